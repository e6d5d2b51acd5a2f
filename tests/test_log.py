import pickle

import numpy as np
import pandas
import polars
import pytest

from fdikit import FdikitWarning, InputError, Log
from fdikit._common.channels import by_label
from fdikit.log.internal import aligned, complete_stretches, joined, matching_logs, stamp_of


def test_a_log_owns_read_only_copies():
    y = np.arange(6.0).reshape(3, 2)
    log = Log(None, y)
    y[0, 0] = 99
    for one in (log, pickle.loads(pickle.dumps(log))):
        assert one.y[0, 0] == 0
        assert not one.y.flags.writeable
    assert y.flags.writeable
    assert log.u.shape == (3, 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"u": np.zeros((3, 9)), "y": np.zeros((9, 3))}, "rows are samples"),
        ({"u": None, "y": np.zeros((2, 2, 2))}, r"\(samples, channels\)"),
        ({"u": None, "y": np.zeros((2, 0))}, "at least one output"),
        ({"u": None, "y": [1j]}, "real numbers"),
        ({"u": None, "y": ["1"]}, "real numbers"),
        ({"u": None, "y": [[1], [1, 2]]}, "real numbers"),
        ({"u": None, "y": [1], "dt": 0}, "above zero"),
        ({"u": None, "y": [1], "dt": np.nan}, "finite"),
        ({"u": None, "y": [1], "outputs": ["a", "b"]}, "2 names were given for 1"),
        ({"u": None, "y": [1], "outputs": [" "]}, "not blank"),
        ({"u": [1], "y": [1], "inputs": ["a"], "outputs": ["a"]}, "more than one channel"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Log(**arguments)


def test_masked_values_are_missing():
    log = Log(None, np.ma.array([1, 2, 3, 4], mask=[0, 1, 0, 0]))
    assert complete_stretches(log) == [slice(0, 1), slice(2, 4)]


def test_slices_keep_the_period():
    log = Log([1, 2, 3], [4, 5, 6], dt=0.5)
    assert (log[1:].y.tolist(), log[1:].dt) == ([[5], [6]], 0.5)
    with pytest.raises(InputError, match="consecutive"):
        log[::2]


def test_channels_align_by_name_or_else_by_position():
    named = Log(None, [[1, 2, 3]], outputs=["Rate", "bus", "spare"])
    assert aligned(named, (), ("bus", "rate"), None, "it").y.tolist() == [[2, 1]]
    assert aligned(Log(None, [[1, 2]]), (), ("bus", "rate"), None, "it").y.tolist() == [[1, 2]]
    shuffled = Log(None, [[1, 2]], outputs=["y2", "y1"])
    assert aligned(shuffled, (), ("y1", "y2"), None, "it").y.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="Did you mean 'Rate'"):
        aligned(named, (), ("rates",), None, "it")
    with pytest.raises(InputError, match="has 1 outputs, but it has 2"):
        aligned(Log(None, [1]), (), ("a", "b"), None, "it")
    with pytest.raises(InputError, match=r"0\.02 s.*0\.01 s"):
        aligned(Log(None, [1], dt=0.02), (), ("y1",), 0.01, "it")


@pytest.mark.parametrize("kind", [pandas.DataFrame, polars.DataFrame])
def test_a_frames_labels_win_over_positions(kind):
    frame = kind({"q": [5.0], "p": [1.0], "spare": [9.0]})
    assert Log(None, frame, outputs=iter(["P", "q"])).y.tolist() == [[1, 5]]
    assert Log(None, frame, outputs=list("abc")).y.tolist() == [[5, 1, 9]]
    with pytest.raises(InputError, match="lacks 'r'"):
        Log(None, frame, outputs=["p", "q", "r"])
    unnamed = Log(None, frame)
    assert unnamed.outputs == ("y1", "y2", "y3")
    assert aligned(unnamed[:1], (), ("p", "q"), None, "it").y.tolist() == [[1, 5]]
    with pytest.raises(InputError, match="no output of the log named 'r'"):
        aligned(unnamed, (), ("p", "q", "r"), None, "it")
    other = Log(None, kind({"spare": [8.0], "p": [2.0], "q": [4.0]}))
    assert matching_logs([unnamed, other])[1].y.tolist() == [[4, 2, 8]]


def test_a_frame_with_other_labels_is_not_taken_in_silence():
    with pytest.warns(FdikitWarning, match="'a', 'b', are taken by position for 'p', 'q'"):
        by_label(pandas.DataFrame({"a": [1], "b": [2]}), ("p", "q"), "y")
    sample = pandas.Series({"q": 5.0, "p": 1.0})
    assert by_label(sample, ("p", "q"), "y", one_sample=True).tolist() == [1, 5]


@pytest.mark.parametrize(
    ("times", "last"),
    [
        ([0.5, 1, 1.25], 1.25),
        (
            pandas.date_range("2026-03-01", periods=3, freq="5s", tz="Asia/Tokyo"),
            "2026-03-01 00:00:10",
        ),
        (np.array([0, 1, 90_000_250], "m8[ms]"), "day 1 01:00:00.25"),
    ],
)
def test_times_follow_the_rows(times, last):
    log = pickle.loads(pickle.dumps(Log(None, [1, 2, 3], times=times)))
    assert not log.times.flags.writeable
    assert stamp_of(aligned(joined([log[:1], log[1:]]), (), ("a",), None, "it").times[2]) == last
    with pytest.raises(InputError, match="one for each row"):
        Log(None, [1, 2], times=times)
