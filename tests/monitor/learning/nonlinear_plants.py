"""Simulated plants for a monitor to learn. They share no code with the package.

Each steps a batch of logs at once. A fault's size is drawn for each log, and `on(kind)` gives it in
the logs and rows that have that fault, and zero elsewhere.
"""

import numpy as np
import scipy.signal

from fdikit import Log


def steps(generator, shape, hold):
    """Levels within ±1 that last for about `hold` rows."""
    changes = np.cumsum(generator.random(shape) < 1 / hold, axis=0)
    levels = generator.uniform(-1, 1, (changes.max() + 1, shape[1]))
    return np.take_along_axis(levels, changes, axis=0)


def wander(generator, shape, memory):
    """Smooth noise of unit variance."""
    noise = generator.normal(size=(shape[0] + 8 * memory, shape[1]))
    pole = 1 - 1 / memory
    gain = np.sqrt((1 - pole**2) ** 3 / (1 + pole**2))
    return scipy.signal.lfilter([gain], [1, -2 * pole, pole**2], noise, axis=0)[8 * memory :]


class Plant:
    warm_up = 300

    def record(self, count, rows, seed, kind=None):
        """Return the logs, and the row at which each one's fault starts."""
        generator = np.random.default_rng([seed, [None, *self.sizes].index(kind)])
        starts = generator.integers(rows // 5, rows // 2, count)
        sizes = generator.uniform(*self.sizes.get(kind, (0, 0)), count)
        shape, signals = (self.warm_up + rows, count), []
        size = np.zeros(count)
        for row, values in enumerate(
            self.simulate(generator, shape, lambda asked: size if asked == kind else 0.0)
        ):
            signals.append(values)
            size[:] = np.where(row + 1 - self.warm_up >= starts, sizes, 0)
        table = np.array(signals[self.warm_up :]).transpose(2, 0, 1)
        table[:, :, len(self.inputs) :] += self.noise * generator.normal(
            size=(count, rows, len(self.outputs))
        )
        return [
            Log(*np.hsplit(one, [len(self.inputs)]), self.dt, self.inputs, self.outputs)
            for one in table
        ], starts


class Wheel(Plant):
    """Under speed control through zero, with dry friction, a lagging driver and back-EMF."""

    inputs, outputs, dt = ("command",), ("current", "speed", "torque"), 0.05
    noise = np.array([0.004, 0.2, 2e-4])
    sizes = {"supply": (0.45, 0.65), "driver": (0.15, 0.5), "friction": (0.6, 2)}  # noqa: RUF012

    def simulate(self, generator, shape, on):
        wanted = 220 * steps(generator, shape, 400) + 25 * wander(generator, shape, 15)
        speed, current = wanted[0].copy(), np.zeros(shape[1])
        for target in wanted:
            command = np.clip(0.06 * (target - speed), -4, 4)
            supply, emf = 22 * (1 - on("supply")), 0.04 * speed
            asked = 0.25 * command * (1 - on("driver"))
            current = current + 0.6 * (
                np.clip(asked, (-supply - emf) / 9, (supply - emf) / 9) - current
            )
            drag = (1 + on("friction")) * (2.5e-5 * speed + 1.5e-3 * np.tanh(speed / 4))
            torque = 0.04 * current - drag
            yield command, current, speed, torque
            speed = speed + self.dt * torque / 1.5e-3


class Tanks(Plant):
    """Two in a row, with square-root outflows and a pump that saturates. Only levels are read."""

    inputs, outputs, dt = ("pump",), ("upper", "lower"), 1.0
    noise = np.array([0.004, 0.004])
    sizes = {  # noqa: RUF012
        "leak": (0.15, 0.5),
        "clog": (0.2, 0.5),
        "pump": (0.15, 0.4),
        "gauge": (0.08, 0.25),
    }

    def simulate(self, generator, shape, on):
        upper, lower = np.full((2, shape[1]), [[1.0], [0.5]])
        for pump in 0.6 + 0.35 * steps(generator, shape, 60):
            yield pump, upper, lower + on("gauge")
            across = 0.03 * np.sign(upper - lower) * np.sqrt(np.abs(upper - lower))
            inflow = 0.032 * np.tanh(1.5 * pump) * (1 - on("pump"))
            leak = 0.02 * on("leak") * np.sqrt(upper)
            upper = np.maximum(
                upper + inflow - across - leak + generator.normal(0, 2e-4, shape[1]), 0
            )
            lower = np.maximum(lower + across - 0.03 * (1 - on("clog")) * np.sqrt(lower), 0)


class Pendulum(Plant):
    """Driven by a motor through swings of up to a right angle, with quadratic drag."""

    inputs, outputs, dt = ("torque",), ("angle", "rate"), 0.02
    noise = np.array([0.005, 0.02])
    sizes = {"motor": (0.15, 0.5), "drag": (0.7, 2), "gyro": (0.1, 0.3), "load": (0.15, 0.4)}  # noqa: RUF012

    def simulate(self, generator, shape, on):
        angle, rate = np.zeros((2, shape[1]))
        for torque in 3.5 * steps(generator, shape, 40) + 0.7 * wander(generator, shape, 4):
            yield torque, angle, rate * (1 - on("gyro"))
            drag = (1 + on("drag")) * (0.9 * rate + 0.3 * rate * np.abs(rate))
            weight = 9.8 * (1 + on("load")) * np.sin(angle)
            rate = rate + self.dt * (torque * (1 - on("motor")) - weight - drag)
            angle = angle + self.dt * rate


class Reactor(Plant):
    """A cooled stirred tank with an Arrhenius reaction, and a feed that takes 9 rows to arrive."""

    inputs, outputs, dt = ("feed", "coolant"), ("concentration", "temperature"), 0.1
    noise = np.array([0.002, 0.1])
    sizes = {"catalyst": (0.15, 0.5), "fouling": (0.15, 0.5), "thermometer": (2, 6)}  # noqa: RUF012

    def simulate(self, generator, shape, on):
        feeds = 1 + 0.4 * steps(generator, shape, 50)
        coolants = 320 + 15 * steps(generator, shape, 70)
        left, heat = np.full((2, shape[1]), [[0.5], [340.0]])
        for feed, late, coolant in zip(feeds, np.roll(feeds, 9, axis=0), coolants, strict=True):
            yield feed, coolant, left, heat + on("thermometer")
            burnt = (1 - on("catalyst")) * left * np.exp(5000 * (1 / 345 - 1 / heat))
            cooling = 1.2 * (1 - on("fouling")) * (heat - coolant)
            left = left + self.dt * (late * (1 - left) - burnt)
            heat = heat + self.dt * (late * (335 - heat) + 60 * burnt - cooling)


def learning_data(plant, healthy=(10, 5000), examples=(20, 3000), seed=0):
    faults = {kind: plant.record(*examples, seed, kind)[0] for kind in plant.sizes}
    return plant.record(*healthy, seed)[0], faults


def outcomes(plant, monitor, count, rows=3000, seed=100):
    """Return, for each fresh fault, "right", "wrong", "unnamed" or "missed"."""
    found = []
    for kind in plant.sizes:
        for log, start in zip(*plant.record(count, rows, seed, kind), strict=True):
            events = [one for one in monitor.run(log).events if one.end is None or one.end > start]
            names = {event.component for event in events} - {None}
            named = "right" if names == {kind} else "wrong" if names else "unnamed"
            found.append((kind, named if events else "missed"))
    return found


def false_events(plant, monitor, count=30, rows=5000, seed=200):
    return sum(len(monitor.run(log).events) for log in plant.record(count, rows, seed)[0])
