from datetime import datetime, timedelta

import numpy as np
import pytest

from fdikit import FdikitWarning, FileFormatError, read_log

pytestmark = pytest.mark.filterwarnings("error")

# Crosses midnight into a new month, on a date that reads both ways.
START = datetime(2026, 2, 28, 23, 59, 58)
TIMES = 0.015 * np.arange(400)


@pytest.fixture
def read(tmp_path):
    def read_stamps(title, stamps, **options):
        (tmp_path / "log.csv").write_text(f"{title};y\n" + "".join(f"{one};1\n" for one in stamps))
        return read_log(tmp_path / "log.csv", outputs="y", **options)

    return read_stamps


@pytest.mark.parametrize(
    ("title", "stamps"),
    [
        ("time", TIMES),
        ("t", TIMES + 1.7e9),
        ("Time [ms]", TIMES * 1e3),
        ("timeMs", TIMES * 1e3),
        ("time_us", TIMES * 1e6),
        ("tout", TIMES),
        ("time_boot_ms", TIMES * 1e3),
        ("timems", TIMES * 1e3),
        ("Time", [f"{time:g} sec" for time in TIMES]),
        ("time;x;y\nfloat;float;float\nms;V", [f"{1e3 * time};1" for time in TIMES]),
        ("millis", TIMES * 1e3),
        ("timestamp", TIMES * 1e3 + 1.7e12),
        ("time;x;y\nms;V", [f"{1e3 * time};1" for time in TIMES]),
        ("time", np.where(np.arange(400) % 7 == 3, np.nan, TIMES)),
    ],
)
def test_numeric_time(read, title, stamps):
    log = read(title, stamps)
    assert (log.dt, log.gaps) == (pytest.approx(0.015, rel=1e-6), ())


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f-05:30",
        "%d.%m.%Y %H:%M:%S,%f",
        "%m/%d/%y %I:%M:%S.%f %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%M:%S.%f",
    ],
)
def test_date_times(read, form):
    stamps = [(START + timedelta(seconds=time)).strftime(form) for time in TIMES]
    log = read("time", stamps)
    assert (log.dt, log.gaps) == (pytest.approx(0.015), ())
    with pytest.raises(FileFormatError, match="line 302: 'noon' is no date-time"):
        read("time", [*stamps[:300], "noon"])


def test_a_change_of_zone_is_no_gap(read):
    stamps = [f"2026-03-29T01:59:{second}+01:00" for second in range(50, 60)]
    assert read("when", [*stamps, "2026-03-29T03:00:00+02:00"]).gaps == ()


@pytest.mark.parametrize("seed", range(5))
def test_jitter_is_tolerated_and_one_lost_sample_is_not(read, seed):
    stamps = TIMES + np.random.default_rng(seed).uniform(-0.15, 0.15, 400) * 0.015
    assert read("time", stamps, dt=0.015).gaps == ()
    with pytest.warns(FdikitWarning, match="line 202: time jumps"):
        assert read("time", np.delete(stamps, 200)).gaps == (200,)


def test_gaps_repeats_and_reversals_are_reported(read):
    stamps = np.r_[TIMES[:100], TIMES[99:200], TIMES[300:], TIMES[:50]]
    with pytest.warns(FdikitWarning) as caught:
        log = read("time", stamps)
    assert (len(log), log.gaps, log.dt) == (351, (100, 201, 301), 0.015)
    phrases = [
        "line 102: time repeats",
        "line 203: time jumps by 1.515 s",
        "line 303: time goes back",
    ]
    assert all(any(phrase in str(one.message) for one in caught) for phrase in phrases)


@pytest.mark.parametrize("digits", [0, 1, 2])
def test_coarse_stamps_give_the_period_and_a_warning(read, digits):
    with pytest.warns(FdikitWarning, match="too coarse"):
        log = read("time", (0.013 * np.arange(4000)).round(digits))
    assert (log.dt, log.gaps) == (pytest.approx(0.013, rel=0.003), ())


def test_another_period_is_refused_with_both(read):
    with pytest.raises(FileFormatError, match=r"period of 0\.015 s, but dt is 0\.01 s"):
        read("time", TIMES, dt=0.01)
    assert read("time", TIMES, dt=0.01, time=False).dt == 0.01


def test_an_unstated_unit_is_never_guessed_silently(read):
    assert read("clock", 1e3 * TIMES, time="clock", time_unit="ms").dt == 0.015
    with pytest.warns(FdikitWarning, match="taken to be in 'ms'"):
        assert read("time", 1e3 * TIMES, dt=0.015).dt == 0.015
    with pytest.warns(FdikitWarning, match="taken to be in 'd'"):
        assert read("time", 46000 + np.arange(400) / 86400).dt == pytest.approx(1)


def test_a_temperature_is_not_time(read):
    assert read("T", np.random.default_rng(0).normal(20, 1, 400)).dt is None
    assert read("T", 20 + np.random.default_rng(0).exponential(size=400).cumsum()).dt is None


def test_a_log_with_the_newest_row_first_is_refused(read):
    with pytest.raises(FileFormatError, match="runs backwards"):
        read("t", TIMES[::-1])


def test_many_lost_samples_are_gaps_when_the_period_is_known(read):
    with pytest.warns(FdikitWarning, match="time jumps"):
        assert len(read("time", TIMES[np.arange(400) % 8 > 0], dt=0.015).gaps) == 49
