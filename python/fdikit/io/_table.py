"""What every kind of log file is turned into: named columns, read a block of rows at a time.

A *pick* is how the user names a column: by a name, a pattern or a number. A column's *head* is its
first rows, from which its kind is judged before the file is read.
"""

import numbers
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.channels import Channel
from fdikit._common.checks import Array, Indices, positive_number
from fdikit._common.text import counted
from fdikit.errors import FdikitWarning, FileFormatError, InputError
from fdikit.io._arrow import chosen

TimeUnit: TypeAlias = Literal["s", "ms", "us", "ns", "min", "h", "d"]
# A column that places a row, such as its time: floats, NumPy date-times, or an Arrow array of text.
Key: TypeAlias = Any

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
SEPARATORS = ("\t", ";", "|", ",", " ")
HEAD_ROWS = 256
_BLOCK_VALUES = 1 << 19  # 4 MiB of doubles
_MOST_PLACES_LISTED = 6


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of a file. `read_log` explains each."""

    dt: float | None = None
    time: Channel | Literal[False] | None = None
    time_unit: TimeUnit | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.dt is not None:
            positive_number(self.dt, "dt")
        for name, choices in (
            ("time_unit", tuple(SECONDS)),
            ("separator", SEPARATORS),
            ("decimal", (".", ",")),
        ):
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} must be one of {choices}, not {getattr(self, name)!r}")
        try:
            "".encode(self.encoding or "ascii")
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"{self.encoding!r} is no text encoding: give one such as 'cp1250' or 'utf-16'"
            ) from None


@dataclass(frozen=True)
class Wanted:
    """What the picks say of a table: names that it holds, and its least number of columns."""

    names: list[str]
    width: int

    @classmethod
    def of(cls, picks: list[object]) -> "Wanted":
        """Sort columns that are picked by name from those picked by number."""
        numbers = [column_number(one) for one in picks]
        names = [one for one in picks if isinstance(one, str) and column_number(one) is None]
        return cls(names, max((one + 1 for one in numbers if one is not None), default=0))


@dataclass(frozen=True)
class Request:
    """What a format needs to open a file. `cleanup` closes whatever it opens."""

    wanted: Wanted
    options: ReadOptions
    cleanup: ExitStack


@dataclass(frozen=True)
class Block:
    """Consecutive rows of the chosen columns."""

    values: Array
    keys: list[Key]
    places: Indices  # each row's line or row number, for messages
    share_read: float
    rows_after_empty: tuple[int, ...] = ()
    summary_places: tuple[int, ...] = ()  # of rows that are the first to be called "Total" or such

    def part(self, start: int, end: int) -> "Block":
        """Return a range of its rows."""
        last = end + (end == len(self.places))
        return replace(
            self,
            values=self.values[start:end],
            keys=[key[start:end] for key in self.keys],
            places=self.places[start:end],
            rows_after_empty=tuple(
                row - start for row in self.rows_after_empty if start <= row < last
            ),
        )

    def where(self, rows: ArrayLike) -> "Block":
        """Return the rows that a mask marks."""
        kept = np.asarray(rows, bool)
        keys = [
            key[kept] if isinstance(key, np.ndarray) else chosen(key, kept) for key in self.keys
        ]
        return Block(self.values[kept], keys, self.places[kept], self.share_read)


@dataclass(frozen=True)
class Sampling:
    """A period that a file states, and the time of the first row if it states that too."""

    period: float
    start: float | None = None


class Table(ABC):
    """The columns of a file or a frame. Those of one topic share their rows and their clock."""

    PLACE = "row"

    def __init__(self, label: str, width: int, names: list[str] | None) -> None:
        self.label = label
        self.width = width
        self.own_width = width  # without the copies that instances add
        self.names = names
        self.units = [""] * width
        self.topics: list[Hashable] = [None] * width
        self.aliases: dict[int, str] = {}  # a name with its instance left out, or put in
        self.groups: dict[str, list[int]] = {}  # the columns of each matrix variable
        self.dated: list[int] = []  # the columns that hold date-times
        self.texts: list[int] = []  # those that hold no numbers
        self.clocks: dict[Hashable, list[int]] = {}  # a topic's time columns, the best first
        self.sampling: dict[Hashable, Sampling] = {}
        self.dropouts: list[tuple[float, float]] = []  # a logger's own: start and length in seconds
        self.is_nested = False  # whether names are paths, such as `run.speed`
        self.header_start = b""  # as it was written, with any comment mark
        self.guessed_names: set[str] = set()  # whose accents depend on a guessed code page
        self.unread: dict[str, str] = {}  # what the file holds beside, and why it is not read

    @abstractmethod
    def blocks(self, columns: list[int], keys: list[int]) -> Iterator[Block]:
        """Read the rows of one topic."""

    @abstractmethod
    def head(self, column: int) -> Key:
        """Return a column's first rows, up to HEAD_ROWS of them."""

    def is_text(self, column: int) -> bool:
        """Tell whether a column holds no numbers."""
        return column in self.texts or column in self.dated

    def name(self, column: int) -> str:
        """Return a column's name, or a blank."""
        return self.names[column].strip() if self.names and column < len(self.names) else ""

    def title(self, column: int) -> str:
        """Name a column for a message."""
        return f"column {self.name(column)!r}" if self.name(column) else f"column {column}"

    def error(self, place: int, cause: str) -> FileFormatError:
        """Return an error that names the file and the line."""
        return FileFormatError(f"{self.label}, {self.PLACE} {place}: {cause}")

    def warn(self, place: int | None, message: str) -> None:
        """Warn of the file, or of one line."""
        warn(self.label + ("" if place is None else f", {self.PLACE} {place}"), message)


class LeftOut:
    """Counts rows that are no samples, for one warning at the end."""

    def __init__(self, noun: str) -> None:
        self._noun, self._count, self._first = noun, 0, list[int]()

    def add(self, places: Indices) -> None:
        """Count the rows at these lines."""
        self._count += len(places)
        self._first += places[: _MOST_PLACES_LISTED - len(self._first)].tolist()

    def report(self, table: Table, cause: str) -> None:
        """Warn, if there were any."""
        if self._count:
            places = ", ".join(map(str, self._first)) + ", ..." * (self._count > len(self._first))
            rest = f"are left out ({table.PLACE}s {places})" if self._count > 1 else "is left out"
            table.warn(self._first[0], f"{cause}. {counted(self._count, self._noun)} {rest}.")


def warn(subject: object, message: str) -> None:
    """Warn of a file."""
    warnings.warn(f"{subject}: {message}", FdikitWarning, stacklevel=2)


def block_rows(columns: int) -> int:
    """Return how many rows of this many columns to read at once."""
    return max(_BLOCK_VALUES // max(columns, 1), 1000)


def holds_numbers(key: Key) -> bool:
    """Tell numbers from date-times and text."""
    return isinstance(key, np.ndarray) and key.dtype.kind == "f"


def column_number(column: object) -> int | None:
    """Return the index that a column is picked by, or None if it is picked by name."""
    if isinstance(column, str):
        digits = column.strip()
        return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 10 else None
    return int(column) if isinstance(column, numbers.Integral) else None
