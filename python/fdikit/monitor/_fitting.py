"""From healthy logs to a monitor's parameters."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.fft

from fdikit import _core
from fdikit._checks import Array
from fdikit.log import Log
from fdikit.monitor._data_notes import data_notes
from fdikit.monitor._guards import design_novelty, design_stillness
from fdikit.monitor._parameters import EvidenceParameters, MonitorParameters
from fdikit.monitor._predictor import Predictor, fit_predictor
from fdikit.monitor._signatures import coverage, design_splitter
from fdikit.monitor._thresholds import HealthyEvidence, calibrate
from fdikit.monitor._training import TrainingData, training_data

Progress: TypeAlias = Callable[[float], None]

_SPECTRUM_SAMPLES = 512
_LONGEST_HOLD = 400
_LEAK_RANGE = (1e-4, 0.05)
_LEAK_SAFETY = 10


def fit_parameters(
    logs: list[Log],
    false_alarm_rate: float,
    tolerance: float,
    lags: int | None,
    feedthrough: bool | None,
    progress: Progress,
) -> MonitorParameters:
    """Learn relations from the logs, then set the decision stage on held-out residuals."""
    data = training_data(logs)
    progress(0.1)
    predictor = fit_predictor(data, lags, feedthrough)
    progress(0.5)
    splitter = design_splitter(predictor.taps)
    stillness, scores = design_stillness(data, predictor.error_variances)
    novelty = design_novelty(data, predictor.moments, predictor.input_floor)
    effects = coverage(predictor.taps, _spectra(data))
    progress(0.7)
    unexplained = _core.replay_splitter(splitter, predictor.held_out)
    total = np.sum(predictor.held_out**2, axis=1)
    settled = slice(predictor.taps.shape[1], None)
    healthy = HealthyEvidence(len(predictor.taps), total[settled], unexplained[settled], scores)
    decision = calibrate(
        healthy,
        false_alarm_rate,
        tolerance**2 * effects.energies,
        _leaks(data, predictor, effects.energies),
        _holds(data),
    )
    evidence = EvidenceParameters(
        data.offsets, data.gains, predictor.taps, predictor.biases, splitter, stillness, novelty
    )
    notes = (*data_notes(data), *predictor.notes)
    progress(1.0)
    return MonitorParameters(
        data.inputs, data.outputs, data.dt, false_alarm_rate, evidence, decision, effects, notes
    )


def _spectra(data: TrainingData) -> Array:
    """Return each channel's variance by frequency, by Welch's method."""
    length = min(_SPECTRUM_SAMPLES, max(map(len, data.stretches))) // 2 * 2
    taper = np.hanning(length + 2)[1:-1, np.newaxis]
    powers = np.zeros((length // 2 + 1, len(data.components)))
    for stretch in data.stretches:
        for start in range(0, len(stretch) - length + 1, length // 2):
            powers += np.abs(scipy.fft.rfft(taper * stretch[start : start + length], axis=0)) ** 2
    powers[1:-1] *= 2
    return np.asarray(powers / np.maximum(powers.sum(axis=0), np.finfo(float).tiny))


def _leaks(data: TrainingData, predictor: Predictor, energies: Array) -> Array:
    """Return the share of its own fault that each component's signature may miss.

    A sensor's signature is its taps, exactly. An actuator's is only as good as their estimate,
    which is off by one unit of residual energy per tap over the training windows.
    """
    residuals, length, _ = predictor.taps.shape
    error = _LEAK_SAFETY * residuals * length / predictor.moments.count
    leaks = np.clip(error / np.maximum(energies, error), *_LEAK_RANGE)
    leaks[len(data.inputs) :] = 1e-8
    return np.asarray(leaks)


def _holds(data: TrainingData) -> Array:
    """Return how long each channel may stay on one side of its mean, hiding a fault meanwhile."""
    holds = []
    for signal in np.concatenate(data.stretches).T:
        crossings = np.flatnonzero(np.diff(signal > 0))
        spells = np.diff(crossings, prepend=0, append=len(signal))
        holds.append(min(np.quantile(spells, 0.99), _LONGEST_HOLD))
    return np.ceil(holds)
