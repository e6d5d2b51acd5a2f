"""Feeds checked data through the kernel."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._channels import by_label
from fdikit._checks import Array, real_array
from fdikit.errors import InputError
from fdikit.health._constraints import (
    Nonlinear,
    Options,
    Rows,
    checked_bounds,
    checked_rows,
    constrained,
)
from fdikit.health._state import FilterRecord, UnitStates

# Work between two chances to stop on Ctrl-C, in multiplications.
_CHUNK_WORK = 2_000_000_000


@dataclass(frozen=True)
class _Data:
    u: Array
    y: Array
    rows: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Outputs:
    """Arrays of shape (units, kept samples, …) for the kernel to fill."""

    mean: Array
    std: Array
    covariance: Array | None
    innovations: Array | None

    @classmethod
    def empty(
        cls, y: Array, states: int, every: int, covariance: bool, innovations: bool
    ) -> "Outputs":
        """Set the memory aside."""
        shape = (len(y), y.shape[1] // every, states)
        return cls(
            np.empty(shape),
            np.empty(shape),
            np.empty((*shape, states)) if covariance else None,
            np.empty(y.shape) if innovations else None,
        )


def checked_data(
    record: FilterRecord, y: ArrayLike, u: ArrayLike | None
) -> tuple[Array, Array, bool]:
    """Return y and u with three axes, and whether y came with an axis of units."""
    outputs, inputs = len(record.outputs), len(record.inputs)
    y, u = by_label(y, record.outputs, "y"), by_label(u, record.inputs, "u")
    given = real_array(y, "y")
    readings = given[:, np.newaxis] if given.ndim == 1 and outputs == 1 else given
    if readings.ndim not in (2, 3) or readings.shape[-1] != outputs:
        raise InputError(
            f"y must have shape (samples, {outputs}) or (units, samples, {outputs}), not "
            f"{given.shape}"
        )
    readings = readings if given.ndim == 3 else readings[np.newaxis]
    units, samples, _ = readings.shape
    if len(record.state.means) not in (1, units):
        raise InputError(
            f"the filter holds {len(record.state.means)} units, but y has {units}: give one log "
            "for each"
        )
    if u is None:
        return np.ascontiguousarray(readings), np.zeros((1, 1, inputs)), given.ndim == 3
    sent = real_array(u, "u")
    commands = sent[:, np.newaxis] if sent.ndim == 1 and inputs == 1 else sent
    if commands.shape not in ((samples, inputs), (units, samples, inputs)):
        raise InputError(
            f"u must have shape ({samples}, {inputs}), or that for each unit, not {sent.shape}"
        )
    if not np.isfinite(commands).all():
        sample = np.argwhere(~np.isfinite(commands))[0, -2]
        raise InputError(
            f"u is missing at sample {sample}, and the filter needs every command: fill it in"
        )
    commands = commands if commands.ndim == 3 else commands[np.newaxis]
    return np.ascontiguousarray(readings), np.ascontiguousarray(commands), given.ndim == 3


def run_filter(
    record: FilterRecord,
    y: Array,
    u: Array,
    rows: Rows,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    every: int,
    outputs: Outputs,
) -> UnitStates:
    """Fill `outputs`, and return the states after the last sample."""
    units, samples, _ = y.shape
    states = len(record.model.A)
    state = record.state.copies(units, samples)
    if callable(rows):
        count = np.size(rows(record.state.means[0].copy())[0])
        bounds = checked_bounds(lower, upper, np.ones((count, 1)), units, samples)
        _run_nonlinear(
            record, _Data(u, y, np.empty((0, states)), *bounds), rows, every, state, outputs
        )
        return state
    matrix = checked_rows(rows, states, lower is not None or upper is not None)
    data = _Data(
        u,
        y,
        matrix,
        *map(np.ascontiguousarray, checked_bounds(lower, upper, matrix, units, samples)),
    )
    chunk = max(
        _CHUNK_WORK // (max(units, 1) * (states + 5) ** 2 * (states + y.shape[2] + len(matrix))),
        100,
    )
    for first in range(0, samples if units else 0, chunk):
        started = record.state.samples + first > 0
        failed = _core.filter_fleet(
            record.model,
            record.options,
            data,
            state,
            outputs,
            first,
            min(first + chunk, samples),
            every,
            started,
        )
        if max(failed) >= 0:
            sample, unit = min((sample, unit) for unit, sample in enumerate(failed) if sample >= 0)
            where = f"sample {sample}" + f" of unit {unit}" * (units > 1)
            raise InputError(
                f"no point meets all the bounds at {where}: check them for contradictions"
            )
    if not (np.isfinite(state.means).all() and np.isfinite(state.roots).all()):
        raise InputError(
            "the estimate overflowed: check the model for an unstable mode that no sensor sees"
        )
    return state


def _run_nonlinear(
    record: FilterRecord,
    data: _Data,
    function: Nonlinear,
    every: int,
    state: UnitStates,
    outputs: Outputs,
) -> None:
    """Stop at each sample that is constrained, since the function is Python's to call."""
    units, samples, _ = data.y.shape
    lower, upper = (
        np.broadcast_to(side, (units, samples, side.shape[2])) for side in (data.lower, data.upper)
    )
    free = replace(data, lower=np.empty((1, 1, 0)), upper=np.empty((1, 1, 0)))
    stride = 1 if record.options.feedback else every
    for first in range(0, samples, stride):
        end = min(first + stride, samples)
        _core.filter_fleet(
            record.model,
            Options("none"),
            free,
            state,
            outputs,
            first,
            end,
            every,
            record.state.samples + first > 0,
        )
        for unit in range(units if end % stride == 0 else 0):
            mean, root = constrained(
                record.options,
                state.means[unit],
                state.roots[unit],
                function,
                lower[unit, end - 1],
                upper[unit, end - 1],
            )
            if record.options.feedback:
                state.means[unit], state.roots[unit] = mean, root
            if end % every == 0:
                kept = unit, end // every - 1
                outputs.mean[kept], outputs.std[kept] = mean, np.linalg.norm(root, axis=0)
                if outputs.covariance is not None:
                    outputs.covariance[kept] = root.T @ root
