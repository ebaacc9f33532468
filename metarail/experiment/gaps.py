"""A run's value and its gap, for one objective or two."""

from collections.abc import Iterable

import numpy as np

from metarail.analysis import indicators
from metarail.experiment.job import Finished
from metarail.experiment.results import ProblemRecord
from metarail.units import Floats, Ints


class Yardstick:
    """Measures against the problem's reference or, without one, the best of `runs`."""

    def __init__(self, problem: ProblemRecord, runs: Iterable[Finished]) -> None:
        self._value: float | None = None
        self._front: indicators.FrontScale | None = None
        reference = problem.reference
        if reference and problem.objectives == 1:
            self._value = reference.value
        elif reference and reference.front is not None:
            self._front = indicators.FrontScale(reference.front)
        if self._value is None and self._front is None:
            self._adopt_best([points for run in runs if len(points := _feasible(run)[1])])

    def measure(self, run: Finished) -> tuple[float, float] | tuple[None, None]:
        """The value and the gap of a run that ended well on a feasible point."""
        points = _feasible(run)[1]
        if len(points) and self._front:
            volume = self._front.hypervolume(points)
            return volume, indicators.hypervolume_gap(volume, self._front.reference_hypervolume)
        if len(points) and self._value is not None:
            value = float(points[-1, 0])
            return value, indicators.gap(value, self._value)
        return None, None

    def _adopt_best(self, found: list[Floats]) -> None:
        if found and found[0].shape[1] == 1:
            self._value = min(float(points[-1, 0]) for points in found)
        elif found:
            self._front = indicators.FrontScale(indicators.nondominated(np.concatenate(found)))


def _feasible(run: Finished) -> tuple[Ints, Floats]:
    """The evaluations and the objectives of the feasible improvements, which come last."""
    trace = run.trace
    first = np.count_nonzero(trace.violation) if run.status == "ok" else len(trace.violation)
    return trace.evaluations[first:], trace.objectives[first:]
