"""Reads a model file that also sets up a constrained Kalman filter."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fdikit._common.channels import Names, default_names
from fdikit._common.checks import Array, dense_array, real_array
from fdikit.errors import FileFormatError, InputError
from fdikit.health import ConstrainedKalman
from fdikit.health.internal import checked_rows
from fdikit.io._models import entry, model_from, read_variables
from fdikit.io._variables import names_from


@dataclass(frozen=True)
class FilterSetup:
    """A filter, its states' names, and its bounds."""

    kalman: ConstrainedKalman
    states: Names
    rows: Array
    lower: Array
    upper: Array
    dt: float | None


def read_filter_setup(path: Path, method: str, variant: str) -> FilterSetup:
    """Read the entries that docs/health.md lists."""
    variables = read_variables(path)
    model = model_from(variables, path)
    size = len(model.A)
    try:
        if model.dt is None:
            raise InputError("a filter needs a sampled model: save its discrete matrices, with dt")
        missing = [name for name in ("Q", "R", "P0") if entry(variables, name) is None]
        if missing:
            raise InputError(f"a filter also needs {', '.join(missing)}: add them to the file")
        Q, R, P0 = (_squeezed(entry(variables, name), name) for name in ("Q", "R", "P0"))
        x0 = 0.0 if entry(variables, "x0") is None else _squeezed(entry(variables, "x0"), "x0")
        lower, upper = entry(variables, "lower"), entry(variables, "upper")
        rows = checked_rows(entry(variables, "rows"), size, lower is not None or upper is not None)
        states = tuple(names_from(entry(variables, "states")) or default_names("x", size))
        if len(states) != size or not all(isinstance(name, str) for name in states):
            raise InputError(f"states must be {size} names")
        kalman = ConstrainedKalman(model, Q, R, x0, P0, method, variant=variant)
        return FilterSetup(
            kalman,
            states,
            rows,
            _bound(lower, -np.inf, len(rows), "lower"),
            _bound(upper, np.inf, len(rows), "upper"),
            model.dt,
        )
    except InputError as error:
        raise FileFormatError(f"{path}: {error}") from None


def _squeezed(value: Any, name: str) -> Array:  # noqa: ANN401
    """Undo MATLAB's habit of saving a vector as a matrix."""
    return np.squeeze(dense_array(value, name))


def _bound(value: Any, absent: float, count: int, name: str) -> Array:  # noqa: ANN401
    """Return bounds of shape (samples or 1, count). JSON has no infinity, so null stands for it."""
    given = np.array(value, dtype=object)
    bound = real_array(np.where(given == None, absent, given), name)  # noqa: E711
    if bound.size in (1, count):
        return np.broadcast_to(bound.ravel(), (1, count))
    if bound.ndim > 2 or (bound.shape[-1] != count and count != 1):
        raise InputError(f"{name} must have {count} numbers, or a row of them for each sample")
    return bound.reshape(-1, count)
