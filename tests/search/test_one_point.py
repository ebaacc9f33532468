"""`task.fitness`, and the order of fitness at extreme scores."""

import contextlib
import copy

import numpy as np
import pytest

from metarail.core.search.execute import RunFailed, execute
from tests.search.functions import Function, scripted, sphere, zdt1


def run(search, problem, budget=60):
    return execute(problem, scripted(search, objectives=(1, 2))(), budget, 0)


def box(function, **options):
    return Function(function, [0, 0], [9, 9], **options)


@pytest.mark.parametrize(
    "problem",
    [
        sphere(3),
        zdt1(3),
        box(lambda x: (x[:, 0], np.maximum(x[:, 1] - 2, 0)), integer=[True, False]),
        box(lambda x: x[:, :1].astype(int), integer=True),
        box(lambda x: (x[:, 0].tolist(), x[:, 1] > 5)),
        box(lambda x: (x[:, 0], 1e300 * (x[:, 1] > 5))),
    ],
)
def test_one_point_at_a_time_is_the_same_run_as_one_batch(problem):
    shares = np.random.default_rng(1).random((problem.dimension, 70)).T
    singly, together = [], []

    def one_by_one(task, rng):
        for x in task.from_unit(shares):
            singly.append(task.fitness(x))
            x[:] = -1

    def at_once(task, rng):
        together.extend(task.fitness(task.from_unit(shares[:60])))

    first, second = run(one_by_one, problem), run(at_once, problem)
    assert singly == together and {type(each) for each in singly} == {float}
    assert first.evaluations == 60 and np.array_equal(first.x, second.x)
    assert all(map(np.array_equal, first.trace, second.trace))


@pytest.mark.parametrize(
    ("function", "x", "words"),
    [
        (lambda x: x[:, 0], [0, 10], "out of bounds.*np.clip"),
        (lambda x: x[:, 0], [0, np.nan], "is NaN.*division by zero"),
        (lambda x: x[:, 0], [0, 0, 0], "wrong shape"),
        (lambda x: x[:, 0], "one", "array of numbers"),
        (lambda x: x[:, 0] * np.nan, [1, 1], "returned NaN"),
        (lambda x: x[:, 0] * -np.inf, [1, 1], "returned an infinity"),
        (lambda x: x[:, 0] * 1e16, [1, 1], "above its `worst`"),
        (lambda x: (x[:, 0], -x[:, 0]), [1, 1], "negative violation"),
        (lambda x: x, [1, 1], "objectives of shape"),
    ],
)
def test_a_bad_point_or_score_fails_the_run_even_if_the_error_is_caught(function, x, words):
    def search(task, rng):
        while True:
            with contextlib.suppress(Exception):
                task.fitness(x)

    with pytest.raises(RunFailed, match=words):
        run(search, box(function))


def test_a_problem_that_overrides_evaluate_is_obeyed_and_a_copied_task_shares_the_budget():
    class Doubled(Function):
        def evaluate(self, points):
            return super().evaluate(2 * points)

    outcome = run(
        lambda task, _: copy.deepcopy(task).fitness([2]), Doubled(lambda x: x[:, 0], [0], [9])
    )
    assert outcome.trace.objectives.tolist() == [[4]]


@pytest.mark.parametrize("worst", [np.inf, 1e308, 1e15])
def test_fitness_is_ordered_and_can_be_squared_at_any_size(worst):
    values = [-5.0, 0.0, 1e-9, 1e14] + ([1e59, 1e61, 1e300] if worst > 1e15 else [])
    violations = [1e-6, 1.0, 1e59, 1e61, 1e299, 1e300]
    scores = np.array([values + [0] * 6, [0] * len(values) + violations])
    problem = Function(lambda x: tuple(scores[:, x[:, 0].astype(int)]), [0], [20])
    problem.worst = worst
    fitness = problem.evaluate(np.arange(scores.shape[1])[:, None]).fitness
    assert fitness[:4].tolist() == values[:4]
    assert (np.diff(fitness) > 0).all() and np.isfinite(fitness**2).all()
