"""What the tests of fault shapes add, on the simulated Mini-Mast. Nothing here is timed."""

import itertools

from fdikit import Fault, Monitor
from fdikit.scenarios import MiniMastScenario
from tests.campaigns import mast_trials, share_named

START, WITHIN = 300, 300


def test_weak_faults_in_heavy_noise(row):
    mast, seeds = MiniMastScenario(noise_share=0.1), itertools.count(5000)
    monitors = [Monitor.fit(mast.record(8000, seed=next(seeds))) for _ in range(10)]
    false_events = sum(
        len(one.run(mast.record(300_000, seed=next(seeds))).events) for one in monitors
    )
    for label, components, gains in (
        ("halved wheels", mast.model.inputs, [0.5, 0.5]),
        ("sensor gain errors of ±6%", mast.model.outputs, [0.94, 1.06]),
    ):
        trials = []
        for monitor, name, gain, _ in itertools.product(monitors, components, gains, range(5)):
            fault = Fault(name, "gain", start=START, size=gain)
            log = mast.record(START + WITHIN, faults=fault, seed=next(seeds))
            trials.append((fault, monitor.run(log).events))
        row(
            "Weak faults",
            {
                "fault": label,
                "faults": len(trials),
                "named": f"{share_named(trials, WITHIN):.1%}",
                "false events": f"{false_events} in {300_000 * len(monitors):,} rows",
            },
        )


def test_kinds_sizes_and_onsets(row):
    for kind in ("zero", "gain", "bias", "drift", "stuck", "noise", "rectified"):
        trials = mast_trials(MiniMastScenario(), 8000, [kind], monitors=5, repeats=6)
        found = [(fault, events[0]) for fault, events in trials if events]
        right = [(fault, event) for fault, event in found if event.kind == kind]
        sized = [abs(event.size / fault.size - 1) <= 0.1 for fault, event in right if fault.size]
        timed = [abs(event.onset - fault.start) <= 20 for fault, event in found]
        row(
            "Kinds",
            {
                "kind": kind,
                "faults": len(trials),
                "kind right": f"{len(right) / len(trials):.1%}",
                "size within a tenth": f"{sum(sized) / len(trials):.1%}" if sized else "",
                "onset within 20 rows": f"{sum(timed) / len(trials):.1%}",
            },
        )
