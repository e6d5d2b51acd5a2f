"""Reads a table's time column: its unit, its period and its gaps, with a word to the user."""

import itertools
import warnings
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from fdikit._checks import Array, Mask
from fdikit.errors import FdikitWarning, FileFormatError
from fdikit.io._clock import Break, Clock, measure_rhythm
from fdikit.io._cycles import MOST_ROWS, Cycle, find_cycle, tells_enough
from fdikit.io._merging import Merger
from fdikit.io._table import SECONDS, Block, ReadOptions, Table
from fdikit.io._time_column import stated_unit
from fdikit.io._time_stamps import BadStampError, StampReader
from fdikit.log import periods_differ

# Unix time of this century, in each finer unit, is above these.
_EPOCH_UNITS = ((9e17, 1e-9), (9e14, 1e-6), (9e11, 1e-3))
# Excel and MATLAB count days, from 1900 and from the year 0.
_SERIAL_DATES = ((3e4, 7e4), (7.2e5, 7.7e5))
_ROWS_TO_RECHECK = 200

# Consecutive rows, those of them that do not follow the one before, and the share that is read.
Samples: TypeAlias = tuple[Array, list[int], float]


class Timing:
    """Follows one table's time column, which may be absent or turn out to be none."""

    def __init__(
        self, table: Table, column: int | None, sure: bool, options: ReadOptions, owner: str
    ) -> None:
        self._table, self._column, self._sure = table, column, sure
        self._options, self._owner = options, owner
        self._reader = StampReader()
        self._clock: Clock | None = None
        self._unit = 1.0
        self._said: set[str] = set()
        self._after_empty = False
        self.column: int | None = None  # once it has proved to be time
        self.dt = self._agreed(table.period, 0.0, "it states")

    def samples(self, columns: list[int]) -> Iterator[Samples]:
        """Read the table's rows, and merge them if they are partial messages."""
        blocks = self._table.blocks(columns, self._column)
        if self._column is not None:
            head, blocks = _look_ahead(blocks)
            if cycle := self._start_cycle(head, self._column, columns):
                yield from self._merged(blocks, Merger(cycle))
                return
            del head
        for block in blocks:
            yield block.values, self._gaps(block), block.share_read

    def _start_cycle(self, head: list[Block], column: int, columns: list[int]) -> Cycle | None:
        if not head or (present := _present(head)).all(axis=0).any():
            return None
        try:
            reader = StampReader()
            times = np.concatenate([self._times(block, reader) for block in head])
        except FileFormatError:
            return None  # whether that is an error is for `_start` to say
        times = _plausible(times[: len(present)])
        cycle = find_cycle(times, present)
        if cycle is None:
            return None
        if _is_numeric(head[0]):
            size = float(np.nanmedian(times))
            self._unit = self._unit_of(column, size, cycle.period, cycle.doubt)
        self._set_period(column, cycle.period, cycle.doubt)
        self._warn_once(
            "merged",
            f": its rows are partial messages, and are merged into one row for each cycle of "
            f"{self.dt:.6g} s, which starts with {self._table.title(columns[cycle.first])}. A "
            "channel is missing in the cycles where it did not report. Row numbers count merged "
            "rows.",
        )
        return cycle

    def _merged(self, blocks: Iterator[Block], merger: Merger) -> Iterator[Samples]:
        for block in (one for one in blocks if len(one.values)):
            times = _plausible(self._times(block, self._reader))
            unplaced = block.places[np.isnan(times) & np.isfinite(block.values).any(axis=1)]
            if len(unplaced):
                self._warn_once(
                    "unplaced",
                    f", {self._table.PLACE} {unplaced[0]}: a message with no time belongs to no "
                    "cycle. It is left out, as is any later one.",
                )
            values, gaps, breaks = merger.add(times, block.values)
            self._warn_of(breaks, block)
            if merger.has_overwritten:
                self._warn_once(
                    "twice", ": where a channel reports twice in a cycle, the later value counts."
                )
            yield values, gaps, block.share_read
        yield *merger.finish(), 1.0

    def _gaps(self, block: Block) -> list[int]:
        """Return the block's rows that do not follow the one before."""
        if self._column is not None and self._clock is None and len(block.values):
            self._start(block, self._column)
        if self._clock is None:
            return self._empty_rows(block)
        breaks = self._clock.breaks(self._times(block, self._reader))
        self._warn_of(breaks, block)
        return [one.row for one in breaks]

    def _warn_of(self, breaks: list[Break], block: Block) -> None:
        for one in reversed({one.kind: one for one in reversed(breaks)}.values()):
            size = f" by {abs(one.step) * self._unit:.6g} s" if one.step else ""
            self._warn_once(
                one.kind,
                f", {self._table.PLACE} {block.places[one.row]}: time {one.kind}{size}. This is a "
                "gap, as is any later such row.",
            )
        if len(breaks) > _ROWS_TO_RECHECK and 2 * len(breaks) > len(block.values):
            self._warn_once("rate", ": the sampling rate changes, so many rows go unchecked.")

    def _empty_rows(self, block: Block) -> list[int]:
        """With no time column, nothing says whether an empty row stands for a lost sample."""
        rows = sorted({*block.rows_after_empty, *([0] if self._after_empty else [])})
        self._after_empty = len(block.values) in rows
        rows = [row for row in rows if row < len(block.values)]
        if rows:
            self._warn_once(
                "empty",
                f", above line {block.places[rows[0]]}: an empty row may be a lost sample. Such "
                "rows are not counted, and no window spans them.",
            )
        return rows

    def _times(self, block: Block, reader: StampReader) -> Array:
        if _is_numeric(block):
            return np.asarray(block.stamps)
        try:
            return reader.seconds(block.stamps)
        except BadStampError as error:
            (row,) = error.args
            raise self._table.error(
                block.places[row],
                f"{str(block.stamps[row])[:60]!r} is no date-time: mend it, or ignore the time "
                "column with --time none (time=False)",
            ) from None

    def _start(self, block: Block, column: int) -> None:
        self._column = None
        try:
            times = self._times(block, StampReader())
        except FileFormatError:
            if self._sure:
                raise
            return
        times = _plausible(times)
        rhythm, title = measure_rhythm(times), self._table.title(column)
        found = rhythm or measure_rhythm(-times)
        if found is None or (not self._sure and found.hides_lost_samples and _is_numeric(block)):
            if self._sure and np.count_nonzero(np.isfinite(times)) > 1:
                self._warn_once("still", f": time does not advance in {title}, so it is ignored.")
            return
        if rhythm is None:
            raise FileFormatError(
                f"{self._table.label}: time runs backwards in {title}: put the oldest row first, "
                "or "
                "ignore that column with --time none (time=False)"
            )
        if _is_numeric(block):
            self._unit = self._unit_of(
                column, float(np.nanmedian(times)), rhythm.period, rhythm.doubt
            )
        if periods_differ(rhythm.period * self._unit, self._options.dt, rhythm.doubt):
            rhythm = measure_rhythm(times, rounded=False) or rhythm
        self._set_period(column, rhythm.period, rhythm.doubt)
        self._clock = Clock(rhythm)
        if rhythm.hides_lost_samples:
            self._warn_once("coarse", f": {title} is too coarse or uneven to show a lost sample.")

    def _set_period(self, column: int, period: float, doubt: float) -> None:
        self.column = column
        seconds = float(f"{period * self._unit:.9g}")
        self.dt = self._agreed(seconds, doubt, f"{self._table.title(column)} shows")

    def _unit_of(self, column: int, size: float, period: float, doubt: float) -> float:
        options = self._options
        stated = (
            SECONDS[options.time_unit] if options.time_unit else stated_unit(self._table, column)
        )
        stated = stated or next((unit for least, unit in _EPOCH_UNITS if size > least), None)
        if stated:
            return stated
        if options.dt:
            fitting = (
                name
                for name in ("ms", "us", "ns", "d")
                if not periods_differ(period * SECONDS[name], options.dt, doubt)
            )
            guess = next(fitting, None)
        else:
            is_date = any(low < size < high for low, high in _SERIAL_DATES)
            guess = (
                "d"
                if is_date and _is_round(period * SECONDS["d"]) and not _is_round(period)
                else None
            )
        if guess:
            title = self._table.title(column)
            self._warn_once("unit", f": {title} states no unit, and is taken to be in {guess!r}.")
        return SECONDS[guess or "s"]

    def _agreed(self, period: float | None, doubt: float, source: str) -> float | None:
        expected = self._options.dt
        if periods_differ(period, expected, doubt):
            raise FileFormatError(
                f"{self._table.label}: {source} a sampling period of {period:g} s, but "
                f"{self._owner} {expected:g} s. Resample the log, or correct the time column with "
                "--time or --time-unit (time=, time_unit=)"
            )
        return expected or period

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            warnings.warn(self._table.label + message, FdikitWarning, stacklevel=2)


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


def _plausible(times: Array) -> Array:
    return np.where(np.abs(times) < 1e100, times, np.nan)


def _is_numeric(block: Block) -> bool:
    return isinstance(block.stamps, np.ndarray) and block.stamps.dtype.kind == "f"


def _is_round(period: float) -> bool:
    return abs(float(f"{period:.2g}") / period - 1) < 1e-4
