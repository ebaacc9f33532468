"""The best-known policy for random delays: stored for the built-in problems, else searched.

`python -m metarail.problems.delay` searches for the stored ones again.
"""

import json
from pathlib import Path

import numpy as np

from metarail.problems.base import Problem
from metarail.progress import tracked, working
from metarail.units import Floats

STORE = Path(__file__).with_name("best_known.json")
STORE_VERSION = 1

_QUICK_ROUNDS = 60
_QUICK_DEPARTURES = 10_000
_PARTS = 3
# The three parts of a section trade off along a ridge, which steps in one part cannot follow.
_RIDGE = np.array(
    [(a, b, c) for a in (-1, 0, 1) for b in (-8, -4, -2, -1, 0, 1, 2, 4, 8) for c in (-1, 0, 1)]
)


def best_known(problem: Problem, departures: int) -> Floats:
    """A problem whose scenarios hold many `departures` is searched for fewer rounds."""
    stored = json.loads(STORE.read_text("utf-8"))["policies"].get(problem.fingerprint)
    if stored:
        return np.array(stored["x"], dtype=float)
    return search(problem, _QUICK_ROUNDS * _QUICK_DEPARTURES // max(departures, _QUICK_DEPARTURES))


def search(problem: Problem, rounds: int, seed: int = 0) -> Floats:
    """Iterated local search: redraw a section or two, descend around them, keep what is better."""
    rng = np.random.default_rng(seed)
    lower, upper = problem.lower.reshape(-1, _PARTS), problem.upper.reshape(-1, _PARTS)
    everywhere = set(range(len(upper)))
    with working("Searching for a reference policy"):
        best, least = _descend(problem, np.rint(upper * (0.5, 0.5, 1)), everywhere)
    for _ in tracked(range(rounds), "Improving the reference policy"):
        first = int(rng.integers(len(upper)))
        block = slice(first, first + int(rng.integers(1, 3)))
        start = best.copy()
        start[block] = np.rint(rng.uniform(lower[block], upper[block]))
        policy, cost = _descend(problem, start, set(range(len(upper))[block]))
        if cost < least:
            best, least = policy, cost
    return _descend(problem, best, everywhere)[0].ravel()


def _descend(problem: Problem, policy: Floats, doubtful: set[int]) -> tuple[Floats, float]:
    """Improve one section at a time. Each change puts its neighbours in doubt again."""
    upper, doubtful = problem.upper.reshape(policy.shape), set(doubtful)
    least = float(problem.evaluate([policy.ravel()]).fitness[0])
    while doubtful:
        section = min(doubtful)
        doubtful.remove(section)
        options = np.unique(np.clip(policy[section] + _RIDGE, 0, upper[section]), axis=0)
        trials = np.repeat(policy[None], len(options), axis=0)
        trials[:, section] = options
        costs = problem.evaluate(trials.reshape(len(options), -1)).fitness
        if costs.min() < least:
            policy, least = trials[costs.argmin()], float(costs.min())
            doubtful.update(range(max(section - 1, 0), min(section + 2, len(policy))))
    return policy, least
