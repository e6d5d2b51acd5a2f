"""Judges and draws relations the way that the two parity studies do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fdikit._common.figures import ORANGE, new_figure
from fdikit._common.text import table
from fdikit.faults import Fault
from fdikit.log import Log
from fdikit.parity import Relations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REPEATS = 10


@dataclass(frozen=True)
class Experiment:
    """A relation, a way to record the plant, and the fault that the relation should show."""

    topic: str
    name: str
    relation: Relations
    record: Callable[[list[Fault], int], Log]  # from faults and a seed
    fault: Fault
    decimation: int = 1

    def residual(self, faults: list[Fault], seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and their residuals."""
        log, step = self.record(faults, seed), self.decimation
        residuals = self.relation.residuals(log.u[::step], log.y[::step])
        return np.arange(0, len(log), step), residuals[:, 0]

    def contrast(self, seed: int) -> float:
        """Return the median ratio of the residual's RMS during the fault to that in health."""
        ratios = []
        for run in range(seed, seed + _REPEATS):
            rows, healthy = self.residual([], run)
            faulty = self.residual([self.fault], run)[1]
            during = (rows >= self.fault.start) & (rows < (self.fault.end or np.inf))
            ratios.append(np.sqrt(np.nanmean(faulty[during] ** 2) / np.nanmean(healthy**2)))
        return float(np.median(ratios))


def present(
    title: str, experiments: list[Experiment], seed: int, progress: Callable[[float], None]
) -> tuple[str, "Figure"]:
    """Return a table of the experiments' contrasts, and a figure with one row per topic."""
    topics = list(dict.fromkeys(one.topic for one in experiments))
    columns = max(sum(one.topic == topic for one in experiments) for topic in topics)
    figure, panels = new_figure(len(topics), columns, width=3.4 * columns, row_height=1.9)
    rows, used = [], dict.fromkeys(topics, 0)
    for done, one in enumerate(experiments):
        contrast = one.contrast(seed)
        rows.append((one.topic, one.name, one.fault.component, f"{contrast:.3g}"))
        panel = panels[topics.index(one.topic) * columns + used[one.topic]]
        panel.plot(*one.residual([one.fault], seed), linewidth=0.8)
        panel.axvspan(one.fault.start, one.fault.end, color=ORANGE, alpha=0.2, linewidth=0)
        panel.set_title(f"{one.name}: {contrast:.3g}×", fontsize="small")
        panel.set(yticks=[0], ylabel="" if used[one.topic] else one.topic)
        used[one.topic] += 1
        progress((done + 1) / len(experiments))
    for panel in panels:
        panel.set_visible(panel.has_data())
    figure.suptitle(f"{title}\nResiduals against the sample, shaded while the component is dead")
    text = f"{title}\nContrast is the residual's RMS during the fault over its RMS in health.\n\n"
    return text + table([("experiment", "relation", "dead", "contrast"), *rows]), figure
