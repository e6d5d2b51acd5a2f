"""Turns dataclasses into trees of dicts, lists, arrays, numbers and text, and back."""

import dataclasses
import math
import types
import typing
from typing import Any, TypeVar

import numpy as np

from fdikit._common.checks import Array, cache_aligned

Tree = dict[str, Any]
Record = TypeVar("Record")


def as_tree(value: object) -> Any:  # noqa: ANN401
    """Replace every dataclass by a dict, and every tuple by a list. Arrays are not copied."""
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return {field.name: as_tree(getattr(value, field.name)) for field in fields}
    if isinstance(value, tuple):
        return [as_tree(item) for item in value]
    return value


def from_tree(tree: Tree, record_type: type[Record]) -> Record:
    """Build a dataclass, checking every value against the type of its field."""
    return typing.cast(Record, _typed(tree, record_type))


def _alternative(value: object, choices: tuple[Any, ...]) -> object:
    """Return the dataclass that has just the value's fields, or else the first choice."""
    for choice in filter(dataclasses.is_dataclass, choices):
        if type(value) is dict and value.keys() == {one.name for one in dataclasses.fields(choice)}:
            return choice
    return choices[0]


def _typed(value: object, expected: Any) -> object:  # noqa: ANN401
    origin, arguments = typing.get_origin(expected), typing.get_args(expected)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else _typed(value, _alternative(value, arguments))
    if expected == Array and isinstance(value, np.ndarray):
        return cache_aligned(value)
    if origin is tuple and isinstance(value, list | tuple):
        return tuple(_typed(item, arguments[0]) for item in value)
    if isinstance(expected, type) and dataclasses.is_dataclass(expected) and type(value) is dict:
        hints = typing.get_type_hints(expected)
        return expected(**{name: _typed(item, hints[name]) for name, item in value.items()})
    # To Python a bool is an int.
    if isinstance(value, bool) == (expected is bool):
        if expected is float and isinstance(value, int | float) and math.isfinite(value):
            return float(value)
        if expected in (int, str, bool) and isinstance(value, expected):
            return value
    raise TypeError(f"expected {expected}, found {str(value)[:40]}")
