import json
import os
import signal
from collections import Counter

import distributed
import joblib
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import fdikit
from fdikit import Fault, InputError, Log, Monitor, evaluate
from fdikit.cli.main import main
from fdikit.scenarios import ModelScenario, Rate
from tests.support import blamed, is_named, random_plant, write_csv

SCENARIO = ModelScenario(random_plant(0), 0.1)
SMALL = {"runs": 90, "healthy_samples": 100_000}


@pytest.fixture(scope="module")
def monitor():
    return Monitor.fit(SCENARIO.record(4000, seed=1))


@pytest.fixture(scope="module")
def expected(monitor):
    return evaluate(monitor, SCENARIO, **SMALL)


@given(st.integers(1, 10**7), st.floats(0, 1))
def test_intervals_agree_with_scipy(total, share):
    count = round(share * total)
    exact = scipy.stats.binomtest(count, total).proportion_ci()
    assert Rate(count, total).interval == pytest.approx(tuple(exact), rel=1e-6, abs=1e-11)


def test_the_statistics_add_up(expected):
    assert set(Counter((one.component, one.kind) for one in expected.outcomes).values()) == {3}
    assert expected.named().count == np.trace(expected.confusion) >= 85
    assert expected.detected().count == len(expected.delays()) == expected.confusion[:, :-1].sum()
    assert expected.named("y2", "zero") == Rate(3, 3)
    assert (expected.false_alarms.count, expected.false_alarms.total // 1000) == (0, 100)
    assert len(expected.to_frame()) == 90


def test_failures_to_name_and_false_events_are_counted(monitor):
    class Miswired:
        def record(self, samples, *, faults=(), seed=0):
            other = faults and Fault("y3", faults.kind, start=faults.start, size=faults.size)
            spike = [] if faults else [Fault("y1", "bias", start=9000, end=9020, size=9)]
            return SCENARIO.record(samples, faults=other or spike, seed=seed)

    found = evaluate(monitor, Miswired(), 5, components="y1", kinds="zero", healthy_samples=150_000)
    assert (found.detected().value, found.named().value, found.confusion[2, 4]) == (1, 0, 5)
    assert found.false_alarms.count == 3
    assert "Blamed wrongly: y1 on y3 (5)." in str(found)
    assert (
        evaluate(monitor, SCENARIO, 5, kinds="zero", within=1, healthy_samples=0)
        .confusion[:, -1]
        .sum()
        == 5
    )


def test_the_smallest_fault_lies_between_what_is_missed_and_what_is_found(monitor, expected):
    def detections(kind, size):
        logs = (
            SCENARIO.record(272, faults=Fault("y1", kind, start=200, size=size), seed=seed)
            for seed in range(20)
        )
        return sum(bool(blamed(monitor, log)) for log in logs)

    gain, bias = expected.smallest_gain_errors["y1"], expected.smallest_biases["y1"]
    assert min(detections("gain", 1 - 1.5 * gain), detections("bias", 1.5 * bias)) >= 18
    assert max(detections("gain", 1 - gain / 2), detections("bias", bias / 2)) <= 5


def test_recordings_take_only_what_can_be_written(monitor):
    log = SCENARIO.record(3000, seed=2)
    found = evaluate(monitor, [log[:200], log[200:]], 48)
    assert {one.kind for one in found.outcomes if one.component == "u1"} == {
        "gain",
        "bias",
        "noise",
    }
    assert (found.named().value > 0.9, found.false_alarms.total) == (True, 3000 - 2 * monitor.lags)
    for plant, options, cause in (
        (log[:200], {}, "give a longer one"),
        (log, {"components": "u1", "kinds": "zero"}, "no fault to try"),
        (log, {"kinds": ["melt"]}, "kind must be"),
        (SCENARIO.model, {}, "ModelScenario"),
    ):
        with pytest.raises(InputError, match=cause):
            evaluate(monitor, plant, **options)


def test_a_rectifier_that_changes_nothing_is_pointed_out():
    def lifted(seed):
        log = SCENARIO.record(3000, seed=seed)
        y = log.y + 10 * log.y.std() * (np.arange(len(log.outputs)) == 1)
        return fdikit.Log(log.u, y, log.dt)

    with pytest.warns(fdikit.FdikitWarning, match="changes nothing in 'y2', where"):
        evaluate(
            fdikit.Monitor.fit(lifted(0)), lifted(1), 4, kinds="rectified", components=["y1", "y2"]
        )


def test_channels_are_matched_by_name(mast):
    log = mast.record(3000)
    turned = Monitor.fit(
        Log(log.u[:, ::-1], log.y[:, ::-1], log.dt, log.inputs[::-1], log.outputs[::-1])
    )
    assert evaluate(turned, mast, 6, kinds="zero", healthy_samples=0).named().value == 1


def test_an_interrupted_campaign_resumes(monitor, expected, tmp_path):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(monitor, SCENARIO, **SMALL, checkpoint=tmp_path / "runs", progress=interrupt)
    steps = []
    assert (
        evaluate(
            monitor, SCENARIO, **SMALL, checkpoint=tmp_path / "runs", progress=steps.append, jobs=2
        )
        == expected
    )
    assert 50 < len(steps) < 65  # of 122 batches
    for plant, seed in ((SCENARIO, 1), (ModelScenario(SCENARIO.model, 0.11), 0)):
        with pytest.raises(InputError, match="another monitor, plant or settings"):
            evaluate(monitor, plant, seed=seed, checkpoint=tmp_path / "runs")


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_dask_cluster_gives_the_same_though_a_worker_is_killed(
    monitor, expected, tmp_path, capsys
):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(share):
            if share > 0.3 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with joblib.parallel_config(backend="dask", n_jobs=-1):
            assert evaluate(monitor, SCENARIO, **SMALL, progress=kill_midway) == expected
        assert not victims
        monitor.save(tmp_path / "monitor")
        log = write_csv(tmp_path / "log.csv", SCENARIO.record(2000))
        command = ["evaluate", str(tmp_path / "monitor"), str(log), "--runs", "10", "--json"]
        assert main([*command, "--scheduler", cluster.scheduler_address]) == 0
        on_the_cluster = json.loads(capsys.readouterr().out)
    assert main(command) == 0
    assert json.loads(capsys.readouterr().out) == on_the_cluster


def test_the_command_simulates_a_model(monitor, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monitor.save("monitor")
    np.savez("model", dt=0.01, **{name: getattr(SCENARIO.model, name) for name in "ABC"})
    options = "--model model.npz --noise-std 0.1 --runs 90 --healthy-samples 100000 --plot p.png"
    assert main(["evaluate", "monitor", *options.split()]) == 0
    assert str(expected) in capsys.readouterr().out
    assert (tmp_path / "p.png").exists()
    assert main(["evaluate", "monitor"]) == 2


def test_a_structure_of_200_components():
    scenario = ModelScenario(fdikit.plants.flexible_structure(100, 100, 100))
    monitor = Monitor.design(scenario.model, scenario.noise_std)
    assert blamed(monitor, scenario.record(10_000)) == []
    for names in (monitor.inputs, monitor.outputs):
        faults = [Fault(name, "zero", start=100) for name in names[::5]]
        runs = (
            monitor.run(scenario.record(250, faults=one, seed=seed))
            for seed, one in enumerate(faults)
        )
        assert sum(is_named(run.events, one) for run, one in zip(runs, faults, strict=True)) >= 18
