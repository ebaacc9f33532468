"""Two common weaknesses that break no rule: ignoring the budget, and centre bias.

Each test gives a note or `None`. Its budgets, seeds and thresholds are choices. The test of bias
follows J. Kudela, "A critical problem in benchmarking and analysis of evolutionary computation
methods", Nature Machine Intelligence 4 (2022): it compares the error on a function with the error
on a shifted copy.
"""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from statistics import median
from typing import TypeAlias

import numpy as np

from metarail.checks.probes import Check, Heartbeat, Probe, observe
from metarail.core.search.algorithm import Algorithm
from metarail.core.search.execute import RunFailed
from metarail.core.search.ledger import StopSearch
from metarail.core.units import Floats

_SCHEDULE_LENGTH = re.compile(
    r"(max|n|num|total)?_?(iter|iteration|gen|generation|epoch)s?(_?max)?|t_?max", re.IGNORECASE
)
# Just above a long textbook setting: 100 individuals for 1,000 iterations.
_LONG_BUDGET = 110_000
_LONG_SECONDS = 5.0
_EARLY_END_RATIO = 1.05  # a search that stops just short of the budget has not ended early
_PACING_ADVICE = (
    "A smaller budget cuts its schedule off part of the way through. Loop until the run is "
    "stopped, and write task.progress in place of iteration / max_iter."
)
_DIMENSION, _BIAS_BUDGET = 10, 2000
# How many times smaller the error must be to count as bias. It is large, to avoid false alarms.
_BIAS_RATIO = 30
# A biased method may still get stuck in half of its runs, so not every seed need show the bias.
_FEWEST_SEEDS, _MOST_SEEDS, _SEEDS_WITH_BIAS = 3, 12, 5
_LEAST_ERROR = 1e-12

_Case: TypeAlias = tuple[float | Floats, Floats | None]


def habit_checks(algorithm: Algorithm, heartbeat: Heartbeat) -> Iterator[Check]:
    tests: dict[str, Callable[[Algorithm, Heartbeat], str | None]] = {"budget pacing": _pacing}
    if 1 in algorithm.objectives:
        tests["centre and origin bias"] = _bias
    for name, test in tests.items():
        heartbeat.begin(name, searching=True)
        try:
            yield Check(name, note=test(algorithm, heartbeat))
        except RunFailed as failure:
            yield Check(name, note=f"This could not be tried, since a run failed: {failure}")


def _pacing(algorithm: Algorithm, heartbeat: Heartbeat) -> str | None:
    """Many good methods never read the budget, so note only a schedule of a fixed length."""
    objectives = min(algorithm.objectives)
    short, longer = (observe(Probe(4, objectives), algorithm, n, 1, heartbeat) for n in (600, 1800))
    if not short.is_start_of(longer):
        return None
    for name, value in algorithm.params.items():
        if _SCHEDULE_LENGTH.fullmatch(name) and type(value) is int:
            return f"It follows its own {name} = {value}, whatever the budget. {_PACING_ADVICE}"
    length = _own_length(Probe(4, objectives), algorithm, _LONG_BUDGET, 1, heartbeat)
    # A search that stops when it has converged takes another length on another problem.
    other = Probe(4, objectives, centre=0.8)
    if length and length == _own_length(
        other, algorithm, 2 * length, 2, heartbeat, 4 * _LONG_SECONDS
    ):
        return f"It ends after {length:,} evaluations, whatever the budget. {_PACING_ADVICE}"
    return None


def _own_length(
    probe: Probe,
    algorithm: Algorithm,
    budget: int,
    seed: int,
    heartbeat: Heartbeat,
    seconds: float = _LONG_SECONDS,
) -> int | None:
    """The evaluations after which the search returns by itself, if it does so soon enough."""
    deadline = time.monotonic() + seconds

    def on_evaluation() -> None:
        heartbeat()
        if time.monotonic() > deadline:
            raise StopSearch

    # A search may crash in so long a run on so easy a problem. That says nothing about its pacing.
    with suppress(RunFailed):
        length = len(observe(probe, algorithm, budget, seed, on_evaluation).points)
        if length < budget / _EARLY_END_RATIO and time.monotonic() <= deadline:
            return length
    return None


def _bias(algorithm: Algorithm, heartbeat: Heartbeat) -> str | None:
    """Run on a sphere function with its optimum at a special place, and with it moved away."""
    # A golden-ratio sequence from 0.3 to 0.7, so that the moved optimum is off the diagonal too.
    moved: Floats = np.array([0.3 + 0.4 * ((1 + k) * 0.618034 % 1) for k in range(_DIMENSION)])
    # Each case gives the places of the optimum and of the origin, as shares of each range. The last
    # two are mirror images, just inside the bounds, since clipping alone would find a corner.
    places: dict[str, tuple[_Case, _Case]] = {
        "the origin": ((moved, moved), (moved, None)),
        "the centre of the bounds": ((0.5, None), (moved, None)),
        "the lower bounds (the origin of the unit cube)": ((0.01, None), (0.99, None)),
    }
    for place, cases in places.items():
        if ratio := _advantage(algorithm, cases, heartbeat):
            return (
                f"It is pulled to {place}: in {_SEEDS_WITH_BIAS} runs with the optimum there, its "
                f"error was about {ratio:.0e} times smaller than with the optimum moved. So it "
                "looks too good on test functions with their optimum there. Make each step depend "
                "only on differences between points."
            )
    return None


def _advantage(
    algorithm: Algorithm, cases: tuple[_Case, _Case], heartbeat: Heartbeat
) -> float | None:
    """The second case's error divided by the first's; `None` if too few runs show a bias."""
    favoured: list[float] = []
    moved: list[float] = []
    for seed in range(_MOST_SEEDS):
        for errors, (centre, origin) in zip((favoured, moved), cases, strict=True):
            probe = Probe(_DIMENSION, 1, centre=centre, origin_at=origin)
            error = observe(probe, algorithm, _BIAS_BUDGET, seed, heartbeat).least + 1
            errors.append(max(error, _LEAST_ERROR))
        far_better = [each for each in favoured if _BIAS_RATIO * each < min(moved)]
        if len(far_better) == _SEEDS_WITH_BIAS:
            return median(moved) / median(far_better)
        if not far_better and len(favoured) >= _FEWEST_SEEDS:
            break
    return None
