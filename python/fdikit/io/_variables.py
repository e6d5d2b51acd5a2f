"""Reads the named arrays of a NumPy, MATLAB or HDF5 file as columns.

A vector is a column of its own name. A matrix `y` gives `y1`, `y2`, …, and `y` picks them all. What
lies in a struct or a group has a path, such as `run.y`.
"""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fdikit._common.channels import default_names, folded
from fdikit._common.checks import dense_array
from fdikit.errors import FileFormatError
from fdikit.io._array_table import ArrayTable, Column
from fdikit.io._table import Sampling, Table, warn
from fdikit.io.time._column import may_be_time_name
from fdikit.log.internal import periods_differ

NAME_LISTS = (
    *("names", "columns", "channels", "labels", "header", "headers", "colheaders", "varnames"),
    *("column_names", "channel_names", "signal_names"),
)
PERIODS, RATES = ("dt", "Ts"), ("fs", "Fs", "sample_rate", "sampling_rate")

_MOST_COLUMNS = 1 << 16
_MOST_ELEMENTS = 256
_NUMERIC = "biufmM"


@dataclass
class Variables:
    """Arrays by their paths. Each has a shape and a type, and may stay on disk until sliced."""

    arrays: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)


def names_from(value: Any) -> list[str] | None:  # noqa: ANN401
    """Return names from a list, an array of text, or a MATLAB cell array."""
    if not isinstance(value, np.ndarray):
        return value  # type: ignore[no-any-return]
    return ["".join(map(_text, np.ravel(item))).strip() for item in value.ravel()]


def variables_table(path: Path, variables: Variables, kind: str, is_bare: bool = False) -> Table:
    """Return the numeric variables. A lone array that `is_bare` has no name worth keeping."""
    arrays = {
        name: dense_array(value, name) if hasattr(value, "toarray") else value
        for name, value in variables.arrays.items()
        if value.dtype.kind != "c"
    }
    unread = variables.unread | {
        name: "holds complex numbers: save its real and imaginary parts"
        for name in variables.arrays
        if name not in arrays
    }
    lists = _name_lists(arrays)
    parts = {name: _columns_of(name, arrays, lists, path) for name in arrays}
    parts = {name: own for name, own in parts.items() if own}
    matrices = [
        name for name, own in parts.items() if len(own) > 1 and not arrays[name].dtype.names
    ]
    named = [_apply_names(source, names, parts, matrices, path) for source, names in lists.items()]
    columns = [
        replace(one, unit=variables.units.get(name, ""))
        for name, own in parts.items()
        for one in own
    ]
    if not columns and unread:
        name, why = next(iter(unread.items()))
        raise FileFormatError(f"{path} holds no vector or matrix of numbers. {name!r} {why}")
    columns, sampling = _with_topics(columns, _stated_periods(arrays, path))
    table = ArrayTable(str(path), columns, kind)
    table.sampling, table.unread = sampling, unread
    starts = np.cumsum([0, *map(len, parts.values())]).tolist()
    table.groups = {
        name: list(range(start, start + len(parts[name])))
        for name, start in zip(parts, starts, strict=False)
        if name in matrices
    }
    lone_matrix = len(parts) == 1 and matrices and _leaf(matrices[0]) != "y"
    if (lone_matrix or is_bare) and not any(named) and not arrays[next(iter(parts))].dtype.names:
        table.names = None
    return table


def _columns_of(
    name: str, arrays: dict[str, Any], lists: dict[str, list[str]], path: Path
) -> list[Column]:
    array = arrays[name]
    shape, size = array.shape, math.prod(array.shape)

    def column(title: str, rows: int, index: tuple[Any, ...], part: str | None = None) -> Column:
        is_dated = (array.dtype[part] if part else array.dtype).kind in "mM"
        return Column(title, rows, partial(_sliced, array, index, part), is_dated=is_dated)

    if array.dtype.names and len(shape) == 1:
        start = f"{name}." * (len(arrays) > 1 or "." in name)
        fields = {one: array.dtype[one] for one in array.dtype.names}
        plain = [one for one, kind in fields.items() if kind.kind in _NUMERIC]
        # The elements of fields that are vectors come last, where they shift no column's number.
        return [column(start + one, shape[0], (None,), one) for one in plain] + [
            Column(f"{start}{one}[{index}]", shape[0], partial(_element, array, one, index))
            for one, kind in fields.items()
            if kind.ndim == 1 and kind.base.kind in "biuf" and kind.shape[0] <= _MOST_ELEMENTS
            for index in range(kind.shape[0])
        ]
    if array.dtype.kind not in _NUMERIC or size < 2:
        return []
    if size in shape:
        return [column(name, size, tuple(None if side > 1 else 0 for side in shape))]
    if len(shape) != 2:
        return []
    transposed = _is_transposed(name, arrays, lists)
    rows, count = shape[:: -1 if transposed else 1]
    advice = f"{name!r} has {rows} rows of {count} channels. Rows must be samples"
    if count > _MOST_COLUMNS:
        raise FileFormatError(f"{path}: {advice}: transpose it")
    if count > max(rows, 100):
        warn(path, f"{advice}: it may need transposing.")
    return [
        column(title, rows, (index, None) if transposed else (None, index))
        for index, title in enumerate(default_names(name, count))
    ]


def _sliced(array: Any, index: tuple[Any, ...], part: str | None, rows: slice) -> Any:  # noqa: ANN401
    """Take rows along the axis whose index is None."""
    values = array[tuple(rows if one is None else one for one in index)]
    return values[part] if part else values


def _element(array: Any, part: str, index: int, rows: slice) -> Any:  # noqa: ANN401
    return array[rows][part][:, index]


