"""Reads the arrays of a NumPy or MATLAB file as columns.

A vector is a column of its own name. A matrix `y` gives `y1`, `y2`, …, and `y` picks them all.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fdikit._channels import default_names, folded
from fdikit._checks import dense_array
from fdikit.errors import FdikitWarning, FileFormatError
from fdikit.io._array_files import names_from, read_arrays
from fdikit.io._table import Block, Table

_BLOCK_VALUES = 1 << 19
_MOST_COLUMNS = 1 << 16
_NAME_LISTS = ("names", "columns", "channels", "labels", "header")


@dataclass(frozen=True)
class _Column:
    name: str
    variable: str
    index: tuple[Any, ...] | str  # into the variable
    rows: int


class ArrayTable(Table):
    """The numeric variables of a .npy, .npz or .mat file."""

    def __init__(self, path: Path) -> None:
        self._path, variables = path, read_arrays(path)
        self._variables: dict[str, Any] = {
            name: dense_array(value, name) if hasattr(value, "toarray") else np.asarray(value)
            for name, value in variables.items()
        }
        self._columns = [one for name in self._variables for one in self._columns_of(name)]
        if not self._columns:
            raise FileFormatError(f"{path} holds no vector or matrix of numbers: check the file")
        names = self._listed_names() or [one.name for one in self._columns]
        super().__init__(str(path), len(names), None if self._is_bare() else names)
        for index, column in enumerate(self._columns):
            if column.name != column.variable and not isinstance(column.index, str):
                self.groups.setdefault(folded(column.variable), []).append(index)
            if self._values(column).dtype.kind in "mM":
                self.dated.append(index)
        self.period = self._stated_period()

    def blocks(self, columns: list[int], time: int | None) -> Iterator[Block]:
        """Read the rows."""
        wanted = columns if time is None else [*columns, time]
        rows = self._columns[columns[0]].rows
        for column in wanted:
            if self._columns[column].rows != rows:
                raise FileFormatError(
                    f"{self.label}: {self.title(columns[0])} has {rows} rows, but "
                    f"{self.title(column)} has {self._columns[column].rows}: give them one length"
                )
            if column != time and column in self.dated:
                raise FileFormatError(
                    f"{self.label}: {self.title(column)} holds times: pick another"
                )
        size = max(_BLOCK_VALUES // len(wanted), 1000)
        for start in range(0, rows, size):
            if self._path.suffix.lower() == ".npy":
                # Mapping the file anew lets go of the pages that have been read.
                self._variables = read_arrays(self._path)
            parts = [self._values(self._columns[one])[start : start + size] for one in wanted]
            with np.errstate(invalid="ignore", over="ignore"):
                parts = [part if part.dtype.kind in "mM" else part.astype(float) for part in parts]
            places = np.arange(start, start + len(parts[0]))
            values = np.column_stack(parts[: len(columns)])
            yield Block(values, None if time is None else parts[-1], places, places[-1] / rows)

    def _values(self, column: _Column) -> Any:  # noqa: ANN401
        return self._variables[column.variable][column.index]

    def _is_bare(self) -> bool:
        """Tell whether it is one array, whose name says nothing of its columns."""
        variables = {column.variable for column in self._columns}
        if isinstance(self._columns[0].index, str) or self._listed_names():
            return False
        lone_matrix = len(variables) == 1 and len(self._columns) > 1 and variables != {"y"}
        return lone_matrix or self._path.suffix.lower() == ".npy"

    def _columns_of(self, name: str) -> list[_Column]:
        array = self._variables[name]
        if array.dtype.names and array.ndim == 1:
            fields = [one for one in array.dtype.names if array.dtype[one].kind in "biufmM"]
            return [_Column(field, name, field, len(array)) for field in fields]
        if array.dtype.kind not in "biufmM" or array.ndim not in (1, 2) or array.size < 2:
            return []
        if array.size in array.shape:
            index = tuple(slice(None) if side > 1 else 0 for side in array.shape)
            return [_Column(name, name, index, array.size)]
        # A vector beside it, such as the time, shows which way round a matrix is.
        lengths = {
            one.size
            for one in self._variables.values()
            if one.size in one.shape and one.dtype.kind in "biufmM"
        }
        turned = array.shape[1] > array.shape[0] and array.shape[1] in lengths
        rows, count = array.shape[:: -1 if turned else 1]
        advice = f"{self._path}: {name!r} has {rows} rows of {count} channels. Rows must be samples"
        if count > _MOST_COLUMNS:
            raise FileFormatError(f"{advice}: transpose it")
        if count > max(rows, 100):
            warnings.warn(f"{advice}: it may need transposing.", FdikitWarning, stacklevel=2)
        return [
            _Column(title, name, (index, slice(None)) if turned else (slice(None), index), rows)
            for index, title in enumerate(default_names(name, count))
        ]

    def _listed_names(self) -> list[str] | None:
        for name, value in self._variables.items():
            if folded(name) in _NAME_LISTS and value.dtype.kind in "OSU":
                names = names_from(value)
                if names and len(names) == len(self._columns):
                    return names
        return None

    def _stated_period(self) -> float | None:
        for name, value in self._variables.items():
            if value.size == 1 and value.dtype.kind in "iuf" and 1e-100 < value.item() < np.inf:
                if name in ("dt", "Ts"):
                    return float(value.item())
                if name in ("fs", "Fs"):
                    return 1 / float(value.item())
        return None
