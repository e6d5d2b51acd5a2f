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

from fdikit._channels import find_channel, folded, listed
from fdikit._limits import check_unpacked
from fdikit.errors import FileFormatError, InputError
from fdikit.io._table import ReadOptions, Wanted
from fdikit.io._text_table import TextTable

_BLOCK_ROWS = 2000


class _Sheet(TextTable):
    PLACE = "row"


def workbook_table(
    path: Path, wanted: Wanted, options: ReadOptions, cleanup: ExitStack
) -> TextTable:
    """Open the sheet that was asked for, or else the only one that holds the log."""
    book = _opened(path, cleanup)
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
        if set(map(folded, wanted.names)) <= set(map(folded, table.names or ()))
    }
    if len(holding) > 1:
        raise FileFormatError(
            f"{path} has a log in each of {listed(holding)}: pick one with --sheet (sheet=)"
        )
    if not tables:
        raise refusal
    return next(iter((holding or tables).values()))


def _opened(path: Path, cleanup: ExitStack) -> Any:  # noqa: ANN401
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"reading {path} needs openpyxl: install it, or fdikit's extra 'excel'"
        ) from None
    stream = cleanup.enter_context(path.open("rb"))
    try:
        with zipfile.ZipFile(stream) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        check_unpacked(size, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and other parts that are not read
            return openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise _damaged(path, error) from None


def _as_text(sheet: Any, label: str) -> Iterator[bytes]:  # noqa: ANN401
    sheet.reset_dimensions()  # some writers state too small a size, which would cut the log short
    rows, width = sheet.iter_rows(values_only=True), 0
    try:
        while block := [list(map(_cell, row)) for row in itertools.islice(rows, _BLOCK_ROWS)]:
            width = max(width, *map(len, block))
            lines = ("\t".join(row + [""] * (width - len(row))) + "\n" for row in block)
            yield "".join(lines).encode("utf-8", "replace")
    except Exception as error:
        raise _damaged(label, error) from None


def _cell(value: object) -> str:
    if isinstance(value, str):
        return '"' + " ".join(value.replace('"', '""').split()) + '"' if value else ""
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else str(value)


def _damaged(subject: object, cause: Exception) -> FileFormatError:
    return FileFormatError(f"{subject} cannot be read as a workbook ({cause}): save it again")
