"""The grid under its published controller."""

from collections.abc import Iterable

import numpy as np

from fdikit._common.checks import Array, Seed, finite_number, whole_number
from fdikit.faults import Fault, delayed
from fdikit.log import Log
from fdikit.parity import model_moments
from fdikit.plants import grid, grid_feedback
from fdikit.simulation import simulate

_SETTLING_SAMPLES = 1000
_EXCITATION = 0.5


class GridScenario:
    """The simulated grid, in closed loop with uniform excitation in ±0.5.

    Parameters
    ----------
    noise_bound : float, optional
        Sensor noise is uniform within plus and minus this. The study uses 1e-4 and 1e-3.

    Attributes
    ----------
    model : StateSpace
    feedback : ndarray of shape (6, 20)
    excitation_std, noise_std : float
    signal_std : ndarray of shape (12,)
        The standard deviations of the commands and of the noise-free outputs.
    """

    def __init__(self, *, noise_bound: float = 1e-4) -> None:
        self.model = grid()
        self.feedback = grid_feedback()
        self.excitation_std = _EXCITATION / 3**0.5
        self.noise_std = finite_number(noise_bound, "noise_bound") / 3**0.5
        moments = model_moments(
            self.model, 0, input_std=self.excitation_std, state_feedback=self.feedback
        )
        self.signal_std: Array = np.sqrt(moments.products.diagonal())

    def record(self, samples: int, *, faults: Fault | Iterable[Fault] = (), seed: Seed = 0) -> Log:
        """Simulate the grid in steady motion. Losing a wheel makes the loop unstable.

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
        shape = (_SETTLING_SAMPLES + whole_number(samples, "samples"), 6)
        log = simulate(
            self.model,
            generator.uniform(-_EXCITATION, _EXCITATION, shape),
            faults=delayed(faults, _SETTLING_SAMPLES),
            noise=self.noise_std * 3**0.5 * generator.uniform(-1, 1, shape),
            state_feedback=self.feedback,
            seed=generator,
        )
        return log[_SETTLING_SAMPLES:]
