from datetime import datetime, timedelta

import numpy as np
import pandas
import pytest

from fdikit import FdikitWarning, FileFormatError, read_log
from fdikit.log.internal import stamp_of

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


@pytest.mark.parametrize(
    ("title", "seconds"),
    [
        *(
            (one, 1)
            for one in ("timestamps", "PACKET_TIMESECONDS", "Time (Sekunden)", "T [s]", "stamp")
        ),
        *(
            (one, 1)
            for one in ("Elapsed Time", "seconds_elapsed", "secs", "MET", "Tiempo (seg)", "")
        ),
        *((one, 1e-3) for one in ("time/msec", "Time [milli-seconds]", "TIME_MS", "tms", "T_ms")),
        *(
            (one, 1e-3)
            for one in ("ms since boot", "time in millisecs", "Zeit [1e-3 s]", "timeMillis")
        ),
        *(
            (one, 1e-6)
            for one in ("TimeUS", "time (µs)", "t [μsec]", "time_usec", "timestamp_micros")
        ),
        *((one, 1e-9) for one in ("timeNs", "timestamp [ns]", "t_nanoseconds")),
        ("Time (10 ms)", 0.01),
        ("time [s/100]", 0.01),
        ("Time (mins)", 60),
        ("t [hrs.]", 3600),
    ],
)
def test_names_and_units_however_they_are_spelled(read, title, seconds):
    log = read(title, TIMES / seconds)
    assert (log.dt, log.times[-1]) == pytest.approx((0.015, TIMES[-1]))


@pytest.mark.parametrize(
    ("title", "start", "step", "unit", "dt"),
    [
        ("timestamp", 112_000_000, 4000, "us", 0.004),
        ("timestamp", 1_200_000_000, 12_000, "us", 0.012),
        ("timestamp", 112_000_000, 500, "s", 500),
        ("loopIteration;time", 30_000_000, 500, "us", 0.0005),
        ("%time", 2 * 10**12, 10**7, "ns", 0.01),
        ("time", 0, 20, "s", 20),
        ("timestamp", 0, 3600, "s", 3600),
        ("time (ticks)", 0, 1, "s", 1),
    ],
)
def test_a_count_with_no_unit_gets_a_warning(read, title, start, step, unit, dt):
    stamps = ["0;" * title.count(";") + str(start + step * row) for row in range(50)]
    with pytest.warns(FdikitWarning, match=f"taken to be in '{unit}'.*--time-unit"):
        assert read(title, stamps).dt == dt
    assert read(title, stamps, time_unit="ms").dt == step / 1000


def test_unix_time_is_found_under_any_name(read):
    assert read("rx", 1_700_000_000 + 600 * np.arange(50)).dt == 600


@pytest.mark.parametrize(
    ("title", "form", "last"),
    [
        ("time", "%Y-%jT%H:%M:%S.%f", "2026-01-01 00:00:03.985"),
        ("time", "%Y:%j:%H:%M:%S.%f", "2026-01-01 00:00:03.985"),
        ("time", "%y/%j %H:%M:%S.%f", "2026-01-01 00:00:03.985"),
        ("IRIG", "%j:%H:%M:%S.%f", "day 366 00:00:03.985"),
        ("time", "%Y-%m-%dT%H:%M:%S.%f-05:30", "2026-01-01 00:00:03.985"),
        ("Date;Time", "%d.%m.%Y;%H:%M:%S.%f", "2026-01-01 00:00:03.985"),
        ("date;time", "%Y%m%d;%H:%M:%S.%f", "2026-01-01 00:00:03.985"),
        ("DOY;UTC", "%j;%H:%M:%S.%f", "day 366 00:00:03.985"),
        ("clock;day", "%H:%M:%S.%f;%Y-%m-%d", "2026-01-01 00:00:03.985"),
        ("year;month;day;hour;minute;second", "%Y;%m;%d;%H;%M;%S.%f", "2026-01-01 00:00:03.985"),
    ],
)
def test_dates_across_a_new_year(read, title, form, last):
    start = datetime(2025, 12, 31, 23, 59, 58)
    stamps = [(start + timedelta(seconds=time)).strftime(form) for time in TIMES]
    log = read(title, stamps)
    assert (log.dt, log.gaps, stamp_of(log.times[-1])) == (pytest.approx(0.015), (), last)
    late = (start + timedelta(days=1, seconds=6)).strftime(form)
    with pytest.warns(FdikitWarning, match="time jumps by 86400 s"):
        assert read(title, [*stamps, late]).gaps == (400,)


def test_whole_seconds_of_a_day_of_the_year(read):
    assert read("time", [f"063:10:{row // 60:02}:{row % 60:02}" for row in range(99)]).dt == 1


def test_a_date_that_reads_two_ways_is_reported_as_neither(read):
    log = read("time", [f"01/02/2026 10:00:{row:02}" for row in range(9)])
    assert stamp_of(log.times[-1]) == "10:00:08"


@pytest.mark.parametrize("title", ["sec;nanosec", "header.stamp.secs;header.stamp.nsecs"])
def test_seconds_beside_their_fraction(read, title):
    stamps = ["{};{}".format(*divmod(17 * 10**17 + 10**8 * row, 10**9)) for row in range(50)]
    assert read(title, stamps).dt == pytest.approx(0.1, rel=1e-6)


@pytest.mark.parametrize("title", ["T", "t [°C]", "T_min", "Ts", "T (K)"])
@pytest.mark.parametrize("slope", [0.01, -0.01])
def test_a_steady_temperature_is_not_time_either(read, title, slope):
    ramp = 20 + slope * np.arange(400)
    assert read(title, ramp).dt is None
    assert read(f"{title};t", [f"{one};{row / 4}" for row, one in enumerate(ramp)]).dt == 0.25


