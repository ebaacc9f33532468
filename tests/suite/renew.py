"""Search again for the standard suite's references: `python -m tests.suite.renew [PATTERN]`.

The shipped baselines' best points compete too. A stored point is replaced only by a better one, and
an instance itself never changes.
"""

import json
import sys
from fnmatch import fnmatchcase

import numpy as np

import metarail
from metarail.analysis.baselines import shipped
from metarail.core.problems.headway.search import search
from metarail_suite.generator import first_suitable
from metarail_suite.names import Instances
from metarail_suite.stored import PATH, VERSION
from metarail_suite.tables import drawn_table

# About four times the effort that an unseen instance gets.
HEADWAY_EFFORT, SERVICE_EFFORT, SEED = 6.0, 4.0, 1


def longer_search(problem, table):
    """A point of the plain problem."""
    if problem.family == "headway":
        return search(problem.plain.day, problem.plain.profiles, HEADWAY_EFFORT, SEED).x
    return metarail.problem(table | {"effort": SERVICE_EFFORT}).reference.x


def entry(family, number, old):
    draw, problem = first_suitable(family, number)
    assert old is None or old["fingerprint"] == problem.fingerprint, "the instance has changed"
    reference = problem.reference
    value, x = reference.value, reference.x
    if reference.kind != "exact":
        found = longer_search(problem, drawn_table(family, number, draw))
        of_baselines = [run.x for run in shipped().runs if run.problem == problem.name]
        points = np.array([*([old["x"]] if old else []), x, problem.mirror(found), *of_baselines])
        fitness = problem.evaluate(points).fitness
        value, x = float(fitness.min()), points[fitness.argmin()]
    return {
        "draw": draw,
        "fingerprint": problem.fingerprint,
        "kind": reference.kind,
        "accuracy": reference.accuracy,
        "value": value,
        "bound": reference.bound,
        "x": None if x is None else x.astype(int).tolist(),
    }


def main(pattern="*"):
    stored = json.loads(PATH.read_text("utf-8"))["instances"] if PATH.exists() else {}
    for name, keys in Instances().items():
        if fnmatchcase(name, pattern):
            stored[name] = entry(keys["of"], keys["instance"], stored.get(name))
            print(name, {key: stored[name][key] for key in ("draw", "kind", "value")}, flush=True)
            rows = (
                f"  {json.dumps(n)}: {json.dumps(stored[n])}" for n in Instances() if n in stored
            )
            lines = ",\n".join(rows)
            PATH.write_text(f'{{"version": {VERSION}, "instances": {{\n{lines}\n}}}}\n', "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
