"""Builds exports for a Cortex-M4F, and runs them on QEMU's mps2-an386 board with semihosting."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.export.building import STRICT, call

HERE = Path(__file__).parent
TARGET = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
AVAILABLE = all(map(shutil.which, ("arm-none-eabi-g++", "qemu-system-arm")))
CALLS = ("loop", "step", "init", "save", "init_from_table", "restore", "verify")  # as in measure.c
LOOP_INSTRUCTIONS = 200_000


def compile_export(folder, level="-Os"):
    """The object goes beside the folder."""
    target = folder.with_suffix(".m4.o")
    options = ["-std=c++17", *TARGET, level, *STRICT, "-ffunction-sections", "-fdata-sections"]
    call(
        "arm-none-eabi-g++",
        *options,
        f"-I{folder}",
        "-c",
        folder / f"{folder.name}.cpp",
        "-o",
        target,
    )
    return target


def run(folder, compiled, main_file, *flags, counting=False):
    """Return what the program prints. It finds its files in the export's folder."""
    image = folder.with_suffix(".elf")
    options = [*TARGET, "-O1", "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", *flags]
    sources = [f"-I{folder}", HERE / "start.c", main_file, compiled]
    call("arm-none-eabi-gcc", *options, *sources, "-lm", "-o", image)
    machine = ["-machine", "mps2-an386", "-semihosting", "-display", "none", "-nodefaults"]
    # Time then advances by the instruction, so the board's timer counts them.
    clock = ["-icount", "shift=5"] if counting else []
    return call("qemu-system-arm", *machine, *clock, "-kernel", image, cwd=folder, timeout=900)


def flash_bytes(compiled, names):
    """Return the size of these functions, with all that they need, libraries too."""
    image = compiled.with_suffix(".only")
    roots = [f"-Wl,--entry={names[0]}", *(f"-Wl,--undefined={name}" for name in names)]
    options = [*TARGET, "-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", *roots]
    call("arm-none-eabi-gcc", *options, compiled, "-lm", "-o", image)
    text, data = call("arm-none-eabi-size", image).split()[6:8]
    return int(text) + int(data)


@dataclass(frozen=True)
class Costs:
    """Per call, in the order in which they were made."""

    call: np.ndarray
    instructions: np.ndarray
    stack: np.ndarray
    alarm: np.ndarray
    component: np.ndarray
    state_bytes: int


def measure(folder, compiled, log, reset_row):
    """Run a single-precision export named `rig`, with a reset before one row."""
    rows = np.hstack([log.u, log.y]).astype("<f4")
    (folder / "rows.bin").write_bytes(np.array(reset_row, "<i4").tobytes() + rows.tobytes())
    state_bytes = int(run(folder, compiled, HERE / "measure.c", counting=True))
    kind, ticks, *rest = np.fromfile(folder / "costs.bin", "<i4").reshape(-1, 5).T
    return Costs(np.array(CALLS)[kind], ticks * (LOOP_INSTRUCTIONS / ticks[0]), *rest, state_bytes)
