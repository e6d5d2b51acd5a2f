"""The look that all plots share. Matplotlib is imported only when one is drawn."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.atomic import replacing
from fdikit._common.checks import Array
from fdikit._common.text import printable
from fdikit.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#555555"
_PICTURE_TYPES = (".png", ".svg", ".pdf")


def new_figure(
    rows: int, columns: int = 1, *, width: float = 9, row_height: float = 2.2, sharex: bool = False
) -> tuple["Figure", list[Any]]:
    """Return a figure that needs no screen and touches no global state, and its axes by rows."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, rows * row_height + 0.5), layout="constrained", dpi=110)
    panels = list(figure.subplots(rows, columns, sharex=sharex, squeeze=False).ravel())
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_prop_cycle(color=[BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", GREY])
    return figure, panels


def check_picture_name(path: Path) -> None:
    """Refuse a file name whose ending is no picture type."""
    if path.suffix.lower() not in _PICTURE_TYPES:
        raise InputError(f"{path} is no picture name: end it in {', '.join(_PICTURE_TYPES)}")


def save_figure(figure: "Figure", path: Path) -> None:
    """Write the picture whole or not at all."""
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower())


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or hiding it from a legend."""
    return printable(text).replace("$", r"\$").replace("_", "\u200b_", int(text.startswith("_")))


def legend(panel: Any, **options: object) -> None:  # noqa: ANN401
    """Add a quiet legend."""
    panel.legend(**({"frameon": False, "fontsize": "small"} | options))


def draw_estimate(
    panel: Any,  # noqa: ANN401
    across: ArrayLike,
    mean: Array,
    std: Array,
    colour: str,
    label: str,
) -> None:
    """Draw a line in a band of two deviations."""
    band = mean + 2 * np.outer([-1, 1], std)
    panel.fill_between(across, *band, color=colour, alpha=0.2, linewidth=0)
    panel.plot(across, mean, color=colour, linewidth=1, label=f"{label}, ±2 deviations")


def add_legend(figure: "Figure") -> None:
    """Put one legend under all the panels, in place of any earlier one."""
    lines = [line for panel in figure.axes for line in panel.lines]
    entries = {
        label: line for line in lines if not (label := str(line.get_label())).startswith("_")
    }
    figure.legends.clear()
    columns = 3 if figure.get_figwidth() > 8 else 2
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )
