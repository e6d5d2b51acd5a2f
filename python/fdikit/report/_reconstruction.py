"""What one channel should have been, by the monitor's relations and the other channels.

It uses neither the kind nor the size that the monitor found, so it is a check on both.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array, Mask
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.monitor import Monitor
from fdikit.monitor.internal import EvidenceParameters, SlowSensorParameters
from fdikit.report._deconvolution import effects_of, fault_signal
from fdikit.report._recording import Excerpt
from fdikit.report._samples import Samples, prepared

_FEWEST_WINDOWS = 4
_TERM_ROUNDS = 4  # Gauss-Newton steps, for a channel that is in a term
_USUAL_DEVIATIONS = 3  # those steps start within this many standard deviations of the mean
# Beyond this many, missing values are not solved for, and the windows that hold them are left out.
_MOST_MISSING = 8000


@dataclass(frozen=True)
class Reconstruction:
    """A channel after the monitor's intake and filter, in its own units. NaN where unknown."""

    rows: Array
    logged: Array  # the reading, or the command
    implied: Array  # what the sensor should have read, or what the actuator delivered


def reconstruct(monitor: Monitor, excerpt: Excerpt, name: str) -> Reconstruction | None:
    """Blame all that it can on one channel. Return None if the excerpt says nothing of it."""
    parameters, channel = monitor._parameters, monitor.components.index(name)
    evidence = parameters.evidence
    if not isinstance(evidence, EvidenceParameters):
        return _by_modes(monitor, excerpt, channel)
    if len(excerpt.values) < evidence.taps.shape[1]:
        return None
    samples = prepared(monitor, excerpt)
    if len(samples.rows) < evidence.taps.shape[1] or samples.unknown[:, channel].all():
        return None
    sensors = parameters.slow.sensors if parameters.slow else ()
    if sensor := next((one for one in sensors if one.channel == channel), None):
        shown = samples.reports[:, channel] & ~samples.absent[:, channel]
        implied = _by_reports(sensor, samples, shown)
    else:
        shown = np.ones(len(samples.rows), bool)
        implied = _by_steps(evidence, samples, channel, name in monitor.inputs)
    if implied is None or np.isnan(implied).all():
        return None
    logged = np.where(samples.absent[:, channel], np.nan, samples.values[:, channel])[shown]
    gain, offset = evidence.front_end.gains[channel], evidence.front_end.offsets[channel]
    return Reconstruction(samples.rows[shown], logged / gain + offset, implied / gain + offset)


def _by_modes(monitor: Monitor, excerpt: Excerpt, channel: int) -> Reconstruction | None:
    """Let a large structure's monitor rebuild the channel, which it does only for a sensor."""
    u, y = np.hsplit(excerpt.values, [len(monitor.inputs)])
    gaps = [row - excerpt.first for row in excerpt.gaps]
    try:
        implied = monitor.reconstruct(Log(u, y, gaps=gaps), channel)
    except InputError:
        return None
    rows = excerpt.first + np.arange(len(implied), dtype=np.float64)
    return Reconstruction(rows, excerpt.values[:, channel], implied)


def _by_steps(
    evidence: EvidenceParameters, samples: Samples, channel: int, commanded: bool
) -> Array | None:
    """Solve for a channel of the relations. If it is in a term, do so by Gauss-Newton steps."""
    terms, values, unknown = evidence.terms, samples.values.copy(), samples.unknown
    count, channels = values.shape
    taps = np.concatenate([evidence.taps, terms.taps], axis=2) if terms else evidence.taps
    links = list(zip(terms.link_terms, terms.link_channels, strict=True)) if terms else []
    own_links = {link: channels + term for link, (term, one) in enumerate(links) if one == channel}
    if not taps[:, :, [channel, *own_links.values()]].any():
        return None
    # The channel's own wild readings are solved for, since a gross fault starts with some.
    logged, own_unknown = values[:, channel].copy(), unknown[:, channel].copy()
    unknown[:, channel] = False
    lacking = np.pad(unknown, ((0, 0), (0, taps.shape[2] - channels)))
    for term, one in links:
        lacking[:, channels + term] |= unknown[:, one]
    if own_links and not (evidence.intake and evidence.intake.angles.turns[channel]):
        # At a dead sensor's reading a term may be flat, or have no value.
        values[:, channel] = np.clip(logged, -_USUAL_DEVIATIONS, _USUAL_DEVIATIONS)
    for _ in range(_TERM_ROUNDS if own_links else 1):
        sources, slopes, undefined = _with_terms(evidence, values)
        effects = effects_of(taps[:, :, channel], count)
        for link, source in own_links.items():
            effects = effects + effects_of(taps[:, :, source], count).multiply(slopes[:, link])
        missing, stretches = _missing(taps, lacking | undefined, samples.stretches)
        residuals = _residuals(taps, evidence.biases, sources, stretches)
        if np.isfinite(residuals[:, 0]).sum() < _FEWEST_WINDOWS:
            return None
        residuals += (effects @ (logged - values[:, channel])).reshape(residuals.shape)
        command = logged * ~own_unknown if commanded else None
        implied = logged - fault_signal(effects, missing, residuals, command, own_unknown)
        values[:, channel] = np.where(np.isnan(implied), values[:, channel], implied)
    return np.asarray(implied)


