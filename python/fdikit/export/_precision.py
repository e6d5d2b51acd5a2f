"""Checks on the self-test's samples that single precision can run a monitor."""

import numpy as np

from fdikit._common.checks import Array
from fdikit.errors import InputError
from fdikit.export._self_test import READINGS, Replay
from fdikit.export._stretches import Script
from fdikit.export._table import Table
from fdikit.monitor.internal import DecisionParameters

# Rounding may use up this share of the room between the healthy energy and the alarm's reference.
_MOST_ROUNDING = 0.1
_MOST_SHIFT = 2  # samples, by which an event may move
# An event that changes when the thresholds move by this share was a toss-up in any precision.
_CLOSE_CALL = 0.01
_REMEDY = "Export in double precision, or take large offsets off the signals before fitting"
_ENERGY = READINGS.index("energy")
_DECISIONS = [READINGS.index("alarm"), READINGS.index("component")]


def check_single(
    script: Script,
    table: Table,
    replay: Replay,
    results: Array,
    decision: DecisionParameters,
    stride: int,
) -> None:
    """Refuse the single-precision `results` if they are too far from those in double."""
    exact = script.split(replay(table, script.rows(script.stretches), False))
    rounded = script.split(results)
    _check_energy(np.expm1(exact[0][:, _ENERGY]), np.expm1(rounded[0][:, _ENERGY]), decision)
    for index, stretch in enumerate(script.stretches):
        if _agree(exact[index], rounded[index], stride):
            continue
        rows = script.rows(script.stretches[index - (not stretch.fresh) : index + 1])
        nearby = (
            replay(table.dithered(sign * _CLOSE_CALL, seed, "decision"), rows, False)[
                -stretch.rows :
            ]
            for seed in range(4)
            for sign in (1, -1)
        )
        if all(_agree(exact[index], one, stride) for one in nearby):
            raise InputError(
                f"single precision would change the events of a test fault ({stretch.name}). "
                f"{_REMEDY}"
            )


def _check_energy(exact: Array, rounded: Array, decision: DecisionParameters) -> None:
    added = max(np.mean((np.sqrt(rounded) - np.sqrt(exact)) ** 2), np.mean(rounded - exact))
    # The tightest detector is what rounding would trip first.
    explains = decision.isolation.healthy_unexplained != decision.isolation.healthy_total
    room = decision.rises[np.r_[True, explains]].min()
    if not added <= _MOST_ROUNDING * room:
        raise InputError(
            f"single precision would change decisions: its rounding adds {added:.3g} to the "
            f"residual energy of healthy data, and a rise of {room:.3g} raises an alarm. {_REMEDY}"
        )


def _agree(first: Array, second: Array, stride: int) -> bool:
    first, second = first[:, _DECISIONS], second[:, _DECISIONS]
    early, late = (np.flatnonzero(np.diff(one, axis=0).any(axis=1)) + 1 for one in (first, second))
    return bool(
        np.array_equal(first[early], second[late])
        and np.abs(early - late).max(initial=0) <= _MOST_SHIFT * stride
    )
