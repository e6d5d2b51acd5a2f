"""Reads a piece of delimited text whose layout is known.

Arrow's CSV reader takes every piece in which each line is a plain row. It can neither name a line
nor take comments, short rows, stray quotes or runs of spaces. Such pieces are cut into cells by
text_cells.hpp, and Arrow reads the numbers in those.
"""

from dataclasses import dataclass, field

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask
from fdikit.io._arrow import ArrowArray, as_floats, cells_from, chosen, matches, parts_of
from fdikit.io.text._numbers import is_missing, read_numbers

_SUMMARY = (
    r"[ \t']*(?:(?:grand |sub)?totals?|sums?|summe|gesamt|average|avg|mean|mittelwert|median|"
    r"min(?:imum)?|max(?:imum)?|std|st(?:d ?)?dev|count|gain|offset|scale)[.:]?[ \t']*"
)
_COMMENT = r"[ \t]*(?:#|%|//).*"
# Arrow parses in pieces that stay in the cache, unless those would leave a wide table few rows.
_CACHED_BYTES, _BYTES_PER_COLUMN = 1 << 18, 1 << 13


def _no_lines() -> Indices:
    return np.empty(0, np.intp)


@dataclass(frozen=True)
class Layout:
    """Where the cells are, and which of them to read."""

    separator: str
    decimal: str
    fewest_cells: int
    most_cells: int  # not counting blank ones at the end
    starts_with_text: bool  # so that a sample may look like a comment or a summary
    numbers: list[int]
    texts: list[int]
    time: int | None


@dataclass(frozen=True)
class Problem:
    """Why reading stopped at a record."""

    cells: int
    column: int | None  # holds no number; None if the count of cells is wrong
    text: bytes


@dataclass(frozen=True)
class Rows:
    """What was read. Lines count from 0, at the start of the piece."""

    values: Array
    texts: list[ArrowArray]
    lines: Indices
    consumed_bytes: int
    consumed_lines: int
    problem: Problem | None = None  # in the first record that was not consumed
    rows_after_empty: tuple[int, ...] = ()  # that follow a row of nothing but separators
    summaries: dict[bytes, int] = field(default_factory=dict)  # each word's first line, of samples
    summary_lines: Indices = field(default_factory=_no_lines)  # these are left out
    commented_lines: Indices = field(default_factory=_no_lines)  # and so are these whole rows


def read_rows(text: bytes, layout: Layout, complete: bool) -> Rows:
    """Unless the text is `complete`, a last record with no line end is left for the next call."""
    end = len(text) if complete else max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
    return plain_rows(text, layout, end) or any_rows(text, layout, complete)


def plain_rows(text: bytes, layout: Layout, end: int | None = None) -> Rows | None:
    """Read whole lines with Arrow, or return None unless it gives just what `any_rows` would."""
    import pyarrow

    end = len(text) if end is None else end
    if layout.separator == " " or text[end - 1 : end] != b"\n" or text.startswith(b"\xef\xbb\xbf"):
        return None
    width = text.count(layout.separator.encode(), 0, text.find(b"\n")) + 1
    last = max(layout.numbers + layout.texts)
    if width < layout.fewest_cells or last >= min(width, layout.most_cells):
        return None
    if text.find(b'"', 0, end) >= 0 or _has_lone_return(text, end):
        return None
    # Cells past the last must be blank, and the first may mark a comment.
    types = dict.fromkeys(range(layout.most_cells, width), pyarrow.null())
    types |= {0: pyarrow.large_binary()} | dict.fromkeys(layout.texts, pyarrow.large_binary())
    types |= dict.fromkeys(layout.numbers, pyarrow.float64())
    columns = _parsed(memoryview(text)[:end], layout, width, types)
    if columns is None:
        return None
    lines = len(columns[0])
    # By columns, as the checks that follow go.
    values = np.empty((len(layout.numbers), lines)).T
    for index, column in enumerate(layout.numbers):
        np.concatenate(list(map(as_floats, columns[column].chunks)), out=values[:, index])
    texts = [columns[column].combine_chunks() for column in layout.texts]
    if any(b"'" in parts_of(one)[1] for one in texts):
        return None
    is_number = 0 in layout.numbers
    if not _are_samples(
        columns[0] if is_number else columns[0].combine_chunks(), values, is_number
    ):
        return None
    return Rows(values, list(map(as_text, texts)), np.arange(lines), end, lines)


