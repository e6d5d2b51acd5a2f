"""Monitors from given relations and a healthy log."""

from dataclasses import replace

import numpy as np

from fdikit._common.checks import Array
from fdikit.errors import FitError
from fdikit.log import Log
from fdikit.monitor.assembly._assembly import ChannelChecks, Settings, assemble
from fdikit.monitor.assembly._parameters import EvidenceParameters, MonitorParameters
from fdikit.monitor.data._angles import HOW_TO_OVERRULE, find_angles
from fdikit.monitor.data._data_notes import distrust_notes
from fdikit.monitor.data._filters import Filters
from fdikit.monitor.data._glitches import without_rows
from fdikit.monitor.data._intake import IntakeParameters, plain_intake
from fdikit.monitor.data._terms import extended, rescaled
from fdikit.monitor.data._training import TrainingData, refuse_empty, training_data
from fdikit.monitor.detectors._novelty import no_novelty
from fdikit.monitor.detectors._stillness import design_stillness
from fdikit.monitor.detectors._variation import variation_of_logs
from fdikit.monitor.from_logs._healthy_logs import HealthyLogs
from fdikit.monitor.relations._bank import Bank, Piece
from fdikit.monitor.relations._folds import NOISE_FLOOR
from fdikit.monitor.relations._predictor import fit_predictor, window_residuals

# A channel whose taps are below this share of a relation's is not in it.
_ABSENT = 1e-11
# A whitened residual has a variance of 1, or of nearly 0 if it only repeats the others. This
# divides the two.
_LEAST_VARIANCE = 0.3
# Enough lags to predict a sensor's smooth motion from its own past, which leaves its noise.
_OWN_NOISE_LAGS = 8


def calibrate_parameters(
    raw_taps: Array, logs: list[Log], settings: Settings, earlier: EvidenceParameters | None = None
) -> MonitorParameters:
    """Whiten the relations' residuals, and set the decision stage on them.

    `raw_taps` has shape (relations, lags + 1, channels), in the logs' units. If they are those of
    an `earlier` monitor, its intake, its terms and its way of isolating are kept.
    """
    refuse_empty(logs)
    terms = earlier.terms if earlier else None
    structured = bool(earlier.attribution.decoupled.size) if earlier else None
    kept = earlier.intake if earlier else None
    intake = kept or plain_intake(len(logs[0].inputs), len(logs[0].outputs))
    # A monitor from logs has already settled its angles, perhaps on the user's word.
    has_seen_logs = earlier is not None and earlier.envelope is not None
    intake, notes = (intake, []) if has_seen_logs else _with_wrapping_angles(intake, logs)
    healthy_logs = HealthyLogs(
        logs, intake, terms.expressions if terms else None, settings.filters.decimation
    )
    wild = healthy_logs.wild
    data = plain = healthy_logs.plain_data(without_rows(healthy_logs.logs, wild), settings.filters)
    taps = raw_taps / data.front_end.gains
    if earlier and terms:
        data = extended(plain, rescaled(terms, earlier.front_end, data.front_end))
        taps = np.concatenate([taps, terms.taps], axis=2)
    sizes = np.linalg.norm(taps, axis=1)
    used = sizes > _ABSENT * sizes.max(axis=1, keepdims=True)
    if not (used & data.varies).any(axis=1).all():
        raise FitError(
            "a relation uses only constant channels: record the plant while it is moving"
        )
    taps = taps * used[:, np.newaxis] / sizes.max(axis=1)[:, np.newaxis, np.newaxis]
    # Exact relations on noise-free data leave only rounding, which no threshold should rest on.
    generator = np.random.default_rng(0)
    noisy = [
        one + NOISE_FLOOR**0.5 * generator.standard_normal(one.shape) for one in data.stretches
    ]
    if structured is None:
        structured = bool((used.any(axis=0) & ~used.all(axis=0)).any())
    if structured:
        # Each is whitened by its own past alone, which leaves its signature as it was.
        rows, alone = zip(*(_whitened(one[np.newaxis], noisy) for one in taps), strict=True)
        width = max(row.shape[1] for row in rows)
        flat = np.array([np.insert(row[0], [-1] * (width - row.shape[1]), 0) for row in rows])
        healthy = [_side_by_side(parts) for parts in zip(*alone, strict=True)]
    else:
        flat, healthy = _whitened(taps, noisy)
    pieces = [
        Piece(data.log_of(index), flat, noisy[index], residuals)
        for index, residuals in enumerate(healthy)
        if len(residuals)
    ]
    bank = (
        Bank(flat, pieces, 0, decoupled=1.0 - used.T)
        if structured
        else Bank(flat, pieces, len(data.outputs))
    )
    checks = ChannelChecks(
        *design_stillness(plain, _own_noise(plain)), no_novelty(len(data.inputs))
    )
    distrusted = healthy_logs.distrusted_ranges(wild)
    notes += distrust_notes(distrusted, len(logs))
    return replace(
        healthy_logs.completed(assemble(data, bank, checks, settings, notes, intake), data),
        variation=variation_of_logs(len(logs), False, settings.tolerance),
        distrusted=distrusted,
    )


