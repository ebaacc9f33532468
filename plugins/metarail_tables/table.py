"""A table: where it is in its sheet, what its columns hold, and the numbers in its cells."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, TypeAlias

from metarail import InputError, Notes, suggestion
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
from metarail_tables.headers import ColumnHeading, heading
from metarail_tables.sheets import MOST_COLUMNS, UNCALCULATED, Cell, Sheet, SheetRow, text_of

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
_KILOMETRE_POST = re.compile(r"([^\W\d]{0,3}\.?)([0-9]{1,6})\+([0-9]{1,3})([.,][0-9]+)?")
# Such as 12k345m, 12,3+45 and 1m 60ch: the form, the parts in a whole, and the whole's unit.
_IN_TWO_UNITS = [
    (re.compile(r"([0-9]{1,5})km?([0-9]{3}(?:[.,][0-9]+)?|[0-9]{1,2}(?=m))m?"), 1000, "km"),
    (re.compile(r"(?:km)?([0-9]{1,5}[.,][0-9])\+([0-9]{2}(?:[.,][0-9]+)?)"), 1000, "km"),
    (re.compile(r"([0-9]{1,5})mi?([0-9]{1,2}(?:\.[0-9]+)?)ch?"), 80, "mi"),
    (re.compile(r"([0-9]{1,5})mi?([0-9]{1,4})y(?:ds?)?"), 1760, "mi"),
]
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
_LONGEST_EMPTY_HEADER = 3
_LONGEST_QUOTED = 60
DASHES = ("-", "--", "—", "——", "–", "/")
_DITTO = ('"', "〃", "ditto", "同上")


@dataclass(eq=False)
class Column:
    """`unit` is for the cells that state none. `rise` and `fall` are words that give a sign."""

    index: int
    heading: str = ""
    unit: str = ""
    is_unit_assumed: bool = False
    is_unit_expected: bool = False  # it is that of the stops, so it needs no warning
    positive: Slope = "uphill"
    empty: EmptyMeaning | None = None
    rise: list[str] = field(default_factory=list)
    fall: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        return repr(self.heading) if self.heading else f"column {self.index + 1}"


class Figure(NamedTuple):
    """`unit` is the cell's own, and empty where it states none."""

    number: float
    unit: str
    row: int
    is_in_hundreds: bool = False  # written as 52+80

    def si(self, column_unit: str) -> float:
        unit = self.unit or column_unit
        if not self.number:
            return 0.0
        return 1 / self.number if unit == ONE_IN else self.number * OF_THE_TRACK[unit]


class Doubt(NamedTuple):
    """A reason to refuse a table, and what its mapping leaves open: a key of the table, or with
    `column` a key of that column or its "role". There is no key where the evidence decides."""

    text: str
    key: str
    choices: Sequence[object]
    column: Column | None
    entry: object


