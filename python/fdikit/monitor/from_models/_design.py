"""Monitors from models, with no data.

The relations come from the models' exact window moments, by the same regression as from logs. The
thresholds come from simulating each model under relations that were designed without it.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.checks import Array, per_channel
from fdikit._common.progress import Progress
from fdikit.errors import InputError
from fdikit.model import StateSpace
from fdikit.monitor.assembly._assembly import ChannelChecks, Settings, assemble
from fdikit.monitor.assembly._parameters import MonitorParameters
from fdikit.monitor.data._filters import FrontEndParameters
from fdikit.monitor.data._training import TrainingData
from fdikit.monitor.detectors._novelty import no_novelty, power_novelty
from fdikit.monitor.detectors._stillness import MODEL_NOISE_SHARE, design_stillness
from fdikit.monitor.detectors._variation import variation_of_models
from fdikit.monitor.from_models._bounded_plants import (
    Plant,
    bounded_plant,
    disturbed_plant,
    sensor_noise,
)
from fdikit.monitor.from_models._disturbances import DisturbedModel
from fdikit.monitor.from_models._gusts import allow_for_gusts
from fdikit.monitor.from_models._model_relations import ModelSet, design_relations
from fdikit.monitor.relations._bank import Bank, Piece
from fdikit.monitor.relations._folds import NOISE_FLOOR

_NOISE_NOTE = "No sensor noise was given, so 1% of each signal was assumed. State the real noise."
# Most of a set's error is already in its healthy residuals, and so in the measured spreads.
SET_TAP_ERROR = 0.05
# A set's residual is mostly model error. Commands unlike the simulated ones can give all of one
# residual's energy the shape of a fault.
SET_MODEL_ERROR = 1.0
# The thresholds are set on this many simulated rows, which is enough that the margin for a short
# log is small. Each model of a set gets enough to fill the slow window twice.
_SIMULATED_ROWS = 8000
_FEWEST_ROWS_PER_MODEL = 600
# The test of stillness is set on a plant that moves only this share of what was stated.
_GENTLE_SHARE = 0.3


def design_parameters(
    models: list[DisturbedModel],
    noise_std: ArrayLike | None,
    input_std: ArrayLike,
    settings: Settings,
    lags: int | None,
    progress: Progress,
) -> MonitorParameters:
    """Design relations from the models, and calibrate them on simulations."""
    first = models[0].commanded
    commands = command_sizes(first, input_std)
    calm = [bounded_plant(model.commanded, commands, not model.is_calm) for model in models]
    plants = list(map(disturbed_plant, calm, models))
    signal_std = np.sqrt(np.mean([plant.output_variances for plant in plants], axis=0))
    noise, notes = stated_noise(noise_std, signal_std)
    sizes = np.concatenate([commands, np.hypot(signal_std, noise)])
    noise = np.maximum(noise, NOISE_FLOOR**0.5 * sizes[len(commands) :])
    progress(0.1)

    lags, fitted = design_relations(ModelSet(plants, commands, noise, sizes), lags)
    progress(0.5)

    generator = np.random.default_rng(0)
    rows = lags + max(_SIMULATED_ROWS // len(plants), _FEWEST_ROWS_PER_MODEL)
    clean = _simulated(plants, rows, sizes, generator)
    levels = np.pad(noise, (len(commands), 0)) / sizes
    stretches = [one + levels * generator.standard_normal(one.shape) for one in clean]
    healthy = [
        Piece.of(index, fitted.unseen[index % len(fitted.unseen)], one)
        for index, one in enumerate(stretches)
    ]
    filters = settings.filters
    front_end = FrontEndParameters(
        offsets=np.zeros(len(sizes)),
        gains=1 / sizes,
        anti_alias=filters.anti_alias,
        decimation=filters.decimation,
    )
    data = TrainingData(
        stretches,
        front_end,
        np.ones(len(sizes), bool),
        first.inputs,
        first.outputs,
        first.dt,
        stretches[0] * sizes,
    )
    bank = Bank(fitted.taps, healthy, 0, predicts=True)
    if len(plants) > 1:
        bank = replace(bank, tap_error=SET_TAP_ERROR, model_error=SET_MODEL_ERROR)
    if not models[0].is_calm:
        # The wind may drop, and a sensor that then comes to rest has not failed.
        clean = _simulated(calm, rows, sizes, generator)
    progress(0.7)
    parameters = assemble(
        data, bank, design_channel_checks(data, clean, levels, len(plants) > 1), settings, notes
    )
    parameters = allow_for_gusts(parameters, models[0])
    progress(1.0)
    return replace(parameters, variation=variation_of_models(len(plants), settings.tolerance))


def command_sizes(model: StateSpace, input_std: ArrayLike) -> Array:
    """Return each command's usual size."""
    commands = per_channel(input_std, len(model.inputs), "input_std")
    if not commands.all():
        raise InputError("input_std must be above zero: give each command's usual size")
    return commands


def stated_noise(noise_std: ArrayLike | None, signal_std: Array) -> tuple[Array, list[str]]:
    """Return each sensor's noise, and a note if it had to be assumed."""
    noise = sensor_noise(noise_std, signal_std)
    if not np.hypot(signal_std, noise).all():
        raise InputError(
            "the commands do not move some sensor, so its noise_std must be above zero"
        )
    return noise, [_NOISE_NOTE] * (noise_std is None)


def _simulated(
    plants: list[Plant], rows: int, sizes: Array, generator: np.random.Generator
) -> list[Array]:
    """Return each plant's scaled channels, with no sensor noise."""
    logs = [plant.record(rows, generator) for plant in plants]
    return [np.hstack([log.u, log.y]) / sizes for log in logs]


def design_channel_checks(
    data: TrainingData, clean: list[Array], levels: Array, uncertain: bool
) -> ChannelChecks:
    """Design the checks on raw channels. `clean` lacks the noise, whose sizes are `levels`."""
    inputs = len(data.inputs)
    # The stated noise may be quantisation, and the plant may move less than was stated. A sensor
    # must be stiller than even that would leave it. A step of q gives noise of variance q² / 12.
    steps = np.where(levels > 0, 12**0.5 * levels, 1e-9)
    gentle = replace(
        data, stretches=[np.round(_GENTLE_SHARE * one / steps) * steps for one in clean]
    )
    stillness, scores = design_stillness(gentle, MODEL_NOISE_SHARE * levels[inputs:] ** 2)
    return ChannelChecks(
        stillness, scores, power_novelty(data) if uncertain else no_novelty(inputs)
    )
