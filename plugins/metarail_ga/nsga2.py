"""NSGA-II, with feasible points dominating infeasible ones."""

from importlib import import_module

import numpy as np

import metarail
from metarail import tunable
from metarail_ga.real import RealCoded


class NSGA2(RealCoded):
    """Non-dominated sorting with crowding distance (Deb et al. 2002; 2015 contest).

    Override any step of `RealCoded` to make a variant:

    >>> class Gaussian(NSGA2):
    ...     name = "gaussian-nsga2"
    ...
    ...     def mutation(self, genes, progress):
    ...         return self.rng.normal(genes, 0.05 * (1 - progress))
    >>> Gaussian(population=40).population
    40
    """

    name = "nsga2"
    revision = 1
    objectives = (1, 2)
    population: int = tunable(100, low=4, high=500, log=True)

    def prepare(self) -> None:
        super().prepare()
        import_module("metarail_ga.fronts")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        self._begin(task, rng)
        population = self.scored(self._first(self.population)).best(self.population)
        pairs = np.arange(0, self.population - 1, 2)
        while True:
            children = self.scored(self._bred(self._selected(population), pairs))
            population = self._survivors(population, children)
