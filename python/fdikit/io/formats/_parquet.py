"""Parquet files, through Arrow, a batch of rows at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fdikit.errors import FileFormatError
from fdikit.io._arrow import ArrowArray
from fdikit.io._arrow_table import ArrowTable
from fdikit.io._libraries import reading
from fdikit.io._table import Request, Table
from fdikit.io.formats._format import Format

_KIND = "a Parquet file"


def _open(path: Path, request: Request) -> Table:
    import pyarrow.parquet

    stream = request.cleanup.enter_context(path.open("rb"))
    with reading(path, _KIND):
        # Buffered reads keep the memory from growing with a row group.
        file = pyarrow.parquet.ParquetFile(stream, buffer_size=1 << 18, pre_buffer=False)
        names, types = file.schema_arrow.names, file.schema_arrow.types
        rows, ranges = file.metadata.num_rows, _named_ranges(file.schema_arrow.pandas_metadata)

    def read(columns: list[int], size: int) -> Iterator[list[ArrowArray]]:
        chosen = [names[column] for column in columns]
        if any(names.count(name) > 1 for name in chosen):
            raise FileFormatError(f"{path} has two columns of one name: rename one of them")
        stored, start = [name for name in dict.fromkeys(chosen) if name not in ranges], 0
        for batch in file.iter_batches(size, columns=stored, use_threads=False):
            span, start = slice(start, start + batch.num_rows), start + batch.num_rows
            yield [
                pyarrow.array(ranges[name][span]) if name in ranges else batch.column(name)
                for name in chosen
            ]

    ranges = {name: own for name, own in ranges.items() if name not in names and len(own) == rows}
    dated = [*map(pyarrow.types.is_temporal, types), *[False] * len(ranges)]
    names += list(ranges)
    return ArrowTable(str(path), names, dated, rows, read)


def _named_ranges(description: Any) -> dict[str, range]:  # noqa: ANN401
    """Return a pandas index of evenly spaced integers, of which only the ends are saved."""
    return {
        str(one["name"]): range(one["start"], one["stop"], one["step"])
        for one in (description or {}).get("index_columns", ())
        if isinstance(one, dict) and one.get("kind") == "range" and one.get("name")
    }


FORMAT = Format(_open, (b"PAR1\x15",), (".parquet", ".pq"))
