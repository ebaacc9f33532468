"""What a workbook shows besides its values: merges, formats, formulas and notes."""

import zipfile

import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P
from openpyxl.comments import Comment
from openpyxl.styles import Font

from metarail.core.rail.library import read
from metarail_tables import sheets
from tests.rail.ash_line import CASES, mapping_in
from tests.rail.samples import (
    TABLES,
    assert_same,
    flat,
    loaded,
    refusal,
    save_book,
    save_folder,
    workbook,
)


def save_xls(parent, book):
    copy = xlwt.Workbook()
    for source in book:
        page = copy.add_sheet(source.title)
        page.visibility = int(source.sheet_state != "visible")
        for cell in (cell for row in source for cell in row if cell.value is not None):
            value = xlwt.Formula(cell.value[1:]) if cell.data_type == "f" else cell.value
            style = xlwt.easyxf(num_format_str=cell.number_format)
            page.write(cell.row - 1, cell.column - 1, value, style)
        for area in source.merged_cells.ranges:
            page.merge(area.min_row - 1, area.max_row - 1, area.min_col - 1, area.max_col - 1)
    copy.save(parent / "line.xls")
    return parent / "line.xls"


def save_ods(parent, book):
    copy = OpenDocumentSpreadsheet()
    for source in book:
        copy.spreadsheet.addElement(page := Table(name=source.title))
        spans = {area.start_cell.coordinate: area.size["rows"] for area in source.merged_cells}
        for cells in source:
            page.addElement(row := TableRow())
            for cell in cells:
                row.addElement(ods_cell(cell, spans.get(cell.coordinate, 1)))
        page.addElement(row := TableRow(numberrowsrepeated=1_000_000))
        row.addElement(TableCell(numbercolumnsrepeated=1024))
    copy.save(str(parent / "line.ods"))
    return parent / "line.ods"


def ods_cell(cell, rows):
    if cell.value is None:
        return CoveredTableCell() if type(cell).__name__ == "MergedCell" else TableCell()
    if cell.data_type == "f":
        return TableCell(formula=f"of:{cell.value}")
    if isinstance(cell.value, str):
        made = TableCell(valuetype="string")
        made.addElement(P(text=cell.value))
        return made
    kind = "percentage" if "%" in cell.number_format else "float"
    return TableCell(valuetype=kind, value=cell.value, numberrowsspanned=rows)


every_format = pytest.mark.parametrize("save", [save_book, save_xls, save_ods])


@every_format
def test_a_table_may_start_anywhere(tmp_path, save):
    book = workbook()
    book["limits"].move_range("A1:C3", rows=3, cols=2)
    book.create_sheet("empty")
    line, warned = loaded(save(tmp_path, book))
    assert_same(line)
    assert not warned
    book["limits"]["E6"] = "fast"
    assert "'limits', row 6: 'fast'" in refusal(save(tmp_path, book))


@every_format
def test_merged_values_hold_for_every_row_but_merged_lengths_are_refused(tmp_path, save):
    track = "Length (m),Gradient (‰),Radius (m)\n900,1,0\n1000,2,400\n1000,-3,"
    book = workbook(gradients=track, curves="")
    book["gradients"].merge_cells("C3:C4")
    assert flat(loaded(save(tmp_path, book))[0].curves) == [900, 1900, 400, 1900, 2900, 400]
    book["gradients"].merge_cells("A3:A4")
    assert "merged with another row" in refusal(save(tmp_path, book))


@every_format
def test_formulas_with_no_result(tmp_path, save):
    book = workbook(curves=TABLES["curves"].splitlines()[0] + "\n=600,=1000,=350")
    assert "row 2: a formula has no stored value" in refusal(save(tmp_path, book))


