import numpy as np
import pytest

from metarail import AdaptivePenalty
from metarail.core.search.execute import execute
from metarail_hybrid import Hybrid
from metarail_hybrid.local_search import LocalSearch, MoveEase, Moves
from metarail_hybrid.point import Point
from metarail_hybrid.race import Race
from metarail_hybrid.strategy import EvolutionStrategy
from metarail_hybrid.survey import Survey
from tests.search.functions import Function, rastrigin, rosenbrock, scripted, sphere


def best(problem, algorithm, budget):
    return execute(problem, algorithm, budget, 0).trace.objectives[-1, 0]


def strategy_alone(task, rng):
    mean, steps = np.full(task.dimension, 0.5), np.full(task.dimension, 0.3)
    strategy = EvolutionStrategy(task, AdaptivePenalty(), mean, steps, 16, rng)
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
        climb = LocalSearch(task, AdaptivePenalty(), Point(start, task.fitness(start)), rng)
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


def test_the_survey_finds_the_best_of_many_hollows():
    def survey_alone(task, rng):
        Survey(task, AdaptivePenalty(), rng).run(until=task.budget)

    # The second-best hollow is at 0.995.
    assert best(rastrigin(3), scripted(survey_alone)(), 5000) < 0.5


def test_the_weight_settles_at_the_price_of_the_constraint():
    """The infeasible point saves 3 for a violation of 1."""
    penalty, scores = AdaptivePenalty(), np.array([[10.0, 0, 10], [7, 1, 1000]])
    for _ in range(100):
        penalty.adapt(scores, rate=0.05)
    assert penalty.weight == pytest.approx(3, rel=0.06)


def test_the_weight_stays_while_no_other_weight_would_choose_differently():
    penalty = AdaptivePenalty()
    penalty.weight = 2.0
    penalty.adapt(np.array([[1.0, 1, 100], [2, 2, 200]]), rate=1)
    penalty.adapt(np.array([[1.0, 0, 1], [2, 2, 200]]), rate=1)
    assert penalty.weight == 2


def test_the_whole_reaches_an_optimum_on_the_edge_of_a_constraint():
    problem = Function(
        lambda x: ((x**2).sum(axis=1), np.maximum(10 - x.sum(axis=1), 0)), [-5] * 10, [5] * 10
    )
    trace = execute(problem, Hybrid(), 6000, 0).trace
    assert (trace.violation[-1], trace.objectives[-1, 0]) == (0, pytest.approx(10, rel=1e-3))


def test_moves_that_cost_much_are_drawn_less_often():
    ease = MoveEase(2, np.random.default_rng(0))
    for _ in range(50):
        steps = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]])
        ease.learn(steps, np.array([-100.0, 1, -100, -100]), small_uphill=1)
    assert (ease.variables(1000) == 0).mean() > 0.9
    assert (ease.directions(np.zeros(1000, int)) == -1).mean() > 0.9


def test_the_step_onto_the_bounds_treats_both_ends_alike():
    x, ends = np.array([1.0, 99, 50]), set()

    def search(task, rng):
        task.fitness(x)
        moves = Moves(task, rng)
        ends.update(tuple(x + moves.onto_bounds(x)) for _ in range(100))

    execute(Function(lambda x: x[:, 0], [0] * 3, [100] * 3), scripted(search)(), 10, 0)
    assert ends == {(1, 99, 50), (0, 100, 50)}