def _is_transposed(name: str, arrays: dict[str, Any], lists: dict[str, list[str]]) -> bool:
    """Tell whether samples run along its rows, from a vector or a list of names beside it."""
    height, width = arrays[name].shape
    lengths = {
        math.prod(one.shape)
        for other, one in arrays.items()
        if math.prod(one.shape) in one.shape and one.dtype.kind in _NUMERIC
        if _folder(other) in _folders(name)
    }
    counts = {len(names) for other, names in lists.items() if _folder(other) == _folder(name)}
    return bool(width > height and (width in lengths or (height in counts and width not in counts)))


def _name_lists(arrays: dict[str, Any]) -> dict[str, list[str]]:
    """Return the lists of channels' names, by their paths."""
    lists = {}
    for name, value in arrays.items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "OSU" and value.size:
            is_list = folded(_leaf(name)) in NAME_LISTS or _owner(name, arrays)
            # A lone text is a description, unless it is in a cell array or a matrix's own.
            is_cell = value.dtype.kind == "O" and value.ndim > 0 and folded(_leaf(name)) != "header"
            names = names_from(value) if is_list else None
            if names and (len(names) > 1 or is_cell or _owner(name, arrays)):
                lists[name] = names
    return lists


def _owner(name: str, variables: Container[str]) -> str | None:
    """Return the matrix that a list such as `y_names` or `outputs` is for."""
    start, leaf = name.removesuffix(_leaf(name)), _leaf(name)
    stem, _, ending = leaf.rpartition("_")
    owner = stem if ending in NAME_LISTS else {"inputs": "u", "outputs": "y"}.get(leaf)
    return start + owner if owner and start + owner in variables else None


def _apply_names(
    source: str, names: list[str], parts: dict[str, list[Column]], matrices: list[str], path: Path
) -> bool:
    """Rename the columns that a list is for, and return whether there are any."""
    owner, folder = _owner(source, parts), _folder(source)
    if owner is None and folded(_leaf(source)) not in NAME_LISTS:
        return False
    beside = [name for name in parts if (name == owner if owner else _folder(name) == folder)]
    own = [name for name in beside if name in matrices or name == owner]
    vectors = [_leaf(name) for name in beside if name not in own]
    if not own:  # each vector has a label, so the list counts only if it renames them all
        is_new = len(names) == len(vectors) and not set(names) & set(vectors)
        chosen = beside if is_new and all(len(parts[name]) == 1 for name in beside) else []
    else:
        # The list may also name the vectors, wherever it has them.
        has_time = any(map(may_be_time_name, vectors))
        rest = [
            one for one in names if one not in vectors and not (has_time and may_be_time_name(one))
        ]
        choices = [own] if len(own) == 1 else [own, *([name] for name in own)]
        fits = [
            (choice, titles)
            for titles in ([names] if rest == names else [names, rest])
            for choice in choices
            if sum(len(parts[name]) for name in choice) == len(titles)
        ]
        if len(fits) != 1:
            sizes = " and ".join(f"{name!r} has {len(parts[name])} columns" for name in own)
            raise FileFormatError(
                f"{path}: {source!r} lists {len(names)} names, but {sizes}: give one name for each "
                f"column, in a list called {_leaf(own[0])}_names"
            )
        chosen, names = fits[0]
    unused = iter(names)
    for name in chosen:
        start = name.removesuffix(_leaf(name))
        parts[name] = [replace(one, name=start + next(unused)) for one in parts[name]]
        # The variable's own name still picks it.
        matrices += [name] * (name not in matrices)
    return bool(chosen)


def _stated_periods(arrays: dict[str, Any], path: Path) -> dict[str, float]:
    """Return the period that each struct or group states. Of several, the first counts."""
    periods, sources = dict[str, float](), dict[str, str]()
    for name, value in arrays.items():
        is_number = math.prod(value.shape) == 1 and value.dtype.kind in "iuf"
        if _leaf(name) in PERIODS + RATES and is_number:
            number, folder = float(np.asarray(value).item()), _folder(name)
            if 1e-100 < number < 1e100:
                period = number if _leaf(name) in PERIODS else 1 / number
                source = sources.setdefault(folder, name)
                if periods_differ(period, periods.setdefault(folder, period)):
                    warn(
                        path,
                        f"{name!r} gives a period of {period:g} s, and is ignored, since "
                        f"{source!r} gives {periods[folder]:g} s. Keep only the right one.",
                    )
    return periods


def _with_topics(
    columns: list[Column], periods: dict[str, float]
) -> tuple[list[Column], dict[Any, Sampling]]:
    """Give each column the clock of the nearest struct or group that has one of its length."""
    clocked = {
        (_folder(one.name), one.rows)
        for one in columns
        if one.is_dated or may_be_time_name(_leaf(one.name))
    }
    sizes = Counter((folder, one.rows) for one in columns for folder in _folders(one.name))
    placed, sampling = [], {}
    for one in columns:
        # A time vector that is alone in its group is the whole file's.
        keys = [(folder, one.rows) for folder in _folders(one.name)]
        home = next((key for key in keys if key in clocked and sizes[key] > 1), keys[-1])
        period = next(
            (periods[folder] for folder in (one.name, *_folders(one.name)) if folder in periods),
            None,
        )
        placed.append(replace(one, topic=(home, period)))
        if period:
            sampling[home, period] = Sampling(period)
    return placed, sampling


def _text(item: object) -> str:
    return item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _folder(name: str) -> str:
    return name.rpartition(".")[0]


def _folders(name: str) -> list[str]:
    """Return the paths around a name, the nearest first."""
    parts = name.split(".")
    return [".".join(parts[:count]) for count in reversed(range(len(parts)))]
