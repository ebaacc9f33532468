"""Finds the tables of a sheet by their headers. They may be side by side, or one below another."""

import re
from collections.abc import Iterator
from itertools import pairwise

from metarail.core.rail.tables.cells import looks_numeric
from metarail.core.rail.tables.guess.headers import heading, is_header, make_a_table, roles_in
from metarail.core.rail.tables.guess.proposal import FoundTable
from metarail.core.rail.tables.layout import ColumnUse
from metarail.core.rail.tables.roles import SEGMENT, STOP_NAMES, VALUES, Role
from metarail.core.rail.tables.sheet import MOST_COLUMNS, UNCALCULATED, RawSheet, SheetRow, text_of

ROWS_ABOVE_HEADER = 30


def tables_in(sheet: RawSheet) -> list[FoundTable]:
    top = sheet.head[: ROWS_ABOVE_HEADER + 1]
    headers = [row for row in top if is_header(row)]
    if not headers or _is_a_log(headers[0]):
        return []
    return [table for band in _column_groups(sheet) for table in _stacked(sheet, band)]


def _is_a_log(header: SheetRow) -> bool:
    """A table of time, position and speed records a run, so its speed is not a limit."""
    text = "|".join(map(text_of, header.cells.values())).lower()
    roles = roles_in(header.cells.values())
    return bool(
        re.search(r"(^|\|)(t|time|timestamp|时间|时刻)(?![a-z])", text)
        and Role.LIMIT in roles
        and Role.STOP not in roles
        and not re.search("limit|限", text)
    )


def _within(sheet: RawSheet, band: range) -> list[SheetRow]:
    if len(band) == MOST_COLUMNS:
        return sheet.rows
    parts = (
        SheetRow(number, {at: cell for at, cell in cells.items() if at in band})
        for number, cells in sheet.rows
    )
    return [row for row in parts if row.cells]


def _column_groups(sheet: RawSheet) -> list[range]:
    """Runs of columns that have a header of their own, with an empty column between them."""
    filled = {at for row in sheet.rows if len(row.cells) > 1 for at in row.cells}
    edges = [at for at in sorted(filled) if at - 1 not in filled] + [MOST_COLUMNS]
    starts = [
        start
        for start, stop in pairwise(edges)
        if len(edges) > 2 and any(map(is_header, _within(sheet, range(start, stop))))
    ]
    return [range(*pair) for pair in pairwise([0, *starts[1:], MOST_COLUMNS])]


def _stacked(sheet: RawSheet, band: range) -> Iterator[FoundTable]:
    rows = _within(sheet, band)
    found: list[tuple[int, int, dict[int, str]]] = []  # header, first row of data, headings
    for index, row in enumerate(rows):
        if found and (index < found[-1][1] or _has_figures(row)):
            continue
        if not is_header(row) or (found and row.cells == rows[found[-1][0]].cells):
            continue
        headings = {at: text_of(cell) for at, cell in row.cells.items()}
        below = rows[index + 1] if index + 1 < len(rows) else None
        if below and (joined := _two_levels(sheet, row, below)):
            found.append((index, index + 2, joined))
        elif not (below and _is_title(row, below)):
            found.append((index, index + 1, headings))
    begin = 0
    for number, (index, first, headings) in enumerate(found):
        is_last = number + 1 == len(found)
        end = len(rows) if is_last else found[number + 1][0]
        # The titles above the next header belong to the next table.
        while not is_last and end > first and not _has_figures(rows[end - 1]):
            end -= 1
        body = rows[first:end]
        headings = dict.fromkeys({at for row in body for at in row.cells}, "") | headings
        for part in _side_by_side(dict(sorted(headings.items()))):
            table = FoundTable(sheet, {}, rows[index].number, rows[first - 1].number + 1)
            table.last_row = None if is_last else rows[end - 1].number
            table.headings, table.above = part, rows[begin:index]
            assign_roles(table, body)
            yield table
        begin = end


def _has_figures(row: SheetRow) -> bool:
    return any(cell == UNCALCULATED or looks_numeric(cell) for cell in row.cells.values())


