"""Feeds checked data through the kernel."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.channels import by_label, listed
from fdikit._common.checks import Array, covariance_root, real_array
from fdikit.errors import FdikitWarning, InputError
from fdikit.health._constraints import Nonlinear, Options, Rows, checked_bounds, checked_rows
from fdikit.health._curved import CurvedBounds
from fdikit.health._curved_truncation import constrained_by_curves
from fdikit.health._state import FilterRecord, UnitStates

_UNCONSTRAINED = Options("none")


@dataclass(frozen=True)
class Readings:
    """A checked record."""

    y: Array  # (units, samples, outputs)
    u: Array  # (units or 1, samples or 1, inputs)
    fleet: bool  # whether y came with an axis of units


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

    every: int
    smoothed: bool
    mean: Array
    std: Array
    covariance: Array | None
    innovations: Array | None
    likelihood: Array | None = None  # (units, 1)

    @classmethod
    def empty(
        cls,
        y: Array,
        states: int,
        every: int,
        *,
        smoothed: bool = False,
        covariance: bool = False,
        innovations: bool = False,
    ) -> "Outputs":
        """Set the memory aside."""
        shape = (len(y), y.shape[1] // every, states)
        return cls(
            every,
            smoothed,
            np.empty(shape),
            np.empty(shape),
            np.empty((*shape, states)) if covariance else None,
            np.empty(y.shape) if innovations else None,
        )


def checked_data(record: FilterRecord, y: ArrayLike, u: ArrayLike | None) -> Readings:
    """Check a record against the filter. A warning points at the caller's caller."""
    outputs, inputs = len(record.outputs), len(record.inputs)
    y, u = by_label(y, record.outputs, "y"), by_label(u, record.inputs, "u")
    given = real_array(y, "y")
    readings = given[:, np.newaxis] if given.ndim == 1 and outputs == 1 else given
    if readings.ndim not in (2, 3) or readings.shape[-1] != outputs:
        raise InputError(
            f"y must have shape (samples, {outputs}) or (units, samples, {outputs}), not "
            f"{given.shape}"
        )
    readings = np.ascontiguousarray(readings if given.ndim == 3 else readings[np.newaxis])
    units, samples, _ = readings.shape
    if len(record.state.means) not in (1, units):
        raise InputError(
            f"the filter holds {len(record.state.means)} units, but y has {units}: give one log "
            "for each"
        )
    if u is None:
        # A row with no readings only advances a filter, by the commands before it.
        advances = samples == 1 and not np.isfinite(readings).any()
        if (record.model.B.any() or record.model.D.any()) and not advances:
            warnings.warn(
                f"The model has inputs ({listed(record.inputs)}), but no u was given, so the "
                "commands are taken as zero. Pass u, even if it is all zeros.",
                FdikitWarning,
                stacklevel=3,
            )
        return Readings(readings, np.zeros((1, 1, inputs)), given.ndim == 3)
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
    return Readings(readings, np.ascontiguousarray(commands), given.ndim == 3)


def run_filter(
    record: FilterRecord,
    readings: Readings,
    rows: Rows,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    outputs: Outputs,
) -> tuple[UnitStates, Array]:
    """Fill `outputs`. Return the states after the last sample, and the deviations.

    Where all units have the same deviations, those may be a view that repeats the first unit's.
    """
    units, samples, _ = readings.y.shape
    state, std = record.state.copies(units, samples), outputs.std
    if callable(rows):
        count = CurvedBounds.count(rows, record.state.means[0])
        bounds = checked_bounds(lower, upper, np.ones((count, 1)), units, samples)
        low, high = (np.broadcast_to(side, (units, samples, count)) for side in bounds)
        run = _smooth_curved if outputs.smoothed else _filter_curved
        run(record, readings, _Curves(rows, low, high), state, outputs)
    else:
        bounded = lower is not None or upper is not None
        matrix = checked_rows(rows, len(record.model.A), bounded)
        low, high = map(np.ascontiguousarray, checked_bounds(lower, upper, matrix, units, samples))
        data = _Data(readings.u, readings.y, matrix, low, high)
        if _advance(record, record.options, data, state, outputs, 0, samples, std_once=True):
            std = np.broadcast_to(std[0].copy(), std.shape)
    if not (np.isfinite(state.means).all() and np.isfinite(state.roots).all()):
        raise _overflow()
    return state, std


