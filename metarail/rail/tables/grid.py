"""A sheet or a CSV file as rows of cells, and the header that makes it a table."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from metarail.errors import InputError
from metarail.rail import unit_names
from metarail.rail.tables.headers import Role, header

Cell: TypeAlias = str | float
MOST_TABLES = 50
MOST_COLUMNS = 200
MOST_BYTES_IN_ALL = 30_000_000
ROWS_ABOVE_HEADER = 30

_TOTAL = re.compile(r"#\s|(totals?|合计):?$", re.IGNORECASE)
# Excel's errors, such as #N/A and ####, are not remarks.
_REMARK = re.compile(
    r"#(?!#+$|[A-Z/0]+[!?]|N/A)|(notes?|sources?|totals?|remarks?)\s*(:|$)|注[:：]|备注|说明|合计",
    re.IGNORECASE,
)
_VAGUE = re.compile("distance|location|位置", re.IGNORECASE)


class GridRow(NamedTuple):
    """Only the cells that hold something, by column."""

    number: int
    cells: dict[int, Cell]


@dataclass
class Grid:
    """`delimiter` is empty for a sheet."""

    title: str
    place: str
    label: str
    rows: list[GridRow]
    delimiter: str = ""
    code_page: str = ""

    def at(self, row: GridRow) -> str:
        return f"{self.place}, {'line' if self.delimiter else 'row'} {row.number}"


class Column(NamedTuple):
    position: int
    heading: str
    unit: float | None


@dataclass
class Table:
    grid: Grid
    columns: dict[Role, Column]
    rows: list[GridRow]
    other_columns: list[str] = field(default_factory=list)
    remarks: list[GridRow] = field(default_factory=list)

    @property
    def kinds(self) -> list[str]:
        return _kinds(set(self.columns))


def _kinds(roles: set[Role]) -> list[str]:
    """What a table with these columns holds. One table may hold several things."""
    if {Role.NAME, Role.CHAINAGE} <= roles:
        return ["stations"]
    if not roles & {Role.START, Role.CHAINAGE}:
        return ["limits by radius"] if {Role.RADIUS, Role.LIMIT} <= roles else []
    is_of_curves = Role.RADIUS in roles and Role.GRADIENT not in roles
    kinds = {
        Role.GRADIENT: "gradients",
        Role.RADIUS: "curves",
        Role.LIMIT: "limits on curves" if is_of_curves else "limits",
    }
    return [kind for role, kind in kinds.items() if role in roles]


def header_index(rows: list[GridRow]) -> int | None:
    for index, row in enumerate(rows[: ROWS_ABOVE_HEADER + 1]):
        roles = _roles(row)
        # A title such as "Gradients, km" can pass for a header, but the real one below says more.
        below = _roles(rows[index + 1]) if roles and index + 1 < len(rows) else set()
        if _kinds(roles) and len(below) <= len(roles):
            return index
    return None


def _roles(row: GridRow) -> set[Role]:
    found = (header(cell) for cell in row.cells.values() if isinstance(cell, str))
    return {each.role for each in found if each}


def table_in(grid: Grid) -> Table | None:
    index = header_index(grid.rows)
    if index is None:
        return None
    top, *body = grid.rows[index:]
    table = Table(grid, {}, [])
    # "Distance" is the chainage only where no other column is.
    for position in sorted(top.cells, key=lambda at: bool(_VAGUE.match(str(top.cells[at])))):
        _add_column(table, position, str(top.cells[position]), grid.at(top))
    if body and _take_units(table, body[0]):
        del body[0]
    for row in body:
        first = next(iter(row.cells.values()))
        if row.cells == top.cells or (isinstance(first, str) and _is_remark(table, row, first)):
            table.remarks.append(row)
        elif grid.delimiter == "," and max(row.cells) > max(top.cells):
            raise InputError(
                f"{grid.at(row)}: there are more cells than headers. Put quotes around a name or a "
                "number that holds a comma."
            )
        else:
            table.rows.append(row)
    return table


def _add_column(table: Table, position: int, heading: str, place: str) -> None:
    found = header(heading)
    if found is None or (
        found.role in table.columns and (found.role is Role.NAME or _VAGUE.match(heading))
    ):
        table.other_columns.append(heading)
    elif found.role in table.columns:
        raise InputError(
            f"{place}: both {table.columns[found.role].heading!r} and {heading!r} could be the "
            f"{found.role}. Remove or rename one of them."
        )
    else:
        where = f"{place}, column {heading!r}"
        unit = unit_names.size(found.unit, found.role.units, where) if found.unit else None
        table.columns[found.role] = Column(position, heading, unit)


def _take_units(table: Table, row: GridRow) -> bool:
    """Whether the row under the header holds the units; if so, the columns now have them."""
    units = {
        role: unit_names.find(str(row.cells[column.position]).strip("()[]（）"), role.units)
        for role, column in table.columns.items()
        if row.cells.get(column.position, "-") != "-" and role is not Role.NAME
    }
    if not units or None in units.values():
        return False
    for role, unit in units.items():
        table.columns[role] = table.columns[role]._replace(unit=unit)
    return True


def _is_remark(table: Table, row: GridRow, first: str) -> bool:
    # A stop may be called "#1" or "Source".
    is_a_stop = table.kinds == ["stations"] and table.columns[Role.CHAINAGE].position in row.cells
    return bool((_TOTAL if is_a_stop else _REMARK).match(first))
