"""Finds the tables of the sheets, and chooses those that give the stops and the track."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from metarail import InputError, Notes
from metarail_tables.columns import LENGTHS, POSITIONS, SEGMENT, STOP_NAMES, VALUES, Role
from metarail_tables.headers import (
    BEARS_ON_ENERGY,
    ColumnHeading,
    heading,
    is_header,
    kind_by_title,
    likely_role,
    make_a_table,
    roles_in,
    spaced,
)
from metarail_tables.layout import CellReader, ColumnUse, TableLayout, looks_numeric
from metarail_tables.sheets import (
    HEAD_ROWS,
    MOST_COLUMNS,
    UNCALCULATED,
    Sheet,
    SheetRow,
    text_of,
)

ROWS_ABOVE_HEADER = 30
VALUE_OF = {"gradients": Role.GRADIENT, "limits": Role.LIMIT, "curves": Role.RADIUS}
_HEADERS_WANTED = {
    "stations": "Name, Chainage (m)",
    "gradients": "Start (m), End (m), Gradient (‰)",
    "limits": "Start (m), End (m), Limit (km/h)",
    "curves": "Start (m), End (m), Radius (m)",
}
_NOT_STOPS = 9  # the rank of a table that cannot give the stops
_SURELY_OF_THE_TRACK = re.compile(r"limit|restrict|\b[tp]sr\b|gradient|^curves?\b|限速|坡度|^曲线")


@dataclass(eq=False)
class FoundTable(TableLayout):
    """`headings` has every column of the table's part of the sheet, used or not."""

    headings: dict[int, str] = field(default_factory=dict)
    above: list[SheetRow] = field(default_factory=list)
    explained: set[int] = field(default_factory=set)

    @property
    def top(self) -> str:
        return self.sheet.at(self.header_row) if self.header_row else self.sheet.place

    @property
    def spare(self) -> list[ColumnUse]:
        used = {column.index for column in self.columns.values()}
        return [ColumnUse(*each) for each in self.headings.items() if each[0] not in used]

    def parsed(self, role: Role) -> ColumnHeading:
        return heading(self.columns[role].heading) or ColumnHeading(role)

    def rename(self, old: Role, new: Role) -> None:
        self.columns[new] = self.columns.pop(old)

    def set_aside(self, *roles: Role) -> None:
        """Stop using columns that are known to add nothing."""
        for role in roles:
            if role in self.columns:
                self.explained.add(self.columns.pop(role).index)


class Doubt(NamedTuple):
    """`key` is the line of the table's mapping that settles it."""

    text: str
    table: TableLayout | None
    key: str


class Proposal:
    """`rivals` are tables that the user may prefer. `faults` are errors in the data itself."""

    def __init__(self, origin: str, notes: Notes) -> None:
        self.origin = origin
        self.notes = notes
        self.tables: list[FoundTable] = []
        self.rivals: list[FoundTable] = []
        self.doubts: list[Doubt] = []
        self.faults: list[InputError] = []
        self.assumed_units: list[str] = []
        self.is_loop = False
        self.reader = CellReader(self.tables, notes)

    def doubt(self, text: str, table: TableLayout | None = None, key: str = "") -> None:
        # The first doubt about a line of the mapping is the cause of any others.
        if not any(text == each.text or (key and (table, key) == each[1:]) for each in self.doubts):
            self.doubts.append(Doubt(text, table, key))

    def numbers(self, table: TableLayout, role: Role, column: ColumnUse) -> list[float | None]:
        """A column as it is written, or nothing if it does not hold numbers."""
        try:
            figures = self.reader.figures(table, role, column)
        except InputError:
            return []
        return [each.number if each else None for each in figures] if any(figures) else []


def tables_in(sheet: Sheet) -> list[FoundTable]:
    top = sheet.head[: ROWS_ABOVE_HEADER + 1]
    headers = [row for row in top if is_header(row.cells)]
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


def _within(sheet: Sheet, band: range) -> list[SheetRow]:
    if len(band) == MOST_COLUMNS:
        return sheet.rows
    parts = (
        SheetRow(number, {at: cell for at, cell in cells.items() if at in band})
        for number, cells in sheet.rows
    )
    return [row for row in parts if row.cells]


