"""How long calls report their progress."""

from collections.abc import Callable
from typing import TypeAlias

# Takes the share of the work that is done, from 0 to 1.
Progress: TypeAlias = Callable[[float], None]


def ignore_progress(share: float) -> None:
    """Stand in when nobody listens."""
