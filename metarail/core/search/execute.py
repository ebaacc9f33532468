"""One run: a pure function of problem, algorithm, parameters, budget and seed."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from metarail.core.errors import InputError
from metarail.core.problems.problem import Problem
from metarail.core.search.algorithm import Algorithm
from metarail.core.search.failures import one_line
from metarail.core.search.ledger import CLIP, OTHER_PROCESS, Ledger, StopSearch, Trace
from metarail.core.search.task import Task
from metarail.core.units import Floats


class Outcome(NamedTuple):
    """What `execute` found.

    Attributes:
        evaluations: How many the run made.
        trace: Each improvement, as three arrays: `evaluations`, `objectives` and `violation`.
        x: The best point as it was scored; for two objectives, the front's points in rows.

    >>> from metarail_pso import PSO
    >>> metarail.execute(metarail.problem("allocation/a6-a8"), PSO(), 200, 0).evaluations
    200
    """

    evaluations: int
    trace: Trace
    x: Floats


class RunFailed(Exception):
    """The message is the cause in one line; the original error, if any, is `__cause__`.

    `evaluations` and `trace` are the run's progress before it failed.
    """

    def __init__(self, message: str, evaluations: int, trace: Trace) -> None:
        super().__init__(message, evaluations, trace)
        self.evaluations = evaluations
        self.trace = trace

    def __str__(self) -> str:
        return str(self.args[0])


def why_unfit(problem: Problem, algorithm: Algorithm | type[Algorithm]) -> str | None:
    """Why the algorithm cannot run on the problem, or `None` if it can."""
    if problem.objectives in algorithm.objectives:
        return None
    return f"handles only {'one objective' if 1 in algorithm.objectives else 'two objectives'}"


def check_run(problem: Problem, algorithm: type[Algorithm], budget: int, seed: int) -> None:
    """Raise `InputError` for a wrong number of objectives, or an impossible budget or seed."""
    if reason := why_unfit(problem, algorithm):
        raise InputError(f"{algorithm.name} {reason}, so it cannot run on {problem.name}.")
    if budget < 1:
        raise InputError(f"The budget is {budget}, but should be at least 1.")
    if seed < 0:
        raise InputError(f"The seed is {seed}, but should be 0 or more.")


def execute(problem: Problem, algorithm: Algorithm, budget: int, seed: int) -> Outcome:
    """Run an algorithm once, in this process, and store nothing.

    It is the run that a comparison makes with this seed. Use it under a debugger, or for many
    short runs. An error in the algorithm is raised, with its traceback as the cause.

    Args:
        problem: A `Problem`.
        algorithm: An instance of an `Algorithm`, with its parameters.
        budget: The most evaluations that the run may make.
        seed: The run's seed.

    Returns:
        An `Outcome`.

    >>> from metarail_pso import PSO
    >>> problem = metarail.problem("allocation/a6-a8")
    >>> found = metarail.execute(problem, PSO(particles=10), budget=200, seed=0)
    >>> problem.evaluate([found.x]).fitness.round(1)
    array([18.7])
    """
    check_run(problem, type(algorithm), budget, seed)
    return run_search(Ledger(problem, budget), algorithm, seed)[0]


def run_search(ledger: Ledger, algorithm: Algorithm, seed: int) -> tuple[Outcome, bool]:
    """The outcome, and whether the search let every stop signal pass without catching it."""
    error: BaseException | None = None
    stopped = False
    tracer = sys.gettrace()
    try:
        # A new instance, so that one run cannot pass state to the next through `self`.
        algorithm = type(algorithm)(**algorithm.params)
        ledger.clips = algorithm.params.get(CLIP) is True
        algorithm.prepare()
        with _seeded(seed) as rng:
            algorithm.search(Task(ledger), rng)
    except StopSearch:
        stopped = True
    except (Exception, SystemExit) as raised:
        # A library may turn the signal that a thread got into an error of its own.
        error = None if ledger.thread_stops else raised
    finally:
        if sys.gettrace() is not tracer:
            sys.settrace(tracer)
    return outcome_of(ledger, error), ledger.stops <= (1 if stopped else 0)


def outcome_of(ledger: Ledger, error: BaseException | None = None) -> Outcome:
    """What a search achieved, given the error that ended it, if any; raises `RunFailed`."""
    trace, x = ledger.record.trace(), ledger.record.x()
    if ledger.was_forked or (error and ledger.was_pickled):
        raise RunFailed(OTHER_PROCESS, ledger.evaluations, trace)
    if error := ledger.fault or error:
        raise RunFailed(one_line(error), ledger.evaluations, trace) from error
    if x is None:
        raise RunFailed(
            "The search returned without evaluating any point. Call task.evaluate even if the "
            "budget is small: it shortens a batch that is too large.",
            0,
            trace,
        )
    return Outcome(ledger.evaluations, trace, ledger.problem.rounded(x))


@contextmanager
def _seeded(seed: int) -> Iterator[np.random.Generator]:
    """The run's generator. Libraries use the two global ones, so seed and later restore those."""
    own, python, legacy = np.random.SeedSequence(seed).spawn(3)
    python_state, legacy_state = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    random.seed(int(python.generate_state(1, np.uint64)[0]))
    np.random.seed(legacy.generate_state(4))  # noqa: NPY002
    try:
        yield np.random.default_rng(own)
    finally:
        random.setstate(python_state)
        np.random.set_state(legacy_state)  # noqa: NPY002
