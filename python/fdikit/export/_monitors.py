"""Turns either kind of monitor into a program, and checks that single precision can run it."""

from collections.abc import Callable

import numpy as np

from fdikit import _core
from fdikit._checks import Array
from fdikit.errors import InputError
from fdikit.export._literals import Constants, braces, c_string
from fdikit.export._program import Program
from fdikit.monitor import Monitor, ObserverMonitor
from fdikit.monitor._parameters import (
    DecisionParameters,
    FilterParameters,
    FrontEndParameters,
    MonitorParameters,
    ObserverMonitorParameters,
)

# Rounding may use up this share of the room between the healthy energy and the alarm's reference.
_MOST_ROUNDING = 0.1
_MOST_SHIFT = 2  # samples, by which an event may move
_FAULTY_ROWS = 120
_DECISION_OPERATIONS = 60  # per component, with isolation at work
_TANH_OPERATIONS = 40


def monitor_program(monitor: Monitor | ObserverMonitor, constants: Constants) -> Program:
    """Lay out the configuration, and record what the self-test must reproduce."""
    fly: Callable[[object, Array, bool], tuple[Array, int, int]]
    if isinstance(monitor, Monitor):
        header, core, fly = "monitor", "Monitor", _core.fly_parity_monitor
        config, operations = _parity_config(monitor._parameters, constants)
        front_end = monitor._parameters.evidence.front_end
    else:
        header, core, fly = "observer_monitor", "ObserverMonitor", _core.fly_observer_monitor
        config, operations = _observer_config(monitor._parameters, constants)
        front_end = monitor._parameters.front_end
    parameters = monitor._parameters
    samples = _test_samples(parameters.example, front_end)
    expected, memory, core_bytes = fly(parameters, samples, False)
    if constants.single:
        rounded = fly(parameters, samples, True)[0]
        _check_single(
            expected, rounded, len(parameters.example), parameters.decision, front_end.decimation
        )
        expected = rounded
    names = "".join(f"{c_string(name)}, " for name in monitor.components)
    listing = "".join(
        f"\n    {index}  {c_string(name)}" for index, name in enumerate(monitor.components)
    )
    fields: dict[str, object] = {
        "components": len(monitor.components),
        "component_names": names,
        "component_listing": listing or "\n    none",
        "sample_rows": len(samples),
        "samples": constants.numbers(samples),
        "expected": constants.numbers(expected),
        "energy_scale": constants.number(float(parameters.decision.references[0])),
    }
    operations += _DECISION_OPERATIONS * (
        len(parameters.decision.references) + len(front_end.gains)
    )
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


def _test_samples(example: Array, front_end: FrontEndParameters) -> Array:
    """Return the healthy rows, a missing one, and the healthy rows again with a biased sensor."""
    faulty = example.copy()
    faulty[-min(_FAULTY_ROWS * front_end.decimation, len(example) // 2) :, -1] += (
        1 / front_end.gains[-1]
    )
    return np.vstack([example, np.full(example.shape[1], np.nan), faulty])


def _check_single(
    exact: Array, rounded: Array, healthy_rows: int, decision: DecisionParameters, decimation: int
) -> None:
    errors = (np.sqrt(rounded[:healthy_rows, 3]) - np.sqrt(exact[:healthy_rows, 3])) ** 2
    added = max(errors.mean(), np.mean(rounded[:healthy_rows, 3] - exact[:healthy_rows, 3]))
    # The tightest detector is what rounding would trip first.
    explained = decision.healthy_total - decision.healthy_unexplained
    room = np.min(
        decision.references[: 1 + len(explained)] - np.r_[decision.healthy_total, explained],
        where=np.r_[True, explained != 0],
        initial=np.inf,
    )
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
        or np.abs(first - second).max(initial=0) > _MOST_SHIFT * decimation
    ):
        raise InputError(f"single precision changes the events of a test fault. {remedy}")


def _filter(parameters: FilterParameters, channels: int, name: str, constants: Constants) -> str:
    return braces(
        channels,
        len(parameters.coefficients),
        constants.array(name, parameters.coefficients),
        parameters.settling,
    )


