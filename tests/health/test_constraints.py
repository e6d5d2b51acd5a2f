import itertools

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

from fdikit import InputError, StateSpace
from fdikit.health import ConstrainedKalman, project, truncate

INF = np.inf


def exact_moments(lower, upper):
    if lower + upper < 0:
        mean, variance = exact_moments(-upper, -lower)
        return -mean, variance
    with mpmath.workdps(120):
        a, b = mpmath.mpf(lower), mpmath.mpf(upper)
        mass = (mpmath.erfc(a / mpmath.sqrt(2)) - mpmath.erfc(b / mpmath.sqrt(2))) / 2
        mean = (mpmath.npdf(a) - mpmath.npdf(b)) / mass
        edges = a * mpmath.npdf(a) - (b * mpmath.npdf(b) if upper < INF else 0)
        return float(mean), float(1 + edges / mass - mean**2)


def problem(seed, states=4, count=3):
    generator = np.random.default_rng(seed)
    root, rows = generator.normal(size=(states, states)), generator.normal(size=(count, states))
    inside = rows @ generator.normal(size=states)
    lower, upper = inside - generator.uniform(0, 3, count), inside + generator.uniform(0, 3, count)
    return generator.normal(size=states), root @ root.T, rows, lower, upper


def published_route(mean, cov, rows, lower, upper):
    for row, low, high in zip(rows, lower, upper, strict=True):
        variances, vectors = np.linalg.eigh(cov)
        root = vectors * np.sqrt(variances)
        spread = np.linalg.norm(root.T @ row)
        back = root @ np.column_stack(
            [root.T @ row / spread, scipy.linalg.null_space([root.T @ row])]
        )
        shift, variance = exact_moments((low - row @ mean) / spread, (high - row @ mean) / spread)
        mean, cov = (
            mean + shift * back[:, 0],
            back * np.r_[variance, np.ones(len(mean) - 1)] @ back.T,
        )
    return mean, cov


@settings(max_examples=600)
@given(
    lower=st.floats(-12, 12) | st.floats(-1000, 1000) | st.sampled_from([0, 6, -8.5, 1000]),
    exponent=st.floats(-7, 2) | st.floats(-1, 1) | st.just(INF),
    sign=st.sampled_from([1, -1]),
)
def test_moments_agree_with_mpmath_everywhere(lower, exponent, sign):
    bounds = sorted([sign * lower, sign * (lower + 10**exponent)])
    mean, cov = truncate([0], [[1]], [[1]], *bounds)
    np.testing.assert_allclose([mean[0], cov[0, 0]], exact_moments(*bounds), rtol=1e-9, atol=1e-290)


def test_a_narrow_interval_far_from_the_mean_keeps_its_digits():
    _, cov = truncate([-700.3, 1], [[0.49, 0.1], [0.1, 1]], [[1, 0]], 0, 1e-9)
    assert cov[0, 0] == pytest.approx(1e-18 / 12, rel=1e-9, abs=0)


