"""Stored best points: they are scored again, and renewing never loses one."""

import json
import shutil

import numpy as np
import pytest

import metarail
from metarail import BestKnown, Reference


class Bowl(metarail.Problem):
    """Points with a negative first variable are infeasible."""

    name, lift = "bowl", 0.0

    def __init__(self, upper=9):
        super().__init__([-9, -9], [upper, upper], integer=[True, False])

    def score(self, points):
        return 1 + self.lift + ((points + 1) ** 2).sum(axis=1), np.maximum(-points[:, 0], 0)


class Pair(Bowl):
    objectives = 2

    def score(self, points):
        return points


@pytest.fixture
def store(tmp_path):
    return BestKnown(tmp_path / "known.json")


def test_the_best_feasible_point_and_the_highest_bound_stay(store):
    assert store.reference(Bowl()) is None
    store.keep(Bowl(), [Reference(x=np.array([2, 0.5]), bound=1.5)], [[-1, -1]])
    store.keep(Bowl(), [Reference(0.0, x=np.array([3, 3]), bound=0.5)])
    kept = store.reference(Bowl())
    assert (kept.value, kept.x.tolist(), kept.bound) == (12.25, [2, 0.5], 1.5)
    assert store.keep(Bowl(), points=[[0.2, 0]]).x.tolist() == [0, 0]
    proved = store.keep(Bowl(), [Reference(x=np.array([0, -1]), bound=2.0)])
    assert (proved.value, proved.kind) == (2, "exact") == (2, store.reference(Bowl()).kind)


def test_a_front_keeps_every_point_that_no_other_dominates(store):
    store.keep(Pair(), points=[[5, 1], [1, 5], [3, 3], [3, 3]])
    store.keep(Pair(), [Reference(x=np.array([[2, 2], [6, 6], [0, 7]]))])
    kept = store.reference(Pair())
    assert kept.front.tolist() == kept.x.tolist() == [[0, 7], [1, 5], [2, 2], [5, 1]]


def test_a_proof_is_not_believed_once_the_scores_have_changed(store):
    store.keep(Bowl(), [Reference(2.0, "exact", x=np.array([0, -1]), bound=2.0)])
    changed = Bowl()
    changed.lift = 1.0
    kept = store.reference(changed)
    assert (kept.value, kept.kind, kept.bound) == (3, "best-known", None)


def test_the_point_of_an_earlier_problem_is_no_reference_but_is_tried(store):
    store.keep(Bowl(), points=[[5, 0]])
    assert store.reference(Bowl(upper=4)) is None
    assert store.keep(Bowl(upper=4), points=[[4, 4]]).x.tolist() == [4, 0]


def test_an_optimum_with_no_point_is_kept(store):
    store.keep(Bowl(), [Reference(1.5, "exact", accuracy=1e-4)], [[0, 0]])
    kept = store.reference(Bowl())
    assert (kept.value, kept.kind, kept.accuracy, kept.x) == (1.5, "exact", 1e-4, None)


def test_an_infeasible_point_is_not_stored(store):
    with pytest.raises(metarail.InputError, match="No feasible point of bowl"):
        store.keep(Bowl(), points=[[-1, 0]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<<<<<<< a conflict", "line 1"),
        ('{"version": 2}', "its version is 2"),
        ('{"version": 1, "problems": {"bowl": {}}}', "it lacks 'fingerprint'"),
    ],
)
def test_a_damaged_file_is_named_and_left_alone(store, text, cause):
    store.path.write_text(text)
    with pytest.raises(metarail.InputError, match=rf"known\.json is not a file of .*{cause}"):
        store.keep(Bowl(), points=[[1, 0]])
    assert store.path.read_text() == text


@pytest.mark.parametrize(
    "name",
    [
        "headway/100-trains",
        "delay/random",
        "service/yizhuang-dwells",
        "service/yizhuang-peak-front",
        "retime/harbour",
        "suite/headway-3",
        "suite/section-1",
    ],
)
def test_a_short_search_changes_nothing_that_is_stored(name, store, cli, monkeypatch):
    problem = metarail.problem(name)
    shutil.copy(problem.best_known.path, store.path)
    before = json.loads(store.path.read_text())["problems"]
    monkeypatch.setattr(type(problem), "best_known", store)
    printed = cli("plugin", "renew", name, "--effort", 0.002, "--seed", 5)
    assert printed.out.startswith(name) and printed.out.endswith("; unchanged\n")
    after = json.loads(store.path.read_text())["problems"]
    assert [each["points"] for each in after.values()] == [e["points"] for e in before.values()]


@pytest.mark.slow
def test_the_points_of_a_folders_runs_are_tried(store, cli, monkeypatch, tmp_path):
    problem = metarail.problem("headway/100-trains")
    shutil.copy(problem.best_known.path, store.path)
    monkeypatch.setattr(type(problem), "best_known", store)
    keys = {"problems": [problem.name], "algorithms": ["random"], "seeds": 1, "budget": 50}
    (run,) = metarail.run(keys, out=tmp_path / "runs", jobs=1).runs
    store.path.unlink()
    monkeypatch.setattr(type(problem), "find_reference", lambda self: None)
    printed = cli("plugin", "renew", problem.name, "--effort", 0, "--from", tmp_path / "runs")
    assert printed.out.endswith("best-known; new\n")
    assert store.reference(problem).value == pytest.approx(run.value)


def test_a_problem_that_stores_nothing_is_refused(cli):
    printed = cli("plugin", "renew", "allocation/a6-a8")
    assert printed.status == 2 and "allocation/a6-a8 stores no points" in printed.err
