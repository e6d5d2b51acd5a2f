"""What each format declares, and how those that have instances of a topic name them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fdikit.io._table import Request, Table


@dataclass(frozen=True)
class Format:
    """A kind of file, known by its first bytes, or else by the ending of its name."""

    open: Callable[[Path, Request], Table]
    starts: tuple[bytes, ...] = ()
    endings: tuple[str, ...] = ()


def instance_names(topic: str, instance: object, instances: int) -> tuple[str, str]:
    """Return what a topic is called, and its alias. A lone instance 0 needs no number."""
    numbered = f"{topic}[{instance}]"
    return (topic, numbered) if instances == 1 and instance == 0 else (numbered, topic)
