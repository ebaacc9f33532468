"""The retime family's energy, rules and reference, against plain sums and checks."""

import itertools
import pickle
from collections import defaultdict

import numpy as np
import pytest

import metarail
from metarail_service.retime.family import EXAMPLE_FEED, FAMILY, INSTANCES
from metarail_service.retime.search import search
from tests.feeds.small_feeds import WEEK, quiet, rounded, save, seconds, table, tables, trip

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
    assert guessed.workings[0].times[:2] == ([1000, 1090, 1200], [1000, 1100, 1200])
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
        ({}, {"day": "sunday"}, "no trips on sunday. It usually runs on monday, tuesday"),
        ({}, {"day": "soon"}, "'day' is 'soon'"),
        ({}, {"line": "yizhuang"}, "'line' is a GTFS feed"),
        ({}, {"shift": [10, 30]}, "around 0"),
        ({}, {"shift": 0}, "1 to 600 seconds"),
        ({}, {"route": []}, "route"),
        ({}, {"supply": "750V", "power_sections": 2}, "not both"),
        ({}, {"supply": {"substations": ["A Street"], "source_ohm": 0.5}}, "cannot be fed"),
        ({"calendar": WEEK}, {}, "has the service_id WEEK"),
        (
            {"frequencies": "trip_id,start_time,end_time,headway_secs\na,8:00:00,9:00:00,0"},
            {},
            "frequencies.txt, line 2: headway_secs is 0",
        ),
    ],
)
def test_bad_input_is_refused_by_name(build, files, keys, cause):
    with pytest.raises(metarail.InputError, match=cause):
        _ = build(tables(trip("a", "AB"), **files), **keys).reference


def test_lateness_is_carried_forward_so_a_lone_train_reuses_nothing(build):
    trips = trip("a", "ABCD", 1000, run=40, block="1"), trip("b", "DCB", 1170, run=40, block="1")
    with pytest.warns(metarail.InputWarning, match="does not fit.*5 of the 5 runs.*than 80 km/h"):
        problem = build(tables(*trips))
    answer = problem.explain(np.zeros(2))
    assert published(problem) == pytest.approx(dict(answer.figures)["traction_kwh"], rel=1e-6)
    assert answer.sentences[0].startswith("This train does not fit")


def test_a_late_train_keeps_its_dwell_and_catches_up(build):
    files = tables(trip("a", "ABC", 1000))
    files["stop_times"] = files["stop_times"].replace("00:18:10,00:18:30", "00:17:30,00:17:50")
    problem = build(files)
    fastest, (driven,) = problem.runs.fastest[0, 1], problem.runs.trips
    assert driven.departures == [1000, 1000 + fastest + 20]
    assert driven.departures[1] + driven.runs[1].seconds == 1200


def test_the_trains_of_other_routes_count_and_a_list_of_routes_moves(build):
    def day(other):
        return tables(trip("a", "ABC", 1000), trip("b", "DCBA", 950, route=other))

    ends = {"from": "A Street", "to": "C Street"}
    merged, both = build(day("R"), **ends), build(day("S"), route=["R", "S"], **ends)
    alone = build(day("S"), route="R")
    assert both.fingerprint == merged.fingerprint
    assert (alone.variables, merged.variables) == (("a",), ("b", "a"))
    shifts = np.arange(-30.0, 31)[:, None]
    assert (alone.score(shifts) == merged.score(np.c_[0 * shifts, shifts])).all()
    assert alone.fingerprint != build(tables(trip("a", "ABC", 1000))).fingerprint
    assert "Also on it: 1 trip of S" in " ".join(alone.explain(np.zeros(1)).notes)


def test_a_stop_of_another_route_joins_the_stretch(build):
    problem = build(tables(trip("a", "AC"), trip("b", "CBA", route="S")), route="R")
    assert [len(each.runs) for each in problem.runs.trips] == [1, 2]


def test_only_the_stretch_draws_power_and_the_answer_says_so(build):
    files = tables(trip("a", "ABCD", 1000), trip("b", "ABX", 5000), trip("c", "DC", 9000))
    branch = build(files, **{"from": "X Street", "to": "A Street"})
    same = build(tables(trip("a", "AB", 1000), trip("b", "ABX", 5000)))
    assert published(branch) == pytest.approx(published(same), rel=1e-6)
    notes = " ".join(branch.explain(np.zeros(2)).notes)
    assert "2 of these trips' 5 runs" in notes and "Not moved: 1 trip" in notes


