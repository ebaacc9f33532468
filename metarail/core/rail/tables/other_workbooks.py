"""The sheets of .xls and .ods workbooks. calamine gives their values, but not their formats."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from metarail.core.errors import InputError
from metarail.core.rail.tables.sheet import (
    MOST_COLUMNS,
    UNCALCULATED,
    Cell,
    Merge,
    RawSheet,
    SheetRow,
)
from metarail.core.rail.tables.workbook import (
    check_sheet_count,
    check_unpacked_size,
    damage_reported,
    with_unit,
)
from metarail.core.text_files import read_bytes

# calamine holds a sheet as one rectangle, however few of its cells are filled.
_MOST_CELLS = 5_000_000
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass
class _Markup:
    """What an .ods file says of a sheet besides its values."""

    shown: dict[tuple[int, int], Cell] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)


def other_sheets(path: Path) -> list[RawSheet]:
    import python_calamine

    data = read_bytes(path)
    with damage_reported(path):
        is_zip = data.startswith(b"PK")
        markups = _ods_markups(data, path) if is_zip else {}
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        check_sheet_count(len(book.sheet_names), path)
        return [
            _sheet(book.get_sheet_by_name(name), path, markups.get(name))
            for name in book.sheet_names
        ]


def _sheet(source: Any, path: Path, markup: _Markup | None) -> RawSheet:
    sheet = RawSheet(path, source.name, _rows(source, markup), may_hide_per_cent=not markup)
    if markup:
        sheet.merges, sheet.comments = markup.merges, markup.comments
        sheet.hidden_rows = markup.hidden_rows
    else:
        for (top, left), (bottom, right) in source.merged_cell_ranges or ():
            sheet.merges.append(Merge(top + 1, left, bottom + 1, right))
    return sheet


def _rows(source: Any, markup: _Markup | None) -> Iterator[SheetRow]:
    shown: dict[int, dict[int, Cell]] = {}
    for (number, column), cell in markup.shown.items() if markup else ():
        shown.setdefault(number, {})[column] = cell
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
    if number and not cells and not markup:
        # An .xls sheet that seems to end in an empty row ends in formulas with no result.
        columns = range(source.start[1], source.end[1] + 1)
        yield SheetRow(number, dict.fromkeys(columns, UNCALCULATED))


def _ods_markups(data: bytes, path: Path) -> dict[str, _Markup]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked_size(sum(member.file_size for member in archive.infolist()), path)
    tables = list(ElementTree.fromstring(archive.read("content.xml")).iter(f"{_TABLE}table"))
    check_sheet_count(len(tables), path)
    markups, area = {}, 0
    for table in tables:
        markup = markups[table.get(f"{_TABLE}name", "")] = _Markup()
        height = width = 0
        for row, numbers in _repeated(list(table.iter(f"{_TABLE}table-row")), "rows", 1):
            for cell, columns in _repeated(list(row), "columns", 0):
                if len(cell) or f"{_OFFICE}value-type" in cell.attrib or _has_formula(cell):
                    height, width = numbers[-1], max(width, columns.stop)
                    if area + height * width > _MOST_CELLS:
                        raise InputError(
                            f"{path}: its sheets span more than the limit of {_MOST_CELLS:,} "
                            "cells. Save it as .xlsx."
                        )
                    _mark(markup, cell, numbers, columns)
                    if row.get(f"{_TABLE}visibility", "visible") != "visible":
                        markup.hidden_rows.update(numbers)
        area += height * width
    return markups


def _repeated(
    elements: list[ElementTree.Element], kind: str, first: int
) -> Iterator[tuple[ElementTree.Element, range]]:
    """One element may stand for many equal rows or columns."""
    for element in elements:
        count = max(1, int(element.get(f"{_TABLE}number-{kind}-repeated", 1)))
        yield element, range(first, first + count)
        first += count


def _has_formula(cell: ElementTree.Element) -> bool:
    return f"{_TABLE}formula" in cell.attrib


def _mark(markup: _Markup, cell: ElementTree.Element, numbers: range, columns: range) -> None:
    down, across = (
        int(cell.get(f"{_TABLE}number-{each}-spanned", 1)) for each in ("rows", "columns")
    )
    if down * across > 1:
        markup.merges.append(
            Merge(numbers[0], columns[0], numbers[0] + down - 1, columns[0] + across - 1)
        )
    markup.comments += [" ".join(note.itertext()) for note in cell.iter(f"{_OFFICE}annotation")]
    value = cell.get(f"{_OFFICE}value")
    if cell.get(f"{_OFFICE}value-type") == "percentage" and value:
        shown = with_unit(100 * float(value), "%")
    elif _has_formula(cell) and value is None and not len(cell):
        shown = UNCALCULATED
    else:
        return
    markup.shown.update({(number, column): shown for number in numbers for column in columns})
