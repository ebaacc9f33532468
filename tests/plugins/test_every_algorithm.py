import os
import subprocess
import sys

import moocore
import numpy as np
import pytest

from metarail.checks.conformance import algorithm_checks
from metarail.core.plugins.registry import discover
from metarail.core.search.execute import execute
from tests.search.functions import Function, rastrigin, sphere, zdt1

BUILT_IN = ("metarail_ga", "metarail_pso", "metarail_baselines", "metarail_hybrid")
ALL = {each.name: each.value for each in discover().algorithms if each.origin in BUILT_IN}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def handling(objectives):
    searching = (name for name in ALL if name not in ("random", "diagonal"))
    return [name for name in searching if objectives in ALL[name].objectives]


def finals(problem, name, budget, seeds=3):
    return [execute(problem, ALL[name](), budget, seed).trace for seed in range(seeds)]


@pytest.mark.parametrize("name", ALL)
def test_passes_the_conformance_checks(name):
    assert [each for each in algorithm_checks(ALL[name], 120) if each.failure] == []


@pytest.mark.parametrize("name", handling(1))
@pytest.mark.parametrize("problem", [sphere(10), rastrigin(10)], ids=["sphere", "rastrigin"])
def test_its_worst_run_beats_the_best_of_random_search(name, problem):
    own, floor = ([t.objectives[-1, 0] for t in finals(problem, n, 3000)] for n in (name, "random"))
    assert max(own) < min(floor)


@pytest.mark.parametrize("name", handling(2))
def test_nears_the_front_of_zdt1_where_random_search_does_not(name):
    def volumes(algorithm):
        traces = finals(zdt1(), algorithm, 5000)
        return [moocore.hypervolume(trace.objectives, ref=[1, 1]) for trace in traces]

    assert max(volumes("random")) < 0.3 < 0.9 * 2 / 3 < min(volumes(name))


@pytest.mark.parametrize("name", handling(1) + handling(2)[-1:])
def test_finds_a_feasible_region_that_sampling_would_miss(name):
    count = min(ALL[name].objectives)
    problem = Function(
        lambda x: (x[:, :count], np.maximum(0.85 - x.mean(axis=1), 0)), [0] * 8, [1] * 8, count
    )
    assert [trace.violation[-1] for trace in finals(problem, name, 2000, 2)] == [0, 0]


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize(
    ("upper", "integer", "violation"),
    [([1, 0, 1], False, 0), ([0, 0], False, 0), ([1], True, 0), ([1, 1], False, 1)],
    ids=["a fixed variable", "one point", "one bit", "never feasible"],
)
def test_spends_its_whole_budget_on_a_flat_problem(name, upper, integer, violation):
    count = max(ALL[name].objectives)

    def flat(points):
        return np.zeros((len(points), count)), np.full(len(points), violation)

    problem = Function(flat, [0] * len(upper), upper, count, integer=integer)
    assert execute(problem, ALL[name](), 777, 0).evaluations == 777


@pytest.mark.slow
def test_the_first_run_of_a_process_equals_the_next_and_disturbs_nothing(tmp_path):
    code = """
import logging, os
from metarail.checks.probes import Probe, observe
from metarail.core.plugins.registry import discover

for name, _, cls in discover().algorithms:
    probes = [Probe(3, min(cls.objectives)) for _ in "12"]
    first, second = (observe(each, cls(), 300, 0, lambda: None).points for each in probes)
    assert first.tolist() == second.tolist(), name
assert not logging.getLogger().handlers and "LOG_CFG" not in os.environ
"""
    environment = {key: value for key, value in os.environ.items() if key != "LOG_CFG"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())
