"""Liu et al.'s binary GA: roulette, crossover within families, and mutation by weight."""

from functools import cache

import numpy as np

import metarail
from metarail import Floats, tunable
from metarail_ga.population import Genes, Population, Rows
from metarail_ga.steps import GeneticAlgorithm, each_with_chance

_LOW_BIT_WEIGHT = 4  # the ratio of the paper's two chances, 2 / (9 N) and 1 / (18 N)
# The paper sets no limit, but on some problems a random chromosome is never feasible.
_BUDGET_SHARE_FOR_START = 0.1


class BinaryGA(GeneticAlgorithm):
    """Binary GA with roulette selection and weighted mutation (Liu et al. 2019).

    Genes are 0 or 1, with `bits` of them per variable and each variable's top bit first.
    Override any step to make a variant:

    >>> class UniformCrossover(BinaryGA):
    ...     name = "uniform-ga"
    ...
    ...     def crossover(self, first, second, progress):
    ...         swap = self.rng.random(first.shape) < 0.5
    ...         return np.where(swap, second, first), np.where(swap, first, second)
    >>> UniformCrossover(bits=10).bits
    10
    """

    name = "binary-ga"
    revision = 1
    population: int = tunable(50, low=4, high=500, log=True)
    bits: int = tunable(7, low=2, high=24, help="bits per variable")
    crossover_rate: float = tunable(0.8, low=0.1, high=1.0, help="chance of being a parent")
    weighted_mutation: bool = tunable(True, help="flip one bit by weight; if off, each alike")
    mutation_rate: float = tunable(
        0.3, low=0.0, high=1.0, help="per chromosome", when={"weighted_mutation": True}
    )
    bit_rate: float = tunable(
        0.01, low=1e-4, high=0.2, log=True, help="per bit", when={"weighted_mutation": False}
    )
    feasible_start: bool = tunable(True, help="draw first chromosomes until they are feasible")

    def first_population(self, count: int) -> Genes:
        """Random bits, shape `(count, dimension * bits)`. `feasible_start` may call it again."""
        return self.rng.integers(0, 2, (count, self.task.dimension * self.bits), np.uint8)

    def selection(self, population: Population, progress: float) -> Rows:
        """Rows drawn by roulette, shape `(len(population),)`."""
        from metarail_ga.picking import roulette

        return roulette(population.fitness)

    def crossover_chance(self, parents: Population, progress: float) -> float | Floats:
        """`crossover_rate`. Those drawn with this chance are paired in order."""
        return self.crossover_rate

    def crossover(self, first: Genes, second: Genes, progress: float) -> tuple[Genes, Genes]:
        """One-point crossover. Parents and children have the shape `(pairs, length)`."""
        from deap.tools import cxOnePoint

        first, second = (np.ascontiguousarray(each, np.uint8) for each in (first, second))
        pairs = map(cxOnePoint, map(bytearray, first), map(bytearray, second))
        joined = bytearray().join(child for pair in pairs for child in pair)
        children = np.frombuffer(joined, np.uint8).reshape(2 * len(first), -1)
        return children[::2], children[1::2]

    def survival(self, parents: Population, children: Population, progress: float) -> Population:
        """The best two of each family. Rows 0 and 1 of both are a family, then rows 2 and 3."""
        everyone = children + parents
        families = np.add.outer(
            np.arange(0, len(parents), 2), [0, 1, len(parents), len(parents) + 1]
        )
        best_two = everyone.fitness[families].argsort(kind="stable")[:, :2]
        return everyone[families[np.arange(len(families))[:, None], best_two].ravel()]

    def mutation_chance(self, parents: Population, progress: float) -> float | Floats:
        """`mutation_rate` if the mutation is weighted, and otherwise 1."""
        return self.mutation_rate if self.weighted_mutation else 1.0

    def mutation(self, genes: Genes, progress: float) -> Genes:
        """Flip one bit per row of `genes`, drawn by weight, or else each bit with `bit_rate`."""
        if not self.weighted_mutation:
            genes.flat[each_with_chance(genes.size, self.bit_rate, self.rng)] ^= 1
            return genes
        variable, bit = self.rng.random((2, len(genes)))
        columns = (variable * self.task.dimension).astype(int) * self.bits
        columns += bit_weights(self.bits).cumsum()[:-1].searchsorted(bit, side="right")
        genes[np.arange(len(genes)), columns] ^= 1
        return genes

    def decoded(self, genes: Genes) -> Floats:
        """Read each variable's bits as a binary number, scaled to run from 0 to 1."""
        # Single precision is faster, and exact up to 24 bits.
        place_values = np.exp2(np.arange(self.bits - 1, -1, -1)).astype(np.float32)
        numbers = genes.reshape(-1, self.bits).astype(np.float32) @ place_values
        points: Floats = np.divide(numbers, 2**self.bits - 1, dtype=float)
        return points.reshape(len(genes), -1)

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        self._begin(task, rng)
        population = self._start()
        while True:
            population = self._selected(population)
            rows = self._drawn("crossover_chance", population)
            if len(rows := rows[: len(rows) // 2 * 2]):
                parents = population[rows]
                children = np.empty_like(parents.genes)
                children[::2], children[1::2] = self._crossed(
                    parents.genes[::2], parents.genes[1::2]
                )
                population[rows] = self._survivors(parents, self.scored(children))
            if len(rows := self._drawn("mutation_chance", population)):
                mutants = self._mutated(population.genes[rows]).astype(np.uint8, copy=False)
                changed = (mutants != population.genes[rows]).any(axis=1)
                if changed.any():
                    population[rows[changed]] = self.scored(mutants[changed])

    def _drawn(self, step: str, population: Population) -> Rows:
        return np.flatnonzero(self.rng.random(len(population)) < self._chances(step, population))

    def _start(self) -> Population:
        def draw() -> Population:
            genes = self._first_genes(self.population, self.task.dimension * self.bits)
            return self.scored(genes.astype(np.uint8))

        kept = draw().best(self.population)
        while (
            self.feasible_start
            and kept.violation.any()
            and self.task.progress < _BUDGET_SHARE_FOR_START
        ):
            # Chosen by violation alone, since the paper's start does not look at the cost.
            both = kept + draw()
            kept = both[both.violation.argsort(kind="stable")[: self.population]]
        return kept


@cache
def bit_weights(bits: int) -> Floats:
    """The chance that each bit is flipped, from the top bit down.

    The top bit has the weight 0, the upper third of the others 1, and the rest 4. At 7 bits that
    is the paper's 0, 1, 1, 4, 4, 4, 4.
    """
    upper = round((bits - 1) / 3)
    weights = np.array([0.0] + [1.0] * upper + [_LOW_BIT_WEIGHT] * (bits - 1 - upper))
    return weights / float(weights.sum())
