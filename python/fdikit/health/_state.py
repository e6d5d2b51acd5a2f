"""What a filter holds. These classes are also the saved format."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.channels import Names
from fdikit._common.checks import Array, covariance_root, finite_array, frozen, per_channel
from fdikit.health._constraints import Options
from fdikit.model import StateSpace


@dataclass(frozen=True)
class NoisyModel:
    """A sampled model with its noise. See LinearModel in filter_settings.hpp."""

    A: Array
    B: Array
    C: Array
    D: Array
    process_root: Array
    R: Array
    correlated: bool

    @classmethod
    def of(cls, model: StateSpace, Q: ArrayLike, R: ArrayLike) -> "NoisyModel":
        """Check and factor the noise."""
        noise = _measurement_noise(R, len(model.C))
        return cls(model.A, model.B, model.C, model.D, _process_root(Q, len(model.A)), *noise)

    def changed(
        self, model: StateSpace | None, Q: ArrayLike | None, R: ArrayLike | None
    ) -> "NoisyModel":
        """Return this with some parts replaced."""
        new = self if model is None else replace(self, A=model.A, B=model.B, C=model.C, D=model.D)
        if Q is not None:
            new = replace(new, process_root=_process_root(Q, len(self.A)))
        if R is not None:
            noise, correlated = _measurement_noise(R, len(self.C))
            new = replace(new, R=noise, correlated=correlated)
        return new


@dataclass(frozen=True)
class UnitStates:
    """Each unit's estimate before constraints, and its last commands."""

    means: Array  # (units, states)
    roots: Array  # (units, states, states): each covariance is root.T @ root
    last_inputs: Array  # (units, inputs)
    samples: int  # seen so far; with none, the estimates are the prior for the first

    def copies(self, units: int, samples: int) -> "UnitStates":
        """Return writable arrays for this many units, to hold the states after `samples` more."""
        means, roots, inputs = (
            np.array(np.broadcast_to(one, (units, *one.shape[1:])), order="C")
            for one in (self.means, self.roots, self.last_inputs)
        )
        return UnitStates(means, roots, inputs, self.samples + samples)


@dataclass(frozen=True)
class FilterRecord:
    """Everything that a filter holds."""

    model: NoisyModel
    options: Options
    state: UnitStates
    inputs: Names
    outputs: Names
    dt: float | None


def _process_root(Q: ArrayLike, states: int) -> Array:
    """Return G with G Gᵀ = Q. It is zero below its rising diagonal, which the kernel skips."""
    triangle = np.asarray(np.linalg.qr(covariance_root(Q, states, "Q")[::-1].T, mode="r"))
    return frozen(triangle.T[::-1])


def _measurement_noise(R: ArrayLike, outputs: int) -> tuple[Array, bool]:
    """Return R as a matrix, and whether the sensors' noises are correlated."""
    covariance_root(R, outputs, "R")  # refuses what is no covariance
    given = finite_array(R, "R")
    matrix = given if given.ndim == 2 else np.diag(per_channel(given, outputs, "R"))
    return frozen(matrix), bool(np.tril(matrix, -1).any())
