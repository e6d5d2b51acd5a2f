"""Rebuilds one sensor of a large structure over a whole log. See modal_evidence.hpp."""

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit._common.progress import Progress
from fdikit.errors import InputError
from fdikit.log import Log
from fdikit.log.internal import between_gaps
from fdikit.monitor.structures._modal_parameters import ModalMonitorParameters

# Rows between two chances to report progress or to stop on Ctrl-C.
_CHUNK_ROWS = 100


def rebuild_by_modes(
    parameters: ModalMonitorParameters,
    running: _core.RunningMonitor,
    log: Log,
    channel: int,
    progress: Progress,
) -> Array:
    """Run a monitor that has the channel excluded."""
    name, output = log.components[channel], channel - len(parameters.inputs)
    if output < 0:
        raise InputError(
            f"{name!r} cannot be rebuilt: a large structure's monitor rebuilds only sensors"
        )
    if not parameters.evidence.rebuildable[output]:
        raise InputError(
            f"{name!r} cannot be rebuilt: the other channels account for less than three quarters "
            "of its variance"
        )
    values = np.full(len(log), np.nan)
    for start in range(0, len(log), _CHUNK_ROWS):
        for rows in between_gaps(log, start, min(start + _CHUNK_ROWS, len(log))):
            if rows.start in log.gaps:
                running.mark_gap()
            values[rows] = running.run_and_rebuild(log.u[rows], log.y[rows], channel, 0)
            progress(rows.stop / len(log))
    if np.isnan(values).all():
        raise InputError(
            f"{name!r} cannot be rebuilt: the monitor needs {parameters.settling} rows in a row, "
            "with most values present and no gross fault that lacks a name"
        )
    return values
