"""Monitors for large structures, from the modal form of one exact model. See modal_fit.hpp."""

from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fdikit import _core
from fdikit._common.checks import Array, Indices, cache_aligned
from fdikit._common.limits import MOST_PARITY_COMPONENTS
from fdikit._common.progress import Progress
from fdikit.model import StateSpace
from fdikit.monitor.assembly._assembly import Settings
from fdikit.monitor.data._filters import NO_FILTER, FrontEndParameters
from fdikit.monitor.data._training import EXAMPLE_SAMPLES, TrainingData
from fdikit.monitor.from_models._design import command_sizes, design_channel_checks, stated_noise
from fdikit.monitor.from_models._disturbances import DisturbedModel
from fdikit.monitor.from_models._modal_form import (
    DAMPING,
    UNSTABLE,
    Modes,
    modal_form,
    steady_covariance,
)
from fdikit.monitor.from_models._window_rules import EXACT_STATE_INFLATION, WORTHWHILE_GROWTH
from fdikit.monitor.structures._modal_decision import LEAST_NOISE_SHARE, MISMATCH, modal_decision
from fdikit.monitor.structures._modal_parameters import (
    ModalEvidenceParameters,
    ModalFitParameters,
    ModalMonitorParameters,
    ModalStatisticsParameters,
)
from fdikit.monitor.structures._modal_ports import model_parameters
from fdikit.monitor.structures._modal_windows import WindowFit, window_gramian
from fdikit.simulation import simulate

# A rigid-body mode never comes to rest, so it is sized as if it lost this share in each sample.
_RIGID_DAMPING = 1e-2
_SIMULATED_ROWS = 1500  # for the test of stillness, and for the example
# A window's first state may lie this many noise deviations out, even where no command moves it.
_STATE_REACH = 100.0
_LEAST_PRECISION = 1e-13  # as a share of what the sensors tell, which rounding still resolves
# The priors of a fault, as 1 / variance: 10 standard deviations of a command, and 1,000 of a
# sensor's noise. They keep what the window cannot see of a fault solvable.
_ACTUATOR_PRECISION, _SENSOR_PRECISION = 1e-2, 1e-6
# A longer window sees weaker actuators, but gives its verdict later. Its factors grow with the
# square of its rows, and may hold this many numbers.
_ROW_CHOICES = (20, 30, 40, 60, 80, 100, 120, 160, 200)
_MOST_FACTOR_NUMBERS = 8_000_000
# The window is chosen on about this many actuators and sensors, and may fail this share of them.
_SAMPLED_COMPONENTS, _WEAK_SHARE = 16, 0.1
# A lost component that adds this energy to one window is named by that window.
_AMPLE_ENERGY = 200.0
# No window separates close neighbours, so a rival is taken to miss at least this share.
_LEAST_MISSED = 0.1
# The likeness is measured on pulses, and a change of the structure may fit a component better.
_LIKENESS_MARGIN = 2.0
# With this many multiplications in a swept row, one core of a server just keeps up with 1 kHz.
_KILOHERTZ_WORK = 800_000
# One component may be excluded for this many sensors. The fit is designed for the whole set.
_SENSORS_PER_EXCLUSION = 8
# A drifted gain's energy is allowed this many times over, for its product with the noise.
_DRIFT_MARGIN = 1.5


def design_modal(
    models: list[DisturbedModel],
    noise_std: ArrayLike | None,
    input_std: ArrayLike,
    settings: Settings,
    progress: Progress,
) -> ModalMonitorParameters | None:
    """Return None if parity relations serve better, or if the request needs them."""
    model = models[0].commanded
    plain = len(models) == 1 and models[0].is_calm and not settings.filters.postfilter.settling
    if not plain or len(model.components) <= MOST_PARITY_COMPONENTS or not len(model.A):
        return None
    found = modal_form(model)
    if found is None or found[0].radii.max() > UNSTABLE:
        return None
    return _designed(model, found[0], noise_std, input_std, settings, progress)


