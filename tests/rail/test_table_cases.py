"""Small tables of the kinds that people keep, each beside the line that it means."""

import pytest

from metarail.core.rail.library import load_train, read
from tests.rail.ash_line import CASES, assert_right, mapping_in, through_a_mapping
from tests.rail.samples import loaded, refusal


@pytest.mark.parametrize(
    "name",
    [
        "comment-blamed",
        "curve-centre",
        "distance-is-length",
        "downhill-positive",
        "lengths-only",
        "long-unit",
        "merged-radius.xlsx",
        "one-table",
        "one-table/line.csv",
        "rise-fall-column",
        "segment-table",
        "spacing-beside-cumulative",
    ],
)
def test_read_rightly_with_no_help(tmp_path, name):
    line, warned = loaded(CASES / name)
    assert_right(line, name.removesuffix(".xlsx").removesuffix("/line.csv"))
    assert [stop.name for stop in line.stops] == ["Ash", "Birch", "Cedar", "Dale"]
    assert not warned
    assert through_a_mapping(CASES / name, tmp_path) == line


def test_positions_that_may_be_ends(tmp_path):
    message = refusal(CASES / "position-is-end")
    assert "curves.csv, line 1: 'Distance (m)' may be where each stretch ends" in message
    assert_right(loaded(mapping_in(message, tmp_path, "end"))[0])


def test_nothing_is_assumed_of_tables_with_no_header(tmp_path):
    stops, gradients = ["m", "true"], ["m", "m", "‰", "uphill"]
    answers = [*stops, *gradients, "m", "end", "m", "m", "m", "km/h"]
    assert_right(loaded(mapping_in(refusal(CASES / "no-headers"), tmp_path, *answers))[0])


def test_a_loop(tmp_path):
    message = refusal(CASES / "loop")
    assert "the stop 'Ash' is repeated" in message
    line, _ = loaded(mapping_in(message, tmp_path))
    assert line.stops[-1] == ("Ash (2)", 5200)


def test_formulas_with_no_stored_value():
    assert "'gradients', row 2: a formula has no stored value" in refusal(
        CASES / "all-formulas.xlsx"
    )


def test_per_cent_that_may_be_per_mille():
    line, warned = loaded(CASES / "percent-for-permille")
    assert line.gradients[1].value == -0.12
    assert "If ‰ is meant" in warned


def test_korean_names():
    line, _ = loaded(CASES / "korean-names")
    assert [stop.name for stop in line.stops] == ["가람", "나루", "다솔", "라온"]


def test_an_intercity_line_is_in_kilometres():
    line, warned = loaded(CASES / "intercity-km")
    assert (line.length, line.curves) == (161_250, ((420_125, 422_500, 7000),))
    assert "chainage of stations in km" in warned


@pytest.mark.parametrize("load", [read, load_train])
def test_a_train_in_a_workbook(load):
    message = refusal(CASES / "train.xlsx", load)
    assert "--format toml > my-train.toml" in message
    assert "mapping" not in message


def test_a_ttobench_track_with_no_gradients_is_level(tmp_path):
    line, warned = loaded(CASES / "level-track.json")
    assert (line.length, line.gradients, warned) == (1500, (), "")
    text = (CASES / "level-track.json").read_text().replace('"stops"', '"gradient": {}, "stops"')
    (tmp_path / "track.json").write_text(text)
    assert "misspelt as 'gradient'" in refusal(tmp_path / "track.json")
