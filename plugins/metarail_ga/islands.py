"""Populations that evolve apart, and now and then send their best round a ring."""

from collections.abc import Sequence
from functools import partial
from itertools import count
from math import ceil

import numpy as np
from deap import tools

import metarail
from metarail_ga import IslandGA
from metarail_ga.real import Individual, at_random, breed, evaluate

_best = partial(tools.selBest, fit_attr="merit")
_worst = partial(tools.selWorst, fit_attr="merit")


def evolve(ga: IslandGA, task: metarail.Task, rng: np.random.Generator) -> None:
    islands = [at_random(ga.island_size, task, rng) for _ in range(ga.islands)]
    _score(islands, task)
    for generation in count(1):
        broods = [breed(island, ga.island_size, ga) for island in islands]
        _score(broods, task)
        islands = [
            _best(brood + island, ga.island_size)
            for brood, island in zip(broods, islands, strict=True)
        ]
        if generation % ga.migration_interval == 0:
            migrate(islands, ga.migration_rate)


def migrate(islands: list[list[Individual]], rate: float) -> None:
    """Each island's best replace the worst of the next; any rate above 0 sends at least one."""
    migrants = ceil(round(rate * len(islands[0]), 9))
    tools.migRing(islands, migrants, selection=_best, replacement=_worst)


def _score(groups: Sequence[Sequence[Individual]], task: metarail.Task) -> None:
    everyone = [individual for group in groups for individual in group]
    for individual, value in zip(everyone, evaluate(everyone, task).fitness.tolist(), strict=True):
        individual.merit = -value
