"""Works out what a monitor can detect and tell apart, for its description."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdikit import _core
from fdikit.monitor._description import ComponentDescription, Description
from fdikit.monitor._remedies import remedies, variation_with_means
from fdikit.monitor.assembly._parameters import MonitorParameters, SlowSensorParameters
from fdikit.monitor.data._intake import IntakeParameters
from fdikit.monitor.data._saturation import NO_LIMIT
from fdikit.monitor.detectors._shape_limits import GAIN
from fdikit.monitor.detectors._signatures import coverage
from fdikit.monitor.structures._modal_parameters import ModalMonitorParameters


def describe(parameters: MonitorParameters, excluded: Sequence[int] = ()) -> Description:
    """Apply the decision stage's rules to the expected effect of losing each component."""
    if excluded:
        parameters = _without(parameters, excluded)
    count, terms = len(parameters.inputs + parameters.outputs), parameters.evidence.terms
    components = [_describe_component(parameters, index) for index in range(count)]
    for sensor in parameters.slow.sensors if parameters.slow else ():
        components[sensor.channel] = _as_slow(components[sensor.channel], sensor, parameters)
    if intake := parameters.evidence.intake:
        components = [_with_intake(part, intake, index) for index, part in enumerate(components)]
    if excluded:
        off = {components[index].name for index in excluded}
        components = [_beside_excluded(part, off) for part in components]
    return Description(
        lags=parameters.evidence.taps.shape[1] - 1,
        decimation=parameters.evidence.front_end.decimation,
        dt=parameters.dt,
        false_alarm_rate=parameters.false_alarm_rate,
        threshold=float(parameters.decision.detectors.thresholds[0]),
        components=tuple(components),
        notes=parameters.notes,
        variation=variation_with_means(parameters),
        distrusted=parameters.distrusted,
        terms=terms.expressions.texts if terms else (),
        remedies=tuple(remedies(parameters, [part.confused_with for part in components])),
    )


def describe_modal(parameters: ModalMonitorParameters, excluded: Sequence[int] = ()) -> Description:
    """Do the same for a large structure, where the few that may be excluded change little else."""
    names, inputs = parameters.inputs + parameters.outputs, len(parameters.inputs)
    thresholds = parameters.decision.detectors.thresholds
    rises = parameters.decision.rises[1:] * parameters.evidence.fit.rows
    rises[inputs:] += parameters.healthy.tolerated * parameters.powers
    tested = np.pad(parameters.evidence.stillness.noise_weights > 0, (inputs, 0))
    components = [
        ComponentDescription(
            name=name,
            role="sensor" if index >= inputs else "actuator",
            detectable=bool(loss > rise or tested[index]),
            smallest_gain_error=math.sqrt(rise / loss) if loss > rise else None,
            confused_with=tuple(names[one] for one in parameters.rivals[index] if loss > rise),
            threshold=float(thresholds[1 + index]),
            still_samples=math.ceil(thresholds[index - len(names)]) if tested[index] else None,
        )
        for index, (name, loss, rise) in enumerate(
            zip(names, parameters.losses, rises, strict=True)
        )
    ]
    off = {names[index] for index in excluded}
    return Description(
        lags=parameters.evidence.fit.rows - 1,
        decimation=1,
        dt=parameters.dt,
        false_alarm_rate=parameters.false_alarm_rate,
        threshold=float(thresholds[0]),
        components=tuple(_beside_excluded(part, off) for part in components),
        notes=parameters.notes,
        variation="It fits the model's modes to each window, and trusts no sensor to better than "
        f"{100 * parameters.tolerance:g}% of its signal.",
    )


def _without(parameters: MonitorParameters, excluded: Sequence[int]) -> MonitorParameters:
    """Return parameters whose coverage is of the residual that the other channels leave."""
    evidence, decision, spectra = (
        parameters.evidence,
        parameters.decision,
        parameters.coverage.spectra,
    )
    taps, channels = evidence.taps, evidence.taps.shape[2]
    absent = np.isin(np.arange(channels), excluded)
    if terms := evidence.terms:
        lacking = np.array(terms.link_terms)[absent[list(terms.link_channels)]]
        absent = np.r_[absent, np.isin(np.arange(len(terms.gains)), lacking)]
        taps = np.concatenate([taps, terms.taps], axis=2)
        spectra = np.pad(spectra, ((0, 0), (0, len(terms.gains))))
    decoupled = evidence.attribution.decoupled
    left = coverage(taps, spectra, decoupled if decoupled.size else None, absent)
    mismatches = decision.isolation.mismatches + _core.SEARCH_SHARE
    isolation = replace(decision.isolation, mismatches=mismatches, veto_shares=np.empty(0))
    return replace(
        parameters,
        coverage=replace(
            left, energies=left.energies[:channels], missed=left.missed[:channels, :channels]
        ),
        decision=replace(decision, isolation=isolation),
    )


