"""Large jobs on one core. Time and memory are those of a whole process."""

import time
import timeit

import numpy as np
import pytest

import fdikit
from bench.speed.processes import measured
from fdikit.scenarios import MiniMastScenario, ModelScenario
from tests.structures import scrambled, structure

DESIGN = """
import fdikit, sys
scenario = fdikit.scenarios.ModelScenario(fdikit.plants.flexible_structure(100, 100, 100))
fdikit.Monitor.design(scenario.model, scenario.noise_std).save(sys.argv[1])
"""
LARGE_DESIGN = """
import fdikit, sys, time
modes = int(sys.argv[2])
scenario = fdikit.scenarios.ModelScenario(fdikit.plants.flexible_structure(modes, modes, modes))
start = time.perf_counter()
monitor = fdikit.Monitor.design(scenario.model, scenario.noise_std)
print(time.perf_counter() - start)
monitor.save(sys.argv[1])
"""
# Each has 1,000 components, and 500 modes unless it says otherwise.
OTHER_STRUCTURES = {
    "1,000 modes": {"modes": 1000},
    "100 modes": {"modes": 100},
    "800 actuators, 200 sensors": {"actuators": 800, "sensors": 200},
    "rate sensors": {"kinds": ("rate",)},
    "accelerometers": {"kinds": ("acceleration",)},
    "positions and rates": {"kinds": ("position", "rate")},
    "6 rigid-body modes, dense A": {"rigid": 6},
    "5% noise": {},
}
# All of the readings at once would take 2.5 GiB, so they are made a part of the fleet at a time.
FLEET = """
import fdikit, sys
scenario, every = fdikit.scenarios.TurbofanScenario(flights=1000), int(sys.argv[1])
kalman, bounds = scenario.kalman(), scenario.envelope()
for part in range(25):
    y = scenario.record(40, seed=part)
    print(kalman.filter(y, None, scenario.rows, *bounds, every=every).mean[:, -1, 3].mean())
"""


def test_a_structure_of_200_components(row, tmp_path):
    seconds, memory, _ = measured("-c", DESIGN, tmp_path / "monitor")
    monitor = fdikit.Monitor.load(tmp_path / "monitor")
    scenario = ModelScenario(fdikit.plants.flexible_structure(100, 100, 100))
    log, stream = scenario.record(10_000, seed=1), monitor.stream()
    step = timeit.timeit(lambda: list(map(stream.step, log.u, log.y)), number=1) / len(log)
    named = {}
    for side, names in (("actuators", monitor.inputs), ("sensors", monitor.outputs)):
        faults = [fdikit.Fault(name, "zero", start=100) for name in names]
        runs = [
            monitor.run(scenario.record(172, faults=one, seed=seed))
            for seed, one in enumerate(faults)
        ]
        named[side] = sum(
            [event.component for event in run.events] == [name]
            for run, name in zip(runs, names, strict=True)
        )
    for work, result, target in (
        ("`Monitor.design`, 200 components", f"{seconds:.0f} s, {memory:.0f} MiB", "30 s, 2 GiB"),
        ("its `stream().step`, from Python", f"{1e-3 / step:.1f} kHz", "1 kHz"),
        (
            "dead actuators and sensors named within 71 samples",
            "{actuators}%, {sensors}%".format(**named),
            "90%",
        ),
        ("its false events in 10,000 samples", len(stream.events), 0),
    ):
        row("Scale", {"job": work, "ours": result, "target": target})


