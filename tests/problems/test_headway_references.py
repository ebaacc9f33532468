"""The headway searches and bounds against brute force, and the stored solutions."""

from itertools import product

import numpy as np
import pytest

from metarail.core.problems.headway import FAMILY, INSTANCES
from metarail.core.problems.headway.beam import beam_search
from metarail.core.problems.headway.bounds import least_cost
from metarail.core.problems.headway.search import (
    anneal,
    anneal_patterns,
    best_of_all,
    pattern_count,
    search,
)
from tests.problems.test_headway import instance, points, short

TINY = [
    {"trains": 6, "gap": [128, 136], "span": 660},
    {"trains": 4, "gap": [70, 250], "span": 480},
    {"trains": 7, "gap": [75, 79], "span": 461},
    {"trains": 5, "gap": [300, 320], "span": 1250},
    {"trains": 6, "gap": [110, 120], "span": 570, "power_sections": 2},
    {"trains": 7, "gap": [190, 215], "span": 930, "peaks": [[400, 930]], "peak_gap": [128, 137]},
]
OBJECTIVES = ["energy", "overlap"]


def every_point(day):
    """Brute force: all whole patterns within bounds that have their period's sum."""
    by_period = [
        [
            (*head, last)
            for head in product(range(each.least, each.most + 1), repeat=each.group - 1)
            if each.least <= (last := each.pattern_seconds - sum(head)) <= each.most
        ]
        for each in day.periods
    ]
    return np.array([sum(parts, ()) for parts in product(*by_period)])


def costs(problem, batch):
    return problem.costs(np.atleast_2d(batch))


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("changes", TINY)
def test_searches_and_bounds_agree_with_brute_force(changes, objective):
    problem = short(objective=objective, **changes)
    day, profiles = problem.day, problem.profiles
    optimum = costs(problem, every_point(day)).min()
    found = beam_search(day, profiles, 1.0)
    assert costs(problem, found.x) == optimum
    assert least_cost(day, profiles) <= least_cost(day, profiles, thorough=True) <= optimum
    assert (problem.reference.kind, problem.reference.value) == ("exact", optimum * problem.scale)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_annealing_finds_the_optimum_of_a_small_day(objective):
    problem = short(objective=objective, trains=5, gap=[100, 130], span=460, power_sections=2)
    day, profiles = problem.day, problem.profiles
    swing = profiles.pair_gains(0).std()
    rng = np.random.default_rng(0)
    # The day has two basins of nearly equal depth, and a chain ends in either.
    ends = [anneal(day, profiles, day.even(), (swing, swing / 500), 0.01, rng) for _ in range(20)]
    assert (day.decode(np.array(ends)) == ends).all()
    optimum = costs(problem, every_point(day)).min()
    assert costs(problem, ends).min() == optimum < costs(problem, day.even())


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"trains": 40, "gap": [300, 500], "span": 14_000}, "exact"),
        ({"trains": 60, "gap": [250, 254], "span": 14_870}, "exact"),
        ({"trains": 30, "gap": [100, 300], "span": 5000}, "best-known"),
    ],
)
def test_a_users_day_is_exact_only_where_nothing_was_left_out(changes, kind):
    problem = short(**changes)
    reference = problem.reference
    assert reference.kind == kind
    assert problem.evaluate([reference.x]).fitness[0] == reference.value
    assert reference.value < problem.evaluate(points(problem, 20)).fitness.min()
    assert reference.bound is None if kind == "exact" else reference.bound < reference.value


def test_dynamic_programming_knows_when_it_has_kept_everything():
    roomy, crowded = short(trains=4, gap=[128, 136], span=396), short(**TINY[1])
    found = beam_search(roomy.day, roomy.profiles, 1.0)
    assert found.is_optimal
    assert costs(roomy, found.x) == costs(roomy, every_point(roomy.day)).min()
    assert not beam_search(crowded.day, crowded.profiles, 1.0).is_optimal


def test_a_starved_search_claims_nothing_and_repeats():
    problem = short(trains=30, gap=[100, 300], span=5000)
    first, second = (search(problem.day, problem.profiles, 0.02) for _ in range(2))
    assert not first.is_optimal
    assert first.x.tolist() == second.x.tolist() == problem.gaps(first.x).tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {"trains": 14, "gap": [120, 160], "span": 1850, "group": 3},
        {"trains": 14, "gap": [120, 160], "span": 1850, "group": 1},
        {
            "trains": 16,
            "gap": [200, 300],
            "span": 3000,
            "peaks": [[1000, 2000]],
            "group": [2, 2, 1],
        },
    ],
)
def test_grouped_searches_agree_with_brute_force(changes):
    problem = short(**changes)
    day, profiles = problem.day, problem.profiles
    everything = every_point(day)
    optimum = costs(problem, everything).min()
    assert pattern_count(day, 10**6) == len(everything)
    assert pattern_count(day, len(everything) - 1) >= len(everything)
    assert costs(problem, best_of_all(day, profiles)) == optimum
    assert costs(problem, np.rint(points(problem, 200))).min() >= optimum
    swing = profiles.pair_gains(0).std()
    chains = anneal_patterns(day, profiles, (swing, swing / 100), 3000, np.random.default_rng(0))
    assert costs(problem, chains).min() == optimum
    assert problem.reference.kind == "exact"


@pytest.mark.parametrize("name", INSTANCES)
def test_stored_solutions_are_valid_and_beat_a_quick_search(name):
    problem = instance(name)
    day, stored = problem.day, problem.best_known.reference(problem)
    assert stored, f"The model has changed: run `metarail plugin renew {name}`."
    assert problem.reference.value == stored.value == problem.evaluate([stored.x]).fitness[0]
    assert day.is_grouped or (problem.gaps(stored.x) == stored.x[1 - day.trains :]).all()
    bound = stored.value if stored.kind == "exact" else stored.bound
    assert problem.least_cost() * problem.scale <= bound <= stored.value
    assert costs(problem, stored.x) <= costs(problem, problem.search(0.1, seed=1).x)


def test_100_trains_reuse_more_than_independent_annealing_did():
    problem = instance("headway/100-trains")
    reference = problem.reference
    assert 0.0837 < 1 - reference.value / problem.worst < 1 - reference.bound / problem.worst
    assert reference.bound > least_cost(problem.day, problem.profiles) * problem.scale


def test_a_restated_instance_shares_the_stored_solution():
    stored = instance("headway/100-trains").reference
    assert FAMILY.problem({**INSTANCES["headway/100-trains"], "name": "mine"}).reference.value == (
        stored.value
    )
