"""Merges partial messages into one row for each cycle, a block at a time."""

from dataclasses import dataclass

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask
from fdikit.io.time._clock import Break
from fdikit.io.time._cycles import Cycle


@dataclass(frozen=True)
class Rows:
    """Merged rows, each with the time of its last message, and those that follow a gap."""

    values: Array
    times: Array
    gaps: list[int]


class Merger:
    """Follows the cycles. The last one stays open, since the next block may add to it."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self._follower = _core.CycleFollower(cycle.period)
        self._open = np.empty((0, len(cycle.phases)))
        self._open_time: Array = np.empty(0)
        self._open_gaps: list[int] = []
        self.has_overwritten = False  # a value, with a later one of the same cycle

    def add(self, times: Array, values: Array) -> tuple[Rows, list[Break]]:
        """Return the rows that are complete, and the breaks among the given rows."""
        present = np.isfinite(values) & np.isfinite(times)[:, np.newaxis]
        messages = np.flatnonzero(present.any(axis=1))
        if not len(messages):
            return Rows(self._open[:0], times[:0], []), []
        present = present[messages]
        advances, breaks = self._advances(times[messages], present)
        rows = len(self._open) - 1 + np.cumsum(advances)
        merged = np.full((rows[-1] + 1, values.shape[1]), np.nan)
        merged[: len(self._open)] = self._open
        for channel, reports in enumerate(present.T):
            own = rows[reports]
            latest = np.diff(own, append=len(merged)) > 0
            merged[own[latest], channel] = values[messages[reports][latest], channel]
        given = np.count_nonzero(present) + np.count_nonzero(np.isfinite(self._open))
        self.has_overwritten |= bool(np.count_nonzero(np.isfinite(merged)) < given)
        last = np.diff(rows, append=len(merged)) > 0
        earlier = self._open_time[: int(rows[0] > 0)]
        stamps = np.interp(  # a cycle with no message has no stamp of its own
            np.arange(len(merged)),
            np.r_[np.zeros(len(earlier)), rows[last]],
            np.r_[earlier, times[messages[last]]],
        )
        self._open_time = stamps[-1:]
        gaps = self._open_gaps + [int(rows[one.row]) for one in breaks]
        self._open, self._open_gaps = merged[-1:], [0] if rows[-1] in gaps[-1:] else []
        return (
            Rows(merged[:-1], stamps[:-1], [row for row in gaps if row < rows[-1]]),
            [Break(int(messages[one.row]), one.step) for one in breaks],
        )

    def finish(self) -> Rows:
        """Return the last row."""
        return Rows(self._open, self._open_time, self._open_gaps)

    def _advances(self, times: Array, present: Mask) -> tuple[Indices, list[Break]]:
        """Return how many rows each message lies after the one before, and the breaks."""
        phases = np.fmin.reduce(np.where(present, self._cycle.phases, np.nan), axis=1)
        advances, pauses = self._follower.follow(times, phases, present[:, self._cycle.lead])
        broken = np.flatnonzero(~np.isnan(pauses))
        return advances, list(map(Break, broken.tolist(), pauses[broken].tolist()))
