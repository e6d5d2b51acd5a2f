"""Each batch kernel's share of one core's peak, and its gain from a second core."""

import timeit
from functools import partial

import numpy as np
import pytest

import fdikit
from bench.speed.test_parity_kernels import SIZES, bank_and_samples, recursion_problem
from fdikit import _core
from fdikit.parity import window_moments
from fdikit.scenarios import TurbofanScenario


def residuals(size, fourier):
    """The Fourier route's useful work is counted for transforms of 128 points."""
    rows, channels, length, relations = size
    bank, y = bank_and_samples(*size)
    by_fourier = (3 * channels * relations + 15 * (channels + relations)) * 128 / (129 - length)
    operations = rows * (by_fourier if fourier else 2 * channels * length * relations)
    return partial(_core.residuals, y[:, :0], y, bank.output_taps, None, fourier), operations


def moments():
    log = fdikit.Log(None, np.random.default_rng(0).normal(size=(500_000, 12)))
    return lambda: window_moments(log, 40).products, 2 * len(log) * 12 * 12 * 41


def recursion():
    problem, _ = recursion_problem(200, 30, modal=True)
    return lambda: _core.inverse_recursion(*problem)[0], _core.count_recursion(200, 30, 200, True)


def fleet():
    """The mean's update, and nine truncations on one to nine rows of the root."""
    scenario = TurbofanScenario(flights=10)
    y, kalman, bounds = scenario.record(1000), scenario.kalman(), scenario.envelope()
    per_sample = 2 * (12 * 15 + 11 * 27) + 4 * 12 * 45 + 9 * 200 + 2 * 144
    return lambda: kalman.filter(y, scenario.u, scenario.rows, *bounds).mean, per_sample * y[
        ..., 0
    ].size


KERNELS = {
    "direct FIR, 12 × 22 × 12": partial(residuals, (10**6, 12, 22, 12), False),
    "Fourier FIR, 12 × 22 × 12": partial(residuals, (10**6, 12, 22, 12), True),
    "Fourier FIR, 200 × 21 × 200": partial(residuals, (100_000, *SIZES[2][1:]), True),
    "window moments, 12 × 41": moments,
    "truncated filter, 1,000 turbofans": fleet,
    "D⁻¹ recursion, modal, N = 200": recursion,
}


@pytest.mark.parametrize("name", KERNELS)
def test_machine_use(row, peak, name):
    call, operations = KERNELS[name]()
    times, results = {1: [], 2: []}, {}
    for threads in (1, 2) * 9:
        fdikit.limit_threads(threads)
        results[threads] = call()
        times[threads].append(timeit.timeit(call, number=1))
    np.testing.assert_array_equal(results[1], results[2])
    alone, together = map(min, times.values())
    row(
        "Use of the machine",
        {
            "kernel": name,
            "Gflop/s": f"{operations / alone / 1e9:.1f}",
            f"share of the peak of {peak / 1e9:.0f}": f"{operations / alone / peak:.0%}",
            "gain from a second core": "sequential"
            if "recursion" in name
            else f"{alone / together:.2f}",
        },
    )
