"""The accuracy of wear models, tuning, smoothing and forecasts. Nothing here is timed."""

import numpy as np
import pytest

import fdikit
from fdikit.health import ConstrainedKalman
from fdikit.scenarios import TurbofanScenario
from tests.health.lives import SHAPES, cmapss_lives, simulated_lives

SCENARIO = TurbofanScenario()
LOWER, UPPER = SCENARIO.envelope()
EDGE = LOWER + UPPER  # one of the two is zero


def random_wear(generator):
    """Each parameter's share of its envelope wanders between random knots, and never recovers."""
    knots = np.linspace(0, len(EDGE), 4)
    flight_starts = np.arange(len(EDGE)) // 30 * 30
    shares = generator.uniform(0.1, 0.9, 9) + generator.uniform(-0.1, 0.1, (4, 9))
    wear = np.abs(EDGE) * np.column_stack(
        [np.interp(flight_starts, knots, one) for one in shares.T]
    )
    return np.sign(EDGE) * np.maximum.accumulate(wear)


def trend_filter(method, fading=False):
    """Its prior comes from the envelope alone: a rate anywhere inside it, which may then change."""
    rate = EDGE[-1] / len(EDGE)
    Q = np.r_[SCENARIO.Q[:3], np.zeros(9), (rate / 6) ** 2 / len(EDGE)]
    model = fdikit.plants.turbofan(trend=True)
    if fading:  # the rate falls off as the envelope's does
        early, late = EDGE[30, 0] - EDGE[0, 0], EDGE[-1, 0] - EDGE[-31, 0]
        A = model.A.copy()
        A[12:, 12:] *= (late / early) ** (1 / len(EDGE))
        model, rate = fdikit.StateSpace(A, model.B, model.C, dt=model.dt), EDGE[0] / 30
    x0, P0 = np.r_[np.zeros(12), rate / 2], np.r_[SCENARIO.Q, rate**2 / 12]
    return ConstrainedKalman(model, Q, SCENARIO.noise_std**2, x0, P0, method)


def test_wear_models(row):
    generator = np.random.default_rng(0)
    wear = np.array([random_wear(generator) for _ in range(100)])
    drawn = np.concatenate([SCENARIO.record(1, wear=one, seed=generator) for one in wear])
    fixed = SCENARIO.record(100)
    for name, kalman in (
        ("random walk, unconstrained", SCENARIO.kalman("none")),
        ("random walk, truncated", SCENARIO.kalman()),
        ("trend, unconstrained", trend_filter("none")),
        ("trend, truncated", trend_filter("truncation")),
        ("trend that fades, truncated", trend_filter("truncation", fading=True)),
    ):
        rows = np.eye(9, 21 if name.startswith("trend") else 12, k=3)
        misses = kalman.filter(drawn, SCENARIO.u, rows, LOWER, UPPER).mean @ rows.T - wear
        errors = np.sqrt(np.mean(misses**2, axis=1)) / np.abs(wear[:, -1])
        study = SCENARIO.errors(kalman.filter(fixed, SCENARIO.u, rows, LOWER, UPPER).mean)
        row(
            "Wear models",
            {
                "filter": name,
                "the study's wear": f"{study.mean():.1%}",
                "random wear": f"{errors.mean():.1%}",
            },
        )


@pytest.mark.filterwarnings("ignore:The readings cannot determine")
def test_wear_bands(row):
    y, study = SCENARIO.record(100), SCENARIO.kalman()
    tuned = study.tune(y[0], SCENARIO.u)
    apart = {name: [3 + index] for index, name in enumerate(SCENARIO.names)}
    for name, estimate in (
        ("the study's filter", study.filter),
        ("tuned", tuned.filter),
        (
            "tuned, with a factor for each parameter",
            study.tune(y[0], SCENARIO.u, groups=apart).filter,
        ),
        ("the study's, smoothed", study.smooth),
        ("tuned and smoothed", tuned.smooth),
    ):
        found = estimate(y, SCENARIO.u, SCENARIO.rows, LOWER, UPPER)
        inside = SCENARIO.coverage(found.mean, found.std)
        row(
            "Wear bands",
            {
                "estimate": name,
                "error": f"{SCENARIO.errors(found.mean).mean():.1%}",
                "truth within two deviations": f"{inside.mean():.0%}",
                "for the worst parameter": f"{inside.min():.0%}",
            },
        )


@pytest.mark.parametrize("shape", SHAPES)
def test_wear_forecasts(row, shape):
    times = simulated_lives(shape, 100)
    earliest, median, latest = np.median(times, axis=0)
    row(
        "Wear forecasts",
        {
            "wear": shape,
            "truth inside": f"{np.mean((times[:, 0] <= 1) & (times[:, 2] >= 1)):.0%}",
            "earliest": f"{earliest:.2f}",
            "median": f"{median:.2f}",
            "latest": f"{latest:.2f}",
        },
    )


@pytest.mark.parametrize("left", [100, 75, 50, 25, 10])
def test_wear_of_cmapss(row, data, left):
    times, baseline = cmapss_lives(data, left)
    row(
        "C-MAPSS lives",
        {
            "flights left": left,
            "forecast": f"{np.sqrt(np.mean((times[:, 1] - left) ** 2)):.1f}",
            "baseline": f"{np.sqrt(np.mean((baseline - left) ** 2)):.1f}",
            "truth inside": f"{np.mean((times[:, 0] <= left) & (left <= times[:, 2])):.0%}",
        },
    )
