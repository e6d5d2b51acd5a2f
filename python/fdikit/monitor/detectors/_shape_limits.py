"""Sets the tests of fault shapes, by how far their fits stray on healthy data.

shape_levels.hpp has the formula that these numbers go into.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.detectors._shapes import (
    ShapeProductParameters,
    ShapeReplay,
    ignores_level,
    step_responses,
)
from fdikit.monitor.detectors._signatures import Coverage

GAIN, BIAS, DRIFT, NOISE = range(4)

# The least limits θ₀, in multiples of the user's tolerance. A gain error must be clearly past the
# tolerance. An offset is in standard deviations of the signal, and offsets move with temperature
# far more than gains do.
GAIN_TOLERANCES, _OFFSET_TOLERANCES = 2, 10
# A sensor that nothing vouches for reads the process, whose level may move by its own spread.
_UNVOUCHED_OFFSET = 1.0
# A limit lies this many standard deviations out: of a size's healthy spread, and of the error in
# the taps. Neither averages out in service, so a limit that is too near gives a lasting alarm.
_DEVIATIONS = 4
# The worst healthy fit must stay under a third of its threshold, since service lasts much longer.
SAFETY = 3
# A short log cannot show how a plant wanders. One of this many slow windows doubles the Gaussian
# thresholds, and the extra falls with the square of its length.
_SHORT_LOG_WINDOWS = 4
# A jump's threshold is this many times the largest healthy jump. It is less than SAFETY, since an
# alarm needs several times the threshold. It is also this energy above what Gaussian noise needs.
_JUMP_SAFETY, _JUMP_MARGIN = 2, 10
# A spread that is measured on this few logs may well be half the true one, so it is doubled.
_DOUBTED_LOGS = 3
# A fading mean crosses z standard deviations about z φ(z) / window times per sample, on each side.
# That is about z² / window times the chance of being past z, and this takes the place of z².
_CROSSING_FACTOR = 32
# That estimate holds only in the tail, so no larger chance is asked of it.
_LARGEST_CHANCE = 0.1


@dataclass(frozen=True, kw_only=True)
class ShapeTestParameters:
    """The thresholds and limits of the GLR tests of fault shapes. See shape_levels.hpp."""

    thresholds: Array
    limits: Array
    own_noise: Array
    jump_thresholds: Array
    trim_limits: Array
    nonlinearity: float
    model_error: float


def calibrate_shapes(
    replay: ShapeReplay,
    taps: Array,
    products: ShapeProductParameters,
    *,
    unvouched: Array,
    trim_limits: Array,
    allowances: Array,
    model_error: float,
    false_alarm_rate: float,
    tolerance: float,
) -> ShapeTestParameters:
    """Share the false-alarm rate equally among the tests, and allow for what healthy data does.

    `allowances` is the energy per component that counts as the plant's normal drift.
    """
    inputs = trim_limits.shape[1]
    rate = false_alarm_rate / replay.sizes[0].size
    own_noise = _own_noise(taps, products, inputs)
    floors = _least_limits(taps, products.steady, unvouched, tolerance)
    # Least squares shrinks the taps of a noisy channel, which shows when it is driven harder.
    shrinkage = 2 * own_noise / _information_per_sample(replay)[:, GAIN]
    floors[:, GAIN] = np.maximum(floors[:, GAIN], shrinkage)
    limits = _limits(replay, floors, inputs)
    limits[:, NOISE] += GAIN_TOLERANCES**2 * allowances

    caution = 1 + (_SHORT_LOG_WINDOWS * _core.SHAPE_WINDOWS[1] / len(replay.divisors)) ** 2
    gaussian = caution * _gaussian_thresholds(taps, rate)
    return ShapeTestParameters(
        thresholds=np.maximum(gaussian, _needed_thresholds(replay, limits)),
        limits=limits,
        own_noise=own_noise,
        jump_thresholds=_jump_thresholds(replay, taps, rate, tolerance),
        trim_limits=trim_limits,
        nonlinearity=GAIN_TOLERANCES * float(tolerance),
        model_error=model_error,
    )


def drift_energies(replay: ShapeReplay, effects: Coverage, inputs: int) -> Array:
    """Return the energy that a new day's own gains and offsets may add to each signature."""
    by_shape = _between_logs(replay, inputs) * _information_per_sample(replay)
    own = np.sum(by_shape[:, [GAIN, BIAS]], axis=1)
    # One channel's drift also shows in each signature that overlaps its own.
    missed = effects.missed / np.maximum(effects.energies, np.finfo(float).eps)[:, np.newaxis]
    return np.asarray(np.maximum(own, np.max(own[:, np.newaxis] * (1 - missed), axis=0)))


def _information_per_sample(replay: ShapeReplay) -> Array:
    """Return I / n in the slow window, by component and shape."""
    ratios = replay.informations[:, -1] / replay.samples[:, -1, None, None]
    return np.asarray(np.mean(ratios, axis=0))


def _limits(replay: ShapeReplay, floors: Array, inputs: int) -> Array:
    """Return θ₀. Its square sums those of its floor, the healthy spread and the taps' error."""
    count = len(replay.divisors)
    beyond_chance = replay.explained[:, -1] - replay.chance[:, -1, None, None]
    information = replay.informations[:, -1].mean(axis=0)
    within_logs = np.maximum(np.mean(beyond_chance, axis=0), 0) / information
    by_spread = np.maximum(_DEVIATIONS**2 * within_logs, _between_logs(replay, inputs))
    by_taps = _DEVIATIONS**2 / (_information_per_sample(replay) * count)
    limits = np.asarray(np.sqrt(floors**2 + by_spread + by_taps))
    # Noise comes in spells, and its rise is a square already.
    worst_noise = replay.sizes[:, 0, :, NOISE].max(axis=0)
    limits[:, NOISE] = np.maximum(limits[:, NOISE], SAFETY * worst_noise)
    return limits


