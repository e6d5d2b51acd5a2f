"""Topics with their own clocks. Each message's value is its own stamp, so its place shows."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdikit import FdikitWarning, FileFormatError, read_log
from fdikit.io import _table
from tests.io.loggers import write_ulog

pytestmark = pytest.mark.filterwarnings("ignore::fdikit.FdikitWarning")

FAST = np.arange(600) / 100


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("topics") / "log.npz"

    def read_topics(**topics):
        np.savez(path, **{f"{name}.{field}": topics[name] for name in topics for field in "tx"})
        return read_log(path, [], [f"{name}.x" for name in topics])

    return read_topics


@given(
    periods=st.lists(st.sampled_from([1, 1, 1.013, 1.5, 2, 7.3]), min_size=1, max_size=3),
    jitter=st.sampled_from([0, 0.05, 0.15]),
    seed=st.integers(0, 1000),
)
def test_no_value_is_later_than_its_row_or_much_earlier(read, periods, jitter, seed):
    generator, topics = np.random.default_rng(seed), {}
    for name, period in zip("abcd", [1, *periods], strict=False):
        times = np.arange(generator.random(), 300, period)
        times = (times + generator.uniform(-jitter, jitter, len(times))) / 100
        topics[name] = times[(times < 1) | (times > 1.5)]
    log = read(**topics)
    ages = log.times[:, np.newaxis] - log.y
    assert -1e-8 <= np.nanmin(ages) <= np.nanmax(ages) < 0.0175
    assert log.gaps == (np.argmax(log.times > 1.25),)
    assert not (log.y[log.gaps[0] :] < 1.25).any()
    for times, column in zip(topics.values(), log.y.T, strict=True):
        placed = column[np.isfinite(column)]
        assert (np.diff(placed) > 0).all()
        assert len(placed) > 0.75 * len(times)


def test_topics_of_one_rate_share_rows_though_their_order_varies(read):
    other = FAST + np.random.default_rng(0).uniform(-5e-4, 5e-4, 600)
    np.testing.assert_array_equal(read(a=FAST, b=other).y, np.c_[FAST, other])


def test_the_blocks_may_fall_anywhere(read, monkeypatch):
    fast = np.arange(5000) / 100
    topics = {"a": fast, "b": np.delete(fast, [999, 1000, 3500]) + 0.002, "c": fast[::3] + 0.005}
    whole = read(**topics)
    monkeypatch.setattr(_table, "_BLOCK_VALUES", 1)
    parts = read(**topics)
    np.testing.assert_equal((parts.y, parts.times, parts.gaps), (whole.y, whole.times, ()))
    assert np.flatnonzero(np.isnan(parts.y[:, 1])).tolist() == [999, 1000, 3500]


def test_a_fast_topic_that_falls_silent_is_missing_while_another_goes_on(read):
    log = read(a=FAST, b=FAST[:200] + 0.001)
    assert (len(log), np.isnan(log.y[:, 1]).sum(), log.gaps) == (600, 400, ())


def test_every_message_that_is_left_out_is_counted(read):
    slow = np.arange(-5, 70) / 10 + 0.001
    slow[30] = 1e6
    with pytest.warns(FdikitWarning) as caught:
        log = read(a=FAST, b=slow)
    said = " ".join(str(one.message) for one in caught)
    assert "outside the time of column 'a.x' are left out: 15 messages of column 'b.x'" in said
    assert "out of order are left out: 1 message of" in said
    assert np.isfinite(log.y[:, 1]).sum() == 75 - 16


def test_nothing_crosses_a_dropout_that_the_logger_noted(tmp_path):
    slow = np.arange(60) / 10 + 0.003
    topics = {"imu": (FAST, {"p": FAST}), "baro": (slow, {"alt": slow})}
    write_ulog(tmp_path / "log.ulg", topics, [(3.004, 0.03)])
    with pytest.warns(FdikitWarning, match=r"the logger lost 0\.03 s at 3\.003 s"):
        log = read_log(tmp_path / "log.ulg", [], ["p", "alt"])
    assert (log.gaps, np.isfinite(log.y[[291, 301, 311], 1]).tolist()) == (
        (301,),
        [True, False, True],
    )
    assert read_log(tmp_path / "log.ulg", [], "p").gaps == (301,)
    with warnings.catch_warnings(action="error"):
        assert read_log(tmp_path / "log.ulg", [], "alt").gaps == ()


def test_a_topic_whose_time_stands_still_is_refused(tmp_path):
    write_ulog(tmp_path / "log.ulg", {"imu": (FAST, {"p": FAST}), "ekf": (0 * FAST, {"x": FAST})})
    with pytest.raises(FileFormatError, match=r"does not advance in the topic of column 'ekf\.x'"):
        read_log(tmp_path / "log.ulg", [], ["p", "x"])
