"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.log._matching import LogLayout, aligned, common_period, matching_logs, positions
from fdikit.log._rows import (
    between_gaps,
    complete_stretches,
    held,
    joined,
    joined_ranges,
    row_ranges,
)
from fdikit.log._times import (
    PERIOD_TOLERANCE,
    Stamp,
    Times,
    check_period,
    periods_differ,
    row_text,
    seconds_since,
    stamp_at,
    stamp_of,
    stamp_text,
    times_after,
)

__all__ = [
    "PERIOD_TOLERANCE",
    "LogLayout",
    "Stamp",
    "Times",
    "aligned",
    "between_gaps",
    "check_period",
    "common_period",
    "complete_stretches",
    "held",
    "joined",
    "joined_ranges",
    "matching_logs",
    "periods_differ",
    "positions",
    "row_ranges",
    "row_text",
    "seconds_since",
    "stamp_at",
    "stamp_of",
    "stamp_text",
    "times_after",
]
