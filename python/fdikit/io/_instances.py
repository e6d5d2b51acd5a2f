"""Keeps apart the instances of one sensor that a table has on alternate rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.channels import folded, listed
from fdikit._common.checks import Array, Mask
from fdikit.errors import FileFormatError
from fdikit.io._picking import INSTANCE_PICK
from fdikit.io._table import Block, Key, Table, holds_numbers

_MOST_INSTANCES = 16
_FEWEST_ROWS = 8  # from which to tell that rows take turns
_MOST_COLUMNS = 32  # that are examined
_MOST_UNNAMED = 4  # instances, if no column's name says that it numbers them
_INSTANCE_NAME = re.compile(
    r"I|C|(?i:inst(ance)?|multi_?id|(imu|sensor|device|esc|motor|node|can|unit|source|frame)"
    r"[ _]?(id|idx|index|no|nr|num(ber)?|name|instance)|imu|sensor|device|id|channel|node)"
)
# A signal that differs this many times more from its last row than from an earlier one zigzags.
_ZIGZAG = 5


@dataclass(frozen=True)
class Instances:
    """The column that tells the instances apart, and what it calls them."""

    column: int
    labels: list[str]


def picked_instances(table: Table, picks: list[str]) -> Instances | None:
    """Return the instances that picks such as `imu[1].rate` ask for."""
    columns = {folded(table.name(column)): column for column in range(table.width)}
    parts = [INSTANCE_PICK.fullmatch(pick.strip()) for pick in picks if folded(pick) not in columns]
    parts = [one for one in parts if one and folded(one["column"]) in columns]
    if table.clocks or not parts or parts[0] is None:
        return None
    column = columns[folded(parts[0]["column"])]
    labels = [one["label"] for one in parts if one and "*" not in one["label"]]
    seen = _labels(table.head(column))
    return Instances(column, sorted({*seen, *labels} - {""}))


def find_instances(
    table: Table, channels: list[int], free: list[int], time: int | None
) -> Instances | None:
    """Return a column whose values take turns, if the channels have a row for each of them."""
    if table.clocks or table.names is None:
        return None
    named = [column for column in free if _INSTANCE_NAME.fullmatch(table.name(column))]
    for column in dict.fromkeys([*named, *free[:_MOST_COLUMNS]]):
        labels = np.array(_labels(table.head(column)))
        kinds = sorted(set(labels.tolist()) - {""})
        if len(labels) < _FEWEST_ROWS or not 1 < len(kinds) <= min(
            _MOST_INSTANCES, len(labels) / 3
        ):
            continue
        # Two sensors that report at random switch in only half of the rows. I may be a current.
        is_plain = column in named and len(table.name(column)) > 2
        if np.mean(labels[1:] != labels[:-1]) < (0.25 if is_plain else 0.6):
            continue
        heads = [table.head(one) for one in channels[:_MOST_COLUMNS] if one != column]
        # Where each kind of row has columns of its own, the rows are messages, and are merged.
        shared = [
            head
            for head in heads
            if holds_numbers(head) and len(head) == len(labels)
            if len(set(labels[np.isfinite(head)].tolist())) > 1
        ]
        in_turn = np.mean(labels[len(kinds) :] == labels[: -len(kinds)]) > 0.9
        is_few = len(kinds) <= _MOST_UNNAMED  # more would rather count the rows of a second
        if shared and (
            column in named
            or (
                in_turn
                and time is not None
                and is_few
                and _share_stamps(table.head(time), len(kinds))
            )
            or (in_turn and any(_zigzags(head, len(kinds)) for head in shared))
        ):
            return Instances(column, kinds)
    return None


def mixed_instances(table: Table, instances: Instances, channel: int) -> FileFormatError:
    """Return the error for a pick that would mix them."""
    key = table.name(instances.column)
    choices = listed(f"{key}[{label}].{table.name(channel)}" for label in instances.labels)
    return FileFormatError(
        f"{table.label}: its rows take turns among {len(instances.labels)} instances, by "
        f"{table.title(instances.column)}, and are not one signal: pick from {choices}"
    )


def warn_of_interleaving(
    table: Table, values: Array, names: tuple[str, ...], gaps: list[int]
) -> None:
    """Point out readings that look like several sensors in turn, though no column says so."""
    advice = "They are not one signal: give each a column, or add a column called 'instance'."
    sizes = np.diff(gaps)
    if len(sizes) >= _FEWEST_ROWS and 1 < sizes.min() == sizes.max() <= _MOST_UNNAMED:
        table.warn(
            None, f"its rows come in bursts of {sizes[0]}, as if sensors took turns. {advice}"
        )
        return
    for name, column in zip(names, values[:1000].T, strict=True):
        if count := next((count for count in (2, 3, 4) if _zigzags(column, count)), None):
            table.warn(
                None, f"{name!r} zigzags, as if {count} sensors took turns in its rows. {advice}"
            )
            return


class InstanceTable(Table):
    """A table with each column once more for each instance, as `key[label].name`."""

    def __init__(self, table: Table, instances: Instances) -> None:
        self._table, self._instances = table, instances
        key, own = table.name(instances.column), range(table.width)
        names = [f"{key}[{label}].{table.name(one)}" for label in instances.labels for one in own]
        super().__init__(table.label, table.width + len(names), [*map(table.name, own), *names])
        copies = len(instances.labels) + 1
        self.PLACE, self.sampling, self.dated = table.PLACE, table.sampling, table.dated
        self.units, self.topics = table.units * copies, table.topics * copies
        self.own_width = table.width

    def blocks(self, columns: list[int], keys: list[int]) -> Iterator[Block]:
        """Read the rows of the picked instances, each with the others' cells blank."""
        copies, own = np.divmod(columns, self.own_width)
        read = list(dict.fromkeys(own.tolist()))
        keys = [*(key % self.own_width for key in keys), self._instances.column]
        for block in self._table.blocks(read, keys):
            rows = {
                copy: _rows_of(block.keys[-1], self._instances.labels[copy - 1])
                if copy
                else np.ones(len(block.values), bool)
                for copy in set(copies.tolist())
            }
            owned = np.column_stack([rows[copy] for copy in copies.tolist()])
            values = np.where(owned, block.values[:, list(map(read.index, own))], np.nan)
            yield replace(block, values=values, keys=block.keys[:-1]).where(owned.any(axis=1))

    def is_text(self, column: int) -> bool:
        """Tell whether a column holds no numbers."""
        own = column % self.own_width
        return own == self._instances.column or self._table.is_text(own)

    def head(self, column: int) -> Key:
        """Return the first rows of all instances."""
        return self._table.head(column % self.own_width)


