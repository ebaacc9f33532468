import numpy as np
import pytest

from metarail.search.execute import execute
from metarail_hybrid import Hybrid
from metarail_hybrid.climb import Climb
from metarail_hybrid.race import Race
from metarail_hybrid.strategy import Strategy
from tests.search.functions import Function, rosenbrock, scripted, sphere


def best(problem, algorithm, budget):
    return execute(problem, algorithm, budget, 0).trace.objectives[-1, 0]


def strategy_alone(task, rng):
    strategy = Strategy(task, np.full(task.dimension, 0.5), 0.3, 16, rng)
    while True:
        strategy.step()


def ellipsoid(dimension, rotated):
    """Its curvatures span a factor of a million."""
    axes = np.diag(np.logspace(0, 3, dimension))
    if rotated:
        axes = np.linalg.qr(np.random.default_rng(0).normal(size=axes.shape))[0] @ axes
    return Function(
        lambda x: (((x - 1) @ axes) ** 2).sum(axis=1), *np.outer([-5, 5], [1] * dimension)
    )


def test_the_strategy_learns_correlations_among_few_variables():
    assert best(ellipsoid(8, rotated=True), scripted(strategy_alone)(), 6000) < 1e-8


def test_the_strategy_learns_the_scales_of_many_variables():
    assert best(ellipsoid(120, rotated=False), scripted(strategy_alone)(), 40_000) < 1e-6


def test_the_local_search_moves_along_a_total_that_no_single_step_can_keep():
    wanted = np.array([1, 9, 2, 8, 3, 7, 4, 6, 0, 10])
    start = np.full(10, 5.0)
    problem = Function(
        lambda x: (((x - wanted) ** 2).sum(axis=1), np.abs(x.sum(axis=1) - 50)),
        [0] * 10,
        [10] * 10,
        integer=True,
    )

    def climb_alone(task, rng):
        climb = Climb(task, rng)
        climb.start(start, task.evaluate([start]).fitness[0])
        while True:
            climb.step(heat=0)

    assert execute(problem, scripted(climb_alone)(), 2000, 0).x.tolist() == wanted.tolist()


def test_optimism_moves_the_budget_to_the_strategy(monkeypatch):
    turns, evolve = [], Race._evolve
    monkeypatch.setattr(Race, "_evolve", lambda *both: turns.append(1) or evolve(*both))
    counts = []
    for optimism in (0.03, 3):
        execute(sphere(200), Hybrid(optimism=optimism), 3000, 0)
        counts.append(len(turns))
        turns.clear()
    assert counts[0] < counts[1]


def test_the_whole_solves_rosenbrock():
    assert best(rosenbrock(), Hybrid(), 8000) == pytest.approx(0, abs=1e-6)
