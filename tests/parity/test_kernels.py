import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdikit
from fdikit import FitError, InputError, Log, _core
from fdikit.parity import Relations, window_moments
from tests.support import explicit_windows

SETS = pytest.mark.parametrize("instruction_set", _core.instruction_sets())
SIZES = {
    "inputs": st.integers(0, 4),
    "outputs": st.integers(1, 5),
    "lags": st.integers(0, 30),
    "windows": st.integers(1, 900),
}


def signals(inputs, outputs, lags, windows):
    samples = np.random.default_rng(windows).normal(size=(lags + windows, inputs + outputs))
    return samples[:, :inputs], samples[:, inputs:], explicit_windows(samples, lags)


@SETS
@pytest.mark.parametrize("fourier", [False, True])
@given(relations=st.integers(1, 9), **SIZES)
def test_residuals_equal_taps_times_windows(
    instruction_set, fourier, relations, inputs, outputs, lags, windows
):
    u, y, explicit = signals(inputs, outputs, lags, windows)
    taps = np.random.default_rng(0).normal(size=(relations, lags + 1, inputs + outputs))
    residuals = _core.residuals(u, y, taps, instruction_set, fourier)
    assert np.isnan(residuals[:lags]).all()
    np.testing.assert_allclose(
        residuals[lags:], explicit @ taps.reshape(relations, -1).T, atol=1e-11
    )


@SETS
@given(**SIZES)
def test_batch_and_rank_one_moments_equal_explicit_ones(
    instruction_set, inputs, outputs, lags, windows
):
    u, y, explicit = signals(inputs, outputs, lags, windows)
    size = explicit.shape[1]
    products, sums, packed = (
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros(size * (size + 1) // 2),
    )
    _core.add_window_moments(u, y, products, sums, instruction_set)
    _core.add_outer_products(explicit, packed)
    np.testing.assert_allclose(products, explicit.T @ explicit, atol=1e-10)
    np.testing.assert_allclose(sums, explicit.sum(axis=0), atol=1e-10)
    np.testing.assert_allclose(packed, products[np.tril_indices(size)], atol=1e-10)


def test_a_residual_is_the_output_part_minus_the_input_part():
    relations = Relations(output_taps=[[[1], [10]]], input_taps=[[[100], [1000]]])
    assert relations.residuals([1, 2], [3, 4])[1, 0] == 4 + 30 - 200 - 1000
    assert np.isnan(relations.residuals([1], [3])).all()


def test_a_missing_value_spoils_only_its_windows():
    y = np.ones(500)
    y[200] = np.nan
    residuals = Relations(np.ones((1, 4, 1))).residuals(None, y)
    assert np.flatnonzero(np.isnan(residuals)).tolist() == [0, 1, 2, 200, 201, 202, 203]


def test_moments_add_and_no_window_spans_logs_or_gaps():
    samples = np.random.default_rng(0).normal(size=(100, 3))
    log = Log(samples[:, :1], samples[:, 1:])
    explicit = np.vstack([explicit_windows(samples[:40], 5), explicit_windows(samples[41:], 5)])
    samples[40, 2] = np.inf
    for moments in (
        window_moments([log[:40], log[:3], log[41:]], lags=5),
        window_moments(log[:40], lags=5) + window_moments(log[41:], lags=5),
        window_moments(Log(samples[:, :1], samples[:, 1:]), lags=5),
    ):
        assert (moments.count, moments.lags) == (len(explicit), 5)
        np.testing.assert_allclose(moments.products, explicit.T @ explicit, atol=1e-11)
        np.testing.assert_allclose(moments.covariance, np.cov(explicit.T, bias=True), atol=1e-12)


def test_mismatches_are_refused():
    log = Log(None, np.ones(10))
    with pytest.raises(FitError, match="fewer lags"):
        window_moments(log, lags=10)
    with pytest.raises(InputError, match="same lags"):
        window_moments(log, lags=1) + window_moments(log, lags=2)
    with pytest.raises(InputError, match="to match output_taps"):
        Relations(np.ones((1, 2, 1)), np.ones((1, 3, 1)))
    with pytest.raises(InputError, match=r"y must have shape \(samples, 2\)"):
        Relations(np.ones((1, 2, 2))).residuals(None, np.ones((5, 3)))


@pytest.mark.parametrize("spoiler", [np.nan, np.inf, 1e30, 1e305])
def test_the_fourier_route_keeps_a_wild_value_to_its_own_windows(spoiler):
    generator = np.random.default_rng(0)
    y, taps = generator.normal(size=(60_000, 6)), generator.normal(size=(3, 41, 6))
    y[30_000, 2] = spoiler
    y[40_000:45_000] *= np.logspace(0, -200, 5000)[:, np.newaxis]
    y[45_000:50_000] = 0
    direct, fourier = (_core.residuals(y[:, :0], y, taps, None, route) for route in (False, True))
    np.testing.assert_allclose(fourier, direct, rtol=1e-6, atol=0)
    assert not np.array_equal(fourier[40:20_000], direct[40:20_000])


@pytest.mark.parametrize(
    ("rows", "channels", "lags", "relations"),
    [(90_000, 12, 21, 12), (90_000, 3, 2, 2), (40_000, 70, 9, 90)],
)
def test_results_do_not_depend_on_the_threads(rows, channels, lags, relations):
    generator = np.random.default_rng(0)
    log = Log(None, generator.normal(size=(rows, channels)))
    bank, results = Relations(generator.normal(size=(relations, lags + 1, channels))), []
    for limit in (1, None):
        fdikit.limit_threads(limit)
        results.append((bank.residuals(None, log.y), window_moments(log, lags).products))
    np.testing.assert_equal(*results)
    windows = explicit_windows(log.y, lags)
    np.testing.assert_allclose(
        results[0][0][lags:], windows @ bank.output_taps.reshape(relations, -1).T, atol=1e-11
    )
    np.testing.assert_allclose(results[0][1], windows.T @ windows, atol=1e-7)
