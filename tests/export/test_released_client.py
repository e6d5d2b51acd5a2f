"""A client of the release's export still compiles, and gets the events that the release gave."""

import json
from pathlib import Path

import numpy as np
import pytest

from fdikit import Monitor, export_cpp
from fdikit.health import ConstrainedKalman
from fdikit.monitor import ObserverMonitor
from tests.export.building import STRICT, call, compile_export, link
from tests.project import released

HERE = Path(__file__).parent
FIXTURES = HERE.parent / "fixtures" / "format-1"
C89 = ["-std=c89", "-pedantic", *STRICT]


@pytest.fixture(scope="module")
def engine(built, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    export_cpp(ConstrainedKalman.load(FIXTURES / "filter.fdi"), folder / "engine", "engine")
    return compile_export(folder, "engine")


def printed(program, rows, *arguments):
    lines = call(program, *arguments, input=rows.tobytes()).splitlines()
    return np.array([line.split() for line in lines], float)


@pytest.mark.parametrize(
    ("file", "kind", "logs"),
    [
        ("monitor", Monitor, released.parity_logs),
        ("neural-monitor", ObserverMonitor, released.neural_logs),
    ],
)
def test_a_released_client_behaves_the_same(engine, tmp_path, file, kind, logs):
    monitor = kind.load(FIXTURES / f"{file}.fdi")
    export_cpp(monitor, tmp_path / "rig", "rig")
    objects = compile_export(tmp_path, "rig"), engine
    program = link(tmp_path / "client", HERE / "released_client.c", *objects, flags=C89)
    recorded = json.loads((FIXTURES / "events.json").read_text())[f"{file}.fdi"]
    for name, log in logs().items():
        alarm, component, _, new_event, _ = printed(program, np.hstack([log.u, log.y])).T
        wanted = np.zeros(len(log))
        for event in recorded[name]:
            wanted[event["start"] : event["end"]] = 1
            if event["component"] is not None:
                index = monitor.components.index(event["component"])
                assert (
                    component[event["isolated_at"] - 1] != index == component[event["isolated_at"]]
                )
        assert np.array_equal(alarm, wanted)
        assert np.flatnonzero(new_event).tolist() == [event["start"] for event in recorded[name]]

    kalman = ConstrainedKalman.load(FIXTURES / "filter.fdi")
    inputs, outputs = len(kalman._record.inputs), len(kalman._record.outputs)
    rows = np.random.default_rng(0).normal(size=(20, inputs + outputs))
    found = printed(program, rows, "filter")
    expected = kalman.filter(rows[:, inputs:], rows[:, :inputs])
    assert not found[:, :2].any()
    np.testing.assert_allclose(found[:, 2::2], expected.mean, rtol=1e-7, atol=1e-12)
