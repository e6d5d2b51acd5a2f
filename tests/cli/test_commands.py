import json
import subprocess
import sys

import pytest

import fdikit
from fdikit import Fault
from fdikit.cli.main import main
from tests.support import write_csv

FIT = ["--inputs", "wheel_x,wheel_y,wheel_z", "--outputs", "d1, d2, d3", "-o"]


@pytest.fixture
def folder(mast, mast_monitor, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv("healthy.csv", mast.record(2500))
    write_csv("flight.csv", mast.record(800, faults=Fault("wheel_y", "zero", start=213), seed=5))
    mast_monitor.save("mast.fdi")
    return tmp_path


def test_fit_then_run(folder, capsys):
    assert main(["fit", "healthy.csv", *FIT, "new.fdi"]) == 0
    assert "wheel_y    actuator" in capsys.readouterr().out
    assert main(["run", "new.fdi", "flight.csv", "--json"]) == 0
    (event,) = json.loads(capsys.readouterr().out)["events"]
    assert (event["component"], event["end"]) == ("wheel_y", None)
    assert 213 <= event["start"] <= 284
    assert main(["run", "new.fdi", "flight.csv"]) == 0
    assert "wheel_y failed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "absent.fdi", "flight.csv"], "absent.fdi: No such file"),
        (["run", "flight.csv", "mast.fdi"], "not saved by fdikit"),
        (["run", "mast.fdi", "mast.fdi"], "mast.fdi"),
        (["fit", "healthy.csv", "--outputs", "d11", "-o", "x"], "Did you mean 'd1'"),
        (["fit", "healthy.csv", *FIT, "healthy.csv"], "would be lost"),
        (["fit", "healthy.csv", *FIT, "absent/x"], "does not exist"),
        (["fit", "healthy.csv", *FIT, "x", "--lags", "-1"], "lags must be"),
        (["demo", "--plot", "plot.doc"], "no picture name"),
    ],
)
def test_bad_input_gives_one_line_and_exit_code_2(folder, capsys, arguments, cause):
    assert main(arguments) == 2
    output, error = capsys.readouterr()
    assert output == ""
    assert cause in error
    assert error.count("\n") == 1


def test_a_monitor_replaces_an_earlier_one_but_no_flight_log(folder, capsys):
    """ArduPilot's logs end in .bin, as a monitor's name may."""
    recorded = b"\xa3\x95\x80\x80\x59FMT\0".ljust(89, b"\0")  # the message that opens such a log
    (folder / "00000001.bin").write_bytes(recorded)
    assert main(["fit", "healthy.csv", *FIT, "00000001.bin"]) == 2
    assert "would be lost" in capsys.readouterr().err
    assert (folder / "00000001.bin").read_bytes() == recorded
    (folder / "mast.fdi").rename("mast.bin")
    assert main(["fit", "healthy.csv", *FIT, "mast.bin"]) == 0


def test_the_demo_names_both_faults(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "fdikit", "demo"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.count(" failed")) == (0, 2)
    assert "d2 failed" in done.stdout
    assert "wheel_y failed" in done.stdout
    assert (tmp_path / "fdikit-minimast.png").read_bytes().startswith(b"\x89PNG")


def test_importing_loads_no_optional_package():
    code = (
        "import sys, fdikit; "
        "print({'matplotlib', 'pyarrow', 'rich', 'joblib', 'scipy.linalg'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_design_then_run(mast, folder, capsys):
    model = fdikit.plants.minimast(dt=None)
    matrices = {name: getattr(model, name).tolist() for name in "ABC"}
    (folder / "mast.json").write_text(
        json.dumps(matrices | {"inputs": model.inputs, "outputs": model.outputs})
    )
    assert main(["design", "mast.json", "-o", "new.fdi"]) == 2
    assert "--dt" in capsys.readouterr().err
    noise = ",".join(map(str, mast.noise_std))
    design = ["design", "mast.json", "--dt", "0.015", "--noise-std", noise, "-o", "new.fdi"]
    for more in ([], ["--uncertainty", "1", "--calibrate", "healthy.csv"]):
        assert main(design + more) == main(["run", "new.fdi", "flight.csv"]) == 0
        assert "wheel_y failed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("study", "phrase"),
    [("grid", "eigenvector"), ("minimast-study", "identified"), ("multirotor", "motor2 failed")],
)
def test_the_studies_run(study, phrase, tmp_path, capsys):
    assert main(["demo", study, "--plot", str(tmp_path / "plot.png")]) == 0
    output = capsys.readouterr().out
    assert phrase in output
    assert "nan" not in output


def test_health_writes_estimates_and_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    setup = {
        "A": 1,
        "C": 1,
        "dt": 1,
        "Q": 0,
        "R": 1,
        "P0": 1,
        "states": ["=wear"],
        "lower": [0],
        "upper": [None],
    }
    (tmp_path / "model.json").write_text(json.dumps(setup))
    (tmp_path / "log.csv").write_text("y1\n0\n0\n0\n")
    assert main(["health", "model.json", "log.csv", "--save", "filter.fdi"]) == 0
    assert capsys.readouterr().out.startswith("row,'=wear,'=wear_std\n0,0.5641895835")
    assert (
        main(
            [
                "health",
                "model.json",
                "log.csv",
                "--resume",
                "filter.fdi",
                "--every",
                "3",
                "-o",
                "out.csv",
            ]
        )
        == 0
    )
    row, mean, _ = map(float, (tmp_path / "out.csv").read_text().splitlines()[1].split(","))
    assert (row, mean) == (2, pytest.approx((2 / 3.14159265 / 7) ** 0.5))
    assert (tmp_path / "fdikit-health.png").exists()
