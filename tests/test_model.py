import mpmath
import numpy as np
import pytest

from fdikit import InputError, StateSpace, modal_model
from fdikit.plants import minimast


def test_a_double_integrator_has_the_closed_form():
    model = StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0]).discretize(0.1)
    np.testing.assert_allclose(model.A, [[1, 0.1], [0, 1]], atol=1e-15)
    np.testing.assert_allclose(model.B, [[0.005], [0.1]], rtol=1e-14)


def test_stiff_and_badly_scaled_poles_agree_with_mpmath():
    A = np.array([[0, 1, 0, 0], [-1.8e9, -800, 0, 0], [1, 0, -1e6, 0], [0, 0, 1e3, 0]])
    B = np.array([[0], [1e12], [1], [0]])
    model = StateSpace(A, B, np.eye(4)).discretize(1e-3)
    with mpmath.workdps(80):
        joint = mpmath.matrix(np.vstack([np.hstack([A, B]), np.zeros(5)]).tolist())
        exact = np.array(mpmath.expm(joint * mpmath.mpf("1e-3")).tolist(), dtype=float)[:4]
    np.testing.assert_allclose(np.hstack([model.A, model.B]), exact, rtol=1e-9, atol=1e-25)


def test_a_model_may_have_no_inputs():
    model = StateSpace([[-1]], np.empty((1, 0)), [[1]]).discretize(1)
    assert model.B.shape == (1, 0)
    assert model.A[0, 0] == pytest.approx(np.exp(-1))


def test_modal_outputs_are_positions_rates_and_accelerations():
    model = modal_model(
        [2], 0.25, [[3]], position_shapes=[1], rate_shapes=[5], acceleration_shapes=[1]
    )
    assert model.C.tolist() == [[1, 0], [0, 5], [-4, -1]]
    assert model.D.tolist() == [[0], [0], [3]]


def test_the_minimast_has_the_published_modes():
    poles = np.linalg.eigvals(minimast(dt=None).A)
    poles = sorted(poles[poles.imag > 0], key=abs)
    np.testing.assert_allclose(np.abs(poles), [5.3702, 5.3778, 27.0133, 38.444, 38.7478], atol=1e-4)
    ratios = -np.real(poles) / np.abs(poles)
    np.testing.assert_allclose(ratios, [0.0213, 0.0323, 0.0717, 0.0238, 0.01], atol=1e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: StateSpace([[1, 2]], [1], [1]), "A must have shape"),
        (lambda: StateSpace(np.eye(2), [1, 2, 3], [1, 0]), r"B must have shape \(2, inputs\)"),
        (lambda: StateSpace(np.eye(2), [1, 2], [1]), "C must have shape"),
        (lambda: StateSpace(np.eye(2), np.eye(2), np.eye(2), 1), "D must have shape"),
        (lambda: StateSpace([[np.nan]], [1], [1]), "finite"),
        (lambda: minimast().discretize(0.03), "already sampled"),
        (lambda: StateSpace([[1e6]], [1], [1]).discretize(1), "overflows"),
    ],
)
def test_bad_models_name_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
