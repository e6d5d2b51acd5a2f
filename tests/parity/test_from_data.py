import numpy as np
import pytest
import scipy.linalg

import fdikit
from fdikit import Fault, FitError, Log, parity
from fdikit.parity import Relations
from fdikit.parity._relations import window_taps
from tests.support import explicit_windows, random_plant, record

PLANT = random_plant(3, states=4, outputs=2)


def mean_square(relations, log):
    return np.nanmean(relations.residuals(log.u, log.y) ** 2)


def test_model_moments_match_a_long_closed_loop_log():
    plant = random_plant(0, states=4, feedthrough=True)
    gain = -0.1 * np.linalg.pinv(plant.B) @ plant.A
    expected = parity.window_moments(
        record(plant, 400_000, noise_std=2, state_feedback=gain), 3
    ).covariance
    found = parity.model_moments([plant, plant], 3, noise_std=2, state_feedback=gain).covariance
    sizes = np.sqrt(np.outer(found.diagonal(), found.diagonal()))
    np.testing.assert_allclose(found / sizes, expected / sizes, atol=0.03)


@pytest.mark.parametrize("method", ["least_squares", "eigenvector"])
def test_noise_free_data_gives_the_exact_relation(method):
    mast = fdikit.plants.minimast()
    log, exact = record(mast, 3000, noise_std=0), parity.single_sensor(mast, 0)
    found = parity.identify_sensor(log, 0, lags=10, method=method)
    np.testing.assert_allclose(
        window_taps(found) / found.output_taps[0, 0, 0], window_taps(exact), rtol=1e-5, atol=1e-10
    )


@pytest.mark.parametrize("method", ["least_squares", "eigenvector"])
@pytest.mark.parametrize("chosen", [[0], [1, 0]])
def test_identified_relations_hold_on_new_data_and_see_their_fault(method, chosen):
    healthy, fresh = (record(PLANT, 2000, seed, 1e-4) for seed in (0, 1))
    for identify, names in (
        (parity.identify_sensor, PLANT.outputs),
        (parity.identify_actuator, PLANT.inputs),
    ):
        found = identify(parity.window_moments(healthy, 8), chosen, lags=6, method=method)
        faulty = record(PLANT, 2000, 1, 1e-4, faults=Fault(names[chosen[0]], "zero", start=0))
        assert mean_square(found, fresh) == pytest.approx(found.measures[0], rel=0.3)
        assert mean_square(found, faulty) > 100 * found.measures[0]


def test_the_eigenvector_needs_the_noise_levels_to_be_unbiased():
    log = record(PLANT, 300_000, noise_std=[0.05, 1.5])
    exact = parity.double_sensor(PLANT, 0, 1).output_taps

    def error(noise_std):
        taps = parity.identify_sensor(
            log, [0, 1], lags=2, method="eigenvector", noise_std=noise_std
        ).output_taps
        return np.abs(taps / taps[0, 0, 0] - exact).max()

    assert error([0.05, 1.5]) < 0.03 < error(1)


def test_the_covariance_ratio_is_the_top_generalised_eigenvalue():
    log = record(PLANT, 3000)
    windows = explicit_windows(np.hstack([log.u, log.y]), 5)
    moments = windows.T @ windows
    masks = [np.arange(24) % 4 == channel for channel in (0, 3)]
    signature = sum(
        share * moments * np.outer(mask, mask)
        for share, mask in zip((0.75, 0.25), masks, strict=True)
    )
    found = parity.covariance_ratio_relations(log, {"u1": 3, "y2": 1}, lags=5, count=2)
    np.testing.assert_allclose(
        found.measures, 1 + scipy.linalg.eigvalsh(signature, moments)[:-3:-1], rtol=1e-7
    )
    assert mean_square(found, log) == pytest.approx(1)


def test_too_few_windows_are_refused():
    with pytest.raises(FitError, match="longer log or fewer lags"):
        parity.identify_sensor(record(PLANT, 50), 0)


def test_the_distance_estimator_follows_the_published_example():
    estimator = parity.DistanceEstimator(Relations([[[1, 1, 1]]]))
    for window, expected in (([0, 1, 0], [1, 0, 1]), ([1, 1, 0], [0.5, -0.5, 1])):
        estimator.update(None, [window])
        np.testing.assert_allclose(
            estimator.relations.output_taps.ravel(), expected / np.linalg.norm(expected), atol=1e-15
        )


def test_the_rate_is_the_share_of_the_distance():
    estimator = parity.DistanceEstimator(Relations([[[1, 1]]]), rate=0.25)
    estimator.update(None, [[0, 1]])
    np.testing.assert_allclose(estimator.relations.output_taps.ravel(), [0.8, 0.6])


def test_the_kalman_estimator_follows_the_textbook_equations_across_calls():
    guess = parity.single_sensor(fdikit.perturbed_models(PLANT, 10, count=1)[0], 0)
    log, estimator = record(PLANT, 60), parity.KalmanEstimator(guess, 0.1)
    residuals = np.concatenate(
        [estimator.update(log.u[rows], log.y[rows]) for rows in (slice(2), slice(2, 60))]
    )
    taps = window_taps(guess)[0, :, :3] / guess.noise_gain(0.1)
    covariance, taps = np.diag(np.tile(0.01 * np.mean(taps**2, axis=0), 5)), taps.ravel()
    for window, residual in zip(
        explicit_windows(np.hstack([log.u, log.y[:, :1]]), 4), residuals[4:], strict=True
    ):
        assert residual == pytest.approx(taps @ window, abs=1e-7)
        gain = covariance @ window / (window @ covariance @ window + 1)
        taps, covariance = (
            taps - gain * (taps @ window),
            covariance - np.outer(gain, window @ covariance),
        )
        norm = 0.1 * np.linalg.norm(taps[2::3])
        taps, covariance = taps / norm, covariance / norm**2


def test_weights_speed_up_the_distance_estimator_on_mixed_units():
    plant = fdikit.StateSpace(PLANT.A, PLANT.B, 1e-4 * PLANT.C, dt=0.01)
    guess = parity.single_sensor(fdikit.perturbed_models(plant, 10, count=1)[0], 0)
    log = record(plant, 20_000, noise_std=0)
    sizes = np.hstack([log.u, log.y]).std(axis=0)
    plain, weighted = (
        parity.DistanceEstimator(guess, signal_std=one).update(log.u, log.y)[-500:].std()
        for one in (1, sizes)
    )
    assert weighted < 0.2 * plain


def test_the_streaming_ratio_nears_the_batch_optimum():
    log = record(PLANT, 200_000, noise_std=1)
    estimator = parity.RatioEstimator(
        Relations(np.ones((1, 4, 2)), np.ones((1, 4, 2))),
        "u1",
        signal_std=np.hstack([log.u, log.y]).std(axis=0),
        rate=0.02,
    )
    estimator.update(log.u, log.y)
    signature = mean_square(estimator.relations, Log(log.u * [1, 0], 0 * log.y))
    best = parity.covariance_ratio_relations(log, "u1", lags=3).measures[0]
    assert 0.9 * best < 1 + signature / mean_square(estimator.relations, log) <= best
