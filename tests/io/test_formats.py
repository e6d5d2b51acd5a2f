"""Logs and models in binary files and data frames."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas
import polars
import pytest
import scipy.io
import scipy.sparse

from fdikit import FdikitWarning, FileFormatError, InputError, read_log, read_model

VALUES = np.random.default_rng(0).normal(size=(50, 3)).round(6)
VALUES[7, 1] = np.nan
COLUMNS = {"time": 0.5 * np.arange(50), **dict(zip("abc", VALUES.T, strict=True))}


def assert_clean(log, dt=0.5):
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), VALUES)
    assert (log.dt, log.gaps) == (dt, ())


def write_workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.active.append(["notes only"])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in (["Rig 4"], [], list(COLUMNS), ["s", "V", "m", "m"]):
            sheet.append(row)
        for row in zip(*COLUMNS.values(), strict=True):
            sheet.append([None if np.isnan(value) else value for value in row])
    book.save(path)


WRITERS = {
    "log.parquet": lambda path: pandas.DataFrame(COLUMNS).to_parquet(path),
    "log.npz": lambda path: np.savez_compressed(path, **COLUMNS),
    "log.npy": lambda path: np.save(
        path, np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS))
    ),
    "log.mat": lambda path: scipy.io.savemat(path, COLUMNS),
    "struct.mat": lambda path: scipy.io.savemat(path, {"run": COLUMNS}, do_compression=True),
    "mixed.mat": lambda path: scipy.io.savemat(
        path,
        {
            "run": COLUMNS,
            "note": ["a", "b"],
            "cells": np.array([1, "x"], object),
            "S": scipy.sparse.eye(3, format="csc"),
        },
    ),
    "named.npz": lambda path: np.savez(path, data=VALUES, names=list("abc"), fs=2),
    "log.xlsx": lambda path: write_workbook(path, "run"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_files(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    assert_clean(read_log(path, "A", ["b", "c"]))
    with pytest.raises(FileFormatError, match="no column named 'cc'"):
        read_log(path, "a", ["b", "cc"])
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(FileFormatError, match="save it again"):
        read_log(path, "a", ["b", "c"])


def test_matrices(tmp_path):
    np.save(tmp_path / "log.npy", np.asfortranarray(VALUES))
    log = read_log(tmp_path / "log.npy", [0], [1, 2])
    assert_clean(log, None)
    assert log.components == ("u1", "y1", "y2")
    scipy.io.savemat(
        tmp_path / "log.mat", {"t": COLUMNS["time"], "u": VALUES[:, 0], "y": VALUES[:, 1:].T}
    )
    assert_clean(read_log(tmp_path / "log.mat", "u", "y"))
    np.savez(tmp_path / "log.npz", u=VALUES[:-1, 0], y=VALUES[:, 1:])
    with pytest.raises(FileFormatError, match=r"'u' has 49 rows, but column 'y1' has 50"):
        read_log(tmp_path / "log.npz", "u", "y")
    np.save(tmp_path / "log.npy", np.zeros((3, 500)))
    with pytest.warns(FdikitWarning, match="transposing"):
        read_log(tmp_path / "log.npy", [0], [1])


def test_frames():
    stamps = pandas.date_range("2026-01-01", periods=50, freq="500ms", tz="Europe/Paris")
    frame = pandas.DataFrame(COLUMNS)
    for one in (
        frame,
        frame.set_index("time"),
        frame.drop(columns="time").set_index(stamps),
        frame.assign(time=stamps - stamps[0], note="fine"),
        frame.assign(time=stamps.astype(str)),
        frame.astype({"b": "Float64", "c": str}),
        polars.DataFrame(COLUMNS).fill_nan(None),
        polars.from_pandas(frame.assign(time=stamps.astype(str))),
    ):
        assert_clean(read_log(one, "a", ["b", "c"]))
    with pytest.raises(FileFormatError, match="row 2: 'off' in column 'y'"):
        read_log(pandas.DataFrame({"y": [1, 2.5, "off"]}), outputs="y")


def test_two_sheets_are_not_chosen_between(tmp_path):
    write_workbook(tmp_path / "log.xlsx", "Monday", "Tuesday")
    with pytest.raises(FileFormatError, match="'Monday', 'Tuesday': pick one"):
        read_log(tmp_path / "log.xlsx", "a", ["b", "c"])
    assert_clean(read_log(tmp_path / "log.xlsx", "a", ["b", "c"], sheet="tuesday"))


def test_no_code_is_run_and_nothing_huge_is_unpacked(tmp_path):
    np.savez(tmp_path / "objects.npz", y=np.array([{}, {}]))
    with pytest.raises(FileFormatError, match="Python objects"):
        read_log(tmp_path / "objects.npz", outputs="y")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("y.npy", b"")
        archive.infolist()[0].file_size = 3 << 30
    (tmp_path / "huge.npz").write_bytes(content.getvalue())
    with pytest.raises(InputError, match=r"3\.0 GiB, past the limit"):
        read_log(tmp_path / "huge.npz", outputs="y")
    scipy.io.savemat(tmp_path / "huge.mat", {"A": scipy.sparse.eye(10**5, format="csc"), "C": 1})
    with pytest.raises(InputError, match="past the limit"):
        read_model(tmp_path / "huge.mat")


def test_models(tmp_path):
    plain = {"A": [[0, 1], [-200, -3]], "B": [[0], [200]], "C": [[1, 0]], "outputs": ["angle"]}
    packed = plain | {"A": scipy.sparse.csc_matrix(plain["A"]), "B": np.uint8(plain["B"]), "Ts": 0}
    (tmp_path / "m.json").write_text(json.dumps(plain), encoding="utf-16")
    np.savez(tmp_path / "m.npz", **plain)
    scipy.io.savemat(tmp_path / "m.mat", {"sys": packed})
    for suffix in ("json", "npz", "mat"):
        model = read_model(tmp_path / f"m.{suffix}")
        assert (model.A.tolist(), (2 * model.B).tolist()) == (plain["A"], [[0], [400]])
        assert (model.dt, model.outputs) == (None, ("angle",))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"A": 1,\n"C": }', "line 2"),
        ('{"A": 1, "A": 2, "C": 1}', "twice"),
        ('{"A": [[1, 2]], "C": 1}', "A must have shape"),
        ('{"A": 1, "C": NaN}', "finite"),
        ('{"A": 1, "C": 1, "E": 2}', "identity"),
        ('{"B": 1}', "needs A and C"),
        ("[]", "must hold an object"),
    ],
)
def test_bad_models(tmp_path, content, cause):
    (tmp_path / "m.json").write_text(content)
    with pytest.raises(FileFormatError, match=rf"m\.json.*{cause}"):
        read_model(tmp_path / "m.json")
