"""Whether a plain "Chainage" marks the start, the centre or the end of each stretch."""

from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise

from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.roles import VALUES, Role
from metarail.core.rail.tables.spans import Extent

_SAME_PLACE = 1.0  # m
# The distance from one row's position to the next is this share of the first row's length, plus
# the rest of the second's.
_SHARES_OF_OWN_LENGTH = {Role.START: 1.0, Role.END: 0.0, Role.CENTRE: 0.5}


class _EndMarker(IntEnum):
    """How much a row at one end of a table looks as if it only marks that end."""

    NO = 0
    ZERO = 1
    REPEATED = 2
    EMPTY = 3


def meaning_of_chainage(proposal: Proposal, table: FoundTable, extent: Extent) -> Role:
    """For a position whose header does not say which part of the stretch it marks."""
    if Role.END in table.columns:
        return Role.START
    positions = proposal.reader.required(table, Role.CHAINAGE)
    if Role.LENGTH in table.columns:
        role, cause = _beside_lengths(proposal, table, positions, extent)
    else:
        role, cause = _without_lengths(proposal, table, positions, extent)
    if cause:
        proposal.doubt(
            f"{table.top}: {table.columns[Role.CHAINAGE].label} {cause}. Call it 'Start', 'End' "
            "or 'Centre'.",
            table,
            role,
        )
    return role


def _beside_lengths(
    proposal: Proposal, table: FoundTable, positions: list[float], extent: Extent
) -> tuple[Role, str]:
    """The right reading is the one in which the stretches meet."""
    lengths = [each or 0.0 for each in proposal.reader.values(table, Role.LENGTH)]
    rows = sorted(
        zip(positions, lengths, strict=True), reverse=extent.falls and positions[0] > positions[-1]
    )
    meetings = {
        role: sum(
            abs(abs(there - here) - share * own - (1 - share) * other) <= _SAME_PLACE
            for (here, own), (there, other) in pairwise(rows)
        )
        + (abs(rows[0][0] - (1 - share) * rows[0][1] - extent.low) <= _SAME_PLACE)
        for role, share in _SHARES_OF_OWN_LENGTH.items()
    }
    role = max(meetings, key=meetings.__getitem__)
    all_meet = meetings[role] >= max(1, len(rows) - 1)
    if (Role.STOP in table.columns or 0 in lengths) and all_meet and role is not Role.CENTRE:
        table.set_aside(Role.LENGTH)  # it only repeats the chainage, and one end has none
    if all_meet and (len(rows) > 2 or role is Role.START or meetings[role] == len(rows) > 1):
        return role, ""
    if role is Role.START and meetings[role] and Role.STOP not in table.columns:
        return role, ""
    return role, "may be the start, the centre or the end of each stretch"


def _without_lengths(
    proposal: Proposal, table: FoundTable, positions: list[float], extent: Extent
) -> tuple[Role, str]:
    """A column of starts begins at the line's start. A column of ends finishes at its end."""
    columns = [
        [each.number if each else None for each in proposal.reader.figures(table, role)]
        for role in VALUES
        if role in table.columns
    ]
    runs_down = (
        extent.falls and positions == sorted(positions, reverse=True) and positions[0] > extent.low
    )
    sign = -1 if runs_down else 1
    order = sorted(range(len(positions)), key=lambda index: sign * positions[index])
    rows = [[each[index] for each in columns] for index in order]
    begin, finish = (extent.high, extent.low) if runs_down else (extent.low, extent.high)
    late, beyond = sign * (positions[order[0]] - begin), sign * (positions[order[-1]] - finish)
    first, last = _as_end_marker(rows), _as_end_marker(rows[::-1])
    maybe_ends = "may be where each stretch ends, and not where it starts"
    if late > _SAME_PLACE and beyond >= -_SAME_PLACE and last < _EndMarker.REPEATED:
        return Role.END, f"starts after the line does and reaches its end, so it {maybe_ends}"
    is_of_curves = Role.RADIUS in table.columns and Role.GRADIENT not in table.columns
    if late > _SAME_PLACE and is_of_curves and not rows[0][-1]:
        return Role.END, f"starts after the line does, with straight track, so it {maybe_ends}"
    is_far_in = late > -beyond / 2 or table.parsed(Role.CHAINAGE).is_vague
    if late > _SAME_PLACE and not is_of_curves and is_far_in:
        return Role.START, "starts after the line does, so it may be an end or a length"
    spans_the_line = late <= _SAME_PLACE and beyond >= -_SAME_PLACE
    fits_exactly = max(abs(late), abs(beyond)) <= _SAME_PLACE
    if spans_the_line and first > last and (fits_exactly or first is _EndMarker.EMPTY):
        return Role.END, f"has a last row that would hold for no distance, so it {maybe_ends}"
    if beyond >= -_SAME_PLACE and not last:
        proposal.notes.assume(
            f"The last row of {table.sheet.label} is at or beyond the end of the line, and has no "
            "effect. If its positions are where stretches end, call their column 'End'.",
            warn=True,
        )
    return Role.START, ""


def _as_end_marker(rows: Sequence[Sequence[float | None]]) -> _EndMarker:
    """How much the first row looks as if it only marks an end of the table."""
    if all(value is None for value in rows[0]):
        return _EndMarker.EMPTY
    if len(rows) > 1 and rows[0] == rows[1]:
        return _EndMarker.REPEATED
    return _EndMarker.NO if rows[0][0] else _EndMarker.ZERO
