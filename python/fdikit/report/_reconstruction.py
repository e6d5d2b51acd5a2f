"""What one channel should have been, by the monitor's relations and the other channels.

It uses neither the kind nor the size that the monitor found, so it is a check on both.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdikit._checks import Array, Mask
from fdikit.log import Log, complete_stretches
from fdikit.monitor import Monitor
from fdikit.monitor._filters import filtered
from fdikit.monitor._parameters import EvidenceParameters, FilterParameters, FrontEndParameters
from fdikit.report._deconvolution import fault_signal
from fdikit.report._recording import Excerpt

_LARGEST_SCALED = 1e8  # as in front_end.hpp
_FEWEST_WINDOWS = 4


@dataclass(frozen=True)
class Reconstruction:
    """A channel after the monitor's filter and decimation, in its own units. NaN where unknown."""

    rows: Array
    logged: Array  # the reading, or the command
    implied: Array  # what the sensor should have read, or what the actuator delivered


def reconstruct(monitor: Monitor, excerpt: Excerpt, name: str) -> Reconstruction | None:
    """Blame all that it can on one channel. Return None if the excerpt says nothing of it."""
    evidence, channel = monitor._parameters.evidence, monitor.components.index(name)
    front_end, taps = evidence.front_end, evidence.taps
    samples, stretches = _prepared(front_end, excerpt)
    rows = excerpt.first + front_end.decimation * np.arange(len(samples), dtype=np.float64)
    if len(samples) < taps.shape[1] or not taps[:, :, channel].any():
        return None
    wild = _wild(evidence, samples, np.isin(rows, excerpt.glitches))
    samples[wild] = np.nan
    logged, unknown = samples[:, channel].copy(), wild[:, channel]
    if np.isnan(logged).all():
        return None
    # The channel's own wild readings are solved for, since a gross fault starts with some.
    known = np.isfinite(logged)
    samples[unknown, channel] = np.interp(rows[unknown], rows[known], logged[known])
    residuals = _residuals(evidence, samples, stretches)
    usable = ~np.isnan(residuals[:, 0])
    if usable.sum() < _FEWEST_WINDOWS:
        return None
    command = np.nan_to_num(logged) if name in monitor.inputs else None
    implied = samples[:, channel] - fault_signal(taps[:, :, channel], residuals, command, unknown)
    implied[np.convolve(usable, np.ones(taps.shape[1])) == 0] = np.nan
    gain, offset = front_end.gains[channel], front_end.offsets[channel]
    return Reconstruction(
        rows - _delay(front_end.anti_alias), logged / gain + offset, implied / gain + offset
    )


def _prepared(front_end: FrontEndParameters, excerpt: Excerpt) -> tuple[Array, Array]:
    """Return the samples as the relations take them, and which unbroken stretch each is in."""
    values = np.where(np.isfinite(excerpt.values), excerpt.values, np.nan)
    with np.errstate(over="ignore"):
        scaled = (values - front_end.offsets) * front_end.gains
    scaled = np.clip(scaled, -_LARGEST_SCALED, _LARGEST_SCALED)
    samples, stretches = np.full(scaled.shape, np.nan), np.full(len(scaled), -1)
    gaps = [row - excerpt.first for row in excerpt.gaps]
    for rows in complete_stretches(Log(None, scaled, gaps=gaps)):
        settled = filtered(front_end.anti_alias, scaled[rows])
        samples[rows.stop - len(settled) : rows.stop] = settled
        stretches[rows] = rows.start
    return samples[:: front_end.decimation], stretches[:: front_end.decimation]


def _wild(evidence: EvidenceParameters, samples: Array, in_glitch: Mask) -> Mask:
    """Return the readings that the monitor set aside."""
    wild = np.zeros(samples.shape, bool)
    if limits := evidence.glitches:
        sensors = slice(-len(limits.lowest), None)
        outside = (samples[:, sensors] < limits.lowest) | (samples[:, sensors] > limits.highest)
        wild[:, sensors] = outside & in_glitch[:, np.newaxis]
    return wild


def _residuals(evidence: EvidenceParameters, samples: Array, stretches: Array) -> Array:
    """Return a row for each window, with NaN if it lacks a value or spans a gap."""
    lags = evidence.taps.shape[1] - 1
    count, filled = len(samples) - lags, np.nan_to_num(samples)
    residuals = np.tile(-evidence.biases, (count, 1))
    for lag in range(lags + 1):
        residuals += filled[lags - lag : lags - lag + count] @ evidence.taps[:, lag].T
    lacking = sliding_window_view(np.isnan(samples).any(axis=1), lags + 1).any(axis=1)
    residuals[lacking | (stretches[:count] != stretches[lags:])] = np.nan
    return residuals


def _delay(anti_alias: FilterParameters) -> float:
    """Return the rows by which the filter delays a slow signal, or 0 if it passes none."""
    above, below = anti_alias.coefficients[:, :3], anti_alias.coefficients[:, 3:]
    with np.errstate(all="ignore"):
        delays = above @ [0, 1, 2] / above.sum(axis=1) - below @ [1, 2] / (1 + below.sum(axis=1))
    return float(delays.sum()) if 0 <= delays.sum() <= anti_alias.settling else 0.0
