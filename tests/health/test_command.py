import csv
import json
from pathlib import Path

import numpy as np
import pytest

from fdikit.cli.main import main
from fdikit.health import ConstrainedKalman

HEALTH = ["health", "model.json", "log.csv"]
WEAR = np.outer(np.arange(400), [1e-3, -5e-4])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    eye = np.eye(2).tolist()
    setup = {
        "A": eye,
        "C": eye,
        "dt": 1,
        "Q": 1e-6,
        "R": 4e-4,
        "P0": 1e-4,
        "states": ["leak", "vane"],
    }
    Path("model.json").write_text(json.dumps(setup))
    y = WEAR + np.random.default_rng(0).normal(0, 0.02, WEAR.shape)
    np.savetxt("log.csv", y, delimiter=",", header="y1,y2", comments="")


def error_after(*more):
    assert main([*HEALTH, "-o", "out.csv", *more]) == 0
    return np.linalg.norm(np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 1::2] - WEAR)


def test_a_narrow_band_is_pointed_out_and_tuning_and_smoothing_help(capsys):
    plain = error_after()
    assert "Add --tune" in capsys.readouterr().err
    tuned = error_after("--tune", "--save", "tuned.fdi")
    output, error = capsys.readouterr()
    assert ("wear (2 states)" in output, "Add --tune" in error) == (True, False)
    assert ConstrainedKalman.load("tuned.fdi").Q[0, 0] > 5e-6
    assert error_after("--tune", "--groups", "leak", "--groups", "vane", "--smooth") < tuned < plain


def test_a_forecast(capsys):
    limits = ["--upper-limit", "leak=0.6", "--lower-limit", "vane=-0.25"]
    assert main([*HEALTH, *limits, "--forecast-output", "life.csv", "--confidence", "0.95"]) == 0
    output, error = capsys.readouterr()
    assert (output.count("\n"), "with 95% confidence" in error) == (401, True)
    rows = list(csv.DictReader(Path("life.csv").read_text().splitlines()))
    for row, truth in zip(rows, (201, 101, 101), strict=True):
        assert truth / 2 < float(row["earliest"]) < truth < float(row["latest"]) < 2 * truth
    assert Path("fdikit-forecast.png").read_bytes().startswith(b"\x89PNG")


def test_the_logs_own_time_stands_beside_the_row(capsys):
    y = np.loadtxt("log.csv", delimiter=",", skiprows=1)
    y[:, 0] += 5
    stamps = np.datetime64("2026-03-01T10:00:00") + np.arange(400)
    lines = [f"{stamp},{a},{b}\n" for stamp, (a, b) in zip(stamps, y, strict=True)]
    Path("log.csv").write_text("time,y1,y2\n" + "".join(lines))
    assert main([*HEALTH, "--every", "100", "--plot", "wear.svg", "--upper-limit", "leak=9"]) == 0
    plain, error = capsys.readouterr()
    assert "from row 0 [2026-03-01 10:00:00], wear" in error
    assert "Rows from row 399 [2026-03-01 10:06:39] until" in error
    assert "10:03:20" in Path("wear.svg").read_text()
    assert main([*HEALTH, "--every", "100", "--with-time"]) == 0
    rows = list(csv.reader(capsys.readouterr().out.splitlines()))
    assert [row.pop(1) for row in rows][:2] == ["time", "2026-03-01 10:01:39"]
    assert rows == list(csv.reader(plain.splitlines()))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--with-time"], "needs a time column"),
        (["--forecast-output", "life.csv"], "needs a limit"),
        (["--upper-limit", "leek=1"], "Did you mean 'leak'"),
        (["--upper-limit", "leak=1", "--limit-std", "vane=1"], "has no limit"),
        (["--upper-limit", "leak=1", "--confidence", "90"], "confidence must be"),
        (["--upper-limit", "leak=1", "--forecast-output", "log.csv"], "would be lost"),
        (["--upper-limit", "leak=1", "--forecast-output", "out.csv"], "two outputs"),
        (["--groups", "leak"], "add --tune"),
    ],
)
def test_bad_arguments_write_nothing(more, cause, capsys):
    assert main([*HEALTH, "-o", "out.csv", *more]) == 2
    assert cause in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["log.csv", "model.json"]
