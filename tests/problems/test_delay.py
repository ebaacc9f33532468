"""One known delay: the decoder, the three aims and their exact references."""

import itertools
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import metarail
from metarail.core.errors import InputError
from metarail.core.problems.delay import INSTANCES
from metarail.core.problems.delay.optimum import cheapest_plan
from metarail.core.problems.indicators import nondominated
from metarail.core.units import KWH

KNOWN = [name for name, table in INSTANCES.items() if table.get("form") != "random"]
YIZHUANG = {"family": "delay", "line": "yizhuang", "train": "contest-2015"}
built_in = cache(metarail.problem)


def build(**keys):
    return metarail.problem({**YIZHUANG, **keys})


def tight(buffer, **keys):
    """Three sections with 2, 3 and 2 s in hand, and a gap `buffer` seconds over the least."""
    stretch = {"from": "A6", "to": "A9", "run_times": [88, 85, 96]}
    return build(**stretch, **keys, gap=build(**stretch, delay=1).service.least_headway + buffer)


def slow_plan(problem, wishes):
    """Each train in clock times, holding or easing off a second at a time until it is clear."""
    service, (first, delay) = problem.service, problem.incident
    schedule = service.schedule
    to_leave = service.headway - service.buffers[0]
    to_arrive = service.headway - service.dwell - service.buffers[1]
    plan, ahead = np.zeros((2, *wishes.shape), int), None
    for train, row in enumerate(wishes):
        start, departures, ready = train * service.headway, [], 0
        for section, wish in enumerate(row):
            due_out, due_in = (
                start + schedule.departures[section],
                start + schedule.arrivals[section],
            )
            timetabled = schedule.run_times[section]
            leave = max(ready, due_out + (delay if (train, section) == (0, first) else 0))
            soonest = due_in
            if ahead:
                soonest = max(due_in, ahead[section + 1] + to_arrive[section])
                while leave < ahead[section] + to_leave[section] or leave + timetabled < soonest:
                    leave += 1
            arrive = leave + timetabled - wish
            while arrive < soonest:
                arrive += 1
            plan[:, train, section] = leave - due_out, arrive - due_in
            departures.append(leave)
            ready = arrive + service.dwell
        ahead = [*departures, ready]
    return plan


def slow_energy(problem, plan):
    costs = problem.service.costs
    return sum(costs[j, won] for row in plan[0] - plan[1] for j, won in enumerate(row))


def meets_aim(problem, plan):
    form, service = problem.settings.form, problem.service
    if form == "by-stop":
        due = service.stops.index(problem.settings.by or service.stops[-1])
        return not plan[1, :, due - 1 :].any()
    if form == "punctual":
        flat_out = slow_plan(problem, np.tile(service.reserves, (plan.shape[1], 1)))
        return not plan[flat_out == 0].any() and (plan[1, :, -1] == flat_out[1, :, -1]).all()
    return True


def every_plan(problem):
    """All that the affected trains can do, whatever the problem's variables and bounds are."""
    reserves = problem.service.reserves
    idle = slow_plan(problem, np.zeros((6, len(reserves)), int))
    assert not idle[:, -1].any()
    late = idle[0, : idle.any(axis=(0, 2)).sum()]
    choices = [range(most + 1) for most in np.minimum(late, reserves).ravel()]
    return [slow_plan(problem, np.reshape(w, late.shape)) for w in itertools.product(*choices)]


def every_point(problem):
    return np.array([*itertools.product(*(range(int(most) + 1) for most in problem.upper))], float)


def random_points(problem, count, seed=0):
    rng = np.random.default_rng(seed)
    # Powers reach timid and flat-out plans as well as middling ones.
    shares = rng.random((count, problem.dimension)) ** rng.choice([0.1, 1, 10], (count, 1))
    return np.rint(shares * problem.upper)


@pytest.mark.parametrize(
    ("name", "one_section", "three_sections", "split"),
    [("delay/a4-10s", 2.034, 1.875, [4, 4, 2]), ("delay/a9-5s", 1.032, 0.915, [1, 2, 2])],
)
def test_the_papers_cases_match_independent_optima(name, one_section, three_sections, split):
    problem = built_in(name)
    assert problem.reference.value == pytest.approx(three_sections, rel=0.01)
    answer = problem.explain(problem.reference.x)
    assert [row[5] for row in answer.tables[1].rows] == split
    assert answer.saving.baseline_value == pytest.approx(one_section, rel=0.01)
    figures = dict(answer.figures)
    assert (figures["trains_affected"], figures["sections_affected"]) == (1, 3)
    assert figures["on_time_from"] == INSTANCES[name]["by"]

    table = {key: value for key, value in INSTANCES[name].items() if key != "by"}
    punctual = build(**table, form="punctual")
    assert punctual.reference.value == pytest.approx(one_section, rel=0.01)
    only = punctual.explain(punctual.lower)
    assert dict(only.figures)["sections_affected"] == 1
    assert "Only flat-out" in only.notes[-1] and "Only flat-out" not in answer.notes[-1]


