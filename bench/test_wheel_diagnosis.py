"""The satellite's confusion matrix. Nothing here is timed."""

from collections import Counter

import numpy as np

from fdikit.scenarios import SatelliteScenario
from tests.campaigns import wheel_trials


def label(kinds):
    return "+".join(sorted(kinds))


def test_wheels(row):
    scenario = SatelliteScenario()
    trials = wheel_trials(scenario, scenario.monitor(), 600, seed=2000)
    truths = sorted(
        {label(trial[0]) for trial in trials} - {""}, key=lambda name: (name.count("+"), name)
    )
    for truth in [*truths, ""]:
        own = [trial for trial in trials if label(trial[0]) == truth]
        named = Counter("no alarm" if one[3] is None else label(one[2]) or "unnamed" for one in own)
        named["all three"] = named["bus+driver+friction"]
        counts = {name: named[name] or "" for name in [*truths, "all three", "unnamed", "no alarm"]}
        row("Wheel confusion", {"truth": truth or "bus drop with no effect"} | counts)
    for count, name in ((1, "single"), (2, "double")):
        own = [trial for trial in trials if len(trial[0]) == count]
        delays = [trial[3] for trial in own if trial[3] is not None]
        row(
            "Wheel rates",
            {
                "faults": name,
                "runs": len(own),
                "detected": f"{len(delays) / len(own):.1%}",
                "named": f"{np.mean([trial[0] == trial[2] for trial in own]):.1%}",
                "median delay": f"{np.median(delays):.0f}",
                "false events": sum(trial[4] for trial in own),
            },
        )
