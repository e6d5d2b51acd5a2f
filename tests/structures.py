"""Made-up structures, and small monitors of the kind that only large ones get by default."""

import functools
from unittest import mock

import numpy as np

import fdikit
from fdikit import Monitor, StateSpace
from fdikit.modal import modal_model
from fdikit.scenarios import ModelScenario


def structure(modes, actuators, sensors, kinds=("position",), rigid=0, seed=1):
    generator = np.random.default_rng(seed)
    speeds = 2 * np.pi * np.sort(np.exp(generator.uniform(np.log(0.5), np.log(20), modes)))
    speeds[:rigid] = 0
    shapes = {
        f"{kind}_shapes": generator.normal(size=(sensors // len(kinds), modes)) for kind in kinds
    }
    damping, drive = (
        generator.uniform(0.005, 0.02, modes),
        generator.normal(size=(modes, actuators)),
    )
    return modal_model(speeds, damping, drive, **shapes).discretize(0.01)


def scrambled(model, seed=0):
    """Return the model in random coordinates, in units of many sizes."""
    generator = np.random.default_rng(seed)
    basis = generator.normal(size=model.A.shape) * 10 ** generator.uniform(-2, 2, (len(model.A), 1))
    inverse = np.linalg.inv(basis)
    A, B, C = basis @ model.A @ inverse, basis @ model.B, model.C @ inverse
    return StateSpace(A, B, C, model.D, model.dt)


def modal_monitor(*arguments, **options):
    with mock.patch("fdikit.monitor.structures._modal_design.MOST_PARITY_COMPONENTS", 0):
        monitor = Monitor.design(*arguments, **options)
    assert is_modal(monitor)
    return monitor


def is_modal(monitor):
    return isinstance(monitor._start(), fdikit._core.RunningModalMonitor)


@functools.cache
def small_structure():
    """Return a scenario of 70 components, and its monitor."""
    scenario = ModelScenario(structure(40, 22, 48))
    return scenario, modal_monitor(scenario.model, scenario.noise_std)
