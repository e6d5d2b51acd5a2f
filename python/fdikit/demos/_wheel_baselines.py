"""The reaction-wheel study's two schemes, which see only a wheel's command and torque."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fdikit._common.checks import Array
from fdikit.log import Log
from fdikit.model import StateSpace
from fdikit.neural import LVQ, DynamicNetwork
from fdikit.simulation import simulate

# The study judges only the steady state, which a slew reaches by this row.
_STEADY_ROW = 4500
# The band is this many times as wide as what healthy runs showed, and must be left for this long.
_MARGIN, _PERSISTENCE = 1.5, 5
# Torque per volt, and viscous friction over inertia at 23 °C: the simulated wheel's own.
_TORQUE_GAIN, _POLE = 0.19 * 0.029, 0.0384e-3 / 0.0077
_COULOMB_FRICTION = 0.002  # N m


@dataclass(frozen=True)
class BandScheme:
    """A residual, the band that it keeps to in health, and perhaps a classifier of its value."""

    residual: Callable[[Log], Array]
    band: tuple[float, float]
    classifier: LVQ | None = None

    @classmethod
    def calibrated(
        cls, residual: Callable[[Log], Array], healthy: list[Log], examples: dict[str, Log]
    ) -> "BandScheme":
        """Set the band on healthy runs, and train the published 1-32-4 classifier on examples."""
        values = np.concatenate([residual(log)[_STEADY_ROW:] for log in healthy])
        middle, half = (values.max() + values.min()) / 2, _MARGIN * np.ptp(values) / 2
        classes = {name: residual(log)[-2000:] for name, log in examples.items()}
        classifier = None
        if classes:
            classes["healthy"] = values[:: len(values) // 2000]
            labels = np.repeat(list(classes), [len(one) for one in classes.values()])
            classifier = LVQ(8, reach=None).fit(np.concatenate(list(classes.values())), labels)
        return cls(residual, (middle - half, middle + half), classifier)

    def judge(self, log: Log) -> tuple[int | None, str]:
        """Return the first alarm's row, and the commonest class over the last 20 s."""
        values = self.residual(log)
        outside = ((values < self.band[0]) | (values > self.band[1]))[_STEADY_ROW:]
        lasting = np.convolve(outside, np.ones(_PERSISTENCE), "valid") == _PERSISTENCE
        if not lasting.any():
            return None, ""
        row = _STEADY_ROW + int(lasting.argmax()) + _PERSISTENCE - 1
        if self.classifier is None:
            return row, "alarm"
        names, counts = np.unique(
            self.classifier.predict(values[-2000:]).astype(str), return_counts=True
        )
        return row, str(names[counts.argmax()])


def neural_residual(training: Log, seed: int) -> Callable[[Log], Array]:
    """Train the published 1-6-1 network from command to torque, by the published rule."""
    network = DynamicNetwork(6, seed, rule="online", iterations=30).fit(
        training.u, training.y[:, 2]
    )
    return partial(_unpredicted, network)


def linear_residual(log: Log) -> Array:
    """Observe the wheel's drag from its torque, with a pole four times as fast as the wheel's.

    It uses the true linearisation, and starts from the true drag, so that it is judged at its best.
    """
    gain = 3 * _POLE
    observer = StateSpace(
        [[-_POLE - gain]], [[(_POLE + gain) * _TORQUE_GAIN, gain]], [[-1]], [[_TORQUE_GAIN, 1]]
    )
    signals = np.column_stack([log.u, log.y[:, 2]])
    drag = np.mean(signals[:20] @ [_TORQUE_GAIN, 1])
    # Coulomb friction is constant, and so has no place in the linear part.
    coulomb = np.array([_COULOMB_FRICTION / _TORQUE_GAIN, 0])
    sampled = observer.discretize(log.dt or 0.01)
    return simulate(sampled, signals - coulomb, x0=[drag - _COULOMB_FRICTION]).y[:, 0]


def _unpredicted(network: DynamicNetwork, log: Log) -> Array:
    return log.y[:, 2] - network.predict(log.u)
