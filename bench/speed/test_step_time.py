"""The exported Mini-Mast monitor's step time, measured around each call from C."""

import numpy as np
import pytest

import fdikit
from fdikit.scenarios import MiniMastScenario
from tests.export.building import call, driver

TIMED_STEP = """struct timespec before, after;
    clock_gettime(CLOCK_MONOTONIC, &before);
    mast_status s = mast_step(&state, x, x + 3);
    clock_gettime(CLOCK_MONOTONIC, &after);
    double seconds = after.tv_sec - before.tv_sec;
    double out[] = {s.alarm, 1e6 * seconds + 1e-3 * (after.tv_nsec - before.tv_nsec)};
    fwrite(out, sizeof out, 1, stdout);"""


def exported_step_times(monitor, log, folder, precision):
    """Return each step's alarm, and its time in microseconds."""
    fdikit.export_cpp(monitor, folder / "mast", "mast", precision=precision)
    program = driver(folder, "mast", 6, TIMED_STEP)
    return np.frombuffer(call(program, input=np.hstack([log.u, log.y]).tobytes())).reshape(-1, 2).T


@pytest.mark.parametrize("precision", ["double", "single"])
def test_step_time(row, tmp_path, precision):
    mast = MiniMastScenario()
    monitor = fdikit.Monitor.fit(mast.record(8000, seed=1))
    log = mast.record(400_000, faults=fdikit.Fault("wheel_x", "zero", start=200_000))
    alarm, times = exported_step_times(monitor, log, tmp_path, precision)
    size = int(call("size", tmp_path / "mast.o").split()[9])
    cells = {"precision": precision, "code and constants": f"{size / 1024:.0f} KiB"}
    for label, chosen in (("healthy", times[alarm == 0]), ("isolating", times[alarm == 1])):
        cells[f"{label}: median, 99.9%"] = "{:.2f}, {:.2f} µs".format(
            *np.percentile(chosen, [50, 99.9])
        )
    row("Exported step time", cells)
