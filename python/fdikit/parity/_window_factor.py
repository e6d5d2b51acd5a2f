"""A square root of the window moments, which is what the methods that use data work on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fdikit._common.checks import Array, Indices, whole_number
from fdikit.errors import FitError, InputError
from fdikit.log import Log
from fdikit.log.internal import complete_stretches, matching_logs
from fdikit.parity._moments import WindowMoments, window_moments

Data: TypeAlias = Log | Iterable[Log] | WindowMoments

_DEFAULT_LAGS = 20
# Moments square the condition number. Below this, their small eigenvalues are mostly rounding.
_LEAST_RESOLVED = 1e-11
_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class WindowData:
    """Moments, and the logs behind them if those were given."""

    moments: WindowMoments
    logs: list[Log]
    lags: int

    @classmethod
    def of(cls, data: Data, lags: int | None) -> "WindowData":
        """Accept logs or moments."""
        if not isinstance(data, WindowMoments):
            logs = matching_logs(data)
            moments = window_moments(logs, _DEFAULT_LAGS if lags is None else lags)
            return cls(moments, logs, moments.lags)
        if lags is not None and whole_number(lags, "lags") > data.lags:
            raise InputError(f"the moments hold only {data.lags} lags: accumulate them with more")
        return cls(data, [], data.lags if lags is None else lags)

    @property
    def channels(self) -> int:
        """The number of inputs and outputs."""
        return len(self.moments.inputs) + len(self.moments.outputs)

    def entries(self, channels: Iterable[int]) -> Indices:
        """Return these channels' places in the window, lag by lag."""
        lagged = np.arange(self.lags + 1)[:, np.newaxis] * self.channels + sorted(channels)
        return lagged.ravel().astype(np.intp)

    def factor(self, entries: Indices) -> Array:
        """Return a square F such that the mean square of a residual is ``|F @ taps|²``."""
        if self.logs and self.moments.count < len(entries):
            raise FitError(
                f"{len(entries)} taps cannot be found from {self.moments.count} windows: give a "
                "longer log or fewer lags"
            )
        products = self.moments.products[np.ix_(entries, entries)] / self.moments.count
        sizes = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1))
        variances, directions = np.linalg.eigh(products / np.outer(sizes, sizes))
        if self.logs and variances[0] < _LEAST_RESOLVED * variances[-1]:
            return self._factor_from_windows(entries)
        rounding = np.finfo(float).eps * variances[-1]
        return np.asarray(
            np.sqrt(np.maximum(variances, rounding))[:, np.newaxis] * directions.T * sizes
        )

    def _factor_from_windows(self, entries: Indices) -> Array:
        """Take the QR route, which noise-free data needs."""
        lags, channels = np.divmod(entries, self.channels)
        triangle = np.zeros((len(entries), len(entries)))
        for log in self.logs:
            samples = np.hstack([log.u, log.y])
            for rows in complete_stretches(log):
                for start in range(rows.start + self.lags, rows.stop, _BLOCK_ROWS):
                    newest = np.arange(start, min(start + _BLOCK_ROWS, rows.stop))[:, np.newaxis]
                    stacked = np.vstack([triangle, samples[newest - lags, channels]])
                    triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        return np.asarray(triangle / np.sqrt(self.moments.count))

    def spread(self, taps: Array, entries: Indices) -> Array:
        """Return whole-window taps from rows of taps on some entries."""
        window = np.zeros((len(taps), (self.lags + 1) * self.channels))
        window[:, entries] = taps
        return window


def regress(columns: Array, targets: Array) -> Array:
    """Return the least-squares coefficients, whatever the columns' units."""
    sizes = np.linalg.norm(columns, axis=0)
    sizes[sizes == 0] = 1
    solved = np.linalg.lstsq(columns / sizes, targets, rcond=1e-13)[0]
    return np.asarray((solved.T / sizes).T)
