"""A recording of a plant's commands and measurements."""

from fdikit.log._log import Log

__all__ = ["Log"]
