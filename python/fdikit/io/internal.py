"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.io._filters import FilterSetup, read_filter_setup
from fdikit.io._logs import LogReader
from fdikit.io._missing_codes import declared_codes
from fdikit.io._models import model_file
from fdikit.io._survey import ChannelSummary, Survey, survey
from fdikit.io._table import SECONDS, ReadOptions, column_number
from fdikit.io.formats import looks_like_data

__all__ = [
    "SECONDS",
    "ChannelSummary",
    "FilterSetup",
    "LogReader",
    "ReadOptions",
    "Survey",
    "column_number",
    "declared_codes",
    "looks_like_data",
    "model_file",
    "read_filter_setup",
    "survey",
]
