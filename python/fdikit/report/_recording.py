"""Keeps what a report needs from a run: the statistics' peaks, and the rows around each onset."""

from dataclasses import dataclass, field

import numpy as np

from fdikit._checks import Array
from fdikit.log import Log
from fdikit.monitor import Event, Monitor, ObserverMonitor
from fdikit.monitor._events import Findings

MOST_DETAILED_EVENTS = 20
# These count the samples that the relations use, so decimation lengthens them in rows.
_SAMPLES_EACH_SIDE = 150
_LONGEST_RUN_UP = 900  # from an excerpt's start to its alarm, which bounds the memory
_LONGEST_STRIDE = 200


@dataclass
class Excerpt:
    """Every channel's values from row `first` on, and the gaps and glitches among them."""

    first: int
    end: int
    values: Array
    gaps: list[int] = field(default_factory=list)
    glitches: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Peaks:
    """The extremes in each bin of rows, or NaN where none was checked."""

    rows: Array  # the bins' middles
    width: int
    lowest_energy: Array
    highest_energy: Array
    levels: dict[str, Array]  # by detector, 1 at its threshold


class Recording:
    """A run of a monitor over a log's blocks, in bounded memory."""

    def __init__(self, monitor: Monitor | ObserverMonitor) -> None:
        self.monitor = monitor
        self.scan = monitor._scan()
        self._excerpts: list[Excerpt] = []
        self._recent = np.empty((0, len(monitor.inputs + monitor.outputs)))
        front_end = (
            monitor._parameters.evidence if isinstance(monitor, Monitor) else monitor._parameters
        ).front_end
        stride = min(front_end.decimation, _LONGEST_STRIDE)
        self._margin = stride * _SAMPLES_EACH_SIDE
        self._lead = self._margin + min(front_end.anti_alias.settling, self._margin)
        self._run_up = stride * _LONGEST_RUN_UP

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
        return Excerpt(first, event.start + self._margin, self._recent[:0])

    def _trimmed(self, excerpt: Excerpt, event: Event, findings: Findings) -> Excerpt:
        onset = event.start if event.onset is None else event.onset
        first, end = max(onset - self._lead, excerpt.first), excerpt.end
        return Excerpt(
            first,
            end,
            excerpt.values[first - excerpt.first :],
            [row for row in findings.gaps if first < row < end],
            [row for row in findings.glitches if first <= row < end],
        )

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
        return Peaks(
            (edges[:-1] + edges[1:]) / 2,
            width,
            -table[:, 1] / self.scan.residuals,
            table[:, 0] / self.scan.residuals,
            dict(zip(titles, levels.T, strict=False)),
        )
