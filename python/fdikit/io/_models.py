"""Reads models from JSON, NumPy and MATLAB files."""

import difflib
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from fdikit._atomic import PathLike
from fdikit._channels import listed
from fdikit._checks import dense_array, finite_array
from fdikit._limits import check_unpacked
from fdikit.errors import FdikitWarning, FileFormatError, InputError
from fdikit.io._array_files import names_from, read_arrays
from fdikit.model import StateSpace

_LONG_ENTRIES = ("inputs", "outputs", "states", "rows", "lower", "upper")


def read_model(path: PathLike) -> StateSpace:
    """Read a state-space model from a JSON, .npz or .mat file.

    The file holds ``A``, ``B`` and ``C``, and may hold ``D``, ``dt`` (or ``Ts``; absent or 0 for a
    continuous model), ``inputs`` and ``outputs``. Matrices may be sparse, or of integers.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    StateSpace
    """
    return model_from(read_variables(Path(path)), Path(path))


def read_variables(path: Path) -> dict[str, Any]:
    """Return a model file's entries by name."""
    if path.suffix.lower() in (".npz", ".mat"):
        return read_arrays(path)
    check_unpacked(8 * path.stat().st_size, path)  # a number in a list takes about that much more
    try:
        content = json.loads(path.read_bytes(), object_pairs_hook=_unique)
    except (ValueError, RecursionError) as error:
        raise FileFormatError(
            f"{path} is not valid JSON ({error}): give a .json, .npz or .mat file"
        ) from None
    if not isinstance(content, dict):
        raise FileFormatError(
            f'{path} must hold an object such as {{"A": ..., "B": ..., "C": ...}}'
        )
    for name in content:
        meant = difflib.get_close_matches(name.lower(), _LONG_ENTRIES, 1, 0.8)
        if meant and meant != [name.strip().lower()]:
            warnings.warn(
                f"{path}: {name!r} is ignored. Did you mean {meant[0]!r}?",
                FdikitWarning,
                stacklevel=3,
            )
    return content


def model_from(variables: dict[str, Any], path: Path) -> StateSpace:
    """Build the model that a file's entries describe."""
    try:
        A, B, C, D = (entry(variables, name) for name in "ABCD")
        if A is None or C is None:
            raise InputError(
                f"a model needs A and C, but the file holds {listed(variables) or 'nothing'}: "
                "save them under those names"
            )
        _refuse_descriptor(entry(variables, "E"))
        return StateSpace(
            A,
            B,
            C,
            D,
            _period(variables),
            inputs=names_from(entry(variables, "inputs")),
            outputs=names_from(entry(variables, "outputs")),
        )
    except InputError as error:
        raise FileFormatError(f"{path}: {error}") from None


def entry(variables: dict[str, Any], name: str) -> Any:  # noqa: ANN401
    """Return an entry, in either case, or None."""
    matches = [key for key in variables if key.strip().lower() == name.lower()]
    return variables[name if name in variables else matches[0]] if matches else None


def _period(variables: dict[str, Any]) -> float | None:
    for name in ("dt", "Ts"):
        if (value := entry(variables, name)) is not None:
            period = finite_array(value, name)
            if period.size > 1 or period.sum() < 0:
                raise InputError(
                    f"{name} must be the sampling period in seconds, or 0 if there is none"
                )
            return float(period.sum()) or None
    return None


def _refuse_descriptor(E: Any) -> None:  # noqa: ANN401
    if E is None:
        return
    dense = np.atleast_2d(dense_array(E, "E"))
    if dense.size and not np.array_equal(dense, np.eye(len(dense))):
        raise InputError("E is not the identity: multiply A and B by its inverse, and leave it out")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a name appears twice")
    return dict(pairs)
