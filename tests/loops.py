"""Ten small control loops of everyday kinds, with coloured disturbances."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import cont2discrete, lfilter

from fdikit import StateSpace, simulate


@dataclass(frozen=True)
class Loop:
    """The rates and the readings are matrices on (state, delivered command, disturbance)."""

    inputs: str
    outputs: str
    dt: float
    rates: list
    readings: list
    noise: list
    feedback: list
    gust_rows: int = 50

    def record(self, seed, rows, faults=()):
        rng = np.random.default_rng(seed)
        rates, readings, feedback = map(np.array, (self.rates, self.readings, self.feedback))
        states, inputs = len(rates), len(feedback)
        plant = rates[:, :states], rates[:, states:], readings[:, :states], readings[:, states:]
        transition, gains, *_ = cont2discrete(plant, self.dt)
        targets = rng.normal(size=(rows, inputs))[np.cumsum(rng.random(rows) < 0.01)]
        targets, kept = lfilter([0.2], [1, -0.8], targets, axis=0), 1 - 1 / self.gust_rows
        gusts = rng.normal(size=(rows, rates.shape[1] - states - inputs))
        gusts = lfilter([np.sqrt(1 - kept**2)], [1, -kept], gusts, axis=0)
        noise = rng.normal(size=(rows, len(readings))) * self.noise
        # The sensors feel the command of the row before, which further states hold.
        model = StateSpace(
            np.pad(transition, (0, inputs)),
            np.vstack([gains[:, :inputs], np.eye(inputs)]),
            readings[:, : states + inputs],
            dt=self.dt,
            inputs=self.inputs.split(),
            outputs=self.outputs.split(),
        )
        return simulate(
            model,
            targets,
            faults=faults,
            noise=noise + gusts @ readings[:, states + inputs :].T,
            disturbance=np.pad(gusts @ gains[:, inputs:].T, ((0, 0), (0, inputs))),
            output_feedback=-feedback,
            seed=rng,
        )


LOOPS = {
    "a position servo": Loop(
        "voltage",
        "encoder tachometer current",
        0.01,
        [[0, 1, 0, 0, 0], [0, -1, 40, 0, 3], [0, -2, -50, 50, 0]],
        np.eye(3, 5),
        [0.002, 0.1, 0.02],
        [[1, 0.1, 0]],
    ),
    "an altitude hold": Loop(
        "throttle",
        "barometer climb accelerometer",
        0.05,
        [[0, 1, 0, 0, 0], [0, -0.3, 1, 0, 0.2], [0, 0, -5, 5, 0]],
        [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, -0.3, 1, 0, 0.2]],
        [0.15, 0.08, 0.05],
        [[0.6, 1, 0]],
    ),
    "a car": Loop(
        "steering pedal",
        "gyro lateral left_wheel right_wheel forward",
        0.02,
        [[-6, -19, 0, 3, 0, 0.3, 0], [0.3, -7, 0, 2.2, 0, 0.1, 0], [0, 0, -0.05, 0, 1.5, 0, 0.2]],
        [
            [0, 1, 0, 0, 0, 0, 0],
            [-6, 1, 0, 3, 0, 0.3, 0],
            [0, -0.8, 1, 0, 0, 0, 0],
            [0, 0.8, 1, 0, 0, 0, 0],
            [0, 0, -0.05, 0, 1.5, 0, 0.2],
        ],
        [0.005, 0.1, 0.03, 0.03, 0.06],
        [[0, 0, 0, 0, 0], [0, 0, 0.2, 0.2, 0]],
    ),
    "a flexible gimbal": Loop(
        "torque",
        "inclinometer gyro encoder",
        0.02,
        [
            [0, 1, 0, 0, 0, 0],
            [-30, -0.6, 30, 0.5, 0, 0.3],
            [0, 0, 0, 1, 0, 0],
            [60, 1, -60, -2, 8, 0],
        ],
        np.eye(3, 6),
        [0.02, 0.01, 0.002],
        [[0.3, 0.2, 0.2]],
    ),
    "an oven": Loop(
        "heater1 heater2",
        "zone1 zone2 zone3",
        1,
        [
            [-0.1, 0.05, 0, 0.1, 0, 0.003],
            [0.05, -0.12, 0.05, 0, 0, 0.003],
            [0, 0.05, -0.1, 0, 0.1, 0.003],
        ],
        np.eye(3, 6),
        [0.01] * 3,
        [[1, 0, 0], [0, 0, 1]],
        gust_rows=500,
    ),
    "an aircraft's pitch": Loop(
        "elevator",
        "vane gyro pitch accelerometer",
        0.02,
        [[-1.2, 1, 0, 0, 0.1], [-6, -1.8, 0, 8, 0.4], [0, 1, 0, 0, 0]],
        [[1, 0, 0, 0, 0.08], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [6, 0, 0, 0, 0.5]],
        [0.04, 0.01, 0.02, 0.1],
        [[0, 0.2, 0.8, 0]],
        gust_rows=20,
    ),
    "a crane": Loop(
        "force",
        "position swing accelerometer",
        0.02,
        [
            [0, 1, 0, 0, 0, 0],
            [0, -0.5, 2, 0, 2, 0.1],
            [0, 0, 0, 1, 0, 0],
            [0, 0.5, -12, -0.2, -2, 0.2],
        ],
        [[1, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], [0, -0.5, 2, 0, 2, 0.1]],
        [0.003, 0.005, 0.1],
        [[1, 0, 0]],
    ),
    "four tanks": Loop(
        "pump1 pump2",
        "level1 level2 level3 level4",
        1,
        [
            [-0.016, 0, 0.04, 0, 0.08, 0, 0.004, 0],
            [0, -0.011, 0, 0.03, 0, 0.06, 0, 0.004],
            [0, 0, -0.04, 0, 0, 0.05, 0, 0],
            [0, 0, 0, -0.03, 0.03, 0, 0, 0],
        ],
        np.eye(4, 8),
        [0.02] * 4,
        0.5 * np.eye(2, 4),
        gust_rows=300,
    ),
    "a rover": Loop(
        "left_motor right_motor",
        "left_wheel right_wheel gyro compass",
        0.05,
        [[-3, 0, 0, 3, 0, 0.2, 0, 0], [0, -3, 0, 0, 3, 0, 0.2, 0], [-1, 1, 0, 0, 0, 0, 0, 0.03]],
        [*np.eye(2, 8), [-1, 1, 0, 0, 0, 0, 0, 0.03], np.eye(3, 8)[2]],
        [0.02, 0.02, 0.01, 0.04],
        [[0, 0, 0, -0.4], [0, 0, 0, 0.4]],
    ),
    "a two-spool engine": Loop(
        "fuel nozzle",
        "fan core pressure temperature",
        0.04,
        [[-2, 1, 2, -0.3, 0.05], [0.5, -1, 0.2, 0.6, 0.03]],
        [*np.eye(2, 5), [0.8, 0.4, 0.1, -0.2, 0], [-0.4, 0.1, 0.8, 0, 0]],
        [0.005, 0.005, 0.02, 0.04],
        [[0.5, 0, 0, 0], [0, 0, 0, 0]],
        gust_rows=400,
    ),
}
