"""Which grid holds which table, and what is left over."""

import re

from metarail.errors import InputError
from metarail.rail.reading import Notes
from metarail.rail.tables.grid import Grid, Table, table_in
from metarail.rail.tables.headers import Role, header, kind_by_title

_HEADERS_WANTED = {
    "stations": "Name, Chainage (m)",
    "gradients": "Start (m), End (m), Gradient (‰)",
    "limits": "Start (m), End (m), Limit (km/h)",
    "curves": "Start (m), End (m), Radius (m)",
}
_BEARS_ON_ENERGY = re.compile(
    r"direction|sign|\bup|down|rise|fall|unit|tunnel|neutral|transition|speed|limit|grad|slope"
    r"|方向|坡|行别|单位|隧道|分相|缓和|速",
    re.IGNORECASE,
)


def tables_by_kind(grids: list[Grid], origin: str, notes: Notes) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    others = []
    for grid in grids:
        table = table_in(grid)
        if table is None:
            others.append(grid)
            continue
        for kind in table.kinds:
            if kind in tables:
                raise InputError(
                    f"{origin}: both {tables[kind].grid.label} and {grid.label} hold {kind}. "
                    "Keep one of them."
                )
            tables[kind] = table
        _note_unused(table, notes)
        if grid.code_page:
            notes.assume(f"{grid.label} is not Unicode, and was read as {grid.code_page}.")
    for kind in _HEADERS_WANTED:
        if not any(each.startswith(kind) for each in tables):
            raise _missing(kind, others, origin)
    for grid in others:
        if grid.rows:
            matters = _holds_figures(grid) or bool(_BEARS_ON_ENERGY.search(grid.title))
            effect = "; whatever it describes is left out of the energy" if matters else ""
            notes.ignore(
                f"{grid.label}, which is not a table that metarail reads{effect}", warn=matters
            )
    return tables


def _note_unused(table: Table, notes: Notes) -> None:
    of_stops = {Role.NAME, Role.CHAINAGE}
    spare = table.columns.keys() - of_stops if table.kinds == ["stations"] else {Role.NAME}
    unused = table.other_columns + [
        column.heading for role, column in table.columns.items() if role in spare
    ]
    for heading in unused:
        matters = bool(_BEARS_ON_ENERGY.search(heading))
        notes.ignore(f"the column {heading!r} of {table.grid.label}", warn=matters)
    if table.remarks:
        numbers = ", ".join(str(row.number) for row in table.remarks[:10])
        notes.ignore(f"remarks and repeated headers in {table.grid.label} (rows {numbers})")


def _holds_figures(grid: Grid) -> bool:
    return any(
        not isinstance(cell, str) or re.fullmatch(r"[A-Za-z]{0,3}[-+0-9., ]*[0-9]", cell[:40])
        for row in grid.rows
        if len(row.cells) > 1
        for cell in row.cells.values()
    )


def _missing(kind: str, others: list[Grid], origin: str) -> InputError:
    wanted = f"It needs headers such as {_HEADERS_WANTED[kind]}"
    for grid in others:
        if kind_by_title(grid.title) == kind:
            if not grid.rows:
                return InputError(f"{grid.place} is empty. {wanted}.")
            top = max(grid.rows[:5], key=lambda row: len(row.cells))
            unknown = [str(cell)[:40] for cell in top.cells.values() if not header(str(cell))]
            cause = f" ({', '.join(map(repr, unknown[:5]))} not understood)" if unknown else ""
            return InputError(f"{grid.at(top)}: this is no header for {kind}{cause}. {wanted}.")
    none = "" if kind == "stations" else "; the headers alone say that there are none"
    return InputError(f"{origin}: the table of {kind} is missing. {wanted}{none}.")