def any_rows(text: bytes, layout: Layout, complete: bool) -> Rows:
    """Read up to the first record that is neither a row nor something to pass over."""
    read = list(dict.fromkeys([0, *layout.numbers, *layout.texts]))
    lines, starts, counts, filled, marked, parts = _core.gather_columns(
        text, layout.separator, max(layout.fewest_cells, 2) - 1, complete, read
    )
    cells = {column: cells_from(*part) for column, part in zip(read, parts, strict=True)}
    values = np.empty((len(counts), len(layout.numbers)))
    wrong = np.empty(values.shape, bool)
    for index, column in enumerate(layout.numbers):
        values[:, index], wrong[:, index] = read_numbers(cells[column], layout.decimal)
    fits = (counts >= layout.fewest_cells) & (filled <= layout.most_cells)
    whole, empty = fits & ~wrong.any(axis=1), filled < 0
    comment, summary = _comments(cells[0], marked > 0, counts), _summaries(cells[0])
    passed = comment | summary
    if layout.starts_with_text and passed.any():
        passed &= ~(whole & _has_sample(values, cells, layout))
    stops = np.flatnonzero(~(whole | passed | empty))
    end = int(stops[0]) if len(stops) else len(counts)
    before = np.arange(len(counts)) < end
    kept, passed = before & ~passed & ~empty, before & passed
    problem = None
    if len(stops):
        culprit = layout.numbers[int(wrong[end].argmax())] if fits[end] else None
        count = min(counts[end], max(filled[end], layout.most_cells))
        problem = Problem(
            int(count), culprit, b"" if culprit is None else cells[culprit][end].as_py()
        )
    lost = before & empty & ((counts > 1) | (layout.most_cells == 1))
    commented = passed & comment & (counts >= max(layout.fewest_cells, 2))
    commented[commented] = 2 * np.isfinite(values[commented]).sum(axis=1) >= values.shape[1]
    return Rows(
        values[kept],
        [as_text(chosen(cells[column], kept)) for column in layout.texts],
        lines[:-1][kept],
        int(starts[end]),
        int(lines[end]),
        problem,
        tuple(np.unique(np.cumsum(kept)[lost]).tolist()),
        _first_lines(chosen(cells[0], kept & summary), lines[:-1][kept & summary]),
        lines[:-1][passed & summary],
        lines[:-1][commented & (filled <= layout.most_cells + (layout.separator == " "))],
    )


def _parsed(
    text: memoryview, layout: Layout, width: int, types: dict[int, object]
) -> dict[int, ArrowArray] | None:
    import pyarrow
    import pyarrow.csv

    # Arrow lets go of its input on another thread, which must not need the interpreter by then.
    copy = pyarrow.allocate_buffer(len(text))
    memoryview(copy).cast("B")[:] = text
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(copy),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(width))),
                use_threads=False,
                block_size=max(_CACHED_BYTES, _BYTES_PER_COLUMN * width),
            ),
            # An empty line becomes an empty row, so that rows count the lines.
            pyarrow.csv.ParseOptions(
                delimiter=layout.separator, quote_char=False, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types={str(column): kind for column, kind in types.items()},
                include_columns=list(map(str, types)),
                null_values=[""],
                decimal_point=layout.decimal,
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    return {column: table.column(index) for index, column in enumerate(types)}


def _has_lone_return(text: bytes, end: int) -> bool:
    has_any = text.find(b"\r", 0, end) >= 0
    return has_any and text.count(b"\r", 0, end) != text.count(b"\r\n", 0, end)


def _are_samples(first: ArrowArray, values: Array, is_number: bool) -> bool:
    """Tell whether no row may be empty, a comment or a summary."""
    if is_number and not first.null_count:
        return True
    if is_number:
        return not np.isnan(values).all(axis=1).any()
    worded = ~_start_with_digits(first)
    blank = matches(chosen(first, worded), r"[ \t]*") if worded.any() else worded[:0]
    return not worded.any() or not (
        matches(chosen(first, worded), f"{_COMMENT}|{_SUMMARY}").any()
        or np.isnan(values[worded][blank]).all(axis=1).any()
    )


def _start_with_digits(cells: ArrowArray) -> Mask:
    offsets, content = parts_of(cells)
    starts = np.frombuffer(content + b" ", np.uint8)[offsets[:-1]]
    return np.asarray(
        (np.diff(offsets) > 0) & (starts >= ord("-")) & (starts <= ord("9")) & (starts != ord("/"))
    )


def _comments(first: ArrowArray, marked: Mask, counts: Indices) -> Mask:
    """Tell comments, and rules of #, from a spreadsheet's error values."""
    if marked.any():
        own = chosen(first, marked)
        marked[marked] = ~is_missing(own) | ((counts[marked] == 1) & matches(own, "##.*"))
    return marked


def _summaries(first: ArrowArray) -> Mask:
    worded = ~_start_with_digits(first)
    if worded.any():
        worded[worded] = matches(chosen(first, worded), _SUMMARY)
    return worded


def _has_sample(values: Array, cells: dict[int, ArrowArray], layout: Layout) -> Mask:
    """Return the rows that have a time, or any value if there is no time column."""
    if layout.time is None:
        return np.asarray(np.isfinite(values).any(axis=1))
    return ~is_missing(cells[layout.time])


def _first_lines(words: ArrowArray, lines: Indices) -> dict[bytes, int]:
    if not len(words):
        return {}
    coded = words.dictionary_encode()
    codes = np.frombuffer(coded.indices.buffers()[1], np.int32, len(words))
    first = np.unique(codes, return_index=True)[1]
    return dict(zip(coded.dictionary.to_pylist(), lines[first].tolist(), strict=True))


def as_text(cells: ArrowArray) -> ArrowArray:
    """Return cells of bytes as trimmed text."""
    import pyarrow
    import pyarrow.compute

    try:
        text = cells.cast(pyarrow.string())
    except pyarrow.ArrowInvalid:  # a code page's accents, which no stamp needs
        text = pyarrow.compute.replace_substring_regex(cells, r"[\x80-\xff]", "?").cast(
            pyarrow.string()
        )
    return pyarrow.compute.ascii_trim(text, " \t")
