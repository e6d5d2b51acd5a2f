"""Weak motors on the simulated quadrotor, in the conditions that it was learnt in and in others."""

import numpy as np

from fdikit import Fault
from fdikit.scenarios import MultirotorScenario
from tests.recordings import rows_in_alarm
from tests.support import quiet_fit

CONDITIONS = {"as learnt": {}, "twice the wind": {"wind": 8}, "a fifth heavier": {"mass": 1.8}}


def test_weak_motors(row):
    monitor = quiet_fit([MultirotorScenario().record(6000, seed=seed) for seed in range(5)])
    for title, options in CONDITIONS.items():
        scenario = MultirotorScenario(**options)
        healthy = [monitor.run(scenario.record(6000, seed=seed)).events for seed in range(10, 30)]
        alarm = np.mean([rows_in_alarm(events, 6000) for events in healthy])
        named, wrong, sizes = 0, 0, []
        for seed in range(100, 200):
            fault = Fault(monitor.inputs[seed % 4], "gain", start=1000, size=0.7)
            events = monitor.run(scenario.record(1500, faults=fault, seed=seed)).events
            blamed = {event.component for event in events} - {None}
            named += blamed == {fault.component}
            wrong += bool(blamed - {fault.component})
            sizes += [event.size for event in events if event.kind == "gain"]
        row(
            "Quadrotor",
            {
                "flights": title,
                "healthy rows in alarm": f"{alarm:.1%}",
                "healthy flights with a name": sum(
                    any(event.component for event in one) for one in healthy
                ),
                "named": f"{named}%",
                "wrong": f"{wrong}%",
                "median gain found": f"{np.median(sizes):.2f}",
            },
        )
