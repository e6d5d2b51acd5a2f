"""Argument types and checks that several commands share."""

import argparse
import csv
import json
from collections.abc import Iterable
from pathlib import Path

from fdikit.errors import InputError
from fdikit.io.internal import model_file


def name_list(text: str) -> list[str]:
    """Split names at commas. A name that holds a comma goes in double quotes."""
    try:
        return [name for name in next(csv.reader([text], skipinitialspace=True)) if name.strip()]
    except csv.Error:
        raise argparse.ArgumentTypeError("give names on one line, between commas") from None


def add_json_option(parser: argparse.ArgumentParser) -> None:
    """Add --json."""
    parser.add_argument("--json", action="store_true", help="print JSON and not a table")


def add_exclude_option(parser: argparse.ArgumentParser, meaning: str) -> None:
    """Add --exclude."""
    parser.add_argument(
        "--exclude", metavar="A,B", type=name_list, action="extend", default=[], help=meaning
    )


def print_json(content: object) -> None:
    """Print strict JSON."""
    print(json.dumps(content, indent=2, allow_nan=False))


def check_output(path: Path, sources: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or would destroy an input."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: give the name of a file")
    if not path.resolve().parent.is_dir():
        raise InputError(f"the folder of {path} does not exist: create it first")
    files = (model_file(source)[0] for source in sources)
    if path.exists() and any(file.exists() and path.samefile(file) for file in files):
        raise InputError(f"{path} is also an input, and would be lost: choose another name")


def check_distinct(paths: list[Path]) -> None:
    """Refuse to write two outputs into one file. A device such as /dev/null may take several."""
    for index, path in enumerate(paths):
        if not path.is_char_device() and path.resolve() in map(Path.resolve, paths[:index]):
            raise InputError(
                f"{path} is given for two outputs, and one would be lost: give each its own name"
            )


def number_list(text: str) -> float | list[float]:
    """Read one number, or several between commas."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give numbers between commas, not {text!r}") from None
    return numbers[0] if len(numbers) == 1 else numbers


def add_noise_options(parser: argparse.ArgumentParser) -> None:
    """Add the sizes of a model's noise and commands."""
    parser.add_argument(
        "--noise-std",
        metavar="STD",
        type=number_list,
        help="sensor noise, one number or one per sensor (default: 1%% of each signal)",
    )
    parser.add_argument(
        "--input-std",
        metavar="STD",
        type=number_list,
        default=1.0,
        help="the commands' usual size, likewise (default: 1)",
    )
