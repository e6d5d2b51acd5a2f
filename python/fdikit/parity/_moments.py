"""The second moments of windows of samples, from which most relations are found."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fdikit import _core
from fdikit._common.channels import Names
from fdikit._common.checks import Array, checked_lags
from fdikit.errors import FitError, InputError
from fdikit.log import Log
from fdikit.log.internal import check_period, common_period, complete_stretches, matching_logs


@dataclass(frozen=True, eq=False, repr=False)
class WindowMoments:
    """Sums over windows of samples. Made by `window_moments` or `model_moments`.

    A window is ``[u[t], y[t], u[t - 1], y[t - 1], …, u[t - lags], y[t - lags]]``, so its size is
    ``(lags + 1) × (inputs + outputs)``. Moments add with ``+``.

    Attributes
    ----------
    products : ndarray of shape (size, size)
        The sum of the windows' outer products, ``A Aᵀ``.
    sums : ndarray of shape (size,)
        The sum of the windows.
    count : int
        The number of windows.
    inputs, outputs : tuple of str
    dt : float or None
    """

    products: Array
    sums: Array
    count: int
    inputs: Names
    outputs: Names
    dt: float | None

    @property
    def lags(self) -> int:
        """How many past samples a window holds."""
        return len(self.sums) // (len(self.inputs) + len(self.outputs)) - 1

    @property
    def mean(self) -> Array:
        """The mean window, of shape (size,)."""
        return self.sums / self.count

    @property
    def covariance(self) -> Array:
        """The windows' covariance about their mean, of shape (size, size)."""
        return self.products / self.count - np.outer(self.mean, self.mean)

    def __add__(self, other: "WindowMoments") -> "WindowMoments":
        if not isinstance(other, WindowMoments):
            return NotImplemented
        if (self.lags, self.inputs, self.outputs) != (other.lags, other.inputs, other.outputs):
            raise InputError(
                f"moments must have the same lags and channels to add: {self} and {other}"
            )
        check_period(other.dt, self.dt, "the other", "one set of moments")
        return replace(
            self,
            products=self.products + other.products,
            sums=self.sums + other.sums,
            count=self.count + other.count,
            dt=self.dt or other.dt,
        )

    def __repr__(self) -> str:
        return (
            f"<WindowMoments: {self.count} windows of {self.lags} lags, "
            f"{self.inputs} -> {self.outputs}>"
        )


def window_moments(logs: Log | Iterable[Log], lags: int = 20) -> WindowMoments:
    """Sum the windows of one or several logs, and their outer products.

    No window spans two logs or holds missing data.

    Parameters
    ----------
    logs : Log or list of Log
    lags : int, optional
        How many past samples a window holds besides the current one.

    Returns
    -------
    WindowMoments
    """
    given = matching_logs(logs)
    lags = checked_lags(lags, len(given[0].components))
    stretches = [
        (log.u[rows], log.y[rows])
        for log in given
        for rows in complete_stretches(log)
        if rows.stop - rows.start > lags
    ]
    if not stretches:
        raise FitError(
            f"no log has {lags + 1} complete rows in a row, which one window needs: give a longer "
            "log or fewer lags"
        )
    size = (lags + 1) * len(given[0].components)
    products, sums = np.zeros((size, size)), np.zeros(size)
    for u, y in stretches:
        _core.add_window_moments(u, y, products, sums)
    count = sum(len(y) - lags for _, y in stretches)
    return WindowMoments(
        products, sums, count, given[0].inputs, given[0].outputs, common_period(given)
    )
