"""Reads Parquet files and data frames, both as Arrow columns."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fdikit import _core
from fdikit._checks import Array, Indices
from fdikit.errors import FileFormatError
from fdikit.io._table import Block, Table

_BLOCK_VALUES = 1 << 19


class ArrowTable(Table):
    """Columns that `read` yields as lists of Arrow arrays, given their indices and a row count."""

    def __init__(
        self,
        label: str,
        names: list[str],
        dated: list[bool],
        rows: int,
        read: Callable[[list[int], int], Iterator[list[Any]]],
    ) -> None:
        super().__init__(label, len(names), names)
        self.dated = [column for column, is_dated in enumerate(dated) if is_dated]
        self._rows, self._read = rows, read

    def blocks(self, columns: list[int], time: int | None) -> Iterator[Block]:
        """Read the rows."""
        import pyarrow

        wanted, start = columns if time is None else [*columns, time], 0
        try:
            for arrays in self._read(wanted, max(_BLOCK_VALUES // len(wanted), 1000)):
                places = np.arange(start, start + len(arrays[0]))
                start += len(places)
                values = [
                    self._numbers(one, column, places)
                    for one, column in zip(arrays, columns, strict=False)
                ]
                stamps = None if time is None else self._stamps(arrays[-1], time, places)
                yield Block(np.column_stack(values), stamps, places, start / max(self._rows, 1))
        except (pyarrow.ArrowException, OSError, UnicodeError) as error:
            raise _damaged(self.label, error) from None

    def _numbers(self, array: Any, column: int, places: Indices) -> Array:  # noqa: ANN401
        import pyarrow

        array = _plain(array)
        if pyarrow.types.is_temporal(array.type) or pyarrow.types.is_nested(array.type):
            raise FileFormatError(
                f"{self.label}: {self.title(column)} holds {array.type}: pick a column of numbers"
            )
        try:
            return np.asarray(
                array.cast(pyarrow.float64(), safe=False).to_numpy(zero_copy_only=False)
            )
        except pyarrow.ArrowInvalid:
            cells = [cell or "" for cell in array.cast(pyarrow.string()).to_pylist()]
        numbers = [_core.read_number(cell.encode(), ".") for cell in cells]
        if None in numbers:
            row = numbers.index(None)
            raise self.error(
                places[row],
                f"{cells[row][:60]!r} in {self.title(column)} is not a number: mend it, or make it "
                "NaN if the value is missing",
            )
        return np.array(numbers, float)

    def _stamps(self, array: Any, column: int, places: Indices) -> Any:  # noqa: ANN401
        import pyarrow

        array, types = _plain(array), pyarrow.types
        if types.is_time(array.type):
            return array.cast(pyarrow.string())
        if types.is_temporal(array.type):
            return array.to_numpy(zero_copy_only=False)
        try:
            return self._numbers(array, column, places)
        except FileFormatError:
            return array.cast(pyarrow.string())


def parquet_table(path: Path) -> ArrowTable:
    """Open a Parquet file."""
    import pyarrow
    import pyarrow.parquet

    def opened(stream: Any) -> Any:  # noqa: ANN401
        # Buffered reads keep the memory from growing with a row group.
        return pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 18, pre_buffer=False)

    with path.open("rb") as stream:
        try:
            file = opened(stream)
            schema, rows = file.schema_arrow, file.metadata.num_rows
            names = schema.names
        except (pyarrow.ArrowException, OSError, UnicodeError) as error:
            raise _damaged(str(path), error) from None

    def read(columns: list[int], size: int) -> Iterator[list[Any]]:
        chosen = [names[column] for column in columns]
        if any(names.count(name) > 1 for name in chosen):
            raise FileFormatError(f"{path} has two columns of one name: rename one of them")
        with path.open("rb") as stream:
            for batch in opened(stream).iter_batches(size, columns=chosen, use_threads=False):
                yield [batch.column(name) for name in chosen]

    dated = [pyarrow.types.is_temporal(field.type) for field in schema]
    return ArrowTable(str(path), names, dated, rows, read)


def frame_table(frame: Any) -> ArrowTable | None:  # noqa: ANN401
    """Wrap a pandas or a Polars frame, or return None for anything else."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas is not None and isinstance(frame, pandas.DataFrame):
        columns = [frame.iloc[:, index] for index in range(frame.shape[1])]
        if frame.index.nlevels == 1 and (frame.index.name or frame.index.dtype.kind in "mM"):
            columns.append(frame.index.to_series(name=frame.index.name or "index"))
        dated, convert = [one.dtype.kind in "mM" for one in columns], _from_pandas
    elif polars is not None and isinstance(frame, polars.DataFrame):
        columns = frame.get_columns()
        dated, convert = [one.dtype.is_temporal() for one in columns], polars.Series.to_arrow
    else:
        return None

    def read(chosen: list[int], size: int) -> Iterator[list[Any]]:
        yield [convert(columns[column]) for column in chosen]

    return ArrowTable("the frame", [str(one.name) for one in columns], dated, len(frame), read)


def _from_pandas(series: Any) -> Any:  # noqa: ANN401
    import pyarrow

    try:
        return pyarrow.array(series, from_pandas=True)
    except pyarrow.ArrowException:  # numbers mixed with text
        return pyarrow.array(series.astype(str), from_pandas=True)


def _plain(array: Any) -> Any:  # noqa: ANN401
    import pyarrow

    array = array.combine_chunks() if isinstance(array, pyarrow.ChunkedArray) else array
    return array.dictionary_decode() if pyarrow.types.is_dictionary(array.type) else array


def _damaged(label: str, cause: Exception) -> FileFormatError:
    return FileFormatError(f"{label} cannot be read ({str(cause).strip()[:200]}): save it again")
