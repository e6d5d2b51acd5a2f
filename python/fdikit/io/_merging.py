"""Merges partial messages into one row for each cycle, a block at a time."""

import numpy as np

from fdikit import _core
from fdikit._checks import Array, Indices, Mask
from fdikit.io._clock import Break
from fdikit.io._cycles import Cycle


class Merger:
    """Follows the cycles. The last one stays open, since the next block may add to it."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self._follower = _core.CycleFollower(cycle.period)
        self._open = np.empty((0, len(cycle.phases)))
        self._open_gaps: list[int] = []
        self.has_overwritten = False  # a value, with a later one of the same cycle

    def add(self, times: Array, values: Array) -> tuple[Array, list[int], list[Break]]:
        """Return the rows that are complete, their gaps, and the breaks among the given rows."""
        present = np.isfinite(values) & np.isfinite(times)[:, np.newaxis]
        messages = np.flatnonzero(present.any(axis=1))
        if not len(messages):
            return self._open[:0], [], []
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
        gaps = self._open_gaps + [int(rows[one.row]) for one in breaks]
        self._open, self._open_gaps = merged[-1:], [0] if rows[-1] in gaps[-1:] else []
        return (
            merged[:-1],
            [row for row in gaps if row < rows[-1]],
            [Break(int(messages[one.row]), one.step) for one in breaks],
        )

    def finish(self) -> tuple[Array, list[int]]:
        """Return the last row, and whether it follows a gap."""
        return self._open, self._open_gaps

    def _advances(self, times: Array, present: Mask) -> tuple[Indices, list[Break]]:
        """Return how many rows each message lies after the one before, and the breaks."""
        phases = np.fmin.reduce(np.where(present, self._cycle.phases, np.nan), axis=1)
        advances, pauses = self._follower.follow(times, phases, present[:, self._cycle.lead])
        broken = np.flatnonzero(~np.isnan(pauses))
        return advances, list(map(Break, broken.tolist(), pauses[broken].tolist()))
