"""A whole monitor against its own residuals, on one core and on two, and a stream's step."""

import timeit

import numpy as np
import pytest

import fdikit
from bench.speed.test_step_time import exported_step_times
from fdikit.scenarios import MiniMastScenario, ModelScenario

CASES = {
    "the Mini-Mast with 32 lags, 400,000 rows": (MiniMastScenario, 32, 400_000, 8),
    "200 components, 4,000 rows": (
        lambda: ModelScenario(fdikit.plants.flexible_structure(100, 100, 100)),
        None,
        4000,
        10,
    ),
}


def add(row, work, ours, other, ratio, target):
    cells = {"work": work, "ours": ours, "against": other, "ratio": f"{ratio:.2f}"}
    row("A monitor's speed", cells | {"target": target})


@pytest.mark.parametrize("case", CASES)
def test_run(race, row, case):
    make, lags, rows, most = CASES[case]
    scenario = make()
    monitor = fdikit.Monitor.design(scenario.model, scenario.noise_std, lags=lags)
    log, relations, results = scenario.record(rows, seed=1), monitor.relations, {}

    def run(threads):
        fdikit.limit_threads(threads)
        results[threads] = monitor.run(log)
        fdikit.limit_threads(1)

    ours, residuals, on_two = race(
        lambda: run(1), lambda: relations.residuals(log.u, log.y), lambda: run(2), rounds=15
    )
    np.testing.assert_equal(vars(results[1]), vars(results[2]))
    alone, limit = f"{1e3 * ours:.0f} ms", f"at most {most}"
    add(
        row,
        f"`run`, {case}",
        alone,
        f"its residuals, {1e3 * residuals:.1f} ms",
        ours / residuals,
        limit,
    )
    add(
        row,
        "the same on two cores",
        f"{1e3 * on_two:.0f} ms",
        "one core",
        on_two / ours,
        "at most 0.625",
    )


def test_step(row, tmp_path):
    mast = MiniMastScenario()
    monitor, log = fdikit.Monitor.fit(mast.record(8000, seed=1)), mast.record(50_000)
    samples, stream = list(zip(log.u, log.y, strict=True)), monitor.stream()
    exported = 1e-6 * np.median(exported_step_times(monitor, log, tmp_path, "double")[1])
    ours = min(timeit.repeat(lambda: [stream.step(u, y) for u, y in samples], number=1)) / len(log)
    other = f"the exported step, {1e6 * exported:.1f} µs"
    add(
        row,
        "`stream().step` from Python",
        f"{1e6 * ours:.1f} µs",
        other,
        ours / exported,
        "at most 3",
    )
