"""Which of a table's columns place its stretches, and whether a "Distance" is a length."""

from itertools import pairwise

from metarail.core.rail.draft import metres
from metarail.core.rail.tables.guess.anchors import meaning_of_chainage
from metarail.core.rail.tables.guess.headers import heading, likely_role
from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.guess.units import settle_length, settle_positions
from metarail.core.rail.tables.layout import ColumnUse
from metarail.core.rail.tables.roles import LENGTHS, POSITIONS, SEGMENT, SPACINGS, Role
from metarail.core.rail.tables.spans import Extent, nearly
from metarail.core.units import LENGTH

_ROUNDING = 10.0  # m, of a figure in km with two decimals


def settle_track(proposal: Proposal, table: FoundTable, extent: Extent, of_stops: str) -> None:
    """Leave the table with one way to place its rows. Columns left over are checked later."""
    columns = table.columns
    if Role.STOP in columns and not table.has_any(POSITIONS):
        return  # its rows are placed by the distances between the stops
    _drop_extra_positions(table)
    if Role.LENGTH not in columns and Role.CHAINAGE in columns and Role.STOP not in columns:
        _take_distance_as_length(proposal, table, extent)
    settle_positions(proposal, table, extent, of_stops)
    settle_length(proposal, table, extent, of_stops)
    if Role.CENTRE in columns and Role.LENGTH not in columns:
        proposal.doubt(
            f"{table.top}: {columns[Role.CENTRE].label} gives the centre of each stretch, and no "
            "column gives its length.",
            table,
            Role.CENTRE,
        )
    elif Role.CHAINAGE in columns and not table.has_any((Role.START, Role.CENTRE)):
        role = meaning_of_chainage(proposal, table, extent)
        columns[role] = columns[Role.CHAINAGE]
        if Role.STOP not in columns:
            del columns[Role.CHAINAGE]
    elif not table.has_any((*POSITIONS, *SEGMENT)):
        _check_chained_lengths(proposal, table, extent, of_stops)
    if is_stepwise(table) and Role.START in columns and "curves" in table.kinds:
        _check_curves_end(proposal, table, extent)


def _check_chained_lengths(
    proposal: Proposal, table: FoundTable, extent: Extent, of_stops: str
) -> None:
    total = sum(proposal.reader.required(table, Role.LENGTH))
    if nearly(total, extent.high - extent.low):
        return
    for column in table.spare:
        if likely_role(column.heading) in POSITIONS and proposal.numbers(table, Role.START, column):
            role = Role.CENTRE if Role.RADIUS in table.columns else Role.START
            table.columns[role] = column
            settle_positions(proposal, table, extent, of_stops)
            cause = f"{column.label} may be the start, the centre or the end of each stretch"
            proposal.doubt(f"{table.top}: {cause}.", table, role)
            return
    table.starts_at = extent.high if extent.falls else extent.low
    proposal.doubt(
        f"{table.sheet.place}: the rows have lengths but no positions. They add up to "
        f"{metres(total)}, and the stops span {metres(extent.high - extent.low)}, so it is not "
        "clear where they start, or whether they follow one another.",
        table,
        "starts_at_m",
    )


def _check_curves_end(proposal: Proposal, table: FoundTable, extent: Extent) -> None:
    """A list of curves with no straight between them gives only a point of each."""
    starts = proposal.reader.required(table, Role.START)
    begins_late = min(starts) > extent.low and max(starts) < extent.high
    if begins_late and all(
        each and each.number for each in proposal.reader.figures(table, Role.RADIUS)
    ):
        proposal.doubt(
            f"{table.top}: {table.columns[Role.START].label} places each curve, but nothing says "
            "where the curve ends.",
            table,
            Role.START,
        )


def is_stepwise(table: FoundTable) -> bool:
    """Whether each row reaches to its neighbour, because it has only one end and no length."""
    has_one_end = (Role.START in table.columns) != (Role.END in table.columns)
    return has_one_end and Role.LENGTH not in table.columns


