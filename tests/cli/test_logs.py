"""`inspect`, and what `fit`, `run` and `health` say of the logs that they read."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from fdikit import Fault, Monitor
from fdikit.cli.main import main
from tests.io.loggers import write_ulog
from tests.support import random_plant, record

PLANT = random_plant(0, states=2, inputs=1)
HEALTHY = record(PLANT, 1500)
FLIGHT = record(PLANT, 400, 1, faults=Fault("y2", "bias", start=200, size=3))
FIT = "fit healthy.csv --inputs cmd --outputs a,b,c --lags 4 -o m.fdi"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run_command(command):
        assert main(shlex.split(command)) == 0
        return capsys.readouterr()

    return run_command


def write(name, log, title="time", step=0.01, codes=()):
    table = np.column_stack([step * np.arange(len(log)), log.u, log.y])
    for row, code in codes:
        table[row, 3] = code
    np.savetxt(name, table, "%.10g", ",", header=f"{title},cmd,a,b,c", comments="")


def test_inspect_fit_and_run_on_a_px4_log(run):
    for name, log in (("healthy.ulg", HEALTHY), ("flight.ulg", FLIGHT)):
        times = 60 + np.arange(len(log)) / 100
        topics = {
            "actuator_motors": (times - 0.001, {"control": log.u[:, 0]}),
            "sensor_combined": (times, {f"gyro_rad_{axis}": log.y[:, axis] for axis in range(3)}),
            "battery": (times[::50], {"cells": 0 * times[::50] + 4}),
        }
        write_ulog(Path(name), topics)
    found = json.loads(run("inspect healthy.ulg --json").out)
    rates = {one["name"]: (one["rate"], one["samples"]) for one in found["channels"]}
    assert (rates["battery.cells"], rates["actuator_motors.control"]) == ((2, 30), (100, 1500))
    assert "--inputs actuator_motors.control --outputs sensor_combined.gyro_rad_0," in found["fit"]
    said = run(found["fit"].removeprefix("fdikit") + " --lags 4").err
    assert "time is column 'sensor_combined.timestamp', in microseconds; a row lasts 0.01 s" in said
    (event,) = json.loads(run("run monitor.fdi flight.ulg --json").out)["events"]
    assert event["component"] == "sensor_combined.gyro_rad_1"
    assert event["start_time"] == pytest.approx(60 + event["start"] / 100)
    assert f"{event['start']} [{event['start_time']:g} s]" in run("run monitor.fdi flight.ulg").out
    assert run("inspect flight.ulg --channels 'gyro_rad*'").out.count(" Hz") == 3


def test_the_command_that_inspect_prints_works_on_a_real_px4_log(run, data):
    path = data / "logger-files" / "sample_appended_multiple.ulg"
    command = run(f"inspect {path} --channels 'gyro_rad*,accelerometer_m*'").out.splitlines()[-1]
    run(command.removeprefix("fdikit") + " --lags 4")
    assert json.loads(run(f"run monitor.fdi {path} --json").out)["rows"] == 2373


def test_inspect_gives_rates_units_ranges_missing_shares_and_gaps(run):
    rows = [
        f"{10 * row + 500 * (row >= 60)},{-9999 if row % 25 == 9 else row},"
        f"{'' if row % 5 else row % 7},ok"
        for row in range(100)
    ]
    Path("log.csv").write_text("\n".join(['time [ms],"speed, left (m/s)",slow,state', *rows, ""]))
    speed, slow = json.loads(run("inspect log.csv --json --missing -9999,-1e30").out)["channels"]
    fields = ("unit", "rate", "minimum", "maximum", "missing_share", "gaps", "end")
    assert [speed[one] for one in fields] == ["m/s", 100, 0, 99, pytest.approx(0.04), 1, 1.49]
    assert [slow[one] for one in fields] == ["", 20, 0, 6, 0, 1, 1.49]
    text = run("inspect log.csv").out
    assert "Time is column 'time [ms]', in milliseconds, from 0 s to 1.49 s" in text
    assert """--outputs '"speed, left (m/s)",slow' --missing=-9999""" in text


def test_inspect_keeps_instances_apart(run):
    rows = [f"{row // 2},{row % 2},{row % 2 * 100 + row % 7}" for row in range(100)]
    Path("log.csv").write_text("\n".join(["time,I,x", *rows, ""]))
    found = json.loads(run("inspect log.csv --json").out)["channels"]
    assert [(one["name"], one["maximum"]) for one in found] == [("I[0].x", 6), ("I[1].x", 106)]


@pytest.mark.parametrize(
    ("title", "step", "flags", "words"),
    [
        ("timestamps", 0.01, "", "time is column 'timestamps', in seconds (it states no unit)"),
        ("timestamp", 4000, "", "in microseconds (it states no unit); a row lasts 0.004 s"),
        ("x", 10, "--time x --time-unit ms", "time is column 'x', in milliseconds;"),
        ("x", 0.01, "", "no time column was found, so gaps would go unnoticed. If column 'x' is"),
        ("time", 0.01, "--time none", "no time column is used"),
    ],
)
def test_fit_says_what_it_took_for_time(run, title, step, flags, words):
    write("healthy.csv", HEALTHY, title, step)
    assert run(f"{FIT} {flags}").err.count(words) == 1


@pytest.mark.parametrize("code", [-9999, 65535])
def test_a_code_in_a_healthy_log_is_not_learnt(run, code):
    write("healthy.csv", HEALTHY, codes=[(700, code), (701, code)])
    write("flight.csv", FLIGHT, codes=[(50, code), (51, code)])
    assert f"'b' holds {code}, first in rows 700 to 701" in run(FIT).err
    undeclared = Monitor.load("m.fdi").describe()
    assert f"holds {code}" in run("run m.fdi flight.csv").err
    assert f"holds {code}" not in run(f"{FIT} --missing {code}").err
    assert str(Monitor.load("m.fdi").describe()) == str(undeclared)
    found = json.loads(run("run m.fdi flight.csv --json").out)  # the monitor remembers the code
    assert ([one["component"] for one in found["events"]], found["missing"]) == (["b"], [[50, 52]])


@pytest.mark.parametrize(("code", "flags"), [(-9999, ""), (-50, "--missing -50")])
def test_a_code_or_a_row_of_totals_is_no_wear(run, code, flags):
    Path("model.json").write_text(json.dumps(dict.fromkeys(("A", "C", "dt", "Q", "R", "P0"), 1)))
    rows = [f"{row},{code if 15 <= row < 20 else 1 + row % 3 / 10}" for row in range(30)]
    Path("log.csv").write_text("\n".join(["time,y1", *rows, ",33", ""]))
    printed, said = run(f"health model.json log.csv --method none {flags}")
    estimates = np.loadtxt(printed.splitlines()[1:], delimiter=",")[:, 1]
    assert (len(estimates), np.abs(estimates).max() < 2) == (30, True)
    assert (f"holds {code}" in said, "line 32" in said) == (not flags, True)


def test_an_excluded_sensor_needs_no_column(run):
    write("healthy.csv", HEALTHY)
    write("flight.csv", FLIGHT)
    run(FIT)
    rows = [line.split(",") for line in Path("flight.csv").read_text().splitlines()]
    Path("short.csv").write_text("".join(",".join(row[:2] + row[3:]) + "\n" for row in rows))
    expected = json.loads(run("run m.fdi flight.csv --exclude a --json").out)
    assert expected["events"]
    for flags in ("", "--outputs 2,3"):
        assert json.loads(run(f"run m.fdi short.csv --exclude a --json {flags}").out) == expected
    assert main(["run", "m.fdi", "short.csv", "--exclude", "b"]) != 0


def test_inspect_declares_no_code_that_is_another_channels_value(run):
    rows = [f"{row % 3 - 1},{80 + row / 99 if row % 9 else -1}" for row in range(50)]
    Path("log.csv").write_text("\n".join(["cmd,level", *rows, ""]))
    assert "--missing=-1" in run("inspect log.csv --channels level").out
    assert "--missing" not in run("inspect log.csv").out
