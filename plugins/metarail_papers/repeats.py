"""A paper's method, run once for each seed."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import metarail
from metarail import Algorithm, Floats, Outcome, Problem, RailSettings

BUDGET = 10_000  # huang2020's 50 particles for 200 iterations; the other papers state none


class Repeats:
    def __init__(self, seeds: int) -> None:
        self.count = seeds

    def seeds(self, description: str) -> Iterator[int]:
        with metarail.working(description, self.count) as advance:
            for seed in range(self.count):
                yield seed
                advance()

    def runs(self, problem: Problem, algorithm: Algorithm) -> list[Outcome]:
        seeds = self.seeds(f"Running {algorithm.name} on {problem.name}")
        return [metarail.execute(problem, algorithm, BUDGET, seed) for seed in seeds]


def built_in(name: str, changes: Mapping[str, Any] | None = None) -> Problem:
    """A built-in problem, with some keys of its table changed. It keeps its name."""
    return metarail.problem(name, keys={"name": name, **(changes or {})})


def settings_of(problem: Problem) -> RailSettings:
    settings: RailSettings = vars(problem)["settings"]
    return settings


def gaps(energies: Floats, problem: Problem) -> Floats:
    return (energies - optimum(problem)) / optimum(problem)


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
