"""Bad tables are refused with their place and the cause."""

import zipfile

import pytest

from metarail_tables import sheets
from tests.rail.samples import refusal, save_book, save_folder, workbook

STOPS = "Name,Chainage (m)\n"
SLOPES = "Start (m),End (m),Gradient (‰)\n"
LIMITS = "Start (m),End (m),Limit (km/h)\n"
CURVES = "Start (m),End (m),Radius (m)\n"


@pytest.mark.parametrize(
    ("table", "text", "row", "cause"),
    [
        ("gradients", SLOPES + "0,500,1\n\n400,2900,2", 4, "overlaps the one from 0 to 500 m"),
        ("gradients", SLOPES + "0,2900,#N/A", 2, "'#N/A' under 'Gradient (‰)' is not a number"),
        ("gradients", SLOPES + "#DIV/0!,2900,1", 2, "is not a number"),
        ("gradients", SLOPES + "0,2900,4.5-", 2, "is not a number"),
        ("gradients", SLOPES + "0,,1", 2, "'End (m)' is empty"),
        ("gradients", SLOPES + "0,2900,400", 2, "400 ‰ is beyond the limit"),
        ("gradients", "Start,End,Gradient (deg)\n0,2900,1", 1, "the unit 'deg' is not known"),
        ("gradients", "Start,End,Ratio\n0,9,0.01\n9,20,0\n20,30,1.5", 4, "unit probably changes"),
        ("gradients", "Start,End,Slope,Grade\n0,2900,1,1", 1, "both 'Slope' and 'Grade'"),
        ("gradients", "Start,End,Steigung\n0,2900,1", 1, "'Steigung' not understood"),
        ("limits", LIMITS + "0,1000,80\n1000,2900,0", 3, "the speed limit is 0 km/h"),
        ("limits", "Start,End,Limit\n0,2900,0", 2, "the speed limit is 0 km/h"),
        ("curves", CURVES + "0,100,0.35", 2, "a radius of 0.35 m"),
        ("stations", STOPS + "A,0\nB,900\nA,2000", 4, "the stop 'A' is repeated"),
        ("stations", STOPS + "A,0\nB,900\nC,900", 4, "C is 0 m from B"),
        ("stations", STOPS + "A,0\n,900", 3, "no name"),
        ("stations", STOPS + "A,0\nB,12+34", 3, "may mean hundreds of ft or of m"),
    ],
)
def test_the_row_is_named(tmp_path, table, text, row, cause):
    message = refusal(save_folder(tmp_path, **{table: text}))
    assert f"{table}.csv, line {row}" in message
    assert cause in message
    message = refusal(save_book(tmp_path, workbook(**{table: text})))
    assert f"line.xlsx, sheet '{table}', row {row}" in message
    assert cause in message


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        ("stations", None, "the table of stations is missing"),
        ("gradients", None, "the table of gradients is missing"),
        ("limits", None, "the table of limits is missing"),
        ("curves", None, "the table of curves is missing"),
        ("curves", "", "curves.csv is empty"),
        ("limits", LIMITS + "0,2900,NaN", "line 2: 'NaN' under 'Limit (km/h)' is not a number"),
        ("down", LIMITS + "0,2900,50", "this table and the one of limits.csv hold limits"),
        ("gradients", "Start,End,Gradient\n0,2900,2.5", "may be in % or ‰"),
        ("limits", "Start,End,Limit\n0,2900,22.2", "may be in m/s or km/h"),
        ("stations", "Name,Chainage\nA,0\nB,120", "may be in m or km"),
        ("stations", "Name\tChainage (m)\nA\t0\nB\t2,900", "may mark decimals or thousands"),
        ("stations", "Name,Distance (m)\nA,0\nB,1200\nC,900", "the distance between stops"),
        ("stations", STOPS + "A,0", "needs 2 stops or more, and this has 1"),
        ("stations", STOPS + "".join(f"S{n},{n}000\n" for n in range(1001)), "this has 1,001"),
        ("gradients", SLOPES + "0,2900,1,5", "line 2: there are more cells than headers"),
        ("gradients", "Start,Bis,Gradient (‰)\n0,900,5", "'Bis' is not understood"),
        ("sr", "Radius,Limit\n400,70", "curves.csv, line 2: the radius 350 m has no speed limit"),
        ("sr", "Radius,Limit\n300,70\n300,60", "the radius 300 m is given two limits"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_cause_is_named(tmp_path, table, text, cause):
    assert cause in refusal(save_folder(tmp_path, **{table: text}))


def test_a_change_of_unit_is_seen_under_any_header(tmp_path):
    values = [0.01, -0.02, 0.03, 0.01, -0.6, 1.5, 2.2, -1.9]
    for header in ("Gradient", "Gradient (%)"):
        for order in (1, -1):
            rows = "".join(f"{n}00,{n + 1}00,{value}\n" for n, value in enumerate(values[::order]))
            message = refusal(save_folder(tmp_path, gradients=f"Start,End,{header}\n{rows}"))
            assert "line 6" in message
            assert "the unit probably changes here" in message


def test_every_overlap_is_reported_at_once(tmp_path):
    gradients = SLOPES + "0,2900,1\n400,500,2\n600,700,3"
    message = refusal(save_folder(tmp_path, gradients=gradients, curves=CURVES + "0,9,99\n8,20,99"))
    places = [line.partition(":")[0].rpartition("/")[2] for line in message.splitlines()]
    assert places == ["gradients.csv, line 3", "gradients.csv, line 4", "curves.csv, line 3"]


def test_listed_order_needs_an_order(tmp_path):
    folder = save_folder(tmp_path, stations=STOPS + "B,900\nA,0\nC,2000")
    assert "not listed in order" in refusal(folder, gradients="listed")


def test_too_many_rows(tmp_path, monkeypatch):
    many = CURVES + "0,1,0\n" * (sheets.MOST_ROWS + 1)
    assert "curves.csv has more rows than the limit of 50,000" in refusal(
        save_folder(tmp_path, curves=many)
    )
    monkeypatch.setattr(sheets, "MOST_ROWS", 2)
    assert "'stations' has more rows" in refusal(save_book(tmp_path, workbook()))


def test_a_workbook_that_unpacks_to_something_huge(tmp_path):
    path = save_book(tmp_path, workbook())
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(31_000_000))
    assert "more MB, unpacked, than the limit of 30" in refusal(path)


def test_a_stray_cell_in_the_far_corner_costs_nothing(tmp_path):
    book = workbook()
    book["stations"]["B1048576"] = "x"
    book["stations"]["XFD1048576"] = "x"
    assert "row 1048576" in refusal(save_book(tmp_path, book))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("line.xlsx", b"Name,Chainage", "is not an Excel workbook"),
        ("line.xlsx", b"\xd0\xcf\x11\xe0", "has a password"),
        ("line.xls", b"", "Save it as .xlsx"),
        ("stations.csv", b"", "Name its folder"),
        ("line.pdf", b"", "--format mapping` writes a mapping for it"),
    ],
)
def test_files_of_another_kind(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    assert cause in refusal(tmp_path / name)