def _drop_extra_positions(table: FoundTable) -> None:
    columns = table.columns
    for role in SPACINGS:
        if role in columns:
            columns.setdefault(Role.LENGTH, columns.pop(role))
    extra: list[Role] = []
    if Role.START in columns and Role.END in columns:
        extra = [Role.CENTRE, Role.LENGTH, Role.CHAINAGE]
    elif table.has_any((Role.START, Role.END)):
        is_length = Role.CHAINAGE in columns and table.parsed(Role.CHAINAGE).is_vague
        extra = [Role.CENTRE]
        if Role.LENGTH in columns or (Role.START in columns and not is_length):
            extra.append(Role.CHAINAGE)
    elif table.has_any(SEGMENT) and Role.CHAINAGE in columns:
        if Role.LENGTH in columns or not table.parsed(Role.CHAINAGE).is_vague:
            table.set_aside(Role.CHAINAGE)
    elif Role.CENTRE in columns:
        extra = [Role.CHAINAGE]
    for role in extra:
        if role is not Role.CHAINAGE or Role.STOP not in columns:
            columns.pop(role, None)
    if Role.CHAINAGE in columns and not table.has_any((*LENGTHS, Role.START, Role.END)):
        for column in table.spare:  # "Distance" beside "Chainage"
            if (found := heading(column.heading)) and found.is_vague and not found.unread:
                columns[Role.LENGTH] = ColumnUse(column.index, column.heading, found.unit)


def _take_distance_as_length(proposal: Proposal, table: FoundTable, extent: Extent) -> None:
    column = table.columns[Role.CHAINAGE]
    figures = [each for each in proposal.reader.figures(table, Role.CHAINAGE) if each]
    numbers = [each.si(column.unit or "m") for each in figures]
    is_vague = table.parsed(Role.CHAINAGE).is_vague
    is_ordered = sorted(set(numbers)) in (numbers, numbers[::-1])
    whole = extent.high - extent.low
    adds_up = min(numbers, default=0) > 0 and any(
        nearly(sum(numbers) * size, whole) for size in ([1] if column.unit else [1, 1e3])
    )
    if table.has_any(SEGMENT):
        cause = ""
    elif table.has_any((Role.START, Role.END)):
        if not is_vague:
            return
        cause = "" if adds_up else "stands beside another position"
    elif adds_up:
        is_clear = is_vague and (
            not is_ordered or len(numbers) == 1 or Role.RADIUS not in table.columns
        )
        cause = "" if is_clear else "adds up to the length of the line"
    elif is_vague and not is_ordered:
        cause = "goes up and down"
    else:
        return
    table.rename(Role.CHAINAGE, Role.LENGTH)
    if cause:
        proposal.doubt(
            f"{table.top}: {column.label} {cause}, so it may be a length or a position. Call it "
            "'Length', 'Start' or 'End'.",
            table,
            Role.LENGTH,
        )
    elif not table.has_any(SEGMENT):
        proposal.notes.assume(
            f"{column.label} in {table.sheet.label} was read as lengths, since it adds up to the "
            "length of the line."
        )


def repeats_positions(proposal: Proposal, table: FoundTable, column: ColumnUse) -> bool:
    """Whether a spare column only says again where the rows are, or how long they are."""
    if not proposal.numbers(table, Role.CHAINAGE, column):
        return False
    known = [
        [each or 0.0 for each in proposal.reader.values(table, role)]
        for role in (*POSITIONS, *LENGTHS)
        if role in table.columns
    ]
    for own in list(known):
        steps = [abs(after - before) for before, after in pairwise(own)]
        known += [[0.0, *steps], [*steps, 0.0]]
    if Role.START in table.columns and Role.END in table.columns:
        starts, ends = (proposal.reader.required(table, role) for role in (Role.START, Role.END))
        spans = list(zip(starts, ends, strict=True))
        known += [[abs(end - start) for start, end in spans], [sum(span) / 2 for span in spans]]
    figures = proposal.reader.figures(table, Role.CHAINAGE, column)
    found = heading(column.heading)
    units = [found.unit] if found and found.unit in LENGTH else ["m", "km"]
    return any(
        all(
            abs(each.si(unit) - value) <= min(_ROUNDING, abs(value) / 100)
            for each, value in zip(figures, own, strict=True)
            if each
        )
        for unit in units
        for own in known
    )
