"""A train as engineers keep it, and the plain tables that it names."""

import math
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import metarail
from metarail.core.digest import digest
from metarail.core.rail.library import load_train, train_names
from metarail.core.rail.train_file import train_toml
from metarail.core.units import KMH, KN
from metarail.experiment.config import read_config
from metarail.experiment.plan import make_plan
from metarail.studies.tuning import tuned_config
from tests.rail.samples import loaded, refusal

TOP = 'format = "metarail-train"\nversion = 1\nmass_t = 200\n'
FIGURES = "max_speed_kmh = 72\nresistance_kn = [3.2, 0.03, 0.0012]\n"
FORCES = "[traction]\nforce_kn = 220\npower_kw = 2500\n[braking]\nforce_kn = 180\n"
SPEEDS = np.array([0, 18, 54, 72]) * KMH
FROM_TABLE = '[traction]\ntable = "efforts.csv"\n{}\n[braking]\nforce_kn = 180\n'


@pytest.fixture
def saved(tmp_path):
    def save(figures=FIGURES, forces=FORCES, table=""):
        (tmp_path / "efforts.csv").write_text(table.replace("|", "\n"), "utf-8")
        (tmp_path / "train.toml").write_text(TOP + figures + forces, "utf-8")
        return tmp_path / "train.toml"

    return save


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("Speed (km/h),Effort (kN)|0,220|36,220|72,110", ""),
        ("Courbe 2024|Effort, daN;Vitesse, m/s|22000;0|22000;10,0|11000;20", ""),
        ("v,F|km/h,N|72,110000|36,220000|0,220000", ""),
        ("v (km/h),F (kN),Note|-,-,|0,220,a|36,220,b|72,110,c", ""),
        ("Скорость, км/ч;Сила, кН|0;220|36;220|72;110", ""),
        ("V (km/h),Pull (kN),Brake (kN)|0,220,9|5,,9|36,220,9|72,110,", 'force = "pull"'),
        (
            f"0,22000|{36 / 1.609344},22000|{72 / 1.609344},11000",
            'speed = { column = 1, unit = "mph" }\nforce = { column = 2, unit = "daN" }',
        ),
    ],
)
def test_efforts_from_a_table(saved, table, keys):
    train, warned = loaded(saved(forces=FROM_TABLE.format(keys), table=table), load_train)
    assert train.traction(SPEEDS) / KN == pytest.approx([220, 220, 165, 110])
    assert not warned


def test_both_efforts_from_the_sheets_of_a_workbook(saved, tmp_path):
    book = openpyxl.Workbook()
    for title, force in (("pull", 200), ("brake", -150)):
        sheet = book.create_sheet(title)
        for row in (["km/h", "kN"], [0, force], [72, force / 2]):
            sheet.append(row)
    book.save(tmp_path / "efforts.xlsx")
    forces = "".join(
        f'[{key}]\ntable = "efforts.xlsx"\nsheet = "{sheet}"\n'
        for key, sheet in (("traction", "pull"), ("braking", "brake"))
    )
    train = load_train(str(saved(forces=forces)))
    assert (train.traction.forces, train.braking.forces) == ((200e3, 100e3), (150e3, 75e3))
    assert "Did you mean 'pull'" in refusal(saved(forces=forces.replace("pull", "pul")), load_train)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("", "efforts.csv is empty"),
        ("v (km/h),F|0,220", "no headers state a unit such as kN"),
        ("v (km/h),A (kN),B (kN)|0,220,9", "2 headers state a unit such as kN"),
        ("v (km/h),F (kN)|0,220|36,lots", "line 3: 'lots' under 'F (kN)' is not a number"),
        ("v (km/h),F (kN)|0,220|,200", "line 3: the cell under 'v (km/h)' is empty"),
        ("v (km/h),F (kN)|0,220|0,200", "the speed 0 km/h is repeated"),
        ("v (km/h),F (kN)|0,220,5|36,200", "more cells than headers"),
    ],
)
def test_a_faulty_table(saved, table, cause):
    message = refusal(saved(forces=FROM_TABLE.format(""), table=table), load_train)
    assert "train.toml, traction: " in message
    assert cause in message


def test_straight_pieces_and_then_constant_power(saved):
    table = "km/h,kN|0,240|36,200"
    _, warned = loaded(saved(forces=FROM_TABLE.format(""), table=table), load_train)
    assert "add power_kw = 2000" in warned
    path = saved(forces=FROM_TABLE.format("power_kw = 2000"), table=table)
    train, warned = loaded(path, load_train)
    assert train.traction(SPEEDS) / KN == pytest.approx([240, 220, 2000 / 15, 100])
    assert not warned
    path.write_text(train_toml(train), "utf-8")
    assert load_train(str(path)) == train
    assert digest(train.traction) != digest(replace(train.traction, power=math.inf))


