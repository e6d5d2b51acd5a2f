"""How the cost of a designed monitor grows with the size of a structure."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fdikit import _core
from fdikit._common.figures import legend, new_figure
from fdikit._common.limits import MOST_CHANNELS, MOST_PARITY_COMPONENTS
from fdikit._common.text import table
from fdikit._common.trees import as_tree
from fdikit.errors import InputError
from fdikit.faults import Fault
from fdikit.monitor import Monitor
from fdikit.plants import flexible_structure
from fdikit.scenarios import ModelScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMPONENTS = (10, 20, 50, 100, 200, 300, 500, 1000, 2000)
_TIMED_ROWS = 500
_FAULTS_PER_SIDE = 5
_ONSET, _ROWS_TO_NAME = 200, 150


@dataclass(frozen=True)
class _Cost:
    components: int
    lags: int
    design_seconds: float
    design_mebibytes: float
    step_microseconds: float
    monitor_mebibytes: float
    named: int
    dense_operations: int
    modal_operations: int

    @property
    def method(self) -> str:
        return "modal" if self.components > MOST_PARITY_COMPONENTS else "parity"


def run(
    seed: int, progress: Callable[[float], None], largest: int = MOST_CHANNELS
) -> tuple[str, "Figure"]:
    """Return the findings as text and as a figure, for up to so many components."""
    sizes, costs = [size for size in _COMPONENTS if size <= largest], []
    if not sizes:
        raise InputError(f"the smallest structure has {_COMPONENTS[0]} components: allow that many")
    for size in sizes:
        costs.append(_measured(size, seed))
        progress(sum(one.components for one in costs) / sum(sizes))
    rows = [
        (
            one.components,
            one.method,
            one.lags,
            f"{one.design_seconds:.1f} s, {one.design_mebibytes:.0f} MiB",
            f"{one.step_microseconds:.0f} µs",
            f"{one.monitor_mebibytes:.1f} MiB",
            f"{one.named} of {2 * _FAULTS_PER_SIDE}",
            f"{one.dense_operations:.2g}",
            f"{one.modal_operations:.2g}",
        )
        for one in costs
    ]
    titles = "components", "method", "lags", "design", "step", "monitor", "named", "D⁻¹", "if modal"
    return (
        "Made-up flexible structures at 1% noise, with an actuator and a sensor per mode, and "
        f"monitors with the defaults.\nDead actuators and sensors count if they are named within "
        f"{_ROWS_TO_NAME} rows. The last two columns count the\noperations of the recursion that "
        f"finds a model's exact relations.\n\n{table([titles, *rows])}"
    ), _plot(costs)


def _measured(components: int, seed: int) -> _Cost:
    modes = components // 2
    scenario = ModelScenario(flexible_structure(modes, modes, modes, seed=seed))
    tracemalloc.start()
    try:
        start = time.perf_counter()
        monitor = Monitor.design(scenario.model, scenario.noise_std)
        design_seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    log, stream = scenario.record(_ONSET + _TIMED_ROWS, seed=seed), monitor.stream()
    for row, sample in enumerate(zip(log.u, log.y, strict=True)):
        start = time.perf_counter() if row == _ONSET else start
        stream.step(*sample)
    step = (time.perf_counter() - start) / _TIMED_ROWS
    return _Cost(
        components,
        monitor.lags,
        design_seconds,
        peak / 2**20,
        1e6 * step,
        _bytes(as_tree(monitor._parameters)) / 2**20,
        _named(monitor, scenario, seed),
        *(_recursion_operations(2 * modes, modes, modal) for modal in (False, True)),
    )


def _named(monitor: Monitor, scenario: ModelScenario, seed: int) -> int:
    generator, named = np.random.default_rng(seed), 0
    for names in (monitor.inputs, monitor.outputs):
        for name in generator.choice(names, _FAULTS_PER_SIDE, replace=False).tolist():
            fault = Fault(name, "zero", start=_ONSET)
            log = scenario.record(_ONSET + _ROWS_TO_NAME, faults=fault, seed=generator)
            named += [event.component for event in monitor.run(log).events] == [name]
    return named


def _bytes(tree: object) -> int:
    if isinstance(tree, dict):
        return sum(map(_bytes, tree.values()))
    return tree.nbytes if isinstance(tree, np.ndarray) else 0


def _recursion_operations(states: int, channels: int, modal: bool) -> int:
    """Count one step per state. All after the first cost the same, so two are enough to run."""
    first, both = (_core.count_recursion(states, channels, steps, modal) for steps in (1, 2))
    return first + (states - 1) * (both - first)


def _plot(costs: list[_Cost]) -> "Figure":
    figure, panels = new_figure(2, 2, row_height=3, sharex=True)
    fields = {
        "design time, s": "design_seconds",
        "memory while designing, MiB": "design_mebibytes",
        "step time, µs": "step_microseconds",
        "the monitor's size, MiB": "monitor_mebibytes",
    }
    for panel, (title, name) in zip(panels, fields.items(), strict=True):
        for method in dict.fromkeys(one.method for one in costs):
            points = [(one.components, getattr(one, name)) for one in costs if one.method == method]
            panel.loglog(*zip(*points, strict=True), "o-", label=f"{method} monitor")
        panel.set_ylabel(title)
    legend(panels[0])
    figure.supxlabel("components, and as many states", size="medium")
    figure.suptitle("Monitors designed for simulated flexible structures")
    return figure
