"""The Mini-Mast study's experiments, on a synthetic plant with modes that the model lacks."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy

from fdikit import parity
from fdikit.demos._residual_trials import Experiment, present
from fdikit.faults import Fault, inject
from fdikit.log import Log
from fdikit.modal import modal_model
from fdikit.model import StateSpace
from fdikit.monitor import Monitor
from fdikit.parity import Relations
from fdikit.plants import minimast
from fdikit.scenarios import MiniMastScenario
from fdikit.simulation import simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SENSOR = Fault("d1", "zero", start=214, end=500)
_WHEEL = Fault("wheel_y", "zero", start=213, end=284)
# The frequencies are published, but not the shapes: these are made up, and small.
_HIGHER_MODES_HZ = (14.8, 20.86, 29.79, 30.94)
_SETTLING, _HELD, _TRAINING = 2000, 4, 2000


def run(seed: int, progress: Callable[[float], None]) -> tuple[str, "Figure"]:
    """Return the findings as text and as a figure."""
    title = "The Mini-Mast, simulated; for sensors, with four synthetic higher modes"
    return present(
        title, [*_sensor_experiments(seed), *_wheel_experiments(seed)], seed + 1, progress
    )


def _with_higher_modes() -> StateSpace:
    generator, known = np.random.default_rng(0), minimast(dt=None)
    extra = modal_model(
        2 * np.pi * np.array(_HIGHER_MODES_HZ),
        0.01,
        generator.normal(0, 0.005, (4, 3)),
        position_shapes=generator.normal(0, 1, (3, 4)),
    )
    A, B, C = (
        scipy.linalg.block_diag(known.A, extra.A),
        np.vstack([known.B, extra.B]),
        np.hstack([known.C, extra.C]),
    )
    return StateSpace(A, B, C, inputs=known.inputs, outputs=known.outputs).discretize(0.015)


def _sensor_experiments(seed: int) -> Iterator[Experiment]:
    plant = _with_higher_modes()

    def record(faults: list[Fault], run: int, rows: int = 500) -> Log:
        generator = np.random.default_rng(run)
        u = generator.uniform(-1, 1, ((_SETTLING + rows) // _HELD, 3)).repeat(_HELD, axis=0)
        clean = simulate(plant, u)[_SETTLING:]
        y = clean.y + 0.01 * clean.y.std(axis=0) * generator.standard_normal(clean.y.shape)
        return inject(Log(clean.u, y, clean.dt, clean.inputs, clean.outputs), faults)

    healthy = record([], seed, _TRAINING)
    for step, topic in ((1, "15 ms"), (2, "30 ms")):
        model = minimast(dt=0.015 * step)
        log = Log(healthy.u[::step], healthy.y[::step], model.dt, model.inputs, model.outputs)
        for kind, sensors, exact in (
            ("single", ["d1"], parity.single_sensor(model, "d1")),
            ("double", ["d1", "d2"], parity.double_sensor(model, "d1", "d2")),
        ):
            yield Experiment(f"{kind}, {topic}", "model-based", exact, record, _SENSOR, step)
            for lags in (10, 20):
                found = parity.identify_sensor(log, sensors, lags=lags)
                yield Experiment(
                    f"{kind}, {topic}", f"identified, {lags} lags", found, record, _SENSOR, step
                )


def _wheel_experiments(seed: int) -> Iterator[Experiment]:
    mast = MiniMastScenario()

    def trial(topic: str, name: str, relation: Relations) -> Experiment:
        return Experiment(
            topic,
            name,
            relation,
            lambda faults, run: mast.record(500, faults=faults, seed=run),
            _WHEEL,
        )

    healthy = mast.record(_TRAINING, seed=seed)
    yield trial("wheel, published", "model-based", parity.single_actuator(mast.model, "wheel_y"))
    yield trial(
        "wheel, published", "identified, 20 lags", parity.identify_actuator(healthy, "wheel_y")
    )
    yield trial(
        "wheel, published",
        "double, model-based",
        parity.double_actuator(mast.model, "wheel_y", "wheel_x"),
    )
    longer = parity.single_actuator(mast.model, "wheel_y", lags=40, noise_std=mast.noise_std)
    yield trial("wheel, ours", "best exact, 40 lags", longer)
    yield trial(
        "wheel, ours",
        "covariance ratio, 40 lags",
        parity.covariance_ratio_relations(healthy, "wheel_y", lags=40),
    )
    bank = Monitor.fit(healthy).relations
    strongest = int(np.argmax(np.linalg.norm(bank.input_taps[:, :, 1].cumsum(axis=1), axis=1)))
    yield trial("wheel, ours", "one of the default monitor's", bank[strongest])
