"""Our filter truncates nine bounds at every sample. The peers have no bounds to apply."""

import numpy as np
import pytest
import simdkalman
from filterpy.kalman import KalmanFilter
from statsmodels.tsa.statespace import kalman_filter, kalman_smoother

from fdikit.scenarios import TurbofanScenario


def truncated(scenario, y):
    kalman, bounds = scenario.kalman(), scenario.envelope()
    return lambda: kalman.filter(y, scenario.u, scenario.rows, *bounds)


def assert_agrees(scenario, y, mean):
    expected = scenario.kalman("none").filter(y, scenario.u)
    assert np.abs((mean - expected.mean) / expected.std).max() < 1e-6


def set_up(peer, scenario, y):
    peer.bind(np.array(y))
    peer.design, peer.transition, peer.selection = scenario.model.C, scenario.model.A, np.eye(12)
    peer.obs_cov, peer.state_cov = np.diag(scenario.noise_std**2), np.diag(scenario.Q)
    peer.initialize_known(np.zeros(12), np.diag(scenario.Q))
    return peer


def statsmodels_forms(scenario, y):
    for method in (kalman_filter.FILTER_CONVENTIONAL, kalman_filter.FILTER_UNIVARIATE):
        peer = kalman_filter.KalmanFilter(11, 12, tolerance=0, filter_method=method)
        set_up(peer, scenario, y)
        # The means and their covariances are kept, and nothing else.
        peer.conserve_memory = kalman_filter.MEMORY_CONSERVE & ~kalman_filter.MEMORY_NO_FILTERED
        yield lambda peer=peer: peer.filter().filtered_state.T


def step(peer, reading):
    peer.update(reading)
    mean = peer.x[:, 0]
    peer.predict()
    return mean


def by_filterpy(scenario, y):
    peer = KalmanFilter(12, 11)
    peer.F, peer.H, peer.R = scenario.model.A, scenario.model.C, np.diag(scenario.noise_std**2)
    peer.Q, peer.P = np.diag(scenario.Q), np.diag(scenario.Q)
    return np.array([step(peer, reading) for reading in y])


def test_one_engine(race, versus):
    scenario = TurbofanScenario()
    y = scenario.record(1)[0]
    forms = [*statsmodels_forms(scenario, y), lambda: by_filterpy(scenario, y)]
    for form in forms:
        assert_agrees(scenario, y, form())
    ours, conventional, univariate, filterpy = race(truncated(scenario, y), *forms, rounds=15)
    work = "truncated filter, one turbofan, 3,000 samples"
    versus(work, ours, "statsmodels", min(conventional, univariate), 3)
    versus(work, ours, "filterpy", filterpy, 20)


@pytest.mark.parametrize(("units", "flights"), [(40, 100), (1000, 10)])
def test_a_fleet(race, versus, units, flights):
    scenario = TurbofanScenario(flights=flights)
    y, Q = scenario.record(units), np.diag(scenario.Q)
    peer = simdkalman.KalmanFilter(
        scenario.model.A, Q, scenario.model.C, np.diag(scenario.noise_std**2)
    )

    def by_simdkalman():
        return peer.compute(
            y,
            0,
            np.zeros(12),
            Q,
            smoothed=False,
            filtered=True,
            covariances=False,
            observations=False,
        ).filtered.states.mean

    assert_agrees(scenario, y, by_simdkalman())
    ours, theirs = race(truncated(scenario, y), by_simdkalman, rounds=3)
    versus(
        f"truncated filter, {units:,} turbofans, {y.shape[1]:,} samples",
        ours,
        "simdkalman",
        theirs,
        12,
    )


def test_one_engine_smoothed(race, versus):
    scenario = TurbofanScenario()
    y, kalman, bounds = scenario.record(1)[0], scenario.kalman(), scenario.envelope()
    peer = set_up(kalman_smoother.KalmanSmoother(11, 12, tolerance=0), scenario, y)
    peer.smoother_output = kalman_smoother.SMOOTHER_STATE | kalman_smoother.SMOOTHER_STATE_COV
    expected = scenario.kalman("none").smooth(y, scenario.u)
    assert np.abs((peer.smooth().smoothed_state.T - expected.mean) / expected.std).max() < 1e-6
    ours, theirs = race(lambda: kalman.smooth(y, scenario.u, scenario.rows, *bounds), peer.smooth)
    versus("truncated smoother, one turbofan, 3,000 samples", ours, "statsmodels", theirs, "none")
