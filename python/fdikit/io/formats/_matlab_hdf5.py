"""Undoes the way in which MATLAB 7.3 lays its variables out in an HDF5 file."""

import math
from typing import Any

import numpy as np

from fdikit._common.limits import check_unpacked
from fdikit.io.formats._hdf5 import is_elsewhere

_DEEPEST = 32
# Cells and structs refer to their contents, so a small file could stand for very many.
_MOST_VALUES = 1 << 17


class _Transposed:
    """A matrix on disk, where MATLAB's columns are HDF5's rows."""

    def __init__(self, dataset: Any) -> None:  # noqa: ANN401
        self._dataset, self.shape, self.dtype = dataset, dataset.shape[::-1], dataset.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> Any:  # noqa: ANN401
        return self._dataset[index[::-1]].T

    def __array__(self, dtype: object = None, copy: object = None) -> Any:  # noqa: ANN401
        return _whole(self._dataset)


def struct_from_hdf5(root: Any) -> dict[str, Any]:  # noqa: ANN401
    """Return the workspace. An object, which only MATLAB can read, is None."""
    return _Decoder(root).fields(root, 0)


class _Decoder:
    def __init__(self, root: Any) -> None:  # noqa: ANN401
        self._root, self._count = root, 0

    def fields(self, group: Any, depth: int) -> dict[str, Any]:  # noqa: ANN401
        return {name: self._value(item, depth + 1) for name, item in _members(group).items()}

    def _value(self, item: Any, depth: int) -> Any:  # noqa: ANN401
        self._count += 1
        if depth > _DEEPEST or self._count > _MOST_VALUES:
            raise ValueError("its cells and structs are too many, or hold themselves")
        kind = np.asarray(item.attrs.get("MATLAB_class", b"")).astype(str).item()
        if "MATLAB_object_decode" in item.attrs or kind == "function_handle":
            return None
        if hasattr(item, "keys"):
            return _sparse(item) if "MATLAB_sparse" in item.attrs else self._struct(item, depth)
        if item.attrs.get("MATLAB_empty", 0):
            return np.empty((0, 0), str if kind == "char" else float)
        if kind == "char":
            rows = np.atleast_2d(_whole(item)).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        if item.dtype.kind == "O":
            cells = _whole(item)
            for index in np.ndindex(cells.shape):
                cells[index] = self._value(self._root[cells[index]], depth + 1)
            return cells
        if item.dtype.names == ("real", "imag"):
            return _whole(item)["real"] + 1j * _whole(item)["imag"]
        return _Transposed(item) if math.prod(item.shape) > 1 else _whole(item)

    def _struct(self, group: Any, depth: int) -> Any:  # noqa: ANN401
        members = _members(group)
        # In an array of structs, each field is a list of references with no class of its own.
        if not members or not all(
            getattr(one, "dtype", np.dtype(float)).kind == "O" and "MATLAB_class" not in one.attrs
            for one in members.values()
        ):
            return self.fields(group, depth)
        columns = [self._value(one, depth + 1).ravel(order="F") for one in members.values()]
        return [dict(zip(members, row, strict=True)) for row in zip(*columns, strict=True)]


def _members(group: Any) -> dict[str, Any]:  # noqa: ANN401
    own = (name for name in group if type(group.get(name, getlink=True)).__name__ == "HardLink")
    members = {name: group[name] for name in own if not name.startswith("#")}
    return {
        name: one for name, one in members.items() if hasattr(one, "keys") or not is_elsewhere(one)
    }


def _whole(dataset: Any) -> Any:  # noqa: ANN401
    check_unpacked(8 * math.prod(dataset.shape), dataset.name)
    return np.asarray(dataset[()]).T


def _sparse(group: Any) -> Any:  # noqa: ANN401
    import scipy.sparse

    starts = _whole(group["jc"]).astype(np.int64)
    values, rows = (
        _whole(group[name]) if name in group else np.empty(0) for name in ("data", "ir")
    )
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    columns = np.searchsorted(starts, np.arange(len(values)), "right") - 1
    return scipy.sparse.coo_matrix((values, (rows.astype(np.int64), columns)), shape)
