import numpy as np
from scipy.linalg.blas import dsyrk

import fdikit
from fdikit import _core
from tests.support import explicit_windows

TABLE = "Kernels on one core"


def test_direct_fir_against_a_large_matrix_product(race, row):
    generator = np.random.default_rng(0)
    rows, channels, length, relations, side = 100_000, 12, 22, 12, 2000
    y = generator.normal(size=(rows, channels))
    taps = generator.normal(size=(relations, length, channels))
    square = generator.normal(size=(side, side))
    expected = explicit_windows(y[:1000], length - 1) @ taps.reshape(relations, -1).T
    np.testing.assert_allclose(_core.residuals(y[:, :0], y, taps)[21:1000], expected, atol=1e-11)
    ours, peer = race(lambda: _core.residuals(y[:, :0], y, taps), lambda: square @ square)
    rate, peak = 2 * rows * taps.size / ours, 2 * side**3 / peer
    row(
        TABLE,
        {
            "work": "direct FIR, 12 × 22 × 12",
            "ours": f"{rate / 1e9:.1f} Gflop/s",
            "peer": f"NumPy's large matrix product, {peak / 1e9:.1f} Gflop/s",
            "ratio": f"{rate / peak:.2f}",
            "target": 0.75,
        },
    )


def test_window_moments_against_syrk(race, row):
    log = fdikit.Log(None, np.random.default_rng(0).normal(size=(50_000, 12)))
    windows = explicit_windows(log.y, 40).T
    expected = dsyrk(1.0, windows)
    products = fdikit.parity.window_moments(log, lags=40).products
    np.testing.assert_allclose(np.triu(products), expected, atol=1e-8)
    ours, peer = race(lambda: fdikit.parity.window_moments(log, 40), lambda: dsyrk(1.0, windows))
    row(
        TABLE,
        {
            "work": "window moments, 12 × 41",
            "ours": f"{ours * 1e3:.1f} ms",
            "peer": f"BLAS syrk on explicit windows, {peer * 1e3:.0f} ms",
            "ratio": f"{peer / ours:.1f}",
            "target": 8,
        },
    )
