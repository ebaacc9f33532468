"""Finds the tables of the sheets, and chooses those that give the stops and the track."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import combinations, pairwise

from metarail import InputError, Notes
from metarail_tables.assembly import is_in_order
from metarail_tables.columns import (
    LENGTHS,
    POSITIONS,
    SEGMENT,
    SPACINGS,
    STOP_NAMES,
    VALUES,
    Role,
    unit_in,
)
from metarail_tables.headers import (
    BEARS_ON_ENERGY,
    HARMLESS_COLUMN,
    heading,
    is_header,
    kind_by_title,
    make_a_table,
    roles_in,
    spaced,
)
from metarail_tables.sheets import HEAD_ROWS, MOST_COLUMNS, Sheet, SheetRow, text_of
from metarail_tables.table import Column, Table, has_figures, table_below_header

_ROWS_ABOVE_HEADER = 30
_ROWS_THAT_SHOW_AN_ORDER = 5
_VALUE_OF = {"gradients": Role.GRADIENT, "limits": Role.LIMIT, "curves": Role.RADIUS}
_HEADERS_WANTED = {
    "stations": "Name, Chainage (m)",
    "gradients": "Start (m), End (m), Gradient (‰)",
    "limits": "Start (m), End (m), Limit (km/h)",
    "curves": "Start (m), End (m), Radius (m)",
}
_NOT_STOPS = 9  # the rank of a table that cannot give the stops
_SURELY_OF_THE_TRACK = re.compile(r"limit|restrict|\b[tp]sr\b|gradient|^curves?\b|限速|坡度|^曲线")


@dataclass
class Proposal:
    """`rivals` are tables that the user may prefer. `faults` are errors in the data itself."""

    origin: str
    notes: Notes
    tables: list[Table] = field(default_factory=list)
    rivals: list[Table] = field(default_factory=list)
    others: list[Sheet] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)
    faults: list[InputError] = field(default_factory=list)
    is_loop: bool = False

    @property
    def doubts(self) -> list[str]:
        found = [each for table in (*self.tables, *self.rivals) for each in table.doubts]
        offered = {role for each in found if each.key == "role" for role in each.choices}
        missing = (self.missing[key] for key in self.missing if _VALUE_OF.get(key) not in offered)
        return list(dict.fromkeys([*(each.text for each in found), *missing]))


def _tables_in(sheet: Sheet, notes: Notes) -> list[Table]:
    top = sheet.head[: _ROWS_ABOVE_HEADER + 1]
    headers = [row for row in top if is_header(row.cells)]
    if not headers or _is_a_log(headers[0]):
        return []
    return [table for band in _column_groups(sheet) for table in _stacked(sheet, band, notes)]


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


def _stacked(sheet: Sheet, band: range, notes: Notes) -> Iterator[Table]:
    rows = _within(sheet, band)
    found: list[tuple[int, int, dict[int, str]]] = []  # header, first row of data, headings
    for index, row in enumerate(rows):
        if found and (index < found[-1][1] or has_figures(row)):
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
        while not is_last and end > first and not has_figures(rows[end - 1]):
            end -= 1
        body = rows[first:end]
        headings = dict.fromkeys({at for row in body for at in row.cells}, "") | headings
        for part in _side_by_side(dict(sorted(headings.items()))):
            table = Table(sheet, notes, rows[index].number, rows[first - 1].number + 1)
            table.last_row = None if is_last else rows[end - 1].number
            table.headings, table.above = part, rows[begin:index]
            _assign_roles(table, body)
            yield table
        begin = end


def _is_title(row: SheetRow, below: SheetRow) -> bool:
    """Whether `row` is only a title, such as "Gradients, km", above the real header `below`."""
    if not is_header(below.cells) or has_figures(below):
        return False
    own, other = roles_in(row.cells.values()), roles_in(below.cells.values())
    is_comment = text_of(next(iter(row.cells.values()))).startswith("#")
    return is_comment or len(other) > len(own) or own & {*VALUES, Role.STOP} <= other


def _two_levels(sheet: Sheet, row: SheetRow, below: SheetRow) -> dict[int, str]:
    """The headings, if the row below goes on with them: with units, or with From and To."""
    lower = {at: text_of(cell) for at, cell in below.cells.items() if cell != "-"}
    rest = [text for text in lower.values() if not Role.GRADIENT.find_unit(text)]
    is_note = re.match("#|notes?:|注", next(iter(lower.values()), "#"), re.I)
    if is_note or has_figures(SheetRow(0, dict(enumerate(rest)))):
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
        follows_empty_column = at - 1 not in headings and roles & {Role.START, Role.CHAINAGE}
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


def _assign_roles(table: Table, body: list[SheetRow]) -> None:
    """Where two columns could play a role, the one whose header is the clearer gets it."""
    parsed = {at: found for at, text in table.headings.items() if (found := heading(text))}
    for at in sorted(parsed, key=lambda at: (parsed[at].is_vague, bool(parsed[at].unread))):
        found = parsed[at]
        role = found.role
        cells = [row.cells[at] for row in body[:_ROWS_ABOVE_HEADER] if at in row.cells]
        words = sum(not re.match(r"[-+#=.]|\w{0,3}\d+ ?\+|\d", text_of(cell)) for cell in cells)
        if role in (Role.START, Role.END) and 2 * words > len(cells):
            role = Role.FROM_STOP if role is Role.START else Role.TO_STOP
        column = Column(at, table.headings[at], found.unit if role.units else "")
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
    return any(has_figures(row) for row in sheet.head if len(row.cells) > 1)


def _guess_table(proposal: Proposal, sheet: Sheet, kind: str | None, needs_stops: bool) -> Table:
    """A table whose header is absent or unknown, from its units and figures. `kind` is by title."""
    table = table_below_header(sheet, proposal.notes)
    table.peers, table.has_unknown_header, columns = proposal.tables, True, table.columns
    unknown = [repr(text[:40]) for text in table.headings.values() if text and not heading(text)]
    cause = f"{', '.join(unknown[:5])} not understood" if unknown else "the header is not complete"
    table.ask(cause if table.header_row else "there is no header", key="")
    _assign_roles(table, table.rows)
    _name_by_unit(table, _VALUE_OF)
    serial = [str(number) for number in range(1, len(table.rows) + 1)]
    words = [each for each in table.spare if not table.holds_numbers(each)]
    free = [each for each in table.spare if table.holds_numbers(each)]
    free = [each for each in free if table.texts(each.index) != serial or unit_in(each.heading)]
    for column in free:
        column.unit = Role.START.find_unit(unit_in(column.heading))
    value = _VALUE_OF.get(kind or "")
    value = None if value in columns else value
    if not table.has_any((*POSITIONS, *LENGTHS)) and len(free) > bool(value):
        _guess_positions(table, free, len(free) > 1 + bool(value))
    if value and (free := [each for each in free if each not in columns.values()]):
        _take_value(table, value, free)
    names = [table.texts(each.index) for each in words[:2]]
    if len(names) == 2 and names[0][1:] == names[1][:-1] != [] and all(names[0]):
        columns |= dict(zip(SEGMENT, words, strict=False))
    elif words and needs_stops and not table.has_any((Role.END, *STOP_NAMES)):
        columns[Role.STOP] = max(words, key=lambda each: len({*table.texts(each.index)}))
    if not needs_stops:
        table.set_aside(Role.STOP)
    is_short = len(table.rows) < _ROWS_THAT_SHOW_AN_ORDER and Role.STOP in columns
    if is_short and Role.CHAINAGE in columns and table.parsed(Role.CHAINAGE).is_vague:
        cause = "may be the position of each stop, or its distance from a neighbour"
        table.ask_role(Role.CHAINAGE, cause, Role.CHAINAGE, *SPACINGS)
    return table


def _guess_positions(table: Table, free: list[Column], may_have_ends: bool) -> None:
    """Two columns whose stretches do not overlap, or else the first whose figures are in order."""
    numbers = {each: [n or 0.0 for n in table.numbers(Role.START, each)] for each in free}
    for left, right in combinations(free, 2) if may_have_ends else ():
        edges = [edge for pair in zip(numbers[left], numbers[right], strict=False) for edge in pair]
        is_forward = len(edges) > 2 or edges[:1] < edges[1:]
        if is_forward and is_in_order(edges) and left.unit == right.unit:
            table.columns |= {Role.START: left, Role.END: right}
            if len(set(edges)) == len(edges) < _ROWS_THAT_SHOW_AN_ORDER and edges[0]:
                table.ask_role(Role.END, "may be an end or a length", Role.END, Role.LENGTH)
            return
    ordered = (each for each, own in numbers.items() if sorted(set(own)) in (own, own[::-1]))
    table.columns[Role.CHAINAGE] = next(ordered, free[0])


def _name_by_unit(table: Table, kinds: Collection[str]) -> None:
    """A unit such as ‰ or km/h says what a column holds, in any language."""
    for role in (_VALUE_OF[kind] for kind in ("gradients", "limits") if kind in kinds):
        named = [
            each
            for each in table.spare
            if role.find_unit(unit_in(each.heading))
            and not HARMLESS_COLUMN.search(spaced(each.heading))
            and table.holds_numbers(each)
        ]
        if named and role not in table.columns:
            _take_value(table, role, named)


def _take_value(table: Table, role: Role, candidates: list[Column]) -> None:
    column = table.columns[role] = candidates[-1]
    column.unit = role.find_unit(unit_in(column.heading))
    for other in candidates[:-1]:
        ask_which(table, role, other)
    if not table.has_unknown_header:
        table.ask(f"{column.label} is not understood, but has the unit of a {role}", key="")


def ask_which(table: Table, role: Role, other: Column) -> None:
    column = table.columns[role]
    cause = f"both {column.label} and {other.label} could be the {role}"
    table.ask(cause, "column", (column.index + 1, other.index + 1), column)
    table.explained.add(other.index)
    if role.find_unit(unit_in(other.heading)) != role.find_unit(unit_in(column.heading)):
        table.ask_unit(role, f"{column.label} and {other.label} may differ in their unit")


def choose_tables(proposal: Proposal, sheets: list[Sheet]) -> Table | None:
    """Fill the proposal's tables, rivals and other sheets. The result is the table of stops."""
    found = [table for sheet in sheets for table in _tables_in(sheet, proposal.notes)]
    for table in found:
        table.peers = proposal.tables
    of_stops = _choose_stops(proposal, found)
    holders: dict[str, Table] = {}
    # Where two tables hold one thing, the one that is more clearly about it comes first.
    for table in sorted(found, key=lambda each: (each is of_stops, not each.has_any(POSITIONS))):
        taken = [kind for kind in table.kinds if kind in holders]
        is_unrelated = not table.has_any(POSITIONS) and not kind_by_title(table.sheet.title)
        if taken and table is of_stops:
            _doubt_two_tables(holders[taken[0]], table, taken[0])
            table.set_aside(*(table.kinds[kind] for kind in taken))
        elif taken:
            if not is_unrelated or len(table.kinds) > len(taken):
                _doubt_two_tables(holders[taken[0]], table, taken[0])
                proposal.rivals.append(table)
            continue
        holders |= dict.fromkeys(table.kinds, table)
    proposal.tables += [table for table in found if table is of_stops or table in holders.values()]
    used = {table.sheet for table in (*proposal.tables, *proposal.rivals)}
    proposal.others = [sheet for sheet in sheets if sheet not in used]
    for table in found:
        if table.sheet in used and table not in (*proposal.tables, *proposal.rivals):
            table.notes.ignore(f"the table at {table.top}", warn=True)
    of_stops = _find_missing(proposal, of_stops)
    for sheet in proposal.others:
        _account_for_sheet(proposal, sheet)
    return of_stops


