"""A service on a network: the key `supply`, the score, and the reference."""

import pickle
import tomllib

import numpy as np
import pytest

import metarail
from metarail_service import loads
from metarail_service.family import FAMILY, INSTANCES
from metarail_service.load_flow import load_flow, trains_by_second
from metarail_service.reference import searched_points
from tests.service.services import (
    SHORT,
    TINY,
    both_trips,
    on_network,
    random_points,
    short,
    undominated,
)

KWH = 3.6e6
ODD_STOPS = [f"A{number}" for number in range(1, 14, 2)]


def yizhuang(**keys):
    table = INSTANCES["service/yizhuang-offset"] | {"power_sections": 1, "supply": "750V"}
    return FAMILY.problem(table | keys)


def flow_at(problem, point):
    (timetable,) = problem.timetables(np.array([point], float))
    return load_flow(problem.meter.network, problem.meter.trains(timetable))


@pytest.mark.parametrize(
    ("keys", "offset", "energies", "lowest"),
    [
        ({}, 0, [291.53, 0, 13.78, 11.43], 784),
        ({}, 67, [289.65, 0, 13.47, 9.86], 783),
        ({"headway": 180}, 0, [288.66, 0, 13.78, 8.56], 772),
        ({"supply": {"inverter_v": 870}}, 0, [301.03, 21.51, 13.19, 0.01], 784),
        ({"supply": "1500V", "auxiliary_kw": 100}, 0, [396.75, 0, 13.32, 1.22], 1522),
    ],
)
def test_a_period_matches_figures_from_ipopt_runs(keys, offset, energies, lowest):
    problem = yizhuang(**keys)
    flow = flow_at(problem, [offset])
    found = np.array([flow.supplied.sum(), flow.returned.sum(), flow.lost, flow.burnt]) / KWH
    assert found == pytest.approx(energies, rel=0.003, abs=0.005)
    assert flow.lowest.volts == pytest.approx(lowest, abs=0.5)
    objectives, violation, _ = problem.evaluate([[offset]])
    assert (objectives.item(), violation.item()) == (pytest.approx(found[0] - found[1]), 0)


def test_the_best_offset_matches_that_from_ipopt_runs():
    reference = yizhuang().reference
    assert (reference.kind, reference.x.tolist()) == ("exact", [217])
    assert reference.value == pytest.approx(289.14, rel=3e-4)


def test_too_low_a_voltage_is_a_violation_and_leaves_no_reference():
    problem = yizhuang(supply={"substations": ODD_STOPS}, auxiliary_kw=100)
    assert flow_at(problem, [0]).lowest.volts == pytest.approx(410, abs=0.5)
    assert problem.evaluate([[0]]).violation[0] > 0
    with pytest.raises(
        metarail.InputError, match=r"falls to 4\d\d V at a chainage of \d+ m, where"
    ):
        metarail.solve(problem)


def test_the_score_is_one_period_of_a_simulated_hour():
    """Every run is longer than the period, and one substation lies beyond the trip's end."""
    supply = {"substations": ["A6", 11500, "A10"], "inverter_v": 920}
    problem = on_network(supply=supply, headway=97, auxiliary_kw=150, form="peak-front")
    point = random_points(problem, 1)
    offset, *trips = both_trips(problem.timetables(point)[0])
    origin, entries = problem.directions[0][0].section.origin.chainage, []
    for way, (legs, trip) in enumerate(zip(problem.directions, trips, strict=True)):
        seconds = []
        for index, leg in enumerate(legs):
            run_time, dwell = [*trip, 0][2 * index : 2 * index + 2]
            run, times = leg.at_the_wheel().run(run_time), np.arange(run_time + dwell + 1.0)
            traction, braking = np.diff(run.work_until(times))
            places = origin - leg.section.chainage(run.at(times[1:] - 0.5).distance)
            seconds += zip(places, traction - 0.95 * braking + 150e3, strict=True)
        for departure in range(way * offset, 3600, 97):
            entries += [(time, way, *each) for time, each in enumerate(seconds, departure)]
    times, tracks, places, watts = map(np.array, zip(*entries, strict=True))
    kept = (times >= 1000) & (times < 1097)
    trains = trains_by_second(97, times[kept] - 1000, tracks[kept], places[kept], watts[kept])
    assert problem.meter.network.substations.tolist() == [0, origin - 11500, origin - 8429]
    flow = load_flow(problem.meter.network, trains)
    expected = [flow.energy / KWH, flow.power.max() / 1000]
    assert problem.evaluate(point).objectives[0] == pytest.approx(expected, rel=1e-5)


