"""Eight faults in each component of ten everyday control loops, with the default settings."""

import itertools

import numpy as np
import pytest

from fdikit import Fault, Monitor
from tests.loops import LOOPS

pytestmark = pytest.mark.filterwarnings("ignore::fdikit.FdikitWarning")


def faults_of(component, deviation):
    sizes = [("gain", 0.5), ("gain", 0.8), ("gain", 1.3), ("bias", deviation)]
    sizes += [("bias", 0.3 * deviation), ("stuck", None), ("drift", deviation / 300)]
    sizes += [("noise", 0.3 * deviation)]
    return [Fault(component, kind, start=600, size=size) for kind, size in sizes]


@pytest.mark.parametrize("name", LOOPS)
def test_loops(row, name):
    loop, seeds, names = LOOPS[name], itertools.count(1000), []
    logs = [loop.record(next(seeds), 8000) for _ in range(3)]
    monitor = Monitor.fit(logs)
    spreads = np.vstack([np.hstack([log.u, log.y]) for log in logs]).std(axis=0)
    false = sum(len(monitor.run(loop.record(next(seeds), 8000)).events) for _ in range(4))
    for truth, spread in zip(monitor.components, spreads, strict=True):
        for fault in 3 * faults_of(truth, spread):
            events = monitor.run(loop.record(next(seeds), 1500, fault)).events
            blamed = {event.component for event in events} - {None}
            names.append((bool(events), blamed == {truth}, bool(blamed - {truth})))
    detected, named, wrong = np.sum(names, axis=0)
    cells = {"loop": name, "faults": len(names), "detected": detected, "named": named}
    row("Everyday loops", cells | {"wrong": wrong, "false events in 32,000 rows": false})
    assert wrong <= 0.03 * len(names)
