"""Sensor placement: which of a model's candidate sensors a monitor needs."""

from fdikit.placement._place import place_sensors
from fdikit.placement._placement import PlacedSensor, Placement

__all__ = ["PlacedSensor", "Placement", "place_sensors"]
