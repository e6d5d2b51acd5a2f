"""Reads the named arrays in NumPy and MATLAB files."""

import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fdikit.errors import FileFormatError

# What NumPy's and SciPy's readers raise on a damaged file.
_DAMAGE = (
    ValueError,
    TypeError,
    IndexError,
    KeyError,
    EOFError,
    OSError,
    zipfile.BadZipFile,
    zlib.error,
    NotImplementedError,
)


def read_arrays(path: Path) -> dict[str, Any]:
    """Return a .npy, .npz or .mat file's variables. A MATLAB struct's fields count as variables."""
    import scipy.io

    with path.open("rb") as stream:
        start = stream.read(128)
        stream.seek(0)
        if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise FileFormatError(
                f"{path} is a MATLAB 7.3 file: save it again with save(..., '-v7')"
            )
        try:
            if path.suffix.lower() == ".mat":
                return _flattened(scipy.io.loadmat(os.fspath(path), struct_as_record=False))
            content = np.load(stream, allow_pickle=False)
            return {path.stem: content} if isinstance(content, np.ndarray) else dict(content)
        except (*_DAMAGE, scipy.io.matlab.MatReadError) as error:
            cause = "it holds Python objects" if "pickle" in str(error) else str(error)
            raise FileFormatError(
                f"{path} cannot be read as a {path.suffix} file ({cause}): save it again, with "
                "plain arrays of numbers"
            ) from None


def _flattened(variables: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in variables.items():
        inner = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else None
        if hasattr(inner, "_fieldnames"):
            fields = _flattened(vars(inner))
            found |= {
                f"{name}.{key}" if key in variables or key in found else key: item
                for key, item in fields.items()
            }
        elif not name.startswith("_"):
            found[name] = value
    return found
