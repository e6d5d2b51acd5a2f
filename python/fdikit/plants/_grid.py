"""The NASA Langley grid: aluminium beams with six inertia wheels."""

from fdikit._common.checks import Array
from fdikit.modal import modal_model
from fdikit.model import StateSpace
from fdikit.plants._numbers import published_numbers


def grid(*, dt: float | None = 0.1) -> StateSpace:
    """Return a reconstruction of the published ten-mode model of the NASA Langley grid.

    The inputs are six wheel torques. The outputs are three positions in feet, then three rates in
    rad/s. The signs of input columns 1, 3 and 4 are lost in the source, and were chosen for
    symmetry and so that the published feedback stabilises the loop.

    Parameters
    ----------
    dt : float or None, optional
        The sampling period in seconds, or None for the continuous model.

    Returns
    -------
    StateSpace
    """
    numbers = published_numbers("grid")
    model = modal_model(
        numbers["frequencies_rad_s"],
        numbers["damping_ratio"],
        numbers["input_shapes"],
        position_shapes=numbers["position_shapes"],
        rate_shapes=numbers["rate_shapes"],
    )
    return model if dt is None else model.discretize(dt)


def grid_feedback() -> Array:
    """Return the grid's published controller for a period of 0.1 s: ``u = feedback @ x``.

    The loop is unstable once any one wheel is lost.

    Returns
    -------
    ndarray of shape (6, 20)
    """
    return published_numbers("grid")["feedback"]
