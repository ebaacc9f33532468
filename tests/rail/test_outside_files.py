"""Other people's real files."""

import shutil

import pytest

from metarail.core.rail.library import load_line, load_train
from metarail.core.units import KMH
from tests.rail.ash_line import mapping_in, track
from tests.rail.samples import loaded, refusal


def test_the_contest_workbook_is_the_built_in_line(outside_data):
    path = outside_data / "contest2015/line.xlsx"
    line, warned = loaded(path, gradients="listed")
    assert line.sections() == load_line("yizhuang").sections()
    assert line.index("A6") == line.index("车站A6") == 5
    assert "Chainage falls" not in warned
    line, warned = loaded(path)
    assert line.sections() == load_line("yizhuang", gradients="chainage").sections()
    assert "Chainage falls" in warned


def test_the_high_speed_workbook(outside_data):
    line, warned = loaded(outside_data / "highspeed/line.xlsx")
    assert (len(line.stops), line.length) == (11, 179_956)
    section = line.section(1, 2)
    curvatures = [section.curvatures[section.piece(at - 12_414)] for at in (14_000, 14_500)]
    assert curvatures == [0.001, 0]
    assert "分相" in warned


def test_hyderabad_is_refused_until_each_part_of_its_gradients_has_a_unit(outside_data, tmp_path):
    message = refusal(outside_data / "hyderabad")
    assert "gradients.csv, line 50" in message
    assert "the unit probably changes here" in message

    for path in (outside_data / "hyderabad").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    rows = [row.split(",") for row in (tmp_path / "gradients.csv").read_text().splitlines()]
    for row in rows[49:]:
        row[2] = str(float(row[2]) / 100)
    (tmp_path / "gradients.csv").write_text("\n".join(map(",".join, rows)))
    line, warned = loaded(tmp_path)
    mapped, _ = loaded(mapping_in(message, tmp_path, "ratio", "%"))
    assert track(mapped) == pytest.approx(track(line))
    assert "4 parts uncovered, 772 m" in warned
    assert "17250 to 18000 m" in warned
    limits = {each.start: each.value / KMH for each in line.limits}
    assert (limits[1774], limits[6206], limits[16325]) == pytest.approx((75, 50, 65))


def test_every_ttobench_file_loads(outside_data):
    tracks = sorted((outside_data / "ttobench/tracks").glob("*.json"))
    assert len(tracks) == 16
    for path in tracks:
        line, warned = loaded(path)
        assert max(line.section(1, len(line.stops)).limits) <= 200.1 * KMH
        assert bool(warned) == ("tunnels" in path.name)
    trains = [load_train(str(path)) for path in (outside_data / "ttobench/trains").glob("*.json")]
    assert sorted(train.mass for train in trains) == [122e3, 278e3, 297e3, 391e3]
    assert load_train("beijing") in trains
