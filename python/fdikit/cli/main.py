"""Parses the command line, runs a command, and turns errors into one message."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

import fdikit
from fdikit._common.text import printable
from fdikit.cli._terminal import say
from fdikit.cli.commands import (
    _demo,
    _describe,
    _design,
    _evaluate,
    _export,
    _fit,
    _health,
    _inspect,
    _place,
    _reconstruct,
    _run,
)

_BAD_INPUT = 2
_INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    """Return the parser for every command."""
    parser = argparse.ArgumentParser(
        prog="fdikit",
        description="Find out which sensor or actuator failed, and when.",
        epilog="example:\n  fdikit demo",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fdikit {fdikit.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in {
        "demo": _demo,
        "inspect": _inspect,
        "fit": _fit,
        "design": _design,
        "place": _place,
        "describe": _describe,
        "run": _run,
        "reconstruct": _reconstruct,
        "evaluate": _evaluate,
        "export": _export,
        "health": _health,
    }.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=module.SUMMARY.capitalize() + ".",
            epilog=f"example:\n  {module.EXAMPLE}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def _with_codes_attached(words: Sequence[str]) -> list[str]:
    """Keep argparse from taking the codes of `--missing -9999,-1e30` for a flag."""
    attached: list[str] = []
    for word in words:
        if attached[-1:] == ["--missing"] and re.match(r"-[\d.]", word):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    arguments = build_parser().parse_args(
        _with_codes_attached(sys.argv[1:] if argv is None else argv)
    )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the terminal lacks
    try:
        with warnings.catch_warnings():
            # Each warning is shown once, though a log may be read twice.
            warnings.simplefilter("default", fdikit.FdikitWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            arguments.execute(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Keep the interpreter from flushing again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except fdikit.FdikitError as error:
        # An error that points at a place in a term has that term and a caret on lines of their own.
        message, *pointer = str(error).rsplit("\n", 2 * str(error).endswith(" ^"))
        say(f"error: {message}")
        for line in pointer:
            print(printable(line), file=sys.stderr)
        return _BAD_INPUT
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"error: {place}{error.strerror or error}")
        return _BAD_INPUT
    except MemoryError:
        say("error: there is not enough memory: use fewer lags, channels or rows")
        return _BAD_INPUT
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED
    return 0