def test_costs_are_those_of_the_exact_solver():
    service = built_in("delay/peak").service
    for index in 0, 4, 12:
        solver = service.legs[index].solver
        timetabled, reserve = service.schedule.run_times[index], service.reserves[index]
        assert 0 <= timetabled - reserve - solver.fastest.duration < 1
        energy = np.array([solver.least_energy(timetabled - s).energy for s in range(reserve + 1)])
        extra = (energy - energy[0]) / KWH
        assert service.costs[index, : reserve + 1] == pytest.approx(extra, abs=0.01)


@pytest.mark.parametrize("name", KNOWN)
def test_scores_match_a_slow_simulation(name):
    problem = built_in(name)
    points = random_points(problem, 6)
    for x, objectives in zip(points, problem.evaluate(points).objectives, strict=True):
        plan = problem.plan(x)
        won = plan[0] - plan[1]
        # One train more shows that nobody else is held up.
        slow = slow_plan(problem, np.pad(won, ((0, 1), (0, 0))))
        assert (slow[:, :-1] == plan).all() and not slow[:, -1].any()
        assert (won >= 0).all() and (won <= problem.service.reserves).all()
        assert meets_aim(problem, plan)
        assert objectives[-1] == pytest.approx(slow_energy(problem, plan))
        assert (problem.evaluate([x]).objectives[0] == objectives).all()


def test_a_wish_is_granted_where_no_aim_overrules_it():
    problem = built_in("delay/peak-front")
    sections = [section.name for section in problem.service.sections]
    points = random_points(problem, 10)
    for x, (lateness, _) in zip(points, problem.evaluate(points).objectives, strict=True):
        wishes = np.zeros(problem.latest.shape[1:], int)
        for variable, wish in zip(problem.variables, x, strict=True):
            train, section = variable.removeprefix("train ").split(", ")
            wishes[int(train) - 1, sections.index(section)] = wish
        slow = slow_plan(problem, wishes)
        assert (problem.plan(x) == slow).all()
        assert lateness == slow[1, :, -1].max()


@pytest.mark.parametrize(
    ("buffer", "keys"),
    [
        (3, {"delay": 5}),
        (2, {"delay": 4, "by": "A8"}),
        (2, {"delay": 4, "at": "A7"}),
        (3, {"delay": 4, "form": "punctual"}),
        (3, {"delay": 6, "at": "A7", "form": "punctual"}),
        (3, {"delay": 6, "form": "front"}),
        (2, {"delay": 6, "at": "A7", "form": "front"}),
    ],
)
def test_references_match_brute_force(buffer, keys):
    problem = tight(buffer, **keys)
    plans = [plan for plan in every_plan(problem) if meets_aim(problem, plan)]
    assert plans[0].shape[1] > 1
    scores = np.array([(plan[1, :, -1].max(), slow_energy(problem, plan)) for plan in plans])
    decoded = problem.evaluate(every_point(problem)).objectives
    if problem.objectives == 2:
        assert problem.reference.front == pytest.approx(nondominated(scores))
        assert problem.reference.front == pytest.approx(nondominated(decoded))
    else:
        assert problem.reference.value == pytest.approx(scores[:, 1].min())
        assert problem.reference.value == pytest.approx(decoded.min())


def test_the_front_traced_by_steps_matches_solving_each_point_alone():
    problem = built_in("delay/peak-front")
    front = problem.reference.front
    assert front[:, 0].tolist() == list(range(151))
    for lateness, energy in front[::10]:
        latest = problem.latest.copy()
        latest[1, :, -1] = np.minimum(latest[1, :, -1], lateness)
        plan = cheapest_plan(problem.service, problem.flat_out, latest)
        assert energy == pytest.approx(slow_energy(problem, plan), abs=1e-6)


@pytest.mark.parametrize("name", [name for name in KNOWN if "front" not in name])
def test_no_step_from_the_reference_improves_it(name):
    problem = built_in(name)
    reference = problem.reference
    assert reference.kind == "exact"
    steps = np.random.default_rng(0).choice(
        [-1, 0, 1], (5000, problem.dimension), p=[0.05, 0.9, 0.05]
    )
    points = np.clip(reference.x + steps, problem.lower, problem.upper)
    assert problem.evaluate(points).fitness.min() >= reference.value * (1 - reference.accuracy)


