"""Made-up flexible structures of any size."""

import numpy as np

from fdikit._common.checks import Seed, whole_number
from fdikit._common.limits import check_channels, check_unpacked
from fdikit.modal import modal_model
from fdikit.model import StateSpace

_FREQUENCIES_HZ = (0.5, 20.0)
_DAMPING_RATIOS = (0.005, 0.02)


def flexible_structure(
    modes: int, actuators: int, sensors: int, *, dt: float | None = 0.01, seed: Seed = 0
) -> StateSpace:
    """Draw a lightly damped structure with force actuators and displacement sensors.

    Frequencies are log-uniform from 0.5 to 20 Hz, and damping ratios uniform from 0.5% to 2%. Mode
    shapes are standard normal, so the slowest modes dominate the readings, as in a real truss.

    Parameters
    ----------
    modes, actuators, sensors : int
        There are two states per mode.
    dt : float or None, optional
        The sampling period in seconds, or None for the continuous model.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    StateSpace
    """
    modes = whole_number(modes, "modes", 1)
    check_channels(whole_number(actuators, "actuators") + whole_number(sensors, "sensors", 1))
    check_unpacked(8 * (2 * modes) ** 2, "the model")
    generator = np.random.default_rng(seed)
    lowest, highest = np.log(_FREQUENCIES_HZ)
    model = modal_model(
        2 * np.pi * np.sort(np.exp(generator.uniform(lowest, highest, modes))),
        generator.uniform(*_DAMPING_RATIOS, modes),
        generator.standard_normal((modes, actuators)),
        position_shapes=generator.standard_normal((sensors, modes)),
    )
    return model if dt is None else model.discretize(dt)
