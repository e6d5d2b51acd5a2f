"""Keeps a campaign's finished runs in a file, so that it can resume."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdikit._common.archive import digest_of, invalid_content, read_archive, write_archive
from fdikit._common.atomic import PathLike
from fdikit._common.checks import Array
from fdikit.errors import InputError
from fdikit.monitor.internal import in_format_1
from fdikit.scenarios._trials import Task, Trials

_SECONDS_BETWEEN_SAVES = 2.0


@dataclass(frozen=True)
class _Saved:
    fingerprint: str
    rows: Array


class Checkpoint:
    """The rows that `Trials.run` has returned so far. With no path, they are only held."""

    def __init__(self, path: PathLike | None, trials: Trials) -> None:
        self._path, self._saved_at = path, time.monotonic()
        self._parts = [np.empty((0, 4))]
        settings = trials.cases, trials.searches, trials.within, trials.seed, trials.origin
        parameters = trials.monitor._parameters
        self._fingerprint = digest_of((parameters, settings))
        if path is not None and Path(path).exists():
            saved = read_archive(path, "campaign", _Saved)
            earlier = digest_of((in_format_1(parameters), settings))
            if saved.fingerprint not in (self._fingerprint, earlier):
                raise InputError(
                    f"{path} is from a campaign with another monitor, plant or settings: give "
                    "those again, or choose a new file"
                )
            if saved.rows.ndim != 2 or saved.rows.shape[1] != 4:
                raise invalid_content(path, ValueError("its runs have the wrong shape"))
            self._parts = [saved.rows]
        self.save()  # a path that cannot be written should fail before any work

    def add(self, rows: Array) -> None:
        """Take in some runs, and save now and then."""
        self._parts.append(rows)
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        """Write the file, if there is one."""
        if self._path is not None:
            write_archive(self._path, "campaign", _Saved(self._fingerprint, np.vstack(self._parts)))
            self._saved_at = time.monotonic()

    def results(self, task: Task, count: int) -> Array:
        """Return the two numbers of each of a task's first runs, or NaN if it has not been run."""
        rows, found = np.vstack(self._parts), np.full((count, 2), np.nan)
        rows = rows[(rows[:, 0] == task) & (rows[:, 1] >= 0) & (rows[:, 1] < count)]
        found[rows[:, 1].astype(int)] = rows[:, 2:]
        return found
