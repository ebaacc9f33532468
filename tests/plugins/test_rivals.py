"""The outside rivals, which run through their own libraries."""

import numpy as np
import pytest

import metarail
from metarail.checks.conformance import algorithm_checks
from metarail.core.plugins.registry import discover
from metarail.experiment.plan import plan_algorithms
from tests.search.functions import Function

RIVALS = {name: cls for name, origin, cls in discover().algorithms if origin == "metarail_rivals"}


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVALS)
def test_passes_the_conformance_checks(name):
    assert [each for each in algorithm_checks(RIVALS[name], 120) if each.failure] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVALS)
def test_finds_a_feasible_region_that_sampling_would_miss(name):
    count = RIVALS[name].objectives[0]
    problem = Function(
        lambda x: (x[:, :count], np.maximum(0.85 - x.mean(axis=1), 0)), [0] * 8, [1] * 8, count
    )
    assert metarail.execute(problem, RIVALS[name](), 2000, 0).trace.violation[-1] == 0


@pytest.mark.parametrize("name", [each for each in RIVALS if each not in ("arrde", "pymoo-pso")])
def test_pymoo_breeds_whole_numbers_and_leaves_real_ones_alone(name, monkeypatch):
    asked, evaluate = [], metarail.Task.evaluate
    monkeypatch.setattr(metarail.Task, "evaluate", lambda t, x: asked.append(x) or evaluate(t, x))
    count = RIVALS[name].objectives[0]
    problem = Function(lambda x: x[:, :count], [0, 0], [50, 50], count, integer=[True, False])
    metarail.execute(problem, RIVALS[name](population=20), 100, 0)
    whole, real = np.concatenate(asked).T
    assert (whole % 1 == 0).all() and (real % 1 > 0).mean() > 0.5


def test_pymoos_ga_spends_its_budget_where_few_points_exist():
    problem = Function(lambda x: x[:, 0], [0], [1], integer=True)
    assert metarail.execute(problem, RIVALS["pymoo-ga"](population=4), 200, 0).evaluations == 200


def test_a_star_skips_them_and_their_own_pattern_does_not(tmp_path):
    def labels(pattern):
        return {each.label for each in plan_algorithms([pattern], discover(), tmp_path)}

    assert labels("*").isdisjoint(RIVALS) and labels("pymoo-*") == RIVALS.keys() - {"arrde"}


def test_a_users_algorithm_keeps_a_name_that_a_rival_has_since_taken(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "import metarail\nclass PymooNsga2(metarail.Algorithm):\n    def search(self, *_): ..."
    )
    assert discover([file]).algorithm_origin("pymoo-nsga2") == "mine.py"
