"""PX4's ULog, through pyulog, which reads a file whole."""

import io
from collections import Counter
from pathlib import Path

from fdikit._common.limits import check_unpacked
from fdikit.io._array_table import ArrayTable, Column
from fdikit.io._libraries import captured_output, library, reading
from fdikit.io._table import Request, Table
from fdikit.io.formats._format import Format, instance_names

_KIND = "a ULog file"
_CLOCKS = ("timestamp", "timestamp_sample")
_MESSAGE_HEADER = 3


class _Watched(io.BufferedReader):
    """Notes whether the file ended inside a message, which pyulog passes over in silence."""

    is_cut = False

    def read(self, size: int | None = -1, /) -> bytes:
        content = super().read(size)
        if size is not None and len(content) < size:
            self.is_cut = self.is_cut or bool(content) or size != _MESSAGE_HEADER
        return content


def _open(path: Path, _: Request) -> Table:
    pyulog = library("pyulog", "ulog", path)
    check_unpacked(path.stat().st_size, path)
    with (
        _Watched(io.FileIO(path)) as stream,
        reading(path, _KIND, "copy it again"),
        captured_output(),
    ):
        log = pyulog.ULog(stream)
        if not log.data_list:
            raise ValueError("it ends before its first message")
    instances, columns = Counter(topic.name for topic in log.data_list), []
    for number, topic in enumerate(log.data_list):
        name, alias = instance_names(topic.name, topic.multi_id, instances[topic.name])
        fields = [one.field_name for one in topic.field_data if one.type_str != "char"]
        for field in sorted(fields, key=lambda field: field != _CLOCKS[0]):
            values, is_clock = topic.data[field], field in _CLOCKS
            if "_padding" not in field:
                unit = "us" * is_clock
                columns.append(
                    Column(
                        f"{name}.{field}",
                        len(values),
                        values.__getitem__,
                        number,
                        unit,
                        f"{alias}.{field}",
                        is_clock,
                    )
                )
    table = ArrayTable(str(path), columns, _KIND)
    table.dropouts = [
        (one.timestamp / 1e6, one.duration / 1e3) for one in log.dropouts if one.duration
    ]
    if log.file_corruption:
        end = max(int(topic.data.get("timestamp", [0])[-1]) for topic in log.data_list) / 1e6
        table.warn(
            None, f"it is damaged. The messages that can be found are read, up to {end:.3f} s."
        )
    elif stream.is_cut:
        table.warn(None, "it is cut short. The messages that are whole are read.")
    return table


FORMAT = Format(_open, (b"ULog\x01\x12\x35",), (".ulg", ".ulog"))
