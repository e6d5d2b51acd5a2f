from dataclasses import replace

import numpy as np
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from fdikit import _core
from fdikit.monitor.learning._network_predictor import PredictorParameters, Rows
from fdikit.monitor.learning._scorer import Scorer

cases = {"seed": st.integers(0, 999), "taps": st.integers(1, 4), "pole": st.sampled_from([0, 0.8])}


def problem(seed, taps, pole):
    generator, rows = np.random.default_rng(seed), np.arange(60)
    predictor = PredictorParameters(
        target=2,
        channels=(0, 2, 0),
        delays=(0, 1, 5),
        hidden=generator.normal(size=(2, 4)),
        weights=generator.normal(size=(taps, 5)),
        bias=0.3,
        pole=pole,
    )
    return predictor, Rows(generator.normal(size=(60, 3)), rows % 30 == 0, rows % 4 > 0, 0 * rows)


@given(**cases)
def test_a_prediction_agrees_with_scipy_from_a_steady_start(seed, taps, pole):
    predictor, rows = problem(seed, taps, pole)
    errors = []
    for stretch in np.split(rows.samples, 2):
        padded = np.pad(stretch, ((300, 0), (0, 0)), "edge")
        sources = np.column_stack([np.roll(padded[:, one], lag) for one, lag in predictor.sources])
        neurons = np.tanh(sources @ predictor.hidden[:, :-1].T + predictor.hidden[:, -1])
        signals, predicted = np.hstack([sources, neurons]), predictor.bias
        for weights in predictor.weights:
            predicted = predicted + signals @ weights
            signals = scipy.signal.lfilter([0, 1 - pole], [1, -pole], signals, axis=0)
        errors.append(stretch[:, 2] - predicted[300:])
    np.testing.assert_allclose(rows.errors(predictor), np.hstack(errors)[rows.counted], atol=1e-10)


@given(**cases)
def test_the_derivatives_agree_with_differences(seed, taps, pole):
    predictor, rows = problem(seed, taps, pole)
    change = 1e-6 * np.random.default_rng(seed).normal(size=5 * taps + 9)

    def moved(step):
        return replace(
            predictor,
            weights=predictor.weights + step[:-9].reshape(taps, 5),
            bias=predictor.bias + step[-9],
            hidden=predictor.hidden + step[-8:].reshape(2, 4),
        )

    expected = (rows.errors(moved(-change)) - rows.errors(moved(change))) / 2
    np.testing.assert_allclose(rows.derivatives(predictor)[:, :-1] @ change, expected, atol=1e-12)


def test_the_flight_core_scores_as_training_did():
    generator = np.random.default_rng(0)
    scorer = Scorer(*(generator.normal(size=shape) for shape in ((5, 4), 4, (4, 3), 3)))
    features = generator.normal(size=(9, 5))
    found = _core.Network(*scorer.as_network()).advance(features)[0]
    np.testing.assert_allclose(found, scorer.scores(features))
