"""Finds a dynamic network's parameters, on scaled data."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import scipy

from fdikit import _core
from fdikit._common.checks import Array
from fdikit._common.progress import Progress
from fdikit.errors import FitError

_CHUNK_ROWS = 8192
# The filters start at rest and the plant may not, so the first rows are not fitted.
_WASHOUT_ROWS = 50
# Of all the starts, these shares go on for these shares of the iterations.
_ROUNDS = ((1.0, 0.08), (0.35, 0.17), (0.0, 0.75))
# A slight ridge penalty, as a share of the error, settles parameters that only matter as a product.
_WEIGHT_DECAY = 1e-4


@dataclass(frozen=True)
class Problem:
    """A network's shape, and the stretches of (inputs, outputs) to fit."""

    widths: tuple[int, ...]
    stretches: list[tuple[Array, Array]]

    def squares(self, parameters: Array, differentiate: bool = False) -> tuple[float, Array, Array]:
        """Return the mean square error, and the normal equations' matrix and vector if asked."""
        size = len(parameters) * differentiate
        total, count, matrix, vector = 0.0, 0, np.zeros((size, size)), np.zeros(size)
        for u, y in self.stretches:
            network, washout = (
                _core.Network(self.widths, parameters),
                min(_WASHOUT_ROWS, len(u) // 10),
            )
            network.advance(u[:washout], differentiate)
            for start in range(washout, len(u), _CHUNK_ROWS):
                predicted, jacobian = network.advance(u[start : start + _CHUNK_ROWS], differentiate)
                errors = (y[start : start + _CHUNK_ROWS] - predicted).ravel()
                with np.errstate(over="ignore", invalid="ignore"):
                    total, count = total + float(errors @ errors), count + errors.size
                if differentiate:
                    rows = jacobian.reshape(errors.size, size)
                    matrix += rows.T @ rows
                    vector += errors @ rows
        return total / count, matrix / count, vector / count


@dataclass
class _Descent:
    """One start of the Levenberg-Marquardt method."""

    problem: Problem
    parameters: Array
    damping: float = 1e-2
    curve: list[float] = field(default_factory=list)

    def step(self) -> None:
        if self.damping > 1e8:
            return
        error, matrix, vector = self.problem.squares(self.parameters, True)
        decay = _WEIGHT_DECAY * error
        cost = error + decay * (self.parameters @ self.parameters)
        while self.damping <= 1e8:
            damped = matrix + np.diag(decay + self.damping * (0.01 * matrix.diagonal() + 1e-2))
            try:
                factor = scipy.linalg.cho_factor(damped, check_finite=False)
                change = scipy.linalg.cho_solve(factor, vector - decay * self.parameters)
                trial = _core.Network(self.problem.widths, self.parameters).moved(change)
                lower = self.problem.squares(trial)[0]
                if lower + decay * (trial @ trial) < cost:
                    self.parameters, self.damping, error = (
                        trial,
                        max(self.damping / 5, 1e-14),
                        lower,
                    )
                    break
            except np.linalg.LinAlgError:
                pass
            self.damping *= 4
        self.curve.append(error)
        if len(self.curve) > 20 and error > 0.999 * self.curve[-20]:  # it has stalled
            self.damping = np.inf


def train_exact(
    problem: Problem,
    generator: np.random.Generator,
    restarts: int,
    iterations: int,
    progress: Progress,
) -> tuple[Array, list[float]]:
    """Race several random starts, dropping the worse ones as they go."""
    descents = [
        _Descent(problem, _random_start(problem.widths, generator)) for _ in range(restarts)
    ]
    rounds = [
        (max(round(share * restarts), 1), max(round(part * iterations), 1))
        for share, part in _ROUNDS
    ]
    work, done = sum(kept * steps for kept, steps in rounds), 0
    for kept, steps in rounds:
        descents = descents[:kept]
        for descent, _ in itertools.product(descents, range(steps)):
            descent.step()
            progress((done := done + 1) / work)
        descents.sort(key=lambda descent: descent.curve[-1])
    return descents[0].parameters, descents[0].curve


def train_published(
    problem: Problem,
    generator: np.random.Generator,
    online: bool,
    rate: float,
    passes: int,
    progress: Progress,
) -> tuple[Array, list[float]]:
    """Follow extended dynamic backpropagation, after each row or after each pass."""
    parameters = np.concatenate(
        [
            np.r_[generator.uniform(-0.5, 0.5, inputs + 3), 0, 0, 1, 0]
            for inputs, width in itertools.pairwise(problem.widths)
            for _ in range(width)
        ]
    )
    rows, curve = sum(len(u) for u, _ in problem.stretches), []
    for done in range(passes):
        direction = np.zeros_like(parameters)
        for u, y in problem.stretches:
            network = _core.Network(problem.widths, parameters)
            direction += network.follow_published_rule(u, y, rate * online)
            parameters = network.parameters()
        parameters = _core.Network(problem.widths, parameters).moved(rate * direction / rows)
        curve.append(problem.squares(parameters)[0])
        if not curve[-1] < 1e6:
            raise FitError('the published rule diverged: lower learning_rate, or use rule="exact"')
        progress((done + 1) / passes)
    return parameters, curve


def _random_start(widths: tuple[int, ...], generator: np.random.Generator) -> Array:
    """Give the neurons varied poles, and gains that leave them short of saturation."""
    neurons = []
    for layer, (inputs, width) in enumerate(itertools.pairwise(widths)):
        hidden = layer < len(widths) - 2
        for _ in range(width):
            radius, angle = generator.uniform(0.1, 0.9), np.pi * generator.uniform() ** 3
            feedback = np.array([-2 * radius * np.cos(angle), radius**2])
            peak = (1 - radius) * abs(1 - radius * np.exp(2j * angle))
            forward = peak * (np.array([1, 0, 0]) + 0.4 * generator.standard_normal(3))
            weights = generator.standard_normal(inputs) / np.sqrt(inputs) * (1 if hidden else 0.1)
            neurons.append(
                np.r_[weights, forward, feedback, 1, 0.5 * hidden * generator.standard_normal()]
            )
    return np.concatenate(neurons)
