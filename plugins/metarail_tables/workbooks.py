"""The sheets of a workbook. openpyxl reads .xlsx. calamine reads .xls and .ods, without formats."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from html import unescape
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from metarail import InputError
from metarail_tables import XLSX_SUFFIXES
from metarail_tables.columns import OF_THE_TRACK, ONE_IN, find_size, plain
from metarail_tables.sheets import (
    MOST_COLUMNS,
    MOST_MB_IN_ALL,
    MOST_SHEETS,
    UNCALCULATED,
    Cell,
    Merge,
    Sheet,
    SheetRow,
    check_count,
    fit_in_all,
    too_large,
)

_LAST_ROW = 2**20
_MOST_MB, _MOST_MB_OF_SHEETS = 10, 200
_ROWS_AT_A_TIME = 250
_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"
# openpyxl's read-only mode does not report these, so they are found in the sheet's XML.
_MERGE = re.compile(r'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_HIDDEN_ROW = re.compile(r'<(?:\w+:)?row (?=[^<>]*hidden="(?:1|true)")[^<>]*?\br="([0-9]+)"')
_FULL_CALCULATION = re.compile(rb'fullCalcOnLoad="(1|true)"')
_FORMULA = re.compile(
    r"<(?:\w+:)?c ([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[^<>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)
# calamine holds a sheet as one rectangle, however few of its cells are filled.
_MOST_CELLS = 5_000_000
_Shown = dict[int, dict[int, Cell]]  # by row and column, where calamine gives something else
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


def workbook_sheets(path: Path) -> list[Sheet]:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_MB * 10**6 + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    check_count(len(data) / 1e6, _MOST_MB, path, "MB")
    is_xlsx = path.suffix.lower() in XLSX_SUFFIXES
    if is_xlsx and data.startswith(_OLD_OR_ENCRYPTED):
        raise InputError(f"{path} has a password or is in the old Excel format. Save it as .xlsx.")
    with _damage_reported(path):
        return _xlsx_sheets(data, path) if is_xlsx else _other_sheets(data, path)


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore")
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # errors of a dozen unrelated kinds, and calamine's panics
        raise InputError(
            f"{path} is damaged or is not an Excel workbook ({error}). Save it as .xlsx again."
        ) from None


def _xlsx_sheets(data: bytes, path: Path) -> list[Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    # zipfile never unpacks more than the size that a member declares.
    in_all = sum(each.file_size for each in members) / 1e6
    of_sheets = sum(each.file_size for each in members if "worksheets/sheet" in each.filename) / 1e6
    check_count(in_all - of_sheets, MOST_MB_IN_ALL, path, "MB, unpacked,")
    check_count(of_sheets, _MOST_MB_OF_SHEETS, path, "MB of sheets, unpacked,")
    import openpyxl  # slow to import, and few lines need it

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    check_count(len(book.worksheets), MOST_SHEETS, path, "sheets")
    parts = [source._worksheet_path for source in book.worksheets]
    fits = fit_in_all([archive.getinfo(part).file_size for part in parts])
    # openpyxl's own `fullCalcOnLoad` is true where the file does not state it.
    settings = (archive.read(each) for each in members if each.filename.endswith("workbook.xml"))
    asks_for_calculation = any(map(_FULL_CALCULATION.search, settings))
    sheets = []
    for source, part, is_small in zip(book.worksheets, parts, fits, strict=True):
        sheet = Sheet(path, source.title, is_hidden=source.sheet_state != "visible")
        sheet.fault = None if is_small else too_large(sheet.place)
        xml = archive.read(part).decode(errors="replace") if is_small else ""
        for cells in _MERGE.findall(xml):
            left, top, right, bottom = openpyxl.utils.range_boundaries(cells)
            sheet.merges.append(Merge(top, left - 1, bottom, right - 1))
        sheet.hidden_rows = set(map(int, _HIDDEN_ROW.findall(xml)))
        sheet.comments = list(_comments(archive, part))
        formulas = _uncalculated(xml, asks_for_calculation)
        places = map(openpyxl.utils.coordinate_to_tuple, formulas)
        sheet.unread = _with_damage_reported(_xlsx_rows(source, sheet, set(places)), path)
        sheets.append(sheet)
    return sheets


def _uncalculated(xml: str, asks_for_calculation: bool) -> list[str]:
    """The cells, such as B2, whose formula has no stored result."""
    formulas = _FORMULA.findall(xml)
    # Some programs store 0 for every formula, and ask the spreadsheet to calculate them.
    is_dummy = asks_for_calculation and all(result == "0" for _, result in formulas)
    return [
        name
        for attributes, result in formulas
        if is_dummy or not (result or 't="str"' in attributes)
        for name in re.findall(r'\br="([A-Z]+[0-9]+)"', attributes)
    ]


def _comments(archive: zipfile.ZipFile, part: str) -> Iterator[str]:
    """The notes on a sheet's cells, and its text boxes."""
    folder, _, name = part.rpartition("/")
    names = archive.namelist()
    if (links := f"{folder}/_rels/{name}.rels") in names:
        targets = re.findall(
            r'Target="[^"]*?((?:comment|drawing)s?[0-9]*\.xml)"', archive.read(links).decode()
        )
        for member in (each for each in names if each.endswith(tuple(targets))):
            xml = archive.read(member).decode(errors="replace")
            for piece in re.split("</comment>|</xdr:txBody>", xml)[:-1]:
                yield unescape("".join(re.findall(r"<(?:a:)?t(?: [^<>]*)?>([^<]*)", piece)))


