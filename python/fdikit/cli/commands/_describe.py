"""`fdikit describe`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from fdikit._common.channels import listed
from fdikit.cli._options import add_exclude_option, add_json_option, print_json
from fdikit.cli._reading import load_monitor
from fdikit.errors import InputError
from fdikit.monitor import Description, Learning, Monitor

SUMMARY = "say what a saved monitor can detect and tell apart"
EXAMPLE = "fdikit describe mast.fdi --exclude d2"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("monitor", metavar="MONITOR", type=Path, help="a saved monitor")
    add_exclude_option(parser, "say what is left without these components")
    add_json_option(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Print the description."""
    monitor = load_monitor(arguments.monitor)
    description: Description | Learning | None
    if isinstance(monitor, Monitor):
        description = monitor.describe(exclude=arguments.exclude)
    elif arguments.exclude:
        raise InputError("a neural monitor cannot exclude a component: leave out --exclude")
    elif (description := monitor.learning) is None:
        raise InputError(
            f"{arguments.monitor} is a neural monitor of given observers, which has no "
            f"description. It reads {listed(monitor.inputs + monitor.outputs)}."
        )
    if arguments.json:
        print_json(asdict(description))
    else:
        print(description)
