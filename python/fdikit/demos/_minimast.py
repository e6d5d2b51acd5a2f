"""The first demo: learn the Mini-Mast, fail a sensor and later a wheel, and name both."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from fdikit._common.figures import GREY, ORANGE
from fdikit.demos._event_table import event_table
from fdikit.faults import Fault
from fdikit.log import Log
from fdikit.monitor import Monitor, Result
from fdikit.report import plot_result
from fdikit.scenarios import MiniMastScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRAINING_SAMPLES = 8000
_SAMPLES = 1600
_FAULTS = (
    Fault("d2", "stuck", start=213, end=500),
    Fault("wheel_y", "zero", start=900, end=1300),
)


def run(seed: int, progress: Callable[[float], None]) -> tuple[str, "Figure"]:
    """Return the findings as text and as a figure."""
    scenario = MiniMastScenario()
    monitor = Monitor.fit(scenario.record(_TRAINING_SAMPLES, seed=2 * seed), progress=progress)
    log = scenario.record(_SAMPLES, faults=_FAULTS, seed=2 * seed + 1)
    result = monitor.run(log)
    truths = {one: f"{one.component} {one.kind}" for one in _FAULTS}
    text = (
        "The NASA Mini-Mast, simulated: three wheels, three displacement sensors, 1% noise.\n"
        f"A monitor with {monitor.lags} lags was learnt from {_TRAINING_SAMPLES} healthy rows.\n\n"
    ) + event_table(truths, result.events)
    return text, _plot(log, result)


def _plot(log: Log, result: Result) -> "Figure":
    figure = plot_result(result, log)
    for panel, fault in zip(figure.axes[:-1], _FAULTS, strict=False):
        panel.axvspan(fault.start, fault.end or len(log), color=ORANGE, alpha=0.2, linewidth=0)
        label = f"truth: {fault.component} {fault.kind} from {fault.start}"
        panel.text(fault.start, 1.02, label, transform=panel.get_xaxis_transform(), color=GREY)
    figure.suptitle("Simulated Mini-Mast: a stuck sensor, then a dead wheel")
    return figure
