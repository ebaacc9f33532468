"""A local search that tries a few moves at a time, and then the sum of those that succeeded.

Late in a search most variables are at a bound or in a deep local minimum, and trying them wastes
evaluations. They are therefore tried less often, much as with the "don't look" bits of Bentley
(1992). The *ease* of a move is 1 if it gains, and tends to 0 as its loss grows.

The choice among kinds and sizes is adaptive operator selection by probability matching (Goldberg
1990; Thierens 2005). An *arm* is one pair of a kind and a size. With K arms, and q the mean gain
per try, arm i is drawn with the chance e / K + (1 - e) q[i] / sum(q), where e is `_EXPLORATION`.

A step "uphill" leads to a worse point. It is accepted by the Metropolis rule, as in simulated
annealing (Kirkpatrick, Gelatt and Vecchi 1983).
"""

from collections import deque
from enum import IntEnum
from math import exp
from typing import NamedTuple

import numpy as np

import metarail
from metarail import AdaptivePenalty, Floats, Ints
from metarail_hybrid.point import Point, is_progress

_FIRST_EASE = 0.3
_LEARNING_RATE = 0.15
_LEAST_EASE = 0.025  # so that every variable is still tried now and then
_EASE_OF_NO_CHANGE = 0.15  # a plateau is worth crossing, but should not take all the tries

_SIZE_CLASSES = 8
_BATCH = 8
_BATCHES_PER_DRAW = 12
_EXPLORATION = 0.2
_DECAY = 0.9  # of the gains and the tries, at each draw
_NEAR_LAGS = (-2, -1, -1, 1, 1, 2)
_NEAR_A_BOUND = 0.3  # at most, as a share of the range

_UPHILL_QUANTILE = 0.1  # of the uphill steps; it is the unit of the temperature
_QUANTILE_LEARNING_RATE = 0.05
_PENALTY_RATE = 0.05


class MoveEase:
    """The running mean of the ease of raising each variable (row 0) and of lowering it (row 1)."""

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._means = np.full((2, dimension), _FIRST_EASE)

    def learn(self, steps: Floats, gains: Floats, small_uphill: float) -> None:
        """Credit each step's result to all the variables that it moved."""
        ease = small_uphill / (small_uphill + np.maximum(-gains, 0))
        ease[gains == 0] = _EASE_OF_NO_CHANGE
        rows, variables = steps.nonzero()
        cells = (steps[rows, variables] < 0).astype(int), variables
        self._means[cells] += _LEARNING_RATE * (ease[rows] - self._means[cells])

    def variables(self, count: int) -> Ints:
        weights = (self._means + _LEAST_EASE).sum(axis=0)
        return self._rng.choice(len(weights), count, p=weights / weights.sum())

    def directions(self, variables: Ints) -> Floats:
        """1 for a rise and -1 for a fall."""
        rise, fall = self._means[:, variables] + _LEAST_EASE
        return np.where(self._rng.random(len(variables)) * (rise + fall) < rise, 1.0, -1.0)


class Kind(IntEnum):
    """The kinds of move.

    A pair moves two variables by the same amount, each in its own direction. A trade adds to one
    what it takes from the other. A lag is how far apart the two are in the list of variables.
    """

    SINGLE = 0
    PAIR_ANY = 1
    PAIR_NEAR = 2
    PAIR_AT_LEARNT_LAG = 3
    TRADE_AT_LEARNT_LAG = 4
    COPY_OR_SWAP = 5


class Batch(NamedTuple):
    steps: Floats
    arms: Ints
    """Each move's kind and size, as one number."""
    lags: Ints


