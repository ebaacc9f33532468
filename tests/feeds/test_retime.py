"""The retime family's energy, rules and reference, against plain sums and checks."""

import itertools
import pickle
from collections import defaultdict

import numpy as np
import pytest

import metarail
from metarail_service.retime.family import EXAMPLE_FEED, FAMILY, INSTANCES
from metarail_service.retime.search import search
from tests.feeds.small_feeds import WEEK, quiet, save, seconds, table, tables, trip

pytestmark = quiet
HARBOUR = INSTANCES["retime/harbour"]


@pytest.fixture
def build(tmp_path):
    def problem(files, name="f.zip", **keys):
        path = save(files, tmp_path / name)
        return FAMILY.problem({"line": path, "train": "beijing", "separation": 60} | keys)

    return problem


def points(problem, count=20):
    """Random ones, and corners, which press hardest on the rules."""
    random = np.random.default_rng(0)
    inside = random.integers(problem.lower, problem.upper + 1, (count, problem.dimension))
    corners = np.where(random.random(inside.shape) < 0.5, problem.lower, problem.upper)
    return np.r_[inside, corners].astype(float)


def published(problem):
    return float(problem.score(np.zeros((1, problem.dimension)))[0])


def calls_by_trip(feed):
    calls = defaultdict(list)
    for row in sorted(table(feed, "stop_times"), key=lambda row: int(row["stop_sequence"])):
        times = seconds(row["arrival_time"]), seconds(row["departure_time"])
        calls[row["trip_id"]].append((row["stop_id"], *times))
    return calls


@pytest.mark.parametrize(
    "keys", [{}, {"power_sections": ["Central"], "auxiliary_kw": 80, "electrical": True}]
)
def test_the_energy_is_the_sum_of_every_run_second_by_second(keys):
    problem = FAMILY.problem(HARBOUR | keys)
    line, train = metarail.line(EXAMPLE_FEED), metarail.train("beijing")
    index = {row["stop_id"]: line.index(row["stop_name"]) for row in table(EXAMPLE_FEED, "stops")}
    (x,) = problem.shifts(points(problem)[:1])
    load, profiles = np.zeros((2, 86_400)), {}
    for name, calls in calls_by_trip(EXAMPLE_FEED).items():
        shift = x[problem.variables.index(name)]
        for (here, _, leaves), (there, arrives, leaves_again) in itertools.pairwise(calls):
            ends, time = (index[here] + 1, index[there] + 1), arrives - leaves
            if ends not in profiles:
                leg = metarail.Leg(line.section(*ends), train, bool(keys))
                profiles[ends] = metarail.power_profiles([leg], [[time]])[0][time]
            fed = load[int(bool(keys) and max(ends) > 4)]
            fed[leaves + shift : arrives + shift] += np.subtract(*profiles[ends])
            fed[leaves + shift : leaves_again + shift] += 1000 * keys.get("auxiliary_kw", 0)
    expected = load.clip(min=0).sum() / 3.6e6
    assert problem.evaluate([x]).fitness[0] == pytest.approx(expected, rel=1e-6)


def test_every_point_is_a_valid_day_and_a_valid_day_is_itself():
    problem = FAMILY.problem(HARBOUR | {"shift": 200, "separation": 160, "turnaround": 140})
    calls = calls_by_trip(EXAMPLE_FEED)
    pairs = []  # leader, follower, the published seconds between them, and the safe least
    blocks = {row["trip_id"]: row["block_id"] for row in table(EXAMPLE_FEED, "trips")}
    for a, b in itertools.permutations(calls, 2):
        if blocks[a] == blocks[b]:
            pairs.append((a, b, calls[b][0][2] - calls[a][-1][1], 140))
        for first, second in itertools.product(calls[a], calls[b]):
            if first[0] == second[0]:
                pairs.append((a, b, second[1] - first[2], 160))
    days = problem.shifts(points(problem))
    shift = dict(zip(problem.variables, days.T, strict=True))
    spare = [
        (gap + shift[b] - shift[a] - min(gap, least)).min()
        for a, b, gap, least in pairs
        if gap >= 0
    ]
    assert min(spare) == 0
    assert np.abs(days).max() == 200
    assert (problem.shifts(days.astype(float)) == days).all()


