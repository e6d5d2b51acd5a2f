"""One topic's messages, in the order of their stamps, held only until they have been placed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.checks import Array, Mask
from fdikit.errors import FileFormatError
from fdikit.io._table import Block, ReadOptions, Table
from fdikit.io.time._clock import Rhythm, measure_rhythm
from fdikit.io.time._column import TimeColumn
from fdikit.io.time._reader import TimeReader
from fdikit.log.internal import Times, seconds_since


@dataclass(frozen=True)
class Topic:
    """The picked columns that share a clock, and their positions among all channels."""

    columns: list[int]
    positions: list[int]
    time: TimeColumn | None


class Messages:
    """A queue of one topic's messages. Their times are seconds from `origin`."""

    def __init__(
        self, table: Table, topic: Topic, options: ReadOptions, origin: np.generic | None
    ) -> None:
        self.topic, self.title = topic, table.title(topic.columns[0])
        self.times: Array = np.empty(0)
        self.values: Array = np.empty((0, len(topic.columns)))
        self.origin, self.share_read, self.disordered = origin, 0.0, 0
        self._table, self.count, self._latest = table, 0, -math.inf
        self._reader = (
            TimeReader(table, topic.time, replace(options, dt=None)) if topic.time else None
        )
        self._blocks = table.blocks(topic.columns, list(topic.time.parts) if topic.time else [])
        self.is_read = False
        while not len(self.times) and not self.is_read:
            self.pull()
        self.rhythm: Rhythm | None = measure_rhythm(self.times)
        if self.rhythm is None and len(self.times) > 2:
            raise FileFormatError(
                f"{table.label}: time does not advance in the topic of {self.title}, so it cannot "
                "be placed beside the others: leave it out, or read it alone"
            )
        self.period = self.rhythm.period if self.rhythm else math.inf

    @property
    def description(self) -> str:
        """Where its time comes from."""
        return self._reader.description if self._reader else f"the stated period of {self.title}"

    def pull(self) -> None:
        """Read the next block into the queue."""
        block = next(self._blocks, None)
        if block is None:
            self.is_read = True
        elif len(block.values):
            times = self._seconds(self._own_times(block))
            kept = _in_order(times, self._latest)
            self._latest = times[kept].max(initial=self._latest)
            self.disordered += int(np.count_nonzero(~kept))
            self.times = np.r_[self.times, times[kept]]
            self.values = np.vstack([self.values, block.values[kept]])
            self.count, self.share_read = self.count + len(times), block.share_read

    def until(self, end: float) -> tuple[Array, Array]:
        """Take the messages up to and at this time."""
        while not self.is_read and self._latest <= end:
            self.pull()
        return self.take(int(np.searchsorted(self.times, end, "right")))

    def take(self, count: int) -> tuple[Array, Array]:
        """Take the first messages of the queue."""
        taken = self.times[:count], self.values[:count]
        self.times, self.values = self.times[count:], self.values[count:]
        return taken

    def is_spent(self) -> bool:
        """Tell whether no message is left. If some are, the queue then holds one."""
        while not len(self.times) and not self.is_read:
            self.pull()
        return not len(self.times)

    def _own_times(self, block: Block) -> Times:
        if self._reader is None:
            stated = self._table.sampling[self._table.topics[self.topic.columns[0]]]
            return (stated.start or 0.0) + stated.period * (
                self.count + np.arange(len(block.values))
            )
        numbers = self._reader.numbers(block)
        if not self.count:
            rhythm = measure_rhythm(numbers)
            self._reader.settle_unit(block, rhythm.period if rhythm else 0.0, 0.0)
        return self._reader.own(numbers)

    def _seconds(self, times: Times) -> Array:
        if self.origin is None:
            known = times[np.isfinite(times)]
            if not len(known):
                return np.full(len(times), np.nan)
            self.origin = np.float64(0) if times.dtype.kind == "f" else known[0]
        if self.origin.dtype.kind != times.dtype.kind:
            raise FileFormatError(
                f"{self._table.label}: the time of {self.title} is of another kind than that of "
                "the other channels: give them all seconds, or all date-times"
            )
        return seconds_since(times, self.origin)


def _in_order(times: Array, latest: float) -> Mask:
    """Return the stamps that do not go back. One that leaps ahead must not shut out the rest."""
    before, after = np.r_[latest, times[:-1]], np.r_[times[1:], np.inf]
    sound = np.where((times > after) & (before <= after), np.nan, times)
    return np.asarray(sound >= np.fmax.accumulate(np.r_[latest, sound[:-1]]))
