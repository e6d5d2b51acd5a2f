import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdikit
from fdikit import Fault, InputError, NoRelationError, StateSpace, _core, parity
from fdikit.parity import Relations
from fdikit.scenarios import GridScenario
from tests.support import explicit_windows, random_plant, record

GRID = fdikit.plants.grid()


def rms(relations, log):
    return np.sqrt(np.nanmean(relations.residuals(log.u, log.y) ** 2, axis=0))


def healthy_over_dead(relations, plant, component, rows=2000):
    dead = record(plant, rows, noise_std=0, faults=Fault(component, "zero", start=0))
    return (rms(relations, record(plant, rows, noise_std=0)) / rms(relations, dead)).max()


def test_the_worked_example():
    model = StateSpace([[0, -25], [1, -0.1]], [25, 0], [0, 1]).discretize(0.015)
    relation = parity.single_sensor(model, "y1")
    np.testing.assert_allclose(relation.output_taps.ravel(), [1, -1.992883, 0.998501], atol=5e-7)
    np.testing.assert_allclose(relation.input_taps.ravel(), [0, 0.002810, 0.002808], atol=5e-7)


def test_the_grid_has_the_published_signature_table():
    bank = Relations.stack(
        [parity.single_actuator(GRID, one) for one in range(6)]
        + [parity.single_sensor(GRID, one) for one in range(6)]
    )
    expected = np.block([[np.eye(6), np.ones((6, 6))], [np.ones((6, 6)), np.eye(6)]]) > 0
    scenario = GridScenario(noise_bound=0)
    failed = np.array(
        [rms(bank, scenario.record(100, faults=Fault(one, "zero", start=40))) for one in range(12)]
    )
    weakest = np.where(expected, failed, np.inf).min(axis=0)
    assert np.array_equal(failed > 1e-8 * weakest, expected)
    assert np.array_equal(bank.signature_table(), expected)
    assert (rms(bank, scenario.record(100)) < 1e-8 * weakest).all()
    assert bank.method == "recursion, elimination"


def test_the_order_is_right_where_matrix_powers_mislead():
    poles = np.arange(1.0, 21)
    relation = parity.single_sensor(StateSpace(np.diag(poles), None, np.ones(20), dt=1), 0)
    np.testing.assert_allclose(relation.output_taps.ravel(), np.poly(poles), rtol=1e-12)


def test_modes_that_a_sensor_cannot_see_do_not_lengthen_its_relation():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    model = StateSpace(
        turn.T @ np.diag([0.5, 0.5, -0.3, 0.9]) @ turn, np.ones(4), [1, 1, 1, 0] @ turn, dt=1
    )
    np.testing.assert_allclose(
        parity.single_sensor(model, 0).output_taps.ravel(), np.poly([0.5, -0.3])
    )


@given(
    seed=st.integers(0, 999),
    inputs=st.integers(1, 3),
    spare=st.integers(0, 2),
    direct=st.booleans(),
    lags=st.sampled_from([None, 12]),
)
def test_each_relation_is_exact_and_uses_what_it_should(seed, inputs, spare, direct, lags):
    plant = random_plant(seed, 6, inputs + 1, inputs + 1 + spare, direct)
    sensors, actuators = set(plant.outputs), set(plant.inputs)
    for relation, component, allowed in (
        (parity.single_sensor(plant, "y2", lags=lags), "y2", actuators | {"y2"}),
        (parity.double_sensor(plant, "y2", "y1", lags=lags), "y1", actuators | {"y1", "y2"}),
        (parity.single_actuator(plant, "u2", lags=lags), "u2", sensors | {"u2"}),
        (parity.double_actuator(plant, "u2", "u1", lags=lags), "u1", sensors | {"u1", "u2"}),
    ):
        assert healthy_over_dead(relation, plant, component, 300) < 1e-8
        assert (
            set(itertools.compress(plant.components, relation.signature_table()[:, 0])) <= allowed
        )


def test_duals_differ_in_whose_newest_sample_they_use():
    mast = fdikit.plants.minimast()
    for first, second in ((0, 1), (1, 0)):
        sensors = parity.double_sensor(mast, first, second)
        assert sensors.lags == 5
        assert sensors.output_taps[0, 0, first] == 1
        assert sensors.output_taps[0, 0, second] == 0
        newest = parity.double_actuator(GRID, first, second).input_taps[0, 1]
        assert abs(newest[second]) < 1e-9 * abs(newest[first])


@pytest.mark.parametrize("lags", [0, 1, 4])
def test_the_parity_space_is_the_null_space_of_healthy_windows(lags):
    plant = random_plant(0, states=4, outputs=5, feedthrough=True)
    log, space = record(plant, 300, noise_std=0), parity.parity_space(plant, lags)
    windows = explicit_windows(np.hstack([log.u, log.y]), lags)
    assert len(space) == windows.shape[1] - np.linalg.matrix_rank(windows) == 5 * (lags + 1) - 4
    assert rms(space, log).max() < 1e-12
    flat = space.output_taps.reshape(len(space), -1)
    np.testing.assert_allclose(flat @ flat.T, np.eye(len(space)), atol=1e-12)