@given(seed=st.integers(0, 999))
def test_the_rank_one_update_equals_the_published_route(seed):
    for ours, theirs in zip(truncate(*problem(seed)), published_route(*problem(seed)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize("variant", ["plain", "propagation"])
def test_equal_bounds_condition_and_may_repeat(variant):
    mean, cov, rows, lower, _ = problem(0, count=2)
    gain = cov @ rows.T @ np.linalg.inv(rows @ cov @ rows.T)
    twice = np.tile(lower, 2)
    found = truncate(mean, cov, np.tile(rows, (2, 1)), twice, twice, variant=variant)
    np.testing.assert_allclose(found[0], mean + gain @ (lower - rows @ mean), atol=1e-10)
    np.testing.assert_allclose(found[1], cov - gain @ rows @ cov, atol=1e-10)


@pytest.mark.parametrize("variant", ["plain", "diagonal", "propagation"])
def test_a_direction_with_no_variance(variant):
    for start, expected in ((0.5, 0.5), (-3, 0)):
        mean, cov = truncate([start, 0], np.diag([0, 1]), lower=0, variant=variant)
        np.testing.assert_allclose(mean, [expected, np.sqrt(2 / np.pi)])
        np.testing.assert_allclose(cov, np.diag([0, 1 - 2 / np.pi]), atol=1e-15)


def test_the_cheap_variant_ignores_cross_covariances():
    mean, cov, *_ = problem(1)
    cheap, plain = (
        truncate(mean, cov, None, 0, 1, variant="diagonal"),
        truncate(mean, np.diag(cov), None, 0, 1),
    )
    np.testing.assert_allclose(np.vstack(cheap), np.vstack(plain), atol=1e-14)


def test_only_violated_bounds_apply_if_asked():
    mean, _ = truncate([1, -1], 1, lower=0, violated_only=True)
    np.testing.assert_allclose(mean, [1, exact_moments(1, INF)[0] - 1])


def test_propagation_ignores_the_order_and_matches_monte_carlo():
    cov = np.array([[1, -0.85, 0.5], [-0.85, 1, -0.3], [0.5, -0.3, 1]])
    lower, upper = np.array([0, 0, -0.5]), np.array([INF, 2, 1])
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(3), cov, 3_000_000)
    kept = draws[((draws >= lower) & (draws <= upper)).all(axis=1)]
    first = truncate(np.zeros(3), cov, None, lower, upper, variant="propagation")
    for order in map(list, itertools.permutations(range(3))):
        again = truncate(
            np.zeros(3), cov, np.eye(3)[order], lower[order], upper[order], variant="propagation"
        )
        np.testing.assert_allclose(np.vstack(again), np.vstack(first), atol=1e-9)
    np.testing.assert_allclose(
        np.vstack(first), np.vstack([kept.mean(axis=0), np.cov(kept.T)]), atol=0.01
    )
    assert (
        np.abs(truncate(np.zeros(3), cov, None, lower, upper)[0] - kept.mean(axis=0)).max() > 0.03
    )


@settings(max_examples=150)
@given(seed=st.integers(0, 9999), count=st.integers(1, 9), weighted=st.booleans())
def test_a_projection_meets_the_optimality_conditions(seed, count, weighted):
    mean, cov, rows, lower, upper = problem(seed, count=count)
    upper[0] = lower[0] if count < 4 else upper[0]
    point = project(5 * mean, rows, lower, upper, cov=cov if weighted else None)
    values = rows @ point
    assert (values >= lower - 1e-8).all()
    assert (values <= upper + 1e-8).all()
    normals = np.vstack([np.zeros(4), rows[values < lower + 1e-7], -rows[values > upper - 1e-7]])
    assert (
        scipy.optimize.nnls((cov if weighted else np.eye(4)) @ normals.T, point - 5 * mean)[1]
        < 1e-7
    )


def test_bounds_on_single_states_clip_exactly():
    assert project([-1, 0.3, 7], lower=0.1, upper=0.7).tolist() == [0.1, 0.3, 0.7]


def test_a_nonlinear_bound_is_met_and_not_just_its_tangent():
    np.testing.assert_allclose(project([3, 4], lambda x: (x @ x, 2 * x), upper=1), [0.6, 0.8])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: truncate([0, 0], np.eye(2), None, [0, 2], [1, 1]), "constraint 1 cannot be met"),
        (lambda: truncate([0], [[1]], [[1]], [np.nan]), "constraint 0"),
        (lambda: truncate([0], [[1]], [[0]], 1), "its row is zero"),
        (lambda: truncate([0, 0], [[1, 2], [2, 1]]), "negative eigenvalue"),
        (lambda: truncate([0, 0], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: truncate([0, 0], np.eye(2), [[1, 0, 0]], 0), r"rows must have shape \(1, 2\)"),
        (lambda: truncate([0], [[1]], variant="weighted"), "variants of truncation"),
        (lambda: project([0, 0], [[1, 1], [2, 2]], [1, -INF], [INF, 0]), "no point meets"),
    ],
)
def test_bad_bounds_name_the_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.usefixtures("each_vector_width")
def test_a_filter_truncates_as_accurately_eight_at_a_time():
    generator = np.random.default_rng(0)
    lower = generator.normal(size=1500) * generator.choice([1, 5, 20, 500], 1500)
    upper = lower + 10 ** np.where(
        generator.random(1500) < 0.2, INF, generator.uniform(-6, 2, 1500)
    )
    kalman = ConstrainedKalman(StateSpace(0, None, 0, dt=1), Q=1, R=1, x0=0, P0=1)
    found = kalman.filter(np.zeros(1500), lower=lower[:, np.newaxis], upper=upper[:, np.newaxis])
    expected = list(map(exact_moments, lower, upper))
    np.testing.assert_allclose(
        np.hstack([found.mean, found.std**2]), expected, rtol=1e-9, atol=1e-290
    )


@pytest.mark.usefixtures("each_vector_width")
@pytest.mark.parametrize("seed", range(20))
def test_a_filter_truncates_any_mix_of_rows_as_truncate_does(seed):
    generator = np.random.default_rng(seed)
    size, units = generator.integers(1, 11, 2)
    A, root = generator.normal(size=(2, size, size)) * (generator.random((2, size, size)) < 0.5) / 4
    model = StateSpace(A, generator.normal(size=size), generator.normal(size=(2, size)), dt=1)
    rows = np.vstack(
        [-2 * np.eye(size)[generator.integers(size, size=4)], generator.normal(size=size)]
    )
    bounds = generator.permutation(rows), -generator.random(5), generator.random(5)
    y, u = generator.normal(size=(units, 11, 2)), generator.normal(size=11)
    y[1::2, 3, 0] = np.nan
    free, cut = (
        ConstrainedKalman(
            model, root @ root.T + 0.1 * np.eye(size), 1, np.arange(size), 1, method
        ).filter(y, u, *bounds, covariance=True)
        for method in ("none", "truncation")
    )
    for index in np.ndindex(units, 11):
        mean, cov = truncate(free.mean[index], free.covariance[index], *bounds)
        np.testing.assert_allclose(cut.mean[index], mean, atol=1e-9)
        np.testing.assert_allclose(cut.covariance[index], cov, atol=1e-9)
        np.testing.assert_allclose(cut.std[index] ** 2, cov.diagonal(), atol=1e-9)
    np.testing.assert_allclose(cut.final.filter(y, u).mean, free.final.filter(y, u).mean, atol=1e-9)


def test_a_scaled_row_is_the_same_bound():
    mean, cov = [1, 2], [[2, 0.5], [0.5, 1]]
    for ours, theirs in zip(
        truncate(mean, cov, [[0, -4]], -4, 2),
        published_route(mean, cov, np.array([[0, -4]]), [-4], [2]),
        strict=True,
    ):
        np.testing.assert_allclose(ours, theirs)
    assert truncate(mean, np.zeros((2, 2)), [[0, -4]], -4, 2)[0].tolist() == [1, 1]
