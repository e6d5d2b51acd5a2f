"""Chooses sensors by the criterion, and confirms the choice on the monitor itself."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fdikit._common.channels import Channels, Names, find_channels
from fdikit._common.checks import (
    Array,
    checked_lags,
    finite_number,
    frozen,
    per_channel,
    whole_number,
)
from fdikit._common.progress import Progress, ignore_progress
from fdikit._common.text import first_few
from fdikit.errors import FdikitWarning, InputError
from fdikit.model import ModelLike, StateSpace, are_several, as_models, with_outputs
from fdikit.monitor import Monitor
from fdikit.monitor.internal import (
    NEVER,
    Criterion,
    Filters,
    Settings,
    candidates_of,
    command_sizes,
    disturbed_models,
)
from fdikit.placement._placement import PlacedSensor, Placement
from fdikit.placement._reasons import Shortfalls, beyond_reach
from fdikit.placement._search import Choice, Search, without

INSUFFICIENT = "The sensors do not suffice."

_MOST_NAMES = 8
_SEARCH_SHARE = 0.8  # of the work, for the progress


def place_sensors(
    models: ModelLike,
    noise_std: ArrayLike,
    input_std: ArrayLike = 1.0,
    *,
    count: int | None = None,
    required: Channels = (),
    gain_error: float = 1.0,
    dt: float | None = None,
    process_covariance: ArrayLike = 0.0,
    disturbances: Channels = (),
    disturbance_std: ArrayLike | None = None,
    correlation_time: ArrayLike | None = None,
    false_alarm_rate: float = 1e-6,
    tolerance: float = 0.01,
    lags: int | None = None,
    progress: Progress | None = None,
) -> Placement:
    """Choose the sensors with which a monitor detects every component and tells them apart.

    The components are the actuators and the chosen sensors. If no choice is found that suffices,
    it warns, and returns the one that falls short in the fewest ways, with the reasons. A fault
    counts as detected if it raises an alarm within 71 samples, about nine times in ten.

    Parameters
    ----------
    models : model or list of models
        As for `Monitor.design`. Each output is a candidate: a sensor that could be fitted.
    noise_std : float or array_like of shape (outputs,)
        The standard deviation of each candidate's white noise.
    input_std : float or array_like of shape (inputs,), optional
        The usual size of the commands.
    count : int, optional
        Choose this many, the required ones included, so that the worst component does best. By
        default, choose the fewest that suffice.
    required : list of str or int, optional
        Sensors that must be among the chosen, such as those that are already fitted.
    gain_error : float, optional
        The fault to find in each component, as a share of its gain. 1 is a complete loss. It must
        be more than twice `tolerance`.
    dt, process_covariance, disturbances, disturbance_std, correlation_time : optional
        As for `Monitor.design`.
    false_alarm_rate, tolerance, lags, progress : optional
        As for `Monitor.fit`.

    Returns
    -------
    Placement
        Its `sensors` are the choice, and its `monitor` is designed for them.

    Warns
    -----
    FdikitWarning
        If the chosen sensors do not suffice.
    """
    several, given = are_several(models), as_models(models)
    if isinstance(disturbances, Iterator):
        disturbances = list(disturbances)
    plants = disturbed_models(
        given, dt, process_covariance, disturbances, disturbance_std, correlation_time
    )
    model, report = plants[0].commanded, progress or ignore_progress
    noise, commands = _checked_sizes(model, plants[0].is_calm, noise_std, input_std)
    fixed = tuple(find_channels(required, model.outputs, "output"))
    count = None if count is None else _checked_count(count, len(fixed), len(model.outputs))
    settings = Settings(false_alarm_rate, tolerance, Filters())
    if not 2 * tolerance < finite_number(gain_error, "gain_error") <= 1:
        raise InputError(
            f"gain_error is a share, above twice the tolerance of {tolerance:g} and at most 1, not "
            f"{gain_error!r}"
        )
    if lags is not None:
        lags = checked_lags(lags, len(model.inputs) + (count or max(len(fixed), 1)))

    criterion = Criterion(candidates_of(plants, noise, commands, lags), settings, lags)
    search = Search(criterion, fixed, gain_error, lambda share: report(_SEARCH_SHARE * share))
    choice = search.ordered(search.fewest() if count is None else search.best(count))
    kept = sorted(choice)
    reduced = [with_outputs(one, kept) for one in given]
    monitor = Monitor.design(
        reduced,
        noise[kept],
        commands,
        dt=dt,
        process_covariance=process_covariance,
        disturbances=disturbances,
        disturbance_std=disturbance_std,
        correlation_time=correlation_time,
        false_alarm_rate=false_alarm_rate,
        tolerance=tolerance,
        lags=lags,
    )
    errors = criterion.gain_errors(choice)
    reasons = Shortfalls(model, criterion.candidates, choice, errors, gain_error).sentences()
    if reasons and len(search.largest) > len(choice):
        reasons += beyond_reach(
            criterion.gain_errors(search.largest), gain_error, len(search.largest)
        )
    if reasons and count is not None and count < len(model.outputs):
        reasons.append(f"Only choices of {count} were tried. Leave out the count to try others.")
    reasons = reasons or _disagreement(monitor, gain_error)
    placement = Placement(
        sensors=reduced[0].outputs,
        sufficient=not reasons,
        reasons=tuple(reasons),
        gain_error=float(gain_error),
        steps=tuple(_steps(search, model, choice, len(fixed), gain_error)),
        candidates=model.outputs,
        model=reduced if several else reduced[0],
        noise_std=frozen(noise[kept]),
        monitor=monitor,
    )
    report(1.0)
    if reasons:
        warnings.warn(" ".join([INSUFFICIENT, *reasons]), FdikitWarning, 2)
    return placement


def _checked_sizes(
    model: StateSpace, calm: bool, noise_std: ArrayLike | None, input_std: ArrayLike
) -> tuple[Array, Array]:
    # A share of each signal, as a design assumes, would make a sensor at a node as good as any.
    if noise_std is None:
        raise InputError("give noise_std: which sensors are best depends on their noise")
    commands = command_sizes(model, input_std)
    if calm and not model.inputs:
        raise InputError("nothing moves the model: give it inputs, or process_covariance")
    return per_channel(noise_std, len(model.outputs), "noise_std"), commands


def _checked_count(count: object, required: int, candidates: int) -> int:
    number = whole_number(count, "count", 1)
    if number > candidates:
        raise InputError(f"count is {number}, but the model has only {candidates} outputs")
    if number < required:
        raise InputError(f"count is {number}, and must include the {required} required sensors")
    return number


def _disagreement(monitor: Monitor, gain_error: float) -> list[str]:
    """Return a sentence if the designed monitor's account of itself belies the criterion."""
    short = [
        part.name
        for part in monitor.describe().components
        if part.confused_with or (part.smallest_gain_error or np.inf) > gain_error
    ]
    if not short:
        return []
    return [
        f"The designed monitor does worse than predicted for {first_few(short, _MOST_NAMES)}: see "
        "its description, and ask for a smaller gain error or for more sensors."
    ]


