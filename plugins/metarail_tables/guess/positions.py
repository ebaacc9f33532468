"""Which columns place the stops and the stretches, and whether they are positions or lengths."""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import pairwise

from metarail import Draft
from metarail_tables.assembly import Extent, Span, metres, nearly
from metarail_tables.columns import LENGTH, LENGTHS, POSITIONS, SEGMENT, SPACINGS, VALUES, Role
from metarail_tables.guess.tables import FoundTable, Proposal
from metarail_tables.guess.values import settle_length, settle_positions, settle_unit_of_stops
from metarail_tables.headers import heading, likely_role
from metarail_tables.layout import ColumnUse

_ROWS_THAT_SHOW_A_TREND = 3
_ROUNDING = 10.0  # m, of a figure in km with two decimals
_SAME_PLACE = 1.0  # m
# The distance from one row's position to the next is this share of the first row's length, plus
# the rest of the second's.
_SHARES_OF_OWN_LENGTH = {Role.START: 1.0, Role.END: 0.0, Role.CENTRE: 0.5}


def settle_stops(proposal: Proposal, table: FoundTable) -> str:
    """Give the table one way to place its stops. The result is the unit of their chainage."""
    columns = table.columns
    if table.has_any(SEGMENT) or (Role.STOP not in columns and Role.CHAINAGE not in columns):
        return _settle_runs(proposal, table)
    if Role.CENTRE in columns and (
        Role.CHAINAGE not in columns or table.parsed(Role.CHAINAGE).is_vague
    ):
        table.set_aside(Role.CHAINAGE)
        table.rename(Role.CENTRE, Role.CHAINAGE)
    if Role.CHAINAGE not in columns and Role.START in columns:
        columns[Role.CHAINAGE] = columns[Role.START]
        proposal.doubt(
            f"{table.top}: the stops have no chainage of their own. They may be at "
            f"{columns[Role.START].label}, or elsewhere in their rows' stretches.",
            table,
            Role.CHAINAGE,
        )
    if Role.CHAINAGE in columns:
        _prefer_running_total(proposal, table)
    if Role.CHAINAGE in columns and table.parsed(Role.CHAINAGE).is_vague:
        _check_order(proposal, table)
    if Role.CHAINAGE in columns:
        if not table.has_values:  # these describe the platforms, or repeat the chainage
            table.set_aside(Role.START, Role.END, *LENGTHS)
        return settle_unit_of_stops(proposal, table, Role.CHAINAGE)
    role = next((role for role in (*SPACINGS, Role.LENGTH) if role in columns), None)
    if role is None:
        proposal.doubt(f"{table.top}: no column gives the position of a stop.", table)
        return "m"
    table.set_aside(*(other for other in LENGTHS if other is not role))
    return settle_unit_of_stops(proposal, table, _as_spacing(proposal, table, role))


def _prefer_running_total(proposal: Proposal, table: FoundTable) -> None:
    """Where another column adds this one up, this one is the spacing, whatever it is called."""
    column = table.columns[Role.CHAINAGE]
    own = [each or 0.0 for each in proposal.numbers(table, Role.CHAINAGE, column)]
    for other in table.spare if len(own) > 2 else ():
        totals = [each or 0.0 for each in proposal.numbers(table, Role.CHAINAGE, other)]
        steps = [abs(after - before) for before, after in pairwise(totals)]
        if totals and any(all(map(math.isclose, steps, part)) for part in (own[1:], own[:-1])):
            found = heading(other.heading)
            table.set_aside(Role.CHAINAGE)
            table.columns[Role.CHAINAGE] = replace(
                other, unit=column.unit or (found.unit if found else "")
            )
            return


def _check_order(proposal: Proposal, table: FoundTable) -> None:
    figures = proposal.reader.figures(table, Role.CHAINAGE)
    numbers = [each.si(table.columns[Role.CHAINAGE].unit or "m") if each else 0 for each in figures]
    if sorted(numbers) not in (numbers, numbers[::-1]) or None in figures[:1] + figures[-1:]:
        label = table.columns[Role.CHAINAGE].label
        cause = "goes up and down" if None not in figures else "has an empty cell"
        role = _as_spacing(proposal, table, Role.CHAINAGE)
        proposal.doubt(
            f"{table.sheet.place}: {label} {cause}, so it may be the distance between stops. If "
            "it is, call it 'Spacing'; if it is the distance along the line, call it 'Chainage'.",
            table,
            role,
        )


