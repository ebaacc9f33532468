"""The promises of the two-objective instances, on the standard ones and on a few others."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import metarail
from metarail.core.plugins.registry import discover
from metarail.core.problems.indicators import FrontScale, dominated, nondominated
from metarail.experiment.config import matching
from metarail_ga import NSGA2
from metarail_pso import MOPSO
from metarail_suite.allocation_front import AllocationFront
from metarail_suite.generator import first_suitable
from metarail_suite.names import FRONTS
from tests.conftest import slow
from tests.write_listing import built as problem

UNSEEN = [f"fronts/{family}-{1203 + 7 * k * 12}" for k, family in enumerate(FRONTS.families)]
EVERY = [*FRONTS, *map(slow, UNSEEN)]
PINNED = json.loads(Path(__file__).with_name("fronts.json").read_text("utf-8"))


@pytest.mark.parametrize("name", EVERY)
def test_an_instance_never_changes(name):
    built = problem(name)
    scores = built.evaluate([built.lower + 0.4 * (built.upper - built.lower)]).objectives[0]
    assert [built.fingerprint, pytest.approx(scores.tolist(), rel=1e-6)] == PINNED[name]


@pytest.mark.parametrize("name", EVERY)
def test_a_front_is_reached_by_its_points_and_not_by_a_diagonal(name):
    built, reference = problem(name), problem(name).reference
    assert 10 <= built.dimension <= 200 and name.startswith(f"fronts/{built.family}-")
    assert built.independent and (reference.kind == "exact") == (built.family != "service")
    assert len(nondominated(reference.front)) == len(reference.front) >= 20
    if built.family != "section":
        objectives, violation, _ = built.evaluate(reference.x)
        assert objectives == pytest.approx(reference.front) and not violation.any()
    scale = FrontScale(reference.front)
    for each in (built, built.plain):
        objectives, violation, _ = each.evaluate(np.linspace(each.lower, each.upper, 1500))
        assert scale.hypervolume(objectives[violation == 0]) < 0.99 * scale.reference_hypervolume


@pytest.mark.parametrize(
    "name", [n if n[-1] == "3" else slow(n) for n in FRONTS if "serv" not in n]
)
def test_no_search_dominates_an_exact_front(name):
    built, reference = problem(name), problem(name).reference
    traces = [metarail.execute(built, each(), 10_000, 0).trace for each in (MOPSO, NSGA2)]
    found = [each.objectives[each.violation == 0] for each in traces]
    if reference.x is None:  # the solver's curve holds only to its accuracy, in time as well
        found = [each * (1 + reference.accuracy) for each in found]
    else:  # these searches seldom reach the front, but its own points' neighbours do
        steps = np.random.default_rng(0).choice(
            [-1, 0, 1], (30, built.dimension), p=[0.05, 0.9, 0.05]
        )
        near = (reference.x[:, None] + steps).reshape(-1, built.dimension)
        objectives, violation, _ = built.evaluate(near.clip(built.lower, built.upper))
        found.append(objectives[violation == 0])
    assert not dominated(reference.front, np.concatenate(found), 1e-7).any()


def test_an_allocations_front_agrees_with_brute_force_and_with_its_family():
    table = {"family": "allocation", "line": "yizhuang", "train": "beijing", "name": "short"}
    table |= {"dwell": 30, "load_t": 0}
    front = AllocationFront(table | {"spare": [9, 0, 30, 0, 0, 14, *[0] * 7]})
    every = itertools.product(*map(np.arange, front.lower, front.upper + 1))
    objectives = front.evaluate(list(every)).objectives
    assert front.reference.front == pytest.approx(nondominated(objectives))
    x, (seconds, energy) = front.reference.x[20], front.reference.front[20]
    same = metarail.problem(table | {"total": int(seconds)})
    assert same.evaluate([x]).fitness[0] == pytest.approx(energy)
    assert dict(front.explain(x).figures) == pytest.approx(
        {"energy_kwh": energy, "total_s": seconds}
    )


@pytest.mark.parametrize("name", [name for name in FRONTS if "service" in name or "delay" in name])
def test_a_front_that_is_slow_to_find_is_stored(name):
    assert problem(name).best_known.reference(problem(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", FRONTS)
def test_a_standard_instance_is_the_first_suitable_draw(name):
    built = problem(name)
    assert first_suitable(FRONTS, built.family, int(name[-1]))[1].fingerprint == built.fingerprint
    if built.family == "delay":
        assert built.plain.reference.front == pytest.approx(built.reference.front)


def test_a_pattern_names_the_standard_instances():
    known = discover().problem_names()
    assert list(matching("problem", "fronts/*", known)) == list(FRONTS) and len(FRONTS) == 30
    with pytest.raises(metarail.InputError, match="no problem 'fronts/headway-1'"):
        metarail.problem("fronts/headway-1")
