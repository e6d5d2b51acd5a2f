"""LabVIEW's measurement files: delimited text, with a header before each segment of rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from fdikit._common.checks import Array, Indices
from fdikit._common.limits import LONGEST_LINE
from fdikit.io._table import Block, Key, ReadOptions, Table, Wanted, holds_numbers
from fdikit.io.text._decoding import decoded
from fdikit.io.text._table import TextTable

LABVIEW_START = b"LabVIEW Measurement"

_TIME = "X_Value"
# Lines that start with a word, or hold nothing. No row of numbers does.
_HEADER_LINES = re.compile(rb"(?m)(?:^(?:[A-Za-z*].*|[\t, ]*\r?)\n)++")
_TITLES = re.compile(rb"(?m)^X_Value.*\n")
_HEADER_END = re.compile(rb"\*\*\*End_(?:of_Header|Special)\*\*\*")


@dataclass
class _Segment:
    line: int
    entries: dict[str, list[str]]
    shift: float | None = None  # of its X0, where only its date tells when it began
    rows: int = 0

    def number(self, name: str, column: int) -> float:
        try:
            return float(self.entries[name][column].replace(",", "."))
        except (LookupError, ValueError):
            return np.nan

    def began(self, column: int) -> float:
        try:
            day = datetime.strptime(self.entries["Date"][column], "%Y/%m/%d").toordinal()
            hours, minutes, seconds = self.entries["Time"][column].replace(",", ".").split(":")
            return 86400.0 * (day % 10_000) + 3600 * int(hours) + 60 * int(minutes) + float(seconds)
        except (LookupError, ValueError):
            return np.nan


class LabviewTable(TextTable):
    """The rows of all segments. With no column of times, the headers give them."""

    def __init__(
        self,
        chunks: Iterator[bytes],
        label: str,
        wanted: Wanted,
        options: ReadOptions,
        share_read: Callable[[], float],
    ) -> None:
        self.label, self._separator = label, ""
        self._entries: dict[str, list[str]] = {}  # of the headers so far
        self._segments: list[_Segment] = []
        self._titles: list[str] = []
        self._is_used = False
        self.reopen: Callable[[], Table] | None = None
        super().__init__(self._without_headers(chunks), label, wanted, options, share_read)
        self._first = self._segments[0] if self._segments else _Segment(0, {})
        for column, unit in enumerate(self._first.entries.get("Y_Unit_Label", [])[: self.width]):
            self.units[column] = unit if column else ""
        if self.name(0) == _TIME:
            self._find_clocks()

    def blocks(self, columns: list[int], keys: list[int]) -> Iterator[Block]:
        """Read the rows. Each further topic takes a pass of its own over the file."""
        if self._is_used and self.reopen is None:
            raise self.error(
                1, "its channels have several rates, which a pipe cannot serve: give a file"
            )
        was_used, self._is_used = self._is_used, True
        if was_used and self.reopen:
            return self.reopen().blocks(columns, keys)
        return self._timed(super().blocks(columns, keys), columns, keys)

    def _timed(
        self, blocks: Iterator[Block], columns: list[int], keys: list[int]
    ) -> Iterator[Block]:
        for block in blocks:
            if len(keys) == 1 and self.name(keys[0]) == _TIME and holds_numbers(block.keys[0]):
                if self._has_no_times():
                    block = replace(block, keys=[self._stated_times(block.places, columns[0])])
                # A channel with fewer samples than the others is padded with blanks.
                if len(set(self.topics)) > 1:
                    block = block.where(~np.isnan(block.values).all(axis=1))
            if len(block.places):
                passed = np.searchsorted([one.line for one in self._segments], block.places[-1])
                del self._segments[: max(int(passed) - 1, 0)]
            yield block

    def _find_clocks(self) -> None:
        """Give the channels of each X0 and Delta_X a topic, timed by the X column before them."""
        own_column = 0
        for column in range(self.width):
            own_column = column if self.name(column) == _TIME else own_column
            if self.name(column) in (_TIME, "Comment"):
                self.texts += [column] * (self.name(column) != _TIME)
                continue
            place = self._header_place(column)
            clock = [self._first.number(name, place) for name in ("X0", "Delta_X")]
            self.topics[column] = str(clock) if self._has_no_times() or self._are_paired() else None
            dimension = self._first.entries.get("X_Dimension", [])[place : place + 1]
            is_time = dimension in ([], [""], ["Time"])
            self.clocks.setdefault(self.topics[column], [own_column] * is_time)
            self.units[own_column] = "s"
            labels = self._first.entries.get("Y_Unit_Label", [])
            self.units[column] = labels[place] if place < len(labels) else ""
        for topic, clocks in reversed(self.clocks.items()):
            for column in clocks:
                self.topics[column] = topic

    def _header_place(self, column: int) -> int:
        """Return where a channel's entries are. Writers differ on skipping the X columns."""
        samples = self._first.entries.get("Samples", [])
        channels = [one for one in range(self.width) if self.name(one) not in (_TIME, "Comment")]
        filled = [place for place, cell in enumerate(samples) if place and cell]
        return (
            filled[channels.index(column)]
            if len(filled) == len(channels) and column in channels
            else column
        )

    def _are_paired(self) -> bool:
        return self._titles.count(_TIME) > 1

    def _has_no_times(self) -> bool:
        head: Key = self.head(0)
        return holds_numbers(head) and not np.isfinite(head).any()

    def _stated_times(self, lines: Indices, column: int) -> Array:
        times, place = np.full(len(lines), np.nan), self._header_place(column)
        ends = np.searchsorted(lines, [one.line for one in self._segments]).tolist()
        for index, (start, end) in enumerate(zip(ends, [*ends[1:], len(lines)], strict=False)):
            segment = self._segments[index]
            if segment.shift is None and end > start:
                segment.shift = _shift(self._segments[index - 1], segment, place) if index else 0.0
            rows = segment.rows + np.arange(end - start)
            first = np.nan_to_num(segment.number("X0", place)) + (segment.shift or 0.0)
            times[start:end] = first + segment.number("Delta_X", place) * rows
            segment.rows += end - start
        return times

    def _without_headers(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Blank the headers, all but the first titles, so that lines keep their numbers."""
        pending, line = b"", 1
        for chunk in chunks:
            text = pending + chunk
            self._separator = self._separator or text[len(LABVIEW_START) :][:1].decode("latin-1")
            end = text.rfind(b"\n") + 1
            runs = list(_HEADER_LINES.finditer(text, 0, end))
            if runs and runs[-1].end() == end:
                end = runs.pop().start()  # the next chunk may go on with this header
            end = len(text) if len(text) - end > LONGEST_LINE else end
            pending, parts, done = text[end:], [], 0
            for run in runs:
                line += text.count(b"\n", done, run.start())
                parts += [text[done : run.start()], self._noted(run[0], line)]
                line, done = line + run[0].count(b"\n"), run.end()
            line += text.count(b"\n", done, end)
            if piece := b"".join([*parts, text[done:end]]):
                yield piece
        if re.search(rb"(?m)^Channels[\t,]", pending):
            self.warn(line, "the file ends in a header, with no rows below it.")
        elif pending:
            yield pending

    def _noted(self, header: bytes, line: int) -> bytes:
        if not _HEADER_END.search(header):
            return header
        separator = "," if self._separator == "," else "\t"
        rows = [decoded(b"|" + one)[1:].split(separator) for one in header.splitlines()]
        self._entries = self._entries | {row[0]: row for row in rows}
        if any(row[0] == "Channels" for row in rows):
            self._segments.append(_Segment(line, self._entries))
        titles, blank = _TITLES.search(header), b"\n" * header.count(b"\n")
        if titles is None:
            return blank
        above = header.count(b"\n", 0, titles.start())
        if not self._titles:
            self._titles = self._entries[_TIME]
            return blank[:above] + titles[0] + blank[above + 1 :]
        if self._entries[_TIME] != self._titles:
            raise self.error(line + above, "this segment has other channels: split the file here")
        return blank


def _shift(before: _Segment, segment: _Segment, place: int) -> float:
    """Return what to add to a segment's X0, which many writers leave at zero."""
    earlier = before.shift or 0.0
    if abs(segment.number("X0", place) - before.number("X0", place)) > 0:
        return earlier
    elapsed = segment.began(place) - before.began(place)
    return earlier + (
        elapsed if abs(elapsed) > 0 else before.rows * before.number("Delta_X", place)
    )
