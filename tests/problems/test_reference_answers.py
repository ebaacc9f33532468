"""What `solve` tells an engineer, and how a table's faults are reported."""

import types

import pytest

import metarail
from metarail.core.errors import InputError

FAMILIES = ("section", "allocation", "timetable", "headway", "delay")


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("section/a6-a7-multi", "advice"),
        ("section/a6-a7-front", "advice"),
        ("allocation/a6-a8", "run_times"),
        ("allocation/yizhuang-free", "run_times"),
        ("timetable/batong-single", "timetable"),
        ("timetable/batong-front", "timetable"),
        ("headway/20-trains", "departures"),
        ("delay/a4-10s", "plan"),
        ("delay/peak-punctual", "plan"),
        ("delay/peak-front", "plan"),
        ("delay/random", "policy"),
    ],
)
def test_with_no_algorithm_solve_gives_the_reference_in_railway_terms(name, table):
    best = metarail.solve(name)
    assert best.tables[table].rows and best.answer.pictures and best.saving
    assert best.feasible and best.gap == pytest.approx(0, abs=1e-9)
    if "front" in name:
        assert best.objectives in [list(row[:2]) for row in best.tables["front"].rows]
        figures = dict(best.answer.figures)
        energy = figures.get("energy_kwh", figures.get("extra_energy_kwh"))
        assert energy == pytest.approx(best.objectives[1], rel=2e-4)


def test_a_saving_that_is_not_like_for_like_says_what_it_costs():
    front = metarail.solve("timetable/batong-front")
    quickest = metarail.problem("timetable/batong-front").reference.front[0, 0] / 4
    assert f"takes {front.mean_trip_s:.0f} s, against {quickest:.0f} s" in front.notes[0]
    quick = metarail.solve("timetable/batong-single", keys={"levels": "physical"})
    assert f"costs energy: {quick.energy_kwh:.1f} kWh" in quick.notes[0]
    late = metarail.solve("delay/a4-10s")
    assert f"costs time: the arrivals are {late.total_lateness_s} s late" in late.notes[0]


def test_lists_along_the_route_are_cut_to_the_stops_chosen(cli):
    printed = cli("solve", "allocation/yizhuang", "--from", 2, "--to", "A5", "--format", "json")
    assert [row["baseline_s"] for row in printed.json()["tables"]["run_times"]] == [99, 137, 146]
    late = metarail.solve("delay/a4-10s", keys={"from": "A4", "to": "A7"})
    assert late.value == pytest.approx(metarail.solve("delay/a4-10s").value)
    usual = metarail.solve("timetable/batong-single", keys={"from": 8, "to": 11}).saving
    level = metarail.solve(
        "timetable/batong-single", keys={"from": 8, "to": 11, "dwell": 30, "usual_dwells": [30, 30]}
    )
    assert usual.baseline_value == level.saving.baseline_value + 10
    # The other direction has other run times, so the list is dropped.
    back = metarail.solve("allocation/yizhuang", keys={"from": "A3", "to": "A1", "slack": 0.2})
    assert back.saving.baseline == "even slack"


def test_a_solver_that_times_out_says_so(monkeypatch):
    nothing = types.SimpleNamespace(x=None, status=1, message="Time limit reached.")
    monkeypatch.setattr("scipy.optimize.milp", lambda *_, **__: nothing)
    with pytest.raises(InputError, match=r"timed out after 120 s .* may still exist"):
        metarail.problem({"family": "timetable", "line": "batong", "train": "beijing"})


def test_a_section_says_that_it_passes_stops():
    best = metarail.solve("section/a6-a7", keys={"to": "A9", "slack": 0.2})
    assert "from A6 to A9, passing 2 stops on the way" in best.notes[0]


@pytest.mark.parametrize("family", FAMILIES)
def test_show_describes_every_key_of_a_family(cli, family):
    keys = cli("show", family, "--format", "json").json()["keys"]
    assert len(keys) > 10 and all(each["description"] for each in keys)


def faults(**table):
    with pytest.raises(InputError) as refusal:
        metarail.problem(table)
    return str(refusal.value).partition(": ")[2].split("\nAlso, ")


def test_every_fault_of_a_table_is_named_at_once():
    assert faults(family="section") == [
        "the keys 'line' and 'train' are missing.",
        "give either 'time' in seconds or 'slack' over the fastest run.",
    ]
    assert faults(family="headway", lin="batong", trains=1, group=[2, "x"], gap=[9, 1]) == [
        "unknown key 'lin'. Did you mean 'line'?",
        "the key 'train' is missing.",
        "trains is 1, but should be greater than or equal to 2.",
        "gap: [9, 1] is not [least, most] in seconds, from 0 to 604800.",
        "group[2] is 'x', but should be an integer.",
    ]
    many = faults(family="headway", line="batong", train="beijing", run_times=[0] * 30)
    assert len(many) == 9 and many[-1] == "there are 22 more faults."


def test_a_familys_name_takes_the_configs_table_with_its_shared_keys():
    config = {"algorithms": ["pso"], "seeds": 1, "budget": 9, "line": "yizhuang", "from": "A6"}
    config |= {
        "train": "contest-2015",
        "to": "A8",
        "problems": [{"family": "allocation", "total": 220}],
    }
    assert metarail.solve("allocation", config=config).x.tolist() == [112, 108]
    config["problems"].append({"family": "allocation", "total": 230})
    with pytest.raises(InputError, match="several allocation problems"):
        metarail.solve("allocation", config=config)
