import numpy as np
import pytest
from scipy.signal import lfilter

from fdikit import FitError, InputError, _core
from fdikit.neural import LVQ, DynamicNetwork
from fdikit.neural._training import _random_start

U, UNSEEN = np.random.default_rng(0).normal(size=(2, 6000))


def plant(u):
    return lfilter(
        [0.3, 0.1], [1, -1.1, 0.5], np.tanh(1.5 * lfilter([0, 0.25, 0.2], [1, -1.3, 0.6], u))
    )


def error(network):
    return np.sqrt(np.mean((network.predict(UNSEEN) - plant(UNSEEN)) ** 2)) / plant(UNSEEN).std()


def test_inference_follows_the_equations():
    parameters = _random_start((1, 1, 1), np.random.default_rng(0))
    first, second = parameters.reshape(2, 8)
    drive = first[6] * lfilter(first[1:4], [1, *first[4:6]], first[0] * U)
    hidden = np.tanh(drive + first[7]) - np.tanh(first[7])
    expected = second[6] * lfilter(second[1:4], [1, *second[4:6]], second[0] * hidden) + second[7]
    np.testing.assert_allclose(
        _core.Network((1, 1, 1), parameters).advance(U[:, None])[0][:, 0], expected, atol=1e-13
    )


@pytest.mark.parametrize("widths", [(1, 1), (1, 3, 1), (2, 3, 2, 2)])
def test_derivatives_agree_with_finite_differences(widths):
    generator = np.random.default_rng(0)
    parameters, u = _random_start(widths, generator), generator.normal(size=(40, widths[0]))
    parameters += 0.02 * generator.normal(size=len(parameters))
    _, jacobian = _core.Network(widths, parameters).advance(u, True)
    for index, nudge in enumerate(1e-6 * np.eye(len(parameters))):
        up, down = (
            _core.Network(widths, parameters + sign * nudge).advance(u)[0] for sign in (1, -1)
        )
        np.testing.assert_allclose(jacobian[:, :, index], (up - down) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("memory", [False, True])
def test_the_published_rule_is_the_gradient_only_without_memory(memory):
    neurons = _random_start((1, 1, 1), np.random.default_rng(1)).reshape(2, 8)
    neurons[:, 2:6] *= memory
    u, y = U[:200, None], UNSEEN[:200, None]
    predicted, jacobian = _core.Network((1, 1, 1), neurons.ravel()).advance(u, True)
    direction = _core.Network((1, 1, 1), neurons.ravel()).follow_published_rule(u, y, 0)
    gradient = (y - predicted)[:, 0] @ jacobian[:, 0]
    assert np.allclose(np.delete(direction, 7), np.delete(gradient, 7)) != memory


def test_any_step_leaves_the_filters_stable():
    for change in np.random.default_rng(0).normal(0, 3, (200, 8)):
        moved = _core.Network((1, 1), np.zeros(8)).moved(change)
        assert np.abs(np.roots([1, *moved[4:6]])).max() < 0.9996


@pytest.mark.parametrize("seed", range(3))
def test_a_filter_tanh_filter_plant_is_learnt_from_every_seed(seed):
    network = DynamicNetwork(hidden=6, seed=seed).fit(U, plant(U))
    assert error(network) < 0.03
    assert network.learning_curve[-1] < 0.03 < network.learning_curve[0]


@pytest.mark.parametrize(
    ("rule", "iterations", "rate"), [("online", 30, 0.05), ("offline", 600, 0.5)]
)
def test_the_published_rule_learns_something(rule, iterations, rate):
    network = DynamicNetwork(rule=rule, iterations=iterations, learning_rate=rate).fit(
        U[:1500], plant(U)[:1500]
    )
    assert error(network) < 0.6


def test_units_seeds_and_saving(tmp_path):
    u = np.column_stack([28 + 1e-3 * U, 1e6 * UNSEEN])[:1500]
    y = np.column_stack([1e-6 * plant(U), 500 + np.tanh(UNSEEN)])[:1500]
    first, second = (DynamicNetwork([3], 5, iterations=100).fit(u, y) for _ in range(2))
    first.save(tmp_path / "network")
    np.testing.assert_array_equal(
        DynamicNetwork.load(tmp_path / "network").predict(u), second.predict(u)
    )
    assert ((first.predict(u) - y).std(axis=0) < 0.1 * y.std(axis=0)).all()


def test_growth_stops_when_held_out_error_does():
    y = np.tanh(2 * U - 2) + np.tanh(2 * U + 2) + 0.05 * UNSEEN
    assert DynamicNetwork(1, iterations=60, restarts=3).grow(U[:1500], y[:1500]).hidden in (
        (2,),
        (3,),
    )


def test_misuse_names_the_cause():
    with pytest.raises(InputError, match="call fit first"):
        DynamicNetwork().predict(U)
    with pytest.raises(FitError, match="61 parameters"):
        DynamicNetwork().fit(U[:20], U[:20])
    with pytest.raises(FitError, match="diverged"):
        DynamicNetwork(rule="online", learning_rate=50).fit(U, U)


def test_the_classifier_learns_split_classes_and_doubts_the_rest():
    points = np.random.default_rng(0).normal(size=(1200, 2)) * 0.15 + np.tile(
        [[0, 0], [1, 1], [0, 1], [1, 0]], (300, 1)
    )
    labels, units = np.tile(["same", "same", "differ", "differ"], 300), np.array([1e-6, 1e3])
    classifier = LVQ(2).fit(points[:800] * units, labels[:800])
    assert np.mean(classifier.predict(points[800:] * units) == labels[800:]) > 0.98
    assert classifier.predict(np.array([[5, 5], [np.nan, 0]]) * units).tolist() == ["unknown"] * 2
    assert LVQ(2, reach=None).fit(points, labels).predict([[5, 5]]).tolist() == ["same"]
    assert set(
        LVQ(2, passes=0, purity=0.9).fit(points, np.arange(1200) // 600).predict(points)
    ) == {"unknown"}


def test_kohonens_rule_attracts_and_repels():
    classifier = LVQ(1, passes=0).fit([[0], [10]], [0, 1])._parameters
    for label, expected in ((0, 0.5), (1, -0.5)):
        assert _core.train_lvq(classifier, [[2]], [label], [0], 0.25).ravel().tolist() == [
            expected,
            10,
        ]
