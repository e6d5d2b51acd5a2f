"""The quadrotor, flown by a restless pilot in gusty wind."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.checks import Array, Seed, finite_number, whole_number
from fdikit.errors import InputError
from fdikit.faults import Fault, Operation, fault_operations
from fdikit.log import Log
from fdikit.plants.internal import MOTORS, SENSORS, Conditions, Multirotor

_SETTLING_ROWS = 1000
_MASSES = (0.8, 2.5)  # what the autopilot's gains and the motors' thrust allow
_STRONGEST_WIND = 20

_FULL_STICKS = (0.5, 0.5, 1.5, 2.0)  # roll and pitch in rad, yaw in rad/s, climb in m/s
_STICK_SECONDS = (0.4, 4.0)
_CENTRED_SHARE = 0.35
_HAND_SECONDS = 0.15

# Standard deviations as shares of the mean wind, about as near open ground.
_GUSTS, _GUST_SECONDS = (0.25, 0.25, 0.12), 3.0
_EDDIES, _EDDY_SECONDS = 0.04, 0.15

_BATTERY_SAG, _BATTERY_SECONDS = 0.1, 900  # the thrust lost from full to empty, and how soon

# Standard deviations for the gyros, the accelerometers and the barometer.
_BIASES = np.repeat([0.003, 0.05, 0], [3, 3, 1])
_WANDER, _WANDER_SECONDS = np.repeat([0.0005, 0.01, 0.3], [3, 3, 1]), 60.0
_NOISE = np.repeat([0.002, 0.03, 0.12], [3, 3, 1])
_VIBRATION = np.array([0.015, 0.015, 0.008, 0.35, 0.35, 0.6, 0])  # at full thrust


class MultirotorScenario:
    """A simulated quadrotor in closed loop, under random manoeuvres in gusty wind.

    The log is at 100 Hz. Its inputs, ``motor1`` to ``motor4``, are commands as shares of full
    thrust, so a gain fault of 0.7 loses 30% of a motor's thrust. Its outputs are ``gyro_x`` to
    ``gyro_z`` in rad/s, ``accel_x`` to ``accel_z`` in m/s², and ``barometer``, a height in metres.
    Axes are forward, right and down. Each flight has its own wind direction, battery charge, sensor
    biases and style of flying.

    Parameters
    ----------
    wind : float, optional
        The mean wind speed in m/s, up to 20. Gusts grow with it.
    mass : float, optional
        In kg, from 0.8 to 2.5. The difference is a load at the centre of mass.
    barometer_period : int, optional
        The rows from one reading of the barometer to the next. 1 is the full rate.
    between_readings : {"held", "blank"}, optional
        Whether the log repeats the barometer's last reading, or has NaN.
    """

    def __init__(
        self,
        *,
        wind: float = 4.0,
        mass: float = 1.5,
        barometer_period: int = 10,
        between_readings: Literal["held", "blank"] = "held",
    ) -> None:
        if not 0 <= finite_number(wind, "wind") <= _STRONGEST_WIND:
            raise InputError(f"wind must be from 0 to {_STRONGEST_WIND} m/s, not {wind!r}")
        if not _MASSES[0] <= finite_number(mass, "mass") <= _MASSES[1]:
            raise InputError(
                f"mass must be from {_MASSES[0]} to {_MASSES[1]} kg for this vehicle to fly, not "
                f"{mass!r}"
            )
        if whole_number(barometer_period, "barometer_period", 1) > 100:
            raise InputError(
                f"barometer_period must be at most 100 rows, not {barometer_period}: the autopilot "
                "needs a height every second"
            )
        if between_readings not in ("held", "blank"):
            raise InputError(f"between_readings must be held or blank, not {between_readings!r}")
        self._vehicle = Multirotor(mass=float(mass), barometer_period=int(barometer_period))
        self._wind = float(wind)
        self._blank = between_readings == "blank"

    def record(self, samples: int, *, faults: Fault | Iterable[Fault] = (), seed: Seed = 0) -> Log:
        """Simulate part of a flight. Faults act inside the loop, and a dead motor ends in a tumble.

        Parameters
        ----------
        samples : int
            The length of the log, in rows of 10 ms.
        faults : Fault or list of Fault, optional
            On any of the motors and sensors. Their rows count from the start of the log.
        seed : int or numpy.random.Generator, optional
            For the manoeuvres, the weather, the sensors' errors and any noise fault.

        Returns
        -------
        Log
        """
        rows, period = whole_number(samples, "samples"), self._vehicle.barometer_period
        generator = np.random.default_rng(seed)
        # The log starts anywhere in the barometer's cycle.
        first = _SETTLING_ROWS + int(generator.integers(period))
        conditions = self._conditions(first + rows, generator)
        motors, sensors = fault_operations(faults, MOTORS, SENSORS, rows, generator)
        flight = self._vehicle.fly(conditions, _later(motors, first), _later(sensors, first))
        if self._blank:
            flight.readings[np.arange(first + rows) % period > 0, -1] = np.nan
        return Log(flight.commands, flight.readings, self._vehicle.dt, MOTORS, SENSORS)[first:]

    def _conditions(self, rows: int, generator: np.random.Generator) -> Conditions:
        dt = self._vehicle.dt

        def coloured(deviations: ArrayLike, seconds: float) -> Array:
            # It starts at its steady spread, and keeps it.
            kept = np.exp(-dt / seconds)
            white = generator.standard_normal((rows, np.size(deviations)))
            white[1:] *= np.sqrt(1 - kept**2)
            return np.asarray(deviations) * _decaying_sum(white, kept)

        heading = generator.uniform(0, 2 * np.pi)
        mean_wind = np.array([np.cos(heading), np.sin(heading), 0])
        used = generator.uniform(0, 0.5) + dt * np.arange(rows)[:, np.newaxis] / _BATTERY_SECONDS
        return Conditions(
            sticks=_sticks(rows, dt, generator),
            wind=self._wind * (mean_wind + coloured(_GUSTS, _GUST_SECONDS)),
            updraughts=self._wind * coloured([_EDDIES] * len(MOTORS), _EDDY_SECONDS),
            battery=1 - _BATTERY_SAG * np.minimum(used, 1),
            errors=generator.normal(0, _BIASES)
            + coloured(_WANDER, _WANDER_SECONDS)
            + generator.normal(0, _NOISE, (rows, len(SENSORS))),
            vibration=generator.normal(0, _VIBRATION, (rows, len(SENSORS))),
        )


def _sticks(rows: int, dt: float, generator: np.random.Generator) -> Array:
    """Move each stick to a new place now and then, as smoothly as a hand does."""
    shortest, longest = np.array(_STICK_SECONDS) / dt
    moves, columns = int(rows / shortest) + 2, []
    for reach in generator.uniform(0.5, 1) * np.array(_FULL_STICKS):
        lengths = np.exp(generator.uniform(np.log(shortest), np.log(longest), moves))
        places = generator.uniform(-reach, reach, moves) * (
            generator.random(moves) > _CENTRED_SHARE
        )
        columns.append(places[np.searchsorted(np.cumsum(lengths), np.arange(rows))])
    kept = np.exp(-dt / _HAND_SECONDS)
    return _decaying_sum(_decaying_sum((1 - kept) ** 2 * np.column_stack(columns), kept), kept)


def _decaying_sum(values: Array, kept: float) -> Array:
    import scipy.signal  # slow to import, so not at the top

    return np.asarray(scipy.signal.lfilter([1.0], [1.0, -kept], values, axis=0), dtype=np.float64)


def _later(operations: list[Operation], rows: int) -> list[Operation]:
    return [replace(one, start=one.start + rows, end=one.end + rows) for one in operations]
