"""Detection and isolation: from samples to events."""

from fdikit.monitor._description import ComponentDescription, Description
from fdikit.monitor._events import Event, Result
from fdikit.monitor._monitor import Monitor
from fdikit.monitor._stream import Status, Stream

__all__ = ["ComponentDescription", "Description", "Event", "Monitor", "Result", "Status", "Stream"]
