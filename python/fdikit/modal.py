"""Models of structures given by their modes, and sets of models around an uncertain one."""

from collections.abc import Iterable

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from fdikit._common.checks import (
    Array,
    Seed,
    finite_array,
    finite_number,
    per_channel,
    shaped,
    signal_table,
    whole_number,
)
from fdikit.errors import InputError
from fdikit.model import ModelLike, StateSpace, as_model

__all__ = ["modal_model", "perturbed_models"]

# Past this, eigenvectors are too nearly parallel to serve as coordinates.
_WORST_CONDITION = 1e7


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


def perturbed_models(
    model: ModelLike, percent: float, *, count: int = 30, seed: Seed = 0
) -> list[StateSpace]:
    """Draw plausible models around one that is only known to some percent.

    Each mode's frequency, and each entry of its input and output shapes, is multiplied by its own
    factor, uniform within ``1 ± percent / 100``. Damping ratios and state coordinates are kept.

    Parameters
    ----------
    model : StateSpace, or a python-control or scipy.signal system
        Best given in continuous time, or as `StateSpace.discretize` returned it: other sampled
        models cannot show modes above half the sampling rate.
    percent : float
    count : int, optional
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    list of StateSpace
        With the sampling period of `model`.
    """
    nominal = as_model(model)
    if not 0 <= finite_number(percent, "percent") < 100:
        raise InputError(f"percent must be from 0 to below 100, not {percent!r}")
    generator = np.random.default_rng(seed)
    source = nominal._continuous or nominal
    drawn = [
        _perturbed(source, generator, percent / 100) for _ in range(whole_number(count, "count", 1))
    ]
    return drawn if nominal.dt is None else [one.discretize(nominal.dt) for one in drawn]


def _perturbed(model: StateSpace, generator: np.random.Generator, share: float) -> StateSpace:
    def factors(*shape: int) -> Array:
        return 1 + generator.uniform(-share, share, shape)

    states, inputs, outputs = len(model.A), len(model.inputs), len(model.outputs)
    if model.dt is None and _is_second_order(model.A):
        A, rates = model.A.copy(), np.arange(1, states, 2)
        speeds = factors(states // 2)
        A[rates, rates - 1] *= speeds**2
        A[rates, rates] *= speeds
        B = model.B * factors(states // 2, inputs).repeat(2, axis=0)
        C = model.C * factors(outputs, states // 2).repeat(2, axis=1)
    else:
        poles, shapes = _modes(model.A)
        # LAPACK lists each conjugate after its pole. They share factors, which keeps the model
        # real.
        mode = np.arange(states) - (poles.imag < 0)
        speeds = factors(states)[mode]
        if model.dt is None:
            moved = poles * speeds
        else:
            moved = np.where(
                poles.imag == 0, np.sign(poles) * np.abs(poles) ** speeds, poles**speeds
            )
        A = model.A + (shapes * (moved - poles) @ np.linalg.inv(shapes)).real
        if not poles.any() and model.A.any():
            resting = np.eye(states) * (model.dt is not None)
            A = resting + (model.A - resting) * factors(states, states)
        B = (shapes @ (np.linalg.solve(shapes, model.B) * factors(states, inputs)[mode])).real
        C = (model.C @ shapes * factors(outputs, states)[:, mode] @ np.linalg.inv(shapes)).real
    D = model.D * factors(outputs, inputs)
    return StateSpace(A, B, C, D, model.dt, inputs=model.inputs, outputs=model.outputs)


def _is_second_order(A: Array) -> bool:
    """Tell whether the states are pairs of a mode's position and rate."""
    if len(A) % 2:
        return False
    pairs = np.kron(np.eye(len(A) // 2), np.ones((2, 2)))
    return bool(not A[pairs == 0].any() and np.array_equal(A[::2], np.eye(len(A))[1::2]))


def _modes(A: Array) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Return the poles and their shapes; or, with chains of equal poles, zeros and the states."""
    balanced, scales = scipy.linalg.matrix_balance(A, permute=False)
    poles, shapes = np.linalg.eig(balanced)
    if np.linalg.cond(shapes) > _WORST_CONDITION:
        return np.zeros(len(A), complex), np.eye(len(A), dtype=complex)
    return poles.astype(complex), (scales @ shapes).astype(complex)
