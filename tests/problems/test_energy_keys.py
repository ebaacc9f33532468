"""`load_t`, `auxiliary_kw`, `electrical` and `over_length` in every family."""

import itertools
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

import metarail
from metarail.core.errors import InputError
from metarail.core.problems.indicators import nondominated
from metarail.core.units import KWH

CONTEST = metarail.train("contest-2015")
EFFICIENT = replace(CONTEST, traction_efficiency=0.8, regeneration_efficiency=0.6)
ROUTE = {"line": "yizhuang", "train": EFFICIENT, "from": "A6", "to": "A8"}
TIMES = [110, 107]
TABLES = {
    "section": {"to": "A7", "time": 110},
    "allocation": {"total": 250, "dwell": [20, 40]},
    "timetable": {"form": "front", "trains": 2},
    "headway": {"run_times": TIMES, "trains": 4, "gap": [130, 150]},
    "delay": {"run_times": TIMES, "form": "front", "delay": 9},
}


def build(family, **keys):
    return metarail.problem({"family": family, **ROUTE, **TABLES[family], **keys})


def middle(problem):
    return problem.lower + 0.4 * (problem.upper - problem.lower)


def energy(problem):
    return problem.evaluate([middle(problem)]).objectives[0, -1]


@pytest.mark.parametrize("family", TABLES)
@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("load_t", 40, "a load of 40 t"),
        ("auxiliary_kw", 100, "100 kW of auxiliaries"),
        ("electrical", True, "80 % in traction and 60 % in braking"),
        ("over_length", True, "length of 115 m"),
    ],
)
def test_each_key_moves_the_score_and_the_fingerprint_and_is_noted(family, key, value, words):
    plain, changed = build(family), build(family, **{key: value})
    assert energy(changed) != pytest.approx(energy(plain), rel=1e-5)
    assert changed.fingerprint != plain.fingerprint
    assert words in " ".join(changed.explain(middle(changed)).notes)
    assert "--electrical" in " ".join(plain.explain(middle(plain)).notes)


@pytest.mark.parametrize("family", TABLES)
def test_keys_that_are_off_leave_the_fingerprint(family):
    off = {"load_t": 0, "auxiliary_kw": 0, "electrical": False, "over_length": False}
    eager = replace(EFFICIENT, auxiliary_power=1e5, over_length=True)
    assert build(family, **off, train=eager).fingerprint == build(family).fingerprint
    stated = build(family, train=eager, electrical=True)
    keys = build(family, auxiliary_kw=100, over_length=True, electrical=True)
    assert stated.fingerprint == keys.fingerprint


def test_a_trains_auxiliaries_count_only_where_the_energy_is_electrical():
    train = replace(EFFICIENT, auxiliary_power=1e5)
    section = build("section", train=train)
    assert section.fingerprint == build("section").fingerprint
    assert (
        "100 kW of auxiliaries count only with --electrical" in section.explain_reference().notes[1]
    )
    assert energy(build("headway", train=train)) == energy(build("headway", auxiliary_kw=100))


@pytest.mark.parametrize("dwell", [30, [20, 40]])
def test_an_allocation_sums_each_sections_loaded_run_and_the_whole_trips_auxiliaries(dwell):
    problem = build("allocation", load_t=[40, 0], auxiliary_kw=90, electrical=True, dwell=dwell)
    best, line = problem.reference, metarail.line("yizhuang")
    runs = [
        metarail.drive(line, EFFICIENT, stop, stop + 1, seconds, load_t=load, electrical=True)
        for stop, seconds, load in zip((6, 7), best.x, (40, 0), strict=False)
    ]
    expected = sum(run.energy_kwh for run in runs) + 90 * 250 / 3600
    assert best.value == pytest.approx(expected, rel=3e-4)
    answer = problem.explain(best.x)
    assert dict(answer.figures)["energy_kwh"] == pytest.approx(best.value)
    plain = build("allocation", load_t=[40, 0], electrical=True, dwell=dwell).explain(best.x)
    assert answer.saving.baseline_value == pytest.approx(plain.saving.baseline_value + 90 / 14.4)


@pytest.mark.parametrize(
    ("family", "keys"),
    [("timetable", {"trains": 1, "departure_windows": [0]}), ("delay", {"delay": 14})],
)
def test_exact_fronts_with_auxiliaries_match_brute_force(family, keys):
    problem = build(family, auxiliary_kw=900, **keys)
    ranges = [range(int(a), int(b) + 1) for a, b in zip(problem.lower, problem.upper, strict=True)]
    every = problem.evaluate([*itertools.product(*ranges)]).objectives
    assert problem.reference.front == pytest.approx(nondominated(every))
    assert len(problem.reference.front) < len(build(family, **keys).reference.front)


