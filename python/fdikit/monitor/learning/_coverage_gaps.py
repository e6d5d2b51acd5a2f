"""Finds where the healthy logs have left a predictor to guess.

A wheel whose logs hold both directions of spin, but never a reversal, shows that dry friction
changes sign and not where. The first reversal would raise a false alarm.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fdikit._common.checks import Array
from fdikit.monitor.learning._learnt_parameters import (
    CoverageGapParameters,
    PredictorBankParameters,
)
from fdikit.monitor.learning._network_predictor import PredictorParameters, Rows

# A coverage gap is a range of a channel's values that no healthy row has. Only the widest few are
# examined, and only if they are this many standard deviations wide.
_NARROWEST, _MOST_PER_CHANNEL = 0.03, 8
_MARGIN = 0.1  # the share of its width by which a gap is widened on either side
_POINTS = 64  # the rows that stand for the other channels' usual values
_SAFETY = 4.0  # a lasting error must stay well below the noise, or a long mean would show it


def with_coverage(bank: PredictorBankParameters, rows: Rows) -> PredictorBankParameters:
    """Return the bank with the ranges and the coverage gaps that these rows leave."""
    ordered = np.sort(rows.samples[rows.counted], axis=0)
    typical = rows.samples[:: len(rows.samples) // _POINTS + 1]
    gaps = [
        CoverageGapParameters(
            predictor=index,
            channel=channel,
            lowest=lowest,
            highest=highest,
            caution=_SAFETY * gain * bend,
        )
        for index, (one, gain) in enumerate(zip(bank.predictors, bank.gains.tolist(), strict=True))
        for channel in dict.fromkeys(one.channels if len(one.hidden) else ())
        for lowest, highest, bend in _bends(one, channel, ordered[:, channel], typical)
        if gain * bend > 1  # it is larger than the residual's healthy RMS
    ]
    ranges = np.column_stack([rows.samples.min(axis=0), rows.samples.max(axis=0)])
    return replace(bank, ranges=ranges, coverage_gaps=tuple(gaps))


def _bends(
    predictor: PredictorParameters, channel: int, values: Array, typical: Array
) -> Iterator[tuple[float, float, float]]:
    """Yield each gap in the values, and the change across it that the slopes beside it lack."""
    widths = np.diff(values)
    count = min(np.count_nonzero(widths > _NARROWEST), _MOST_PER_CHANNEL)
    for index in np.argsort(-widths)[:count]:
        low, high, width = values[index], values[index + 1], widths[index]
        # A neuron that bends inside the gap spills over its edges.
        before, first, last, after = (
            _steady(predictor, channel, value, typical)
            for value in (low - 2 * width, low - width, high + width, high + 2 * width)
        )
        # From `first` to `last` is three widths, over which a straight line would change by three
        # times the mean of its changes over the two outer widths.
        bend = np.median(np.abs(last - first - 1.5 * (first - before + after - last)))
        yield float(low - _MARGIN * width), float(high + _MARGIN * width), float(bend)


def _steady(predictor: PredictorParameters, channel: int, value: float, typical: Array) -> Array:
    """Return the prediction at rest on each typical row, with one channel set to a value."""
    samples, everywhere = typical.copy(), np.ones(len(typical), bool)
    samples[:, channel] = value
    rows = Rows(samples, everywhere, everywhere, np.zeros(len(samples), np.intp))
    return samples[:, predictor.target] - rows.errors(predictor)
