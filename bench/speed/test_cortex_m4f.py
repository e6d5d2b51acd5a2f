"""What an export costs on a Cortex-M4F. QEMU counts instructions, so other load changes nothing."""

import re

import numpy as np
import pytest

import fdikit
from fdikit.scenarios import MiniMastScenario, MultirotorScenario
from tests.export import board
from tests.support import quiet_fit

ROWS, FAULT_ROW = 3000, 1800
SILENT_ROWS = slice(600, 900)


def minimast():
    mast = MiniMastScenario()
    fault = fdikit.Fault("wheel_x", "zero", start=FAULT_ROW)
    return quiet_fit(mast.record(8000, seed=1)), mast.record(ROWS, faults=fault, seed=2), fault


def multirotor():
    vehicle = MultirotorScenario()
    fault = fdikit.Fault("motor2", "gain", start=FAULT_ROW, size=0.7)
    monitor = quiet_fit([vehicle.record(6000, seed=seed) for seed in range(5)])
    return monitor, vehicle.record(ROWS, faults=fault, seed=9), fault


def kibibytes(*counts):
    return ", ".join(f"{count / 1024:.1f}" for count in counts) + " KiB"


def thousands(*counts):
    return ", ".join(f"{count / 1000:,.0f}" for count in counts) + " thousand"


@pytest.mark.skipif(not board.AVAILABLE, reason="needs arm-none-eabi-g++ and qemu-system-arm")
def test_costs(row, tmp_path):
    columns = {
        title: costs_of(*case(), tmp_path / case.__name__ / "rig")
        for title, case in (("Mini-Mast", minimast), ("multirotor", multirotor))
    }
    for name in columns["Mini-Mast"]:
        row("On a Cortex-M4F", {"": name} | {title: one[name] for title, one in columns.items()})


def costs_of(monitor, log, fault, folder):
    fdikit.export_cpp(monitor, folder, "rig", precision="single")
    y = log.y.copy()
    y[SILENT_ROWS, 0] = np.nan
    compiled = board.compile_export(folder, "-O2")
    costs = board.measure(folder, compiled, fdikit.Log(log.u, y), FAULT_ROW + 300)
    is_step = costs.call == "step"
    steps, alarm = costs.instructions[is_step], costs.alarm[is_step] > 0
    assert monitor.components[costs.component[-1]] == fault.component
    calls = re.findall(r"^\w[\w ]* (rig_\w+)\(", (folder / "rig.h").read_text(), re.M)
    memory = re.search(r"(\d+) numbers, with room for (\d+)", (folder / "README.md").read_text())
    spare = 4 * (int(memory[2]) - int(memory[1]))
    seldom = ("init", "init_from_table", "save", "restore", "verify")
    return {
        "flash: `init` and `step`, every call": kibibytes(
            board.flash_bytes(compiled, ["rig_init", "rig_step"]),
            board.flash_bytes(compiled, calls),
        ),
        "table": kibibytes((folder / "rig.table").stat().st_size),
        "RAM: no headroom, the default": kibibytes(costs.state_bytes - spare, costs.state_bytes),
        "stack: `step`, any call": kibibytes(costs.stack[is_step].max(), costs.stack.max()),
        "instructions per healthy step": thousands(np.median(steps[~alarm])),
        "per step in an alarm: median, most": thousands(
            np.median(steps[alarm]), steps[alarm].max()
        ),
        "per step with a silent sensor: median, most": thousands(
            np.median(steps[SILENT_ROWS]), steps.max()
        ),
        ", ".join(f"`{name}`" for name in seldom): thousands(
            *(costs.instructions[costs.call == name][0] for name in seldom)
        ),
    }
