"""NumPy's .npy and .npz files."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fdikit._common.limits import check_unpacked
from fdikit.io._libraries import reading
from fdikit.io._table import Request, Table
from fdikit.io._variables import Variables, variables_table
from fdikit.io.formats._format import Format

_ARRAY_START = b"\x93NUMPY"
_KIND = "a NumPy file"


class _Mapped:
    """An array on disk. Mapping the file anew lets go of the pages that have been read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        whole = self[...]
        self.shape, self.dtype = whole.shape, whole.dtype

    def __getitem__(self, index: object) -> Any:  # noqa: ANN401
        return np.load(self._path, mmap_mode="r", allow_pickle=False)[index]


def read_numpy(path: Path) -> Variables:
    """Return a file's arrays."""
    with (
        path.open("rb") as stream,
        reading(path, _KIND, "save it again, with plain arrays of numbers"),
    ):
        try:
            if stream.read(len(_ARRAY_START)) == _ARRAY_START:
                return Variables({path.stem.replace(".", "_"): _Mapped(path)})
            with zipfile.ZipFile(stream) as archive:
                check_unpacked(sum(entry.file_size for entry in archive.infolist()), path)
            stream.seek(0)
            arrays = np.load(stream, allow_pickle=False)
            return Variables({name: np.asarray(arrays[name]) for name in arrays})
        except ValueError as error:
            if "pickle" in str(error) or "objects" in str(error):
                raise ValueError("it holds Python objects") from None
            raise


def _open(path: Path, _: Request) -> Table:
    variables = read_numpy(path)
    is_bare = any(isinstance(one, _Mapped) for one in variables.arrays.values())
    return variables_table(path, variables, _KIND, is_bare)


FORMAT = Format(_open, (_ARRAY_START,), (".npy", ".npz"))
