"""Halves and doubles each tuning constant of the monitor in turn, and shows what a score does.

    python -m tests.sensitivity decision/ detectors/ -- score.py

The words before `--` pick the constants whose path or name holds any of them. What follows is given
to Python, and must print the same each time for the same code. A copy of the project is built once,
with every constant behind a switch. A constant that sizes an array or a template cannot have one.
"""

import ast
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

from tests.mutations import build, copy_project, switched_environment

CORE_FOLDERS = ("signal", "parity", "detectors", "decision", "monitor", "modal")
MONITOR_FOLDERS = ("data", "relations", "detectors", "assembly", "from_logs")
FACTORS = (0.5, 2)
DECLARATION = re.compile(
    r"^( *(?:static )?)constexpr (Real|double|std::size_t) (k\w+) =\s([^;]+);", re.M
)
# BREAK is twice the constant's number, plus the index of the factor.
SWITCH = """#include <cstdlib>
template <typename Number>
Number fdikit_moved(int number, Number value) {
  static const int wanted = std::getenv("BREAK") ? std::atoi(std::getenv("BREAK")) : -1;
  return wanted == 2 * number ? (value + (Number(1) / 2 == 0)) / 2
                              : (wanted == 2 * number + 1 ? 2 * value : value);
}
"""


def switch_core(copy, constants):
    """Constants that are made from others follow those, and are not moved themselves."""
    core = copy / "cpp" / "include" / "fdikit"
    paths = [path for folder in CORE_FOLDERS for path in sorted((core / folder).glob("*.hpp"))]
    texts, fixed = {path: path.read_text(encoding="utf-8") for path in paths}, set()

    def switched(path, found):
        start, kind, name, value = found.groups()
        if name in fixed:
            return found[0]
        if not re.search(r"\bk[A-Z]", value):
            value = f"fdikit_moved<{kind}>({len(constants)}, {value})"
            constants.append(f"{path.relative_to(core)}: {name} = {found[4]}")
        is_local = start.isspace()
        return f"{start}{'inline ' * (not is_local)}const {kind} {name} = {value};"

    while True:
        constants.clear()
        for path, text in texts.items():
            path.write_text(DECLARATION.sub(lambda one, at=path: switched(at, one), text), "utf-8")
        if not (needed := needed_when_compiling(copy) - fixed):
            print("With no switch:", *sorted(fixed), flush=True)
            return
        fixed |= needed


def needed_when_compiling(copy):
    """Return the switched constants that the compiler asks for."""
    flags = ["-std=c++17", "-fsyntax-only", "-w", "-DFDIKIT_SET=baseline", "-DFDIKIT_WIDTH=2"]
    flags += ["-include", copy / "switch.hpp", "-Iinclude", "-Isrc"]
    sources = ["src/monitor/monitor_run.cpp", "src/quiet/block_kernel.cpp"]
    said = subprocess.run(
        ["g++", *flags, *sources], cwd=copy / "cpp", capture_output=True, text=True
    ).stderr
    # An array's size is named only in the quoted line of source.
    causes = re.findall(r"k\w+. is not usable in a constant expression|size of array.*\n.*", said)
    return set(re.findall(r"\bk[A-Z]\w*", " ".join(causes)))


def switch_python(copy, constants):
    monitor = copy / "python" / "fdikit" / "monitor"
    for path in (
        one for folder in MONITOR_FOLDERS for one in sorted((monitor / folder).glob("*.py"))
    ):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in (one for one in tree.body if isinstance(one, ast.Assign)):
            names = getattr(node.targets[0], "elts", node.targets)
            values = getattr(node.value, "elts", []) if len(names) > 1 else [node.value]
            for name, value in zip(names, values, strict=False):
                if isinstance(value, ast.Constant) and type(value.value) in (int, float):
                    moved = [type(value.value)(value.value * factor) for factor in FACTORS]
                    choices = {
                        str(2 * len(constants) + index): one for index, one in enumerate(moved)
                    }
                    constants.append(f"{path.relative_to(monitor)}: {name.id} = {value.value}")
                    lookup = f"{choices}.get(__import__('os').getenv('BREAK'), {value.value})"
                    tree.body.insert(tree.body.index(node) + 1, ast.parse(f"{name.id} = {lookup}"))
        path.write_text(ast.unparse(tree), encoding="utf-8")


def printed(copy, switch, command):
    done = subprocess.run(
        [sys.executable, "-S", *command],
        env=switched_environment(copy, switch) | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    return done.stdout.splitlines() or done.stderr.splitlines()[-1:]


def main():
    split = sys.argv.index("--")
    words, command = sys.argv[1:split] or [""], sys.argv[split + 1 :]
    with tempfile.TemporaryDirectory() as folder:
        copy, constants = copy_project(folder), []
        (copy / "switch.hpp").write_text(SWITCH)
        switch_core(copy, constants)
        switch_python(copy, constants)
        build(copy)
        usual = printed(copy, -1, command)
        print("With nothing moved:", *usual, sep="\n  ", flush=True)
        picked = [number for word in words for number, one in enumerate(constants) if word in one]
        switches = [2 * number + index for number in dict.fromkeys(picked) for index in (0, 1)]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            results = pool.map(lambda switch: printed(copy, switch, command), switches)
            for switch, lines in zip(switches, results, strict=True):
                changed = [line for line in lines if line not in usual]
                title = f"{constants[switch // 2]}, times {FACTORS[switch % 2]}:"
                print(title + " no change" * (not changed), *changed, sep="\n  ", flush=True)


if __name__ == "__main__":
    main()
