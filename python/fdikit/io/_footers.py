"""Keeps a spreadsheet's closing rows of totals from being read as samples."""

from collections.abc import Iterator

import numpy as np

from fdikit._common.checks import Array, Mask
from fdikit.errors import FileFormatError
from fdikit.io._table import Block, Key, LeftOut, Table, holds_numbers

MOST_FOOTER_ROWS = 8
# With fewer rows above it than these, a sample could equal their sum or their mean by chance.
_FEWEST_SUMMED, _FEWEST_AVERAGED = 4, 16
# A total is printed with a few digits, and may be of values that had more than the file shows.
_ROUNDING = 1e-3
# A row is one of means if a sample would come so close to them in no more than this share of files.
_LARGEST_CHANCE = 1e-4


def without_footer(table: Table, blocks: Iterator[Block]) -> Iterator[Block]:
    """Hold back rows that look like a summary, and leave them out if no sample follows."""
    above, held = _RowsAbove(), list[Block]()
    try:
        for block in blocks:
            count = len(block.values)
            # The rows up to here are surely samples.
            end = count if _ends_in_step(block) else max(count - MOST_FOOTER_ROWS, 0)
            if end:
                yield from _released(held, above)
                above.add(block.part(0, end))
            for row in range(end, count):
                one = block.part(row, row + 1)
                if len(held) + row - end >= MOST_FOOTER_ROWS or not above.are_summed_up_by(one):
                    yield from _released(held, above)
                    above.add(block.part(end, row + 1))
                    end = row + 1
            if end or not count:
                yield block.part(0, end)
            held += [block.part(row, row + 1) for row in range(end, count)]
    except FileFormatError:
        yield from held  # the rows above a damaged line still count
        raise
    footer = LeftOut("row")
    for one in held:
        footer.add(one.places)
    footer.report(table, "the file ends in totals, or in rows with no time")


def _ends_in_step(block: Block) -> bool:
    """Tell whether time runs on evenly through the last rows, which then hold no summary."""
    if (
        not block.keys
        or not holds_numbers(block.keys[0])
        or len(block.values) < 4 * MOST_FOOTER_ROWS
    ):
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(block.keys[0][-4 * MOST_FOOTER_ROWS :])
        return bool(0 < steps.max() < 2 * steps.min())


def _released(held: list[Block], above: "_RowsAbove") -> Iterator[Block]:
    while held:
        above.add(held[0])
        yield held.pop(0)


