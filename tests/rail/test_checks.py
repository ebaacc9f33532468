"""Checks by arithmetic, which need no language, on tables and on mappings."""

import json
from pathlib import Path

import pytest

from metarail import Line, Stop, Stretch
from metarail.core.rail.library import read
from metarail.core.text_files import read_toml
from tests.rail.ash_line import (
    CASES,
    NO_TABLES,
    SPAN,
    TABLES,
    assert_right,
    mapping_in,
    save,
    track,
    with_column,
)
from tests.rail.samples import loaded, refusal

ALL = "Station,Chainage (m),Gradient (‰),Limit (km/h)"


def case(name):
    """The path of a case's tables, and the line that they mean."""
    folder = CASES / "expected" / name
    right = json.loads((folder / "expected.json").read_text("utf-8"))
    stretches = (
        tuple(Stretch(row["from_m"], row["to_m"], row[key] / size) for row in right[kind])
        for kind, key, size in (("gradients", "permille", 1000), ("limits", "kmh", 3.6))
    )
    stops = tuple(Stop(each["name"], each["position_m"]) for each in right["stops"])
    return next(folder.glob("line*")), Line(name, stops, *stretches)


def assert_is(line, right):
    assert [stop.name for stop in line.stops] == [stop.name for stop in right.stops]
    assert track(line) == pytest.approx(track(right), rel=1e-5)


def one_file(parent, text):
    return save(parent, **NO_TABLES, all=text) / "all.csv"


@pytest.mark.parametrize(
    "name",
    [
        "dash-as-stop-name",
        "imperial-chainage",
        "mapping-guesses-metres",
        "one-row-limit-in-metres",
        "tutorial-table-refused",
    ],
)
def test_read_rightly(name):
    path, right = case(name)
    assert_is(loaded(path)[0], right)


@pytest.mark.parametrize(
    ("name", "cause", "answers"),
    [
        ("heights-contradict-gradients", "rise where the gradients fall", ["downhill"]),
        ("totals-row-as-stop", "line 5: the last distance is the sum", ["[5]"]),
        ("rows-that-are-not-stops", "may say which rows are stops", ['["yes"]']),
        ("mileposts-as-km", "may be in miles", ["mi"]),
        ("mapping-ignores-header-units", "'VMA (km/h)' not understood", []),
    ],
)
def test_refused_with_the_right_choice_on_offer(tmp_path, name, cause, answers):
    path, right = case(name)
    message = refusal(path)
    assert cause in message
    assert_is(loaded(mapping_in(message, tmp_path, *answers))[0], right)


@pytest.mark.parametrize(
    ("name", "cause", "answer"),
    [
        ("chain-equation", "line 4: 'K2+000=K2+400' equates two chainages", "true"),
        ("chainage-restarts", "line 5: the chainage goes back from AK2+500 to BK0+700", "true"),
        ("heights-contradict-gradients", "rise where the gradients fall", "uphill"),
        ("totals-row-as-stop", "this row may be a total", "[]"),
    ],
)
def test_a_mapping_is_followed_with_a_warning_until_it_is_checked(tmp_path, name, cause, answer):
    message = refusal(case(name)[0])
    assert cause in message
    path = mapping_in(message, tmp_path, answer)
    keys = read_toml(path)
    for checked in (False, True):
        keys["tables"][0]["checked"] = checked
        notes = read(keys, Path()).notes
        assert any(cause in each for each in notes.assumed)
        assert any(cause in each for each in notes.warnings) != checked


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"stations": with_column(TABLES["stations"], "Höhe", 9, -2.2, 8.6, 0.1)}, "rise where"),
        ({"stations": with_column(TABLES["stations"], "標高", 0, 112, 4, 89)}, "10 times as much"),
        ({"stations": f"{TABLES['stations']}|# Fehlerprofil km 2.0 = km 2.4"}, "equates"),
        ({"curves": f"{SPAN}Radius (m)|0.6,1,350"}, "may be in km"),
        (
            NO_TABLES | {"all": f"{ALL}|A,0,1,80|B,900,-2,80|C,2500,3,80|D,700,1,80|E,1900,0,80"},
            "goes back from 2500 to 700",
        ),
        (
            NO_TABLES | {"all": "From,To,Length (m),Grade (‰)|A,B,1400,1|B,C,900,-1|C,Σ,2300,0"},
            "may be a total",
        ),
    ],
)
def test_the_same_faults_in_other_forms(tmp_path, changed, cause):
    assert cause in refusal(save(tmp_path, **changed))


@pytest.mark.parametrize(
    "changed",
    [
        {"stations": with_column(TABLES["stations"], "Height (m)", 9, 20.2, 9.4, 17.9)},
        {"stations": with_column(TABLES["stations"], "Level (ft)", 0, 36.7, 1.3, 29.2)},
        {"stations": f"# K0+000 = K12+300 of line 2|{TABLES['stations']}"},
        {"stations": "Name,Spacing (m)|Ash,0|Birch,1400|Cedar,600|Dale,2000"},
    ],
)
def test_what_agrees_is_not_doubted(tmp_path, changed):
    line, warned = loaded(save(tmp_path, **changed))
    assert (line.length, warned) == (4000, "")


