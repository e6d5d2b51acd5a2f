"""Large jobs on one core. Time and memory are those of a whole process."""

import timeit

import fdikit
from bench.processes import measured
from fdikit.scenarios import MiniMastScenario, ModelScenario

DESIGN = """
import fdikit, sys
scenario = fdikit.scenarios.ModelScenario(fdikit.plants.flexible_structure(100, 100, 100))
fdikit.Monitor.design(scenario.model, scenario.noise_std).save(sys.argv[1])
"""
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
