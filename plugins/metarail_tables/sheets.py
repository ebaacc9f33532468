"""Opens a folder, a workbook or a CSV file as sheets: rows of cells with no meaning yet."""

import csv
import io
import json
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeAlias

from metarail import InputError, Notes, read_text, suggestion
from metarail_tables import CSV_SUFFIXES, WORKBOOK_SUFFIXES
from metarail_tables.headers import is_header

Cell: TypeAlias = str | float
MOST_ROWS = 50_000
MOST_SHEETS = 50
MOST_COLUMNS = 200
MOST_MB_IN_ALL = 30
HEAD_ROWS = 1_000
# Stands for a formula whose result the workbook does not hold.
UNCALCULATED = "=?"
_DELIMITERS = "\t;,|"
_ROWS_SAMPLED = 31
_BYTES_SAMPLED = 100_000
_COMMENT_AFTER_A_NUMBER = re.compile(r'(?m)([,;\t|] ?-?[0-9.]+) +#( [^"\n]*)$')


class SheetRow(NamedTuple):
    """Only the cells that hold something. Rows count from 1, and columns from 0."""

    number: int
    cells: dict[int, Cell]

    @property
    def text(self) -> str:
        return " ".join(map(text_of, self.cells.values()))


class Merge(NamedTuple):
    """Merged cells, with both corners included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(eq=False)
class Sheet:
    """Rows are read when first needed, so a huge sheet that holds no table costs little.

    `fault` says why only `head`, the first rows, can be read. A workbook has no `delimiter`.
    """

    path: Path
    title: str
    unread: Iterator[SheetRow] = field(default_factory=lambda: iter(()))
    delimiter: str = ""
    decoding: Notes = field(default_factory=Notes)
    fault: InputError | None = None
    merges: list[Merge] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    struck_cells: set[tuple[int, int]] = field(default_factory=set)
    is_hidden: bool = False
    is_xls: bool = False
    _by_number: dict[int, SheetRow] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.path.name if self.delimiter else f"sheet {self.title!r}"

    @property
    def place(self) -> str:
        return str(self.path) if self.delimiter else f"{self.path}, {self.label}"

    def at(self, number: int) -> str:
        return f"{self.place}, {'line' if self.delimiter else 'row'} {number}"

    @cached_property
    def head(self) -> list[SheetRow]:
        return self._take(HEAD_ROWS)

    @cached_property
    def rows(self) -> list[SheetRow]:
        if self.fault:
            raise self.fault
        try:
            rows = self.head + self._take(MOST_ROWS + 2 - len(self.head))
            check_count(len(rows) - 1, MOST_ROWS, self.place, "rows")
        except InputError as error:
            self.fault = error  # a second try would go on from where this one stopped
            raise
        return rows

    def cell(self, row: SheetRow, column: int) -> Cell | None:
        """What is seen there: each of several merged cells shows the first one."""
        merge = self.merge_at(row.number, column) if self.merges else None
        if merge and merge.top in self._by_number:
            return self._by_number[merge.top].cells.get(merge.left)
        return row.cells.get(column)

    def merge_at(self, number: int, column: int) -> Merge | None:
        merges = self._merges_by_column.get(column, [])
        index = bisect_right(merges, number, key=lambda each: each.top) - 1
        return merges[index] if index >= 0 and number <= merges[index].bottom else None

    @cached_property
    def _merges_by_column(self) -> dict[int, list[Merge]]:
        found: dict[int, list[Merge]] = {}
        for merge in sorted(self.merges):
            for column in range(merge.left, min(merge.right + 1, MOST_COLUMNS)):
                found.setdefault(column, []).append(merge)
        return found

    def _take(self, count: int) -> list[SheetRow]:
        rows = list(islice(self.unread, count))
        self._by_number.update((row.number, row) for row in rows)
        return rows


def text_of(cell: Cell | None) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell or ""


def fit_in_all(sizes: Sequence[int]) -> list[bool]:
    """Which of several files or sheets may be read in full, taking the smallest first."""
    fits, total = [False] * len(sizes), 0
    for index in sorted(range(len(sizes)), key=sizes.__getitem__):
        total += sizes[index]
        fits[index] = total <= 1e6 * MOST_MB_IN_ALL
    return fits


def check_count(count: float, limit: int, place: object, things: str) -> None:
    if count > limit:
        raise InputError(f"{place} has more {things} than the limit of {limit:,}.")


def too_large(place: str) -> InputError:
    return InputError(f"{place} takes the tables beyond the limit of {MOST_MB_IN_ALL} MB in all.")


def sheets_of(path: Path, encoding: str | None = None, delimiter: str | None = None) -> list[Sheet]:
    if path.is_dir():
        return _folder_sheets(path, encoding)
    if not path.exists():
        hint = suggestion(path.name, (each.name for each in path.parent.glob("*")))
        raise InputError(f"There is no file {path}. {hint if hint.endswith('?') else ''}".strip())
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return [_csv_sheet(path, encoding, delimiter)]
    from metarail_tables.workbooks import workbook_sheets  # which needs this module's classes

    return workbook_sheets(path)


def sheet_named(sheets: list[Sheet], title: str | None, place: str) -> Sheet:
    if title is None and len(sheets) == 1:
        return sheets[0]
    if sheets and sheets[0].delimiter:
        raise InputError(f"{place}: {sheets[0].label} is a CSV file, which has no sheets.")
    by_title = {sheet.title: sheet for sheet in sheets}
    if title is None or title not in by_title:
        cause = f"there is no sheet {title!r}" if title else "the key 'sheet' is missing"
        raise InputError(f"{place}: {cause}. {suggestion(title or '', by_title)}")
    return by_title[title]


def _folder_sheets(folder: Path, encoding: str | None = None) -> list[Sheet]:
    try:
        named = (each for each in folder.iterdir() if each.suffix.lower() in CSV_SUFFIXES)
        paths = sorted(each for each in named if each.name[0] not in ".~" and each.is_file())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    if not paths:
        raise InputError(
            f"{folder} is a folder with no CSV files. Name a file, or a folder that holds tables "
            "of stations, gradients, limits and curves."
        )
    check_count(len(paths), MOST_SHEETS, folder, "CSV files")
    fits = fit_in_all([path.stat().st_size for path in paths])
    return [_csv_sheet(path, encoding, fits=each) for path, each in zip(paths, fits, strict=True)]


def _csv_sheet(
    path: Path, encoding: str | None = None, delimiter: str | None = None, fits: bool = True
) -> Sheet:
    """A file that is too large, or is not text, is refused only if its rows are asked for."""
    fault, decoding = None, Notes()
    try:
        if not fits:
            raise too_large(str(path))
        text = read_text(path, encoding, decoding)
    except InputError as error:
        if str(error).startswith("There is no encoding"):
            raise
        hint = " A line's mapping may set encoding instead." if "not text" in str(error) else ""
        fault, text = InputError(f"{error}{hint}"), _start_of(path)
    if '"' in text:  # a quote in a comment must not open a cell
        text = re.sub(r"(?m)^#[^\n]*", _without_odd_quote, text)
    delimiter = delimiter or _delimiter(text, path)
    comments = [found[2] for found in _COMMENT_AFTER_A_NUMBER.finditer(text)] if "#" in text else []
    text = _COMMENT_AFTER_A_NUMBER.sub(r"\1", text) if comments else text
    rows = _rows(text, delimiter, path)
    return Sheet(path, path.stem, rows, delimiter, decoding, fault, comments=comments)


def _start_of(path: Path) -> str:
    """The first lines of a file that cannot be read whole, to tell what it is about."""
    try:
        with path.open("rb") as file:
            data = file.read(_BYTES_SAMPLED)
    except OSError:
        return ""
    text = data.decode(json.detect_encoding(data), "replace").replace("\0", "")
    return "\n".join(text.splitlines()[:-1])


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
        if delimiter != " " and any(
            is_header(row.cells) and (is_credible or row in body) for row in top
        ):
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
