"""Columns that come as Arrow arrays: those of Parquet files and of data frames."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from fdikit._common.checks import Array, Indices
from fdikit.errors import FileFormatError
from fdikit.io._arrow import ArrowArray, as_floats
from fdikit.io._table import HEAD_ROWS, Block, Key, Table, block_rows, holds_numbers
from fdikit.io.text._numbers import read_numbers


class ArrowTable(Table):
    """Columns that `read` yields as lists of Arrow arrays, given their indices and a row count."""

    def __init__(
        self,
        label: str,
        names: list[str],
        dated: list[bool],
        rows: int,
        read: Callable[[list[int], int], Iterator[list[ArrowArray]]],
    ) -> None:
        super().__init__(label, len(names), names)
        self.dated = [column for column, is_dated in enumerate(dated) if is_dated]
        self._rows, self._read = rows, read
        self._heads: dict[int, Key] = {}
        self._zones: dict[int, np.timedelta64] = {}

    def blocks(self, columns: list[int], keys: list[int]) -> Iterator[Block]:
        """Read the rows."""
        start = 0
        with self._guarded():
            for arrays in self._read([*columns, *keys], block_rows(len(columns) + len(keys))):
                places = np.arange(start, start + len(arrays[0]))
                start += len(places)
                values = [
                    self._numbers(*pair, places) for pair in zip(arrays, columns, strict=False)
                ]
                stamps = [
                    self._key(*pair) for pair in zip(arrays[len(columns) :], keys, strict=True)
                ]
                yield Block(np.column_stack(values), stamps, places, start / max(self._rows, 1))

    def head(self, column: int) -> Key:
        """Return a column's first rows, or none if they are neither numbers, times nor text."""
        if column not in self._heads:
            self._heads[column] = np.empty(0)
            with contextlib.suppress(FileFormatError, StopIteration), self._guarded():
                self._heads[column] = self._key(next(self._read([column], HEAD_ROWS))[0], column)
        return self._heads[column]

    def is_text(self, column: int) -> bool:
        """Tell whether a column holds no numbers."""
        return not holds_numbers(self.head(column)) or not len(self.head(column))

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        import pyarrow

        try:
            yield
        except (pyarrow.ArrowException, OSError, UnicodeError) as error:
            raise FileFormatError(
                f"{self.label} cannot be read ({str(error).strip()[:200]}): save it again"
            ) from None

    def _numbers(self, array: ArrowArray, column: int, places: Indices) -> Array:
        import pyarrow

        array = _plain(array)
        if pyarrow.types.is_temporal(array.type) or pyarrow.types.is_nested(array.type):
            raise FileFormatError(
                f"{self.label}: {self.title(column)} holds {array.type}: pick a column of numbers"
            )
        with contextlib.suppress(pyarrow.ArrowInvalid):
            return as_floats(array.cast(pyarrow.float64(), safe=False))
        text = array.cast(pyarrow.string()).fill_null("")
        values, wrong = read_numbers(text.cast(pyarrow.large_binary()), ".")
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(
                places[row],
                f"{text[row].as_py()[:60]!r} in {self.title(column)} is not a number: mend it, or "
                "make it NaN if the value is missing",
            )
        return values

    def _key(self, array: ArrowArray, column: int) -> Key:
        import pyarrow

        array, types = _plain(array), pyarrow.types
        if types.is_time(array.type):
            return array.cast(pyarrow.string())
        if types.is_temporal(array.type):
            return array.to_numpy(zero_copy_only=False) + self._zone(array, column)
        try:
            return self._numbers(array, column, np.arange(len(array)))
        except FileFormatError:
            return array.cast(pyarrow.string())

    def _zone(self, array: ArrowArray, column: int) -> np.timedelta64:
        """Return the first stamp's offset from UTC. It is kept, so that summer time is no gap."""
        import pyarrow.compute

        if column not in self._zones and getattr(array.type, "tz", None):
            first = array.drop_null()[:1]
            for offset in pyarrow.compute.local_timestamp(first).to_numpy() - first.to_numpy():
                self._zones[column] = offset
        return self._zones.get(column, np.timedelta64(0, "D"))


def _plain(array: ArrowArray) -> ArrowArray:
    import pyarrow

    array = array.combine_chunks() if isinstance(array, pyarrow.ChunkedArray) else array
    return array.dictionary_decode() if pyarrow.types.is_dictionary(array.type) else array
