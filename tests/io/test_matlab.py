"""Names in MATLAB's structs, workspaces and Simulink's logs, and in model files."""

import json

import numpy as np
import pytest

from fdikit import FdikitWarning, FileFormatError, read_log, read_model
from fdikit.io._filters import read_filter_setup
from tests.io.loggers import save_matlab, save_matlab_73

pytestmark = pytest.mark.filterwarnings("error")

TIME = np.arange(50) / 10
VALUES = np.random.default_rng(0).normal(size=(50, 4))
MODEL = {"A": np.array([[0, 1], [-2, -3]]), "B": np.array([[0], [1]]), "C": np.array([[1, 0]])}


@pytest.fixture(params=[save_matlab, save_matlab_73], ids=["v7", "v7.3"])
def saved(request, tmp_path):
    def save(**variables):
        request.param(tmp_path / "file.mat", variables)
        return tmp_path / "file.mat"

    return save


def test_simulinks_structure_with_time(saved):
    signals = [
        {"values": VALUES[:, 0], "label": "cmd", "blockName": "rig/Step"},
        {"values": VALUES[:, 1:3], "label": "<rates>", "blockName": "rig/Bus"},
        {"values": VALUES[:, 3].reshape(1, 1, 50), "label": "", "blockName": "rig/Height"},
    ]
    log = read_log(saved(out={"time": TIME, "signals": signals}), "cmd", ["rates", "out.Height"])
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), VALUES)
    assert (log.outputs, log.dt) == (("rates1", "rates2", "out.Height"), 0.1)
    path = saved(simout={"time": TIME, "signals": {"values": VALUES, "label": ""}})
    np.testing.assert_array_equal(read_log(path, [], "simout.*").y, VALUES)


def test_two_structs_of_logs_are_not_merged(saved):
    path = saved(one={"a": VALUES[:, 0]}, two={"t": 2 * TIME, "a": VALUES[:, 1], "dt": 0.2})
    with pytest.raises(FileFormatError, match=r"pick one of 'one\.a', 'two\.a'"):
        read_log(path, [], "a")
    assert [read_log(path, [], pick).dt for pick in ("one.a", "two.a")] == [None, 0.2]
    path = saved(runs=[{"t": TIME, "a": VALUES[:, 0]}, {"t": 3 * TIME, "a": VALUES[:, 1]}])
    log = read_log(path, [], "runs(2).a")
    np.testing.assert_equal((log.dt, log.y[:, 0]), (0.3, VALUES[:, 1]))


@pytest.mark.parametrize(
    "variables",
    [
        {"t": TIME, "data": VALUES, "names": list("abcd")},
        {"data": VALUES, "t": TIME, "names": list("tabcd")},
        {"data": VALUES, "t": TIME, "names": ["time", *"abcd"]},
        {"data": np.c_[TIME, VALUES].T, "columns": list("tabcd")},
        {
            "t": TIME,
            "u": VALUES[:, :1],
            "y": VALUES[:, 1:],
            "inputs": ["a"],
            "y_names": list("bcd"),
        },
        {"t": TIME, **dict(zip("abcd", VALUES.T, strict=True)), "names": list("dcbat")},
    ],
    ids=range(6),
)
def test_lists_of_names(saved, variables):
    log = read_log(saved(**variables), [], list("abcd"))
    np.testing.assert_equal((log.y, log.dt), (VALUES, 0.1))


@pytest.mark.parametrize("names", ["abc", "abcde"])
def test_a_list_that_does_not_fit_its_matrix_is_an_error(saved, names):
    with pytest.raises(
        FileFormatError, match=f"lists {len(names)} names, but 'data' has 4 columns"
    ):
        read_log(saved(data=VALUES, spare=TIME, names=list(names)), [], [0])


