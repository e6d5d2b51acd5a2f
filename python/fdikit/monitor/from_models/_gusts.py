"""Keeps a design from taking a gust for a fault in a component that it acts like.

The relations and the simulations cover a disturbance's usual course. Real wind also comes in steps
and in strong spells, and only a tie to the component's own signal tells a fault from those.
"""

from dataclasses import replace

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit._common.stacks import observability_blocks
from fdikit.monitor.assembly._parameters import MonitorParameters
from fdikit.monitor.detectors._rivals import IMITATED_SHARE
from fdikit.monitor.detectors._shape_limits import BIAS, DRIFT
from fdikit.monitor.detectors._shapes import step_responses
from fdikit.monitor.from_models._disturbances import DisturbedModel

# The gust that must raise no alarm, in standard deviations of its disturbance: a lasting one of
# three, on top of the three that it reaches anyway.
_GUST = 6

# Ten times the stated size of a source with less residual energy than this would raise no alarm.
_LEAST_ENERGY = 0.005


def allow_for_gusts(parameters: MonitorParameters, model: DisturbedModel) -> MonitorParameters:
    """Mark the components that a disturbance can imitate, and widen their tests of offsets."""
    evidence, decision = parameters.evidence, parameters.decision
    tests, rivals, products = decision.shape_tests, decision.shape_isolation, evidence.products
    if model.is_calm or tests is None or rivals is None or products is None:
        return parameters
    taps = evidence.taps
    readings = (taps * evidence.front_end.gains)[:, :, len(parameters.inputs) :]
    pulses = _pulse_responses(readings, model, model.drive, model.feedthrough)
    nothing = np.zeros((readings.shape[2], model.process_root.shape[1]))
    sources = [(_pulse_responses(readings, model, model.process_root, nothing), 0.0)]
    sources += [(pulses[:, :, [index]], pole) for index, pole in enumerate(model.poles)]
    disturbed = np.any([_is_imitated(taps, *source) for source in sources], axis=0)

    offsets = (
        _GUST
        * np.linalg.norm(products.steady.T @ pulses.sum(axis=1), axis=1)
        / np.maximum(np.sum(products.steady**2, axis=0), np.finfo(float).eps)
    )
    limits = tests.limits.copy()
    limits[:, BIAS] = np.maximum(limits[:, BIAS], offsets)
    limits[:, DRIFT] = np.maximum(limits[:, DRIFT], offsets / _core.SHAPE_WINDOWS[0])
    matches = np.einsum("rlc,rld->cd", step_responses(taps), step_responses(pulses))
    jumps = _GUST**2 * np.sum(matches**2, axis=1) * products.step_scales
    decision = replace(
        decision,
        shape_tests=replace(
            tests, limits=limits, jump_thresholds=np.maximum(tests.jump_thresholds, jumps)
        ),
        shape_isolation=replace(rivals, disturbed=disturbed.astype(float)),
    )
    return replace(parameters, decision=decision)


def _pulse_responses(readings: Array, model: DisturbedModel, drive: Array, direct: Array) -> Array:
    """Return the residual after a pulse in each unmeasured input, in the shape of taps."""
    stages, plant = readings.shape[1], model.commanded
    onward = observability_blocks(plant.A, plant.C, stages - 1)[:-1] @ drive
    outputs = np.concatenate([direct[np.newaxis], onward])
    return np.stack(
        [np.tensordot(readings[:, : lag + 1], outputs[lag::-1]) for lag in range(stages)], axis=1
    )


def _is_imitated(taps: Array, pulses: Array, pole: float) -> Array:
    """Return whether each signature explains most of what a source leaves in the residual."""
    count = 4 * taps.shape[1]
    signatures, effects = (
        np.fft.rfft(one, 2 * count, axis=1)[:, 1:].transpose(1, 2, 0) for one in (taps, pulses)
    )
    turns = np.exp(-1j * np.pi * np.arange(1, count + 1) / count)
    powers = (1 - pole**2) / np.abs(1 - pole * turns) ** 2 / count
    gains = np.maximum(np.sum(np.abs(signatures) ** 2, axis=2), np.finfo(float).eps)
    shared = np.sum(np.abs(signatures.conj() @ effects.transpose(0, 2, 1)) ** 2, axis=2) / gains
    energy = powers @ np.sum(np.abs(effects) ** 2, axis=(1, 2))
    return np.asarray((powers @ shared > IMITATED_SHARE * energy) & (energy > _LEAST_ENERGY))
