"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.parity._model_moments import state_covariance, window_covariance
from fdikit.parity._relations import from_window_taps, window_taps

__all__ = ["from_window_taps", "state_covariance", "window_covariance", "window_taps"]
