"""Calls a format's library, which may be absent, may print, and may raise anything."""

import importlib
import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from fdikit.errors import FdikitError, FdikitWarning, FileFormatError, InputError


def library(module: str, extra: str, path: Path) -> Any:  # noqa: ANN401
    """Import what reads a format, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"reading {path} needs {module.partition('.')[0]} ({error}): install fdikit's extra "
            f"{extra!r}, with pip install 'fdikit[{extra}]'"
        ) from None


@contextmanager
def reading(subject: object, kind: str, remedy: str = "save it again") -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one error that names it."""
    try:
        yield
    except (FdikitError, FdikitWarning):
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise FileFormatError(f"{subject} cannot be read as {kind} ({cause}): {remedy}") from None


@contextmanager
def captured_output(package: str = "") -> Iterator[io.StringIO]:
    """Collect what a library prints or logs, which must not mix with a command's results."""
    said = io.StringIO()
    loggers = [one for one in logging.root.manager.loggerDict if one.partition(".")[0] == package]

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            print(record.getMessage(), file=said)
        return False

    for name in loggers:
        logging.getLogger(name).addFilter(note)
    try:
        with redirect_stdout(said), redirect_stderr(said), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield said
    finally:
        for name in loggers:
            logging.getLogger(name).removeFilter(note)
