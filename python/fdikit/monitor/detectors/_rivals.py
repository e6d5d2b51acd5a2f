"""Works out where a component has a rival that no evidence can rule out."""

from dataclasses import dataclass

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.detectors._shapes import ignores_level, step_responses
from fdikit.monitor.detectors._signatures import Coverage

# The other channels vouch for a sensor if they predict all but this share of its variance. Any
# other sensor is named only for freezing. A larger share would blame sensors for real moves of the
# process.
UNVOUCHED_SHARE = 0.3
# What they leave is white for sensor noise. Past this ratio of its variance to that of its
# innovation, it is the quantity itself that moves.
_DISTURBED_RATIO = 10
# Two components have the same effect if each misses less than this share of the other's. That
# little may be only the error in the taps.
SAME_EFFECT = 0.02
# Two sensors read the same quantity if they correlate this well, and their standard deviations
# differ by less than this share. Three such sensors can outvote one of them.
_VOTED_CORRELATION, _VOTED_GAINS, _VOTERS = 0.99, 0.1, 3
# A signature that explains this share of an excess energy may name its component. So whatever it
# explains this well, such as a new load or a gust, can imitate that component's fault.
IMITATED_SHARE = 1 - _core.LARGEST_MISSED_SHARE
_FREQUENCIES = 2048
# A sensor whose level is ignored is judged by its changes over at least this many rows. Over fewer,
# they would be mostly its own noise.
_FEWEST_STEP_ROWS = 16


@dataclass(frozen=True, kw_only=True)
class ShapeIsolationParameters:
    """Which components a change of the process, or a twin, can imitate. See shape_isolation.hpp."""

    unvouched: Array
    disturbed: Array
    voted: Array
    loaded: Array
    groups: Array
    likeness: Array
    steady_shares: Array


def design_rivals(
    data: TrainingData, taps: Array, steady: Array, effects: Coverage
) -> ShapeIsolationParameters:
    """Find the sensors that a process change can imitate, and the actuators that have twins."""
    inputs = len(data.inputs)
    unvouched, disturbed = np.zeros((2, len(data.components)))
    free = ignores_level(taps)
    for channel in range(inputs, len(data.components)):
        # Given every other channel at all times, a channel's error has the spectrum 1 / |H|².
        response = np.fft.rfft(taps[:, :, channel], 2 * _FREQUENCIES, axis=1)[:, 1:]
        spectrum = 1 / np.maximum(np.sum(np.abs(response) ** 2, axis=0), 1e-30)
        share = _unpredicted_share(data, channel, spectrum, taps.shape[1] if free[channel] else 0)
        unvouched[channel] = share > UNVOUCHED_SHARE
        # By the Kolmogorov-Szegő formula, the innovation's variance is the spectrum's geometric
        # mean.
        innovation = np.exp(np.log(spectrum).mean())
        disturbed[channel] = spectrum.mean() > _DISTURBED_RATIO * innovation
    # A model says what else moves the plant, so a design marks these itself: see _gusts.py.
    recorded = data.origins is not None
    disturbed *= recorded
    overlaps = steady.T @ steady
    sizes = np.maximum(overlaps.diagonal(), np.finfo(float).eps)
    return ShapeIsolationParameters(
        unvouched=unvouched,
        disturbed=disturbed,
        voted=_voted(data),
        loaded=_load_sensors(taps, effects.spectra, inputs if recorded else 0),
        groups=_twin_groups(effects, inputs),
        likeness=overlaps[:inputs] ** 2 / np.outer(sizes[:inputs], sizes),
        steady_shares=_steady_shares(taps),
    )


def _steady_shares(taps: Array) -> Array:
    """Return the share of each step response's energy that is in its mean, or may be misfit."""
    steps = step_responses(taps)
    energies = np.mean(steps**2, axis=1).sum(axis=0)
    varying = steps.var(axis=1).sum(axis=0) / np.maximum(energies, np.finfo(float).tiny)
    return np.asarray(1 - np.maximum(varying - _core.JUMP_MISFIT, 0))


def _unpredicted_share(data: TrainingData, channel: int, spectrum: Array, span: int) -> float:
    """Return the error's share of a channel's variance, or of its changes over `span` rows."""
    if not span:
        return float(spectrum.mean())
    span = min(max(span, _FEWEST_STEP_ROWS), max(map(len, data.stretches)) - 1)
    changes = np.concatenate([one[span:, channel] - one[:-span, channel] for one in data.stretches])
    gains = 2 - 2 * np.cos(span * np.pi * np.arange(1, _FREQUENCIES + 1) / _FREQUENCIES)
    return float(np.mean(gains * spectrum) / max(changes.var(), np.finfo(float).tiny))


def _voted(data: TrainingData) -> Array:
    """Return 1 for each sensor that two others follow closely, in the same units."""
    readings = np.concatenate(data.stretches)[:, len(data.inputs) :]
    readings = readings - readings.mean(axis=0)
    readings /= np.maximum(np.linalg.norm(readings, axis=0), np.finfo(float).tiny)
    scales = np.log(data.front_end.gains[len(data.inputs) :])
    alike = np.abs(readings.T @ readings) > _VOTED_CORRELATION
    alike &= np.abs(scales - scales[:, np.newaxis]) < _VOTED_GAINS
    return np.pad(1.0 * (alike.sum(axis=0) >= _VOTERS), (len(data.inputs), 0))


def _load_sensors(taps: Array, spectra: Array, inputs: int) -> Array:
    """Return 1 for each sensor whose signature explains most of what some mix of the commands does.

    So it is with the vertical accelerometer and a multirotor's collective thrust.
    """
    found = np.zeros(taps.shape[2])
    if not inputs:
        return found
    delays = np.outer(np.linspace(0, np.pi, len(spectra)), np.arange(taps.shape[1]))
    # The 1 is the noise, so that a mix with hardly any effect does not count.
    energies, overlaps = np.eye(inputs), []
    for phases, power in zip(np.exp(-1j * delays), spectra[:, :inputs].mean(axis=1), strict=True):
        commands, sensors = np.hsplit(phases @ taps, [inputs])
        sensors /= np.maximum(np.linalg.norm(sensors, axis=0), np.finfo(float).tiny)
        energies += power * (commands.conj().T @ commands).real
        overlaps.append(power**0.5 * commands.conj().T @ sensors)
    whitened = np.linalg.inv(np.linalg.cholesky(energies)) @ np.array(overlaps)
    # The largest share is a largest eigenvalue, which cannot pass the trace.
    for sensor in np.flatnonzero(np.sum(np.abs(whitened) ** 2, axis=(0, 1)) > IMITATED_SHARE):
        own = whitened[:, :, sensor]
        found[inputs + sensor] = np.linalg.eigvalsh((own.conj().T @ own).real)[-1] > IMITATED_SHARE
    return found


def _twin_groups(effects: Coverage, inputs: int) -> Array:
    imitates = effects.missed < SAME_EFFECT * effects.energies[:, np.newaxis]
    imitates[inputs:] = False
    _, groups = scipy.sparse.csgraph.connected_components(imitates & imitates.T, directed=False)
    return np.asarray(groups, float)
