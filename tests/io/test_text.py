"""Delimited text as it is really saved. Each form must give the clean file's numbers."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdikit import FdikitWarning, FileFormatError, InputError, read_log
from fdikit.io._logs import LogReader
from fdikit.io._table import ReadOptions
from fdikit.log.internal import joined

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(0).normal(size=(60, 3)).round(6)
HEADER = "pump,flow,débit"
ROWS = [",".join(f"{value:.6f}" for value in row) for row in VALUES]
CLEAN = "\n".join([HEADER, *ROWS, ""])


def edited(header, row, end="\n"):
    return end.join([header, *(row(line) for line in ROWS), ""])


def fortran(line):
    return " ".join(f"{float(cell):15.8E}" for cell in line.split(",")).replace("E", "D")


FORMS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", "   ").replace(".", ","),
    "quoted decimal commas": edited(
        HEADER, lambda line: ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(","))
    ),
    "bars": CLEAN.replace(",", " | "),
    "uneven tabs": edited("pump\tflow\tdébit", lambda line: line.replace(",", "\t\t")),
    "fortran": edited("# pump flow débit", fortran),
    "signs": edited(
        HEADER, lambda line: ",".join(f"{float(cell):+}" for cell in line.split(","))
    ).replace("-0", "−0"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "windows": CLEAN.replace("\n", "\r\r\n") + "\x1a",
    "no last line end": CLEAN[:-1],
    "zeros after a power cut": CLEAN + "\0" * 3000,
    "trailing separators": CLEAN.replace("\n", ",,\n") + ",,,,\n,,,,\n",
    "trailing separators below the header": edited(HEADER, lambda line: line + ","),
    "blank lines": CLEAN.replace("\n", "\n\n  \n"),
    "comments": "% rig 4\n" + edited(HEADER, lambda line: line + "\n# valve 2, opened, 1.5"),
    "commented header": "# " + CLEAN,
    "preamble": 'Rig "B\nrate,100\nchannels,3,16\n,,\n' + CLEAN,
    "units": edited(HEADER + "\n[V],1,m/s", str),
    "dashes for units": edited(HEADER + "\n-,,-", str),
    "remarks": edited(HEADER + ",note", lambda line: line + ',"a, ""b""\nc"' * (line < "0")),
    "ditto marks": edited(HEADER + ",note", lambda line: line + ',"'),
    "remarks after spaces": edited(
        "pump flow débit note", lambda line: line.replace(",", " ") + " is all well"
    ),
}
NAMED_FORMS = {
    "order, case and spaces": edited(
        " DÉBIT , Flow,PUMP", lambda line: ",".join(line.split(",")[::-1])
    ),
    "numbered rows": edited("run," + HEADER, lambda line: "#7," + line).replace("#7", "first", 50),
    "the names in the preamble too": "channel,"
    + HEADER
    + "\nrange,10,10,10\nunit,V,V,V\n"
    + edited("n," + HEADER, lambda line: "0," + line),
}


@pytest.fixture
def read(tmp_path):
    def read_text(content, inputs=("pump",), outputs=("flow", "débit"), **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, inputs, outputs, **options)

    return read_text


def assert_clean(log, rows=60):
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), VALUES[:rows])


@pytest.mark.parametrize("form", [*FORMS, *NAMED_FORMS])
def test_by_name(read, form):
    log = read((FORMS | NAMED_FORMS)[form])
    assert_clean(log)
    assert (log.components, log.gaps) == (("pump", "flow", "débit"), ())


@pytest.mark.parametrize("form", sorted(set(FORMS) - {"uneven tabs"}))
def test_by_number(read, form):
    log = read(FORMS[form], [0], [1, 2])
    assert_clean(log)
    assert log.components == ("pump", "flow", "débit")


@pytest.mark.parametrize("start", ["", "Rig 4, run 12\n\n", "# made today\n"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "  "])
def test_no_header(read, separator, start):
    log = read(start + "\n".join(ROWS).replace(",", separator) + "\n", ["0"], [1, 2])
    assert_clean(log)
    assert log.components == ("u1", "y1", "y2")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(read, encoding):
    assert_clean(read(CLEAN.encode(encoding)))


def test_a_code_page_is_found_by_the_names_or_else_not_guessed_silently(read):
    content = CLEAN.replace("débit", "расход").encode("cp1251")
    assert_clean(read(content, outputs=["flow", "расход"]))
    assert read(content, outputs=[2], encoding="cp1251").outputs == ("расход",)
    with pytest.warns(FdikitWarning, match="not UTF-8"):
        read(content, outputs=[2])


def test_names_with_spaces_between_spaces(read):
    body = "\n".join(ROWS).replace(",", " ") + "\n"
    assert_clean(read("pump  mass flow  débit\n" + body, outputs=["mass flow", "débit"]))
    assert_clean(read("pump flow (kg/s) débit\n" + body, outputs=["flow (kg/s)", "débit"]))
    with pytest.raises(FileFormatError, match="line 1: the header has 4 names for 3 columns"):
        read("main pump flow débit\n" + body)


@pytest.mark.parametrize(
    "cell", ["", "NaN", "-inf", "#N/A", "#REF!", "1.#QNAN", "null", "1e999", '""']
)
@pytest.mark.parametrize("row", [0, 30])
def test_missing_values(read, cell, row):
    lines = [*ROWS[:row], cell + ROWS[row][ROWS[row].index(",") :], *ROWS[row + 1 :], ""]
    for log in (read("\n".join([HEADER, *lines])), read("\n".join(lines), [0], [1, 2])):
        assert np.flatnonzero(~np.isfinite(log.u)).tolist() == [row]
        np.testing.assert_array_equal(log.y, VALUES[:, 1:])


@pytest.mark.parametrize("lost", range(2, len(ROWS[-1]) + 1))
def test_a_cut_last_line_is_left_out(read, lost):
    content = CLEAN[:-lost]
    if content.endswith("\n-"):
        content = content[:-1] + "1"
    with pytest.warns(FdikitWarning, match="line 61: the last line looks cut short"):
        assert_clean(read(content), 59)


def test_an_empty_row_is_a_gap_unless_time_says_otherwise(read):
    with pytest.warns(FdikitWarning, match="above line 13: an empty row"):
        log = read(CLEAN.replace(ROWS[10], ",,\n" + ROWS[10]))
    assert_clean(log)
    assert log.gaps == (10,)
    timed = ["time," + HEADER, *(f"{row},{line}" for row, line in enumerate(ROWS)), ""]
    assert read("\n".join([*timed[:11], ",,,", *timed[11:]])).gaps == ()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1,2", "3 cells are expected and it has 2"),
        ("1,5,2,5,3,5", "3 cells are expected and it has 6"),
        ("1,2x,3", "'2x' in column 'flow' is not a number"),
        ("1,0x10,3", "not a number"),
        ("1,1_000,3", "not a number"),
        ('1,"2,5",3', "the decimal mark is taken to be '.'"),
        ('1,"2,3', "not a number"),
        ("1,2\0\0,3", "not a number"),
    ],
)
@pytest.mark.parametrize("row", [0, 1, 40, 59])
def test_damage_is_named_with_its_line(read, line, cause, row):
    for columns in ((["pump"], ["flow", "débit"]), ([0], [1, 2])):
        with pytest.raises(FileFormatError, match=rf"log\.csv, line {row + 2}: .*{cause}"):
            read(CLEAN.replace(ROWS[row], line), *columns)


def test_two_logs_in_one_file_are_refused(read):
    with pytest.raises(FileFormatError, match="line 62: 'pump'"):
        read(CLEAN + CLEAN)


def test_thousands_or_decimals_is_not_guessed(read):
    content = "a\tb\n1,250\t980\n2,000\t1,005\n"
    with pytest.raises(FileFormatError, match="line 2: '1,250' may be a decimal"):
        read(content, "a", "b")
    assert read(content, "a", "b", decimal=",").u.tolist() == [[1.25], [2.0]]
    assert read("a;b\n" + "1;2\n" * 5000 + "0,5;2\n", "a", "b").u[-1] == 0.5


@pytest.mark.parametrize(
    ("content", "outputs", "cause"),
    [
        (CLEAN, ["flwo"], "Did you mean 'flow'"),
        (CLEAN, [3], "there is no column 3"),
        (CLEAN, ["pump"], "picked twice"),
        (CLEAN.replace("débit", "flow"), ["flow"], "more than one column"),
        ("\n".join(ROWS), ["flow"], "pick the columns by number"),
        ("", ["flow"], "no rows"),
        (HEADER, ["flow"], "no rows"),
        (bytes(range(256)), ["flow"], "not text"),
        (CLEAN + "1" * 3_000_000, ["flow"], "line 62: it is longer than the limit"),
        (CLEAN, [], "at least one output"),
    ],
    ids=range(10),
)
def test_refusals(read, content, outputs, cause):
    with pytest.raises(InputError, match=cause):
        read(content, outputs=outputs)


class Trickle(io.RawIOBase):
    def __init__(self, content, size):
        self.source, self.size = io.BytesIO(content), size

    def readable(self):
        return True

    def readinto(self, buffer):
        return self.source.readinto(memoryview(buffer)[: self.size])


@given(
    form=st.sampled_from(sorted(FORMS)),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
    size=st.integers(1, 200),
)
def test_a_pipe_may_break_the_text_anywhere(form, encoding, size):
    def read_piped(text):
        stream = io.BufferedReader(Trickle(text.encode(encoding), size))
        return joined(list(LogReader(stream, ["pump"], ["flow", "débit"], ReadOptions())))

    assert_clean(read_piped(FORMS[form]))
    with pytest.raises(FileFormatError, match="line 62:"):
        read_piped(CLEAN.replace("\n", "\r\n") + "x,1,1\r\n")


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1),
    st.sampled_from(".,"),
    st.sampled_from("ED"),
)
def test_numbers_are_read_to_the_last_bit(values, decimal, exponent):
    rows = (f"{row};{value!r};{value:+.20E}\n" for row, value in enumerate(values))
    text = "time;a;b\n" + "".join(rows)
    stream = io.BytesIO(text.replace(".", decimal).replace("E", exponent).encode())
    with warnings.catch_warnings(action="ignore", category=FdikitWarning):  # some look like codes
        (log,) = LogReader(stream, "a", "b", ReadOptions(decimal=decimal))
    assert log.u.ravel().tolist() == log.y.ravel().tolist() == values


def test_a_labview_file(data):
    path = data / "logger-files" / "short.lvm"
    for columns in (["excitation (trigger)", "Response (Trigger)"], [1, 2]):
        log = read_log(path, *columns)
        assert (len(log), log.u[0, 0], log.y[-1, 0]) == (10, 0.914018, 1.212775)


@pytest.mark.parametrize(("separator", "cell"), [(",", '"1,250"'), ("\t", "1,250"), (";", "1.000")])
def test_thousands_that_come_late_are_not_guessed_either(read, separator, cell):
    with pytest.raises(FileFormatError, match=r"line 1102: .* may be a decimal"):
        read(("a|b\n" + "1|900\n" * 1100 + f"1|{cell}\n").replace("|", separator), "a", "b")


@pytest.mark.parametrize(
    ("content", "outputs", "names", "values"),
    [
        ("y\n1,5\n2,5\n", [0], ("y",), [1.5, 2.5]),
        ("Run 4\n1,5\n2,6\n", [1], ("y1",), [5, 6]),
        ("time,101,102\n0,5,6\n1,7,8\n", ["101"], ("101",), [5, 7]),
        ("time,u,y\nms,kN,mbar\n0,1,2\n20,3,4\n", [2], ("y",), [2, 4]),
        ("u,y\n1,2\n#####,3\n##########\n4,5\n", ["u"], ("u",), [1, np.nan, 4]),
    ],
)
def test_small_odd_files(read, content, outputs, names, values):
    log = read(content, (), outputs)
    np.testing.assert_equal((log.outputs, log.y.ravel().tolist()), (names, values))


def test_doubtful_lines_are_pointed_out(read):
    with pytest.warns(FdikitWarning, match="line 62: the text from here on"):
        assert_clean(read(CLEAN + "End of log\n"))
    with pytest.warns(FdikitWarning, match="line 1: it is read as data"):
        read("0,1,2\n" + "\n".join(ROWS), [0], [1])
    with pytest.raises(FileFormatError, match="line 12: 4 cells are expected"):
        read("a b c status\n" + "1 2 3 OK\n" * 10 + "1   3 OK\n" + "1 2 3 OK\n" * 10, "a", "b")


def test_spare_separators_after_one_row_are_no_cells(tmp_path):
    rows = [*ROWS[:40], ROWS[40] + ",, ,", *ROWS[41:]]
    (tmp_path / "log.csv").write_text("\n".join([HEADER, *rows, ""]), encoding="utf-8")
    log = read_log(tmp_path / "log.csv", "pump", ["flow", "débit"])
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), VALUES)
