"""Turns either kind of monitor into a program, and checks that single precision can run it."""

import math
from collections.abc import Callable

import numpy as np

from fdikit import _core
from fdikit._checks import Array
from fdikit.errors import InputError
from fdikit.export._config import define_config
from fdikit.export._literals import Constants, c_string
from fdikit.export._program import Program
from fdikit.monitor import Monitor, ObserverMonitor
from fdikit.monitor._parameters import DecisionParameters, FrontEndParameters

# Rounding may use up this share of the room between the healthy energy and the alarm's reference.
_MOST_ROUNDING = 0.1
_MOST_SHIFT = 2  # samples, by which an event may move
_FAULTY_ROWS = 120


def monitor_program(monitor: Monitor | ObserverMonitor, constants: Constants) -> Program:
    """Lay out the configuration, and record what the self-test must reproduce."""
    fly: Callable[[object, Array, bool], tuple[Array, int, int]]
    if isinstance(monitor, Monitor):
        header, core, fly = "monitor", "Monitor", _core.fly_parity_monitor
        members, operations = _core.lay_out_parity_monitor(monitor._parameters)
        front_end = monitor._parameters.evidence.front_end
    else:
        header, core, fly = "observer_monitor", "ObserverMonitor", _core.fly_observer_monitor
        members, operations = _core.lay_out_observer_monitor(monitor._parameters)
        front_end = monitor._parameters.front_end
    config = define_config(members, constants)
    parameters = monitor._parameters
    periods = monitor._periods()
    stride = front_end.decimation * (1 if periods is None else math.ceil(periods[-1]))
    samples = _test_samples(parameters.example, front_end, stride)
    expected, memory, core_bytes = fly(parameters, samples, False)
    if constants.single:
        rounded = fly(parameters, samples, True)[0]
        _check_single(expected, rounded, len(parameters.example), parameters.decision, stride)
        expected = rounded
    names = "".join(f"{c_string(name)}, " for name in monitor.components)
    listing = "".join(
        f"\n    {index}  {c_string(name)}" for index, name in enumerate(monitor.components)
    )
    fields: dict[str, object] = {
        "switches": "".join(f"\n#define FDIKIT_WITHOUT_{one}" for one in _unused_parts(monitor))
        + "\n",
        "components": len(monitor.components),
        "component_names": names,
        "component_listing": listing or "\n    none",
        "sample_rows": len(samples),
        "samples": constants.numbers(samples),
        "expected": constants.numbers(expected),
        "energy_scale": constants.number(float(parameters.decision.detectors.references[0])),
    }
    return Program(
        "monitor",
        f"fdikit/{header}.hpp",
        core,
        config,
        monitor.inputs,
        monitor.outputs,
        monitor.dt,
        memory,
        core_bytes,
        operations,
        fields,
    )


def _unused_parts(monitor: Monitor | ObserverMonitor) -> list[str]:
    """Return the switches of features.hpp that the monitor can do without."""
    periods = monitor._periods()
    has_terms = isinstance(monitor, Monitor) and monitor._parameters.evidence.terms is not None
    return ["RATES"] * (periods is None or bool(periods.max() == 1)) + ["TERMS"] * (not has_terms)


def _test_samples(example: Array, front_end: FrontEndParameters, stride: int) -> Array:
    """Return the healthy rows, a missing one, and the healthy rows again with a biased sensor."""
    faulty = example.copy()
    faulty[-min(_FAULTY_ROWS * stride, len(example) // 2) :, -1] += 1 / front_end.gains[-1]
    return np.vstack([example, np.full(example.shape[1], np.nan), faulty])


def _check_single(
    exact: Array, rounded: Array, healthy_rows: int, decision: DecisionParameters, stride: int
) -> None:
    errors = (np.sqrt(rounded[:healthy_rows, 3]) - np.sqrt(exact[:healthy_rows, 3])) ** 2
    added = max(errors.mean(), np.mean(rounded[:healthy_rows, 3] - exact[:healthy_rows, 3]))
    # The tightest detector is what rounding would trip first.
    explains = decision.isolation.healthy_unexplained != decision.isolation.healthy_total
    room = decision.rises[np.r_[True, explains]].min()
    remedy = "Export in double precision, or take large offsets off the signals before fitting"
    if not added <= _MOST_ROUNDING * room:
        raise InputError(
            f"single precision would change decisions: its rounding adds {added:.3g} to the "
            f"residual energy of healthy data, and a rise of {room:.3g} raises an alarm. {remedy}"
        )
    first, second = (
        np.flatnonzero(np.diff(one[:, :2], axis=0).any(axis=1)) + 1 for one in (exact, rounded)
    )
    if (
        not np.array_equal(exact[first, :2], rounded[second, :2])
        or np.abs(first - second).max(initial=0) > _MOST_SHIFT * stride
    ):
        raise InputError(f"single precision changes the events of a test fault. {remedy}")
