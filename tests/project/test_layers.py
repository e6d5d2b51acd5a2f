"""Imports run one way, as docs/architecture.md draws them, and no folder grows too large."""

import ast
import re
from collections import Counter

import pytest

from tests.support import ROOT

PACKAGE, CORE = ROOT / "python" / "fdikit", ROOT / "cpp" / "include" / "fdikit"
MOST_FILES = 20


def drawn_layers(first):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    lines = re.search(rf"```text\n({first}\b.*?)```", page, re.S)[1].splitlines()
    return {
        name: depth for depth, line in enumerate(lines) for name in line.split("  #")[0].split()
    }


def imports(path):
    """Yield the dotted name of all that a file takes from fdikit, as a list without `fdikit`."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1:] for name in names if name.startswith("fdikit."))


def part_of(path, folder):
    return path.relative_to(folder).parts[0].removesuffix(".py")


def against_the_drawing(layers, uses):
    return [(own, other) for own, other in uses if own != other and layers[other] >= layers[own]]


def test_each_part_imports_only_from_the_lines_above_it():
    uses = {
        (part_of(path, PACKAGE), name[0])
        for path in PACKAGE.rglob("*.py")
        for name in imports(path)
        if path.parent != PACKAGE or not path.name.startswith("__")
    }
    assert against_the_drawing(drawn_layers("errors"), uses) == []


def test_so_does_each_folder_of_the_monitor():
    folder = PACKAGE / "monitor"
    uses = {
        (path.parent.name, name[1])
        for path in folder.glob("*/*.py")
        for name in imports(path)
        if name[0] == "monitor"
    }
    assert against_the_drawing(drawn_layers("data"), uses) == []


def test_and_each_folder_of_the_flight_core():
    uses = {
        (path.parent.name, other)
        for path in CORE.glob("*/*.hpp")
        for other in re.findall(r'#include "fdikit/(\w+)', path.read_text("utf-8"))
    }
    assert against_the_drawing(drawn_layers("numeric"), uses) == []


def test_a_subpackage_is_used_only_through_its_face():
    def is_open(name):
        inside = name[2:] if name[1:2] == ["internal"] else name[1:]
        return len(inside) <= 1 and not any(one.startswith("_") for one in inside)

    reaching = [
        (path.name, ".".join(name))
        for path in PACKAGE.rglob("*.py")
        for name in imports(path)
        if name[0] not in (part_of(path, PACKAGE), "_common", "_core") and not is_open(name)
    ]
    assert reaching == [("__main__.py", "cli.main.main")]


@pytest.mark.parametrize("top", ["bench", "cpp", "python", "tests"])
def test_no_folder_has_too_many_sources(top):
    sources = (path for path in (ROOT / top).rglob("*") if path.suffix in (".py", ".hpp", ".cpp"))
    counts = Counter(str(path.parent.relative_to(ROOT)) for path in sources)
    assert counts
    assert [folder for folder, count in counts.items() if count > MOST_FILES] == []


def test_the_flight_core_includes_nothing_of_the_host():
    included = {
        name
        for path in CORE.rglob("*.hpp")
        for name in re.findall(r"#include (\S+)", path.read_text("utf-8"))
    }
    outside = {name for name in included if not name.startswith('"fdikit/')}
    assert outside == {
        "<cmath>",
        "<cstddef>",
        "<cstdint>",
        "<limits>",
        "<type_traits>",
        "<utility>",
    }