def _jump_thresholds(replay: ShapeReplay, taps: Array, rate: float, tolerance: float) -> Array:
    """Return the energy from which a jump in each component is more than chance."""
    unit_steps = np.sum(step_responses(taps) ** 2, axis=(0, 1))
    gaussian = np.full(len(unit_steps), scipy.special.chdtri(1, rate) + _JUMP_MARGIN)
    # A jump within the tolerance raises no alarm, but may help to name what does.
    harmless = (_OFFSET_TOLERANCES * tolerance) ** 2 * unit_steps * ~ignores_level(taps)
    candidates = [gaussian, _JUMP_SAFETY * replay.jumps, harmless / _core.ALARMING_JUMP]
    return np.asarray(np.max(candidates, axis=0))


def _least_limits(taps: Array, steady: Array, unvouched: Array, tolerance: float) -> Array:
    """Return the floors of θ₀ that the tolerance sets, by component and shape."""
    offsets = np.maximum(_OFFSET_TOLERANCES * tolerance, _UNVOUCHED_OFFSET * unvouched)
    offsets[ignores_level(taps)] = 0
    # One channel's harmless offset also shows in the test of any whose effect is like its own.
    overlaps = steady.T @ steady
    passed_on = overlaps / np.maximum(overlaps.diagonal(), np.finfo(float).eps)[:, np.newaxis]
    floors = np.zeros((len(offsets), 4))
    floors[:, GAIN] = GAIN_TOLERANCES * tolerance
    floors[:, BIAS] = np.sqrt(passed_on**2 @ offsets**2)
    floors[:, DRIFT] = floors[:, BIAS] / _core.SHAPE_WINDOWS[0]
    return floors


def _between_logs(replay: ShapeReplay, inputs: int) -> Array | float:
    """Return the square of how far each size may stray from one recording to the next."""
    logs = np.unique(replay.logs)
    if len(logs) < 2:
        return 0.0
    squares = []
    for own in replay.logs == logs[:, np.newaxis]:
        sizes, informations = replay.sizes[own, -1], replay.informations[own, -1]
        mean = np.sum(sizes * informations, axis=0) / informations.sum(axis=0)
        squares.append(mean**2 - 1 / informations.max(axis=0))

    deviations = _DEVIATIONS * (1 + _DOUBTED_LOGS / len(logs))
    variances = np.maximum(np.mean(squares, axis=0), 0)
    # Nor is one sensor likely to be much steadier than the others, though it was in these logs.
    variances[inputs:, GAIN] = np.maximum(
        variances[inputs:, GAIN], np.median(variances[inputs:, GAIN])
    )
    return np.asarray(deviations**2 * variances)


def _own_noise(taps: Array, products: ShapeProductParameters, inputs: int) -> Array:
    """Bound what a sensor's noise adds to its effect g, since it adds at most 1 to any band."""
    peaks = np.sum(np.abs(np.fft.rfft(taps, 4 * taps.shape[1], axis=1)) ** 2, axis=0).max(axis=0)
    energies = np.sum(taps[:, int(products.innovations.any()) :] ** 2, axis=(0, 1))
    energies[:inputs] = 0
    return np.asarray(energies / np.maximum(peaks, np.finfo(float).eps))


def _gaussian_thresholds(taps: Array, rate: float) -> Array:
    """Return what white Gaussian residuals need, by time scale, component and shape."""
    windows = np.array(_core.SHAPE_WINDOWS)[:, np.newaxis]
    chances = np.minimum(rate * windows / _CROSSING_FACTOR, _LARGEST_CHANCE)
    thresholds = np.empty((len(windows), taps.shape[2], 4))
    thresholds[:] = scipy.special.chdtri(1, chances)[:, :, np.newaxis]
    # The pulse filter's output is correlated, so its mean square has fewer degrees of freedom.
    matched = taps[:, : _core.MATCHED_SAMPLES]
    spectra = np.sum(np.abs(np.fft.fft(matched, 2 * matched.shape[1], axis=1)) ** 2, axis=0)
    spectra += np.finfo(float).eps
    degrees = 2 * windows * spectra.mean(axis=0) ** 2 / np.mean(spectra**2, axis=0)
    thresholds[:, :, NOISE] = windows * (scipy.special.chdtri(degrees, chances) / degrees - 1) ** 2
    return thresholds


def _needed_thresholds(replay: ShapeReplay, limits: Array) -> Array:
    """Return the thresholds at which the worst healthy fit has a level of 1 / `SAFETY`."""
    summed_disturbance = replay.disturbance[:, None, :, None] * replay.samples[:, :, None, None]
    by_disturbance = summed_disturbance * np.array(_core.DISTURBANCE_SHARES)
    wanted = np.maximum(SAFETY * replay.explained - by_disturbance, 0)
    by_chance = np.sqrt(np.maximum(wanted**2 - (limits**2 * replay.informations) ** 2, 0))
    return np.asarray(np.max(by_chance / replay.chance[:, :, None, None], axis=0))
