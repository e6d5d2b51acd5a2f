"""Turns a constrained Kalman filter into a program, and checks that single precision can run it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._checks import Array, covariance_root
from fdikit.errors import InputError
from fdikit.export._literals import Constants, braces
from fdikit.export._program import Program
from fdikit.health import ConstrainedKalman
from fdikit.health._constraints import Options, checked_rows
from fdikit.health._state import NoisyModel
from fdikit.model import StateSpace
from fdikit.parity._stacks import spectral_radius
from fdikit.simulation import simulate

_TEST_ROWS = 200
_MOST_ERROR = 0.1  # in standard deviations of the estimate
_TRUNCATION_OPERATIONS = 400  # for the moments of one bound
_MOST_SWEEPS, _ROUNDS_PER_BOUND = 200, 8  # as in constraints.hpp and projection.hpp


@dataclass(frozen=True)
class _FlightFilter:
    """See HealthConfig in health_filter.hpp."""

    model: NoisyModel
    options: Options
    rows: Array
    mean: Array
    root: Array


def filter_program(
    kalman: ConstrainedKalman, rows: ArrayLike | None, constants: Constants
) -> Program:
    """Lay out the configuration, and record what the self-test must reproduce."""
    flight = _flight_filter(kalman, rows)
    model, states, count = flight.model, len(flight.mean), len(flight.rows)
    samples = _test_samples(flight)
    expected, memory, core_bytes = _core.fly_health_filter(flight, samples, False)
    config = braces(
        braces(
            states,
            *model.D.shape[::-1],
            *(constants.array(name, getattr(model, name)) for name in "ABCD"),
            constants.array("ProcessRoot", model.process_root),
            constants.array("Noise", model.R),
            model.correlated,
        ),
        braces(f"static_cast<fdikit::Method>({flight.options.code})", flight.options.violated_only),
        flight.options.feedback,
        count,
        *(
            constants.array(name.title(), getattr(flight, name))
            for name in ("rows", "mean", "root")
        ),
    )
    if constants.single:
        rounded = _core.fly_health_filter(flight, samples, True)[0]
        scales = np.tile(
            expected[:, states:]
            + 1e-6 * np.abs(expected[:, :states]) * (expected[:, states:] == 0),
            2,
        )
        worst = np.max(np.abs(rounded - expected) / np.maximum(scales, 1e-30))
        if not worst <= _MOST_ERROR:
            raise InputError(
                f"single precision would move the estimates by {worst:.3g} standard deviations: "
                "export in double precision, or narrow P0"
            )
    fields: dict[str, object] = {
        "states": states,
        "constraints": count,
        "sample_rows": len(samples),
        "samples": constants.numbers(samples),
        "expected": constants.numbers(expected),
    }
    record = kalman._record
    return Program(
        "filter",
        "fdikit/health_filter.hpp",
        "HealthFilter",
        config,
        record.inputs,
        record.outputs,
        record.dt,
        memory,
        core_bytes,
        _operations(flight),
        fields,
    )


def _flight_filter(kalman: ConstrainedKalman, rows: ArrayLike | None) -> _FlightFilter:
    record = kalman._record
    if len(record.state.means) != 1:
        raise InputError("the filter holds a fleet: export one that has filtered a single unit")
    if callable(rows):
        raise InputError("a Python function cannot be exported: give linear rows")
    if record.state.samples:
        # The export starts with a prior, which is where a sample with no readings leaves the
        # filter.
        record = kalman.filter(np.full((1, len(record.outputs)), np.nan)).final._record
    matrix = checked_rows(rows, len(record.model.A), True)
    return _FlightFilter(
        record.model, record.options, matrix, record.state.means[0], record.state.roots[0]
    )


def _test_samples(flight: _FlightFilter) -> Array:
    """Simulate the filter's own model, with bounds that cut into each estimate."""
    model, generator = flight.model, np.random.default_rng(0)
    (outputs, states), inputs = model.C.shape, model.B.shape[1]
    rows = int(
        np.clip(np.log(100) / max(np.log(max(spectral_radius(model.A), 1)), 1e-9), 5, _TEST_ROWS)
    )
    log = simulate(
        StateSpace(model.A, model.B, model.C, model.D, 1),
        np.zeros((rows, inputs)),
        x0=flight.mean,
        disturbance=generator.standard_normal((rows, states)) @ model.process_root.T,
        noise=generator.standard_normal((rows, outputs)) @ covariance_root(model.R, outputs, "R").T,
    )
    samples = np.hstack(
        [log.u, log.y, np.tile(np.repeat([-np.inf, np.inf], len(flight.rows)), (rows, 1))]
    )
    samples[rows // 2, inputs] = np.nan
    means, deviations = np.hsplit(_core.fly_health_filter(flight, samples, False)[0], 2)
    centres, spreads = means @ flight.rows.T, deviations @ np.abs(flight.rows.T)
    bounds = np.hstack([centres - spreads, centres + 2 * spreads])
    samples[:, inputs + outputs :] = np.where(
        np.tile(spreads, 2) > 0, bounds, samples[:, inputs + outputs :]
    )
    return samples


def _operations(flight: _FlightFilter) -> int:
    """Return an upper bound on one step's arithmetic."""
    (outputs, states), inputs, count = (
        flight.model.C.shape,
        flight.model.B.shape[1],
        len(flight.rows),
    )
    filtering = (
        7 * states**3
        + (outputs + 3) * (4 * states**2 + 20 * states)
        + 2 * inputs * (states + outputs)
    )
    filtering += flight.model.correlated * outputs**2 * (outputs + states + 4)
    one_bound = 10 * states**2 + 12 * states + _TRUNCATION_OPERATIONS
    passes = {
        "none": 0,
        "projection": 2 * _ROUNDS_PER_BOUND * (count + 1) * (states + 1),
        "truncation": 1,
    }[flight.options.method]
    if flight.options.variant == "propagation":
        passes = _MOST_SWEEPS * count + 1
    return int(filtering + passes * count * one_bound)
