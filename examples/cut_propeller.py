"""Draws the README's picture: a monitor names a real drone's cut propeller.

    python examples/cut_propeller.py RECORDINGS/field/nano-drone/data.npz docs/cut-propeller.png

The flights are from CrazyPAD, by K. Masalimov, T. Muslimov, E. Kozlov and R. Munasypov (2024, MIT
licence): https://github.com/AerialRoboticsUUST/CrazyPAD. They are not part of this project.

The first argument is your own copy of their airborne rows, as the benchmarks read it. It holds `dt`
and the channels' names, `inputs` (m1 to m4) and `outputs` (vx, vy, vz, ax, ay, az, roll, yaw and
vbatMV). For each flight NAME below, it holds the commands `u_NAME` and the readings `y_NAME`.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fdikit

TRAINING = [f"E8.normal_flight_log0{number}" for number in (0, 2, 4, 6)]
SHOWN = {
    "A healthy flight that the monitor has not seen": "E8.normal_flight_log01",
    "The propeller of motor m3 is cut by 3 mm a side": "E8.cut_propeller_M3_3mm_3mm_41mm_log00",
}
FULL_COMMAND = 65535
BLUE, RED, GREY = "#0072b2", "#d55e00", "#aaaaaa"


def read_flight(path: Path, name: str) -> fdikit.Log:
    """Return one flight of the recordings."""
    with np.load(path) as arrays:
        dt, inputs, outputs = (arrays[key].tolist() for key in ("dt", "inputs", "outputs"))
        return fdikit.Log(arrays[f"u_{name}"], arrays[f"y_{name}"], dt, inputs, outputs)


def draw(monitor: fdikit.Monitor, flight: fdikit.Log, commands: Axes, level: Axes) -> None:
    """Draw a flight's commands, and what the monitor made of it."""
    result = monitor.run(flight)
    print(result.summary)
    seconds, shares = (flight.dt or 1) * np.arange(len(flight)), 100 * flight.u / FULL_COMMAND
    damaged = flight.inputs.index("m3")
    others = commands.plot(seconds, np.delete(shares, damaged, axis=1), color=GREY, linewidth=0.7)
    others[0].set_label("m1, m2, m4")
    commands.plot(seconds, shares[:, damaged], color=BLUE, linewidth=0.9, label="m3")
    level.plot(seconds, result.level, color="black", linewidth=1)
    level.axhline(1, color=RED, linestyle=":", linewidth=1)
    level.set(xlabel="time in the air (s)", xlim=(0, seconds[-1]), ylim=(-0.05, 1.15))
    level.set_yticks([0, 1], ["0", "alarm"])
    for event in result.events:
        start, end = seconds[event.start], seconds[event.end or -1]
        level.axvspan(start, end, color=RED, alpha=0.15, linewidth=0)
        finding = event.summary
        if event.component:
            finding = f"{event.component} is named at {seconds[event.isolated_at]:.1f} s"
        level.text(start + 0.6, 0.4, finding, color=RED, weight="bold")


def main(recordings: Path, picture: Path) -> None:
    """Fit a monitor with its defaults, and draw it on two other flights."""
    monitor = fdikit.Monitor.fit([read_flight(recordings, name) for name in TRAINING])
    figure = Figure(figsize=(8.4, 2.8), dpi=110, layout="constrained")
    panels = figure.subplots(2, 2, sharex="col", sharey="row", height_ratios=[3, 2])
    for (title, name), (commands, level) in zip(SHOWN.items(), panels.T, strict=True):
        draw(monitor, read_flight(recordings, name), commands, level)
        commands.set_title(title, fontsize="medium")
    for panel in panels.flat:
        panel.spines[["top", "right"]].set_visible(False)
    panels[0, 0].set_ylabel("motor\ncommand (%)")
    panels[1, 0].set_ylabel("monitor's\nlevel")
    panels[0, 0].legend(frameon=False, ncols=2, loc="lower center", fontsize="small")
    figure.align_ylabels()
    figure.savefig(picture)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
