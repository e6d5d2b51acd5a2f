"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.health._constraints import Options, checked_rows
from fdikit.health._running import checked_data
from fdikit.health._tuning import lags_the_wear

__all__ = ["Options", "checked_data", "checked_rows", "lags_the_wear"]