def test_relations_can_be_blind_to_disturbances():
    plant = random_plant(1, inputs=3)
    log = record(plant, 300, noise_std=0)
    for relations in (
        parity.parity_space(plant, 8, disturbances="u3"),
        parity.double_sensor(plant, 0, 1, disturbances=[2]),
    ):
        assert np.nanmax(np.abs(relations.residuals(log.u * [1, 1, 0], log.y))) < 1e-10
        assert relations.input_taps[:, :, 0].any()


@pytest.mark.parametrize("instruction_set", _core.instruction_sets())
@pytest.mark.parametrize(
    ("states", "channels", "dense"), [(20, 6, False), (6, 3, True), (26, 9, False)]
)
def test_the_recursion_agrees_with_a_dense_inverse(instruction_set, states, channels, dense):
    plant, count = random_plant(2, states, channels, channels), 5
    A, B, C = plant.A + 0.01 * dense, plant.B, plant.C
    powers = [C @ np.linalg.matrix_power(A, power) for power in range(count + 1)]
    toeplitz = np.block(
        [[powers[abs(i - j)] @ B * (i >= j) for j in range(count)] for i in range(count)]
    )
    inverse, first = np.linalg.inv(toeplitz), np.linalg.inv(C @ B)
    found = _core.inverse_recursion(A.T, -(B @ first).T, (C @ A).T, first.T, count, instruction_set)
    for blocks, expected in zip(
        found, (inverse[:, :channels], inverse @ np.vstack(powers[1:])), strict=True
    ):
        np.testing.assert_allclose(
            np.hstack(blocks).T, expected, atol=1e-9 * np.abs(expected).max()
        )


def test_both_routes_find_the_same_relation_and_growth_switches_route():
    first, second = (
        parity.single_actuator(GRID, 0, lags=21, method=one) for one in ("recursion", "elimination")
    )
    np.testing.assert_allclose(np.abs(first.output_taps), np.abs(second.output_taps), atol=1e-7)
    assert parity.single_actuator(GRID, 0, lags=90).method == "elimination"
    for model, lags, cause in (
        (GRID, 90, "outside the unit circle"),
        (random_plant(0), 9, "as many sensors"),
        (fdikit.plants.minimast(), 9, "loses too many digits"),
        (StateSpace([[1, 1], [0, 1]], [0, 1], [1, 0], dt=1), 2, "C B is singular"),
    ):
        with pytest.raises(InputError, match=cause):
            parity.single_actuator(model, 0, lags=lags, method="recursion")


def test_a_longer_window_gives_a_far_better_ratio():
    def ratio(lags):
        relation = parity.single_sensor(fdikit.plants.minimast(), 0, lags=lags)
        return np.linalg.norm(relation.input_taps) / relation.noise_gain()[0]

    assert ratio(41) >= ratio(40) > 100 * ratio(None)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: parity.single_actuator(random_plant(0, inputs=4), 0), "uses up all 3 sensors"),
        (lambda: parity.single_actuator(GRID, 0, lags=3), "the shortest has lags=13"),
        (lambda: parity.parity_space(GRID, 1), "the shortest, lags=3"),
        (lambda: parity.single_sensor(GRID, 0, disturbances=[0]), "uses up"),
        (
            lambda: parity.single_actuator(StateSpace([[0.5]], [[1, 2]], [[1], [3]], dt=1), 0),
            "can together do",
        ),
        (
            lambda: parity.single_actuator(StateSpace([[0.5]], [[0, 2]], [[1], [3]], dt=1), 0),
            "no effect",
        ),
        (
            lambda: parity.double_sensor(
                StateSpace(np.diag([0.5, 0.2]), np.eye(2), np.eye(2), dt=1), 0, 1
            ),
            "share no mode",
        ),
    ],
)
def test_a_missing_relation_is_explained(make, cause):
    with pytest.raises(NoRelationError, match=cause):
        make()


@pytest.mark.parametrize(("name", "dt"), [("iss", 0.02), ("CDplayer", 5e-5)])
def test_large_and_stiff_models(data, name, dt):
    model = fdikit.read_model(data / "slicot" / f"{name}.mat").discretize(dt)
    for sensor in model.outputs:
        relation = parity.single_sensor(model, sensor)
        assert relation.lags <= len(model.A)
        assert healthy_over_dead(relation, model, sensor, 10_000) < 1e-8


def test_the_ratio_can_be_chosen_for_the_commands_in_use():
    log = GridScenario().record(5000)
    white, fitted = (parity.single_actuator(GRID, 0, lags=40, commands=one) for one in (None, log))
    assert np.nanstd(fitted.parts(log.u, log.y)[0]) > 1.2 * np.nanstd(white.parts(log.u, log.y)[0])
