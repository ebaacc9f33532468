"""Workbooks and CSV folders as people save them."""

import re

import pytest

from metarail.core.rail.library import read
from tests.rail.samples import (
    TABLES,
    assert_same,
    flat,
    loaded,
    save_book,
    save_folder,
    workbook,
)


def upside_down(text):
    top, *rows = text.splitlines()
    return "\n".join([top, *rows[::-1]]) if "Start" in top else text


SAVED_AS = {
    "clean": lambda text: text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "capitals": lambda text: re.sub("^.*", lambda top: top[0].upper(), text),
    "spaces": lambda text: text.replace(",", " ,\xa0 ").replace("\n", " \n "),
    "empty rows": lambda text: "\n,,\n" + text.replace("\n", "\n\n,,\n"),
    "title": lambda text: "Line 4; survey of 2024, second issue\n\n" + text,
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "unsorted": upside_down,
    "columns reversed": lambda text: "\n".join(
        ",".join(row.split(",")[::-1]) for row in text.splitlines()
    ),
    "footnote": lambda text: text + "Note: checked in May\n",
    "typographic minus": lambda text: text.replace("-", "−"),
}


@pytest.mark.parametrize("change", SAVED_AS)
def test_a_folder_reads_the_same_however_it_was_saved(tmp_path, change):
    changed = {name: SAVED_AS[change](text) for name, text in TABLES.items()}
    line, warned = loaded(save_folder(tmp_path, **changed))
    assert_same(line)
    assert not warned


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "gbk", "cp1252"])
def test_encodings(tmp_path, encoding):
    stations = TABLES["stations"].replace("Name", "车站名称" if encoding == "gbk" else "Name")
    folder = save_folder(tmp_path, encoding, stations=stations)
    assert_same(loaded(folder)[0])
    is_noted = any("not Unicode" in note for note in read(str(folder)).notes.assumed)
    assert is_noted == (not encoding.startswith("utf"))


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("stations", "km,Station\n0,Zürich\n1.2505,Market Street\n2.9,Harbour"),
        ("stations", "站名,里程\nZürich,K0+000\nMarket Street,DK1+250.5\nHarbour,k2 + 900"),
        ("stations", "Stop,Distance,chainage_m\nZürich,,0\nMarket Street,1,1250.5\nHarbour,2,2900"),
        ("stations", 'Name,Chainage [m]\nZürich,0\nMarket Street,"1,250.5"\nHarbour,"2,900"'),
        ("stations", "Name;Chainage (m)\nZürich;0\nMarket Street;1.250,5\nHarbour;2.900"),
        ("gradients", "from km,to km,Slope %\n0,.4,0\n.4,1.2505,1.2078\n1.2505,2.9,-.45"),
        ("gradients", "Start,End,Grade\n0,400,level\n400,1250.5,12.078 ‰\n1250.5,2900,-0.45%"),
        ("gradients", "Start,End,Ratio\n0,400,0\n400,1250.5,1.2078E-2\n1250.5,2900,-0.0045"),
        ("gradients", "Start,End,Grade\nm,m,‰\n0,400,0\n400,1250.5,12.078\n1250.5,2900,-4.5"),
        ("gradients", "起点里程,坡长(m),坡度（‰）\n0,400,0\n400,850.5,12.078\n1250.5,1649.5,-4.5"),
        ("gradients", "Position (m),Gradient (per mille)\n0,0\n400,12.078\n1250.5,-4.5"),
        ("gradients", "Gradients, km\n" + TABLES["gradients"]),
        ("limits", "起始公里标,限速/(km/h),终点公里标\n0,80,1000\n1000,62.5,2900"),
        ("limits", "Start,End,Speed_Limit\n1000,0,80 km/h\n2900,1000,62.5km/h"),
        ("curves", "Start,End,R (m)\n0,600,∞\n600,1000,-350\n1000,1800,0\n1800,2100.5,1 200"),
    ],
)
def test_other_spellings(tmp_path, table, text):
    line, warned = loaded(save_folder(tmp_path, **{table: text}))
    assert_same(line)
    assert not warned


@pytest.mark.parametrize(
    ("table", "header", "told"),
    [
        ("stations", "Name,Chainage", "chainage of stations in m"),
        ("gradients", "Start,End,Gradient", "gradient in ‰"),
        ("limits", "Start,End,Limit", "limit in km/h"),
        ("curves", "Start,End,Radius", "radius in m"),
    ],
)
def test_a_unit_is_never_assumed_silently(tmp_path, table, header, told):
    line, warned = loaded(save_folder(tmp_path, **{table: re.sub("^.*", header, TABLES[table])}))
    assert_same(line)
    assert told in warned


def test_unstated_kilometres_are_told_from_metres(tmp_path):
    stations = "Name,Chainage\nZürich,0\nMarket Street,1.2505\nHarbour,2.9"
    curves = "Start,End,Radius (m)\n0.6,1,350\n1.8,2.1005,1200"
    line, warned = loaded(save_folder(tmp_path, stations=stations))
    assert_same(line)
    assert "chainage of stations in km" in warned
    line, warned = loaded(save_folder(tmp_path, curves=curves))
    assert_same(line)
    assert "chainage of curves in km" in warned


def test_one_in_two_hundred(tmp_path):
    gradients = "Start,End,Gradient\n0,400,1 in 200\n400,2900,-1:80"
    line, _ = loaded(save_folder(tmp_path, gradients=gradients))
    assert [each.value for each in line.gradients] == [0.005, -0.0125]