def test_with_almost_no_resistance_the_score_is_the_lossless_one():
    with pytest.warns(metarail.InputWarning, match="per metre"):
        ideal = on_network(supply={"source_ohm": 1e-6, "track_ohm_per_km": 1e-6}, auxiliary_kw=50)
    points, lossless = random_points(ideal, 100), short(power_sections=1, auxiliary_kw=50)
    assert ideal.evaluate(points).fitness == pytest.approx(lossless.evaluate(points).fitness, 2e-5)


def test_a_score_is_the_same_in_any_batch_and_on_a_worker():
    problem = on_network(auxiliary_kw=50)
    points, copy = random_points(problem, 20), pickle.loads(pickle.dumps(problem))
    together = problem.evaluate(points).fitness.tolist()
    assert [copy.evaluate([point]).fitness[0] for point in points[::-1]] == together[::-1]
    assert copy.fingerprint == problem.fingerprint


def test_a_batch_with_a_flow_that_does_not_converge_gives_no_score(monkeypatch):
    problem, outcomes = on_network(), iter([True, False, True])
    monkeypatch.setattr(loads, "_network_readings", loads._network_readings.py_func)
    monkeypatch.setattr(loads, "solve_seconds", lambda *_: next(outcomes))
    with pytest.raises(metarail.InputError, match="did not converge"):
        problem.evaluate(random_points(problem, 3))


def test_the_fingerprint_follows_the_network_and_not_its_spelling():
    same = ["750V", "750 v", 750, {}, {"no_load_v": 850, "substations": ["A9", "A8", 12240, "A6"]}]
    assert len({on_network(supply=each).fingerprint for each in same}) == 1
    others = [None, "750V", "1500V", {"inverter_v": 870}, {"substations": ["A6", "A9"]}]
    assert len({on_network(supply=each).fingerprint for each in others}) == len(others)
    assert on_network(supply={"preset": "1500V"}).fingerprint == on_network(supply=1500).fingerprint


