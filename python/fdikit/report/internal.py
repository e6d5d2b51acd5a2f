"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.report._health_plots import MOST_PANELS
from fdikit.report._page import write_page
from fdikit.report._recording import Recording
from fdikit.report._time_axis import add_times

__all__ = ["MOST_PANELS", "Recording", "add_times", "write_page"]
