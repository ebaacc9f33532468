"""Shares the budget between the evolution strategy and the local search.

The local search gains quickly and then stops gaining. The strategy gains slowly, but for longer.
So the local search starts from the strategy's best point. The strategy goes on only while its
recent gain per evaluation would beat the local search's result within the remaining budget.
"""

from math import ceil

import numpy as np

from metarail import Floats
from metarail_hybrid.local_search import LocalSearch
from metarail_hybrid.strategy import EvolutionStrategy
from metarail_hybrid.survey import Survey

# Shares of the budget. A turn is what one search gets before the choice is made again.
_TURN = 0.04
_BETWEEN_LOCAL_SEARCHES = 0.15

_OPENING_TURNS = 4
_LOCAL_EVALUATIONS_PER_VARIABLE = 20
_LEAST_FIRST_STEP = 0.01
_POPULATION_GROWTH = 1.5
_LARGEST_POPULATION = 2000


class Race:
    """It follows a survey. After the share `end` of the budget, only the local search runs."""

    def __init__(self, survey: Survey, optimism: float, heat: float, end: float) -> None:
        task = survey.task
        self._task, self._penalty, self._rng = task, survey.penalty, survey.rng
        self._optimism, self._heat, self._end = optimism, heat, end
        self._turn = ceil(_TURN * task.budget)
        self._local_turn = min(self._turn, _LOCAL_EVALUATIONS_PER_VARIABLE * task.dimension)
        self._local = LocalSearch(task, self._penalty, survey.best, self._rng)
        self._region = survey.region()
        self._history: list[tuple[int, Floats]] = []

    def run(self, sigma: float, population: float) -> None:
        """The first round starts in the survey's region, and each later one at a random point."""
        task, (mean, spread) = self._task, self._region
        while task.progress < self._end:
            steps = np.maximum(sigma * spread, _LEAST_FIRST_STEP)
            self._round(
                EvolutionStrategy(task, self._penalty, mean, steps, int(population), self._rng)
            )
            mean, spread = self._rng.random(task.dimension), np.ones(task.dimension)
            population = min(population * _POPULATION_GROWTH, _LARGEST_POPULATION)
        self._local.start(self._local.best)
        while True:
            self._local.step(heat=0, strict=True)

    def _round(self, strategy: EvolutionStrategy) -> None:
        """Race until both are stuck."""
        task, local = self._task, self._local
        self._history = []
        for _ in range(_OPENING_TURNS):
            if not strategy.stuck and task.progress < self._end:
                self._evolve(strategy)
        local.start(strategy.best)
        next_local_search = 0.0
        while task.progress < self._end and not (strategy.stuck and local.stuck):
            if task.progress >= next_local_search and local.has_just_started:
                self._search_locally(self._local_turn)
                next_local_search = task.progress + _BETWEEN_LOCAL_SEARCHES
            elif not strategy.stuck and (
                local.stuck or self._forecast() <= local.fitness_since_start
            ):
                self._evolve(strategy)
                if strategy.best.fitness < local.fitness_since_start:
                    local.start(strategy.best)
            else:
                self._search_locally(self._local_turn / 2)

    def _evolve(self, strategy: EvolutionStrategy) -> None:
        until = self._task.evaluations + self._turn
        while self._task.evaluations < until and not strategy.stuck:
            strategy.step()
        self._history.append((strategy.evaluations, strategy.leader))

    def _search_locally(self, evaluations: float) -> None:
        until = self._task.evaluations + evaluations
        while self._task.evaluations < until:
            self._local.step(self._heat * max(0, 1 - self._task.progress / self._end) ** 2)

    def _forecast(self) -> float:
        """The strategy's final merit, at `optimism` times the pace of its last two turns."""
        (then, old_leader), (now, leader) = self._history[-3:][0], self._history[-1]
        before, merit = self._penalty.merits(np.vstack([old_leader, leader]))
        pace = (before - merit) / max(now - then, 1)
        return float(merit - self._optimism * pace * (self._task.budget - self._task.evaluations))