def stepped(monitor, log):
    """Return the mean rate and the rate of the slowest step of a pass, in kHz, and the events."""
    stream, times = monitor.stream(), []
    for sample in zip(log.u, log.y, strict=True):
        start = time.perf_counter()
        stream.step(*sample)
        times.append(time.perf_counter() - start)
    times = np.array(times[2 * monitor.lags :])
    # The steps repeat with each window, so the median of each tells its work from the machine's.
    cycles = times[: len(times) // (monitor.lags + 1) * (monitor.lags + 1)]
    slowest = np.median(cycles.reshape(-1, monitor.lags + 1), axis=0).max()
    return 1e-3 / times.mean(), 1e-3 / slowest, stream.events


def dead_components(monitor, scenario, runs):
    """Return the cells on so many dead actuators, and as many sensors. Each gets 300 rows."""
    generator, cells, wrong = np.random.default_rng(0), {}, 0
    for side, names in (("actuators", monitor.inputs), ("sensors", monitor.outputs)):
        delays = []
        for name in generator.choice(names, runs, replace=False).tolist():
            start = 2 * monitor.lags + int(generator.integers(monitor.lags + 1))
            fault = fdikit.Fault(name, "zero", start=start)
            log, stream = (
                scenario.record(start + 300, faults=fault, seed=generator),
                monitor.stream(),
            )
            named = (stream.step(*sample).component for sample in zip(log.u, log.y, strict=True))
            row, found = next(((row, one) for row, one in enumerate(named) if one), (0, None))
            delays += [row - start] * (found == name)
            wrong += found not in (name, None)
        middle, late = np.quantile(delays or [np.nan], [0.5, 0.95])
        cells[f"dead {side} named; median, 95% delay"] = (
            f"{len(delays)} of {runs}; {middle:.0f}, {late:.0f}"
        )
    return cells | {"wrong names": wrong}


@pytest.mark.parametrize(("components", "runs"), [(500, 100), (1000, 100), (2000, 50)])
def test_large_structures(row, tmp_path, components, runs):
    modes, path = components // 2, tmp_path / "monitor"
    _, memory, printed = measured("-c", LARGE_DESIGN, path, str(modes))
    monitor = fdikit.Monitor.load(path)
    scenario = ModelScenario(fdikit.plants.flexible_structure(modes, modes, modes))
    mean, slowest, false = stepped(monitor, scenario.record(20_000, seed=1))
    cost = {
        "design": f"{float(printed):.0f} s, {memory:,.0f} MiB",
        "saved": f"{path.stat().st_size / 2**20:.0f} MiB",
        "`stream().step`: mean, slowest": f"{mean:.2g}, {slowest:.2g} kHz",
    }
    found = dead_components(monitor, scenario, runs) | {"false events in 20,000 rows": len(false)}
    row("Large structures: cost", {"components": f"{components:,}"} | cost)
    row("Large structures: faults", {"components": f"{components:,}"} | found)


@pytest.mark.parametrize("case", OTHER_STRUCTURES)
def test_other_large_structures(row, case):
    model = structure(**{"modes": 500, "actuators": 500, "sensors": 500} | OTHER_STRUCTURES[case])
    scenario = ModelScenario(model)
    scenario = ModelScenario(model, 5 * scenario.noise_std) if case == "5% noise" else scenario
    given, start = scrambled(model) if "dense" in case else model, time.perf_counter()
    monitor = fdikit.Monitor.design(given, scenario.noise_std)
    seconds = time.perf_counter() - start
    mean, _, false = stepped(monitor, scenario.record(5000, seed=1))
    cost = {"lags": monitor.lags, "design": f"{seconds:.0f} s", "step": f"{mean:.2g} kHz"}
    found = dead_components(monitor, scenario, 20) | {"false events in 5,000 rows": len(false)}
    row("Other structures", {"structure": case} | cost | found)


def test_the_published_fleet_job(row):
    for every, kept in ((30, "one estimate per flight"), (1, "every sample truncated")):
        seconds, memory, printed = measured("-c", FLEET, str(every))
        assert all(0.013 < abs(float(wear)) < 0.017 for wear in printed.split())
        job = f"1,000 engines of 1,000 flights, simulation included, {kept}"
        row(
            "Scale",
            {"job": job, "ours": f"{seconds:.0f} s, {memory:.0f} MiB", "target": "60 s, 1 GiB"},
        )


def test_ten_thousand_minimast_failures(row):
    for noise in (0.01, 0.05, 0.1):
        mast = MiniMastScenario(noise_share=noise)
        monitor = fdikit.Monitor.fit(mast.record(8000, seed=1))
        found = fdikit.evaluate(monitor, mast, 10_000, healthy_samples=30_000_000, jobs=-1)
        false, gains = found.false_alarms, found.smallest_gain_errors
        row(
            "Mini-Mast campaign",
            {
                "noise": f"{noise:.0%}",
                "detected": found.detected(),
                "named": found.named(),
                "blamed wrongly": found.confusion[:, :-2].sum() - found.named().count,
                "median delay": sorted(found.delays())[found.detected().count // 2],
                "least gain error: wheel_x, d1": ", ".join(
                    "none" if gains[name] is None else f"{gains[name]:.0%}"
                    for name in ("wheel_x", "d1")
                ),
                "false events": f"{false.count} in {false.total:,}",
                "their rate, for 1e-6": f"under {false.interval[1]:.1e}",
            },
        )
