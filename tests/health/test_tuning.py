import numpy as np
import pytest
import scipy.optimize

import fdikit
from fdikit import FdikitWarning, FitError, InputError, StateSpace
from fdikit.health import ConstrainedKalman, add_health_parameters
from fdikit.scenarios import TurbofanScenario
from tests.health.test_kalman import LOG, kalman, statsmodels_peer, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore:The readings cannot determine")

WALK = StateSpace(1, None, 1, dt=1)
PUMP = add_health_parameters(StateSpace(0.6, 0.4, [[1], [0]], dt=1), [[0.4]], [[0], [1]])


def pump_fleet(units, rows, seed=0):
    generator = np.random.default_rng(seed)
    u = generator.normal(size=rows)
    logs = [
        fdikit.simulate(
            PUMP,
            u,
            disturbance=generator.normal(0, [0.3, 0.02], (rows, 2)),
            noise=generator.normal(0, [0.2, 0.1], (rows, 2)),
        )
        for _ in range(units)
    ]
    return np.array([log.y for log in logs]), u


@pytest.mark.usefixtures("each_vector_width")
def test_the_likelihood_agrees_with_statsmodels():
    y = np.stack([LOG.y, with_gaps(LOG.y), -LOG.y, with_gaps(LOG.y, 1)])
    tuned = kalman().tune(y, LOG.u)
    given = sum(statsmodels_peer(one).loglike() for one in y)
    found = sum(statsmodels_peer(one, tuned.Q, tuned.R).loglike() for one in y)
    assert (tuned.tuning.log_likelihood, tuned.tuning.improvement) == pytest.approx(
        (found, found - given)
    )


def test_a_local_level_reaches_the_maximum_of_its_closed_form():
    generator = np.random.default_rng(0)
    y = np.cumsum(generator.normal(0, 0.5, 200)) + generator.normal(size=200)
    shared = np.minimum.outer(np.arange(200), np.arange(200))

    def cost(logs):
        cov = 1 + np.exp(logs[0]) * shared + np.exp(logs[1]) * np.eye(200)
        return np.linalg.slogdet(cov)[1] + y @ np.linalg.solve(cov, y)

    tuned = ConstrainedKalman(WALK, 1, 1, 0, 1).tune(y)
    expected = np.exp(scipy.optimize.minimize(cost, [-1, 0]).x)
    np.testing.assert_allclose([tuned.Q[0, 0], tuned.R[0, 0]], expected, rtol=0.02)


@pytest.mark.parametrize("wrong", [[1e-6, 1e-6, 1, 1], [1e3, 1e-4, 1e-3, 1e4], [1, 1e5, 1e5, 1e-2]])
def test_the_true_levels_are_found_from_far_away(wrong):
    truth = np.array([0.3, 0.02, 0.2, 0.1]) ** 2
    y, u = pump_fleet(8, 500)
    given = ConstrainedKalman(PUMP, *np.split(truth * wrong, 2), 0, 1)
    tuned = given.tune(with_gaps(y), u)
    np.testing.assert_allclose(np.r_[tuned.Q.diagonal(), tuned.R.diagonal()], truth, rtol=0.3)
    assert [level.name for level in tuned.tuning.levels] == ["wear", "plant", "y1", "y2"]
    assert (tuned.tuning.undetermined, given.tuning) == ((), None)
    np.testing.assert_allclose(given.R.diagonal(), (truth * wrong)[2:])


def test_what_cannot_be_determined_is_reported_and_kept():
    y, u = pump_fleet(1, 500)
    y[:, :, 0] = np.nan
    with pytest.warns(FdikitWarning, match="noise of 'plant', 'y1'"):
        tuned = ConstrainedKalman(PUMP, [5, 1], [7, 1], 0, 1).tune(y, u)
    assert (tuned.Q[0, 0], tuned.R[0, 0]) == pytest.approx((5, 7))
    assert "0 to inf" in str(tuned.tuning)


def test_levels_that_can_stand_in_for_each_other_are_undetermined():
    y = np.random.default_rng(0).normal(0, 3, 2000)
    tuned = ConstrainedKalman(StateSpace(0, None, 1, dt=1), 1, 1, 0, 1).tune(y)
    assert tuned.tuning.undetermined == ("plant", "y1")
    assert (tuned.Q + tuned.R)[0, 0] == pytest.approx(9, rel=0.1)


def test_wear_that_has_not_begun_does_not_shut_the_band():
    y = np.random.default_rng(1).normal(size=300)
    tuned = ConstrainedKalman(WALK, 1, 1, 0, 1).tune(y)
    assert tuned.tuning.undetermined == ("wear",)
    assert 1e-5 < tuned.Q[0, 0] < 1e-2


def test_groups_pick_the_states_and_the_result_saves(tmp_path):
    y, u = pump_fleet(1, 500)
    tuned = ConstrainedKalman(PUMP, [0.5, 1], 1, 0, 1).tune(y[0], u, groups={"leak": [1]})
    assert (tuned.Q[0, 0], tuned.tuning.levels[0].states) == (pytest.approx(0.5), (1,))
    tuned.save(tmp_path / "pump")
    np.testing.assert_array_equal(ConstrainedKalman.load(tmp_path / "pump").Q, tuned.Q)


def test_a_step_with_other_noise_ends_the_tuning():
    y, u = pump_fleet(1, 500)
    tuned = ConstrainedKalman(PUMP, [0.5, 1], 1, 0, 1).tune(y[0], u, groups={"leak": [1]})
    tuned.step(y[0, 0], u[0])
    assert tuned.tuning is not None
    tuned.step(y[0, 1], u[1], Q=2)
    assert tuned.tuning is None


def test_bad_calls_name_the_cause():
    one, y = ConstrainedKalman(WALK, 1, 1, 0, 1), np.ones(9)
    for call, error, cause in (
        (lambda: one.tune(y * np.nan), FitError, "no readings"),
        (lambda: one.tune(y * 1e200), FitError, "overflowed"),
        (lambda: one.tune(y, groups={"a": [0], "b": [0]}), InputError, "more than one group"),
        (lambda: one.tune(y, groups={"a": [1]}), InputError, "no state 1"),
        (lambda: one.tune(y, groups=[[0]]), InputError, "must map names"),
        (lambda: ConstrainedKalman(WALK, 0, 0, 0, 1).tune(y), InputError, "level is zero"),
    ):
        with pytest.raises(error, match=cause):
            call()


def test_the_turbofan_targets():
    scenario = TurbofanScenario()
    tuned = scenario.kalman().tune(scenario.record(1, seed=1)[0], scenario.u)
    found = tuned.filter(scenario.record(24), scenario.u, scenario.rows, *scenario.envelope())
    assert scenario.coverage(found.mean, found.std).mean() >= 0.88
    assert scenario.errors(found.mean).mean() < 0.11
    assert tuned.tuning.undetermined == ("plant",)
