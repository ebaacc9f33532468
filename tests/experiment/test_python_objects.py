"""Classes and objects from a script or a notebook cell."""

import importlib
import sys
import threading

import nbformat
import pytest
from nbclient import NotebookClient

import metarail
from metarail.core.plugins.interactive import PickledObject
from metarail.experiment.config import read_config
from metarail.experiment.plan import make_plan

CELL = """
import dataclasses, functools, numpy as np, metarail
SCALES, NAMES = np.array([1.0, 2.0]), {"a", "b", "c"}

@dataclasses.dataclass
class Point:
    size: int = 5

@functools.cache
def batch():
    return Point().size + len(NAMES)

class MySearch(metarail.Algorithm):
    step: float = metarail.tunable(0.1, low=0.01, high=1)

    def search(self, task, rng):
        while True:
            shares = rng.normal(0.5, self.step * SCALES[0], (batch(), task.dimension))
            task.fitness(task.from_unit(shares))

class Bowl(metarail.Problem):
    name = "my/bowl"

    def __init__(self, centre=0.0):
        super().__init__([-1, -1], [1, 1])
        self.centre = centre

    def score(self, points):
        return 1 + ((points - self.centre) ** 2).sum(axis=1)
"""


def cell(text=CELL):
    names = {"__name__": "__main__"}
    exec(text, names)
    return names


def planned(algorithms, problems):
    config = {"problems": problems, "algorithms": algorithms, "seeds": 1, "budget": 1}
    return make_plan(read_config(config))


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("", "", True),
        ("class MySearch", "# A remark.\n\nunused = 1\nclass MySearch", True),
        ("(0.5, self", "(0.4, self", False),
        ("[1.0, 2.0]", "[1.5, 2.0]", False),
        ('"c"}', '"c", "d"}', False),
        ("int = 5", "int = 6", False),
        (".size + len", ".size * len", False),
        ("high=1", "high=2", False),
    ],
)
def test_only_an_edit_that_can_matter_makes_another_algorithm(old, new, same):
    first, second = cell()["MySearch"], cell(CELL.replace(old, new))["MySearch"]
    assert (PickledObject.of(first, "").identity == PickledObject.of(second, "").identity) == same


def test_a_problem_is_its_code_and_its_figures():
    bowl, again = cell()["Bowl"], cell()["Bowl"]
    used = again(0.0)
    assert used.fingerprint and used.reference is None
    prints = [planned(["random"], [p]).problems[0].fingerprint for p in (bowl, used, bowl(0.5))]
    assert prints[0] == prints[1] != prints[2]


def test_what_is_installed_keeps_its_identity_when_given_as_an_object():
    by_name = planned(["pso"], ["section/a6-a7"])
    plan = planned([by_name.algorithms[0].cls], [metarail.problem("section/a6-a7")])
    assert plan.algorithms[0].record == by_name.algorithms[0].record
    assert plan.problems[0].fingerprint == by_name.problems[0].fingerprint


def test_a_reloaded_module_is_another_algorithm_and_travels_whole(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    parcels = []
    for text in (CELL, CELL.replace("int = 5", "int = 60")):
        (tmp_path / "reloaded.py").write_text(text)
        importlib.invalidate_caches()
        parcels.append(PickledObject.of(importlib.import_module("reloaded").MySearch, ""))
        del sys.modules["reloaded"]
    (tmp_path / "reloaded.py").unlink()
    assert parcels[0].identity != parcels[1].identity
    assert parcels[1].opened().search.__globals__["batch"]() == 63


def test_what_cannot_travel_is_refused_by_name():
    names = cell()
    names["SCALES"] = threading.Lock()
    with pytest.raises(metarail.InputError, match=r"my-search cannot be sent.*lock"):
        planned([names["MySearch"]], ["section/a6-a7"])


NOTEBOOK = [
    CELL,
    """
def compare():
    algorithms = [MySearch, MySearch(step=0.2)]
    config = {"problems": [Bowl(0.3)], "algorithms": algorithms, "seeds": 1, "budget": 20}
    return config, metarail.run(config, "out", jobs=1)
config, first = compare()
assert [(run.algorithm, run.status) for run in first.runs] == [
    ("my-search", "ok"), ("my-search (step=0.2)", "ok")
], first.runs
assert metarail.solve(Bowl(0.3), MySearch(step=0.2), budget=20).value == first.runs[1].value
tuning = metarail.tune(config | {"algorithms": [MySearch], "tune": {"trials": 2}}, "tuned", jobs=1)
assert not tuning.algorithms[0].validation.failed_runs
""",
    CELL,
    "assert compare()[1].rows() == first.rows()",
    CELL.replace("(0.5, self", "(0.4, self"),
    "assert compare()[1].runs[0].value != first.runs[0].value",
]


@pytest.mark.slow
def test_a_notebooks_classes_run_tune_and_solve(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, NOTEBOOK)))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert b"cloudpickle" not in (tmp_path / "out" / "results.sqlite").read_bytes()
