"""Reads an Excel sheet as tab-separated text, so that titles and units are found as in any log."""

import datetime
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from fdikit._common.channels import find_channel, folded, listed
from fdikit._common.limits import check_unpacked
from fdikit.errors import FileFormatError
from fdikit.io._libraries import library, reading
from fdikit.io._picking import might_pick
from fdikit.io._table import Request
from fdikit.io.formats._format import Format
from fdikit.io.text._table import TextTable

_KIND = "a workbook"
_BLOCK_ROWS = 2000


class _Sheet(TextTable):
    PLACE = "row"


def _open(path: Path, request: Request) -> TextTable:
    """Open the sheet that was asked for, or else the only one that holds the log."""
    book, wanted, options = _opened(path, request.cleanup), request.wanted, request.options
    sheets = book.worksheets
    if options.sheet is not None:
        sheets = [sheets[find_channel(options.sheet, [one.title for one in sheets], "sheet")]]
    tables, refusal = {}, FileFormatError(f"{path} has no sheets: check the file")
    for sheet in sheets:
        label = f"{path}, sheet {sheet.title!r}"
        try:
            tables[sheet.title] = _Sheet(
                _as_text(sheet, label), label, wanted, replace(options, separator="\t"), lambda: 0.0
            )
        except FileFormatError as error:
            refusal = error
    holding = {
        title: table
        for title, table in tables.items()
        if all(might_pick(name, map(folded, table.names or ())) for name in wanted.names)
    }
    if len(holding) > 1:
        raise FileFormatError(
            f"{path} has a log in each of {listed(holding)}: pick one with --sheet (sheet=)"
        )
    if not tables:
        raise refusal
    return next(iter((holding or tables).values()))


def _opened(path: Path, cleanup: ExitStack) -> Any:  # noqa: ANN401
    openpyxl = library("openpyxl", "excel", path)
    stream = cleanup.enter_context(path.open("rb"))
    with reading(path, _KIND):
        with zipfile.ZipFile(stream) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        check_unpacked(size, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and other parts that are not read
            return openpyxl.load_workbook(stream, read_only=True, data_only=True)


def _as_text(sheet: Any, label: str) -> Iterator[bytes]:  # noqa: ANN401
    sheet.reset_dimensions()  # some writers state too small a size, which would cut the log short
    rows, width = sheet.iter_rows(values_only=True), 0
    with reading(label, _KIND):
        while block := [list(map(_cell, row)) for row in itertools.islice(rows, _BLOCK_ROWS)]:
            width = max(width, *map(len, block))
            lines = ("\t".join(row + [""] * (width - len(row))) + "\n" for row in block)
            yield "".join(lines).encode("utf-8", "replace")


def _cell(value: object) -> str:
    if isinstance(value, str):
        return '"' + " ".join(value.replace('"', '""').split()) + '"' if value else ""
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else str(value)


FORMAT = Format(_open, endings=(".xlsx", ".xlsm"))