class _RowsAbove:
    """The sums of the samples so far, and how their time has run."""

    def __init__(self) -> None:
        self._rows = 0
        self._sums: Array | float = 0.0
        self._peaks: Array | float = 0.0
        self._moved: Array | float = 0.0  # how many values were not zero
        self._first: Array | None = None
        self._squares: Array | float = 0.0  # of the differences from the first row
        self._last_rows: list[Array] = []
        self._all_timed = True
        self._last_times: Array = np.empty(0)

    def add(self, block: Block) -> None:
        columns = np.ascontiguousarray(block.values.T)
        peaks = np.maximum(columns.max(axis=1), -columns.min(axis=1))
        if not np.isfinite(peaks).all():
            columns = np.where(np.isfinite(columns), columns, 0)
            peaks = np.abs(columns).max(axis=1)
        self._first = columns[:, 0].copy() if self._first is None else self._first
        with np.errstate(all="ignore"):
            self._sums = self._sums + columns.sum(axis=1)
            moves = columns - self._first[:, np.newaxis]
            self._squares = self._squares + np.einsum("ij,ij->i", moves, moves)
        self._peaks = np.maximum(self._peaks, peaks)
        self._moved = self._moved + np.count_nonzero(columns[:, :1000], axis=1)
        self._rows += len(block.values)
        self._last_rows = [*self._last_rows, *columns.T[-2:].copy()][-2:]
        if block.keys:
            self._all_timed = self._all_timed and not has_blank(block.keys[0])
            if holds_numbers(block.keys[0]):
                self._last_times = np.r_[self._last_times, block.keys[0][-16:]][-16:]

    def are_summed_up_by(self, row: Block) -> bool:
        if self._rows < 2:
            return False
        if row.keys and not has_blank(row.keys[0]):
            if not holds_numbers(row.keys[0]) or self._follows(row.keys[0][0]):
                return False
        elif row.keys and self._all_timed:
            return True
        is_labelled, values = row.places[0] in row.summary_places, row.values[0]
        return is_labelled or self._are_totals(values) or self._are_means(values)

    def _follows(self, time: float) -> bool:
        with np.errstate(all="ignore"):
            return bool(0 <= time - self._last_times[-1] <= 2 * np.ptp(self._last_times))

    def _are_totals(self, values: Array) -> bool:
        known = np.isfinite(values)
        with np.errstate(all="ignore"):
            slack = _ROUNDING * (np.abs(self._sums) + self._peaks)
            matches = np.abs(values - self._sums) <= slack
            # Zeros match zeros, and a lone pulse matches the next.
            significant = known & (np.abs(values) > 20 * slack) & (self._moved >= _FEWEST_SUMMED)
            # One channel may match by chance, unless the value is far larger than its others.
            beyond = np.abs(values) > 2 * self._peaks
            # Such a value also tells a total that is shown with fewer decimals than its column.
            coarse = slack + _last_digit(values) / 2
            is_rounded = (np.abs(values - self._sums) <= coarse)[known].all()
            far = significant & beyond & (np.abs(values) > 20 * coarse)
        if is_rounded and far.any():
            return True
        return bool(
            matches[known].all() and (significant.sum() > 1 or (significant & beyond).any())
        )

    def _are_means(self, values: Array) -> bool:
        assert self._first is not None
        with np.errstate(all="ignore"):
            means = np.asarray(self._sums) / self._rows
            spreads = np.sqrt(np.abs(self._squares / self._rows - (means - self._first) ** 2))
            misses, rounding = np.abs(values - means), _last_digit(values) / 2
            slack = _ROUNDING * spreads + 1e-12 * np.abs(means)
            # A signal at rest, or on its way through its mean, is expected to come close to it.
            earlier, last = self._last_rows
            surprises = np.minimum(np.abs(values - last), np.abs(values - 2 * last + earlier))
            closeness = np.maximum(np.maximum(misses, rounding), _ROUNDING * slack)
            chances = closeness / np.minimum(spreads, 2 * surprises)
            chance = np.prod(chances[(chances < 1) & (np.abs(values) > slack)])
        matches = (misses <= slack + rounding).all()
        return bool(self._rows >= _FEWEST_AVERAGED and matches and chance < _LARGEST_CHANCE)


def _last_digit(values: Array) -> Array:
    """Return the place value of each number's last decimal."""
    return np.select([np.round(values, n) == values for n in range(4)], [1, 0.1, 0.01, 0.001])


def stray_rows(times: Array) -> Mask:
    """Return the rows with no time that lie between consecutive samples, as a subtotal does."""
    known, stray = np.flatnonzero(np.isfinite(times)), np.zeros(len(times), bool)
    steps, adjacent = np.diff(times[known]), np.diff(known) == 1
    if adjacent.any():
        is_one_step = np.abs(steps - np.median(steps[adjacent])) < np.median(steps[adjacent]) / 4
        stray[known[0] : known[-1]] = np.repeat(is_one_step, np.diff(known))
    return stray & np.isnan(times)


def has_blank(key: Key) -> bool:
    """Tell whether any row has no time."""
    if isinstance(key, np.ndarray):
        return not np.isfinite(key).all()
    import pyarrow.compute

    return bool(
        key.null_count or pyarrow.compute.min(pyarrow.compute.binary_length(key)).as_py() == 0
    )
