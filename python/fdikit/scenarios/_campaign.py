"""Plans a campaign of faults, deals its runs to joblib, and sums them up."""

import warnings
from collections.abc import Iterable

import numpy as np

from fdikit._common.archive import digest_of
from fdikit._common.atomic import PathLike
from fdikit._common.channels import Channels, find_channels, listed
from fdikit._common.checks import Array, whole_number
from fdikit._common.progress import Progress, ignore_progress
from fdikit.errors import FdikitWarning, InputError
from fdikit.faults import WRITABLE_ON_ACTUATORS, Kind, checked_kind
from fdikit.log import Log
from fdikit.log.internal import aligned, matching_logs, positions
from fdikit.monitor import Monitor
from fdikit.scenarios._checkpoint import Checkpoint
from fdikit.scenarios._evaluation import Evaluation, Outcome, Rate
from fdikit.scenarios._trials import (
    HEALTHY_ROWS_PER_RUN,
    NO_ALARM,
    SEARCHED_KINDS,
    Recordings,
    Scenario,
    Task,
    Trials,
)
from fdikit.threads import sharing_cpus

DEFAULT_KINDS: tuple[Kind, ...] = ("zero", "gain", "stuck", "rectified", "bias", "noise")

_ROWS_TO_MEASURE = 20_000  # each channel's standard deviation, by which faults are sized
# The repeats of each search for the smallest fault that is detected.
_FEWEST_SEARCHES, _MOST_SEARCHES = 3, 20
_MOST_BATCHES = 100


