"""Learns the limits of actuators, and the ends of sensors' ranges."""

import numpy as np

from fdikit._common.channels import Names
from fdikit._common.checks import Array, Indices

NO_LIMIT = 1e30  # which single precision can hold too

# A sensor clips if its extreme comes this often, and this many times as often as its neighbours.
_FEWEST_CLIPPED, _PILE_UP = 5, 5
_NEIGHBOURS = 8
# Another log may be written with fewer digits. A reading counts as at an end within the first share
# of that end's size, and never beyond the second share of the sensor's range.
_DIGITS_SHARE, _RANGE_SHARE = 1e-6, 1e-4
# With fewer values it is a switch. With more rows at an end, that is where the quantity rests.
_FEWEST_VALUES, _MOST_CLIPPED = 32, 0.3


def sensor_range(values: Array) -> tuple[float, float]:
    """Return the readings at which a sensor clips, or ∓NO_LIMIT."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(levels) < _FEWEST_VALUES:
        return -NO_LIMIT, NO_LIMIT

    def clips(from_end: Indices) -> bool:
        least = max(_FEWEST_CLIPPED, _PILE_UP * from_end[1 : 1 + _NEIGHBOURS].max())
        return bool(least <= from_end[0] <= _MOST_CLIPPED * counts.sum())

    return (
        float(levels[0]) if clips(counts) else -NO_LIMIT,
        float(levels[-1]) if clips(counts[::-1]) else NO_LIMIT,
    )


def resolution(values: Array, ends: Array) -> float:
    """Return how far from an end another log, written with fewer digits, may have it."""
    known = np.abs(ends[np.abs(ends) < NO_LIMIT])
    if not len(known):
        return 0.0
    span = np.ptp(values[np.isfinite(values)])
    return float(min(_DIGITS_SHARE * known.max(), _RANGE_SHARE * span))


def limit_notes(lowest: Array, highest: Array, names: Names, inputs: int) -> list[str]:
    """Return a sentence on the actuators that saturate, and one on the sensors that clip."""
    ends = {
        channel: " and ".join(f"{end:.4g}" for end in pair if abs(end) < NO_LIMIT)
        for channel, pair in enumerate(zip(lowest, highest, strict=True))
        if pair[0] < pair[1]
    }
    notes = []
    for own, sentence in (
        (range(inputs), "Saturation: {}. A command beyond that counts as the limit."),
        (range(inputs, len(names)), "Clipping: {}. Such a reading says only that much or more."),
    ):
        if found := [f"{names[one]!r} at {ends[one]}" for one in own if one in ends]:
            notes.append(sentence.format("; ".join(found)))
    return notes
