"""An adaptive penalty (Bean and Hadj-Alouane 1992; Gendreau, Hertz and Laporte 1994)."""

from math import exp

import numpy as np
from numpy.typing import ArrayLike

from metarail.core.search.task import Task
from metarail.core.units import Floats

_FIRST_WEIGHT = 10  # times the ratio of the objective's spread to the violation's
_FALL_PER_RISE = 1.5  # so the weight is steady when 60 % of its changes are rises
_LARGEST = 1e130  # above every fitness, and the product of two such numbers does not overflow


class AdaptivePenalty:
    """Lets a search with one objective work on both sides of a constraint's boundary.

    `task.fitness` puts every infeasible point behind every feasible one. The optimum usually lies
    on the boundary, where that rule refuses nearly every step. So minimise the *merit*,
    `objective + weight * violation`. The weight rises while the point of least merit is
    infeasible, and falls while it is feasible. The run's result is still its best feasible point.

    >>> class Walk(metarail.Algorithm):
    ...     def search(self, task, rng):
    ...         penalty, centre = metarail.AdaptivePenalty(), rng.random(task.dimension)
    ...         while True:
    ...             points = rng.normal(centre, 0.05, (10, task.dimension)).clip(0, 1)
    ...             scores = penalty.evaluate(task, task.from_unit(points))
    ...             penalty.adapt(scores)
    ...             centre = points[penalty.merits(scores).argmin()]
    >>> metarail.solve("section/a6-a7", Walk, budget=200).summary["evaluations"]
    200
    """

    def __init__(self) -> None:
        self.weight = 0.0

    @staticmethod
    def evaluate(task: Task, points: ArrayLike) -> Floats:
        """Score `n` points, as shape `(n, 3)`: each one's objective, violation and fitness."""
        objectives, violation, fitness = task.evaluate(points)
        scores = np.empty((len(fitness), 3))
        scores[:, :1], scores[:, 1], scores[:, 2] = objectives, violation, fitness
        return np.maximum(np.minimum(scores, _LARGEST), -_LARGEST)

    def merits(self, scores: Floats) -> Floats:
        """The numbers to minimise, for rows of `evaluate`. With no weight yet, the fitness."""
        if not self.weight:
            return scores[..., 2]
        return scores[..., 0] + self.weight * scores[..., 1]

    def adapt(self, scores: Floats, rate: float = 0.2) -> None:
        """Change the weight by about the share `rate`, if that could change which row is best."""
        objectives, violations = scores[:, 0], scores[:, 1]
        if not violations.any():
            return
        if not self.weight:
            if spread := float(np.ptp(violations)):
                self.weight = min(_FIRST_WEIGHT * float(np.ptp(objectives)) / spread, _LARGEST)
            return
        leader = self.merits(scores).argmin()
        if violations[leader] > violations.min():
            self.change(True, rate)
        elif not violations[leader] and objectives[leader] > objectives.min():
            self.change(False, rate)

    def change(self, rise: bool, rate: float) -> None:
        """Raise or lower the weight, for a search that has one point and so no rows to compare."""
        self.weight = min(self.weight * exp(rate if rise else -_FALL_PER_RISE * rate), _LARGEST)
