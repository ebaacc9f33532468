"""CSV files as sheets."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from metarail.core.errors import InputError
from metarail.core.rail.tables import CSV_SUFFIXES
from metarail.core.rail.tables.guess.headers import is_header
from metarail.core.rail.tables.sheet import (
    MOST_COLUMNS,
    MOST_SHEETS,
    RawSheet,
    SheetRow,
    fit_in_all,
    too_large,
)
from metarail.core.text_files import read_start, read_text_and_code_page

_DELIMITERS = "\t;,|"
_ROWS_SAMPLED = 31
_COMMENT_AFTER_A_NUMBER = re.compile(r'(?m)([,;\t|] ?-?[0-9.]+) +#( [^"\n]*)$')


def folder_sheets(folder: Path, encoding: str | None = None) -> list[RawSheet]:
    try:
        paths = sorted(
            path
            for path in folder.iterdir()
            if path.suffix.lower() in CSV_SUFFIXES and path.name[0] not in ".~" and path.is_file()
        )
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    if not paths:
        raise InputError(
            f"{folder} is a folder with no CSV files. Name a file, or a folder that holds tables "
            "of stations, gradients, limits and curves."
        )
    if len(paths) > MOST_SHEETS:
        raise InputError(f"{folder} holds more CSV files than the limit of {MOST_SHEETS}.")
    fits = fit_in_all([path.stat().st_size for path in paths])
    return [csv_sheet(path, encoding, fits=each) for path, each in zip(paths, fits, strict=True)]


def csv_sheet(
    path: Path, encoding: str | None = None, delimiter: str | None = None, fits: bool = True
) -> RawSheet:
    """A file that is too large, or is not text, is refused only if its rows are asked for."""
    fault = None
    try:
        if not fits:
            raise too_large(str(path))
        text, code_page = read_text_and_code_page(path, encoding)
    except InputError as error:
        hint = " Or set encoding in a mapping." if "not text" in str(error) else ""
        fault, text, code_page = InputError(f"{error}{hint}"), read_start(path), ""
    if '"' in text:  # a quote in a comment must not open a cell
        text = re.sub(r"(?m)^#[^\n]*", _without_odd_quote, text)
    delimiter = delimiter or _delimiter(text, path)
    comments = [found[2] for found in _COMMENT_AFTER_A_NUMBER.finditer(text)] if "#" in text else []
    text = _COMMENT_AFTER_A_NUMBER.sub(r"\1", text) if comments else text
    rows = _rows(text, delimiter, path)
    return RawSheet(path, path.stem, rows, delimiter, code_page, fault, comments=comments)


def _without_odd_quote(line: re.Match[str]) -> str:
    return line[0].replace('"', "'") if line[0].count('"') % 2 else line[0]


def _delimiter(text: str, path: Path) -> str:
    """The delimiter that gives a known header. Counting would fail on titles or decimal commas."""
    splits = {}
    for delimiter in _DELIMITERS + " ":
        try:
            top = list(islice(_rows(text, delimiter, path), _ROWS_SAMPLED))
        except InputError:
            continue
        body = [row for row in top if not str(row.cells.get(0)).startswith("#")]
        splits[delimiter] = 2 * sum(len(row.cells) > 1 for row in body) > len(body)
        is_credible = splits[delimiter] or not body
        if delimiter != " " and any(is_header(row) and (is_credible or row in body) for row in top):
            return delimiter
    has_figures = re.search(r"(?m)^[-+. 0-9]+[0-9] *$", text[:10_000])
    return next((each for each in splits if splits[each] and (each != " " or has_figures)), ",")


def _rows(text: str, delimiter: str, path: Path) -> Iterator[SheetRow]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    # A stray quote puts the rows below it into one cell.
    swallowed_row = re.compile(rf"\n.*{re.escape(delimiter)}-?[0-9.]+({re.escape(delimiter)}|\n)")
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and any(map(swallowed_row.search, row)):
                raise csv.Error
            if cells := {
                at: cell.strip() for at, cell in enumerate(row[:MOST_COLUMNS]) if cell.strip()
            }:
                yield SheetRow(number, dict(cells))
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {number}: a cell never ends. Look for a stray quote."
        ) from None
