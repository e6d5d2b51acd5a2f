import numpy as np
import pytest
import scipy.signal

from fdikit import Fault, InputError, StateSpace, simulate
from tests.support import random_plant, record


def test_open_loop_agrees_with_scipy():
    plant = random_plant(1, feedthrough=True)
    log = record(plant, 200, noise_std=0, x0=np.arange(8))
    _, y, _ = scipy.signal.dlsim((plant.A, plant.B, plant.C, plant.D, 1), log.u, x0=np.arange(8))
    np.testing.assert_allclose(log.y, y, atol=1e-11)


def test_closed_loop_with_faults_agrees_with_a_plain_loop():
    plant, generator = random_plant(2), np.random.default_rng(0)
    excitation, noise, pushes = (generator.normal(size=(60, width)) for width in (2, 3, 8))
    on_x, on_y = 0.02 * generator.normal(size=(2, 8)), 0.02 * generator.normal(size=(2, 3))
    log = simulate(
        plant,
        excitation,
        faults=[Fault("u1", "zero", start=10, end=30), Fault("y2", "bias", start=20, size=4)],
        noise=noise,
        disturbance=pushes,
        state_feedback=on_x,
        output_feedback=on_y,
    )
    x = np.zeros(8)
    for row in range(60):
        y = plant.C @ x + noise[row] + [0, 4 * (row >= 20), 0]
        u = excitation[row] + on_x @ x + on_y @ y
        np.testing.assert_allclose(np.r_[log.u[row], log.y[row]], np.r_[u, y], atol=1e-10)
        x = plant.A @ x + plant.B @ (u * [not 10 <= row < 30, 1]) + pushes[row]


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(InputError, match="discretize"):
        simulate(StateSpace([[-1]], [1], [1]), [1, 2])
    with pytest.raises(InputError, match="algebraic loop"):
        simulate(StateSpace([[0]], [1], [1], [1], dt=1), [1, 2], output_feedback=[[1]])
    with pytest.raises(InputError, match="unstable"):
        simulate(StateSpace([[10]], [1], [1], dt=1), np.ones(400))
    with pytest.raises(InputError, match=r"u must have shape \(5, 2\)"):
        simulate(random_plant(0), np.ones((5, 3)))
