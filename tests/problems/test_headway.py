"""The headway model: scores, decoder, following rule, answers and bad input."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import metarail
from metarail.core.driving.trajectory import BRAKE, TRACTION
from metarail.core.errors import InputError, InputWarning
from metarail.core.problems.answer import PowerDay, TrainDiagram
from metarail.core.problems.headway import FAMILY, INSTANCES
from metarail.core.problems.headway.loads import train_loads
from metarail.core.problems.headway.problem import least_safe_headway
from metarail.core.problems.headway.settings import Day, Period
from metarail.core.problems.schedule import Schedule
from metarail.core.rail.train import PowerLimited
from metarail.core.units import KWH

SHORT = {
    "line": "yizhuang",
    "train": "contest-2015",
    "from": "A5",
    "to": "A9",
    "run_times": [167, 110, 107, 122],
    "trains": 12,
    "gap": [70, 700],
    "span": 1900,
}
PEAKED = {"trains": 20, "span": 4000, "gap": [200, 400], "peaks": [[1000, 2000]]}

instance = cache(metarail.problem)


def short(**changes):
    table = {key: value for key, value in {**SHORT, **changes}.items() if value is not None}
    return FAMILY.problem(table)


def points(problem, count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(problem.lower, problem.upper, (count, problem.dimension))


def obvious_score(problem, gaps, section_of_run):
    """Walk every run of every train, from the trajectories themselves."""
    schedule = problem.schedule
    shape = (max(section_of_run) + 1, gaps.sum() + schedule.arrivals[-1])
    drawn, offered, accelerating, braking = np.zeros((4, *shape))
    for index, run in enumerate(schedule.runs):
        seconds = np.arange(schedule.run_times[index] + 1.0)
        traction, brakes = np.diff(run.work_until(seconds))
        mode = run.mode[[(run.time <= second + 0.5).sum() - 1 for second in seconds[:-1]]]
        for leaves in [0, *gaps.cumsum()]:
            start = leaves + schedule.departures[index]
            here = section_of_run[index], slice(start, start + len(mode))
            drawn[here] += traction
            offered[here] += problem.settings.regeneration * brakes
            accelerating[here] += mode == TRACTION
            braking[here] += mode == BRAKE
    if problem.settings.objective == "overlap":
        return -((accelerating > 0) & (braking > 0)).sum()
    return np.maximum(drawn - offered, 0).sum() / KWH


@pytest.mark.parametrize("objective", ["energy", "overlap"])
@pytest.mark.parametrize(
    ("changes", "section_of_run"),
    [
        ({}, [0, 0, 0, 0]),
        ({"span": 800}, [0, 0, 0, 0]),
        ({"span": 7000}, [0, 0, 0, 0]),
        ({"trains": 2, "span": 100}, [0, 0, 0, 0]),
        ({"regeneration": 0.4, "group": 3}, [0, 0, 0, 0]),
        ({"power_sections": 2}, [0, 0, 1, 1]),
        ({"power_sections": ["A8", 6], **PEAKED}, [0, 1, 1, 2]),
    ],
)
def test_scores_match_the_obvious_sum(objective, changes, section_of_run):
    problem = short(objective=objective, **changes)
    batch = points(problem, 4)
    expected = [obvious_score(problem, problem.gaps(x), section_of_run) for x in batch]
    assert problem.evaluate(batch).fitness == pytest.approx(expected, rel=1e-6)


def test_the_busiest_day_matches_the_obvious_sum():
    problem = instance("headway/240-trains")
    (x,) = points(problem, 1)
    expected = obvious_score(problem, problem.gaps(x), [0] * 13)
    assert problem.evaluate([x]).fitness[0] == pytest.approx(expected, rel=1e-6)


def test_even_headways_reuse_what_was_computed_independently():
    problem = instance("headway/100-trains")
    figures = dict(problem.explain(np.array([646.0] * 45 + [645.0] * 54)).figures)
    assert figures["drawn_kwh"] == pytest.approx(100 * 179.17, rel=1e-3)
    assert figures["offered_kwh"] == pytest.approx(100 * 37.9, rel=2e-3)
    assert figures["reused_percent"] == figures["even_gaps_reused_percent"]
    assert figures["reused_percent"] == pytest.approx(4.0, abs=0.05)


@pytest.mark.parametrize("name", INSTANCES)
def test_a_score_is_independent_of_batch_and_process(name):
    problem = instance(name)
    batch = np.vstack([points(problem, 5), problem.lower, problem.upper])
    scores = problem.evaluate(batch)
    copy = pickle.loads(pickle.dumps(problem))
    assert [copy.evaluate([x]).fitness[0] for x in batch] == scores.fitness.tolist()
    assert copy.fingerprint == problem.fingerprint
    assert not scores.violation.any()


@st.composite
def days(draw):
    periods, start = [], 0
    for _ in range(draw(st.integers(1, 3))):
        least, count = draw(st.integers(1, 300)), draw(st.integers(1, 40))
        most = least + draw(st.integers(0, 500))
        end = start + draw(st.integers(count * least, count * most))
        group = draw(st.just(count) | st.integers(1, count))
        periods.append(Period(start, end, False, least, most, count, group))
        start = end
    return Day(periods)


@settings(max_examples=200)
@given(days(), st.integers(0, 10**6))
def test_every_point_decodes_to_valid_headways(day, seed):
    lower = day.by_variable([each.least for each in day.periods])
    upper = day.by_variable([each.most for each in day.periods])
    rng = np.random.default_rng(seed)
    corners = np.where(rng.random((4, len(lower))) < 0.5, lower, upper)
    inside = rng.integers(lower, upper + 1, (4, len(lower)))
    gaps = day.decode(np.vstack([lower, upper, corners, inside]))
    assert ((day.least <= gaps) & (gaps <= day.most)).all()
    last_gaps = np.cumsum([each.count for each in day.periods]) - 1
    assert (gaps.cumsum(axis=1)[:, last_gaps] == [each.end for each in day.periods]).all()
    earliest, latest = day.departure_windows()
    assert ((earliest[1:] <= gaps.cumsum(axis=1)) & (gaps.cumsum(axis=1) <= latest[1:])).all()
    if not day.is_grouped:
        assert (day.decode(gaps) == gaps).all()


@pytest.mark.parametrize("name", ["headway/240-trains", "headway/240-trains-grouped"])
def test_240_trains_keep_the_peaks(name):
    problem = instance(name)
    for x in points(problem, 20):
        gaps = problem.gaps(x)
        leaves = np.r_[0, gaps.cumsum()]
        peak = np.zeros(239, bool)
        for start, end in ((7200, 12_600), (43_200, 50_400)):
            peak |= (leaves[1:] > start) & (leaves[:-1] < end)
        assert 120 <= gaps[peak].min() <= gaps[peak].max() <= 150
        assert 300 <= gaps[~peak].min() <= gaps[~peak].max() <= 660
        counts = np.histogram(leaves, [0, 7200, 12_600, 43_200, 50_400, 63_900])[0]
        assert counts.tolist() == [20, 40, 90, 50, 40]
        assert leaves[-1] == 63_900


def test_the_papers_patterns_repeat():
    midday = [302, 391, 304, 316, 306, 421]
    problem = instance("headway/240-trains-grouped")
    x = problem.lower.copy()
    x[problem.day.columns[2]] = midday
    assert problem.gaps(x)[60:150].tolist() == midday * 15
    pattern = [658, 653, 651, 619, 646]
    gaps = instance("headway/100-trains-grouped").gaps(np.array(pattern, float))
    assert np.abs(gaps - np.resize(pattern, 99)).max() == 1


@cache
def with_sections(count):
    return short(power_sections=count)


@settings(max_examples=25)
@given(st.integers(1, 4), st.integers(0, 10**6))
def test_reused_energy_never_exceeds_offered_or_drawn(sections, seed):
    problem = with_sections(sections)
    (x,) = points(problem, 1, seed)
    answer = problem.explain(x)
    figures, power = dict(answer.figures), answer.pictures[0]
    assert 0 <= figures["reused_kwh"] <= min(figures["offered_kwh"], figures["drawn_kwh"])
    assert ((power.reused >= 0) & (power.reused <= power.drawn)).all()
    score = problem.evaluate([x]).fitness[0]
    assert figures["net_energy_kwh"] == pytest.approx(score, rel=1e-12)
    assert score >= with_sections(1).evaluate([x]).fitness[0] * (1 - 1e-7)


def test_without_regeneration_every_day_is_optimal():
    problem = short(regeneration=0.0)
    assert problem.evaluate(points(problem, 3)).fitness == pytest.approx(problem.worst)
    assert (problem.reference.kind, problem.reference.value) == ("exact", problem.worst)


def test_friction_brakes_offer_nothing():
    schedule = short().schedule
    weak = replace(schedule.legs[0].train, braking=PowerLimited(50e3), friction_braking=116e3)
    mixed = Schedule(
        [replace(leg, train=weak) for leg in schedule.legs], schedule.run_times, schedule.dwells
    )
    (load,) = train_loads(mixed, [0], (1.0, 1.0))
    steps = [np.minimum(-run.force, 50e3).clip(0) * np.diff(run.distance) for run in mixed.runs]
    assert load.offered.sum() == pytest.approx(np.concatenate(steps).sum())
    assert load.offered.sum() < 0.5 * train_loads(schedule, [0], (1.0, 1.0))[0].offered.sum()


def keeps_the_rule(schedule, gap):
    times = np.arange(0, schedule.arrivals[-1] + schedule.dwells[-1] - gap, 0.013)
    (leader, _), (follower, speed) = schedule.at(times + gap), schedule.at(times)
    clear = leader - schedule.legs[0].train.length - follower
    braking = schedule.legs[0].train.greatest_deceleration
    return bool((clear >= 0).all() and (speed <= np.sqrt(2 * clear * braking)).all())


@pytest.mark.parametrize("dwell", [0, 30, 90])
def test_the_least_safe_headway_is_where_the_rule_starts_to_hold(dwell):
    schedule = short(dwell=dwell, gap=[200, 700], span=None).schedule
    gap = least_safe_headway(schedule, dwell)
    assert gap > dwell
    assert not keeps_the_rule(schedule, gap - 1)
    assert all(keeps_the_rule(schedule, gap + more) for more in (0, 1, 50))


def test_unsafe_headways_are_ruled_out_with_a_warning():
    with pytest.warns(InputWarning, match=r"following rule .* 'gap' starts there and not at 20 s"):
        problem = short(gap=[20, 700])
    corner = np.where(np.arange(problem.dimension) < 5, problem.upper, problem.lower)
    assert problem.gaps(corner).min() == problem.safe_gap
    assert keeps_the_rule(problem.schedule, problem.safe_gap)


def test_the_answer_lists_every_departure():
    problem = instance("headway/240-trains-4-sections")
    answer = problem.explain(problem.reference.x)
    figures, tables = dict(answer.figures), {table.name: table for table in answer.tables}
    listed = tables["departures"]
    column = dict(zip(listed.columns, zip(*listed.rows, strict=True), strict=True))
    assert column["gap_after_s"] == (*problem.reference.x, None)
    assert (column["departure"][20], column["departure_s"][20]) == ("02:00:00", 7200)
    for key in ("drawn_kwh", "offered_kwh", "reused_kwh"):
        assert sum(column[key]) == pytest.approx(figures[key])
    assert [row[2] for row in tables["periods"].rows] == [20, 40, 90, 50, 40]
    assert all(len(table.rows) <= 30 for table in answer.tables if table.on_screen)
    even = problem.evaluate([problem.day.even()]).fitness[0]
    assert answer.saving.baseline_value == pytest.approx(even)
    assert answer.saving.value == pytest.approx(problem.reference.value)
    power, diagram = answer.pictures
    assert isinstance(power, PowerDay)
    assert power.reused.sum() / 3600 == pytest.approx(figures["reused_kwh"])
    assert isinstance(diagram, TrainDiagram)
    assert tuple(path.times[0] for path in diagram.paths) == column["departure_s"]


def test_a_line_and_a_train_are_enough():
    problem = FAMILY.problem({"line": "guangzhou-8", "train": "guangzhou-a"})
    assert problem.name.startswith("headway/guangzhou-8-")
    assert problem.gaps(problem.lower).tolist() == [390] * 49


def test_peaks_get_their_share_of_the_trains():
    problem = short(**{**PEAKED, "span": 4050, "peaks": [[900, 2250]]})
    assert [(each.is_peak, each.count) for each in problem.day.periods] == [
        (False, 3),
        (True, 10),
        (False, 6),
    ]
    at_the_ends = short(**{**PEAKED, "peaks": [[0, 600], [3400, 4000]]})
    assert [each.is_peak for each in at_the_ends.day.periods] == [True, False, True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"span": 7701},
            "11 headways of 70 to 700 s cover 770 to 7700 s, so they cannot fill the 7701",
        ),
        ({"span": 769}, "cannot fill the 769 s"),
        ({"gap": [30, 50]}, r"at least 59 s apart on this trip, but 'gap' allows at most 50 s"),
        ({"gap": [300, 200]}, r"not \[least, most\]"),
        ({"gap": [100, 9000]}, "7200 s is the limit"),
        ({"trains": 1}, "trains is 1"),
        ({"trains": 10**6}, "5000"),
        ({"trains": 5000, "gap": 700, "span": None}, "would span 3499300 s"),
        ({"regeneration": 95.0}, "regeneration is 95"),
        ({"objective": "time"}, "'energy' or 'overlap'"),
        ({"power_section": 2}, "Did you mean 'power_sections'"),
        ({"power_sections": 5}, "room for 4"),
        ({"power_sections": ["A5"]}, "cannot split the line at A5: .* between A5 and A9"),
        ({"power_sections": ["A7", "a7"]}, "name each stop once"),
        ({"power_sections": ["B7"]}, "no stop 'B7'"),
        ({"run_times": [167, 80, 107, 122]}, "A6 to A7 cannot be run in 80 s"),
        ({"group": [2, 3]}, "'group' has 2 entries, but needs one per period: 0 to 1900 s"),
        ({"group": 0}, "group is 0"),
        ({"peak_gap": [90, 100]}, "'peak_gap' needs 'peaks'"),
        ({**PEAKED, "span": None}, "'peaks' needs 'span'"),
        ({**PEAKED, "peaks": [[1000, 5000]]}, "within the span of 4000 s"),
        ({**PEAKED, "peaks": [[1000, 2000], [1500, 2500]]}, "in order, apart"),
        ({**PEAKED, "peaks": [1000, 2000]}, r"must each be \[start, end\]"),
        (
            {**PEAKED, "peaks": [[1000, 1200]]},
            "No number of headways of 120 to 150 s fills the 200 s",
        ),
        ({**PEAKED, "peak_gap": [30, 40]}, "'peak_gap' allows at most 40 s"),
        ({**PEAKED, "trains": 40}, "need 16 to 24 trains, but 'trains' is 40"),
        ({**PEAKED, "period_trains": [10, 10]}, "'period_trains' has 2 entries"),
        ({**PEAKED, "period_trains": [4, 8, 9]}, "sums to 21, but 'trains' is 20"),
        ({**PEAKED, "period_trains": [3, 9, 8]}, "9 headways of 120 to 150 s cover 1080 to 1350 s"),
    ],
)
def test_an_impossible_day_is_refused_with_the_numbers(changes, message):
    with pytest.raises(InputError, match=message):
        short(**changes)