def _with_damage_reported(rows: Iterator[SheetRow], path: Path) -> Iterator[SheetRow]:
    while True:
        with _damage_reported(path):
            some = list(islice(rows, _ROWS_AT_A_TIME))
        if not some:
            return
        yield from some


def _xlsx_rows(source: Any, sheet: Sheet, uncalculated: set[tuple[int, int]]) -> Iterator[SheetRow]:
    source.reset_dimensions()  # some writers declare too few rows
    for number, row in enumerate(source.iter_rows(max_row=_LAST_ROW), 1):
        cells: dict[int, Cell] = {}
        for column, cell in enumerate(row[:MOST_COLUMNS]):
            if (number, column + 1) in uncalculated:
                cells[column] = UNCALCULATED
            elif cell.value is not None and (content := _content(cell)) != "":
                cells[column] = content
                if cell.has_style and cell.font.strike:
                    sheet.struck_cells.add((number, column))
        if cells:
            yield SheetRow(number, cells)


def _content(cell: Any) -> Cell:
    """What the user sees: a number whose format shows a unit keeps that unit."""
    if type(cell.value) not in (int, float):
        return str(cell.value).strip()
    factor, unit = _shown_unit(cell.number_format or "")
    return _with_unit(factor * float(cell.value), unit) if unit else float(cell.value)


def _with_unit(number: float, unit: str) -> str:
    if unit == ONE_IN:
        return f"{'-' if number < 0 else ''}1 in {abs(number):.6f}" if number else "level"
    # An exponent keeps the point from being taken for a thousands separator.
    return f"{number:.14e}{unit}"


@lru_cache(maxsize=256)
def _shown_unit(number_format: str) -> tuple[int, str]:
    """The unit that a format writes beside a number, and the factor that it applies."""
    shown = re.sub(r"[_*].|\[[^]]*]", "", number_format)
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return 100, "‰" if "‰" in shown else "%"
    text = plain(re.sub(r'["\\]|General', "", shown.partition(";")[0]))
    if re.match(r"\+?1(in|:|/)[0#]", text):
        return 1, ONE_IN
    unit = re.sub("^[-+#0?., ]*", "", text)
    # A comma after the digits shows thousands, so the number is not in the unit that is shown.
    is_scaled = text.removesuffix(unit).endswith(",")
    return 1, unit if find_size(unit, OF_THE_TRACK) and not is_scaled else ""


