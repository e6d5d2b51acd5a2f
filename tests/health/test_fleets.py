"""Each way in which a fleet is grouped, on each instruction set, against a plain NumPy filter."""

import dataclasses
import pickle

import numpy as np
import pytest

import fdikit
from fdikit import StateSpace
from fdikit.health import ConstrainedKalman, truncate

SAMPLES = 11


@pytest.fixture(autouse=True)
def any_threads(each_instruction_set):
    yield
    fdikit.limit_threads(None)


def problem(states, outputs, inputs, form):
    random = np.random.default_rng(states)
    A, B, G, C, D, V = (
        random.normal(size=(rows, columns)) / np.sqrt(states)
        for rows in (states, outputs)
        for columns in (states, inputs, rows)
    )
    Q, R = G @ G.T, V @ V.T + np.eye(outputs) / 10
    if form == "sparse":
        A, D, R = np.triu(A, -1), 0 * D, np.diag(np.diag(R))
        Q = np.diag(np.diag(Q) * (np.arange(states) % 3 != 1))
    if form == "direct":
        B = 0 * B
    return StateSpace(A, B, C, D, dt=1), Q, R


def by_numpy(model, Q, R, y, u):
    mean, cov, means, covs = np.ones(len(Q)), np.eye(len(Q)), [], []
    for readings, commands in zip(y, u, strict=True):
        seen = np.isfinite(readings)
        C = model.C[seen]
        gain = np.linalg.solve(C @ cov @ C.T + R[seen][:, seen], C @ cov).T
        means.append(mean + gain @ ((readings - model.D @ commands)[seen] - C @ mean))
        covs.append(cov - gain @ C @ cov)
        covs[-1] = (covs[-1] + covs[-1].T) / 2
        mean, cov = model.A @ means[-1] + model.B @ commands, model.A @ covs[-1] @ model.A.T + Q
    return np.array(means), np.array(covs)


def record(units, outputs, inputs, missing, samples=SAMPLES):
    random = np.random.default_rng(units)
    y, u = (random.normal(size=(units, samples, count)) for count in (outputs, inputs))
    return np.where(random.random(y.shape) < missing, np.nan, y), u


SHAPES = pytest.mark.parametrize(
    "shape",
    [
        (1, 1, 0, "dense"),
        (3, 5, 1, "direct"),
        (5, 2, 2, "dense"),
        (8, 9, 9, "sparse"),
        (11, 4, 1, "sparse"),
        (13, 3, 2, "dense"),
        (17, 8, 0, "sparse"),
        (26, 5, 3, "dense"),
    ],
    ids=str,
)


