"""Flags what a wear model does not cover: abrupt faults and sensor biases.

Each sensor's normalised innovations z get three CUSUM tests: for a rise of their mean, for a fall,
and for a rise of their variance. Each sums a log-likelihood ratio, `slope × (score − reference)`.
A sum that alarms at a ratio of exp(h) does so falsely at most once in exp(h) samples, on average.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, positive_number
from fdikit.errors import InputError
from fdikit.health._estimates import Estimates

# Shifts of the mean below this many deviations are the filter's lag behind the wear. The test is
# for a shift of twice as many, whose log-likelihood ratio is 2k (z − k) with this as k.
_ALLOWED_SHIFT = 0.5
# For a fourfold variance the ratio is (1 − 1/4) z² / 2 − ln(4) / 2.
_ENERGY_REFERENCE = np.log(4) / 0.75
_ENERGY_SLOPE = 0.375
_TESTS_PER_SENSOR = 3


@dataclass(frozen=True)
class InnovationAlarm:
    """A stretch in which the readings did not fit the model.

    Attributes
    ----------
    unit : int
        0 unless a fleet was filtered.
    start : int
        The row of the alarm.
    end : int or None
        The row from which the evidence stopped growing. The filter may have absorbed the fault by
        then, as wear. None if it was still growing.
    outputs : tuple of str
        The sensors that were off, the worst first. One alone points to that sensor.
    """

    unit: int
    start: int
    end: int | None
    outputs: tuple[str, ...]


def innovation_test(estimates: Estimates, false_alarm_rate: float = 1e-6) -> list[InnovationAlarm]:
    """Look for shifts and bursts in each sensor's innovations.

    Parameters
    ----------
    estimates : Estimates
        From ``filter(..., innovations=True)``.
    false_alarm_rate : float, optional
        Per sample and unit, if `Q` and `R` are right.

    Returns
    -------
    list of InnovationAlarm
    """
    if not isinstance(estimates, Estimates) or estimates.innovations is None:
        raise InputError("the test needs the result of filter(..., innovations=True)")
    names = estimates.final.outputs
    rate = min(positive_number(false_alarm_rate, "false_alarm_rate"), 1)
    log_ratio = np.log(_TESTS_PER_SENSOR * len(names) / rate)  # all the tests share the rate
    fleet = (
        estimates.innovations
        if estimates.innovations.ndim == 3
        else estimates.innovations[np.newaxis]
    )
    alarms = []
    for unit, innovations in enumerate(fleet):
        spans = sorted(
            span
            for name, values in zip(names, innovations.T, strict=True)
            for span in _spans(name, values, log_ratio)
        )
        while spans:  # those that overlap make one alarm
            joined = [spans.pop(0)]
            while spans and spans[0].start <= max(span.end for span in joined):
                joined.append(spans.pop(0))
            last = max(span.end for span in joined)
            worst_first = sorted(joined, key=lambda span: -span.peak)
            outputs = tuple(dict.fromkeys(span.output for span in worst_first))
            end = None if last >= len(innovations) else last
            alarms.append(InnovationAlarm(unit, joined[0].start, end, outputs))
    return alarms


class _Span(NamedTuple):
    """One excursion of one CUSUM past its threshold."""

    start: int  # the row of the alarm
    end: int  # the row after the peak, or the number of rows if the sum was still growing
    peak: float  # in thresholds
    output: str


def _spans(output: str, values: Array, log_ratio: float) -> list[_Span]:
    rows, spans = np.flatnonzero(np.isfinite(values)), []
    present = values[rows]
    for scores, reference, slope in (
        (present, _ALLOWED_SHIFT, 2 * _ALLOWED_SHIFT),
        (-present, _ALLOWED_SHIFT, 2 * _ALLOWED_SHIFT),
        (present**2, _ENERGY_REFERENCE, _ENERGY_SLOPE),
    ):
        threshold = log_ratio / slope
        sums = _core.cumulative_sums(scores, reference, reference + 2 * threshold)
        edges = np.flatnonzero(np.diff(sums > 0, prepend=False, append=False)).reshape(-1, 2)
        peaks = np.maximum.reduceat(sums, edges[:, 0]) if len(edges) else np.empty(0)
        for (first, end), peak in zip(
            edges[peaks >= threshold], peaks[peaks >= threshold], strict=True
        ):
            rising = sums[first:end]
            start, top = first + np.argmax(rising >= threshold), first + np.argmax(rising)
            growing = end == len(sums) and rising[-1] > peak - threshold / 2
            last = len(values) if growing else int(rows[top]) + 1
            spans.append(_Span(int(rows[start]), last, float(peak / threshold), output))
    return spans
