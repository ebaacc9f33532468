"""The sheets of an Excel workbook, as grids."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from metarail.errors import InputError
from metarail.rail.draft import check_row_count
from metarail.rail.tables.grid import (
    MOST_BYTES_IN_ALL,
    MOST_COLUMNS,
    MOST_TABLES,
    Cell,
    Grid,
    GridRow,
)
from metarail.text_files import read_bytes

SUFFIXES = (".xlsx", ".xlsm")
_LAST_ROW = 2**20
_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"


def workbook_grids(path: Path) -> list[Grid]:
    data = read_bytes(path)
    if data.startswith(_OLD_OR_ENCRYPTED):
        raise InputError(f"{path} has a password or is in the old Excel format. Save it as .xlsx.")
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore")
            return _grids(io.BytesIO(data), path)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises errors of a dozen unrelated kinds
        raise InputError(
            f"{path} is damaged or is not an Excel workbook ({error}). Save it again as .xlsx."
        ) from None


def _grids(file: io.BytesIO, path: Path) -> list[Grid]:
    # zipfile never unpacks more than the size that a member declares.
    unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
    if unpacked > MOST_BYTES_IN_ALL:
        raise InputError(
            f"{path} unpacks to {unpacked / 1e6:,.0f} MB, and the limit is "
            f"{MOST_BYTES_IN_ALL // 10**6} MB."
        )
    import openpyxl  # slow to import, and few lines need it

    sheets = openpyxl.load_workbook(
        file, read_only=True, data_only=True, keep_links=False
    ).worksheets
    if len(sheets) > MOST_TABLES:
        raise InputError(f"{path} has more sheets than the limit of {MOST_TABLES}.")
    return [_grid(sheet, path) for sheet in sheets]


def _grid(sheet: Any, path: Path) -> Grid:
    label = f"sheet {sheet.title!r}"
    grid = Grid(sheet.title, f"{path}, {label}", label, [])
    sheet.reset_dimensions()  # some writers declare too few rows
    for number, row in enumerate(sheet.iter_rows(max_row=_LAST_ROW), 1):
        cells = {
            position: content
            for position, cell in enumerate(row[:MOST_COLUMNS])
            if cell.value is not None and (content := _content(cell)) != ""
        }
        if cells:
            grid.rows.append(GridRow(number, cells))
            check_row_count(len(grid.rows) - 1, grid.place)
    return grid


def _content(cell: Any) -> Cell:
    """What the user sees: a number that is formatted with % or ‰ keeps that sign."""
    if type(cell.value) not in (int, float):
        return str(cell.value).strip()
    value, shown = float(cell.value), cell.number_format or ""
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", shown):
        value *= 100
    elif not re.search("[%‰]", re.sub("[_*].", "", shown)):
        return value
    # An exponent keeps the point from being taken for a thousands separator.
    return f"{value:.14e}{'‰' if '‰' in shown else '%'}"
