"""Sets the decision stage's numbers from evidence that is known to be healthy."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.special

from fdikit import _core
from fdikit._checks import Array
from fdikit.monitor._parameters import DecisionParameters, DetectorParameters, IsolationParameters

# A real plant's residual energy wanders. A rise of less than this share is never a fault.
_LEAST_RISE = 0.5
# Not a whole number, so that rounding never decides which sample fires.
_FEWEST_SAMPLES_TO_FIRE = 3.8
_THRESHOLD_GROWTH = 1.5
_BLOCK_SAMPLES = 32
_SLOW_BLOCK_SAMPLES = 128


@dataclass(frozen=True)
class HealthyEvidence:
    """Per-sample evidence on healthy data that the relations were not fitted on."""

    degrees: int  # of freedom of the total
    explained_degrees: Array  # per component
    total: Array  # (samples,)
    explained: Array  # (samples, components)
    stillness: Array  # (samples, sensors)


def calibrate(
    evidence: HealthyEvidence,
    false_alarm_rate: float,
    allowances: Array,
    leaks: Array,
    telltales: Array,
    holds: Array,
) -> DecisionParameters:
    """Share the false-alarm rate equally among the detectors, and measure the healthy levels.

    `allowances` is the energy per component that counts as the plant's normal drift.
    """
    rate = false_alarm_rate / (1 + evidence.explained.shape[1] + evidence.stillness.shape[1])
    degrees = np.maximum(evidence.explained_degrees, 1)
    detectors = [
        energy_detector(evidence.total, evidence.degrees, float(np.median(allowances)), rate),
        *map(partial(energy_detector, rate=rate), evidence.explained.T, degrees, allowances),
        *(_stillness_detector(values, rate) for values in evidence.stillness.T),
    ]
    references, ceilings, thresholds = np.array(detectors).T
    unexplained = evidence.total[:, np.newaxis] - evidence.explained
    return DecisionParameters(
        detectors=DetectorParameters(
            references=references, ceilings=ceilings, thresholds=thresholds
        ),
        isolation=IsolationParameters(
            healthy_total=float(evidence.total.mean()),
            healthy_unexplained=unexplained.mean(axis=0),
            unexplained_spreads=_spreads(unexplained, np.maximum(evidence.degrees - degrees, 1)),
            explained_spreads=_spreads(evidence.explained, degrees),
            leaks=leaks,
            telltales=telltales,
        ),
        holds=holds,
    )


def _spreads(energies: Array, degrees: Array) -> Array:
    return np.asarray(
        np.sqrt(np.maximum([_long_run_variance(one) for one in energies.T], 2 * degrees))
    )


def energy_detector(
    values: Array, degrees: float, allowance: float, rate: float
) -> tuple[float, float, float]:
    """Return the reference, ceiling and threshold for an energy.

    The threshold is the largest of three: what Gaussian noise needs, what the measured spread
    needs, and what the worst healthy excursion needs.
    """
    rise = 1 + max(_LEAST_RISE, degrees**-0.5)
    mean = max(float(values.mean()), degrees) + allowance / rise
    reference = rise * mean
    least_variance = 2 * mean**2 / degrees
    gaussian = _gamma_threshold(mean, least_variance, reference, rate)
    headroom = gaussian / _FEWEST_SAMPLES_TO_FIRE
    clipped = np.minimum(values, reference + headroom)
    # A sum must fall in the noisiest healthy stretch too, or a longer such stretch would fire it.
    noisiest = _moving_means(clipped, _SLOW_BLOCK_SAMPLES).max()
    reference = max(reference, mean + 1.5 * (noisiest - mean))

    def threshold_for(room: float) -> float:
        variance = _long_run_variance(np.minimum(values, reference + room))
        return max(
            gaussian,
            _gamma_threshold(mean, variance, reference, rate),
            _extrapolated(values, reference, reference + room, rate),
        )

    # A high threshold needs a high ceiling, or even a gross fault would be slow to reach it. Spiky
    # data keeps a low one, which shows in the threshold rising with the ceiling.
    lowest = threshold = threshold_for(headroom)
    while 2 * headroom <= threshold / _FEWEST_SAMPLES_TO_FIRE:
        raised = threshold_for(2 * headroom)
        if raised > _THRESHOLD_GROWTH * lowest:
            break
        headroom, threshold = 2 * headroom, raised
    return reference, reference + headroom, threshold


def _stillness_detector(scores: Array, rate: float) -> tuple[float, float, float]:
    # Gaussian noise takes a step that scores above zero with a chance of less than 1/e.
    return 0.0, 1.0, max(-np.log(rate), _extrapolated(scores, 0.0, 1.0, rate))


def _gamma_threshold(mean: float, variance: float, reference: float, rate: float) -> float:
    """Return h such that a cumulative sum of gamma variables passes h at no more than `rate`.

    Lundberg's bound is exp(−θh), where θ solves E exp(θ(x − reference)) = 1.
    """
    ratio = reference / mean
    root = 1 + scipy.special.lambertw(-ratio * np.exp(-ratio)).real / ratio
    return float(-np.log(rate) * variance / (mean * root))


def _extrapolated(values: Array, reference: float, ceiling: float, rate: float) -> float:
    """Carry the highest healthy sum out to `rate`, along an exponential tail."""
    sums = _core.cumulative_sums(values, reference, ceiling)
    excursions = max(np.count_nonzero(np.diff(sums > 0, prepend=False)) / 2, np.e)
    return float(sums.max() * np.log(excursions / (len(values) * rate)) / np.log(excursions))


def _moving_means(values: Array, length: int) -> Array:
    length = min(length, len(values))
    totals = np.concatenate([[0], np.cumsum(values)])
    return np.asarray((totals[length:] - totals[:-length]) / length)


def _long_run_variance(values: Array) -> float:
    """Return the variance of a sum per term, which counts bursts and correlation in."""
    return float(_BLOCK_SAMPLES * _moving_means(values, _BLOCK_SAMPLES).var())
