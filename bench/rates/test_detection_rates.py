"""Detection rates with default settings. Nothing here is timed."""

import numpy as np

from fdikit import Monitor
from fdikit.scenarios import GridScenario, MiniMastScenario
from tests.campaigns import MAST_KINDS, gain_trials, grid_trials, mast_trials, share_named
from tests.support import steel_frame, steering_mirror, tennessee_eastman


def summary(case, trials, monitor, healthy):
    delays = [events[0].start - fault.start for fault, events in trials if events]
    false_events = sum(len(monitor.run(log).events) for log in healthy)
    return {
        "case": case,
        "faults": len(trials),
        "named": f"{share_named(trials):.1%}",
        "median delay": f"{np.median(delays):.0f}",
        "false events": f"{false_events} in {sum(map(len, healthy)):,} rows",
    }


def test_minimast(row):
    for noise, rows, kinds, label in (
        (0.01, 8000, MAST_KINDS, "six fault kinds"),
        (0.01, 2000, ["zero"], "dead components"),
        (0.05, 8000, ["zero"], "dead components"),
    ):
        mast = MiniMastScenario(noise_share=noise)
        trials = mast_trials(mast, rows, kinds, monitors=10, repeats=5)
        monitor, healthy = Monitor.fit(mast.record(rows)), [mast.record(3_000_000, seed=1)]
        case = f"Mini-Mast, {noise:.0%} noise, {rows:,} training rows, {label}"
        row("Detection", summary(case, trials, monitor, healthy))


def test_recordings(row, data):
    log = steel_frame(data)
    monitor, rest = Monitor.fit(log[:6000]), [log[6000:]]
    trials = gain_trials(monitor, rest, range(200, 2001, 450), [0.9, 1.1])
    row(
        "Detection",
        summary("Steel frame, ±10% sensor gain or a halved shaker", trials, monitor, rest),
    )
    monitor = Monitor.fit(steering_mirror(data, "100mV_train"))
    rest = steering_mirror(data, "100mV_test")
    trials = gain_trials(monitor, rest, range(500, 16_000, 1500), [0.5])
    row("Detection", summary("Steering mirror, halved components", trials, monitor, rest))


def test_tennessee_eastman(row, data):
    monitor = Monitor.fit(tennessee_eastman(data, "d00"))
    for name in ("d00_te", "d01_te", "d04_te", "d06_te", "d14_te"):
        log = tennessee_eastman(data, name)
        onset, events = len(log) if name == "d00_te" else 160, monitor.run(log).events
        alarm = np.zeros(len(log), bool)
        for event in events:
            alarm[event.start : event.end] = True
        row(
            "Tennessee Eastman",
            {
                "record": name,
                "healthy rows in alarm": f"{alarm[:onset].mean():.1%}",
                "faulty rows in alarm": f"{alarm[onset:].mean():.1%}" if onset < len(log) else "",
                "events": "; ".join(
                    f"{one.start}: {one.component or one.verdict}" for one in events
                ),
            },
        )


def test_grid_designs(row):
    grid = GridScenario()
    for percent, rows in ((0, 0), (5, 0), (10, 0), (5, 1000), (10, 1000)):
        trials, false_events = grid_trials(grid, percent, 20 if percent else 5, rows)
        wheels = [trial for trial in trials if trial[0].component in grid.model.inputs]
        wrong = sum(
            bool(events) and events[0].component not in (None, fault.component)
            for fault, events in trials
        )
        row(
            "Designs on the grid",
            {
                "model error": f"{percent}%",
                "rows to recalibrate on": rows,
                "named": f"{share_named(trials, 100):.0%}",
                "wheels named": f"{share_named(wheels, 100):.0%}",
                "wrongly blamed": f"{wrong} of {len(trials)}",
                "false events": false_events,
            },
        )