def _as_spacing(proposal: Proposal, table: FoundTable, role: Role) -> Role:
    """If the first stop has no distance, each is from the previous stop; else, to the next."""
    figures = proposal.reader.figures(table, role)
    has_first, has_last = (
        any(each and each.number for each in end) for end in (figures[:1], figures[-1:])
    )
    new = role if role in SPACINGS else Role.TO_NEXT if has_first else Role.FROM_PREVIOUS
    table.rename(role, new)
    if has_last if new is Role.TO_NEXT else has_first:
        proposal.doubt(
            f"{table.top}: both the first stop and the last have a distance under "
            f"{table.columns[new].label}, so one is left over. It may be measured to the next "
            "stop (to_next) or from the one before (from_previous).",
            table,
            new,
        )
    return new


def _settle_runs(proposal: Proposal, table: FoundTable) -> str:
    """Each row runs from one stop to the next."""
    columns = table.columns
    if Role.START in columns and Role.END in columns:
        unit = settle_unit_of_stops(proposal, table, Role.END)
        columns[Role.START].unit = columns[Role.START].unit or columns[Role.END].unit
        return unit
    for role in SPACINGS:
        if role in columns and Role.LENGTH not in columns:
            table.rename(role, Role.LENGTH)
    if Role.LENGTH not in columns:
        numbers = proposal.numbers(table, Role.CHAINAGE, columns[Role.CHAINAGE])
        rises = len(numbers) >= _ROWS_THAT_SHOW_A_TREND and numbers == sorted(
            filter(None, set(numbers))
        )
        if rises or not table.parsed(Role.CHAINAGE).is_vague:
            proposal.doubt(
                f"{table.top}: {columns[Role.CHAINAGE].label} may be the length of each run, or a "
                "position along the line. If it is a length, call it 'Length'.",
                table,
                Role.LENGTH,
            )
        table.rename(Role.CHAINAGE, Role.LENGTH)
    table.set_aside(Role.CHAINAGE)
    return settle_unit_of_stops(proposal, table, Role.LENGTH)


def check_against_track(
    proposal: Proposal, table: FoundTable, stops: Sequence[Draft.Stop], spans: Sequence[Span]
) -> None:
    """Find spacings that were taken for chainage: the track is then as long as their sum."""
    edges = [edge for span in spans for edge in span]
    if not edges:
        return
    extent, total = Extent.of(stops), sum(stop.chainage for stop in stops)
    reach = max(edges) - min(edges)
    if not table.has_any(POSITIONS) and min(edges) and reach > 0.9 * extent.high:
        table.starts_at = min(edges)
        proposal.doubt(
            f"{table.sheet.place}: the stops have distances but no chainage, and the track starts "
            f"at {metres(min(edges))}, so it is not clear where the first stop is.",
            table,
            "starts_at_m",
        )
    if Role.CHAINAGE not in table.columns or table.has_values:
        return
    chainages = [stop.chainage for stop in stops]
    is_jumbled = 0 in (chainages[0], chainages[-1]) and sorted(chainages) not in (
        chainages,
        chainages[::-1],
    )
    is_open = (
        is_jumbled
        or table.parsed(Role.CHAINAGE).is_vague
        or table.columns[Role.CHAINAGE].heading.lower() == "km"
    )
    if is_open and nearly(reach, total) and not nearly(reach, extent.high):
        label = table.columns[Role.CHAINAGE].label
        proposal.doubt(
            f"{table.sheet.place}: {label} ends at {metres(extent.high)} but adds up to "
            f"{metres(total)}, where the track ends, so it may be the distance between stops.",
            table,
            _as_spacing(proposal, table, Role.CHAINAGE),
        )


def check_loop(proposal: Proposal, stops: Sequence[Draft.Stop]) -> None:
    if len(stops) > 2 and stops[0].name == stops[-1].name != "":
        proposal.is_loop = True
        proposal.doubt(
            f"{stops[-1].place}: the stop {stops[-1].name!r} is repeated. If the line is a loop, "
            f"give its last stop another name, such as '{stops[-1].name} (2)', or set loop = true "
            "in a mapping.",
            key="loop",
        )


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
    if table.is_stepwise and Role.START in columns and "curves" in table.kinds:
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
