"""Which rows are samples. None is dropped without a word, and none is a sample by mistake."""

import numpy as np
import pandas
import pytest

from fdikit import FdikitWarning, FileFormatError, InputError, read_log
from fdikit.io._missing_codes import CodeFinder

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(0).normal(size=(100, 2)).round(4)
ROWS = [f"{a},{b}" for a, b in VALUES]
TIMED = [f"{row / 10},{line}" for row, line in enumerate(ROWS)]
SUMS = "{:.4f},{:.4f}".format(*VALUES.sum(axis=0))


@pytest.fixture
def read(tmp_path):
    def read_lines(header, lines, outputs=("a", "b"), **options):
        (tmp_path / "log.csv").write_text("\n".join([header, *lines, ""]))
        return read_log(tmp_path / "log.csv", [], outputs, **options)

    return read_lines


@pytest.mark.parametrize("usual", ["Normal", ""])
@pytest.mark.parametrize("word", ["Average", "gain", "Max", "#2 pump on", "% open"])
@pytest.mark.parametrize("rows", [range(30, 70), [0], [50], range(95, 100)])
def test_a_word_in_a_column_of_text_drops_no_row(read, usual, word, rows):
    lines = [f"{word if row in rows else usual},{line}" for row, line in enumerate(ROWS)]
    for outputs in (["a", "b"], [1, 2]):
        np.testing.assert_array_equal(read("mode,a,b", lines, outputs).y, VALUES)


@pytest.mark.parametrize(
    ("header", "lines", "report"),
    [
        ("time,a,b", [*TIMED, f",{SUMS}"], "line 102: .* 1 row is left out"),
        ("time,a,b", [*TIMED, f"495,{SUMS}"], "line 102: .* 1 row is left out"),
        ("time,a,b", [*TIMED, ",,", ",1,2", ",3,4"], r"2 rows are left out \(lines 103, 104\)"),
        ("time,a,b", [*TIMED[:50], ",55,66", *TIMED[50:]], "line 52: a row with no time lies"),
        ("a,b", [*ROWS, SUMS, "{:.4f},{:.4f}".format(*VALUES.mean(axis=0))], "2 rows are left"),
        ("a,b", [*ROWS, SUMS], "line 102: the file ends in totals"),
        (
            "run,a,b",
            [*(f"x,{one}" for one in ROWS), "Total:,1,2", "Mean,1,2"],
            "2 rows are left out",
        ),
        ("time,a,b", ["Gain,2,2", *TIMED[:9], "Sum,1,1", *TIMED[9:]], r"\(lines 2, 12\)"),
        (
            "n,time,a,b",
            [f"x,{one}" for one in TIMED[:9]] + ["Max,,1,1"] + [f"x,{one}" for one in TIMED[9:]],
            "line 11: a row of totals",
        ),
        (
            "time,a,b",
            [*TIMED[:9], "#0.85,1,1", *TIMED[9:]],
            "line 11: a row is commented out. 1 row",
        ),
    ],
    ids=range(10),
)
def test_rows_that_are_no_samples_are_counted(read, header, lines, report):
    with pytest.warns(FdikitWarning, match=report):
        np.testing.assert_array_equal(read(header, lines).y, VALUES)


def test_doubtful_rows_are_not_passed_over(read):
    with pytest.warns(FdikitWarning, match="line 52: 'Total' is read as a sample"):
        read("run,a,b", [f"{'Total' if row == 50 else 'x'},{one}" for row, one in enumerate(ROWS)])
    with pytest.raises(FileFormatError, match="line 2: 'ERR' in column 'a'"):
        read("a,b", ["ERR,ERR", *ROWS])


def test_a_frames_row_of_totals():
    frame = pandas.DataFrame(VALUES, columns=["a", "b"])
    frame.loc["Total"] = frame.sum()
    with pytest.warns(FdikitWarning, match="row 100: the file ends in totals"):
        assert len(read_log(frame, [], ["a", "b"])) == 100


@pytest.mark.parametrize(
    "column",
    [np.zeros(40), np.sin(np.arange(41) * np.pi / 10), np.arange(40) % 39 == 0, np.ones(3)],
)
def test_an_ordinary_last_row_is_kept(read, column):
    assert len(read("a,b", [f"{one:.4f},{one:.4f}" for one in column])) == len(column)


