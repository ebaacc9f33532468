"""The harness's share of a run, the cost of one point, and the time to list."""

import subprocess
import sys
from functools import partial

import numpy as np

import metarail
from metarail.core.plugins.registry import discover
from metarail.core.search.execute import execute
from metarail.core.search.ledger import Ledger
from metarail.core.search.task import Task
from tests.speed.timing import Row, ratio, side_by_side

BUDGET = 10_000


def measure():
    algorithm, section = discover().algorithm, metarail.problem("section/a6-a7")
    harnessed, bare = side_by_side(
        partial(execute, section, algorithm("random")(), BUDGET, 0),
        partial(_bare_random_search, section),
        rounds=30,
    )
    added = harnessed / bare - 1
    yield Row("harness on random, batches of 50", f"{added:+.1%}", "under 20%", added < 0.2)

    yield from _one_point()

    command = [sys.executable, "-m", "metarail", "list", "algorithms"]
    (seconds,) = side_by_side(partial(subprocess.check_output, command), rounds=5)
    yield Row("metarail list algorithms", f"{seconds:.2f} s", "about 0.5 s", seconds < 0.6)


def _one_point(count=200):
    problem = metarail.problem("allocation/100-stops")
    task = Task(Ledger(problem, 10**9))
    points = list(task.from_unit(np.random.default_rng(0).random((count, problem.dimension))))
    released = Task(Ledger(_AsReleased(problem), 10**9))
    ours, batched, before = side_by_side(
        lambda: [task.fitness(x) for x in points],
        lambda: [task.evaluate(x[None]) for x in points],
        lambda: [released.evaluate(x[None]) for x in points],
        rounds=40,
        seconds=0,
    )
    yield ratio("task.fitness(x), 100 stops, against 0.1.0's evaluate", ours, before, 3, count)
    yield ratio("the same against a batch of one", ours, batched, 1, count)


class _AsReleased(metarail.Problem):
    """An allocation, with the steps by which version 0.1.0 scored it."""

    def __init__(self, problem):
        super().__init__(problem.lower, problem.upper, integer=True)
        self.problem, self.worst = problem, problem.worst

    def score(self, points):
        return self.problem.energy(self.problem.seconds(points))

    def evaluate(self, points):
        total = self.score(self.rounded(self._checked(points)))
        violation = np.zeros(len(total))
        assert np.isfinite(total + violation).all() and violation.min(initial=0) >= 0
        assert total.max(initial=-np.inf) <= self.worst
        fitness = np.where(violation > 0, 2 * self.worst + self.worst * violation, total)
        return metarail.Scores(total[:, None], violation, fitness)


def _bare_random_search(problem):
    """The same search with no budget, trace or seeding: only sampling and `problem.evaluate`."""
    rng, span = np.random.default_rng(0), problem.upper - problem.lower
    for _ in range(BUDGET // 50):
        problem.evaluate(problem.lower + span * rng.random((50, problem.dimension)))
