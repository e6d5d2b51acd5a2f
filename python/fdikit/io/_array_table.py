"""Columns that are arrays, or that can be read like arrays: any range of rows at will."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdikit.errors import FileFormatError
from fdikit.io._libraries import reading
from fdikit.io._table import HEAD_ROWS, Block, Key, Table, block_rows


@dataclass(frozen=True)
class Column:
    """One channel or clock. `read` returns a slice of its rows."""

    name: str
    rows: int
    read: Callable[[slice], Any]
    topic: Hashable = None
    unit: str = ""
    alias: str = ""
    is_clock: bool = False
    is_dated: bool = False


class ArrayTable(Table):
    """`kind` says what the file should be, for the error if it is damaged."""

    def __init__(self, label: str, columns: list[Column], kind: str) -> None:
        if not columns:
            raise FileFormatError(f"{label} holds no vector or matrix of numbers: check the file")
        super().__init__(label, len(columns), [one.name for one in columns])
        self._columns, self._kind, self.is_nested = columns, kind, True
        self.units, self.topics = [one.unit for one in columns], [one.topic for one in columns]
        self.aliases = {index: one.alias for index, one in enumerate(columns) if one.alias}
        self.dated = [index for index, one in enumerate(columns) if one.is_dated]
        for index, one in enumerate(columns):
            if one.is_clock:
                self.clocks.setdefault(one.topic, []).append(index)

    def blocks(self, columns: list[int], keys: list[int]) -> Iterator[Block]:
        """Read the rows."""
        rows = self._columns[columns[0]].rows
        for column in (*columns, *keys):
            if self._columns[column].rows != rows:
                raise FileFormatError(
                    f"{self.label}: {self.title(columns[0])} has {rows} rows, but "
                    f"{self.title(column)} has {self._columns[column].rows}: give them one length"
                )
        if dated := [column for column in columns if column in self.dated]:
            raise FileFormatError(f"{self.label}: {self.title(dated[0])} holds times: pick another")
        size = block_rows(len(columns) + len(keys))
        for start in range(0, rows, size):
            span = slice(start, min(start + size, rows))
            values = np.column_stack([self._part(column, span) for column in columns])
            stamps = [self._part(column, span) for column in keys]
            yield Block(values, stamps, np.arange(start, span.stop), span.stop / rows)

    def head(self, column: int) -> Key:
        """Return a column's first rows."""
        return self._part(column, slice(0, min(HEAD_ROWS, self._columns[column].rows)))

    def _part(self, column: int, rows: slice) -> Key:
        with reading(self.label, self._kind), np.errstate(invalid="ignore", over="ignore"):
            part = np.asarray(self._columns[column].read(rows))
            if part.shape != (rows.stop - rows.start,):
                raise ValueError(f"{self.title(column)} is cut short")
            return np.array(part) if part.dtype.kind in "mM" else part.astype(float)
