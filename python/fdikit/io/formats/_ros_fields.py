"""Finds the numbers in a ROS message, and how to fetch each from any other of its topic."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np

Getter: TypeAlias = Callable[[Any], Any]

# Longer arrays are images, scans or clouds.
_MOST_ELEMENTS = 256
_LABELS = ("child_frame_id", "name")
_TIMES = ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration")


def fields_of(message: Any) -> dict[str, Getter]:  # noqa: ANN401
    """Return a getter for each number, by its path. It gives NaN for a message that lacks it."""
    return dict(_fields(message, "", lambda whole: whole, ""))


def _fields(value: Any, path: str, outer: Getter, inner: str) -> Iterator[tuple[str, Getter]]:  # noqa: ANN401
    """`outer` leads to the last list on the way, and the attributes `inner` lead on from there."""
    getter = partial(_within, outer, attrgetter(inner)) if inner else outer
    getter = attrgetter(inner) if inner == path and inner else getter
    if isinstance(value, bool | int | float | np.number | np.bool_):
        yield path, getter
    elif getattr(value, "__msgtype__", "") in _TIMES:
        yield path, partial(_within, getter, lambda time: time.sec + 1e-9 * time.nanosec)
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            # A message's constants are fields too, and only they have defaults.
            if field.default is dataclasses.MISSING:
                name, part = field.name, getattr(value, field.name)
                own_path, own_inner = f"{path}.{name}".lstrip("."), f"{inner}.{name}".lstrip(".")
                if isinstance(part, list | np.ndarray):
                    yield from _elements(value, name, own_path, getter)
                else:
                    yield from _fields(part, own_path, outer, own_inner)


def _elements(owner: Any, name: str, path: str, get_owner: Getter) -> Iterator[tuple[str, Getter]]:  # noqa: ANN401
    """Name an array's elements by their labels if they have any, since their order may change."""
    items, names = getattr(owner, name), getattr(owner, "name", None)
    for index, item in enumerate(items if len(items) <= _MOST_ELEMENTS else ()):
        key = next((one for one in _LABELS if isinstance(getattr(item, one, None), str)), None)
        if isinstance(names, list) and len(names) == len(items):
            label, pick = names[index], partial(_by_name, name, names[index])
        elif key and getattr(item, key):
            label, pick = getattr(item, key), partial(_by_label, name, key, getattr(item, key))
        else:
            label, pick = index, partial(_by_index, name, index)
        yield from _fields(item, f"{path}[{label}]", partial(_within, get_owner, pick), "")


def _within(outer: Getter, inner: Getter, message: Any) -> Any:  # noqa: ANN401
    part = outer(message)
    return part if part is math.nan else inner(part)


def _by_index(name: str, index: int, owner: Any) -> Any:  # noqa: ANN401
    items = getattr(owner, name)
    return items[index] if index < len(items) else math.nan


def _by_name(name: str, label: str, owner: Any) -> Any:  # noqa: ANN401
    return _by_index(name, owner.name.index(label), owner) if label in owner.name else math.nan


def _by_label(name: str, key: str, label: str, owner: Any) -> Any:  # noqa: ANN401
    return next((one for one in getattr(owner, name) if getattr(one, key) == label), math.nan)
