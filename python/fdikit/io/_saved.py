"""Opens a saved file of whatever kind it is."""

from fdikit._common.archive import archive_kind
from fdikit._common.atomic import PathLike
from fdikit.monitor import Monitor, ObserverMonitor


def load_monitor(path: PathLike) -> Monitor | ObserverMonitor:
    """Load a parity monitor or a neural one."""
    return (
        ObserverMonitor.load(path)
        if archive_kind(path) == ObserverMonitor._KIND
        else Monitor.load(path)
    )
