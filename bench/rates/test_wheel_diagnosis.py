"""The satellite's confusion matrix, and learnt monitors of other plants."""

from collections import Counter

import numpy as np
import pytest

from fdikit.monitor import ObserverMonitor
from fdikit.scenarios import SatelliteScenario
from tests.campaigns import wheel_trials
from tests.monitor.learning.nonlinear_plants import (
    Pendulum,
    Reactor,
    Tanks,
    Wheel,
    false_events,
    learning_data,
    outcomes,
)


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


@pytest.mark.parametrize("plant", [Wheel, Tanks, Pendulum, Reactor])
def test_learnt_monitors(row, plant):
    found, false, held_out = Counter(), 0, []
    for seed in range(2):
        logs, faults = learning_data(plant(), seed=seed)
        monitor = ObserverMonitor.learn(logs, faults=faults)
        found.update(outcome for _, outcome in outcomes(plant(), monitor, 30, seed=100 + seed))
        false += false_events(plant(), monitor, seed=200 + seed)
        held_out.append(monitor.learning.named)
    row(
        "Learnt monitors",
        {
            "plant": plant.__name__.lower(),
            "faults": found.total(),
            "named": found["right"],
            "misnamed": found["wrong"],
            "its own estimate": f"{np.mean(held_out):.0%}",
            "false events": false,
        },
    )


def test_the_time_to_learn(benchmark):
    logs, faults = learning_data(Wheel())
    benchmark.pedantic(lambda: ObserverMonitor.learn(logs, faults=faults), rounds=1)
