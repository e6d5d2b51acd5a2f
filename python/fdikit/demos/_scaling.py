"""How the cost of a designed monitor grows with the size of a structure."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fdikit import _core
from fdikit._text import table
from fdikit.monitor import Monitor
from fdikit.plants import flexible_structure
from fdikit.report._figures import legend, new_figure
from fdikit.scenarios import ModelScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STATES = (10, 20, 50, 100, 200, 500, 1000)
_MOST_PER_SIDE = 100
_LAGS = 20
_TIMED_ROWS = 1000


@dataclass(frozen=True)
class _Cost:
    states: int
    per_side: int
    design_seconds: float
    step_microseconds: float
    design_mebibytes: float
    monitor_mebibytes: float
    fir_operations: int
    dense_operations: int
    modal_operations: int


def run(seed: int, progress: Callable[[float], None]) -> tuple[str, "Figure"]:
    """Return the findings as text and as a figure."""
    costs = []
    for states in _STATES:
        costs.append(_measured(states, seed))
        progress(len(costs) / len(_STATES))
    rows = [
        (
            one.states,
            2 * one.per_side,
            f"{one.design_seconds:.1f} s, {one.design_mebibytes:.0f} MiB",
            f"{one.step_microseconds:.1f} µs",
            f"{one.monitor_mebibytes:.2f} MiB",
            *(
                f"{count:.2g}"
                for count in (one.fir_operations, one.dense_operations, one.modal_operations)
            ),
        )
        for one in costs
    ]
    titles = (
        "states",
        "components",
        "design",
        "step",
        "monitor",
        "FIR step",
        "recursion",
        "if modal",
    )
    return (
        "Made-up flexible structures at 1% noise, with an actuator and a sensor per mode, up to "
        f"{_MOST_PER_SIDE} of each. Monitors have {_LAGS} lags.\nThe last three columns count "
        f"operations.\n\n{table([titles, *rows])}"
    ), _plot(costs)


def _measured(states: int, seed: int) -> _Cost:
    per_side = min(states // 2, _MOST_PER_SIDE)
    scenario = ModelScenario(flexible_structure(states // 2, per_side, per_side, seed=seed))
    tracemalloc.start()
    try:
        start = time.perf_counter()
        monitor = Monitor.design(scenario.model, scenario.noise_std, lags=_LAGS)
        design_seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    log = scenario.record(monitor.lags + _TIMED_ROWS, seed=seed)
    start = time.perf_counter()
    monitor.run(log)
    step = (time.perf_counter() - start) / _TIMED_ROWS
    evidence = monitor._parameters.evidence
    return _Cost(
        states,
        per_side,
        design_seconds,
        1e6 * step,
        peak / 2**20,
        (evidence.taps.nbytes + evidence.attribution.splitter.reflections.nbytes) / 2**20,
        _core.count_fir_step(evidence.taps[0].size, len(evidence.taps)),
        *(_recursion_operations(states, per_side, modal) for modal in (False, True)),
    )


def _recursion_operations(states: int, channels: int, modal: bool) -> int:
    """Count one step per state. All after the first cost the same, so two are enough to run."""
    first, both = (_core.count_recursion(states, channels, steps, modal) for steps in (1, 2))
    return first + (states - 1) * (both - first)


def _plot(costs: list[_Cost]) -> "Figure":
    figure, panels = new_figure(2, 2, row_height=3, sharex=True)
    curves: dict[str, dict[str, str | None]] = {
        "design time, s": {"design_seconds": None},
        "step time, µs": {"step_microseconds": None},
        "memory, MiB": {"design_mebibytes": "while designing", "monitor_mebibytes": "the monitor"},
        "operations": {
            "dense_operations": "D⁻¹ recursion",
            "modal_operations": "the same, modal",
            "fir_operations": "FIR step",
        },
    }
    for panel, (title, fields) in zip(panels, curves.items(), strict=True):
        for name, label in fields.items():
            panel.loglog(
                _STATES, np.array([getattr(one, name) for one in costs]), "o-", label=label
            )
        panel.set_ylabel(title)
        if len(fields) > 1:
            legend(panel)
    figure.supxlabel(
        f"states (components grow with them, up to {2 * _MOST_PER_SIDE})", size="medium"
    )
    figure.suptitle("Monitors designed for simulated flexible structures")
    return figure
