"""Turns a constrained Kalman filter into a program, and checks that single precision can run it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.checks import Array, covariance_root
from fdikit._common.stacks import spectral_radius
from fdikit.errors import InputError
from fdikit.export._config import define_config
from fdikit.export._literals import Constants
from fdikit.export._program import Program, Sizes, Variable
from fdikit.export._table import Table, entries_of
from fdikit.health import ConstrainedKalman
from fdikit.health.internal import checked_rows
from fdikit.model import StateSpace
from fdikit.simulation import simulate

_TEST_ROWS = 200
_COMMAND_EFFECT = 10  # of each test command on the readings, in standard deviations
# Single precision may move an estimate by this many of its standard deviations, which adds 1% to
# the variance of its error.
_MOST_ERROR = 0.1
# With no process noise a state that the commands move ends up known to more digits than any
# precision has. So its deviation counts as at least this share of its motion.
_FINEST = 1e-4
# The self-test allows this many times the rounding that was measured here, within limits.
_SAFETY = 20
_SINGLE_TOLERANCES, _DOUBLE_TOLERANCE = (2e-3, 2 * _MOST_ERROR), 1e-4  # in standard deviations
_TRUNCATION_OPERATIONS = 400  # for the moments of one bound
_MOST_SWEEPS, _ROUNDS_PER_BOUND = 200, 8  # as in constraints.hpp and projection.hpp


@dataclass(frozen=True, kw_only=True)
class _FlightFilter:
    """See flight_filter.hpp."""

    a: Array
    b: Array
    c: Array
    d: Array
    process_root: Array
    noise: Array
    rows: Array
    mean: Array
    root: Array
    method: int
    correlated: int
    violated_only: int
    feedback: int


def filter_program(
    kalman: ConstrainedKalman, rows: ArrayLike | None, constants: Constants
) -> Program:
    """Lay out the configuration, and record what the self-test must reproduce."""
    flight, record = _flight_filter(kalman, rows), kalman._record
    states, count = len(flight.mean), len(flight.rows)
    members = _core.lay_out_health_filter(flight)
    config = define_config(members, constants)
    names = (tuple(map(str, one)) for one in (record.inputs, record.outputs))
    interface = ("HealthFilter", *names, states, count)
    table = Table(tuple(entries_of(flight, members)), interface, (), record.dt)
    exact = table.pack(False)
    samples = _test_samples(
        flight, lambda rows: _core.replay_exported_health_filter(exact, rows, False)[0]
    )
    expected, *sizes = _core.replay_exported_health_filter(exact, samples, False)
    tolerance = _DOUBLE_TOLERANCE
    if constants.single:
        rounded, *sizes = _core.replay_exported_health_filter(table.pack(True), samples, True)
        tolerance = np.clip(_SAFETY * _checked_rounding(expected, rounded), *_SINGLE_TOLERANCES)
    return Program(
        family="filter",
        headers=("fdikit/flight/flight_filter.hpp",),
        core="fdikit::FlightFilter<Real>",
        config=config,
        table=table,
        inputs=record.inputs,
        outputs=record.outputs,
        sizes=Sizes(*sizes),
        operations=_operations(flight, record.options.method, record.options.variant),
        variables=_variables(states, count),
        fields={
            "states": states,
            "constraints": count,
            "sample_rows": len(samples),
            "samples": constants.numbers(samples),
            "expected": constants.numbers(expected),
            "floors": constants.numbers(_FINEST * expected[:, :states].std(axis=0)),
            "tolerance": f"{tolerance:.3g}",
        },
    )


def _flight_filter(kalman: ConstrainedKalman, rows: ArrayLike | None) -> _FlightFilter:
    record = kalman._record
    if len(record.state.means) != 1:
        raise InputError("the filter holds a fleet: export one that has filtered a single unit")
    if callable(rows):
        raise InputError("a Python function cannot be exported: give linear rows")
    if record.state.samples:
        # An export starts from a prior. A sample with no readings turns the estimate into one.
        record = kalman.filter(np.full((1, len(record.outputs)), np.nan)).final._record
    model, options = record.model, record.options
    return _FlightFilter(
        a=model.A,
        b=model.B,
        c=model.C,
        d=model.D,
        process_root=model.process_root,
        noise=model.R,
        rows=checked_rows(rows, len(model.A), True),
        mean=record.state.means[0],
        root=record.state.roots[0],
        method=options.code,
        correlated=int(model.correlated),
        violated_only=int(options.violated_only),
        feedback=int(options.feedback),
    )


def _test_samples(flight: _FlightFilter, replay: Callable[[Array], Array]) -> Array:
    """Drive the filter's own model with every command, lose each channel, and cut with bounds."""
    generator = np.random.default_rng(0)
    (outputs, states), inputs, count = flight.c.shape, flight.b.shape[1], len(flight.rows)
    channels = inputs + outputs
    # An unstable model runs in open loop here, so it is stopped once it has grown a hundredfold.
    growth = max(np.log(max(spectral_radius(flight.a), 1)), 1e-9)
    rows = int(np.clip(np.log(100) / growth, 5, _TEST_ROWS))
    unbounded = np.tile(np.repeat([-np.inf, np.inf], count), (rows, 1))
    settled = replay(np.hstack([np.zeros((rows, channels)), unbounded]))[-1, states : 2 * states]
    log = simulate(
        StateSpace(flight.a, flight.b, flight.c, flight.d, 1),
        generator.standard_normal((rows, inputs)) * _command_sizes(flight, settled, rows),
        x0=flight.mean,
        disturbance=generator.standard_normal((rows, states)) @ flight.process_root.T,
        noise=generator.standard_normal((rows, outputs))
        @ covariance_root(flight.noise, outputs, "R").T,
    )
    samples = np.hstack([log.u, log.y, unbounded])
    # The first half is whole. Then each channel goes missing once, commands and readings apart.
    half = rows // 2
    samples[half + np.arange(inputs) % max(half // 4, 1), np.arange(inputs)] = np.nan
    samples[rows - 1 - np.arange(outputs) % max(half // 2, 1), np.arange(inputs, channels)] = np.nan
    means, deviations = np.hsplit(replay(samples)[:, : 2 * states], 2)
    centres, spreads = means @ flight.rows.T, deviations @ np.abs(flight.rows.T)
    # In turn: around the estimate, above it, below it, and none.
    lowest = np.resize([-1, 0.5, -3.5, -np.inf], rows)[:, np.newaxis]
    highest = np.resize([2, 3.5, -0.5, np.inf], rows)[:, np.newaxis]
    known = spreads <= 10 * _FINEST * centres.std(axis=0)
    spreads[known] = 1
    # Bounds off the estimate go on one row at a time, since together they may not be met.
    shifted = np.arange(rows)[:, np.newaxis] // 4 % max(count, 1) == np.arange(count)
    around = lowest == -1
    used = np.tile((around | shifted) & ~known, 2)
    bounds = np.hstack([centres + lowest * spreads, centres + highest * spreads])
    samples[:, channels:] = np.where(used, bounds, unbounded)
    samples[half - 1, channels:] = np.repeat([1, -1], count)  # crossed
    return samples


def _command_sizes(flight: _FlightFilter, deviations: Array, rows: int) -> Array:
    """Return a size for each command at which it stands out of the noise, whatever its units."""
    noise = np.sqrt(np.diag(flight.noise) + (flight.c**2) @ deviations**2)[:, np.newaxis]
    weights = np.divide(1, noise, out=np.zeros_like(noise), where=noise > 0)
    effects, pushed = np.abs(weights * flight.d).max(axis=0, initial=0), flight.b
    for _ in range(rows):
        effects = np.maximum(effects, np.abs(weights * flight.c @ pushed).max(axis=0, initial=0))
        pushed = flight.a @ pushed
    return np.asarray(_COMMAND_EFFECT / np.where(effects > 0, effects, _COMMAND_EFFECT))


def _checked_rounding(exact: Array, rounded: Array) -> float:
    """Return the largest error in standard deviations, if it is small enough."""
    means, deviations = np.hsplit(exact[:, :-2], 2)
    floors = _FINEST * means.std(axis=0) + 1e-6 * np.abs(means) * (deviations == 0)
    scales = np.tile(deviations + floors, 2)
    worst = float(np.max(np.abs(rounded - exact)[:, :-2] / np.maximum(scales, 1e-30)))
    remedy = "export in double precision, or narrow P0"
    if not worst <= _MOST_ERROR:
        raise InputError(
            f"single precision would move the estimates by {worst:.3g} standard deviations: "
            + remedy
        )
    if not np.array_equal(exact[:, -2:], rounded[:, -2:]):
        raise InputError(f"single precision would change which bounds can be met: {remedy}")
    return worst


def _variables(states: int, count: int) -> list[Variable]:
    """List the FMU's. Their code stands in filter_fmu.cpp.in, where `CALL` prefixes a name."""
    variables = [
        Variable(
            "no_data", "Boolean", "A command, or every reading, was missing", "status.no_data"
        ),
        Variable("bad_bounds", "Boolean", "The bounds were ignored", "status.bad_bounds"),
    ]
    for side, start in (("lower", -1e300), ("upper", 1e300)):
        variables += [
            Variable(f"{side}_{one}", "Real", "No bound from 1e300 on", f"{side}[{one}]", start)
            for one in range(count)
        ]
    for call, meaning in (("mean", "The estimate"), ("std", "Its standard deviation")):
        variables += [
            Variable(f"{call}_{one}", "Real", meaning, f"CALL({call})(state)[{one}]")
            for one in range(states)
        ]
    return variables


def _operations(flight: _FlightFilter, method: str, variant: str) -> int:
    """Return an upper bound on one step's arithmetic."""
    (outputs, states), inputs, count = flight.c.shape, flight.b.shape[1], len(flight.rows)
    filtering = (
        7 * states**3
        + (outputs + 3) * (4 * states**2 + 20 * states)
        + 2 * inputs * (states + outputs)
    )
    filtering += flight.correlated * outputs**2 * (outputs + states + 4)
    one_bound = 10 * states**2 + 12 * states + _TRUNCATION_OPERATIONS
    passes = {
        "none": 0,
        "projection": 2 * _ROUNDS_PER_BOUND * (count + 1) * (states + 1),
        "truncation": 1,
    }[method]
    if variant == "propagation":
        passes = _MOST_SWEEPS * count + 1
    return int(filtering + passes * count * one_bound)
