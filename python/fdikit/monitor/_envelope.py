"""Learns the range of operating points that the healthy logs cover."""

from dataclasses import replace

import numpy as np

from fdikit import _core
from fdikit._checks import Array
from fdikit.monitor._filters import running_means
from fdikit.monitor._parameters import AngleParameters, Coverage, EnvelopeParameters
from fdikit.monitor._shapes import ignores_level
from fdikit.monitor._training import TrainingData

# The relations are fitted where most rows are, so their range ends before the last few.
_RARE_SHARE = 0.005
# Beyond it, a slope may be wrong by this share, and a gain by this share for each deviation.
_SLOPE_ERROR, _GAIN_ERROR = 0.1, 0.05
# The monitor speaks up at this many times the most that the healthy logs needed, and then some.
_SAFETY = 2


def design_envelope(
    data: TrainingData, taps: Array, effects: Coverage, angles: AngleParameters
) -> EnvelopeParameters:
    """Bound every channel whose level the relations use, but for angles that go round."""
    means = np.concatenate(
        [running_means(stretch, _core.ENVELOPE_SAMPLES) for stretch in data.stretches]
    )
    lowest, highest = np.quantile(means, [_RARE_SHARE, 1 - _RARE_SHARE], axis=0)
    steady = np.sum(taps.sum(axis=1) ** 2, axis=0)
    bounded = data.varies & ~ignores_level(taps) & (angles.turns == 0)
    bounded[list(angles.quaternions)] = False
    envelope = EnvelopeParameters(
        lowest=lowest,
        highest=highest,
        slope_energies=np.maximum(_SLOPE_ERROR**2 * steady, np.finfo(np.float32).eps) * bounded,
        own_energies=_GAIN_ERROR**2 * np.maximum(effects.energies, steady),
        familiar=0.0,
    )
    most = max(
        _core.replay_envelope(envelope, stretch).max(initial=0) for stretch in data.stretches
    )
    return replace(envelope, familiar=float(1 + _SAFETY * most))
