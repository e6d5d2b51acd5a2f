import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

import fdikit
from fdikit import _core
from fdikit.scenarios import MiniMastScenario
from tests import support

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("FDIKIT_DATA"):
        pytest.skip("FDIKIT_DATA is not set to the folder of third-party recordings")
    return Path(os.environ["FDIKIT_DATA"])


@pytest.fixture(params=[True, False], ids=["wide", "baseline"])
def each_vector_width(request):
    _core.allow_wide_vectors(request.param)
    yield
    _core.allow_wide_vectors(True)


@pytest.fixture(params=_core.instruction_sets())
def each_instruction_set(request):
    _core.use_instruction_set(request.param)
    yield
    _core.allow_wide_vectors(True)


@pytest.fixture(scope="session")
def mast():
    return MiniMastScenario()


@pytest.fixture(scope="session")
def mast_monitor(mast):
    return fdikit.Monitor.fit(mast.record(8000, seed=1))


@pytest.fixture(scope="session")
def valve_monitor():
    return support.valve_monitor()


@pytest.fixture
def ctrl_c():
    """A shell's background job ignores SIGINT, and so would its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
