import pickle

import numpy as np
import pytest

from fdikit import InputError, Log
from fdikit.log import aligned, complete_stretches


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
