"""The script of a monitor's self-test: faults to write into its stored healthy rows.

The self-test holds the script, and makes the samples as it goes. `next_sample` in
monitor_selftest.c.in does there what `Script.rows` does here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.channels import Names
from fdikit._common.checks import Array
from fdikit.monitor.internal import (
    FrontEndParameters,
    ModalMonitorParameters,
    MonitorParameters,
    ObserverMonitorParameters,
)

# The lengths of a stretch's healthy start, of its fault, and of a spell of missing values.
_HEALTHY_SAMPLES, _FAULTY_SAMPLES, _MISSING_SAMPLES = 40, 160, 24
# Beyond this, several channels fail in each stretch, or the work would grow with their cube.
_MOST_GROUPS = 16
_MOST_OPERATIONS = 2e10  # after which each group gets only the faults that it must have


@dataclass(frozen=True)
class Stretch:
    """A run over the healthy rows. Sizes are in each channel's healthy deviations.

    `script` in monitor_selftest.c.in has the same members, in this order.
    """

    name: str
    channels: tuple[int, ...]  # the faulty ones
    rows: int
    start: int  # of the fault
    end: int
    fresh: bool = True  # it starts with init, or else follows the last stretch after a gap
    hold: bool = False
    gain: float = 1
    swing: float = 0  # the share by which the distance from the healthy mean grows
    bias: float = 0
    drift: float = 0  # per row
    noise: float = 0
    stagger: int = 0  # the rows by which each further channel's fault starts later
    excluded: int = 0  # 1 plus a component that is off from the first row


@dataclass(frozen=True)
class Script:
    """The healthy rows, and what to do to them. The first stretch is healthy."""

    healthy: Array
    means: Array
    deviations: Array
    stretches: list[Stretch]

    def rows(self, stretches: list[Stretch]) -> Array:
        """Return u and y, then a column for each `Call` of bindings/export.cpp."""
        blocks = []
        for stretch in stretches:
            calls = np.zeros((stretch.rows, 3))
            calls[0] = stretch.fresh, not stretch.fresh, stretch.excluded
            blocks.append(np.hstack([self._samples(stretch), calls]))
        return np.vstack(blocks)

    def split(self, results: Array) -> list[Array]:
        """Return each stretch's share of the results of all."""
        return np.split(results, np.cumsum([one.rows for one in self.stretches[:-1]]))

    def _samples(self, stretch: Stretch) -> Array:
        samples = self.healthy[: stretch.rows].copy()
        for index, channel in enumerate(stretch.channels):
            healthy, onset = self.healthy[:, channel], stretch.start + index * stretch.stagger
            rows = np.arange(onset, stretch.end)
            # A reading that was held stays held, so a slow sensor keeps its cadence.
            reported = np.where(healthy[rows] != healthy[rows - 1], rows, onset)
            reported = np.maximum.accumulate(reported)
            value = healthy[onset - 1] if stretch.hold else healthy[reported]
            added = stretch.drift * (reported - onset) + stretch.noise * _noise(reported)
            samples[rows, channel] = (
                stretch.gain * value
                + stretch.swing * (value - self.means[channel])
                + self.deviations[channel] * (stretch.bias + added)
            )
        return samples


