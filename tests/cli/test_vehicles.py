import json

import pytest

from fdikit import Fault, Monitor, inject
from fdikit.cli.main import main
from tests.support import write_csv
from tests.vehicles import CAR_TERMS, car, without

SENSORS = "left,right,gyro,forward,lateral,course,ground_speed"
FIT = ["fit", "healthy.csv", "--inputs", "throttle,steer", "--outputs", SENSORS, "-o", "car.fdi"]


@pytest.fixture(autouse=True)
def healthy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv("healthy.csv", car(5000, 0))


def test_a_car_from_fit_to_json(capsys):
    terms = [word for term in CAR_TERMS for word in ("--terms", term)]
    assert (
        main([*FIT, *terms, "--angles", "course=degrees,gyro=none", "--quaternions", "none"]) == 0
    )
    assert "'ground_speed' every 10 rows" in "".join(capsys.readouterr())
    description = Monitor.load("car.fdi").describe()
    assert (description.terms, description.components[7].turn) == (tuple(CAR_TERMS), 360)
    log = inject(car(2000, 1), Fault("gyro", "gain", start=600, end=1000, size=0.5))
    write_csv("drive.csv", without(log, ["forward"], 1500))
    assert main(["run", "car.fdi", "drive.csv", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [event["component"] for event in found["events"]] == ["gyro"]
    assert (found["silent"], found["repeated"]) == ([["forward", 1500, None]], [])
    assert main(["run", "car.fdi", "drive.csv"]) == 0
    assert "forward has been silent since row 1,500" in capsys.readouterr().out


def test_a_mistyped_term_is_pointed_at(capsys):
    assert main([*FIT, "--terms", "steer * (left + rihgt)"]) == 2
    message, term, caret = capsys.readouterr().err.splitlines()
    assert "Did you mean right?" in message
    assert term[caret.index("^") :] == "rihgt)"


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        (["--angles", "course"], "course=degrees"),
        (["--angles", "course=grad"], "radians"),
        (["--quaternions", "left,right"], "four channels"),
    ],
)
def test_bad_angles_are_refused(capsys, option, cause):
    assert main([*FIT, *option]) == 2
    assert cause in capsys.readouterr().err
