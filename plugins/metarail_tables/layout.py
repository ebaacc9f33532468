"""Where a table is in its sheet and what its columns hold, and the numbers in its cells."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from metarail import InputError, Notes
from metarail_tables.columns import (
    LENGTHS,
    OF_THE_TRACK,
    ONE_IN,
    POSITIONS,
    VALUES,
    Role,
    Slope,
    plain,
    track_kinds,
)
from metarail_tables.sheets import UNCALCULATED, Cell, Sheet, SheetRow, text_of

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
_NUMBER = re.compile(r"([+-]?)([0-9.,]*[0-9][.,]?)(e[+-]?[0-9]{1,3})?(.*)")
_UNIT = re.compile(r"((?:[^\W\d_]|[%‰])\D{0,11})?")
_KILOMETRE_POST = re.compile(r"([a-z]{0,3}\.?)([0-9]{1,6})\+([0-9]{1,3})([.,][0-9]+)?")
_ONE_IN = re.compile(r"([+-]?)1(?:in|:|/)([1-9][0-9]{0,6}(?:\.[0-9]+)?)")
_AMBIGUOUS_MARK = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_MARK = {
    ".": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(,[0-9]{2,3})*,[0-9]{3})(\.[0-9]*)?"),
    ",": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]*)?"),
}
_WORDS_FOR_ZERO = {
    Role.GRADIENT: {"level", "flat", "平", "平坡"},
    Role.RADIUS: {"straight", "tangent", "inf", "infinity", "∞", "直线"},
}
_DASHES = ("-", "--", "—", "——", "–", "/")
_DITTO = ('"', "〃", "ditto", "同上")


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

    sheet: Sheet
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

    @property
    def is_stepwise(self) -> bool:
        """Whether each row reaches to its neighbour, because it has one end and no length."""
        has_one_end = (Role.START in self.columns) != (Role.END in self.columns)
        return has_one_end and Role.LENGTH not in self.columns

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


class Figure(NamedTuple):
    """`unit` is the cell's own, and empty where it states none."""

    number: float
    unit: str
    row: int

    def si(self, column_unit: str) -> float:
        unit = self.unit or column_unit
        if not self.number:
            return 0.0
        return 1 / self.number if unit == ONE_IN else self.number * OF_THE_TRACK[unit]


def looks_numeric(cell: Cell | None) -> bool:
    if not isinstance(cell, str):
        return cell is not None
    text = _tidy(cell[:40])
    if (found := _NUMBER.fullmatch(text)) and (not found[4] or found[4] in OF_THE_TRACK):
        return True
    return bool(_KILOMETRE_POST.fullmatch(text) or _ONE_IN.fullmatch(text))


def check_calculated(cell: Cell | None, place: str) -> None:
    if cell == UNCALCULATED:
        raise InputError(
            f"{place}: a formula has no stored value, as happens when a program writes the "
            "workbook. Open it in a spreadsheet and save it again."
        )


def _tidy(text: str) -> str:
    return re.sub("['’\u200b\ufeff]", "", plain(text)).replace("–", "-")


def _fitting_marks(digits: str) -> list[str]:
    return [mark for mark, form in _WITH_MARK.items() if form.fullmatch(digits)]


def _decimal_marks(table: TableLayout) -> set[str]:
    """The decimal marks that the cells show for certain: 1,5 shows one, and 1,500 does not."""
    marks: set[str] = set()
    for role, column in table.columns.items():
        for cell in {row.cells.get(column.index) for row in table.rows} if role.units else ():
            if isinstance(cell, str) and ("," in cell or "." in cell):
                found = _NUMBER.fullmatch(_tidy(cell))
                if found and not found[3] and not _AMBIGUOUS_MARK.fullmatch(found[2]):
                    fitting = _fitting_marks(found[2])
                    marks.update(fitting if len(fitting) == 1 else ())
    return marks


