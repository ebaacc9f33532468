"""Random delays: the scenarios, the policy and its best-known reference."""

import itertools
import pickle

import numpy as np
import pytest

from metarail.core.errors import InputError
from metarail.core.problems.delay import INSTANCES
from tests.problems.test_delay import build, built_in, random_points

RANDOM = [name for name, table in INSTANCES.items() if table.get("form") == "random"]


def slow_cost(problem, x, delays):
    """One scenario, of shape (trains, sections), in clock times and whole numbers."""
    service, settings = problem.service, problem.settings
    schedule, total, ahead = service.schedule, 0.0, None
    to_leave = service.headway - service.buffers[0]
    to_arrive = service.headway - service.dwell - service.buffers[1]
    for train, row in enumerate(delays.astype(int)):
        start = ready = train * service.headway
        departures = []
        for section, (early, percent, most) in enumerate(x.astype(int).reshape(-1, 3)):
            timetabled = schedule.run_times[section]
            leave = ready + row[section]
            if ahead:
                leave = max(leave, ahead[section] + to_leave[section])
            behind_aim = leave - (start + schedule.departures[section] - early)
            run = timetabled - min((percent * behind_aim + 50) // 100, most)
            while ahead and leave + run < ahead[section + 1] + to_arrive[section]:
                if run < timetabled + settings.early:
                    run += 1
                else:
                    leave += 1
            late = leave + run - (start + schedule.arrivals[section])
            total += service.costs[section, settings.early + timetabled - run]
            total += settings.lateness_cost * max(late, 0)
            departures.append(leave)
            ready = leave + run + service.dwell
        ahead = [*departures, ready]
    return total / len(delays)


@pytest.mark.parametrize("keys", [{}, {"early": 0, "trains": 1}, {"early": 4, "lateness_cost": 1}])
def test_scores_match_a_slow_simulation(keys):
    problem = build(form="random", to="A6", gap=100, scenarios=30, **keys)
    points = random_points(problem, 8)
    scenarios = np.moveaxis(problem.delays, -1, 0)
    slow = [np.mean([slow_cost(problem, x, each) for each in scenarios]) for x in points]
    scores = problem.evaluate(points).fitness
    assert scores == pytest.approx(slow)
    assert pickle.loads(pickle.dumps(problem)).evaluate(points[3:4]).fitness[0] == scores[3]


def test_delays_follow_the_papers_distribution():
    delays = built_in("delay/random").fresh_delays().ravel()
    shares = np.bincount(delays.astype(int)) / len(delays)
    assert len(shares) == 121 and (delays == np.rint(delays)).all()
    assert shares[0] == pytest.approx(0.7, abs=0.005)
    assert shares[1:11] == pytest.approx(0.02, rel=0.1)
    assert shares[11:] == pytest.approx(0.1 / 110, rel=0.3)


def test_trains_run_up_to_ten_seconds_early_and_never_beat_the_fastest_run():
    problem = built_in("delay/random")
    earliest = 0
    for x in problem.upper, *random_points(problem, 20):
        plans = problem.outcomes(x, problem.delays)[2]
        won = plans[0] - plans[1]
        assert (won >= -10).all() and (won <= problem.service.reserves[:, None]).all()
        earliest = min(earliest, plans.min())
    assert earliest == -10
    assert problem.outcomes(problem.flat_out, problem.delays)[2].min() == 0


@pytest.mark.parametrize("name", RANDOM)
def test_a_stored_policy_beats_flat_out_recovery(name):
    problem = built_in(name)
    stored = problem.best_known.reference(problem)
    assert stored.kind == "best-known"
    assert problem.reference.value == stored.value < problem.evaluate([problem.flat_out]).fitness[0]


def test_an_own_instance_gets_a_reference_that_matches_brute_force():
    problem = build(form="random", to="A2", scenarios=40, early=3)
    points = [*itertools.product(*(range(int(most) + 1) for most in problem.upper))]
    assert problem.reference.value == pytest.approx(problem.evaluate(points).fitness.min())


def test_the_winner_is_scored_on_fresh_scenarios_too():
    problem = built_in("delay/random")
    x, fresh = problem.reference.x, problem.fresh_delays()
    assert (fresh[..., :200] != problem.delays).mean() > 0.4
    answer = problem.explain(x)
    figures = dict(answer.figures)
    assert figures["search_cost_kwh"] == problem.reference.value
    energy, lateness, _ = problem.outcomes(x, fresh)
    cost = energy + 0.2 * lateness
    assert cost[:5] == pytest.approx([slow_cost(problem, x, fresh[..., i]) for i in range(5)])
    assert figures["fresh_cost_kwh"] == answer.saving.value == pytest.approx(cost.mean())
    assert answer.saving.baseline_value - cost.mean() > 5 * figures["fresh_standard_error_kwh"]
    assert [row[1:4] for row in answer.tables[0].rows] == [*map(tuple, x.reshape(-1, 3))]
    assert len(answer.pictures[0].paths) == len(answer.pictures[0].planned) == 4


def test_the_seed_and_the_risks_decide_the_scenarios():
    keys = {"form": "random", "to": "A3"}
    first, second = build(**keys), build(**keys, seed=1)
    assert (first.delays == build(**keys).delays).all()
    assert (first.delays != second.delays).any() and first.fingerprint != second.fingerprint
    assert (build(**keys, delays=[{"chance": 1, "seconds": 7}]).delays == 7).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay": 10}, "'delay' is not a key of form"),
        ({"delays": []}, "needs a chance above 0"),
        ({"delays": [{"chance": 0.6, "seconds": 5}] * 2}, "add up to 1.2"),
        ({"delays": [{"chance": 0.1, "seconds": [9, 2]}]}, r"not \[least, most\]"),
        ({"delays": [{"chance": 0.1, "second": 2}]}, "Did you mean 'seconds'"),
        ({"scenarios": 10_000}, "520,000 departures"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        build(form="random", **keys)
