"""Recovers the signal that a fault adds to one channel, from what it did to the residuals.

The residuals are that channel's taps applied to the signal, plus noise. The taps hardly pass some
frequencies, so the least squares need a prior. It is a sum of covariances, each of which is given
the weight that makes the residuals likeliest.
"""

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from fdikit._checks import Array, Mask

_SMOOTH_SAMPLES = 4
_NOISE_SAMPLES = 33
_LARGEST_WEIGHTED_SQUARE = 9  # three deviations, as in a Huber fit
_NOISE_ROUNDS = 2
_PRIOR_ROUNDS = 8
# As a share of a diagonal: enough to keep a nearly noise-free problem positive definite.
_ROUNDING = 1e-11
_LOOSE_PRIOR = 1e-6


def fault_signal(taps: Array, residuals: Array, command: Array | None, unknown: Mask) -> Array:
    """Return what was added to each sample of a scaled channel.

    `taps` is (residuals, lags + 1). Row `k` of `residuals` is for the window that starts at sample
    `k`, and is NaN if there is none. `command` is the channel itself, if it is an actuator's. The
    `unknown` samples are placeholders, and may be off by any amount.
    """
    taps, usable = taps[:, ::-1], ~np.isnan(residuals[:, 0])
    residuals = np.nan_to_num(residuals)
    information, pull = _normal_equations(taps, residuals, usable[:, None] + 0 * residuals)
    # A nearly free fit takes the fault out of the residuals, so that it does not pass for noise.
    ridge = _LOOSE_PRIOR * information.diagonal().max() * np.eye(len(pull))
    signal = scipy.linalg.cho_solve(scipy.linalg.cho_factor(information + ridge), pull)
    shapes = _prior_shapes(len(pull), command, unknown)
    variances = np.full(len(shapes), np.mean(signal**2) / len(shapes))
    for _ in range(_NOISE_ROUNDS):
        left = residuals - sliding_window_view(signal, taps.shape[1]) @ taps.T
        information, pull = _normal_equations(taps, residuals, _noise_weights(left, usable))
        signal, variances = _likeliest(information, pull, shapes, variances)
    return np.asarray(signal)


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


def _normal_equations(taps: Array, residuals: Array, weights: Array) -> tuple[Array, Array]:
    width = taps.shape[1]
    count = len(residuals) + width - 1
    information, pull = np.zeros((count, count)), np.zeros(count)
    for first, (residual, weight) in enumerate(zip(residuals, weights, strict=True)):
        window, weighted = slice(first, first + width), taps.T * weight
        information[window, window] += weighted @ taps
        pull[window] += weighted @ residual
    return information, pull


def _likeliest(
    information: Array, pull: Array, shapes: list[Array], variances: Array
) -> tuple[Array, Array]:
    """Return the posterior mean and the shapes' variances, by MacKay's fixed-point iteration."""
    identity = np.eye(len(pull))
    # With its square root, the problem has one observation per sample, each of unit noise.
    root = scipy.linalg.cholesky(information + _ROUNDING * information.max() * identity)
    observed = scipy.linalg.solve_triangular(root, pull, trans="T")
    effects = np.array([root @ shape @ root.T for shape in shapes])
    for _ in range(_PRIOR_ROUNDS):
        used, covariance = variances, np.tensordot(variances, effects, 1)
        covariance += (1 + _ROUNDING * covariance.max()) * identity
        factor = scipy.linalg.cho_factor(covariance)
        surprise = scipy.linalg.cho_solve(factor, observed)
        upper = np.triu(scipy.linalg.lapack.dpotri(factor[0])[0])
        expected = np.tensordot(effects, upper + np.triu(upper, 1).T)
        found = np.maximum(effects @ surprise @ surprise, 0)
        variances = variances * np.divide(found, expected, out=0 * found, where=expected > 0)
    back = root.T @ surprise
    return used @ np.array([shape @ back for shape in shapes]), variances
