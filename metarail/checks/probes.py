"""Small problems on which an algorithm is observed, and the heartbeat of a running check."""

import time
from collections.abc import Callable
from threading import get_ident
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metarail.core.problems.problem import Problem
from metarail.core.search.algorithm import Algorithm
from metarail.core.search.execute import run_search
from metarail.core.search.ledger import Ledger
from metarail.core.units import Floats
from metarail.experiment.workers import output_log
from metarail.experiment.workers.worker import Stage, send

# These three values are choices.
DEFAULT_TIMEOUT = 20.0
"""The seconds that a search may run without an evaluation."""
GRACE_SECONDS = 10.0
"""Loading a plugin or finding a reference may take twice the timeout, plus this."""
_BEATS_PER_TIMEOUT = 20


class Heartbeat:
    """Outside a worker process, it does nothing."""

    def __init__(self, timeout: float = DEFAULT_TIMEOUT) -> None:
        self.timeout, self.slow_limit = timeout, 2 * timeout + GRACE_SECONDS
        self._stage, self._sent = Stage("starting"), 0.0

    def begin(self, name: str, *, searching: bool = False) -> None:
        """Start a check. While `searching`, an evaluation must come within the timeout."""
        search_limit = self.timeout * (1 + 1 / _BEATS_PER_TIMEOUT)
        self._stage, self._sent = Stage(name, search_limit if searching else self.slow_limit), 0.0
        self()

    def __call__(self) -> None:
        """Report that the check is still running."""
        if (now := time.monotonic()) - self._sent > self.timeout / _BEATS_PER_TIMEOUT:
            self._sent = now
            send(self._stage)


class Check(NamedTuple):
    """`failure` gives the cause and what to change. A `note` is advice, and fails nothing."""

    name: str
    failure: str | None = None
    note: str | None = None


class Probe(Problem):
    """A sphere function with its minimum, -1, at `centre`, which is a share of each range.

    A second objective has its minimum at `1 - centre`. Each variable has different bounds, to catch
    a search that assumes the unit cube. `origin_at` moves them, so that 0 lies at that share.
    """

    name = "probe"

    def __init__(
        self,
        dimension: int,
        objectives: int,
        *,
        integer: ArrayLike = False,
        constrained: bool = False,
        centre: float | Floats = 0.3,
        origin_at: Floats | None = None,
    ) -> None:
        span = 4.0 + np.arange(dimension) % 5
        lower = 7.0 * np.arange(dimension) - 12 if origin_at is None else -origin_at * span
        super().__init__(lower, lower + span, integer=integer)
        self.objectives = objectives
        self._constrained = constrained
        self._centres = (centre, 1 - centre)[:objectives]
        self._span = span
        self.seen: list[Floats] = []
        self.threads: set[int] = set()

    def score(self, points: Floats) -> tuple[Floats, Floats]:
        self.seen.append(points.copy())
        self.threads.add(get_ident())
        shares = (points - self.lower) / self._span
        spheres = np.column_stack(
            [((shares - each) ** 2).sum(axis=1) - 1 for each in self._centres]
        )
        if not self._constrained:
            return spheres, np.zeros(len(points))
        return spheres, np.maximum(0.7 - shares.mean(axis=1), 0)


class Observation(NamedTuple):
    points: Floats
    """Every point that was scored, in order."""
    least: float
    """The first objective where the run last improved."""
    stopped_at_once: bool
    threaded: bool

    def is_start_of(self, other: "Observation") -> bool:
        """Whether the other run began by asking for the same points."""
        if self.threaded or other.threaded:
            # The order of threads is random, and so is the point at which the budget cuts a batch.
            first_half = self.points[: (len(self.points) + 1) // 2]
            return set(map(bytes, first_half)) <= set(map(bytes, other.points))
        return np.array_equal(self.points, other.points[: len(self.points)])


def observe(
    probe: Probe, algorithm: Algorithm, budget: int, seed: int, on_evaluation: Callable[[], None]
) -> Observation:
    """Run the algorithm in this process; raises `RunFailed`."""
    output_log.take()  # so that a failure shows only this run's output
    ledger = Ledger(probe, budget, lambda *_: on_evaluation())
    outcome, stopped_at_once = run_search(ledger, algorithm, seed)
    least = float(outcome.trace.objectives[-1, 0])
    return Observation(np.vstack(probe.seen), least, stopped_at_once, len(probe.threads) > 1)
