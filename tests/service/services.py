"""Small services that the tests share."""

from functools import cache

import numpy as np

import metarail
from metarail_service.family import FAMILY

# Three sections of Yizhuang, whose runs the named instances need too.
SHORT = {
    "line": "yizhuang",
    "train": "contest-2015",
    "from": "A6",
    "to": "A9",
    "headway": 130,
    "run_times": [110, 107, 122],
    "run_time_change": 2,
    "dwell": [25, 35],
    "power_sections": ["A7"],
}
TINY = {"to": "A8", "run_times": [110, 107], "run_time_change": 1, "dwell": [29, 31]}


def short(**changes):
    """A key that is set to `None` is left out."""
    return FAMILY.problem({k: v for k, v in (SHORT | changes).items() if v is not None})


def on_network(**changes):
    return short(**{"power_sections": None, "supply": "750V"} | changes)


named = cache(metarail.problem)


def random_points(problem, count, seed=0):
    rng = np.random.default_rng(seed)
    return np.rint(rng.uniform(problem.lower, problem.upper, (count, problem.dimension)))


def undominated(objectives):
    front = []
    for energy, second in sorted(set(map(tuple, objectives.tolist()))):
        if not front or second < front[-1][1]:
            front.append([energy, second])
    return front


def both_trips(timetable):
    """The offset, and each direction's durations."""
    offset, *durations = timetable.tolist()
    return offset, durations[: len(durations) // 2], durations[len(durations) // 2 :]