@pytest.mark.parametrize(
    ("key", "labels", "delay"),
    [("I", "01", 0), ("instance", "12", 0.05), ("unit", "AB", 0), ("which", "37", 0.001)],
)
def test_instances_on_alternate_rows_are_not_one_signal(read, key, labels, delay):
    lines = [
        f"{row / 10 + delay * side:.3f},{labels[side]},{VALUES[row, side]}"
        for row in range(100)
        for side in (0, 1)
    ]
    picks = [f"{key}[{label}].a" for label in labels]
    with pytest.raises(FileFormatError, match=rf"2 instances.*'{key}\[{labels[1]}\].a'"):
        read(f"time,{key},a", lines, "a")
    log = read(f"time,{key},a", lines, picks[1])
    np.testing.assert_equal((log.y[:, 0], log.dt), (VALUES[:, 1], 0.1))
    for both in (picks, f"{key}[*].a"):
        with pytest.warns(FdikitWarning, match="merged"):
            np.testing.assert_array_equal(read(f"time,{key},a", lines, both).y, VALUES)


def test_instances_that_no_column_names_are_pointed_out(read):
    with pytest.warns(FdikitWarning, match="'a' zigzags, as if 2 sensors"):
        read("a,b", [f"{20 * (row % 2) + a},{b}" for row, (a, b) in enumerate(VALUES)])
    with pytest.warns(FdikitWarning, match="rows that share a stamp"):
        read("time,a,b", [f"{row // 2 / 10},{line}" for row, line in enumerate(ROWS)])
    with pytest.warns(FdikitWarning) as caught:
        read("time,a,b", [f"{row // 2 + row % 2 / 99},{line}" for row, line in enumerate(ROWS)])
    assert "bursts of 2" in str(caught[-1].message)


def test_a_heartbeat_is_no_instance(read):
    lines = [f"{line},{row % 2}" for row, line in enumerate(TIMED)]
    assert len(read("time,a,b,toggle", lines)) == 100


@pytest.mark.parametrize(
    ("titles", "stamp"),
    [
        ("time", "2026-03-01 10:00:{:04.1f}"),
        ("timestamp", "03/01/2026 1:00:{:04.1f} PM"),
        ("when", "1 Mar 2026 10:00:{:04.1f} UTC"),
        ("time", "Sun Mar  1 10:00:{:04.1f} 2026"),
        ("time", "Mar 1 10:00:{:04.1f}"),
        ("time", "063 10:00:{:04.1f}"),
        ("time", "2026 063 10:00:{:04.1f}"),
        ("time", "Sun, 1 Mar 2026 10:00:{:04.1f}"),
        ("time", "2026-03-01 10:00:{:04.1f} +0100"),
        ("time", "2026-03-01 10:00:{:04.1f} CET"),
        ("count when", "123 10:00:{:04.1f}"),
        ("date time", "2026-03-01 10:00:{:04.1f}"),
        ("date time", "03/01/2026 1:00:{:04.1f} PM"),
    ],
)
@pytest.mark.parametrize("remark", ["", " note"])
def test_a_stamp_with_spaces_shifts_no_column(read, titles, stamp, remark):
    lines = [f"{stamp.format(row / 10)} {a} {b}" for row, (a, b) in enumerate(VALUES)]
    lines = [line + " ok" * bool(remark) for line in lines]
    first = len(titles.split())
    for outputs in (["a", "b"], [first, first + 1]):
        log = read(f"{titles} a b{remark}", lines, outputs)
        np.testing.assert_equal((log.y, log.outputs, log.dt), (VALUES, ("a", "b"), 0.1))


def test_patterns_pick_channels_and_no_times_or_text(read):
    lines = ["s,V,V,-", *(f"{line},ok" for line in TIMED)]
    for pattern in ("*", "gyro*", "GYRO[?]", "gyro"):
        assert read("Rig 4\ntime,gyro[0],gyro[1],gyro note", lines, pattern).outputs == (
            "gyro[0]",
            "gyro[1]",
        )
    assert read("N*m,Nm", ROWS, "N*m").outputs == ("N*m",)
    with pytest.raises(FileFormatError, match=r"no column named 'x\*'"):
        read("a,b", ROWS, "x*")


@pytest.mark.parametrize("code", [-9999, 65535, -32768, -999.25, 9.9e37, 655.35, -127])
def test_a_code_is_missing_if_declared_and_else_named(read, code):
    lines = [*ROWS[:70], f"0.5,{code}", f"0.5,{code}", *ROWS[72:]]
    with pytest.warns(FdikitWarning) as caught:
        assert read("a,b", lines).y[70, 1] == code
    assert f"'b' holds {code}, first in rows 70 to 71" in str(caught[0].message)
    assert np.argwhere(np.isnan(read("a,b", lines, missing=[7, code]).y)).tolist() == [
        [70, 1],
        [71, 1],
    ]


