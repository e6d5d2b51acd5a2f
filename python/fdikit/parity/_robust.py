"""Relations that hold as nearly as possible for every model of a set."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fdikit._common.checks import (
    Array,
    checked_lags,
    covariance_root,
    finite_array,
    per_channel,
    shaped,
    whole_number,
)
from fdikit._common.stacks import interleaved, window_maps
from fdikit.errors import InputError, NoRelationError
from fdikit.model import ModelLike, StateSpace, discrete_models
from fdikit.parity._minimax import minimax_direction
from fdikit.parity._relations import Relations, from_window_taps
from fdikit.parity._spaces import Subsystem, by_elimination


def robust_relations(
    models: ModelLike,
    lags: int,
    *,
    count: int | None = None,
    weights: ArrayLike = 1.0,
    state_covariance: ArrayLike | None = None,
    process_covariance: ArrayLike = 0.0,
    noise_std: ArrayLike = 0.0,
    input_std: ArrayLike = 0.0,
    failed: ModelLike | None = None,
) -> Relations:
    """Return the relations that are most nearly orthogonal to all of the models' windows.

    With no options this is the angular design, in which every direction that a model's outputs can
    take counts equally. The input taps are the weighted mean of each model's own.

    Parameters
    ----------
    models : list of models
        In discrete time, with the same channels.
    lags : int
    count : int, optional
        How many to return. By default all, or with `failed` all that are useful.
    weights : float or array_like of shape (models,), optional
        Each model's likelihood or importance.
    state_covariance : array_like of shape (states, states) or (models, states, states), optional
        Gives the scaled design, in which directions count by how much the state moves in them.
    process_covariance : float or array_like of shape (states, states), optional
        Of white noise that is added to the next state.
    noise_std : float or array_like of shape (outputs,), optional
        White sensor noise.
    input_std : float or array_like of shape (inputs,), optional
        White commands. With them, disagreement about the input taps counts against a relation.
    failed : list of models, optional
        The same models after a failure. Relations then trade robustness for sensitivity to it.

    Returns
    -------
    Relations
        Orthonormal in their output taps, and best first. Each of `measures` is the weighted sum of
        the models' mean square residuals, less that of the failed models: lower is better.
    """
    plants = discrete_models(models)
    lags = checked_lags(lags, len(plants[0].components))
    shares = per_channel(weights, len(plants), "weights")
    if not shares.any():
        raise InputError("weights must not all be zero")
    spread = _Spread.of(
        plants, lags, shares, state_covariance, process_covariance, noise_std, input_std
    )
    healthy = np.hstack(
        [spread.factor(one, index) * shares[index] ** 0.5 for index, one in enumerate(plants)]
    )
    if failed is None:
        padded = np.pad(healthy, ((0, 0), (0, max(len(healthy) - healthy.shape[1], 0))))
        directions, sizes, _ = np.linalg.svd(padded, full_matrices=False)
        taps, measures = directions.T[::-1], sizes[::-1] ** 2
    else:
        broken = discrete_models([*plants, *discrete_models(failed)])[len(plants) :]
        if len(broken) != len(plants):
            raise InputError(f"give one failed model for each of the {len(plants)} healthy ones")
        faulty = np.hstack(
            [spread.factor(one, index) * shares[index] ** 0.5 for index, one in enumerate(broken)]
        )
        measures, directions = np.linalg.eigh(healthy @ healthy.T - faulty @ faulty.T)
        useful = measures < -1e-12 * np.sum(healthy**2)
        if not useful.any():
            raise NoRelationError(
                "no relation grows under this failure: try more lags or a larger failure"
            )
        taps, measures = directions.T[useful], measures[useful]
    kept = _kept(count, len(taps))
    window = interleaved(-taps[:kept] @ spread.mean_response, taps[:kept], lags)
    return from_window_taps(window, plants[0], "robust", measures=measures[:kept])


def minimax_relations(
    models: ModelLike,
    lags: int,
    *,
    u0: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    count: int = 1,
    state_covariance: ArrayLike = 0.0,
    process_covariance: ArrayLike = 0.0,
    noise_std: ArrayLike = 0.0,
) -> Relations:
    """Return the relations with the least worst-case mean square at an operating point.

    The problem is not convex, so this is the best of several local searches.

    Parameters
    ----------
    models : list of models
        In discrete time, with the same channels.
    lags : int
    u0 : array_like of shape (inputs,), optional
        The steady commands. Zero by default.
    x0 : array_like of shape (states,) or (models, states), optional
        The steady state. By default, the one at which each model settles under `u0`.
    count : int, optional
        How many to return. Each is the best that is orthogonal to those before it.
    state_covariance, process_covariance, noise_std : optional
        The motion about the operating point, as for `robust_relations`.

    Returns
    -------
    Relations
        Orthonormal in their output taps. `measures` holds the worst mean squares.
    """
    plants = discrete_models(models)
    lags = checked_lags(lags, len(plants[0].components))
    inputs = len(plants[0].inputs)
    steady = np.zeros(inputs) if u0 is None else shaped(np.atleast_1d(u0), (inputs,), "u0")
    commands = np.tile(steady, lags + 1)
    spread = _Spread.of(
        plants, lags, np.ones(len(plants)), state_covariance, process_covariance, noise_std, 0.0
    )
    factors = [spread.factor(plant, index) for index, plant in enumerate(plants)]
    means = np.array(
        [_steady_window(plant, index, x0, steady, lags) for index, plant in enumerate(plants)]
    )
    # Relative to this, the input part that is left to choose is one number.
    means -= spread.mean_response @ commands
    found, rows, measures = np.empty((0, means.shape[1])), [], []
    for _ in range(_kept(count, means.shape[1])):
        free = scipy.linalg.null_space(found) if len(found) else np.eye(means.shape[1])
        direction, offset, worst = minimax_direction(
            [free.T @ factor for factor in factors], means @ free, bool(steady.any())
        )
        found = np.vstack([found, free @ direction])
        rows.append(
            found[-1] @ spread.mean_response + offset * commands / (commands @ commands or 1)
        )
        measures.append(worst)
    return from_window_taps(
        interleaved(-np.array(rows), found, lags), plants[0], "minimax", measures=measures
    )


@dataclass(frozen=True)
class _Spread:
    """The ways in which a window of outputs varies, once the mean input part is taken off."""

    lags: int
    mean_response: Array
    state_covariance: Array | None
    process_covariance: ArrayLike
    noise_std: Array
    input_std: Array

    @classmethod
    def of(
        cls,
        plants: list[StateSpace],
        lags: int,
        shares: Array,
        state_covariance: ArrayLike | None,
        process_covariance: ArrayLike,
        noise_std: ArrayLike,
        input_std: ArrayLike,
    ) -> "_Spread":
        responses = [window_maps(one.A, one.B, one.C, one.D, lags)[1] for one in plants]
        covariance = (
            None if state_covariance is None else finite_array(state_covariance, "state_covariance")
        )
        if covariance is not None and covariance.ndim == 3 and len(covariance) != len(plants):
            raise InputError(
                f"give one state_covariance, or one for each of the {len(plants)} models"
            )
        return cls(
            lags,
            np.tensordot(shares / shares.sum(), responses, axes=1),
            covariance,
            process_covariance,
            np.tile(per_channel(noise_std, len(plants[0].outputs), "noise_std"), lags + 1),
            np.tile(per_channel(input_std, len(plants[0].inputs), "input_std"), lags + 1),
        )

    def factor(self, model: StateSpace, index: int) -> Array:
        """Return F such that this model's mean square residual is ``|taps @ F|²``."""
        states = len(model.A)
        on_state, response = window_maps(model.A, model.B, model.C, model.D, self.lags)
        if self.state_covariance is None:
            on_state = _observed_directions(model, self.lags)
        else:
            own = (
                self.state_covariance[index]
                if self.state_covariance.ndim == 3
                else self.state_covariance
            )
            on_state = on_state @ covariance_root(own, states, "state_covariance")
        process_root = covariance_root(self.process_covariance, states, "process_covariance")
        _, on_process = window_maps(
            model.A, process_root, model.C, np.zeros_like(model.C), self.lags
        )
        mismatch = (response - self.mean_response) * self.input_std
        columns = np.hstack([on_state, on_process, mismatch, np.diag(self.noise_std)])
        return np.asarray(columns[:, columns.any(axis=0)])