def _choose_stops(proposal: Proposal, found: list[Table]) -> Table | None:
    def rank(table: Table) -> int:
        """0 for a plain list of stops, and higher for tables that only might give them."""
        is_placed = table.has_any((Role.CHAINAGE, Role.CENTRE))
        if table.has_any(SEGMENT):
            return 3 if table.has_any((*LENGTHS, Role.CHAINAGE, Role.END)) else _NOT_STOPS
        if Role.STOP not in table.columns:
            return _NOT_STOPS
        words = spaced(table.columns[Role.STOP].heading + table.sheet.title)
        is_stretch = table.has_any((Role.START, Role.END)) or not is_placed
        if is_stretch and len(found) > 1 and not re.search("station|stop|站", words):
            return _NOT_STOPS  # tunnels, bridges and curves have names and lengths too
        return 2 if table.has_values else 0 if is_placed else 1

    ranked = sorted(
        (table for table in found if rank(table) < _NOT_STOPS),
        key=lambda table: (rank(table), kind_by_title(table.sheet.title) != "stations"),
    )
    best = ranked[0] if ranked else None
    for table in ranked[1:]:
        if rank(table) == rank(ranked[0]) and not table.has_values:
            _doubt_two_tables(ranked[0], table, "stations")
            proposal.rivals.append(table)
    words = spaced(" ".join(best.headings.values()) + best.sheet.title) if best else ""
    if best and best.has_values and not re.search("station|stop|站", words):
        best.warn(f"Every name in {best.sheet.label} was taken as a stop.")
    for table in found:
        if table is not best and table.has_values and Role.STOP in table.columns:
            table.set_aside(Role.STOP)
    return best


