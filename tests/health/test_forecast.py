import numpy as np
import pytest
import scipy.stats

from fdikit import FitError, InputError, StateSpace
from fdikit.health import ConstrainedKalman
from fdikit.report._health_plots import plot_forecast
from tests.health.lives import cmapss_lives, simulated_lives

TREND = StateSpace([[1, 1], [0, 1]], None, [[1, 0]], dt=1)
SHARES = [0.05, 0.5, 0.95]


def test_a_known_drift_gives_the_inverse_gaussian():
    kalman = ConstrainedKalman(TREND, [1e-4, 0], 1, [0, 1e-3], 0)
    found = kalman.forecast([0.0], rows=[[1, 0]], upper=1, horizon=100_000)
    expected = scipy.stats.invgauss(1e3 / 1e4, scale=1e4).ppf(SHARES)
    np.testing.assert_allclose(found.life, expected, rtol=0.05)
    np.testing.assert_allclose(found.mean[:, 0], 1e-3 * found.ahead)
    np.testing.assert_allclose(found.std[:, 0], 1e-2 * np.sqrt(found.ahead), rtol=0.1)


def test_a_walk_with_no_drift_may_pass_its_limit_and_return():
    kalman = ConstrainedKalman(TREND, [1e-4, 0], 1, 0, 0)
    found = kalman.forecast([0.0], rows=[[1, 0]], lower=-1, horizon=10_000)
    assert found.probability[0] == pytest.approx(2 * scipy.stats.norm.cdf(-1), abs=0.025)
    assert (found.earliest[0] < 10_000, found.median[0]) == (True, np.inf)


def test_an_uncertain_rate_and_an_uncertain_limit():
    unsure = ConstrainedKalman(TREND, 0, 1, [0, 0.01], [0, 1e-6])
    rates = scipy.stats.norm(0.01, 1e-3).isf(SHARES)
    found = unsure.forecast([0.0], rows=[[1, 0]], upper=5, horizon=5000)
    np.testing.assert_allclose(found.life, 5 / rates, rtol=0.02)
    sure = ConstrainedKalman(TREND, 0, 1, [0, 0.01], 0)
    found = sure.forecast([0.0], rows=[[1, 0]], upper=5, limit_std=1, confidence=0.5, horizon=5000)
    np.testing.assert_allclose(
        found.life, scipy.stats.norm(500, 100).ppf([0.25, 0.5, 0.75]), rtol=0.02
    )


def test_commands_stay_at_their_mean_and_the_first_limit_ends_the_life():
    usage = ConstrainedKalman(StateSpace(np.eye(3), [1, -2, 0], np.eye(3), dt=1), 0, 1, 0, 0)
    u = np.tile([0.0, 2], 5)
    found = usage.forecast(np.zeros((10, 3)), u, lower=[-np.inf, -60.5, -1], upper=[58.5, 1, 1])
    assert (found.median.tolist(), found.life.tolist()) == ([51, 23, np.inf], [23, 23, 23])
    assert usage.forecast(np.zeros((10, 3)), u, upper=[7, 1, 1]).latest[0] == 0


def test_each_unit_of_a_fleet_goes_on_from_its_last_reading():
    y = np.arange(50.0)[:, None] + np.random.default_rng(0).normal(size=(3, 50, 1))
    y[1, 30:] = np.nan
    kalman, limits = ConstrainedKalman(TREND, 1e-4, 1, 0, 9), [[99], [99], [200]]
    fleet = kalman.forecast(y, rows=[[1, 0]], upper=limits, horizon=999)
    assert fleet.start.tolist() == [49, 29, 49]
    for unit, end in enumerate(fleet.start + 1):
        alone = kalman.forecast(y[unit, :end], rows=[[1, 0]], upper=limits[unit], horizon=999)
        np.testing.assert_array_equal(fleet.life[unit], alone.life)
    with pytest.raises(InputError, match="not of a fleet"):
        plot_forecast(fleet, y[0], y[0])


def test_intervals_hold_the_truth_as_often_as_they_claim():
    generator = np.random.default_rng(0)
    rates = generator.normal(4e-3, 5e-4, (400, 1)) + np.cumsum(
        generator.normal(0, 3e-5, (400, 900)), 1
    )
    wear = np.cumsum(rates + generator.normal(0, 5e-3, rates.shape), axis=1)
    kalman = ConstrainedKalman(TREND, [25e-6, 9e-10], 25e-4, [0, 4e-3], [1e-4, 25e-8])
    y = wear[:, :100, None] + generator.normal(0, 0.05, (400, 100, 1))
    earliest, _, latest = kalman.forecast(y, rows=[[1, 0]], upper=1, horizon=800).life.T
    truth = np.argmax(wear >= 1, axis=1) - 99
    assert np.mean((earliest <= truth) & (truth <= latest)) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("shape", ["steady", "steady, with random steps", "slowing down"])
def test_a_random_walk_is_given_a_rate(shape):
    earliest, median, latest = simulated_lives(shape, 12, life=400).T
    assert np.mean((earliest <= 1) & (latest >= 1)) >= 0.8
    assert np.median(earliest) > 0.45
    # Nothing foretells that the rate will go on falling.
    assert np.median(median) < 1 if "slowing" in shape else 0.8 < np.median(median) < 1.2


def test_cmapss_lives_beat_the_baseline(data):
    times, baseline = cmapss_lives(data, 50)
    assert np.linalg.norm(times[:, 1] - 50) < 0.6 * np.linalg.norm(baseline - 50)


def test_bad_calls_name_the_cause():
    kalman, y = ConstrainedKalman(TREND, 1, 1, 0, 1), np.ones(9)
    for options, cause in (
        ({}, "give lower, upper or both"),
        ({"upper": 1, "confidence": 90}, "confidence must be"),
        ({"upper": 1, "horizon": 0}, "horizon must be"),
        ({"upper": 1, "limit_std": -1}, "limit_std must not be negative"),
        ({"upper": [1, 2, 3]}, r"upper must have shape \(2,\)"),
        ({"upper": 1, "rows": lambda x: x}, "linear rows"),
    ):
        with pytest.raises(InputError, match=cause):
            kalman.forecast(y, **options)
    with pytest.raises(FitError, match="needs readings"):
        kalman.forecast(y * np.nan, upper=1)