@pytest.mark.parametrize("as_text", [False, True])
def test_workbook(tmp_path, as_text):
    book = workbook(as_text, limits="Limits of line 4\n\n" + TABLES["limits"] + "\n\n")
    line, warned = loaded(save_book(tmp_path, book))
    assert_same(line)
    assert not warned


@pytest.mark.parametrize(
    ("shown", "stored"),
    [
        ("0.00%", [0, 0.012078, -0.0045]),
        ('0.0"%"', [0, 1.2078, -0.45]),
        ("0.0\\%", [0, 1.2078, -0.45]),
    ],
)
def test_cells_formatted_as_per_cent_mean_what_they_show(tmp_path, shown, stored):
    book = workbook()
    book["gradients"]["C1"] = "Gradient (%)"
    for row, value in enumerate(stored, 2):
        book["gradients"].cell(row, 3, value).number_format = shown
    assert_same(loaded(save_book(tmp_path, book))[0])


def test_only_what_may_change_the_energy_is_warned_of(tmp_path):
    path = save_book(tmp_path, workbook(cover="Drawn in May", bores="From,To\n100,900"))
    _, warned = loaded(path)
    assert "'bores'" in warned
    assert "cover" not in warned
    assert len(read(str(path)).notes.ignored) == 2
    gradients = "Start,End,Gradient (‰),Rise or fall,Surveyor\n0,2900,5,F,X"
    _, warned = loaded(save_folder(tmp_path, gradients=gradients))
    assert "Rise or fall" in warned
    assert "Surveyor" not in warned


def test_gaps_are_level_and_reported(tmp_path):
    line, warned = loaded(save_folder(tmp_path, gradients="Start,End,‰\n0,400,5\n450,2900,5"))
    assert "1 part uncovered, 50 m in all, taken as level: 400 to 450 m" in warned
    assert line.section(1, 2).gradients[:3] == (0.005, 0, 0.005)


def test_limits_by_radius_take_the_next_smaller_radius_and_the_lower_limit(tmp_path):
    line, _ = loaded(save_folder(tmp_path, sr="Radius (m),Limit (km/h)\n300,60\n400,70\n1000,75"))
    in_kmh = [(start, end, speed * 3.6) for start, end, speed in line.limits]
    expected = [(0, 600, 80), (600, 1000, 60), (1000, 1800, 62.5), (1800, 2100.5, 62.5)]
    assert flat(in_kmh) == pytest.approx(flat([*expected, (2100.5, 2900, 62.5)]))


def test_one_table_may_hold_gradients_limits_and_curves(tmp_path):
    track = "Start,End,Gradient (‰),Limit (km/h),Radius (m)\n0,900,5,72,\n900,2900,-2,54,400"
    line, _ = loaded(save_folder(tmp_path, gradients=track, limits=None, curves=None))
    assert flat(line.gradients) == [0, 900, 0.005, 900, 2900, -0.002]
    assert flat(line.limits) == pytest.approx([0, 900, 20, 900, 2900, 15])
    assert flat(line.curves) == [900, 2900, 400]


FALLING = "Name,Chainage (m)\nA1,2900\nA2,1250.5\nA3,0"


@pytest.mark.parametrize(("option", "slope"), [(None, 4.5), ("chainage", 4.5), ("listed", -4.5)])
def test_the_sign_of_gradients_where_chainage_falls(tmp_path, option, slope):
    line, warned = loaded(save_folder(tmp_path, stations=FALLING), gradients=option)
    assert line.section("A1", "A2").gradients[0] == pytest.approx(slope / 1000)
    assert line.section("A2", "A1").gradients[0] == pytest.approx(-slope / 1000)
    assert ("uphill towards rising chainage" in warned) == (option is None)


def test_both_readings_agree_where_chainage_rises(tmp_path):
    assert_same(loaded(save_folder(tmp_path), gradients="listed")[0])


def test_shuffled_stops_are_put_in_order(tmp_path):
    expected, _ = loaded(save_folder(tmp_path, stations=FALLING), gradients="listed")
    numbered = "Name,Chainage (m)\nA2,1250.5\nA3,0\nA1,2900"
    assert loaded(save_folder(tmp_path, stations=numbered), gradients="listed")[0] == expected
    named = "Name,Chainage (m)\nHarbour,2900\nZürich,0\nMarket Street,1250.5"
    line, warned = loaded(save_folder(tmp_path, stations=named))
    assert_same(line)
    assert "from Zürich to Harbour" in warned


def test_stop_names_are_tidied_and_never_taken_for_remarks(tmp_path):
    stations = "Name,Chainage (m)\n#1,0\nSource,900\nZu\u0308rich \t HB\x07,2900"
    line, _ = loaded(save_folder(tmp_path, stations=stations))
    assert [stop.name for stop in line.stops] == ["#1", "Source", "Zürich HB"]


def test_straights_between_limited_curves_are_noted_without_a_warning(tmp_path):
    rules = "Radius (m),Limit (km/h)\n300,60\n1000,80\n"
    notes = read(str(save_folder(tmp_path, limits=None, sr=rules))).notes
    assert any("The limits leave 3 parts uncovered" in each for each in notes.assumed)
    assert not notes.warnings
    partial = "Start (m),End (m),Limit (km/h)\n0,1000,80\n"
    assert "The limits leave" in loaded(save_folder(tmp_path, limits=partial, sr=rules))[1]
