"""The satellite holding a gently moving attitude, and the monitor that diagnoses its wheels."""

import itertools
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.checks import Array, Seed, shaped, whole_number
from fdikit._common.progress import Progress, ignore_progress
from fdikit.log import Log
from fdikit.monitor import ObserverMonitor
from fdikit.plants import Flight, Satellite, WheelFault
from fdikit.plants.internal import AXES, KINDS

# The reference wobbles by two sines of this amplitude, whose periods in seconds are drawn from
# these ranges. A steady command would make all three faults look like one offset.
_WOBBLE_RADIANS = 3e-4
_WOBBLE_PERIODS = ((2.0, 4.0), (6.0, 12.0))
_DISTURBANCE = 1e-5  # N m, about what gravity gradient and drag give in low orbit
_NOISE_SHARE = 0.01
_SETTLED_ROW = 3000
_HEALTHY_SLEWS = (120, -120, 90, -60, 20, 10, 0)  # degrees of roll
# Slews give the channels their spread, and the default of 1% of that is 30 times the noise.
_TOLERANCE = 0.002
_EXAMPLES_PER_FAULT = 60
_LEAST_LIMITED_ROWS = 300  # in which a low bus must limit the current, to count as an example
_SIZES = (0.3, 0.75)


class SatelliteScenario:
    """The simulated satellite at 24 V and 23 °C, with wheels at 200 rad/s and 1% telemetry noise.

    The reference wobbles by about 0.03°, which moves the commands by about half a volt.

    Attributes
    ----------
    satellite : fdikit.plants.Satellite
    noise_std : ndarray of shape (4,)
        Of the command, current, speed and torque: 1% of their spread while the attitude is held.
    """

    def __init__(self) -> None:
        self.satellite = Satellite()
        held = self.fly(4 * _SETTLED_ROW).telemetry("x")[_SETTLED_ROW:]
        self.noise_std: Array = _NOISE_SHARE * np.hstack([held.u, held.y]).std(axis=0)

    def fly(
        self,
        samples: int,
        *,
        attitude: ArrayLike = (0, 0, 0),
        faults: WheelFault | Iterable[WheelFault] = (),
        seed: Seed = 0,
    ) -> Flight:
        """Slew to an attitude and hold it.

        Parameters
        ----------
        samples : int
            Of 10 ms.
        attitude : array_like of shape (3,), optional
            Roll, pitch and yaw in radians.
        faults : WheelFault or list of WheelFault, optional
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        fdikit.plants.Flight
        """
        generator = np.random.default_rng(seed)
        times = self.satellite.dt * np.arange(whole_number(samples, "samples", 1))[:, np.newaxis]
        wobble = sum(
            np.sin(2 * np.pi * (times / generator.uniform(*periods, 3) + generator.uniform(size=3)))
            for periods in _WOBBLE_PERIODS
        )
        reference = shaped(attitude, (3,), "attitude") + _WOBBLE_RADIANS * wobble
        return self.satellite.simulate(
            reference, faults=faults, disturbance=generator.normal(0, _DISTURBANCE, 3)
        )

    def telemetry(self, flight: Flight, *, seed: Seed = 0) -> list[Log]:
        """Return each wheel's noisy log.

        Parameters
        ----------
        flight : fdikit.plants.Flight
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        list of three Log
        """
        generator, logs = np.random.default_rng(seed), []
        for log in map(flight.telemetry, AXES):
            noise = self.noise_std * generator.standard_normal((len(log), 4))
            logs.append(
                Log(log.u + noise[:, :1], log.y + noise[:, 1:], log.dt, log.inputs, log.outputs)
            )
        return logs

    def random_fault(
        self, axis: str, kind: str, start: int, generator: np.random.Generator
    ) -> WheelFault:
        """Draw a fall of 30% to 75%, or for friction a fall or a rise.

        Parameters
        ----------
        axis, kind, start
            As for `fdikit.plants.WheelFault`.
        generator : numpy.random.Generator

        Returns
        -------
        fdikit.plants.WheelFault
        """
        sign = generator.choice([-1, 1]) if kind == "friction" else -1
        return WheelFault(
            axis, kind, size=float(1 + sign * generator.uniform(*_SIZES)), start=start
        )

    def monitor(self, *, seed: int = 0, progress: Progress | None = None) -> ObserverMonitor:
        """Learn a monitor that serves any of the three wheels, by `ObserverMonitor.learn`.

        Two faults at once are named as, say, ``"bus+driver"``.

        Parameters
        ----------
        seed : int, optional
        progress : callable, optional
            Called now and then with the share of the work that is done, from 0 to 1.

        Returns
        -------
        fdikit.monitor.ObserverMonitor
        """
        generator, report = np.random.default_rng(seed), progress or ignore_progress

        healthy = []
        for angle in _HEALTHY_SLEWS:
            attitude = np.radians([angle, -angle / 2, angle / 4])
            healthy += self.telemetry(
                self.fly(9000, attitude=attitude, seed=generator), seed=generator
            )
        groups = [kinds for count in (1, 2) for kinds in itertools.combinations(KINDS, count)]
        examples = {}
        for kinds in groups:
            examples["+".join(kinds)] = self._examples(kinds, generator)
            report(0.1 * len(examples) / len(groups))
        return ObserverMonitor.learn(
            healthy,
            faults=examples,
            tolerance=_TOLERANCE,
            seed=seed,
            progress=lambda share: report(0.1 + 0.9 * share),
        )

    def _examples(self, kinds: tuple[str, ...], generator: np.random.Generator) -> list[Log]:
        logs = []
        for _ in range(_EXAMPLES_PER_FAULT):
            start = int(generator.integers(500, _SETTLED_ROW))
            faults = [
                self.random_fault(axis, kind, start, generator) for axis in AXES for kind in kinds
            ]
            flight = self.fly(
                start + 6000,
                attitude=np.radians(generator.uniform(-20, 20, 3)),
                faults=faults,
                seed=generator,
            )
            for log, limited in zip(
                self.telemetry(flight, seed=generator), flight.limited.T, strict=True
            ):
                # A low bus that has no effect is no example of one. Where it has none, a double
                # fault is only the other fault.
                if "bus" in kinds and np.count_nonzero(limited) < _LEAST_LIMITED_ROWS:
                    continue
                hidden = ("bus" in kinds and len(kinds) > 1) & ~limited
                hidden[:start] = False
                logs.append(
                    Log(
                        log.u,
                        np.where(hidden[:, np.newaxis], np.nan, log.y),
                        log.dt,
                        log.inputs,
                        log.outputs,
                    )
                )
        return logs
