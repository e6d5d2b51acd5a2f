import itertools
import timeit
from functools import partial

import numpy as np
import pytest
import scipy.linalg
from scipy.linalg.blas import dsyrk

import fdikit
from bench.speed import peers
from fdikit import _core
from fdikit.parity import Relations, window_moments
from tests.support import explicit_windows

SIZES = [(200_000, 12, 22, 12), (200_000, 6, 41, 3), (50_000, 200, 21, 200)]


def bank_and_samples(rows, channels, length, relations):
    generator = np.random.default_rng(0)
    taps = generator.normal(size=(relations, length, channels))
    return Relations(taps), generator.normal(size=(rows, channels))


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_batch_residuals(race, versus, size):
    bank, y = bank_and_samples(*size)
    forms = {"matrix products": partial(peers.residuals_by_products, y, bank.output_taps)} | {
        f"overlap-save on {points} points" + " " * index: partial(
            peers.residuals_by_overlap_save, y, bank.output_taps, points, segments
        )
        for points, (index, segments) in itertools.product(
            (64, 128, 256, 512), enumerate((8, 32, 256))
        )
    }
    best = min(forms, key=lambda name: min(timeit.repeat(forms[name], number=1, repeat=2)))
    found = bank.residuals(None, y)[bank.lags :]
    np.testing.assert_allclose(found, forms[best](), atol=1e-10)
    work = "batch residuals, {1} × {2} × {3}, {0:,} rows".format(*size)
    ours, theirs = race(lambda: bank.residuals(None, y), forms[best])
    versus(work, ours, best.strip(), theirs, "1, aiming at 2")


def test_batch_residuals_against_lfilter(race, versus):
    bank, y = bank_and_samples(*SIZES[0])
    loop = partial(peers.residuals_by_lfilter, y, bank.output_taps)
    np.testing.assert_allclose(bank.residuals(None, y)[bank.lags :], loop(), atol=1e-10)
    ours, theirs = race(lambda: bank.residuals(None, y), loop)
    versus("batch residuals, 12 × 22 × 12, 200,000 rows", ours, "a loop of lfilter", theirs, 10)


def test_window_moments(race, versus):
    log = fdikit.Log(None, np.random.default_rng(0).normal(size=(50_000, 12)))
    windows = explicit_windows(log.y, 40).T
    np.testing.assert_allclose(
        np.triu(window_moments(log, 40).products), dsyrk(1.0, windows), atol=1e-8
    )
    ours, theirs = race(lambda: window_moments(log, 40), lambda: dsyrk(1.0, windows))
    versus("window moments, 12 × 41, 50,000 rows", ours, "syrk on explicit windows", theirs, 8)


def recursion_problem(states, channels, modal):
    """Return the matrices, and the transition's blocks if it is modal."""
    generator = np.random.default_rng(0)
    blocks = generator.normal(size=(states // 2, 2, 2)) / 3
    dense = generator.normal(size=(states, states)) / (3 * states**0.5)
    gain, view = generator.normal(size=(2, channels, states)) / states**0.5 / 2
    transition = scipy.linalg.block_diag(*blocks) if modal else dense
    rest = (gain, view.T.copy(), np.eye(channels), states)
    return (transition, *rest), (blocks if modal else dense, *rest)


@pytest.mark.parametrize(
    ("states", "channels", "modal", "target"), [(20, 6, False, 5), (200, 30, True, 2)]
)
def test_inverse_recursion(race, versus, states, channels, modal, target):
    problem, in_blocks = recursion_problem(states, channels, modal)
    for found, expected in zip(
        _core.inverse_recursion(*problem), peers.inverse_recursion(*in_blocks), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-12)
    ours, theirs = race(
        partial(_core.inverse_recursion, *problem),
        partial(peers.inverse_recursion, *in_blocks),
        rounds=4000 // states,
    )
    work = f"D⁻¹ recursion, {'modal, ' * modal}N = {states}, M = {channels}"
    versus(work, ours, "the same in NumPy" + ", by blocks" * modal, theirs, target)
