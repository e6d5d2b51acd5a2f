"""The part of `fdikit health` that forecasts."""

import argparse
import csv
import io
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fdikit._common.channels import Names, find_channel
from fdikit._common.checks import Array
from fdikit._common.text import spreadsheet_safe, table
from fdikit.errors import InputError
from fdikit.health import ConstrainedKalman, Estimates, Forecast
from fdikit.log import Log
from fdikit.log.internal import row_text, stamp_at
from fdikit.report import plot_forecast

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_PLOT = Path("fdikit-forecast.png")


def add_forecast_options(parser: argparse.ArgumentParser) -> None:
    """Declare them."""
    group = parser.add_argument_group("forecast", "Give a limit to learn when it will be reached.")
    for flag, meaning in (
        ("--lower-limit", "a state is worn out once it falls to this"),
        ("--upper-limit", "or once it rises to this"),
        ("--limit-std", "the standard deviation of its limit from unit to unit"),
    ):
        group.add_argument(
            flag,
            metavar="STATE=VALUE",
            type=_named_number,
            action="append",
            default=[],
            help=f"{meaning}; give it again for each state",
        )
    group.add_argument(
        "--confidence", metavar="SHARE", type=float, help="of the intervals (default: 0.9)"
    )
    group.add_argument(
        "--horizon", metavar="ROWS", type=int, help="how far to look (default: 100 times the past)"
    )
    group.add_argument(
        "--forecast-output", metavar="CSV", type=Path, help="also write the times to this"
    )
    group.add_argument(
        "--forecast-plot", metavar="FILE", type=Path, help=f"its picture (default: {_DEFAULT_PLOT})"
    )


@dataclass(frozen=True)
class ForecastRequest:
    """The states that have limits, and what else the arguments ask."""

    states: list[int]
    names: Names
    rows: Array
    lower: Array
    upper: Array
    limit_std: Array
    confidence: float
    horizon: int | None
    plot: Path

    @classmethod
    def of(cls, arguments: argparse.Namespace, states: Names) -> "ForecastRequest | None":
        """Return None if no forecast is wanted."""
        lower, upper, spreads = (
            {find_channel(name, states, "state"): value for name, value in given}
            for given in (arguments.lower_limit, arguments.upper_limit, arguments.limit_std)
        )
        limited = sorted(lower | upper)
        if stray := spreads.keys() - set(limited):
            raise InputError(f"--limit-std names {states[min(stray)]!r}, which has no limit")
        if not limited:
            others = arguments.confidence, arguments.horizon, arguments.forecast_output
            if any(one is not None for one in (*others, arguments.forecast_plot)):
                raise InputError("a forecast needs a limit: give --lower-limit or --upper-limit")
            return None
        low, high, spread = (
            np.array([given.get(state, absent) for state in limited])
            for given, absent in ((lower, -np.inf), (upper, np.inf), (spreads, 0.0))
        )
        return cls(
            limited,
            tuple(states[state] for state in limited),
            np.eye(len(states))[limited],
            low,
            high,
            spread,
            0.9 if arguments.confidence is None else arguments.confidence,
            arguments.horizon,
            arguments.forecast_plot or _DEFAULT_PLOT,
        )

    def run(self, kalman: ConstrainedKalman, log: Log) -> Forecast:
        """Forecast from the end of the log."""
        return kalman.forecast(
            log.y,
            log.u,
            self.rows,
            self.lower,
            self.upper,
            limit_std=self.limit_std,
            confidence=self.confidence,
            horizon=self.horizon,
        )

    def as_text(self, forecast: Forecast, log: Log) -> str:
        """Return the times as a table."""
        rows = [
            (name, *(f"{time:,.0f}" if time < np.inf else "beyond the horizon" for time in times))
            for name, times in self._times(forecast, "whichever is first")
        ]
        start = row_text(int(forecast.start), stamp_at(log.times, int(forecast.start)), "")
        return (
            f"Rows from row {start} until each limit is reached, with "
            f"{forecast.confidence:.0%} confidence:\n"
        ) + table([("state", "earliest", "median", "latest"), *rows])

    def as_csv(self, forecast: Forecast) -> str:
        """Return them for a spreadsheet, with a blank for a time beyond the horizon."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["state", "earliest", "median", "latest"])
        for name, times in self._times(forecast, "(first)"):
            cells = [f"{time:.0f}" if time < np.inf else "" for time in times]
            writer.writerow([spreadsheet_safe(name), *cells])
        return text.getvalue()

    def as_figure(self, forecast: Forecast, estimates: Estimates) -> "Figure":
        """Plot the limited states' past and future."""
        mean, std = estimates.mean[:, self.states], estimates.std[:, self.states]
        return plot_forecast(forecast, mean, std, names=self.names, samples=estimates.samples)

    def _times(self, forecast: Forecast, first: str) -> list[tuple[str, Array]]:
        each = np.column_stack([forecast.earliest, forecast.median, forecast.latest])
        return [*zip(self.names, each, strict=True), *[(first, forecast.life)] * (len(each) > 1)]


def _named_number(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        if name and np.isfinite(float(number)):
            return name, float(number)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give a state and a number, as in wear=0.05, not {text!r}")
