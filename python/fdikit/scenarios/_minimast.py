"""The Mini-Mast under random commands."""

from collections.abc import Iterable

import numpy as np

from fdikit._common.channels import Channel, find_channel
from fdikit._common.checks import Array, Seed, finite_number, whole_number
from fdikit.faults import Fault, Kind, delayed, standard_size
from fdikit.log import Log
from fdikit.plants import minimast
from fdikit.simulation import simulate

_DT = 0.015
_BANDWIDTH_HZ = 10.0
# Five time constants of the slowest mode, so that a log starts in steady motion.
_SETTLING_SAMPLES = 3000


class MiniMastScenario:
    """The simulated Mini-Mast, driven by white noise through a third-order 10 Hz filter.

    Parameters
    ----------
    noise_share : float, optional
        Each sensor's Gaussian noise, as a share of its signal's standard deviation.

    Attributes
    ----------
    model : StateSpace
    signal_std : ndarray of shape (6,)
        The standard deviations of the commands and of the noise-free outputs.
    noise_std : ndarray of shape (3,)
    """

    def __init__(self, *, noise_share: float = 0.01) -> None:
        import scipy.signal  # slow to import, so not at the top

        self.model = minimast(dt=_DT)
        self._filter = scipy.signal.butter(3, _BANDWIDTH_HZ, fs=1 / _DT, output="sos")
        pulse = self._filtered(np.eye(4 * _SETTLING_SAMPLES, 1))
        responses = [simulate(self.model, pulse * wheel) for wheel in np.eye(3)]
        self.signal_std: Array = np.sqrt(
            sum(np.sum(np.hstack([log.u, log.y]) ** 2, axis=0) for log in responses)
        )
        self.noise_std: Array = finite_number(noise_share, "noise_share") * self.signal_std[3:]

    def record(self, samples: int, *, faults: Fault | Iterable[Fault] = (), seed: Seed = 0) -> Log:
        """Simulate the mast in steady motion.

        Parameters
        ----------
        samples : int
        faults : Fault or list of Fault, optional
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        Log
        """
        generator = np.random.default_rng(seed)
        rows = _SETTLING_SAMPLES + whole_number(samples, "samples")
        log = simulate(
            self.model,
            self._filtered(generator.standard_normal((rows, 3))),
            faults=delayed(faults, _SETTLING_SAMPLES),
            noise_std=self.noise_std,
            seed=generator,
        )
        return log[_SETTLING_SAMPLES:]

    def fault(self, component: Channel, kind: Kind, *, start: int, end: int | None = None) -> Fault:
        """Return a fault of the scenario's standard size.

        Gain is halved. Bias is one standard deviation of a command or 20% of a reading's, and a
        drift reaches that in 100 samples. Noise is one standard deviation or 5%.

        Parameters
        ----------
        component, kind, start, end
            As for `Fault`.

        Returns
        -------
        Fault
        """
        index = find_channel(component, self.model.components, "component")
        size = standard_size(kind, self.signal_std[index], index < len(self.model.inputs))
        return Fault(self.model.components[index], kind, start=start, end=end, size=size)

    def _filtered(self, signals: Array) -> Array:
        import scipy.signal

        return np.asarray(scipy.signal.sosfilt(self._filter, signals, axis=0), dtype=float)
