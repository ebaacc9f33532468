"""The harness's side of a run: it counts evaluations, records the best and stops the search."""

import mmap
import os
import sys
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from math import inf
from threading import Lock, get_ident
from types import FrameType
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from metarail.core.errors import InputError
from metarail.core.problems.problem import BadPoints, Problem, Scores, as_floats
from metarail.core.system import after_fork
from metarail.core.units import Floats, Ints

# A front is kept exactly until EXACT_ROWS points have joined it. After that, a point joins only if
# it improves the front by RESOLUTION of its width or height (additive epsilon-dominance). This
# limits the memory for any budget. Both values are choices.
EXACT_ROWS = 2000
RESOLUTION = 1 / 4000

_RUN_MODULE = "metarail.core.search.execute"

CLIP = "clip_to_bounds"
"""If an algorithm has this parameter and it is true, the ledger clips each point."""
LARGEST_BATCH = 1_000_000
OTHER_PROCESS = (
    "The search tried to evaluate in another process, where the budget cannot count it. Evaluate "
    "in the search's own process or its threads (workers=1), best a whole population in one call; "
    "--jobs already spreads the runs over the cores."
)
_MOST_STOPS_IGNORED = 100  # a search that catches more is stopped by force; a choice
_ADVICE = {
    "bounds": "Clip points with np.clip(points, task.lower, task.upper), map the unit cube with "
    f"task.from_unit(points), or declare `{CLIP}: bool = True` in the class.",
    "shape": "Pass one point per row. For a single point x, call task.fitness(x) or "
    "task.evaluate(x[None]).",
    "nan": "Look for a division by zero, such as by the spread of equal values.",
}

Observer: TypeAlias = Callable[[int, "array[float]"], None]
"""Called after each batch, with the number of evaluations and the rows of the trace."""


class Trace(NamedTuple):
    """One row per improvement, in order; the first evaluation is always one.

    Until a point is feasible, a lower violation is an improvement. After that it is a feasible
    point with a lower objective or, for two objectives, one that joined the front. So the rows up
    to evaluation N are the whole result of the run as it stood then.
    """

    evaluations: Ints
    """Shape `(k,)`, counted from 1."""
    objectives: Floats
    """Shape `(k, m)`."""
    violation: Floats
    """Shape `(k,)`."""

    @classmethod
    def from_rows(cls, rows: Floats) -> "Trace":
        """Each row holds the evaluation, the objectives and the violation."""
        return cls(rows[:, 0].astype(np.int64), rows[:, 1:-1].copy(), rows[:, -1].copy())


class Record:
    """The best point of a run with one objective."""

    def __init__(self, objectives: int = 1) -> None:
        self._width = objectives + 2
        self.rows = array("d")
        """The trace, flat: each row is the evaluation, the objectives and the violation."""
        self.least = inf
        self._best: Floats | None = None

    def add(self, points: Floats, scores: Scores, done: int) -> None:
        """Record a batch that follows `done` evaluations. Its arrays are copied, not kept."""
        self._add_lower(scores.fitness, points, scores, done)

    def add_best(
        self, point: Floats, objective: float, violation: float, fitness: float, number: int
    ) -> None:
        """Record one point whose fitness is below `least`; it is evaluation `number`."""
        self.least, self._best = fitness, point.copy()
        self.rows.extend((number, objective, violation))

    def x(self) -> Floats | None:
        return self._best

    def trace(self) -> Trace:
        return Trace.from_rows(np.array(self.rows).reshape(-1, self._width))

    def _add_lower(self, keys: Floats, points: Floats, scores: Scores, done: int) -> None:
        best = keys.argmin()
        if keys[best] >= self.least:
            return
        for row, key in enumerate(keys[: best + 1].tolist()):
            if key < self.least:
                self.least = key
                self.rows.append(done + row + 1)
                self.rows.extend(scores.objectives[row].tolist())
                self.rows.append(scores.violation[row])
        self._best = points[best].copy()


class FrontRecord(Record):
    """The front of a run with two objectives; until one is feasible, the least violating point."""

    def __init__(self) -> None:
        super().__init__(2)
        # Along the front the first objective rises and the second falls. The second is kept
        # negated, so that both lists can be bisected.
        self._first: list[float] = []
        self._negated_second: list[float] = []
        self._points: list[Floats] = []

    def add(self, points: Floats, scores: Scores, done: int) -> None:
        (feasible,) = (scores.violation == 0).nonzero()
        if not self._points:
            before = feasible[0] if len(feasible) else len(points)
            if before:
                self._add_lower(scores.violation[:before], points, scores, done)
        firsts, negated = self._first, self._negated_second
        right, up = self._margins()
        columns = scores.objectives.take(feasible, axis=0).T.tolist()
        for row, first, second in zip(feasible.tolist(), *columns, strict=True):
            after = bisect_right(firsts, first + right)
            if not after or -negated[after - 1] > second + up:
                self._join(first, second, points[row].copy())
                self.rows.extend((done + row + 1, first, second, 0.0))
                right, up = self._margins()

    def x(self) -> Floats | None:
        if self._points:
            return np.array(self._points)
        return None if self._best is None else self._best[None]

    def _margins(self) -> tuple[float, float]:
        """By how much a point must improve the front, in each objective."""
        firsts, negated = self._first, self._negated_second
        if len(self.rows) < EXACT_ROWS * self._width or not firsts:
            return 0.0, 0.0
        return RESOLUTION * (firsts[-1] - firsts[0]), RESOLUTION * (negated[-1] - negated[0])

    def _join(self, first: float, second: float, point: Floats) -> None:
        dominated = slice(
            bisect_left(self._first, first), bisect_right(self._negated_second, -second)
        )
        self._first[dominated] = [first]
        self._negated_second[dominated] = [-second]
        self._points[dominated] = [point]


