"""What must hold for every built-in problem, and for the interface that they share."""

import pickle

import numpy as np
import pytest

import metarail
from metarail.core.errors import InputError
from metarail.core.plugins.built_in import metarail_families


@pytest.mark.parametrize("name", [name for each in metarail_families() for name in each.instances])
def test_every_problem_keeps_the_contract(name):
    problem = metarail.problem(name)
    assert problem.name == name
    assert len(set(problem.variables)) == problem.dimension
    inside = np.random.default_rng(0).uniform(problem.lower, problem.upper, (70, problem.dimension))
    points = np.vstack([problem.lower, problem.upper, inside])
    scores = problem.evaluate(points)
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.fingerprint == problem.fingerprint
    for row in (0, 1, 2, 71):
        alone = copy.evaluate(points[[row]])
        assert np.array_equal(alone.objectives[0], scores.objectives[row])
        assert alone.violation[0] == scores.violation[row]
    assert problem.explain(points[2]).tables
    reference = problem.reference
    assert reference.kind == "exact" or "headway" in name or "random" in name
    if problem.objectives == 1:
        assert scores.fitness.min() >= reference.value - reference.accuracy * abs(reference.value)
    if reference.x is not None and problem.objectives == 1:
        assert problem.evaluate([reference.x]).fitness[0] == pytest.approx(reference.value)


def test_trains_of_no_length_do_not_share_a_platform():
    table = {"family": "headway", "line": "batong", "train": "beijing", "to": 3, "dwell": 90}
    assert metarail.problem({**table, "trains": 3}).safe_gap > 90


class Bowl(metarail.Problem):
    name = "bowl"

    def __init__(self, score=lambda points: (points**2).sum(axis=1)):
        super().__init__([-2, -2], [2, 2], integer=[True, False])
        self._score = score

    def score(self, points):
        return self._score(points)


def test_whole_numbers_are_rounded_by_the_problem():
    assert Bowl().evaluate([[0.6, 0.5]]).objectives.tolist() == [[1.25]]


def test_every_feasible_point_beats_every_infeasible_one():
    problem = Bowl(lambda points: (np.array([1e12, -1e12, -1e12]), np.array([0, 1e-30, 1.0])))
    assert (np.diff(problem.evaluate(np.zeros((3, 2))).fitness) > 0).all()


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([0, 0], r"wrong shape, \(2,\); expected \(n, 2\)"),
        ([[0, 0], [0, 3]], r"\(x2\) of point 1 is out of bounds: 3.0"),
        ([[np.nan, 0]], r"\(x1\) of point 0 is NaN"),
        ([["a", 0]], "array of numbers"),
    ],
)
def test_bad_points(points, message):
    with pytest.raises(InputError, match=message):
        Bowl().evaluate(points)


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda points: points, "shape"),
        (lambda points: points[:, 0] * np.nan, "NaN"),
        (lambda points: (points[:, 0], points[:, 0] - 1), "negative violation"),
        (lambda points: points[:, 0] + 1e20, "worst"),
    ],
)
def test_bad_scores(score, message):
    with pytest.raises(InputError, match=message):
        Bowl(score).evaluate([[0, 0]])


def test_keys_change_a_named_problem_and_its_lists_follow():
    problem = metarail.problem("allocation/yizhuang", keys={"to": "A4"})
    assert problem.name != "allocation/yizhuang"
    assert (problem.dimension, problem.reference.x.sum()) == (3, 102 + 99 + 137)
