"""Spaces of exact relations for a choice of sensors, decoupled from a choice of inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from fdikit import _core
from fdikit._common.checks import Array
from fdikit._common.stacks import block_toeplitz, spectral_radius, window_maps
from fdikit.model import StateSpace
from fdikit.parity._staircase import shortest_relations

# Rounding errors are amplified by this much at most before another route takes over.
_MOST_GROWTH = 1e4
# The most that the recursion's relations may let through of the state or of an unknown input.
_MOST_DECOUPLING_ERROR = 1e-11


@dataclass(frozen=True)
class Subsystem:
    """A model seen through some sensors, in balanced states and channels of similar size.

    Its outputs are the raw ones times `output_gains`; its inputs are the raw ones over
    `input_gains`.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    output_gains: Array
    input_gains: Array
    unknown: list[int]

    @classmethod
    def of(cls, model: StateSpace, sensors: list[int], unknown: list[int]) -> "Subsystem":
        """Scale a model."""
        A, (scales, _) = scipy.linalg.matrix_balance(model.A, permute=False, separate=True)
        B, C, D = model.B / scales[:, np.newaxis], model.C[sensors] * scales, model.D[sensors]
        output_gains = _unit_gains(np.linalg.norm(C, axis=1))
        C, D = C * output_gains[:, np.newaxis], D * output_gains[:, np.newaxis]
        input_gains = _unit_gains(np.linalg.norm(np.vstack([B, D]), axis=0))
        return cls(
            np.asarray(A, float),
            B * input_gains,
            C,
            D * input_gains,
            output_gains,
            input_gains,
            unknown,
        )

    @cached_property
    def shortest(self) -> list[Array]:
        """A minimal basis of the relations."""
        return shortest_relations(self.A, self.B[:, self.unknown], self.C, self.D[:, self.unknown])

    @cached_property
    def radius(self) -> float:
        """The largest pole's magnitude."""
        return spectral_radius(self.A)

    def dimension(self, lags: int) -> int:
        """Count the independent relations of a window."""
        return sum(max(lags + 2 - len(taps), 0) for taps in self.shortest)

    def responses(self) -> list[NDArray[np.complex128]]:
        """Return the transfer matrix at a few points that are neither poles nor zeros."""
        centre = np.trace(self.A) / max(len(self.A), 1)
        reach = np.linalg.norm(self.A - centre * np.eye(len(self.A)), 2) or 1.0
        points = centre + reach * np.array([0.83 + 0.71j, -0.11 + 0.29j, 0.013 + 0.017j])
        return [
            self.D
            + self.C @ np.linalg.solve(point * np.eye(len(self.A)) - self.A, self.B).astype(complex)
            for point in points
        ]


def by_elimination(system: Subsystem, lags: int, *, to_rounding: bool = False) -> Array:
    """Return the output taps of all the relations, as orthonormal rows.

    `to_rounding` adds those that are not exact, but hold as closely as rounding lets any.
    """
    count = system.dimension(lags)
    if lags * np.log(max(system.radius, 1)) > np.log(_MOST_GROWTH):
        # Powers of an unstable A would drown its other modes. Delayed copies need no powers.
        copies = [
            np.pad(taps, ((delay, lags + 1 - len(taps) - delay), (0, 0))).ravel()
            for taps in system.shortest
            for delay in range(lags + 2 - len(taps))
        ]
        return orthonormal(np.array(copies))
    unknown = system.unknown
    hidden = np.hstack(
        window_maps(system.A, system.B[:, unknown], system.C, system.D[:, unknown], lags)
    )
    return _left_null_space(hidden, count, to_rounding)


