"""Sizes that fdikit refuses at once, before it sets memory aside. docs/files.md lists them."""

from fdikit.errors import InputError

MOST_CHANNELS = 2_000
# Past this, `Monitor.design` works on a model's modes where it can. Parity relations would have too
# many taps for a step, and so too few lags to see an actuator.
MOST_PARITY_COMPONENTS = 250
MOST_LAGS = 4_000
MOST_DECIMATION = 1_000
MOST_NETWORK_PARAMETERS = 5_000  # training holds a square matrix of this side
# A window's moments are a square matrix of this side, 1.2 GB, and a fit holds several.
LARGEST_WINDOW = 12_000
MOST_TERMS = 1_000
LONGEST_TERM = 1_000  # characters
DEEPEST_TERM = 32  # the stack of expressions.hpp
LONGEST_LINE = 1 << 20
LARGEST_SAVED_FILE = 1 << 30
# Of a model, or of a log in a format that cannot be read in parts.
LARGEST_UNPACKED = 1 << 31


def check_channels(count: int) -> None:
    """Refuse more channels than the limit."""
    if count > MOST_CHANNELS:
        raise InputError(
            f"{count:,} channels are past the limit of {MOST_CHANNELS:,}: check that rows are "
            "samples and columns are channels, or split the plant into parts"
        )


def check_window(lags: int, channels: int) -> None:
    """Refuse a window that is longer or larger than the limits."""
    if lags > MOST_LAGS:
        raise InputError(f"lags={lags} is past the limit of {MOST_LAGS:,}: decimate the data")
    if (lags + 1) * channels > LARGEST_WINDOW:
        raise InputError(
            f"{channels} channels with lags={lags} make a window of {(lags + 1) * channels:,} "
            f"numbers, past the limit of {LARGEST_WINDOW:,}: use fewer lags or channels"
        )


def check_unpacked(size: int, subject: object) -> None:
    """Refuse content that would take more bytes than the limit."""
    if size > LARGEST_UNPACKED:
        raise InputError(
            f"{subject} unpacks to {size / 2**30:,.1f} GiB, past the limit of "
            f"{LARGEST_UNPACKED >> 30} GiB: check it, and save a long log as text, .npy or Parquet"
        )
