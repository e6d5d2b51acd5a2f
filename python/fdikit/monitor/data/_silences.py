"""Keeps track of when each channel gave no value, over a log that may come in blocks."""

from collections.abc import Iterable

import numpy as np

from fdikit import _core
from fdikit._common.channels import Names
from fdikit._common.checks import Array
from fdikit.log import Log
from fdikit.log.internal import joined_ranges


class Silences:
    """The spells without a value that are longer than a channel's wait between two reports."""

    def __init__(self, names: Names, periods: Array | None, ignored: Names = ()) -> None:
        self.names, self._ignored = names, ignored
        self.periods = np.ones(len(names)) if periods is None else periods
        self._waits = np.array([_core.longest_wait(period) for period in self.periods])
        self._last = np.full(len(names), -1)  # the row of each channel's latest value
        self._ended: list[tuple[int, int, int]] = []  # start, channel, end
        self._rows = 0

    def feed(self, block: Log) -> None:
        """Take the next rows."""
        first, self._rows = self._rows, self._rows + len(block)
        with np.errstate(all="ignore"):
            is_whole = np.isfinite(block.u.sum() + block.y.sum())
        if not len(block) or (is_whole and (self._last == first - 1).all()):
            self._last += len(block)
            return
        for channel, column in enumerate(np.isfinite(np.hstack([block.u, block.y])).T):
            rows = np.r_[self._last[channel], first + np.flatnonzero(column)]
            for late in np.flatnonzero(np.diff(rows) > self._waits[channel]):
                self._ended.append((self._due(channel, rows[late]), channel, int(rows[late + 1])))
            self._last[channel] = rows[-1]

    def spells(self) -> list[tuple[str, int, int | None]]:
        """Return (name, first row, end) in order of time. The end is None if it goes on."""
        still = np.flatnonzero(self._rows - self._last > self._waits).tolist()
        lasting = [(self._due(channel, self._last[channel]), channel, None) for channel in still]
        spells = sorted([*self._ended, *lasting], key=lambda spell: spell[:2])
        named = ((self.names[channel], start, end) for start, channel, end in spells)
        return [spell for spell in named if spell[0] not in self._ignored]

    def channels(self) -> Names:
        """Return the channels that have been silent, in their own order."""
        silent = {name for name, _, _ in self.spells()}
        return tuple(name for name in self.names if name in silent)

    def missing(self, others: Iterable[list[int]] = ()) -> list[tuple[int, int]]:
        """Return the ranges of rows in which any channel was silent, joined with `others`."""
        spells = [[start, self._rows if end is None else end] for _, start, end in self.spells()]
        return joined_ranges([*spells, *others])

    def _due(self, channel: int, last: int) -> int:
        """Return the row of the first report that did not come."""
        return int(last + round(self.periods[channel])) if last >= 0 else 0
