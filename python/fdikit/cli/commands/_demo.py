"""`fdikit demo`."""

import argparse
import importlib
from pathlib import Path

from fdikit._common.checks import whole_number
from fdikit._common.figures import check_picture_name, save_figure
from fdikit.cli._options import check_output
from fdikit.cli._terminal import progress_bar
from fdikit.errors import InputError

SUMMARY = "run a simulated study, print its findings and save a plot"
EXAMPLE = "fdikit demo --plot mast.png"

# Each module has run(seed, progress), and is imported only when asked for.
_STUDIES = {
    name: "fdikit.demos._" + name.replace("-", "_")
    for name in (
        "minimast",
        "grid",
        "minimast-study",
        "turbofan",
        "satellite",
        "scaling",
        "multirotor",
    )
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "study",
        metavar="STUDY",
        nargs="?",
        default="minimast",
        choices=list(_STUDIES),
        help="one of %(choices)s (default: %(default)s)",
    )
    parser.add_argument(
        "--plot", metavar="FILE", type=Path, help="the picture to write (default: fdikit-STUDY.png)"
    )
    parser.add_argument("--seed", type=int, default=0, help="for the random numbers (default: 0)")
    parser.add_argument(
        "--largest",
        metavar="COMPONENTS",
        type=int,
        help="stop the scaling study at this size (default: 2000, which takes some minutes)",
    )


def execute(arguments: argparse.Namespace) -> None:
    """Run the study."""
    path = arguments.plot or Path(f"fdikit-{arguments.study}.png")
    check_output(path)
    check_picture_name(path)
    seed = whole_number(arguments.seed, "--seed")
    options = {} if arguments.largest is None else {"largest": arguments.largest}
    if options and arguments.study != "scaling":
        raise InputError("--largest is for the scaling study: leave it out")
    study = importlib.import_module(_STUDIES[arguments.study])
    with progress_bar("Simulating") as progress:
        text, figure = study.run(seed, progress, **options)
    print(text)
    save_figure(figure, path)
    print(f"\nThe plot is in {path}")