def _front_end(parameters: FrontEndParameters, inputs: int, constants: Constants) -> str:
    channels = len(parameters.offsets)
    return braces(
        inputs,
        channels - inputs,
        constants.array("Offsets", parameters.offsets),
        constants.array("Gains", parameters.gains),
        _filter(parameters.anti_alias, channels, "AntiAlias", constants),
        parameters.decimation,
    )


def _arrays(owner: object, names: str, constants: Constants) -> list[str]:
    return [
        constants.array(name.title().replace("_", ""), getattr(owner, name))
        for name in names.split()
    ]


def _decision(parameters: DecisionParameters, constants: Constants) -> str:
    return braces(
        braces(
            len(parameters.references),
            *_arrays(parameters, "references ceilings thresholds", constants),
        ),
        braces(
            len(parameters.leaks),
            constants.number(parameters.healthy_total),
            *_arrays(
                parameters,
                "healthy_unexplained unexplained_spreads explained_spreads leaks telltales",
                constants,
            ),
        ),
        constants.array("Holds", parameters.holds),
    )


def _parity_config(parameters: MonitorParameters, constants: Constants) -> tuple[str, int]:
    evidence, inputs = parameters.evidence, len(parameters.inputs)
    residuals, length, channels = evidence.taps.shape
    reflections, blind = _arrays(evidence.attribution, "reflections blind", constants)
    stages = (
        evidence.attribution.reflections.shape[1] if evidence.attribution.reflections.size else 0
    )
    config = braces(
        braces(
            _front_end(evidence.front_end, inputs, constants),
            length - 1,
            *_arrays(evidence, "taps biases", constants),
            _filter(evidence.postfilter, residuals, "Postfilter", constants),
            braces(braces(channels, residuals, stages, reflections), blind),
            braces(
                inputs,
                channels - inputs,
                *_arrays(evidence.stillness, "step_weights noise_weights", constants),
                constants.number(evidence.stillness.least_activity),
            ),
            braces(
                inputs,
                evidence.novelty.taps.shape[1] - 1,
                constants.array("NoveltyTaps", evidence.novelty.taps),
                constants.number(evidence.novelty.familiar),
            ),
        ),
        _decision(parameters.decision, constants),
    )
    products = (
        evidence.taps.size
        + evidence.novelty.taps.size
        + evidence.attribution.blind.size
        + 2 * evidence.attribution.reflections.size
        + channels * (residuals + evidence.front_end.anti_alias.coefficients.size)
        + residuals * evidence.postfilter.coefficients.size
    )
    return config, 2 * products


def _observer_config(
    parameters: ObserverMonitorParameters, constants: Constants
) -> tuple[str, int]:
    observers, classifier = [], parameters.classifier
    for number, one in enumerate(parameters.observers):
        widths, channels = (
            constants.define("std::size_t", f"{name}{number}", "    " + ", ".join(map(str, values)))
            for name, values in (("Widths", one.widths), ("Channels", one.channels))
        )
        network = braces(
            len(one.widths) - 1, widths, constants.array(f"Parameters{number}", one.parameters)
        )
        observers.append(
            "    " + braces(network, channels, constants.array(f"Scaling{number}", one.scaling))
        )
    config = braces(
        _front_end(parameters.front_end, len(parameters.inputs), constants),
        len(observers),
        constants.define("fdikit::ObserverConfig<Real>", "Observers", ",\n".join(observers)),
        len(parameters.origins),
        *_arrays(parameters, "residual_gains origins", constants),
        parameters.settling,
        parameters.block,
        braces(
            *classifier.prototypes.shape,
            *_arrays(classifier, "weights prototypes classes reaches", constants),
        ),
        _decision(parameters.decision, constants),
    )
    networks = sum(
        2 * len(one.parameters) + 2 * _TANH_OPERATIONS * sum(one.widths[1:])
        for one in parameters.observers
    )
    return config, networks + 4 * classifier.prototypes.size + 200 * len(parameters.origins)