class Moves:
    def __init__(self, task: metarail.Task, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng
        self._gains, self._tries = (
            np.zeros(len(Kind) * _SIZE_CLASSES),
            np.ones(len(Kind) * _SIZE_CLASSES),
        )
        self._lags = deque(_NEAR_LAGS, maxlen=20)
        self.ease = MoveEase(task.dimension, rng)

    def learn(self, batch: Batch, gains: Floats) -> None:
        np.add.at(self._tries, batch.arms, 1)
        won = gains > 0
        if won.any():
            np.add.at(self._gains, batch.arms[won], gains[won])
            self._lags.extend(
                batch.lags[won & (batch.arms // _SIZE_CLASSES != Kind.SINGLE)].tolist()
            )

    def draw(self, x: Floats) -> list[Batch]:
        """Several batches at once, since NumPy's cost is mostly per call."""
        task, rng, count = self._task, self._rng, _BATCH * _BATCHES_PER_DRAW
        arms = self._choose_arms(count)
        kind, size = np.divmod(arms, _SIZE_CLASSES)
        # Copies and swaps have no size, so that number picks among their four variants.
        copies = kind == Kind.COPY_OR_SWAP
        anywhere = (kind == Kind.PAIR_ANY) | (copies & (size % 2 == 0))
        first = self.ease.variables(count)
        lags = np.select(
            [anywhere, kind == Kind.PAIR_NEAR],
            [self.ease.variables(count) - first, rng.choice(_NEAR_LAGS, count)],
            rng.choice(self._lags, count),
        )
        second = (first + lags) % task.dimension
        amounts = np.where(copies, x[second] - x[first], self._amounts(x, first, size))
        alone = (kind == Kind.SINGLE) | (copies & (size >= _SIZE_CLASSES // 2))
        trades = copies | (kind == Kind.TRADE_AT_LEARNT_LAG)
        partners = np.where(trades, -amounts, np.abs(amounts) * self._directions(x, second))
        rows, steps = np.arange(count), np.zeros((count, task.dimension))
        steps[rows, second] = partners * ~alone
        steps[rows, first] = amounts
        useful = (amounts != 0) & (task.lower < task.upper)[first]
        useful[0] = True  # so that even a problem with a single point uses its budget
        steps, arms, lags = steps[useful], arms[useful], lags[useful]
        cuts = (slice(start, start + _BATCH) for start in range(0, len(arms), _BATCH))
        return [Batch(steps[cut], arms[cut], lags[cut]) for cut in cuts]

    def onto_bounds(self, x: Floats) -> Floats:
        """A step that puts each variable that is near a bound, either one, on that bound.

        It helps where these changes gain together, but none of them gains alone.
        """
        down, up = self._task.lower - x, self._task.upper - x
        steps = np.where(-down < up, down, up)
        reach = (up - down) * _NEAR_A_BOUND * self._rng.random() ** 2
        return np.where(np.abs(steps) < reach, steps, 0.0)

    def _choose_arms(self, count: int) -> Ints:
        yields = self._gains / self._tries
        shares = yields / (yields.sum() or 1)
        chances = _EXPLORATION / len(shares) + (1 - _EXPLORATION) * shares
        self._gains *= _DECAY
        self._tries = _DECAY * self._tries + (1 - _DECAY)
        return self._rng.choice(len(chances), count, p=chances / chances.sum())

    def _amounts(self, x: Floats, first: Ints, size: Ints) -> Floats:
        """Sizes fall geometrically from the whole range; for whole numbers, down to 1."""
        lower, upper = self._task.lower[first], self._task.upper[first]
        depth = size + self._rng.random(len(size))
        whole = np.ceil((upper - lower) ** np.maximum(1 - depth / (_SIZE_CLASSES - 2), 0))
        lengths = np.where(self._task.integer[first], whole, (upper - lower) * 3.0**-depth)
        return lengths * self._directions(x, first)

    def _directions(self, x: Floats, variables: Ints) -> Floats:
        """A variable on a bound can only move away from it."""
        at_bounds = [(x <= self._task.lower)[variables], (x >= self._task.upper)[variables]]
        return np.select(at_bounds, [1.0, -1.0], self.ease.directions(variables))


class LocalSearch:
    """`fitness_since_start` is the least since the last `start`. `best` is the best of all."""

    def __init__(
        self, task: metarail.Task, penalty: AdaptivePenalty, first: Point, rng: np.random.Generator
    ) -> None:
        self._task, self._penalty, self._rng = task, penalty, rng
        self._moves = Moves(task, rng)
        self._small_uphill = 0.0
        self.best = first
        self.start(first)

    def start(self, point: Point) -> None:
        self._x = np.where(self._task.integer, np.rint(point.x), point.x)
        self._score = AdaptivePenalty.evaluate(self._task, self._x[None])
        self._batches: list[Batch] = []
        self._follow_ups: list[Floats] = []
        self._without_progress = 0
        self.fitness_since_start = point.fitness
        self.has_just_started = True
        if point.fitness < self.best.fitness:
            self.best = point

    @property
    def stuck(self) -> bool:
        return self._without_progress > 100 + 60 * self._task.dimension

    def step(self, heat: float, *, strict: bool = False) -> None:
        """Try one batch; `heat` is the temperature, in units of a small step uphill.

        A strict step compares points by the task's fitness, so it never leaves the feasible ones.
        """
        task = self._task
        if not self._batches:
            self._batches = self._moves.draw(self._x)
            if (step := self._moves.onto_bounds(self._x)).any():
                self._follow_ups.append(step)
        batch = self._batches.pop()
        count = len(batch.steps)
        steps = np.vstack([batch.steps, *self._follow_ups])
        points = np.minimum(np.maximum(self._x + steps, task.lower), task.upper)
        scores = np.vstack([AdaptivePenalty.evaluate(task, points), self._score])
        self._record(points, scores[:-1, 2])
        self._penalty.adapt(scores, _PENALTY_RATE)
        merits = scores[:, 2] if strict else self._penalty.merits(scores)
        gains = merits[-1] - merits[:-1]
        self._moves.learn(batch, np.minimum(gains[:count] / (abs(merits[-1]) or 1), 1))
        self._track_uphill(-gains[:count][scores[:count, 1] <= scores[-1, 1]])
        self._follow_ups = []
        if self._small_uphill:
            self._moves.ease.learn(batch.steps, gains[:count], self._small_uphill)

        passed = gains >= -heat * self._small_uphill * self._rng.standard_exponential(len(gains))
        if not passed.any():
            return
        taken = np.where(passed, gains, -np.inf).argmax()
        self._x, self._score = points[taken], scores[taken, None]
        passed[taken] = passed[count:] = False
        better = passed & (gains > 0)
        if gains[taken] > 0:
            self._follow_ups.append(steps[taken])
        if better.any():
            self._follow_ups.append(steps[better].sum(axis=0))
        if (passed != better).any():
            self._follow_ups.append(steps[passed].sum(axis=0))

    def _record(self, points: Floats, fitness: Floats) -> None:
        least = float(fitness.min())
        self._without_progress = (
            0
            if is_progress(least, self.fitness_since_start)
            else self._without_progress + len(points)
        )
        self.fitness_since_start = min(self.fitness_since_start, least)
        self.best = self.best.or_best_of(points, fitness)
        self.has_just_started = False

    def _track_uphill(self, rises: Floats) -> None:
        """Keep a running estimate of a low quantile of the increases that uphill steps caused."""
        rises = rises[rises > 0]
        if len(rises):
            estimate = self._small_uphill or float(rises.min())
            excess = _UPHILL_QUANTILE * len(rises) - np.count_nonzero(rises < estimate)
            self._small_uphill = estimate * exp(_QUANTILE_LEARNING_RATE * excess)
