import pytest

from metarail.core.rail.library import load_line, load_train
from metarail.output.rail import list_rows
from tests.rail.samples import LINE, assert_same, save_book, save_folder, workbook


def test_a_line_as_json(cli, tmp_path):
    facts = cli("show", save_folder(tmp_path), "--format", "json").json()
    assert (facts["kind"], facts["length_m"], facts["uphill_towards"]) == ("line", 2900, "Harbour")
    assert facts["gradient_permille"] == [-4.5, 12.078]
    assert facts["limit_kmh"] == [62.5, 80]
    assert facts["radius_m"] == [350, 1200]
    assert facts["stops"][1] == {"name": "Market Street", "chainage_m": 1250.5, "height_m": 10.27}
    assert facts["units"]["gradient"] == "‰"


@pytest.mark.parametrize(
    ("option", "top", "height"), [("listed", "A14", 1), ("chainage", "A1", -1)]
)
def test_the_sign_convention_is_shown(cli, option, top, height):
    facts = cli("show", "yizhuang", "--gradients", option, "--format", "json").json()
    assert facts["uphill_towards"] == top
    assert facts["stops"][1]["height_m"] == -0.66 * height


def test_the_table_tells_what_was_assumed_and_ignored(cli, tmp_path):
    book = workbook(gradients="Start,End,Gradient\n0,2900,9", tunnels="From,To\n100,900")
    printed = cli("show", save_book(tmp_path, book))
    for text in ("2.900 km, 3 stops", "Market Street", "‰ (assumed)", "sheet 'tunnels'"):
        assert text in printed.out
    assert max(map(len, printed.out.splitlines())) <= 80


def test_a_train(cli):
    facts = cli("show", "beijing", "--format", "json").json()
    assert facts["traction"] == {"force_kn": 310, "power_kw": 3100}
    assert facts["max_acceleration_m_s2"] is None
    assert "139.5" in cli("show", "beijing").out  # 3100 kW at 80 km/h


def test_toml_converts_and_copies(cli, tmp_path):
    def copy(name):
        printed = cli("show", name, "--format", "toml")
        (tmp_path / "copy.toml").write_text(printed.out, encoding="utf-8")
        return str(tmp_path / "copy.toml")

    assert_same(load_line(copy(save_folder(tmp_path))), LINE)
    assert load_line(copy("yizhuang")) == load_line("yizhuang")
    assert load_train(copy("contest-2015")) == load_train("contest-2015")


def test_lists():
    lines = [(row["name"], row["stops"], row["length_km"]) for row in list_rows("lines")]
    assert lines == [("batong", 13, 18), ("guangzhou-8", 2, 1.471), ("yizhuang", 14, 22.728)]
    assert [row["mass_t"] for row in list_rows("trains")] == [278, 194.295, 335.4]
