"""Linear state-space models."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias, cast

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fdikit._common.channels import Names, channel_names
from fdikit._common.checks import (
    Array,
    dense_array,
    frozen,
    positive_number,
    shaped,
)
from fdikit.errors import InputError

__all__ = ["StateSpace", "as_model"]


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
        transition = np.atleast_2d(dense_array(A, "A"))
        states = len(transition)
        self.A: Array = frozen(shaped(transition, (states, states), "A"))
        drive = np.empty((states, 0)) if B is None else dense_array(B, "B")
        if drive.ndim < 2:
            drive = drive.reshape(-1, 1) if drive.size else np.empty((states, 0))
        if len(drive) != states:
            raise InputError(
                f"B must have shape ({states}, inputs), not {drive.shape}: it may need transposing"
            )
        self.B: Array = frozen(shaped(drive, (states, drive.shape[1]), "B"))
        view = np.atleast_2d(dense_array(C, "C"))
        self.C: Array = frozen(shaped(view, (max(len(view), 1), states), "C"))
        self.D: Array = frozen(_feedthrough(D, (len(view), drive.shape[1])))
        self.dt: float | None = None if dt is None else positive_number(dt, "dt")
        self.inputs, self.outputs = channel_names(inputs, outputs, drive.shape[1], len(view))
        # What this was sampled from. Sampling folds fast modes onto slow ones for good.
        self._continuous: StateSpace | None = None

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
        result = StateSpace(
            sampled[:, :states] / scales,
            sampled[:, states:] * sizes,
            self.C,
            self.D,
            dt,
            inputs=self.inputs,
            outputs=self.outputs,
        )
        result._continuous = self
        return result

    def __repr__(self) -> str:
        timing = "continuous" if self.dt is None else f"dt={self.dt}"
        return f"<StateSpace: {len(self.A)} states, {timing}, {self.inputs} -> {self.outputs}>"


# A StateSpace, or a python-control or scipy.signal system, neither of which is imported for this.
ModelLike: TypeAlias = object


def as_model(model: ModelLike) -> StateSpace:
    """Return a system from python-control or scipy.signal as a `StateSpace`.

    Every function that takes a model does this for you.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
        A discrete system with no stated period gets ``dt=1``.

    Returns
    -------
    StateSpace
    """
    if isinstance(model, StateSpace):
        return model
    control, signal = sys.modules.get("control"), sys.modules.get("scipy.signal")
    if signal is not None and isinstance(model, signal.lti | signal.dlti):
        system, names = model.to_ss(), {}
    elif (
        control is not None
        and hasattr(control, "LTI")
        and isinstance(model, control.StateSpace | control.TransferFunction)
    ):
        system = control.ss(model)
        # Labels such as "u[0]" are python-control's defaults, and give way to ours.
        names = {
            role: labels
            for role, labels in (("inputs", model.input_labels), ("outputs", model.output_labels))
            if not all(label[1:] == f"[{index}]" for index, label in enumerate(labels))
        }
    else:
        raise InputError(
            "expected an fdikit.StateSpace, or a python-control or scipy.signal system, not "
            f"{type(model).__name__}: wrap matrices as fdikit.StateSpace(A, B, C)"
        )
    dt = float(system.dt) if system.dt else None
    return StateSpace(system.A, system.B, system.C, system.D, dt, **names)


def are_several(models: ModelLike) -> bool:
    """Tell a list of models from one model."""
    return isinstance(models, Sequence | Iterator) and not isinstance(models, str)


def as_models(models: ModelLike) -> list[StateSpace]:
    """Return one model or several as a list."""
    given = cast(Iterable[object], models) if are_several(models) else [models]
    return [as_model(one) for one in given]


def discrete_model(model: ModelLike, dt: float | None = None) -> StateSpace:
    """Return a sampled model, and refuse a continuous one unless `dt` is given."""
    converted = as_model(model)
    if dt is not None:
        return converted.discretize(dt)
    if converted.dt is None:
        raise InputError("the model is continuous: discretize it first, or give a sampling period")
    return converted


def discrete_models(models: ModelLike, dt: float | None = None) -> list[StateSpace]:
    """Return one model or several as a list of sampled models with the same channels."""
    found = [discrete_model(one, dt) for one in as_models(models)]
    if not found:
        raise InputError("the list of models is empty: give at least one")
    for other in found[1:]:
        if other.D.shape != found[0].D.shape or not np.isclose(
            other.dt or 0, found[0].dt or 0, atol=0
        ):
            raise InputError(
                f"all models must share their channels and period: {found[0]}, {other}"
            )
        if other.components != found[0].components and set(other.components) == set(
            found[0].components
        ):
            raise InputError(
                f"all models must list their channels in one order: {found[0]}, {other}"
            )
    return found


def _feedthrough(given: ArrayLike | None, shape: tuple[int, int]) -> Array:
    values = np.zeros(shape) if given is None else dense_array(given, "D")
    if values.size == 0 or (values.size == 1 and values.item() == 0):
        return np.zeros(shape)
    if values.ndim < 2 and 1 in shape and values.size == max(shape):
        return values.reshape(shape)
    return shaped(values, shape, "D")


def with_outputs(model: StateSpace, kept: list[int]) -> StateSpace:
    """Return the model with only these outputs."""
    reduced = StateSpace(
        model.A,
        model.B,
        model.C[kept],
        model.D[kept],
        model.dt,
        inputs=model.inputs,
        outputs=[model.outputs[one] for one in kept],
    )
    reduced._continuous = model._continuous and with_outputs(model._continuous, kept)
    return reduced
