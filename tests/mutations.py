"""Breaks each kernel and decision rule in turn, and reports any break that no test notices.

A copy of the project is built once with every break of mutations.txt behind a switch. Arguments
pick the breaks whose lines hold any of them.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
SWITCH = """#include <cstdlib>
inline const int fdikit_break = std::getenv("BREAK") ? std::atoi(std::getenv("BREAK")) : -1;
"""


def read_breaks():
    """Yield a file, the tests that cover it, an expression in it, and a wrong one."""
    text = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8")
    for group in text.split("\n\n")[1:]:
        heading, *lines = group.splitlines()
        path, *tests = heading.split()
        yield from ((path, tests, *map(str.strip, line.split(" => "))) for line in lines)


def pattern(expression):
    return re.compile(r"\s*".join(map(re.escape, re.findall(r"\w+|\S", expression))))


def write_switches(copy, breaks):
    """The right expression comes first, so that a later break within it lands in live code."""
    for number, (path, _, right, wrong) in enumerate(breaks):
        switched = f"(fdikit_break != {number} ? ({right}) : ({wrong}))"
        if path.endswith(".py"):
            switched = (
                f"(({right}) if __import__('os').getenv('BREAK') != '{number}' else ({wrong}))"
            )
        text = (copy / path).read_text(encoding="utf-8")
        (copy / path).write_text(pattern(right).sub(switched, text, count=1), encoding="utf-8")


def copy_project(folder):
    ignored = shutil.ignore_patterns(".*", "build")
    return Path(shutil.copytree(ROOT, Path(folder, "copy"), ignore=ignored))


def build(copy, *options):
    """Install the copy beside itself, with its switch.hpp before every C++ source."""
    flags = f"-Ccmake.define.CMAKE_CXX_FLAGS=-w -include {copy / 'switch.hpp'}"
    options += (flags, "-Ccmake.define.FDIKIT_UNITY=ON", f"-Cbuild-dir={copy / 'build'}")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run([*pip, copy / "site", *options, copy], check=True)


def switched_environment(copy, number):
    """It is for `python -S`. Otherwise an editable install of the real project would come first."""
    path = os.pathsep.join([str(copy / "site"), *(one for one in sys.path if "-packages" in one)])
    return os.environ | {"BREAK": str(number), "PYTHONPATH": path}


def passes(copy, number, tests):
    environment = switched_environment(copy, number)
    commands = [[copy / "build/cpp/tests" / one] for one in tests if one.startswith("test_")]
    if files := [one for one in tests if "/" in one]:
        commands.append([sys.executable, "-S", "-m", "pytest", "-x", *files])
    try:
        for command in commands:
            subprocess.run(
                command, cwd=copy, env=environment, capture_output=True, check=True, timeout=300
            )
    except subprocess.SubprocessError as error:
        if number < 0:
            print((error.stdout or b"").decode()[-3000:], (error.stderr or b"").decode()[-3000:])
        return False
    return True


def main():
    breaks = [
        one for one in read_breaks() if any(word in str(one) for word in sys.argv[1:] or [""])
    ]
    with tempfile.TemporaryDirectory() as folder:
        copy = copy_project(folder)
        (copy / "switch.hpp").write_text(SWITCH)
        write_switches(copy, breaks)
        build(copy, "-Ccmake.define.FDIKIT_TESTS=ON")
        if not passes(copy, -1, sorted({test for _, tests, _, _ in breaks for test in tests})):
            sys.exit("the tests fail with nothing broken")
        missed = 0
        for number, (path, tests, right, wrong) in enumerate(breaks):
            if passes(copy, number, tests):
                missed += 1
                print(f"missed: {path}: {right} => {wrong}", flush=True)
    print(f"{len(breaks) - missed} of {len(breaks)} breaks were noticed")
    sys.exit(missed > 0)


if __name__ == "__main__":
    main()
