"""Finds how often each channel reports, whether it is blank or held in between."""

from dataclasses import dataclass

import numpy as np

from fdikit import _core
from fdikit._common.channels import Names, listed
from fdikit._common.checks import Array, Indices
from fdikit.log import Log
from fdikit.log.internal import between_gaps

# A period is measured on at least the first of these many intervals. A new log's is checked on the
# second.
_FEWEST_INTERVALS, _COMPARED_REPORTS = 12, 100
# Below this, a channel reports in every row and now and then loses one.
_SHORTEST_PERIOD = 1.2
# Reports that come at random have intervals of variance p (p − 1). A clock's have far less.
_CLOCK_VARIANCE = 0.4
# This share of the intervals may be lost reports or pauses.
_MOST_ODD_INTERVALS = 0.1
# A coarse sensor changes at only some of its reports, but those are whole periods apart.
# They may be off by this share of a period.
_LARGEST_JITTER = 0.15
# Two sensors share a packet if their periods agree within this share, and so many of their reports
# coincide. A change in either then shows that both have reported.
_SAME_PERIOD, _SHARED_REPORTS = 0.02, 0.99
# Only a sensor within this factor of the shortest period may be the trigger. One that is a little
# slower would drop some of the others' reports.
_TRIGGER_PERIOD = 1.01


@dataclass(frozen=True, kw_only=True)
class CadenceParameters:
    """How often each channel reports, and whose report triggers a step. See cadence.hpp."""

    periods: Array
    packets: tuple[int, ...]
    trigger: int

    @property
    def rows_per_step(self) -> float:
        """The rows of a log from one step of the intake to the next."""
        return float(self.periods[self.trigger])


def every_row(channels: int) -> CadenceParameters:
    """Return the cadence of channels that all report in every row."""
    return CadenceParameters(
        periods=np.ones(channels), packets=tuple(range(channels)), trigger=channels - 1
    )


def find_cadence(logs: list[Log]) -> CadenceParameters:
    """Measure each channel's period, and see which channels report together."""
    inputs, channels = len(logs[0].inputs), len(logs[0].components)
    parts = [
        np.hstack([log.u[rows], log.y[rows]])
        for log in logs
        for rows in between_gaps(log, 0, len(log))
    ]
    periods, reports = np.ones(channels), {}
    for channel in range(channels):
        # A command that is held is simply what the actuator was told.
        for finder in (_blank_reports,) if channel < inputs else (_blank_reports, _held_reports):
            rows = finder([part[:, channel] for part in parts])
            if (period := _period(rows)) > 1:
                periods[channel], reports[channel] = period, rows
                break
    if not reports:
        return every_row(channels)
    starts = np.cumsum([0, *map(len, parts)])
    joined = {
        channel: np.concatenate([start + one for start, one in zip(starts, rows, strict=False)])
        for channel, rows in reports.items()
    }
    packets = _packets(joined, periods, inputs)
    return CadenceParameters(
        periods=periods[packets],
        packets=tuple(packets),
        trigger=_trigger(joined, periods[packets], inputs),
    )


def slow_channels(cadence: CadenceParameters, inputs: int, decimation: int) -> list[int]:
    """Return the sensors that report less often than the relations take a sample."""
    step = cadence.rows_per_step * decimation
    return [
        int(one)
        for one in np.flatnonzero(cadence.periods > _core.SAME_RATE * step)
        if one >= inputs
    ]


def rate_notes(cadence: CadenceParameters, names: Names, dt: float | None) -> list[str]:
    """Return a sentence on the channels that do not report in every row."""
    by_period: dict[str, list[str]] = {}
    for name, period in zip(names, cadence.periods, strict=True):
        if period > 1:
            rate = f" ({1 / (period * dt):.3g} Hz)" if dt else ""
            by_period.setdefault(f"every {period:.3g} rows{rate}", []).append(name)
    if not by_period:
        return []
    rates = "; ".join(f"{listed(own)} {period}" for period, own in by_period.items())
    return [f"Not every channel reports in every row: {rates}. Each is checked when it reports."]


