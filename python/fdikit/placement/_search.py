"""Finds good choices of sensors: a beam search that adds one at a time, then exchanges.

Work is counted and never timed, so the answer does not depend on the machine. With few candidates
the beam holds every choice, and the search is exhaustive.

A *choice* is a set of candidates. Its *table* is `Criterion.gain_errors`: the least gain error in
each component that is detected, on the diagonal, and that is told apart from each other component.
Each entry is a *need*, which is met if it is no larger than the gain error that was asked for.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fdikit._common.checks import Array
from fdikit._common.progress import Progress
from fdikit.monitor.internal import NEVER, Criterion

Choice: TypeAlias = tuple[int, ...]  # in the order in which the sensors were added

# Multiplications for each of the first few sensors. Later ones get less, so the sum stays bounded.
_WORK_PER_SENSOR, _FIRST_FEW = 6e9, 4
# The choices that are tried of each size. The most is enough for all 462 halves of 11 candidates.
_FEWEST_TRIALS, _MOST_TRIALS = 2, 500
_EXHAUSTIVE_WORK = 8e10  # multiplications, within which every choice is tried
_EXCHANGE_ROUNDS = 3  # exchanging gets as many trials as adding this many sensors would
# Each need adds ln(1 + ratio^this) to the shortfall. That is next to nothing for one that is met,
# and so slow to grow that a hopeless one does not outweigh the rest.
_SHARPNESS = 4
_PATIENCE = 3  # sizes in a row that meet no further need, before the search may give up
# Where even the fewest trials are too much work, a choice grows by this share at a time.
_LEAP = 0.12


@dataclass(frozen=True, eq=False)
class Score:
    """How a choice does against the gain error that was asked for. Less is better throughout."""

    undetected: int  # the number of actuators that are not detected
    unmet: int  # undetected sensors, and components that a detected one is not told apart from
    # Each component's least gain error that is detected, and that is also told apart from all the
    # others. The sensors are in the model's order.
    detectable: Array
    isolable: Array
    shortfall: float  # a smooth sum over the whole table, which shows progress where counts do not
    # The actuators' rows of the table over the gain error that was asked for, with one column for
    # the worst of the sensors.
    needs: Array

    @property
    def failures(self) -> tuple[int, int]:
        """The counts, the graver first."""
        return self.undetected, self.unmet

    @property
    def rank(self) -> tuple[int, int, float]:
        """What the best choice has least of."""
        return *self.failures, self.shortfall if any(self.failures) else self.isolable.max()


class Search:
    """Chooses among the candidates, around those that are required."""

    def __init__(
        self, criterion: Criterion, required: Choice, gain_error: float, progress: Progress
    ) -> None:
        self._criterion, self._required = criterion, required
        self._gain_error, self._progress = gain_error, progress
        self._scores: dict[frozenset[int], Score] = {}
        self._count, self._inputs = criterion.candidates.count, criterion.candidates.actuators
        # The order in which candidates are tried, since there may not be the work for all.
        self._queue = list(range(self._count))
        # The energy with which each candidate sees each actuator, over that of its noise.
        self._views = np.sum(criterion.candidates.commands**2, axis=0)
        middle = (self._count + 1) // 2
        self._exhaustive = (
            math.comb(self._count, middle) <= _MOST_TRIALS
            and 2**self._count * criterion.work(middle) <= _EXHAUSTIVE_WORK
        )
        self._rounds = 0
        self.largest = required  # the best of the most sensors that were tried

    def best(self, count: int) -> Choice:
        """Return the best choice of this many sensors that is found."""
        for beam in self._beams(self._required, count):
            self._progress(len(beam[0]) / count)
        return self._exchanged(self._leader(beam))

    def fewest(self) -> Choice:
        """Return the smallest choice found that suffices, or that meets as many needs as any."""
        leaders = self._grown([])
        while True:
            found = min(leaders, key=lambda choice: self.score(choice).failures)
            if not any(self.score(found).failures):
                break
            # An early sensor with a faint view of much may be all that stands in the way.
            repaired = self._repaired(leaders[-1])
            if self.score(repaired).failures >= self.score(found).failures:
                break
            leaders = self._grown([*(one for one in leaders if len(one) < len(repaired)), repaired])
        self.largest = leaders[-1]
        while len(found) > max(len(self._required), 1):
            spare = found[len(self._required) :][-self._trials(len(found)) :]
            starts = [one for one in leaders if len(one) == len(found) - 1]
            smaller = self._leader([*starts, *(without(found, one) for one in spare)])
            if self.score(smaller).failures > self.score(found).failures:
                smaller = self._exchanged(smaller)
            if self.score(smaller).failures > self.score(found).failures:
                break
            found = smaller
        return self._exchanged(found)

    def ordered(self, choice: Choice) -> Choice:
        """Return the required sensors, then at each step the one that adds most."""
        order, left = self._required, list(choice[len(self._required) :])
        while left:
            tried = left[: max(self._trials(len(order) + 1) // _FIRST_FEW, 1)]
            order = min(((*order, one) for one in tried), key=self._shortfall)
            left.remove(order[-1])
        return order

    def score(self, choice: Choice) -> Score:
        """Judge a choice, once."""
        key = frozenset(choice)
        if key not in self._scores:
            errors = self._criterion.gain_errors(sorted(choice))
            ratios = errors / self._gain_error
            detected = ratios.diagonal() <= 1
            actuators, sensors = np.hsplit(ratios[: self._inputs], [self._inputs])
            self._scores[key] = Score(
                undetected=int(np.sum(~detected[: self._inputs])),
                unmet=int(np.sum(~detected[self._inputs :]) + np.sum(ratios[detected] > 1)),
                detectable=errors.diagonal().copy(),
                isolable=errors.max(axis=1, initial=0),
                shortfall=float(np.log1p(ratios**_SHARPNESS).sum()),
                needs=np.column_stack([actuators, sensors.max(axis=1, initial=0)]),
            )
        return self._scores[key]

    def _grown(self, leaders: list[Choice]) -> list[Choice]:
        """Add the best choice of each further size, until one suffices or there is no hope."""
        for beam in self._beams(leaders.pop() if leaders else self._required, self._count):
            leaders.append(self._leader(beam))
            self._rounds += 1
            self._progress(self._rounds / (self._rounds + _FIRST_FEW))
            if not any(self.score(leaders[-1]).failures) or self._has_stalled(leaders):
                break
        return leaders

    def _repaired(self, choice: Choice) -> Choice:
        """Drop the sensors that themselves fall short, if that helps, and then exchange."""
        sizes = dict(zip(sorted(choice), self.score(choice).isolable[self._inputs :], strict=True))
        sound = tuple(
            one for one in choice if one in self._required or sizes[one] <= self._gain_error
        )
        return self._exchanged(self._leader([choice, sound or choice]))

    def _shortfall(self, choice: Choice) -> float:
        return self.score(choice).shortfall

    def _leader(self, choices: Iterable[Choice]) -> Choice:
        return min(choices, key=lambda choice: self.score(choice).rank)

    def _affordable(self, sensors: int) -> float:
        if self._exhaustive:
            return _MOST_TRIALS
        work = _WORK_PER_SENSOR * min(_FIRST_FEW / max(sensors - len(self._required), 1), 1)
        return work / self._criterion.work(sensors)

    def _trials(self, sensors: int) -> int:
        return int(np.clip(self._affordable(sensors), _FEWEST_TRIALS, _MOST_TRIALS))

    def _others(self, choice: Choice, score: Score) -> list[int]:
        """Return the candidates to try next: by turns, by a cheap guess and from the queue."""
        # An actuator needs a good view of it to be detected, and a second to be told from that one.
        views = self._views[list(choice)]
        best, total = views.max(axis=0, initial=0), views.sum(axis=0)
        gains = np.log1p(self._views / (1 + total))
        gains += np.log1p(np.minimum(self._views, best) / (1 + (total - best)))
        urgencies = np.log1p(score.needs.max(axis=1) ** _SHARPNESS)
        guessed = np.argsort(-gains @ urgencies, kind="stable").tolist()
        turns = itertools.chain.from_iterable(zip(guessed, self._queue, strict=True))
        return [one for one in dict.fromkeys(turns) if one not in choice]

    def _beams(self, start: Choice, most: int) -> Iterator[list[Choice]]:
        """Yield the choices that were tried of each size, the most promising first."""
        beam = [start]
        if start:
            yield beam
        while (size := len(beam[0]) + 1) <= most:
            parent, score = beam[0], self.score(beam[0])
            # The sensors of a leap are guessed, and only the last one added is judged.
            leap = int(_LEAP * size) * (self._affordable(size) < _FEWEST_TRIALS)
            for _ in range(min(leap, most - size)):
                parent = (*parent, self._others(parent, score)[0])
            bases = itertools.chain(
                [(parent, score)], ((one, self.score(one)) for one in beam[1:] if not leap)
            )
            grown: dict[frozenset[int], Choice] = {}
            trials = self._trials(size)
            for choice in ((*base, one) for base, own in bases for one in self._others(base, own)):
                grown.setdefault(frozenset(choice), choice)
                if len(grown) == trials:
                    break
            beam = sorted(grown.values(), key=self._shortfall)
            self._requeue([choice[-1] for choice in beam if choice[:-1] == parent])
            yield beam

    def _requeue(self, ranked: list[int]) -> None:
        """Keep the better half of those that were tried in front, and send the rest to the back."""
        half, tried = (len(ranked) + 1) // 2, set(ranked)
        waiting = [one for one in self._queue if one not in tried]
        self._queue = ranked[:half] + waiting + ranked[half:]

    def _exchanged(self, choice: Choice) -> Choice:
        """Replace one sensor at a time, for as long as that helps and the work allows."""
        trials, fixed = _EXCHANGE_ROUNDS * self._trials(len(choice)), len(self._required)
        last = len(self._scores) + trials
        improved = True
        while improved:
            improved = False
            others = self._others(choice, self.score(choice))
            for other, place in itertools.product(others, range(fixed, len(choice))):
                if len(self._scores) >= last:
                    return choice
                if other not in choice:
                    trial = (*choice[:place], other, *choice[place + 1 :])
                    if self.score(trial).rank < self.score(choice).rank:
                        choice, improved = trial, True
        return choice

    def _has_stalled(self, leaders: list[Choice]) -> bool:
        """Tell whether the last sensors met no need, nor came nearer at a pace that could."""
        if self._exhaustive or not self._criterion.pins_the_state(len(leaders[-1])):
            return False
        failures = [self.score(choice).failures for choice in leaders]
        if len(leaders) <= _PATIENCE or min(failures[-_PATIENCE:]) < min(failures[:-_PATIENCE]):
            return False
        earlier, latest = leaders[2 * (len(leaders) - _PATIENCE) // 3], leaders[-1]
        before, now = self.score(earlier).needs, self.score(latest).needs
        # Gain errors fall about as a power of the number of sensors, so their logarithms are
        # extrapolated along a straight line to all of the candidates.
        stretch = np.log(self._count / len(latest)) / np.log(len(latest) / len(earlier))
        with_all = np.log(now) + stretch * np.log(now / before)
        unmet = (now > 1) & (now < NEVER / self._gain_error)
        return not (with_all[unmet] < 0).any()


def without(choice: Choice, sensor: int) -> Choice:
    """Return the others, in their order."""
    return tuple(one for one in choice if one != sensor)
