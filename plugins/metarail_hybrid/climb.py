"""A local search in small batches, which then tries the successes of a batch all together."""

from math import exp

import numpy as np

import metarail
from metarail_hybrid.moves import Batch, Moves
from metarail_hybrid.point import Floats, Point, is_progress

_UPHILL_QUANTILE = 0.1
_TRACKING = 0.05


class Climb:
    """`mark` is the least fitness since the last start, and `best` the best point of all."""

    def __init__(self, task: metarail.Task, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng
        self._moves = Moves(task, rng)
        self._small_uphill = 0.0
        self.best = Point(task.lower, np.inf)
        self.start(*self.best)

    def start(self, x: Floats, fitness: float) -> None:
        self._here = Point(x, fitness)
        self._stock: list[Batch] = []
        self._follow_ups: list[Floats] = []
        self._idle = 0
        self.mark = fitness
        self.fresh = True
        if fitness < self.best.fitness:
            self.best = self._here

    @property
    def stuck(self) -> bool:
        return self._idle > 100 + 60 * self._task.dimension

    def step(self, heat: float) -> None:
        """Try one batch; `heat` is the temperature, in units of a small step uphill."""
        task, (x, level) = self._task, self._here
        self._stock = self._stock or self._moves.draw(x)
        batch = self._stock.pop()
        count = len(batch.steps)
        steps = np.vstack([batch.steps, *self._follow_ups])
        points = np.minimum(np.maximum(x + steps, task.lower), task.upper)
        _, violation, fitness = task.evaluate(points)
        gains = level - fitness
        self._moves.learn(batch, np.minimum(gains[:count] / (abs(level) or 1), 1))
        self._track_uphill(-gains[:count][violation[:count] == 0])
        self._idle += len(steps)
        self._follow_ups = []
        self.fresh = False

        passed = gains >= -heat * self._small_uphill * self._rng.standard_exponential(len(gains))
        if not passed.any():
            return
        taken = np.where(passed, fitness, np.inf).argmin()
        self._move_to(Point(points[taken], float(fitness[taken])))
        passed[taken] = passed[count:] = False
        better = passed & (gains > 0)
        if gains[taken] > 0:
            self._follow_ups.append(steps[taken])
        if better.any():
            self._follow_ups.append(steps[better].sum(axis=0))
        if (passed != better).any():
            self._follow_ups.append(steps[passed].sum(axis=0))

    def _move_to(self, point: Point) -> None:
        self._here = point
        if is_progress(point.fitness, self.mark):
            self._idle = 0
        self.mark = min(self.mark, point.fitness)
        if point.fitness < self.best.fitness:
            self.best = point

    def _track_uphill(self, rises: Floats) -> None:
        """Keep a running estimate of a low quantile of the steps that made things worse."""
        rises = rises[rises > 0]
        if len(rises):
            estimate = self._small_uphill or float(rises.min())
            excess = _UPHILL_QUANTILE * len(rises) - np.count_nonzero(rises < estimate)
            self._small_uphill = estimate * exp(_TRACKING * excess)
