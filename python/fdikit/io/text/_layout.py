"""Works out from a text's first lines how it is separated, and where its header and data are.

The last lines of the sample are the likeliest to be data, so they show which columns hold numbers.
"""

import itertools
import re
from dataclasses import dataclass, replace
from functools import cached_property

from fdikit import _core
from fdikit._common.channels import folded
from fdikit.io._picking import might_pick
from fdikit.io._table import SEPARATORS, Wanted
from fdikit.io.text._decoding import CODE_PAGES, decoded
from fdikit.io.text._numbers import MISSING, NUMBER, TEXT, kind_of
from fdikit.io.time._column import is_time_name

SAMPLE_RECORDS = 1000

_TAIL_ROWS = 9  # the sample's last rows with numbers, which vote on what each column holds
_MOST_UNIT_ROWS = 3
_ROWS_TO_CONFIRM = 5
_LINES_FOR_PATTERNS = 200
_COMMENT_MARK = re.compile(rb"^(#+|%+|//+)\s*")
_UNIT = re.compile(
    r"|[-1%]|[\[(].*[\])]|.*[/°µ^²].*|sec|deg[cf]?|rad|rpm|psi|bar|volts?|"
    r"[kmunM]?(s|m|g|v|a|n|w|pa|hz|nm|bar|rad|ohm)|[ck]",
    re.IGNORECASE,
)
_CLOCK = re.compile(rb"\d:\d\d")
_SPACED_STAMP = re.compile(
    rb"""(?<!\S)
    (?P<date>\[?(?:
        \d+[-/.]\w+[-/.]\d+ | \d{4}[-/]\d{3} | \d+[ ]days?
        | (?P<bare>(?:20\d\d[ ])?\d{3}|\d{8})
        | (?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),?[ ])? \d\d?[ ][A-Za-z]{3,9}[ ]\d{4}
        | (?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),?[ ])?
          (?P<month>(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*[ ]\d\d?,?)
          (?P<year>[ ]\d{4})?
    ),?[ ])?
    (?P<clock>
        \d\d?:\d\d\S* (?:[ ][AaPp][Mm])?
        (?:[ ](?:UTC|Z|GMT|[A-Z]{1,2}[SDE]T|[-+]\d\d:\d\d|[-+]0\d[03]0))?
        (?(month)(?(year)|(?:[ ]20\d\d)?))  # C's ctime puts the year last
    )(?!\S)""",
    re.VERBOSE,
)
_ERROR_WORD = re.compile(rb"(?i)err(or)?\d*|ov(f|l|ld|er\w*)|fault|fail(ed)?|invalid|timeout")
_CLOCK_TITLES = ("clock", "hour", "utc", "hms", "heure", "hora", "tod")


@dataclass(frozen=True)
class Record:
    """One line, or several if a quoted cell spans them."""

    line: int  # from 0
    start: int
    comment: bool
    cells: list[bytes]

    @cached_property
    def kinds(self) -> str:
        """A letter per cell, for a number, a missing value or text."""
        return "".join(map(kind_of, self.cells))

    @property
    def filled(self) -> int:
        """The number of cells, without blank ones at the end."""
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)

    @property
    def unit_cells(self) -> int:
        """The number of cells that could be units."""
        return sum(bool(_UNIT.fullmatch(decoded(cell))) for cell in self.cells)

    def kinds_at(self, columns: list[int]) -> str:
        """Return the letters of these columns."""
        return "".join(self.kinds[one] if one < len(self.cells) else MISSING for one in columns)


