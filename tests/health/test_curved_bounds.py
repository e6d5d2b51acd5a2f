import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

from fdikit import InputError, StateSpace
from fdikit.health import ConstrainedKalman, project, truncate

seeds = st.integers(0, 9999)


def ellipse(x):
    return [x[0] ** 2 / 4 + x[1] ** 2], [[x[0] / 2, 2 * x[1]]]


def problem(seed, ratio, count=1, power=2):
    """Bodies about one centre, whose longest axis is `ratio` times the shortest."""
    generator = np.random.default_rng(seed)
    size = int(generator.integers(2, 6))
    centre, maps = generator.normal(size=size), []
    for _ in range(count):
        axes = ratio ** np.r_[0.5, -0.5, generator.uniform(-0.5, 0.5, size - 2)]
        maps.append((np.linalg.qr(generator.normal(size=(size, size)))[0] / axes).T)

    def function(x):
        scaled = [one @ (x - centre) for one in maps]
        gradients = [power * z ** (power - 1) @ one for z, one in zip(scaled, maps, strict=True)]
        return np.sum(np.power(scaled, power), axis=1), np.array(gradients)

    root = generator.normal(size=(size, size))
    cov = root @ root.T + 0.1 * np.eye(size)
    return centre + generator.normal(0, 2 * ratio**0.5, size), cov, function, centre


def by_slsqp(mean, cov, function, start):
    weights = np.linalg.inv(cov)
    weights /= (start - mean) @ weights @ (start - mean)
    return scipy.optimize.minimize(
        lambda x: ((x - mean) @ weights @ (x - mean), 2 * weights @ (x - mean)),
        start,
        jac=True,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda x: 1 - function(x)[0],
            "jac": lambda x: -function(x)[1],
        },
        options={"ftol": 1e-15, "maxiter": 1000},
    ).x


def test_the_nearest_point_of_an_ellipse():
    np.testing.assert_allclose(project([4, 1], ellipse, upper=1), [1.962007, 0.193990], atol=1e-6)


@given(
    seed=seeds,
    ratio=st.sampled_from([3, 30, 300]),
    count=st.integers(1, 2),
    power=st.sampled_from([2, 4]),
    weighted=st.booleans(),
)
def test_a_projection_agrees_with_slsqp_far_from_round(seed, ratio, count, power, weighted):
    mean, cov, function, centre = problem(seed, ratio, count, power)
    found = project(mean, function, upper=1, cov=cov if weighted else None)
    expected = by_slsqp(mean, cov if weighted else np.eye(len(mean)), function, centre)
    np.testing.assert_allclose(found, expected, atol=1e-3)
    assert function(found)[0].max() <= 1 + 1e-9


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_do_not_matter(unit):
    def scaled(x):
        values, gradients = ellipse(x / unit)
        return values, np.array(gradients) / unit

    found = project(unit * np.array([4, 1]), scaled, upper=1)
    np.testing.assert_allclose(found / unit, project([4, 1], ellipse, upper=1), atol=1e-7)


@pytest.mark.parametrize("start", [[0.3, 0.1], [0, 0]])
def test_a_point_leaves_a_keep_out_zone_by_the_shortest_way(start):
    angles = np.linspace(0, 2 * np.pi, 100_000)
    shortest = np.hypot(2 * np.cos(angles) - start[0], np.sin(angles) - start[1]).min()
    found = project(start, ellipse, lower=1)
    assert (ellipse(found)[0][0], np.linalg.norm(found - start)) == pytest.approx((1, shortest))


def test_a_step_out_of_the_functions_domain_is_taken_back():
    found = project([30.0, 1], lambda x: (np.log(x[0]), [1 / x[0], 0]), upper=0)
    np.testing.assert_allclose(found, [1, 1])


@settings(max_examples=25)
@given(seed=seeds, ratio=st.sampled_from([3, 50]), variant=st.sampled_from(["plain", "diagonal"]))
def test_a_truncation_is_what_its_own_tangent_gives(seed, ratio, variant):
    mean, cov, function, _ = problem(seed, ratio)
    found, spread = truncate(mean, cov, function, upper=1, variant=variant)
    values, gradients = function(found)
    again = truncate(mean, cov, gradients, upper=1 - values + gradients @ found, variant=variant)
    assert values[0] < 1
    np.testing.assert_allclose(np.vstack([found, spread]), np.vstack(again), atol=1e-4)


def test_a_truncation_is_near_the_mean_of_the_draws_that_meet_the_bound():
    draws = np.random.default_rng(0).normal([2.6, 0.7], 0.3, (1_000_000, 2))
    kept = draws[ellipse(draws.T)[0][0] <= 1]
    found, _ = truncate([2.6, 0.7], 0.09, ellipse, upper=1)
    np.testing.assert_allclose(found, kept.mean(axis=0), atol=0.05)


@pytest.mark.parametrize("run", [ConstrainedKalman.filter, ConstrainedKalman.smooth])
@pytest.mark.parametrize(
    "options",
    [{}, {"violated_only": True}, {"variant": "propagation"}, {"method": "projection"}],
)
def test_every_estimate_meets_the_bound(run, options):
    y = np.random.default_rng(0).normal([3, 1], 1, (12, 2))
    kalman = ConstrainedKalman(StateSpace(np.eye(2), None, np.eye(2), dt=1), 1, 1, 0, 9, **options)
    assert ellipse(run(kalman, y, None, ellipse, upper=1).mean.T)[0][0].max() <= 1 + 1e-9


def test_an_iteration_that_fails_says_so():
    def backwards(x):
        return ellipse(x)[0], -np.array(ellipse(x)[1])

    kalman = ConstrainedKalman(StateSpace(np.eye(2), None, np.eye(2), dt=1), 1, 1, 0, 9)
    for call, cause in (
        (lambda: project([4, 1], ellipse, upper=-1), "did not converge"),
        (lambda: truncate([4, 1], 1, ellipse, upper=-1), "did not converge"),
        (lambda: project([4, 1], backwards, upper=1), "did not converge"),
        (lambda: kalman.filter(np.ones((2, 2)), None, ellipse, upper=[[1], [-1]]), "at sample 1"),
        (lambda: project([-1.0], lambda x: (np.log(x), 1 / x), upper=0), "must be finite"),
        (lambda: project([4, 1], lambda x: x @ x, upper=1), "must return a pair"),
        (lambda: project([4, 1], lambda x: (x, x), upper=1), "gradients of shape"),
    ):
        with pytest.raises(InputError, match=cause):
            call()
