"""The promise to users: what a release made public stays, and is documented."""

import dataclasses
import doctest
import importlib
import inspect
import re
import shlex
import tomllib
from pathlib import Path

import pytest

import fdikit
from fdikit.cli.main import build_parser
from tests import surface
from tests.support import ROOT

OBJECTS = dict(surface.public_objects())


def test_the_snapshot_is_current():
    """Add to it with `python -m tests.surface > tests/surface.txt`. No released line may go."""
    snapshot = (ROOT / "tests" / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert list(surface.surface()) == snapshot


@pytest.mark.parametrize("package", surface.PACKAGES)
def test_nothing_is_public_by_accident(package):
    module = importlib.import_module(package)
    names = {name for name, value in vars(module).items() if not inspect.ismodule(value)}
    assert {name for name in names if not name.startswith("_")} <= set(module.__all__)


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n---|\Z)", text, re.M | re.S)
    lines = re.findall(r"^(\w[\w, ]*?)(?: :.*)?$", found[1], re.M) if found else []
    return [name for line in lines for name in line.split(", ")]


@pytest.mark.parametrize("name", OBJECTS)
def test_every_argument_and_field_is_documented(name):
    value = OBJECTS[name]
    text = inspect.getdoc(value)
    assert text
    arguments = [one.name for one in surface.parameters(value) or ()]
    assert sorted(section(text, "Parameters")) == sorted(arguments)
    if dataclasses.is_dataclass(value) and not arguments:
        assert set(section(text, "Attributes")) >= {one.name for one in dataclasses.fields(value)}
    if inspect.isroutine(value) and inspect.signature(value).return_annotation is not None:
        assert "\nReturns\n" in text


@pytest.mark.parametrize(
    "name", [name for name in OBJECTS if ">>>" in inspect.getdoc(OBJECTS[name])]
)
def test_docstring_examples_hold(name):
    value = OBJECTS[name]
    test = doctest.DocTestParser().get_doctest(
        inspect.getdoc(value), {value.__name__: value}, name, None, 0
    )
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("command", surface.commands())
def test_every_help_has_an_example_that_parses(command):
    example = surface.commands()[command].format_help().partition("example:\n")[2]
    assert shlex.split(example)[:2] == ["fdikit", command]
    assert build_parser().parse_args(shlex.split(example)[1:]).execute


def test_the_version_is_the_same_everywhere():
    assert (
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
        == fdikit.__version__
    )
    assert f"fdikit VERSION {fdikit.__version__} " in (ROOT / "CMakeLists.txt").read_text()


def test_the_extensions_stub_lists_what_it_holds():
    stub = Path(fdikit.__file__).with_name("_core.pyi").read_text()
    declared = set(re.findall(r"^(?:def |class )?(\w+)[(:]", stub, re.M))
    assert declared == {name for name in dir(fdikit._core) if not name.startswith("_")}
