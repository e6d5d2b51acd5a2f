"""Recovers the signal that a fault adds to one channel, from what it did to the residuals.

The residuals are that channel's taps applied to the signal, plus noise. The taps hardly pass some
frequencies, so the least squares need a prior. It is a sum of covariances, each of which is given
the weight that makes the residuals likeliest. What other channels lack is solved for alongside.
"""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from fdikit._common.checks import Array, Mask

_SMOOTH_SAMPLES = 4  # the smooth prior's correlation falls to zero over twice this many
_NOISE_SAMPLES = 33  # the window over which the residuals' local variance is measured
_LARGEST_WEIGHTED_SQUARE = 9  # three deviations, as in a Huber fit
_NOISE_ROUNDS = 2  # of reweighting by that variance
_PRIOR_ROUNDS = 8  # of fitting the prior's weights, within each of those
# As a share of a diagonal: enough to keep a nearly noise-free problem positive definite.
_ROUNDING = 1e-11
_LOOSE_PRIOR = 1e-6  # the first fit's ridge, as a share of the largest information
# A missing value may be a hundred deviations of its channel from its placeholder.
_MISSING_PRECISION = 1e-4
# The residuals say nothing of a sample if missing values take all but this share of its effect.
_LEAST_SEEN = 1e-3


def effects_of(taps: Array, count: int) -> "scipy.sparse.csc_array":
    """Return what each of a channel's samples adds to the flattened residuals.

    `taps` is (residuals, lags + 1), with lag 0 first.
    """
    residuals, width = taps.shape
    windows = np.arange(count - width + 1)[:, np.newaxis]
    residual, lag = np.nonzero(taps)
    places = (residuals * windows + residual).ravel(), (windows + width - 1 - lag).ravel()
    values = np.tile(taps[residual, lag], len(windows))
    return scipy.sparse.csc_array((values, places), (residuals * len(windows), count))


def fault_signal(
    effects: "scipy.sparse.csc_array",
    missing: "scipy.sparse.csc_array",
    residuals: Array,
    command: Array | None,
    unknown: Mask,
) -> Array:
    """Return what was added to each sample of a scaled channel, or NaN where nothing shows it.

    Row `k` of `residuals` is for the window that starts at sample `k`, and is NaN if there is none.
    `effects` has a column for each sample of the channel, and `missing` for each value that other
    channels lack. `command` is the channel itself, if it is an actuator's. The `unknown` samples
    are placeholders, and may be off by any amount.
    """
    usable = ~np.isnan(residuals[:, 0])
    residuals = np.nan_to_num(residuals)
    fit = _LeastSquares(effects, missing, residuals, usable[:, None] + 0 * residuals)
    if not (seen := fit.seen).any():
        return np.full(len(unknown), np.nan)
    # A nearly free fit takes the fault out of the residuals, so that it does not pass for noise.
    ridge = _LOOSE_PRIOR * fit.information.diagonal().max() * np.eye(len(unknown))
    signal = scipy.linalg.cho_solve(
        scipy.linalg.cho_factor(fit.information + ridge), fit.right_side
    )
    shapes = _prior_shapes(len(unknown), command, unknown)
    variances = np.full(len(shapes), np.mean(signal**2) / len(shapes))
    for _ in range(_NOISE_ROUNDS):
        fit = _LeastSquares(effects, missing, residuals, _noise_weights(fit.left(signal), usable))
        signal, variances = _likeliest(fit.information, fit.right_side, shapes, variances)
    return np.where(seen, signal, np.nan)


