"""What a placement found."""

import textwrap
from dataclasses import dataclass, field

from fdikit._common.channels import Names
from fdikit._common.checks import Array
from fdikit._common.html import html_paragraph, html_table
from fdikit._common.text import first_few, printable, table
from fdikit.model import StateSpace
from fdikit.monitor import Monitor

_MOST_NAMES = 4


@dataclass(frozen=True)
class PlacedSensor:
    """One chosen sensor, and what it adds to those before it.

    Attributes
    ----------
    name : str
        That of the model's output.
    required : bool
        Whether it had to be among the chosen.
    detects : tuple of str
        The components, itself included, that are detected with it and were not before.
    tells_apart : tuple of str
        Likewise, those that are detected and told apart from all others.
    gain_errors : dict of str to float or None
        With the sensors so far, each component's least gain error that is detected and told apart,
        as a share. Above 1 not even its loss is, and the figure only shows how far off that is.
        None if it is out of all reach.
    needed_for : tuple of str
        The components that would fall short if this sensor alone were left out of the whole choice.
    """

    name: str
    required: bool
    detects: Names
    tells_apart: Names
    gain_errors: dict[str, float | None]
    needed_for: Names


@dataclass(frozen=True, eq=False)
class Placement:
    """The chosen sensors. Made by `place_sensors`; print it for a table.

    Attributes
    ----------
    sensors : tuple of str
        In the order of the model's outputs.
    sufficient : bool
        Whether a gain error of `gain_error` in any component is detected and told apart.
    reasons : tuple of str
        If not, what falls short and why.
    gain_error : float
        The share that was asked for.
    steps : tuple of PlacedSensor
        The required sensors, then at each step the one that adds most.
    candidates : tuple of str
        All that there were to choose from.
    model : StateSpace, or list of StateSpace if a list was given
        As it was given, with only the chosen outputs.
    noise_std : ndarray of shape (sensors,)
        The chosen sensors' noise, in the order of `sensors`.
    monitor : Monitor
        What `Monitor.design` makes of `model` and `noise_std`, with the same options.
    """

    sensors: Names
    sufficient: bool
    reasons: tuple[str, ...]
    gain_error: float
    steps: tuple[PlacedSensor, ...] = field(repr=False)
    candidates: Names = field(repr=False)
    model: StateSpace | list[StateSpace] = field(repr=False)
    noise_std: Array = field(repr=False)
    monitor: Monitor = field(repr=False)

    def __str__(self) -> str:
        headline, *reasons = (
            textwrap.fill(printable(text), 100) for text in (self._headline(), *self.reasons)
        )
        return "\n\n".join([headline, table(self._rows()), *reasons])

    def _repr_html_(self) -> str:
        reasons = "".join(map(html_paragraph, self.reasons))
        return html_paragraph(self._headline()) + html_table(self._rows()) + reasons

    def _headline(self) -> str:
        fault = (
            "the loss of" if self.gain_error == 1 else f"a gain error of {self.gain_error:.0%} in"
        )
        aim = f"detect {fault} every component, and tell them apart"
        chosen = f"{len(self.sensors)} of the {len(self.candidates)} candidates"
        if self.sufficient:
            return f"With {chosen}, a monitor can {aim}."
        return (
            f"No choice was found with which a monitor can {aim}. This one, with {chosen}, meets "
            "as many of those needs as any."
        )

    def _rows(self) -> list[tuple[str, ...]]:
        rows = [
            (
                step.name + " (required)" * step.required,
                first_few(step.detects, _MOST_NAMES) or "-",
                first_few(step.tells_apart, _MOST_NAMES) or "-",
                _weakest(step.gain_errors),
                first_few(step.needed_for, _MOST_NAMES) or "-",
            )
            for step in self.steps
        ]
        return [("sensor", "detects", "tells apart", "worst gain error", "needed for"), *rows]


def _weakest(errors: dict[str, float | None]) -> str:
    sizes = {name: size for name, size in errors.items() if size is not None}
    if len(sizes) < len(errors):
        return f"{len(errors) - len(sizes)} of {len(errors)} out of reach"
    name = max(sizes, key=sizes.__getitem__)
    return f"{sizes[name]:,.0%} ({name})"
