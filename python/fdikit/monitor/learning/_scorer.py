"""Trains a small network that scores each class on a row of features."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from fdikit._common.checks import Array, Indices

_NEURONS = 12  # in the hidden layer of each network of the ensemble
_ITERATIONS = 120  # of L-BFGS, at most


@dataclass(frozen=True)
class Scorer:
    """``tanh(features @ hidden + offsets) @ weights + biases``: logs of the classes' odds."""

    hidden: Array
    offsets: Array
    weights: Array
    biases: Array

    def scores(self, features: Array) -> Array:
        """Return a row of scores for each row of features."""
        return np.asarray(
            np.tanh(features @ self.hidden + self.offsets) @ self.weights + self.biases
        )

    def times(self, factor: float) -> "Scorer":
        """Return one whose scores are multiplied by the factor."""
        return replace(self, weights=factor * self.weights, biases=factor * self.biases)

    def as_network(self) -> tuple[tuple[int, ...], Array]:
        """Return the widths and parameters of the same function in network.hpp's form."""
        plain = [1, 0, 0, 0, 0, 1]  # a filter that changes nothing, and a slope of one
        # A hidden neuron there has tanh(offset) taken off its output, which this gives back.
        biases = self.biases + np.tanh(self.offsets) @ self.weights
        layers = [
            np.column_stack([weights.T, np.tile(plain, (len(bias), 1)), bias]).ravel()
            for weights, bias in ((self.hidden, self.offsets), (self.weights, biases))
        ]
        return (*self.hidden.shape, len(biases)), np.concatenate(layers)


@dataclass(frozen=True)
class Labelled:
    """Rows of features, each with its class and its weight."""

    features: Array
    classes: Indices
    shares: Array
    count: int  # of the classes


def train_scorer(
    data: Labelled, scales: Array, decay: float, members: int, generator: np.random.Generator
) -> Scorer:
    """Average the scores of several networks. A feature with a small scale is used reluctantly."""
    centres = data.features.mean(axis=0)
    scaled = replace(data, features=((data.features - centres) * scales).astype(np.float32))
    found = [_member(scaled, decay, generator) for _ in range(members)]
    hidden = scales[:, np.newaxis] * np.hstack([one.hidden for one in found])
    return Scorer(
        hidden,
        np.concatenate([one.offsets for one in found]) - centres @ hidden,
        np.vstack([one.weights for one in found]) / members,
        np.mean([one.biases for one in found], axis=0),
    )


def cross_entropy(scores: Array, data: Labelled) -> float:
    """Return the cross-entropy of the true classes."""
    logs = scipy.special.log_softmax(scores, axis=1)[np.arange(len(scores)), data.classes]
    return float(-data.shares @ logs / data.shares.sum())


def _member(data: Labelled, decay: float, generator: np.random.Generator) -> Scorer:
    """Train one network, on the weighted cross-entropy with a weight decay."""
    import scipy.optimize

    features, size = data.features, data.features.shape[1]
    shapes = (size, _NEURONS), (_NEURONS,), (_NEURONS, data.count), (data.count,)
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    truth = np.eye(data.count)[data.classes]
    shares = data.shares[:, np.newaxis] / data.shares.sum()

    def unpacked(values: Array) -> list[Array]:
        parts = np.split(values, ends[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def cost(values: Array) -> tuple[float, Array]:
        hidden, offsets, weights, biases = unpacked(values.astype(features.dtype))
        neurons = np.tanh(features @ hidden + offsets)
        logs = scipy.special.log_softmax((neurons @ weights + biases).astype(float), axis=1)
        misses = (shares * (np.exp(logs) - truth)).astype(features.dtype)
        back = misses @ weights.T * (1 - neurons**2)
        slopes = features.T @ back, back.sum(axis=0), neurons.T @ misses, misses.sum(axis=0)
        slope = np.concatenate([one.ravel() for one in slopes]) + decay * values
        return float(decay / 2 * values @ values - np.sum(shares * truth * logs)), slope

    start = generator.standard_normal(ends[-1]) * np.repeat(
        [0.5 / np.sqrt(size), 0.3, 0.3, 0], np.diff(ends, prepend=0)
    )
    options = {"maxiter": _ITERATIONS, "ftol": 1e-5}
    found = scipy.optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    return Scorer(*unpacked(found.x))
