"""Brings one Gaussian estimate within bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._checks import Array, covariance_root, finite_array, real_array, shaped
from fdikit.errors import InputError

Nonlinear: TypeAlias = Callable[[Array], tuple[ArrayLike, ArrayLike]]
Rows: TypeAlias = ArrayLike | Nonlinear | None

# In the order of the flight core's enumeration.
_ROUTES = (
    ("none", "plain"),
    ("projection", "plain"),
    ("projection", "weighted"),
    ("truncation", "plain"),
    ("truncation", "diagonal"),
    ("truncation", "propagation"),
)
_MOST_LINEARISATIONS = 30


@dataclass(frozen=True)
class Options:
    """A checked choice of method."""

    method: str
    variant: str = "plain"
    violated_only: bool = False
    feedback: bool = False

    def __post_init__(self) -> None:
        variants = [variant for method, variant in _ROUTES if method == self.method]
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
        return _ROUTES.index((self.method, self.variant))


def truncate(
    mean: ArrayLike,
    cov: ArrayLike,
    rows: Rows = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    variant: str = "plain",
    violated_only: bool = False,
) -> tuple[Array, Array]:
    """Cut a Gaussian down to ``lower <= rows @ x <= upper``, and return its new moments.

    Parameters
    ----------
    mean : array_like of shape (states,)
    cov : array_like of shape (states, states)
        It may be singular. Where a bound has no variance to cut, a mean that violates it is moved
        onto it.
    rows : array_like of shape (constraints, states), or callable, optional
        By default each state has its own bounds. For nonlinear bounds, a function of the state that
        returns the values, of shape (constraints,), and their gradients, shaped like `rows`.
    lower, upper : float or array_like of shape (constraints,), optional
        Infinite or left out for no bound. Equal bounds are an equality.
    variant : {"plain", "diagonal", "propagation"}, optional
        "plain" makes one pass. On correlated bounds its result depends on their order, and can
        violate an earlier one. "propagation" (expectation propagation) mends both, at more cost.
        "diagonal" ignores cross-covariances, and returns none.
    violated_only : bool, optional
        Apply only the bounds that the mean violates.

    Returns
    -------
    mean : ndarray of shape (states,)
    cov : ndarray of shape (states, states)
    """
    centre, root = gaussian(mean, cov, "mean", "cov")
    centre, root = constrained(
        Options("truncation", variant, bool(violated_only)), centre, root, rows, lower, upper
    )
    return centre, root.T @ root


def project(
    mean: ArrayLike,
    rows: Rows = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    cov: ArrayLike | None = None,
) -> Array:
    """Return the nearest point with ``lower <= rows @ x <= upper``.

    Parameters
    ----------
    mean, rows, lower, upper
        As for `truncate`.
    cov : array_like of shape (states, states), optional
        Measures the distance in standard deviations, which gives the likeliest such point.

    Returns
    -------
    ndarray of shape (states,)
    """
    options = Options("projection", "plain" if cov is None else "weighted")
    return constrained(
        options, *gaussian(mean, 1.0 if cov is None else cov, "mean", "cov"), rows, lower, upper
    )[0]


def gaussian(mean: ArrayLike, cov: ArrayLike, mean_name: str, cov_name: str) -> tuple[Array, Array]:
    """Return a mean, and a root whose rows' outer products sum to the covariance."""
    centre = np.atleast_1d(finite_array(mean, mean_name))
    if centre.ndim != 1 or not centre.size:
        raise InputError(f"{mean_name} must have shape (states,), not {centre.shape}")
    return centre, covariance_root(cov, len(centre), cov_name).T


def constrained(
    options: Options,
    mean: Array,
    root: Array,
    rows: Rows,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
) -> tuple[Array, Array]:
    """Return the constrained mean and root. Nonlinear bounds are relinearised at the result."""
    point, new_root = mean, root
    for _ in range(_MOST_LINEARISATIONS):
        matrix, shift = _linearised(rows, point, lower is not None or upper is not None)
        low, high = (side[0, 0] + shift for side in checked_bounds(lower, upper, matrix, 1, 1))
        new, new_root = mean.copy(), np.array(root, order="C")
        if not _core.constrain(options, new, new_root, matrix, low, high):
            raise InputError("no point meets all the bounds: check them for contradictions")
        moved, point = np.abs(new - point), new
        if (
            not callable(rows)
            or (moved <= 1e-10 * (np.abs(new) + np.linalg.norm(root, axis=0))).all()
        ):
            break
    return point, new_root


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
        where = f" at sample {sample}" * (bad.shape[1] > 1) + f" of unit {unit}" * (
            bad.shape[0] > 1
        )
        first, second = (np.broadcast_to(side, bad.shape)[place] for side in sides)
        raise InputError(
            f"constraint {index}{where} cannot be met: its lower bound is {first:g} and its upper "
            f"bound is {second:g}{', but its row is zero' * bool(unreachable[place])}. Keep lower "
            "<= upper, and use infinity for no bound"
        )
    return low, high


def _linearised(rows: Rows, point: Array, bounded: bool) -> tuple[Array, Array | float]:
    if not callable(rows):
        return checked_rows(rows, len(point), bounded), 0.0
    returned = rows(point.copy())
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise InputError(
            "a nonlinear constraint must return a pair: its values and their gradients"
        )
    matrix = checked_rows(returned[1], len(point), True)
    return matrix, matrix @ point - shaped(
        np.atleast_1d(returned[0]), (len(matrix),), "the constraint's values"
    )