def _beside_excluded(part: ComponentDescription, off: set[str]) -> ComponentDescription:
    if part.name not in off:
        return replace(
            part, confused_with=tuple(one for one in part.confused_with if one not in off)
        )
    return replace(
        part,
        detectable=False,
        smallest_gain_error=None,
        confused_with=(),
        still_samples=None,
        excluded=True,
    )


def _with_intake(
    part: ComponentDescription, intake: IntakeParameters, index: int
) -> ComponentDescription:
    lowest, highest = float(intake.lowest[index]), float(intake.highest[index])
    return replace(
        part,
        rows_per_report=float(intake.cadence.periods[index]),
        limits=(
            lowest if -NO_LIMIT < lowest < highest else None,
            highest if lowest < highest < NO_LIMIT else None,
        ),
        turn=float(intake.angles.turns[index]) or None,
    )


def _as_slow(
    part: ComponentDescription, sensor: SlowSensorParameters, parameters: MonitorParameters
) -> ComponentDescription:
    names, rise = parameters.inputs + parameters.outputs, sensor.reference - 1
    seen = sensor.loss_energy > rise
    rivals = np.flatnonzero(sensor.hidden > sensor.loss_energy) if seen else ()
    return replace(
        part,
        detectable=True,
        smallest_gain_error=math.sqrt(rise / sensor.loss_energy) if seen else None,
        confused_with=tuple(names[rival] for rival in rivals),
        threshold=sensor.threshold,
        still_samples=math.ceil(
            (sensor.still_reports + 0.5) * sensor.period * parameters.evidence.rows_per_sample
        ),
    )


def _describe_component(parameters: MonitorParameters, index: int) -> ComponentDescription:
    names = parameters.inputs + parameters.outputs
    detectors, isolation = parameters.decision.detectors, parameters.decision.isolation
    energy = parameters.coverage.energies[index]
    rise = parameters.decision.rises[1 + index]
    output = index - len(parameters.inputs)
    tested = output >= 0 and bool(parameters.evidence.stillness.noise_weights[output] > 0)
    # A rival cannot be ruled out if it misses no more than Isolation::is_beaten allows.
    chance = (
        _core.ISOLATION_DEVIATIONS
        * np.hypot(isolation.explained_spreads, isolation.explained_spreads[index])
        / np.sqrt(_core.ISOLATION_MEMORY)
    )
    rivals = parameters.coverage.missed[index] <= chance + isolation.mismatches * energy
    if isolation.veto_shares.size:
        rivals &= isolation.veto_shares[:, index] == 0
    rivals[index] = False
    # The signature sees a gain error whose energy is past its rise. The gain test may see less.
    least = min(rise, _gain_test_energy(parameters, index))
    seen = bool(energy > least)
    return ComponentDescription(
        name=names[index],
        role="sensor" if output >= 0 else "actuator",
        detectable=seen or tested,
        smallest_gain_error=float(np.sqrt(least / energy)) if seen else None,
        confused_with=tuple(names[rival] for rival in np.flatnonzero(rivals)) if seen else (),
        threshold=float(detectors.thresholds[1 + index]),
        still_samples=round(
            parameters.evidence.rows_per_sample
            * np.ceil(detectors.thresholds[1 + len(names) + output])
        )
        if tested
        else None,
    )


def _gain_test_energy(parameters: MonitorParameters, index: int) -> float:
    """Return the energy per sample at which the slow test of a component's gain fires."""
    # This solves the formula of shape_levels.hpp for a level of 1, in a calm and a full window.
    tests, energy = parameters.decision.shape_tests, parameters.coverage.energies[index]
    # A sensor's own prediction error is part of that energy, and tells the test nothing.
    information = energy - (index >= len(parameters.inputs))
    if tests is None or information <= 0:
        return np.inf
    by_chance = tests.thresholds[-1, index, GAIN] / (2 * _core.SHAPE_WINDOWS[-1])
    by_spread = tests.limits[index, GAIN] ** 2 * information
    by_noise = (2 * tests.own_noise[index]) ** 2 / information
    needed = np.hypot(by_chance, by_spread) + by_noise + tests.model_error
    return float(needed * energy / information)
