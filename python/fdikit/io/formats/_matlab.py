"""MATLAB files: through SciPy up to version 7, and through h5py for version 7.3.

Either way a struct becomes a dict, and an array of structs a list of them.
"""

import math
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from fdikit.io._libraries import reading
from fdikit.io._table import Request, Table
from fdikit.io._variables import Variables, names_from, variables_table
from fdikit.io.formats._format import Format
from fdikit.io.formats._hdf5 import HDF5_START, open_hdf5
from fdikit.io.formats._matlab_framing import check_matlab_file
from fdikit.io.formats._matlab_hdf5 import struct_from_hdf5

_KIND = "a .mat file"
_HEADER_BYTES = 512
_OBJECT = (
    "is a MATLAB object, such as a timeseries, a table or an ss model, which only MATLAB can read: "
    "save its arrays, or log to a structure with time"
)


def read_matlab(path: Path, cleanup: ExitStack) -> Variables:
    """Return a file's arrays, each by its path, such as `run.speed`."""
    variables = Variables()
    with path.open("rb") as stream:
        start = stream.read(_HEADER_BYTES + len(HDF5_START))
    # The words in the header vary, and Octave writes none.
    is_hdf5 = start.startswith((b"MATLAB 7.3", HDF5_START)) or start[_HEADER_BYTES:] == HDF5_START
    with reading(path, _KIND, "save it again, with plain arrays of numbers"):
        _add_fields(
            "", struct_from_hdf5(open_hdf5(path, cleanup)) if is_hdf5 else _loaded(path), variables
        )
    return variables


def _open(path: Path, request: Request) -> Table:
    return variables_table(path, read_matlab(path, request.cleanup), _KIND)


def _loaded(path: Path) -> dict[str, Any]:
    import scipy.io

    check_matlab_file(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return _plain_fields(scipy.io.loadmat(str(path), struct_as_record=False))


def _plain_fields(fields: dict[str, Any]) -> dict[str, Any]:
    own = {name: _plain(value) for name, value in fields.items() if not name.startswith("_")}
    if "None" in own and own["None"] is None:  # SciPy leaves an object's name in its first field
        own[_text(np.array(fields["None"].flat[0][0]).astype(str))] = own.pop("None")
    return own


def _plain(value: Any) -> Any:  # noqa: ANN401
    if hasattr(value, "indptr"):  # a bad index would write outside the dense array
        value.check_format(full_check=True)
        if (np.diff(value.indptr) < 0).any():
            raise ValueError("a sparse matrix is damaged")
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return None
    is_struct = isinstance(value, np.ndarray) and value.size and value.dtype.kind == "O"
    if not is_struct or not all(hasattr(one, "_fieldnames") for one in value.flat):
        return value if hasattr(value, "shape") else np.asarray(value)
    structs = [_plain_fields(vars(one)) for one in value.ravel(order="F")]
    return structs if len(structs) > 1 else structs[0]


def _add_fields(start: str, fields: dict[str, Any], variables: Variables) -> None:
    signals = fields.get("signals")
    signals = [signals] if isinstance(signals, dict) else signals
    if isinstance(signals, list) and all(hasattr(one.get("values"), "shape") for one in signals):
        fields = {name: value for name, value in fields.items() if name != "signals"}
        _add_signals(signals, fields, start.rstrip(".").rpartition(".")[2])
    for name, value in fields.items():
        if value is None:
            variables.unread[start + name] = _OBJECT
        elif isinstance(value, dict):
            _add_fields(f"{start}{name}.", value, variables)
        elif isinstance(value, list):
            for number, one in enumerate(value, 1):
                _add_fields(f"{start}{name}({number}).", one, variables)
        else:
            variables.arrays[start + name] = value


def _add_signals(signals: list[dict[str, Any]], fields: dict[str, Any], struct: str) -> None:
    """Name the signals of Simulink's structure with time.

    A To Workspace block saves one signal, which as a rule has no name but that of its `struct`.
    """
    names = [
        _text(one.get("label")).strip("<>")
        or _text(one.get("title"))
        or _text(one.get("blockName")).rpartition("/")[2]
        or struct * (len(signals) == 1)
        for one in signals
    ]
    for number, (name, signal) in enumerate(zip(names, signals, strict=True), 1):
        values = signal["values"]
        if len(values.shape) > 2:  # a signal that is a matrix has its samples last
            values = np.asarray(values).reshape(math.prod(values.shape[:-1]), -1, order="F").T
        is_own = name and names.count(name) == 1 and name not in fields
        fields[name if is_own else f"{name or 'signals'}({number})"] = values


def _text(value: object) -> str:
    is_text = isinstance(value, np.ndarray) and value.dtype.kind == "U"
    return " ".join("".join(names_from(value) or ()).split()) if is_text else ""


FORMAT = Format(_open, (b"MATLAB 5.0", b"MATLAB 7."), (".mat",))
