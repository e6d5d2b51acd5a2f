"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.plants._multirotor import MOTORS, SENSORS, Conditions, Multirotor
from fdikit.plants._numbers import published_numbers
from fdikit.plants._satellite import AXES, KINDS
from fdikit.plants._turbofan import HEALTH, UNUSED_PARAMETER

__all__ = [
    "AXES",
    "HEALTH",
    "KINDS",
    "MOTORS",
    "SENSORS",
    "UNUSED_PARAMETER",
    "Conditions",
    "Multirotor",
    "published_numbers",
]
