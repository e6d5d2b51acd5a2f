"""ROS 1 bags and ROS 2 bags, in MCAP or SQLite, through rosbags: a message at a time."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fdikit._common.channels import folded
from fdikit._common.text import counted
from fdikit.errors import FileFormatError
from fdikit.io._libraries import library, reading
from fdikit.io._picking import INSTANCE_PICK
from fdikit.io._table import HEAD_ROWS, Block, Key, Request, Table
from fdikit.io.formats._format import Format
from fdikit.io.formats._ros_fields import Getter, fields_of

_KIND = "a ROS bag"
_REMEDY = "if it was cut short, mend it with `rosbag reindex`, `ros2 bag reindex` or `mcap recover`"
_STORAGE = (".mcap", ".db3")
_STAMP, _RECORDED = "header.stamp", "recorded"
_MESSAGES_FOR_FIELDS = 32
_BLOCK_MESSAGES = 1 << 13


@dataclass(frozen=True)
class _Topic:
    name: str
    frame: str  # several sensors may share the topic
    is_shared: bool  # and then its name has the frame in it


def is_bag_folder(path: Path) -> bool:
    """Tell whether it is the folder of a ROS 2 bag."""
    return path.is_dir() and any(
        one.suffix in _STORAGE or one.name == "metadata.yaml" for one in path.iterdir()
    )


class _Bag(Table):
    def __init__(self, path: Path, reader: Any, picks: list[str]) -> None:  # noqa: ANN401
        self._reader, self.label = reader, str(path)
        self._getters: list[Getter | None] = []
        names, topics, unread = list[str](), list[_Topic](), {}
        clocks: dict[_Topic, list[int]] = {}
        for name, info in reader.topics.items():
            if info.msgtype not in reader.typestore.fielddefs:
                unread[name] = f"is of the type {info.msgtype}, which the bag does not define"
                continue
            try:
                with reading(repr(name), "a topic", "pick others"):
                    found = self._fields(name, picks)
            except FileFormatError as error:
                unread[name] = f"is passed over, since {error}"
                continue
            for topic, fields in found.items():
                title = f"{name}[{topic.frame}]" if topic.is_shared else name
                own = {field: len(names) + index for index, field in enumerate(fields)}
                clocks[topic] = [own[field] for field in (_STAMP, _RECORDED) if field in own]
                names += [f"{title}.{field}" for field in fields]
                topics += [topic] * len(fields)
                self._getters += fields.values()
        if not names:
            why = "".join(f" {name!r} {why}." for name, why in list(unread.items())[:1])
            raise FileFormatError(f"{path} holds no messages with numbers in them.{why}")
        super().__init__(str(path), len(names), names)
        self.topics, self.clocks = list(topics), dict(clocks.items())
        self.is_nested, self.unread = True, unread
        for column in itertools.chain(*clocks.values()):
            self.units[column] = "s"

    def blocks(self, columns: list[int], keys: list[int]) -> Iterator[Block]:
        """Read the messages of one topic that hold any of the fields."""
        topic, start = self.topics[columns[0]], 0
        assert isinstance(topic, _Topic)
        if others := [one for one in (*columns, *keys) if self.topics[one] != topic]:
            raise FileFormatError(
                f"{self.label}: {self.title(others[0])} has a clock of its own: leave --time alone"
            )
        getters = [self._getters[column] for column in (*columns, *keys)]
        messages, total = self._own_messages(topic), self._reader.topics[topic.name].msgcount
        while True:
            with reading(self.label, _KIND, _REMEDY):
                rows = [
                    [get(message) if get else recorded / 1e9 for get in getters]
                    for recorded, message in itertools.islice(messages, _BLOCK_MESSAGES)
                ]
            if not rows:
                return
            # A message about other joints or frames is no sample of these.
            held = np.array(
                [any(one is not math.nan for one in row[: len(columns)]) for row in rows]
            )
            values, stamps = np.hsplit(np.array(rows, float), [len(columns)])
            places, start = np.arange(start, start + len(rows)), start + len(rows)
            yield Block(values, list(stamps.T), places, min(start / max(total, 1), 1)).where(held)

    def head(self, column: int) -> Key:
        """Return a field of the first messages."""
        return next(self.blocks([column], [])).values[:HEAD_ROWS, 0]

    def _messages(self, name: str) -> Iterator[tuple[int, Any]]:
        reader = self._reader
        for connection, recorded, raw in reader.messages(reader.topics[name].connections):
            yield recorded, reader.deserialize(raw, connection.msgtype)

    def _own_messages(self, topic: _Topic) -> Iterator[tuple[int, Any]]:
        """Yield one sensor's messages, and count those of any that joins its topic late."""
        others, first = 0, ""
        for recorded, message in self._messages(topic.name):
            if _frame(message) == topic.frame:
                yield recorded, message
            elif not topic.is_shared:
                others, first = others + 1, first if others else _frame(message)
        if others:
            self.warn(
                None,
                f"{topic.name!r} is read in its first frame, {topic.frame!r}, which leaves out "
                f"{counted(others, 'message')}. Pick another as in '{topic.name}[{first}].*'.",
            )

    def _fields(self, name: str, picks: list[str]) -> dict[_Topic, dict[str, Getter | None]]:
        """Return the fields of the first messages, for each sensor that takes turns on a topic."""
        asked = {
            one["label"]
            for one in map(INSTANCE_PICK.fullmatch, picks)
            if one and folded(name).endswith(folded(one["column"]))
        }
        found: dict[str, dict[str, Getter | None]] = {}
        stamps: dict[str, list[float]] = {}
        for index, (_, message) in enumerate(self._messages(name)):
            # A frame that is picked by name is looked for to the end.
            if index >= _MESSAGES_FOR_FIELDS:
                if all(len(stamps.get(one, ())) > 1 for one in asked):
                    break
                if len(stamps.get(_frame(message), ())) > 1:
                    continue
            fields = fields_of(message)
            found.setdefault(_frame(message), {}).update(fields)
            stamps.setdefault(_frame(message), []).append(
                fields[_STAMP](message) if _STAMP in fields else 0
            )
        for frame, own in found.items():
            if stamps[frame][-1] <= (stamps[frame][0] if len(stamps[frame]) > 1 else 0):
                own.pop(_STAMP, None)  # many publishers leave it at zero
        return {
            _Topic(name, frame, len(found) > 1 or bool(asked)): own | {_RECORDED: None}
            for frame, own in found.items()
            if own
        }


def _frame(message: object) -> str:
    return str(getattr(getattr(message, "header", None), "frame_id", ""))


def _open(path: Path, request: Request) -> Table:
    highlevel, types = (library(f"rosbags.{one}", "ros", path) for one in ("highlevel", "typesys"))
    # A recorder that is killed writes no metadata, and its files can be read without.
    is_loose = path.is_dir() and not (path / "metadata.yaml").exists()
    paths = sorted(one for one in path.iterdir() if one.suffix in _STORAGE) if is_loose else [path]
    with reading(path, _KIND, _REMEDY):
        # Bags from before ROS 2 Iron do not define their types.
        standard = types.get_typestore(types.Stores.ROS2_HUMBLE)
        reader = highlevel.AnyReader(paths, default_typestore=standard)
        bag = _Bag(path, request.cleanup.enter_context(reader), request.wanted.names)
    if is_loose:
        bag.warn(None, "it has no metadata.yaml, so the recording may be cut short.")
    return bag


FORMAT = Format(_open, (b"#ROSBAG V", b"\x89MCAP"), (".bag", *_STORAGE))
