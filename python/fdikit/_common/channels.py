"""Channel names: defaults, checks, and look-up by name or index."""

import difflib
import numbers
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, cast

from fdikit._common.limits import check_channels
from fdikit._common.text import first_few
from fdikit.errors import FdikitWarning, InputError

Channel: TypeAlias = str | int
Channels: TypeAlias = Channel | Iterable[Channel]
Names: TypeAlias = tuple[str, ...]

_MOST_LISTED = 12


def default_names(prefix: str, count: int) -> Names:
    """Return `u1`, `u2`, … or the like."""
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))


def channel_names(
    inputs: Iterable[str] | None, outputs: Iterable[str] | None, input_count: int, output_count: int
) -> tuple[Names, Names]:
    """Return checked names for the inputs and the outputs, with defaults for those not given."""
    check_channels(input_count + output_count)
    input_names = _names(inputs, "inputs", "u", input_count)
    output_names = _names(outputs, "outputs", "y", output_count)
    counts = Counter(name.strip() for name in input_names + output_names)
    repeated = [name for name, count in counts.items() if count > 1]
    if repeated:
        raise InputError(f"{listed(repeated)} names more than one channel: give each its own name")
    return input_names, output_names


def find_channel(channel: Channel, names: Sequence[str], kind: str = "channel") -> int:
    """Return the index of a channel given by index or by name.

    An exact name wins. Otherwise case and surrounding spaces are ignored.
    """
    if isinstance(channel, numbers.Integral) and not isinstance(channel, bool):
        if not 0 <= channel < len(names):
            raise InputError(
                f"there is no {kind} {channel}: there are {len(names)}, and they count from 0"
            )
        return int(channel)
    if not isinstance(channel, str):
        raise InputError(f"pick each {kind} by its name or its index, not by {channel!r}")
    found = [index for index, name in enumerate(names) if name.strip() == channel.strip()]
    found = found or [index for index, name in enumerate(names) if folded(name) == folded(channel)]
    if len(found) > 1:
        raise InputError(f"more than one {kind} is named {channel!r}: rename one of them")
    if not found:
        raise InputError(f"there is no {kind} named {channel!r}. {_suggestion(channel, names)}")
    return found[0]


def find_channels(channels: Channels, names: Sequence[str], kind: str = "channel") -> list[int]:
    """Return the indices of one channel or several, none of them twice."""
    several = isinstance(channels, Iterable) and not isinstance(channels, str)
    given = cast(Iterable[Channel], channels if several else [channels])
    found = [find_channel(channel, names, kind) for channel in given]
    repeated = [names[index] for index, count in Counter(found).items() if count > 1]
    if repeated:
        raise InputError(f"{listed(repeated)} is picked twice: pick each {kind} once")
    return found


def labels_of(table: object, one_sample: bool = False) -> Names | None:
    """Return the names of a frame's columns, or of a sample's entries in a pandas series."""
    labels = getattr(table, "column_names", None) or getattr(table, "columns", None)
    if labels is None and one_sample and hasattr(table, "iloc"):
        labels = getattr(table, "index", None)
    if labels is None or not all(isinstance(label, str) for label in labels):
        return None
    names = tuple(labels)
    # Polars makes up such names for an array's columns.
    return None if names == tuple(f"column_{index}" for index in range(len(names))) else names


def holds_all(labels: Iterable[str], names: Iterable[str]) -> bool:
    """Tell whether each name is among the labels."""
    return set(map(folded, names)) <= set(map(folded, labels))


def by_label(
    table: Any,  # noqa: ANN401
    names: Sequence[str],
    role: str,
    *,
    one_sample: bool = False,
    renames: bool = False,
) -> Any:  # noqa: ANN401
    """Return a frame's columns in the order of `names`, and anything else as it is.

    A frame with none of the names goes by position. That is expected if the caller `renames` it.
    """
    labels = labels_of(table, one_sample)
    if not labels or not names or labels == tuple(names):
        return table
    unnamed = tuple(names) in (default_names(prefix, len(names)) for prefix in "uy")
    if holds_all(labels, names):
        found = [find_channel(name, labels, f"column of {role}") for name in names]
        if hasattr(table, "iloc"):
            return table.take(found, axis=table.ndim - 1)
        return table.select([labels[index] for index in found])
    if not unnamed and any(holds_all(labels, [name]) for name in names):
        absent = [name for name in names if not holds_all(labels, [name])]
        raise InputError(
            f"{role} has the columns {listed(labels)}, and lacks {listed(absent)}: rename them, or "
            "pass a plain array to go by position"
        )
    if not unnamed and not renames and len(labels) == len(names):
        warnings.warn(
            f"The columns of {role}, {listed(labels)}, are taken by position for {listed(names)}. "
            "Give them those names, or pass a plain array.",
            FdikitWarning,
            stacklevel=3,
        )
    return table


def listed(names: Iterable[str]) -> str:
    """Quote names for a message, and cut a long list short."""
    return first_few([repr(name) for name in names], _MOST_LISTED)


def _names(given: Iterable[str] | None, role: str, prefix: str, count: int) -> Names:
    if given is None:
        return default_names(prefix, count)
    names = (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{role} must be a list of names that are not blank, not {given!r}")
    if len(names) != count:
        raise InputError(
            f"{len(names)} names were given for {count} {role}: give one name per channel"
        )
    return tuple(str(name) for name in names)


def folded(name: str) -> str:
    """Return a name as it is compared: without case, surrounding spaces or variant letters."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _suggestion(wanted: str, names: Sequence[str]) -> str:
    by_folded = {folded(name): name for name in names}
    nearest = difflib.get_close_matches(folded(wanted), by_folded, n=3, cutoff=0.5)
    if nearest:
        return f"Did you mean {' or '.join(repr(by_folded[name]) for name in nearest)}?"
    return f"Choose from {listed(names)}." if names else "There are none."
