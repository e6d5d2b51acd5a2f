"""Matches a log's channels and period to those of a monitor, or of other logs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fdikit._common.channels import Names, default_names, find_channel, holds_all
from fdikit.errors import InputError
from fdikit.log._log import Log
from fdikit.log._times import check_period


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
