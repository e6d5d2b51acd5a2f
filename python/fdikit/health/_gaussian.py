"""Brings one Gaussian estimate within bounds."""

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.checks import Array, covariance_root, finite_array
from fdikit.errors import InputError
from fdikit.health._constraints import Options, Rows, checked_bounds, checked_rows, constrained
from fdikit.health._nonlinear_projection import NonlinearBounds
from fdikit.health._nonlinear_truncation import constrained_nonlinearly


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

    Raises
    ------
    InputError
        If the bounds contradict each other, or the iteration on nonlinear ones does not converge.
    """
    centre, root = _gaussian(mean, cov)
    centre, root = _constrained(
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
        If nonlinear bounds allow a region that is not convex, a nearer point may lie elsewhere.

    Raises
    ------
    InputError
        As for `truncate`.
    """
    options = Options("projection", "plain" if cov is None else "weighted")
    centre, root = _gaussian(mean, 1.0 if cov is None else cov)
    return _constrained(options, centre, root, rows, lower, upper)[0]


def _gaussian(mean: ArrayLike, cov: ArrayLike) -> tuple[Array, Array]:
    """Return a mean, and a root whose rows' outer products sum to the covariance."""
    centre = np.atleast_1d(finite_array(mean, "mean"))
    if centre.ndim != 1 or not centre.size:
        raise InputError(f"mean must have shape (states,), not {centre.shape}")
    return centre, covariance_root(cov, len(centre), "cov").T


def _constrained(
    options: Options,
    mean: Array,
    root: Array,
    rows: Rows,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
) -> tuple[Array, Array]:
    if callable(rows):
        count = NonlinearBounds.count(rows, mean)
        low, high = checked_bounds(lower, upper, np.ones((count, 1)), 1, 1)
        return constrained_nonlinearly(
            options, mean, root, NonlinearBounds(rows, low[0, 0], high[0, 0])
        )
    matrix = checked_rows(rows, len(mean), lower is not None or upper is not None)
    low, high = checked_bounds(lower, upper, matrix, 1, 1)
    found = constrained(options, mean, root, matrix, low[0, 0], high[0, 0])
    if found is None:
        raise InputError("no point meets all the bounds: check them for contradictions")
    return found
