import contextlib
import pickle
import random
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest

import metarail
from metarail.core.search import ledger as records
from metarail.core.search.execute import RunFailed, execute
from metarail.core.search.ledger import LARGEST_BATCH
from tests.search.functions import Function, scripted, sphere


def run(search, problem=None, budget=100, seed=0):
    return execute(problem or sphere(2), scripted(search, objectives=(1, 2))(), budget, seed)


@pytest.mark.parametrize("score", [lambda t, x: t.fitness(x), lambda t, x: t.evaluate([x])])
def test_an_algorithm_may_ask_for_clipping(score):
    class Stray(metarail.Algorithm):
        name = "stray"
        clip_to_bounds: bool = True
        second: str = "inf"

        def search(self, task, rng):
            point = np.array([-99.0, float(self.second)])
            score(task, point)
            assert point[0] == -99

    problem = sphere(2)
    outcome = execute(problem, Stray(), 5, 0)
    assert (outcome.evaluations, outcome.x.tolist()) == (1, [problem.lower[0], problem.upper[1]])
    with pytest.raises(RunFailed, match="is NaN"):
        execute(problem, Stray(second="nan"), 5, 0)
    with pytest.raises(RunFailed, match=r"out of bounds.*`clip_to_bounds: bool = True`"):
        execute(problem, Stray(clip_to_bounds=False), 5, 0)


def sampler(batch):
    def search(task, rng):
        while True:
            task.evaluate(task.from_unit(rng.random((batch, task.dimension))))

    return search


def replay(*batches):
    return lambda task, rng: [task.evaluate(batch) for batch in batches]


def table(objectives=1):
    """Each point is its own objectives and violation."""
    width = objectives + 1
    return Function(lambda x: (x[:, :-1], x[:, -1]), [0] * width, [9] * width, objectives)


def line():
    """Every point is on the front."""
    return Function(lambda x: np.c_[x, 1 - x], [0], [1], objectives=2)


def test_a_batch_that_crosses_the_budget_is_scored_up_to_it():
    problem = sphere(2)
    assert run(sampler(30), problem).evaluations == 100
    assert problem.batches == [30, 30, 30, 10]


def test_a_batch_that_meets_the_budget_returns_and_the_next_stops():
    seen = []

    def search(task, rng):
        while True:
            with contextlib.suppress(Exception):
                task.evaluate(np.zeros((50, 2)))
            seen.append((task.evaluations, task.progress, task.budget))

    run(search)
    assert seen == [(50, 0.5, 100), (100, 1.0, 100)]


def test_an_early_return_is_counted_and_an_empty_batch_is_free():
    assert run(replay(np.zeros((0, 2)), [[0, 0]] * 3)).evaluations == 3


def test_the_trace_holds_each_improvement_with_feasible_points_first():
    first, second = [[1, 5], [0, 6], [2, 3], [8, 0]], [[0, 1], [8, 0], [7, 0], [3, 0], [4, 0]]
    outcome = run(replay(first, second), table())
    assert outcome.trace.evaluations.tolist() == [1, 3, 4, 7, 8]
    assert outcome.trace.objectives.tolist() == [[1], [2], [8], [7], [3]]
    assert outcome.trace.violation.tolist() == [5, 3, 0, 0, 0]
    assert outcome.x.tolist() == [3, 0]


def test_the_trace_of_a_front_holds_each_point_that_joined_it():
    first = [[1, 1, 4], [1, 1, 2], [5, 5, 0], [0, 0, 1], [5, 5, 0], [6, 4, 0]]
    outcome = run(replay(first, [[6, 5, 0], [2, 8, 0], [5, 4, 0]]), table(2))
    assert outcome.trace.evaluations.tolist() == [1, 2, 3, 6, 8, 9]
    assert outcome.x.tolist() == [[2, 8, 0], [5, 4, 0]]


def test_a_front_with_nothing_feasible_is_the_least_violating_point():
    assert run(replay([[1, 1, 4], [3, 3, 2], [0, 0, 3]]), table(2)).x.tolist() == [[3, 3, 2]]


@pytest.mark.parametrize("problem", [sphere(2), line()])
def test_a_trace_is_a_prefix_of_a_longer_run_whatever_the_batches(problem):
    short, long = run(sampler(7), problem, 5000).trace, run(sampler(500), problem, 9000).trace
    rows = long.evaluations <= 5000
    assert all(np.array_equal(a, b[rows]) for a, b in zip(short, long, strict=True))


def test_a_front_is_bounded_and_stays_close_to_the_whole_one():
    outcome = run(sampler(1000), line(), 100_000)
    assert len(outcome.trace.evaluations) < records.EXACT_ROWS + 1 / records.RESOLUTION + 50
    assert 0.5 - moocore.hypervolume(outcome.trace.objectives, ref=[1, 1]) < records.RESOLUTION
    front = moocore.filter_dominated(outcome.trace.objectives)
    assert outcome.x[:, 0].tolist() == sorted(front[:, 0])


def test_memory_does_not_grow_with_the_budget():
    peaks = []
    for budget in (10_000, 10_000, 500_000):
        tracemalloc.start()
        run(sampler(1000), budget=budget)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 50_000