def _observed_directions(model: StateSpace, lags: int) -> Array:
    """Return an orthonormal basis of the windows that the state can cause."""
    system = Subsystem.of(model, list(range(len(model.outputs))), [])
    if system.dimension(lags) == 0:
        return np.eye((lags + 1) * len(model.outputs))
    relations = by_elimination(system, lags) * np.tile(system.output_gains, lags + 1)
    return np.asarray(np.linalg.qr(relations.T, mode="complete")[0][:, len(relations) :])


def _steady_window(
    model: StateSpace, index: int, x0: ArrayLike | None, u0: Array, lags: int
) -> Array:
    if x0 is None:
        resting = np.eye(len(model.A)) - model.A
        state = np.linalg.lstsq(resting, model.B @ u0, rcond=None)[0]
        if np.linalg.norm(resting @ state - model.B @ u0) > 1e-8 * np.linalg.norm(model.B @ u0):
            raise InputError("a model never settles under u0, because it integrates: give x0")
    else:
        given = finite_array(x0, "x0")
        state = shaped(
            given[index] if given.ndim == 2 and index < len(given) else given, (len(model.A),), "x0"
        )
    on_state, response = window_maps(model.A, model.B, model.C, model.D, lags)
    return np.asarray(on_state @ state + response @ np.tile(u0, lags + 1))


def _kept(count: int | None, available: int) -> int:
    if count is not None and whole_number(count, "count", 1) > available:
        raise NoRelationError(
            f"there are only {available} such relations: ask for fewer, or more lags"
        )
    return count or available
