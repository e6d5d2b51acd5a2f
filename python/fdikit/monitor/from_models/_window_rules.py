"""How a design chooses its window, and what it presumes of the state at the window's start.

Sensor placement predicts a design without making one, so it follows these same rules.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import scipy

from fdikit._common.checks import Array
from fdikit.model import StateSpace
from fdikit.monitor.from_models._modal_form import is_rigid
from fdikit.monitor.relations._predictor import LAG_CHOICES, MOST_SEARCHED_TAPS

Fit = TypeVar("Fit")

# In service the state need not move as white commands would move it. One exact model's relations
# are kept nearly decoupled from the state, at little cost. A set's must use all they know of it.
EXACT_STATE_INFLATION = 100.0
# How far, in sensor noise deviations, a state may lie that the commands do not bound or move.
_FREE_STATE_REACH = 1e4
# An unstable mode may grow by this factor within a window. Much more would cost the moments their
# precision.
_MOST_GROWTH = 1e2
# However many channels there are, the search goes up to this many lags.
FEWEST_SEARCHED_LAGS = 12
# A slow mode integrates a command, so an actuator's trace goes on growing with the window after
# the prediction has stopped improving. The window grows while the weakest is below this energy.
_AMPLE_ENERGY = 20.0
# Each try makes the window up to this many times longer, since every one costs a whole fit.
_LENGTHENING = 3
# A longer window must raise the weakest component's energy by this factor, to be worth its delay.
WORTHWHILE_GROWTH = 1.25
# The numbers that the folds' moments may hold, which is 360 MB.
MOST_MOMENTS = 45_000_000


def bounded_lags(radius: float, states_per_sensor: float) -> list[int]:
    """Return the windows over which a pole of this magnitude does not grow too much."""
    growth = np.log(max(1.0, radius))
    # The window must still hold enough readings to determine the state.
    return [
        lags
        for lags in LAG_CHOICES
        if lags * growth <= np.log(_MOST_GROWTH) or lags <= states_per_sensor + 2
    ]


def searched_lags(allowed: list[int], channels: int) -> list[int]:
    """Return the windows that are short enough to be compared by how well they predict."""
    most = max(MOST_SEARCHED_TAPS // channels, FEWEST_SEARCHED_LAGS)
    return [lags for lags in allowed if lags <= most]


def lengthened(
    lags: int, allowed: list[int], fit: Callable[[int], Fit], energies: Callable[[Fit], Array]
) -> tuple[int, Fit]:
    """Grow the window while that helps the weakest actuator, and return its lags and its fit.

    `energies` gives the residual energy from losing each actuator.
    """

    def weakest(fitted: Fit) -> float:
        found = energies(fitted)
        return float(found[found > 1e-9].min(initial=np.inf))  # of those that have any effect

    fitted = fit(lags)
    while lags < allowed[-1] and (present := weakest(fitted)) < _AMPLE_ENERGY:
        longer = max(choice for choice in allowed if choice <= _LENGTHENING * lags)
        trial = fit(longer)
        if weakest(trial) < WORTHWHILE_GROWTH * present:
            break
        lags, fitted = longer, trial
    return lags, fitted


def free_covariance(model: StateSpace, views: Array, exact: bool) -> Array:
    """Return a wide covariance for rigid-body motion, and for all states of an exact model.

    `views` has shape (lags + 1, sensors, states), in units of each sensor's noise.
    """
    directions = np.eye(len(model.A))
    if not exact and model.B.any():
        _, vectors, count = scipy.linalg.schur(model.A, sort=is_rigid)
        directions = vectors[:, :count]
    root = directions * free_deviations(views @ directions)
    return np.asarray(root @ root.T)


def free_deviations(views: Array) -> Array:
    """Return a wide deviation for each state, the wider the less the sensors see of it."""
    strengths = np.abs(views).max(axis=(0, 1), initial=0)
    least = 1e-6 * strengths.max(initial=0) or 1.0
    return np.asarray(
        _FREE_STATE_REACH / np.maximum(strengths, least) / max(len(strengths), 1) ** 0.5
    )
