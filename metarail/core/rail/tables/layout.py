"""Where a table is in its sheet, and what each of its columns holds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

from metarail.core.rail.tables.roles import VALUES, Role, track_kinds
from metarail.core.rail.tables.sheet import RawSheet, SheetRow, text_of
from metarail.core.units import plain

Slope: TypeAlias = Literal["uphill", "downhill"]
EmptyMeaning: TypeAlias = Literal["above", "nothing"]
Towards: TypeAlias = Literal["rising", "falling"]

_TOTAL = (
    r"(grand |sub-?)?(totals?|average|mean)( length| distance| spacing)?|sum"
    r"|[合总小共]计|[全总]长|全线|平均(站间距)?"
)
_NO_STOP = re.compile(rf"#\D|({_TOTAL})[:：]?$", re.IGNORECASE)
# Excel's errors, such as #N/A and ####, are not remarks.
_REMARK = re.compile(
    rf"#(?!#+$|[A-Z/0]+[!?]|N/A)|(notes?|sources?|remarks?|{_TOTAL})\s*([:：]|$)"
    r"|注[:：]|备注|说明|合计|[*※]+ ?[^\W\d]",
    re.IGNORECASE,
)


@dataclass
class ColumnUse:
    """`unit` is for the cells that state none. `rise` and `fall` are words that give a sign."""

    index: int
    heading: str = ""
    unit: str = ""
    is_unit_assumed: bool = False
    positive: Slope = "uphill"
    empty: EmptyMeaning | None = None
    rise: list[str] = field(default_factory=list)
    fall: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        return repr(self.heading) if self.heading else f"column {self.index + 1}"


@dataclass(eq=False)
class TableLayout:
    """Rows are numbered as in the sheet; `header_row` is 0 where there is no header."""

    sheet: RawSheet
    columns: dict[Role, ColumnUse]
    header_row: int
    first_row: int
    last_row: int | None = None
    skip_rows: list[int] = field(default_factory=list)
    where: dict[int, list[str]] = field(default_factory=dict)
    towards: Towards | None = None
    starts_at: float | None = None
    decimal: str | None = None

    @property
    def kinds(self) -> dict[str, Role]:
        return track_kinds(self.columns)

    @property
    def has_values(self) -> bool:
        return self.has_any(VALUES)

    def has_any(self, roles: Iterable[Role]) -> bool:
        return any(role in self.columns for role in roles)

    @cached_property
    def header(self) -> SheetRow:
        found = (row for row in self.sheet.rows if row.number == self.header_row)
        return next(found, SheetRow(0, {})) if self.header_row else SheetRow(0, {})

    @property
    def rows(self) -> list[SheetRow]:
        return self._rows_by_kind[0]

    @property
    def remarks(self) -> list[SheetRow]:
        """Comments, totals and repeated headers."""
        return self._rows_by_kind[1]

    @property
    def outside_rows(self) -> list[SheetRow]:
        """Rows with nothing in the table's own columns."""
        return self._rows_by_kind[2]

    def texts(self, index: int) -> list[str]:
        return [text_of(self.sheet.cell(row, index)) for row in self.rows]

    @cached_property
    def _rows_by_kind(self) -> tuple[list[SheetRow], list[SheetRow], list[SheetRow]]:
        skipped = set(self.skip_rows)
        body = [
            row
            for row in self.sheet.rows
            if self.first_row <= row.number <= (self.last_row or row.number)
            and row.number not in skipped
        ]
        used = {column.index for column in self.columns.values()}
        # Where every row starts with #1, #2 and so on, those are numbers and not comments.
        whole_rows = (row for row in body if used <= row.cells.keys())
        is_numbered = all(re.fullmatch(r"#\d+", text_of(row.cells.get(0))) for row in whole_rows)
        rows, remarks, outside_rows = [], [], []
        for row in body:
            if self._is_remark(row, used, is_numbered):
                remarks.append(row)
            elif used.isdisjoint(row.cells):
                outside_rows.append(row)
            elif self._is_chosen(row):
                rows.append(row)
        return rows, remarks, outside_rows

    def _is_chosen(self, row: SheetRow) -> bool:
        return all(
            plain(text_of(self.sheet.cell(row, index))) in map(plain, wanted)
            for index, wanted in self.where.items()
        )

    def _is_remark(self, row: SheetRow, used: set[int], is_numbered: bool) -> bool:
        index, first = next(iter(row.cells.items()))
        if not isinstance(first, str):
            return False
        if self.header_row and all(row.cells.get(at) == self.header.cells.get(at) for at in used):
            return True
        if not _REMARK.match(first):
            return False
        is_complete = used <= row.cells.keys()
        stop = self.columns.get(Role.STOP)
        if stop and stop.index == index:  # a stop may be called "#1" or "Source"
            return not is_complete or bool(_NO_STOP.match(first))
        # Beside a whole row, it is that row's own note or number, or it ends another table.
        return index in used or not is_complete or (first[0] == "#" and not is_numbered)
