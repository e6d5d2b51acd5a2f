"""HDF5 files, through h5py. Datasets stay on disk, and are read a block at a time."""

import math
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from fdikit.io._libraries import library, reading
from fdikit.io._table import Request, Table
from fdikit.io._variables import NAME_LISTS, PERIODS, RATES, Variables, names_from, variables_table
from fdikit.io.formats._format import Format

HDF5_START = b"\x89HDF\r\n\x1a\n"

_KIND = "an HDF5 file"
_MOST_NAMES = 1 << 16
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?Z?")


def open_hdf5(path: Path, cleanup: ExitStack) -> Any:  # noqa: ANN401
    """Return the root group. A logger may still hold the file, so it is not locked."""
    h5py = library("h5py", "hdf5", path)
    with reading(path, _KIND):
        return cleanup.enter_context(h5py.File(path, "r", locking=False))


def is_elsewhere(dataset: Any) -> bool:  # noqa: ANN401
    """Tell whether its numbers are in other files. Those are not followed."""
    return bool(dataset.external or dataset.is_virtual)


class _Dataset:
    """Numbers with the attributes by which netCDF packs them, and marks what is missing."""

    def __init__(self, dataset: Any) -> None:  # noqa: ANN401
        self._dataset, self.shape, self.dtype = dataset, dataset.shape, dataset.dtype
        attributes = dataset.attrs if self.dtype.kind in "iuf" else {}
        self._codes = [
            attributes[one] for one in ("_FillValue", "missing_value") if one in attributes
        ]
        self._scale, self._offset = attributes.get("scale_factor"), attributes.get("add_offset")

    def __getitem__(self, index: object) -> Any:  # noqa: ANN401
        values = self._dataset[index]
        for code in self._codes:
            values = np.where(np.isin(values, code), np.nan, values)
        values = values if self._scale is None else values * np.float64(self._scale)
        return values if self._offset is None else values + np.float64(self._offset)


class _Stamps:
    """Date-times as text in ISO 8601, since HDF5 has no type for them."""

    dtype = np.dtype("M8[us]")

    def __init__(self, dataset: Any) -> None:  # noqa: ANN401
        self._dataset, self.shape = dataset, dataset.shape

    @staticmethod
    def are_in(dataset: Any) -> bool:  # noqa: ANN401
        is_list = dataset.dtype.kind in "OS" and dataset.ndim == 1 and len(dataset) > 1
        first = dataset[0] if is_list else None
        return isinstance(first, bytes) and bool(_ISO_STAMP.fullmatch(first.decode("latin-1")))

    def __getitem__(self, index: object) -> Any:  # noqa: ANN401
        return np.char.rstrip(self._dataset[index].astype(bytes), b"Z").astype(self.dtype)


def _open(path: Path, request: Request) -> Table:
    root, variables = open_hdf5(path, request.cleanup), Variables()
    with reading(path, _KIND):
        _add("", root, variables)
        root.visititems(lambda name, item: _add(name.replace("/", "."), item, variables))
        return variables_table(path, variables, _KIND)


def _add(name: str, item: Any, variables: Variables) -> None:  # noqa: ANN401
    arrays = variables.arrays
    if hasattr(item, "keys"):
        # A group's attributes, such as its period, count as variables in it.
        for key, value in item.attrs.items():
            if np.size(value) == 1 or key in NAME_LISTS:
                arrays[f"{name}.{key}".lstrip(".")] = np.asarray(value)
    elif getattr(item, "shape", None) is None:
        return
    elif is_elsewhere(item):
        variables.unread[name] = "is stored in other files, which are not read"
    elif _Stamps.are_in(item):
        arrays[name] = _Stamps(item)
    elif item.dtype.kind in "OS" or math.prod(item.shape) == 1:
        if math.prod(item.shape) <= _MOST_NAMES:
            arrays[name] = np.asarray(item[()])
    else:
        arrays[name], attributes = _Dataset(item), {key.lower(): key for key in item.attrs}
        for key in attributes.keys() & {"unit", "units"}:
            units = names_from(np.asarray(item.attrs[attributes[key]])) or []
            variables.units[name] = units[0] if len(set(units)) == 1 else ""
        for key in attributes.keys() & set(NAME_LISTS):
            arrays[f"{name}_names"] = np.asarray(item.attrs[attributes[key]])
        for key in filter(item.attrs.__contains__, PERIODS + RATES):
            arrays[f"{name}.{key}"] = np.asarray(item.attrs[key])


FORMAT = Format(_open, (HDF5_START,), (".h5", ".hdf5", ".hdf"))
