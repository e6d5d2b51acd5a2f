"""Whole commands on Mini-Mast logs with a time column and eight digits, start-up included."""

import gzip
import json
import shutil

import numpy as np
import pyarrow
import pyarrow.csv
import pytest

import fdikit
from bench.speed.processes import measured
from fdikit.scenarios import MiniMastScenario
from tests.io import loggers

COLUMNS = ["--inputs", "wheel_x,wheel_y,wheel_z", "--outputs", "d1,d2,d3"]
READ = "import sys, pyarrow.csv; print(pyarrow.csv.read_csv(sys.argv[1]).num_rows)"
READ_BLOCKS = """
import sys
from fdikit.io._logs import LogReader, ReadOptions
print(sum(map(len, LogReader(sys.argv[1], "cmd", ["p", "q", "alt"], ReadOptions()))))
"""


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


def test_memory_by_format(row, tmp_path):
    """Three topics of a flight, read and merged. A bag or a text log is slower, and so shorter."""
    for name, write in (loggers.WRITERS | {"log.csv.gz": write_gzip}).items():
        cells = {"file": name}
        slow = name in ("log.bag", "in_mcap", "in_sqlite", "dataflash.log")
        shortest = 20_000 if slow else 100_000 if name in ("log.ulg", "log.bin") else 500_000
        for title, rows in (("short", shortest), ("ten times as long", 10 * shortest)):
            path = tmp_path / f"{rows}{name}"
            write(path, loggers.flight(rows))
            seconds, memory, printed = measured("-W", "ignore", "-c", READ_BLOCKS, path)
            assert int(printed) == rows
            cells[title] = f"{rows:,} rows: {seconds:.1f} s, {memory:.0f} MiB"
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        row("Memory by format", cells)


def write_gzip(path, topics):
    times, fields = topics["imu"]
    table = pyarrow.table({"time": times, "alt": times, **fields, **topics["ctl"][1]})
    with gzip.open(path, "wb", compresslevel=1) as stream:
        pyarrow.csv.write_csv(table, stream)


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
    versus("`fdikit run`, a CSV of 10,000,000 rows", ours, "pyarrow only reading it", theirs, 0.67)
