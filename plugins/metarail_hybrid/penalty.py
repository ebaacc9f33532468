"""An adaptive penalty, which lets a search work on both sides of a constraint's boundary.

The task's fitness puts every infeasible point behind every feasible one. The optimum usually lies
on the boundary, where that rule refuses nearly every step. So the searches minimise the *merit*,
`objective + weight * violation`, and the point of least merit is the *leader*. The weight rises
while the leader is infeasible, and falls while it is feasible (Bean and Hadj-Alouane 1992;
Gendreau, Hertz and Laporte 1994).
"""

from math import exp
from typing import NamedTuple

import numpy as np

import metarail
from metarail import Floats

_LEAST_RELATIVE_GAIN = 1e-7

_FIRST_WEIGHT = 10  # times the ratio of the objective's spread to the violation's
_FALL_PER_RISE = 1.5  # so the weight is steady when 60 % of its changes are rises
_LARGEST = 1e130  # above every fitness, and the product of two such numbers does not overflow


class Point(NamedTuple):
    x: Floats
    fitness: float

    def or_best_of(self, points: Floats, fitness: Floats) -> "Point":
        """This point, or the best of a batch if that is better."""
        best = fitness.argmin()
        return Point(points[best], float(fitness[best])) if fitness[best] < self.fitness else self


def is_progress(new: float, old: float) -> bool:
    """Whether the gain is large enough to keep a search from being called stuck."""
    return new < old - _LEAST_RELATIVE_GAIN * abs(new)


class AdaptivePenalty:
    """Scores have one row per point, which holds its objective, violation and fitness."""

    def __init__(self) -> None:
        self.weight = 0.0

    def merits(self, scores: Floats) -> Floats:
        """The numbers to minimise. Until there is a weight, they are the task's fitness."""
        if not self.weight:
            return scores[..., 2]
        return scores[..., 0] + self.weight * scores[..., 1]

    def adapt(self, scores: Floats, rate: float) -> None:
        """Change the weight, but only if another weight would have chosen another leader."""
        objectives, violations = scores[:, 0], scores[:, 1]
        if not violations.any():
            return
        if not self.weight:
            if spread := float(np.ptp(violations)):
                self.weight = min(_FIRST_WEIGHT * float(np.ptp(objectives)) / spread, _LARGEST)
            return
        leader = self.merits(scores).argmin()
        if violations[leader] > violations.min():
            self.weight = min(self.weight * exp(rate), _LARGEST)
        elif not violations[leader] and objectives[leader] > objectives.min():
            self.weight *= exp(-_FALL_PER_RISE * rate)


def scored(task: metarail.Task, points: Floats) -> Floats:
    """Evaluate the points, and give their scores as `AdaptivePenalty` takes them."""
    scores = np.empty((len(points), 3))
    scores[:, :1], scores[:, 1], scores[:, 2] = task.evaluate(points)
    return np.maximum(np.minimum(scores, _LARGEST), -_LARGEST)