class CellReader:
    """Reads columns of numbers. Tables with the same delimiter share their decimal mark."""

    def __init__(self, tables: Sequence[TableLayout], notes: Notes) -> None:
        self._tables = tables
        self._notes = notes
        self._marks: dict[TableLayout, set[str]] = {}
        self._read_before: dict[tuple[TableLayout, int, str], list[Figure | None]] = {}

    def figures(
        self, table: TableLayout, role: Role, column: ColumnUse | None = None
    ) -> list[Figure | None]:
        """One for each row, with `None` for an empty cell."""
        column = column or table.columns[role]
        key = table, column.index, "position" if role in POSITIONS else role
        if key not in self._read_before:
            found: list[Figure | None] = []
            for row in table.rows:
                cell = self._cell(table, role, column, row)
                if cell in _DITTO and role in VALUES and found:
                    found.append(found[-1])
                else:
                    found.append(
                        None if cell is None else self._figure(table, role, column, row, cell)
                    )
            self._read_before[key] = found
        return self._read_before[key]

    def values(self, table: TableLayout, role: Role) -> list[float | None]:
        """In SI units, with `None` for an empty cell."""
        column, figures = table.columns[role], self.figures(table, role)
        if not column.unit and any(each and each.number and not each.unit for each in figures):
            raise InputError(
                f"{table.sheet.place}: {column.label} states no unit. Give one in the mapping, "
                f"as in {role} = {{ column = {column.index + 1}, "
                f'unit = "{next(iter(role.units))}" }}.'
            )
        return [each.si(column.unit) if each else None for each in figures]

    def required(self, table: TableLayout, role: Role) -> list[float]:
        values = self.values(table, role)
        if None in values:
            place = table.sheet.at(table.rows[values.index(None)].number)
            hint = " Write 0 for straight track." if role is Role.RADIUS else ""
            raise InputError(f"{place}: the cell under {table.columns[role].label} is empty.{hint}")
        return [value for value in values if value is not None]

    def _cell(
        self, table: TableLayout, role: Role, column: ColumnUse, row: SheetRow
    ) -> Cell | None:
        sheet = table.sheet
        if sheet.merges and (merge := sheet.merge_at(row.number, column.index)):
            inside = {each.index for each in table.columns.values()}
            is_shared = len(inside & set(range(merge.left, merge.right + 1))) > 1
            if is_shared or (role in LENGTHS and merge.top != merge.bottom):
                raise InputError(
                    f"{sheet.at(row.number)}: the cell under {column.label} is merged with "
                    f"{'another column' if is_shared else 'another row'}, so its value is not "
                    "clear. Give each cell a value of its own."
                )
        cell = sheet.cell(row, column.index)
        return None if cell in _DASHES else cell

    def _figure(
        self, table: TableLayout, role: Role, column: ColumnUse, row: SheetRow, cell: Cell
    ) -> Figure:
        if not isinstance(cell, str) or (cell.isascii() and cell.isdigit()):
            number, unit = float(cell), ""
        else:
            check_calculated(cell, table.sheet.at(row.number))
            number, unit = self._parse(table, role, cell, table.sheet.at(row.number))
        if not math.isfinite(number):
            raise InputError(
                f"{table.sheet.at(row.number)}: {str(cell)[:40]!r} under {column.label} is not a "
                "number."
            )
        return Figure(number, unit, row.number)

    def _parse(self, table: TableLayout, role: Role, cell: str, place: str) -> tuple[float, str]:
        text = _tidy(cell)
        if text in _WORDS_FOR_ZERO.get(role, ()):
            return 0.0, ""
        if role is Role.GRADIENT and (found := _ONE_IN.fullmatch(text)):
            return float(f"{found[1]}1") / float(found[2]), "ratio"
        if role in POSITIONS and (found := _KILOMETRE_POST.fullmatch(text)):
            # Without a K, 12+34 may be the American notation for 1,234 feet.
            if "k" not in found[1] and len(found[3]) < 3:
                return math.nan, ""
            return 1000 * int(found[2]) + float(found[3] + (found[4] or "").replace(",", ".")), "m"
        found = _NUMBER.fullmatch(text)
        if not found or not _UNIT.fullmatch(found[4]):
            return math.nan, ""
        sign, digits, exponent, unit = found.groups("")
        marks = _fitting_marks(digits)
        if not marks:
            return math.nan, ""
        mark = self._mark(table, digits, place) if _AMBIGUOUS_MARK.fullmatch(digits) else marks[0]
        if exponent and digits.count(".") + digits.count(",") == 1:
            mark = "." if "." in digits else ","
        whole, _, fraction = digits.partition(mark)
        number = float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}{exponent}")
        return number, role.unit(unit, place) if unit else ""

    def _mark(self, table: TableLayout, digits: str, place: str) -> str:
        """The decimal mark of a number such as 1,234."""
        marks, sheet = self._marks_for(table), table.sheet
        if len(marks) == 1:
            return next(iter(marks))
        if "." in digits:
            return "."
        if marks or sheet.delimiter not in (",", ";"):
            raise InputError(
                f"{place}: the comma in {digits!r} may mark decimals or thousands. Write it as "
                f"{digits.replace(',', '.')} or {digits.replace(',', '')}, or set decimal in a "
                "mapping."
            )
        if sheet.delimiter == ",":
            self._notes.assume(
                f"Commas in the numbers of {sheet.label} were taken to mark thousands.", warn=True
            )
        return "," if sheet.delimiter == ";" else "."

    def _marks_for(self, table: TableLayout) -> set[str]:
        if table not in self._marks:
            alike = (each for each in self._tables if each.sheet.delimiter == table.sheet.delimiter)
            own = {table.decimal} if table.decimal else _decimal_marks(table)
            self._marks[table] = own or set().union(*map(_decimal_marks, alike))
        return self._marks[table]