def test_a_separation_may_shrink_to_the_least_and_no_further(build):
    problem = build(tables(trip("a", "ABC", 1000), trip("b", "ABC", 1100)))
    assert problem.rules.pairs.tolist() == [[0, 1, 20]]  # 100 s, minus a dwell of 20, minus 60
    assert problem.shifts(np.array([[30.0, -30], [-30, 30]])).tolist() == [[10, -10], [-30, 30]]


def test_the_safe_separation_follows_from_the_following_rule(build):
    files = tables(trip("a", "ABC"), trip("b", "CBA"))
    problem = build(files, separation=None, train="contest-2015")
    assert problem.separation == metarail.least_headway(
        problem.settings.legs(), [90] * 2, [90] * 2, 0
    )


@pytest.mark.parametrize(
    ("blocks", "pairs"), [("11", [[0, 1, 10]]), ("12", []), ("  ", [[0, 1, 10]])]
)
def test_a_turn_around_holds_for_the_same_train_or_for_any_that_could_be(build, blocks, pairs):
    out, back = trip("a", "AB", 1000, block=blocks[0]), trip("b", "BA", 1220, block=blocks[1])
    assert build(tables(out, back)).rules.pairs.tolist() == pairs


def test_an_overtaking_train_stays_ahead(build):
    problem = build(tables(trip("slow", "ABC", 1000, dwell=200), trip("fast", "ABC", 1130)))
    assert problem.rules.pairs.tolist() == [[0, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("other", "bounds"),
    [
        (trip("x", "BCD", 1180, route="S"), (-30, 10)),
        (trip("x", "CB", 1200, route="S", block="2"), (-30, 30)),
        (trip("x", "EF", 785, route="S", block="1"), (-5, 30)),
        (trip("x", "ABC", 1090, service="FRIDAY"), (-30, 10)),
        (trip("x", "ABC", 1090, service="SUNDAY"), (-30, 30)),
        (trip("x", "ABC", 86_400 + 910, service="SUNDAY"), (-10, 30)),
    ],
    ids=["shared track", "other way", "shared block", "shared day", "other day", "night before"],
)
def test_trips_that_stay_bound_those_that_move(build, other, bounds):
    days = {"WEEK": "1,1,1,1,1,0,0", "FRIDAY": "0,0,0,0,1,0,0", "SUNDAY": "0,0,0,0,0,0,1"}
    calendar = WEEK + "".join(f"{name},{on},20260101,20261231\n" for name, on in days.items())
    problem = build(tables(trip("a", "ABC", 1000, block="1"), other, calendar=calendar), route="R")
    assert (*problem.lower, *problem.upper) == bounds


def test_no_trip_moves_before_midnight(build):
    assert build(tables(trip("a", "AB", 12))).lower == [-12]


def test_a_day_is_a_usual_weekday_or_a_date(build):
    dates = "service_id,date,exception_type\nWEEK,20260105,2\nFEAST,20260105,1\n"
    files = tables(trip("usual", "AB"), trip("feast", "AB", service="FEAST"), calendar_dates=dates)
    for day, name in (("Monday", "usual"), ("2026-01-05", "feast"), (20260106, "usual")):
        assert build(files, day=day).variables == (name,)
    del files["calendar"]
    assert build(files).variables == ("feast",)


def test_missing_dwells_and_blank_times_are_filled_in_and_reported(build):
    stated = build(tables(trip("a", "ABC", 1000)))
    files = tables(trip("a", "ABC", 1000, run=100, dwell=0))
    files["stop_times"] = files["stop_times"].replace("00:18:20,00:18:20", ",")
    guessed = build(files, dwell=10)
    assert guessed.workings[0][2:4] == ([1000, 1090, 1200], [1000, 1100, 1200])
    assert published(guessed) < published(stated)
    notes = " ".join(guessed.explain(np.zeros(1)).notes)
    assert "1 blank time" in notes and "At 1 call the feed gives no dwell, so 10 s" in notes


def test_a_run_that_is_too_quick_is_reported(build):
    problem = build(tables(trip("a", "ABC", run=40), trip("b", "AB", 30_000)))
    answer = problem.explain(np.zeros(2))
    fastest = metarail.drive(problem.settings.load_line(), "beijing", 1, 2).fastest_s
    assert dict(answer.figures)["runs_too_quick"] == 2
    assert answer.tables[1].rows[0] == ("A Street to B Street", 40, np.ceil(fastest), 1)


def test_an_express_brakes_in_the_power_section_that_it_has_reached(build):
    # The local starts from C just as the express brakes for it, or from A, which is fed apart.
    def energy(local, sections):
        trips = trip("express", "AC", 1000), trip("local", local, 1165)
        return published(build(tables(*trips), power_sections=sections))

    assert energy("CBA", 2) == pytest.approx(energy("CBA", 1))
    assert energy("ABC", 2) > 1.02 * energy("ABC", 1)


def test_a_track_file_brings_its_gradients(build, tmp_path):
    def with_track(*names):
        rows = ", ".join(
            f'{{name = "{name} Street", chainage_m = {-1100 * km}}}'
            for km, name in enumerate(names)
        )
        (tmp_path / "t.toml").write_text(
            f'format = "metarail-line"\nversion = 1\nstops = [{rows}]\n'
            "gradients = [{from_m = -5000, to_m = 0, permille = -10}]\n"
        )
        return build(tables(trip("a", "ABC")), track=tmp_path / "t.toml", gradients="chainage")

    climb = with_track(*"ABCD").settings.sections()[0]
    assert (climb.length, climb.gradients) == (1100, (0.01,))
    for names, cause in (("ABD", "no stop 'C Street'"), ("ACB", "another order")):
        with pytest.raises(metarail.InputError, match=cause):
            with_track(*names)


def test_the_identity_is_the_timetable_and_not_its_file(build):
    files = tables(trip("a", "ABC"), trip("b", "CBA"))
    same = build(files).fingerprint
    assert build(files | {"feed_info": "x"}, "folder", day="friday", effort=2).fingerprint == same
    others = [build(tables(trip("a", "ABC"), trip("b", "CBA", 28_801)))]
    others += [build(files, **keys) for keys in ({"shift": 9}, {"regeneration": 0.5}, {"dwell": 5})]
    assert same not in [each.fingerprint for each in others]


@pytest.mark.parametrize(
    ("files", "keys", "cause"),
    [
        ({}, {"day": "sunday"}, "no trips on sunday. It runs on monday, tuesday"),
        ({}, {"day": "soon"}, "'day' is 'soon'"),
        ({}, {"line": "yizhuang"}, "'line' is a GTFS feed"),
        ({}, {"to": 2}, "a whole route is retimed"),
        ({"calendar": WEEK}, {}, "has the service_id WEEK"),
        (
            {"frequencies": "trip_id,start_time,end_time,headway_secs\na,8:00:00,9:00:00,600"},
            {},
            "frequencies.txt repeats the trip a",
        ),
    ],
)
def test_bad_input_is_refused_by_name(build, files, keys, cause):
    with pytest.raises(metarail.InputError, match=cause):
        build(tables(trip("a", "AB"), **files), **keys)


def test_the_search_finds_the_optimum_of_a_day_small_enough_to_list(build):
    trips = trip("a", "ABC", 1000), trip("b", "CBA", 1060), trip("c", "ABC", 1090)
    problem = build(tables(*trips), shift=12, effort=0.1)
    every = np.array(list(itertools.product(range(-12, 13), repeat=3)), dtype=float)
    assert problem.reference.value == problem.score(every).min() < published(problem)


def test_the_stored_reference_is_current_and_a_short_search_comes_near():
    problem = pickle.loads(pickle.dumps(metarail.problem("retime/harbour")))
    assert problem.best_known.reference(problem)
    found = search(problem.supply, problem.rules, effort=0.2)
    assert 1 <= problem.score(found[None] * 1.0)[0] / problem.reference.value < 1.02


def test_the_saving_with_no_errors_is_the_answers_and_it_fades_with_them():
    solution = metarail.solve("retime/harbour")
    means = [row[1] for row in solution.tables["punctuality"].rows]
    assert means[0] == pytest.approx(100 * solution.saving.share, abs=0.01)
    assert means == sorted(means, reverse=True)
    figures = solution.traction_kwh - solution.braking_offered_kwh + solution.braking_lost_kwh
    assert solution.value == pytest.approx(figures, rel=1e-6)
