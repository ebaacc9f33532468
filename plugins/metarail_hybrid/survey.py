"""A short differential evolution, which chooses the region where the other searches start.

It is L-SHADE (Tanabe and Fukunaga 2014) without the archive: current-to-pbest/1 mutation, binomial
crossover, rates that follow recent successes, and a population that shrinks linearly.
"""

import numpy as np

import metarail
from metarail import AdaptivePenalty, Floats
from metarail_hybrid.point import Point

_FIRST_POPULATION = 0.008  # as a share of the budget
_MOST_MEMBERS_PER_VARIABLE = 18
_LAST_POPULATION = 12
_ELITE_SHARE = 0.15
_RATES_REMEMBERED = 6
_PENALTY_RATE = 0.2


class Survey:
    """Its members are points of the unit cube, the best first."""

    def __init__(
        self, task: metarail.Task, penalty: AdaptivePenalty, rng: np.random.Generator
    ) -> None:
        self.task, self.penalty, self.rng = task, penalty, rng
        self._rates = np.full((_RATES_REMEMBERED, 2), 0.5)  # mutation factor, crossover rate
        self.best = Point(task.lower, np.inf)
        size = min(
            round(_FIRST_POPULATION * task.budget), _MOST_MEMBERS_PER_VARIABLE * task.dimension
        )
        size = max(size, _LAST_POPULATION)
        self._members = rng.random((size, task.dimension))
        self._scores = self._score(self._members)
        self._keep(size)

    def run(self, until: float) -> None:
        """Evolve until the task has had this many evaluations."""
        task, first_size = self.task, len(self._members)
        evaluations = until - task.evaluations
        while (left := until - task.evaluations) > 0:
            self._step()
            self._keep(
                round(_LAST_POPULATION + (first_size - _LAST_POPULATION) * left / evaluations)
            )

    def region(self) -> tuple[Floats, Floats]:
        """The better members' mean, and their spread as a share of a uniform sample's."""
        better = self._members[: max(len(self._members) // 2, _LAST_POPULATION)]
        return better.mean(axis=0), better.std(axis=0) * 12**0.5

    def _step(self) -> None:
        members, rng, size = self._members, self.rng, len(self._members)
        usual = self._rates[rng.integers(0, _RATES_REMEMBERED, size)]
        factors = np.minimum(np.abs(usual[:, 0] + 0.1 * rng.standard_cauchy(size)), 1)
        crossovers = rng.normal(usual[:, 1], 0.1).clip(0, 1)
        elite = members[rng.integers(0, max(round(_ELITE_SHARE * size), 2), size)]
        one = rng.integers(0, size, size)
        other = (one + rng.integers(1, size, size)) % size
        mutants = members + factors[:, None] * (elite - members + members[one] - members[other])
        inside = mutants.clip(0, 1)
        mutants = np.where(mutants == inside, mutants, (members + inside) / 2)
        crossed = rng.random(members.shape) < crossovers[:, None]
        crossed[np.arange(size), rng.integers(0, members.shape[1], size)] = True
        trials = np.where(crossed, mutants, members)
        scores = self._score(trials)
        gains = self.penalty.merits(self._scores) - self.penalty.merits(scores)
        members[gains >= 0], self._scores[gains >= 0] = trials[gains >= 0], scores[gains >= 0]
        if gains.max() > 0:
            weights = gains.clip(min=0) / gains.clip(min=0).sum()
            learnt = weights @ factors**2 / (weights @ factors), weights @ crossovers
            self._rates = np.vstack([self._rates[1:], learnt])

    def _score(self, members: Floats) -> Floats:
        points = self.task.from_unit(members)
        scores = AdaptivePenalty.evaluate(self.task, points)
        self.best = self.best.or_best_of(points, scores[:, 2])
        return scores

    def _keep(self, size: int) -> None:
        self.penalty.adapt(self._scores, _PENALTY_RATE)
        kept = self.penalty.merits(self._scores).argsort(kind="stable")[:size]
        self._members, self._scores = self._members[kept], self._scores[kept]
