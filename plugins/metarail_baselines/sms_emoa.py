"""A two-objective evolutionary algorithm that selects by hypervolume."""

from importlib import import_module
from math import inf

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail import Floats, tunable


class SMSEMOA(metarail.Algorithm):
    """Keeps the points that add most hypervolume (Beume, Naujoks and Emmerich 2007)."""

    name = "sms-emoa"
    revision = 1
    objectives = (2,)
    population: int = tunable(100, low=4, high=500, log=True)
    offspring: int = tunable(25, low=1, high=200, log=True, help="per generation; 1 as published")
    crossover_eta: float = tunable(15.0, low=1, high=100, log=True, help="higher stays closer")
    mutations: float = tunable(1.0, low=0.1, high=10, log=True, help="mean genes per child")
    mutation_eta: float = tunable(20.0, low=1, high=200, log=True, help="higher stays closer")

    def prepare(self) -> None:
        import_module("moocore")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        points = rng.random((self.population, task.dimension))
        values, violation, _ = task.evaluate(task.from_unit(points))
        while True:
            kept = survivors(values, violation, self.population)
            # As published, parents are drawn at random: only survival selects.
            parents = kept[rng.integers(0, self.population, (2, self.offspring))]
            children = self._children(points[parents[0]], points[parents[1]], rng)
            scores = task.evaluate(task.from_unit(children))
            points = np.concatenate([points[kept], children])
            values = np.concatenate([values[kept], scores.objectives])
            violation = np.concatenate([violation[kept], scores.violation])

    def _children(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        """Simulated binary crossover on half of the genes, then polynomial mutation."""
        crossed, side, draw, mutated = rng.random((4, *first.shape))
        spread = np.where(draw < 0.5, 2 * draw, 0.5 / (1 - draw)) ** (1 / (self.crossover_eta + 1))
        blend = (first + second + np.copysign(spread, side - 0.5) * (first - second)) / 2
        children = np.where(crossed < 0.5, blend, first)
        genes = mutated < min(self.mutations / first.shape[1], 0.5)
        signed = rng.uniform(-1, 1, np.count_nonzero(genes))
        children[genes] += np.copysign(1 - np.abs(signed) ** (1 / (self.mutation_eta + 1)), signed)
        return children.clip(0, 1)


def survivors(values: Floats, violation: Floats, count: int) -> NDArray[np.intp]:
    """Which `count` points stay, front by front. Infeasible points come last, by violation."""
    import moocore

    feasible = violation == 0
    ranks = len(values) + violation.argsort(kind="stable").argsort()
    if feasible.any():
        ranks[feasible] = moocore.pareto_rank(values[feasible])
    last = np.sort(ranks)[count - 1]
    safe, contested = np.flatnonzero(ranks < last), np.flatnonzero(ranks == last)
    return np.concatenate([safe, contested[thinned(values[contested], count - len(safe))]])


def thinned(front: Floats, count: int) -> list[int]:
    """Drop the point that adds least hypervolume until `count` are left; the ends go last."""
    order: list[int] = front[:, 0].argsort(kind="stable").tolist()
    x, y = front[order].T.tolist()

    def area(i: int) -> float:
        return float((x[i + 1] - x[i]) * (y[i - 1] - y[i])) if 0 < i < len(x) - 1 else inf

    areas = [area(i) for i in range(len(x))]
    while len(order) > count:
        least = areas.index(min(areas))
        del order[least], x[least], y[least], areas[least]
        for neighbour in range(max(least - 1, 0), min(least + 1, len(x))):
            areas[neighbour] = area(neighbour)
    return order