def _is_title(row: SheetRow, below: SheetRow) -> bool:
    """Whether `row` is only a title, such as "Gradients, km", above the real header `below`."""
    if not is_header(below) or _has_figures(below):
        return False
    own, other = roles_in(row.cells.values()), roles_in(below.cells.values())
    is_comment = text_of(next(iter(row.cells.values()))).startswith("#")
    return is_comment or len(other) > len(own) or own & {*VALUES, Role.STOP} <= other


def _two_levels(sheet: RawSheet, row: SheetRow, below: SheetRow) -> dict[int, str]:
    """The headings, if the row below goes on with them: with units, or with From and To."""
    lower = {at: text_of(cell) for at, cell in below.cells.items() if cell != "-"}
    figures = SheetRow(
        0, {at: text for at, text in lower.items() if not Role.GRADIENT.find_unit(text)}
    )
    if (
        not lower
        or _has_figures(figures)
        or re.match("#|notes?:|注", next(iter(lower.values())), re.I)
    ):
        return {}
    joined, upper = {}, ""
    for at in sorted(row.cells.keys() | lower.keys()):
        upper = text_of(sheet.cell(row, at)) or (upper if at - 1 in lower else "")
        joined[at] = f"{upper} ({lower[at]})" if upper and at in lower else upper or lower[at]
    parsed = {at: heading(text) for at, text in joined.items()}
    has_name = [bool((found := parsed[at]) and found.role in STOP_NAMES) for at in lower]
    is_understood = all((found := parsed[at]) and not found.unread for at in lower)
    if all(has_name) or (any(has_name) and not is_understood):
        return {}  # a stop whose distance is empty, or is no number
    if is_header(below) and not is_understood:
        return {}
    return joined if make_a_table(roles_in(joined.values())) else {}


def _side_by_side(headings: dict[int, str]) -> list[dict[int, str]]:
    """Split the columns where one table is complete and the positions start again."""
    parts: list[dict[int, str]] = [{}]
    for at, text in headings.items():
        roles, found = roles_in(parts[-1].values()), heading(text)
        follows_empty_column = at - 1 not in headings and not roles.isdisjoint(
            (Role.START, Role.CHAINAGE)
        )
        is_stop_list = Role.STOP in roles and roles.isdisjoint(VALUES)
        starts_again = found and (
            (found.role in roles and found.role not in VALUES)
            or (found.role is Role.START and is_stop_list)
            or (found.role is Role.STOP and follows_empty_column)
        )
        if starts_again and make_a_table(roles):
            parts.append({})
        parts[-1][at] = text
    are_tables = all(
        make_a_table(roles) and not roles.isdisjoint((Role.STOP, *VALUES))
        for roles in (roles_in(part.values()) for part in parts)
    )
    return parts if are_tables else [headings]


def assign_roles(table: FoundTable, body: list[SheetRow]) -> None:
    """Where two columns could play a role, the one whose header is the clearer gets it."""
    parsed = {at: found for at, text in table.headings.items() if (found := heading(text))}
    for at, found in sorted(
        parsed.items(), key=lambda each: (each[1].is_vague, bool(each[1].unread))
    ):
        role = found.role
        cells = [row.cells[at] for row in body[:ROWS_ABOVE_HEADER] if at in row.cells]
        words = sum(not re.match(r"[-+#=.]|\w{0,3}\d+ ?\+|\d", text_of(cell)) for cell in cells)
        if role in (Role.START, Role.END) and 2 * words > len(cells):
            role = Role.FROM_STOP if role is Role.START else Role.TO_STOP
        column = ColumnUse(at, table.headings[at], found.unit if role.units else "")
        column.positive = found.positive or "uphill"
        table.columns.setdefault(role, column)
    if not all(role in table.columns for role in SEGMENT):
        if Role.STOP in table.columns and Role.TO_STOP in table.columns:
            table.rename(Role.STOP, Role.FROM_STOP)
        else:
            table.set_aside(*SEGMENT)
    if table.has_any(SEGMENT):
        table.set_aside(Role.STOP)
