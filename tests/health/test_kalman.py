import warnings

import mpmath
import numpy as np
import pytest

import fdikit
from fdikit import FdikitWarning, InputError, StateSpace
from fdikit.health import ConstrainedKalman, add_health_parameters, innovation_test, truncate
from fdikit.scenarios import TurbofanScenario
from tests.support import random_plant, record

PLANT = random_plant(0, states=4, feedthrough=True)
Q = np.outer([1, 2, 0, -1], [1, 2, 0, -1]) * 0.1
R = np.array([[1.3, 0.5, 0.2], [0.5, 2, -0.4], [0.2, -0.4, 0.7]])
LOG = record(PLANT, 60, noise_std=1)
BOUNDS = {
    "rows": [[1, 0, 0, 0], [0, 1, 1, 0]],
    "lower": -1,
    "upper": np.linspace([0, 1], [2, 3], 60),
}


def kalman(method="truncation", **options):
    return ConstrainedKalman(PLANT, Q, R, np.arange(4), 3 * np.eye(4), method, **options)


def with_gaps(y, seed=0):
    return np.where(np.random.default_rng(seed).random(y.shape) < 0.3, np.nan, y)


def statsmodels_peer(y, Q=Q, R=R):
    module = pytest.importorskip("statsmodels.tsa.statespace.kalman_smoother")
    peer = module.KalmanSmoother(3, 4, tolerance=0)
    peer.bind(np.array(y))
    peer.design, peer.transition, peer.selection = PLANT.C, PLANT.A, np.eye(4)
    peer.obs_cov, peer.state_cov = np.array(R), np.array(Q)
    peer.obs_intercept, peer.state_intercept = PLANT.D @ LOG.u.T, PLANT.B @ LOG.u.T
    peer.initialize_known(np.arange(4.0), 3 * np.eye(4))
    return peer


def test_inputs_that_are_left_out_are_zero_with_a_warning(tmp_path):
    for call in (kalman().filter, kalman().smooth):
        with pytest.warns(FdikitWarning, match="'u1', 'u2'.*no u was given") as caught:
            found = call(LOG.y)
        assert caught[0].filename == __file__
        np.testing.assert_array_equal(found.mean, call(LOG.y, 0 * LOG.u).mean)
    with pytest.warns(FdikitWarning, match="no u was given"):
        kalman().step(LOG.y[0])
    kalman().save(tmp_path / "filter")
    with warnings.catch_warnings(action="error"):
        ConstrainedKalman.load(tmp_path / "filter").step(LOG.y[0], LOG.u[0])
        ConstrainedKalman(StateSpace(1, None, 1, dt=1), 1, 1, 0, 1).filter([1, 2])


@pytest.mark.parametrize("y", [LOG.y, with_gaps(LOG.y)])
def test_the_unconstrained_filter_agrees_with_statsmodels(y):
    expected = statsmodels_peer(y).filter()
    found = kalman("none").filter(y, LOG.u, covariance=True, **BOUNDS)
    np.testing.assert_allclose(found.mean, expected.filtered_state.T, atol=1e-10)
    np.testing.assert_allclose(
        found.covariance, expected.filtered_state_cov.transpose(2, 0, 1), atol=1e-10
    )
    np.testing.assert_allclose(found.std**2, np.diagonal(found.covariance, axis1=1, axis2=2))


def test_a_vague_prior_with_precise_sensors_agrees_with_mpmath():
    model = StateSpace([[1, 1], [0, 1]], None, [[1, 0.5]], dt=1)
    y = 3 + 2 * np.arange(8) + 1e-6 * np.random.default_rng(0).normal(size=8)
    found = ConstrainedKalman(model, 0, 1e-12, 0, 1e12).filter(y, covariance=True)
    with mpmath.workdps(80):
        A, C = mpmath.matrix(model.A.tolist()), mpmath.matrix(model.C.tolist())
        x, P = mpmath.zeros(2, 1), mpmath.eye(2) * 1e12
        for reading in y:
            gain = P * C.T / ((C * P * C.T)[0] + mpmath.mpf(1e-12))
            mean, cov = x + gain * (reading - (C * x)[0]), P - gain * C * P
            x, P = A * mean, A * cov * A.T
    np.testing.assert_allclose(found.mean[-1], np.array(mean.tolist(), float).ravel(), atol=1e-9)
    np.testing.assert_allclose(found.covariance[-1], np.array(cov.tolist(), float), rtol=1e-3)


