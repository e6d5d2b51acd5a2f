"""An excerpt of a log as the relations take it: unwrapped, limited, held, scaled and filtered."""

from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.checks import Array, Mask
from fdikit.log import Log
from fdikit.log.internal import complete_stretches, held
from fdikit.monitor import Monitor
from fdikit.monitor.internal import (
    EvidenceParameters,
    FilterParameters,
    IntakeParameters,
    Sampled,
    filtered,
    sampled,
)
from fdikit.report._recording import Excerpt

_LARGEST_SCALED = 1e8  # as in front_end.hpp


@dataclass(frozen=True)
class Samples:
    """The tables are (samples, channels)."""

    rows: Array  # of the log, less the filter's delay
    values: Array  # scaled, with a finite placeholder for what is absent
    absent: Mask  # silent or wild
    clipped: Mask
    reports: Mask  # since the sample before
    stretches: Array  # which unbroken stretch each sample is in, or −1 if it is lost

    @property
    def unknown(self) -> Mask:
        """The values that the relations cannot use."""
        return self.absent | self.clipped


def stepped(monitor: Monitor, excerpt: Excerpt) -> Sampled:
    """Run the monitor's intake over an excerpt. Clipped readings are kept."""
    inputs, intake = len(monitor.inputs), monitor._parameters.evidence.intake
    values = np.where(np.isfinite(excerpt.values), excerpt.values, np.nan)
    gaps = [row - excerpt.first for row in excerpt.gaps]
    log = Log(values[:, :inputs], values[:, inputs:], gaps=gaps)
    if intake is None:
        return Sampled(log, np.arange(len(log)), np.isfinite(values), np.zeros(len(log), bool), 0)
    commands = np.arange(values.shape[1]) < inputs
    return sampled(
        log, replace(intake, lowest=intake.lowest * commands, highest=intake.highest * commands)
    )


def prepared(monitor: Monitor, excerpt: Excerpt) -> Samples:
    """Return a row for each sample that the relations use."""
    evidence, steps = monitor._parameters.evidence, stepped(monitor, excerpt)
    assert isinstance(evidence, EvidenceParameters)
    front_end, rows = evidence.front_end, excerpt.first + steps.rows
    raw = np.hstack([steps.log.u, steps.log.y])
    with np.errstate(over="ignore"):
        scaled = (raw - front_end.offsets) * front_end.gains
    scaled = np.clip(scaled, -_LARGEST_SCALED, _LARGEST_SCALED)
    absent = np.isnan(raw) | _wild(evidence, scaled, np.isin(rows, excerpt.glitches))
    clipped = _clipped(evidence.intake, raw, len(monitor.inputs))
    scaled = np.nan_to_num(held(np.where(absent, np.nan, scaled)))
    values, stretches = np.zeros(scaled.shape), np.full(len(scaled), -1)
    lost = np.where(np.isnan(raw).all(axis=1, keepdims=True), np.nan, 0)
    for stretch in complete_stretches(Log(None, lost, gaps=steps.log.gaps)):
        settled = filtered(front_end.anti_alias, scaled[stretch])
        place = slice(stretch.stop - len(settled), stretch.stop)
        values[place], stretches[place] = settled, stretch.start
    step, delay = front_end.decimation, _delay(front_end.anti_alias)
    # The filter smears a placeholder over the samples that follow it.
    absent, clipped = (_lately(one, 1 + round(2 * delay)) for one in (absent, clipped))
    return Samples(
        rows[::step].astype(np.float64) - delay * evidence.rows_per_sample / step,
        values[::step],
        (absent | (stretches < 0)[:, np.newaxis])[::step],
        clipped[::step],
        _lately(steps.reports, step)[::step],
        stretches[::step],
    )


def _lately(marked: Mask, span: int) -> Mask:
    """Return whether any of the last `span` rows is marked."""
    counts = np.cumsum(np.pad(marked, ((span, 0), (0, 0))), axis=0)
    return counts[span:] > counts[:-span]


def _wild(evidence: EvidenceParameters, samples: Array, in_glitch: Mask) -> Mask:
    """Return the readings that the monitor set aside."""
    wild = np.zeros(samples.shape, bool)
    if limits := evidence.glitches:
        sensors = slice(-len(limits.lowest), None)
        outside = (samples[:, sensors] < limits.lowest) | (samples[:, sensors] > limits.highest)
        wild[:, sensors] = outside & in_glitch[:, np.newaxis]
    return wild


def _clipped(intake: IntakeParameters | None, raw: Array, inputs: int) -> Mask:
    clipped = np.zeros(raw.shape, bool)
    if intake:
        for end in (intake.lowest, intake.highest):
            clipped |= (np.abs(raw - end) <= intake.resolutions) & (intake.lowest < intake.highest)
        clipped[:, :inputs] = False
    return clipped


def _delay(anti_alias: FilterParameters) -> float:
    """Return the steps by which the filter delays a slow signal, or 0 if it passes none."""
    above, below = anti_alias.coefficients[:, :3], anti_alias.coefficients[:, 3:]
    with np.errstate(all="ignore"):
        delays = above @ [0, 1, 2] / above.sum(axis=1) - below @ [1, 2] / (1 + below.sum(axis=1))
    return float(delays.sum()) if 0 <= delays.sum() <= anti_alias.settling else 0.0