@pytest.mark.parametrize(
    "figures",
    [
        'max_speed_m_s = 20\nspeed_unit = "m/s"\nresistance_n = [3200, 108, 15.552]\n',
        "max_speed_kmh = 72\nresistance_dan = [320, 3, 0.12]\n",
        "max_speed_kmh = 72\nresistance_n_per_t = [16, 0.15, 0.006]\n",
        "max_speed_kmh = 72\nresistance_dan_per_t = [1.6, 0.015, 0.0006]\n",
        f'max_speed_mph = {72 / 1.609344}\nspeed_unit = "mph"\n'
        f"resistance_kn = [3.2, {0.03 * 1.609344}, {0.0012 * 1.609344**2}]\n",
    ],
)
def test_other_units(saved, figures):
    usual = load_train(str(saved()))
    forces = FORCES.replace("force_kn = 220", "force_dan = 22000").replace("kn = 180", "n = 180000")
    train, warned = loaded(saved(figures, forces), load_train)
    assert (train.max_speed, *train.resistance) == pytest.approx((20, *usual.resistance))
    assert (train.traction, train.braking, warned) == (usual.traction, usual.braking, "")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("force_kn = 180", "force_kn = 180\nforce_n = 5", "force_kn is given twice"),
        ("force_kn = 180", 'force_n = "5"', "force_n is '5', but should hold numbers"),
        ("force_kn = 180", 'force_kn = 180\nsheet = "a"', "give force_kn, or"),
        ("force_kn = 180", 'table = "effort.csv"', "Did you mean 'efforts.csv'"),
    ],
)
def test_faulty_keys(saved, old, new, cause):
    assert cause in refusal(saved(forces=FORCES.replace(old, new)), load_train)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("0.03, 0.0012", "0.108, 0.01555", 'add speed_unit = "m/s"'),
        ("resistance_kn", "resistance_n", "Check the units of its force"),
        ("max_speed", "rotating_mass_percent = 1.08\nmax_speed", "a factor, write 8."),
        ("max_speed", "rotating_mass_percent = 0.08\nmax_speed", "a ratio, write 8."),
        ("max_speed_kmh = 72", "max_speed_mph = 45", "Set speed_unit to confirm"),
        ("force_kn = 220", "force_kn = 2200", "starts at 11 m/s²"),
        ("power_kw = 2500", "power_kw = 2.5", "reaches only 3 of its 72 km/h"),
    ],
)
def test_implausible_figures_are_warned_of(saved, old, new, warning):
    path = saved(FIGURES.replace(old, new), FORCES.replace(old, new))
    assert warning in loaded(path, load_train)[1]


def test_the_built_in_trains_are_plausible():
    assert [loaded(name, load_train)[1] for name in train_names()] == ["", "", ""]


def test_show_gives_the_figures_to_check(cli, saved):
    facts = cli("show", saved(), "--format", "json").json()
    assert facts["starting_acceleration_m_s2"] == (220 - 3.2) / 200
    assert facts["resistance_at_top_speed_kn"] == round(3.2 + 0.03 * 72 + 0.0012 * 72**2, 2)
    balancing = max(np.roots([0.0012, 0.03, 3.2, -2500 * 3.6]).real)
    assert math.isclose(facts["balancing_speed_kmh"], balancing, abs_tol=0.1)
    assert cli("show", "guangzhou-a", "--format", "json").json()["balancing_speed_kmh"] is None


@pytest.mark.parametrize("is_inline", [False, True])
def test_share_and_tuned_toml_find_the_table(saved, tmp_path, is_inline):
    path = saved(forces=FROM_TABLE.format(""), table="km/h,kN|0,220|72,110")
    inline = (
        '{ format = "metarail-train", version = 1, mass_t = 200, max_speed_kmh = 72, '
        'resistance_kn = [3, 0, 0.001], traction.table = "../efforts.csv", braking.force_kn = 180 }'
    )
    (tmp_path / "work").mkdir()
    (tmp_path / "work/study.toml").write_text(
        'algorithms = ["random"]\nseeds = 1\nbudget = 9\n'
        '[[problems]]\nfamily = "section"\ntime = 130\nline = "guangzhou-8"\n'
        f"train = {inline if is_inline else repr(f'../{path.name}')}\n"
    )
    metarail.share(tmp_path / "work/study.toml", tmp_path / "shared")
    assert [each.name for each in (tmp_path / "shared").rglob("*.csv")] == ["efforts.csv"]
    plan = make_plan(read_config(tmp_path / "work/study.toml"))
    (tmp_path / "tuned.toml").write_text(tuned_config.text(plan, plan.algorithms, tmp_path))
    (again,) = make_plan(read_config(tmp_path / "tuned.toml")).problems
    assert again.fingerprint == plan.problems[0].fingerprint


def test_a_plain_table(tmp_path):
    path = tmp_path / "feeders.csv"
    path.write_text("Line 4\nName;chainage_km;No load (V)\n#1;K0+200;850\n#2;1,25;825,5\n", "utf-8")
    table = metarail.read_table(path, notes=(notes := metarail.Notes()))
    assert table.texts("name") == ["#1", "#2"]
    assert (table.numbers("m"), table.numbers("V", "No load")) == ([200, 1250], [850, 825.5])
    assert (table.has(3), table.has("Source")) == (True, False)
    assert table.places[1] == f"{path}, line 4"
    assert notes.ignored == ["the text 'Line 4' in feeders.csv"]
