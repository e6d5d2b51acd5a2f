"""Any linear model under random commands."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.checks import Array, Seed, per_channel, whole_number
from fdikit.faults import Fault
from fdikit.log import Log
from fdikit.model import ModelLike, discrete_model
from fdikit.monitor.internal import bounded_plant, sensor_noise


class ModelScenario:
    """A model in steady motion under white commands, with a gentle controller if it needs one.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
    noise_std : float or array_like of shape (outputs,), optional
        White sensor noise. By default, 1% of each signal.
    input_std : float or array_like of shape (inputs,), optional
    dt : float, optional
        The sampling period in seconds, for a continuous model.

    Attributes
    ----------
    model : StateSpace
    noise_std : ndarray of shape (outputs,)
    """

    def __init__(
        self,
        model: ModelLike,
        noise_std: ArrayLike | None = None,
        input_std: ArrayLike = 1.0,
        *,
        dt: float | None = None,
    ) -> None:
        self.model = discrete_model(model, dt)
        self._plant = bounded_plant(
            self.model, per_channel(input_std, len(self.model.inputs), "input_std")
        )
        self.noise_std: Array = sensor_noise(noise_std, np.sqrt(self._plant.output_variances))

    def record(self, samples: int, *, faults: Fault | Iterable[Fault] = (), seed: Seed = 0) -> Log:
        """Simulate it.

        Parameters
        ----------
        samples : int
        faults : Fault or list of Fault, optional
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        Log
        """
        rows = whole_number(samples, "samples")
        return self._plant.record(rows, np.random.default_rng(seed), faults, self.noise_std)
