"""ASAM MDF 3 and 4, through asammdf, which reads and converts a block at a time."""

import gc
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fdikit.io._array_table import ArrayTable, Column
from fdikit.io._libraries import captured_output, library, reading
from fdikit.io._table import Request, Table
from fdikit.io.formats._format import Format

_KIND = "an MDF file"
_UNFINISHED = b"UnFinMF "
_TIME_MASTER = _VARIABLE_LENGTH = 1
_FRAGMENT_BYTES = 1 << 22


def _open(path: Path, request: Request) -> Table:
    asammdf = library("asammdf", "mdf", path)
    stream = request.cleanup.enter_context(path.open("rb"))
    is_unfinished = stream.read(len(_UNFINISHED)) == _UNFINISHED
    stream.seek(0)
    with reading(path, _KIND), captured_output("asammdf") as said:
        # Given a path the library maps the whole file, and finishes a copy of it if need be.
        file = _opened(asammdf, path if is_unfinished else stream)
        request.cleanup.callback(file.close)
        file.configure(read_fragment_size=_FRAGMENT_BYTES)
        titles = [
            getattr(group.channel_group, "acq_name", "") or f"group{number}"
            for number, group in enumerate(file.groups)
        ]
        counts, seen, columns = Counter(titles), Counter[str](), []
        for number, title in enumerate(titles):
            topic = f"{title}[{seen[title]}]" if counts[title] > 1 else title
            seen[title] += 1
            columns += _columns(file, number, topic)
        if not columns:
            raise ValueError("it holds no whole channel of numbers")
    table = ArrayTable(str(path), columns, _KIND)
    if is_unfinished:
        table.warn(None, "the logger did not close it. The records that are whole are read.")
    elif any(_whole_records(one) < one.channel_group.cycles_nr for one in file.groups):
        table.warn(None, "it is cut short or damaged. The records that are whole are read.")
    elif said.getvalue():
        table.warn(None, f"it may be damaged. asammdf says: {said.getvalue().splitlines()[0]}")
    return table


def _opened(asammdf: Any, source: object) -> Any:  # noqa: ANN401
    # A reader that fails while opening fails again when it is collected, with a traceback.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            return asammdf.MDF(source, process_bus_logging=False)
        except Exception as error:
            cause = f"it is cut short or damaged: {error}"
        gc.collect()
        raise ValueError(cause)
    finally:
        sys.unraisablehook = hook


def _whole_records(group: Any) -> int:  # noqa: ANN401
    """Count the records that are there. The library would make up any more that are claimed."""
    layout = group.channel_group
    marks = 0 if getattr(group, "uses_ld", False) else getattr(layout, "invalidation_bytes_nr", 0)
    held = sum(block.original_size or 0 for block in group.get_data_blocks())
    size = layout.samples_byte_nr + marks
    is_text = getattr(layout, "flags", 0) & _VARIABLE_LENGTH
    return int(min(layout.cycles_nr, held // size) if size and not is_text else layout.cycles_nr)


def _columns(file: Any, group: int, topic: str) -> list[Column]:  # noqa: ANN401
    rows, master = _whole_records(file.groups[group]), file.masters_db.get(group)
    channels, columns = file.groups[group].channels, []
    if not rows or not channels:
        return []
    firsts = _selected(file, group, list(range(len(channels))), slice(0, 1))
    for index, (channel, first) in enumerate(zip(channels, firsts, strict=True)):
        # A master may also be an angle or a distance.
        is_clock = index == master and getattr(channel, "sync_type", _TIME_MASTER) == _TIME_MASTER
        samples, name = _numbers(first.samples, channel.name), f"{topic}.{channel.name}"
        is_array = samples.ndim == 2 and samples.dtype != np.uint8  # those are raw bytes
        if samples.dtype.kind in "biuf" and (samples.ndim == 1 or is_array):
            unit = str(first.unit or "s" * is_clock)
            for element in range(samples.shape[1]) if is_array else [None]:
                read = partial(_read, file, group, index, element)
                title = name if element is None else f"{name}[{element}]"
                columns.append(Column(title, rows, read, group, unit, is_clock=is_clock))
    return columns


def _selected(file: Any, group: int, indices: list[int], rows: slice) -> list[Any]:  # noqa: ANN401
    return list(
        file.select(
            [(None, group, index) for index in indices],
            record_offset=rows.start,
            record_count=rows.stop - rows.start,
            copy_master=False,
            ignore_value2text_conversions=True,
        )
    )


def _numbers(samples: Any, name: str) -> Any:  # noqa: ANN401
    """Return an array channel's own values, without its axes."""
    return samples[name] if name in (samples.dtype.names or ()) else samples


def _read(file: Any, group: int, index: int, element: int | None, rows: slice) -> Any:  # noqa: ANN401
    with captured_output("asammdf"):
        (signal,) = _selected(file, group, [index], rows)
    values = _numbers(signal.samples, signal.name)
    values = values if element is None else values[:, element]
    invalid = signal.invalidation_bits
    return values if invalid is None else np.where(np.asarray(invalid, bool), np.nan, values)


FORMAT = Format(_open, (b"MDF     ", _UNFINISHED), (".mf4", ".mdf"))
