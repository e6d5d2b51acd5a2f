"""Checked bounds, and the choice of how to apply them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.checks import Array, finite_array, real_array, shaped
from fdikit.errors import InputError

# Takes a state, and returns the bounded values and their gradients.
BoundedFunction: TypeAlias = Callable[[Array], tuple[ArrayLike, ArrayLike]]
Rows: TypeAlias = ArrayLike | BoundedFunction | None

# In the order of the flight core's enumeration.
_METHODS = (
    ("none", "plain"),
    ("projection", "plain"),
    ("projection", "weighted"),
    ("truncation", "plain"),
    ("truncation", "diagonal"),
    ("truncation", "propagation"),
)


@dataclass(frozen=True)
class Options:
    """A checked choice of method."""

    method: str
    variant: str = "plain"
    violated_only: bool = False
    feedback: bool = False

    def __post_init__(self) -> None:
        variants = [variant for method, variant in _METHODS if method == self.method]
        if not variants:
            raise InputError(f"method must be truncation, projection or none, not {self.method!r}")
        if self.variant not in variants:
            raise InputError(
                f"the variants of {self.method} are {', '.join(variants)}, not {self.variant!r}"
            )
        if self.feedback and self.method == "truncation" and not self.violated_only:
            raise InputError(
                "feeding every truncation back would count each bound again at every sample: "
                "pass violated_only=True as well"
            )
        if self.feedback and self.variant == "diagonal":
            raise InputError("feedback would erase the cross-covariances: use another variant")

    @property
    def code(self) -> int:
        """The flight core's number for the method."""
        return _METHODS.index((self.method, self.variant))


def constrained(
    options: Options, mean: Array, root: Array, rows: Array, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """Return the new mean and root, or None if a projection finds that the bounds contradict."""
    new_mean, new_root = mean.copy(), np.array(root, order="C")
    met = _core.constrain(options, new_mean, new_root, rows, lower, upper)
    return (new_mean, new_root) if met else None


def checked_rows(rows: ArrayLike | None, states: int, bounded: bool) -> Array:
    """Return the constraints' rows. Bounds with no rows are on the states themselves."""
    if rows is None:
        return np.eye(states if bounded else 0, states)
    matrix = finite_array(rows, "rows")
    matrix = np.atleast_2d(matrix) if matrix.size else np.empty((0, states))
    return shaped(matrix, (len(matrix), states), "rows")


def checked_bounds(
    lower: ArrayLike | None, upper: ArrayLike | None, rows: Array, units: int, samples: int
) -> tuple[Array, Array]:
    """Return bounds of shape (units or 1, samples or 1, constraints)."""
    sides = []
    for name, given, absent in (("lower", lower, -np.inf), ("upper", upper, np.inf)):
        side = real_array(absent if given is None else given, name)
        side = np.full(len(rows), side) if side.ndim == 0 else side
        full = side.reshape((1,) * max(3 - side.ndim, 0) + side.shape)
        if (
            full.ndim > 3
            or full.shape[2] != len(rows)
            or full.shape[0] not in (1, units)
            or full.shape[1] not in (1, samples)
        ):
            over_time = f" or ({samples}, {len(rows)})" if samples > 1 else ""
            raise InputError(f"{name} must have shape ({len(rows)},){over_time}, not {side.shape}")
        sides.append(full)
    low, high = sides
    empty = ~rows.any(axis=1)
    if not empty.any() and (low < high).all():
        return low, high
    unreachable = empty & ((low > 0) | (high < 0))
    bad = ~((low <= high) & (low < np.inf) & (high > -np.inf)) | unreachable
    if bad.any():
        place = unit, sample, index = np.unravel_index(np.argmax(bad), bad.shape)
        where = f" at sample {sample}" if bad.shape[1] > 1 else ""
        where += f" of unit {unit}" if bad.shape[0] > 1 else ""
        first, second = (np.broadcast_to(side, bad.shape)[place] for side in sides)
        raise InputError(
            f"constraint {index}{where} cannot be met: its lower bound is {first:g} and its upper "
            f"bound is {second:g}{', but its row is zero' * bool(unreachable[place])}. Keep lower "
            "<= upper, and use infinity for no bound"
        )
    return low, high
