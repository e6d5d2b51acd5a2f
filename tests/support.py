"""Plants, recordings and slow, obvious computations that several tests share."""

import warnings
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg

import fdikit

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
FORMAT_1 = FIXTURES / "format-1"


def random_plant(seed, states=8, inputs=2, outputs=3, feedthrough=False):
    generator = np.random.default_rng(seed)
    angles = generator.uniform(0.05, 2, states // 2)
    radii = generator.uniform(0.5, 0.98, states // 2)
    blocks = [
        radius * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        for angle, radius in zip(angles, radii, strict=True)
    ]
    return fdikit.StateSpace(
        scipy.linalg.block_diag(*blocks),
        generator.normal(size=(states, inputs)),
        generator.normal(size=(outputs, states)),
        generator.normal(size=(outputs, inputs)) if feedthrough else None,
        dt=0.01,
    )


def record(plant, rows, seed=0, noise_std=0.1, **options):
    generator = np.random.default_rng(seed)
    u = generator.normal(size=(rows, len(plant.inputs)))
    return fdikit.simulate(plant, u, noise_std=noise_std, seed=generator, **options)


def quiet_fit(logs, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fdikit.FdikitWarning)
        return fdikit.Monitor.fit(logs, **options)


def report_rows(rows, period, phase=0, jitter=0.0, seed=0):
    """Return the rows of a slow sensor's reports, of which the share `jitter` come a row late."""
    due = np.arange(phase, rows - 1, period)
    return due + (np.random.default_rng(seed).random(len(due)) < jitter)


def reported(signal, rows, form):
    if form == "blank":
        return np.where(np.isin(np.arange(len(signal)), rows), signal, np.nan)
    return signal[rows[np.maximum(np.searchsorted(rows, np.arange(len(signal)), "right") - 1, 0)]]


def explicit_windows(samples, lags):
    return np.hstack([samples[lags - lag : len(samples) - lag] for lag in range(lags + 1)])


def is_named(events, fault, within=71):
    return bool(
        events
        and fault.start <= events[0].start <= fault.start + within
        and events[0].component == fault.component
    )


def blamed(monitor, log):
    return [event.component for event in monitor.run(log).events]


def steel_frame(data):
    path = data / "steel-frame" / "flexible_structure_dat.mat"
    samples = scipy.io.loadmat(path)["flexible_structure_dat"]
    return fdikit.Log(samples[:, :2], samples[:, 2:], dt=1 / 1024)


def steering_mirror(data, name):
    u, y = (np.load(data / "steering-mirror" / f"{side}_{name}.npy") for side in "uy")
    return [
        fdikit.Log(*(np.vstack([side[:, :, one, 0], side[:, :, one, 1]]) for side in (u, y)))
        for one in range(u.shape[2])
    ]


def tennessee_eastman(data, name):
    samples = np.loadtxt(data / "tennessee-eastman" / f"{name}.dat")
    samples = samples.T if name == "d00" else samples
    return fdikit.Log(samples[:, 41:], samples[:, :41], dt=180)


def write_csv(path, log):
    table = np.hstack([log.u, log.y])
    np.savetxt(
        path, table, fmt="%.17g", delimiter=",", header=",".join(log.components), comments=""
    )
    return path


def saturating_log(rows, seed):
    generator = np.random.default_rng(seed)
    u = generator.normal(size=rows)
    return fdikit.Log(u, np.tanh(u + 0.5 * np.r_[0, u[:-1]]) + generator.normal(0, 0.01, rows))


def valve_monitor():
    network = fdikit.neural.DynamicNetwork(2, iterations=60).fit(saturating_log(2000, 0))
    examples = {
        kind: [
            fdikit.inject(
                saturating_log(2500, 2 + size), fdikit.Fault("y1", kind, start=100, size=size / 20)
            )
            for size in range(4, 17, 2)
        ]
        for kind in ("gain", "bias")
    }
    return fdikit.monitor.ObserverMonitor.fit(
        network, saturating_log(3000, 1), faults=examples, block=100
    )
