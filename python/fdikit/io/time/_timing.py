"""Follows the time of one topic's rows: their period and their gaps."""

import itertools
from collections.abc import Iterator

import numpy as np

from fdikit._common.checks import Array, Mask
from fdikit.errors import FileFormatError
from fdikit.io._footers import has_blank, stray_rows, without_footer
from fdikit.io._table import Block, LeftOut, ReadOptions, Table, holds_numbers, warn
from fdikit.io.time._base import Samples, TimeBase
from fdikit.io.time._clock import Break, Clock, measure_rhythm
from fdikit.io.time._column import TimeColumn
from fdikit.io.time._cycles import MOST_ROWS, Cycle, find_cycle, tells_enough
from fdikit.io.time._merging import Merger
from fdikit.io.time._reader import TimeReader
from fdikit.log.internal import periods_differ

_MANY_BREAKS = 200  # in one block; if they are also most of its rows, the rate has changed
_MAY_BE_A_CLOCK = " If the column is a clock such as 101559, put hhmmss in its name."


class Timing(TimeBase):
    """Follows a time column, which may be absent or turn out to be none."""

    def __init__(
        self,
        table: Table,
        columns: list[int],
        time: TimeColumn | None,
        options: ReadOptions,
        owner: str = "",
        quiet: bool = False,
    ) -> None:
        super().__init__(table, options, owner, quiet)
        self._columns = columns
        self._reader = None if time is None else TimeReader(table, time, options)
        self._clock: Clock | None = None
        self._after_empty = False
        self._stated = table.sampling.get(table.topics[columns[0]])
        if self._stated:
            self._set_period(self._stated.period, 0.0, "it states")
            self.description = "the period that the file states"

    def samples(self) -> Iterator[Samples]:
        """Read the table's rows, and merge them if they are partial messages."""
        table, reader, rows = self._table, self._reader, 0
        blocks = table.blocks(self._columns, list(reader.column.parts) if reader else [])
        if not table.clocks and not table.is_nested:  # no logger writes totals
            blocks = without_footer(table, blocks)
        if reader:
            head, blocks = _look_ahead(blocks)
            if cycle := self._start_cycle(head, reader):
                yield from self._merged(blocks, Merger(cycle), reader)
                return
            del head
        strays = LeftOut("row")
        for block in blocks:
            samples = self._followed(self._without_strays(block, strays), rows)
            rows += len(samples.values)
            yield samples
        strays.report(table, "a row with no time lies between consecutive samples")

    def _without_strays(self, block: Block, strays: LeftOut) -> Block:
        if self._reader is None or not has_blank(block.keys[0]):
            return block
        try:
            stray = stray_rows(self._reader.again().numbers(block))
        except FileFormatError:
            return block
        strays.add(block.places[stray])
        return block.where(~stray) if stray.any() else block

    def _start_cycle(self, head: list[Block], reader: TimeReader) -> Cycle | None:
        if not head or (present := _present(head)).all(axis=0).any():
            return None
        try:
            times = np.concatenate(list(map(reader.again().numbers, head)))
        except FileFormatError:
            return None  # whether that is an error is for `_start` to say
        cycle = find_cycle(times[: len(present)], present)
        if cycle is None:
            return None
        reader.settle_unit(head[0], cycle.period, cycle.uncertainty)
        self._adopt(reader, cycle.period, cycle.uncertainty)
        self._warn_once(
            "merged",
            f"its rows are partial messages, and are merged into one row for each cycle of "
            f"{self.dt:.6g} s, which starts with {self._table.title(self._columns[cycle.first])}. "
            "A channel is missing in the cycles where it did not report. Row numbers count merged "
            "rows.",
        )
        return cycle

    def _merged(
        self, blocks: Iterator[Block], merger: Merger, reader: TimeReader
    ) -> Iterator[Samples]:
        unplaced = LeftOut("message")
        for block in (one for one in blocks if len(one.values)):
            times = reader.numbers(block)
            unplaced.add(block.places[np.isnan(times) & np.isfinite(block.values).any(axis=1)])
            rows, breaks = merger.add(times, block.values)
            self._warn_of(breaks, block, reader)
            if merger.has_overwritten:
                self._warn_of_overwriting()
            yield Samples(rows.values, rows.gaps, reader.own(rows.times), block.share_read)
        unplaced.report(self._table, "a message with no time belongs to no cycle")
        rows = merger.finish()
        yield Samples(rows.values, rows.gaps, reader.own(rows.times), 1.0)

    def _followed(self, block: Block, first_row: int) -> Samples:
        if self._reader and self._clock is None and len(block.values):
            self._start(block, self._reader)
        if self._reader is None or self._clock is None:
            stated, times = self._stated, None
            if stated and stated.start is not None:
                times = stated.start + stated.period * (first_row + np.arange(len(block.values)))
            return Samples(block.values, self._empty_rows(block), times, block.share_read)
        numbers = self._reader.numbers(block)
        breaks = self._clock.breaks(numbers)
        self._warn_of(breaks, block, self._reader)
        own = self._reader.own(numbers)
        gaps = self._with_dropouts([one.row for one in breaks], own)
        return Samples(block.values, gaps, own, block.share_read)

    def _warn_of(self, breaks: list[Break], block: Block, reader: TimeReader) -> None:
        for one in reversed({one.kind: one for one in reversed(breaks)}.values()):
            size = f" by {abs(one.step) * reader.unit:.6g} s" if one.step else ""
            self._warn_once(
                one.kind,
                f"time {one.kind}{size}. This is a gap, as is any later such row."
                + _MAY_BE_A_CLOCK * (one.step > 0 and reader.turns_a_minute(block, one.row)),
                block.places[one.row],
            )
        if len(breaks) > _MANY_BREAKS and 2 * len(breaks) > len(block.values):
            self._warn_once("rate", "the sampling rate changes, so many rows go unchecked.")

    def _empty_rows(self, block: Block) -> list[int]:
        """With no time column, nothing says whether an empty row stands for a lost sample."""
        rows = sorted({*block.rows_after_empty, *([0] if self._after_empty else [])})
        self._after_empty = len(block.values) in rows
        rows = [row for row in rows if row < len(block.values)]
        if rows and "empty" not in self._said:
            self._said.add("empty")
            warn(
                f"{self._table.label}, above line {block.places[rows[0]]}",
                "an empty row may be a lost sample. Such rows are not counted, and no window spans "
                "them.",
            )
        return rows

    def _start(self, block: Block, reader: TimeReader) -> None:
        self._reader, sure = None, reader.column.sure
        try:
            times = reader.again().numbers(block)
        except FileFormatError:
            if sure:
                raise
            return
        rhythm, is_numeric = measure_rhythm(times), holds_numbers(block.keys[0])
        found = rhythm or measure_rhythm(-times)
        if found is None or (not sure and found.hides_lost_samples and is_numeric):
            if sure and np.count_nonzero(np.isfinite(times)) > 1:
                self._warn_once(
                    "still", f"time does not advance in {reader.title}, so it is ignored."
                )
            return
        if rhythm is None:
            raise FileFormatError(
                f"{self._table.label}: time runs backwards in {reader.title}: put the oldest row "
                "first, or ignore that column with --time none (time=False)"
            )
        reader.settle_unit(block, rhythm.period, rhythm.uncertainty)
        if periods_differ(rhythm.period * reader.unit, self._options.dt, rhythm.uncertainty):
            rhythm = measure_rhythm(times, rounded=False) or rhythm
        self._adopt(reader, rhythm.period, rhythm.uncertainty)
        self._reader, self._clock = reader, Clock(rhythm)
        if rhythm.hides_lost_samples:
            shared = " If rows that share a stamp are different sensors, give each its own column."
            self._warn_once(
                "coarse",
                f"{reader.title} is too coarse or uneven to show a lost sample."
                + shared * _come_in_sets(times),
            )

    def _adopt(self, reader: TimeReader, period: float, uncertainty: float) -> None:
        self.column, self.description = reader.column.parts[0], reader.description
        self._set_period(period * reader.unit, uncertainty, f"{reader.title} shows")


def _come_in_sets(times: Array) -> bool:
    """Tell whether each stamp comes the same few times."""
    sizes = np.diff(np.flatnonzero(np.diff(times) != 0))
    return len(sizes) > 2 and bool(1 < sizes.min() == sizes.max() <= 8)


def _look_ahead(blocks: Iterator[Block]) -> tuple[list[Block], Iterator[Block]]:
    """Return the first blocks that have rows, and all of the blocks. A pipe may bring few rows."""
    taken: list[Block] = []
    try:
        for block in blocks:
            taken.append(block)
            if len(block.values) and tells_enough(_present(taken)):
                break
    except FileFormatError as error:
        blocks = _failing(error)  # the rows above a damaged line still count
    return [one for one in taken if len(one.values)], itertools.chain(taken, blocks)


def _failing(error: FileFormatError) -> Iterator[Block]:
    yield from ()
    raise error


def _present(blocks: list[Block]) -> Mask:
    return np.concatenate([np.isfinite(one.values[:MOST_ROWS]) for one in blocks])[:MOST_ROWS]
