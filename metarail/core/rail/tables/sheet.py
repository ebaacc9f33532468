"""A sheet or a CSV file as rows of cells, before anything is known of their meaning."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeAlias

from metarail.core.errors import InputError
from metarail.core.rail.draft import MOST_ROWS, check_row_count

Cell: TypeAlias = str | float
MOST_SHEETS = 50
MOST_COLUMNS = 200
MOST_BYTES_IN_ALL = 30_000_000
HEAD_ROWS = 1_000
# Stands for a formula whose result the workbook does not hold.
UNCALCULATED = "=?"


class SheetRow(NamedTuple):
    """Only the cells that hold something. Rows count from 1, and columns from 0."""

    number: int
    cells: dict[int, Cell]


class Merge(NamedTuple):
    """Merged cells, with both corners included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(eq=False)
class RawSheet:
    """Rows are read when first needed, so a huge sheet that holds no table costs little.

    `fault` says why only `head`, the first rows, can be read. A workbook has no `delimiter`.
    """

    path: Path
    title: str
    unread: Iterator[SheetRow]
    delimiter: str = ""
    code_page: str = ""
    fault: InputError | None = None
    merges: list[Merge] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    struck_cells: set[tuple[int, int]] = field(default_factory=set)
    may_hide_per_cent: bool = False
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
            check_row_count(len(rows) - 1, self.place)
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
        fits[index] = total <= MOST_BYTES_IN_ALL
    return fits


def too_large(place: str) -> InputError:
    return InputError(
        f"{place} takes the tables beyond the limit of {MOST_BYTES_IN_ALL // 10**6} MB in all."
    )
