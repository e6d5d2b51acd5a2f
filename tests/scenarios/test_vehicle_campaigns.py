"""Campaigns on the recordings of machines with terms, angles and limits."""

import json

import numpy as np

import fdikit
from fdikit import Log, evaluate
from fdikit.cli.main import main
from tests.support import quiet_fit, random_plant, write_csv
from tests.vehicles import CAR_TERMS, car


def wrong_names(found):
    named = found.confusion[:, : len(found.confusion)]
    return named.sum() - np.trace(named)


def test_a_car_with_terms_and_a_course_that_wraps(tmp_path, capsys):
    monitor, log = (
        quiet_fit(car(15_000, 0), terms=CAR_TERMS, angles={"course": "degrees"}),
        car(6000, 1),
    )
    assert np.nanmax(np.abs(np.diff(log.y[::10, 5]))) > 300
    found = evaluate(
        monitor, log, 16, components=["steer", "gyro", "lateral", "left"], kinds="bias"
    )
    assert found.named().value > 0.8
    assert (wrong_names(found), found.false_alarms.count) == (0, 0)

    monitor.save(tmp_path / "car.fdi")
    write_csv(tmp_path / "drive.csv", log)
    files = [str(tmp_path / "car.fdi"), str(tmp_path / "drive.csv")]
    assert main(["evaluate", *files, "--runs", "6", "--components", "course", "--json"]) == 0
    assert "course" in json.dumps(json.loads(capsys.readouterr().out))


def test_a_plant_with_a_limited_actuator_and_a_clipped_sensor():
    plant = random_plant(3, outputs=4)

    def record(rows, seed):
        u = np.random.default_rng(seed).normal(size=(rows, 2))
        y = fdikit.simulate(plant, np.clip(u, [-1.2, -9], [1.6, 9]), noise_std=0.1, seed=seed).y
        return Log(u, np.clip(y, [-9, -99, -99, -99], [9, 99, 99, 99]))

    monitor = quiet_fit(record(8000, 0))
    assert sum(part.limits != (None, None) for part in monitor.describe().components) == 2
    found = evaluate(monitor, record(5000, 1), 24, kinds=["gain", "bias"])
    assert found.named().value > 0.85
    assert (wrong_names(found), found.false_alarms.count) == (0, 0)
