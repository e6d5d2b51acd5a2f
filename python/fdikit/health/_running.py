"""Feeds checked data through the kernel."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.checks import Array, covariance_root
from fdikit.errors import InputError
from fdikit.health._constraints import BoundedFunction, Options, Rows, checked_bounds, checked_rows
from fdikit.health._nonlinear_projection import NonlinearBounds
from fdikit.health._nonlinear_truncation import constrained_nonlinearly
from fdikit.health._readings import Readings
from fdikit.health._state import FilterRecord, UnitStates

_UNCONSTRAINED = Options("none")


@dataclass(frozen=True)
class _KernelInputs:
    u: Array
    y: Array
    rows: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class ResultArrays:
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
    ) -> "ResultArrays":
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


def run_filter(
    record: FilterRecord,
    readings: Readings,
    rows: Rows,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    results: ResultArrays,
) -> tuple[UnitStates, Array]:
    """Fill `results`. Return the states after the last sample, and the deviations.

    Where all units have the same deviations, those may be a view that repeats the first unit's.
    """
    units, samples, _ = readings.y.shape
    state, std = record.state.copies(units, samples), results.std
    if callable(rows):
        count = NonlinearBounds.count(rows, record.state.means[0])
        bounds = checked_bounds(lower, upper, np.ones((count, 1)), units, samples)
        low, high = (np.broadcast_to(side, (units, samples, count)) for side in bounds)
        run = _smooth_nonlinear if results.smoothed else _filter_nonlinear
        run(record, readings, _NonlinearSchedule(rows, low, high), state, results)
    else:
        bounded = lower is not None or upper is not None
        matrix = checked_rows(rows, len(record.model.A), bounded)
        low, high = map(np.ascontiguousarray, checked_bounds(lower, upper, matrix, units, samples))
        data = _KernelInputs(readings.u, readings.y, matrix, low, high)
        if _advance(record, record.options, data, state, results, 0, samples, std_once=True):
            std = np.broadcast_to(std[0].copy(), std.shape)
    if not (np.isfinite(state.means).all() and np.isfinite(state.roots).all()):
        raise _overflow()
    return state, std


def run_unconstrained(record: FilterRecord, readings: Readings) -> tuple[UnitStates, float]:
    """Return the states after the last sample, and the readings' log-likelihood."""
    units, samples, _ = readings.y.shape
    state, likelihood = record.state.copies(units, samples), np.zeros((units, 1))
    results = ResultArrays.empty(readings.y, len(record.model.A), samples + 1)
    results = replace(results, likelihood=likelihood)
    _advance(record, _UNCONSTRAINED, _unbounded(record, readings), state, results, 0, samples)
    return state, float(likelihood.sum())


def _advance(
    record: FilterRecord,
    options: Options,
    data: _KernelInputs,
    state: UnitStates,
    results: ResultArrays,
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
        results,
        first,
        end,
        results.every,
        started,
        results.smoothed,
        std_once,
    )
    if max(failed) >= 0:
        sample, unit = min((sample, unit) for unit, sample in enumerate(failed) if sample >= 0)
        raise InputError(
            f"no point meets all the bounds at {_place(sample, unit, len(data.y))}: check them "
            "for contradictions"
        )
    return written_once


def _unbounded(record: FilterRecord, readings: Readings) -> _KernelInputs:
    none = np.empty((1, 1, 0))
    return _KernelInputs(readings.u, readings.y, np.empty((0, len(record.model.A))), none, none)


def _place(sample: int, unit: int, units: int) -> str:
    return f"sample {sample}" + f" of unit {unit}" * (units > 1)


def _overflow() -> InputError:
    return InputError(
        "the estimate overflowed: check the model for an unstable mode that no sensor sees"
    )


@dataclass(frozen=True)
class _NonlinearSchedule:
    """Nonlinear bounds for each unit and sample. Their function is Python's to call."""

    function: BoundedFunction
    lower: Array
    upper: Array

    def apply(
        self,
        options: Options,
        mean: Array,
        root: Array,
        unit: int,
        sample: int,
        results: ResultArrays,
    ) -> tuple[Array, Array]:
        """Return the constrained estimate, and write it out if its sample is kept."""
        bounds = NonlinearBounds(self.function, self.lower[unit, sample], self.upper[unit, sample])
        try:
            mean, root = constrained_nonlinearly(options, mean.copy(), root, bounds)
        except InputError as error:
            raise InputError(f"at {_place(sample, unit, len(self.lower))}, {error}") from None
        if (sample + 1) % results.every == 0:
            kept = unit, sample // results.every
            results.mean[kept], results.std[kept] = mean, np.linalg.norm(root, axis=0)
            if results.covariance is not None:
                results.covariance[kept] = root.T @ root
        return mean, root


def _filter_nonlinear(
    record: FilterRecord,
    readings: Readings,
    schedule: _NonlinearSchedule,
    state: UnitStates,
    results: ResultArrays,
) -> None:
    units, samples, _ = readings.y.shape
    options, data = record.options, _unbounded(record, readings)
    stride = 1 if options.feedback else results.every
    for first in range(0, samples, stride):
        end = min(first + stride, samples)
        _advance(record, _UNCONSTRAINED, data, state, results, first, end)
        for unit in range(units if end % stride == 0 else 0):
            found = schedule.apply(
                options, state.means[unit], state.roots[unit], unit, end - 1, results
            )
            if options.feedback:
                state.means[unit], state.roots[unit] = found


def _smooth_nonlinear(
    record: FilterRecord,
    readings: Readings,
    schedule: _NonlinearSchedule,
    state: UnitStates,
    results: ResultArrays,
) -> None:
    if record.options.feedback:
        raise InputError("the smoother cannot feed nonlinear bounds back: use feedback=False")
    size, samples = len(record.model.A), readings.y.shape[1]
    covariance = results.covariance
    if covariance is None:
        covariance = np.empty((*results.mean.shape, size))
    free = replace(results, covariance=covariance)
    _advance(record, _UNCONSTRAINED, _unbounded(record, readings), state, free, 0, samples)
    if not np.isfinite(covariance).all():
        raise _overflow()
    for unit, kept in np.ndindex(results.mean.shape[:2]):
        root = covariance_root(covariance[unit, kept], size, "the estimate's covariance").T
        sample = (kept + 1) * results.every - 1
        schedule.apply(record.options, results.mean[unit, kept], root, unit, sample, results)
