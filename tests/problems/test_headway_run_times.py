"""The headway form in which run times are chosen too."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from metarail.core.errors import InputError
from metarail.core.problems.headway import FAMILY, INSTANCES
from tests.problems.test_headway import instance, points

TABLE = {
    "line": "yizhuang",
    "train": "contest-2015",
    "from": "A6",
    "to": "A9",
    "run_times": [88, 85, 96],
    "trains": 4,
    "gap": [100, 108],
    "span": 312,
}


@cache
def free(**keys):
    return FAMILY.problem({**TABLE, "form": "run-times", "longer_by": 3, **keys})


@pytest.mark.parametrize("keys", [{}, {"power_sections": 2, "auxiliary_kw": 80}, {"group": 2}])
def test_a_point_scores_as_the_day_with_its_run_times_fixed(keys):
    problem = free(**keys)
    batch = np.rint(np.vstack([points(problem, 2), problem.upper]))
    for x, times, score in zip(batch, problem.run_times(batch), problem.score(batch), strict=True):
        fixed = FAMILY.problem({**TABLE, **keys, "run_times": times.tolist()})
        assert times.sum() == 88 + 85 + 96 and fixed.safe_gap <= problem.safe_gap
        assert score == pytest.approx(fixed.evaluate([x[3:]]).fitness[0], rel=1e-6)
        assert dict(problem.explain(x).figures)["net_energy_kwh"] == pytest.approx(score, rel=1e-12)


def test_the_search_and_the_bound_agree_with_brute_force():
    problem = free()
    ranges = [range(int(a), int(b) + 1) for a, b in zip(problem.lower, problem.upper, strict=True)]
    valid = [x for x in product(*ranges) if (sum(x[:3]), sum(x[3:])) == (269, 312)]
    optimum = problem.evaluate(valid).fitness.min()
    assert problem.evaluate([problem.search(0.05).x]).fitness[0] == optimum
    assert 0 < problem.least_cost() * problem.scale <= optimum


def test_the_contests_day_gains_from_free_run_times():
    problem, fixed = instance("headway/100-trains-run-times"), instance("headway/100-trains")
    best = problem.reference
    assert best.bound < best.value < 15_486 < fixed.reference.bound
    answer = problem.explain(best.x)
    assert answer.saving.baseline_value == pytest.approx(
        fixed.evaluate([fixed.day.even()]).fitness[0], rel=1e-5
    )
    times = [row[1] for row in answer.tables[0].rows]
    same = FAMILY.problem({**INSTANCES["headway/100-trains"], "run_times": times})
    assert sum(times) == fixed.schedule.run_times.sum()
    assert same.evaluate([problem.gaps(best.x)]).fitness[0] == pytest.approx(best.value, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"form": "headways"}, "'longer_by' needs form"),
        ({"objective": "overlap"}, 'needs objective = "energy"'),
        ({"gap": 50}, "following rule keeps trains at least"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        free(**keys)
