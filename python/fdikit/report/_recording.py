"""Keeps what a report needs from a run: the statistics' peaks, and the rows around each onset."""

import math
from dataclasses import dataclass, field

import numpy as np

from fdikit._common.channels import Channels
from fdikit._common.checks import Array
from fdikit.log import Log
from fdikit.monitor import Event, Monitor, ObserverMonitor
from fdikit.monitor.internal import Findings

MOST_DETAILED_EVENTS = 20
# These count the samples that the relations use, so decimation lengthens them in rows.
_SAMPLES_EACH_SIDE = 150
_LONGEST_RUN_UP = 900  # from an excerpt's start to its alarm, which bounds the memory
_LONGEST_STRIDE = 200
_REPORTS_EACH_SIDE = 30  # of a slow sensor


@dataclass
class Excerpt:
    """Every channel's values from row `first` on, and the gaps and glitches among them."""

    first: int
    end: int
    values: Array
    gaps: list[int] = field(default_factory=list)
    glitches: list[int] = field(default_factory=list)
    near: tuple[int, int] | None = None  # the rows that a channel needs if it is not slow

    def narrowed(self) -> "Excerpt":
        """Drop the rows that are for slow sensors: a chart's cost is cubic in its samples."""
        first, end = self.near or (self.first, self.end)
        values = self.values[first - self.first : end - self.first]
        gaps = [row for row in self.gaps if first < row < end]
        return Excerpt(first, end, values, gaps, self.glitches)


@dataclass(frozen=True)
class Peaks:
    """The extremes in each bin of rows, or NaN where none was checked."""

    rows: Array  # the bins' middles
    width: int
    lowest_energy: Array
    highest_energy: Array
    levels: dict[str, Array]  # by detector, 1 at its threshold


def slow_periods(monitor: Monitor | ObserverMonitor) -> dict[str, float]:
    """Return the rows between the reports of each sensor that has a relation of its own."""
    if not isinstance(monitor, Monitor) or monitor._parameters.slow is None:
        return {}
    rows = monitor._parameters.evidence.rows_per_sample
    sensors = monitor._parameters.slow.sensors
    return {monitor.components[one.channel]: one.period * rows for one in sensors}


