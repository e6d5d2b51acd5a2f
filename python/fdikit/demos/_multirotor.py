"""Learn a quadrotor from a few flights, weaken one motor, and name it without motor telemetry."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fdikit._common.figures import GREY, RED, legend, new_figure
from fdikit.demos._event_table import event_table
from fdikit.faults import Fault
from fdikit.log import Log
from fdikit.monitor import Monitor, Result
from fdikit.scenarios import MultirotorScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLIGHTS, _TRAINING_SAMPLES = 5, 6000
_SAMPLES = 3000
_FAULT = Fault("motor2", "gain", start=1800, size=0.7)
_TRUTH = f"{_FAULT.component} loses 30% of its thrust"
_PANELS = {
    "motor": "commands\nshare of full thrust",
    "gyro": "gyros\nrad/s",
    "accel": "accelerometers\nm/s²",
    "barometer": "barometer\nm",
}


def run(seed: int, progress: Callable[[float], None]) -> tuple[str, "Figure"]:
    """Return the findings as text and as a figure."""
    scenario, generator = MultirotorScenario(), np.random.default_rng(seed)
    flights = [scenario.record(_TRAINING_SAMPLES, seed=generator) for _ in range(_FLIGHTS)]
    monitor = Monitor.fit(flights, progress=progress)
    log = scenario.record(_SAMPLES, faults=_FAULT, seed=generator)
    result = monitor.run(log)
    text = (
        "A simulated quadrotor in gusty wind, logged at 100 Hz: four motor commands, three gyros,\n"
        "three accelerometers and a barometer at 10 Hz. There is no motor telemetry.\n"
        f"A monitor was learnt from {_FLIGHTS} healthy flights of {_TRAINING_SAMPLES} rows.\n\n"
    ) + event_table({_FAULT: _TRUTH}, result.events)
    return text, _plot(log, result)


def _plot(log: Log, result: Result) -> "Figure":
    figure, panels = new_figure(len(_PANELS) + 1, width=10, row_height=1.6, sharex=True)
    values = np.hstack([log.u, log.y])
    for panel, (prefix, label) in zip(panels, _PANELS.items(), strict=False):
        for name, column in zip(log.components, values.T, strict=True):
            if name.startswith(prefix):
                panel.plot(column, linewidth=0.7, label=name)
        panel.set_ylabel(label)
    energy = panels[-1]
    energy.semilogy(np.maximum(result.energy, 1e-2), linewidth=0.7)
    energy.set(ylabel="residual energy", xlabel="sample", xlim=(0, len(log)))
    for event in result.events:
        label = f"alarm: {event.component or event.verdict}"
        energy.axvspan(
            event.start, event.end or len(log), color=RED, alpha=0.15, linewidth=0, label=label
        )
    for panel in panels:
        truth = "fault begins" if panel is energy else None
        panel.axvline(_FAULT.start, color=GREY, linewidth=0.8, linestyle=":", label=truth)
        legend(panel, loc="center left", bbox_to_anchor=(1, 0.5))
    figure.suptitle(f"Simulated quadrotor: {_TRUTH}, and the autopilot asks more of it")
    return figure
