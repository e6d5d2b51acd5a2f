"""`fdikit describe`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from fdikit.cli._options import add_exclude_option, add_json_option, print_json
from fdikit.monitor import Monitor

SUMMARY = "say what a saved monitor can detect and tell apart"
EXAMPLE = "fdikit describe mast.fdi --exclude d2"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("monitor", metavar="MONITOR", type=Path, help="a saved monitor")
    add_exclude_option(parser, "say what is left without these components")
    add_json_option(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Print the description."""
    description = Monitor.load(arguments.monitor).describe(exclude=arguments.exclude)
    if arguments.json:
        print_json(asdict(description))
    else:
        print(description)