def run_unconstrained(record: FilterRecord, readings: Readings) -> tuple[UnitStates, float]:
    """Return the states after the last sample, and the readings' log-likelihood."""
    units, samples, _ = readings.y.shape
    state, likelihood = record.state.copies(units, samples), np.zeros((units, 1))
    outputs = Outputs.empty(readings.y, len(record.model.A), samples + 1)
    outputs = replace(outputs, likelihood=likelihood)
    _advance(record, _UNCONSTRAINED, _unbounded(record, readings), state, outputs, 0, samples)
    return state, float(likelihood.sum())


def _advance(
    record: FilterRecord,
    options: Options,
    data: _Data,
    state: UnitStates,
    outputs: Outputs,
    first: int,
    end: int,
    *,
    std_once: bool = False,
) -> bool:
    """Return whether only the first unit's deviations were written, which `std_once` allows."""
    if first == end or not len(data.y):
        return False
    started = record.state.samples + first > 0
    failed, written_once = _core.filter_fleet(
        record.model,
        options,
        data,
        state,
        outputs,
        first,
        end,
        outputs.every,
        started,
        outputs.smoothed,
        std_once,
    )
    if max(failed) >= 0:
        sample, unit = min((sample, unit) for unit, sample in enumerate(failed) if sample >= 0)
        raise InputError(
            f"no point meets all the bounds at {_place(sample, unit, len(data.y))}: check them "
            "for contradictions"
        )
    return written_once


def _unbounded(record: FilterRecord, readings: Readings) -> _Data:
    none = np.empty((1, 1, 0))
    return _Data(readings.u, readings.y, np.empty((0, len(record.model.A))), none, none)


def _place(sample: int, unit: int, units: int) -> str:
    return f"sample {sample}" + f" of unit {unit}" * (units > 1)


def _overflow() -> InputError:
    return InputError(
        "the estimate overflowed: check the model for an unstable mode that no sensor sees"
    )


@dataclass(frozen=True)
class _Curves:
    """Nonlinear bounds for each unit and sample. Their function is Python's to call."""

    function: Nonlinear
    lower: Array
    upper: Array

    def apply(
        self, options: Options, mean: Array, root: Array, unit: int, sample: int, outputs: Outputs
    ) -> tuple[Array, Array]:
        """Return the constrained estimate, and write it out if its sample is kept."""
        bounds = CurvedBounds(self.function, self.lower[unit, sample], self.upper[unit, sample])
        try:
            mean, root = constrained_by_curves(options, mean.copy(), root, bounds)
        except InputError as error:
            raise InputError(f"at {_place(sample, unit, len(self.lower))}, {error}") from None
        if (sample + 1) % outputs.every == 0:
            kept = unit, sample // outputs.every
            outputs.mean[kept], outputs.std[kept] = mean, np.linalg.norm(root, axis=0)
            if outputs.covariance is not None:
                outputs.covariance[kept] = root.T @ root
        return mean, root


def _filter_curved(
    record: FilterRecord, readings: Readings, curves: _Curves, state: UnitStates, outputs: Outputs
) -> None:
    units, samples, _ = readings.y.shape
    options, data = record.options, _unbounded(record, readings)
    stride = 1 if options.feedback else outputs.every
    for first in range(0, samples, stride):
        end = min(first + stride, samples)
        _advance(record, _UNCONSTRAINED, data, state, outputs, first, end)
        for unit in range(units if end % stride == 0 else 0):
            found = curves.apply(
                options, state.means[unit], state.roots[unit], unit, end - 1, outputs
            )
            if options.feedback:
                state.means[unit], state.roots[unit] = found


def _smooth_curved(
    record: FilterRecord, readings: Readings, curves: _Curves, state: UnitStates, outputs: Outputs
) -> None:
    if record.options.feedback:
        raise InputError("the smoother cannot feed nonlinear bounds back: use feedback=False")
    size, samples = len(record.model.A), readings.y.shape[1]
    covariance = outputs.covariance
    if covariance is None:
        covariance = np.empty((*outputs.mean.shape, size))
    free = replace(outputs, covariance=covariance)
    _advance(record, _UNCONSTRAINED, _unbounded(record, readings), state, free, 0, samples)
    if not np.isfinite(covariance).all():
        raise _overflow()
    for unit, kept in np.ndindex(outputs.mean.shape[:2]):
        root = covariance_root(covariance[unit, kept], size, "the estimate's covariance").T
        sample = (kept + 1) * outputs.every - 1
        curves.apply(record.options, outputs.mean[unit, kept], root, unit, sample, outputs)
