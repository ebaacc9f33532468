"""Real-coded individuals in the unit cube, and deap's bounded crossover and mutation on them."""

import random
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from deap import tools

import metarail
from metarail_ga import RealCoded


class Individual(list[float]):
    """Its genes are never changed once it is scored, so populations may share it."""

    __slots__ = ("fitness", "merit")
    fitness: Any
    merit: Any
    """What deap's selections maximise."""


def at_random(count: int, task: metarail.Task, rng: np.random.Generator) -> list[Individual]:
    return [Individual(genes) for genes in rng.random((count, task.dimension)).tolist()]


def evaluate(individuals: Sequence[Individual], task: metarail.Task) -> metarail.Scores:
    genes = np.fromiter(chain.from_iterable(individuals), float, len(individuals) * task.dimension)
    return task.evaluate(task.from_unit(genes.reshape(-1, task.dimension)))


def breed(population: Sequence[Individual], count: int, ga: RealCoded) -> list[Individual]:
    """Children of the winners of binary tournaments."""
    parents = tools.selTournament(population, count, 2, fit_attr="merit")
    children = [Individual(parent) for parent in parents]
    dimension = len(population[0])
    low, high = [0.0] * dimension, [1.0] * dimension
    for first, second in zip(children[::2], children[1::2], strict=False):
        if random.random() < ga.crossover_rate:
            tools.cxSimulatedBinaryBounded(first, second, ga.crossover_eta, low, high)
    # With one or two variables, mutating every gene would undo each crossover.
    gene_rate = min(ga.mutations / dimension, 0.5)
    for child in children:
        tools.mutPolynomialBounded(child, ga.mutation_eta, low, high, gene_rate)
    return children
