"""Keeps what a report needs from a run: the statistics' peaks, and the rows around each onset."""

from dataclasses import dataclass

import numpy as np

from fdikit._checks import Array
from fdikit.log import Log
from fdikit.monitor import Monitor, ObserverMonitor

MOST_DETAILED_EVENTS = 20
_ROWS_EACH_SIDE = 150


@dataclass
class Excerpt:
    """Every channel's values from row `first` on."""

    first: int
    end: int
    values: Array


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
        self.excerpts: list[Excerpt] = []
        self._recent = np.empty((0, len(monitor.inputs + monitor.outputs)))

    def feed(self, block: Log) -> None:
        """Check the next rows, which have the monitor's channels."""
        origin = self.scan.rows - len(self._recent)
        self.scan.feed(block)
        if len(self.excerpts) < MOST_DETAILED_EVENTS:
            for event in self.scan.stream._events_from(len(self.excerpts))[:MOST_DETAILED_EVENTS]:
                first = max(event.start - _ROWS_EACH_SIDE, 0)
                self.excerpts.append(
                    Excerpt(first, event.start + _ROWS_EACH_SIDE, self._recent[:0])
                )
        filling = [one for one in self.excerpts if one.first + len(one.values) < one.end]
        rows = slice(0 if filling else -_ROWS_EACH_SIDE, None)
        values = np.vstack([self._recent, np.hstack([block.u[rows], block.y[rows]])])
        for one in filling:
            wanted = values[one.first + len(one.values) - origin : one.end - origin]
            one.values = np.vstack([one.values, wanted])
        self._recent = values[-_ROWS_EACH_SIDE:]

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
