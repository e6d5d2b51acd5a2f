"""ArduPilot's DataFlash logs, through pymavlink.

The library finds a binary log's messages, and their layouts, scales, units and instances. NumPy
then takes each field from all messages at once.
"""

import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdikit._common.checks import Indices
from fdikit._common.limits import check_unpacked
from fdikit._common.text import counted
from fdikit.io._array_table import ArrayTable, Column
from fdikit.io._libraries import captured_output, library, reading
from fdikit.io._table import Request, Table, warn
from fdikit.io.formats._format import Format, instance_names

_KIND = "a DataFlash log"
_START, _HEADER_BYTES = b"\xa3\x95", 3
_TEXT_START = b"FMT,"
_NO_CHANNELS = ("FMT", "FMTU", "UNIT", "MULT", "PARM", "FILE")
# Old logs count milliseconds. Their GPS message has that count in T, and the GPS time in TimeMS.
_CLOCKS = {"TimeUS": "us", "T": "ms", "TimeMS": "ms"}
_INSTANCE_FIELDS = ("I", "Instance", "C", "IMU")
_MOST_HOLES = 1000
_NOT_NUMBERS = "anNZ"

# Returns one field of the chosen messages of a type.
Fetch = Callable[[int, Indices], NDArray[Any]]


def _open(path: Path, request: Request) -> Table:
    module = library("pymavlink.DFReader", "dataflash", path)
    check_unpacked(path.stat().st_size, path)
    with path.open("rb") as stream:
        is_text = stream.read(len(_TEXT_START)) == _TEXT_START
    with reading(path, _KIND, "copy it again"):
        with captured_output():
            kinds, damage = (_text_messages if is_text else _binary_messages)(module, path, request)
        columns = [column for kind in kinds for column in _columns(*kind)]
        if not columns:
            raise ValueError("it ends before its first message")
    if damage:
        warn(path, f"it is cut short or damaged: {damage}. The messages that are whole are read.")
    return ArrayTable(str(path), columns, _KIND)


def _binary_messages(module: Any, path: Path, request: Request) -> tuple[list[Any], str]:  # noqa: ANN401
    class Reader(module.DFReader_binary):  # type: ignore[misc]
        # The compiled indexer ends the process on some kinds of damage.
        init_arrays_fast = module.DFReader_binary.init_arrays

        def init_clock(self) -> None:
            """Keep the board's own time, which needs no search for a GPS fix."""

        def _parse_next(self) -> object:
            # The indexer asks for each type's first message, and would never get past an empty one.
            layout = self.formats.get(
                int.from_bytes(self.data_map[self.offset + 2 : self.offset + 3])
            )
            if layout is not None and layout.len < _HEADER_BYTES:
                raise ValueError(f"the layout of {layout.name} is damaged")
            return super()._parse_next()

    content = np.memmap(path, np.uint8, "r").view(np.ndarray)
    reader = Reader(str(path))
    request.cleanup.callback(reader.close)
    # Flash memory is written in pages, and the last is padded.
    tail = content[-4096:].tobytes()
    end = len(content) - len(tail) + len(tail.rstrip(b"\xff").rstrip(b"\0"))
    kinds, covered, offsets = [], 0, _offsets(reader, content)
    for code, layout in reader.formats.items():
        starts = np.concatenate([part[code] for part in offsets])
        ends = starts + layout.len
        # A message that no other follows has been overwritten in part.
        followed = content[np.minimum(ends, len(content) - 1)] == _START[0]
        whole = (ends <= len(content)) & ((ends >= end) | followed)
        covered += int((np.minimum(ends, end) - starts)[whole].sum())
        if struct.calcsize(layout.msg_struct) + _HEADER_BYTES == layout.len:
            fetch = partial(_binary_field, module, content, layout, starts[whole])
            kinds.append((layout, np.count_nonzero(whole), fetch))
    lost = end - covered
    return kinds, f"{counted(lost, 'byte')} belong to no whole message" * (lost > 0)


def _offsets(reader: Any, content: NDArray[np.uint8]) -> list[list[Indices]]:  # noqa: ANN401
    """Return where each type's messages are, for each stretch that the library can follow.

    It stops at a type that it does not know, and is then set going again just after.
    """
    whole, parts, start = reader.data_map, [], 0
    try:
        while True:
            parts.append([start + np.array(own, np.intp) for own in reader.offsets])
            stops = [
                own[-1]
                for code, own in enumerate(parts[-1])
                if len(own) and code not in reader.formats
            ]
            start = whole.find(_START, max(stops) + 1) if stops else -1
            if start < 0 or len(parts) > _MOST_HOLES:
                return parts
            reader.data_map, reader.data_len = _Rest(whole, start), len(content) - start
            reader.init_arrays()
    finally:
        reader.data_map, reader.offsets = whole, []


