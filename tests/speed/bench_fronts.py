"""Building unseen two-objective instances, and how much of a best-known front `nsga2` dominates."""

import random
import time

import metarail
from metarail.core.problems.indicators import dominated
from metarail_ga import NSGA2
from metarail_suite.names import FRONTS, LAST
from tests.speed.timing import Row

SIZES = 12
LONG_RUN = 200_000
BEST_KNOWN = (
    "service/yizhuang-peak-front",
    "service/yizhuang-time-front",
    *(name for name in FRONTS if "service" in name),
)


def build_seconds(family, remainder):
    """CPU time, with the reference. The number is new to the cache; its remainder sets the size."""
    name = f"fronts/{family}-{SIZES * random.randrange(1, LAST // SIZES) + remainder}"
    start = time.process_time()
    assert metarail.problem(name).reference
    return time.process_time() - start


def builds():
    for family in FRONTS.families:
        build_seconds(family, 3)  # this compiles what the family needs
        usual, largest = build_seconds(family, 5), build_seconds(family, 11)
        times = f"{usual:.1f} and {largest:.1f} s of CPU"
        yield Row(
            f"a new {family} front, middle and largest size", times, "about 10 s", largest < 12
        )


def long_runs():
    for name in BEST_KNOWN:
        problem, seed = metarail.problem(name), random.randrange(1000, 10**6)
        found = metarail.execute(problem, NSGA2(), LONG_RUN, seed).trace.objectives
        beaten = dominated(problem.reference.front, found)
        measure = f"{name}, dominated by nsga2 with seed {seed}"
        yield Row(measure, f"{beaten.sum()} of {len(beaten)}", "at most 5 %", beaten.mean() <= 0.05)


def measure():
    yield from builds()
    yield from long_runs()