class StopSearch(BaseException):
    """The run is over. It is not an `Exception`, so `except Exception` does not catch it."""


class StopThread(StopSearch, Exception):
    """The stop signal for a thread that the search started.

    This is an `Exception`, since a thread pool hands only those back to the waiting search.
    """


def _stop_at_next_line(frame: FrameType | None, signal: type[StopSearch]) -> None:
    """End a loop that keeps catching the signal: a tracer raises it inside the `except` block."""

    def tracer(_frame: FrameType, event: str, _argument: object) -> Any:
        if event == "line":
            raise signal
        return tracer

    while frame and (module := frame.f_globals.get("__name__", "")) != _RUN_MODULE:
        # Skip the standard library, whose thread pools must catch the signal to pass it on.
        is_standard = module.partition(".")[0] in sys.stdlib_module_names
        if not (is_standard or frame.f_globals.get("__package__") == __package__):
            frame.f_trace = tracer
        frame = frame.f_back
    sys.settrace(lambda *_: None)


# This process's id. It is stored, since calling os.getpid at each evaluation is slow.
_process = [os.getpid()]
after_fork(lambda: _process.__setitem__(0, os.getpid()))


class Ledger:
    """One run's count of evaluations and its best result. Create it in the search's thread."""

    def __init__(self, problem: Problem, budget: int, observer: Observer | None = None) -> None:
        self.problem = problem
        self.budget = budget
        self.evaluations = 0
        self.record = Record() if problem.objectives == 1 else FrontRecord()
        self.fault: Exception | None = None
        """The first error in an evaluation. It fails the run even if it was caught."""
        self.stops = 0
        """How often the search's own thread was told to stop."""
        self.thread_stops = 0
        self.was_pickled = False
        self.clips = False
        """Whether a point outside the bounds is moved onto them, rather than refused."""
        self._observer = observer
        self._lock = Lock()
        self._process, self._thread = _process[0], get_ident()
        # Forked processes share this byte with their parent.
        self._forked = mmap.mmap(-1, 1)
        is_plain = problem.objectives == 1 and type(problem).evaluate is Problem.evaluate
        self._single_point_shape = problem.lower.shape if is_plain else None

    @property
    def was_forked(self) -> bool:
        """Whether a forked process has tried to evaluate."""
        return bool(self._forked[0])

    def evaluate(self, points: ArrayLike) -> Scores:
        if _process[0] != self._process:
            self._refuse_fork()
        with self._lock:
            left = self.budget - self.evaluations
            if not left or self.fault:
                self._stop()
            try:
                batch = _as_batch(points)
                fits = batch.shape[1:] == self.problem.lower.shape
                if fits and self.clips:
                    batch = self._clipped(batch)
                exceeds_budget = fits and len(batch) > left
                scores = self.problem.evaluate(batch[:left] if exceeds_budget else batch)
            except Exception as error:
                self._note_fault(error)
                raise
            if count := len(scores.fitness):
                self.record.add(batch, scores, self.evaluations)
                self.evaluations += count
                if self._observer:
                    self._observer(self.evaluations, self.record.rows)
            if exceeds_budget:
                self._stop()
            return scores

    def fitness(self, points: ArrayLike) -> float | Floats:
        """`evaluate(points).fitness`, with a faster route for one point."""
        try:
            point = as_floats(points)
        except BadPoints:
            return self.evaluate(points).fitness
        if point.shape != self._single_point_shape:
            if point.shape == self.problem.lower.shape:
                return float(self.evaluate(point[None]).fitness[0])
            return self.evaluate(point).fitness
        if _process[0] != self._process:
            self._refuse_fork()
        if self.clips:
            point = self._clipped(point)
        with self._lock:
            if self.evaluations == self.budget or self.fault:
                self._stop()
            try:
                objective, violation, fitness = self.problem._evaluate_point(point, self.clips)
            except Exception as error:
                self._note_fault(error)
                raise
            self.evaluations += 1
            if fitness < self.record.least:
                self.record.add_best(point, objective, violation, fitness, self.evaluations)
            if self._observer:
                self._observer(self.evaluations, self.record.rows)
            return fitness

    def _clipped(self, points: Floats) -> Floats:
        """A copy, in a fraction of `np.clip`'s time. NaN stays, and is refused later."""
        return np.minimum(np.maximum(points, self.problem.lower), self.problem.upper)

    def _note_fault(self, error: Exception) -> None:
        if isinstance(error, BadPoints) and error.kind:
            error.args = (f"{error} {_ADVICE[error.kind]}",)
        self.fault = error

    def _refuse_fork(self) -> NoReturn:
        self._forked[0] = 1
        raise InputError(OTHER_PROCESS)

    def _stop(self) -> NoReturn:
        if get_ident() == self._thread:
            self.stops += 1
            signal, count = StopSearch, self.stops
        else:
            self.thread_stops += 1
            signal, count = StopThread, self.thread_stops
        if count > _MOST_STOPS_IGNORED:
            _stop_at_next_line(sys._getframe(), signal)
        raise signal("The run is over.")


def _as_batch(points: ArrayLike) -> Floats:
    batch = as_floats(points)
    if batch.ndim == 2 and len(batch) > LARGEST_BATCH:
        raise BadPoints(
            f"A batch of {len(batch):,} points is above the limit of {LARGEST_BATCH:,}; split it."
        )
    return batch
