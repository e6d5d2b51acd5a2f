"""Damages good files at random. Reading may succeed or be refused, and nothing else.

Set FDIKIT_FUZZ_ROUNDS for a longer search. Each finding becomes a case of its own below.
"""

import contextlib
import hashlib
import json
import os
import random
import re

import numpy as np
import pytest

from fdikit import InputError, Log, Monitor, read_log, read_model
from fdikit._common import archive
from fdikit.health import ConstrainedKalman
from fdikit.io.text._rows import Layout, any_rows, plain_rows
from fdikit.monitor import ObserverMonitor
from fdikit.neural import DynamicNetwork
from tests.io import loggers
from tests.io.test_formats import WRITERS
from tests.io.test_text import FORMS, ROWS
from tests.support import FORMAT_1

pytestmark = pytest.mark.filterwarnings("ignore")

ROUNDS = int(os.environ.get("FDIKIT_FUZZ_ROUNDS", "150"))
PIECES = [*(bytes([one]) for one in b"\0\t\n\r \"#%',-.019:;Ee|\xa0\xff"), b"1e999", b"nan", b""]
STAMPS = ["{}", "2026-01-01 10:00:{:02}.5+01", "{:02}/02/2026 1:00 PM", "0:{:02}.1"]
TEXTS = [
    *FORMS.values(),
    *(
        "time,pump,flow,débit\n"
        + "".join(f"{form.format(row + 1)},{ROWS[row]}\n" for row in range(9))
        for form in STAMPS
    ),
]
ODD_VALUES = [None, -1, 0, 1, 3, 2**31, 2**64, 1e300, "", "x", [], [0], [[1]], {}, True]


def damaged(content, generator):
    content = bytearray(content[: generator.choice([None, generator.randrange(len(content))])])
    for _ in range(generator.randint(1, 6)):
        place = generator.randint(0, generator.choice([len(content), 60]))
        length = generator.choice([0, 1, 1, 5])
        content[place : place + length] = generator.choice(PIECES) * generator.choice([1, 1, 3])
    return bytes(content)


def test_text(tmp_path):
    generator, outcomes = random.Random(0), set()
    for _ in range(3 * ROUNDS):
        text = generator.choice(TEXTS).encode(generator.choice(["utf-8", "utf-8", "utf-16"]))
        (tmp_path / "log").write_bytes(damaged(text, generator))
        try:
            outputs = generator.choice([["flow", "débit"], [1, 2], [0]])
            outcomes.add(type(read_log(tmp_path / "log", outputs=outputs)))
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {Log, InputError}


def test_arrow_reads_a_piece_as_the_splitter_would_or_not_at_all():
    generator, taken = random.Random(0), 0
    pieces = [*PIECES, b"Total", b"\r\n", b"//", b"inf", b"+", b"D", b"true"]
    for _ in range(10 * ROUNDS):
        separator, decimal = generator.choice([",.", ";,", "\t.", "|\x7f"])
        rows = [
            [generator.choice(["1", "", "-25" + f"{decimal}5" * (decimal < "a")]) for _ in "abc"]
            for _ in "abc"
        ]
        text = "".join(separator.join(row) + "\n" for row in rows).encode()
        place = generator.randrange(len(text))
        text = text[:place] + generator.choice(pieces) + text[place + generator.randrange(3) :]
        first, second, _ = generator.sample(range(3), 3)
        texts = [second] * generator.randrange(2)
        layout = Layout(
            separator, decimal, 2, generator.choice([2, 3]), first > 1, [first], texts, None
        )
        if plain := plain_rows(text, layout):
            ours, theirs = (
                vars(one) | {"texts": [cells.to_pylist() for cells in one.texts]}
                for one in (any_rows(text, layout, True), plain)
            )
            for one in (ours, theirs):
                one["values"] = np.where(np.isfinite(one["values"]), one["values"], np.nan)
            np.testing.assert_equal(theirs, ours, err_msg=repr((text, layout)))
            taken += 1
    assert taken > ROUNDS