def test_time_in_a_frames_index(tmp_path):
    frame, seconds = pandas.DataFrame({"y": np.ones(50)}), np.arange(50) / 4
    for index in (
        pandas.Index(seconds),
        pandas.Index(1000 * seconds, name="t_ms"),
        pandas.to_timedelta(seconds, "s"),
        pandas.period_range("2026-01-01", periods=50, freq="250ms"),
        pandas.MultiIndex.from_arrays([["a"] * 50, seconds], names=["run", "time"]),
    ):
        assert read_log(frame.set_axis(index), [], "y").dt == 0.25
    frame.set_axis(seconds).to_parquet(tmp_path / "log.parquet")
    assert read_log(tmp_path / "log.parquet", [], "y").dt == 0.25
    assert read_log(frame[frame.index % 2 == 0], [], "y").dt is None
    dates = pandas.date_range("2026-03-29 00:00", periods=50, freq="10min", tz="Europe/Paris")
    log = read_log(frame.set_axis(dates), [], "y")
    assert (log.gaps, stamp_of(log.times[0])) == ((), "2026-03-29 00:00:00")
    dates = dates.tz_convert(None)
    assert read_log(frame.assign(date=dates.date, time=dates.time), [], "y").times[-1] == dates[-1]


@pytest.mark.parametrize(
    ("title", "form"),
    [
        ("time", "%Y%m%dT%H%M%S.%f"),
        ("time", "%Y%m%d_%H%M%S.%f"),
        ("time", "%Y%m%d%H%M%S.%f"),
        ("time", "%Y-%m-%d-%H:%M:%S.%f"),
        ("time", "%Y-%m-%d-%H-%M-%S.%f"),
        ("time", "%Y-%m-%d_%H.%M.%S.%f"),
        ("time", "%a, %d %b %Y %H:%M:%S.%f"),
        ("time", "%H:%M:%S.%f %d/%m/%Y"),
        ("time", "%Y-%m-%d %H:%M:%S.%f +0100 CET"),
        ("year;doy;hour;minute;second", "%Y;%j;%H;%M;%S.%f"),
    ],
)
def test_stamps_as_loggers_spell_them(read, title, form):
    moments = [START + timedelta(seconds=row / 10) for row in range(50)]
    log = read(title, [one.strftime(form) for one in moments])
    assert (log.dt, log.gaps, log.times.tolist()) == (pytest.approx(0.1), (), moments)


def test_a_clock_in_three_columns(read):
    log = read("hour;min;sec", [f"9;{row // 60};{row % 60}" for row in range(130)])
    assert (log.dt, log.gaps, log.times[-1]) == (1, (), 9 * 3600 + 129)


def clock_numbers(period, rows):
    start = datetime(2026, 3, 1, 10, 59, 20)
    return [f"{start + timedelta(seconds=period * row):%H%M%S.%f}" for row in range(rows)]


@pytest.mark.parametrize(
    ("title", "period"),
    [("time", 1), ("utc", 0.25), ("time", 10), ("hhmmss", 0.1), ("Time [HHMMSS.ss]", 60)],
)
def test_a_clock_that_is_one_number(read, title, period):
    log = read(title, clock_numbers(period, 700))
    assert (log.dt, log.gaps) == (pytest.approx(period), ())
    np.testing.assert_allclose(log.times, 39560 + period * np.arange(700), atol=1e-6, rtol=0)


def test_such_a_clock_that_turns_late_is_pointed_out(read):
    with pytest.warns(FdikitWarning, match="line 402: .* put hhmmss in its name"):
        read("time", clock_numbers(0.1, 700))


def test_seconds_with_a_gap_are_no_clock(read):
    with pytest.warns(FdikitWarning, match="This is a gap"):
        assert read("time", [*range(50), *range(100, 150)]).times[-1] == 149


@pytest.mark.parametrize(
    ("title", "period"), [("time_100us", 1e-4), ("t_0.1s", 0.1), ("time_cs", 0.01)]
)
def test_a_multiple_of_a_unit_in_a_name(read, title, period):
    assert read(title, range(50)).dt == pytest.approx(period)


def test_ticks_are_not_seconds_in_silence(read):
    with pytest.warns(FdikitWarning, match="unknown unit 'ticks'"):
        read("time_ticks", range(50))


def test_a_frames_stamps_may_be_text(tmp_path):
    stamps = pandas.date_range(START, periods=50, freq="100ms").astype(str)
    for frame in (
        pandas.DataFrame({"y": np.ones(50)}, stamps),
        pandas.DataFrame({"when": stamps, "y": np.ones(50)}),
        pandas.DataFrame({"y": np.ones(50)}, pandas.RangeIndex(0, 5000, 100, name="time_ms")),
    ):
        frame.to_parquet(tmp_path / "log.parquet")
        assert [read_log(one, [], "y").dt for one in (frame, tmp_path / "log.parquet")] == [0.1] * 2


@pytest.mark.parametrize("title", ["Time;x;Time", "x_time;x;y_time", "time1;x;time2"])
def test_a_channel_with_times_of_its_own_is_pointed_out(read, title):
    with pytest.warns(FdikitWarning, match="'y' seems to have other times, in column 2"):
        read(title, [f"{row / 10};1;{row / 5}" for row in range(50)])
    assert read(title, [f"{row / 10};1;{row / 5}" for row in range(50)], time=2).dt == 0.2
    assert read(title, [f"{row / 10};1;{row / 10}" for row in range(50)]).dt == 0.1
