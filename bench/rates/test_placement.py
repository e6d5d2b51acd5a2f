"""Sensor placement against exhaustive search, random placement and the monitors that it is for."""

import time
from dataclasses import replace

import numpy as np
import pytest

import fdikit
from fdikit.placement import _search
from fdikit.plants import flexible_structure
from fdikit.scenarios import ModelScenario, _campaign
from tests.placement import plants
from tests.placement.plants import all_choices, noise_of, with_sensors

pytestmark = pytest.mark.filterwarnings("ignore:The sensors do not suffice")

# Each takes the number of candidates and a seed. The noise makes a loss neither easy nor hopeless.
KINDS = {
    "flexible structure": (lambda count, seed: flexible_structure(8, 3, count, seed=seed), 0.012),
    "rigid-body and flexible modes": (plants.free_flying, 0.15),
    "damped, with feedthrough": (plants.damped, 0.3),
    "unstable": (lambda count, seed: plants.damped(count, seed, radius=1.05), 0.2),
}


def worst(placement):
    return max(size or np.inf for size in placement.steps[-1].gain_errors.values())


def designed(model, kept, noise):
    reduced = with_sensors(model, kept)
    return fdikit.Monitor.design(reduced, noise), reduced


def campaign(monitor, model, noise, runs):
    plant = ModelScenario(model, noise)
    return fdikit.evaluate(monitor, plant, runs, healthy_samples=0)


def first_faults(monitor):
    return fdikit.Monitor(replace(monitor._parameters, spare_watches=0))


def test_against_exhaustive_search(row, monkeypatch):
    """Ten candidates are few enough for the beam to hold every choice, so it is also narrowed."""
    same_count, ratios = 0, []
    cases = [(make(10, seed), share) for make, share in KINDS.values() for seed in range(5)]
    for model, share in cases:
        noise = noise_of(model, share)
        with monkeypatch.context() as patch:
            patch.setattr(_search, "_MOST_TRIALS", 10)
            found = fdikit.place_sensors(model, noise)
            four = fdikit.place_sensors(model, noise, count=4)
        best = fdikit.place_sensors(model, noise)
        same_count += (len(found.sensors), found.sufficient) == (len(best.sensors), best.sufficient)
        ratios.append(worst(four) / worst(fdikit.place_sensors(model, noise, count=4)))
    row(
        "Placement with a beam of one, against exhaustive search",
        {
            "plants": len(cases),
            "fewest: same number": same_count,
            "best 4: as good": int(np.sum(np.array(ratios) < 1 + 1e-6)),
            "worst gain error over the best: mean, largest": (
                f"{np.mean(ratios):.3f}, {np.max(ratios):.2f}"
            ),
        },
    )


@pytest.mark.parametrize("kind", KINDS)
def test_against_every_real_monitor(kind, row):
    make, share = KINDS[kind]
    model = make(6, 0)
    noise = noise_of(model, share)
    placement = fdikit.place_sensors(model, noise)

    def weakest(kept):
        monitor, reduced = designed(model, kept, noise)
        losses = dict.fromkeys(monitor.components, 1)
        return min(plants.named_share(first_faults(monitor), reduced, noise, losses, 20).values())

    count = len(placement.sensors)
    alike = {tuple(kept): weakest(kept) for kept in all_choices(model, count)}
    row(
        "Placement against every monitor: losses named, in the worst component",
        {
            "plant": kind,
            "sensors": f"{count} of 6" + ", not enough" * (not placement.sufficient),
            "chosen": f"{alike[tuple(map(model.outputs.index, placement.sensors))]:.0%}",
            "best of as many": f"{max(alike.values()):.0%}",
            "median": f"{np.median(list(alike.values())):.0%}",
            "best with one fewer": f"{max(map(weakest, all_choices(model, count - 1))):.0%}",
        },
    )


