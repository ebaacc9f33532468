"""The sheets of an .xlsx workbook."""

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

from metarail.core import units
from metarail.core.errors import InputError
from metarail.core.rail.tables.sheet import (
    MOST_BYTES_IN_ALL,
    MOST_COLUMNS,
    MOST_SHEETS,
    UNCALCULATED,
    Cell,
    Merge,
    RawSheet,
    SheetRow,
    fit_in_all,
    too_large,
)
from metarail.core.text_files import read_bytes

_LAST_ROW = 2**20
_MOST_BYTES_OF_SHEETS = 200_000_000
_ROWS_AT_A_TIME = 250
_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"
# openpyxl's read-only mode does not report these, so they are found in the sheet's XML.
_MERGE = re.compile(r'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_HIDDEN_ROW = re.compile(r'<(?:\w+:)?row (?=[^<>]*hidden="(?:1|true)")[^<>]*?\br="([0-9]+)"')
_FORMULA = re.compile(
    r"<(?:\w+:)?c ([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[^<>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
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


def check_unpacked_size(size: int, path: Path, limit: int = MOST_BYTES_IN_ALL) -> None:
    """zipfile never unpacks more than the size that a member declares."""
    if size > limit:
        raise InputError(
            f"{path} unpacks to {size / 1e6:,.0f} MB, and the limit is {limit // 10**6} MB."
        )


def check_sheet_count(count: int, path: Path) -> None:
    if count > MOST_SHEETS:
        raise InputError(f"{path} has more sheets than the limit of {MOST_SHEETS}.")


def xlsx_sheets(path: Path) -> list[RawSheet]:
    data = read_bytes(path)
    if data.startswith(_OLD_OR_ENCRYPTED):
        raise InputError(f"{path} has a password or is in the old Excel format. Save it as .xlsx.")
    with damage_reported(path):
        return _sheets(data, path)


def _sheets(data: bytes, path: Path) -> list[RawSheet]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    of_sheets = sum(each.file_size for each in members if "worksheets/sheet" in each.filename)
    check_unpacked_size(sum(each.file_size for each in members) - of_sheets, path)
    check_unpacked_size(of_sheets, path, _MOST_BYTES_OF_SHEETS)
    import openpyxl  # slow to import, and few lines need it

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    check_sheet_count(len(book.worksheets), path)
    parts = [source._worksheet_path for source in book.worksheets]
    fits = fit_in_all([archive.getinfo(part).file_size for part in parts])
    sheets = []
    for source, part, is_small in zip(book.worksheets, parts, fits, strict=True):
        sheet = RawSheet(path, source.title, iter(()))
        sheet.fault = None if is_small else too_large(sheet.place)
        xml = archive.read(part).decode(errors="replace") if is_small else ""
        for cells in _MERGE.findall(xml):
            left, top, right, bottom = openpyxl.utils.range_boundaries(cells)
            sheet.merges.append(Merge(top, left - 1, bottom, right - 1))
        sheet.hidden_rows = set(map(int, _HIDDEN_ROW.findall(xml)))
        sheet.comments = list(_comments(archive, part))
        formulas = _uncalculated(xml, getattr(book.calculation, "fullCalcOnLoad", False))
        places = map(openpyxl.utils.coordinate_to_tuple, formulas)
        sheet.unread = _with_damage_reported(_rows(source, sheet, set(places)), path)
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
        with damage_reported(path):
            some = list(islice(rows, _ROWS_AT_A_TIME))
        if not some:
            return
        yield from some


def _rows(source: Any, sheet: RawSheet, uncalculated: set[tuple[int, int]]) -> Iterator[SheetRow]:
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
    return with_unit(factor * float(cell.value), unit) if unit else float(cell.value)


def with_unit(number: float, unit: str) -> str:
    if unit == units.ONE_IN:
        return f"{'-' if number < 0 else ''}1 in {abs(number):.6f}" if number else "level"
    # An exponent keeps the point from being taken for a thousands separator.
    return f"{number:.14e}{unit}"


@lru_cache(maxsize=256)
def _shown_unit(number_format: str) -> tuple[int, str]:
    """The unit that a format writes beside a number, and the factor that it applies."""
    shown = re.sub(r"[_*].|\[[^]]*]", "", number_format)
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return 100, "‰" if "‰" in shown else "%"
    text = units.plain(re.sub(r'["\\]|General', "", shown.partition(";")[0]))
    if re.match(r"\+?1(in|:|/)[0#]", text):
        return 1, units.ONE_IN
    unit = re.sub("^[-+#0?., ]*", "", text)
    # A comma after the digits shows thousands, so the number is not in the unit that is shown.
    is_scaled = text.removesuffix(unit).endswith(",")
    return 1, unit if units.find(unit, units.OF_THE_TRACK) and not is_scaled else ""
