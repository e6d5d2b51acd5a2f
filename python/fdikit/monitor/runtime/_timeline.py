"""Remembers a log's own time at each row, in memory that does not grow with the rows."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fdikit._common.checks import Array, Indices
from fdikit.log import Log
from fdikit.log.internal import Stamp, seconds_since, stamp_of, times_after
from fdikit.monitor.runtime._events import Event

_RECENT_ROWS = 1 << 12
_MOST_SPARSE_ROWS = 1 << 12


class Timeline:
    """Exact for recent rows, beside gaps and where it is told to be. Interpolated elsewhere."""

    def __init__(self) -> None:
        self._origin: np.generic | None = None
        self._first = 0  # the row that `_recent` starts with
        self._recent: Array = np.empty(0)
        self._stride = 1
        self._sparse: dict[int, float] = {}
        self._kept: dict[int, float] = {}

    def feed(self, block: Log, first: int) -> None:
        """Take in the block that starts at this row."""
        if block.times is None or not np.isfinite(block.times).any():
            self._first, self._recent = first + len(block), self._recent[:0]
            return
        if self._origin is None:
            row = int(np.isfinite(block.times).argmax())
            self._origin, self._kept[first + row] = block.times[row], 0.0
        earlier, end = self._recent[-_RECENT_ROWS:], first + len(block)
        self._first = first - len(earlier)
        self._recent = np.r_[earlier, seconds_since(block.times, self._origin)]
        while end > self._stride * _MOST_SPARSE_ROWS:
            self._stride *= 2
            self._sparse = {row: at for row, at in self._sparse.items() if row % self._stride == 0}
        self._sparse |= self._known(np.arange(first + -first % self._stride, end, self._stride))
        self.keep(first + row - back for row in block.gaps for back in (0, 1))

    def keep(self, rows: Iterable[int | None]) -> None:
        """Remember exactly those of these rows that are recent."""
        self._kept |= self._known(np.array([row for row in rows if row is not None], np.intp))

    def at(self, row: int | None) -> Stamp | None:
        """Return a row's time, or None if the log has none."""
        if row is None or self._origin is None:
            return None
        seconds = self._kept.get(row, self._known(np.array([row])).get(row))
        if seconds is None:
            recent = self._known(self._first + np.flatnonzero(np.isfinite(self._recent))[-1:])
            rows, times = zip(*sorted((self._sparse | self._kept | recent).items()), strict=True)
            seconds = float(np.interp(row, rows, times))
        return stamp_of(times_after(self._origin, np.array(seconds)))

    def stamped(self, event: Event) -> Event:
        """Return the event with the times of its rows."""
        return replace(
            event,
            start_time=self.at(event.start),
            end_time=self.at(event.end),
            onset_time=self.at(event.onset),
        )

    def _known(self, rows: Indices) -> dict[int, float]:
        rows = rows[(rows >= self._first) & (rows < self._first + len(self._recent))]
        rows = rows[np.isfinite(self._recent[rows - self._first])]
        return dict(zip(rows.tolist(), self._recent[rows - self._first].tolist(), strict=True))
