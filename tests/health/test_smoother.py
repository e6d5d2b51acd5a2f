import mpmath
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import fdikit
from fdikit import InputError, StateSpace
from fdikit.health import ConstrainedKalman, project, truncate
from fdikit.scenarios import TurbofanScenario
from tests.health.test_kalman import BOUNDS, LOG, PLANT, kalman, statsmodels_peer, with_gaps

OPTIONS = [
    {},
    {"variant": "propagation"},
    {"violated_only": True, "feedback": True},
    {"method": "projection", "variant": "weighted"},
]


@pytest.mark.usefixtures("each_vector_width")
@pytest.mark.parametrize("y", [LOG.y, with_gaps(LOG.y)])
def test_the_unconstrained_smoother_agrees_with_statsmodels(y):
    expected, found = statsmodels_peer(y).smooth(), kalman("none").smooth(y, LOG.u, covariance=True)
    np.testing.assert_allclose(found.mean, expected.smoothed_state.T, atol=1e-9)
    np.testing.assert_allclose(
        found.covariance, expected.smoothed_state_cov.transpose(2, 0, 1), atol=1e-9
    )


@given(seed=st.integers(0, 9999))
def test_singular_models_agree_with_conditioning_on_the_whole_record(seed):
    generator, samples = np.random.default_rng(seed), 6
    A, G, start = (
        generator.integers(-2, 3, (3, 3)) * (generator.random(3) < 0.7) / 2 for _ in range(3)
    )
    C, mix = generator.integers(-2, 3, (2, 3)), generator.integers(-1, 2, (2, 2))
    # Each state and reading, as a map of all the independent draws.
    draws = np.eye(5 * samples).reshape(samples, 5, -1)
    states = [start @ draws[0, :3]]
    for draw in draws[1:]:
        states.append(A @ states[-1] + G @ draw[:3])
    readings = np.vstack(C @ np.array(states) + mix @ draws[:, 3:])
    y, present = readings @ generator.normal(size=5 * samples), generator.random(2 * samples) < 0.8
    model = StateSpace(A, None, C, dt=1)
    found = ConstrainedKalman(model, G @ G.T, mix @ mix.T, 0, start @ start.T).smooth(
        np.where(present, y, np.nan).reshape(samples, 2)
    )
    likeliest = np.linalg.lstsq(readings[present], y[present], rcond=1e-10)[0]
    unseen = scipy.linalg.null_space(readings[present], 1e-10)
    np.testing.assert_allclose(found.mean, np.array(states) @ likeliest, atol=1e-6)
    np.testing.assert_allclose(found.std, np.linalg.norm(states @ unseen, axis=2), atol=1e-6)


def test_a_vague_prior_with_precise_sensors_agrees_with_mpmath():
    model = StateSpace([[1, 1], [0, 1]], None, [[1, 0.5]], dt=1)
    y = 3 + 2 * np.arange(8) + 1e-6 * np.random.default_rng(0).normal(size=8)
    found = ConstrainedKalman(model, 0, 1e-12, 0, 1e12).smooth(y, covariance=True)
    with mpmath.workdps(60):
        rows = mpmath.matrix([[1, sample + 0.5] for sample in range(8)])
        cov = (rows.T * rows * 1e12 + mpmath.eye(2) * 1e-12) ** -1
        mean = cov * rows.T * mpmath.matrix(y.tolist()) * 1e12
    np.testing.assert_allclose(found.mean[0], np.array(mean.tolist(), float).ravel(), atol=1e-8)
    np.testing.assert_allclose(found.covariance[0], np.array(cov.tolist(), float), rtol=1e-3)