class Recording:
    """A run of a monitor over a log's blocks, in bounded memory."""

    def __init__(self, monitor: Monitor | ObserverMonitor, exclude: Channels = ()) -> None:
        self.monitor = monitor
        self.scan = monitor._scan(exclude)
        self.scan.stream._running.record_peaks()
        self._excerpts: list[Excerpt] = []
        self._recent = np.empty((0, len(monitor.inputs + monitor.outputs)))
        if isinstance(monitor, Monitor):
            evidence = monitor._parameters.evidence
            front_end, rows_per_sample = evidence.front_end, evidence.rows_per_sample
        else:
            front_end = monitor._parameters.front_end
            rows_per_sample = front_end.decimation
        stride = min(rows_per_sample, _LONGEST_STRIDE)
        self._margin = round(stride * _SAMPLES_EACH_SIDE)
        settling = round(front_end.filling * rows_per_sample)
        self._settling = min(settling, self._margin)
        self._slow_margins = {
            name: min(math.ceil(period * _REPORTS_EACH_SIDE), _LONGEST_STRIDE * _SAMPLES_EACH_SIDE)
            for name, period in slow_periods(monitor).items()
        }
        self._widest = max([self._margin, *self._slow_margins.values()])
        self._fast_run_up = round(stride * _LONGEST_RUN_UP)
        self._run_up = max(self._fast_run_up, 3 * self._widest)

    def feed(self, block: Log) -> None:
        """Check the next rows, which have the monitor's channels."""
        origin = self.scan.rows - len(self._recent)
        self.scan.feed(block)
        if room := MOST_DETAILED_EVENTS - len(self._excerpts):
            events = self.scan.stream._events_from(len(self._excerpts))
            self._excerpts += map(self._empty_excerpt, events[:room])
        filling = [one for one in self._excerpts if one.first + len(one.values) < one.end]
        rows = slice(0 if filling else -self._run_up, None)
        values = np.vstack([self._recent, np.hstack([block.u[rows], block.y[rows]])])
        for one in filling:
            wanted = values[one.first + len(one.values) - origin : one.end - origin]
            one.values = np.vstack([one.values, wanted])
        self._recent = values[-self._run_up :]

    def excerpts(self) -> list[Excerpt]:
        """Return the rows around each of the first events."""
        findings = self.scan.findings()
        return [
            self._trimmed(excerpt, event, findings)
            for excerpt, event in zip(self._excerpts, findings.events, strict=False)
        ]

    def _empty_excerpt(self, event: Event) -> Excerpt:
        # The onset may move back once the kind of fault is known, so the whole run-up is kept.
        first = max(event.start - self._run_up, 0)
        return Excerpt(first, event.start + self._widest, self._recent[:0])

    def _trimmed(self, excerpt: Excerpt, event: Event, findings: Findings) -> Excerpt:
        onset = event.start if event.onset is None else event.onset
        fast = max(onset - self._margin - self._settling, event.start - self._fast_run_up, 0)
        names = event.suspects or event.candidates[:1]
        margin = max([self._margin, *(self._slow_margins.get(name, 0) for name in names)])
        first = max(onset - margin - self._settling, excerpt.first)
        first, end = first if margin > self._margin else fast, event.start + margin
        return Excerpt(
            first,
            end,
            self._without_others(
                excerpt.values[first - excerpt.first : end - excerpt.first], first, event, findings
            ),
            [row for row in findings.gaps if first < row < end],
            [row for row in findings.glitches if first <= row < end],
            (fast, event.start + self._margin),
        )

    def _without_others(self, values: Array, first: int, event: Event, findings: Findings) -> Array:
        """Blank what is excluded or has failed too, or the event's own channel would be blamed."""
        if not isinstance(self.monitor, Monitor):
            return values
        spells = [(name, 0, findings.rows) for name in findings.excluded]
        spells += [
            (one.component, one.onset or 0, one.end or findings.rows)
            for one in findings.events
            if one.component is not None and one.component not in event.suspects
        ]
        values = values.copy()
        for name, start, end in spells:
            rows = slice(max(start - first, 0), max(end - first, 0))
            values[rows, self.monitor.components.index(name)] = np.nan
        return values

    def peaks(self) -> Peaks:
        """Return the statistics so far."""
        table, width = self.scan.stream._running.peaks()
        table = np.where(np.isfinite(table), table, np.nan)
        edges = np.minimum(width * np.arange(len(table) + 1), self.scan.rows)
        thresholds = self.monitor._parameters.decision.detectors.thresholds
        sums, shape_levels = np.hsplit(table[:, 2:], [len(thresholds)])
        levels = np.hstack([sums / thresholds, np.minimum(shape_levels, 1)])
        titles = ["total residual energy"]
        if isinstance(self.monitor, Monitor):
            titles += [f"{name}: signature" for name in self.monitor.components]
            titles += [f"{name}: stillness" for name in self.monitor.outputs]
            titles += [f"{name}: gain, bias, drift and noise" for name in self.monitor.components]
        by_title = dict(zip(titles, levels.T, strict=False))
        for name in self._slow_margins:
            # Its tests share one level. Only a term gives it a signature in the steps.
            for title in (f"{name}: signature", f"{name}: stillness"):
                if not (by_title[title] > 0).any():
                    del by_title[title]
            by_title[f"{name}: its reports"] = by_title.pop(f"{name}: gain, bias, drift and noise")
        return Peaks(
            (edges[:-1] + edges[1:]) / 2,
            width,
            -table[:, 1] / self.scan.residuals,
            table[:, 0] / self.scan.residuals,
            by_title,
        )
