"""Delimited text, plain or gzipped, from a file or as it arrives on a pipe."""

import io
import itertools
import os
from collections.abc import Callable
from pathlib import Path

from fdikit.io._table import Request, Table
from fdikit.io.formats._labview import LABVIEW_START, LabviewTable
from fdikit.io.text._decoding import text_chunks
from fdikit.io.text._table import TextTable


def open_file(path: Path, request: Request) -> Table:
    """Open a file, or a named pipe."""
    stream = request.cleanup.enter_context(path.open("rb"))
    size = os.fstat(stream.fileno()).st_size if stream.seekable() else 0
    table = open_stream(stream, str(path), request, lambda: size and stream.tell() / size)
    if isinstance(table, LabviewTable) and size:
        table.reopen = lambda: open_file(path, request)
    return table


def open_stream(
    stream: io.BufferedIOBase,
    label: str,
    request: Request,
    share_read: Callable[[], float] = lambda: 0.0,
) -> Table:
    """Open a stream, whose rows can be read once."""
    chunks = text_chunks(stream, label, request.options.encoding)
    first = next(chunks, b"")
    kind = LabviewTable if first.lstrip(b"\xef\xbb\xbf").startswith(LABVIEW_START) else TextTable
    return kind(
        itertools.chain([first], chunks), label, request.wanted, request.options, share_read
    )
