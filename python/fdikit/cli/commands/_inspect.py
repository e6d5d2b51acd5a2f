"""`fdikit inspect`."""

import argparse
import re
import shlex
from dataclasses import asdict
from pathlib import Path

from fdikit._common.text import printable, table
from fdikit.cli._options import add_json_option, name_list, print_json
from fdikit.cli._reading import add_reading_options, read_options, reading_flags, source_of
from fdikit.cli._terminal import progress_bar
from fdikit.io.internal import ChannelSummary, Survey, survey
from fdikit.log.internal import stamp_text

SUMMARY = "list a log's channels, and suggest a fit"
EXAMPLE = "fdikit inspect flight.ulg --channels 'gyro_rad*'"

_MOST_SUGGESTED = 12
_COMMAND = re.compile(
    r"(?i)cmd|command|demand|actuator_(motors|servos|outputs|controls)\S*\.(control|output)\[|"
    r"^RCOU\.C|pwm|throttle|elevator|aileron|rudder|excitation|(^|\W)(u|in|input|motor|wheel)[\d_]"
    r"|(^|\.)(u|input|control)$"
)
_INERTIAL = re.compile(
    r"(?i)(gyro_rad|accelerometer_m_s2)\[|\.(gyr|acc)[xyz]$|"
    r"(angular_velocity|linear_acceleration)\.[xyz]$"
)
_BOOKKEEPING = re.compile(r"(?i)time|stamp|(^|[\W_])(seq|id|index|count|counter|unnamed)($|[\W_])")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("log", metavar="LOG", type=Path, help="a log of any format")
    parser.add_argument(
        "--channels",
        metavar="A,B",
        type=name_list,
        action="extend",
        default=[],
        help="list only these, by name or by a pattern with * or ? (default: all)",
    )
    add_json_option(parser)
    add_reading_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    """Print the channels, and a command to start from."""
    with progress_bar("Reading") as progress:
        found = survey(
            source_of(arguments.log), arguments.channels, read_options(arguments), progress
        )
    command = _fit_command(found.channels, arguments)
    if arguments.json:
        print_json({"file": str(arguments.log), **asdict(found), "fit": command})
    else:
        _print_survey(found, command)


def _print_survey(found: Survey, command: str | None) -> None:
    titles = ("channel", "unit", "rate", "samples", "min", "max", "missing", "gaps")
    print(table([titles, *map(_row, found.channels)]) + "\n")
    clocks = {one.time: one for one in found.channels}
    if len(clocks) > 1:
        print("Each topic has its own time, which --json gives.")
    elif (one := found.channels[0]).time is None:
        print("No time column was found. See --time.")
    else:
        known = [stamp_text(stamp) for stamp in (one.start, one.end) if stamp is not None]
        print(printable(f"Time is {one.time}" + ", from " * bool(known) + " to ".join(known) + "."))
    for one in found.channels:
        for code in one.suspected_codes:
            print(printable(f"{one.name} holds {code:.10g}, which looks like a code for missing."))
    for name, why in found.not_read.items():
        print(printable(f"{name} {why}."))
    if command:
        print("\nA fit to start from. Which channels are commands is guessed from their names.\n")
        print(printable(command))


def _row(channel: ChannelSummary) -> tuple[object, ...]:
    ends = ("-" if end is None else f"{end:.5g}" for end in (channel.minimum, channel.maximum))
    return (
        channel.name,
        channel.unit or "-",
        f"{float(f'{channel.rate:.4g}'):,.12g} Hz" if channel.rate else "-",
        f"{channel.samples:,}",
        *ends,
        f"{channel.missing_share:.1%}" if channel.missing_share else "0",
        channel.gaps,
    )


def _fit_command(channels: list[ChannelSummary], arguments: argparse.Namespace) -> str | None:
    """Suggest channels that move. Of many topics, one for the commands and one for the readings."""
    moving = [one for one in channels if one.minimum != one.maximum]
    moving = [one for one in moving if not _BOOKKEEPING.search(one.name.rpartition(".")[2])]
    inputs = [one for one in moving if _COMMAND.search(one.name)]
    outputs = [one for one in moving if one not in inputs] or inputs
    inputs = [] if outputs is inputs else inputs
    if len(moving) > _MOST_SUGGESTED and len({one.time for one in moving}) > 1:
        outputs = _busiest([one for one in outputs if _INERTIAL.search(one.name)] or outputs)
        inputs = _busiest([one for one in inputs if one.rate])
    if not outputs:
        return None
    words = ["fdikit", "fit", str(arguments.log)]
    for flag, side in (("--inputs", inputs), ("--outputs", outputs)):
        words += [flag, ",".join(_quoted(one.name) for one in side[:_MOST_SUGGESTED])] * bool(side)
    words += [f"--missing={code!r}".removesuffix(".0") for code in _safe_codes(inputs + outputs)]
    return shlex.join([*words, *reading_flags(arguments), "-o", "monitor.fdi"])


def _safe_codes(channels: list[ChannelSummary]) -> list[float]:
    """Return the suspected codes that no channel could hold as a value, since they apply to all."""
    codes = {code for one in channels for code in one.suspected_codes}
    for one in channels:
        if one.minimum is not None and one.maximum is not None:
            inside = {code for code in codes if one.minimum <= code <= one.maximum}
            codes -= inside - set(one.suspected_codes)
    return sorted(codes)


def _busiest(channels: list[ChannelSummary]) -> list[ChannelSummary]:
    best = max(channels, key=lambda one: (one.rate is not None, one.samples), default=None)
    return [one for one in channels if best and one.time == best.time]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if "," in name or '"' in name else name
