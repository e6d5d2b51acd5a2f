"""Works out which columns of a table are the channels, and which tell their time."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

from fdikit._common.channels import Channel, Names, default_names
from fdikit.errors import FileFormatError, InputError
from fdikit.io._instances import InstanceTable, find_instances, mixed_instances
from fdikit.io._picking import Picker
from fdikit.io._table import Table
from fdikit.io.time._column import TimeColumn, find_time_column, rival_time, with_other_parts
from fdikit.io.time._topics import Topic


@dataclass(frozen=True)
class Selection:
    """The channels' columns and names, and the topics that they fall into."""

    columns: list[int]
    inputs: Names
    outputs: Names
    topics: list[Topic]


def select(
    table: Table, sides: list[list[Channel]], time: Channel | Literal[False] | None
) -> Selection:
    """Look up the inputs, the outputs and the time column that was asked for."""
    picker = Picker(table)
    try:
        found = [[pair for pick in side for pair in picker.find(pick)] for side in sides]
        columns = [column for side in found for column, _ in side]
        topics = topics_of(table, columns, time)
    except InputError as error:
        raise FileFormatError(f"{table.label}: {error}") from None
    times = [topic.time.parts[0] for topic in topics if topic.time and not table.clocks]
    taken = [*columns, *dict.fromkeys(times)]
    if repeated := [one for one in columns if taken.count(one) > 1]:
        raise InputError(f"{table.label}: {table.title(repeated[0])} is picked twice: pick it once")
    if not isinstance(table, InstanceTable) and len(topics) == 1:
        parts = topics[0].time.parts if topics[0].time else ()
        free = free_columns(table, table.topics[columns[0]], [*columns, *parts])
        if instances := find_instances(table, columns, free, next(iter(times), None)):
            raise mixed_instances(table, instances, columns[-1])
        rival = rival_time(table, times[0], columns, free) if times and time is None else None
        if rival is not None:
            table.warn(
                None,
                f"{table.title(rival + 1)} seems to have other times, in column {rival}, but its "
                f"rows are timed by column {times[0]}. Say which holds with --time (time=), or "
                "resample the channels to one clock.",
            )
    inputs, outputs = (
        tuple(
            name or default
            for (_, name), default in zip(side, default_names(prefix, len(side)), strict=True)
        )
        for side, prefix in zip(found, "uy", strict=True)
    )
    return Selection(columns, inputs, outputs, topics)


def topics_of(
    table: Table, columns: list[int], asked: Channel | Literal[False] | None
) -> list[Topic]:
    """Group columns by their clock. Arrays that have none are taken to run side by side."""
    positions: dict[Hashable, list[int]] = {}
    for position, column in enumerate(columns):
        positions.setdefault(table.topics[column], []).append(position)
    members = {topic: [columns[one] for one in own] for topic, own in positions.items()}
    times = _times(table, members, asked)
    timed = all(times[topic] or topic in table.sampling for topic in members)
    if len(members) > 1 and timed and (asked is not False or table.sampling):
        return [Topic(members[topic], positions[topic], times[topic]) for topic in members]
    if len(members) > 1 and table.clocks:
        untimed = next(members[topic][0] for topic in members if not times[topic])
        raise InputError(
            f"the topic of {table.title(untimed)} has no time, so it cannot be placed beside the "
            "others: read it alone"
        )
    return [Topic(columns, list(range(len(columns))), next(filter(None, times.values()), None))]


def time_of_topic(
    table: Table, columns: list[int], asked: Channel | Literal[False] | None
) -> TimeColumn | None:
    """Return the time of a topic of which no column has been picked. These are all of them."""
    topic = table.topics[columns[0]]
    if (
        table.clocks
        and isinstance(asked, str)
        and not any(table.name(one).endswith(asked) for one in columns)
    ):
        asked = None
    return _times(table, {topic: []}, asked)[topic]


def free_columns(table: Table, topic: Hashable, channels: list[int]) -> list[int]:
    """Return a topic's columns that are no channels."""
    width = table.own_width
    taken = {channel % width for channel in channels}
    return [one for one in range(width) if table.topics[one] == topic and one not in taken]


def _times(
    table: Table, members: dict[Hashable, list[int]], asked: Channel | Literal[False] | None
) -> dict[Hashable, TimeColumn | None]:
    if asked is False:
        return dict.fromkeys(members)
    times = {} if asked is None else _asked_times(table, members, asked)
    # Stamps of one kind come from one clock, so the best kind that all topics have is taken.
    kinds = {
        topic: {_field(table, column): column for column in table.clocks[topic]}
        for topic in members
        if table.clocks.get(topic)
    }
    for topic, own in kinds.items():
        common = (
            one for kind, one in own.items() if all(kind in other for other in kinds.values())
        )
        times.setdefault(topic, TimeColumn((next(common, table.clocks[topic][0]),), True))
    for topic, columns in members.items():
        stated = table.sampling.get(topic)
        if (
            topic not in times
            and topic not in table.clocks
            and not (stated and stated.start is not None)
        ):
            times[topic] = find_time_column(table, free_columns(table, topic, columns))
    return {topic: times.get(topic) for topic in members}


def _asked_times(
    table: Table, members: dict[Hashable, list[int]], asked: Channel
) -> dict[Hashable, TimeColumn | None]:
    """Find the time column in each topic that has one of that name."""
    found: dict[Hashable, int] = {}
    for column in range(table.width) if table.is_nested and isinstance(asked, str) else ():
        if table.topics[column] in members and f".{table.name(column)}".endswith(f".{asked}"):
            found.setdefault(table.topics[column], column)
    if not found:
        column = Picker(table).find(asked)[0][0]
        if table.topics[column] not in members and table.clocks:
            raise InputError(f"{table.title(column)} is not in the topic of any channel")
        found = {
            table.topics[column] if table.topics[column] in members else next(iter(members)): column
        }
    return {
        topic: with_other_parts(table, column, free_columns(table, topic, members[topic]), True)
        for topic, column in found.items()
    }


def _field(table: Table, column: int) -> str:
    return table.name(column).rpartition(".")[2]
