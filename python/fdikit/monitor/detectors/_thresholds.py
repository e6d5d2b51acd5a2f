"""Sets the decision stage's numbers from evidence that is known to be healthy."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array

# A real plant's residual energy wanders. A rise of less than this share is never a fault.
LEAST_RISE = 0.5
# A reference lies this many times as far above the mean as the noisiest healthy stretch does, since
# service will bring noisier ones.
STRETCH_SAFETY = 1.5
# The clip level lets a gross fault fire in four samples, and a shorter burst never. It is not a
# whole number, so that rounding never decides which sample fires.
FEWEST_SAMPLES_TO_FIRE = 3.8
# No threshold is set for more false alarms per sample than this. The bounds are for rare events.
LARGEST_RATE = 0.1
# A higher clip level is taken only while it raises the threshold by less than this factor.
_THRESHOLD_GROWTH = 1.5
# The long-run variance is measured on blocks of this many samples. Shorter ones would miss bursts,
# and longer ones would be too few.
_BLOCK_SAMPLES = 32
# The length of a noisy stretch. The threshold deals with shorter ones.
_SLOW_BLOCK_SAMPLES = 128
# A log of this many rows shows about half of how far a plant's noise wanders.
_SHORT_LOG_ROWS = 640


@dataclass(frozen=True, kw_only=True)
class DetectorParameters:
    """The reference, clip level and threshold of each CUSUM. See detectors.hpp."""

    references: Array
    clip_levels: Array
    thresholds: Array


@dataclass(frozen=True, kw_only=True)
class IsolationParameters:
    """The healthy levels and spreads by which signatures are compared. See isolation.hpp."""

    healthy_total: float
    healthy_unexplained: Array
    unexplained_spreads: Array
    explained_spreads: Array
    mismatches: Array
    veto_shares: Array


@dataclass(frozen=True)
class HealthyEvidence:
    """Per-sample evidence on healthy data that the relations were not fitted on."""

    degrees: int  # of freedom of the total
    explained_degrees: Array  # per component
    energies: Array  # (samples, 1 + components): the total, then what each component explains
    divisors: Array  # the same shape: the noise level for each
    stillness: Array  # (samples, sensors)


def calibrate_detectors(
    evidence: HealthyEvidence, false_alarm_rate: float, allowances: Array
) -> DetectorParameters:
    """Share the false-alarm rate equally among the detectors.

    `allowances` is the energy per component that counts as the plant's normal drift.
    """
    rate = false_alarm_rate / (evidence.energies.shape[1] + evidence.stillness.shape[1])
    detector = partial(
        energy_detector, rate=rate, caution=short_log_caution(len(evidence.energies))
    )
    detectors = [
        *map(
            detector,
            (evidence.energies / evidence.divisors).T,
            np.r_[evidence.degrees, np.maximum(evidence.explained_degrees, 1)],
            np.r_[np.median(allowances), allowances],
        ),
        *(stillness_detector(values, rate) for values in evidence.stillness.T),
    ]
    references, clip_levels, thresholds = np.array(detectors).T
    return DetectorParameters(references=references, clip_levels=clip_levels, thresholds=thresholds)


def short_log_caution(samples: int) -> float:
    """Return how many times the usual rise of an energy is no fault, after so few samples."""
    return 1 + (_SHORT_LOG_ROWS / samples) ** 2


def calibrate_isolation(
    evidence: HealthyEvidence, mismatches: Array, veto_shares: Array
) -> IsolationParameters:
    """Measure the healthy levels and spreads of the energies."""
    total, explained = evidence.energies[:, :1], evidence.energies[:, 1:]
    degrees = np.maximum(evidence.explained_degrees, 1)
    return IsolationParameters(
        healthy_total=float(total.mean()),
        healthy_unexplained=(total - explained).mean(axis=0),
        unexplained_spreads=_spreads(total - explained, np.maximum(evidence.degrees - degrees, 1)),
        explained_spreads=_spreads(explained, degrees),
        mismatches=mismatches,
        veto_shares=veto_shares,
    )


def _spreads(energies: Array, degrees: Array) -> Array:
    """Return the spread of a long sum, per root of its length. It is at least a chi-square's."""
    return np.asarray(
        np.sqrt(np.maximum([_long_run_variance(one) for one in energies.T], 2 * degrees))
    )