class _Rest:
    """The bytes of a file from some place on."""

    def __init__(self, whole: bytes, start: int) -> None:
        self._whole, self._start = whole, start

    def __getitem__(self, span: slice) -> bytes:
        return self._whole[self._start + span.start : self._start + span.stop]


def _binary_field(
    module: Any,  # noqa: ANN401
    content: NDArray[np.uint8],
    layout: Any,  # noqa: ANN401
    starts: Indices,
    field: int,
    rows: Indices,
) -> NDArray[Any]:
    codes = [module.FORMAT_TO_STRUCT[letter][0] for letter in layout.msg_fmts]
    offset = _HEADER_BYTES + struct.calcsize("<" + "".join(codes[:field]))
    size = struct.calcsize("<" + codes[field])
    raw = content[(starts[rows] + offset)[:, np.newaxis] + np.arange(size)]
    values = raw.view(f"S{size}" if codes[field].endswith("s") else f"<{codes[field]}")[:, 0]
    scale = layout.msg_mults[field]
    return np.asarray(values if scale is None else values / (1 / scale))


def _text_messages(module: Any, path: Path, request: Request) -> tuple[list[Any], str]:  # noqa: ANN401
    reader = module.DFReader_text(str(path))
    request.cleanup.callback(reader.close)
    layouts, rows = {}, dict[str, list[list[Any]]]()
    while (message := reader.recv_msg()) is not None:
        if reader.data_map[reader.offset - 1 : reader.offset] != b"\n":
            break
        layouts[message.fmt.name] = message.fmt
        rows.setdefault(message.fmt.name, []).append(
            [getattr(message, name) for name in message.fmt.columns]
        )
    with path.open("rb") as stream:
        lost = sum(map(bool, map(bytes.strip, stream))) - sum(map(len, rows.values()))
    kinds = [
        (layouts[name], len(own), partial(_text_field, np.array(own, object)))
        for name, own in rows.items()
        if name not in _NO_CHANNELS
    ]
    return kinds, f"{counted(lost, 'line')} cannot be read" * (lost > 0)


def _text_field(cells: NDArray[Any], field: int, rows: Indices) -> NDArray[Any]:
    return np.array(cells[rows, field].tolist())


def _columns(layout: Any, count: int, fetch: Fetch) -> list[Column]:  # noqa: ANN401
    letters = dict(zip(layout.columns, layout.msg_fmts, strict=False))
    clock = next((name for name in _CLOCKS if name in letters and letters[name] in "QIi"), None)
    if not count or clock is None or layout.name in _NO_CHANNELS:
        return []
    key = layout.instance_field
    if layout.units is None:  # a log from before units does not say
        key = next((name for name in _INSTANCE_FIELDS if letters.get(name) in ("B", "b")), None)
    labels = fetch(layout.colhash[key], np.arange(count)) if key else np.zeros(count, int)
    instances, columns = np.unique(labels), []
    for instance in instances[:256].tolist():
        rows = np.flatnonzero(labels == instance)
        label = (
            instance.decode("latin-1").partition("\0")[0]
            if isinstance(instance, bytes)
            else instance
        )
        topic, alias = instance_names(layout.name, label, len(instances))
        # Instances that have names are different quantities, so none stands for the rest.
        alias = "" if isinstance(label, str) else alias
        columns += [
            Column(
                f"{topic}.{name}",
                len(rows),
                partial(_rows_of, fetch, layout.colhash[name], rows),
                topic,
                _CLOCKS[name] if name == clock else layout.get_unit(name),
                alias and f"{alias}.{name}",
                name == clock,
            )
            for name, letter in letters.items()
            if letter not in _NOT_NUMBERS and name != key
        ]
    return columns


def _rows_of(fetch: Fetch, field: int, rows: Indices, span: slice) -> NDArray[Any]:
    return fetch(field, rows[span])


FORMAT = Format(_open, (_START + b"\x80", _TEXT_START + b" 128,", _TEXT_START + b"128,"))