def _other_sheets(data: bytes, path: Path) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    marked = _ods_markups(data, path) if data.startswith(b"PK") else {}
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    check_count(len(book.sheet_names), MOST_SHEETS, path, "sheets")
    sheets = []
    for about in book.sheets_metadata:
        source = book.get_sheet_by_name(about.name)
        sheet, shown = marked.get(about.name, (Sheet(path, about.name, is_xls=True), {}))
        merges = source.merged_cell_ranges if sheet.is_xls else None
        for (top, left), (bottom, right) in merges or ():
            sheet.merges.append(Merge(top + 1, left, bottom + 1, right))
        sheet.unread = _other_rows(source, shown, sheet.is_xls)
        sheet.is_hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append(sheet)
    return sheets


def _other_rows(source: Any, shown: _Shown, is_xls: bool) -> Iterator[SheetRow]:
    number, cells = 0, dict[int, Cell]()
    for number, values in enumerate(source.iter_rows() if source.end else (), 1):
        cells = {
            column: float(value) if type(value) in (int, float) else str(value).strip()
            for column, value in enumerate(values[:MOST_COLUMNS], source.start[1])
            if str(value).strip()
        }
        cells = dict(sorted((cells | shown.pop(number, {})).items()))
        if cells:
            yield SheetRow(number, cells)
    yield from (SheetRow(*each) for each in shown.items())
    if number and not cells and is_xls:
        # An .xls sheet that seems to end in an empty row ends in formulas with no result.
        columns = range(source.start[1], source.end[1] + 1)
        yield SheetRow(number, dict.fromkeys(columns, UNCALCULATED))


def _ods_markups(data: bytes, path: Path) -> dict[str, tuple[Sheet, _Shown]]:
    """What an .ods file says of each sheet besides its values."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(member.file_size for member in archive.infolist()) / 1e6
    check_count(unpacked, MOST_MB_IN_ALL, path, "MB, unpacked,")
    tables = list(fromstring(archive.read("content.xml")).iter(f"{_TABLE}table"))
    check_count(len(tables), MOST_SHEETS, path, "sheets")
    markups: dict[str, tuple[Sheet, _Shown]] = {}
    area = 0
    for table in tables:
        title = table.get(f"{_TABLE}name", "")
        sheet, shown = markups[title] = Sheet(path, title), {}
        height = width = 0
        for row, numbers in _repeated(list(table.iter(f"{_TABLE}table-row")), "rows", 1):
            for cell, columns in _repeated(list(row), "columns", 0):
                if len(cell) or f"{_OFFICE}value-type" in cell.attrib or _has_formula(cell):
                    height, width = numbers[-1], max(width, columns.stop)
                    check_count(area + height * width, _MOST_CELLS, path, "cells")
                    _mark(sheet, shown, cell, numbers, columns)
                    if row.get(f"{_TABLE}visibility", "visible") != "visible":
                        sheet.hidden_rows.update(numbers)
        area += height * width
    return markups


def _repeated(elements: list[Element], kind: str, first: int) -> Iterator[tuple[Element, range]]:
    """One element may stand for many equal rows or columns."""
    for element in elements:
        count = max(1, int(element.get(f"{_TABLE}number-{kind}-repeated", 1)))
        yield element, range(first, first + count)
        first += count


def _has_formula(cell: Element) -> bool:
    return f"{_TABLE}formula" in cell.attrib


def _mark(sheet: Sheet, shown: _Shown, cell: Element, numbers: range, columns: range) -> None:
    down, across = (
        int(cell.get(f"{_TABLE}number-{each}-spanned", 1)) for each in ("rows", "columns")
    )
    if down * across > 1:
        sheet.merges.append(
            Merge(numbers[0], columns[0], numbers[0] + down - 1, columns[0] + across - 1)
        )
    sheet.comments += [" ".join(note.itertext()) for note in cell.iter(f"{_OFFICE}annotation")]
    value, text = cell.get(f"{_OFFICE}value"), "".join(cell.itertext()).strip()
    if cell.get(f"{_OFFICE}value-type") == "percentage" and value:
        text = _with_unit(100 * float(value), "%")
    elif _has_formula(cell) and value is None and not len(cell):
        text = UNCALCULATED
    elif not (_has_formula(cell) and text.startswith(("#", "Err:"))):  # calamine drops errors
        return
    for number in numbers:
        shown.setdefault(number, {}).update(dict.fromkeys(columns, text))
