"""The steps that every GA has. A variant is a subclass that overrides some of them.

Both are those of NSGA-II (Deb et al. 2002). deap's versions work on one gene at a time, which
costs more than most problems do; the tests check that these draw from the same distributions.
"""

from importlib import import_module
from typing import Any, ClassVar

import numpy as np

import metarail
from metarail import Floats
from metarail_ga.population import Genes, Population, Rows

_TINY = 1e-300  # avoids 0 / 0 when two genes differ in their last bit only


def simulated_binary_crossover(
    first: Floats, second: Floats, eta: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Two children for each pair of rows. Each gene is crossed with a chance of one half.

    The children lie at `centre ± spread * distance / 2`. The spread has a density proportional to
    `spread ** eta` below 1 and to `spread ** -(eta + 2)` above it, cut off at the bound.
    """
    size = first.size
    children = np.concatenate([first, second], axis=None)
    genes = np.flatnonzero((first != second).ravel() & rng.integers(0, 2, size, dtype=bool))
    one, other = children[genes], children[genes + size]
    centre, half_distance = (one + other) / 2, np.abs(one - other) / 2
    # Row 0 is for the child below the centre, and row 1 for the child above it.
    room = np.maximum((centre, 1 - centre), half_distance + _TINY)
    quantile = rng.random(len(genes)) * (2 - (half_distance / room) ** (eta + 1))
    spread = (np.minimum(quantile, 1) / np.minimum(2 - quantile, 1)) ** (1 / (eta + 1))
    below, above = spread * half_distance
    swap = size * rng.integers(0, 2, len(genes), dtype=bool)
    children[genes + swap] = np.maximum(centre - below, 0)
    children[genes + size - swap] = np.minimum(centre + above, 1)
    return children[:size].reshape(first.shape), children[size:].reshape(first.shape)


def polynomial_mutation(genes: Floats, eta: float, rate: float, rng: np.random.Generator) -> Floats:
    """A copy in which each gene has moved with the chance `rate`, up or down alike."""
    mutants = genes.flatten()
    chosen = each_with_chance(genes.size, rate, rng)
    old, draw = mutants[chosen], rng.uniform(-1, 1, len(chosen))
    room = np.where(draw < 0, old, 1 - old)
    step = 1 - (1 - np.abs(draw) * (1 - (1 - room) ** (eta + 1))) ** (1 / (eta + 1))
    mutants[chosen] = old + np.copysign(np.minimum(step, room), draw)
    return mutants.reshape(genes.shape)


def each_with_chance(count: int, chance: float, rng: np.random.Generator) -> Rows:
    """Which of `count` independent trials succeed, without a draw for each one."""
    return rng.choice(count, rng.binomial(count, chance), replace=False, shuffle=False)


_EXAMPLE_VARIANT = '''
protection: float = metarail.tunable(0.5, low=0.0, high=0.9, help="0 changes nothing")

def crossover_chance(self, parents, progress):
    """Good parents are crossed less often, as `progress` runs from 0 to 1."""
    quality = 1 - parents.places / len(parents)
    usual = super().crossover_chance(parents, progress)
    return usual * (1 - self.protection * quality * progress)
'''


class GeneticAlgorithm(metarail.Algorithm):
    """The steps that the GAs share.

    `progress` is the share of the budget used, from 0 to 1. Genes are an array with one row per
    individual, and `length` genes per row: one per variable, or `bits` per variable in `binary-ga`.
    """

    task: metarail.Task
    """The task of the current run."""
    rng: np.random.Generator
    """The current run's random numbers."""
    example_variant: ClassVar[str] = _EXAMPLE_VARIANT
    """What `metarail plugin new --from` writes in the body of the subclass."""

    def first_population(self, count: int) -> Genes:
        """The first genes, shape `(count, length)`. If it returns more rows, the best stay."""
        raise NotImplementedError

    def selection(self, population: Population, progress: float) -> Rows:
        """The parents' row numbers, shape `(len(population),)`. Neighbours form the pairs."""
        raise NotImplementedError

    def crossover_chance(self, parents: Population, progress: float) -> float | Floats:
        """The chance of being crossed: one number, or one per parent."""
        raise NotImplementedError

    def crossover(self, first: Genes, second: Genes, progress: float) -> tuple[Genes, Genes]:
        """Two children for each pair of parents. All four have the shape `(pairs, length)`."""
        raise NotImplementedError

    def mutation_chance(self, parents: Population, progress: float) -> float | Floats:
        """The chance of being given to `mutation`: one number, or one per parent."""
        return 1.0

    def mutation(self, genes: Genes, progress: float) -> Genes:
        """The mutants of `genes`, both of shape `(n, length)`. It may change `genes` in place."""
        raise NotImplementedError

    def survival(self, parents: Population, children: Population, progress: float) -> Population:
        """The next generation, with as many individuals as `parents`."""
        raise NotImplementedError

    def decoded(self, genes: Genes) -> Floats:
        """The points of the unit cube that `genes` stand for, shape `(n, dimension)`."""
        return genes

    def scored(self, genes: Genes) -> Population:
        """Evaluate `genes`, shape `(n, length)`, using `n` evaluations. Any step may call this."""
        return Population(genes, *self.task.evaluate(self.task.from_unit(self.decoded(genes))))

    def prepare(self) -> None:
        import_module("metarail_ga.picking")

    def _begin(self, task: metarail.Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        for name in self.params:
            if any(callable(vars(cls).get(name)) for cls in type(self).__mro__):
                raise metarail.InputError(
                    f"The parameter {name!r} hides the step of that name. Rename the parameter."
                )

    def _first_genes(self, count: int, length: int) -> Genes:
        genes = self.first_population(count)
        rows = max(count, len(genes)) if np.ndim(genes) else count
        return self._checked("first_population", genes, (rows, length))

    def _selected(self, population: Population) -> Population:
        rows = self.selection(population, self.task.progress)
        return population[self._checked("selection", rows, (len(population),))]

    def _chances(self, step: str, parents: Population) -> Floats:
        """What `crossover_chance` or `mutation_chance` gives, as one chance per parent."""
        chance = getattr(self, step)(parents, self.task.progress)
        if isinstance(chance, int | float | np.number):
            return np.full(len(parents), chance, float)
        return self._checked(step, chance, (len(parents),))

    def _crossed(self, first: Genes, second: Genes) -> Genes:
        """Shape `(2, pairs, length)`."""
        children = self.crossover(first, second, self.task.progress)
        return self._checked("crossover", children, (2, *first.shape))

    def _mutated(self, genes: Genes) -> Genes:
        return self._checked("mutation", self.mutation(genes, self.task.progress), genes.shape)

    def _survivors(self, parents: Population, children: Population) -> Population:
        survivors = self.survival(parents, children, self.task.progress)
        if not isinstance(survivors, Population) or len(survivors) != len(parents):
            raise metarail.InputError(
                f"{type(self).__name__}.survival should return a Population of {len(parents)}, "
                "such as (children + parents).best(len(parents))."
            )
        return survivors

    def _checked(self, step: str, value: Any, shape: tuple[int, ...]) -> Genes:
        array = np.asarray(value)
        if array.shape != shape:
            found = "nothing" if value is None else f"shape {array.shape}"
            raise metarail.InputError(
                f"{type(self).__name__}.{step} returned {found}, but should return shape {shape}."
            )
        return array
