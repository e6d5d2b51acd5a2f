"""The decision stage of a neural monitor."""

import numpy as np

from fdikit.monitor.assembly._parameters import DecisionParameters
from fdikit.monitor.detectors._thresholds import DetectorParameters, IsolationParameters

_PATIENCE = 4  # see decision.hpp


def vote_decision(
    detector: tuple[float, float, float], healthy: float, faults: int, block: int
) -> DecisionParameters:
    """Return the decision stage with only its CUSUM on the total in use.

    `detector` is that CUSUM's reference, clip level and threshold. The classifier's votes take the
    place of the energies that each fault would leave unexplained: see observer_monitor.hpp. They
    have no noise or model error, so the spreads and mismatches here are only placeholders.
    """
    ones = np.ones(max(faults, 1))
    references, clip_levels, thresholds = (np.r_[value, ones] for value in detector)
    return DecisionParameters(
        detectors=DetectorParameters(
            references=references, clip_levels=clip_levels, thresholds=thresholds
        ),
        isolation=IsolationParameters(
            healthy_total=healthy,
            healthy_unexplained=healthy * ones,
            unexplained_spreads=0.1 * ones,
            explained_spreads=0.1 * ones,
            mismatches=0 * ones,
            veto_shares=np.empty(0),
        ),
        off_delays=2 * block * ones,
        patience=_PATIENCE,
        shape_tests=None,
        shape_isolation=None,
    )
