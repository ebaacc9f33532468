"""What `solve` tells the engineer."""

import numpy as np
import pytest

import metarail
from metarail_service.savings import Baseline
from tests.service.services import SHORT, TINY, named, on_network, short


@pytest.fixture(scope="module")
def problem():
    return short(auxiliary_kw=50, effort=0.2)


@pytest.fixture(scope="module")
def best(problem):
    return metarail.solve(problem)


def column(table, name):
    return [row[name] for row in table.records()]


def test_the_printed_timetable_has_the_printed_energy(problem, best):
    point = [best.offset_s]
    for way, leaves, stops in (("outward", 0, "678"), ("return", best.offset_s, "987")):
        table = best.tables[way]
        assert column(table, "stop") == [f"A{each}" for each in stops]
        durations = [each for row in table.records() for each in (row["dwell_s"], row["run_s"])][1:]
        assert column(table, "depart_s") == [leaves + sum(durations[:k]) for k in (0, 2, 4)]
        point += durations
    assert problem.evaluate([point]).fitness[0] == best.energy_kwh == best.value


def test_the_figures_add_up(best):
    sections = best.tables["power_sections"]
    assert column(sections, "power_section") == ["A6 to A7", "A7 to A9"]
    assert sum(column(sections, "energy_kwh")) == pytest.approx(best.energy_kwh)
    assert best.drawn_kwh - best.reused_kwh == pytest.approx(best.energy_kwh)
    power = np.reshape(column(best.tables["power"], "supplied_kw"), (2, 130))
    assert power.sum() / 3600 == pytest.approx(best.energy_kwh)
    assert column(sections, "peak_power_kw") == power.max(axis=1).round().tolist()
    assert best.peak_power_kw == round(power.sum(axis=0).max())


def test_the_saving_is_split_against_the_mean_offset(best):
    start = short(auxiliary_kw=50, vary=["offset"]).evaluate(np.arange(130)[:, None]).fitness
    assert best.saving.baseline_value == pytest.approx(start.mean())
    parts = dict(best.tables["saving_parts"].rows)
    assert list(parts) == ["offset", "run times", "dwells"]
    assert sum(parts.values()) == pytest.approx(start.mean() - best.value)
    assert parts["offset"] == pytest.approx(start.mean() - start.min())


def test_a_poor_offset_counts_against_the_offset():
    answer = named("service/yizhuang-offset").explain(np.array([200.0]))
    ((change, saving),) = next(t for t in answer.tables if t.name == "saving_parts").rows
    assert (change, saving) == (
        "offset",
        pytest.approx(answer.saving.baseline_value - answer.saving.value),
    )


def test_the_advice_is_that_of_the_least_energy_run(problem, best):
    first = best.tables["outward"].records()[0]
    run = problem.directions[0][0].run(first["run_s"])
    assert first["top_kmh"] == round(run.speed.max() * 3.6)
    assert first["power_off_m"] == pytest.approx(run.distance[1:][run.force > 1e3].max(), abs=5)
    assert first["brake_m"] == pytest.approx(run.distance[:-1][run.force < -1e3].min(), abs=5)
    assert len(set(column(best.tables["driving"], "section"))) == 6


def test_inexact_dwells_wear_the_saving_down(problem, best):
    saving = best.saving.baseline_value - best.value
    timetable, rng = problem.timetables(best.x[None])[0], np.random.default_rng(0)
    baseline = Baseline(problem.rules, problem.meter, offset_is_known=False)
    on_time = baseline.surviving_saving(timetable, 0, rng)
    assert on_time == pytest.approx((saving, 0), abs=1e-9)
    rows = best.tables["dwell_errors"].records()
    assert saving > rows[0]["saving_kwh"] > rows[1]["saving_kwh"] > rows[2]["saving_kwh"]
    again, noise = baseline.surviving_saving(timetable, 5, rng)
    assert 0 < abs(again - rows[1]["saving_kwh"]) < 5 * noise


def test_a_saving_that_costs_time_says_so():
    front = short(form="time-front", vary=["dwells"])
    assert "whose round trip is 20 s shorter" in str(front.explain(front.upper).saving)


def test_the_pictures_show_a_whole_trip_and_the_voltages(best):
    diagram = best.plot("train diagram").axes[0]
    trips, labels = diagram.get_legend_handles_labels()
    assert labels[:2] == ["outward", "return"]
    assert all(
        0 <= time <= diagram.get_xlim()[1] for each in trips[:2] for time in each.get_xdata()
    )
    assert len(best.plot("power").axes) == 3
    volts = [axes.collections[0].get_array() for axes in best.plot("voltage").axes[1:3]]
    extremes = column(best.tables["voltages"], "voltage_v")[1::2]
    assert [np.min(volts), np.max(volts)] == pytest.approx(extremes, abs=1)


def test_a_line_and_a_train_are_enough(cli):
    route = ("--line", "batong", "--train", "beijing", "--to", 2)
    printed = cli("solve", "service", *route)
    assert printed.status == 0 and "the exact optimum" in printed.out
    assert max(map(len, printed.out.splitlines())) <= 80


def test_lists_are_cut_to_the_stops_chosen():
    keys = {"from": "A6", "to": "A9", "headway": 180, "power_sections": 1}
    cut = metarail.solve("service/yizhuang-offset", keys=keys)
    assert column(cut.tables["return"], "run_s") == SHORT["run_times"][::-1]


