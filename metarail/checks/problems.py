"""Checks that a plugin's problem scores points in a way that a comparison can rely on."""

from collections.abc import Iterator

import numpy as np

from metarail.checks.probes import Check, Heartbeat
from metarail.core.errors import InputError
from metarail.core.problems.answer import Drawing
from metarail.core.problems.problem import Problem, checked_answer
from metarail.core.search.failures import located
from metarail.core.units import Floats

_SAMPLE = 64
_SCORED_SINGLY = 8


def problem_checks(problem: Problem, heartbeat: Heartbeat) -> Iterator[Check]:
    """Every check's result; if the problem cannot score at all, no more are tried."""
    sample = np.random.default_rng(0).uniform(
        problem.lower, problem.upper, (_SAMPLE, problem.dimension)
    )
    points = np.vstack([sample.clip(problem.lower, problem.upper), problem.lower, problem.upper])
    for name, check in (
        ("scores a batch", _scores),
        ("scores repeat", _repeats),
        ("batches agree", _batches_agree),
        ("definition", _definition),
        ("reference", _reference),
        ("answer", _answer),
    ):
        heartbeat.begin(name)
        try:
            check(problem, points)
        except Exception as error:
            yield Check(name, located(error))
            if check is _scores:
                break
        else:
            yield Check(name)


def _table(problem: Problem, points: Floats) -> Floats:
    return np.column_stack(problem.evaluate(points.copy())[:2])


def _scores(problem: Problem, points: Floats) -> None:
    given = points.copy()
    problem.evaluate(given)
    if not np.array_equal(given, points):
        raise InputError("`score` changed the points that it was given. Work on a copy.")


def _repeats(problem: Problem, points: Floats) -> None:
    if not np.array_equal(_table(problem, points), _table(problem, points)):
        raise InputError("The same points scored differently. Draw any noise once, in __init__.")


def _batches_agree(problem: Problem, points: Floats) -> None:
    singly = np.vstack([_table(problem, point[None]) for point in points[:_SCORED_SINGLY]])
    if not np.allclose(singly, _table(problem, points)[:_SCORED_SINGLY], rtol=1e-9, atol=1e-12):
        raise InputError("A point's score depends on its batch. Reduce along axis=1 only.")


def _definition(problem: Problem, points: Floats) -> None:
    try:
        _ = problem.fingerprint
    except TypeError as error:
        raise InputError(f"{error} Return numbers, text, lists, dicts or arrays.") from None


def _answer(problem: Problem, points: Floats) -> None:
    for picture in checked_answer(problem, points[0]).pictures:
        if isinstance(picture, Drawing):
            from matplotlib.figure import Figure

            picture.draw(Figure())


def _reference(problem: Problem, points: Floats) -> None:
    reference = problem.reference
    if reference is None:
        return
    if problem.objectives == 2:
        if np.shape(reference.front if reference.front is not None else ())[1:] != (2,):
            raise InputError("For two objectives, give the reference a `front` of shape (k, 2).")
        return
    if reference.value is None:
        raise InputError("For one objective, give the reference a `value`.")
    if reference.x is not None:
        reached = float(problem.evaluate([reference.x]).fitness[0])
        if not np.isclose(reached, reference.value, rtol=max(reference.accuracy, 1e-9)):
            raise InputError(
                f"The reference's `x` scores {reached:g}, but its `value` is {reference.value:g}."
            )
    best = float(problem.evaluate(points).fitness.min())
    if best < reference.value - reference.accuracy * max(abs(reference.value), 1):
        raise InputError(
            f"A random point scored {best:g}, below the reference of {reference.value:g}. "
            "Correct the reference; objectives are minimised."
        )