@pytest.mark.parametrize("pole", [0.5, 1.5])
def test_a_long_record_without_process_noise_stays_exact(pole):
    """Running such a model backwards or forwards multiplies rounding without end."""
    x, y = np.ones(3000), 1 + np.random.default_rng(0).normal(0, 0.1, 3000)
    model = StateSpace(pole, 1, 1, dt=1)
    found = ConstrainedKalman(model, 0, 0.01, 1, 1).smooth(y, (1 - pole) * x)
    assert (np.abs(found.mean[:, 0] - x) <= 4 * found.std[:, 0] + 1e-9).all()


@pytest.mark.usefixtures("each_vector_width")
def test_the_bounds_apply_to_each_smoothed_estimate():
    free = kalman("none").smooth(LOG.y, LOG.u, covariance=True)
    cut, moved = (
        kalman(one).smooth(LOG.y, LOG.u, **BOUNDS) for one in ("truncation", "projection")
    )
    for row in range(60):
        bounds = BOUNDS["rows"], -1, BOUNDS["upper"][row]
        mean, cov = truncate(free.mean[row], free.covariance[row], *bounds)
        np.testing.assert_allclose(
            [cut.mean[row], cut.std[row] ** 2], [mean, cov.diagonal()], atol=1e-8
        )
        np.testing.assert_allclose(moved.mean[row], project(free.mean[row], *bounds), atol=1e-8)


@pytest.mark.parametrize("options", OPTIONS)
def test_it_ends_where_the_filter_does(options):
    started = kalman(**options).filter(LOG.y[:9], LOG.u[:9]).final
    smoothed, filtered = (
        run(with_gaps(LOG.y), LOG.u, innovations=True, **BOUNDS)
        for run in (started.smooth, started.filter)
    )
    np.testing.assert_allclose(smoothed.mean[-1], filtered.mean[-1], atol=1e-9)
    np.testing.assert_allclose(smoothed.innovations, filtered.innovations, atol=1e-9)
    np.testing.assert_allclose(
        *(one.final.step(LOG.y[0], [0, 0])[0] for one in (smoothed, filtered))
    )


@pytest.mark.parametrize("options", OPTIONS)
def test_a_fleet_equals_its_units_for_any_number_of_threads(options):
    generator = np.random.default_rng(0)
    y, u = generator.normal(size=(15, 60, 3)), generator.normal(size=(15, 60, 2))
    y[::3] = with_gaps(y[::3])
    fleets = []
    for limit in (1, None):
        fdikit.limit_threads(limit)
        fleets.append(kalman(**options).smooth(y, u, every=7, **BOUNDS))
    np.testing.assert_array_equal(fleets[0].mean, fleets[1].mean)
    for unit in range(15):
        alone = kalman(**options).smooth(y[unit], u[unit], **BOUNDS)
        np.testing.assert_allclose(fleets[0].mean[unit], alone.mean[6::7], atol=1e-9)
        np.testing.assert_allclose(fleets[0].std[unit], alone.std[6::7], atol=1e-9)


def test_a_function_gives_the_same_as_its_rows():
    rows = np.array(BOUNDS["rows"])
    curved = LOG.y, LOG.u, lambda x: (rows @ x + 5, rows), 4, BOUNDS["upper"] + 5
    np.testing.assert_allclose(
        kalman().smooth(*curved, every=7).mean,
        kalman().smooth(LOG.y, LOG.u, every=7, **BOUNDS).mean,
        atol=1e-8,
    )
    with pytest.raises(InputError, match="cannot feed nonlinear bounds back"):
        kalman("projection", feedback=True).smooth(*curved)


def test_an_empty_record():
    assert kalman().smooth(LOG.y[:0], LOG.u[:0]).mean.shape == (0, len(PLANT.A))


def test_the_turbofan_target():
    scenario = TurbofanScenario()
    lower, upper = scenario.envelope()
    found = scenario.kalman().smooth(scenario.record(24), scenario.u, scenario.rows, lower, upper)
    assert scenario.errors(found.mean).mean() < 0.075
    assert ((lower <= found.mean[..., 3:]) & (found.mean[..., 3:] <= upper)).all()
