"""Sets the tests of the sensors that report less often than the monitor steps."""

from dataclasses import replace

import numpy as np

from fdikit import _core
from fdikit._common.channels import listed
from fdikit._common.checks import Array, Mask
from fdikit.log.internal import row_ranges
from fdikit.monitor.assembly._parameters import (
    MonitorParameters,
    SlowParameters,
    SlowSensorParameters,
)
from fdikit.monitor.data._intake import Sampled
from fdikit.monitor.data._saturation import NO_LIMIT
from fdikit.monitor.data._training import TrainingData, wanders
from fdikit.monitor.detectors._shape_limits import GAIN_TOLERANCES, SAFETY
from fdikit.monitor.detectors._shapes import ignores_level
from fdikit.monitor.detectors._thresholds import energy_detector, short_log_caution
from fdikit.monitor.relations._slow_relations import (
    SlowProblem,
    SlowRecord,
    SlowRelation,
    fit_slow_relation,
)

# An offset of this many tolerances, in standard deviations of the signal, is normal drift. That is
# half of what a fast sensor's test allows.
_OFFSET_TOLERANCES = 5
# A report is wild past this many standard deviations at least. A few in a row are a fault at once,
# so noise must all but never give one.
_LEAST_GATE = 8
# A sensor is coarse if it repeats more of its readings than lost reports would explain.
_COARSE_SHARE = 0.03
# A frozen sensor needs at least as many reports as a CUSUM takes to fire.
_FEWEST_STILL_REPORTS = 4
# The false alarms are shared among each channel's CUSUM, fit and test of stillness. No threshold is
# set for more of them per report than this.
_TESTS, _LARGEST_RATE = 3, 0.01
_MOST_SAMPLES = 20_000  # enough to measure a variance on
# A fault is sure to show in the monitor's steps at this many times the rise that raises an alarm.
_SURE_RISES = 4


def with_slow_sensors(
    parameters: MonitorParameters, data: TrainingData, logs: list[Sampled], slow: list[int]
) -> MonitorParameters:
    """Add a relation and tests for each slow sensor that has reported often enough."""
    evidence, names = parameters.evidence, data.components
    is_slow = np.isin(np.arange(len(names)), slow)
    level_free = ignores_level(evidence.taps)
    level_free[slow] = [wanders(data.column(channel)) for channel in slow]
    assert evidence.intake is not None
    sensors, unchecked = [], []
    for channel in slow:
        readings = _readings(data, logs, channel)
        present = [one[np.isfinite(one)] for one in readings]
        repeats = np.concatenate([np.r_[False, np.diff(one) == 0] for one in present])
        coarse = bool(repeats.mean() > _COARSE_SHARE)
        problem = SlowProblem(
            channel,
            evidence.intake.cadence.periods[channel] / evidence.rows_per_sample,
            [_record(*pair, coarse) for pair in zip(data.stretches, readings, strict=True)],
            evidence.taps.shape[1] - 1,
            # How a quaternion follows the rates depends on the attitude: no linear relation lasts.
            data.varies & (channel not in evidence.intake.angles.quaternions),
            is_slow,
            level_free,
            reacting=(np.arange(len(names)) < len(data.inputs)) & ~evidence.taps[:, 0].any(axis=0),
        )
        if relation := fit_slow_relation(problem):
            sensors.append(_calibrated(parameters, problem, relation, readings, repeats, coarse))
        else:
            unchecked.append(channel)
    # Nothing would show a fault in a slow sensor that has no relation.
    for sensor in sensors:
        sensor.hidden[unchecked] = NO_LIMIT * sensor.needed[unchecked]
    note = f"Too few reports to learn from: {listed([names[one] for one in unchecked])}. "
    notes = [note + "It is not monitored. Record a longer log."] * bool(unchecked)
    return replace(
        parameters,
        slow=SlowParameters(sensors=tuple(sensors)) if sensors else None,
        notes=(*parameters.notes, *notes),
    )


def _readings(data: TrainingData, logs: list[Sampled], channel: int) -> list[Array]:
    """Return, for each stretch, the raw reading in the steps that bring a report, and else NaN."""
    readings, step = [], data.front_end.decimation
    for stretch, origin in zip(data.stretches, data.origins or [], strict=True):
        source = logs[origin.log]
        rows = origin.row + step * np.arange(len(stretch))
        counts = np.cumsum(source.reports[origin.row :, channel][: step * len(stretch)])[::step]
        raw = source.log.y[rows, channel - len(data.inputs)]
        readings.append(np.where(np.diff(counts, prepend=counts[:1]) > 0, raw, np.nan))
    return readings


def _record(samples: Array, readings: Array, coarse: bool) -> SlowRecord:
    steps = np.flatnonzero(np.isfinite(readings))
    is_new = np.diff(readings[steps], prepend=np.nan) != 0
    return SlowRecord(samples, steps if coarse else steps[is_new])


