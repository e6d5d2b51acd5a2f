"""The grid study's experiments: noise, mismatch, three estimators, optimised relations."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from fdikit import parity
from fdikit.demos._residual_trials import Experiment, present
from fdikit.faults import Fault
from fdikit.log import Log
from fdikit.modal import perturbed_models
from fdikit.model import StateSpace
from fdikit.parity import Relations
from fdikit.scenarios import GridScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SENSOR = Fault("y1", "zero", start=40, end=80)
_ACTUATOR = Fault("u1", "zero", start=110, end=150)
_LAGS = 21  # as in the study
_USED = ("u1", "y1", "y2", "y3", "y4", "y5", "y6")


def run(seed: int, progress: Callable[[float], None]) -> tuple[str, "Figure"]:
    """Return the findings as text and as a figure."""
    return present(
        "The NASA grid, reconstructed and simulated", list(_experiments(seed)), seed + 1, progress
    )


def _experiments(seed: int) -> Iterator[Experiment]:
    quiet, loud = GridScenario(noise_bound=1e-4), GridScenario(noise_bound=1e-3)
    model, healthy = quiet.model, quiet.record(30_000, seed=seed)

    def for_wheel(source: StateSpace, lags: int = _LAGS) -> Relations:
        return parity.single_actuator(source, "u1", lags=lags, commands=healthy)

    def trial(
        topic: str, name: str, relation: Relations, scenario: GridScenario = quiet
    ) -> Experiment:
        def record(faults: list[Fault], run: int) -> Log:
            return scenario.record(150, faults=faults, seed=run)

        return Experiment(
            topic, name, relation, record, _SENSOR if relation.labels == ("y1",) else _ACTUATOR
        )

    for scenario, level in ((quiet, "1e-4"), (loud, "1e-3")):
        yield trial("noise", f"sensor, noise {level}", parity.single_sensor(model, 0), scenario)
        yield trial(
            "noise",
            f"actuator, noise {level}",
            for_wheel(model),
            scenario,
        )
    wrong = {
        percent: perturbed_models(model, percent, count=1, seed=seed)[0] for percent in (5, 10)
    }
    for percent, near in wrong.items():
        yield trial("mismatch", f"sensor, {percent}% wrong", parity.single_sensor(near, 0))
        yield trial("mismatch", f"actuator, {percent}% wrong", for_wheel(near))

    guess = for_wheel(wrong[5])
    for name, rows, estimator in (
        ("Kalman", 200, parity.KalmanEstimator(guess, quiet.noise_std)),
        ("distance", 3050, parity.DistanceEstimator(guess, rate=0.1)),
        (
            "weighted distance",
            3050,
            parity.DistanceEstimator(guess, signal_std=quiet.signal_std, rate=0.1),
        ),
    ):
        estimator.update(healthy.u[: rows + _LAGS], healthy.y[: rows + _LAGS])
        yield trial("estimators", f"{name}, {rows} steps", estimator.relations)
    found = parity.identify_actuator(healthy[: 200 + _LAGS], 0, lags=_LAGS, method="eigenvector")
    yield trial("estimators", "eigenvector, 200 steps", found)

    for scenario, topic in ((quiet, "optimised, 1e-4"), (loud, "optimised, 1e-3")):
        moments = parity.model_moments(
            model,
            _LAGS,
            noise_std=scenario.noise_std,
            input_std=scenario.excitation_std,
            state_feedback=scenario.feedback,
        )
        log = scenario.record(30_000, seed=seed)
        for name, data in (
            ("model", moments),
            ("200 steps", log[: 200 + _LAGS]),
            ("1000 steps", log[: 1000 + _LAGS]),
        ):
            best = parity.covariance_ratio_relations(data, "u1", lags=_LAGS, channels=_USED)
            yield trial(topic, f"from {name}", best, scenario)
        streaming = parity.RatioEstimator(
            guess, "u1", signal_std=np.hstack([log.u, log.y]).std(axis=0)
        )
        streaming.update(log.u, log.y)
        yield trial(topic, "linear memory, 30000 steps", streaming.relations, scenario)
    for lags in (13, 42, 84):
        yield trial("longer, 1e-4", f"exact, {lags} lags", for_wheel(model, lags))
