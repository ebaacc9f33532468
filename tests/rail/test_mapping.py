"""Mapping files written by the user."""

import pytest

from metarail.core.rail.library import load_line
from metarail.core.text_files import read_toml
from tests.rail.ash_line import SLOPES, SPAN, TABLES, assert_right, save
from tests.rail.samples import loaded, refusal

TOP = 'format = "metarail-mapping"\nversion = 1\npath = "line"\n'
STOPS = '[[tables]]\nfile = "stations.csv"\nstop = "Name"\nchainage = 2\n'
REST = "".join(
    f'[[tables]]\nfile = "{file}.csv"\nstart = 1\nend = 2\n{role} = 3\n'
    for file, role in (("limits", "limit"), ("curves", "radius"))
)
GRADIENTS = '[[tables]]\nfile = "gradients.csv"\n'


def mapping(parent, text, **changed):
    save(parent, **changed)
    (parent / "my-line.toml").write_text(TOP + text, "utf-8")
    return parent / "my-line.toml"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (TABLES["gradients"], 'start = "start (m)"\nend = 2\ngradient = 3'),
        (
            "x|Bis;Neigung|1,400;-0,8|999;9|2,300;1,2|4,000;-0,5|Summe;0",
            'header_row = 2\nlast_row = 6\nskip_rows = [4]\nend = { column = "Bis", unit = "km" }\n'
            'gradient = { column = 2, unit = "%", positive = "downhill" }',
        ),
        (
            "1.700:5:S|900:12:G|1.400:8:S",
            'header_row = 0\ndelimiter = ":"\ndecimal = ","\ntowards = "falling"\n'
            'length = { column = 1, unit = "m" }\ngradient = { column = 2, unit = "permille" }\n'
            'rise_or_fall = { column = 3, rise = ["g"], fall = ["s"] }',
        ),
        (
            f"{SPAN}Rise (‰),Fall (‰)|0,1400,8,|1400,2300,,12|2300,4000,5,",
            'start = 1\nend = 2\ngradient = { column = 3, unit = "‰", empty = "nothing" }\n'
            f"{GRADIENTS}start = 1\nend = 2\n"
            'gradient = { column = 4, unit = "‰", empty = "nothing", positive = "downhill" }',
        ),
    ],
)
def test_a_mapping_is_followed_with_no_warning(tmp_path, text, keys):
    line, warned = loaded(mapping(tmp_path, STOPS + REST + GRADIENTS + keys, gradients=text))
    assert_right(line)
    assert (line.name, warned) == ("my-line", "")


@pytest.mark.parametrize(
    ("encoding", "name"), [("big5", "臺北車站"), ("shift_jis", "しんじゅく"), ("cp1251", "Москва")]
)
def test_a_mapping_may_give_only_the_encoding(tmp_path, encoding, name):
    path = mapping(tmp_path, f'encoding = "{encoding}"')
    for file in (tmp_path / "line").iterdir():
        text = file.read_text("utf-8").replace("Ash", name).replace("‰", "permille")
        file.write_bytes(text.encode(encoding))
    assert loaded(path)[0].stops[0].name == name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('encoding = "korean-ish"', "There is no encoding 'korean-ish'"),
        ('encoding = "zip"', "There is no encoding 'zip'"),
        (REST, "one table should give the stops, and 0 do"),
        (STOPS * 2, "one table should give the stops, and 2 do"),
        (STOPS.replace('"Name"', '"Nmae"'), "Did you mean 'Name'?"),
        (STOPS.replace("stations", "station"), "Did you mean 'stations.csv'?"),
        (STOPS.replace("= 2", "= 0"), "columns count from 1"),
        (STOPS.replace("= 2", "= 7"), "column 7 of stations.csv is empty"),
        (STOPS.replace("= 2", '= { column = 2, unit = "km/h" }'), "'km/h' is not known here"),
        (STOPS.replace("= 2", '= { column = 2, units = "m" }'), "Did you mean 'unit'?"),
        (STOPS + 'sheet = "A"', "has no sheets"),
        (STOPS + "to_next = 2", "give chainage or to_next"),
        (STOPS + 'where = [{ column = 1, values = ["Elm"] }]', "no row of stations.csv is left"),
        (STOPS + GRADIENTS + "gradient = 3", "no column places the rows"),
        (STOPS + GRADIENTS + "gradeint = 3", "Did you mean 'gradient'?"),
        (STOPS + GRADIENTS + "start = 1\nend = 2\nlength = 4\ngradient = 3", "do not go together"),
        (STOPS + GRADIENTS + "start = 1\nend = 2\ngradient = 3", "'Gradient' states no unit"),
        (STOPS + GRADIENTS + "start = 1\nend = 1\nradius = 2", "'start' and 'end' are the same"),
        (STOPS + "[[tables]]\nstart = 1", "the key 'file' is missing"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_faulty_mapping(tmp_path, text, cause):
    assert cause in refusal(mapping(tmp_path, text, gradients=f"{SPAN}Gradient|{SLOPES}"))


def test_paths_are_relative_to_the_folder_of_a_config(tmp_path):
    keys = "start = 1\nend = 2\ngradient = 3"
    path = mapping(tmp_path, STOPS + REST + GRADIENTS + keys)
    assert_right(load_line(path.name, tmp_path))
    assert_right(load_line(read_toml(path), tmp_path))


def test_a_later_version_is_refused(tmp_path):
    (tmp_path / "new.toml").write_text(TOP.replace("1", "2"))
    assert "version 2" in refusal(tmp_path / "new.toml")
