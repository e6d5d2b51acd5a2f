"""Flags what a wear model does not cover: abrupt faults and sensor biases."""

from dataclasses import dataclass

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, positive_number
from fdikit.errors import InputError
from fdikit.health._estimates import Estimates

# Shifts of an innovation's mean below this many deviations are the filter's lag behind the wear.
_ALLOWED_SHIFT = 0.5
# The reference and the exponent of a cumulative sum of squares that looks for a fourfold variance.
_ENERGY_REFERENCE = np.log(4) / 0.75
_ENERGY_EXPONENT = 0.375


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
    evidence = np.log(
        3 * len(names) / min(positive_number(false_alarm_rate, "false_alarm_rate"), 1)
    )
    fleet = (
        estimates.innovations
        if estimates.innovations.ndim == 3
        else estimates.innovations[np.newaxis]
    )
    alarms = []
    for unit, innovations in enumerate(fleet):
        spans = sorted(
            (start, end, peak, name)
            for name, values in zip(names, innovations.T, strict=True)
            for start, end, peak in _spans(values, evidence)
        )
        while spans:
            joined = [spans.pop(0)]
            while spans and spans[0][0] <= max(span[1] for span in joined):
                joined.append(spans.pop(0))
            last = max(span[1] for span in joined)
            worst_first = dict.fromkeys(
                span[3] for span in sorted(joined, key=lambda span: -span[2])
            )
            end = None if last >= len(innovations) else last
            alarms.append(InnovationAlarm(unit, joined[0][0], end, tuple(worst_first)))
    return alarms


def _spans(values: Array, evidence: float) -> list[tuple[int, int, float]]:
    """Return the alarm row, the row after the peak, and the peak of each excursion that alarms."""
    rows, spans = np.flatnonzero(np.isfinite(values)), []
    present = values[rows]
    for scores, reference, exponent in (
        (present, _ALLOWED_SHIFT, 2 * _ALLOWED_SHIFT),
        (-present, _ALLOWED_SHIFT, 2 * _ALLOWED_SHIFT),
        (present**2, _ENERGY_REFERENCE, _ENERGY_EXPONENT),
    ):
        threshold = evidence / exponent
        sums = _core.cumulative_sums(scores, reference, reference + 2 * threshold)
        edges = np.flatnonzero(np.diff(sums > 0, prepend=False, append=False)).reshape(-1, 2)
        peaks = np.maximum.reduceat(sums, edges[:, 0]) if len(edges) else np.empty(0)
        for (first, end), peak in zip(
            edges[peaks >= threshold], peaks[peaks >= threshold], strict=True
        ):
            rising = sums[first:end]
            start, top = first + np.argmax(rising >= threshold), first + np.argmax(rising)
            growing = end == len(sums) and rising[-1] > peak - threshold / 2
            spans.append(
                (
                    int(rows[start]),
                    len(values) if growing else int(rows[top]) + 1,
                    float(peak / threshold),
                )
            )
    return spans
