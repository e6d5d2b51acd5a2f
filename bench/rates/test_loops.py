"""Eight faults in each component of ten everyday control loops, with the default settings."""

import itertools

import numpy as np
import pytest

from bench.rates.loops import LOOPS
from fdikit import Monitor

pytestmark = pytest.mark.filterwarnings("ignore::fdikit.FdikitWarning")

GAINS = [("gain", 0.5), ("gain", 0.8), ("gain", 1.3)]
# Their sizes are in standard deviations of the channel.
OTHERS = [("bias", 1), ("bias", 0.3), ("stuck", 0), ("drift", 1), ("noise", 0.3)]


@pytest.mark.parametrize("name", LOOPS)
def test_loops(row, name):
    loop, seeds, names = LOOPS[name], itertools.count(1000), []
    logs = [loop.record(next(seeds), 8000) for _ in range(3)]
    monitor = Monitor.fit(logs)
    spreads = np.vstack([np.hstack([log.u, log.y]) for log in logs]).std(axis=0)
    false = sum(len(monitor.run(loop.record(next(seeds), 8000)).events) for _ in range(4))
    for channel, truth in enumerate(monitor.components):
        for fault in 3 * [*GAINS, *((kind, size * spreads[channel]) for kind, size in OTHERS)]:
            events = monitor.run(loop.record(next(seeds), 1500, channel, *fault)).events
            blamed = {event.component for event in events} - {None}
            names.append((bool(events), blamed == {truth}, bool(blamed - {truth})))
    detected, named, wrong = np.sum(names, axis=0)
    cells = {"loop": name, "faults": len(names), "detected": detected, "named": named}
    row("Everyday loops", cells | {"wrong": wrong, "false events in 32,000 rows": false})
    assert wrong <= 0.03 * len(names)