def _doubt_two_tables(first: Table, second: Table, kind: str) -> None:
    other = f"row {second.header_row}" if first.sheet is second.sheet else second.sheet.label
    first.ask(f"both this table and the one of {other} hold {kind}. Keep one of them")


def missing_kinds(tables: list[Table]) -> dict[str, Role]:
    held = {kind.split()[0] for table in tables for kind in table.kinds}
    return {kind: role for kind, role in _VALUE_OF.items() if kind not in held}


def _find_missing(proposal: Proposal, of_stops: Table | None) -> Table | None:
    """Look for what no known header gives: in spare columns, and then in the other sheets."""
    tables, others = proposal.tables, proposal.others
    is_alone = len(tables) + len(others) == 1
    only = tables[0] if is_alone and tables and not of_stops else None
    if only and Role.END not in only.columns and not all(map(only.holds_numbers, only.spare)):
        others.append(tables.pop().sheet)  # a column of words may name the stops
    titles = {each: None if is_alone else kind_by_title(each.title) for each in others}
    if not tables and (unread := [each.fault for each in others if "not text" in str(each.fault)]):
        proposal.missing["encoding"] = str(unread[0])
        return None

    def missing() -> list[str]:
        return [*([] if of_stops else ["stations"]), *missing_kinds(tables)]

    for table in tables:
        _name_by_unit(table, missing())
    # Of sheets with no telling name, the narrowest is most likely the list of stops.
    with_figures = filter(holds_figures, others)
    for sheet in sorted(with_figures, key=lambda s: (not titles[s], len(s.head[-1].cells))):
        is_small = not sheet.fault and (is_alone or len(sheet.head) < HEAD_ROWS)
        if titles[sheet] in missing() or (missing() and is_small and not titles[sheet]):
            needs_stops = not of_stops and titles[sheet] in (None, "stations")
            table = _guess_table(proposal, sheet, titles[sheet], needs_stops)
            if needs_stops and (table.has_any(STOP_NAMES) or not table.has_values):
                of_stops = table
                if not table.has_any(STOP_NAMES):
                    table.ask("it has no names, but may give the stops")
            elif not (table.kinds.keys() & missing() or (table.spare and not table.has_values)):
                continue
            tables.insert(0 if table is of_stops else len(tables), table)
            others.remove(sheet)
    # A table that gives the stops and the track together is the whole line.
    is_whole = tables == [of_stops] and tables[0].has_values and not any(map(holds_figures, others))
    for kind in missing():
        wanted = f"It needs headers such as {_HEADERS_WANTED[kind]}"
        titled = next((each for each in titles if titles[each] == kind), None)
        if is_whole:
            proposal.notes.assume(f"No column gives the {kind}.", warn=True)
        elif titled and titled.fault:
            raise titled.fault
        elif titled and not titled.head:
            proposal.missing[kind] = f"{titled.place} is empty. {wanted}."
        else:
            none = "" if kind == "stations" else "; the headers alone say that there are none"
            cause = f"the table of {kind} is missing. {wanted}{none}"
            proposal.missing[kind] = f"{proposal.origin}: {cause}."
    return of_stops


def _account_for_sheet(proposal: Proposal, sheet: Sheet) -> None:
    if not sheet.head:
        return
    title, is_numeric = spaced(sheet.title), holds_figures(sheet)
    kind = kind_by_title(title) or "limits"
    if is_numeric and _SURELY_OF_THE_TRACK.search(title) and not sheet.fault:
        proposal.rivals.append(_guess_table(proposal, sheet, kind, needs_stops=False))
        [*proposal.tables, *proposal.rivals][0].ask(f"by its name, {sheet.label} holds {kind} too")
        return
    matters = is_numeric or bool(BEARS_ON_ENERGY.search(title))
    effect = "; whatever it describes is left out of the energy" if matters else ""
    proposal.notes.ignore(f"{sheet.label}, which is no table of the line{effect}", warn=matters)