def energy_detector(
    values: Array,
    degrees: float,
    allowance: float,
    rate: float,
    caution: float = 1.0,
) -> tuple[float, float, float]:
    """Return the reference, clip level and threshold for an energy.

    The threshold is the largest of three: what Gaussian noise needs, what the measured spread
    needs, and what the worst healthy excursion needs. `caution` multiplies the rise that is no
    fault.
    """
    rise = 1 + max(LEAST_RISE, caution * degrees**-0.5)
    mean = max(float(values.mean()), degrees) + allowance / rise
    reference = rise * mean
    least_variance = 2 * mean**2 / degrees  # that of a scaled chi-square
    gaussian = _gamma_threshold(mean, least_variance, reference, rate)
    headroom = gaussian / FEWEST_SAMPLES_TO_FIRE
    clipped = np.minimum(values, reference + headroom)
    # A sum must fall in the noisiest healthy stretch too, or a longer such stretch would fire it.
    noisiest = _moving_means(clipped, _SLOW_BLOCK_SAMPLES).max()
    reference = max(reference, mean + STRETCH_SAFETY * (noisiest - mean))

    def threshold_for(span: float) -> float:
        variance = _long_run_variance(np.minimum(values, reference + span))
        return max(
            gaussian,
            _gamma_threshold(mean, variance, reference, rate),
            _extrapolated(values, reference, reference + span, rate),
        )

    # A high threshold needs a high clip level, or even a gross fault would be slow to reach it.
    # Spiky data keeps a low one, which shows in the threshold rising with the clip level.
    lowest = threshold = threshold_for(headroom)
    while 2 * headroom <= threshold / FEWEST_SAMPLES_TO_FIRE:
        raised = threshold_for(2 * headroom)
        if raised > _THRESHOLD_GROWTH * lowest:
            break
        headroom, threshold = 2 * headroom, raised
    return reference, reference + headroom, threshold


def stillness_detector(scores: Array, rate: float) -> tuple[float, float, float]:
    # Gaussian noise takes a step that scores above zero with a chance of less than 1/e.
    return 0.0, 1.0, max(-np.log(rate), _extrapolated(scores, 0.0, 1.0, rate))


def _gamma_threshold(mean: float, variance: float, reference: float, rate: float) -> float:
    """Return h such that a cumulative sum of gamma variables passes h at no more than `rate`.

    Lundberg's bound is exp(−θh), where θ solves E exp(θ(x − reference)) = 1.
    """
    ratio = reference / mean
    root = 1 + scipy.special.lambertw(-ratio * np.exp(-ratio)).real / ratio
    return float(-np.log(rate) * variance / (mean * root))


def _extrapolated(values: Array, reference: float, clip_level: float, rate: float) -> float:
    """Carry the highest healthy sum out to `rate`, along an exponential tail."""
    sums = _core.cumulative_sums(values, reference, clip_level)
    excursions = max(np.count_nonzero(np.diff(sums > 0, prepend=False)) / 2, np.e)
    return float(sums.max() * np.log(excursions / (len(values) * rate)) / np.log(excursions))


def _moving_means(values: Array, length: int) -> Array:
    length = min(length, len(values))
    totals = np.concatenate([[0], np.cumsum(values)])
    return np.asarray((totals[length:] - totals[:-length]) / length)


def _long_run_variance(values: Array) -> float:
    """Return the variance of a sum per term, which counts bursts and correlation in."""
    return float(_BLOCK_SAMPLES * _moving_means(values, _BLOCK_SAMPLES).var())
