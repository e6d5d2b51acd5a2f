import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from fdikit import _core
from fdikit.monitor.detectors._signatures import coverage, design_splitter
from fdikit.monitor.detectors._thresholds import _gamma_threshold


def unexplained(taps, residuals):
    padded = np.pad(residuals, ((taps.shape[1], 0), (0, 0)))
    energies = _core.replay_attribution(design_splitter(taps), taps.shape[2], padded)[
        taps.shape[1] :
    ]
    return energies[:, :1] - energies[:, 1:]


def response(signature, fault):
    return np.column_stack([np.convolve(fault, taps)[: len(fault)] for taps in signature])


@given(
    residuals=st.integers(2, 6),
    lags=st.integers(0, 20),
    channels=st.integers(2, 10),
    delay=st.booleans(),
)
def test_a_component_explains_any_fault_of_its_own(residuals, lags, channels, delay):
    generator = np.random.default_rng(lags)
    taps = generator.normal(size=(residuals, lags + 1, channels))
    taps[:, 0, -1] *= not (delay and lags)
    faulty = response(taps[:, :, -1], generator.normal(size=300))
    missed = unexplained(taps, faulty).sum(axis=0) / np.sum(faulty**2)
    assert missed[-1] < 1e-10
    assert missed[:-1].min() > 1e-4


def test_the_unexplained_energy_is_that_of_a_dense_least_squares_fit():
    generator = np.random.default_rng(0)
    taps = generator.normal(size=(3, 5, 1))
    residuals = np.vstack([np.zeros((80, 3)), generator.normal(size=(40, 3))])
    effects = np.vstack([scipy.linalg.convolution_matrix(row, 120)[:120] for row in taps[:, :, 0]])
    _, expected, _, _ = np.linalg.lstsq(effects, residuals.T.ravel(), rcond=None)
    found = unexplained(taps, residuals).sum()
    assert found == pytest.approx(expected[0], rel=1e-8)


def test_a_gross_fault_does_not_ring_on_in_the_other_components():
    # The second signature has a zero at 0.999, so its filter would ring for thousands of samples.
    taps = np.array([[[0, 1], [0, -0.999]], [[1, 0.01], [0, 0]]])
    residuals = np.random.default_rng(0).normal(size=(200, 2))
    residuals[50, 1] += 1e6
    assert unexplained(taps, residuals)[80:].max() < 30


def test_coverage_predicts_what_the_splitter_finds():
    generator = np.random.default_rng(1)
    taps = generator.normal(size=(3, 4, 2))
    weights = np.r_[0.5, np.ones(255), 0.5] / 256
    effects = coverage(taps, np.column_stack([weights, weights]))
    faulty = response(taps[:, :, 0], generator.normal(size=100_000))
    assert effects.energies[0] == pytest.approx(np.sum(taps[:, :, 0] ** 2))
    missed = unexplained(taps, faulty).mean(axis=0)
    np.testing.assert_allclose(effects.missed[0], missed, rtol=0.02, atol=1e-8)


def test_the_gaussian_threshold_bounds_the_measured_rate_closely():
    sums = _core.cumulative_sums(np.random.default_rng(0).chisquare(3, 2_000_000), 5, np.inf)
    assert 1e-4 < np.mean(sums > _gamma_threshold(3, 6, 5, 1e-3)) < 1e-3
