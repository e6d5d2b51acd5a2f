"""The satellite holding a gently moving attitude, and the monitor that diagnoses its wheels."""

import itertools
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fdikit._checks import Array, Seed, shaped, whole_number
from fdikit._progress import Progress, ignore_progress
from fdikit.log import Log
from fdikit.monitor import Observer, ObserverMonitor
from fdikit.neural import DynamicNetwork
from fdikit.plants._satellite import AXES, KINDS, Flight, Satellite, WheelFault

_WOBBLE_RADIANS = 3e-4
_WOBBLE_PERIODS = ((2.0, 4.0), (6.0, 12.0))
_DISTURBANCE = 1e-5  # N m, about what gravity gradient and drag give in low orbit
_NOISE_SHARE = 0.01
_SETTLED_ROW = 3000
_EXAMPLES_PER_FAULT = 60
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
        """Train a monitor that serves any of the three wheels.

        One observer goes from command to current, and sees the bus and the driver. The other goes
        from current and speed to torque, and sees friction. Two faults at once are named as, say,
        ``"bus+driver"``.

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

        def slews(angles: list[float]) -> list[Log]:
            flights = [
                self.fly(9000, attitude=np.radians([one, -one / 2, one / 4]), seed=generator)
                for one in angles
            ]
            return [log for flight in flights for log in self.telemetry(flight, seed=generator)]

        # The wheel answers within a sample, so thinned and shuffled rows teach the same in less
        # time, and leave the filters nothing false to learn.
        training = np.vstack([np.hstack([log.u, log.y])[::8] for log in slews([120, -120, 10])])
        training = generator.permutation(training)
        observers = []
        for read, predicted in (([0], [1]), ([1, 2], [3])):
            network = DynamicNetwork(3, seed, restarts=3, iterations=120).fit(
                training[:, read], training[:, predicted]
            )
            observers.append(Observer(network, read, predicted))
        report(0.3)
        groups = [kinds for count in (1, 2) for kinds in itertools.combinations(KINDS, count)]
        examples = {}
        for kinds in groups:
            examples["+".join(kinds)] = self._examples(kinds, generator)
            report(0.3 + 0.6 * len(examples) / len(groups))
        monitor = ObserverMonitor.fit(observers, slews([90, -60, 20, 0]), faults=examples)
        report(1.0)
        return monitor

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
                # Rows in which a low bus has no effect are no example of it.
                hidden = ("bus" in kinds) & ~limited & (np.arange(len(log)) >= start)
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