def test_a_code_in_single_precision(tmp_path):
    np.save(tmp_path / "log.npy", np.float32([1, -999.9, 2]))
    assert np.isnan(read_log(tmp_path / "log.npy", [], [0], missing=-999.9).y[1, 0])
    with pytest.raises(InputError, match="list of numbers"):
        read_log(tmp_path / "log.npy", [], [0], missing="-999.9")


@pytest.mark.parametrize("size", [1, 7, 100])
def test_codes_hide_neither_behind_each_other_nor_in_small_blocks(size):
    values, watch = VALUES.copy(), CodeFinder(2)
    values[20:90, 0], values[[30, 40, 50], 1] = -9999, [-9999, 65535, -999]
    for start in range(0, 100, size):
        watch.feed(values[start : start + size])
    found = {(one.channel, one.value, one.rows[0]) for one in watch.suspects}
    assert found == {(0, -9999, 20), (1, -9999, 30), (1, 65535, 40), (1, -999, 50)}


@pytest.mark.parametrize(
    "column",
    [
        1000 + 1000 * (np.arange(100) > 50),
        np.where(np.arange(100) < 20, 0, 1500 + VALUES[:, 0]),
        np.minimum(np.arange(100) * 400, 32767),
        np.where(np.arange(100) == 50, 523.7, VALUES[:, 0]),
    ],
    ids=["a step", "switched off", "saturated", "a spike"],
)
def test_signals_are_not_taken_for_codes(column):
    assert CodeFinder(1).feed(column[:, np.newaxis].astype(float)) == []


@pytest.mark.parametrize(
    ("code", "rows", "others"),
    [
        (-9999, slice(100), VALUES[:, 0]),
        (-9999, slice(97), VALUES[:, 0]),
        (-9999, slice(4, 6), np.zeros(100)),
        (-8888, 7, VALUES[:, 0]),
        (1e20, 7, VALUES[:, 0]),
        (-777.25, slice(4, 6), VALUES[:, 0]),
        (-1, slice(4, 6), 80 + VALUES[:, 0]),
    ],
)
@pytest.mark.parametrize("size", [20, 100])
def test_codes_that_are_rare_or_fill_their_channel(code, rows, others, size):
    column, watch = others.copy(), CodeFinder(1)
    column[rows] = code
    for block in column.reshape(-1, size, 1):
        watch.feed(block)
    assert [one.value for one in watch.suspects] == [code]


@pytest.mark.parametrize("decimals", [0, 1])
def test_totals_with_fewer_decimals_than_their_columns(read, decimals):
    values = VALUES + np.array([0, 5])
    lines = [f"{a},{b}" for a, b in [*values, values.sum(axis=0).round(decimals)]]
    with pytest.warns(FdikitWarning, match="line 102: the file ends in totals"):
        assert len(read("a,b", lines)) == 100


@pytest.mark.parametrize(("channels", "decimals"), [(1, 6), (2, 4), (3, 2), (6, 1)])
def test_a_closing_row_of_means_with_no_label(read, channels, decimals):
    values = (20 + 3 * np.random.default_rng(1).normal(size=(300, channels))).round(decimals)
    lines = [",".join(map(str, row)) for row in [*values, values.mean(axis=0).round(decimals)]]
    names = list("abcdef"[:channels])
    with pytest.warns(FdikitWarning, match="line 302: the file ends in totals"):
        np.testing.assert_array_equal(read(",".join(names), lines, names).y, values)


@pytest.mark.parametrize("rest", [0, 40])
@pytest.mark.parametrize("offset", [0, 5.12345])
def test_a_signal_that_ends_at_its_mean_keeps_its_last_row(read, offset, rest):
    waves = np.sin(np.outer(np.linspace(0, 2 * np.pi, 400), [1, 3]))
    lines = [f"{a},{b}" for a, b in offset + np.vstack([waves, np.zeros((rest, 2))])]
    assert len(read("a,b", lines)) == 400 + rest


def test_instances_in_no_fixed_order(read):
    lines = [f"{line},{int(VALUES[row, 0] > 0.3)}" for row, line in enumerate(TIMED)]
    with pytest.raises(FileFormatError, match="2 instances, by column 'sensor'"):
        read("time,a,b,sensor", lines)


def test_a_stamp_of_an_unknown_form_shifts_no_column(read):
    lines = [f"W09 7 10:00:{row / 10:04.1f} {a} {b}" for row, (a, b) in enumerate(VALUES)]
    with pytest.raises(FileFormatError, match="3 names for 5 columns"):
        read("when a b", lines, "a")