@pytest.mark.parametrize("objectives", [1, 2])
def test_changing_arrays_afterwards_does_not_change_the_score(objectives):
    def search(task, rng):
        points = np.array([[4.0] * objectives + [0]])
        for array in (*task.evaluate(points), points):
            array[...] = -1
        for array in (task.lower, task.upper, task.integer):
            array.flags.writeable = True
            array[...] = 1

    problem = table(objectives)
    outcome = run(search, problem)
    assert outcome.trace.objectives.tolist() == [[4] * objectives]
    assert outcome.x.ravel().tolist() == [4] * objectives + [0]
    assert (problem.lower.max(), problem.upper.min(), problem.integer.any()) == (0, 9, False)


def test_a_task_shows_no_reference_and_its_budget_cannot_be_set():
    def search(task, rng):
        shown = {name for name in dir(task) if not name.startswith("_")}
        assert not shown & {"reference", "problem"}
        task.budget = 10**6

    with pytest.raises(RunFailed, match="AttributeError"):
        run(search)


def test_a_loop_that_swallows_the_stop_signal_still_ends_on_budget():
    def search(task, rng):
        while True:
            try:  # noqa: SIM105
                sampler(7)(task, rng)
            except:  # noqa: E722
                pass

    problem, tracer = sphere(2), sys.gettrace()
    assert run(search, problem).x.tolist() == run(sampler(7)).x.tolist()
    assert sum(problem.batches) == 100
    assert sys.gettrace() is tracer


def test_threads_share_one_budget():
    def search(task, rng):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(task.evaluate, np.zeros((40, 7, 2))))

    problem = sphere(2)
    assert run(search, problem).evaluations == sum(problem.batches) == 100


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 6]], "out of bounds"),
        ([[0, np.nan]], "is NaN"),
        (np.zeros(200), r"wrong shape, \(200,\)"),
        (np.zeros((200, 3)), r"wrong shape, \(200, 3\)"),
        (1.0, "wrong shape"),
        ([[0, 0], [0]], "array of numbers"),
        (np.broadcast_to(0.0, (LARGEST_BATCH + 1, 2)), "limit of 1,000,000"),
    ],
)
def test_bad_points_fail_the_run_even_if_the_error_is_caught(points, message):
    def search(task, rng):
        task.evaluate([[0, 0]])
        while True:
            with contextlib.suppress(Exception):
                task.evaluate(points)

    with pytest.raises(RunFailed, match=message) as caught:
        run(search)
    assert caught.value.evaluations == 1


@pytest.mark.parametrize("error", [KeyError("k"), SystemExit(3)])
def test_a_plugins_error_comes_with_how_far_the_run_was(error):
    def search(task, rng):
        task.evaluate(np.zeros((9, 2)))
        raise error

    with pytest.raises(RunFailed, match=type(error).__name__) as caught:
        run(search)
    assert caught.value.__cause__ is error
    assert pickle.loads(pickle.dumps(caught.value)).evaluations == 9


def test_an_interrupt_passes_through():
    def search(task, rng):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(search)


def test_returning_without_an_evaluation_fails():
    with pytest.raises(RunFailed, match="without evaluating"):
        run(replay())


@pytest.mark.parametrize(
    ("problem", "budget", "seed", "message"),
    [(line(), 1, 0, "only one objective"), (sphere(), 0, 0, "budget"), (sphere(), 1, -1, "seed")],
)
def test_a_run_that_makes_no_sense_is_refused(problem, budget, seed, message):
    with pytest.raises(metarail.InputError, match=message):
        execute(problem, scripted(sampler(1))(), budget, seed)


def test_all_three_generators_follow_the_seed_and_the_global_ones_are_put_back():
    legacy = np.random.random

    def search(task, rng):
        task.evaluate([[rng.random(), random.random(), legacy()]])

    before = random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    first = run(search, sphere(3), seed=0).x
    assert before == (random.getstate(), pickle.dumps(np.random.get_state()))  # noqa: NPY002
    random.random(), legacy()
    assert first.tolist() == run(search, sphere(3), seed=0).x.tolist()
    assert len({*first, *run(search, sphere(3), seed=1).x}) == 6


def test_what_a_run_leaves_on_the_algorithm_does_not_reach_the_next():
    class Forgetful(metarail.Algorithm):
        start: float = 1.0

        def search(self, task, rng):
            self.start += 1
            task.evaluate([[self.start]])

    algorithm = Forgetful()
    assert [execute(sphere(1), algorithm, 5, 0).x[0] for _ in range(2)] == [2, 2]


def test_the_unit_cube_gives_each_whole_number_an_equal_share():
    seen = []
    problem = Function(lambda x: seen.append(x) or x[:, 0], [1, 2], [3, 4], integer=[True, False])
    shares = (np.arange(300) + 0.5) / 300
    outcome = run(
        lambda task, _: task.evaluate(task.from_unit(np.c_[shares, shares])), problem, 300
    )
    assert np.bincount(seen[0][:, 0].astype(int)).tolist() == [0, 100, 100, 100]
    assert seen[0][:, 1] == pytest.approx(2 + 2 * shares)
    assert outcome.x[0] == 1


def test_prepare_may_keep_a_library_on_the_algorithm():
    algorithm = scripted(sampler(5), prepare=lambda self: setattr(self, "library", np))()
    algorithm.prepare()
    assert execute(sphere(), algorithm, 5, 0).evaluations == 5