def test_two_models_are_not_merged(saved):
    path = saved(cont=MODEL, disc=MODEL | {"A": np.eye(2), "Ts": 0.1})
    with pytest.raises(FileFormatError, match=r"'cont', 'disc': pick one, as in 'file.mat:cont'"):
        read_model(path)
    first, second = (read_model(f"{path}:{name}") for name in ("cont", "disc"))
    assert (first.dt, first.A[1, 0], second.dt, second.A[1, 0]) == (None, -2, 0.1, 0)
    with pytest.raises(FileFormatError, match="no model called 'other'"):
        read_model(f"{path}:other")


def test_a_workspaces_strays_are_no_part_of_the_model(saved):
    with pytest.warns(FdikitWarning, match="is ignored, since case matters"):
        model = read_model(saved(**MODEL, ts=20, d=0.4, e=2.718, c=3))
    assert (model.dt, model.D.tolist(), model.C.tolist()) == (None, [[0]], [[1, 0]])
    model = read_model(saved(plant=MODEL, pid={"P": 1, "D": 0.4, "Ts": 0.01}, D=7))
    assert (model.dt, model.D.tolist()) == (None, [[0]])
    lower = {name.lower(): value for name, value in MODEL.items()}
    assert read_model(saved(**lower, d=0.4, Ts=0.5)).D.tolist() == [[0.4]]
    with pytest.raises(FileFormatError, match=r"dt is 0\.001, but Ts is 0\.1"):
        read_model(saved(**MODEL, dt=0.001, Ts=0.1))


def test_a_filters_entries_may_lie_beside_its_model(saved):
    path = saved(plant=MODEL, Ts=0.1, noise={"Q": 1, "R": 2}, P0=1, states=["x", "v"])
    with pytest.warns(FdikitWarning, match="takes the variable 'Ts'"):
        setup = read_filter_setup(path, "none", "plain")
    assert (setup.dt, setup.states) == (0.1, ("x", "v"))


def test_numbers_in_quotes(tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps({"A": [["-5e-1"]], "C": "2", "dt": "0.1", "outputs": ["7"]}))
    model = read_model(path)
    assert (model.A[0, 0], model.C[0, 0], model.dt, model.outputs) == (-0.5, 2, 0.1, ("7",))
    path.write_text(json.dumps({"A": 1, "C": 1, "dt": "0,1 s"}))
    with pytest.raises(FileFormatError, match="dt holds '0,1 s', which is text in quotes"):
        read_model(path)


def test_to_workspace_blocks_go_by_their_variables(saved):
    def block(values):
        return {"time": TIME, "signals": {"values": values, "label": ""}, "blockName": "m/To"}

    path = saved(cmd=block(VALUES[:, 0]), rates=block(VALUES[:, 1:]))
    with pytest.warns(FdikitWarning, match="merged"):
        log = read_log(path, "cmd", "rates")
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), VALUES)
    assert log.components == ("cmd", "rates1", "rates2", "rates3")


@pytest.mark.parametrize("title", ["colheaders", "channel_names", "names"])
def test_any_list_of_names_must_fit_its_matrix(saved, title):
    log = read_log(saved(data=VALUES, **{title: list("abcd")}), [], "c")
    np.testing.assert_array_equal(log.y[:, 0], VALUES[:, 2])
    for names in (["a"], ["a", "b"]):
        with pytest.raises(FileFormatError, match="'data' has 4 columns"):
            read_log(saved(data=VALUES, **{title: names}), [], [0])


def test_periods_that_disagree_are_pointed_out(saved):
    assert read_log(saved(a=VALUES[:, 0], b=TIME, dt=0.1, fs=10.0), [], "a").dt == 0.1
    with pytest.warns(FdikitWarning, match="'fs' gives a period of 0.01 s, and is ignored"):
        assert read_log(saved(a=VALUES[:, 0], b=TIME, dt=0.1, fs=100.0), [], "a").dt == 0.1


def test_true_is_no_period(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps({"A": [[0.5]], "C": [[1]], "dt": True}))
    with pytest.raises(FileFormatError, match="dt must be the sampling period"):
        read_model(tmp_path / "model.json")
