import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fdikit import Fault, Monitor, inject
from fdikit.cli.main import main
from tests.support import write_csv


@pytest.fixture
def flight(mast, mast_monitor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mast_monitor.save("mast.fdi")
    log = mast.record(1200, faults=Fault("wheel_y", "zero", start=800, end=950), seed=5)
    write_csv("flight.csv", log)
    return log


def timed(path, period):
    header, *rows = Path("flight.csv").read_text().splitlines()
    rows = [f"{period * index:.4f},{row}" for index, row in enumerate(rows)]
    rows[100] = rows[100].rsplit(",", 1)[0] + ","
    Path(path).write_text("\n".join(["Time (s)," + header, *rows[:300], *rows[400:], ""]))


def test_missing_data_and_gaps_are_listed_apart(flight, capsys):
    timed("timed.csv", 0.015)
    assert main(["run", "mast.fdi", "timed.csv", "--json", "--report", "page.html"]) == 0
    output, error = capsys.readouterr()
    found = json.loads(output)
    assert [event["component"] for event in found["events"]] == ["wheel_y"]
    assert (found["rows"], found["missing"], found["gaps"]) == (1100, [[100, 101]], [300])
    assert "timed.csv, line 302: time jumps" in error
    assert "gaps in time" in Path("page.html").read_text("utf-8")
    assert main(["run", "mast.fdi", "timed.csv"]) == 0
    assert (
        "Missing data (d3) in rows: 100 [1.5 s]\n\nGaps before rows: 300 [6 s]"
        in capsys.readouterr().out
    )


def test_glitches_and_the_kind_of_fault_are_printed(mast, flight, capsys, monkeypatch):
    monkeypatch.delattr("fdikit.cli.commands._run.Recording")  # no report, so no excerpts
    log = mast.record(1200, faults=Fault("wheel_y", "gain", start=800, size=0.5), seed=5)
    write_csv("wild.csv", inject(log, Fault("d1", "bias", start=300, end=301, size=1e3)))
    assert main(["run", "mast.fdi", "wild.csv", "--json"]) == 0
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    (event,) = found["events"]
    assert (found["glitches"], event["kind"]) == ([300], "gain")
    assert event["size"] == pytest.approx(0.5, abs=0.05)
    assert event["onset"] == pytest.approx(800, abs=20)
    assert main(["run", "mast.fdi", "wild.csv"]) == 0
    assert "Wild readings set aside in rows: 300\n" in capsys.readouterr().out


def test_another_period_is_refused_and_an_old_report_kept(flight, capsys):
    timed("timed.csv", 0.02)
    Path("page.html").write_text("old")
    assert main(["run", "mast.fdi", "timed.csv", "--report", "page.html"]) == 2
    assert "0.02 s, but the monitor has 0.015 s" in capsys.readouterr().err
    assert Path("page.html").read_text() == "old"
    assert main(["run", "mast.fdi", "timed.csv", "--time", "none"]) == 0


def test_columns_by_number_are_remembered(mast, flight, capsys):
    for name, log in (("healthy.txt", mast.record(3000)), ("flight.txt", flight)):
        np.savetxt(name, np.hstack([log.y, log.u]))
    assert (
        main(["fit", "healthy.txt", "--inputs", "3,4,5", "--outputs", "0,1,2", "-o", "bare"]) == 0
    )
    assert main(["run", "bare", "flight.txt"]) == 0
    assert "u2 failed" in capsys.readouterr().out
    assert main(["run", "mast.fdi", "flight.txt"]) == 2
    assert main(["run", "mast.fdi", "flight.txt", "--inputs", "3,4", "--outputs", "0,1,2"]) == 2
    assert main(["run", "mast.fdi", "flight.txt", "--inputs", "3,4,5", "--outputs", "0,1,2"]) == 0
    assert "wheel_y failed" in capsys.readouterr().out


def test_a_fit_from_a_pipe_is_the_fit_from_python(mast, flight, monkeypatch):
    log = mast.record(20_000)
    content = write_csv(Path("healthy.csv"), log).read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    columns = ["--inputs", ",".join(log.inputs), "--outputs", ",".join(log.outputs)]
    assert main(["fit", "-", *columns, "--dt", "0.015", "-o", "new"]) == 0
    assert Monitor.load("new").describe() == Monitor.fit(log).describe()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.usefixtures("ctrl_c")
def test_events_are_printed_while_the_input_is_still_open(flight, as_json):
    command = [sys.executable, "-m", "fdikit", "run", "mast.fdi", "-", *["--json"] * as_json]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        child.stdin.write("".join(Path("flight.csv").read_text().splitlines(True)[:900]))
        child.stdin.flush()
        alarm, named = child.stdout.readline(), child.stdout.readline()
        assert ("alarm" in alarm, "wheel_y" in named) == (True, True)
        child.send_signal(signal.SIGINT)
        whole = alarm + named + child.stdout.read()
    assert child.returncode == 130
    assert json.loads(whole)["events"][0]["end"] is None if as_json else "still on" in whole


def test_the_time_column_is_remembered(mast, flight, capsys):
    log = mast.record(3000)
    table = np.column_stack([15 * np.arange(3000), log.u, log.y])
    np.savetxt("healthy.txt", table)
    np.savetxt("gap.txt", np.delete(table, np.s_[1000:1100], axis=0))
    options = "--inputs 1 --inputs 2,3 --outputs 4,5,6 --time 0 --time-unit ms -o bare"
    assert main(["fit", "healthy.txt", *options.split()]) == main(["run", "bare", "gap.txt"]) == 0
    output = capsys.readouterr().out
    assert ("No fault was found" in output, "Gaps before rows: 1000" in output) == (True, True)
    assert main(["fit", "healthy.txt", *options.split()[:-1], "gap.txt"]) == 2


def test_a_damaged_line_on_a_pipe_keeps_the_findings_so_far(flight, capsys, monkeypatch):
    content = Path("flight.csv").read_bytes() + b"1,2\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert main(["run", "mast.fdi", "-", "--json"]) == 2
    output, error = capsys.readouterr()
    assert (json.loads(output)["events"][0]["component"], "line 1202" in error) == ("wheel_y", True)
