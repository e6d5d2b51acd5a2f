"""Small simulated machines that mix slow sensors, limits, angles and nonlinear physics."""

import numpy as np
import scipy.signal

from fdikit import Log
from tests.support import report_rows, reported

CAR_TERMS = ["steer * (left + right)", "gyro * (left + right)"]


def smooth(generator, shape, rows):
    """Return noise of unit variance that changes over about this many rows."""
    pole = np.exp(-1 / rows)
    poles = np.poly([pole, pole**3])
    white = generator.normal(size=(shape[0] + 2000, *shape[1:]))
    gain = np.linalg.norm(scipy.signal.lfilter([1], poles, np.eye(1, 20_000)[0]))
    return scipy.signal.lfilter([1], poles, white, axis=0)[2000:] / gain


def slowly(signal, period, form="blank", phase=0):
    return reported(signal, report_rows(len(signal), period, phase), form)


def from_half_way(gains, rows):
    return np.where(np.arange(rows)[:, np.newaxis] < rows // 2, 1, gains)


def without(log, names, start):
    values = np.hstack([log.u, log.y])
    values[start:, [log.components.index(name) for name in names]] = np.nan
    return Log(*np.hsplit(values, [len(log.inputs)]), log.dt, log.inputs, log.outputs)


def car(rows, seed, gains=(1, 1), form="blank"):
    """Wheel speeds and an inertial unit at 50 Hz, and a receiver's course and speed at 5 Hz."""
    generator = np.random.default_rng(seed)
    throttle, steer = smooth(generator, [rows], 60), smooth(generator, [rows], 30)
    u = np.column_stack([1 + 0.8 * throttle, 0.05 * steer])
    delivered = np.roll(u * from_half_way(gains, rows), 1, axis=0)
    speed, rate, course, truth = 15, 0, generator.uniform(0, 6), []
    for push, angle in delivered:
        forward = 1.5 * push - 0.1 * speed
        speed += 0.02 * forward
        rate += 0.15 * (speed * angle / 2.7 - rate)
        course += 0.02 * rate
        wheels = [speed - 0.8 * rate, speed + 0.8 * rate]
        truth.append([*wheels, rate, forward, speed * rate, np.degrees(course), speed])
    y = truth + generator.normal(size=(rows, 7)) * [0.03, 0.03, 0.003, 0.03, 0.05, 0.3, 0.05]
    y[:, 5], y[:, 6] = slowly(y[:, 5] % 360, 10, form), slowly(y[:, 6], 10, form)
    sensors = ["left", "right", "gyro", "forward", "lateral", "course", "ground_speed"]
    return Log(u, y, 0.02, ["throttle", "steer"], sensors)


def tank(rows, seed, gains=(1, 1)):
    """A pump and a heater, with a thermometer that reads quarter degrees every 15 seconds."""
    generator = np.random.default_rng(seed)
    wander = [0.15 * smooth(generator, [rows], 30), 0.25 * smooth(generator, [rows], 80)]
    u = np.clip(0.5 + np.column_stack(wander), 0, 1)
    level, flow, warmth, salt, truth = 1, 0.5, 15, 1, []
    for pump, heater in u * from_half_way(gains, rows):
        truth.append([level, flow, 20 + warmth, salt])
        flow += 0.4 * (pump - flow)
        level = max(level + 0.03 * (flow - 0.5 * level**0.5), 1e-3)
        warmth += 0.3 * heater - 0.01 * warmth
        salt += 0.05 * (2 * flow - salt)
    y = truth + generator.normal(size=(rows, 4)) * [0.003, 0.005, 0.03, 0.005]
    y[:, 2], y[:, 3] = slowly(np.round(4 * y[:, 2]) / 4, 15, "held"), slowly(y[:, 3], 4, "held", 1)
    return Log(u, y, 1.0, ["pump", "heater"], ["level", "flow", "thermometer", "salt"])


def hexacopter(rows, seed, gains=1, mass=1):
    """Six motors behind a mixer of four axes, under rate loops with an integral."""
    generator, arms = np.random.default_rng(seed), np.arange(6) * np.pi / 3
    effects = np.array([np.sin(arms), np.cos(arms), (-1.0) ** np.arange(6), np.ones(6)])
    mixer = np.linalg.pinv(effects)
    targets = smooth(generator, [rows, 4], 40) * [0.6, 0.6, 0.3, 0.7]
    gusts = smooth(generator, [rows, 4], 30) * [0.3, 0.3, 0.05, 0.1]
    y = generator.normal(size=(rows, 6)) * [0.01, 0.01, 0.01, 0.05, 0.03, 0.1]
    u, rates, thrust, height = np.zeros((rows, 6)), 0, np.full(6, 0.5 * mass), 50
    integral = np.array([0, 0, 0, 3 * (mass - 1)])
    for row, gain in enumerate(from_half_way(gains, rows)):
        change = (
            [30, 30, 5, 3.27 / mass] * (effects @ thrust)
            - [0, 0, 0, 9.81]
            - 0.3 * rates
            + gusts[row]
        )
        rates = rates + 0.01 * change
        height += 0.01 * rates[3]
        y[row] += [*rates[:3], change[3] - 9.81, rates[3], height]
        error = targets[row] - y[row, [0, 1, 2, 4]]
        integral = integral + error * [0.004, 0.004, 0.005, 0.005]
        u[row] = mixer @ (error * [0.3, 0.3, 0.8, 0.8] + integral + [0, 0, 0, 3])
        thrust += 0.3 * (gain * np.clip(u[row], 0, 1) - thrust)
    y[:, 4], y[:, 5] = slowly(y[:, 4], 4), slowly(y[:, 5], 10, phase=3)
    return Log(u, y, 0.01, outputs=["roll", "pitch", "yaw", "lift", "climb", "barometer"])


def voted(rows, seed, noise=0.02):
    """Three slow quantities with no commands, each read by three sensors."""
    generator = np.random.default_rng(seed)
    truth = 10 + smooth(generator, [rows, 3], 40)
    y = np.repeat(truth, 3, axis=1) + generator.normal(0, noise, (rows, 9))
    names = [f"{quantity}_{unit}" for quantity in ("pressure", "flow", "heat") for unit in "abc"]
    return Log(None, y, 0.05, outputs=names)
