"""A recording of a plant's commands and measurements."""

import itertools
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdikit._common.channels import (
    Names,
    by_label,
    channel_names,
    default_names,
    find_channel,
    holds_all,
    labels_of,
)
from fdikit._common.checks import (
    Array,
    Mask,
    frozen,
    positive_number,
    real_array,
    signal_pair,
    whole_number,
)
from fdikit.errors import InputError

__all__ = ["Log"]

# Clocks and rounded time stamps differ by less than this; sampling rates differ by more.
PERIOD_TOLERANCE = 0.01

# Seconds, date-times, or durations from the first midnight of a clock that has no date.
Times: TypeAlias = NDArray[Any]
# One of those, as it is reported: seconds, or text.
Stamp: TypeAlias = float | str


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
        self.times = None if times is None else _checked_times(times, len(readings))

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
            self.times = _checked_times(self.times, len(self))

    def __repr__(self) -> str:
        return f"<Log: {len(self)} samples, dt={self.dt}, {self.inputs} -> {self.outputs}>"


@dataclass(frozen=True)
class LogLayout:
    """Where a file held a log. A monitor saves it, so that a like file needs no options."""

    columns: tuple[int, ...] = ()  # of the channels, if there was no header
    time: str = ""  # the time column's name or number, if there was one
    time_unit: str = ""  # if the user stated it
    missing: tuple[float, ...] = ()  # the codes that the user declared


def aligned(log: Log, inputs: Names, outputs: Names, dt: float | None, owner: str) -> Log:
    """Return `log` with the channels that `owner` expects, in its order."""
    if not isinstance(log, Log):
        raise InputError(
            f"expected a Log, not {type(log).__name__}: wrap arrays as fdikit.Log(u, y), or "
            "read a file with fdikit.read_log"
        )
    check_period(log.dt, dt, owner)
    if (log.inputs, log.outputs) == (inputs, outputs) and not any(log._labels):
        return log
    values = np.hstack([log.u, log.y])[:, positions(log, inputs, outputs, owner)]
    u, y = np.hsplit(values, [len(inputs)])
    return Log(u, y, log.dt, inputs, outputs, gaps=log.gaps, times=log.times)


def positions(log: Log, inputs: Names, outputs: Names, owner: str) -> list[int]:
    """Return where each channel that `owner` expects is, among the log's inputs and outputs."""
    readings = _columns(log.outputs, log._labels[1], outputs, "output", "y", owner)
    commands = _columns(log.inputs, log._labels[0], inputs, "input", "u", owner)
    return commands + [len(log.inputs) + index for index in readings]


def periods_differ(dt: float | None, expected: float | None, uncertainty: float = 0.0) -> bool:
    """Tell whether both are known, and differ by more than `dt`'s relative uncertainty allows."""
    return bool(dt and expected and abs(dt / expected - 1) > PERIOD_TOLERANCE + uncertainty)


def check_period(
    dt: float | None, expected: float | None, owner: str, subject: str = "the log"
) -> None:
    """Refuse a log whose sampling period is known to differ from that of `owner`."""
    if periods_differ(dt, expected):
        raise InputError(
            f"{subject} is sampled every {dt:g} s, but {owner} every {expected:g} s: resample, or "
            "use data that was recorded at that rate"
        )


def matching_logs(logs: Log | Iterable[Log]) -> list[Log]:
    """Return one or several logs as a list, all with the first one's channels."""
    given = list(logs) if isinstance(logs, Iterable) and not isinstance(logs, Log) else [logs]
    if not given:
        raise InputError("the list of logs is empty: give at least one")
    first = given[0]
    inputs, outputs = (first.inputs, first.outputs) if isinstance(first, Log) else ((), ())
    dt = common_period(given)
    return [aligned(_like(first, log), inputs, outputs, dt, "the first log") for log in given]


def common_period(logs: Iterable[Log]) -> float | None:
    """Return the first sampling period that is known."""
    return next((log.dt for log in logs if isinstance(log, Log) and log.dt is not None), None)


def joined(parts: Iterable[Log]) -> Log:
    """Return consecutive blocks of a log as one."""
    blocks = list(parts)
    if len(blocks) == 1:
        return blocks[0]
    starts = np.cumsum([0, *map(len, blocks)]).tolist()
    times = [block.times for block in blocks if block.times is not None]
    return Log(
        np.concatenate([block.u for block in blocks]),
        np.concatenate([block.y for block in blocks]),
        common_period(blocks),
        blocks[0].inputs,
        blocks[0].outputs,
        gaps=[
            start + row for start, block in zip(starts, blocks, strict=False) for row in block.gaps
        ],
        times=np.concatenate(times) if len(times) == len(blocks) else None,
    )


def seconds_since(times: Times, origin: Any) -> Array:  # noqa: ANN401
    """Return times as seconds after one of their own kind, with NaN for a blank."""
    elapsed = times - origin
    return np.asarray(elapsed if times.dtype.kind == "f" else elapsed / np.timedelta64(1, "s"))


def times_after(origin: Any, seconds: Array) -> Times:  # noqa: ANN401
    """Undo `seconds_since`, to the microsecond for date-times."""
    if np.asarray(origin).dtype.kind == "f":
        return np.asarray(origin + seconds)
    known = np.abs(seconds) < 1e12
    steps = np.round(1e6 * np.where(known, seconds, 0)).astype("m8[us]")
    return np.asarray(origin + np.where(known, steps, np.timedelta64("NaT", "us")))


