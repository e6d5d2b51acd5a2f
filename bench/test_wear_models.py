"""Tries to beat the turbofan study's random-walk wear model. Nothing here is timed."""

import numpy as np

import fdikit
from fdikit.health import ConstrainedKalman
from fdikit.scenarios import TurbofanScenario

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
        misses = kalman.filter(drawn, None, rows, LOWER, UPPER).mean @ rows.T - wear
        errors = np.sqrt(np.mean(misses**2, axis=1)) / np.abs(wear[:, -1])
        study = SCENARIO.errors(kalman.filter(fixed, None, rows, LOWER, UPPER).mean)
        row(
            "Wear models",
            {
                "filter": name,
                "the study's wear": f"{study.mean():.1%}",
                "random wear": f"{errors.mean():.1%}",
            },
        )
