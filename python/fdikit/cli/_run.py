"""`fdikit run`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from fdikit._text import table
from fdikit.cli._options import add_json_option, print_json
from fdikit.cli._terminal import progress_bar
from fdikit.io import read_log
from fdikit.io._saved import load_monitor

SUMMARY = "look for faults in a log"
EXAMPLE = "fdikit run mast.fdi flight.csv --json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("monitor", metavar="MONITOR", type=Path, help="a saved monitor")
    parser.add_argument("log", metavar="LOG", type=Path, help="a log with the monitor's columns")
    add_json_option(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Run the monitor, and print its events."""
    monitor = load_monitor(arguments.monitor)
    with progress_bar("Checking") as progress:
        log = read_log(arguments.log, monitor.inputs, monitor.outputs)
        result = monitor.run(log, progress=progress)
    if arguments.json:
        events = [asdict(event) for event in result.events]
        print_json({"events": events, "rows": len(log), "unchecked": result.unchecked})
        return
    unchecked = sum(end - start for start, end in result.unchecked)
    print(f"Events: {len(result.events)}. Rows: {len(log)}, of which {unchecked} went unchecked.")
    if result.events:
        rows = [
            (event.start, event.end or "still on", event.isolated_at or "-", event.summary)
            for event in result.events
        ]
        print("\n" + table([("start", "end", "named at", "finding"), *rows]))
