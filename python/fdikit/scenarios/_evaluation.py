"""What a campaign found."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from fdikit._common.channels import Names, find_channel
from fdikit._common.frames import data_frame
from fdikit._common.html import html_paragraph, html_table
from fdikit._common.text import first_few, table
from fdikit.faults import checked_kind

_TAIL = 0.025  # on each side of a 95% interval

_MOST_PAIRS = 6


@dataclass(frozen=True)
class Rate:
    """A count out of a total, with its exact 95% confidence interval (Clopper and Pearson).

    Attributes
    ----------
    count, total : int
    """

    count: int
    total: int

    @property
    def value(self) -> float:
        """The share, or 0 if the total is."""
        return self.count / max(self.total, 1)

    @property
    def interval(self) -> tuple[float, float]:
        """The lowest and the highest share that the count leaves plausible."""
        hits, misses = self.count, self.total - self.count
        return (
            float(scipy.special.betaincinv(hits, misses + 1, _TAIL)) if hits else 0.0,
            float(scipy.special.betaincinv(hits + 1, misses, 1 - _TAIL)) if misses else 1.0,
        )

    def __str__(self) -> str:
        return "{} ({} to {})".format(*map(_percent, (self.value, *self.interval)))


@dataclass(frozen=True)
class Outcome:
    """One fault of a campaign.

    Attributes
    ----------
    component, kind : str
    delay : int or None
        The samples from the fault to the alarm. None if no alarm came in time.
    blamed : str or None
        The component that the event named.
    """

    component: str
    kind: str
    delay: int | None
    blamed: str | None


@dataclass(frozen=True)
class Evaluation:
    """The statistics of a campaign. Made by `evaluate`; print it for a table.

    Attributes
    ----------
    components : tuple of str
    outcomes : tuple of Outcome
    within : int
        The samples in which an alarm had to start.
    false_alarms : Rate
        The events per checked sample of healthy data.
    requested_false_alarm_rate : float
    smallest_gain_errors, smallest_biases : dict of str to float or None
        For each component, the size that nine in ten runs detect in time: as a share, or in the
        channel's units. None if no gain error does, or no bias of ten standard deviations.
    """

    components: Names
    outcomes: tuple[Outcome, ...] = field(repr=False)
    within: int
    false_alarms: Rate
    requested_false_alarm_rate: float
    smallest_gain_errors: dict[str, float | None]
    smallest_biases: dict[str, float | None]

    def detected(self, component: str | None = None, kind: str | None = None) -> Rate:
        """Return the rate of alarms that came in time.

        Parameters
        ----------
        component, kind : str, optional
            Count only these faults.

        Returns
        -------
        Rate
        """
        chosen = self._chosen(component, kind)
        return Rate(sum(one.delay is not None for one in chosen), len(chosen))

    def named(self, component: str | None = None, kind: str | None = None) -> Rate:
        """Return the rate of alarms that came in time and named the right component.

        Parameters
        ----------
        component, kind : str, optional
            Count only these faults.

        Returns
        -------
        Rate
        """
        chosen = self._chosen(component, kind)
        return Rate(sum(one.blamed == one.component for one in chosen), len(chosen))

    def delays(self, component: str | None = None, kind: str | None = None) -> NDArray[np.intp]:
        """Return the delays of the alarms that came in time.

        Parameters
        ----------
        component, kind : str, optional
            Count only these faults.

        Returns
        -------
        ndarray of shape (detected,)
            In samples.
        """
        chosen = self._chosen(component, kind)
        return np.array([one.delay for one in chosen if one.delay is not None], np.intp)

    @property
    def confusion(self) -> NDArray[np.intp]:
        """Counts by failed component, then by blamed one, "no name" and "no alarm"."""
        index = {name: number for number, name in enumerate(self.components)}
        counts = np.zeros((len(index), len(index) + 2), np.intp)
        for one in self.outcomes:
            unnamed = -1 if one.delay is None else -2
            counts[index[one.component], unnamed if one.blamed is None else index[one.blamed]] += 1
        return counts

    def to_frame(self) -> Any:  # noqa: ANN401
        """Return the outcomes as a pandas frame, one per row. It needs pandas.

        Returns
        -------
        pandas.DataFrame
        """
        return data_frame(self.outcomes, Outcome).astype({"delay": "Int64"})

    def __str__(self) -> str:
        return "\n\n".join([*self._sentences(), *map(table, self._tables())])

    def _repr_html_(self) -> str:
        return "".join([*map(html_paragraph, self._sentences()), *map(html_table, self._tables())])

    def _chosen(self, component: str | None, kind: str | None) -> list[Outcome]:
        kind = kind and checked_kind(kind)
        name = (
            None
            if component is None
            else self.components[find_channel(component, self.components, "component")]
        )
        return [
            one
            for one in self.outcomes
            if name in (None, one.component) and kind in (None, one.kind)
        ]

    def _sentences(self) -> list[str]:
        wrong = sum(one.blamed not in (None, one.component) for one in self.outcomes)
        false = self.false_alarms
        return [
            f"Of {len(self.outcomes):,} faults, {self.detected()} were detected within "
            f"{self.within} samples, {self.named()} were named, and {wrong:,} were blamed wrongly.",
            *self._wrong_names(),
            f"False events: {false.count:,} in {false.total:,} healthy samples, a rate of "
            "{:.2g} to {:.2g}".format(*false.interval)
            + f" against {self.requested_false_alarm_rate:g} "
            "requested. Ranges are 95% confidence intervals.",
        ]

    def _wrong_names(self) -> list[str]:
        pairs = Counter(
            (one.component, one.blamed)
            for one in self.outcomes
            if one.blamed not in (None, one.component)
        )
        shown = [
            f"{failed} on {blamed} ({count})" for (failed, blamed), count in pairs.most_common()
        ]
        return [f"Blamed wrongly: {first_few(shown, _MOST_PAIRS)}."] * bool(shown)

    def _tables(self) -> list[list[tuple[object, ...]]]:
        def cells(component: str | None, kind: str | None) -> tuple[object, ...]:
            delays, named = self.delays(component, kind), self.named(component, kind)
            if not named.total:
                return 0, "-", "-", "-"
            spread = (
                "{:.0f}, {:.0f}".format(*np.percentile(delays, [50, 90])) if len(delays) else "-"
            )
            return named.total, _percent(self.detected(component, kind).value), named, spread

        def smallest(name: str) -> tuple[str, str]:
            gain, bias = self.smallest_gain_errors[name], self.smallest_biases[name]
            return "-" if gain is None else f"{gain:.1%}", "-" if bias is None else f"{bias:.3g}"

        titles = ("faults", "detected", "named", "delay: 50%, 90%")
        kinds = dict.fromkeys(one.kind for one in self.outcomes)
        by_component = [
            (name, *cells(name, None), *smallest(name)) for name in self.smallest_biases
        ]
        return [
            [("component", *titles, "least gain error", "least bias"), *by_component],
            [("kind", *titles), *((kind, *cells(None, kind)) for kind in kinds)],
        ]


def _percent(share: float) -> str:
    """Never round a miss up to 100%."""
    return f"{min(share, 0.9999):.2%}" if 0.999 < share < 1 else f"{share:.1%}"