def evaluate(
    monitor: Monitor,
    plant: Scenario | Log | Iterable[Log],
    runs: int = 1000,
    *,
    components: Channels | None = None,
    kinds: Iterable[Kind] = DEFAULT_KINDS,
    within: int = 71,
    healthy_samples: int = 1_000_000,
    seed: int = 0,
    jobs: int | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Measure how well a monitor does over many faults.

    The runs take each component and kind in turn. Gain is halved. Bias is one standard deviation of
    a command or 20% of a reading's, and a drift reaches that in 100 samples. Noise is one standard
    deviation or 5%.

    Parameters
    ----------
    monitor : Monitor
    plant : scenario, or Log or list of Log
        A `ModelScenario`, or anything else with its `record` method. Or healthy logs that the
        monitor was not fitted on, into which faults are written as `inject` does.
    runs : int, optional
        The number of faults.
    components : list of str or int, optional
        Those to fail. All by default.
    kinds : list of str, optional
        As for `Fault`.
    within : int, optional
        The samples in which an alarm must start.
    healthy_samples : int, optional
        To simulate for the false-alarm rate, in runs of 50,000. Logs are instead run once each.
    seed : int, optional
        Results depend on it, and not on the workers.
    jobs : int, optional
        joblib's `n_jobs`. Under ``joblib.parallel_config(backend="dask")``, runs go to a cluster.
        With -1, the processes stay within a container's quota and ``OMP_NUM_THREADS``.
    checkpoint : str or path, optional
        A file for the finished runs. If it exists, the campaign resumes from it, and may have more
        runs than before.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Evaluation
    """
    trials = _planned(
        monitor,
        plant,
        components,
        kinds,
        whole_number(within, "within", 1),
        whole_number(seed, "seed"),
    )
    runs, healthy = whole_number(runs, "runs", 1), whole_number(healthy_samples, "healthy_samples")
    repeats = np.clip(runs // (4 * len(trials.searches)), _FEWEST_SEARCHES, _MOST_SEARCHES)
    scenario = trials.scenario
    counts = {
        Task.FAULT: runs,
        Task.HEALTHY: len(scenario.logs)
        if isinstance(scenario, Recordings)
        else -(-healthy // HEALTHY_ROWS_PER_RUN),
        Task.SEARCH: int(repeats) * len(trials.searches),
    }
    if jobs is not None and jobs != -1:
        whole_number(jobs, "jobs (or -1 for every core)", 1)
    finished = Checkpoint(checkpoint, trials)
    _run_the_rest(trials, counts, finished, jobs, progress or ignore_progress)
    return _summed_up(
        trials, {task: finished.results(task, count) for task, count in counts.items()}
    )


def _planned(
    monitor: Monitor,
    plant: Scenario | Log | Iterable[Log],
    components: Channels | None,
    kinds: Iterable[Kind],
    within: int,
    seed: int,
) -> Trials:
    if not isinstance(monitor, Monitor):
        raise InputError(f"expected a Monitor, not {type(monitor).__name__}: make one with fit")
    if hasattr(plant, "A"):
        raise InputError("a model needs commands and noise: wrap it as ModelScenario(model, ...)")
    expected = monitor.inputs, monitor.outputs, monitor.dt, "the monitor"
    if isinstance(plant, Scenario):
        scenario, sample = plant, plant.record(_ROWS_TO_MEASURE, seed=0)
        logs = [aligned(sample, *expected)]
        names = tuple(
            sample.components[one]
            for one in positions(sample, monitor.inputs, monitor.outputs, "the monitor")
        )
    else:
        logs = [aligned(log, *expected) for log in matching_logs(plant)]
        scenario, names = Recordings(logs, monitor._periods()), monitor.components
    chosen = find_channels(
        monitor.components if components is None else components, monitor.components, "component"
    )
    wanted = [checked_kind(kind) for kind in ([kinds] if isinstance(kinds, str) else kinds)]
    cases = tuple(
        (component, kind)
        # Kinds rotate among the components, so that even a short campaign has some of each.
        for turn in range(len(wanted))
        for place, component in enumerate(chosen)
        for kind in [wanted[(turn + place) % len(wanted)]]
        if isinstance(plant, Scenario)
        or component >= len(monitor.inputs)
        or kind in WRITABLE_ON_ACTUATORS
    )
    if not cases:
        raise InputError(
            "there is no fault to try: give components and kinds. In a recording, an actuator can "
            f"take only {', '.join(WRITABLE_ON_ACTUATORS)}"
        )
    values = np.ma.masked_invalid(np.vstack([np.hstack([log.u, log.y]) for log in logs]))
    lowest = values.min(axis=0).filled(0)
    if idle := [names[one] for one, kind in cases if kind == "rectified" and lowest[one] >= 0]:
        warnings.warn(
            f"Rectifying changes nothing in {listed(idle)}, where no value is negative, and those "
            "runs will count as missed. Leave 'rectified' out of the kinds.",
            FdikitWarning,
            stacklevel=3,
        )
    searches = tuple((component, kind) for kind in SEARCHED_KINDS for component in chosen)
    # Single precision hides the rounding by which two machines may differ.
    origin = digest_of((values.filled(0).astype(np.float32), tuple(map(len, logs))))
    settling = monitor._parameters.settling
    return Trials(
        monitor,
        scenario,
        names,
        values.std(axis=0).filled(0),
        cases,
        searches,
        settling,
        within,
        seed,
        origin,
    )


def _run_the_rest(
    trials: Trials,
    counts: dict[Task, int],
    finished: Checkpoint,
    jobs: int | None,
    progress: Progress,
) -> None:
    import joblib

    batches = []
    for task, count in counts.items():
        left = np.flatnonzero(np.isnan(finished.results(task, count)[:, 0])).tolist()
        size = len(left) // _MOST_BATCHES + 1
        batches += [(task, left[start : start + size]) for start in range(0, len(left), size)]
    # Dask would place a large argument on one worker, and lose it with that worker. It takes
    # `trials` for a small one, and sends it with every batch.
    calls = (joblib.delayed(Trials.run)(trials, *batch) for batch in batches)
    try:
        with (
            sharing_cpus(jobs) as processes,
            joblib.Parallel(processes, return_as="generator_unordered", batch_size=1) as parallel,
        ):
            for done, rows in enumerate(parallel(calls), 1):
                finished.add(rows)
                progress(done / len(batches))
    finally:
        finished.save()


def _summed_up(trials: Trials, results: dict[Task, Array]) -> Evaluation:
    names = trials.monitor.components
    outcomes = []
    for index, (delay, blamed) in enumerate(results[Task.FAULT].astype(int).tolist()):
        component, kind = trials.cases[index % len(trials.cases)]
        named = names[blamed] if blamed >= 0 else None
        outcomes.append(
            Outcome(names[component], kind, None if blamed == NO_ALARM else delay, named)
        )
    sizes = results[Task.SEARCH][:, 0].reshape(-1, len(trials.searches))
    smallest = np.quantile(np.where(sizes > 0, sizes, np.inf), 0.9, axis=0, method="inverted_cdf")
    gains, biases = (
        {
            names[component]: float(size) if size < np.inf else None
            for (component, kind), size in zip(trials.searches, smallest, strict=True)
            if kind == searched
        }
        for searched in SEARCHED_KINDS
    )
    false_alarms = Rate(*results[Task.HEALTHY].sum(axis=0).astype(int).tolist())
    if false_alarms.count and isinstance(trials.scenario, Recordings):
        warnings.warn(
            "The logs raise alarms with no fault written in, and faults during those count as "
            "missed. Check that they are healthy.",
            FdikitWarning,
            stacklevel=3,
        )
    requested = trials.monitor._parameters.false_alarm_rate
    return Evaluation(names, tuple(outcomes), trials.within, false_alarms, requested, gains, biases)
