"""Switches a running monitor's components off and on, and says why that is refused."""

import numpy as np

from fdikit import _core
from fdikit._common.channels import Channels, Names, find_channels, folded, listed
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.log.internal import aligned

# By their places in the flight core's Exclusion.
_UNSUPPORTED, _TOO_MANY = 2, 3


def parity_core(running: _core.RunningMonitor) -> _core.RunningMonitor:
    """Refuse a neural monitor."""
    if isinstance(running, _core.RunningObserverMonitor):
        raise InputError(
            "a neural monitor needs all of its channels, so it can neither exclude nor rebuild "
            "one: fit another without that channel"
        )
    return running


def switch(running: _core.RunningMonitor, names: Names, which: Channels, excluded: bool) -> None:
    """Exclude or include components. After a refusal, all are as they were."""
    chosen = find_channels(which, names, "component")
    if not chosen:
        return
    before = parity_core(running).excluded()
    outcome = running.set_excluded(chosen, excluded)
    if outcome == _UNSUPPORTED:
        raise InputError(
            "this monitor was saved in format 1, and cannot go on without a channel: call "
            "recalibrate with a healthy log first"
        )
    if outcome == _TOO_MANY:
        together = listed(names[one] for one in sorted({*before, *chosen}))
        raise InputError(
            f"the monitor cannot do without {together}: too few relations would be left to check "
            "the rest, or its window has no room for so many missing values"
        )


def without_excluded(log: Log, inputs: Names, outputs: Names, dt: float | None, off: Names) -> Log:
    """Return a log with the monitor's channels. Sensors in `off` are blank, and may be absent."""
    if isinstance(log, Log):
        have = set(map(folded, log.outputs))
        absent = [name for name in outputs if folded(name) not in have]
        if absent and set(absent) <= set(off) and len(log.outputs) < len(outputs):
            y = np.pad(log.y, ((0, 0), (0, len(absent))))
            log = Log(
                log.u,
                y,
                log.dt,
                log.inputs,
                [*log.outputs, *absent],
                gaps=log.gaps,
                times=log.times,
            )
    log = aligned(log, inputs, outputs, dt, "the monitor")
    blank = np.isin(outputs, off)
    if not blank.any():
        return log
    y = np.where(blank, np.nan, log.y)
    return Log(log.u, y, log.dt, inputs, outputs, gaps=log.gaps, times=log.times)