@pytest.mark.parametrize(
    ("other", "latest"),
    [
        (trip("x", "CDE", 1310, route="S"), 10),
        (trip("x", "DE", 1400, route="S"), 10),
        (trip("x", "CE", 1305, route="S"), 5),
        (trip("x", "EDC", 1290, route="S"), 30),
    ],
    ids=["follows", "starts there", "passes", "other way"],
)
def test_separations_hold_off_the_stretch(build, other, latest):
    # The trip leaves C at 1220, D at 1330 and E at 1420. The express passes D at 1395.
    problem = build(tables(trip("a", "ABCDE", 1000), other), route="R", to="B Street")
    assert problem.upper == [latest]


def test_a_loop_is_cut_open_and_its_trains_stay_apart_at_the_cut(build):
    first, second = trip("a", "ABXA", 1000, block="1"), trip("b", "ABXA", 1581, block="2")
    problem = build(tables(first, second))  # the first is back at 1511
    assert [len(each.runs) for each in problem.runs.trips] == [3, 3]
    assert problem.rules.pairs.tolist() == [[0, 1, 10]]


@pytest.mark.parametrize(("kind", "latest"), [(4, 5), (5, 5), (1, 30)])
def test_linked_trips_are_one_vehicle(build, kind, latest):
    trips = trip("a", "AB", 1000, block="1"), trip("x", "BX", 1215, route="S", block="2")
    links = f"from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n,,a,x,{kind}\n"
    assert build(tables(*trips, transfers=links), route="R").upper == [latest]


def test_a_fault_in_another_routes_trip_is_a_warning(build):
    files = tables(trip("a", "AB"), trip("b", "BA", 100, route="S"))
    files["stop_times"] = files["stop_times"].replace("00:01:40", "soon")
    with pytest.warns(metarail.InputWarning, match="1 other trip.*'soon' is not a time"):
        assert not build(files, route="R").day.passing


def test_headways_and_early_trips_are_reported_and_can_be_limited(build):
    files = tables(*(trip(f"t{n}", "ABC", 1000 + 187 * n) for n in range(6)))
    answer = build(files).explain(np.array([0.0, -9, 20, 0, 0, -1]))
    assert {("trips_early", 2), ("headway_change_s", 29)} <= set(answer.figures)
    (headways,) = (each for each in answer.tables if each.name == "headways")
    assert [(row[3], row[5]) for row in headways.rows] == [(187, 187), (167, 216)]
    assert "Route R on Monday" in answer.plot().get_suptitle()
    limited = build(files, shift=[0, 30], headway_change=8)
    days = limited.shifts(points(limited))
    assert (days.min(), np.abs(np.diff(days)).max()) == (0, 8)
    assert build(files, shift=[-30, 30]).fingerprint == build(files).fingerprint


@pytest.mark.parametrize(("step", "second"), [(60, 0), (60, 45), (30, 0), (15, 0), (10, 0)])
def test_rounded_times_give_no_saving_unless_they_are_exact(tmp_path, step, second):
    table = {"line": rounded(EXAMPLE_FEED, tmp_path / "f.zip", step, second), "train": "beijing"}
    with pytest.warns(metarail.InputWarning, match="look rounded.*working timetable"):
        solution = metarail.solve("retime", keys=table)
    assert (solution.saving.amount, solution.network_saving_kwh, solution.trips_moved) == (
        0,
        None,
        0,
    )
    assert not any("Saves" in each for each in solution.answer.sentences)
    assert FAMILY.problem(table | {"exact_times": True}).upper.max() == 30


def test_where_a_part_of_the_day_is_rounded_the_claim_holds_on_the_true_times(tmp_path):
    part = rounded(EXAMPLE_FEED, tmp_path / "f.zip", hours=(8, 9))
    problem, true = (
        FAMILY.problem(HARBOUR | {"line": e, "effort": 0.05}) for e in (part, EXAMPLE_FEED)
    )
    shifts = dict(zip(problem.variables, problem.reference.x, strict=True))
    gain = published(true) - true.score(np.array([[shifts[each] for each in true.variables]]))[0]
    assert 0 < problem.held.sum() < 32 and problem.dwell == true.dwell
    assert published(problem) - problem.reference.value == pytest.approx(gain, rel=1e-4)
    assert gain > 50


