"""Messages and progress, both on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fdikit._common.text import printable


def say(message: str) -> None:
    """Print one line that is not a result."""
    print(f"fdikit: {printable(message)}", file=sys.stderr)


@contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. Only a terminal gets a bar."""
    if not shown or not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)