def _labels(head: Key) -> list[str]:
    if holds_numbers(head):
        return [f"{value:.15g}" if np.isfinite(value) else "" for value in head.tolist()]
    return [] if isinstance(head, np.ndarray) else [cell or "" for cell in head.to_pylist()]


def _rows_of(key: Key, label: str) -> Mask:
    if not isinstance(key, np.ndarray):
        import pyarrow.compute

        return np.asarray(pyarrow.compute.equal(key, label).fill_null(False))
    try:
        return np.asarray(key == float(label))
    except (ValueError, TypeError):
        return np.zeros(len(key), bool)


def _share_stamps(times: Key, count: int) -> bool:
    """Tell whether the rows come in bursts of this many."""
    if holds_numbers(times):
        with np.errstate(all="ignore"):
            steps = np.diff(times)
            apart = steps > np.median(times[count:] - times[:-count]) / (4 * count)
    else:
        cells = times if isinstance(times, np.ndarray) else np.array(_labels(times))
        apart = cells[1:] != cells[:-1]
    sizes = np.diff(np.flatnonzero(apart))
    return len(sizes) > 1 and bool(np.mean(sizes == count) > 0.9)


def _zigzags(values: Array, count: int) -> bool:
    if len(values) < 8 * count or not (np.abs(values) < 1e100).all():
        return False
    near, far = (np.abs(values[lag:] - values[:-lag]) for lag in (1, count))
    # A pure test signal repeats exactly, and sensors do not.
    return bool(np.median(near) > _ZIGZAG * far.mean() and far.mean() > 1e-6 * near.mean())
