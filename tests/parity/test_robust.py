import numpy as np
import pytest
import scipy.linalg

import fdikit
from fdikit import StateSpace, parity
from tests.support import random_plant, record

MODELS = fdikit.perturbed_models(random_plant(0, states=4, outputs=2), 10, count=5)


def stack(model, lags):
    return np.vstack(
        [model.C @ np.linalg.matrix_power(model.A, lag) for lag in range(lags, -1, -1)]
    )


def flat(relations):
    return relations.output_taps.reshape(len(relations), -1)


def test_angular_measures_are_weighted_squared_cosines():
    weights = [1, 2, 3, 4, 5]
    relations = parity.robust_relations(MODELS, 3, weights=weights)
    bases = [scipy.linalg.orth(stack(model, 3)) for model in MODELS]
    total = sum(weight * basis @ basis.T for weight, basis in zip(weights, bases, strict=True))
    np.testing.assert_allclose(relations.measures, np.linalg.eigvalsh(total), atol=1e-12)
    np.testing.assert_allclose(
        flat(relations) @ total @ flat(relations).T, np.diag(relations.measures), atol=1e-12
    )


def test_one_model_gives_its_exact_relations():
    log = record(MODELS[0], 100, noise_std=0)
    assert (
        np.nanmax(np.abs(parity.robust_relations(MODELS[0], 3, count=4).residuals(log.u, log.y)))
        < 1e-12
    )


def test_measures_with_noise_match_a_simulation():
    drive = np.random.default_rng(0).normal(size=(200_000, 4)) * 0.3
    states = [
        scipy.linalg.solve_discrete_lyapunov(one.A, one.B @ one.B.T + 0.09 * np.eye(4))
        for one in MODELS
    ]
    relations = parity.robust_relations(
        MODELS, 3, state_covariance=states, process_covariance=0.09, noise_std=0.5, input_std=1
    )
    logs = [record(model, len(drive), noise_std=0.5, disturbance=drive) for model in MODELS]
    measured = sum(np.nanmean(relations.residuals(log.u, log.y) ** 2, axis=0) for log in logs)
    np.testing.assert_allclose(measured, relations.measures, rtol=0.05)


def test_relations_against_a_failure_grow_under_it():
    failed = [StateSpace(one.A, one.B, one.C * [[0.2], [1]], dt=one.dt) for one in MODELS]
    relations = parity.robust_relations(MODELS, 3, state_covariance=np.eye(4), failed=failed)
    healthy, faulty = (
        sum(np.sum((flat(relations) @ stack(one, 3)) ** 2, axis=1) for one in side)
        for side in (MODELS, failed)
    )
    np.testing.assert_allclose(relations.measures, healthy - faulty, atol=1e-10)
    assert (faulty > healthy).all()


def test_minimax_matches_a_search_over_every_direction():
    models = [
        StateSpace([[pole]], [gain], [1], dt=1) for pole, gain in ((0.5, 1), (0.7, 0.9), (0.9, 0.1))
    ]
    relation = parity.minimax_relations(models, 1, u0=[2], state_covariance=1, noise_std=0.1)

    def worst(new, old, drive):
        return np.max(
            [
                ((new + old) * 2 * one.B.item() / (1 - one.A.item()) - 2 * drive) ** 2
                + (new * one.A.item() + old) ** 2
                + 0.01
                for one in models
            ],
            axis=0,
        )

    angles, drives = np.meshgrid(np.linspace(0, np.pi, 3000), np.linspace(-1, 1, 1000))
    found = worst(*relation.output_taps.ravel(), relation.input_taps.sum())
    assert found == pytest.approx(relation.measures[0])
    assert found <= worst(np.cos(angles), np.sin(angles), drives).min() < 1.02 * found


def test_minimax_relations_come_ranked_and_orthonormal():
    relations = parity.minimax_relations(MODELS, 3, u0=[1, -1], count=3, state_covariance=np.eye(4))
    assert (np.diff(relations.measures) > 0).all()
    np.testing.assert_allclose(flat(relations) @ flat(relations).T, np.eye(3), atol=1e-10)