@settings(max_examples=12)
@given(
    delay=st.integers(1, 120),
    at=st.integers(1, 4),
    gap=st.integers(85, 130),
    form=st.sampled_from(["by-stop", "punctual"]),
)
def test_every_point_is_a_valid_plan_and_none_beats_the_reference(delay, at, gap, form):
    problem = build(to="A10", slack=0.3, delay=delay, at=at, gap=gap, form=form)
    points = np.vstack([problem.lower, problem.upper, random_points(problem, 4)])
    for x in points:
        plan = problem.plan(x)
        assert (slow_plan(problem, plan[0] - plan[1]) == plan).all()
        assert (plan[0] - plan[1] <= problem.service.reserves).all()
        assert meets_aim(problem, plan)
    scores = problem.evaluate(points)
    assert not scores.violation.any()
    assert 0 < problem.reference.value <= scores.fitness.min() + 1e-9


def test_a_long_peak_delay_holds_up_several_trains():
    problem = built_in("delay/peak")
    answer = problem.explain(problem.reference.x)
    figures, (trains, plan, grid) = dict(answer.figures), answer.tables
    assert figures["trains_affected"] == len(trains.rows) == 5
    assert figures["extra_energy_kwh"] == pytest.approx(problem.reference.value)
    assert sum(row[-1] for row in plan.rows) == pytest.approx(problem.reference.value, abs=0.03)
    assert trains.rows[0][:5] == (1, "A3", "A14", 240, 240)
    assert all(held == won for *_, held, won, _ in trains.rows)
    assert grid.on_screen and not plan.on_screen
    assert [row[1] for row in grid.rows] == [None, None, *(row[5] for row in plan.rows[:11])]
    assert answer.saving.baseline == "flat-out recovery" and answer.saving.share > 0
    (diagram,) = answer.pictures
    assert len(diagram.paths) == len(diagram.planned) == 6
    third_stop = diagram.stops[2][1]
    left = [
        p.times[p.distances < third_stop + 1e-6][-1] for p in (diagram.paths[0], diagram.planned[0])
    ]
    assert left[0] - left[1] == 240
    assert (diagram.paths[-1].distances == diagram.planned[-1].distances).all()


def test_punctual_first_is_sooner_and_dearer():
    relaxed, punctual = built_in("delay/peak"), built_in("delay/peak-punctual")
    assert punctual.reference.value > relaxed.reference.value
    assert ((punctual.plan(punctual.lower) == 0) == (punctual.flat_out == 0)).all()


def test_a_train_that_stays_late_is_explained():
    problem = built_in("delay/peak-front")
    answer = problem.explain(problem.lower)
    figures = dict(answer.figures)
    assert (figures["final_lateness_s"], figures["on_time_from"]) == (150, None)
    assert figures["extra_energy_kwh"] == 0


def test_an_own_instance_runs_backwards_and_pickles():
    problem = build(**{"from": "A9", "to": "A5", "at": 8, "by": "a5", "delay": 20})
    assert problem.variables[0] == "train 1, A8 to A7"
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.fingerprint == problem.fingerprint
    assert copy.evaluate([problem.reference.x]).fitness[0] == problem.reference.value


def test_solve_prints_and_saves_the_plan(cli, tmp_path):
    printed = cli(
        "solve", "delay/a4-10s", "--algorithm", "random", "--budget", 500, "--out", tmp_path
    )
    assert printed.status == 0, printed.err
    assert "flat-out recovery" in printed.out and "Recovery plan" in printed.out
    assert "1,A4,10,10,159,4," in (tmp_path / "plan.csv").read_text("utf-8-sig")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {**INSTANCES["delay/a4-10s"], "delay": 120},
            "120 s at A4 cannot be recovered by A7: flat out, the train is still 28 s late there. "
            "The first stop that works is A9",
        ),
        ({"delay": 200, "at": "A12"}, "by A14.*No stop is far enough"),
        ({}, "give 'delay'"),
        ({"delay": 0}, "delay is 0"),
        ({"delay": 5, "at": "A14"}, "the last stop"),
        ({"delay": 5, "at": "A5", "by": "A5"}, "must come after the delay at A5"),
        ({"delay": 5, "at": "A41"}, "no stop 'A41'"),
        ({"delay": 5, "from": "A3", "at": "A1"}, "'at' is A1, but the trains run A3 to A14"),
        ({"delay": 5, "by": "A5", "form": "front"}, "'by' is not a key of form"),
        ({"delay": 5, "early": 5}, "'early' is not a key of form"),
        ({"delay": 5, "gap": 40}, r"headway \('gap'\) of 40 s is too short.* needs \d+ s"),
        ({"delay": 5, "slack": 0, "form": "punctual"}, "no time to win back"),
        ({"delay": 5, "to": "A2", "run_times": [400]}, "at most 4 times its fastest run"),
        ({**INSTANCES["delay/peak-punctual"], "gap": 73}, "can hold up over 100 trains"),
    ],
)
def test_an_impossible_instance_is_refused_with_the_numbers(keys, message):
    with pytest.raises(InputError, match=message):
        build(**keys)