@dataclass(eq=False)
class Table:
    """Rows are numbered as in the sheet; `header_row` is 0 where there is no header.

    `headings` has every column of the table's part of the sheet, used or not. `peers` are the
    line's tables: those with the same delimiter share their decimal mark.
    """

    sheet: Sheet
    notes: Notes
    header_row: int
    first_row: int
    last_row: int | None = None
    skip_rows: list[int] = field(default_factory=list)
    where: dict[int, list[str]] = field(default_factory=dict)
    towards: Towards | None = None
    starts_at: float | None = None
    decimal: str | None = None
    stop_where: dict[int, list[str]] = field(default_factory=dict)
    columns: dict[Role, Column] = field(default_factory=dict)
    headings: dict[int, str] = field(default_factory=dict)
    above: list[SheetRow] = field(default_factory=list)
    peers: list["Table"] = field(default_factory=list, repr=False)
    explained: set[int] = field(default_factory=set)
    doubts: list[Doubt] = field(default_factory=list)
    has_unknown_header: bool = False
    is_checked: bool = False

    @property
    def top(self) -> str:
        return self.sheet.at(self.header_row) if self.header_row else self.sheet.place

    @property
    def spare(self) -> list[Column]:
        used = {column.index for column in self.columns.values()}
        return [Column(*each) for each in self.headings.items() if each[0] not in used]

    def parsed(self, role: Role) -> ColumnHeading:
        return heading(self.columns[role].heading) or ColumnHeading(role, is_vague=True)

    def rename(self, old: Role, new: Role) -> None:
        self.columns[new] = self.columns.pop(old)

    def set_aside(self, *roles: Role) -> None:
        """Stop using columns that are known to add nothing."""
        self.explained |= {self.columns.pop(role).index for role in roles if role in self.columns}

    def ask(
        self,
        cause: str,
        key: str = "checked",
        choices: Sequence[object] = (True,),
        column: Column | None = None,
        row: int = 0,
        entry: object = "?",
    ) -> None:
        text = f"{self.sheet.at(row) if row else self.top}: {cause}."
        # The first doubt about a key of a column is the cause of any others.
        if not any(
            text == each.text or (column and (key, column) == (each.key, each.column))
            for each in self.doubts
        ):
            self.doubts.append(Doubt(text, key, choices, column, entry))

    def ask_unit(self, role: Role, cause: str, row: int = 0) -> None:
        self.ask(cause, "unit", role.usual_units, self.columns[role], row)

    def ask_sign(self, cause: str, row: int = 0) -> None:
        self.ask(cause, "positive", ("uphill", "downhill"), self.columns[Role.GRADIENT], row)

    def ask_role(self, role: Role, cause: str, *choices: Role) -> None:
        column = self.columns[role]
        self.ask(f"{column.label} {cause}", "role", choices, column)

    def warn(self, text: str) -> None:
        self.notes.assume(text, warn=not self.is_checked)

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
    def outside_rows(self) -> list[SheetRow]:
        """Rows with nothing in the table's own columns."""
        return self._rows_by_kind[2]

    def texts(self, index: int) -> list[str]:
        return [text_of(self.sheet.cell(row, index)) for row in self.rows]

    def holds_numbers(self, column: Column) -> bool:
        cells = [text for text in self.texts(column.index) if text and text not in DASHES]
        return 2 * sum(map(looks_numeric, cells)) > len(cells)

    def prose(self) -> Iterator[tuple[int, str]]:
        """The row and the text of each title, comment, total and note."""
        yield from ((0, comment) for comment in self.sheet.comments)
        yield from ((row.number, row.text) for row in self.above)
        for number, cells in (*self._rows_by_kind[1], *self.outside_rows):
            own = {at: cell for at, cell in cells.items() if at in self.headings}
            if any(cell != self.header.cells.get(at) for at, cell in own.items()):
                yield number, SheetRow(number, own).text
        for column in self.spare:
            if len(column.heading) > _LONGEST_EMPTY_HEADER and not any(self.texts(column.index)):
                yield self.header_row, column.heading  # a note beside the header

    def remarks_in_cells(self) -> Iterator[tuple[int, str]]:
        for column in self.spare:
            for row in self.rows if column.index not in self.explained else ():
                cell = row.cells.get(column.index)
                if isinstance(cell, str) and len(cell) > 3 and not looks_numeric(cell):
                    yield row.number, cell

    def index(self, column: str | int, place: str) -> int:
        """Of a column that is given by its header, or by its number from 1."""
        if isinstance(column, int):
            if 1 <= column <= MOST_COLUMNS:
                return column - 1
            raise InputError(f"{place}: columns count from 1 to {MOST_COLUMNS}, not {column}.")
        found = [at for at, text in self.headings.items() if text and plain(text) == plain(column)]
        if len(found) == 1:
            return found[0]
        if column == "?":
            raise InputError(f'{place} is unfinished. Replace the "?" with a column.')
        hint = "" if found else f" {suggestion(column, filter(None, self.headings.values()))}"
        raise InputError(
            f"{place}: row {self.header_row} of {self.sheet.label} has {len(found) or 'no'} "
            f"columns headed {column!r}.{hint} Or give the column's number, counted from 1."
        )

    def figures(self, role: Role, column: Column | None = None) -> list[Figure | None]:
        """One for each row, with `None` for an empty cell."""
        column = column or self.columns[role]
        key = column.index, "position" if role in POSITIONS else role
        if key not in self._read_before:
            found: list[Figure | None] = []
            for row in self.rows:
                cell = self._cell(role, column, row)
                if cell in _DITTO and role in VALUES and found:
                    found.append(found[-1])
                else:
                    found.append(None if cell is None else self._figure(role, column, row, cell))
            self._read_before[key] = found
        return self._read_before[key]

    def numbers(self, role: Role, column: Column | None = None) -> list[float | None]:
        """A column as it is written, or nothing if it does not hold numbers."""
        try:
            figures = self.figures(role, column)
        except InputError:
            return []
        return [each.number if each else None for each in figures] if any(figures) else []

    def values(self, role: Role) -> list[float | None]:
        """In SI units, with `None` for an empty cell."""
        column, figures = self.columns[role], self.figures(role)
        if not column.unit and any(each and each.number and not each.unit for each in figures):
            raise InputError(
                f"{self.sheet.place}: {column.label} states no unit. Give one in the mapping, as "
                f'in {role} = {{ column = {column.index + 1}, unit = "{role.usual_units[0]}" }}.'
            )
        odd = next((each for each in figures if each and each.is_in_hundreds), None)
        if odd and (column.unit not in ("m", "ft") or any(each and each.unit for each in figures)):
            raise InputError(
                f"{self.sheet.at(odd.row)}: two digits after + mean hundreds of m or ft, which "
                f"does not fit the rest of {column.label}. For km and m, write three digits."
            )
        return [each.si(column.unit) if each else None for each in figures]

    def required(self, role: Role) -> list[float]:
        values = self.values(role)
        if None in values:
            place = self.sheet.at(self.rows[values.index(None)].number)
            hint = " Write 0 for straight track." if role is Role.RADIUS else ""
            raise InputError(f"{place}: the cell under {self.columns[role].label} is empty.{hint}")
        return [value for value in values if value is not None]

    def matches(self, row: SheetRow, where: dict[int, list[str]]) -> bool:
        return all(
            plain(text_of(self.sheet.cell(row, index))) in map(plain, wanted)
            for index, wanted in where.items()
        )

    @cached_property
    def _read_before(self) -> dict[tuple[int, str], list[Figure | None]]:
        return {}

    @cached_property
    def _rows_by_kind(self) -> tuple[list[SheetRow], list[SheetRow], list[SheetRow]]:
        skipped = set(self.skip_rows)
        body = [
            row
            for row in self.sheet.rows
            if self.first_row <= row.number <= (self.last_row or row.number)
            and row.number not in skipped
        ]
        used = {column.index for column in self.columns.values()} or set(self.headings)
        # Where every row starts with #1, #2 and so on, those are numbers and not comments.
        whole_rows = (row for row in body if used <= row.cells.keys())
        is_numbered = all(re.fullmatch(r"#\d+", text_of(row.cells.get(0))) for row in whole_rows)
        rows, remarks, outside_rows = [], [], []
        for row in body:
            if self._is_remark(row, used, is_numbered):
                remarks.append(row)
            elif used.isdisjoint(row.cells):
                outside_rows.append(row)
            elif self.matches(row, self.where):
                rows.append(row)
        return rows, remarks, outside_rows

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
        if (stop and stop.index == index) or not self.columns:  # a name may be "#1" or "Source"
            return not is_complete or bool(_NO_STOP.match(first))
        # Beside a whole row, it is that row's own note or number, or it ends another table.
        return index in used or not is_complete or (first[0] == "#" and not is_numbered)

    def _cell(self, role: Role, column: Column, row: SheetRow) -> Cell | None:
        sheet = self.sheet
        if sheet.merges and (merge := sheet.merge_at(row.number, column.index)):
            inside = {each.index for each in self.columns.values()}
            is_shared = len(inside & set(range(merge.left, merge.right + 1))) > 1
            if is_shared or (role in LENGTHS and merge.top != merge.bottom):
                raise InputError(
                    f"{sheet.at(row.number)}: the cell under {column.label} is merged with "
                    f"{'another column' if is_shared else 'another row'}, so its value is not "
                    "clear. Give each cell a value of its own."
                )
        cell = sheet.cell(row, column.index)
        return None if cell in DASHES else cell

    def _figure(self, role: Role, column: Column, row: SheetRow, cell: Cell) -> Figure:
        if not isinstance(cell, str) or (cell.isascii() and cell.isdigit()):
            figure = Figure(float(cell), "", row.number)
        else:
            check_calculated(cell, self.sheet.at(row.number))
            figure = self._parse(role, _tidy(cell), row.number)
        if not math.isfinite(figure.number):
            place = self.sheet.at(row.number)
            raise InputError(f"{place}: {str(cell)[:40]!r} under {column.label} is not a number.")
        return figure

    def _parse(self, role: Role, text: str, row: int) -> Figure:
        if text in _WORDS_FOR_ZERO.get(role, ()):
            return Figure(0.0, "", row)
        if role is Role.GRADIENT and (found := _ONE_IN.fullmatch(text)):
            return Figure(float(f"{found[1]}1") / float(found[2]), "ratio", row)
        if role in POSITIONS and (figure := post(text, row)):
            return figure
        found = _NUMBER.fullmatch(text)
        if not (found and _UNIT.fullmatch(found[4]) and (marks := _fitting_marks(found[2]))):
            return Figure(math.nan, "", row)
        sign, digits, exponent, unit = found.groups("")
        mark = self._mark(digits, row) if _AMBIGUOUS_MARK.fullmatch(digits) else marks[0]
        if exponent and digits.count(".") + digits.count(",") == 1:
            mark = "." if "." in digits else ","
        whole, _, fraction = digits.partition(mark)
        number = float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}{exponent}")
        return Figure(number, role.unit(unit, self.sheet.at(row)) if unit else "", row)

    def _mark(self, digits: str, row: int) -> str:
        """The decimal mark of a number such as 1,234."""
        marks, sheet = self._marks, self.sheet
        if len(marks) == 1:
            return next(iter(marks))
        if "." in digits:
            return "."
        if marks or sheet.delimiter not in (",", ";"):
            raise InputError(
                f"{sheet.at(row)}: the comma in {digits!r} may mark decimals or thousands. Write "
                f"it as {digits.replace(',', '.')} or {digits.replace(',', '')}, or set decimal "
                "in a mapping."
            )
        if sheet.delimiter == ",":
            self.warn(f"Commas in the numbers of {sheet.label} were taken to mark thousands.")
        return "," if sheet.delimiter == ";" else "."

    @cached_property
    def _marks(self) -> set[str]:
        alike = (each for each in self.peers if each.sheet.delimiter == self.sheet.delimiter)
        own = {self.decimal} if self.decimal else self._certain_marks()
        return own or set().union(*(each._certain_marks() for each in alike))

    def _certain_marks(self) -> set[str]:
        """The decimal marks that the cells show for certain: 1,5 shows one, and 1,500 does not."""
        marks: set[str] = set()
        indexes = [each.index for role, each in self.columns.items() if role.units]
        for cell in {row.cells.get(at) for at in indexes or self.headings for row in self.rows}:
            if isinstance(cell, str) and ("," in cell or "." in cell):
                found = _NUMBER.fullmatch(_tidy(cell))
                if found and not found[3] and not _AMBIGUOUS_MARK.fullmatch(found[2]):
                    fitting = _fitting_marks(found[2])
                    marks.update(fitting if len(fitting) == 1 else ())
        return marks


