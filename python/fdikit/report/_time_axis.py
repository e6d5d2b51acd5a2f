"""Shows a log's own time on a plot's axis of rows."""

from typing import TYPE_CHECKING

from fdikit.log.internal import Times, stamp_at, stamp_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROW_LABEL = "sample"
# The inches that a date above a time needs, with a space beside them.
_TICK_WIDTH, _TICK_HEIGHT = 1.3, 0.4


def add_times(figure: "Figure", times: Times | None) -> None:
    """Put the time under each row number of the labelled axes. Across a gap, it is not linear."""
    if times is None:
        return

    def label(place: float, _: object) -> str:
        row = round(place)
        stamp = stamp_at(times, row) if row == place else None
        if stamp is None:
            return f"{place:.10g}"
        return f"{row}\n" + (
            stamp.replace(" ", "\n") if isinstance(stamp, str) else stamp_text(stamp)
        )

    panels = [panel for panel in figure.axes if panel.get_xlabel() == ROW_LABEL]
    ticks = int(figure.get_figwidth() / len(panels) / _TICK_WIDTH)
    figure.set_figheight(figure.get_figheight() + _TICK_HEIGHT)
    for panel in panels:
        panel.xaxis.set_major_formatter(label)
        panel.locator_params(axis="x", nbins=max(ticks, 3), integer=True)
        panel.set_xlabel(f"{ROW_LABEL}, and the log's own time")
