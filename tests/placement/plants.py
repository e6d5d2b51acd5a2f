"""Small plants of several kinds, and a slow, obvious search on real monitors."""

import itertools

import numpy as np
import scipy.linalg

import fdikit
from fdikit.plants import flexible_structure
from fdikit.scenarios import ModelScenario


def with_sensors(model, kept):
    kept = [model.outputs.index(one) if isinstance(one, str) else one for one in kept]
    names = [model.outputs[one] for one in kept]
    return fdikit.StateSpace(
        model.A, model.B, model.C[kept], model.D[kept], model.dt, inputs=model.inputs, outputs=names
    )


def noise_of(model, share):
    """One figure for all candidates: a share of the median signal."""
    return share * 100 * float(np.median(ModelScenario(model).noise_std))


def damped(candidates, seed, radius=0.8, actuators=3):
    """Random matrices with feedthrough. A radius above 1 makes it unstable."""
    draw = np.random.default_rng(seed).standard_normal
    A = draw((6, 6))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    shapes = (6, actuators), (candidates, 6), (candidates, actuators)
    return fdikit.StateSpace(A, *map(draw, shapes), dt=1)


def free_flying(candidates, seed):
    """Two rigid-body modes and three flexible ones, with position and rate sensors."""
    draw = np.random.default_rng(seed).standard_normal
    return fdikit.modal_model(
        [0, 0, 6, 15, 31],
        0.02,
        draw((5, 3)),
        position_shapes=draw((candidates // 2, 5)),
        rate_shapes=draw((candidates - candidates // 2, 5)),
    ).discretize(0.02)


def chain(masses, pushed):
    """Masses on springs and dampers, each with a position sensor. A push fades along it."""
    springs = 400 * (2.5 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1))
    nothing, each = np.zeros((masses, masses)), np.eye(masses)
    A = np.block([[nothing, each], [-springs, -20 * each]])
    B = np.vstack([nothing, each])[:, pushed]
    return fdikit.StateSpace(A, B, np.hstack([each, nothing])).discretize(0.02)


def separate_parts(parts, candidates):
    """Each actuator moves a structure of its own, which only its own candidates see."""
    each = [flexible_structure(2, 1, candidates, seed=seed) for seed in range(parts)]
    matrices = zip(*((one.A, one.B, one.C / noise_of(one, 1)) for one in each), strict=True)
    return fdikit.StateSpace(*(scipy.linalg.block_diag(*blocks) for blocks in matrices), dt=0.01)


def all_choices(model, count):
    return map(list, itertools.combinations(range(len(model.outputs)), count))


def named_share(monitor, model, noise, gain_errors, runs):
    """Return by component the share of such gain errors that raise a prompt alarm and are named."""
    plant, shares = ModelScenario(model, noise), {}
    for place, (name, error) in enumerate(gain_errors.items()):
        kind, size = ("gain", 1 - error) if error < 1 else ("zero", None)
        fault, named = fdikit.Fault(name, kind, start=130, size=size), 0
        for seed in range(runs):
            events = monitor.run(plant.record(500, faults=fault, seed=[place, seed])).events
            named += any(130 <= one.start <= 201 and one.component == name for one in events[:1])
        shares[name] = named / runs
    return shares
