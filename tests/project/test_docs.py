"""Runs the examples of each page in order, in one folder and one namespace."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fdikit
from fdikit.scenarios import TurbofanScenario
from tests.support import ROOT, write_csv

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These install the project or run its checks, which .ci/run does.
SETUP_COMMANDS = ("pip ", "pytest", ".ci/", "python -m tests", "cmake ")


def examples(page):
    return re.findall(
        r"^```(python|sh|c)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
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
    return folder


def run_shell(script):
    lines = [line for line in script.splitlines() if not line.startswith(SETUP_COMMANDS)]
    start = f'set -eo pipefail; fdikit() {{ "{sys.executable}" -m fdikit "$@"; }}'
    done = subprocess.run(
        ["bash", "-c", "\n".join([start, *lines])], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs bash")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, readers_files, tmp_path, monkeypatch, request):
    monkeypatch.chdir(shutil.copytree(readers_files, tmp_path / "work"))
    namespace = {}
    for language, example in examples(page):
        if language == "python":
            if "data /" in example:
                namespace["data"] = request.getfixturevalue("data")
            exec(compile(example, page.name, "exec"), namespace)
        elif language == "c":
            Path("example.c").write_text(example)
            run_shell("cc -std=c99 -Wall -Werror -Imast -c example.c")
        else:
            run_shell(example)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target, heading in re.findall(r"\]\(([^)# ]*)#?([^)]*)\)", prose):
        path = page.parent / (target or page.name)
        assert path.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert heading in [title.lower().replace(" ", "-") for title in titles]
