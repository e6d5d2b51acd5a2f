"""`fdikit export`."""

import argparse
from pathlib import Path

from fdikit._common.archive import archive_kind
from fdikit._common.text import printable
from fdikit.cli._reading import load_monitor
from fdikit.export import export_cpp
from fdikit.health import ConstrainedKalman

SUMMARY = "write a monitor or a filter as flight code"
EXAMPLE = "fdikit export mast.fdi --to flight/mast --name mast --precision single"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("monitor", metavar="MONITOR", type=Path, help="a saved monitor or filter")
    parser.add_argument(
        "--to", metavar="DIR", type=Path, required=True, help="a new or empty folder"
    )
    parser.add_argument("--name", required=True, help="the prefix of every C name")
    parser.add_argument(
        "--precision", choices=["single", "double"], default="double", help="default: %(default)s"
    )
    parser.add_argument(
        "--headroom",
        metavar="SHARE",
        type=float,
        default=1.0,
        help="spare memory for the table of a larger fit, as a share of what this monitor needs "
        "(default: 1)",
    )
    parser.add_argument(
        "--byte-order",
        choices=["little", "big"],
        default="little",
        help="of the table of constants (default: %(default)s)",
    )
    parser.add_argument(
        "--fmu", action="store_true", help="also write NAME.fmu, an FMI 2.0 co-simulation unit"
    )


def execute(arguments: argparse.Namespace) -> None:
    """Write the folder."""
    load = ConstrainedKalman.load if archive_kind(arguments.monitor) == "filter" else load_monitor
    export_cpp(
        load(arguments.monitor),
        arguments.to,
        arguments.name,
        precision=arguments.precision,
        headroom=arguments.headroom,
        byte_order=arguments.byte_order,
        fmu=arguments.fmu,
    )
    print(printable(f"Exported. {arguments.to / 'README.md'} says how to build and test it."))
    if arguments.fmu:
        print(printable(f"The FMU is {arguments.to / f'{arguments.name}.fmu'}"))
