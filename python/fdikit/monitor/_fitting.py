"""Monitors from healthy logs alone."""

from dataclasses import dataclass, replace

from fdikit._checks import Array, checked_lags
from fdikit._progress import Progress
from fdikit.log import Log, common_period, matching_logs
from fdikit.monitor._assembly import Guards, Settings, assemble
from fdikit.monitor._bank import Bank, Piece
from fdikit.monitor._data_notes import data_notes, distrust_notes, glitch_notes, missing_notes
from fdikit.monitor._filters import FilterOption, Filters
from fdikit.monitor._glitches import wild_rows, without_rows
from fdikit.monitor._guards import design_novelty, design_stillness
from fdikit.monitor._parameters import MonitorParameters
from fdikit.monitor._predictor import fit_predictor
from fdikit.monitor._refinement import refine
from fdikit.monitor._screening import Places, distrusted_ranges, screened_fit
from fdikit.monitor._shape_limits import variation_of_logs
from fdikit.monitor._training import training_data

_TAP_ERROR_SAFETY = 10
_STOP_BAND_SHARE = 0.1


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

    def fit(self, logs: list[Log], places: Places | None, progress: Progress) -> MonitorParameters:
        """Check the arguments, and fit."""
        given = matching_logs(logs)
        filters = Filters.of(
            self.anti_alias, self.decimation, self.postfilter, common_period(given)
        )
        return fit_parameters(
            given,
            Settings(self.false_alarm_rate, self.tolerance, filters),
            None if self.lags is None else checked_lags(self.lags, len(given[0].components)),
            None if self.feedthrough is None else bool(self.feedthrough),
            progress,
            places,
        )


def fit_parameters(
    logs: list[Log],
    settings: Settings,
    lags: int | None,
    feedthrough: bool | None,
    progress: Progress,
    places: Places | None = None,
) -> MonitorParameters:
    """Learn relations from the logs, then set the decision stage on held-out residuals."""
    floors: Array | float = 0.0
    if len(settings.filters.anti_alias.coefficients):
        # Left alone, whitening would undo the filter. Some noise in its stop band prevents that.
        tame = without_rows(logs, wild_rows(logs))
        raw = fit_predictor(training_data(tame, Filters()), None, feedthrough)
        floors = _STOP_BAND_SHARE * raw.error_variances
    progress(0.1)
    predictor, left_out = screened_fit(
        logs, settings.filters, lambda data: fit_predictor(data, lags, feedthrough, floors)
    )
    progress(0.5)
    data, moments = predictor.data, predictor.moments
    refined, used_share = refine(predictor)
    progress(0.7)
    # Least squares is off by one unit of residual energy per tap, over the training windows.
    tap_error = _TAP_ERROR_SAFETY * len(refined.taps) * (moments.lags + 1) / moments.count
    guards = Guards(
        *design_stillness(data, refined.error_variances),
        design_novelty(data, moments, predictor.input_floor, used_share),
    )
    healthy = [
        Piece.of(data.log_of(block.stretch), taps, block.samples)
        for block, taps in refined.held_out()
    ]
    distrusted = distrusted_ranges(left_out, places)
    sources = len(logs) if places is None else len({source for source, _ in places})
    odd_rows = " ".join(glitch_notes(logs, left_out) + distrust_notes(distrusted, sources))
    notes = [*missing_notes(logs), *filter(None, [odd_rows]), *data_notes(data), *predictor.notes]
    bank = Bank(refined.taps, healthy, tap_error, predicts=True)
    parameters = assemble(data, bank, guards, settings, notes)
    progress(1.0)
    variation = variation_of_logs(sources, data.log_folds() is not None, settings.tolerance)
    return replace(parameters, variation=variation, distrusted=distrusted)