def _calibrated(
    parameters: MonitorParameters,
    problem: SlowProblem,
    relation: SlowRelation,
    readings: list[Array],
    repeats: Mask,
    coarse: bool,
) -> SlowSensorParameters:
    errors, own = relation.errors, relation.report_taps[:, problem.channel]
    signals = [one.samples[one.reports, problem.channel] for one in problem.records]
    effects = [np.convolve(one, own)[len(own) - 1 : len(one)] for one in signals if len(one)]
    loss_energy = float(np.mean(np.concatenate(effects) ** 2))
    # What a gain and an offset that are within the tolerance add, as for the other sensors.
    drift = parameters.tolerance**2 * (loss_energy + (_OFFSET_TOLERANCES * own.sum()) ** 2)
    rows = problem.period * parameters.evidence.rows_per_sample
    rate = min(parameters.false_alarm_rate * rows / (_TESTS * len(problem.fast)), _LARGEST_RATE)
    caution = short_log_caution(len(errors))
    reference, clip_level, threshold = energy_detector(errors**2, 1, drift, rate, caution)
    runs = [end - start for start, end in row_ranges(repeats)]
    # If a reading repeats with a chance p, then k in a row do with a chance pᵏ.
    by_chance = np.log(rate) / np.log(np.clip(repeats.mean(), 1e-9, 0.999))
    needed = relation.step_taps.any(axis=0) | relation.report_taps.any(axis=0)
    sensor = SlowSensorParameters(
        channel=problem.channel,
        period=float(problem.period),
        step_taps=relation.step_taps,
        report_taps=relation.report_taps,
        needed=needed.astype(float),
        bias=relation.bias,
        timing_variance=_timing_variance(problem, relation, signals),
        gate=float(max(_LEAST_GATE * (1 + drift) ** 0.5, SAFETY * np.abs(errors).max())),
        reference=reference,
        clip_level=clip_level,
        threshold=threshold,
        fit_threshold=NO_LIMIT,
        still_reports=int(max(_FEWEST_STILL_REPORTS, SAFETY * max(runs, default=0), by_chance)),
        coarse=int(coarse),
        vouched=int(needed.sum() > 1),
        loss_energy=loss_energy,
        hidden=_hidden_energies(parameters, problem, relation),
    )
    if not sensor.vouched:  # its own past has any gain error too, and an offset may be real
        return sensor
    fits = np.concatenate(
        [
            _core.replay_slow_sensor(sensor, problem.most_lags, record.samples, own_readings)[:, 1]
            for record, own_readings in zip(problem.records, readings, strict=True)
        ]
    )
    worst = SAFETY * np.nanmax(fits, initial=0)
    # A chi-square of two degrees exceeds −2 log(rate) at that rate. A fading sum gives less.
    by_noise = caution * max(-2 * np.log(rate), worst)
    # As for a fast channel, a fault must have twice the size of the normal drift.
    by_drift = GAIN_TOLERANCES**2 * _core.SLOW_FIT_REPORTS * drift
    return replace(sensor, fit_threshold=float(by_noise + by_drift))


def _full_rate_taps(problem: SlowProblem, relation: SlowRelation) -> Array:
    """Return the relation as one filter on the steps, without the sensor's own readings."""
    span = max(round(problem.period), 1)
    by_interval = np.repeat(relation.report_taps / span, span, axis=0)
    taps = np.zeros((max(len(by_interval), len(relation.step_taps)), by_interval.shape[1]))
    taps[: len(by_interval)] += by_interval
    taps[: len(relation.step_taps)] += relation.step_taps
    taps[:, problem.channel] = 0
    return taps


def _timing_variance(problem: SlowProblem, relation: SlowRelation, signals: list[Array]) -> float:
    """Return the residual's variance when a reading is a step older than it seems."""
    samples = max((record.samples for record in problem.records), key=len)[:_MOST_SAMPLES]
    taps = _full_rate_taps(problem, relation)
    predicted = _core.residuals(samples[:, :0], samples, taps[np.newaxis])[len(taps) :, 0]
    own = relation.report_taps[:, problem.channel]
    by_others = np.mean(np.diff(predicted) ** 2) if len(predicted) > 1 else 0.0
    by_itself = (
        np.sum(own**2)
        * np.quantile(np.concatenate(list(map(np.diff, signals))) ** 2, 0.99)
        / problem.period**2
    )
    # A step more or less in an interval adds that step's value to each sum.
    summed = np.delete(relation.report_taps, problem.channel, axis=1) / problem.period
    by_sums = np.mean(np.sum((np.delete(samples, problem.channel, axis=1) @ summed.T) ** 2, axis=1))
    return float(2 * by_others + by_itself + len(summed) * by_sums)


def _hidden_energies(
    parameters: MonitorParameters, problem: SlowProblem, relation: SlowRelation
) -> Array:
    """Compare the two energies of a bias, a gain error and added noise in each fast channel."""
    slow, fast = _full_rate_taps(problem, relation), parameters.evidence.taps
    samples = max((record.samples for record in problem.records), key=len)[:_MOST_SAMPLES]
    ratios = np.zeros(len(problem.fast))
    for channel in np.flatnonzero(slow.any(axis=0) & problem.fast):
        own = slow[:, channel]
        in_slow = [
            own.sum() ** 2,
            np.mean(np.convolve(samples[:, channel], own, "valid") ** 2),
            own @ own,
        ]
        in_fast = [
            np.sum(fast[:, :, channel].sum(axis=1) ** 2),
            parameters.coverage.energies[channel],
            np.sum(fast[:, :, channel] ** 2),
        ]
        ratios[channel] = np.max(np.divide(in_slow, np.maximum(in_fast, 1e-9)))
    return np.asarray(_SURE_RISES * parameters.decision.rises[1:] * ratios)
