"""The exceptions and warnings that fdikit raises."""

__all__ = [
    "FdikitError",
    "FdikitWarning",
    "FileFormatError",
    "FitError",
    "InputError",
    "NoRelationError",
]


class FdikitError(Exception):
    """Base class of every error that fdikit raises on purpose."""


class InputError(FdikitError, ValueError):
    """An argument has the wrong shape, type or value."""


class FitError(InputError):
    """The data cannot support what was asked of it."""


class NoRelationError(InputError):
    """The relation that was asked for does not exist for this model."""


class FileFormatError(InputError):
    """A file is damaged, ambiguous or of the wrong kind."""


class FdikitWarning(UserWarning):
    """The result is usable, but has a limit that you should know of."""
