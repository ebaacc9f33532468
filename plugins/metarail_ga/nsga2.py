"""NSGA-II, with feasible points dominating infeasible ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import moocore
import numpy as np
from deap import tools
from deap.tools.emo import assignCrowdingDist

import metarail
from metarail_ga import NSGA2
from metarail_ga.real import Individual, at_random, breed, evaluate


@dataclass(slots=True)
class Fitness:
    """The part of deap's `Fitness` that crowding needs, at a fraction of its cost."""

    values: list[float]
    violation: float
    crowding_dist: float = 0.0


def evolve(ga: NSGA2, task: metarail.Task, rng: np.random.Generator) -> None:
    population: list[Individual] = []
    children = at_random(ga.population, task, rng)
    while True:
        objectives, violation, _ = evaluate(children, task)
        for child, *scored in zip(children, objectives.tolist(), violation.tolist(), strict=True):
            child.fitness = Fitness(*scored)
        population = survivors(children + population, ga.population)
        children = breed(population, ga.population, ga)


def survivors(individuals: Sequence[Individual], count: int) -> list[Individual]:
    """The best by front and then by crowding distance, which together become their `merit`."""
    fronts: dict[int, list[Individual]] = {}
    for rank, individual in zip(_ranks(individuals), individuals, strict=True):
        fronts.setdefault(rank, []).append(individual)
    kept: list[Individual] = []
    for rank in sorted(fronts):
        assignCrowdingDist(fronts[rank])
        for individual in fronts[rank]:
            individual.merit = (-rank, individual.fitness.crowding_dist)
        kept += fronts[rank]
        if len(kept) >= count:
            break
    best: list[Individual] = tools.selBest(kept, count, fit_attr="merit")
    return best


def _ranks(individuals: Sequence[Individual]) -> list[int]:
    """deap's quick sort into fronts ignores constraints, and its other one is quadratic."""
    values = np.array([each.fitness.values for each in individuals])
    violation = np.array([each.fitness.violation for each in individuals])
    ranks = len(individuals) + np.unique(violation, return_inverse=True)[1]
    feasible = violation == 0
    if values.shape[1] == 1:
        ranks[feasible] = np.unique(values[feasible, 0], return_inverse=True)[1]
    elif feasible.any():
        ranks[feasible] = moocore.pareto_rank(values[feasible])
    return list(ranks.tolist())
