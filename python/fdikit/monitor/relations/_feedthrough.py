"""Decides whether a reading may be predicted from the commands of its own row."""

import numpy as np
import scipy

from fdikit._common.checks import Array, Indices
from fdikit.monitor.relations._folds import (
    NOISE_FLOOR,
    WORTHWHILE_GAIN,
    FoldMoments,
    log_volume,
)

# Sensors that are mostly feedthrough are predicted far better than this with the current commands.
# A controller's reaction to sensor noise is not, so long as the loop is excited at all.
_FEEDTHROUGH_GAIN = 100.0
# A prediction with less error variance than this is exact, as a control law is and no sensor.
_EXACT_VARIANCE = 1e4 * NOISE_FLOOR
# Feedback is clear if past readings take this much off the log determinant of the commands'
# prediction errors. Chance takes off far less.
_CLEAR_REACTION = 0.2
# Conditioning on a command changes the readings' total correlation by less than this by chance.
_CLEAR_EXPLANATION = 1.0


def keeps_current_commands(
    moments: FoldMoments, commands: Indices, sensors: Indices, notes: list[str]
) -> bool:
    """Tell feedthrough from feedback, both of which tie a command to a reading of the same row.

    Predicting a reading from a command that was computed from it learns the controller, which
    keeps working when a sensor fails.
    """
    both, none = np.concatenate([commands, sensors]), commands[:0]

    def errors(targets: Indices, current: Indices, past: Indices) -> Array:
        return np.asarray(
            moments.held_out_covariances(targets, moments.regressors(current, past))[0]
        )

    with_current, without = errors(sensors, commands, both), errors(sensors, none, both)
    gain = scipy.linalg.eigvalsh(without, with_current)[-1]
    exact = gain > _FEEDTHROUGH_GAIN and np.linalg.eigvalsh(with_current)[0] < _EXACT_VARIANCE
    # Feedback shows in past readings that tell more of the commands than past commands do.
    reaction = len(commands) * float(
        log_volume(errors(commands, none, commands)) - log_volume(errors(commands, none, both))
    )
    if gain < _FEEDTHROUGH_GAIN:
        return reaction < WORTHWHILE_GAIN
    # A common cause explains away the correlation between its effects, so feedthrough lowers it. A
    # command that is computed from the readings does not. In doubt it is left out, which costs some
    # sensitivity where the other mistake would hide sensor faults.
    explains = _total_correlation(with_current) < _total_correlation(without) - _CLEAR_EXPLANATION
    if (exact or not explains) and reaction > _CLEAR_REACTION:
        return False
    if exact:
        notes.append(
            "The readings follow almost exactly from the commands of the same row. If a controller "
            "computes those commands from the readings, the monitor has learnt the controller and "
            "will miss faults: turn feedthrough off, and excite the loop if you can."
        )
    return True


def _total_correlation(covariance: Array) -> float:
    return float(np.log(covariance.diagonal()).sum() - np.linalg.slogdet(covariance)[1])
