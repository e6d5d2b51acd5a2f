"""FMPy validates the FMU, and runs it to Python's events."""

import re
import shutil
import zipfile
from pathlib import Path
from typing import get_args

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

from fdikit import FdikitWarning, InputError, Log, Monitor, export_cpp
from fdikit.cli.main import main
from fdikit.faults import Kind
from fdikit.monitor.runtime._events import Verdict
from tests.export.building import STRICT, call
from tests.export.logs import faulty_log
from tests.export.samples import source

pytestmark = pytest.mark.skipif(not shutil.which("c++"), reason="needs c++")


@pytest.fixture(scope="module")
def unoptimised(tmp_path_factory):
    """A compiler whose last word on optimising is no."""
    path = tmp_path_factory.mktemp("compiler") / "cxx"
    path.write_text(f'#!/bin/sh\nexec c++ "$@" -O0 {" ".join(STRICT)}\n')
    path.chmod(0o755)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CXX", str(path))
        yield


@pytest.fixture(scope="module")
def car_fmu(unoptimised, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    source("car").save(folder / "car.fdi")
    command = ["export", str(folder / "car.fdi"), "--to", str(folder / "out"), "--name", "car"]
    assert main([*command, "--fmu"]) == 0
    return str(folder / "out" / "car.fmu")


def simulate(path, columns, dt, step=None):
    """Return the outputs at the end of each communication step."""
    rows = len(next(iter(columns.values())))
    signals = np.rec.fromarrays([dt * np.arange(rows), *columns.values()], names=["time", *columns])
    return fmpy.simulate_fmu(path, stop_time=dt * rows, output_interval=step or dt, input=signals)[
        1:
    ]


def channels(log):
    columns = dict(zip(log.components, np.hstack([log.u, log.y]).T, strict=True))
    return columns | {"gap": np.isin(np.arange(len(log)), log.gaps)}


def test_fmpy_validates_it_and_runs_it_to_the_same_events(car_fmu):
    assert validate_fmu(car_fmu) == []
    monitor, log = source("car"), faulty_log("car")[:2600]
    found, result = simulate(car_fmu, channels(log), log.dt), monitor.run(log)
    assert np.array_equal(found["no_data"], np.isnan(result.level))
    np.testing.assert_allclose(np.where(found["no_data"], np.nan, found["level"]), result.level)
    assert np.flatnonzero(found["new_event"]).tolist() == [one.start for one in result.events]
    assert [one.component for one in result.events] == ["gyro", "ground_speed"]
    for number, event in enumerate(result.events, 1):
        named, last = found[event.isolated_at], found[event.end or -1]
        assert monitor.components[named["component"]] == event.component
        assert found["alarm"][event.start : event.end].all()
        assert named[f"failed_{event.component}"]
        assert last[f"failed_{event.component}"] == (event.end is None)
        assert last["alarm"] == (event.end is None)
        assert (last["events"], last["onset"]) == (number, event.onset)
        assert get_args(Verdict)[last["verdict"]] == event.verdict
        assert (None, *get_args(Kind))[last["kind"]] == event.kind
        assert last["size"] == pytest.approx(event.size or 0)
        assert tuple(one for one in log.components if last[f"suspect_{one}"]) == event.suspects
        assert found[f"margin_{event.component}"][event.start : event.end].min() == 0


def test_it_excludes_and_rebuilds(car_fmu):
    monitor, log = source("car"), faulty_log("car")[600:1200]
    found = simulate(car_fmu, channels(log) | {"exclude_gyro": np.ones(600, bool)}, log.dt)
    assert found["excluded_gyro"].all()
    assert not found["alarm"].any()
    np.testing.assert_allclose(found["rebuilt_gyro"], monitor.reconstruct(log, "gyro"), rtol=1e-7)


def test_it_samples_at_its_own_period_whatever_the_step(car_fmu, capsys):
    log = faulty_log("car")[:200]
    wanted = simulate(car_fmu, channels(log), log.dt)["energy"]
    assert wanted[-1] > 0
    assert np.array_equal(
        simulate(car_fmu, channels(log), log.dt, log.dt / 4)["energy"][::4], wanted
    )
    assert np.array_equal(simulate(car_fmu, channels(log), log.dt * 1.008)["energy"], wanted)
    with pytest.raises(FMICallException):
        fmpy.simulate_fmu(car_fmu, stop_time=1, output_interval=2 * log.dt)
    assert "at most the sampling period, 0.02 s" in capsys.readouterr().out


def test_its_state_moves_to_another_instance(car_fmu, tmp_path):
    description, log = fmpy.read_model_description(car_fmu), faulty_log("car")
    references = {one.name: one.valueReference for one in description.modelVariables}
    options = {"guid": description.guid, "unzipDirectory": fmpy.extract(car_fmu, tmp_path)}
    first, second = (FMU2Slave(modelIdentifier="car", **options) for _ in range(2))

    def run(unit, rows):
        for row in rows:
            unit.setReal([references[one] for one in log.components], [*log.u[row], *log.y[row]])
            unit.doStep(row * log.dt, log.dt)
        return unit.getReal([references["energy"], references["level"]])

    for unit in (first, second):
        unit.instantiate()
        unit.enterInitializationMode()
        unit.exitInitializationMode()
    start = run(first, range(100))
    second.setFMUstate(second.deSerializeFMUstate(first.serializeFMUstate(first.getFMUstate())))
    assert run(first, range(100, 150)) == run(second, range(100, 150)) != start
    first.reset()
    assert run(first, range(100)) == start
    for wrong in (references["energy"], references["gap"], 10_000):
        with pytest.raises(FMICallException):
            first.setReal([wrong], [0])


def test_a_filter_gives_pythons_estimates(unoptimised, tmp_path):
    kalman, generator = source("driven"), np.random.default_rng(0)
    export_cpp(kalman, tmp_path, "driven", fmu=True)
    u, y = generator.normal(size=(30, 2)) / [1e-4, 1e3], generator.normal(size=(30, 3))
    columns = dict(zip(["u1", "u2", "y1", "y2", "y3"], np.hstack([u, y]).T, strict=True))
    path = str(tmp_path / "driven.fmu")
    found = simulate(path, columns | {"lower_1": np.zeros(30)}, 0.01)
    expected = kalman.filter(y, u, lower=[-np.inf, 0, -np.inf, -np.inf])
    assert validate_fmu(path) == []
    for state in range(4):
        np.testing.assert_allclose(found[f"mean_{state}"], expected.mean[:, state], atol=1e-9)


def test_without_a_compiler_it_holds_its_sources_and_any_names(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", str(tmp_path / "absent"))
    names = ["alarm", 'a<b & "c"', "débit\n°C"]
    monitor = Monitor.fit(Log(None, np.random.default_rng(0).normal(size=(500, 3)), outputs=names))
    for _ in range(2):
        with pytest.warns(FdikitWarning, match="only its sources"):
            export_cpp(monitor, tmp_path / "out", "odd", precision="single", fmu=True)
    path = str(tmp_path / "out" / "odd.fmu")
    assert validate_fmu(path) == []
    found = [one.name for one in fmpy.read_model_description(path).modelVariables]
    assert found[:4] == [*names[:2], "débit_°C", "gap"]
    assert "alarm_" in found
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path / "unit")
    sources = tmp_path / "unit" / "sources"
    call(
        "c++",
        "-std=c++17",
        *STRICT,
        "-DFMI2_FUNCTION_PREFIX=odd_",
        "-c",
        "odd_fmu.cpp",
        cwd=sources,
    )
    defined = call("nm", "--defined-only", "--extern-only", sources / "odd_fmu.o").decode()
    # Every function of the standard's header, but for those of model exchange.
    header = (Path(fmpy.__file__).parent / "c-code" / "fmi2Functions.h").read_text()
    common, rest = header.split("Functions for FMI2 for Model Exchange")[:2]
    wanted = re.findall(r"fmi2FullName\((fmi2\w+)\)", common + rest.split("Co-Simulation", 1)[1])
    assert set(re.findall(r" T odd_(\w+)", defined)) == set(wanted) != set()


def test_a_compiler_that_fails_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "c++ --no-such-option")
    with pytest.raises(InputError, match=r"could not build the FMU(?s:.*)no-such-option"):
        export_cpp(source("driven"), tmp_path / "out", "driven", fmu=True)
    assert list(tmp_path.iterdir()) == []
