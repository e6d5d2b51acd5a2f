"""Reads models from JSON, NumPy and MATLAB files."""

import difflib
import json
import re
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from fdikit._common.atomic import PathLike
from fdikit._common.channels import listed
from fdikit._common.checks import dense_array, finite_array
from fdikit._common.limits import check_unpacked
from fdikit.errors import FdikitWarning, FileFormatError, InputError
from fdikit.io._libraries import reading
from fdikit.io._table import warn
from fdikit.io._variables import names_from
from fdikit.io.formats._matlab import read_matlab
from fdikit.io.formats._numpy import read_numpy
from fdikit.model import StateSpace

# A long name is known in any case, and its misspellings too. A short one could be a stray variable.
_NAMES = ("inputs", "outputs", "states")
_LONG_ENTRIES = (*_NAMES, "rows", "lower", "upper")
_MATRICES = ("A", "B", "C", "D", "E")
_FILTER_ENTRIES = ("Q", "R", "P0", "x0")
_SHORT_ENTRIES = (*_MATRICES, "dt", "Ts", *_FILTER_ENTRIES)
_NUMBER = re.compile(r"(?i)\s*[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)\s*", re.ASCII)


def read_model(path: PathLike) -> StateSpace:
    """Read a state-space model from a JSON, .npz or .mat file.

    The file holds ``A``, ``B`` and ``C``, and may hold ``D``, ``dt`` (or ``Ts``; absent or 0 for a
    continuous model), ``inputs`` and ``outputs``. Matrices may be sparse, or of integers.

    Parameters
    ----------
    path : str or path
        Where a .mat file has several models, name the struct after a colon: ``models.mat:plant``.

    Returns
    -------
    StateSpace
    """
    return model_from(read_variables(Path(path)), Path(path))


def read_variables(path: Path) -> dict[str, Any]:
    """Return a model file's entries by name."""
    file, struct = model_file(path)
    if file.suffix.lower() == ".npz":
        return _as_spelled(read_numpy(file).arrays, file)
    if file.suffix.lower() == ".mat":
        with ExitStack() as cleanup:
            variables = read_matlab(file, cleanup)
            entries = _as_spelled(_one_model(variables.arrays, struct, file), file)
            if "A" not in entries and variables.unread:
                name, why = next(iter(variables.unread.items()))
                raise FileFormatError(f"{file} holds no matrix A. {name!r} {why}")
            with reading(file, "a .mat file"):
                return {name: _in_memory(name, value) for name, value in entries.items()}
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
    known = {name.lower() for name in _SHORT_ENTRIES + _LONG_ENTRIES} - set(_NAMES)
    try:
        return {
            name: _unquoted(value, name, path) if name.strip().lower() in known else value
            for name, value in content.items()
        }
    except RecursionError:
        raise FileFormatError(f"{path} has lists nested too deeply: check the file") from None


def model_file(path: Path) -> tuple[Path, str | None]:
    """Split `models.mat:plant` into the file and the struct."""
    name, colon, struct = path.name.rpartition(":")
    if not colon or not name.lower().endswith(".mat") or path.exists():
        return path, None
    return path.with_name(name), struct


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


def _one_model(arrays: dict[str, Any], struct: str | None, path: Path) -> dict[str, Any]:
    """Return the entries of the struct that holds the model, and what else the workspace adds."""
    scopes: dict[str, dict[str, Any]] = {"": {}}
    for name, value in arrays.items():
        scope, _, leaf = name.rpartition(".")
        scopes.setdefault(scope, {})[leaf] = value
    models = [
        name for name, own in scopes.items() if {"A", "C"} <= own.keys() or {"a", "c"} <= own.keys()
    ]
    # Loose scalars called a and c are no rival to a struct.
    models = [name for name in models if name or len(models) == 1 or "A" in scopes[""]]
    choices = listed(f"{path.name}:{name}" for name in models)
    if struct is not None and struct not in models:
        raise FileFormatError(
            f"{path} has no model called {struct!r}: pick from {choices or 'none'}"
        )
    if struct is None and len(models) > 1:
        found = listed(name or "the loose variables" for name in models)
        raise FileFormatError(f"{path} holds a model in each of {found}: pick one, as in {choices}")
    chosen = next(iter(models), "") if struct is None else struct
    entries = dict(scopes[chosen])
    has_period = bool(entries.keys() & {"dt", "Ts"})
    for scope, own in scopes.items():
        for name in own.keys() - entries.keys() if scope not in models else ():
            if name in ("dt", "Ts") and not scope and not has_period and len(models) == 1:
                warn(path, f"{chosen!r} has no period of its own, and takes the variable {name!r}.")
                entries[name] = own[name]
            elif name in _FILTER_ENTRIES + _LONG_ENTRIES:
                entries[name] = _only_one(name, scopes, models, path)
    return entries


def _only_one(name: str, scopes: dict[str, dict[str, Any]], models: list[str], path: Path) -> Any:  # noqa: ANN401
    holders = [scope for scope, own in scopes.items() if name in own and scope not in models]
    if len(holders) > 1 and "" not in holders:
        raise FileFormatError(
            f"{path} has {name} in each of {listed(holders)}: put the right one beside A and C"
        )
    return scopes[holders[0]][name]


def _as_spelled(entries: dict[str, Any], path: Path) -> dict[str, Any]:
    """Leave out a workspace's strays, such as a damping d. MATLAB's own ss has a, b, c and d."""
    all_lower, kept = "A" not in entries, {}
    spellings = {name.lower(): name for name in _SHORT_ENTRIES}
    for name, value in entries.items():
        meant = spellings.get(name.lower(), name)
        if name == meant or (all_lower and meant not in entries and meant not in ("dt", "Ts")):
            kept[meant] = value
        elif meant not in entries:
            warn(path, f"{name!r} is ignored, since case matters. If it is {meant}, rename it.")
    return kept


def _in_memory(name: str, value: Any) -> Any:  # noqa: ANN401
    is_entry = name in _SHORT_ENTRIES or name.lower() in _LONG_ENTRIES
    return np.asarray(value) if is_entry and not hasattr(value, "toarray") else value


def _unquoted(value: Any, name: str, path: Path) -> Any:  # noqa: ANN401
    """Read numbers that a JSON writer put in quotes."""
    if isinstance(value, list):
        return [_unquoted(item, name, path) for item in value]
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        raise FileFormatError(
            f"{path}: {name} holds {value[:40]!r}, which is text in quotes: it must be a number"
        )
    return float(value) if isinstance(value, str) else value


def _period(variables: dict[str, Any]) -> float | None:
    periods = {}
    for name in ("dt", "Ts"):
        if (value := entry(variables, name)) is not None:
            period = finite_array(value, name)
            # python-control's True says that a model is discrete, and not at what period.
            if period.size > 1 or period.sum() < 0 or value is True:
                raise InputError(
                    f"{name} must be the sampling period in seconds, or 0 if there is none"
                )
            periods[name] = float(period.sum())
    if len(periods) > 1 and not np.isclose(periods["dt"], periods["Ts"], atol=0):
        raise InputError(
            f"dt is {periods['dt']:g}, but Ts is {periods['Ts']:g}: keep the right one"
        )
    return next(iter(periods.values()), None) or None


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
