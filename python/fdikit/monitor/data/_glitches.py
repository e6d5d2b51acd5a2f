"""Values far outside a channel's range for a moment: bus errors and missing-data codes."""

from dataclasses import dataclass

import numpy as np

from fdikit._common.checks import Array, Mask
from fdikit.log import Log
from fdikit.log.internal import row_ranges
from fdikit.monitor.data._training import TrainingData

# A value is wild this many times the range of the middle 98% beyond that range: 21 deviations of a
# Gaussian signal, which leaves room for a hard manoeuvre or the first jolt of a real fault.
_WILD_RANGES = 4.0
# A longer run of wild rows may be something that the plant really did, and is left to the
# screening.
_LONGEST_GLITCH = 5
_UNBOUNDED = 1e9  # past the largest scaled value that the front end lets through


@dataclass(frozen=True, kw_only=True)
class GlitchParameters:
    """The range beyond which each sensor's reading is wild. See glitches.hpp."""

    lowest: Array
    highest: Array


def wild_rows(logs: list[Log]) -> list[Mask]:
    """Return the rows of each log in which some channel is briefly wild."""
    masks = [np.zeros(len(log), bool) for log in logs]
    for channel in range(len(logs[0].components)):
        signals = [_column(log, channel) for log in logs]
        known = np.concatenate([signal[np.isfinite(signal)] for signal in signals])
        if not len(known):
            continue
        lowest, highest = _tame_range(known, np.inf)
        for signal, mask in zip(signals, masks, strict=True):
            outside = np.isfinite(signal) & ((signal < lowest) | (signal > highest))
            for start, end in row_ranges(outside):
                mask[start:end] |= end - start <= _LONGEST_GLITCH
    return masks


def without_rows(logs: list[Log], masks: list[Mask]) -> list[Log]:
    """Return the logs with these rows made missing."""

    def blanked(log: Log, mask: Mask) -> Log:
        y = np.where(mask[:, np.newaxis], np.nan, log.y)
        return Log(log.u, y, log.dt, log.inputs, log.outputs, gaps=log.gaps)

    return [
        blanked(log, mask) if mask.any() else log for log, mask in zip(logs, masks, strict=True)
    ]


def design_glitches(data: TrainingData) -> GlitchParameters:
    """Return the same limits for a running monitor."""
    readings = data.split(np.concatenate(data.stretches))[1]
    lowest, highest = np.array([_tame_range(one, _UNBOUNDED) for one in readings.T]).T
    return GlitchParameters(lowest=lowest, highest=highest)


def _column(log: Log, channel: int) -> Array:
    inputs = len(log.inputs)
    return log.u[:, channel] if channel < inputs else log.y[:, channel - inputs]


def _tame_range(values: Array, unbounded: float) -> tuple[float, float]:
    """Return the limits. A channel that seldom moves has none, since any move would be wild."""
    low, high = map(float, np.quantile(values, [0.01, 0.99], method="nearest"))
    if low == high:
        return -unbounded, unbounded
    return low - _WILD_RANGES * (high - low), high + _WILD_RANGES * (high - low)
