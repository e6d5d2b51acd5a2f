"""Chooses, sizes and trains a monitor's predictors, on healthy logs.

The outputs are put in an order, and each is predicted from the commands and the outputs before it.
If two could predict each other, a fault that moved both alike would show in neither. An output that
those do not explain well is also predicted from its own past, as an observer would.
"""

from dataclasses import dataclass, replace

import numpy as np

from fdikit._common.checks import Array, Mask
from fdikit._common.progress import Progress
from fdikit.monitor.learning._network_predictor import (
    PredictorParameters,
    Rows,
    Source,
    grown,
    trained,
    with_best_weights,
)
from fdikit.monitor.learning._observer_sources import SourceChooser, Structure

# Mean square errors, as shares of a channel's variance. Past the first, a smooth output is taken
# for one of the plant's states. Past the second, a prediction is of no use.
_STATE_LIKE, _USELESS = 0.2, 0.05
# An output is also taken for a state if its last value predicts it this many times better than
# the commands and the states so far do.
_LEANS_ON_ITS_PAST = 300
_NEURONS = (2, 4, 7, 11, 16)  # the sizes that are tried in turn, until two in a row gain nothing
_MOST_WEIGHTS, _ROWS_PER_WEIGHT = 200, 20
# More neurons, one more source, and one more predictor must cut the error by these factors. The
# first is slight since sensor noise is most of the error, while model error sets the thresholds.
_WORTH_GROWING, _WORTH_READING, _WORTH_ADDING = 1.03, 1.3, 2.0
# Steps of training: a whole one, one that starts from another fold's weights, and a brief trial.
_ITERATIONS, _REFIT_ITERATIONS, _TRIAL_ITERATIONS = 30, 8, 4
_MOST_SEARCHED_ROWS = 60_000  # which bounds the time of the search for sources


@dataclass(frozen=True)
class Chosen:
    """A predictor that was trained on all the logs, and its like without each fold."""

    predictor: PredictorParameters
    without_fold: list[PredictorParameters]
    nonlinearity: float  # the RMS error of a linear predictor, over this one's
    errors: Array  # the mean square on each held-out fold

    @property
    def error(self) -> float:
        """Their mean, but for a fold that goes where no other does and would rule it."""
        return float(min(self.errors.mean(), 10 * np.median(self.errors)))


def choose_predictors(
    rows: Rows,
    settling: int,
    inputs: int,
    varies: Mask,
    generator: np.random.Generator,
    progress: Progress,
) -> list[Chosen]:
    """Return one or two predictors for each output that varies."""
    chooser = SourceChooser(_some_stretches(rows).thinned(), settling)
    trainer, channels = _Trainer(rows, chooser, generator), np.flatnonzero(varies).tolist()
    known = [channel for channel in channels if channel < inputs]
    order = _ordered(chooser, rows, known, channels[len(known) :])
    found: list[Chosen] = []
    for place, target in enumerate(order):
        now, error = [(channel, 0) for channel in known], np.inf
        structure = chooser.structure(target, now, [])
        # Trained neurons may do much better than the fixed ones did.
        if structure.sources and structure.error < 10 * _USELESS:
            chosen = trainer.best_of([structure], now)
            if chosen.error < _USELESS:
                found.append(chosen)
                error = chosen.error
        progress((place + 0.5) / len(order))
        # An ARX predictor also reads the output's own past, and that of the later outputs.
        if error == np.inf or not _is_white(rows.errors(found[-1].predictor)):
            allowed = now + [(channel, 1) for channel in order[place + 1 :]]
            structure = chooser.structure(target, allowed, [(target, 1)])
            if structure.error < error:
                # The longer it leans on the other channels, the more of a fault builds up.
                longer = chooser.lengthened(structure) if len(structure.sources) > 1 else None
                chosen = trainer.best_of([structure, longer] if longer else [structure], allowed)
                if _WORTH_ADDING * chosen.error < error:
                    found.append(chosen)
        known.append(target)
        progress((place + 1) / len(order))
    return found


def _ordered(
    chooser: SourceChooser, rows: Rows, commands: list[int], outputs: list[int]
) -> list[int]:
    """Put the states first, the slowest in front, and then the rest by how well they follow."""
    # The mean square step is the error of predicting by the last value. White noise has 2.
    steps = np.mean(np.diff(rows.samples, axis=0)[~rows.starts[1:]] ** 2, axis=0)

    def error(output: int, states: list[int]) -> float:
        return chooser.rough_error(output, [(channel, 0) for channel in commands + states])

    states: list[int] = []
    for output in sorted(outputs, key=lambda one: steps[one]):
        most = min(_STATE_LIKE, _LEANS_ON_ITS_PAST * steps[output])
        if steps[output] < 1 and error(output, states) > most:
            states.append(output)
    return states + sorted(set(outputs) - set(states), key=lambda one: error(one, []))