class _LeastSquares:
    """The normal equations, ``information @ signal = right_side``, less the missing values."""

    def __init__(
        self,
        effects: "scipy.sparse.csc_array",
        missing: "scipy.sparse.csc_array",
        residuals: Array,
        weights: Array,
    ) -> None:
        self._effects, self._missing, self._residuals = effects, missing, residuals
        weighted = effects.T.multiply(weights.ravel()).tocsr()
        self.information, self.right_side = (
            (weighted @ effects).toarray(),
            weighted @ residuals.ravel(),
        )
        whole = self.information.diagonal().copy()
        # The best missing values are the last column, less the others times the signal.
        self._filling = np.zeros((0, len(whole) + 1))
        if count := missing.shape[1]:
            weighted = missing.T.multiply(weights.ravel()).tocsr()
            own, cross = weighted @ missing, (weighted @ effects).toarray()
            ridge = max(_MISSING_PRECISION, _ROUNDING * own.diagonal().max())
            factor = scipy.sparse.linalg.splu((own + ridge * scipy.sparse.identity(count)).tocsc())
            self._filling = factor.solve(np.column_stack([cross, weighted @ residuals.ravel()]))
            taken = cross.T @ self._filling
            self.right_side = self.right_side - taken[:, -1]
            # Rounding in the difference must not leave a direction of negative information.
            values, vectors = np.linalg.eigh(self.information - taken[:, :-1])
            self.information = (vectors * np.maximum(values, 0)) @ vectors.T
        self.seen = (whole > 0) & (self.information.diagonal() > _LEAST_SEEN * whole)

    def left(self, signal: Array) -> Array:
        """Return the residuals that a signal and the best missing values leave."""
        explained = self._effects @ signal + self._missing @ (self._filling @ np.r_[-signal, 1])
        return np.asarray(self._residuals - explained.reshape(self._residuals.shape))


def _prior_shapes(count: int, command: Array | None, unknown: Mask) -> list[Array]:
    """Return the covariances of an offset, a wandering one, a smooth signal and white noise."""
    samples = np.arange(count)
    constant, wandering = np.ones((count, count)), np.minimum.outer(samples, samples) / count
    smooth = np.maximum(1 - samples / (2 * _SMOOTH_SAMPLES), 0)
    shapes = [constant, wandering, scipy.linalg.toeplitz(smooth), np.eye(count)]
    if command is not None:
        # Where the sensors say little, an actuator then keeps the share of its command that it
        # delivered nearby, and does not pass for healthy. A reading cannot serve so: its own noise
        # is in the residual, and would always seem to be a fault.
        products = np.outer(command, command) / max(float(np.mean(command**2)), _ROUNDING)
        shapes += [products, products * wandering]
    return [*shapes, np.diag(unknown * 1.0)] if unknown.any() else shapes


def _noise_weights(left: Array, usable: Mask) -> Array:
    """Weight each residual by its local variance, or by the healthy 1 if that is more."""
    squares, half = usable[:, None] * left**2, _NOISE_SAMPLES // 2
    padded = np.pad(np.column_stack([usable, squares]), ((half, half), (0, 0)))
    sums = sliding_window_view(padded, _NOISE_SAMPLES, axis=0).sum(axis=-1)
    local = np.maximum(sums[:, 1:] / np.maximum(sums[:, :1], 1), 1)
    # The fit absorbs the noise of the residuals that it rests on, so the others speak for them.
    common = np.exp(np.log(local).mean(axis=1, keepdims=True))
    variances = np.maximum(np.maximum(local, common), squares / _LARGEST_WEIGHTED_SQUARE)
    return np.asarray(usable[:, None] / variances)


def _likeliest(
    information: Array, right_side: Array, shapes: list[Array], variances: Array
) -> tuple[Array, Array]:
    """Return the posterior mean and the shapes' variances, by MacKay's fixed-point iteration."""
    identity = np.eye(len(right_side))
    # With its square root, the problem has one observation per sample, each of unit noise.
    root = scipy.linalg.cholesky(information + _ROUNDING * information.max() * identity)
    observed = scipy.linalg.solve_triangular(root, right_side, trans="T")
    effects = np.array([root @ shape @ root.T for shape in shapes])
    for _ in range(_PRIOR_ROUNDS):
        used, covariance = variances, np.tensordot(variances, effects, 1)
        covariance += (1 + _ROUNDING * covariance.max()) * identity
        factor = scipy.linalg.cho_factor(covariance)
        weighted = scipy.linalg.cho_solve(factor, observed)
        upper = np.triu(scipy.linalg.lapack.dpotri(factor[0])[0])
        expected = np.tensordot(effects, upper + np.triu(upper, 1).T)
        found = np.maximum(effects @ weighted @ weighted, 0)
        variances = variances * np.divide(found, expected, out=0 * found, where=expected > 0)
    back = root.T @ weighted
    return used @ np.array([shape @ back for shape in shapes]), variances
