"""Learns the range of operating points that the healthy logs cover."""

from dataclasses import dataclass

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.data._angles import AngleParameters
from fdikit.monitor.data._filters import running_means
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.detectors._shapes import ignores_level
from fdikit.monitor.detectors._signatures import Coverage

# The relations are fitted where most rows are, so their range ends before the last few.
_RARE_SHARE = 0.005
# Beyond that range a slope may be wrong by the first share, and a gain by the second for each
# standard deviation of distance. Both are judgements of how nonlinear a plant is. Much smaller, a
# new operating point would raise alarms; much larger, it would hide faults.
_SLOPE_ERROR, _GAIN_ERROR = 0.1, 0.05
# The plant is reported as outside once a mean is past the healthy extremes by this share of their
# span. Any longer log passes them by a little.
_EXTREME_MARGIN = 0.15
# A log shows few operating points, so their range is widened by this many standard errors: that is
# the channel's standard deviation over the root of their number.
_OPERATING_DOUBT = 2.0
_UNBOUNDED = 1e3  # past the furthest that a mean can be


@dataclass(frozen=True, kw_only=True)
class EnvelopeParameters:
    """The range of the healthy logs, and the errors allowed beyond it. See envelope.hpp."""

    usual: Array
    operating: Array
    extreme: Array
    slope_energies: Array
    own_energies: Array


def design_envelope(
    data: TrainingData, taps: Array, effects: Coverage, angles: AngleParameters
) -> EnvelopeParameters:
    """Bound every channel whose level the relations use, but for angles that go round."""
    manoeuvres, points = (_means(data, samples) for samples in _core.ENVELOPE_SAMPLES)
    outwards, shares = np.array([[-1], [1]]), [_RARE_SHARE, 1 - _RARE_SHARE]
    extremes = np.quantile(manoeuvres, [0, 1], axis=0)
    doubt = _OPERATING_DOUBT * np.sqrt(_core.ENVELOPE_SAMPLES[1] / len(points))
    bounded = data.varies & ~ignores_level(taps) & (angles.turns == 0)
    bounded[list(angles.quaternions)] = False
    usual, operating, extreme = (
        np.where(bounded, ends, _UNBOUNDED * outwards)
        for ends in (
            np.quantile(manoeuvres, shares, axis=0),
            np.quantile(points, shares, axis=0) + doubt * outwards,
            extremes + _EXTREME_MARGIN * np.ptp(extremes, axis=0) * outwards,
        )
    )
    steady = np.sum(taps.sum(axis=1) ** 2, axis=0)
    return EnvelopeParameters(
        usual=usual,
        operating=operating,
        extreme=extreme,
        slope_energies=_SLOPE_ERROR**2 * steady,
        own_energies=_GAIN_ERROR**2 * np.maximum(effects.energies, steady),
    )


def _means(data: TrainingData, samples: int) -> Array:
    """Return each log's running means once they have settled, less the pull of their zero start."""
    means = []
    for log in data.whole_logs():
        filled = 1 - (1 - 1 / samples) ** np.arange(1, len(log) + 1)
        unbiased = running_means(log, samples) / filled[:, np.newaxis]
        means.append(unbiased[min(samples, len(log) // 2) :])
    return np.concatenate(means)
