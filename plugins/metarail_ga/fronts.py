"""NSGA-II's order for two objectives (Deb et al. 2002), with infeasible points last."""

from dataclasses import dataclass

import moocore
import numpy as np
from deap.tools.emo import assignCrowdingDist

from metarail import Floats
from metarail_ga.population import Rows


@dataclass(slots=True)
class _Crowded:
    """The part of a deap individual that crowding needs. It stands in for its own fitness."""

    values: list[float]
    crowding_dist: float = 0.0

    @property
    def fitness(self) -> "_Crowded":
        return self


def best_by_front(objectives: Floats, violation: Floats, count: int) -> Rows:
    """The rows of the `count` best: by front, and within a front the least crowded first."""
    fronts = _fronts(objectives, violation)
    order = fronts.argsort(kind="stable")
    ordered = fronts[order]
    # Crowding distances are needed only in the fronts that keep a point.
    order = order[: ordered.searchsorted(ordered[min(count, len(order)) - 1], side="right")]
    distances = crowding(objectives[order], fronts[order])
    kept: Rows = order[np.lexsort((-distances, fronts[order]))[:count]]
    return kept


def crowding(objectives: Floats, fronts: Rows) -> Floats:
    """Each point's crowding distance within its front; infinite at a front's two ends."""
    distances = np.full(len(fronts), np.inf)
    rows = np.flatnonzero(np.bincount(fronts)[fronts] > 2)  # the smaller fronts have only ends
    points = [_Crowded(values) for values in objectives[rows].tolist()]
    members: dict[int, list[_Crowded]] = {}
    for front, point in zip(fronts[rows].tolist(), points, strict=True):
        members.setdefault(front, []).append(point)
    for each in members.values():
        assignCrowdingDist(each)
    distances[rows] = [point.crowding_dist for point in points]
    return distances


def _fronts(objectives: Floats, violation: Floats) -> Rows:
    """deap's quick sort into fronts ignores constraints, and its other one is quadratic."""
    fronts = len(violation) + np.sort(violation).searchsorted(violation)
    feasible = violation == 0
    if feasible.any():
        fronts[feasible] = moocore.pareto_rank(objectives[feasible])
    return fronts
