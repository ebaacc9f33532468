"""Liu et al.'s binary GA: roulette, crossover within families, and mutation by weight."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from deap import tools
from numpy.typing import NDArray

import metarail
from metarail_ga import BinaryGA

_LOW_BIT_WEIGHT = 4


class Chromosome(bytearray):
    """One byte a bit, each variable's top bit first. It is never changed once it has a `merit`."""

    __slots__ = ("merit",)
    merit: float
    """The negated fitness, since deap's selections maximise."""


def evolve(ga: BinaryGA, task: metarail.Task, rng: np.random.Generator) -> None:
    genes = rng.integers(0, 2, (ga.population, task.dimension * ga.bits), np.uint8)
    population = [Chromosome(row) for row in genes]
    score(population, task)
    while True:
        population = roulette(population)
        cross(population, ga.crossover_rate, task, rng)
        if ga.weighted_mutation:
            mutants = mutate_by_weight(population, ga.mutation_rate, ga.bits, rng)
        else:
            mutants = mutate_uniformly(population, ga.bit_rate)
        score(list(mutants.values()), task)
        population = [mutants.get(index, each) for index, each in enumerate(population)]


def score(chromosomes: Sequence[Chromosome], task: metarail.Task) -> None:
    if not chromosomes:
        return
    genes = np.frombuffer(b"".join(chromosomes), np.uint8)
    genes = genes.reshape(len(chromosomes), task.dimension, -1)
    places = 2.0 ** np.arange(genes.shape[2])[::-1]
    fitness = task.evaluate(task.from_unit(genes @ places / places.sum())).fitness
    for chromosome, value in zip(chromosomes, fitness.tolist(), strict=True):
        chromosome.merit = -value


def roulette(population: Sequence[Chromosome]) -> list[Chromosome]:
    """Draw in inverse proportion to cost, counted so that the median's is twice the best's.

    The raw inverse would depend on the objective's offset, and fail on negative costs.
    """
    merits = sorted(each.merit for each in population)
    best = merits[-1]
    spread = (best - merits[len(merits) // 2]) or (best - merits[0]) or 1.0
    slots = [_Slot(spread / (spread + (best - each.merit)), each) for each in population]
    return [slot.chromosome for slot in tools.selRoulette(slots, len(slots), fit_attr="wheel")]


class _Slot:
    """A chromosome on deap's wheel, which reads `wheel.values` and sorts by `wheel`."""

    __slots__ = ("chromosome", "wheel")

    def __init__(self, width: float, chromosome: Chromosome) -> None:
        self.wheel = _Width(width)
        self.wheel.values = (width,)
        self.chromosome = chromosome


class _Width(float):
    __slots__ = ("values",)
    values: tuple[float]


def cross(
    population: list[Chromosome], rate: float, task: metarail.Task, rng: np.random.Generator
) -> None:
    """Pair those drawn as parents; the best two of each pair and its children stay."""
    parents = np.flatnonzero(rng.random(len(population)) < rate).tolist()
    pairs = list(zip(parents[::2], parents[1::2], strict=False))
    broods = [
        tools.cxOnePoint(Chromosome(population[a]), Chromosome(population[b])) for a, b in pairs
    ]
    score([child for brood in broods for child in brood], task)
    for (a, b), brood in zip(pairs, broods, strict=True):
        family = [*brood, population[a], population[b]]
        population[a], population[b] = tools.selBest(family, 2, fit_attr="merit")


@cache
def bit_weights(bits: int) -> NDArray[np.float64]:
    """The paper's 0, 1, 1, 4, 4, 4, 4 at any width: top bit, upper third of the rest, the rest."""
    upper = round((bits - 1) / 3)
    weights = np.array([0.0] + [1.0] * upper + [_LOW_BIT_WEIGHT] * (bits - 1 - upper))
    return weights / float(weights.sum())


def mutate_by_weight(
    population: Sequence[Chromosome], rate: float, bits: int, rng: np.random.Generator
) -> dict[int, Chromosome]:
    """Mutants by their place in the population, each with exactly one bit flipped."""
    chosen = np.flatnonzero(rng.random(len(population)) < rate).tolist()
    variables = rng.integers(0, len(population[0]) // bits, len(chosen))
    flipped = variables * bits + rng.choice(bits, len(chosen), p=bit_weights(bits))
    mutants = {index: Chromosome(population[index]) for index in chosen}
    for mutant, bit in zip(mutants.values(), flipped.tolist(), strict=True):
        mutant[bit] ^= 1
    return mutants


def mutate_uniformly(population: Sequence[Chromosome], rate: float) -> dict[int, Chromosome]:
    """Mutants by their place in the population; every bit flips with the same chance."""
    tried = (tools.mutFlipBit(Chromosome(each), rate)[0] for each in population)
    return {index: each for index, each in enumerate(tried) if each != population[index]}
