"""Recognises angles that wrap and quaternions, unless the user has said which they are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from fdikit import _core
from fdikit._common.channels import Names, find_channel, listed
from fdikit._common.checks import Array, positive_number
from fdikit.errors import InputError
from fdikit.log.internal import held
from fdikit.monitor.data._training import wanders

AngleOption: TypeAlias = Mapping[str, float | str | Literal[False]] | Literal[False] | None
QuaternionOption: TypeAlias = Iterable[Iterable[str]] | Literal[False] | None

HOW_TO_OVERRULE = " The option angles states or denies that."

_TURNS = {"degrees": 360.0, "radians": 2 * np.pi}
# A wrap is a whole turn, give or take this many of the largest ordinary steps.
_STEP_SAFETY = 4
# Noise may be added after the wrap, and takes a reading this share of a turn out of its range.
_OVERSHOOT = 0.03
# Two channels follow one angle if their difference keeps its direction this well.
_CONCENTRATION = 0.9
# Four channels are a quaternion if their squares sum to 1 within this, in this share of the rows.
# That allows for few digits, and for a few garbled packets.
_NORM_TOLERANCE, _UNIT_SHARE = 0.02, 0.95


@dataclass(frozen=True, kw_only=True)
class AngleParameters:
    """Which channels wrap or form quaternions, and how to unwrap them. See angles.hpp."""

    turns: Array
    starts: Array
    tolerances: Array
    centres: Array
    anchors: tuple[int, ...]
    quaternions: tuple[int, ...]


def no_angles(channels: int) -> AngleParameters:
    """Return parameters under which no channel wraps."""
    zeros = np.zeros(channels)
    return AngleParameters(
        turns=zeros,
        starts=zeros,
        tolerances=zeros,
        centres=zeros,
        anchors=tuple(range(channels)),
        quaternions=(),
    )


def find_angles(
    samples: Array, names: Names, angles: AngleOption, quaternions: QuaternionOption
) -> tuple[AngleParameters, list[str]]:
    """Return the parameters, and a note on what was recognised. `samples` may hold NaN."""
    stated = _stated_turns(angles, names)
    groups = _stated_quaternions(quaternions, names)
    notes = []
    if groups is None:
        groups = _recognised_quaternions(samples, [one for one in stated if stated[one]])
        notes += [_quaternion_note([names[part] for part in group]) for group in groups]
    parts = [part for group in groups for part in group]
    if any(stated.get(part) for part in parts):
        raise InputError("a channel cannot be both an angle and a part of a quaternion")
    for group in [] if notes else groups:
        if not _has_unit_norm(samples[:, group]):
            raise InputError(
                f"the squares of {listed([names[part] for part in group])} do not sum to 1, so "
                "they are no quaternion: check the names, and scale them if they are whole numbers"
            )
    turns, starts, tolerances, centres = np.zeros((4, len(names)))
    for channel in set(range(len(names))) - set(parts):
        values = samples[np.isfinite(samples[:, channel]), channel]
        if channel in stated:
            turns[channel] = stated[channel]
        elif len(values) > 1:
            turns[channel], tolerances[channel] = _recognised_turn(values)
        if (values < -_OVERSHOOT * turns[channel]).any():
            starts[channel] = -turns[channel] / 2
    for unit, turn in _TURNS.items():
        found = [names[one] for one in np.flatnonzero(turns == turn) if one not in stated]
        notes += [_angle_note(found, unit)] * bool(found)
    for group in groups:
        centres[group] = _usual_attitude(samples[:, group])
    anchors = _anchors(samples, turns, centres)
    parameters = AngleParameters(
        turns=turns,
        starts=starts,
        tolerances=tolerances,
        centres=centres,
        anchors=tuple(anchors),
        quaternions=tuple(parts),
    )
    return parameters, notes


def _angle_note(names: list[str], unit: str) -> str:
    return (
        f"Taken for an angle in {unit} that wraps: {listed(names)}. A step of a whole turn is no "
        f"fault.{HOW_TO_OVERRULE}"
    )


def _quaternion_note(names: list[str]) -> str:
    return (
        f"Taken for a quaternion: {listed(names)}. A change of all four signs is no fault. The "
        "option quaternions states or denies that."
    )


def _stated_turns(angles: AngleOption, names: Names) -> dict[int, float]:
    """Return the turn of each channel that the user spoke of, and 0 for one that never wraps."""
    if angles is None or angles is False:
        return dict.fromkeys(range(len(names) * (angles is False)), 0.0)
    if not isinstance(angles, Mapping):
        raise InputError(
            'angles must be False, or map channels to their units, as in {"heading": "degrees"}'
        )
    turns = {}
    for name, turn in angles.items():
        channel = find_channel(name, names, "channel")
        if isinstance(turn, str) and turn not in _TURNS:
            raise InputError(
                f'the angle {name!r} must be in "degrees" or "radians", or have the size of a '
                f"whole turn, or be False, not {turn!r}"
            )
        if isinstance(turn, str):
            turns[channel] = _TURNS[turn]
        else:
            turns[channel] = 0.0 if turn is False else positive_number(turn, f"a turn of {name!r}")
    return turns


def _stated_quaternions(quaternions: QuaternionOption, names: Names) -> list[list[int]] | None:
    if quaternions is None or quaternions is False:
        return None if quaternions is None else []
    given: list[object] = list(quaternions) if isinstance(quaternions, Iterable) else [quaternions]
    if given and all(isinstance(one, str) for one in given):
        given = [given]
    groups = [
        [find_channel(name, names, "channel") for name in group]
        if isinstance(group, Iterable)
        else []
        for group in given
    ]
    parts = [part for group in groups for part in group]
    if any(len(group) != 4 for group in groups) or len(set(parts)) < len(parts):
        raise InputError(
            "each quaternion needs four channels of its own, as in [('q0', 'q1', 'q2', 'q3')]"
        )
    return groups


def _recognised_quaternions(samples: Array, angles: list[int]) -> list[list[int]]:
    """Return the runs of four channels whose squares sum to 1."""
    groups: list[list[int]] = []
    some = samples[:: len(samples) // 20_000 * 2 + 1]
    for first in range(samples.shape[1] - 3):
        group = list(range(first, first + 4))
        taken = (groups and first in groups[-1]) or set(group) & set(angles)
        # Each part must matter to the sum, or a unit vector and its neighbour would pass.
        if not taken and _has_unit_norm(some[:, group], each_matters=True):
            groups.append(group)
    return groups


def _has_unit_norm(parts: Array, each_matters: bool = False) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        squares = parts[np.isfinite(parts).all(axis=1)] ** 2
        errors = np.abs(squares.sum(axis=1) - 1)
    if not len(errors) or np.mean(errors < _NORM_TOLERANCE) < _UNIT_SHARE:
        return False
    return not each_matters or bool(squares.mean(axis=0).min() > 2 * np.median(errors))


def _usual_attitude(parts: Array) -> Array:
    whole = parts[np.isfinite(parts).all(axis=1)]
    if not len(whole):
        return np.array([1.0, 0, 0, 0])
    axis = np.linalg.eigh(whole.T @ whole)[1][:, -1]
    return np.asarray(axis if np.median(whole @ axis) >= 0 else -axis)


def _recognised_turn(values: Array) -> tuple[float, float]:
    """Return the turn at which the values wrap, or else the tolerance for a wrap in service."""
    low, high = values.min(), values.max()
    if low < -360 * (0.5 + _OVERSHOOT) or high > 360 * (1 + _OVERSHOOT):
        return 0.0, 0.0
    steps = np.abs(np.diff(values))
    for turn in _TURNS.values():
        slack, wraps = _OVERSHOOT * turn, steps > turn / 2
        in_range = any(
            start - slack <= low and high <= start + turn + slack for start in (-turn / 2, 0)
        )
        if in_range and 0 < wraps.sum() < len(steps):
            # An angle that moves a third of a turn in one step cannot be told from one that wraps.
            ordinary = np.quantile(steps[~wraps], 0.99)
            seamless = np.abs(steps[wraps] - turn) <= min(_STEP_SAFETY * ordinary, turn / 3)
            # The step from one log to the next is among them, and may be anything.
            if ordinary < turn / 3 and seamless.mean() > 0.5:
                return turn, 0.0
    # Only what turns slowly gets to a seam. Anything else that jumps by a turn has failed.
    if not wanders(values):
        return 0.0, 0.0
    tolerance = _STEP_SAFETY * float(np.quantile(steps, 0.999))
    return 0.0, tolerance if _core.TOLERANCES_PER_TURN * tolerance <= 360 else 0.0


def _anchors(samples: Array, turns: Array, centres: Array) -> list[int]:
    """Return each angle's anchor, and write its centre."""
    anchors = list(range(len(turns)))
    wrapping = np.flatnonzero(turns).tolist()
    for index, channel in enumerate(wrapping):
        turn = turns[channel]
        alike = [one for one in wrapping[:index] if turns[one] == turn and anchors[one] == one]
        for anchor in [*alike, channel]:
            angle = samples[:, channel] - (anchor != channel) * held(samples[:, [anchor]])[:, 0]
            phases = np.exp(2j * np.pi * angle[np.isfinite(angle)] / turn)
            mean = phases.sum() / max(len(phases), 1)
            if anchor == channel or abs(mean) > _CONCENTRATION:
                anchors[channel], centres[channel] = anchor, turn * np.angle(mean) / (2 * np.pi)
                break
    return anchors