def other_rates(log: Log, periods: Array) -> list[str]:
    """Return a sentence on each slow channel that has another rate in this log."""
    notes = []
    for channel in np.flatnonzero(periods > 1):
        period, inputs = periods[channel], len(log.inputs)
        signal = log.u[:, channel] if channel < inputs else log.y[:, channel - inputs]
        signal = signal[: round(_COMPARED_REPORTS * period)]
        held = np.isfinite(signal).all()
        if held and channel < inputs:
            continue
        reports = (_held_reports if held else _blank_reports)([signal])
        intervals = np.diff(reports[0]) if reports else np.empty(0)
        if len(intervals) < _FEWEST_INTERVALS:
            continue
        # A coarse sensor or a lossy link skips reports, and jitter shortens a few intervals.
        quick, usual = np.quantile(intervals, [_MOST_ODD_INTERVALS, 0.5])
        slower = quick > _core.longest_wait(period) and np.all(intervals % quick == 0)
        if slower or usual < period * 2 / 3 - 1:
            notes.append(
                f"The period of {log.components[channel]!r} is {usual:g} in this log, and was "
                f"{period:.3g} rows in the healthy ones. It cannot be checked at another rate: "
                "fit again."
            )
    return notes


def _blank_reports(signals: list[Array]) -> list[Indices]:
    return [np.flatnonzero(np.isfinite(signal)) for signal in signals]


def _held_reports(signals: list[Array]) -> list[Indices]:
    present = _blank_reports(signals)
    with np.errstate(over="ignore"):
        steps = [np.diff(signal[rows]) for signal, rows in zip(signals, present, strict=True)]
    sizes = np.abs(np.concatenate(steps))
    sizes = sizes[sizes > 0]
    # A coarse sensor on a steady ramp or a square wave also changes like a clock, by equal steps.
    if not len(sizes) or np.median(sizes) < 1.5 * sizes.min():
        return []
    return [rows[1:][step != 0] for rows, step in zip(present, steps, strict=True)]


def _period(reports: list[Indices]) -> float:
    """Return the mean interval between reports if they come by a clock, and else 1."""
    intervals = np.concatenate([np.diff(rows) for rows in reports] or [np.empty(0, int)])
    if len(intervals) < _FEWEST_INTERVALS or intervals.mean() < _SHORTEST_PERIOD:
        return 1.0
    # A report that is lost, or a pause, is no part of the period.
    middle = np.median(intervals)
    usual = intervals[intervals <= max(_core.longest_wait(middle), 2)]
    period = usual.mean()
    few_lost = len(usual) >= (1 - _MOST_ODD_INTERVALS) * len(intervals)
    regular = usual.var() <= _CLOCK_VARIANCE * min(period * (period - 1), period**2 / 8 + 1)
    never_bunched = usual.min() >= 1 + (period > 4) * period / 4
    if period >= _SHORTEST_PERIOD and few_lost and regular and never_bunched:
        return float(period)
    # Otherwise it may be a coarse sensor, whose changes are whole periods apart.
    shortest = np.quantile(intervals, _MOST_ODD_INTERVALS, method="lower")
    multiples = np.maximum(np.round(intervals / shortest), 1)
    on_time = np.abs(intervals - multiples * shortest) <= _LARGEST_JITTER * shortest
    if shortest >= 2 and on_time.mean() >= 1 - _MOST_ODD_INTERVALS / 2:
        return float(intervals[on_time].sum() / multiples[on_time].sum())
    return 1.0


def _packets(reports: dict[int, Indices], periods: Array, inputs: int) -> list[int]:
    """Return, for each channel, the first sensor of its rate that reports in the same rows."""
    packets = list(range(len(periods)))
    sensors = [channel for channel in reports if channel >= inputs]
    for index, channel in enumerate(sensors):
        for first in sensors[:index]:
            fewer, more = sorted((reports[channel], reports[first]), key=len)
            alike = abs(periods[channel] / periods[first] - 1) < _SAME_PERIOD
            if packets[first] == first and alike and np.isin(fewer, more).mean() > _SHARED_REPORTS:
                packets[channel] = first
                break
    return packets


def _trigger(reports: dict[int, Indices], periods: Array, inputs: int) -> int:
    """Return one of the fastest sensors: that whose report finds the others' freshest."""
    fastest = periods[inputs:].min()
    if fastest == 1:
        return inputs + int(np.argmin(periods[inputs:]))
    in_step = [channel for channel in reports if periods[channel] <= _core.SAME_RATE * fastest]

    def staleness(trigger: int) -> float:
        rows = reports[trigger]
        latest = (reports[one][np.searchsorted(reports[one], rows, "right") - 1] for one in in_step)
        return float(sum(np.median(rows - one) for one in latest))

    longest = _TRIGGER_PERIOD * fastest
    triggers = [one for one in in_step if one >= inputs and periods[one] <= longest]
    return min(triggers, key=staleness)