def _by_reports(sensor: SlowSensorParameters, samples: Samples, reported: Mask) -> Array | None:
    """Solve for a slow sensor's reports, by the relation in slow_relation.hpp."""
    steps, channel = np.flatnonzero(reported), sensor.channel
    earlier, lags = len(sensor.report_taps) - 1, len(sensor.step_taps) - 1
    if not sensor.vouched or len(steps) < earlier + _FEWEST_WINDOWS:
        return None
    starts = np.r_[0, steps[:-1] + 1]
    intervals = np.add.reduceat(samples.values[: steps[-1] + 1], starts) / sensor.period
    logged = intervals[:, channel] = samples.values[steps, channel]
    needed = (sensor.needed > 0) & (np.arange(len(sensor.needed)) != channel)
    broken = samples.unknown[:, needed].any(axis=1) | (np.diff(samples.stretches, prepend=-1) != 0)
    spoilt = np.logical_or.reduceat(broken[: steps[-1] + 1], starts) | (steps < lags)
    spoilt |= steps - starts >= _core.longest_wait(sensor.period)
    residuals = _residuals(
        sensor.report_taps[np.newaxis], np.array([sensor.bias]), intervals, np.where(spoilt, -1, 0)
    )
    windows = samples.values[steps[earlier:, np.newaxis] - np.arange(lags + 1)]
    residuals[:, 0] += np.tensordot(windows, sensor.step_taps)
    if np.isfinite(residuals).sum() < _FEWEST_WINDOWS:
        return None
    effects = effects_of(sensor.report_taps[np.newaxis, :, channel], len(steps))
    clipped = samples.clipped[steps, channel]
    return np.asarray(logged - fault_signal(effects, effects[:, :0], residuals, None, clipped))


def _with_terms(evidence: EvidenceParameters, values: Array) -> tuple[Array, Array, Mask]:
    """Return the channels and then the terms, each link's slope, and what has no value."""
    terms, front_end = evidence.terms, evidence.front_end
    if terms is None:
        return values, values[:, :0], np.zeros(values.shape, bool)
    scaled, slopes = np.hsplit(_core.replay_terms(terms, front_end, values), [len(terms.gains)])
    raw = values / front_end.gains + front_end.offsets
    plain = _core.evaluate_expressions(terms.expressions, raw)
    return np.hstack([values, scaled]), slopes, np.isnan(np.hstack([values, plain]))


def _missing(
    taps: Array, lacking: Mask, stretches: Array
) -> tuple["scipy.sparse.csc_array", Array]:
    """Return the effect of each value that the relations lack, and the stretches that are left."""
    lacking = lacking & taps.any(axis=(0, 1)) & (stretches >= 0)[:, np.newaxis]
    if lacking.sum() > _MOST_MISSING:
        lacking, stretches = lacking[:, :0], np.where(lacking.any(axis=1), -1, stretches)
    columns = [
        effects_of(taps[:, :, source], len(lacking))[:, np.flatnonzero(lacking[:, source])]
        for source in np.flatnonzero(lacking.any(axis=0))
    ]
    none = effects_of(0 * taps[:, :, 0], len(lacking))[:, :0]
    return scipy.sparse.hstack([none, *columns], format="csc"), stretches


def _residuals(taps: Array, biases: Array, sources: Array, stretches: Array) -> Array:
    """Return a row for each window, with NaN if it holds a lost sample or spans a gap."""
    lags = taps.shape[1] - 1
    count = len(sources) - lags
    residuals, broken = np.tile(-biases, (count, 1)), stretches[lags:] < 0
    for lag in range(lags + 1):
        residuals += sources[lags - lag : lags - lag + count] @ taps[:, lag].T
        broken |= stretches[lags - lag : lags - lag + count] != stretches[lags:]
    residuals[broken] = np.nan
    return residuals
