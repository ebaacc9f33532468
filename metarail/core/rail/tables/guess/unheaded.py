"""A best guess, from its title and its figures, at a table whose header is absent or unknown."""

from metarail.core.rail.tables.cells import looks_numeric
from metarail.core.rail.tables.guess.headers import likely_role
from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.layout import ColumnUse
from metarail.core.rail.tables.roles import POSITIONS, Role
from metarail.core.rail.tables.sheet import RawSheet, text_of

VALUE_OF = {"gradients": Role.GRADIENT, "limits": Role.LIMIT, "curves": Role.RADIUS}


def holds_figures(sheet: RawSheet) -> bool:
    return any(
        any(map(looks_numeric, row.cells.values())) for row in sheet.head if len(row.cells) > 1
    )


def guess_table(proposal: Proposal, sheet: RawSheet, kind: str) -> FoundTable:
    """`sheet` must hold figures."""
    rows = [
        row
        for row in sheet.head
        if len(row.cells) > 1 and not text_of(row.cells.get(0)).startswith("#")
    ] or sheet.head
    first = next(
        (index for index, row in enumerate(rows) if any(map(looks_numeric, row.cells.values()))), 0
    )
    header = rows[first - 1] if first else None
    table = FoundTable(sheet, {}, header.number if header else 0, rows[first].number)
    table.headings = {
        at: text_of(header.cells.get(at)) if header else ""
        for at in sorted({at for row in rows[first:] for at in row.cells})
    }
    numeric: list[ColumnUse] = []
    for column in table.spare:
        cells = [row.cells[column.index] for row in rows[first:] if column.index in row.cells]
        if 2 * sum(map(looks_numeric, cells)) <= len(cells):
            if kind == "stations":
                table.columns.setdefault(Role.STOP, column)
        elif len(cells) < 3 or list(map(text_of, cells)) != [str(n + 1) for n in range(len(cells))]:
            numeric.append(column)
    if kind in VALUE_OF and numeric:
        named = [each for each in numeric if likely_role(each.heading) is VALUE_OF[kind]]
        # Chinese tables often put the value between the start and the end.
        in_between = len(numeric) == 3 and _are_ends(proposal, table, numeric[0], numeric[2])
        is_last = len(numeric) == 3 and _are_ends(proposal, table, numeric[0], numeric[1])
        value = named[0] if named else numeric[1] if in_between and not is_last else numeric[-1]
        numeric.remove(value)
        table.columns[VALUE_OF[kind]] = value
    if len(numeric) > 1 and Role.STOP not in table.columns:
        are_ends = _are_ends(proposal, table, *numeric[:2])
        table.columns |= {Role.START: numeric[0], Role.END if are_ends else Role.LENGTH: numeric[1]}
    elif numeric:
        named = [each for each in numeric if likely_role(each.heading) in POSITIONS]
        table.columns[Role.CHAINAGE] = (named or numeric)[0]
    for role, column in table.columns.items():
        column.unit = role.find_unit(
            column.heading.replace("[", "(").rpartition("(")[2].strip(" )]")
        )
    return table


def _are_ends(proposal: Proposal, table: FoundTable, left: ColumnUse, right: ColumnUse) -> bool:
    probe = FoundTable(
        table.sheet, {Role.START: left, Role.END: right}, table.header_row, table.first_row
    )
    starts, ends = (proposal.numbers(probe, Role.START, column) for column in (left, right))
    return bool(starts and ends) and all(
        (end or 0) > (start or 0) for start, end in zip(starts, ends, strict=True)
    )
