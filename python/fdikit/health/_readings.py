"""Checks a user's readings and commands against a filter."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.channels import by_label, listed
from fdikit._common.checks import Array, real_array
from fdikit.errors import FdikitWarning, InputError
from fdikit.health._state import FilterRecord


@dataclass(frozen=True)
class Readings:
    """A checked record."""

    y: Array  # (units, samples, outputs)
    u: Array  # (units or 1, samples or 1, inputs)
    fleet: bool  # whether y came with an axis of units


def checked_readings(record: FilterRecord, y: ArrayLike, u: ArrayLike | None) -> Readings:
    """Check a record against the filter. A warning points at the caller's caller."""
    outputs, inputs = len(record.outputs), len(record.inputs)
    y, u = by_label(y, record.outputs, "y"), by_label(u, record.inputs, "u")
    given = real_array(y, "y")
    readings = given[:, np.newaxis] if given.ndim == 1 and outputs == 1 else given
    if readings.ndim not in (2, 3) or readings.shape[-1] != outputs:
        raise InputError(
            f"y must have shape (samples, {outputs}) or (units, samples, {outputs}), not "
            f"{given.shape}"
        )
    readings = np.ascontiguousarray(readings if given.ndim == 3 else readings[np.newaxis])
    units, samples, _ = readings.shape
    if len(record.state.means) not in (1, units):
        raise InputError(
            f"the filter holds {len(record.state.means)} units, but y has {units}: give one log "
            "for each"
        )
    if u is None:
        # A row with no readings only advances a filter, by the commands before it.
        advances = samples == 1 and not np.isfinite(readings).any()
        if (record.model.B.any() or record.model.D.any()) and not advances:
            warnings.warn(
                f"The model has inputs ({listed(record.inputs)}), but no u was given, so the "
                "commands are taken as zero. Pass u, even if it is all zeros.",
                FdikitWarning,
                stacklevel=3,
            )
        return Readings(readings, np.zeros((1, 1, inputs)), given.ndim == 3)
    sent = real_array(u, "u")
    commands = sent[:, np.newaxis] if sent.ndim == 1 and inputs == 1 else sent
    if commands.shape not in ((samples, inputs), (units, samples, inputs)):
        raise InputError(
            f"u must have shape ({samples}, {inputs}), or that for each unit, not {sent.shape}"
        )
    if not np.isfinite(commands).all():
        sample = np.argwhere(~np.isfinite(commands))[0, -2]
        raise InputError(
            f"u is missing at sample {sample}, and the filter needs every command: fill it in"
        )
    commands = commands if commands.ndim == 3 else commands[np.newaxis]
    return Readings(readings, np.ascontiguousarray(commands), given.ndim == 3)
