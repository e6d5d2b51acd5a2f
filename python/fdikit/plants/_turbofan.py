"""The MAPSS turbofan, linearised at one operating point."""

import numpy as np

from fdikit.health import add_health_parameters
from fdikit.model import StateSpace
from fdikit.plants._numbers import published_numbers

HEALTH = (
    "fan_airflow",
    "fan_efficiency",
    "booster_tip_airflow",
    "booster_hub_airflow",
    "booster_hub_efficiency",
    "hpt_airflow",
    "hpt_efficiency",
    "lpt_airflow",
    "lpt_efficiency",
)
# The booster tip's efficiency has no effect in the published model.
UNUSED_PARAMETER = 3
_INPUTS = ("fuel_flow", "nozzle_area", "bypass_door_area")
# The published matrices are not in the order of the published table. This order is inferred.
_OUTPUTS = (
    "core_rotor_speed",
    "low_spool_percent",
    "fan_exit_pressure",
    "booster_inlet_pressure",
    "hpc_inlet_temperature",
    "hpc_exit_temperature",
    "bypass_duct_pressure",
    "hpc_exit_pressure",
    "lpt_blade_temperature",
    "lpt_exit_temperature",
    "lpt_exit_pressure",
)


def turbofan(*, trend: bool = False) -> StateSpace:
    """Return the published 10 Hz model of NASA's MAPSS turbofan, in deviations from nominal.

    The states are two rotor speeds, a metal temperature, and nine health parameters as shares of
    nominal. `fdikit.scenarios.TurbofanScenario` names them.

    Parameters
    ----------
    trend : bool, optional
        Also add each health parameter's change per sample.

    Returns
    -------
    StateSpace
    """
    numbers = published_numbers("turbofan")
    engine = StateSpace(
        numbers["A1"], numbers["B"], numbers["C1"], dt=0.1, inputs=_INPUTS, outputs=_OUTPUTS
    )
    on_state, on_output = (
        np.delete(numbers[name], UNUSED_PARAMETER, axis=1) for name in ("A2", "C2")
    )
    return add_health_parameters(engine, on_state, on_output, names=HEALTH, trend=trend)
