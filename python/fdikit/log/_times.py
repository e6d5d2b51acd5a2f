"""A log's own times and its sampling period: how they are checked, compared and shown."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdikit._common.checks import Array, real_array
from fdikit.errors import InputError

# Clocks and rounded time stamps differ by less than this; sampling rates differ by more.
PERIOD_TOLERANCE = 0.01


# Seconds, date-times, or durations from the first midnight of a clock that has no date.
Times: TypeAlias = NDArray[Any]


# One of those, as it is reported: seconds, or text.
Stamp: TypeAlias = float | str


def checked_times(times: ArrayLike, rows: int) -> Times:
    """Return a read-only copy. Date-times lose their time zone, and keep their clock's reading."""
    given = np.asarray(times)
    if given.dtype.kind == "O" and all(hasattr(one, "tzinfo") for one in given.flat):
        given = np.array([one.replace(tzinfo=None) for one in given.flat], "M8[us]")
    copy = np.array(given if given.dtype.kind in "mM" else real_array(times, "times"))
    if copy.shape != (rows,):
        raise InputError(f"times must have shape ({rows},), one for each row, not {copy.shape}")
    copy.flags.writeable = False
    return copy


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


def stamp_at(times: Times | None, row: int) -> Stamp | None:
    """Return a row's time as it is reported, or None if it has none."""
    return stamp_of(times[row]) if times is not None and 0 <= row < len(times) else None


def stamp_text(stamp: Stamp) -> str:
    """Return a time with its unit."""
    return stamp if isinstance(stamp, str) else f"{stamp:.6f}".rstrip("0").rstrip(".") + " s"


def row_text(row: int, stamp: Stamp | None, form: str = ",") -> str:
    """Return a row's number, with the log's own time beside it if there is one."""
    return format(row, form) + ("" if stamp is None else f" [{stamp_text(stamp)}]")