def test_truncation_is_applied_to_each_estimate_and_not_fed_back():
    free, found = (
        kalman(one).filter(LOG.y, LOG.u, covariance=True, **BOUNDS)
        for one in ("none", "truncation")
    )
    for row in range(60):
        mean, cov = truncate(
            free.mean[row], free.covariance[row], BOUNDS["rows"], -1, BOUNDS["upper"][row]
        )
        np.testing.assert_allclose(
            np.vstack([found.mean[row], found.covariance[row]]), np.vstack([mean, cov]), atol=1e-8
        )


def test_feedback_starts_the_next_step_from_the_constrained_estimate():
    found = kalman(violated_only=True, feedback=True).filter(
        LOG.y, LOG.u, covariance=True, **BOUNDS
    )
    for row in range(1, 60):
        prior = (
            PLANT.A @ found.mean[row - 1] + PLANT.B @ LOG.u[row - 1],
            PLANT.A @ found.covariance[row - 1] @ PLANT.A.T + Q,
        )
        fresh = ConstrainedKalman(PLANT, Q, R, *prior, violated_only=True)
        mean, _ = fresh.step(LOG.y[row], LOG.u[row], BOUNDS["rows"], -1, BOUNDS["upper"][row])
        np.testing.assert_allclose(found.mean[row], mean, atol=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"variant": "propagation"},
        {"violated_only": True, "feedback": True},
        {"method": "projection", "variant": "weighted"},
    ],
)
def test_a_fleet_equals_its_units_for_any_number_of_threads(options):
    y = LOG.y + np.random.default_rng(0).normal(size=(15, 60, 3))
    y[::3] = with_gaps(y[::3])
    fleets = []
    for limit in (1, None):
        fdikit.limit_threads(limit)
        fleets.append(kalman(**options).filter(y, LOG.u, every=7, innovations=True, **BOUNDS))
    np.testing.assert_array_equal(fleets[0].mean, fleets[1].mean)
    assert fleets[0].samples.tolist() == list(range(6, 60, 7))
    for unit, readings in enumerate(y):
        alone = kalman(**options).filter(readings, LOG.u, innovations=True, **BOUNDS)
        np.testing.assert_allclose(fleets[0].mean[unit], alone.mean[6::7], atol=1e-10)
        np.testing.assert_allclose(fleets[0].std[unit], alone.std[6::7], atol=1e-10)
        np.testing.assert_allclose(fleets[0].innovations[unit], alone.innovations, atol=1e-10)


def test_a_saved_fleet_resumes_where_it_stopped(tmp_path):
    y = np.stack([LOG.y, with_gaps(LOG.y), -LOG.y])
    kalman().filter(y[:, :25], LOG.u[:25]).final.save(tmp_path / "fleet")
    resumed = ConstrainedKalman.load(tmp_path / "fleet").filter(y[:, 25:], LOG.u[25:], lower=0)
    np.testing.assert_allclose(
        resumed.mean, kalman().filter(y, LOG.u, lower=0).mean[:, 25:], atol=1e-9
    )
    with pytest.raises(InputError, match="saved filter, not a monitor"):
        fdikit.Monitor.load(tmp_path / "fleet")


def test_steps_may_skip_samples_with_a_longer_model():
    falling = StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0])
    y = np.array([0.0, np.nan, np.nan, 5, 9])
    whole = ConstrainedKalman(falling.discretize(1), 0, 1, 0, 4).filter(y, np.ones(5))
    stepping = ConstrainedKalman(falling.discretize(1), 0, 9, 0, 4)
    for row, gap in ((0, 1), (3, 3), (4, 1)):
        mean, _ = stepping.step(y[row], 1, model=falling.discretize(gap), R=1)
        np.testing.assert_allclose(mean, whole.mean[row])


@pytest.mark.parametrize("feedback", [False, True])
def test_a_function_gives_the_same_as_its_rows(feedback):
    rows, one = np.array(BOUNDS["rows"]), kalman(violated_only=True, feedback=feedback)
    curved = one.filter(
        LOG.y, LOG.u, lambda x: (rows @ x + 5, rows), 4, BOUNDS["upper"] + 5, every=7
    )
    np.testing.assert_allclose(
        curved.mean, one.filter(LOG.y, LOG.u, every=7, **BOUNDS).mean, atol=1e-8
    )


