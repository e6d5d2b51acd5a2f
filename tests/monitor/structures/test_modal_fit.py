"""The modal form, and the fit of one window, against dense algebra."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import fdikit
from fdikit import StateSpace, _core
from fdikit._common.stacks import window_maps
from fdikit.monitor.from_models._bounded_plants import bounded_plant
from fdikit.monitor.from_models._modal_form import modal_form, power_sum, steady_covariance
from fdikit.monitor.structures._modal_ports import modes_of
from fdikit.scenarios import ModelScenario
from tests.structures import modal_monitor, scrambled, small_structure, structure
from tests.support import random_plant

MIXED = ("position", "rate", "acceleration")


def pulse_response(A, B, C, rows=30):
    return np.array([C @ np.linalg.matrix_power(A, row) @ B for row in range(rows)])


def with_real_poles(model):
    """Add an integrator, a lag and a delay, which makes the number of states odd."""
    A = scipy.linalg.block_diag(model.A, np.diag([1, 0.9, 0]))
    B, C = np.pad(model.B, ((0, 3), (0, 0)), "wrap"), np.pad(model.C, ((0, 0), (0, 3)), "wrap")
    return StateSpace(A, B, C, model.D, model.dt)


@given(st.integers(0, 999), st.integers(0, 3), st.booleans(), st.booleans())
def test_the_modal_form_responds_as_the_model_does(seed, rigid, real_poles, dense):
    model = structure(6, 2, 3, MIXED, rigid, seed)
    model = with_real_poles(model) if real_poles else model
    modes, basis = modal_form(scrambled(model, seed) if dense else model)
    expected = pulse_response(model.A, model.B, model.C)
    found = pulse_response(modes.transition.toarray(), modes.B, modes.C)
    np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())
    assert modes.rigid.sum() == rigid + real_poles
    assert np.linalg.matrix_rank(basis / np.abs(basis).max(axis=1, keepdims=True)) == len(model.A)


@pytest.mark.parametrize("pole", [1, 0.5])
def test_a_chain_of_three_poles_has_no_modal_form(pole):
    chain = StateSpace(pole * np.eye(3) + np.eye(3, k=1), np.ones(3), np.ones(3), dt=1)
    assert modal_form(chain) is None


@given(st.integers(1, 40))
def test_sums_by_doubling(count):
    modes, _ = modal_form(structure(4, 2, 2))
    A, term = modes.transition.toarray(), modes.B @ modes.B.T
    powers = [np.linalg.matrix_power(A, row) for row in range(count)]
    expected = sum(power @ term @ power.T for power in powers)
    np.testing.assert_allclose(power_sum(modes.blocks, term, count), expected, atol=1e-12)
    steady = scipy.linalg.solve_discrete_lyapunov(A, term)
    np.testing.assert_allclose(steady_covariance(modes.blocks, modes.B), steady, atol=1e-9)


@pytest.mark.parametrize("rigid", [0, 3])
def test_a_large_plant_is_given_a_steady_motion(rigid):
    model = scrambled(structure(101, 130, 130, rigid=rigid))
    plant = bounded_plant(model, np.full(130, 2.0))
    closed = model.A + model.B @ plant.feedback
    again = closed @ plant.covariance @ closed.T + 4 * model.B @ model.B.T
    scales = np.sqrt(np.outer(np.diag(again), np.diag(again)))
    np.testing.assert_allclose(again / scales, plant.covariance / scales, atol=1e-6)
    assert np.abs(np.linalg.eigvals(closed)).max() < 1 - 1e-5
    assert plant.feedback.any() == bool(rigid)


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 6), st.integers(2, 7), st.booleans())
def test_the_energies_are_those_of_dense_least_squares(seed, inputs, outputs, feedthrough):
    plant = random_plant(seed, 18, inputs, outputs, feedthrough)
    fit = modal_monitor(plant, 0.5)._parameters.evidence.fit
    modes, rows = modes_of(fit.model), fit.rows
    window = np.random.default_rng(seed).normal(size=(rows, inputs + outputs))
    total, explained, scores = _core.fit_modal_window(fit, inputs, window)

    # These maps list the newest row first.
    on_state, on_inputs = window_maps(
        modes.transition.toarray(), modes.B, modes.C, modes.D, rows - 1
    )
    weights = np.linalg.inv(np.eye(rows * outputs) + on_state / fit.precisions @ on_state.T)
    error = window[::-1, inputs:].ravel() - on_inputs @ window[::-1, :inputs].ravel()
    assert total == pytest.approx(error @ weights @ error, rel=1e-6)
    effects = [on_inputs[:, one::inputs] for one in range(inputs)]
    effects += [np.eye(rows * outputs)[:, one::outputs] for one in range(outputs)]
    for component, effect in enumerate(effects):
        score, ridge = effect.T @ weights @ error, 1e-2 if component < inputs else 1e-6
        np.testing.assert_allclose(scores[::-1, component], score, atol=1e-6 * np.abs(score).max())
        information = effect.T @ weights @ effect + ridge * np.eye(rows)
        expected = score @ np.linalg.solve(information, score)
        assert explained[component] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("feedthrough", [False, True])
def test_the_design_foretells_the_energies_of_health_and_of_losses(feedthrough):
    scenario = ModelScenario(random_plant(0, 40, 6, 18, feedthrough), input_std=3)
    parameters = modal_monitor(scenario.model, scenario.noise_std, 3)._parameters
    fit, gains = parameters.evidence.fit, parameters.evidence.front_end.gains
    log = scenario.record(1000 * fit.rows)
    windows = (np.hstack([log.u, log.y]) * gains).reshape(-1, fit.rows, 24)

    def mean_energies(factors):
        found = [_core.fit_modal_window(fit, 6, one * factors)[:2] for one in windows]
        return [np.mean(each, axis=0) for each in zip(*found, strict=True)]

    total, healthy = mean_energies(1)
    assert total == pytest.approx(parameters.healthy.total, rel=0.01)
    np.testing.assert_allclose(healthy, parameters.healthy.explained, rtol=0.06)
    for lost in (0, 6, 23):
        added = mean_energies(np.arange(24) != lost)[0] - total
        assert added == pytest.approx(parameters.losses[lost], rel=0.1)


def test_the_relations_are_white_and_in_the_channels_units():
    scenario = ModelScenario(structure(12, 4, 9, MIXED), input_std=5)
    monitor, log = modal_monitor(scenario.model, scenario.noise_std, 5), scenario.record(20_000)
    residuals = monitor.relations.residuals(log.u, log.y)[monitor.lags :]
    assert monitor.relations.lags == monitor.lags
    np.testing.assert_allclose(residuals.T @ residuals / len(residuals), np.eye(9), atol=0.05)


def test_forces_and_sensors_of_one_kind_take_one_port_for_each_mode():
    scenario, monitor = small_structure()
    dense = modal_monitor(scrambled(scenario.model), scenario.noise_std)
    mixed = modal_monitor(structure(40, 5, 30, MIXED), 0.01)
    models = [one._parameters.evidence.fit.model for one in (monitor, dense, mixed)]
    assert [(len(one.drive.modes), len(one.view.modes)) for one in models] == [
        (40, 40),
        (40, 40),
        (40, 80),
    ]


def test_a_window_of_the_wrong_shape_is_refused():
    fit = small_structure()[1]._parameters.evidence.fit
    for inputs, shape in ((22, (fit.rows + 1, 70)), (21, (fit.rows, 70)), (70, (fit.rows, 70))):
        with pytest.raises(ValueError, match=r"shape|outputs"):
            fdikit._core.fit_modal_window(fit, inputs, np.zeros(shape))
