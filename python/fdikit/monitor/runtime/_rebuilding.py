"""Rebuilds one channel of a whole log from the others. See rebuilding.hpp."""

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit._common.progress import Progress
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.log.internal import between_gaps
from fdikit.monitor.assembly._parameters import MonitorParameters

# Rows between two chances to report progress or to stop on Ctrl-C, times the taps.
_CHUNK_WORK = 10_000_000
# Where a sensor's steady effect is under this share of a pulse's, the relations use its changes.
_FAINT_LEVEL = 1e-3


def rebuild_log(
    parameters: MonitorParameters,
    running: _core.RunningMonitor,
    log: Log,
    channel: int,
    progress: Progress,
) -> Array:
    """Run a monitor that has the channel excluded, and put each value in the row that it is of."""
    age, rows_per_sample = running.rebuilding_age(channel), parameters.evidence.rows_per_sample
    delay, chunk = round(age * rows_per_sample), _CHUNK_WORK // parameters.evidence.taps.size + 1
    values = np.full(len(log), np.nan)
    for stretch in between_gaps(log, 0, len(log)):
        if stretch.start:
            running.mark_gap()
        late = np.empty(stretch.stop - stretch.start)
        for start in range(0, len(late), chunk):
            rows = slice(stretch.start + start, min(stretch.start + start + chunk, stretch.stop))
            late[start : start + chunk] = running.run_and_rebuild(
                log.u[rows], log.y[rows], channel, age
            )
            progress(rows.stop / len(log))
        # The last rows have fewer readings after them, and are taken as far as those tell.
        ages = (np.arange(delay)[::-1] / rows_per_sample).astype(int)
        last = [running.rebuilt(channel, int(one)) for one in ages]
        values[stretch] = np.r_[late, last][delay:]
    if np.isnan(values).all():
        name = (parameters.inputs + parameters.outputs)[channel]
        raise InputError(f"{name!r} cannot be rebuilt: {_reason(parameters, log, channel)}")
    return values


def _reason(parameters: MonitorParameters, log: Log, channel: int) -> str:
    taps = parameters.evidence.taps[:, :, channel]
    if len(log) <= parameters.settling:
        return f"the monitor needs {parameters.settling} rows to start, and the log has {len(log)}"
    if channel < len(parameters.inputs):
        cause = "the sensors show too little of what it delivers"
    elif np.linalg.norm(taps.sum(axis=1)) < _FAINT_LEVEL * np.linalg.norm(taps):
        cause = "the other channels do not tell its level, which wanders"
    else:
        cause = "the other channels account for less than three quarters of its variance"
    complete = np.isfinite(np.delete(np.hstack([log.u, log.y]), channel, axis=1)).any(axis=0).all()
    return cause + ("" if complete else ", with some of them missing or excluded")
