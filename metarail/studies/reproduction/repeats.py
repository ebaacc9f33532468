"""A paper's method, run once for each seed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from metarail.core.plugins.registry import discover
from metarail.core.problems.problem import Problem
from metarail.core.progress import tracked
from metarail.core.search.execute import Outcome, execute
from metarail.core.units import Floats

BUDGET = 10_000  # huang2020's 50 particles for 200 iterations; the other papers state none


class Repeats:
    def __init__(self, seeds: int) -> None:
        self.seeds = range(seeds)
        self._registry = discover()

    def problem(self, name: str, changes: Mapping[str, Any] | None = None) -> Problem:
        """A built-in problem, with some keys of its table changed."""
        table = {**(self._registry.table(name) or {}), "name": name, **(changes or {})}
        return self._registry.build(table, Path())

    def defaults(self, algorithm: str) -> dict[str, Any]:
        return self._registry.algorithm(algorithm)().params

    def once(self, problem: Problem, algorithm: str, seed: int, **params: Any) -> Outcome:
        return execute(problem, self._registry.algorithm(algorithm)(**params), BUDGET, seed)

    def runs(self, problem: Problem, algorithm: str, **params: Any) -> list[Outcome]:
        return [
            self.once(problem, algorithm, seed, **params)
            for seed in tracked(self.seeds, f"Running {algorithm} on {problem.name}")
        ]


def values(outcomes: list[Outcome]) -> Floats:
    """Each run's best objective; infinite where it found no feasible point."""
    traces = (each.trace for each in outcomes)
    return np.array([np.inf if t.violation[-1] else t.objectives[-1, 0] for t in traces])


def optimum(problem: Problem) -> float:
    assert problem.reference and problem.reference.value is not None  # true of every built-in
    return problem.reference.value


def best_point(problem: Problem) -> Floats:
    assert problem.reference and problem.reference.x is not None
    return problem.reference.x
