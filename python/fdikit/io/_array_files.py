"""Reads the named arrays in NumPy and MATLAB files."""

import struct
import tokenize
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fdikit._limits import check_unpacked
from fdikit.errors import FileFormatError, InputError
from fdikit.io._matlab import check_matlab_file

# What NumPy's and SciPy's readers raise on a damaged file.
_DAMAGE = (
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    UnboundLocalError,
    MemoryError,
    struct.error,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def read_arrays(path: Path) -> dict[str, Any]:
    """Return a .npy, .npz or .mat file's variables. A MATLAB struct's fields count as variables."""
    with path.open("rb") as stream:
        start = stream.read(128)
        stream.seek(0)
        if start.startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise FileFormatError(
                f"{path} is a MATLAB 7.3 file: save it again with save(..., '-v7')"
            )
        try:
            if path.suffix.lower() == ".mat":
                return _read_matlab(path)
            if start.startswith(b"\x93NUMPY"):
                return {path.stem: np.load(path, mmap_mode="r", allow_pickle=False)}
            return _read_zipped(stream, path)
        except InputError:
            raise
        except _DAMAGE as error:
            objects = "pickle" in str(error) or "objects" in str(error)
            cause = "it holds Python objects" if objects else str(error)[:200]
            raise FileFormatError(
                f"{path} cannot be read as a {path.suffix} file ({cause}): save it again, with "
                "plain arrays of numbers"
            ) from None


def names_from(value: Any) -> list[str] | None:  # noqa: ANN401
    """Return names from a list, an array of text, or a MATLAB cell array."""
    if not isinstance(value, np.ndarray):
        return value  # type: ignore[no-any-return]
    return ["".join(np.ravel(item).astype(str)).strip() for item in value.ravel()]


def _read_zipped(stream: BinaryIO, path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(stream) as archive:
        check_unpacked(sum(entry.file_size for entry in archive.infolist()), path)
    stream.seek(0)
    return dict(np.load(stream, allow_pickle=False))


def _read_matlab(path: Path) -> dict[str, Any]:
    import scipy.io

    try:
        check_matlab_file(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return _flattened(scipy.io.loadmat(str(path), struct_as_record=False))
    except scipy.io.matlab.MatReadError as error:
        raise ValueError(error) from None


def _flattened(variables: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in variables.items():
        inner = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else None
        if hasattr(value, "indptr"):  # a bad index would write outside the dense array
            value.check_format(full_check=True)
            if (np.diff(value.indptr) < 0).any():
                raise ValueError("a sparse matrix is damaged")
        if hasattr(inner, "_fieldnames"):
            fields = _flattened(vars(inner))
            found |= {
                f"{name}.{key}" if key in variables or key in found else key: item
                for key, item in fields.items()
            }
        elif not name.startswith("_"):
            found[name] = value
    return found
