"""Detection and isolation: from samples to events."""

from fdikit.monitor._description import ComponentDescription, Description
from fdikit.monitor._monitor import Monitor
from fdikit.monitor._observer_monitor import Observer, ObserverMonitor
from fdikit.monitor.from_logs._comparison import Comparison, Trial, compare_settings
from fdikit.monitor.learning._learning_report import Learning, LearntObserver
from fdikit.monitor.runtime._events import Event, Result
from fdikit.monitor.runtime._stream import Status, Stream

__all__ = [
    "Comparison",
    "ComponentDescription",
    "Description",
    "Event",
    "Learning",
    "LearntObserver",
    "Monitor",
    "Observer",
    "ObserverMonitor",
    "Result",
    "Status",
    "Stream",
    "Trial",
    "compare_settings",
]
