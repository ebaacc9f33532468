"""Measures runs against their problem's reference, or against the best that any of them found."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metarail.analysis import indicators
from metarail.experiment.results import ProblemRecord, Results, Run
from metarail.problems.base import Reference
from metarail.units import Floats, Ints


class Measured(NamedTuple):
    """A run and its curve. Without an answer the curve is empty, and the gap infinite."""

    run: Run
    evaluations: Ints
    values: Floats
    gaps: Floats
    gap: float
    value: float
    """The objective, or the hypervolume: infinity or 0 without an answer."""


class Ruler:
    """What a problem's gaps are to. `kind` is exact, best-known or best-found."""

    def __init__(self, problem: ProblemRecord, runs: Sequence[Run]) -> None:
        self.problem = problem
        reference = problem.reference or _best_found(problem, runs)
        self.kind: str = reference.kind if problem.reference else "best-found"
        self.accuracy = reference.accuracy
        self.front = reference.front
        self.scale = None if self.front is None else indicators.FrontScale(self.front)
        self.value = self.scale.reference_hypervolume if self.scale else reference.value

    @property
    def relative(self) -> bool:
        """Whether gaps are fractions. To a reference of 0 they are plain differences."""
        return self.value != 0

    def measure(self, run: Run) -> Measured:
        evaluations, objectives = feasible_steps(run)
        if self.value is None or not len(evaluations):
            nothing = np.inf if self.problem.objectives == 1 else 0.0
            return Measured(run, evaluations[:0], np.empty(0), np.empty(0), np.inf, nothing)
        if self.scale:
            values = self.scale.hypervolume_curve(objectives)
            gaps = indicators.hypervolume_gap(values, self.value)
        else:
            values = objectives[:, 0]
            gaps = indicators.gap(values, self.value)
        return Measured(run, evaluations, values, gaps, float(gaps[-1]), float(values[-1]))


def feasible_steps(run: Run) -> tuple[Ints, Floats]:
    """When a run improved on a feasible point, and its objectives. A failed run earns nothing."""
    trace = run.trace
    first = np.count_nonzero(trace.violation) if run.status == "ok" else len(trace.violation)
    return trace.evaluations[first:], trace.objectives[first:]


def runs_by_problem(results: Results) -> dict[str, list[Run]]:
    grouped = defaultdict(list)
    for run in results.runs:
        grouped[run.problem].append(run)
    return grouped


def _best_found(problem: ProblemRecord, runs: Sequence[Run]) -> Reference:
    found = [np.empty((0, problem.objectives)), *(feasible_steps(run)[1] for run in runs)]
    points = np.concatenate(found)
    if not len(points):
        return Reference()
    if problem.objectives == 1:
        return Reference(float(points.min()))
    return Reference(front=indicators.nondominated(points))
