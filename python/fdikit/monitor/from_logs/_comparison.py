"""Compares window lengths and sampling periods on held-out data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fdikit._common.checks import checked_lags
from fdikit._common.progress import ignore_progress
from fdikit._common.text import table
from fdikit.errors import FitError, InputError
from fdikit.log import Log
from fdikit.log.internal import matching_logs
from fdikit.monitor.data._filters import FilterOption
from fdikit.monitor.from_logs._fitting import FitRequest

# A cheaper pair is recommended if its weakest signature is at least this share of the best.
_GOOD_ENOUGH = 0.8


@dataclass(frozen=True)
class Trial:
    """How one pair of settings did.

    Attributes
    ----------
    lags, decimation : int
    strength : float
        The energy that the loss of the weakest component adds to the residual, per sample of the
        log, in units of the held-out residual variance. Higher is better.
    weakest : str
        That component.
    cost : float
        Multiplications for the residuals, per sample of the log.
    """

    lags: int
    decimation: int
    strength: float
    weakest: str
    cost: float


@dataclass(frozen=True)
class Comparison:
    """The result of `compare_settings`. Print it for a table.

    Attributes
    ----------
    trials : tuple of Trial
    recommended : Trial
        The cheapest that has 80% of the best strength.
    """

    trials: tuple[Trial, ...]
    recommended: Trial

    def __str__(self) -> str:
        rows = [
            (
                one.lags,
                one.decimation,
                f"{one.strength:.3g}",
                one.weakest,
                f"{one.cost:.0f}",
                "recommended" * (one is self.recommended),
            )
            for one in self.trials
        ]
        return table([("lags", "decimation", "strength", "weakest", "cost", ""), *rows])


def compare_settings(
    logs: Log | Iterable[Log],
    *,
    lags: Iterable[int] = (5, 10, 20, 40),
    decimations: Iterable[int] = (1, 2, 4),
    anti_alias: FilterOption = None,
) -> Comparison:
    """Fit a monitor for each pair of lags and decimation, and recommend one.

    Parameters
    ----------
    logs : Log or list of Log
        Healthy recordings. Pairs that need more data than they hold are left out.
    lags, decimations : list of int, optional
    anti_alias : optional
        As for `Monitor.fit`.

    Returns
    -------
    Comparison
    """
    given = matching_logs(logs)
    lengths = [checked_lags(one, len(given[0].components)) for one in lags]
    trials, refusal = [], InputError("give at least one number of lags and one decimation")
    for decimation in decimations:
        for length in lengths:
            request = FitRequest(1e-6, 0, length, None, anti_alias, decimation, None)
            try:
                parameters = request.fit(given, None, ignore_progress)
            except FitError as error:
                refusal = error
                continue
            energies = parameters.coverage.energies
            weakest = int(np.argmin(np.where(energies > 0, energies, np.inf)))
            strength, cost = (
                energies[weakest] / decimation,
                parameters.evidence.taps.size / decimation,
            )
            trials.append(
                Trial(length, decimation, float(strength), given[0].components[weakest], cost)
            )
    if not trials:
        raise refusal
    enough = _GOOD_ENOUGH * max(trial.strength for trial in trials)
    good = [trial for trial in trials if trial.strength >= enough]
    return Comparison(tuple(trials), min(good, key=lambda trial: (trial.cost, -trial.strength)))
