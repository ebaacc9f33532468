"""Exact references against brute force, and the search against the exact references."""

import itertools

import numpy as np
import pytest

from metarail_service.family import INSTANCES
from metarail_service.reference import (
    every_timetable,
    searched_points,
    timetable_count,
    with_full_reuse,
)
from tests.service.services import TINY, named, random_points, short, undominated


def brute_force(problem):
    """The objectives of every point in the box, whether or not the decoder must mend it."""
    ranges = [range(int(a), int(b) + 1) for a, b in zip(problem.lower, problem.upper, strict=True)]
    grid = np.stack(np.meshgrid(*ranges, copy=False), axis=-1).reshape(-1, problem.dimension)
    return problem.evaluate(grid).objectives


@pytest.mark.parametrize(
    "keys",
    [{}, {"auxiliary_kw": 80, "power_sections": 1}, {"fleet": 5, "turnaround": 70}],
)
def test_enumeration_agrees_with_brute_force(keys):
    problem = short(**TINY, **keys)
    assert (problem.reference.kind, problem.reference.value) == (
        "exact",
        brute_force(problem).min(),
    )
    assert sum(map(len, every_timetable(problem.rules))) == timetable_count(problem.rules)


def test_the_named_exact_instance_agrees_with_brute_force():
    problem = named("service/a6-a9")
    # The two dwells of a trip add up to 60 s.
    dwells = range(20, 41)
    points = [
        (o, a, 60 - a, b, 60 - b) for o, a, b in itertools.product(range(180), dwells, dwells)
    ]
    least = problem.evaluate(points).fitness.min()
    assert (problem.reference.kind, problem.reference.value) == ("exact", least)


@pytest.mark.parametrize("form", ["peak-front", "time-front"])
def test_an_exact_front_agrees_with_brute_force_and_the_search_comes_close(form):
    problem = short(**TINY, form=form, power_sections=1, fleet=5, turnaround=70)
    front = problem.reference.front
    assert problem.reference.kind == "exact" and len(front) > 2
    assert front.tolist() == undominated(brute_force(problem))
    found = problem.evaluate(searched_points(problem, 0.3)).objectives
    shortfall = (found[None] / front[:, None]).max(axis=2).min(axis=1)
    assert shortfall.max() < 1.005


@pytest.mark.parametrize("auxiliary", [0, 80])
def test_dynamic_programming_is_exact_where_nothing_is_offered(auxiliary):
    tiny = short(**TINY, regeneration=0, auxiliary_kw=auxiliary, vary=["dwells", "run_times"])
    assert with_full_reuse(tiny.rules, tiny.net)[0] / 3.6e6 == brute_force(tiny).min()
    larger = short(regeneration=0, auxiliary_kw=auxiliary)
    assert timetable_count(larger.rules) > 10**7 and larger.reference.kind == "exact"
    assert larger.evaluate(searched_points(larger, 0.1)).fitness[0] >= larger.reference.value


@pytest.mark.parametrize("keys", [{}, {"auxiliary_kw": 80}, {"vary": ["dwells", "run_times"]}])
def test_the_search_finds_the_exact_optimum_of_a_small_problem(keys):
    problem = short(**TINY | {"run_time_change": 2, "dwell": [27, 33]}, **keys)
    assert problem.reference.kind == "exact"
    assert problem.evaluate(searched_points(problem, 1)).fitness[0] == problem.reference.value
    assert with_full_reuse(problem.rules, problem.net)[0] / 3.6e6 <= problem.reference.value


def test_the_search_repeats_and_a_given_point_replaces_it():
    searched = short(effort=0.2).reference
    assert searched.kind == "best-known" and searched.bound < searched.value
    assert short(effort=0.2).reference.x.tolist() == searched.x.tolist()
    given = short(best_known=searched.x.astype(int).tolist(), effort=1e-6).reference
    assert given.value == searched.value < short(effort=1e-6).reference.value


@pytest.mark.parametrize("name", INSTANCES)
def test_each_named_instance_is_proved_or_stored(name):
    problem = named(name)
    reference = problem.reference
    assert len(set(problem.variables)) == problem.dimension
    assert reference.kind == "exact" or problem.best_known.reference(problem)
    sample = problem.evaluate(random_points(problem, 200)).objectives
    if problem.objectives == 1:
        assert problem.evaluate([reference.x]).fitness[0] == reference.value
        assert (reference.bound or 0) <= reference.value <= sample.min()
    else:
        assert np.array_equal(problem.evaluate(reference.x).objectives, reference.front)
        assert (reference.front[None] <= sample[:, None]).all(axis=2).any(axis=1).all()


def test_more_freedom_lowers_the_reference():
    offset, dwells, run_times, everything = (
        named(f"service/yizhuang{each}").reference.value
        for each in ("-offset", "-dwells", "-run-times", "")
    )
    assert dwells <= 286.6
    on_network = [named(f"service/yizhuang-750v{each}").reference.value for each in ("", "-dwells")]
    assert on_network[0] < on_network[1] <= 280.3
    assert everything < min(dwells, run_times) <= max(dwells, run_times) < offset