def _with_wrapping_angles(
    intake: IntakeParameters, logs: list[Log]
) -> tuple[IntakeParameters, list[str]]:
    """Unwrap the angles that wrap in these logs, or each wrap would set the thresholds."""
    samples = np.concatenate([np.hstack([log.u, log.y]) for log in logs])
    angles, notes = find_angles(samples, logs[0].components, None, False)
    if not notes:
        return intake, []
    return replace(intake, angles=angles), [note.removesuffix(HOW_TO_OVERRULE) for note in notes]


def _side_by_side(columns: tuple[Array, ...]) -> Array:
    """Join residuals that end at the same row."""
    count = min(map(len, columns))
    return np.hstack([one[len(one) - count :] for one in columns])


def _whitened(taps: Array, stretches: list[Array]) -> tuple[Array, list[Array]]:
    """Follow relations with a filter that whitens them.

    Return its taps, and each stretch's held-out residuals.
    """
    count, length, channels = taps.shape
    flat = np.column_stack([taps.reshape(count, -1), np.zeros(count)])
    logs = [Log(None, window_residuals(flat, one)) for one in stretches if len(one) >= length]
    if not logs:
        raise FitError(f"the relations span {length} samples, and no log has so many: record more")
    residuals = training_data(logs, Filters())
    predictor = fit_predictor(residuals, None, False)
    outer = predictor.taps[:, :-1].reshape(count, -1, count) * residuals.front_end.gains
    joined = np.zeros((count, outer.shape[1] + length - 1, channels))
    for lag in range(outer.shape[1]):
        joined[:, lag : lag + length] += np.tensordot(outer[:, lag], taps, axes=1)
    constant = predictor.taps[:, -1] - outer.sum(axis=1) @ residuals.front_end.offsets
    held_out = np.concatenate(
        [window_residuals(unseen, block.samples) for block, unseen in predictor.held_out()]
    )
    # Relations that repeat one another, with or without delay, leave empty directions.
    variances, directions = np.linalg.eigh(held_out.T @ held_out)
    kept = directions[:, variances > _LEAST_VARIANCE * len(held_out)]
    ends = np.cumsum([max(len(one) + 1 - joined.shape[1], 0) for one in stretches])
    whitened = kept.T @ np.column_stack([joined.reshape(count, -1), constant])
    return whitened, np.split(held_out @ kept, ends[:-1])


def _own_noise(data: TrainingData) -> Array:
    """Return each sensor's variance about a prediction from its own last few readings."""
    variances = np.zeros(len(data.outputs))
    for output in np.flatnonzero(data.varies[len(data.inputs) :]):
        column = len(data.inputs) + output
        alone = replace(
            data,
            stretches=[stretch[:, [column]] for stretch in data.stretches],
            varies=data.varies[[column]],
            inputs=(),
            outputs=(data.outputs[output],),
            origins=None,
        )
        variances[output] = fit_predictor(alone, _OWN_NOISE_LAGS, False).error_variances[0]
    return variances