@pytest.mark.parametrize(
    ("supply", "message"),
    [
        ({"substations": []}, "need at least one"),
        ({"substations": ["A6", 30_000]}, "30000 m is off yizhuang, which runs from .* to 2"),
        ({"substations": ["A6", "A66"]}, "In 'substations': yizhuang has no stop 'A66'"),
        ({"substations": ["A6", "A6"]}, "only 0 m apart"),
        ({"substations": [9.4, 13.6]}, "in metres"),
        ({"cut_v": [800, 950]}, "starts at 800 V, under the no-load voltage of 850 V"),
        ({"no_load_v": 1650}, 'starts at 900 V, under the no-load .* preset = "750V"'),
        ({"cut_v": [950, 900]}, r"\[950, 900\], but must rise"),
        ({"cut_v": [900]}, "two voltages"),
        ({"cut_v": [0.9, 0.95]}, "'cut_v' has 0.9 V.* in kV, write 900"),
        ({"no_load_v": 0.85}, "'no_load_v' has 0.85 V.* in kV, write 850"),
        ({"no_load_v": 25_000}, "a DC line has 100 to 10,000 V"),
        ({"source_ohm": 20}, "'source_ohm' is 20.* in milliohms, write 0.02"),
        ({"track_ohm_per_km": 25}, "'track_ohm_per_km' is 25.* in milliohms, write 0.025"),
        ({"source_ohm": 0}, "'source_ohm' is 0"),
        ({"lowest_v": 900}, "'lowest_v' is 900 V, but should be under the no-load voltage of 850"),
        ({"inverter_v": 800}, "'inverter_v' is 800 V, but should be from the no-load voltage"),
        ({"inverter_v": 0}, "'inverter_v' has 0 V"),
        ({"inverter": 870}, "unknown key 'supply.inverter'. Did you mean 'inverter_v'"),
        ({"no_load_v": "850 V"}, "supply.no_load_v is '850 V', but should be a number"),
        ({"preset": "3kV"}, '\'3kV\' is not "750V" or "1500V"'),
        ("3000V", '\'3000V\' is not "750V" or "1500V"'),
        (["A1"], "or a table of keys"),
    ],
)
def test_a_network_that_cannot_be_meant_is_refused_with_its_numbers(supply, message):
    with pytest.raises(metarail.InputError, match=message):
        on_network(supply=supply)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Name;PK (km)\nWest;9,5\n;13,594\n", ["13594 m", "West"]),
        ("chainage_m\n13594\n9500\n", ["13594 m", "9500 m"]),
    ],
)
def test_substations_may_come_from_a_file(text, names, tmp_path):
    (path := tmp_path / "substations.csv").write_text(text)
    problem = on_network(supply={"substations": path})
    assert problem.settings.supplies()[0].names == names
    assert problem.fingerprint == on_network(supply={"substations": ["A6", 9500]}).fingerprint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Name,Chainage (m)\n", "is empty"),
        ("Name,Chainage\nWest,9500\n", "no headers state a unit such as m"),
        ("Name,Chainage (m)\nWest,9500\nEast,\n", "line 3"),
        ("Name,Chainage (km)\nWest,9500\n", "off yizhuang"),
    ],
)
def test_a_bad_file_of_substations_is_refused(text, message, tmp_path):
    (path := tmp_path / "substations.csv").write_text(text)
    with pytest.raises(metarail.InputError, match=message):
        on_network(supply={"substations": path})


def test_a_shared_comparison_takes_its_file_of_substations_along(tmp_path):
    (path := tmp_path / "substations.csv").write_text("chainage_m\n13594\n9500\n")
    table = SHORT | {"family": "service", "power_sections": 1, "vary": ["offset"]}
    table["supply"] = {"substations": str(path)}
    config = {"problems": [table], "algorithms": ["random"], "seeds": 1, "budget": 10}
    before = metarail.solve(table).value
    folder = metarail.share(config, out=tmp_path / "shared").folder
    path.unlink()
    (shared,) = folder.glob("*.toml")
    (moved,) = tomllib.loads(shared.read_text())["problems"]
    assert metarail.solve(moved["name"], config=shared).value == before


def test_a_network_takes_the_place_of_power_sections():
    with pytest.raises(metarail.InputError, match="'supply' or 'power_sections', not both"):
        short(supply="750V")
    changed = FAMILY.settings.changed(INSTANCES["service/yizhuang-offset"], {"supply": "750V"})
    assert FAMILY.problem(changed).fingerprint == yizhuang().fingerprint


def test_the_search_finds_the_exact_optimum_among_the_feasible_timetables():
    """Two trains that start together pull the line under this `lowest_v`."""
    problem = on_network(**TINY, supply={"substations": ["A7"], "lowest_v": 553})
    assert 0.1 < problem.evaluate(random_points(problem, 100)).violation.astype(bool).mean() < 0.9
    assert problem.reference.kind == "exact"
    assert problem.evaluate(searched_points(problem, 0.05)).fitness[0] == problem.reference.value


@pytest.mark.parametrize("form", ["peak-front", "time-front"])
def test_a_front_on_a_network_is_exact_and_the_search_comes_close(form):
    problem = on_network(**TINY, form=form, vary=["offset", "dwells"])
    grid = np.stack(np.meshgrid(range(130), range(29, 32), range(29, 32)), axis=-1)
    points = grid.reshape(-1, 3)[:, : problem.dimension]
    front = problem.reference.front
    assert front.tolist() == undominated(problem.evaluate(points).objectives)
    found = problem.evaluate(searched_points(problem, 0.05)).objectives
    assert (found[None] / front[:, None]).max(axis=2).min(axis=1).max() < 1.005