def _column_groups(sheet: Sheet) -> list[range]:
    """Runs of columns that have a header of their own, with an empty column between them."""
    filled = {at for row in sheet.rows if len(row.cells) > 1 for at in row.cells}
    edges = [at for at in sorted(filled) if at - 1 not in filled] + [MOST_COLUMNS]
    starts = [
        start
        for start, stop in pairwise(edges)
        if len(edges) > 2
        and any(is_header(row.cells) for row in _within(sheet, range(start, stop)))
    ]
    return [range(*pair) for pair in pairwise([0, *starts[1:], MOST_COLUMNS])]


def _stacked(sheet: Sheet, band: range) -> Iterator[FoundTable]:
    rows = _within(sheet, band)
    found: list[tuple[int, int, dict[int, str]]] = []  # header, first row of data, headings
    for index, row in enumerate(rows):
        if found and (index < found[-1][1] or _has_figures(row)):
            continue
        if not is_header(row.cells) or (found and row.cells == rows[found[-1][0]].cells):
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
    if not is_header(below.cells) or _has_figures(below):
        return False
    own, other = roles_in(row.cells.values()), roles_in(below.cells.values())
    is_comment = text_of(next(iter(row.cells.values()))).startswith("#")
    return is_comment or len(other) > len(own) or own & {*VALUES, Role.STOP} <= other


def _two_levels(sheet: Sheet, row: SheetRow, below: SheetRow) -> dict[int, str]:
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
    if is_header(below.cells) and not is_understood:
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


def holds_figures(sheet: Sheet) -> bool:
    return any(
        any(map(looks_numeric, row.cells.values())) for row in sheet.head if len(row.cells) > 1
    )


def guess_table(proposal: Proposal, sheet: Sheet, kind: str) -> FoundTable:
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


def choose_tables(proposal: Proposal, sheets: list[Sheet]) -> tuple[FoundTable | None, list[Sheet]]:
    """Fill `proposal.tables`. The result is the table of stops, and the sheets with no table."""
    found = [table for sheet in sheets for table in tables_in(sheet)]
    of_stops = _choose_stops(proposal, found)
    holders: dict[str, FoundTable] = {}
    # Where two tables hold one thing, the one that is more clearly about it comes first.
    for table in sorted(found, key=lambda each: (each is of_stops, not each.has_any(POSITIONS))):
        taken = [kind for kind in table.kinds if kind in holders]
        is_unrelated = not table.has_any(POSITIONS) and not kind_by_title(table.sheet.title)
        if taken and table is of_stops:
            _doubt_two_tables(proposal, holders[taken[0]], table, taken[0])
            table.set_aside(*(table.kinds[kind] for kind in taken))
        elif taken:
            if not is_unrelated or len(table.kinds) > len(taken):
                _doubt_two_tables(proposal, holders[taken[0]], table, taken[0])
                proposal.rivals.append(table)
            continue
        holders |= dict.fromkeys(table.kinds, table)
    proposal.tables += [table for table in found if table is of_stops or table in holders.values()]
    used = {table.sheet for table in (*proposal.tables, *proposal.rivals)}
    others = [sheet for sheet in sheets if sheet not in used]
    for table in found:
        if table.sheet in used and table not in (*proposal.tables, *proposal.rivals):
            proposal.notes.ignore(
                f"the table at row {table.header_row} of {table.sheet.label}", warn=True
            )
    held = {kind.split()[0] for kind in holders} | ({"stations"} if of_stops else set())
    # A table that gives the stops and the track together is the whole line.
    is_whole = (
        of_stops
        and of_stops.has_values
        and len(proposal.tables) == 1
        and not any(map(holds_figures, others))
    )
    for kind in (kind for kind in _HEADERS_WANTED if kind not in held):
        if is_whole:
            proposal.notes.assume(f"No column gives the {kind}.", warn=True)
        elif guessed := _guess_missing_table(proposal, kind, others):
            others.remove(guessed.sheet)
            proposal.tables.insert(0 if kind == "stations" else len(proposal.tables), guessed)
            of_stops = guessed if kind == "stations" else of_stops
    for sheet in others:
        _account_for_sheet(proposal, sheet)
    return of_stops, others


