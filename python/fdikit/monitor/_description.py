"""A monitor's account of itself."""

import textwrap
from dataclasses import dataclass

from fdikit._common.channels import Names
from fdikit._common.html import html_paragraph, html_table
from fdikit._common.text import table


@dataclass(frozen=True)
class ComponentDescription:
    """What a monitor can do for one sensor or actuator, under commands like those in training.

    Attributes
    ----------
    name : str
    role : str
        "actuator" or "sensor".
    detectable : bool
        Whether its complete loss raises an alarm.
    smallest_gain_error : float or None
        The lasting gain error, as a share, above which an alarm is sure to come in time.
        None if even a complete loss is below that.
    confused_with : tuple of str
        The components that would explain its loss as well as it does.
    threshold : float
        Of the detector on its signature energy, in units of healthy residual variance.
    still_samples : int or None
        For a monitored sensor, the samples without movement that raise an alarm.
    rows_per_report : float
        The rows between its reports.
    limits : (float or None, float or None)
        Where an actuator saturates or a sensor clips. None where the data showed no limit.
    turn : float or None
        For an angle that wraps, the size of a whole turn.
    excluded : bool
        Whether it was asked to be left out.
    """

    name: str
    role: str
    detectable: bool
    smallest_gain_error: float | None
    confused_with: Names
    threshold: float
    still_samples: int | None
    rows_per_report: float = 1.0
    limits: tuple[float | None, float | None] = (None, None)
    turn: float | None = None
    excluded: bool = False


@dataclass(frozen=True)
class Description:
    """A monitor's settings and abilities. Made by `Monitor.describe`; print it for a table.

    Attributes
    ----------
    lags : int
        How many past samples a residual uses.
    decimation : int
        The relations use one sample in this many.
    dt : float or None
        The sampling period in seconds.
    false_alarm_rate : float
        The false events per sample that the thresholds were set for.
    threshold : float
        Of the detector on the total residual energy, in units of healthy residual variance.
    components : tuple of ComponentDescription
        Actuators, then sensors.
    notes : tuple of str
        Limits of the training data, each with its remedy.
    variation : str
        How the tests allow for differences between recordings.
    distrusted : tuple of (int, int, int)
        The rows that were not learnt from because they are unlike the rest: the log, counted from
        0, the first row, and the row after the last.
    terms : tuple of str
        The known physics that the relations use.
    remedies : tuple of str
        For each group of components that cannot be told apart, what would separate them.
    """

    lags: int
    decimation: int
    dt: float | None
    false_alarm_rate: float
    threshold: float
    components: tuple[ComponentDescription, ...]
    notes: tuple[str, ...]
    variation: str = ""
    distrusted: tuple[tuple[int, ...], ...] = ()
    terms: tuple[str, ...] = ()
    remedies: tuple[str, ...] = ()

    def __str__(self) -> str:
        notes = (f"\nNote: {note}" for note in self.notes)
        paragraphs = (f"\n{textwrap.fill(text, 100)}" for text in self._paragraphs())
        return "\n".join([self._headline(), "", table(self._rows()), *paragraphs, *notes])

    def _paragraphs(self) -> list[str]:
        terms = ["Known physics: " + "; ".join(self.terms) + "."] * bool(self.terms)
        return [*self.remedies, *terms, *filter(None, [self.variation])]

    def _repr_html_(self) -> str:
        notes = "".join(map(html_paragraph, [*self._paragraphs(), *self.notes]))
        return html_paragraph(self._headline()) + html_table(self._rows()) + notes

    def _headline(self) -> str:
        rows = self.decimation * min(
            one.rows_per_report for one in self.components if one.role == "sensor"
        )
        period = "" if self.dt is None else f" of {self.dt * rows:g} s"
        return (
            f"Monitor with {self.lags} lags{period}, set for {self.false_alarm_rate:g} false "
            f"events per sample (total-energy threshold {self.threshold:.1f})."
        )

    def _rows(self) -> list[tuple[str, ...]]:
        rows = [
            (
                part.name,
                part.role,
                _ability(part),
                f"{part.threshold:.1f}",
                ", ".join(part.confused_with) or "-",
            )
            for part in self.components
        ]
        return [("component", "role", "detects", "threshold", "confused with"), *rows]


def _ability(part: ComponentDescription) -> str:
    if part.excluded:
        return "(excluded)"
    if part.smallest_gain_error is not None:
        percent = float(f"{100 * part.smallest_gain_error:.2g}")  # so that 100 is not 1e+02
        return f"gain errors over {percent:g}%"
    return "freezing only" if part.detectable else "nothing"
