"""Forecasts against known lives. Tests assert on these, and bench/ prints them."""

import numpy as np

from fdikit import StateSpace
from fdikit.health import ConstrainedKalman

# Each reaches 1 at about the time 1.
SHAPES = {
    "steady": lambda time, generator: time,
    "steady, with random steps": lambda time, generator: (
        time + np.cumsum(generator.normal(0, 0.12 * np.sqrt(time[1]), len(time)))
    ),
    "speeding up": lambda time, generator: np.expm1(time) / np.expm1(1),
    "slowing down": lambda time, generator: np.expm1(-time / 2) / np.expm1(-0.5),
}


def simulated_lives(shape, runs, life=1000, seed=0):
    """Return each run's earliest, median and latest time, as shares of the true one.

    The filter knows only a random walk, and has seen 40% to 80% of the life.
    """
    generator, found = np.random.default_rng(seed), []
    kalman = ConstrainedKalman(StateSpace(1, None, 1, dt=1), 0.03 / life, 0.03**2, 0, 1e-3)
    for _ in range(runs):
        wear = SHAPES[shape](np.arange(5 * life) * generator.uniform(0.7, 1.4) / life, generator)
        end = np.argmax(wear >= 1)
        seen = int(end * generator.uniform(0.4, 0.8))
        y = wear[:seen] + generator.normal(0, 0.03, seen)
        found.append(kalman.forecast(y, upper=1).life / (end - seen + 1))
    return np.array(found)


def cmapss_lives(data, left):
    """Forecast 50 engines when each has `left` flights to go, after learning from the other 50.

    Returns the three times for each, and the baseline's one: what the engines that were learnt
    from had left, on average, at the same age.
    """
    table = np.loadtxt(data / "cmapss" / "train_FD001.txt")
    sensors = table[:, 5:][:, table[:, 5:].std(axis=0) > 0.01]
    engines = [sensors[table[:, 0] == number] for number in range(1, 101)]
    engines = [one - one[:20].mean(axis=0) for one in engines]
    known, unknown = engines[:50], engines[50:]
    worn = np.array([one[-3:].mean(axis=0) for one in known])
    model = StateSpace([[1, 1], [0, 1.02]], None, np.outer(worn.mean(axis=0), [1, 0]), dt=1)
    kalman = ConstrainedKalman(model, [1e-6, 1e-8], np.cov(worn.T), 0, [1e-4, 1e-6])
    at_failure = np.array([kalman.filter(one).mean[-1, 0] for one in known])
    y = np.full((50, max(map(len, unknown)), sensors.shape[1]), np.nan)
    for unit, one in enumerate(unknown):
        y[unit, : len(one) - left] = one[:-left]
    found = kalman.forecast(y, rows=[[1, 0]], upper=at_failure.mean(), limit_std=at_failure.std())
    lives, ages = np.array(list(map(len, known))), [len(one) - left for one in unknown]
    baseline = [np.sum(np.maximum(lives - age, 0)) / max(np.sum(lives > age), 1) for age in ages]
    return found.life, np.array(baseline)
