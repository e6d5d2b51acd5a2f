"""The decision stage of a large structure's monitor. See modal_clues.hpp for what it is given."""

import numpy as np

from fdikit import _core
from fdikit._common.checks import Array
from fdikit.monitor.assembly._assembly import PATIENCE, Settings, off_delays_of
from fdikit.monitor.assembly._parameters import DecisionParameters
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.detectors._thresholds import (
    FEWEST_SAMPLES_TO_FIRE,
    LARGEST_RATE,
    LEAST_RISE,
    STRETCH_SAFETY,
    DetectorParameters,
    IsolationParameters,
    energy_detector,
    short_log_caution,
    stillness_detector,
)

# A rival is beaten only if it misses this share of the excess. A change of the structure shows in
# many components, and one of them leads by accident: see modal_clues.hpp.
MISMATCH = 0.5
# Beside so wide a lead, this share of the usual margin for chance is enough. A window that raises
# an alarm by itself can then give the name too.
_CHANCE_SHARE = 0.5
# A swell is a spell in which a component's healthy energy is high, as a mean over this many
# windows.
_SPELL_WINDOWS = 4
LEAST_NOISE_SHARE = 1e-4  # of a signal, which keeps the fit's equations solvable


def modal_decision(
    energies: Array,
    degrees: Array,
    losses: Array,
    rows: int,
    data: TrainingData,
    stillness: Array,
    settings: Settings,
) -> DecisionParameters:
    """Set it on each component's `energies` in healthy windows, or on their one expected value."""
    outputs, means, measured = len(data.outputs), energies.mean(axis=0), len(energies) > 1
    rate = settings.false_alarm_rate / (len(means) + outputs)
    degrees, inputs = np.maximum(degrees, 1), len(data.inputs)
    # The core allows for a sensor's drift by its own readings.
    allowances = settings.tolerance**2 * np.r_[losses[:inputs], np.zeros(outputs)]
    if measured:
        # A model's error lies in few directions, and so varies more than noise of its size.
        degrees = np.clip(2 * means**2 / (energies.var(axis=0, ddof=1) + 1e-300), 1, degrees)
        for side in (slice(inputs), slice(inputs, None)):
            allowances[side] += _swells(energies[:, side])
    caution = short_log_caution(len(energies) * rows) if measured else 1
    references, _, thresholds = np.transpose(
        [
            # A window begins every half of a length.
            energy_detector(own, count, allowance, min(rate * rows / 2, LARGEST_RATE), caution)
            for own, count, allowance in zip(energies.T, degrees, allowances, strict=True)
        ]
    )
    references = np.r_[_core.HIGHEST_NOISE_LEVEL * outputs, references / rows]
    thresholds = np.r_[references[0], thresholds]
    still = np.transpose([stillness_detector(scores, rate) for scores in stillness.T])
    spreads = np.maximum(means, degrees) * np.sqrt(2 / degrees / rows)
    return DecisionParameters(
        detectors=DetectorParameters(
            references=np.r_[references, still[0]],
            clip_levels=np.r_[references + thresholds / FEWEST_SAMPLES_TO_FIRE, still[1]],
            thresholds=np.r_[thresholds, still[2]],
        ),
        isolation=IsolationParameters(
            healthy_total=float(outputs),
            healthy_unexplained=outputs - means / rows,
            unexplained_spreads=np.hypot(spreads, np.sqrt(2 * outputs)),
            explained_spreads=_CHANCE_SHARE * spreads,
            mismatches=np.full(len(means), MISMATCH),
            veto_shares=np.empty(0),
        ),
        off_delays=off_delays_of(data) + rows,
        patience=PATIENCE,
        shape_tests=None,
        shape_isolation=None,
    )


def _swells(energies: Array) -> Array:
    """Return what to allow beyond the usual rise, for an error that grows with a mode's swing.

    A log shows few such swells in any one component, so each is taken to swell as the worst did.
    """
    means = energies.mean(axis=0)
    spells = np.lib.stride_tricks.sliding_window_view(energies, _SPELL_WINDOWS, axis=0).mean(axis=2)
    worst = np.max(spells / np.maximum(means, 1), initial=0)
    return np.asarray(means * max(STRETCH_SAFETY * (worst - 1) - LEAST_RISE, 0))
