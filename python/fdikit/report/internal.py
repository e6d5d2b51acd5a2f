"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.report._page import write_page
from fdikit.report._recording import Recording

__all__ = ["Recording", "write_page"]