@pytest.mark.parametrize("name", loggers.WRITERS)
def test_loggers_files(tmp_path, name, capfd):
    path, generator = loggers.written(tmp_path, name, loggers.flight(40)), random.Random(0)
    whole = path.read_bytes()
    for _ in range(ROUNDS // 15):
        content = bytearray(whole)
        for _ in range(generator.randint(1, 3)):
            content[generator.randrange(len(whole))] = generator.choice([0, 1, 14, 128, 255])
        path.write_bytes(content)
        with contextlib.suppress(InputError):
            assert isinstance(read_log(path, "cmd", ["p", "alt"]), Log)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", WRITERS)
def test_binary_files(tmp_path, name):
    path, generator = tmp_path / name, random.Random(0)
    WRITERS[name](path)
    whole = path.read_bytes()
    for _ in range(ROUNDS):
        content = bytearray(whole)
        for _ in range(generator.randint(1, 3)):
            content[generator.randrange(len(whole))] = generator.choice([0, 1, 14, 255])
        path.write_bytes(content)
        with contextlib.suppress(InputError):
            assert isinstance(read_log(path, "a", ["b", "c"]), Log)


def with_odd_value(text, generator):
    found = generator.choice(
        list(re.finditer(r'(?<=[ \[])(\[[^\[{]*?\]|[\w.+-]+|"\w*"(?!:))', text))
    )
    return text[: found.start()] + json.dumps(generator.choice(ODD_VALUES)) + text[found.end() :]


def test_models(tmp_path):
    generator = random.Random(0)
    model = {"A": [[0, 1], [2, 3]], "B": [1, 2], "C": [[1, 0]], "D": 0, "dt": 1, "inputs": ["a"]}
    for _ in range(3 * ROUNDS):
        (tmp_path / "model.json").write_text(with_odd_value(json.dumps(model), generator))
        with contextlib.suppress(InputError):
            assert read_model(tmp_path / "model.json").A.shape == (2, 2)


USES = {
    "monitor": lambda path: str(Monitor.load(path).describe()) and run_on_noise(Monitor.load(path)),
    "neural-monitor": lambda path: run_on_noise(ObserverMonitor.load(path)),
    "network": lambda path: DynamicNetwork.load(path).predict(np.ones(5)),
    "filter": lambda path: ConstrainedKalman.load(path).filter(np.ones((5, 3)), lower=0),
}


def run_on_noise(monitor):
    sides = (monitor.inputs, monitor.outputs)
    return monitor.run(
        Log(*(np.random.default_rng(0).normal(size=(900, len(one))) for one in sides))
    )


@pytest.mark.parametrize("kind", USES)
def test_saved_files_with_a_right_checksum(tmp_path, kind):
    """This is also the way to reach the bindings' own shape checks from outside."""
    generator = random.Random(0)
    _, header, arrays = archive._verified_parts(FORMAT_1 / f"{kind}.fdi")
    for _ in range(ROUNDS):
        changed = with_odd_value(header.decode(), generator).encode()
        body = archive._PREFIX.pack(archive._MAGIC, 1, len(changed), len(arrays)) + changed + arrays
        (tmp_path / "odd").write_bytes(body + hashlib.sha256(body).digest())
        with contextlib.suppress(InputError):
            assert USES[kind](tmp_path / "odd") is not None


def test_finding_a_matlab_element_of_unknown_type_crashed_scipy(tmp_path):
    WRITERS["log.mat"](tmp_path / "log.mat")
    content = (tmp_path / "log.mat").read_bytes()
    (tmp_path / "log.mat").write_bytes(content.replace(b"time\x09", b"time\xff"))
    with pytest.raises(InputError, match="a variable is damaged"):
        read_log(tmp_path / "log.mat", "a", "b")


def test_finding_a_sparse_matrix_that_claims_no_entries_crashed_scipy(tmp_path):
    WRITERS["mixed.mat"](tmp_path / "log.mat")
    content = (tmp_path / "log.mat").read_bytes()
    pointers, damaged_pointers = (np.int32([0, 1, 2, last]).tobytes() for last in (3, 0))
    (tmp_path / "log.mat").write_bytes(content.replace(pointers, damaged_pointers))
    with pytest.raises(InputError, match="save it again"):
        read_log(tmp_path / "log.mat", "a", "b")
