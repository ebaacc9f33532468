from itertools import product

import numpy as np
import pytest
from hypothesis import given, strategies as st

import metarail
from metarail.core.driving.exact import ExactSolver
from metarail.core.errors import InputError
from metarail.core.problems.totals import CheapestSplit, apportion
from metarail.core.units import KWH

THREE = {"family": "allocation", "line": "yizhuang", "train": "contest-2015", "from": 6, "to": 9}


@pytest.mark.parametrize(
    ("name", "kwh"), [("a6-a8", 18.675), ("a1-a14", 179.17), ("yizhuang", 184.52)]
)
def test_the_references_match_independent_optima(name, kwh):
    problem = metarail.problem(f"allocation/{name}")
    assert problem.reference.value == pytest.approx(kwh, rel=1e-3)


def test_the_operated_times_are_the_baseline():
    problem = metarail.problem("allocation/yizhuang")
    saving = problem.explain(problem.reference.x).saving
    assert saving.baseline_value == pytest.approx(187.21, rel=1e-3)
    assert saving.value == pytest.approx(problem.reference.value)


@pytest.mark.parametrize("keys", [{"total": 262}, {"total": 320, "run_time": [100, 108]}])
def test_the_even_baseline_is_itself_a_valid_allocation(keys):
    problem = metarail.problem({**THREE, **keys})
    answer = problem.explain(problem.reference.x)
    baseline = [row[5] for row in answer.tables[0].rows]
    assert problem.evaluate([baseline]).fitness[0] == pytest.approx(answer.saving.baseline_value)
    assert sum(baseline) == keys["total"]
    assert not answer.notes


def test_a_saving_bought_with_time_says_so():
    problem = metarail.problem("allocation/yizhuang-free")
    answer = problem.explain(problem.reference.x + 10)
    assert "takes 130 s more than the baseline" in answer.notes[-1]
    assert dict(answer.figures)["penalty_kwh"] == pytest.approx(0.3 * 130)


def test_scores_match_solving_each_section_afresh():
    problem = metarail.problem("allocation/a1-a14")
    points = np.random.default_rng(0).uniform(problem.lower, problem.upper, (4, problem.dimension))
    solvers = [ExactSolver(section, problem.train) for section in problem.sections]
    for point, energy in zip(points, problem.evaluate(points).objectives[:, 0], strict=True):
        rows = problem.explain(point).tables[0].rows
        assert sum(row[2] + (row[3] or 0) for row in rows) == 2086
        assert all(30 <= row[3] <= 45 for row in rows[:-1])
        solved = [each.least_energy(row[2]).energy for each, row in zip(solvers, rows, strict=True)]
        assert energy == pytest.approx(sum(solved) / KWH, rel=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {"total": 290},
        {"total": 315, "dwell": [20, 22]},
        {"total": 290, "form": "free-total", "run_time": [80, 115]},
        {"total": 290, "form": "free-total", "run_time": [80, 115], "sigma": 0.3},
    ],
)
def test_the_reference_is_the_best_of_all_points(keys):
    problem = metarail.problem({**THREE, **keys})
    every = list(product(*map(np.arange, problem.lower, problem.upper + 1)))
    assert problem.evaluate(every).fitness.min() == pytest.approx(problem.reference.value, 1e-12)


def test_the_free_total_is_penalised_and_an_impossible_time_is_a_violation():
    keys = {"total": 300, "form": "free-total", "run_time": [80, 130], "alpha": 2.0, "sigma": 0.5}
    scores = metarail.problem({**THREE, **keys}).evaluate(
        [[110, 100, 100], [84, 100, 100], [80] * 3]
    )
    energy = metarail.problem({**THREE, "total": 310}).evaluate([[110, 100, 100]]).objectives[0, 0]
    assert scores.objectives[0, 0] == pytest.approx(2 * energy + 0.5 * 10)
    assert 0 == scores.violation[0] < scores.violation[1] < scores.violation[2]


def test_curves_from_searched_fronts_cost_a_little_more_than_exact_ones():
    exact = metarail.problem({**THREE, "total": 340})
    staged = metarail.problem({**THREE, "total": 340, "fronts": {"algorithm": "nsga2"}})
    assert 1 < staged.reference.value / exact.reference.value < 1.01
    assert staged.fingerprint != exact.fingerprint


@given(st.data())
def test_every_point_decodes_to_a_valid_total(data):
    bounds = data.draw(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 300)), min_size=1))
    lower, room = np.array(bounds).T.copy()
    upper = lower + room
    total = data.draw(st.integers(int(lower.sum()), int(upper.sum())))
    wishes = [
        data.draw(st.floats(int(low), int(high))) for low, high in zip(lower, upper, strict=True)
    ]
    (shares,) = apportion(np.array([wishes]), lower, upper, total)
    assert shares.sum() == total
    assert (lower <= shares).all() and (shares <= upper).all()
    assert (apportion(shares[None].astype(float), lower, upper, total) == shares).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_split_of_costs_that_are_not_convex(seed):
    costs = list(np.random.default_rng(seed).random((4, 5)))
    split = CheapestSplit(costs, 16)
    for total in range(17):
        ways = (way for way in product(range(5), repeat=4) if sum(way) == total)
        least = min(sum(map(np.take, costs, way)) for way in ways)
        assert split.least[total] == pytest.approx(least)
        assert sum(map(np.take, costs, split.shares(total))) == pytest.approx(least)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"total": 250}, "250 s is below the least possible, 262 s"),
        ({"total": 300, "dwell": 30}, "322 s: .* 262 s in whole seconds and 60 s of dwells"),
        ({"total": 400, "run_time": [90, 120]}, "above the 360 s"),
        ({"total": 300, "run_time": [60, 90]}, "A8 to A9 can be given only 94"),
        ({"total": 300, "dwell": [45, 30]}, r"not \[least, most\]"),
        ({"operated": [100, 100]}, "2 times for 3 sections"),
        ({"operated": [100, 100, 90]}, "A8 to A9 cannot be run in 90 s"),
        ({"total": 300, "fronts": {"algorithm": "pso"}}, "only one objective"),
        ({"operated": [400, 100, 100]}, "400 s, beyond the 340 s"),
        ({"total": 300, "fronts": "nsga2"}, "should be a table"),
        ({}, "either 'total'"),
    ],
)
def test_impossible_instances(keys, message):
    with pytest.raises(InputError, match=message):
        metarail.problem({**THREE, **keys})
