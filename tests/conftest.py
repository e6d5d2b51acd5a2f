import os
from pathlib import Path

import pytest
from hypothesis import settings

import fdikit
from fdikit.scenarios import MiniMastScenario
from tests.support import saturating_log

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("FDIKIT_DATA"):
        pytest.skip("FDIKIT_DATA is not set to the folder of third-party recordings")
    return Path(os.environ["FDIKIT_DATA"])


@pytest.fixture(scope="session")
def mast():
    return MiniMastScenario()


@pytest.fixture(scope="session")
def mast_monitor(mast):
    return fdikit.Monitor.fit(mast.record(8000, seed=1))


@pytest.fixture(scope="session")
def valve_monitor():
    network = fdikit.neural.DynamicNetwork(2, iterations=60).fit(saturating_log(2000, 0))
    examples = {
        kind: [
            fdikit.inject(
                saturating_log(2500, 2 + size), fdikit.Fault("y1", kind, start=100, size=size / 20)
            )
            for size in range(4, 17, 2)
        ]
        for kind in ("gain", "bias")
    }
    return fdikit.monitor.ObserverMonitor.fit(
        network, saturating_log(3000, 1), faults=examples, block=100
    )
