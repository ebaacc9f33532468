"""Which problems count as one in a test. That follows from their definitions, never from runs."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from metarail.experiment.results import ProblemRecord

_INDEPENDENT_IN_OLD_STORES = ("suite/", "bbob/")
"""Version 0.1.0 did not record `Problem.independent`. These were its problems that have it."""


class Clusters(NamedTuple):
    """Two ways to divide the problems' indices into sets that each count once.

    Problems in a set of `same_luck` are alike and draw the same random numbers, so a seed that is
    lucky on one tends to be lucky on all. Those in a set of `related` share their luck or their
    line, so they are one draw from "problems like these".
    """

    same_luck: Sequence[Sequence[int]]
    related: Sequence[Sequence[int]]


def clusters_of(problems: Sequence[ProblemRecord], independent_seeds: bool) -> Clusters:
    """`independent_seeds` is the config's key, which gives each problem its own random numbers."""
    same_luck: list[Hashable] = []
    related: list[Hashable] = []
    for index, problem in enumerate(problems):
        if _is_independent(problem):
            same_luck.append(index)
            related.append(index)
        elif independent_seeds:
            same_luck.append(index)
            related.append((problem.family, problem.line or index))
        else:
            same_luck.append(problem.family)
            related.append(problem.family)
    return Clusters(_by_key(same_luck), _by_key(related))


def _is_independent(problem: ProblemRecord) -> bool:
    if problem.independent is None:
        return problem.name.startswith(_INDEPENDENT_IN_OLD_STORES)
    return problem.independent


def _by_key(keys: Iterable[Hashable]) -> list[list[int]]:
    indices = defaultdict(list)
    for index, key in enumerate(keys):
        indices[key].append(index)
    return list(indices.values())