@pytest.mark.parametrize(("stored", "is_read"), [(b"0", False), (b"12.078", True)])
def test_a_zero_stored_for_every_formula_is_no_result(tmp_path, stored, is_read):
    book = workbook()
    book["gradients"]["C3"] = "=24.156/2"
    with zipfile.ZipFile(path := save_book(tmp_path, book)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            filled = b"<v>" + stored + b"</v>"
            archive.writestr(name, data.replace(b"<v />", filled).replace(b"<v></v>", filled))
    if is_read:
        assert_same(loaded(path)[0])
    else:
        assert "no stored value" in refusal(path)


def in_per_cent(*rows):
    book = workbook(
        gradients="Start (m),End (m),Gradient (%)\n0,400,0\n400,1250.5,1.2078\n1250.5,2900,-.45"
    )
    for cell in (book["gradients"].cell(row, 3) for row in rows):
        cell.value, cell.number_format = cell.value / 100, "0.00%"
    return book


def test_per_cent_formats_are_seen_in_ods_and_suspected_in_xls(tmp_path):
    assert_same(loaded(save_ods(tmp_path, in_per_cent(3, 4)))[0])
    assert_same(loaded(save_xls(tmp_path, in_per_cent()))[0])
    assert "formatted as per cent" in refusal(save_xls(tmp_path, in_per_cent(4)))
    message = refusal(save_xls(tmp_path, in_per_cent(3, 4)))
    assert "formatted as per cent" in message
    assert_same(loaded(mapping_in(message, tmp_path, "ratio"))[0])


def test_a_unit_in_the_format_of_a_cell(tmp_path):
    book = workbook(
        limits="Start (m),End (m),Limit\n0,2900,50", gradients="Start,End,Grade\n0,2900,-80"
    )
    book["limits"]["C2"].number_format = '0 "mph"'
    book["gradients"]["C2"].number_format = '"1 in "0'
    line, _ = loaded(save_book(tmp_path, book))
    assert (line.limits[0].value, line.gradients[0].value) == pytest.approx((22.352, -0.0125))


def test_a_note_on_a_cell(tmp_path):
    book = workbook()
    book["gradients"]["C1"].comment = Comment("下坡为正", "survey")
    assert "'下坡为正' mentions the sign" in refusal(save_book(tmp_path, book))


def test_rows_that_are_hidden_or_struck_through(tmp_path):
    book = workbook()
    book["curves"].row_dimensions[3].hidden = True
    assert "hidden rows of sheet 'curves', from row 3" in loaded(save_book(tmp_path, book))[1]
    book["curves"]["C2"].font = Font(strike=True)
    message = refusal(save_book(tmp_path, book))
    assert "row 2: a cell is struck through" in message
    assert loaded(mapping_in(message, tmp_path, "[2]"))[0].curves == ((1800, 2100.5, 1200),)


@pytest.mark.parametrize("save", [save_book, save_xls])
def test_a_hidden_sheet_is_warned_of(tmp_path, save):
    book = workbook()
    book["curves"].sheet_state = "hidden"
    assert "The hidden sheet 'curves' was read" in loaded(save(tmp_path, book))[1]


def test_a_row_of_errors_does_not_vanish():
    assert "'Stations', row 3: '#REF!'" in refusal(CASES / "error-cells.ods")
    assert (
        "Row 3 of sheet 'Stations' is empty, or holds errors"
        in loaded(CASES / "error-cells.xls")[1]
    )


def test_a_formula_whose_value_is_zero():
    assert loaded(CASES / "zero-formula.xlsx")[0].gradients[0] == (0, 1100, 0.012)


def test_a_header_of_two_merged_levels(tmp_path):
    book = workbook(
        gradients="里程(m),,坡度(‰)\n起点,终点,\n" + TABLES["gradients"].partition("\n")[2]
    )
    for area in ("A1:B1", "C1:C2"):
        book["gradients"].merge_cells(area)
    assert_same(loaded(save_book(tmp_path, book))[0])


def test_a_huge_unrelated_file_or_sheet_is_passed_over(tmp_path, monkeypatch):
    folder = save_folder(tmp_path, log="Sensor,Reading\n" + "7,20.5\n" * 1_600_000)
    (folder / "photo.txt").write_bytes(bytes(range(256)))
    line, warned = loaded(folder)
    assert_same(line)
    assert "Ignored log.csv" in warned
    monkeypatch.setattr(sheets, "MOST_ROWS", 50)
    monkeypatch.setattr(sheets, "MOST_MB_IN_ALL", 0.008)
    reading = read(str(save_book(tmp_path, workbook(log="Sensor,Reading\n" + "7,20.5\n" * 200))))
    assert_same(reading.subject)
    many = TABLES["curves"] + "0,0,0\n" * 200
    assert "beyond the limit" in refusal(save_book(tmp_path, workbook(curves=many)))


def test_an_ods_sheet_that_would_fill_the_memory(tmp_path):
    book = OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(page := Table(name="all"))
    page.addElement(row := TableRow(numberrowsrepeated=1_000_000))
    row.addElement(TableCell(valuetype="float", value=1, numbercolumnsrepeated=1000))
    book.save(str(tmp_path / "line.ods"))
    assert "more cells than the limit of 5,000,000" in refusal(tmp_path / "line.ods")
