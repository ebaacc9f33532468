"""Which table gives the stops, the gradients, the limits and the curves, and what is left over."""

import re

from metarail.core.rail.tables.guess.headers import heading, kind_by_title
from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.guess.regions import tables_in
from metarail.core.rail.tables.guess.unheaded import guess_table, holds_figures
from metarail.core.rail.tables.guess.wording import BEARS_ON_ENERGY, spaced
from metarail.core.rail.tables.roles import LENGTHS, POSITIONS, SEGMENT, Role
from metarail.core.rail.tables.sheet import HEAD_ROWS, RawSheet, text_of

_HEADERS_WANTED = {
    "stations": "Name, Chainage (m)",
    "gradients": "Start (m), End (m), Gradient (‰)",
    "limits": "Start (m), End (m), Limit (km/h)",
    "curves": "Start (m), End (m), Radius (m)",
}
_NOT_STOPS = 9  # the rank of a table that cannot give the stops
_SURELY_OF_THE_TRACK = re.compile(r"limit|restrict|\b[tp]sr\b|gradient|^curves?\b|限速|坡度|^曲线")


def choose_tables(
    proposal: Proposal, sheets: list[RawSheet]
) -> tuple[FoundTable | None, list[RawSheet]]:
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


def _guess_missing_table(
    proposal: Proposal, kind: str, others: list[RawSheet]
) -> FoundTable | None:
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


def _account_for_sheet(proposal: Proposal, sheet: RawSheet) -> None:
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
