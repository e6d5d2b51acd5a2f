import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from fdikit import Fault, Monitor, read_log
from fdikit.cli.main import main
from tests.support import random_plant, record, write_csv

PLANT = random_plant(1, outputs=5)
FAULTS = [Fault("y1", "gain", start=300, size=0.5), Fault("y3", "zero", start=700, end=1000)]


@pytest.fixture(scope="module")
def monitor():
    return Monitor.fit(record(PLANT, 6000))


@pytest.fixture(autouse=True)
def files(monitor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monitor.save("rig.fdi")
    write_csv("run.csv", record(PLANT, 1400, 2, faults=FAULTS))


def test_a_run_and_its_report_leave_out_what_is_excluded(capsys):
    assert (
        main(["run", "rig.fdi", "run.csv", "--exclude", "Y1", "--json", "--report", "a.html"]) == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert [one["component"] for one in found["events"]] == ["y3"]
    assert (found["excluded"], found["missing"]) == (["y1"], [])
    assert "y1 was excluded" in Path("a.html").read_text()
    assert main(["run", "rig.fdi", "run.csv", "--exclude", "y1,y2,y3,y4,y5"]) == 2
    assert "cannot do without" in capsys.readouterr().err


def test_overlapping_events_are_followed_on_standard_input(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("run.csv").read_bytes())))
    assert main(["run", "rig.fdi", "-", "--json"]) == 0
    updates = json.loads(capsys.readouterr().out)["updates"]
    assert [(one["change"], one["component"]) for one in updates] == [
        ("alarm", None),
        ("named", "y1"),
        ("alarm", None),
        ("named", "y3"),
        ("cleared", "y3"),
    ]


def test_describe_says_what_is_left(monitor, capsys):
    assert main(["describe", "rig.fdi", "--exclude", "y2"]) == 0
    assert capsys.readouterr().out == f"{monitor.describe(exclude='y2')}\n"
    assert main(["describe", "rig.fdi", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["lags"] == monitor.lags


def test_reconstruct_writes_pythons_values(monitor, capsys):
    assert main(["reconstruct", "rig.fdi", "run.csv", "y1", "--exclude", "y3", "-o", "y1.csv"]) == 0
    rows = list(csv.DictReader(Path("y1.csv").read_text().splitlines()))
    log = read_log("run.csv", PLANT.inputs, PLANT.outputs)
    for title, values in (
        ("y1", log.y[:, 0]),
        ("y1_rebuilt", monitor.reconstruct(log, "y1", exclude="y3")),
    ):
        np.testing.assert_array_equal([float(one[title] or "nan") for one in rows], values)
    assert main(["reconstruct", "rig.fdi", "run.csv", "y1", "-o", "run.csv"]) == 2
    assert "would be lost" in capsys.readouterr().err


@pytest.mark.parametrize("absent", [["y3"], ["y1"], ["y1", "y3"]])
def test_reconstruct_needs_no_column_of_a_sensor_that_it_does_not_use(monitor, absent):
    whole = read_log("run.csv", PLANT.inputs, PLANT.outputs)
    kept = [name for name in PLANT.outputs if name not in absent]
    write_csv("less.csv", read_log("run.csv", PLANT.inputs, kept))
    arguments = ["rig.fdi", "less.csv", "y1", "--exclude", "y3", "-o", "y1.csv"]
    assert main(["reconstruct", *arguments]) == 0
    logged, rebuilt = read_log("y1.csv", [], ["y1", "y1_rebuilt"]).y.T
    np.testing.assert_allclose(logged, np.nan if "y1" in absent else whole.y[:, 0])
    np.testing.assert_allclose(rebuilt, monitor.reconstruct(whole, "y1", exclude="y3"))
    assert np.isfinite(rebuilt).mean() > 0.9
