"""Reads the rows of delimited text, from a file or as they arrive on a pipe."""

import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fdikit._common.limits import LONGEST_LINE
from fdikit.errors import FileFormatError
from fdikit.io._arrow import cells_from
from fdikit.io._footers import MOST_FOOTER_ROWS
from fdikit.io._table import HEAD_ROWS, Block, Key, LeftOut, ReadOptions, Table, Wanted
from fdikit.io.text._decoding import decoded
from fdikit.io.text._layout import SAMPLE_RECORDS, Guess, Record, best_guess, split_records
from fdikit.io.text._numbers import NO_MARK, read_numbers
from fdikit.io.text._rows import Layout, Problem, Rows, as_text, read_rows

# Enough to tell the layout and the sampling period. A pipe is not kept waiting for more.
_FEWEST_ROWS = 32
_LINES_TO_FIND_NAMES = 200
_LARGEST_SAMPLE = 8 * LONGEST_LINE
_ROWS_TO_COMPARE, _RECENT_BYTES = 200, 1 << 16
_GROUPED = re.compile(rb"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CONTROLS, _MOST_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]"), 8
_END_PADDING = b"\x00\x1a \t"


class TextTable(Table):
    """Delimited text. Its rows can be read once."""

    PLACE = "line"

    def __init__(
        self,
        chunks: Iterator[bytes],
        label: str,
        wanted: Wanted,
        options: ReadOptions,
        share_read: Callable[[], float],
    ) -> None:
        self.label = label
        self._chunks, self._decimal, self._share_read = chunks, options.decimal, share_read
        self._sample, guess = self._sampled(wanted, options.separator)
        self._guess = guess
        names = [decoded(title, guess.code_page) for title in guess.header or ()]
        super().__init__(label, max(guess.width, len(names)), names or None)
        if not guess.tail or not guess.rows:
            raise FileFormatError(
                f"{label} has no rows of numbers in its first {SAMPLE_RECORDS} lines: check that "
                "it is the right file"
            )
        if guess.separator == " " and names and not guess.fits:
            if guess.named:
                raise self.error(
                    (guess.header_line or 0) + 1,
                    f"the header has {len(names)} names for {guess.width} columns: put quotes "
                    "around names with spaces in them, name every column, or pick them by number",
                )
            self.names, self.width, self.own_width = None, guess.width, guess.width
        self.header_start = guess.header_start
        self.guessed_names = {
            decoded(title)
            for title in guess.header or ()
            if decoded(title) != decoded(title, "ascii")
        }
        for column, cell in enumerate(guess.units.cells[: self.width] if guess.units else ()):
            self.units[column] = decoded(cell, guess.code_page)
        self.dated = [
            column
            for column, cell in enumerate(guess.tail[0].cells)
            if re.search(rb"\d:\d\d:\d\d", cell)
        ]
        self.texts = list(filter(guess.is_text, range(self.width)))
        self._heads: dict[int, Key] = {}

    def head(self, column: int) -> Key:
        """Return a column's first rows, as the sample has them."""
        if column not in self._heads:
            rows = [one.cells for one in self._guess.rows[:HEAD_ROWS] if not one.comment]
            cells = [row[column] if column < len(row) else b"" for row in rows]
            content = b"".join(cells)
            array = cells_from(np.cumsum([0, *map(len, cells)]), content)
            mark = "," if content.count(b",") > content.count(b".") else "."
            is_text = column in self.texts
            self._heads[column] = as_text(array) if is_text else read_numbers(array, mark)[0]
        return self._heads[column]

    def blocks(self, columns: list[int], keys: list[int]) -> Iterator[Block]:
        """Read the rows, and then say which were left out."""
        self._columns, self._keys = columns, keys
        self._layout = self._layout_for(columns, keys)
        self._summaries, self._commented = LeftOut("row"), LeftOut("row")
        self._words_seen: set[bytes] = set()
        yield from self._all_blocks()
        self._summaries.report(self, "a row of totals or of calibration is no sample")
        self._commented.report(self, "a row is commented out")

    def _all_blocks(self) -> Iterator[Block]:
        first = self._guess.rows[0]
        self._line = first.line + 1
        self._problem: Problem | None = None
        counting = [str(one).encode() for one in range(self.width)]
        if self.names is None and self.width > 1 and first.cells == counting:
            self.warn(self._line, "it is read as data. If it numbers the columns, remove it.")
        pending, recent, chunk = b"", b"", self._sample[first.start :]
        while chunk:
            text, used = pending + chunk, 0
            if b"\n" in chunk or b"\r" in chunk:
                block, used = self._read(text, complete=False)
                yield block
            pending, recent = (
                text[used:],
                (recent + text[max(used - _RECENT_BYTES, 0) : used])[-_RECENT_BYTES:],
            )
            if self._ends_here(pending):
                return
            if len(pending) > LONGEST_LINE:
                raise self._too_long(self._line)
            chunk = next(self._chunks, b"")
            if not pending and text.endswith(b"\r"):
                chunk = chunk.removeprefix(b"\n") or next(self._chunks, b"")
        end = max(pending.rfind(b"\n"), pending.rfind(b"\r")) + 1
        last = pending[end:].rstrip(_END_PADDING.replace(self._layout.separator.encode(), b""))
        for text in filter(None, (pending[:end], last)):
            if text is last and self._is_cut(last, recent):
                self.warn(
                    self._line,
                    "the last line looks cut short, and is left out. If it is whole, end it with "
                    "a line break.",
                )
                return
            block, used = self._read(text, complete=True)
            yield block
            if self._ends_here(text[used:]):
                return

    def _ends_here(self, rest: bytes) -> bool:
        """Raise the problem that stopped the last read, unless it is a closing remark."""
        if self._problem is None:
            return False
        is_remark = (
            self._problem.column is None
            and self._problem.cells == 1
            and not re.search(rb"\d", rest)
        )
        if not is_remark or next(self._chunks, b""):
            raise self.error(self._line, self._explained(self._problem))
        self.warn(self._line, "the text from here on is no data, and is left out.")
        return True

    def _sampled(self, wanted: Wanted, separator: str | None) -> tuple[bytes, Guess]:
        sample, tried = b"", 0
        for chunk in self._chunks:
            sample += chunk
            if len(_CONTROLS.findall(sample[:1024].rstrip(b"\x00"))) > _MOST_CONTROLS:
                raise FileFormatError(
                    f"{self.label} is not text, nor of a binary format that fdikit reads: check "
                    "the file, and unpack it if it is a compressed binary one"
                )
            lines = max(sample.count(b"\n"), sample.count(b"\r"))
            if len(sample) - max(sample.rfind(b"\n"), sample.rfind(b"\r")) > LONGEST_LINE:
                raise self._too_long(lines + 1)
            if lines >= max(_FEWEST_ROWS, tried + 4) or len(sample) > _LARGEST_SAMPLE:
                guess, tried = best_guess(sample, False, wanted, separator), lines
                settled = guess.named or not wanted.names or lines >= _LINES_TO_FIND_NAMES
                full = lines >= SAMPLE_RECORDS or len(sample) > _LARGEST_SAMPLE
                if full or (settled and guess.tail and len(guess.rows) >= _FEWEST_ROWS):
                    return sample, guess
        return sample, best_guess(sample, True, wanted, separator)

    def _layout_for(self, columns: list[int], keys: list[int]) -> Layout:
        guess, extra = self._guess, self._guess.stamp[1]
        texts = [key for key in keys if key in self.texts and key not in columns]
        self._numbers = list(dict.fromkeys(one for one in (*columns, *keys) if one not in texts))
        remarks = guess.separator == " " and guess.is_text(len(self.names or ()) - 1)
        # Between spaces a blank cell leaves no trace, except in the count.
        least = min(len(self.names or ()), *(len(row.cells) for row in guess.tail)) * remarks
        # Loggers leave out a remark at the end, and its separator with it.
        last = max([*(one for one in guess.numeric if one < guess.usual), *columns, least - 1])
        return Layout(
            guess.separator,
            self._decimal or self._decimal_mark(self._numbers, guess.rows, 1),
            self._cells_of(last)[-1] + 1,
            sys.maxsize if remarks else extra + (len(self.names) if self.names else guess.width),
            0 not in (*guess.numeric, *self.dated, *self._numbers),
            [self._cells_of(column)[0] for column in self._numbers],
            [cell for column in texts for cell in self._cells_of(column)],
            self._cells_of(keys[0])[0] if keys else None,
        )

    def _cells_of(self, column: int) -> range:
        """Return a column's place in a line. A stamp between spaces takes up several."""
        stamp, extra = self._guess.stamp
        return range(column + extra * (column > stamp), column + extra * (column >= stamp) + 1)

    def _decimal_mark(self, columns: list[int], rows: list[Record], first_line: int) -> str:
        cells = [
            (row.line + first_line, row.cells[column])
            for row in rows
            for column in columns
            if not row.comment and column < len(row.cells)
        ]
        points, commas = ([one for one in cells if mark in one[1]] for mark in (b".", b","))
        mark, marked = (",", commas) if len(commas) > len(points) else (".", points)
        self._decimal = mark if marked else None
        # Semicolons go with decimal commas, and then a point may group thousands.
        unexpected = (mark == ",") != (self._guess.separator == ";")
        grouped = marked and all(_GROUPED.fullmatch(cell) for _, cell in marked)
        if (
            unexpected
            and grouped
            and (mark == "," or first_line > 1 or any(cell.isdigit() for _, cell in cells))
        ):
            raise self.error(
                marked[0][0],
                f"{decoded(marked[0][1])!r} may be a decimal or a number of thousands: say which "
                f"with --decimal (decimal={mark!r}), or save it with no thousands separators",
            )
        return mark if marked else NO_MARK

    def _read(self, text: bytes, complete: bool) -> tuple[Block, int]:
        rows = read_rows(text, self._layout, complete)
        if rows.problem and self._decimal is None and re.search(rb"[.,]", rows.problem.text):
            rest = text[rows.consumed_bytes :]
            records = split_records(rest, self._layout.separator, complete, SAMPLE_RECORDS)
            line = self._line + rows.consumed_lines
            mark = self._decimal_mark(self._layout.numbers, records, line)
            if mark != NO_MARK:
                self._layout = replace(self._layout, decimal=mark)
                return self._read(text, complete)
        self._summaries.add(rows.summary_lines + self._line)
        self._commented.add(rows.commented_lines + self._line)
        new = [line for word, line in rows.summaries.items() if word not in self._words_seen]
        for word, line in rows.summaries.items() if not self._keys else ():
            is_inside = line < rows.lines[-MOST_FOOTER_ROWS:][0]
            if line in new and is_inside and re.search(rb"(?i)total|sum", word):
                self.warn(
                    line + self._line,
                    f"{decoded(word)!r} is read as a sample. If it is none, remove it.",
                )
        self._words_seen |= rows.summaries.keys()
        block = Block(
            rows.values[:, : len(self._columns)],
            [self._key(rows, key) for key in self._keys],
            rows.lines + self._line,
            self._share_read(),
            rows.rows_after_empty,
            tuple(line + self._line for line in new),
        )
        self._problem, self._line = rows.problem, self._line + rows.consumed_lines
        return block, rows.consumed_bytes

    def _key(self, rows: Rows, column: int) -> Key:
        if column in self._numbers:
            return rows.values[:, self._numbers.index(column)]
        first, *rest = (rows.texts[self._layout.texts.index(one)] for one in self._cells_of(column))
        if not rest:
            return first
        import pyarrow.compute

        return pyarrow.compute.binary_join_element_wise(first, *rest, " ")

    def _explained(self, problem: Problem) -> str:
        layout = self._layout
        if problem.column is None:
            expected = (
                layout.fewest_cells if problem.cells < layout.fewest_cells else layout.most_cells
            )
            return (
                f"{expected} cells are expected and it has {problem.cells}, so its values cannot "
                "be placed: mend or remove the line"
            )
        text = decoded(problem.text[:60])
        remedy = "mend it, or leave it blank if the value is missing"
        if text in (self.names or ()):
            remedy = "this is a second header, so split the file here, or remove the line"
        if re.fullmatch(r"[-+\d.,' ]+", text) and re.search(r"\d[.,' ]\d", text):
            remedy = (
                f"the decimal mark is taken to be {layout.decimal!r} (see --decimal), and "
                "thousands may not be grouped"
            )
        column = self._numbers[layout.numbers.index(problem.column)]
        return f"{text!r} in {self.title(column)} is not a number: {remedy}"

    def _is_cut(self, last: bytes, recent: bytes) -> bool:
        """Judge a last line that has no line end. A cut number is shorter than those above it."""
        layout = replace(self._layout, decimal=self._decimal or ".")
        rows = read_rows(last, layout, True)
        if rows.problem:
            column, count = rows.problem.column, rows.problem.cells
            return count < layout.fewest_cells if column is None else column == count - 1
        cells = split_records(last, layout.separator, True, 1)[0].cells
        column = len(cells) - 1
        if column not in layout.numbers + layout.texts or not len(rows.lines):
            return False
        lines = b"\n".join(recent.splitlines()[1:][-_ROWS_TO_COMPARE:])
        lengths = [
            len(record.cells[column].lstrip(b"+-"))
            for record in split_records(lines, layout.separator, True, _ROWS_TO_COMPARE)
            if column < len(record.cells) and record.cells[column] and not record.comment
        ]
        shorter = len(lengths) >= 8 and len(cells[column].lstrip(b"+-")) < min(lengths)
        return shorter or (
            bool(re.search(rb"\d[eEdD][-+]0$", cells[column]))
            and not any(re.search(rb"[eEdD][-+]\d\b", line) for line in lines.splitlines())
        )

    def _too_long(self, line: int) -> FileFormatError:
        return self.error(
            line,
            f"it is longer than the limit of {LONGEST_LINE >> 20} MiB: check that rows are "
            "samples, and that no quote is left open",
        )