def _designed(
    model: StateSpace,
    modes: Modes,
    noise_std: ArrayLike | None,
    input_std: ArrayLike,
    settings: Settings,
    progress: Progress,
) -> ModalMonitorParameters:
    commands = command_sizes(model, input_std)
    modes = replace(modes, B=modes.B * commands, D=modes.D * commands)
    covariance = steady_covariance(_damped(modes), modes.B)
    signal_std = np.sqrt(
        np.abs(np.sum(modes.C @ covariance * modes.C, axis=1)) + np.sum(modes.D**2, axis=1)
    )
    noise, notes = stated_noise(noise_std, signal_std)
    # Hundreds of gains may all be off by the tolerance, so no sensor is trusted beyond that.
    trusted = np.maximum(noise, max(settings.tolerance, LEAST_NOISE_SHARE) * signal_std)
    weights = 1 / trusted[:, np.newaxis]
    modes = replace(modes, C=modes.C * weights, D=modes.D * weights)
    progress(0.1)

    fit = _chosen_fit(modes, covariance)
    progress(0.3)
    factors, healthy, losses, errors = _weighed(fit, covariance, progress)
    sizes = np.r_[commands, trusted]
    front_end = FrontEndParameters(
        offsets=np.zeros(len(sizes)), gains=1 / sizes, anti_alias=NO_FILTER, decimation=1
    )
    generator = np.random.default_rng(0)
    clean = _simulated(modes, covariance, generator)
    levels = np.pad(noise / trusted, (len(commands), 0))
    samples = clean + levels * generator.standard_normal(clean.shape)
    example = samples[: 2 * fit.rows + EXAMPLE_SAMPLES] * sizes
    varies = np.ones(len(sizes), bool)
    data = TrainingData(
        [samples], front_end, varies, model.inputs, model.outputs, model.dt, example
    )
    checks = design_channel_checks(data, [clean], levels, uncertain=False)
    missed = _missed_shares(fit)
    likeness = _likeness(fit, missed)
    close = _leads(fit, losses[:, np.newaxis], missed, likeness) < 1
    ported = model_parameters(modes)
    largest_errors = signal_std / trusted * _core.LARGEST_REBUILT_DEVIATION
    parameters = ModalMonitorParameters(
        inputs=model.inputs,
        outputs=model.outputs,
        dt=model.dt,
        false_alarm_rate=float(settings.false_alarm_rate),
        tolerance=float(settings.tolerance),
        evidence=ModalEvidenceParameters(
            front_end=front_end,
            fit=ModalFitParameters(
                model=ported,
                rows=fit.rows,
                command_precision=_ACTUATOR_PRECISION,
                precisions=fit.precisions,
                state_factor=cache_aligned(_packed(fit.factor)),
                factors=cache_aligned(factors),
            ),
            stillness=checks.stillness,
            stride=_stride(fit.rows, ported.sweep_work),
            rebuildable=(errors < largest_errors).astype(float),
        ),
        healthy=ModalStatisticsParameters(
            total=fit.degrees,
            explained=healthy,
            level=float(np.mean((noise / trusted) ** 2)),
            likeness=likeness,
            tolerated=_DRIFT_MARGIN * settings.tolerance**2,
        ),
        decision=modal_decision(
            healthy[np.newaxis], healthy, losses, fit.rows, data, checks.scores, settings
        ),
        spare_watches=min(_core.MOST_WATCHES, len(noise)) - 1,
        most_excluded=len(noise) // _SENSORS_PER_EXCLUSION,
        losses=losses,
        powers=fit.rows * (signal_std / trusted) ** 2,
        rivals=tuple(tuple(np.flatnonzero(row).tolist()) for row in close),
        notes=tuple(notes),
        example=example,
    )
    progress(1.0)
    return parameters


def _damped(modes: Modes) -> Array:
    radii = modes.radii
    wanted = np.where(modes.rigid, 1 - _RIGID_DAMPING, 1 - DAMPING)
    factors = np.divide(wanted, radii, out=np.ones(len(radii)), where=modes.marginal)
    return np.asarray(modes.blocks * factors[:, np.newaxis, np.newaxis])


def _chosen_fit(modes: Modes, covariance: Array) -> WindowFit:
    """Lengthen the window until most components' losses stand out in it."""
    inputs, outputs = modes.B.shape[1], len(modes.C)
    # What no sensor sees says nothing of the window that the rest need.
    actuators = _some(np.flatnonzero(modes.B.any(axis=0) | modes.D.any(axis=0)))
    sensors = _some(np.flatnonzero(modes.C.any(axis=1) | modes.D.any(axis=1)))
    fit, weakest = _window_fit(modes, covariance, _ROW_CHOICES[0]), 0.0
    for rows in _ROW_CHOICES:
        if (inputs + outputs) * rows**2 / 2 > _MOST_FACTOR_NUMBERS or weakest >= _AMPLE_ENERGY:
            break
        trial = _window_fit(modes, covariance, rows)
        pushes = np.trace(trial.actuator_information(actuators), axis1=1, axis2=2)
        # With few modes, some rival explains most of a loss.
        missed = _missed_shares(trial)
        nearest = np.maximum(missed[actuators].min(axis=1), _LEAST_MISSED)
        leads = _leads(trial, pushes, nearest, _likeness(trial, missed))
        losses = (
            np.minimum(pushes, _AMPLE_ENERGY * leads),
            _sensor_losses(trial, covariance, sensors, trial.sensor_information(sensors)),
        )
        weak = min((np.quantile(one, _WEAK_SHARE) for one in losses if len(one)), default=np.inf)
        if weak >= WORTHWHILE_GROWTH * weakest:
            fit, weakest = trial, float(weak)
    return fit


def _stride(rows: int, work: int) -> int:
    """Overlap the windows by half, unless only doing without that keeps up with 1 kHz."""
    return rows if _KILOHERTZ_WORK < work <= 2 * _KILOHERTZ_WORK else rows // 2


