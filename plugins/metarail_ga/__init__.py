"""The papers' genetic algorithms. They are declared here, and import deap only when they run."""

from importlib import import_module

import numpy as np

import metarail
from metarail import tunable


class BinaryGA(metarail.Algorithm):
    """Binary GA with roulette selection and weighted mutation (Liu et al. 2019)."""

    name = "binary-ga"
    population: int = tunable(50, low=4, high=500, log=True)
    bits: int = tunable(7, low=2, high=24, help="bits a variable")
    crossover_rate: float = tunable(0.8, low=0.1, high=1.0, help="chance of being a parent")
    weighted_mutation: bool = tunable(True, help="flip one bit by weight; if off, each alike")
    mutation_rate: float = tunable(0.3, low=0.0, high=1.0, help="chance a chromosome, if weighted")
    bit_rate: float = tunable(0.01, low=1e-4, high=0.2, log=True, help="chance a bit, otherwise")

    def prepare(self) -> None:
        import_module("metarail_ga.binary")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        from metarail_ga.binary import evolve

        evolve(self, task, rng)


class RealCoded(metarail.Algorithm):
    """The parameters of simulated binary crossover and polynomial mutation."""

    crossover_rate: float = tunable(0.9, low=0.0, high=1.0, help="chance that a pair crosses")
    crossover_eta: float = tunable(15.0, low=1, high=100, log=True, help="higher stays closer")
    mutations: float = tunable(1.0, low=0.1, high=10, log=True, help="genes a child, on average")
    mutation_eta: float = tunable(20.0, low=1, high=200, log=True, help="higher stays closer")


class IslandGA(RealCoded):
    """Real-coded GAs on a ring of islands that exchange their best (2015 contest)."""

    name = "island-ga"
    islands: int = tunable(5, low=2, high=20)
    island_size: int = tunable(10, low=4, high=100, log=True)
    migration_interval: int = tunable(5, low=1, high=100, log=True, help="generations")
    migration_rate: float = tunable(0.2, low=0.0, high=0.5, help="share of an island that is sent")

    def prepare(self) -> None:
        import_module("metarail_ga.islands")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        from metarail_ga.islands import evolve

        evolve(self, task, rng)


class NSGA2(RealCoded):
    """Non-dominated sorting with crowding distance (Deb et al. 2002; 2015 contest)."""

    name = "nsga2"
    objectives = (1, 2)
    population: int = tunable(100, low=4, high=500, log=True)

    def prepare(self) -> None:
        import_module("metarail_ga.nsga2")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        from metarail_ga.nsga2 import evolve

        evolve(self, task, rng)


@metarail.hookimpl
def metarail_algorithms() -> list[type[metarail.Algorithm]]:
    return [BinaryGA, IslandGA, NSGA2]
