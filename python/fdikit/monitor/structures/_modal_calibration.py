"""Sets a large structure's monitor anew on healthy logs, and keeps its model."""

from dataclasses import replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.errors import FitError
from fdikit.log import Log
from fdikit.log.internal import complete_stretches
from fdikit.monitor.assembly._assembly import Settings
from fdikit.monitor.data._filters import Filters
from fdikit.monitor.data._training import EXAMPLE_SAMPLES, TrainingData
from fdikit.monitor.detectors._stillness import MODEL_NOISE_SHARE, design_stillness
from fdikit.monitor.structures._modal_decision import LEAST_NOISE_SHARE, modal_decision
from fdikit.monitor.structures._modal_parameters import ModalMonitorParameters
from fdikit.monitor.structures._modal_windows import window_fit_of

# Fewer windows give no useful spread, and more add time but little precision.
_FEWEST_WINDOWS, _MOST_WINDOWS = 5, 500


def recalibrated(old: ModalMonitorParameters, logs: list[Log]) -> ModalMonitorParameters:
    """Keep the model. Take the sensors' offsets, the noise level and the thresholds from logs."""
    evidence, inputs, rows = old.evidence, len(old.inputs), old.evidence.fit.rows
    raw = [np.hstack([log.u[one], log.y[one]]) for log in logs for one in complete_stretches(log)]
    raw = [one for one in raw if len(one) >= rows]
    windows = [one[end - rows : end] for one in raw for end in range(rows, len(one) + 1, rows)]
    if len(windows) < _FEWEST_WINDOWS or max(map(len, raw)) < 3 * rows:
        raise FitError(
            f"the logs need {_FEWEST_WINDOWS * rows} rows with no value missing, {3 * rows} of "
            "them in a row: record more"
        )
    windows, gains = windows[:: len(windows) // _MOST_WINDOWS + 1], evidence.front_end.gains

    def fitted(window: Array, offsets: Array) -> tuple[float, Array, Array]:
        return _core.fit_modal_window(evidence.fit, inputs, (window - offsets) * gains)

    # The residual is linear in the samples, so the mean window gives the mean residual.
    fit, offsets = window_fit_of(evidence.fit), np.zeros(len(gains))
    residuals = fitted(np.mean(windows, axis=0), offsets)[2][:, inputs:]
    offsets[inputs:] = fit.sensor_offsets(residuals) / gains[inputs:]
    totals, energies, powers = [], [], np.zeros(len(old.outputs))
    for window in windows:
        total, explained, scores = fitted(window, offsets)
        totals.append(total)
        energies.append(explained)
        powers += np.mean(scores[:, inputs:] ** 2, axis=0) / len(windows)

    # Scaling every channel alike keeps the fit, and brings its noise back to 1.
    signal = np.median(np.concatenate(windows)[:, inputs:].std(axis=0) * gains[inputs:])
    least = max(max(old.tolerance, LEAST_NOISE_SHARE) * signal, LEAST_NOISE_SHARE)
    variance = max(float(np.mean(totals)) / fit.degrees, least**2)
    front_end = replace(evidence.front_end, offsets=offsets, gains=gains / variance**0.5)
    longest = max(raw, key=len)
    stretches = [(one - offsets) * front_end.gains for one in raw]
    varies = np.ptp(np.concatenate(raw), axis=0) > 0
    if not varies[inputs:].any():
        raise FitError("no output moves in the logs: record the plant while it is moving")
    data = TrainingData(stretches, front_end, varies, old.inputs, old.outputs, old.dt, longest)
    stillness, scores = design_stillness(data, MODEL_NOISE_SHARE * powers / variance)
    healthy, losses = np.array(energies) / variance, old.losses / variance
    settings = Settings(old.false_alarm_rate, old.tolerance, Filters())
    degrees = np.minimum(old.healthy.explained, rows)
    return replace(
        old,
        evidence=replace(evidence, front_end=front_end, stillness=stillness),
        healthy=replace(
            old.healthy,
            explained=healthy.mean(axis=0),
            level=float(np.mean(totals)) / fit.degrees / variance,
        ),
        decision=modal_decision(healthy, degrees, losses, rows, data, scores, settings),
        losses=losses,
        powers=old.powers / variance,
        notes=(),
        example=longest[: 2 * rows + EXAMPLE_SAMPLES].copy(),
    )
