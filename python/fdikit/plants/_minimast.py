"""The NASA Langley Mini-Mast, a 20 m truss with three torque wheels at its tip."""

import numpy as np

from fdikit.modal import modal_model
from fdikit.model import StateSpace

_STIFFNESS = (28.920733, 28.839048, 729.718377, 1477.941136, 1501.392005)
_DAMPING = (0.347406, 0.228771, 3.873707, 1.829934, 0.774956)
_INPUT_SHAPES = (
    (0.0, -0.006166, 0.0),
    (-0.004122, 0.0, 0.0),
    (0.0, 0.0, 0.1945),
    (-0.002723, -0.002723, 0.0),
    (0.002549, -0.002549, 0.0),
)
_DISPLACEMENT_SHAPES = (
    (4.8464, -5.821079, 4.8464, 0.544624, 1.069679),
    (-0.798394, 5.7847, 4.911925, -1.740127, -1.302644),
    (-3.724208, -0.288348, 4.633496, -1.597996, -0.142804),
)


def minimast(*, dt: float | None = 0.015) -> StateSpace:
    """Return the published five-mode model of the NASA Langley Mini-Mast.

    The inputs are the wheels ``wheel_x``, ``wheel_y`` and ``wheel_z``, and the outputs are the tip
    displacements ``d1``, ``d2`` and ``d3``.

    Parameters
    ----------
    dt : float or None, optional
        The sampling period in seconds, or None for the continuous model.

    Returns
    -------
    StateSpace
    """
    frequencies = np.sqrt(_STIFFNESS)
    model = modal_model(
        frequencies,
        np.divide(_DAMPING, 2 * frequencies),
        _INPUT_SHAPES,
        position_shapes=_DISPLACEMENT_SHAPES,
        inputs=("wheel_x", "wheel_y", "wheel_z"),
        outputs=("d1", "d2", "d3"),
    )
    return model if dt is None else model.discretize(dt)
