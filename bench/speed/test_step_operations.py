"""The arithmetic of a monitor's whole step, as counted by counted_step.cpp. Nothing is timed."""

import platform
import re
from pathlib import Path

import numpy as np
import pytest

import fdikit
from bench.speed.test_cortex_m4f import FAULT_ROW, SILENT_ROWS, minimast, multirotor
from fdikit.scenarios import ModelScenario
from tests.export.building import call

WRAPPED = [
    "__addtf3",
    "__subtf3",
    "__multf3",
    "__divtf3",
    "sqrtl",
    "logl",
    "expl",
    "floorl",
    "ceill",
]


def structure():
    scenario = ModelScenario(fdikit.plants.flexible_structure(10, 10, 10))
    fault = fdikit.Fault(0, "zero", start=FAULT_ROW)
    monitor = fdikit.Monitor.design(scenario.model, scenario.noise_std)
    return monitor, scenario.record(FAULT_ROW + 400, faults=fault), fault


def counts_of(monitor, values, folder):
    fdikit.export_cpp(monitor, folder / "rig", "rig")
    source = (folder / "rig" / "rig.cpp").read_text()
    constants = re.search(r"using Slot = .*?;(.*?)constexpr Config kConfig", source, re.S)[1]
    (folder / "config.inc").write_text(constants)
    call(
        *("c++", "-std=c++17", "-O1", "-fno-builtin", "-DFDIKIT_WITHOUT_TERMS"),
        *(["-mlong-double-128"] if platform.machine() == "x86_64" else []),
        *(f"-I{one}" for one in (folder, fdikit.get_include())),
        *(f"-Wl,--wrap={name}" for name in WRAPPED),
        *(Path(__file__).with_name("counted_step.cpp"), "-o", folder / "count"),
    )
    bound, *counts = map(int, call(folder / "count", input=values.tobytes()).split())
    return bound, np.array(counts)


@pytest.mark.parametrize(
    ("title", "case"),
    [("Mini-Mast", minimast), ("multirotor", multirotor), ("a structure", structure)],
)
def test_whole_steps(row, tmp_path, title, case):
    monitor, log, _ = case()
    values = np.hstack([log.u, log.y])
    values[SILENT_ROWS, len(monitor.inputs)] = np.nan
    bound, counts = counts_of(monitor, values, tmp_path)
    residuals, length, channels = monitor._parameters.evidence.taps.shape
    healthy = np.median(counts[SILENT_ROWS.stop : FAULT_ROW])
    # The FIR filter alone takes this many.
    assert 2 * residuals * length * channels < healthy
    assert counts.max() <= bound
    cells = {
        "monitor": title,
        "residuals × window × channels": f"{residuals} × {length} × {channels}",
        "healthy": f"{healthy:,.0f}",
        "a sensor silent": f"{np.median(counts[SILENT_ROWS]):,.0f}",
        "a fault named": f"{np.median(counts[FAULT_ROW + 200 :]):,.0f}",
        "the most": f"{counts.max():,}",
        "stated bound": f"{bound:,}",
    }
    row("Operations in a step", cells)