def _steps(
    search: Search, model: StateSpace, choice: Choice, required: int, gain_error: float
) -> Iterator[PlacedSensor]:
    def judged(chosen: Choice) -> tuple[Names, Names, dict[str, float | None]]:
        score, inputs = search.score(chosen), len(model.inputs)
        names = model.inputs + tuple(model.outputs[one] for one in chosen)
        places = np.r_[:inputs, inputs + np.searchsorted(sorted(chosen), chosen)]
        sizes = dict(zip(names, score.isolable[places].tolist(), strict=True))
        return (
            tuple(names[one] for one in np.flatnonzero(score.detectable[places] <= gain_error)),
            tuple(name for name, size in sizes.items() if size <= gain_error),
            {name: size if size < NEVER else None for name, size in sizes.items()},
        )

    stages = [judged(choice[:size]) for size in range(len(choice) + 1)]
    for place, sensor in enumerate(choice):
        (were_seen, were_named, _), (seen, named, errors) = stages[place : place + 2]
        name = model.outputs[sensor]
        yield PlacedSensor(
            name=name,
            required=place < required,
            detects=_new(seen, were_seen),
            tells_apart=_new(named, were_named),
            gain_errors=errors,
            needed_for=_new(stages[-1][1], (name, *judged(without(choice, sensor))[1])),
        )


def _new(names: Names, known: Names) -> Names:
    return tuple(name for name in names if name not in known)
