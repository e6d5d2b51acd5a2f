"""The formats of logs, one to a file. Anything that is none of them is taken for text."""

import io
import os
from pathlib import Path

from fdikit.errors import InputError
from fdikit.io._table import Request, Table
from fdikit.io.formats import (
    _dataflash,
    _frame,
    _hdf5,
    _matlab,
    _mdf,
    _numpy,
    _parquet,
    _rosbag,
    _tdms,
    _text,
    _ulog,
    _workbook,
)

_FORMATS = (_dataflash, _hdf5, _matlab, _mdf, _numpy, _parquet, _rosbag, _tdms, _ulog, _workbook)
_START_BYTES = 32  # enough for the mark of any format
_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".lvm", ".gz")
_DATA_ENDINGS = (*_TEXT_ENDINGS, *(one for module in _FORMATS for one in module.FORMAT.endings))


def open_table(source: object, request: Request) -> Table:
    """Open a path, a stream of bytes or a data frame."""
    if isinstance(source, io.BufferedIOBase):
        label = "standard input" if getattr(source, "name", "") == "<stdin>" else "the stream"
        return _text.open_stream(source, label, request)
    if table := _frame.open_frame(source):
        return table
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"expected a path, or a pandas or Polars frame, not {type(source).__name__}: wrap "
            "arrays as fdikit.Log(u, y)"
        )
    path, start = Path(source), b""
    if _rosbag.is_bag_folder(path):
        return _rosbag.FORMAT.open(path, request)
    if not path.is_fifo() and not path.is_char_device():  # looking at those would use them up
        with path.open("rb") as stream:
            start = stream.read(_START_BYTES)
    formats = [module.FORMAT for module in _FORMATS]
    known = [one for one in formats if start.startswith(one.starts)]
    known += [one for one in formats if path.suffix.lower() in one.endings]
    return known[0].open(path, request) if known else _text.open_file(path, request)


def looks_like_data(path: Path) -> bool:
    """Tell whether a file seems to hold a log or a model, by its ending or its first bytes."""
    if path.suffix.lower() in _DATA_ENDINGS:
        return True
    with path.open("rb") as stream:
        start = stream.read(_START_BYTES)
    return any(start.startswith(module.FORMAT.starts) for module in _FORMATS)