def _choose_stops(proposal: Proposal, found: list[FoundTable]) -> FoundTable | None:
    def rank(table: FoundTable) -> int:
        """0 for a plain list of stops, and higher for tables that only might give them."""
        is_placed = table.has_any((Role.CHAINAGE, Role.CENTRE))
        if table.has_any(SEGMENT):
            return 3 if table.has_any((*LENGTHS, Role.CHAINAGE, Role.END)) else _NOT_STOPS
        if Role.STOP not in table.columns:
            return _NOT_STOPS
        is_any_name = not re.search(
            "station|stop|站", spaced(table.columns[Role.STOP].heading + table.sheet.title)
        )
        if (
            is_any_name
            and (table.has_any((Role.START, Role.END)) or not is_placed)
            and len(found) > 1
        ):
            return _NOT_STOPS  # tunnels, bridges and curves have names and lengths too
        return 2 if table.has_values else 0 if is_placed else 1

    ranked = sorted(
        (table for table in found if rank(table) < _NOT_STOPS),
        key=lambda table: (rank(table), kind_by_title(table.sheet.title) != "stations"),
    )
    best = ranked[0] if ranked else None
    for table in ranked[1:]:
        if rank(table) == rank(ranked[0]) and not table.has_values:
            _doubt_two_tables(proposal, ranked[0], table, "stations")
            proposal.rivals.append(table)
    if (
        best
        and best.has_values
        and not re.search(
            "station|stop|站", spaced(" ".join(best.headings.values()) + best.sheet.title)
        )
    ):
        proposal.notes.assume(f"Every name in {best.sheet.label} was taken as a stop.", warn=True)
    for table in found:
        if table is not best and table.has_values and Role.STOP in table.columns:
            table.set_aside(Role.STOP)
    return best


def _doubt_two_tables(proposal: Proposal, first: FoundTable, second: FoundTable, kind: str) -> None:
    names = [
        f"the table at row {each.header_row} of {each.sheet.label}"
        if first.sheet is second.sheet
        else each.sheet.label
        for each in (first, second)
    ]
    proposal.doubt(
        f"{proposal.origin}: both {names[0]} and {names[1]} hold {kind}. Keep one of them, or "
        "choose in a mapping.",
        first,
    )


def _guess_missing_table(proposal: Proposal, kind: str, others: list[Sheet]) -> FoundTable | None:
    """Say that a table is missing, and offer the sheet that is most likely to hold it."""
    wanted = f"It needs headers such as {_HEADERS_WANTED[kind]}"
    titled = [sheet for sheet in others if kind_by_title(sheet.title) == kind]
    for each in titled:
        if each.fault:
            raise each.fault
        if not each.head:
            proposal.doubt(f"{each.place} is empty. {wanted}.")
            return None
    untitled = [
        sheet
        for sheet in others
        if not kind_by_title(sheet.title) and not sheet.fault and len(sheet.head) < HEAD_ROWS
    ]
    sheet = next(filter(holds_figures, titled + untitled), None)
    if sheet is None:
        none = "" if kind == "stations" else "; the headers alone say that there are none"
        proposal.doubt(f"{proposal.origin}: the table of {kind} is missing. {wanted}{none}.")
        return None
    table = guess_table(proposal, sheet, kind)
    cause = f"there is no header. It may hold the {kind}"
    if table.header_row:
        texts = map(text_of, table.header.cells.values())
        unknown = ", ".join([repr(text[:40]) for text in texts if not heading(text)][:5])
        cause = f"this is no header for {kind}" + (
            f" ({unknown} not understood)" if unknown else ""
        )
        cause += f". {wanted}"
    proposal.doubt(f"{table.top}: {cause}.", table)
    table.explained = set(table.headings)
    return table


def _account_for_sheet(proposal: Proposal, sheet: Sheet) -> None:
    if not sheet.head:
        return
    title, has_figures = spaced(sheet.title), holds_figures(sheet)
    kind = kind_by_title(title) or "limits"
    if has_figures and _SURELY_OF_THE_TRACK.search(title) and not sheet.fault:
        table = guess_table(proposal, sheet, kind)
        proposal.rivals.append(table)
        proposal.doubt(
            f"{sheet.place}: by its name it holds {kind} too, but its header is not understood.",
            table,
        )
        return
    matters = has_figures or bool(BEARS_ON_ENERGY.search(title))
    effect = "; whatever it describes is left out of the energy" if matters else ""
    proposal.notes.ignore(
        f"{sheet.label}, which is not a table that metarail reads{effect}", warn=matters
    )