def test_a_late_train_uses_its_auxiliaries_until_it_arrives():
    plain, lit = build("delay"), build("delay", auxiliary_kw=360)
    (late, extra), (_, more) = (each.evaluate([[2, 3]]).objectives[0] for each in (plain, lit))
    assert late == 4 and more - extra == pytest.approx(0.4)
    keys = {"family": "delay", **ROUTE, "run_times": TIMES, "form": "random", "scenarios": 20}
    plain, lit = metarail.problem(keys), metarail.problem({**keys, "auxiliary_kw": 360})
    final = plain.outcomes(middle(plain), plain.delays)[2][1, :, -1].mean()
    assert energy(lit) - energy(plain) == pytest.approx(0.1 * final)


def test_a_day_with_auxiliaries_and_efficiencies_matches_a_sum_second_by_second():
    problem = build("headway", auxiliary_kw=150, electrical=True, power_sections=2, load_t=[40, 0])
    supply = np.zeros((2, 1000))
    for leaves in (0, 130, 280, 420):
        for feed, (run, start) in enumerate(zip(problem.schedule.runs, (0, 140), strict=True)):
            traction, braking = np.diff(run.work_until(np.arange(TIMES[feed] + 1.0)))
            supply[feed, leaves + start :][: TIMES[feed]] += traction / 0.8 - 0.6 * braking
            supply[feed, leaves + start :][: (140, 107)[feed]] += 150e3
    expected = np.maximum(supply, 0).sum() / KWH
    assert problem.evaluate([[130, 150, 140]]).fitness[0] == pytest.approx(expected, rel=1e-6)
    figures = dict(problem.explain([130, 150, 140]).figures)
    assert figures["net_energy_kwh"] == pytest.approx(expected, rel=1e-6)


def test_a_train_that_cannot_regenerate_reuses_nothing():
    train = replace(EFFICIENT, regeneration_efficiency=0.0)
    keys = {"train": train, "gap": [220, 235]}
    own, overridden = build("headway", **keys), build("headway", **keys, regeneration=0.95)
    answer = own.explain(own.reference.x)
    assert dict(answer.figures)["reused_kwh"] == 0 and "train's own" in answer.notes[0]
    assert dict(overridden.explain(overridden.reference.x).figures)["reused_kwh"] > 0
    assert own.fingerprint != overridden.fingerprint
    assert own.fingerprint == build("headway", **keys, regeneration=0).fingerprint


class BothWays(metarail.RailSettings):
    two_way: ClassVar[bool] = True


def test_a_two_way_family_gets_each_directions_loads_in_running_order():
    settings = BothWays(**ROUTE, load_t=[[10, 20], [30, 40]])
    legs = settings.legs() + settings.legs(returning=True)
    assert [(leg.section.name, round((leg.train.mass - CONTEST.mass) / 1e3)) for leg in legs] == [
        ("A6 to A7", 10),
        ("A7 to A8", 20),
        ("A8 to A7", 40),
        ("A7 to A6", 30),
    ]
    assert settings.definition() != BothWays(**ROUTE, load_t=[[10, 20], [30, 0]]).definition()
    with pytest.raises(InputError, match="one figure for 'load_t'"):
        settings.load_train()
    with pytest.raises(InputError, match="two_way"):
        metarail.RailSettings(**ROUTE).legs(returning=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"load_t": [1, 2, 3]}, "3 loads for 2 sections"),
        ({"load_t": [[1, 2], [3]]}, "1 load for 2 sections"),
        ({"load_t": []}, "0 loads for 2 sections"),
        ({"load_t": [1, -2]}, "-2 t should be from 0"),
        ({"load_t": float("nan")}, "nan t should be from 0"),
        ({"load_t": "40"}, "'40' is not a number of tonnes"),
        ({"load_t": 20_000}, r"contest-2015 \(\+20000 t\) cannot"),
        ({"auxiliary_kw": 100_000}, "auxiliary_kw is 100000"),
        ({"train": "beijing", "over_length": True}, "beijing states none"),
        ({"train": "contest-2015", "electrical": True}, "contest-2015 lacks them"),
    ],
)
@pytest.mark.parametrize("family", ["allocation", "headway"])
def test_bad_keys_are_refused_with_the_numbers(family, keys, message):
    with pytest.raises(InputError, match=message):
        build(family, **keys)