@pytest.mark.parametrize(
    ("plant", "model", "share"),
    [
        ("structure of 20 modes, 6 actuators", flexible_structure(20, 6, 200), 0.015),
        ("chain of 60 masses, 4 actuators", plants.chain(60, [5, 20, 38, 52]), None),
        ("rigid-body and flexible modes", plants.free_flying(60, 1), 0.25),
        ("unstable", plants.damped(60, 1, radius=1.05), 0.3),
    ],
    ids=["structure", "chain", "rigid", "unstable"],
)
def test_against_random_placement(plant, model, share, row, monkeypatch):
    monkeypatch.setattr(_campaign, "_MOST_SEARCHES", 1)  # the least faults are not wanted here
    noise = 2e-5 if share is None else noise_of(model, share)
    placement = fdikit.place_sensors(model, noise)
    count, generator = len(placement.sensors), np.random.default_rng(0)
    runs = 6 * 10 * len(placement.monitor.components)
    ours = campaign(placement.monitor, placement.model, noise, runs)
    draws = [sorted(generator.choice(len(model.outputs), count, replace=False)) for _ in range(6)]
    others = [campaign(*designed(model, kept, noise), noise, runs) for kept in draws]

    def shares(values):
        return f"{np.mean(values):.0%}, {max(values):.0%}"

    def actuators(found):
        return np.mean([found.named(name, "zero").value for name in model.inputs])

    row(
        "Placement against six random ones: faults named",
        {
            "plant": plant,
            "sensors": f"{count} of {len(model.outputs)}",
            "dead actuators: chosen": f"{actuators(ours):.0%}",
            "random: mean, best": shares(list(map(actuators, others))),
            "all faults: chosen": f"{ours.named().value:.0%}",
            "random, likewise": shares([one.named().value for one in others]),
        },
    )


@pytest.mark.parametrize(
    ("plant", "models", "share"),
    [
        ("Mini-Mast", [fdikit.plants.minimast()], 0.02),
        ("grid", [fdikit.plants.grid()], 0.03),
        *(
            (kind, [make(12, seed) for seed in range(10, 13)], share / 2)
            for kind, (make, share) in KINDS.items()
        ),
    ],
    ids=["Mini-Mast", "grid", *KINDS],
)
def test_the_predicted_gain_errors(plant, models, share, row):
    shares = {1: [], 0.5: []}
    for model in models:
        noise = noise_of(model, share)
        placement = fdikit.place_sensors(model, noise, count=3)
        for factor, found in shares.items():
            predicted = placement.steps[-1].gain_errors.items()
            errors = {name: factor * size for name, size in predicted if size and size <= 1}
            monitor = first_faults(placement.monitor)
            found += plants.named_share(monitor, placement.model, noise, errors, 40).values()
    row(
        "Gain errors named, with the best three sensors",
        {
            "plant": plant,
            "components": len(shares[1]),
            "at the predicted size": f"{np.mean(shares[1]):.0%}",
            "in the worst component": f"{min(shares[1]):.0%}",
            "at half of it": f"{np.mean(shares[0.5]):.0%}",
        },
    )


@pytest.mark.parametrize(
    ("modes", "actuators", "share", "count"),
    [
        (20, 6, 0.01, None),
        (100, 10, 0.01, None),
        (100, 10, 0.01, 60),
        (100, 100, 0.01, None),
        (100, 100, 0.03, None),
        (100, 100, 0.01, 100),
    ],
)
def test_200_candidates(modes, actuators, share, count, row):
    model = flexible_structure(modes, actuators, 200)
    noise, start = noise_of(model, share), time.process_time()
    placement = fdikit.place_sensors(model, noise, count=count)
    row(
        "Placement among 200 candidates, the monitor's design included",
        {
            "modes": modes,
            "actuators": actuators,
            "noise": f"{share:.0%}",
            "asked for": f"the best {count}" if count else "the fewest",
            "found": len(placement.sensors) if placement.sufficient else "none suffices",
            "time": f"{time.process_time() - start:.0f} s",
        },
    )
