"""Reading logs from files."""

from fdikit.io._logs import read_log

__all__ = ["read_log"]
