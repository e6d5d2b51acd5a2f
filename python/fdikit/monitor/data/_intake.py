"""Learns how a logger's rows become samples, and turns healthy logs into such samples."""

from dataclasses import dataclass, replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array, Indices, Mask
from fdikit.log import Log
from fdikit.log.internal import between_gaps, held
from fdikit.monitor.data._angles import (
    AngleOption,
    AngleParameters,
    QuaternionOption,
    find_angles,
    no_angles,
)
from fdikit.monitor.data._expressions import ExpressionParameters
from fdikit.monitor.data._rates import CadenceParameters, every_row
from fdikit.monitor.data._saturation import NO_LIMIT, resolution, sensor_range

# With one sensor, a longer run of equal rows is that sensor frozen under a steady command.
_MOST_REPEATS, _MOST_REPEATS_OF_ONE = 1_000_000, 4
# Where more of a healthy log repeats itself, that is how coarse sensors read a slow plant.
_MOST_REPEATED = 0.05


@dataclass(frozen=True, kw_only=True)
class IntakeParameters:
    """How a logger's rows become samples: angles, rates, limits and repeats. See intake.hpp."""

    angles: AngleParameters
    cadence: CadenceParameters
    lowest: Array
    highest: Array
    resolutions: Array
    most_repeats: int


@dataclass(frozen=True)
class Sampled:
    """A log as the relations see it: a row for each step, and NaN in what cannot be used."""

    log: Log
    rows: Indices  # where each step is in the log that it comes from
    reports: Mask  # (steps, channels)
    repeated: Mask
    undefined: int  # steps in which a term has no value though its channels have


def plain_intake(inputs: int, outputs: int) -> IntakeParameters:
    """Return the intake of channels that all report in every row, and neither wrap nor clip."""
    channels = inputs + outputs
    return IntakeParameters(
        angles=no_angles(channels),
        cadence=every_row(channels),
        lowest=np.zeros(channels),
        highest=np.zeros(channels),
        resolutions=np.zeros(channels),
        most_repeats=_MOST_REPEATS if outputs > 1 else _MOST_REPEATS_OF_ONE,
    )


def learn_intake(
    logs: list[Log],
    cadence: CadenceParameters,
    angles: AngleOption,
    quaternions: QuaternionOption,
) -> tuple[IntakeParameters, list[str]]:
    """Find all but the actuators' limits, which need relations. Also return notes on angles."""
    first, inputs = logs[0], len(logs[0].inputs)
    samples = np.concatenate([np.hstack([log.u, log.y]) for log in logs])
    found, notes = find_angles(samples, first.components, angles, quaternions)
    limits = np.tile([[-NO_LIMIT], [NO_LIMIT]], len(first.components))
    resolutions = np.zeros(len(first.components))
    for channel in range(inputs, len(first.components)):
        if not found.turns[channel] and channel not in found.quaternions:
            # A held reading counts once.
            limits[:, channel] = sensor_range(samples[:: round(cadence.periods[channel]), channel])
            resolutions[channel] = resolution(samples[:, channel], limits[:, channel])
    intake = replace(
        plain_intake(inputs, len(first.outputs)),
        angles=found,
        cadence=cadence,
        resolutions=resolutions,
    )
    intake = with_limits(intake, limits)
    repeated = np.concatenate([sampled(log, intake).repeated for log in logs])
    if len(repeated) and repeated.mean() > _MOST_REPEATED:
        intake = replace(intake, most_repeats=0)
    return intake, notes


def with_limits(intake: IntakeParameters, limits: Array) -> IntakeParameters:
    """Set the limits of the first channels, from an array of shape (2, channels)."""
    ends = np.array([intake.lowest, intake.highest])
    ends[:, : limits.shape[1]] = limits * (np.abs(limits) < NO_LIMIT).any(axis=0)
    return replace(intake, lowest=ends[0], highest=ends[1])


def without_limits(intake: IntakeParameters) -> IntakeParameters:
    """Take every value as it comes."""
    none = np.zeros_like(intake.lowest)
    return replace(intake, lowest=none, highest=none, resolutions=none)


def sampled(
    log: Log,
    intake: IntakeParameters,
    slow: list[int] | None = None,
    terms: ExpressionParameters | None = None,
) -> Sampled:
    """Run the flight core's intake over a log. A slow sensor's blanks are filled."""
    inputs, channels = len(log.inputs), len(log.components)
    table = np.concatenate(
        [
            _core.replay_intake(intake, inputs, np.hstack([log.u[rows], log.y[rows]]))
            for rows in between_gaps(log, 0, len(log))
        ]
    )
    rows = np.flatnonzero(table[:, 0])
    table = table[rows] if len(rows) < len(table) else table
    values, repeated = table[:, 2 : 2 + channels], table[:, 1] > 0
    spoilt = repeated | (table[:, 0] < 0)
    undefined = 0
    if terms:
        lacking = np.isnan(_core.evaluate_expressions(terms, values)).any(axis=1)
        undefined = int(np.count_nonzero(lacking & np.isfinite(values).all(axis=1)))
        spoilt |= lacking
    reports = (table[:, 2 + channels :] > 0) & np.isfinite(values)
    if slow:
        values[:, slow] = held(values[:, slow])
    values[spoilt] = np.nan
    dt = log.dt and log.dt * intake.cadence.rows_per_step
    gaps = [step for step in np.searchsorted(rows, log.gaps) if step < len(rows)]
    stepped = Log(values[:, :inputs], values[:, inputs:], dt, log.inputs, log.outputs, gaps=gaps)
    return Sampled(stepped, rows, reports, repeated, undefined)
