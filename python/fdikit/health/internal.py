"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.health._checkup import have_same_settings, lags_the_wear, samples_seen
from fdikit.health._constraints import checked_rows

__all__ = ["checked_rows", "have_same_settings", "lags_the_wear", "samples_seen"]