@pytest.mark.slow
@pytest.mark.parametrize("hours", [(0, 99), (12, 99)])
@pytest.mark.parametrize(
    ("name", "route"), [("hyderabad.zip", "RED"), ("bilbao.zip", "MB"), ("rem.zip", "S1")]
)
def test_a_rounded_real_feed_claims_only_what_it_gains(outside_data, tmp_path, name, route, hours):
    source, keys = (
        outside_data / "gtfs" / name,
        {"route": route, "train": "beijing", "effort": 0.02},
    )
    true = FAMILY.problem(keys | {"line": source})
    problem = FAMILY.problem(keys | {"line": rounded(source, tmp_path / "f.zip", hours=hours)})
    shifts = dict(zip(problem.variables, problem.reference.x, strict=True))
    after = true.lossless.energies(np.array([[int(shifts[each]) for each in true.variables]]))[0]
    claim = 1 - problem.reference.value / published(problem)
    assert not true.held.any() and (claim > 0) == (hours[0] > 0)
    assert claim <= 1 - after / published(true) + 0.002


def test_a_network_with_no_resistance_gives_the_lossless_energy(build):
    files = tables(trip("a", "AC", 1000), trip("b", "CBA", 1060), trip("c", "BC", 980, route="S"))
    keys = {"route": "R", "auxiliary_kw": 80}
    ideal = build(files, supply={"source_ohm": 1e-6, "track_ohm_per_km": 1e-6}, **keys)
    lossless = build(files, **keys)
    assert ideal.fingerprint != lossless.fingerprint
    at = points(lossless, 3)
    assert ideal.evaluate(at).fitness == pytest.approx(lossless.score(at), rel=1e-4)


def test_a_trains_place_decides_its_losses(build):
    def energy(stops, fed_at):
        problem = build(tables(trip("a", stops)), supply={"substations": [f"{fed_at} Street"]})
        return problem.evaluate([[0]]).fitness[0]

    # A train draws most as it starts, so power has less far to go from there.
    assert energy("AB", "A") == pytest.approx(energy("BA", "B"))
    assert energy("AB", "B") > 1.05 * energy("AB", "A")


def test_the_saving_that_is_quoted_is_the_networks():
    solution = metarail.solve("retime/harbour")
    given = FAMILY.problem(HARBOUR | {"supply": "750V", "effort": 0.05})
    before, after = given.evaluate([0 * solution.x, solution.x]).fitness
    assert solution.network_saving_kwh == pytest.approx(before - after)
    assert solution.answer.sentences[0].startswith(f"Saves {before - after:.1f} kWh")
    assert solution.saving.value == solution.value < after
    assert given.explain(given.reference.x).saving.value == pytest.approx(given.reference.value)


def test_a_day_that_is_no_better_on_the_network_says_so(tmp_path):
    problem = metarail.problem("retime/harbour")
    problem.explain(problem.reference.x).files["gtfs.zip"](tmp_path / "f.zip")
    retimed = FAMILY.problem(HARBOUR | {"line": tmp_path / "f.zip"})
    assert "is no better" in retimed.explain(points(retimed)[0]).sentences[0]


def test_the_search_finds_the_optimum_of_a_day_small_enough_to_list(build):
    trips = trip("a", "ABC", 1000), trip("b", "CBA", 1060), trip("c", "ABC", 1090)
    problem = build(tables(*trips), shift=12, effort=0.1)
    every = np.array(list(itertools.product(range(-12, 13), repeat=3)), dtype=float)
    assert problem.reference.value == problem.score(every).min() < published(problem)


def test_the_stored_reference_is_current_and_a_short_search_comes_near():
    problem = pickle.loads(pickle.dumps(metarail.problem("retime/harbour")))
    assert problem.best_known.reference(problem)
    found = search(problem.lossless, problem.rules, effort=0.2)
    assert 1 <= problem.score(found[None] * 1.0)[0] / problem.reference.value < 1.02


def test_the_saving_with_no_errors_is_the_answers_and_it_fades_with_them():
    solution = metarail.solve("retime/harbour")
    means = [row[1] for row in solution.tables["punctuality"].rows]
    assert means[0] == pytest.approx(100 * solution.saving.share, abs=0.01)
    assert means == sorted(means, reverse=True)
    figures = solution.traction_kwh - solution.braking_offered_kwh + solution.braking_lost_kwh
    assert solution.value == pytest.approx(figures, rel=1e-6)