def table_below_header(sheet: Sheet, notes: Notes) -> Table:
    """The sheet as one table, whose header is the row above its first figures, in any language."""
    wide = (row for row in sheet.head if len(row.cells) > 1)
    rows = [row for row in wide if not re.match(r"#(?![0-9])", row.text)] or sheet.head
    first = next((at for at, row in enumerate(rows) if has_figures(row)), 1)
    header = rows[first - 1] if first else SheetRow(0, {})
    table = Table(sheet, notes, header.number, header.number + 1 if first else rows[0].number)
    indexes = sorted({at for row in (header, *rows[first:]) for at in row.cells})
    table.headings = {at: text_of(header.cells.get(at)) for at in indexes}
    table.above = [row for row in sheet.head if row.number < (header.number or table.first_row)]
    return table


def has_figures(row: SheetRow) -> bool:
    return any(cell == UNCALCULATED or looks_numeric(cell) for cell in row.cells.values())


def post(text: str, row: int = 0) -> Figure | None:
    """A chainage in two parts, such as k12+345. `text` is in lower case, with no spaces."""
    if found := _KILOMETRE_POST.fullmatch(text):
        rest = float(found[3] + (found[4] or "").replace(",", "."))
        if "k" in found[1] or len(found[3]) == 3:
            return Figure(1000 * int(found[2]) + rest, "m", row)
        return Figure(100 * int(found[2]) + rest, "", row, True) if len(found[3]) == 2 else None
    for form, parts, unit in _IN_TWO_UNITS:
        if found := form.fullmatch(text):
            whole, part = (float(each.replace(",", ".")) for each in found.groups())
            return Figure(whole + part / parts, unit, row)
    return None


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTED else text[:_LONGEST_QUOTED] + "...")


@lru_cache(maxsize=4096)
def looks_numeric(cell: Cell | None) -> bool:
    if not isinstance(cell, str):
        return cell is not None
    text = _tidy(cell[:40])
    if (found := _NUMBER.fullmatch(text)) and (not found[4] or found[4] in OF_THE_TRACK):
        return True
    return bool(post(text) or _ONE_IN.fullmatch(text))


def check_calculated(cell: Cell | None, place: str) -> None:
    if cell == UNCALCULATED:
        raise InputError(
            f"{place}: a formula has no stored value, as happens when a program writes the "
            "workbook. Open it in a spreadsheet and save it again."
        )


@lru_cache(maxsize=4096)
def _tidy(text: str) -> str:
    return re.sub("['’\u200b\ufeff]", "", plain(text)).replace("–", "-")


def _fitting_marks(digits: str) -> list[str]:
    return [mark for mark, form in _WITH_MARK.items() if form.fullmatch(digits)]