@SHAPES
@pytest.mark.parametrize(("units", "missing"), [(1, 0), (2, 0.4), (4, 0), (37, 0), (11, 0.2)])
def test_a_resumed_fleet_agrees_with_numpy(shape, units, missing):
    parts, (y, u) = problem(*shape), record(units, *shape[1:3], missing)
    kalman = ConstrainedKalman(*parts, 1, 1)
    first = kalman.filter(y[:, :3], u[:, :3], every=2)
    rest = first.final.filter(y[:, 3:], u[:, 3:], covariance=True)
    for unit in {0, units // 2, units - 1}:
        means, covs = by_numpy(*parts, y[unit], u[unit])
        mean, std = (
            np.vstack([one[unit], two[unit]])
            for one, two in [(first.mean, rest.mean), (first.std, rest.std)]
        )
        kept = [1, *range(3, SAMPLES)]
        np.testing.assert_allclose(mean, means[kept], atol=1e-9)
        np.testing.assert_allclose(std**2, np.diagonal(covs[kept], 0, 1, 2), atol=1e-9)
        np.testing.assert_allclose(rest.covariance[unit], covs[3:], atol=1e-9)


@SHAPES
@pytest.mark.parametrize(("units", "missing"), [(1, 0), (9, 0), (9, 0.2)])
def test_each_units_own_bounds_are_applied(shape, units, missing):
    parts, (y, u) = problem(*shape), record(units, *shape[1:3], missing)
    rows = np.vstack([np.eye(shape[0])[::2], np.ones(shape[0])])
    random = np.random.default_rng(0)
    lower = random.normal(size=(units, SAMPLES, len(rows))) - random.choice([0, 0, 30], len(rows))
    upper = lower + random.choice([0.1, 2, 60, np.inf], lower.shape)
    found = ConstrainedKalman(*parts, 1, 1).filter(y, u, rows, lower, upper)
    means, covs = by_numpy(*parts, y[-1], u[-1])
    for sample in (1, SAMPLES - 1):
        mean, cov = truncate(
            means[sample], covs[sample], rows, lower[-1, sample], upper[-1, sample]
        )
        np.testing.assert_allclose(found.mean[-1, sample], mean, rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(found.std[-1, sample] ** 2, np.diag(cov), atol=1e-7)


@pytest.mark.parametrize("every", [1, 7])
def test_a_long_record_gives_the_same_on_any_threads_and_beside_a_gap(every):
    parts, (y, u) = problem(13, 3, 2, "dense"), record(43, 3, 2, 0, samples=300)
    kalman, found = ConstrainedKalman(*parts, 1, 1), []
    for limit in (1, 2):
        fdikit.limit_threads(limit)
        found.append(kalman.filter(y, u[0], every=every))
    np.testing.assert_array_equal(found[0].mean, found[1].mean)
    y[0, -10, 0] = np.inf
    mixed = kalman.filter(y, u[0], every=every)
    np.testing.assert_array_equal(mixed.mean[1:], found[0].mean[1:])
    np.testing.assert_array_equal(mixed.std[1:], found[0].std[1:])
    for unit in (0, 42):
        means, _ = by_numpy(*parts, y[unit], u[0])
        np.testing.assert_allclose(mixed.mean[unit], means[every - 1 :: every], atol=1e-9)


def test_shared_deviations_are_an_array_like_any_other():
    y, u = record(20, 2, 2, 0)
    run = ConstrainedKalman(*problem(5, 2, 2, "dense"), 1, 1).filter
    alone = run(y[0], u[0]).std
    for found in (run(y, u), pickle.loads(pickle.dumps(run(y, u))), dataclasses.replace(run(y, u))):
        found.std[0] = 0
        assert not found.std[0].any()
        np.testing.assert_allclose(found.std[1:], [alone] * 19)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_variance_may_die_away_to_nothing(missing):
    model = StateSpace(np.diag([1e-3, 0.9, 1e-5]), None, [[1, 1, 1], [1, 0, 2]], dt=1)
    y, u = record(9, 2, 0, missing, samples=120)
    found = ConstrainedKalman(model, [0, 1, 0], 1, 1, 1).filter(y)
    means, _ = by_numpy(model, np.diag([0, 1, 0]), np.eye(2), y[-1], u[-1])
    np.testing.assert_allclose(found.mean[-1], means, atol=1e-9)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_fleet_keeps_the_digits_of_a_vague_prior_with_precise_sensors(missing):
    model = StateSpace([[1, 1], [0, 1]], None, [[1, 0.5]], dt=1)
    y = 3 + 2 * np.arange(SAMPLES)[:, np.newaxis] + 1e-6 * record(9, 1, 0, missing)[0]
    found = ConstrainedKalman(model, 0, 1e-12, 0, 1e12).filter(y)
    for unit, readings in enumerate(y[..., 0]):
        seen = np.flatnonzero(np.isfinite(readings))
        inverse = np.linalg.pinv(np.c_[np.ones(len(seen)), seen - (SAMPLES - 1) + 0.5])
        np.testing.assert_allclose(found.mean[unit, -1], inverse @ readings[seen], atol=2e-9)
        expected = 1e-6 * np.linalg.norm(inverse, axis=1)
        np.testing.assert_allclose(found.std[unit, -1], expected, rtol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_an_exact_reading_that_repeats_others_adds_nothing_side_by_side(seed):
    random = np.random.default_rng(seed)
    C, mix = random.normal(size=(2, 4)), np.vstack([np.eye(2), random.normal(size=2)])
    A, y = problem(4, 2, 0, "dense")[0].A, random.normal(size=(6, 8, 2))
    y[range(6), range(6)] = np.nan
    alone, repeated = (
        ConstrainedKalman(StateSpace(A, None, one @ C, dt=1), 0.1, 0, 0, 1).filter(y @ one.T)
        for one in (np.eye(2), mix)
    )
    np.testing.assert_allclose(repeated.mean, alone.mean, atol=1e-8)
    np.testing.assert_allclose(repeated.std, alone.std, atol=1e-8)