def stamp_of(time: Any) -> Stamp | None:  # noqa: ANN401
    """Return one time as it is reported, or None if it is blank."""
    time = np.asarray(time)
    if not np.isfinite(time):
        return None
    if time.dtype.kind == "f":
        return round(float(time), 9)
    if time.dtype.kind == "M":
        text = str(time.astype("M8[us]")).replace("T", " ")
    else:
        days, rest = divmod(int(time.astype("m8[us]").astype(np.int64)), 86_400_000_000)
        text = f"day {days} " * (days != 0) + str(np.datetime64(rest, "us"))[11:]
    return text.rstrip("0").rstrip(".")


def stamp_text(stamp: Stamp) -> str:
    """Return a time with its unit."""
    return stamp if isinstance(stamp, str) else f"{stamp:.6f}".rstrip("0").rstrip(".") + " s"


def row_text(row: int, stamp: Stamp | None, form: str = ",") -> str:
    """Return a row's number, with the log's own time beside it if there is one."""
    return format(row, form) + ("" if stamp is None else f" [{stamp_text(stamp)}]")


def complete_rows(log: Log) -> Mask:
    """Return whether each row has all of its values."""
    finite_u, finite_y = np.isfinite(log.u), np.isfinite(log.y)
    if finite_u.all() and finite_y.all():  # several times quicker than by rows
        return np.ones(len(log), bool)
    return np.asarray(finite_u.all(axis=1) & finite_y.all(axis=1))


def held(samples: Array) -> Array:
    """Fill each column's blanks with the value before, and those at its start with its first."""
    present = np.isfinite(samples)
    rows = np.where(present, np.arange(len(samples))[:, np.newaxis], 0)
    latest = np.maximum(np.maximum.accumulate(rows), present.argmax(axis=0) if len(rows) else 0)
    return np.take_along_axis(samples, latest, axis=0)


def joined_ranges(ranges: Iterable[Sequence[int]]) -> list[tuple[int, int]]:
    """Return (first row, end) in order, with ranges that overlap or touch made into one."""
    merged: list[tuple[int, int]] = []
    for start, end in sorted(map(tuple, ranges)):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def row_ranges(chosen: Mask, offset: int = 0) -> list[tuple[int, int]]:
    """Return the runs of chosen rows, each end excluded."""
    edges = (offset + np.flatnonzero(np.diff(chosen, prepend=False, append=False))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def between_gaps(log: Log, start: int, end: int) -> list[slice]:
    """Split a range of rows at the log's gaps."""
    inside = log.gaps[bisect_left(log.gaps, start + 1) : bisect_left(log.gaps, end)]
    return [slice(*pair) for pair in itertools.pairwise([start, *inside, end])]


def complete_stretches(log: Log) -> list[slice]:
    """Return the runs of rows with no gap and no missing value."""
    return [rows for run in row_ranges(complete_rows(log)) for rows in between_gaps(log, *run)]


def _labelled(table: Any, names: Iterable[str] | None, role: str) -> tuple[Any, Any]:  # noqa: ANN401
    """Return a frame's columns in the order of the names, and the names, which may be read once."""
    if not isinstance(names, Iterable) or labels_of(table) is None:
        return table, names
    given = (names,) if isinstance(names, str) else tuple(names)
    usable = all(isinstance(name, str) for name in given)
    return by_label(table, given, role, renames=True) if usable else table, given


def _like(first: Log, log: Log) -> Log:
    """Order the columns of a log that was made of frames as those of the first such log."""
    if not isinstance(first, Log) or not isinstance(log, Log) or not any(first._labels):
        return log
    sides = [
        values[:, [find_channel(name, have) for name in want]]
        if have and want and len(have) == len(want) and holds_all(have, want)
        else values
        for values, have, want in zip((log.u, log.y), log._labels, first._labels, strict=True)
    ]
    return Log(sides[0], sides[1], log.dt, log.inputs, log.outputs, gaps=log.gaps, times=log.times)


def _checked_times(times: ArrayLike, rows: int) -> Times:
    given = np.asarray(times)
    if given.dtype.kind == "O" and all(hasattr(one, "tzinfo") for one in given.flat):
        given = np.array([one.replace(tzinfo=None) for one in given.flat], "M8[us]")
    copy = np.array(given if given.dtype.kind in "mM" else real_array(times, "times"))
    if copy.shape != (rows,):
        raise InputError(f"times must have shape ({rows},), one for each row, not {copy.shape}")
    copy.flags.writeable = False
    return copy


def _columns(
    have: Names, labels: Names | None, want: Names, kind: str, prefix: str, owner: str
) -> list[int]:
    """Match by name, or by position when either side was never given names."""
    if labels and have == default_names(prefix, len(have)):
        named = want != default_names(prefix, len(want))
        if holds_all(labels, want) or (named and any(holds_all(labels, [one]) for one in want)):
            have = labels
    unnamed = have == default_names(prefix, len(have)) or want == default_names(prefix, len(want))
    if not unnamed or set(have) == set(want):
        return [find_channel(name, have, f"{kind} of the log") for name in want]
    if len(have) != len(want):
        raise InputError(
            f"the log has {len(have)} {kind}s, but {owner} has {len(want)}: give the same "
            "channels, with samples in rows and channels in columns"
        )
    return list(range(len(want)))
