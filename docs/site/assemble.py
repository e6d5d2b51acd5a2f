"""Gathers the site's sources in a new folder: the pages as they are, and the generated reference.

The README is the front page, and its tables of pages become the navigation. So the pages themselves
hold nothing but plain Markdown.
"""

import argparse
import importlib
import inspect
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import fdikit
from fdikit.cli.main import build_parser

ROOT = Path(__file__).parents[2]
PACKAGES = ["fdikit"] + [
    f"fdikit.{name}" for name in fdikit.__all__ if inspect.ismodule(getattr(fdikit, name))
]


def contents(pages: Iterable[str], caption: str = "") -> str:
    """Return the directive that puts pages into the navigation. With no caption, it lists them."""
    options = [":hidden:", f":caption: {caption}"] if caption else [":maxdepth: 1"]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def front_page() -> str:
    """Return the README, with a part of the navigation for each of its tables of pages."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    groups = re.split(r"^### (.*)", readme.partition("\n## Documentation\n")[2], flags=re.M)
    return readme + "".join(
        contents(re.findall(r"^\| \[.*?\]\((docs/\w+)\.md\)", table, re.M), caption)
        for caption, table in zip(groups[1::2], groups[2::2], strict=True)
    )


def package_page(package: str) -> str:
    """Return a package's reference. It is reStructuredText, as the docstrings are."""
    module = importlib.import_module(package)
    names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    shared = [name for name in names if module is not fdikit and name in fdikit.__all__]
    own = [name for name in names if name not in shared]
    lines = [package, "=" * len(package), "", f".. automodule:: {package}", ""]
    if shared:
        lines += ["It also holds " + " and ".join(f"`fdikit.{name}`" for name in shared) + ".", ""]
    lines += [".. autosummary::", "   :signatures: none", "", *(f"   {name}" for name in own), ""]
    for name in own:
        value = getattr(module, name)
        if not inspect.isclass(value):
            lines.append(f".. autofunction:: {name}")
        elif issubclass(value, Exception):
            lines += [f".. autoexception:: {name}()", "   :show-inheritance:"]
        else:
            # A class that documents no parameters is made only by fdikit, so its own are private.
            signature = "" if "\nParameters\n" in (inspect.getdoc(value) or "") else "()"
            lines += [f".. autoclass:: {name}{signature}", "   :members:"]
            lines.append("   :inherited-members: object, tuple")
        lines.append("")
    return "\n".join(lines)


def command_help() -> str:
    """Return a section for each command, with what its --help prints."""
    os.environ["COLUMNS"] = "96"  # the width of the site's text, which argparse then wraps to
    (commands,) = (
        one for one in build_parser()._actions if isinstance(one, argparse._SubParsersAction)
    )
    return "".join(
        f"\n## fdikit {name}\n\n```text\n{parser.format_help()}```\n"
        for name, parser in commands.choices.items()
    )


def header_page() -> str:
    """Return the C headers of a real export of a monitor, and of a filter."""
    monitor = fdikit.Monitor.design(fdikit.plants.minimast(), noise_std=1e-5, lags=8)
    kalman = fdikit.scenarios.TurbofanScenario(flights=1).kalman()
    page = "# The C headers\n\nThe prefix and the sizes differ from one export to the next.\n"
    for title, name, source in ("A monitor", "mast", monitor), ("A filter", "wear", kalman):
        with tempfile.TemporaryDirectory() as folder:
            fdikit.export_cpp(source, folder, name)
            header = Path(folder, f"{name}.h").read_text(encoding="utf-8")
        page += f"\n## {title}\n\n```c\n{header}```\n"
    return page


def assemble(folder: Path) -> None:
    """Write all sources, in the repository's layout so that the links between them hold."""
    docs = shutil.copytree(ROOT / "docs", folder / "docs", ignore=shutil.ignore_patterns("site"))
    shutil.copytree(ROOT / "examples", folder / "examples")
    additions = {
        folder / "index.md": front_page(),
        docs / "python.md": "\n## Reference\n" + contents(PACKAGES),
        docs / "commands.md": command_help(),
        docs / "embedding.md": "\n## Every call\n" + contents(["headers"]),
        docs / "headers.md": header_page(),
    } | {docs / f"{package}.rst": package_page(package) for package in PACKAGES}
    for path, text in additions.items():
        with path.open("a", encoding="utf-8") as page:
            page.write(text)


if __name__ == "__main__":
    assemble(Path(sys.argv[1]))
