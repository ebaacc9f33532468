"""The CSV files of a folder, as grids."""

import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from metarail.errors import InputError
from metarail.rail.draft import MOST_ROWS, check_row_count
from metarail.rail.tables.grid import (
    MOST_BYTES_IN_ALL,
    MOST_COLUMNS,
    MOST_TABLES,
    ROWS_ABOVE_HEADER,
    Grid,
    GridRow,
    header_index,
)
from metarail.text_files import read_text_and_code_page

_SUFFIXES = (".csv", ".tsv", ".txt")
_DELIMITERS = "\t;,|"


def csv_grids(folder: Path) -> list[Grid]:
    try:
        paths = sorted(
            path
            for path in folder.iterdir()
            if path.suffix.lower() in _SUFFIXES and path.name[0] not in ".~" and path.is_file()
        )
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    if not paths:
        raise InputError(
            f"{folder} is a folder with no CSV files. Name a file, or a folder that holds tables "
            "of stations, gradients, limits and curves."
        )
    if len(paths) > MOST_TABLES:
        raise InputError(f"{folder} holds more CSV files than the limit of {MOST_TABLES}.")
    if sum(path.stat().st_size for path in paths) > MOST_BYTES_IN_ALL:
        raise InputError(
            f"{folder}: the CSV files are larger than the limit of {MOST_BYTES_IN_ALL // 10**6} MB "
            "in all."
        )
    return [_grid(path) for path in paths]


def _grid(path: Path) -> Grid:
    text, code_page = read_text_and_code_page(path)
    delimiter = _delimiter(text, path)
    rows = list(islice(_rows(text, delimiter, path), MOST_ROWS + 2))
    check_row_count(len(rows) - 1, str(path))
    return Grid(path.stem, str(path), path.name, rows, delimiter, code_page)


def _delimiter(text: str, path: Path) -> str:
    """The one that reveals a header; counting them fails on titles and on decimal commas."""
    for delimiter in _DELIMITERS:
        try:
            top = list(islice(_rows(text, delimiter, path), ROWS_ABOVE_HEADER + 1))
        except InputError:
            continue
        if header_index(top) is not None:
            return delimiter
    return max(_DELIMITERS, key=text.count)


def _rows(text: str, delimiter: str, path: Path) -> Iterator[GridRow]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if row and (
                cells := {
                    at: cell.strip() for at, cell in enumerate(row[:MOST_COLUMNS]) if cell.strip()
                }
            ):
                yield GridRow(number, dict(cells))
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {number}: a cell never ends. Look for a stray quote."
        ) from None
