"""GAs whose genes are real numbers from 0 to 1, one per variable."""

from metarail import Floats, tunable
from metarail_ga import steps
from metarail_ga.population import Population, Rows
from metarail_ga.steps import GeneticAlgorithm


class RealCoded(GeneticAlgorithm):
    """Binary tournament, simulated binary crossover, polynomial mutation and elitist survival."""

    crossover_rate: float = tunable(0.9, low=0.0, high=1.0, help="chance that a pair crosses")
    crossover_eta: float = tunable(15.0, low=1, high=100, log=True, help="higher stays closer")
    mutations: float = tunable(1.0, low=0.1, high=10, log=True, help="mean genes per child")
    mutation_eta: float = tunable(20.0, low=1, high=200, log=True, help="higher stays closer")

    def first_population(self, count: int) -> Floats:
        """Uniform random genes, shape `(count, dimension)`."""
        return self.rng.random((count, self.task.dimension))

    def selection(self, population: Population, progress: float) -> Rows:
        """The rows of the winners of binary tournaments, shape `(len(population),)`."""
        from metarail_ga.picking import tournament

        return tournament(population)

    def crossover_chance(self, parents: Population, progress: float) -> float | Floats:
        """`crossover_rate`. Given one chance per parent, a pair takes the mean of its two."""
        return self.crossover_rate

    def crossover(self, first: Floats, second: Floats, progress: float) -> tuple[Floats, Floats]:
        """Simulated binary crossover. Parents and children have the shape `(pairs, dimension)`."""
        return steps.simulated_binary_crossover(first, second, self.crossover_eta, self.rng)

    def mutation(self, genes: Floats, progress: float) -> Floats:
        """Polynomial mutation of `genes`, shape `(n, dimension)`."""
        # With one or two variables, mutating every gene would undo each crossover.
        rate = min(self.mutations / genes.shape[1], 0.5)
        return steps.polynomial_mutation(genes, self.mutation_eta, rate, self.rng)

    def survival(self, parents: Population, children: Population, progress: float) -> Population:
        """The best of parents and children. A child wins a tie, so the search crosses plateaus."""
        return (children + parents).best(len(parents))

    def _first(self, count: int) -> Floats:
        return self._first_genes(count, self.task.dimension).clip(0.0, 1.0)

    def _bred(self, parents: Population, pairs: Rows) -> Floats:
        """One child per parent. `pairs` holds the row of each pair's first parent."""
        genes, chances = parents.genes.copy(), self._chances("crossover_chance", parents)
        crossing = pairs[2 * self.rng.random(len(pairs)) < chances[pairs] + chances[pairs + 1]]
        if len(crossing):
            children = self._crossed(genes[crossing], genes[crossing + 1])
            genes[crossing], genes[crossing + 1] = children
            genes.clip(0.0, 1.0, out=genes)
        mutating = self.rng.random(len(parents)) < self._chances("mutation_chance", parents)
        if mutating.all():
            genes = self._mutated(genes)
        elif mutating.any():
            genes[mutating] = self._mutated(genes[mutating])
        return genes.clip(0.0, 1.0)
