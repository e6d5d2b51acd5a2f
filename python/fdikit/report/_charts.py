"""Charts for the HTML report. The lines are SVG that stretches, and all text is HTML beside it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fdikit._common.checks import Array
from fdikit._common.html import escaped
from fdikit.log.internal import Stamp, row_ranges, row_text

_WIDTH, _HEIGHT = 2000, 100
# So that a single row shows on a phone.
_NARROWEST_BAND = 10


@dataclass(frozen=True)
class Axis:
    """The rows that a chart spans, and the log's own time at any row."""

    first: int
    end: int
    time_at: Callable[[int], Stamp | None] = lambda _: None

    def place(self, rows: Array | float) -> Array:
        """Return horizontal positions."""
        share = (np.asarray(rows) - self.first) / max(self.end - self.first, 1)
        return np.asarray(_WIDTH * np.clip(share, 0, 1))

    def labels(self) -> str:
        """Return the row numbers and the times under a chart."""
        first, middle, last = map(self.row, (self.first, (self.first + self.end) // 2, self.end))
        if self.time_at(self.first) is not None:
            last = self.row(self.end - 1)  # the end is no row, and has no time
        return (
            f'<div class="rows"><span>row {first}</span><span>{middle}</span>'
            f"<span>{last}</span></div>"
        )

    def row(self, row: int) -> str:
        """Return a row's number, with its time."""
        return row_text(row, self.time_at(row))


def bands(axis: Axis, ranges: Iterable[tuple[int, int]], style: str) -> str:
    """Shade ranges of rows. Those that would touch are drawn as one."""
    edges = axis.place(np.array(list(ranges), float).reshape(-1, 2))
    starts = np.minimum(edges[:, 0].astype(int), _WIDTH - _NARROWEST_BAND)
    ends = np.maximum(np.ceil(edges[:, 1]).astype(int), starts + _NARROWEST_BAND)
    depth = np.bincount(starts, minlength=_WIDTH + 1) - np.bincount(ends, minlength=_WIDTH + 1)
    path = "".join(
        f"M{start} 0H{end}V{_HEIGHT}H{start}z" for start, end in row_ranges(depth.cumsum() > 0)
    )
    return f'<path class="{style}" d="{path}"/>' if path else ""


def envelope(axis: Axis, rows: Array, low: Array, high: Array, limits: tuple[float, float]) -> str:
    """Draw the area between two curves, with a break wherever they are not finite."""
    across = np.round(axis.place(rows))
    low, high = (_height(values, limits) for values in (low, high))
    path = "".join(
        "M" + _points(across[start:end], high[start:end]) + " "
        + _points(across[start:end][::-1], low[start:end][::-1]) + "z"
        for start, end in row_ranges(np.isfinite(high))
    )  # fmt: skip
    return f'<path class="trace" d="{path}"/>'


def level_line(value: float, limits: tuple[float, float]) -> str:
    """Draw a dashed horizontal line."""
    return f'<path class="limit" d="M0 {_height(np.array(value), limits):g}H{_WIDTH}"/>'


def line(axis: Axis, rows: Array, values: Array, limits: tuple[float, float], style: str) -> str:
    """Draw a curve, with a break wherever it is not finite."""
    across, heights = np.round(axis.place(rows)), _height(values, limits)
    path = "".join(
        "M" + _points(across[start:end], heights[start:end]) + "h0"  # which shows a lone point
        for start, end in row_ranges(np.isfinite(heights))
    )
    return f'<path class="line {style}" d="{path}"/>'


def dots(axis: Axis, rows: Array, values: Array, limits: tuple[float, float], style: str) -> str:
    """Draw a point for each finite value."""
    points = zip(np.round(axis.place(rows)), _height(values, limits), strict=True)
    path = "".join(f"M{x:g},{y:g}h0" for x, y in points if np.isfinite(y))
    return f'<path class="line dots {style}" d="{path}"/>'


def row_line(axis: Axis, row: int, style: str) -> str:
    """Draw a vertical line."""
    return f'<path class="{style}" d="M{axis.place(row):.0f} 0V{_HEIGHT}"/>'


def legend(entries: dict[str, str]) -> str:
    """Return a sample of each style of line, with its meaning."""
    keys = (
        f'<span><i class="{style}"></i>{escaped(text)}</span>' for style, text in entries.items()
    )
    return f'<div class="legend">{"".join(keys)}</div>'


def chart(
    title: str,
    remark: str,
    drawing: str,
    style: str = "",
    scale: Iterable[str] = (),
    keys: str = "",
) -> str:
    """Frame a drawing. `scale` labels its top and its bottom, and `keys` is a legend."""
    labels = "".join(f"<span>{escaped(label)}</span>" for label in scale)
    return (
        f'<figure class="{style}"><figcaption><b>{escaped(title)}</b>'
        f'<span>{escaped(remark)}</span></figcaption>{keys}<div class="plot"><div '
        f'class="scale">{labels}</div>'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" role="img" '
        f'aria-label="{escaped(title)}">{drawing}</svg></div></figure>'
    )


def _height(values: Array, limits: tuple[float, float]) -> Array:
    # Halving first keeps the span of extreme values finite.
    share = (values / 2 - limits[0] / 2) / (limits[1] / 2 - limits[0] / 2 or 1.0)
    return np.where(np.isfinite(values), np.round(_HEIGHT * (1 - np.clip(share, 0, 1)), 1), np.nan)


def _points(across: Array, heights: Array) -> str:
    corners = np.ones(len(heights), bool)
    corners[1:-1] = (heights[1:-1] != heights[:-2]) | (heights[1:-1] != heights[2:])
    return " ".join(f"{x:g},{y:g}" for x, y in zip(across[corners], heights[corners], strict=True))