def write_script(
    parameters: MonitorParameters | ObserverMonitorParameters, operations: int, single: bool
) -> Script:
    """Fail every channel in several ways, and then try what concerns all of them."""
    front_end, stride = _front_end(parameters)
    names, length = parameters.inputs + parameters.outputs, len(parameters.example)
    start = min(parameters.settling + round(_HEALTHY_SAMPLES * stride), length // 2)
    # Slow sensors and classifiers need all of the rows that there are.
    quick = isinstance(parameters, MonitorParameters) and parameters.slow is None
    end = min(start + round(_FAULTY_SAMPLES * stride), length) if quick else length
    base = Stretch("", (), end, start, end)
    groups = [tuple(range(first, len(names), _MOST_GROUPS)) for first in range(len(names))]
    groups = groups[:_MOST_GROUPS]
    brief = min(start + round(_MISSING_SAMPLES * stride), end)
    faults = [
        replace(base, name="biased", bias=1),
        replace(base, name="stuck", hold=True),
        replace(base, name="halved", gain=0.5),
        replace(base, name="missing", bias=np.nan, end=brief),
    ]
    rarer = [
        replace(base, name="noisy", noise=0.5),
        replace(base, name="slightly biased", bias=-0.05),
        replace(base, name="drifting", drift=1 / max(end - start, 1)),
        replace(base, name="wild once", bias=100, end=min(start + 1, end)),
        replace(base, name="flat but for its noise", hold=True, noise=0.02),
    ]
    if len(groups) * (len(faults) + 1) * end * operations > _MOST_OPERATIONS:
        faults, rarer = faults[:2], faults[2:] + rarer
    stretches = [replace(base, name="healthy", rows=length)]
    for index, group in enumerate(groups):
        stretches += [_on(fault, group, names) for fault in [*faults, rarer[index % len(rarer)]]]
    # The last channel is a sensor, which shows some faults that an actuator does not.
    turn = rarer[(len(groups) - 1) % len(rarer)]
    stretches += [_on(fault, (len(names) - 1,), names) for fault in rarer if fault is not turn]
    # Only so slight a drift stays under the thresholds long enough for its own test to lead.
    creeping = replace(base, name="slowly drifting", drift=0.05 / max(end - start, 1))
    stretches += [
        _on(creeping, (len(names) - 1,), names),
        _on(faults[0], (len(parameters.inputs) % len(names),), names),
        replace(base, name="recovery after a gap", rows=length, fresh=False),
        *_of_all_channels(base, names),
        *_after_a_fault(replace(base, rows=length, end=length), parameters, names),
        *_of_angles(base, parameters, names),
    ]
    return _script(parameters.example, front_end, stretches, single)


def write_modal_script(parameters: ModalMonitorParameters, single: bool) -> Script:
    """Fail only a few channels: every window goes through all of the constants anyway."""
    front_end, names = parameters.evidence.front_end, parameters.inputs + parameters.outputs
    length, rows = len(parameters.example), parameters.evidence.fit.rows
    start = min(parameters.settling + _HEALTHY_SAMPLES // 2, length // 2)
    end = min(start + 4 * rows, length)
    base, sensor, last = Stretch("", (), end, start, end), len(parameters.inputs), len(names) - 1
    # These gains bring a sensor's noise to 1, so its signal has a size of its own.
    size = float(parameters.example[:, last].std() * front_end.gains[last])
    in_turn = replace(base, name="halved in turn", rows=length, end=length, gain=0.5)
    brief = replace(base, name="missing", bias=np.nan, end=min(start + _MISSING_SAMPLES, end))
    stretches = [
        replace(base, name="healthy"),
        _on(replace(base, name="negated", gain=-1), (0,), names),
        _on(replace(base, name="stuck", hold=True), (sensor,), names),
        _on(replace(base, name="biased", bias=size), (last,), names),
        replace(base, name="recovery after a gap", fresh=False),
        _on(brief, (0, last), names),
        _on(replace(brief, name="dropped once", end=start + 1), (0, last), names),
        replace(brief, name="a lost packet", channels=tuple(range(len(names))), end=start + 1),
        _on(replace(in_turn, stagger=2 * rows), (sensor, last), names),
        _on(
            replace(base, name=f"noisy without {names[sensor]}", noise=size, excluded=1 + sensor),
            (last,),
            names,
        ),
    ]
    return _script(parameters.example, front_end, stretches, single)


def _script(
    example: Array, front_end: FrontEndParameters, stretches: list[Stretch], single: bool
) -> Script:
    real = np.float32 if single else np.float64
    with np.errstate(over="ignore"):
        arrays = [one.astype(real) for one in (example, front_end.offsets)]
        arrays.append((1 / front_end.gains).astype(real))
    healthy, means, deviations = (one.astype(float) for one in arrays)
    return Script(healthy, means, deviations, stretches)


def _front_end(
    parameters: MonitorParameters | ObserverMonitorParameters,
) -> tuple[FrontEndParameters, float]:
    """Also return the rows per sample."""
    if isinstance(parameters, MonitorParameters):
        return parameters.evidence.front_end, parameters.evidence.rows_per_sample
    return parameters.front_end, parameters.front_end.decimation


def _on(fault: Stretch, channels: tuple[int, ...], names: Names) -> Stretch:
    others = " and others" * (len(channels) > 1)
    return replace(fault, name=f"{names[channels[0]]}{others} {fault.name}", channels=channels)


def _of_all_channels(base: Stretch, names: Names) -> Iterator[Stretch]:
    every = replace(base, channels=tuple(range(len(names))))
    once = min(base.start + 1, base.end)
    yield replace(every, name="a repeated packet", hold=True, end=once)
    yield replace(every, name="a lost packet", bias=np.nan, end=once)
    yield replace(every, name="beyond the healthy range", start=1, swing=3)
    yield replace(every, name="a new operating point", start=1, bias=4)
    yield _on(replace(base, name="biased", bias=1), (0, len(names) - 1)[: len(names)], names)


def _after_a_fault(
    base: Stretch, parameters: MonitorParameters | ObserverMonitorParameters, names: Names
) -> Iterator[Stretch]:
    """Yield a second fault, and faults beside a sensor and an actuator that are excluded."""
    if not isinstance(parameters, MonitorParameters) or not parameters.spare_watches:
        return
    sensors = len(parameters.inputs), len(parameters.inputs) + 1
    stagger = (base.end - base.start) // 3
    yield _on(replace(base, name="halved in turn", gain=0.5, stagger=stagger), sensors, names)
    for off in sorted({0, sensors[0], len(names) - 1} - {sensors[1]}):
        noisy = replace(base, name=f"noisy without {names[off]}", noise=1, excluded=1 + off)
        yield _on(noisy, sensors[1:], names)


def _of_angles(
    base: Stretch, parameters: MonitorParameters | ObserverMonitorParameters, names: Names
) -> Iterator[Stretch]:
    """Yield the jumps that angles make."""
    if not isinstance(parameters, MonitorParameters) or parameters.evidence.intake is None:
        return
    angles, gains = parameters.evidence.intake.angles, parameters.evidence.front_end.gains
    for channel in np.flatnonzero(angles.turns).tolist()[:_MOST_GROUPS]:
        turn = float(angles.turns[channel] * gains[channel])
        yield _on(replace(base, name="wrapped", bias=turn), (channel,), names)
    for channel in np.flatnonzero(angles.tolerances * (angles.turns == 0)).tolist()[:1]:
        # Two rows on either side of ±π, as from an angle that never wrapped in the healthy logs.
        edge = float((np.pi - 0.4 * min(angles.tolerances[channel], 1)) * gains[channel])
        end = min(base.start + 2, base.end)
        crossing = replace(base, name="crossing pi", end=end, gain=0, bias=edge, drift=-2 * edge)
        yield _on(crossing, (channel,), names)
    if angles.quaternions:
        yield _on(replace(base, name="negated", gain=-1), angles.quaternions, names)


def _noise(rows: np.ndarray) -> Array:
    """Return numbers from -1 to 1 that a line of C can repeat: Knuth's hash of the row's cube."""
    return np.asarray((rows.astype(np.uint32) ** 3 * np.uint32(2654435761) >> 16) / 32768 - 1)