def test_an_assumed_starting_timetable_is_stated():
    def notes(**keys):
        table = {"family": "service", "line": "yizhuang", "train": "beijing", "to": "A2"}
        return " ".join(metarail.solve(table | {"vary": "offset"} | keys).notes)

    assumed = "run times 20 % above the fastest, dwells of 30 s, a headway of 300 s and any offset"
    assert f"assumed to have {assumed}." in notes()
    today = {"run_times": [110], "headway": 300, "offset": 10}
    assert "timetable is assumed to have dwells of 30 s. To give" in notes(**today)
    assert "timetable is assumed" not in notes(**today, dwell=30) + notes(**today, dwells=25)


def test_todays_timetable_is_the_baseline_and_stands_beside_the_new_one():
    today = {"dwells": [25, 35], "return_dwells": [32, 26], "offset": 75}
    problem = on_network(**today, return_times=[111, 108, 120], vary=["offset", "dwells"], fleet=9)
    answer = problem.explain(np.array([5.0, 30, 30, 29, 29]))
    baseline = problem.evaluate([[75, 25, 35, 26, 32]]).fitness[0]
    assert (answer.saving.baseline, answer.saving.baseline_value) == (
        "the starting timetable",
        baseline,
    )
    tables = {each.name: each for each in answer.tables}
    assert sum(column(tables["saving_parts"], "saving_kwh")) == pytest.approx(answer.saving.amount)
    back = tables["return_times"]
    assert back.title == "Return, reaching A6 after 06:37, at an offset of 00:05 (today 01:15)"
    assert back.rows[1][:7] == ("A8", "00:26", "00:29", "02:26", "02:29", "01:48", "01:48")
    # The chainage falls from A6 to A9.
    for way, start, sign in (("outward", 13594, -1), ("return", 9422, 1)):
        metres = column(tables[way], "power_off_m")[0]
        assert column(tables[f"{way}_times"], "coast_at_m")[0] == start + sign * metres


def test_without_a_supply_the_saving_on_an_assumed_network_comes_first(best):
    given = on_network(auxiliary_kw=50).explain(best.x)
    assert best.answer.figures[:3] == given.figures[:3]
    assert best.network_saving_kwh == pytest.approx(given.saving.amount)
    assert best.tables["network_dwell_errors"].rows == next(
        each.rows for each in given.tables if each.name == "dwell_errors"
    )
    first, second, third, *_ = sentences = best.answer.sentences
    assert first.startswith(f"Saves {given.saving.amount:.3f} kWh")
    assert first.endswith("at the substations of an assumed 750 V network.")
    left = column(best.tables["network_dwell_errors"], "saving_kwh")[1]
    assert second.startswith(f"If each dwell is up to 5 s off, the saving is {left:.1f} kWh")
    assert "lossless" in third and f"saves {best.saving.amount:.3f} kWh" in third
    assert "assumed to be empty and lose nothing in traction." in " ".join(sentences)
    assert "lossless" not in " ".join(given.sentences)


def test_the_tables_of_a_network_add_up():
    answer = on_network(supply={"inverter_v": 920}).explain(on_network().lower)
    tables, figures = {each.name: each for each in answer.tables}, dict(answer.figures)
    for when, energy in (("before", answer.saving.baseline_value), ("after", answer.saving.value)):
        supplied, offered, drawn, *others = column(tables["energy_flow"], f"{when}_kwh")
        assert min(others) > 0 and supplied + offered == pytest.approx(drawn + sum(others))
        assert supplied - others[0] == pytest.approx(energy)
        assert sum(column(tables["substations"], f"{when}_kwh")) == pytest.approx(energy)
    # The load flow leaves out loads under 10 W, and a round trip takes 798 s.
    assert figures["reused_kwh"] == pytest.approx(offered - others[2], abs=10 * 798 / 3.6e6)
    assert sum(column(tables["power"], "supplied_kw")) / 3600 == pytest.approx(supplied)
    assert column(tables["substations"], "chainage_m") == [13594, 12240, 10960, 9422]
    assert sum(column(tables["substations"], "peak_after_kw")) > figures["peak_power_kw"]


@pytest.mark.parametrize(
    ("auxiliary_kw", "start", "end"),
    [
        (4500, "Takes", "an assumed 1500 V network."),
        (9000, "There is no saving at the substations", "set 'supply'."),
    ],
)
def test_a_heavy_load_needs_the_stronger_network_or_has_none(auxiliary_kw, start, end):
    """With this load, the best lossless offset is a poor one on the network."""
    problem = short(**TINY, auxiliary_kw=auxiliary_kw, vary=["offset"])
    answer = problem.explain(problem.reference.x)
    assert answer.sentences[0].startswith(start) and answer.sentences[0].endswith(end)
    assert (dict(answer.figures)["network_saving_kwh"] is None) == (auxiliary_kw == 9000)
    assert answer.saving.value == problem.reference.value


def test_a_timetable_that_cannot_be_run_claims_no_saving():
    problem = on_network(supply={"lowest_v": 840}, vary=["offset"])
    answer = problem.explain(np.zeros(1))
    assert answer.sentences[0].startswith("This timetable cannot be run: on the given network")
    assert dict(answer.figures)["network_saving_kwh"] is None