def by_recursion(system: Subsystem, lags: int) -> Array | str:
    """Return the same space from the inverse system, or the reason that it cannot serve."""
    outputs, inputs = system.D.shape
    if outputs != inputs:
        return f"it needs as many sensors as actuators, and there are {outputs} and {inputs}"
    direct = bool(system.D.any())
    lead, view = (system.D, system.C) if direct else (system.C @ system.B, system.C @ system.A)
    sizes = _unit_gains(np.linalg.norm(lead, axis=1))
    if np.linalg.cond(lead * sizes[:, np.newaxis]) > _MOST_GROWTH**1.5:
        return f"{'D' if direct else 'C B'} is singular, or nearly so"
    length = lags + direct
    if length == 0:
        return "the window holds no command"
    first = np.asarray(np.linalg.inv(lead), float)
    markov, blocks = _core.inverse_recursion(
        system.A.T, -(system.B @ first).T, view.T, first.T, length
    )
    if not np.abs(blocks).max() <= _MOST_GROWTH * np.abs(blocks[0]).max():
        return "it grows too fast over this window, from zeros outside the unit circle"
    known = [index for index in range(inputs) if index not in system.unknown]
    on_outputs = block_toeplitz(markov.transpose(0, 2, 1)[:, known])
    on_state = blocks[::-1].transpose(0, 2, 1)[:, known].reshape(len(on_outputs), -1)
    if not direct:
        # The oldest sample's readings can cancel state as well, at no cost in commands.
        on_outputs = scipy.linalg.block_diag(on_outputs, np.eye(outputs))
        on_state = np.vstack([on_state, system.C])
    sizes = _unit_gains(np.linalg.norm(on_outputs, axis=1))[:, np.newaxis]
    taps = _left_null_space(sizes * on_state, system.dimension(lags)) @ (sizes * on_outputs)
    basis = np.asarray(np.linalg.qr(taps.T)[0].T)
    on_inputs, leftover = _respond(system, basis)
    on_unknown = np.abs(on_inputs[:, :, system.unknown]).max(initial=0)
    if max(on_unknown, np.abs(leftover).max()) > _MOST_DECOUPLING_ERROR:
        return "it loses too many digits on this model"
    return basis


def input_taps(system: Subsystem, output_taps: Array) -> Array:
    """Return the input taps that go with these output taps, one relation per row of each."""
    taps, _ = _respond(system, output_taps)
    taps[:, :, system.unknown] = 0
    return taps.reshape(len(taps), -1)


def orthonormal(rows: Array, weights: Array | float = 1.0) -> Array:
    """Combine rows so that `rows * weights` is orthonormal, keeping tiny entries accurate."""
    triangle = np.linalg.qr((rows * weights).T, mode="r")
    return np.asarray(scipy.linalg.solve_triangular(np.asarray(triangle), rows, trans="T"))


def _respond(system: Subsystem, output_taps: Array) -> tuple[Array, Array]:
    """Return how the filtered outputs depend on the window's inputs, and on its oldest state."""
    count, outputs = len(output_taps), len(system.C)
    on_outputs = output_taps.reshape(count, -1, outputs)
    taps = on_outputs @ system.D
    state = np.zeros((count, len(system.A)))
    for lag in range(on_outputs.shape[1]):
        taps[:, lag] += state @ system.B
        state = state @ system.A + on_outputs[:, lag] @ system.C
    return taps, state


def signal_sizes(system: Subsystem, input_std: Array) -> Array:
    """Return roughly each output's standard deviation under white commands."""
    drive = system.B * input_std
    damped = system.A * min(1, (1 - 1e-7) / max(system.radius, 0.5))
    covariance = scipy.linalg.solve_discrete_lyapunov(damped, drive @ drive.T)
    variances = np.einsum("ij,jk,ik->i", system.C, covariance, system.C)
    return np.asarray(np.sqrt(np.abs(variances) + system.D**2 @ input_std**2))


def _left_null_space(matrix: Array, dimension: int, to_rounding: bool = False) -> Array:
    if not matrix.size:
        return np.eye(len(matrix))
    scaled = matrix * _unit_gains(np.linalg.norm(matrix, axis=0))
    left, sizes, _ = scipy.linalg.svd(scaled, lapack_driver="gesvd")
    rank = len(matrix) - dimension
    if to_rounding:
        rank = min(rank, int(np.sum(sizes > 2 * np.finfo(float).eps * sizes[0])))
    return np.asarray(left[:, rank:].T)


def _unit_gains(sizes: Array) -> Array:
    """Return the powers of two that bring these sizes near 1. They add no rounding."""
    return np.asarray(2.0 ** -np.frexp(sizes)[1])
