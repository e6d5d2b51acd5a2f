"""`fdikit reconstruct`."""

import argparse
import csv
import io
import math
import sys
from pathlib import Path

import numpy as np

from fdikit._common.atomic import write_text
from fdikit._common.channels import find_channel, find_channels
from fdikit._common.text import spreadsheet_safe
from fdikit.cli._options import add_exclude_option, check_output
from fdikit.cli._reading import add_reading_options, monitor_blocks
from fdikit.cli._terminal import progress_bar, say
from fdikit.log.internal import joined, stamp_of
from fdikit.monitor import Monitor

SUMMARY = "rebuild a sensor's reading, or what an actuator delivered, from the other channels"
EXAMPLE = "fdikit reconstruct mast.fdi flight.csv d1 -o rebuilt.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("monitor", metavar="MONITOR", type=Path, help="a saved monitor")
    parser.add_argument("log", metavar="LOG", type=Path, help="a log, which is read whole")
    parser.add_argument("component", metavar="COMPONENT", help="the one to rebuild")
    parser.add_argument(
        "-o", "--output", metavar="FILE.csv", type=Path, help="(default: standard output)"
    )
    add_exclude_option(parser, "other components that must not be relied on")
    add_reading_options(parser, columns=True)


def execute(arguments: argparse.Namespace) -> None:
    """Write the logged and the rebuilt value of each row. One that is not known is blank."""
    if arguments.output:
        check_output(arguments.output, [arguments.monitor, arguments.log])
    monitor = Monitor.load(arguments.monitor)
    channel = find_channel(arguments.component, monitor.components, "component")
    unused = find_channels(arguments.exclude, monitor.components, "component")
    # The log may lack those sensors, and the one to rebuild too. But columns that are picked by
    # hand go by position, and then nothing would say which of them is left out.
    unused += [] if arguments.outputs else [channel]
    may_lack = tuple(monitor.components[one] for one in unused)
    log = joined(monitor_blocks(monitor, arguments.log, arguments, excluded=may_lack))
    with progress_bar("Rebuilding") as progress:
        rebuilt = monitor.reconstruct(log, channel, exclude=arguments.exclude, progress=progress)
    name = spreadsheet_safe(monitor.components[channel])
    by_name = dict(zip(log.components, [*log.u.T, *log.y.T], strict=True))
    logged = by_name.get(monitor.components[channel], np.full(len(log), np.nan))
    columns: list[tuple[str, object]] = [("row", range(len(log)))]
    if log.times is not None:
        columns.append(("time", map(stamp_of, log.times)))
    for title, values in ((name, logged), (f"{name}_rebuilt", rebuilt)):
        columns.append((title, [one if math.isfinite(one) else None for one in values.tolist()]))
    titles, cells = zip(*columns, strict=True)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([titles, *zip(*cells, strict=True)])
    say(f"{np.isfinite(rebuilt).sum():,} of {len(log):,} rows could be rebuilt")
    if arguments.output:
        write_text(arguments.output, text.getvalue())
    else:
        sys.stdout.write(text.getvalue())
