"""Short runs of each bundled algorithm, recorded once for each of its revisions.

After you raise a `revision`, or add an algorithm, run `python -m tests.plugins.replays`. It adds
what is missing, and never changes a record.
"""

import json
from pathlib import Path

import numpy as np

from metarail.core.plugins.registry import discover
from metarail.core.search.execute import execute
from tests.search.functions import Function, rastrigin, sphere, zdt1

PATH = Path(__file__).with_name("replays.json")
BUDGET = 600


def _knapsack():
    """Whole numbers, a constraint and many variables, which switch on other code."""
    sizes = np.sqrt(np.arange(2, 72))

    def score(x):
        return ((x - 6.3) ** 2 / sizes).sum(axis=1), np.maximum(x @ sizes - 1500, 0)

    return Function(score, [0] * 70, [9] * 70, integer=True)


PROBLEMS = {"sphere": sphere(2), "rastrigin": rastrigin(6), "knapsack": _knapsack(), "zdt1": zdt1()}


def bundled():
    return {name: cls for name, origin, cls in discover().algorithms if "metarail_" in origin}


def cases(cls):
    """Its defaults on each problem that it takes, and each other choice or switch on one."""
    fitting = [name for name, each in PROBLEMS.items() if each.objectives in cls.objectives]
    found = {name: (name, {}) for name in fitting}
    for key, declared in cls.parameters().items():
        for value in declared.choices or ([False, True] if declared.kind == "bool" else []):
            if value != declared.default:
                found[f"{key}={value}"] = (fitting[-1], {key: value})
    return found


def replayed(cls, problem, params):
    """The number of evaluations, and sums that any change to a point or to their order moves."""
    original, batches = PROBLEMS[problem], []

    def score(points):
        batches.append(points.copy())
        return original.function(points)

    bounds = original.lower, original.upper
    watched = Function(score, *bounds, original.objectives, integer=original.integer)
    execute(watched, cls(**params), BUDGET, seed=1)
    points = np.concatenate(batches) - original.lower
    weighted = points * np.sqrt(np.arange(1, points.size + 1)).reshape(points.shape)
    return [len(points), float(points.sum()), float(weighted.sum())]


def recorded():
    return json.loads(PATH.read_text("utf-8"))


if __name__ == "__main__":
    records = recorded()
    for name, cls in bundled().items():
        for case, (problem, params) in cases(cls).items():
            if (key := f"{name}, revision {cls.revision}, {case}") not in records:
                records[key] = replayed(cls, problem, params)
    lines = ",\n".join(
        f"  {json.dumps(key)}: {json.dumps(records[key])}" for key in sorted(records)
    )
    PATH.write_text(f"{{\n{lines}\n}}\n", "utf-8")
