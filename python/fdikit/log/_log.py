"""The public `Log`."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from fdikit._common.channels import (
    Names,
    by_label,
    channel_names,
    labels_of,
)
from fdikit._common.checks import (
    Array,
    frozen,
    positive_number,
    signal_pair,
    whole_number,
)
from fdikit.errors import InputError
from fdikit.log._times import Times, checked_times


class Log:
    """Commands and measurements, sampled together at a steady rate.

    Parameters
    ----------
    u : array_like of shape (samples, inputs), or None
        The commands sent to the actuators, in any units. None if the plant has no inputs.
    y : array_like of shape (samples, outputs)
        The sensors' readings, in any units. In both arrays, NaN and infinity mark missing data.
    dt : float, optional
        The sampling period in seconds, if it is known.
    inputs, outputs : list of str, optional
        The channels' names. The defaults are ``u1, u2, …`` and ``y1, y2, …``. The columns of a data
        frame are matched to them by label, and go by position only if it has none of the names.
    gaps : list of int, optional
        The rows that do not follow the one before, as after a pause. No window spans a gap.
    times : array_like of shape (samples,), optional
        The log's own time at each row: seconds, or NumPy date-times or durations. Events and plots
        give it beside the row. It sets neither `dt` nor `gaps`.

    Attributes
    ----------
    u, y : ndarray
        Read-only copies of the arguments.
    dt : float or None
    inputs, outputs : tuple of str
    gaps : tuple of int
    times : ndarray or None

    Examples
    --------
    >>> log = Log([0, 1, 1], [[0, 28.0], [0, 28.1], [2, 27.9]], dt=0.1, outputs=["rate", "bus"])
    >>> len(log[1:]), log.components
    (2, ('u1', 'rate', 'bus'))
    """

    times: Times | None = None
    # The labels of the inputs' and the outputs' frames, where those were given no names.
    _labels: tuple[Names | None, Names | None] = (None, None)

    def __init__(
        self,
        u: ArrayLike | None,
        y: ArrayLike,
        dt: float | None = None,
        inputs: Iterable[str] | None = None,
        outputs: Iterable[str] | None = None,
        *,
        gaps: Iterable[int] = (),
        times: ArrayLike | None = None,
    ) -> None:
        self._labels = (
            labels_of(u) if inputs is None else None,
            labels_of(y) if outputs is None else None,
        )
        (u, inputs), (y, outputs) = _labelled(u, inputs, "u"), _labelled(y, outputs, "y")
        commands, readings = signal_pair(u, y)
        if readings.shape[1] == 0:
            raise InputError("y has no columns: give a log at least one output")
        self.inputs, self.outputs = channel_names(
            inputs, outputs, commands.shape[1], readings.shape[1]
        )
        self.u: Array = frozen(commands)
        self.y: Array = frozen(readings)
        self.dt: float | None = None if dt is None else positive_number(dt, "dt")
        rows = gaps if isinstance(gaps, Iterable) else [gaps]
        self.gaps: tuple[int, ...] = tuple(sorted({whole_number(row, "a gap") for row in rows}))
        if self.gaps and self.gaps[-1] >= len(readings):
            raise InputError(
                f"a gap must be at one of the {len(readings)} rows, not {self.gaps[-1]}"
            )
        self.times = None if times is None else checked_times(times, len(readings))

    @property
    def components(self) -> Names:
        """The names of the inputs, then of the outputs."""
        return self.inputs + self.outputs

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: slice) -> "Log":
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise InputError(f"take consecutive rows of a log, as in log[100:200], not {rows!r}")
        start, stop, _ = rows.indices(len(self))
        inside = self.gaps[bisect_left(self.gaps, start) : bisect_left(self.gaps, stop)]
        gaps = [row - start for row in inside]
        times = None if self.times is None else self.times[rows]
        part = Log(
            self.u[rows], self.y[rows], self.dt, self.inputs, self.outputs, gaps=gaps, times=times
        )
        part._labels = self._labels
        return part

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, u=frozen(state["u"]), y=frozen(state["y"]))
        if self.times is not None:
            self.times = checked_times(self.times, len(self))

    def __repr__(self) -> str:
        return f"<Log: {len(self)} samples, dt={self.dt}, {self.inputs} -> {self.outputs}>"


def _labelled(table: Any, names: Iterable[str] | None, role: str) -> tuple[Any, Any]:  # noqa: ANN401
    """Return a frame's columns in the order of the names, and the names, which may be read once."""
    if not isinstance(names, Iterable) or labels_of(table) is None:
        return table, names
    given = (names,) if isinstance(names, str) else tuple(names)
    usable = all(isinstance(name, str) for name in given)
    return by_label(table, given, role, renames=True) if usable else table, given