def test_bad_calls_name_the_cause():
    upper = np.ones((60, 4))
    upper[41, 2] = -1
    for call, cause in (
        (lambda: kalman().filter(LOG.y, LOG.u, lower=0, upper=upper), "constraint 2 at sample 41"),
        (lambda: kalman().filter(LOG.y, LOG.u, lower=upper[:9]), r"\(4,\) or \(60, 4\)"),
        (lambda: kalman().filter(LOG.y.T), r"y must have shape \(samples, 3\)"),
        (lambda: kalman().filter(LOG.y, with_gaps(LOG.u)), "u is missing at sample 0"),
        (lambda: kalman(feedback=True), "violated_only=True"),
        (lambda: kalman("clipping"), "method must be"),
        (
            lambda: kalman("projection").filter(LOG.y, LOG.u, np.ones((2, 4)), [1, -2], [2, -1]),
            "at sample 0",
        ),
    ):
        with pytest.raises(InputError, match=cause):
            call()


def test_hidden_health_parameters_are_named():
    effects = np.array([[1, 0, 0, 0], [0, 1e-9, 0, 2], [0, 0, 0, 0]])
    with pytest.warns(FdikitWarning, match="cannot reveal 'b', 'c', 'd'"):
        model = add_health_parameters(PLANT, output_effects=effects, names=list("abcd"), trend=True)
    assert np.array_equal(model.C[:, 4:8], effects)
    assert np.array_equal(model.A[4:, 4:], np.eye(8) + np.eye(8, k=4))


def test_the_innovation_test_flags_a_bias_and_a_jump_but_not_wear():
    scenario = TurbofanScenario()
    jump = scenario.wear - 0.05 * np.outer(np.arange(3000) >= 2000, np.eye(9)[0])
    y = np.concatenate([scenario.record(20), scenario.record(1, wear=jump, seed=1)])
    y[3, 1000:, 8] += 2 * scenario.noise_std[8]
    alarms = innovation_test(scenario.kalman().filter(y, scenario.u, innovations=True))
    assert {alarm.unit for alarm in alarms} == {3, 20}
    assert (alarms[0].outputs[0], 1000 <= alarms[0].start < 1030) == ("lpt_blade_temperature", True)
    assert 2000 <= next(alarm.start for alarm in alarms if alarm.unit == 20) < 2030


def test_the_turbofan_study_gives_its_reference_errors():
    scenario = TurbofanScenario()
    y = scenario.record(100)
    for method, expected in (("none", 0.120), ("projection", 0.119), ("truncation", 0.115)):
        mean = (
            scenario.kalman(method).filter(y, scenario.u, scenario.rows, *scenario.envelope()).mean
        )
        assert scenario.errors(mean).mean() == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("seed", range(25))
def test_a_reading_that_repeats_others_adds_nothing(seed, noise):
    generator = np.random.default_rng(seed)
    C, mix = generator.normal(size=(2, 4)), np.vstack([np.eye(2), generator.normal(size=2)])
    R, y = noise * np.diag([1.0, 2]), generator.normal(size=(3, 5, 2))
    y[1, 2] = np.nan
    alone, repeated = (
        ConstrainedKalman(
            fdikit.StateSpace(PLANT.A, None, one @ C, dt=1), 0.1, one @ R @ one.T, 0, 1
        ).filter(y @ one.T)
        for one in (np.eye(2), mix)
    )
    np.testing.assert_allclose(repeated.mean, alone.mean, atol=1e-8)
    np.testing.assert_allclose(repeated.std, alone.std, atol=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_an_exact_reading_of_a_constant_is_news_only_once(seed):
    model = fdikit.StateSpace(np.eye(3), None, np.random.default_rng(seed).normal(size=3), dt=1)
    found = ConstrainedKalman(model, 0, 0, 0, 1).filter(np.ones(6))
    np.testing.assert_allclose(found.mean, found.mean[[0] * 6], atol=1e-9)
    np.testing.assert_allclose(found.std, found.std[[0] * 6], atol=1e-9)