class Guess:
    """The sample of a file's first lines, as one separator would split it.

    `stamp` gives the column of a date-time that has spaces in it, and how many it has.
    """

    def __init__(
        self,
        sample: bytes,
        separator: str,
        complete: bool,
        wanted: list[str],
        stamp: tuple[int, int] = (0, 0),
    ) -> None:
        self.separator, self.stamp = separator, stamp
        self._sample = sample
        split = split_records(sample, separator, complete, SAMPLE_RECORDS)
        self._records = [self.joined(one) for one in split if any(one.cells)]
        self.code_page = CODE_PAGES[0]
        matches = self._matches({folded(name) for name in wanted}) if wanted else []
        rows = [one for one in self._records[matches[0] + 1 if matches else 0 :] if not one.comment]
        self.tail = _last_with_numbers(rows)
        self._covers = 2 * sum(NUMBER in one.kinds for one in rows[-_TAIL_ROWS:]) >= len(self.tail)
        self.usual = (
            sorted(one.filled for one in self.tail)[len(self.tail) // 2] if self.tail else 0
        )
        # A row may add a remark to the usual cells. One that adds a number is damaged.
        self.width = max(
            (len(one.cells) for one in self.tail if one.kinds[self.usual :].count(NUMBER) < 2),
            default=0,
        )
        self.numeric = [
            column
            for column in range(self.width)
            if self.count(column, NUMBER) >= max(self.count(column, TEXT), 1)
        ]
        self.named = bool(matches)
        header, self.units, self.rows = (
            self._below(next(filter(self._heads_data, matches), matches[0]))
            if matches
            else self._by_shape()
        )
        self.header = header and self._titles(header)
        self.header_start = header.cells[0] if header else b""
        self.header_line = header.line if header else None

    def joined(self, record: Record) -> Record:
        """Return a record with the parts of its stamp in one cell."""
        column, extra = self.stamp
        stamp = b" ".join(record.cells[column : column + extra + 1]) if extra else b""
        if not _CLOCK.search(stamp):
            return record
        return replace(
            record, cells=[*record.cells[:column], stamp, *record.cells[column + extra + 1 :]]
        )

    def count(self, column: int, kind: str) -> int:
        """Count the last rows in which a column is of this kind."""
        return sum(one.kinds_at([column]) == kind for one in self.tail)

    def is_text(self, column: int) -> bool:
        """Tell whether a column holds text and not numbers."""
        return column not in self.numeric and self.count(column, TEXT) > 0

    @property
    def fits(self) -> bool:
        """Whether the header has a name for each column of the last rows, and no more."""
        if not self.header or not self.tail:
            return False
        filled = self.usual
        if self.separator == " " and filled > len(self.header):
            # A remark may have spaces in it. So may a stamp, but then numbers follow its clock.
            has_stamp = all(
                one.kinds[one.filled - 1] == NUMBER
                and any(map(_CLOCK.search, one.cells[len(self.header) - 1 :]))
                for one in self.tail
            )
            return self.is_text(len(self.header) - 1) and not has_stamp
        return filled == len(self.header) or (self.separator != " " and filled < len(self.header))

    def merit(self, least_width: int) -> tuple[float, ...]:
        """Higher for the likelier separator. Only commas and spaces also occur inside cells."""
        kinds = "".join(one.kinds for one in self.tail)
        plausible = bool(self.tail) and self._covers
        return (
            self.named and plausible and self.fits,
            self.named,
            plausible,
            self.width >= least_width,
            self.fits,
            self.separator not in ", " and len(self.numeric) > 0 and self.width > 1,
            (kinds.count(NUMBER) - kinds.count(TEXT)) / max(len(self.tail), 1),
        )

    def _titles(self, record: Record) -> list[bytes]:
        cells = [_COMMENT_MARK.sub(b"", record.cells[0]), *record.cells[1:]]
        if not record.comment:
            cells = record.cells
        if self.separator != " ":
            # A mark that is alone in its cell is the column's title.
            return [cells[0].strip(b'"') or record.cells[0], *cells[1:]]
        # Spaces split a title from its unit, and the words of a title from each other.
        titles = re.sub(rb"\n(?=[\[(])", b" ", b"\n".join(cells).strip()).split(b"\n")
        line = _COMMENT_MARK.sub(
            b"", re.split(rb"[\r\n]", self._sample[record.start :], maxsplit=1)[0].strip()
        )
        spaced = re.split(rb"\s{2,}|\t", line)
        return spaced if 1 < len(spaced) < len(titles) and b'"' not in line else titles

    def _matches(self, wanted: set[str]) -> list[int]:
        """Return the records that hold every wanted name, in some code page."""
        longest_word = max(
            (word for name in wanted for word in re.findall("[a-z]+", name)), key=len, default=""
        ).encode()
        candidates = [
            (index, self._titles(record))
            for index, record in enumerate(self._records)
            if longest_word in b"".join(record.cells).lower() and TEXT in record.kinds
        ]
        for code_page in CODE_PAGES[: 1 if all(map(str.isascii, wanted)) else None]:
            found = [
                index
                for index, titles in candidates
                if wanted <= {folded(decoded(title, code_page)) for title in titles}
            ]
            if found:
                self.code_page = code_page
                return found
        if not any(re.search(r"[*?.]", name) for name in wanted):
            return []
        # Patterns and instances are not spelled out in the header.
        return [
            index
            for index, record in enumerate(self._records[:_LINES_FOR_PATTERNS])
            if record.kinds.count(TEXT) > max(record.kinds.count(NUMBER), 1)
            if (titles := [folded(decoded(title)) for title in self._titles(record)])
            if all(might_pick(name, titles) for name in wanted) and any(map(_has_letters, wanted))
        ]

    def _heads_data(self, index: int) -> bool:
        """Tell the header from a preamble's line that lists the channels."""
        rows = [one for one in self._below(index)[2] if not one.comment][:_ROWS_TO_CONFIRM]
        return all(TEXT not in one.kinds_at(self.numeric) for one in rows)

    def _below(self, index: int) -> tuple[Record | None, Record | None, list[Record]]:
        """Return the header, its row of units and the data."""
        rest = self._records[index + 1 :]
        skipped = 0
        while skipped < min(_MOST_UNIT_ROWS, len(rest)) and self._is_label_row(rest[skipped]):
            skipped += 1
        units = max(rest[:skipped], key=lambda record: record.unit_cells, default=None)
        return self._records[index], units, rest[skipped:]

    def _is_label_row(self, record: Record) -> bool:
        kinds = record.kinds_at(self.numeric)
        cells = [record.cells[one] for one in self.numeric if one < len(record.cells)]
        numbers = {cell for cell, kind in zip(cells, kinds, strict=False) if kind == NUMBER}
        if TEXT in kinds:
            if any(map(_ERROR_WORD.fullmatch, cells)):
                return False
            return numbers <= {b"1"}  # the unit of a ratio
        return b"-" in cells and set(cells) <= {b"-", b""}

    def _by_shape(self) -> tuple[Record | None, Record | None, list[Record]]:
        """Find the data as the first row like the last ones, and the header above it."""
        records = self._records
        alike = (index for index, one in enumerate(records) if self._is_like_tail(one))
        # Where rows are partial messages, none has every column.
        are_partial = all(map(self._is_message, self.tail))
        partial = (
            index for index, one in enumerate(records) if are_partial and self._is_message(one)
        )
        first = next(itertools.chain(alike, partial), 0)
        # Rows just above it that hold any number are data too, if damaged.
        for index in range(first - 1, -1, -1):
            if not records[index].comment:
                if not self._may_be_data(records[index]):
                    break
                first = index
        above = [one for one in records[max(first - 2, 0) : first] if self._may_be_header(one)]
        if not above or above[-1] is not records[first - 1]:
            return None, None, records[first:]
        if len(above) == 2 and 3 * above[1].unit_cells > 2 * len(above[1].cells):
            return above[0], above[1], records[first:]
        return above[-1], None, records[first:]

    def _is_like_tail(self, record: Record) -> bool:
        if not self.numeric or set(record.kinds_at(self.numeric)) != {NUMBER}:
            return False
        if record.comment:  # or a sample with a remark in front, such as "#2 pump on"
            return len(record.cells) == self.width and 0 not in self.numeric
        blank = [
            one for one in range(self.numeric[-1]) if self.count(one, MISSING) == len(self.tail)
        ]
        return TEXT not in record.kinds_at(blank)

    def _is_message(self, record: Record) -> bool:
        kinds = set(record.kinds_at(self.numeric))
        return not record.comment and len(record.cells) == self.width and kinds == {NUMBER, MISSING}

    def _may_be_data(self, record: Record) -> bool:
        kinds = record.kinds_at(self.numeric)
        if self._is_label_row(record) or is_time_name(decoded(record.cells[0])):
            return False
        if TEXT not in record.kinds or 2 * kinds.count(NUMBER) >= len(kinds) > 1:
            return True
        texts = [column for column, kind in enumerate(record.kinds) if kind == TEXT]
        return len(record.cells) >= self.width and all(map(self.is_text, texts))

    def _may_be_header(self, record: Record) -> bool:
        titles = self._titles(record)
        named = sum(one < len(titles) and titles[one] != b"" for one in self.numeric)
        if record.comment and len(titles) != self.width:
            return False
        return (
            bool(self.numeric) and len(titles) > self.numeric[-1] and 2 * named >= len(self.numeric)
        )


def best_guess(sample: bytes, complete: bool, wanted: Wanted, separator: str | None) -> Guess:
    """Return the likeliest reading of the sample, given the names that it should hold."""
    choices = [one for one in SEPARATORS if one.encode() in sample or one.isspace()]
    guesses = (
        Guess(sample, one, complete, wanted.names)
        for one in ([separator] if separator else choices)
    )
    whole = (_with_whole_stamps(guess, sample, complete, wanted) for guess in guesses)
    return max(whole, key=lambda guess: guess.merit(wanted.width))


def split_records(text: bytes, separator: str, complete: bool, most: int) -> list[Record]:
    """Return the first records. A spreadsheet's error value starts like a comment, and is none."""
    return [
        Record(line, start, marked and (kind_of(cells[0]) == TEXT or _is_rule(cells)), cells)
        for line, start, marked, cells in _core.split_records(text, separator, complete, most)
    ]


def _has_letters(name: str) -> bool:
    return any(map(str.isalpha, name))


def _is_rule(cells: list[bytes]) -> bool:
    return len(cells) == 1 and cells[0].startswith(b"##")


def _with_whole_stamps(guess: Guess, sample: bytes, complete: bool, wanted: Wanted) -> Guess:
    """Between spaces, take the parts of a date-time for one cell if the header has one title."""
    line = b" ".join(guess.tail[0].cells) if guess.tail and guess.separator == " " else b""
    found = _SPACED_STAMP.search(line)
    if found is None:
        return guess
    for part in (0, "clock"):
        column, extra = line.count(b" ", 0, found.start(part)), found[part].count(b" ")
        joined = Guess(sample, " ", complete, wanted.names, (column, extra))
        beside = [decoded(title) for title in (joined.header or ())[column + 1 : column + 2]]
        has_own_title = any(is_time_name(one) or folded(one) in _CLOCK_TITLES for one in beside)
        # A plain number in front of a clock is its date only under a time's title.
        own = [decoded(title) for title in (joined.header or ())[column : column + 1]]
        is_apart = has_own_title or (found["bare"] and not any(map(is_time_name, own)))
        if extra and joined.header and not (part == 0 and found["date"] and is_apart):
            return joined
    return guess


def _last_with_numbers(rows: list[Record]) -> list[Record]:
    found: list[Record] = []
    for record in reversed(rows):
        if len(found) < _TAIL_ROWS and NUMBER in record.kinds:
            found.append(record)
    # In a short file some of them belong to the preamble.
    above = [
        one.line
        for one in rows[-3 * _TAIL_ROWS :]
        if set(one.kinds) <= {TEXT, MISSING} and one.kinds.count(TEXT) > 1
    ]
    below = [one for one in found if one.line > max(above, default=-1)]
    return below or found
