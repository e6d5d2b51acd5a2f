"""Parquet files, through Arrow, a batch of rows at a time."""

from collections.abc import Iterator
from pathlib import Path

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
        rows = file.metadata.num_rows

    def read(columns: list[int], size: int) -> Iterator[list[ArrowArray]]:
        chosen = [names[column] for column in columns]
        if any(names.count(name) > 1 for name in chosen):
            raise FileFormatError(f"{path} has two columns of one name: rename one of them")
        for batch in file.iter_batches(
            size, columns=list(dict.fromkeys(chosen)), use_threads=False
        ):
            yield [batch.column(name) for name in chosen]

    return ArrowTable(str(path), names, list(map(pyarrow.types.is_temporal, types)), rows, read)


FORMAT = Format(_open, (b"PAR1\x15",), (".parquet", ".pq"))
