"""Linear state-space models."""

from collections.abc import Iterable

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike

from fdikit._channels import Names, channel_names
from fdikit._checks import (
    Array,
    finite_array,
    frozen,
    per_channel,
    positive_number,
    shaped,
    signal_table,
)
from fdikit.errors import InputError

__all__ = ["StateSpace", "modal_model"]


class StateSpace:
    """A linear model: ``x' = A x + B u`` and ``y = C x + D u``.

    Parameters
    ----------
    A : array_like of shape (states, states)
    B : array_like of shape (states, inputs), or None
        It may have no columns. A vector is one input.
    C : array_like of shape (outputs, states)
        A vector is one output.
    D : array_like of shape (outputs, inputs), optional
        Zero by default.
    dt : float, optional
        The sampling period in seconds. With it ``x'`` is the next state; without it, the rate.
    inputs, outputs : list of str, optional
        The channels' names. The defaults are ``u1, u2, …`` and ``y1, y2, …``.

    Attributes
    ----------
    A, B, C, D : ndarray
        Read-only copies of the arguments.
    dt : float or None
    inputs, outputs : tuple of str
    """

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike | None,
        C: ArrayLike,
        D: ArrayLike | None = None,
        dt: float | None = None,
        *,
        inputs: Iterable[str] | None = None,
        outputs: Iterable[str] | None = None,
    ) -> None:
        transition = np.atleast_2d(_dense(A, "A"))
        states = len(transition)
        self.A: Array = frozen(shaped(transition, (states, states), "A"))
        drive = np.empty((states, 0)) if B is None else _dense(B, "B")
        if drive.ndim < 2:
            drive = drive.reshape(-1, 1) if drive.size else np.empty((states, 0))
        self.B: Array = frozen(shaped(drive, (states, drive.shape[1]), "B"))
        view = np.atleast_2d(_dense(C, "C"))
        self.C: Array = frozen(shaped(view, (max(len(view), 1), states), "C"))
        self.D: Array = frozen(_feedthrough(D, (len(view), drive.shape[1])))
        self.dt: float | None = None if dt is None else positive_number(dt, "dt")
        self.inputs, self.outputs = channel_names(inputs, outputs, drive.shape[1], len(view))

    @property
    def components(self) -> Names:
        """The names of the inputs, then of the outputs."""
        return self.inputs + self.outputs

    def discretize(self, dt: float) -> "StateSpace":
        """Return the exact sampled model, for commands that are held over each period.

        Parameters
        ----------
        dt : float
            The sampling period in seconds.

        Returns
        -------
        StateSpace
        """
        dt = positive_number(dt, "dt")
        if self.dt is not None:
            if np.isclose(dt, self.dt, rtol=1e-9, atol=0):
                return self
            raise InputError(
                f"the model is already sampled every {self.dt:g} s: discretize the continuous "
                f"model to get one for {dt:g} s"
            )
        # One exponential gives both matrices with no inverse of A, so integrators are no special
        # case. Balancing and unit-sized input columns keep badly scaled entries accurate.
        balanced, (scales, _) = scipy.linalg.matrix_balance(self.A, permute=False, separate=True)
        drive = self.B / scales[:, np.newaxis] * dt
        sizes = np.abs(drive).max(axis=0, initial=np.finfo(float).tiny)
        states, inputs = drive.shape
        with np.errstate(over="ignore", invalid="ignore"):
            joint = np.block(
                [[balanced * dt, drive / sizes], [np.zeros((inputs, states + inputs))]]
            )
            sampled = scipy.linalg.expm(joint)[:states] * scales[:, np.newaxis]
        if not np.isfinite(sampled).all():
            raise InputError(f"the model's response overflows within {dt:g} s: use a shorter dt")
        return StateSpace(
            sampled[:, :states] / scales,
            sampled[:, states:] * sizes,
            self.C,
            self.D,
            dt,
            inputs=self.inputs,
            outputs=self.outputs,
        )

    def __repr__(self) -> str:
        timing = "continuous" if self.dt is None else f"dt={self.dt}"
        return f"<StateSpace: {len(self.A)} states, {timing}, {self.inputs} -> {self.outputs}>"


def modal_model(
    frequencies: ArrayLike,
    damping_ratios: ArrayLike,
    input_shapes: ArrayLike,
    *,
    position_shapes: ArrayLike | None = None,
    rate_shapes: ArrayLike | None = None,
    acceleration_shapes: ArrayLike | None = None,
    inputs: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
) -> StateSpace:
    """Build a continuous model of a structure from its modes.

    Mode ``i`` obeys ``q'' + 2 ζ ω q' + ω² q = input_shapes[i] @ u``. The states are
    ``q1, q1', q2, q2', …``, and the outputs are the positions, then the rates, then the
    accelerations.

    Parameters
    ----------
    frequencies : array_like of shape (modes,)
        In rad/s. Zero gives a rigid-body mode.
    damping_ratios : float or array_like of shape (modes,)
    input_shapes : array_like of shape (modes, inputs)
    position_shapes, rate_shapes, acceleration_shapes : array_like of shape (sensors, modes)
        What each sensor of that kind sees of each mode. Give at least one kind.
    inputs, outputs : list of str, optional
        The channels' names.

    Returns
    -------
    StateSpace
    """
    omega = np.atleast_1d(finite_array(frequencies, "frequencies"))
    modes = len(omega)
    omega = per_channel(omega, modes, "frequencies")
    zeta = per_channel(damping_ratios, modes, "damping_ratios")
    shapes = signal_table(finite_array(input_shapes, "input_shapes"), "input_shapes")
    A = scipy.linalg.block_diag(
        *(np.array([[0, 1], [-(w**2), -2 * z * w]]) for w, z in zip(omega, zeta, strict=True))
    )
    B = np.zeros((2 * modes, shapes.shape[1]))
    B[1::2] = shaped(shapes, (modes, shapes.shape[1]), "input_shapes")
    picks = np.eye(2 * modes, 2 * modes + B.shape[1])
    views = []
    for name, given, view in (
        ("position_shapes", position_shapes, picks[::2]),
        ("rate_shapes", rate_shapes, picks[1::2]),
        ("acceleration_shapes", acceleration_shapes, np.hstack([A, B])[1::2]),
    ):
        if given is not None:
            rows = np.atleast_2d(finite_array(given, name))
            views.append(shaped(rows, (len(rows), modes), name) @ view)
    if not views:
        raise InputError("give position_shapes, rate_shapes or acceleration_shapes")
    C, D = np.hsplit(np.vstack(views), [2 * modes])
    return StateSpace(A, B, C, D, inputs=inputs, outputs=outputs)


def _dense(matrix: ArrayLike, name: str) -> Array:
    return finite_array(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix, name)


def _feedthrough(given: ArrayLike | None, shape: tuple[int, int]) -> Array:
    values = np.zeros(shape) if given is None else _dense(given, "D")
    if values.size == 0 or (values.size == 1 and values.item() == 0):
        return np.zeros(shape)
    if values.ndim < 2 and 1 in shape and values.size == max(shape):
        return values.reshape(shape)
    return shaped(values, shape, "D")