def _some(components: Indices) -> Indices:
    return components[:: len(components) // _SAMPLED_COMPONENTS + 1]


def _window_fit(modes: Modes, covariance: Array, rows: int) -> WindowFit:
    """Give the first state so wide a variance that it need not move as white commands move it."""
    gramian = window_gramian(modes, rows)
    seen = np.diag(gramian)
    by_commands = EXACT_STATE_INFLATION * np.diag(covariance) * seen
    energies = by_commands + _STATE_REACH**2 * rows * len(modes.C)
    shares = np.where(modes.rigid.repeat(2), 0, 1 / energies) + _LEAST_PRECISION
    return WindowFit(modes, rows, np.where(seen > 0, shares * seen, 1), gramian)


def _weighed(fit: WindowFit, covariance: Array, progress: Progress) -> tuple[Array, ...]:
    """Return each component's factor, healthy energy and loss, and each rebuilt sensor's error."""
    inputs, outputs = fit.modes.B.shape[1], len(fit.modes.C)
    parts, errors = [], []
    for batch in fit.batches(inputs):
        information = fit.actuator_information(batch)
        losses = np.trace(information, axis1=1, axis2=2)
        parts.append((*_whitening(information, _ACTUATOR_PRECISION)[:2], losses))
        progress(0.3 + 0.4 * (batch[-1] + 1) / inputs)
    for batch in fit.batches(outputs):
        information = fit.sensor_information(batch)
        factors, healthy, last = _whitening(information, _SENSOR_PRECISION)
        parts.append((factors, healthy, _sensor_losses(fit, covariance, batch, information)))
        errors.append(np.hypot(last, fit.prediction_errors(batch, fit.rows)))
        progress(0.7 + 0.2 * (batch[-1] + 1) / outputs)
    return *map(np.concatenate, zip(*parts, strict=True)), np.concatenate(errors)


def _whitening(information: Array, precision: float) -> tuple[Array, Array, Array]:
    """Return W, the energy that noise gives, and the error of a fault's fitted last value."""
    identity = np.eye(information.shape[1])
    # M is a difference, in which rounding leaves a share of the larger terms.
    ridges = precision + 1e-10 * np.trace(information, axis1=1, axis2=2)
    roots = np.linalg.cholesky(information + ridges[:, np.newaxis, np.newaxis] * identity)
    factors = np.array([scipy.linalg.solve_triangular(one, identity, lower=True) for one in roots])
    healthy = len(identity) - ridges * np.sum(factors**2, axis=(1, 2))
    return _packed(factors), np.maximum(healthy, 0), factors[:, -1, -1]


def _packed(triangles: Array) -> Array:
    return np.asarray(triangles[(..., *np.tril_indices(triangles.shape[-1]))])


def _sensor_losses(
    fit: WindowFit, covariance: Array, sensors: Indices, information: Array
) -> Array:
    """Return the mean of yᵀ M y, by each reading's autocovariance."""
    modes, steps = fit.modes, np.arange(fit.rows)
    views, direct = fit.views(sensors), modes.D[sensors]
    lagged = np.sum(views * (covariance @ views[0]), axis=1)
    lagged[0] += np.sum(direct**2, axis=1)
    lagged[1:] += np.sum(views[:-1] * (modes.B @ direct.T), axis=1)
    products = lagged.T[:, np.abs(steps - steps[:, np.newaxis])]
    return np.asarray(np.maximum(np.sum(information * products, axis=(1, 2)), 0))


def _missed_shares(fit: WindowFit) -> Array:
    """Return the share of each component's pulse that each other's pulse cannot explain."""
    products = fit.pulse_products(fit.rows // 4)
    sizes = np.maximum(np.diag(products), 1e-100)
    return np.asarray(1 - products**2 / np.outer(sizes, sizes) + np.eye(len(sizes)))


def _likeness(fit: WindowFit, missed: Array) -> float:
    """Return how much of a force on the modes the nearest actuator explains, with a margin."""
    nearest = missed[: fit.modes.B.shape[1]].min(axis=1)
    return min(_LIKENESS_MARGIN * float(1 - np.median(nearest)), 1) if len(nearest) else 1


def _leads(fit: WindowFit, losses: Array, missed: Array, likeness: float) -> Array:
    """Return a figure that is past 1 where a loss can be told from a rival: see modal_clues.hpp."""
    deviations = likeness * np.sqrt(2 * fit.degrees) + 2 * np.sqrt(fit.rows)
    return np.where(
        missed > MISMATCH, np.inf, losses * missed / (_core.ISOLATION_DEVIATIONS * deviations)
    )


def _simulated(modes: Modes, covariance: Array, generator: np.random.Generator) -> Array:
    """Return scaled channels in steady motion, with no sensor noise."""
    log = simulate(
        StateSpace(modes.transition.toarray(), modes.B, modes.C, modes.D, 1),
        generator.standard_normal((_SIMULATED_ROWS, modes.B.shape[1])),
        x0=np.sqrt(np.abs(np.diag(covariance))) * generator.standard_normal(len(covariance)),
    )
    return np.hstack([log.u, log.y])
