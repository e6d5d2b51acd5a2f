"""Turns any kind of monitor into a program."""

import math
from typing import get_args

from fdikit import _core
from fdikit._common.channels import Names
from fdikit._common.checks import Array
from fdikit.export._config import define_config
from fdikit.export._literals import Constants, c_string
from fdikit.export._precision import check_single
from fdikit.export._program import Program, Sizes, Variable
from fdikit.export._self_test import self_test_fields
from fdikit.export._stretches import write_modal_script, write_script
from fdikit.export._table import Table, entries_of
from fdikit.faults import Kind
from fdikit.monitor import Monitor, ObserverMonitor
from fdikit.monitor.internal import ModalMonitorParameters, MonitorParameters, Verdict


def monitor_program(monitor: Monitor | ObserverMonitor, constants: Constants) -> Program:
    """Lay out the configuration, and record what the self-test must reproduce."""
    if isinstance(monitor._parameters, ModalMonitorParameters):
        header, core, kernel = (
            "modal/modal_monitor",
            "ModalMonitor",
            _core.replay_exported_modal_monitor,
        )
        members, operations = _core.lay_out_modal_monitor(monitor._parameters)
        front_end = monitor._parameters.evidence.front_end
    elif isinstance(monitor, Monitor):
        header, core, kernel = "monitor/monitor", "Monitor", _core.replay_exported_parity_monitor
        members, operations = _core.lay_out_parity_monitor(monitor._parameters)
        front_end = monitor._parameters.evidence.front_end
    else:
        header, core, kernel = (
            "neural/observer_monitor",
            "ObserverMonitor",
            _core.replay_exported_observer_monitor,
        )
        members, operations = _core.lay_out_observer_monitor(monitor._parameters)
        front_end = monitor._parameters.front_end

    def replay(table: Table, rows: Array, single: bool) -> Array:
        return kernel(table.pack(single), rows, single)[0]

    parameters, single, components = monitor._parameters, constants.single, monitor.components
    config = define_config(members, constants)
    interface = (
        core,
        *(tuple(map(str, one)) for one in (monitor.inputs, monitor.outputs, components)),
    )
    table = Table(tuple(entries_of(parameters, members)), interface, _features(monitor), monitor.dt)
    if isinstance(parameters, ModalMonitorParameters):
        script = write_modal_script(parameters, single)
    else:
        script = write_script(parameters, operations, single)
    results, *sizes = kernel(table.pack(single), script.rows(script.stretches), single)
    if single:
        periods = monitor._periods()
        stride = front_end.decimation * (1 if periods is None else math.ceil(periods[-1]))
        check_single(script, table, replay, results, parameters.decision, stride)
    listing = "".join(f"\n    {index}  {c_string(name)}" for index, name in enumerate(components))
    return Program(
        family="monitor",
        headers=(f"fdikit/{header}.hpp", "fdikit/flight/flight_monitor.hpp"),
        core=f"fdikit::FlightMonitor<Real, fdikit::{core}, fdikit::{core}Config>",
        config=config,
        table=table,
        inputs=monitor.inputs,
        outputs=monitor.outputs,
        sizes=Sizes(*sizes),
        operations=operations,
        variables=_variables(components) + _exclusion_variables(monitor),
        fields={
            "components": len(components),
            "component_names": "".join(f"{c_string(name)}, " for name in components),
            "component_listing": listing or "\n    none",
            **self_test_fields(script, table, replay, results, constants),
        },
    )


def _features(monitor: Monitor | ObserverMonitor) -> tuple[str, ...]:
    """Return the parts of features.hpp that the monitor needs."""
    periods = monitor._periods()
    has_rates = periods is not None and bool(periods.max() != 1)
    parameters = monitor._parameters
    has_terms = isinstance(parameters, MonitorParameters) and parameters.evidence.terms is not None
    return ("RATES",) * has_rates + ("TERMS",) * has_terms


def _variables(components: Names) -> list[Variable]:
    """List the FMU's. Their code stands in monitor_fmu.cpp.in, where `CALL` prefixes a name."""

    def numbered(names: tuple[str, ...], first: int = 0) -> str:
        return ", ".join(f"{index} {name}" for index, name in enumerate(names, first))

    kinds = numbered(("not known", *get_args(Kind)))
    variables = [
        Variable("gap", "Boolean", "Samples were lost before this one", "gap", start=0),
        Variable("alarm", "Boolean", "An event is open", "status.alarm"),
        Variable("component", "Integer", numbered(("none", *components), -1), "status.component"),
        Variable("no_data", "Boolean", "This sample went unchecked", "status.no_data"),
        Variable("new_event", "Boolean", "An event starts in this sample", "status.new_event"),
        Variable("energy", "Real", "Of the whitened residuals", "CALL(energy)(state)"),
        Variable(
            "level", "Real", "Of the highest test; an alarm starts at 1", "CALL(level)(state)"
        ),
        Variable("outside", "Boolean", "Beyond the healthy logs' range", "CALL(is_outside)(state)"),
        Variable("events", "Integer", "How many have started", "event.number"),
        Variable("verdict", "Integer", numbered(get_args(Verdict)), "event.verdict"),
        Variable("kind", "Integer", kinds, "event.kind"),
        Variable("size", "Real", "A factor for a gain, or else the channel's units", "event.size"),
        Variable("onset", "Integer", "The estimated first faulty sample, from 0", "event.onset"),
    ]
    for index, name in enumerate(components):
        margin, suspect = f"CALL(margin)(state, {index})", f"CALL(is_suspect)(state, {index})"
        variables += [
            Variable(f"margin_{name}", "Real", "From 1 at rest to 0 at its threshold", margin),
            Variable(f"suspect_{name}", "Boolean", "The last event does not rule it out", suspect),
            Variable(
                f"failed_{name}",
                "Boolean",
                "An open event names it",
                f"CALL(has_failed)(state, {index})",
            ),
        ]
    return variables


def _exclusion_variables(monitor: Monitor | ObserverMonitor) -> list[Variable]:
    parameters = monitor._parameters
    has_intake = isinstance(parameters, MonitorParameters) and parameters.evidence.intake
    if not (has_intake or isinstance(parameters, ModalMonitorParameters)):
        return []
    variables = []
    for index, name in enumerate(monitor.components):
        state, value = f"CALL(is_excluded)(state, {index})", f"CALL(reconstruct)(state, {index})"
        variables += [
            Variable(f"exclude_{name}", "Boolean", "Switch it off", f"excluded[{index}]", start=0),
            Variable(f"excluded_{name}", "Boolean", "It is off, and that was not refused", state),
            Variable(f"rebuilt_{name}", "Real", "Its value by the other channels, or NaN", value),
        ]
    return variables