def _is_white(errors: Array) -> bool:
    """Tell whether errors are mostly sensor noise, which no past reading could foretell."""
    # Half the mean square of the differences is the variance of the white part.
    return bool(np.mean(np.diff(errors) ** 2) / 2 > np.mean(errors**2) / _WORTH_ADDING)


def _some_stretches(rows: Rows) -> Rows:
    """Of long logs, keep stretches from all over each fold."""
    stretch = np.cumsum(rows.starts)
    step = -(-len(stretch) // _MOST_SEARCHED_ROWS)
    folds = (rows.counted & (rows.folds == fold) for fold in np.unique(rows.folds))
    kept = np.concatenate([np.unique(stretch[own])[::step] for own in folds])
    return replace(rows, folds=np.where(np.isin(stretch, kept), rows.folds, -1)).without(-1)


class _Trainer:
    """Sizes networks on all the folds but the first, which judges them."""

    def __init__(self, rows: Rows, chooser: SourceChooser, generator: np.random.Generator) -> None:
        self._rows, self._chooser, self._generator = rows, chooser, generator
        self._training, self._checking = rows.without(0).thinned(), rows.only(0).thinned()
        self._all = rows.thinned()

    def best_of(self, structures: list[Structure], allowed: list[Source]) -> Chosen:
        """Train each structure, and keep the best. It may come to read more of what is allowed."""
        best = min((self._sized(one.linear(), allowed) for one in structures), key=self._cost)
        linear = self._cross_validated(with_best_weights(structures[0].linear(), self._training))
        chosen = self._cross_validated(best)
        # Neurons can learn how one log differs from the next, which one fold may not show.
        if np.mean(np.log(linear.errors / chosen.errors)) < 0:
            return linear
        ratio = self._all.error(linear.predictor) / self._all.error(chosen.predictor)
        return replace(chosen, nonlinearity=float(np.sqrt(max(ratio, 1))))

    def _cross_validated(self, first: PredictorParameters) -> Chosen:
        """Train one that has not seen the first fold further: without each other, and on all."""
        rows, folds = self._rows, range(self._rows.folds.max() + 1)
        without = [first] + [
            trained(first, rows.without(fold).thinned(), _REFIT_ITERATIONS) for fold in folds[1:]
        ]
        errors = np.array([rows.only(fold).error(without[fold]) for fold in folds])
        return Chosen(trained(first, self._all, _ITERATIONS), without, 1.0, errors)

    def _cost(self, predictor: PredictorParameters) -> float:
        """Count both errors: a bend that the held-out fold does not reach must still be learnt."""
        return float(np.sqrt(self._checking.error(predictor) * self._training.error(predictor)))

    def _sized(self, linear: PredictorParameters, allowed: list[Source]) -> PredictorParameters:
        best = latest = with_best_weights(linear, self._training)
        lowest, misses = self._cost(best), 0
        # Each weight needs some rows, and costs time with its square.
        most = min(_MOST_WEIGHTS, int(self._training.counted.sum()) // _ROWS_PER_WEIGHT)
        for neurons in _NEURONS:
            if len(latest.weights) * (len(latest.channels) + neurons) > most:
                break
            larger = grown(latest, self._training, neurons, self._generator)
            latest = trained(larger, self._training, _ITERATIONS)
            if neurons in _NEURONS[:2]:
                latest = self._with_best_spare_source(latest, allowed)
            if _WORTH_GROWING * (cost := self._cost(latest)) < lowest:
                best, lowest, misses = latest, cost, 0
            elif (misses := misses + 1) == 2:
                break
        return best

    def _with_best_spare_source(
        self, predictor: PredictorParameters, allowed: list[Source]
    ) -> PredictorParameters:
        """Add a source that matters only inside the neurons, which fixed ones may have missed."""
        trials = [
            trained(predictor.with_sources([source]), self._training, _TRIAL_ITERATIONS)
            for source in self._chooser.spares(predictor.sources, allowed)
        ]
        best = min(trials, key=self._cost, default=predictor)
        if _WORTH_READING * self._cost(best) < self._cost(predictor):
            return trained(best, self._training, _ITERATIONS)
        return predictor
