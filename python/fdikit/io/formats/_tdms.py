"""National Instruments' TDMS, through npTDMS, which reads and scales a block at a time."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fdikit.io._array_table import ArrayTable, Column
from fdikit.io._libraries import captured_output, library, reading
from fdikit.io._table import SECONDS, Request, Sampling, Table
from fdikit.io.formats._format import Format
from fdikit.io.time._column import is_time_name
from fdikit.io.time._units import unit_seconds

_KIND = "a TDMS file"
_LEAD_IN_BYTES = 28
# LabVIEW's zero of time, which stands for no date.
_NO_DATE = np.datetime64("1905-01-01")


def _open(path: Path, request: Request) -> Table:
    nptdms = library("nptdms", "tdms", path)
    # Given a stream, the library does not trust an index file, which may be out of date.
    stream = request.cleanup.enter_context(path.open("rb"))
    with reading(path, _KIND), captured_output("nptdms") as said:
        file = nptdms.TdmsFile.open(stream)
        is_cut = file.file_status.incomplete_final_segment or _has_loose_end(stream, path)
        groups = {
            group.name: [one for one in group.channels() if len(one) and one.dtype.kind in "biufM"]
            for group in file.groups()
        }
        dates = [_began(channel) for channels in groups.values() for channel in channels]
        origin = min((date for date in dates if date is not None), default=None)
        columns, sampling = [], dict[Hashable, Sampling]()
        for name, channels in groups.items():
            # A channel of times is truer than the increment of 1 that LabVIEW gives any array.
            timed = {
                len(one) for one in channels if is_time_name(one.name) or one.dtype.kind == "M"
            }
            clocks = [None if len(one) in timed else _sampling(one, origin) for one in channels]
            for channel, clock in zip(channels, clocks, strict=True):
                alike = [
                    len(one) for one, own in zip(channels, clocks, strict=True) if own == clock
                ]
                rows = min(alike) if is_cut else len(channel)
                topic = (name, clock, rows)
                sampling |= {topic: clock} if clock else {}
                unit, is_dated = (
                    str(channel.properties.get("unit_string", "")),
                    channel.dtype.kind == "M",
                )
                columns.append(
                    Column(
                        f"{name}.{channel.name}",
                        rows,
                        channel.__getitem__,
                        topic,
                        unit,
                        is_dated=is_dated,
                    )
                )
        if not columns:
            raise ValueError("it holds no whole channel of numbers")
    table = ArrayTable(str(path), columns, _KIND)
    table.sampling = sampling
    if is_cut:
        table.warn(None, "it is cut short. The rows that are whole are read.")
    elif said.getvalue():
        table.warn(None, f"npTDMS says: {said.getvalue().splitlines()[0]}")
    return table


def _has_loose_end(stream: BinaryIO, path: Path) -> bool:
    """Tell whether the file ends before a segment's data, which the library passes over."""
    place, size = 0, path.stat().st_size
    while place + _LEAD_IN_BYTES <= size:
        stream.seek(place)
        lead_in = stream.read(_LEAD_IN_BYTES)
        is_big_endian = lead_in[4] & 0x40
        place += _LEAD_IN_BYTES + int.from_bytes(
            lead_in[12:20], "big" if is_big_endian else "little"
        )
    return place != size


def _began(channel: Any) -> np.datetime64 | None:  # noqa: ANN401
    date = channel.properties.get("wf_start_time")
    return date if isinstance(date, np.datetime64) and date > _NO_DATE else None


def _sampling(channel: Any, origin: np.datetime64 | None) -> Sampling | None:  # noqa: ANN401
    """Return a waveform's clock, in seconds from the start of the file's first."""
    properties, began = channel.properties, _began(channel)
    unit = unit_seconds(str(properties.get("wf_xunit_string") or "s"))
    period = float(properties.get("wf_increment", 0)) * (unit or 0)
    if not 1e-100 < period < 1e100:
        return None
    delay = 0.0 if began is None or origin is None else (began - origin) / np.timedelta64(1, "s")
    start = float(delay) + float(properties.get("wf_start_offset", 0)) * (unit or SECONDS["s"])
    return Sampling(period, start if abs(start) < 1e100 else 0.0)


FORMAT = Format(_open, (b"TDSm",), (".tdms",))
