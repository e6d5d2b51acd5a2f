"""`fdikit run`."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from fdikit._common.text import printable, table
from fdikit.cli._options import add_exclude_option, add_json_option, check_output
from fdikit.cli._reading import STANDARD_INPUT, add_reading_options, load_monitor, monitor_blocks
from fdikit.cli._terminal import progress_bar, say
from fdikit.errors import FileFormatError
from fdikit.log.internal import Stamp, row_text
from fdikit.monitor import Event, Stream
from fdikit.monitor.internal import Findings, Timeline, ended_at_first, event_rows, without_excluded
from fdikit.report.internal import Recording, write_page

SUMMARY = "look for faults in a log"
EXAMPLE = "fdikit run mast.fdi flight.csv --report flight.html"

_MOST_RANGES_SHOWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("monitor", metavar="MONITOR", type=Path, help="a saved monitor")
    parser.add_argument(
        "log", metavar="LOG", type=Path, help="a log, or - to follow standard input"
    )
    add_exclude_option(parser, "components that are switched off")
    add_json_option(parser)
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="also write a page")
    add_reading_options(parser, columns=True)


def execute(arguments: argparse.Namespace) -> None:
    """Run the monitor, and print its events."""
    if arguments.report:
        check_output(arguments.report, [arguments.monitor, arguments.log])
    monitor = load_monitor(arguments.monitor)
    recording = Recording(monitor, arguments.exclude) if arguments.report else None
    scan = recording.scan if recording else monitor._scan(arguments.exclude)
    live = _LiveEvents(arguments.json, scan.timeline) if arguments.log == STANDARD_INPUT else None
    interruption: BaseException | None = None
    names, off = (monitor.inputs, monitor.outputs), scan.stream.excluded
    try:
        with progress_bar("Checking", shown=not live) as progress:
            for block in monitor_blocks(monitor, arguments.log, arguments, progress, excluded=off):
                (recording or scan).feed(without_excluded(block, *names, None, off))
                if live:
                    live.show(scan.stream)
    except (KeyboardInterrupt, FileFormatError) as error:
        if not live or not scan.rows:
            raise
        interruption = error  # a pipe cannot be read again, so the findings so far still count
    findings = scan.findings()
    if recording:
        write_page(recording, arguments.report, f"fdikit: {arguments.log.name}")
        say(f"the report is in {arguments.report}")
    if arguments.json:
        _print_json(findings, live is not None and live.count > 0)
    else:
        _print_table(findings, scan.timeline)
    if interruption:
        raise interruption


class _LiveEvents:
    """Prints each alarm, name and end as it comes. As JSON, they open the final object."""

    def __init__(self, as_json: bool, timeline: Timeline) -> None:
        self._as_json, self._timeline = as_json, timeline
        self._ended = 0
        self._shown: set[tuple[int, int]] = set()  # an event's number, and its stage
        self.count = 0

    def show(self, stream: Stream) -> None:
        events = stream._events_from(self._ended)
        changes = sorted(
            (row, number, stage)
            for number, event in enumerate(events, self._ended)
            for stage, row in enumerate((event.start, event.isolated_at, event.end))
            if row is not None and (number, stage) not in self._shown
        )
        for row, number, stage in changes:
            self._print(row, ("alarm", "named", "cleared")[stage], events[number - self._ended])
            self._shown.add((number, stage))
        self._ended += ended_at_first(events)
        self._shown = {one for one in self._shown if one[0] >= self._ended}

    def _print(self, row: int, change: str, event: Event) -> None:
        time = self._timeline.at(row)
        if self._as_json:
            component = None if change == "alarm" else event.component
            update = {"row": row, "change": change, "start": event.start, "component": component}
            update |= {} if time is None else {"time": time}
            line = (", " if self.count else '{"updates": [') + json.dumps(update)
        else:
            words = {
                "alarm": "alarm",
                "named": event.summary,
                "cleared": f"cleared ({event.summary})",
            }
            line = printable(f"row {row_text(row, time, '')}: {words[change]}")
        print(line, flush=True)
        self.count += 1


def _print_json(findings: Findings, after_updates: bool) -> None:
    text = json.dumps(
        vars(findings) | {"events": [asdict(one) for one in findings.events]}, indent=2
    )
    print("]," + text[1:] if after_updates else text)


def _print_table(findings: Findings, timeline: Timeline) -> None:
    print(printable(findings.summary))
    if findings.events:
        print("\n" + table(event_rows(findings.events)))
    outside = [(start, end, f" ({printable(name)})") for name, start, end in findings.outside]
    lacking = printable(", ".join(findings.missing_channels)) or "a term"
    for title, items in (
        (f"Missing data ({lacking}) in rows", [(*rows, "") for rows in findings.missing]),
        ("Repeated packets in rows", [(*rows, "") for rows in findings.repeated]),
        ("Outside the healthy range in rows", outside),
        ("Gaps before rows", [(row, row, "") for row in findings.gaps]),
        ("Wild readings set aside in rows", [(row, row, "") for row in findings.glitches]),
    ):
        if items:
            more = len(items) - _MOST_RANGES_SHOWN
            shown = ", ".join(
                _span(start, end, timeline.at(start)) + remark
                for start, end, remark in items[:_MOST_RANGES_SHOWN]
            )
            print(f"\n{title}: {shown}" + f" and {more} more (see --json)" * (more > 0))


def _span(start: int, end: int, time: Stamp | None) -> str:
    return row_text(start, time, "") + f" to {end - 1}" * (end - start > 1)
