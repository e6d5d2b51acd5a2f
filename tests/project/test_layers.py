"""Imports run one way, as docs/architecture.md draws them."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "python" / "fdikit"


def drawn_layers():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    lines = re.search(r"```text\n(errors.*?)```", page, re.S)[1].splitlines()
    return {
        name: depth for depth, line in enumerate(lines) for name in line.split("  #")[0].split()
    }


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("fdikit."))


def test_each_part_imports_only_from_the_lines_above_it():
    layers, wrong = drawn_layers(), []
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not part.startswith("__"):
            others = set(imported_parts(path)) - {part}
            wrong += [(path.name, other) for other in others if layers[other] >= layers[part]]
    assert wrong == []


def test_the_flight_core_includes_nothing_of_the_host():
    headers = (ROOT / "cpp" / "include" / "fdikit").rglob("*.hpp")
    included = {
        name for path in headers for name in re.findall(r"#include (\S+)", path.read_text("utf-8"))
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
