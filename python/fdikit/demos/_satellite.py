"""The reaction-wheel study's fifteen cases, under its scheme, its baseline and ours."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fdikit._common.figures import BLUE, GREEN, GREY, ORANGE, new_figure
from fdikit._common.text import table
from fdikit.demos._wheel_baselines import BandScheme, linear_residual, neural_residual
from fdikit.log import Log
from fdikit.monitor import Result
from fdikit.plants import WheelFault
from fdikit.scenarios import SatelliteScenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ATTITUDE = np.radians([18, 15, 10])
_SAMPLES = 14_000
# For the axes x, y and z: each fault's kind, factor and first row.
_CASES = {
    "bus": ([("bus", 0.5, 9000)], [("bus", 0.5, 7000)], [("bus", 0.5, 8000)]),
    "driver": ([("driver", 0.5, 8000)], [("driver", 0.5, 6000)], [("driver", 0.3, 7000)]),
    "friction": (
        [("friction", 1.745, 8000)],
        [("friction", 0.505, 8000)],
        [("friction", 0.557, 8000)],
    ),
    "in sequence": (
        [("bus", 0.5, 7000), ("driver", 0.5, 10_000)],
        [("driver", 0.3, 5000), ("bus", 2, 9000)],
        [("driver", 0.4, 5000), ("bus", 1.75, 9000)],
    ),
    "together": (
        [("bus", 0.5, 7000), ("driver", 0.5, 7000)],
        [("driver", 0.3, 5000), ("bus", 2, 5000)],
        [("driver", 0.4, 5000), ("bus", 1.75, 5000)],
    ),
}


def run(seed: int, progress: Callable[[float], None]) -> tuple[str, "Figure"]:
    """Return the findings as text and as a figure."""
    scenario, generator = SatelliteScenario(), np.random.default_rng(seed + 1)
    monitor = scenario.monitor(seed=seed, progress=lambda share: progress(0.8 * share))

    def fly(axis: int, faults: list[Any], attitude: Any = _ATTITUDE) -> tuple[list[Log], bool]:  # noqa: ANN401
        wheel_faults = [
            WheelFault(axis, kind, size=size, start=start) for kind, size, start in faults
        ]
        flight = scenario.fly(_SAMPLES, attitude=attitude, faults=wheel_faults, seed=generator)
        return scenario.telemetry(flight, seed=generator), bool(flight.limited.any())

    figure, panels = new_figure(len(_CASES), 3, width=12, row_height=1.8, sharex=True)
    rows, others = [], 0
    for axis, name in enumerate("xyz"):
        healthy = [fly(axis, [], _ATTITUDE * share)[0][axis] for share in (1, 0.5, 1, 0.8)]
        examples = {
            kind: fly(axis, _CASES[kind][axis])[0][axis] for kind in ("bus", "driver", "friction")
        }
        schemes = (
            BandScheme.calibrated(neural_residual(healthy[0], seed), healthy[1:], examples),
            BandScheme.calibrated(linear_residual, healthy[1:], {}),
        )
        for number, (case, by_axis) in enumerate(_CASES.items()):
            logs, limited = fly(axis, by_axis[axis])
            results, onset = [monitor.run(log) for log in logs], by_axis[axis][0][2]
            others += sum(len(result.events) for result in results) - len(results[axis].events)
            truth = ", ".join(
                f"{kind} ×{size:g}" + " (no effect)" * (kind == "bus" and not limited)
                for kind, size, _ in by_axis[axis]
            )
            findings = [*(scheme.judge(logs[axis]) for scheme in schemes), _summary(results[axis])]
            cells = [
                "missed" if row is None else f"{named} after {row - onset}"
                for row, named in findings
            ]
            rows.append((name, case if len(by_axis[axis]) > 1 else "single", truth, *cells))
            _draw(panels[3 * number + axis], schemes, logs[axis], results[axis], by_axis[axis])
            panels[3 * number + axis].set_title(
                f"{name}, {case}: ours names {findings[2][1]}", fontsize="small"
            )
        progress(0.8 + 0.2 * (axis + 1) / 3)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.suptitle(
        "Simulated satellite: each residual's size over its healthy limit, against the sample"
    )
    text = (
        "A simulated satellite after a slew to (18°, 15°, 10°). Delays are to the alarm, in "
        "samples of 10 ms.\n"
        "The published classifier was trained on these very single faults; ours on random ones.\n\n"
        + table([("axis", "case", "truth", "published network", "linear observer", "ours"), *rows])
        + f"\n\nOur alarms on healthy axes: {others}"
    )
    return text, figure


def _summary(result: Result) -> tuple[int | None, str]:
    names = dict.fromkeys(event.component for event in result.events if event.component)
    return (result.events[0].start if result.events else None), " then ".join(names) or "alarm"


def _draw(
    panel: "Axes", schemes: tuple[BandScheme, ...], log: Log, result: Result, faults: list[Any]
) -> None:
    sizes = [
        np.abs(one.residual(log) - np.mean(one.band)) / (np.ptp(one.band) / 2) for one in schemes
    ]
    healthy = np.nanmax(result.energy[: faults[0][2]])
    rows = np.arange(0, len(log), 50)
    for size, label, colour in zip(
        [*sizes, np.sqrt(result.energy / healthy)],
        ("published network", "linear observer", "ours"),
        (ORANGE, GREEN, BLUE),
        strict=True,
    ):
        panel.semilogy(rows, np.fmax.reduceat(size, rows), linewidth=1, label=label, color=colour)
    panel.axhline(1, color=GREY, linewidth=0.6, linestyle=":")
    for _, _, start in faults:
        panel.axvline(start, color=GREY, linewidth=0.8, label="fault")
    panel.set(xlim=(4000, len(log)), ylim=(0.03, 3000))
