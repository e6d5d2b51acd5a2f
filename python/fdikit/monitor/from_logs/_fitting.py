"""Monitors from healthy logs alone."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.checks import Array, checked_lags
from fdikit._common.progress import Progress
from fdikit.errors import FitError
from fdikit.log import Log
from fdikit.log.internal import complete_stretches, matching_logs
from fdikit.monitor.assembly._assembly import ChannelChecks, Settings, assemble
from fdikit.monitor.assembly._parameters import MonitorParameters
from fdikit.monitor.data._angles import AngleOption, QuaternionOption
from fdikit.monitor.data._data_notes import data_notes, distrust_notes, glitch_notes, missing_notes
from fdikit.monitor.data._dependence import dependence_notes
from fdikit.monitor.data._expressions import compile_expressions
from fdikit.monitor.data._filters import FilterOption, Filters
from fdikit.monitor.data._glitches import without_rows
from fdikit.monitor.data._intake import learn_intake, with_limits, without_limits
from fdikit.monitor.data._rates import find_cadence, rate_notes
from fdikit.monitor.data._saturation import NO_LIMIT, limit_notes
from fdikit.monitor.data._terms import refuse_undefined, term_notes
from fdikit.monitor.data._training import TrainingData, refuse_empty
from fdikit.monitor.detectors._novelty import design_novelty
from fdikit.monitor.detectors._stillness import design_stillness
from fdikit.monitor.detectors._variation import variation_of_logs
from fdikit.monitor.from_logs._actuator_limits import command_limits
from fdikit.monitor.from_logs._healthy_logs import HealthyLogs
from fdikit.monitor.from_logs._screening import Places, screened_fit
from fdikit.monitor.relations._bank import Bank, Piece
from fdikit.monitor.relations._predictor import Predictor, fit_predictor
from fdikit.monitor.relations._refinement import refine

# The error in an actuator's taps is one draw, so this many times its expected energy is allowed.
# Too little would rule out the true cause, and too much would keep rivals in the list.
_TAP_ERROR_SAFETY = 10
# Under an anti-alias filter, each reading is taken to carry white noise of this share of its
# unfiltered prediction error. Without it, whitening would undo the filter.
_STOP_BAND_SHARE = 0.1
# A limit bends the fit that finds it, so the two are found in turn, until a limit moves by less
# than this many deviations of its command.
_LIMIT_ROUNDS, _SETTLED_LIMIT = 8, 1e-3
_CLIPPING_AS_NOISE = (
    "Readings at the end of a sensor's range could not be set aside, and dull the monitor. Give a "
    "log with fewer of them, or fit without the anti-alias filter and decimation."
)


@dataclass(frozen=True)
class FitRequest:
    """The arguments of `Monitor.fit`, which can be checked only once the logs are known."""

    false_alarm_rate: float
    tolerance: float
    lags: int | None
    feedthrough: bool | None
    anti_alias: FilterOption
    decimation: int
    postfilter: FilterOption
    terms: str | Iterable[str] = ()
    angles: AngleOption = None
    quaternions: QuaternionOption = None

    def fit(self, logs: list[Log], places: Places | None, progress: Progress) -> MonitorParameters:
        """Check the arguments, and fit."""
        given = matching_logs(logs)
        refuse_empty(given)
        names = given[0].components
        terms = compile_expressions(self.terms, names)
        lags = None if self.lags is None else checked_lags(self.lags, len(names) + len(terms.texts))
        if terms.texts:
            refuse_undefined(terms, given)
        intake, notes = learn_intake(given, find_cadence(given), self.angles, self.quaternions)
        healthy = HealthyLogs(given, intake, terms if terms.texts else None, self.decimation)
        filters = Filters.of(self.anti_alias, self.decimation, self.postfilter, healthy.step_period)
        settings = Settings(self.false_alarm_rate, self.tolerance, filters)
        feedthrough = None if self.feedthrough is None else bool(self.feedthrough)
        if intake.highest.any() or intake.lowest.any():
            unclipped = replace(healthy, intake=without_limits(intake))
            if _can_set_clipping_aside(healthy, unclipped, filters):
                with contextlib.suppress(FitError):  # too little is left between the clipped rows
                    return _fit(healthy, settings, lags, feedthrough, progress, places, notes)
            healthy, notes = unclipped, [*notes, _CLIPPING_AS_NOISE]
        return _fit(healthy, settings, lags, feedthrough, progress, places, notes)


def _can_set_clipping_aside(healthy: HealthyLogs, unclipped: HealthyLogs, filters: Filters) -> bool:
    """Tell whether most rows are still learnt from, though a filter restarts after each clip."""
    settling = filters.anti_alias.settling

    def settled(logs: HealthyLogs) -> int:
        stretches = (rows for log in logs.logs for rows in complete_stretches(log))
        return sum(max(rows.stop - rows.start - settling, 0) for rows in stretches)

    return not settling or 2 * settled(healthy) > settled(unclipped)


def _fit(
    healthy: HealthyLogs,
    settings: Settings,
    lags: int | None,
    feedthrough: bool | None,
    progress: Progress,
    places: Places | None,
    angle_notes: list[str],
) -> MonitorParameters:
    """Learn relations from the logs, then set the decision stage on held-out residuals."""
    filters = settings.filters
    # A command is limited before it is filtered.
    filtering = len(filters.anti_alias.coefficients) > 0
    healthy, first = _with_command_limits(
        healthy,
        Filters() if filtering else filters,
        lambda data: fit_predictor(data, None if filtering else lags, feedthrough),
    )

    floors = _STOP_BAND_SHARE * first.error_variances * filtering
    progress(0.1)
    predictor, left_out = screened_fit(
        healthy.logs,
        healthy.wild,
        lambda logs, unique: fit_predictor(
            healthy.training_data(logs, filters, unique), lags, feedthrough, floors
        ),
        None if filtering else first,
    )
    progress(0.5)
    data, moments = predictor.data, predictor.moments
    refined, used_share = refine(predictor, healthy.intake.angles)
    progress(0.7)
    # Least squares is off by one unit of residual energy per tap, over the training windows.
    tap_error = _TAP_ERROR_SAFETY * len(refined.taps) * (moments.lags + 1) / moments.count
    plain = data.without_terms()
    checks = ChannelChecks(
        *design_stillness(plain, refined.error_variances),
        design_novelty(data, moments, predictor.input_floor, used_share),
    )
    pieces = [
        Piece.of(data.log_of(block.stretch), taps, block.samples)
        for block, taps in refined.held_out()
    ]
    distrusted = healthy.distrusted_ranges(left_out, places)
    sources = len(healthy.logs) if places is None else len({source for source, _ in places})
    odd_rows = " ".join(
        glitch_notes(healthy.logs, left_out, healthy.slow) + distrust_notes(distrusted, sources)
    )
    intake, names = healthy.intake, data.components
    notes = [
        *rate_notes(intake.cadence, names, healthy.dt),
        *angle_notes,
        *limit_notes(intake.lowest, intake.highest, names, len(data.inputs)),
        *missing_notes(healthy.given, healthy.sampled, intake),
        *filter(None, [odd_rows]),
        *data_notes(plain, healthy.slow),
        *dependence_notes(data),
        *term_notes(data),
        *predictor.notes,
    ]
    bank = Bank(refined.taps, pieces, tap_error, predicts=True)
    parameters = healthy.completed(assemble(data, bank, checks, settings, notes, intake), data)
    progress(1.0)
    variation = variation_of_logs(sources, data.log_folds() is not None, settings.tolerance)
    return replace(parameters, variation=variation, distrusted=distrusted)


def _with_command_limits(
    healthy: HealthyLogs, filters: Filters, fit: Callable[[TrainingData], Predictor]
) -> tuple[HealthyLogs, Predictor]:
    """Add the limits that make held-out data more likely. Also return a fit with them."""

    def fit_on(logs: HealthyLogs) -> Predictor:
        return fit(logs.training_data(without_rows(logs.logs, logs.wild), filters))

    def loss(one: Predictor) -> float:
        return one.fitted.log_volume(one.sensors)

    best, predictor = healthy, fit_on(healthy)
    inputs, unlimited = len(predictor.data.inputs), predictor.data
    commands = [
        one[:, :inputs] / unlimited.front_end.gains[:inputs] + unlimited.front_end.offsets[:inputs]
        for one in unlimited.stretches
    ]
    limits: Array = np.tile([[-NO_LIMIT], [NO_LIMIT]], inputs)
    for _ in range(_LIMIT_ROUNDS if inputs else 0):
        found = command_limits(predictor, commands, limits)
        if (np.abs(found - limits) * unlimited.front_end.gains[:inputs] < _SETTLED_LIMIT).all():
            break
        trial = replace(healthy, intake=with_limits(healthy.intake, found))
        try:
            refitted = fit_on(trial)
        except FitError:
            break
        if loss(refitted) >= loss(predictor) or refitted.data.origins != unlimited.origins:
            break
        best, predictor, limits = trial, refitted, found
    return best, predictor
