"""Least-squares prediction from window moments, judged on folds that the fit did not see."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array, Indices
from fdikit.monitor.data._training import FOLDS, NEVER_HELD_OUT, TrainingData

# Every channel is taken to carry noise of this variance, relative to its own. It keeps noise-free
# and duplicated channels solvable, well above the rounding error of the moments.
NOISE_FLOOR = 1e-10
# Large against a signal's variance of 1, and small enough that rounding stays below that floor.
_FREE_OFFSET_VARIANCE = 1e3
# A longer window must cut the held-out variance by this share to be worth its cost and delay.
WORTHWHILE_GAIN = 0.01


@dataclass(frozen=True)
class FoldFit:
    """Whitened taps from all of the data, and from all but each fold."""

    taps: Array  # (residuals, window size + 1), the constant term last
    unseen: list[Array]
    error_variances: Array  # per sensor, before whitening

    def log_volume(self, sensors: Indices) -> float:
        """Return the mean log variance of the held-out errors that the whitening assumes."""
        return float(-2 * np.linalg.slogdet(self.taps[:, sensors])[1] / len(sensors))


class FoldMoments:
    """Each fold's window moments, with a last entry of 1 appended to the window for the offset.

    `always` holds the moments of the windows that are never held out.
    """

    def __init__(self, folds: Array, channels: int, always: Array | None = None) -> None:
        self.folds = folds
        self.channels = channels
        self.size = folds.shape[1] - 1
        self.lags = self.size // channels - 1
        self.total: Array = folds[0] if len(folds) == 1 else folds.sum(axis=0)
        self.held_out_count = float(self.total[-1, -1])
        if always is not None:
            self.total = self.total + always
        self.count = float(self.total[-1, -1])

    @classmethod
    def of(cls, data: TrainingData, lags: int) -> "FoldMoments":
        """Accumulate the moments of recorded data."""
        size = (lags + 1) * data.channels
        count = FOLDS + (data.unique is not None)
        folds = np.zeros((count, size + 1, size + 1))
        products, sums = np.zeros((count, size, size)), np.zeros((count, size))
        for block in data.blocks(lags):
            u, y = data.split(block.samples)
            _core.add_window_moments(u, y, products[block.fold], sums[block.fold])
            folds[block.fold, -1, -1] += len(y) - lags
        folds[:, :-1, :-1] = products
        folds[:, -1, :-1] = folds[:, :-1, -1] = sums
        used = max(np.flatnonzero(folds[:FOLDS, -1, -1]), default=0) + 1
        always = None if data.unique is None else folds[NEVER_HELD_OUT]
        return cls(folds[:used], data.channels, always)

    def with_free_level(self, channel: int) -> "FoldMoments":
        """Return moments whose fits ignore a channel's level, as if its offset were unknown."""
        freed, own = copy.copy(self), slice(channel, self.size, self.channels)
        freed.total = self.total.copy()
        freed.total[own, own] += _FREE_OFFSET_VARIANCE * self.count
        return freed

    def without(self, fold: Array) -> Array:
        """Return the moments to fit on when `fold` is held out. A single fold serves as both."""
        return self.total if len(self.folds) == 1 else self.total - fold

    def regressors(self, current: Indices, past: Indices) -> Indices:
        """Return the offset, these current channels, then these past ones, lag by lag."""
        lagged = np.arange(1, self.lags + 1)[:, np.newaxis] * self.channels + past
        return np.concatenate([[self.size], current, lagged.ravel()]).astype(np.intp)

    def error_taps(
        self,
        moments: Array,
        targets: Indices,
        regressors: Indices,
        floors: Array | float = NOISE_FLOOR,
        lengths: Iterable[int] | None = None,
    ) -> list[Array]:
        """Return taps, of shape (targets, size + 1), that give the prediction errors.

        There is one set for each of `lengths`, using that many of the first regressors. One
        Cholesky factor serves them all. `floors` is the noise variance assumed on each regressor.
        """
        gram = moments[np.ix_(regressors, regressors)]
        gram[np.diag_indices_from(gram)] += floors * self.count
        # The transpose is the same matrix in the order that LAPACK needs, which spares a copy.
        factor = scipy.linalg.cholesky(gram.T, overwrite_a=True, check_finite=False)
        projected = scipy.linalg.solve_triangular(
            factor, moments[np.ix_(regressors, targets)], trans="T", check_finite=False
        )
        sets = []
        for length in [len(regressors)] if lengths is None else lengths:
            kept = np.where(np.arange(len(regressors))[:, np.newaxis] < length, projected, 0.0)
            taps = np.zeros((len(targets), self.size + 1))
            taps[:, regressors] = -scipy.linalg.solve_triangular(factor, kept, check_finite=False).T
            taps[np.arange(len(targets)), targets] = 1.0
            sets.append(taps)
        return sets

    def held_out_covariances(
        self, targets: Indices, regressors: Indices, lengths: list[int] | None = None
    ) -> Array:
        """Return the errors' covariance on held-out folds, for each of `lengths`."""
        by_fold = [
            [
                self.error_products(taps, fold)
                for taps in self.error_taps(
                    self.without(fold), targets, regressors, lengths=lengths
                )
            ]
            for fold in self.folds
        ]
        return np.asarray(np.sum(by_fold, axis=0) / self.held_out_count)

    @staticmethod
    def error_products(taps: Array, moments: Array) -> Array:
        """Return the summed outer products of the errors, the noise floor included."""
        return np.asarray(taps @ moments @ taps.T + NOISE_FLOOR * moments[-1, -1] * taps @ taps.T)


def log_volume(covariances: Array) -> Array:
    """Return the mean log variance of the errors, which ranks predictors as likelihood does."""
    return np.asarray(np.linalg.slogdet(covariances)[1] / covariances.shape[-1])


def whitener(covariance: Array) -> Array:
    """Return the matrix that gives errors of this covariance unit variance and no correlation."""
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray(directions / np.sqrt(np.maximum(variances, NOISE_FLOOR / 2)) @ directions.T)
