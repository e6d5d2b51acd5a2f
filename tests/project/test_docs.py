"""Runs the examples of each page in order, in one folder and one namespace.

A block marked `output` shows what the example before it prints. Its words must be the same, and its
numbers close, since they differ a little between machines. A line of `...` stands for any lines.
"""

import contextlib
import io
import json
import math
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fdikit
from fdikit.cli.main import main
from fdikit.scenarios import MultirotorScenario, TurbofanScenario
from tests.io.loggers import write_ulog
from tests.support import ROOT, write_csv

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These install the project or run its checks, which .ci/run does.
SETUP_COMMANDS = ("pip ", "pytest", ".ci/", "python -m tests", "cmake ")
NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")


def examples(page):
    return re.findall(
        r"^```(python|sh|c|output)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


def write_px4_log(path, log):
    def elements(name, table):
        return {f"{name}[{index}]": column for index, column in enumerate(table.T)}

    times = 5 + log.dt * np.arange(len(log))
    motors = elements("control", np.pad(log.u, [(0, 0), (0, 8)], constant_values=np.nan))
    inertial = elements("gyro_rad", log.y[:, :3]) | elements("accelerometer_m_s2", log.y[:, 3:6])
    write_ulog(
        path, {"sensor_combined": (times, inertial), "actuator_motors": (times + 0.001, motors)}
    )


@pytest.fixture(scope="module")
def readers_files(mast, mast_monitor, tmp_path_factory):
    """What the pages take the reader to have."""
    folder, engine = tmp_path_factory.mktemp("files"), TurbofanScenario(flights=3)
    write_csv(folder / "healthy.csv", mast.record(3000, seed=1))
    write_csv(folder / "another-healthy.csv", mast.record(3000, seed=2))
    write_csv(folder / "flight.csv", mast.record(600, faults=fdikit.Fault("d1", "zero", start=213)))
    mast_monitor.save(folder / "mast.fdi")
    noises = {"Q": engine.Q, "P0": engine.Q, "R": engine.noise_std**2, "rows": engine.rows}
    arrays = noises | {"A": engine.model.A, "C": engine.model.C}
    setup = {name: array.tolist() for name, array in arrays.items()} | {"dt": 1, "lower": -1}
    (folder / "engine.json").write_text(json.dumps(setup))
    write_csv(folder / "flights.csv", fdikit.Log(None, engine.record(1)[0]))
    write_px4_log(folder / "healthy.ulg", MultirotorScenario().record(1500))
    return folder


def run_in_bash(line):
    start = f'set -eo pipefail; fdikit() {{ "{sys.executable}" -m fdikit "$@"; }}'
    done = subprocess.run(["bash", "-c", f"{start}\n{line}"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_line(line):
    if not line.startswith("fdikit ") or re.search(r"[|&;<>]", line):
        return run_in_bash(line)
    # A new interpreter for each command would cost a second, so bash only expands the words.
    words = run_in_bash(rf"printf '%s\0' {line}").split("\0")[1:-1]
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        assert main(words) == 0, printed.getvalue()
    return printed.getvalue()


def run_shell(script):
    lines = script.replace("\\\n", "").splitlines()
    return "".join(run_line(line) for line in lines if not line.startswith(SETUP_COMMANDS))


def run_python(example, page, namespace):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(example, page.name, "exec"), namespace)
    return printed.getvalue()


def is_shown(shown, printed):
    """Line breaks, spaces and the lengths of a table's rules do not count."""

    def words_and_numbers(text):
        parts = NUMBER.split(re.sub(r"-{3,}", "--", " ".join(text.split())))
        return parts[::2], [float(one.replace(",", "")) for one in parts[1::2]]

    words, numbers = words_and_numbers(printed)
    pieces = [words_and_numbers(one) for one in re.split(r"^\.\.\.$", shown, flags=re.M)]
    pattern = ".*?".join("(#)".join(map(re.escape, own)) for own, _ in pieces)
    masked = "#".join(word.replace("#", "") for word in words)
    match = re.fullmatch(pattern, masked)
    return bool(match) and all(
        math.isclose(number, numbers[masked.count("#", 0, match.start(group))], rel_tol=0.1)
        for group, number in enumerate((one for _, own in pieces for one in own), 1)
    )


@pytest.mark.parametrize(
    ("shown", "same"),
    [
        ("motor2 failed at row 1,800.\nall else is well\n", True),
        ("motor2 failed at\nrow 1,830.\n...\n", True),
        ("...\nrow 1,800.\n...\nwell\n", True),
        ("motor2 failed at row 1,800.\n", False),
        ("motor3 failed at row 1,800.\n...\n", False),
        ("...\nrow 2,800.\n...\n", False),
    ],
)
def test_shown_output_may_differ_only_in_small_ways(shown, same):
    assert is_shown(shown, "motor2  failed at row 1,800.\nall else is well\n") == same


@pytest.mark.skipif(os.name != "posix", reason="needs bash")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, readers_files, tmp_path, monkeypatch, request):
    monkeypatch.chdir(shutil.copytree(readers_files, tmp_path / "work"))
    namespace, printed = {}, None
    for language, example in examples(page):
        if language == "python":
            if "data /" in example:
                namespace["data"] = request.getfixturevalue("data")
            printed = run_python(example, page, namespace)
        elif language == "output":
            assert is_shown(example, printed), f"{page.name} shows\n{example}\nand not\n{printed}"
        elif language == "c":
            Path("example.c").write_text(example)
            run_shell("cc -std=c99 -Wall -Werror -Imast -Iquad -c example.c")
        else:
            printed = run_shell(example)


@pytest.mark.filterwarnings("ignore::fdikit.FdikitWarning")
def test_the_readmes_picture_still_holds(data, tmp_path, capsys):
    script = runpy.run_path(str(ROOT / "examples" / "cut_propeller.py"))
    script["main"](data / "field" / "nano-drone" / "data.npz", tmp_path / "picture.png")
    healthy, damaged = capsys.readouterr().out.splitlines()
    assert healthy.startswith("No fault was found")
    assert damaged.startswith("m3 failed")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target, heading in re.findall(r"\]\(([^)# ]*)#?([^)]*)\)", prose):
        path = page.parent / (target or page.name)
        assert path.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            anchors = [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in titles]
            assert heading in anchors
