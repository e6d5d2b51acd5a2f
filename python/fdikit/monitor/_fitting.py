"""Monitors from healthy logs alone."""

from dataclasses import dataclass

import numpy as np

from fdikit._checks import checked_lags
from fdikit._progress import Progress
from fdikit.log import Log, common_period, matching_logs
from fdikit.monitor._assembly import Bank, Guards, Settings, assemble
from fdikit.monitor._data_notes import data_notes, glitch_notes, missing_notes
from fdikit.monitor._filters import FilterOption, Filters
from fdikit.monitor._guards import design_novelty, design_stillness
from fdikit.monitor._parameters import MonitorParameters
from fdikit.monitor._predictor import fit_predictor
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

    def fit(self, logs: list[Log], progress: Progress) -> MonitorParameters:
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
        )


def fit_parameters(
    logs: list[Log],
    settings: Settings,
    lags: int | None,
    feedthrough: bool | None,
    progress: Progress,
) -> MonitorParameters:
    """Learn relations from the logs, then set the decision stage on held-out residuals."""
    data = training_data(logs, settings.filters)
    progress(0.1)
    floors = np.zeros(len(data.outputs))
    if len(settings.filters.anti_alias.coefficients):
        # Left alone, whitening would undo the filter. Some noise in its stop band prevents that.
        raw = fit_predictor(training_data(logs, Filters()), None, feedthrough)
        floors = _STOP_BAND_SHARE * raw.error_variances
    predictor = fit_predictor(data, lags, feedthrough, floors)
    progress(0.6)
    moments = predictor.moments
    # Least squares is off by one unit of residual energy per tap, over the training windows.
    tap_error = _TAP_ERROR_SAFETY * len(predictor.taps) * (moments.lags + 1) / moments.count
    guards = Guards(
        *design_stillness(data, predictor.error_variances),
        design_novelty(data, moments, predictor.input_floor),
    )
    bank = Bank(predictor.taps, predictor.held_out, tap_error)
    parameters = assemble(
        data,
        bank,
        guards,
        settings,
        missing_notes(logs) + glitch_notes(logs) + data_notes(data) + predictor.notes,
    )
    progress(1.0)
    return parameters
