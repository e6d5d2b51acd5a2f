"""Whole commands on Mini-Mast logs with a time column and eight digits, start-up included."""

import json

import numpy as np
import pyarrow
import pyarrow.csv
import pytest

import fdikit
from bench.processes import measured
from fdikit.scenarios import MiniMastScenario

COLUMNS = ["--inputs", "wheel_x,wheel_y,wheel_z", "--outputs", "d1,d2,d3"]
READ = "import sys, pyarrow.csv; print(pyarrow.csv.read_csv(sys.argv[1]).num_rows)"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, mast = tmp_path_factory.mktemp("long"), MiniMastScenario()
    fdikit.Monitor.fit(mast.record(8000, seed=1)).save(folder / "mast.fdi")
    log = mast.record(10**7)
    columns = [(0.015 * np.arange(len(log))).round(3), *log.u.T.round(8), *log.y.T.round(10)]
    table = pyarrow.table(columns, names=["time", *log.components])
    for rows in (10**6, 10**7):
        pyarrow.csv.write_csv(table[:rows], folder / f"{rows}.csv")
    yield folder
    for path in folder.iterdir():
        path.unlink()


def test_time_and_memory_by_length(row, folder):
    report = folder / "report.html"
    for name, before, after in (
        ("run --report", ["run", folder / "mast.fdi"], ["--report", report]),
        ("fit", ["fit"], [*COLUMNS, "-o", folder / "new.fdi"]),
    ):
        cells = {"command": f"`fdikit {name}`"}
        for rows in (10**6, 10**7):
            seconds, memory, _ = measured("-m", "fdikit", *before, folder / f"{rows}.csv", *after)
            page = f", a page of {report.stat().st_size / 1000:.0f} kB" * (name != "fit")
            cells[f"{rows:,} rows"] = f"{seconds:.1f} s, {memory:.0f} MiB{page}"
        row("Long logs", cells)


def test_run_against_only_reading(race, versus, folder):
    path, printed = folder / f"{10**7}.csv", {}
    ours, theirs = race(
        lambda: printed.update(
            ours=measured("-m", "fdikit", "run", folder / "mast.fdi", path, "--json")[2]
        ),
        lambda: printed.update(theirs=measured("-c", READ, path)[2]),
        rounds=3,
    )
    assert json.loads(printed["ours"])["rows"] == int(printed["theirs"])
    versus("`fdikit run`, a CSV of 10,000,000 rows", ours, "pyarrow only reading it", theirs, 0.33)
