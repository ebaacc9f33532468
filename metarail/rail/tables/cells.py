"""Numbers as people type them: with units, decimal commas, separators or as K12+345."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from metarail.errors import InputError
from metarail.rail import unit_names
from metarail.rail.reading import Notes
from metarail.rail.tables.grid import Table
from metarail.rail.tables.headers import Role

_NUMBER = re.compile(r"([+-]?)([0-9.,]*[0-9][.,]?)(e[+-]?[0-9]{1,3})?(.*)")
_UNIT = re.compile(r"((?:[^\W\d_]|[%‰])\D{0,11})?")
_POST = re.compile(r"([a-z]{0,3}\.?)([0-9]{1,6})\+([0-9]{1,3})([.,][0-9]+)?")
_ONE_IN = re.compile(r"([+-]?)1(?:in|:|/)([1-9][0-9]{0,6}(?:\.[0-9]+)?)")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_MARK = {
    ".": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(,[0-9]{2,3})*,[0-9]{3})(\.[0-9]*)?"),
    ",": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]*)?"),
}
_WORDS_FOR_ZERO = {
    Role.GRADIENT: {"level", "flat", "平", "平坡"},
    Role.RADIUS: {"straight", "tangent", "inf", "infinity", "∞", "直线"},
}


class Figure(NamedTuple):
    """`unit` is the cell's own or else its header's, and `None` where neither states one."""

    number: float
    unit: float | None
    place: str

    def si(self, assumed: float) -> float:
        return self.number * (self.unit or assumed)


def decimal_marks(table: Table) -> set[str]:
    """Those that some cell of the table proves, as 1,5 does and 1,500 does not."""
    marks = set()
    for text in _texts(table):
        found = _NUMBER.fullmatch(text)
        if found and not found[3] and not _EITHER_WAY.fullmatch(found[2]):
            fitting = _fitting_marks(found[2])
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks


def _texts(table: Table) -> Iterable[str]:
    for role, column in table.columns.items():
        for row in table.rows if role is not Role.NAME else ():
            cell = row.cells.get(column.position)
            if isinstance(cell, str) and ("," in cell or "." in cell):
                yield _tidy(cell)


def _tidy(text: str) -> str:
    return re.sub("['’\u200b\ufeff]", "", unit_names.plain(text)).replace("–", "-")


def _fitting_marks(digits: str) -> list[str]:
    return [mark for mark, form in _WITH_MARK.items() if form.fullmatch(digits)]


class Cells:
    """Reads the columns of a table. `marks` are the decimal marks that its file is seen to use."""

    def __init__(self, table: Table, marks: set[str], notes: Notes) -> None:
        self.table = table
        self._marks = marks
        self._notes = notes

    def column(self, role: Role) -> list[Figure]:
        column = self.table.columns[role]
        figures = []
        for row in self.table.rows:
            cell, place = row.cells.get(column.position), self.table.grid.at(row)
            if cell is None:
                hint = " Write 0 for straight track." if role is Role.RADIUS else ""
                raise InputError(f"{place}: the cell under {column.heading!r} is empty.{hint}")
            number, unit = self._read(cell, role, place) if isinstance(cell, str) else (cell, None)
            if not math.isfinite(number):
                raise InputError(
                    f"{place}: {str(cell)[:40]!r} under {column.heading!r} is not a number."
                )
            figures.append(Figure(number, unit or column.unit, place))
        return figures

    def _read(self, cell: str, role: Role, place: str) -> tuple[float, float | None]:
        text = cell if cell.isascii() and cell.isdigit() else _tidy(cell)
        if text in _WORDS_FOR_ZERO.get(role, ()):
            return 0.0, None
        if role is Role.GRADIENT and (found := _ONE_IN.fullmatch(text)):
            return float(f"{found[1]}1") / float(found[2]), 1.0
        is_position = role in (Role.CHAINAGE, Role.START, Role.END)
        if is_position and (found := _POST.fullmatch(text)):
            # Without its K, 12+34 may be a station of hundreds of feet.
            if "k" not in found[1] and len(found[3]) < 3:
                return math.nan, None
            return 1000 * int(found[2]) + float(found[3] + (found[4] or "").replace(",", ".")), 1.0
        found = _NUMBER.fullmatch(text)
        if not found or not _UNIT.fullmatch(found[4]):
            return math.nan, None
        sign, digits, exponent, unit = found.groups("")
        marks = _fitting_marks(digits)
        if not marks:
            return math.nan, None
        mark = self._mark(digits, cell, place) if _EITHER_WAY.fullmatch(digits) else marks[0]
        if exponent and digits.count(".") + digits.count(",") == 1:
            mark = "." if "." in digits else ","
        whole, _, fraction = digits.partition(mark)
        number = float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}{exponent}")
        return number, unit_names.size(unit, role.units, place) if unit else None

    def _mark(self, digits: str, cell: str, place: str) -> str:
        """The decimal mark of a number such as 1,234."""
        if len(self._marks) == 1:
            return next(iter(self._marks))
        grid = self.table.grid
        if "." in digits:
            return "."
        if self._marks or grid.delimiter not in (",", ";"):
            raise InputError(
                f"{place}: the comma in {cell!r} may mark decimals or thousands. Write it as "
                f"{digits.replace(',', '.')} or {digits.replace(',', '')}."
            )
        if grid.delimiter == ",":
            self._notes.assume(
                f"Commas in the numbers of {grid.label} were taken to mark thousands.", warn=True
            )
        return "," if grid.delimiter == ";" else "."
