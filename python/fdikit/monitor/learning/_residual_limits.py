"""Sets a learnt monitor's thresholds, from residuals on logs that its networks had not seen."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.assembly._assembly import Settings
from fdikit.monitor.learning._coverage_gaps import with_coverage
from fdikit.monitor.learning._learning_rows import ages
from fdikit.monitor.learning._learnt_parameters import PredictorBankParameters
from fdikit.monitor.learning._network_predictor import LEAST_ERROR, PredictorParameters, Rows
from fdikit.monitor.learning._observer_choice import Chosen

# Where a predictor extrapolates, its residual is divided by 1 plus a *caution*. One standard
# deviation outside its range, it is expected to miss by the first of these times its usual error,
# and by the second times what its neurons gain over a linear one.
_CAUTION, _CAUTION_OF_NEURONS = 2.0, 4.0
# The next log's worst moment may be this many times the worst so far, before any extrapolation.
_HEADROOM = 1.2
# These are added to a log's count of independent values of an average. Without them, a short log's
# worst would be extrapolated to limits that nothing reaches.
_EXTRA_INDEPENDENT = 30
_LEAST_RISE = 0.25  # the share by which an RMS value must rise to alarm, however steady it was
_UNLIMITED = 1e100


def bank_of(chosen: list[Chosen], rows: Rows) -> PredictorBankParameters:
    """Return the predictors on a common scale, with no limits yet."""
    cautions = np.zeros((len(chosen), rows.samples.shape[1]))
    for own, one in zip(cautions, chosen, strict=True):
        own[list(one.predictor.channels)] = _CAUTION + _CAUTION_OF_NEURONS * (one.nonlinearity - 1)
    bank = PredictorBankParameters(
        predictors=tuple(one.predictor for one in chosen),
        gains=np.array([1 / _usual_error(rows.errors(one.predictor)) for one in chosen]),
        limits=np.full((len(chosen), len(_core.AVERAGE_SAMPLES)), _UNLIMITED),
        ranges=np.empty(0),
        cautions=cautions,
        coverage_gaps=(),
    )
    return with_coverage(bank, rows)


def settling_of(bank: PredictorBankParameters, rows: Rows, most: int) -> int:
    """Return the rows after which no predictor shows that it was started afresh."""
    restarted = replace(rows, starts=ages(rows.starts) % (most + 1) == 0)
    age, unsettled = ages(restarted.starts)[rows.counted], [0]
    for predictor, gain in zip(bank.predictors, bank.gains, strict=True):
        differences = gain * np.abs(restarted.errors(predictor) - rows.errors(predictor))
        # It has settled once a restart changes its residual by under half of the healthy RMS.
        unsettled += [age[differences > 0.5].max(initial=0), *predictor.delays]
    return min(int(max(unsettled)) + 2, most)


def with_limits(
    bank: PredictorBankParameters,
    chosen: list[Chosen],
    rows: Rows,
    settings: Settings,
    replay: Callable[[PredictorBankParameters, Rows], Array],
) -> tuple[PredictorBankParameters, Array]:
    """Return the bank with its limits, and each residual's held-out RMS in channel deviations."""
    held_out = []
    for fold in range(rows.folds.max() + 1):
        predictors = tuple(one.without_fold[fold] for one in chosen)
        uncovered = with_coverage(replace(bank, predictors=predictors), rows.without(fold))
        held_out.append(replay(uncovered, rows.only(fold)))
    unseen, seen = np.concatenate(held_out), replay(bank, rows)
    rate = settings.false_alarm_rate / bank.limits.size  # all of the limits share it
    limits = []
    for index, predictor in enumerate(bank.predictors):
        tolerated = bank.gains[index] * _tolerated_residual(predictor, rows, settings.tolerance)
        healthy = np.maximum(_limits(unseen[:, index], rate), _limits(seen[:, index], rate))
        limits.append(np.hypot(healthy, _averages(tolerated).max(axis=0)))
    return replace(bank, limits=np.array(limits)), np.sqrt(np.mean(unseen**2, axis=0)) / bank.gains


def _usual_error(errors: Array) -> float:
    """Return the RMS of a typical stretch, which a few rough ones do not raise."""
    squares = [np.mean(part**2) for part in np.array_split(errors, len(errors) // 100 + 1)]
    return float(np.sqrt(max(np.median(squares), np.mean(squares) / 100, LEAST_ERROR)))


def _tolerated_residual(predictor: PredictorParameters, rows: Rows, tolerance: float) -> Array:
    """Return what a change of the sensor's gain by the tolerance adds to the residual."""
    drifted = rows.samples.copy()
    drifted[:, predictor.target] *= 1 + tolerance
    return replace(rows, samples=drifted).errors(predictor) - rows.errors(predictor)


def _averages(residual: Array) -> Array:
    """Return the sizes of the means, and the RMS values, that the flight core would keep."""
    averages = _core.replay_averages(residual, np.full(len(_core.AVERAGE_SAMPLES), _UNLIMITED))
    averages[:, _core.AVERAGED_MEANS :] **= 0.5
    return np.abs(averages)


def _limits(residual: Array, rate: float) -> Array:
    """Return the larger of what Gaussian noise needs and what the worst healthy moment needs."""
    sizes, memories = _averages(residual), np.array(_core.AVERAGE_SAMPLES)
    squared = np.arange(len(memories)) >= _core.AVERAGED_MEANS
    sizes = sizes[min(2 * int(memories.max()), len(sizes) // 4) :]  # they start from zero
    centres = squared * sizes.mean(axis=0)
    spreads = np.sqrt(np.mean((sizes - centres) ** 2, axis=0))
    # An average gives one independent value in about twice its memory. A short log holds few of
    # those, and may understate their spread.
    independent = np.maximum(len(sizes) / (2 * memories), 1)
    gaussian = -scipy.special.ndtri(rate) * spreads * (1 + 1 / np.sqrt(independent))
    # Model errors have longer tails than noise, so the tail is taken to be exponential. The worst
    # of n independent values then grows as ln(n).
    needed, seen = -np.log(2 * memories * rate), np.log(independent + _EXTRA_INDEPENDENT)
    worst = _HEADROOM * np.maximum(needed / seen, 1) * (sizes.max(axis=0) - centres)
    return np.asarray(centres + np.max([gaussian, worst, _LEAST_RISE * centres], axis=0) + 1e-3)
