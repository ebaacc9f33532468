"""Searches again for stored references, and keeps whatever is better."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from metarail.analysis.baselines import shipped
from metarail.core.errors import InputError
from metarail.core.plugins.registry import Registry
from metarail.core.problems.best_known import BestKnown
from metarail.core.problems.problem import Problem, Reference
from metarail.core.units import Floats
from metarail.experiment.comparison import load
from metarail.experiment.config import matching
from metarail.experiment.results import Results


class Renewal(NamedTuple):
    problem: Problem
    before: Reference | None
    after: Reference


def renew(
    patterns: Sequence[str], registry: Registry, effort: float, seed: int, folders: Sequence[Path]
) -> Iterator[Renewal]:
    """Each problem is stored before the next begins. One that has no `best_known` is left out."""
    known = registry.problem_names()
    names = dict.fromkeys(name for each in patterns for name in matching("problem", each, known))
    problems = [registry.problem(name) for name in names]
    stores = [(each, getattr(each, "best_known", None)) for each in problems]
    renewable = [(problem, store) for problem, store in stores if isinstance(store, BestKnown)]
    if not renewable:
        raise InputError(
            f"There is nothing to renew: {problems[0].name} stores no points. A problem that "
            "does has a metarail.BestKnown as its attribute `best_known`."
        )
    results = [shipped(), *map(load, folders)]
    for problem, store in renewable:
        before, usual = store.reference(problem), problem.reference
        found = [usual]
        if effort and not (usual and usual.kind == "exact"):
            found.append(problem.search_reference(effort, seed))
        after = store.keep(problem, filter(None, found), _points_of_runs(problem, results))
        yield Renewal(problem, before, after)


def _points_of_runs(problem: Problem, results: Sequence[Results]) -> Iterator[Floats]:
    """They are scored again, so it is enough that they have the problem's name and size."""
    for run in (run for each in results for run in each.runs if run.problem == problem.name):
        if run.x is not None and run.x.shape[-1] == problem.dimension:
            yield from np.atleast_2d(run.x).clip(problem.lower, problem.upper)
