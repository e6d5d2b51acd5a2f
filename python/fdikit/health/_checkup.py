"""What `fdikit health` asks of a filter, to warn before its estimates mislead."""

from fdikit._common.archive import digest_of
from fdikit._common.checks import Array
from fdikit.health._kalman import ConstrainedKalman
from fdikit.health._readings import checked_readings
from fdikit.health._tuning import needs_more_wear_noise


def samples_seen(kalman: ConstrainedKalman) -> int:
    """Return how many samples it has taken in since its prior."""
    return kalman._record.state.samples


def have_same_settings(first: ConstrainedKalman, second: ConstrainedKalman) -> bool:
    """Tell whether two filters have the same model, noise and method, whatever their states."""
    ours, theirs = (digest_of((one._record.model, one._record.options)) for one in (first, second))
    return ours == theirs


def lags_the_wear(kalman: ConstrainedKalman, y: Array, u: Array) -> bool:
    """Tell whether the wear in these readings clearly moves faster than the filter's Q allows."""
    return needs_more_wear_noise(kalman._record, checked_readings(kalman._record, y, u))