@pytest.mark.parametrize(
    ("changed", "warning"),
    [
        (
            {"stations": with_column(TABLES["stations"], "Height (m)", 9, 40, 45, 2)},
            "do not agree with the gradients",
        ),
        ({"stations": with_column(TABLES["stations"], "Halt", "ja", "nein", "ja", "ja")}, "'Halt'"),
        ({"limits": f"{SPAN}Limit (km/h)|0,13123,70"}, "ends at 13123 m, and the stops at 4000 m"),
        ({"limits": f"{SPAN}Limit (km/h)|0,4000,19.4"}, "highest speed limit is 19 km/h"),
        ({"stations": "Name,Chainage (m)|A,0|B,140|C,230|D,400"}, "typically 140 m apart"),
        (
            NO_TABLES | {"all": "Station,Spacing (m),Grade (‰)|A,0,0|B,500,1|C,500,-1|D,1000,2"},
            "may be a total",
        ),
    ],
)
def test_what_is_only_unlikely_is_warned_of(tmp_path, changed, warning):
    assert warning in loaded(save(tmp_path, **changed))[1]


def test_text_that_is_not_understood_is_shown(tmp_path):
    notes = read(str(case("foreign-sign-title")[0])).notes
    assert notes.ignored == ["the text 'Gefälle positiv, Steigung negativ' in line.csv"]
    assert "may give the sign" in notes.warnings[0]
    folder = save(tmp_path, curves=f"곡선 일람|{TABLES['curves']}|# черновик")
    assert read(str(folder)).notes.ignored == ["the text '곡선 일람', '# черновик' in curves.csv"]


@pytest.mark.parametrize(
    ("header", "cell", "answers", "metres"),
    [
        ("Chainage (ft)", "52+80", None, 1609.344),
        ("Chainage", "52+80", ["ft"], 1609.344),
        ("Chainage (m)", "ПК52+80", ["m"], 5280),
        ("Chainage", '"12,3+45"', None, 12_345),
        ("Chainage", "12k345m", None, 12_345),
        ("Chainage", "1m 60ch", None, 2816.352),
        ("Chainage", "1m 880yds", None, 2414.016),
    ],
)
def test_chainage_in_two_parts(tmp_path, header, cell, answers, metres):
    path = one_file(tmp_path, f"Station,{header},Limit (km/h)|A,0,80|B,{cell},80")
    path = mapping_in(refusal(path), tmp_path, *answers) if answers else path
    assert loaded(path)[0].length == metres


def test_hundreds_among_kilometre_posts_are_refused(tmp_path):
    path = one_file(tmp_path, "Station,Chainage,Limit (km/h)|A,0+000,80|B,2+34,80|C,3+500,80")
    assert "line 3: two digits" in refusal(mapping_in(refusal(path), tmp_path, "m"))


ROWS = "Ash;0;8;70;0|;0,6;8;70;350|;1;8;70;0|Birch;1,4;-12;70;0|Cedar;2,3;5;70;0|Dale;4;5;70;0"


@pytest.mark.parametrize(
    ("header", "answers"),
    [
        ("Bahnhof;Lage (km);Neigung in ‰;Höchstgeschw. km/h;Halbmesser [m]", ["radius"]),
        ("Bahnhof;km;Neigung (‰);Vmax (km/h);Radius (m)", []),
        ("Gare;PK;Rampe;Vitesse;Rayon|;km;‰;km/h;m", ["radius"]),
        ("Gare;PK (km);Déclivité (mm/m);Vitesse (km/h);Rayon (m)", ["radius"]),
        ("Station;km;Déclivité (‰);Vitesse (km/h);Rayon", ["radius", "m"]),
        ("Estación;P.K. (km);Rampa (‰);Velocidad (km/h);Radio (m)", ["radius"]),
        ("駅名;キロ程（㎞）;勾配‰;制限速度km/h;曲線半径(m)", []),
        ("역명;거리(km);구배(‰);제한속도(km/h);곡선반경(m)", ["radius"]),
        ("Станция;Ордината, км;Уклон, ‰;Скорость, км/ч;Радиус, м", ["radius"]),
    ],
)
def test_a_table_in_another_language_needs_only_its_marks(tmp_path, header, answers):
    message = refusal(one_file(tmp_path, f"{header}|{ROWS}"))
    line, warned = loaded(mapping_in(message, tmp_path, "uphill", *answers))
    assert_right(line)
    assert not warned


def test_an_encoding_that_is_not_detected_is_asked_for(tmp_path):
    text = f"Станция;Км;Уклон, ‰;Скорость, км/ч;Радиус, м|{ROWS}".replace("|", "\n")
    (tmp_path / "line.csv").write_text(text, "cp1251")
    message = refusal(mapping_in(refusal(tmp_path / "line.csv"), tmp_path, "cp1251"))
    assert_right(loaded(mapping_in(message, tmp_path, "uphill", "radius"))[0])


def test_a_folder_in_another_language(tmp_path):
    folder = save(
        tmp_path,
        **NO_TABLES,
        bogen="Nr;Von (km);Bis (km);Halbmesser (m)|1;0,6;1;350|2;1;4;0",
        halte="Halt;Abstand (m)|Ash;0|Birch;1400|Cedar;900|Dale;1700",
        neigung="Von (m);Bis (m);Gefälle (‰)|0;1400;-8|1400;2300;12|2300;4000;-5",
        tempo="Von (m);Bis (m);zul. Geschw. (km/h)|0;4000;70",
    )
    path = mapping_in(refusal(folder), tmp_path, "from_previous", "downhill", "radius")
    assert_right(loaded(path)[0])


def test_an_unfinished_mapping_names_every_mark(cli, tmp_path):
    path = one_file(tmp_path, f"Gare;PK;Rampe (‰);V (km/h);Rayon (m)|{ROWS}")
    path = path.rename(path.with_suffix(".dat"))
    (tmp_path / "my.toml").write_text(cli("show", path, "--format", "mapping").out, "utf-8")
    message = refusal(tmp_path / "my.toml")
    for mark in ("tables[1].chainage.unit", "tables[1].gradient.positive", "tables[1].?"):
        assert mark in message
