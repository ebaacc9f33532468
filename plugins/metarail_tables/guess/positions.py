"""Which columns place the stops and the stretches, and whether they are positions or lengths."""

import math
from collections.abc import Sequence
from itertools import pairwise

from metarail import Draft
from metarail_tables.assembly import Extent, Span, is_in_order, metres, nearly
from metarail_tables.columns import LENGTH, LENGTHS, POSITIONS, SEGMENT, SPACINGS, VALUES, Role
from metarail_tables.guess.values import settle_length, settle_positions, settle_unit_of_stops
from metarail_tables.headers import heading, likely_role
from metarail_tables.table import Column, Table

_ROUNDING = 10.0  # m, of a figure in km with two decimals
# How much a row at one end of a table looks as if it only marks that end.
_NOT_MARKER, _ZERO, _REPEATED, _EMPTY = range(4)
_ANY_ANCHOR = "may be the start, the centre or the end of each stretch"
_SAME_PLACE = 1.0  # m
# The distance from one row's position to the next is this share of the first row's length, plus
# the rest of the second's.
_SHARES_OF_OWN_LENGTH = {Role.START: 1.0, Role.END: 0.0, Role.CENTRE: 0.5}


def settle_stops(table: Table) -> str:
    """Give the table one way to place its stops. The result is the unit of their chainage."""
    columns = table.columns
    if table.has_any(SEGMENT) or (Role.STOP not in columns and Role.CHAINAGE not in columns):
        return _settle_runs(table)
    is_vague = Role.CHAINAGE not in columns or table.parsed(Role.CHAINAGE).is_vague
    if Role.CENTRE in columns and is_vague:
        table.set_aside(Role.CHAINAGE)
        table.rename(Role.CENTRE, Role.CHAINAGE)
    if Role.CHAINAGE not in columns and Role.START in columns:
        columns[Role.CHAINAGE] = columns[Role.START]
        cause = "the stops have no chainage of their own, and may be anywhere in their rows"
        table.ask(f"{cause}. They were put at {columns[Role.START].label}")
    if Role.CHAINAGE in columns:
        _prefer_running_total(table)
    if Role.CHAINAGE in columns and table.parsed(Role.CHAINAGE).is_vague:
        _check_order(table)
    if Role.CHAINAGE in columns:
        if not table.has_values:  # these describe the platforms, or repeat the chainage
            table.set_aside(Role.START, Role.END, *LENGTHS)
        return settle_unit_of_stops(table, Role.CHAINAGE)
    role = next((role for role in (*SPACINGS, Role.LENGTH) if role in columns), None)
    if role is None:
        table.ask("no column gives the position of a stop")
        return "m"
    table.set_aside(*(other for other in LENGTHS if other is not role))
    return settle_unit_of_stops(table, _as_spacing(table, role))


def _prefer_running_total(table: Table) -> None:
    """Where another column adds this one up, this one is the spacing, whatever it is called."""
    column = table.columns[Role.CHAINAGE]
    own = [each or 0.0 for each in table.numbers(Role.CHAINAGE, column)]
    for other in table.spare if len(own) > 2 else ():
        totals = [each or 0.0 for each in table.numbers(Role.CHAINAGE, other)]
        steps = [abs(after - before) for before, after in pairwise(totals)]
        if totals and any(all(map(math.isclose, steps, part)) for part in (own[1:], own[:-1])):
            found = heading(other.heading)
            table.doubts = [each for each in table.doubts if each.column is not column]
            table.set_aside(Role.CHAINAGE)
            other.unit = column.unit or (found.unit if found else "")
            table.columns[Role.CHAINAGE] = other
            return


def _check_order(table: Table) -> None:
    figures = table.figures(Role.CHAINAGE)
    numbers = [each.si(table.columns[Role.CHAINAGE].unit or "m") if each else 0 for each in figures]
    if not is_in_order(numbers) or None in figures[:1] + figures[-1:]:
        _ask_if_spacing(table, "goes up and down" if None not in figures else "has an empty cell")


def _ask_if_spacing(table: Table, cause: str) -> None:
    cause += ", so it may be the distance between stops"
    table.ask_role(Role.CHAINAGE, cause, Role.CHAINAGE, *SPACINGS)
    _as_spacing(table, Role.CHAINAGE)


def _as_spacing(table: Table, role: Role) -> Role:
    """If the first stop has no distance, each is from the previous stop; else, to the next."""
    figures = table.figures(role)
    has_first, has_last = (
        any(each and each.number for each in end) for end in (figures[:1], figures[-1:])
    )
    new = role if role in SPACINGS else Role.TO_NEXT if has_first else Role.FROM_PREVIOUS
    table.rename(role, new)
    if has_last if new is Role.TO_NEXT else has_first:
        cause = "has a distance for both the first stop and the last, so one is left over"
        table.ask_role(new, cause, *SPACINGS)
    return new


def _settle_runs(table: Table) -> str:
    """Each row runs from one stop to the next."""
    columns = table.columns
    if Role.START in columns and Role.END in columns:
        unit = settle_unit_of_stops(table, Role.END)
        columns[Role.START].unit = columns[Role.START].unit or columns[Role.END].unit
        return unit
    for role in SPACINGS:
        if role in columns and Role.LENGTH not in columns:
            table.rename(role, Role.LENGTH)
    if not table.has_any((Role.LENGTH, Role.CHAINAGE)):
        table.ask("no column gives the length of a run")
        return "m"
    if Role.LENGTH not in columns:
        numbers = table.numbers(Role.CHAINAGE)
        rises = len(numbers) > 2 and numbers == sorted(filter(None, set(numbers)))
        if rises or not table.parsed(Role.CHAINAGE).is_vague:
            cause = "may be a position along the line. It was taken as the length of each run"
            table.ask(f"{columns[Role.CHAINAGE].label} {cause}")
        table.rename(Role.CHAINAGE, Role.LENGTH)
    table.set_aside(Role.CHAINAGE)
    return settle_unit_of_stops(table, Role.LENGTH)


def check_against_track(table: Table, stops: Sequence[Draft.Stop], spans: Sequence[Span]) -> None:
    """Find spacings that were taken for chainage: the track is then as long as their sum."""
    edges = [edge for span in spans for edge in span]
    if not edges:
        return
    extent, total = Extent.of(stops), sum(stop.chainage for stop in stops)
    reach = max(edges) - min(edges)
    if not table.has_any(POSITIONS) and min(edges) and reach > 0.9 * extent.high:
        cause = f"the track starts at {metres(min(edges))}, and the stops have no chainage"
        table.ask(f"{cause} to say where the first stop is", "starts_at_m", (min(edges), 0))
    if Role.CHAINAGE not in table.columns or table.has_values:
        return
    chainages = [stop.chainage for stop in stops]
    is_jumbled = 0 in (chainages[0], chainages[-1]) and not is_in_order(chainages)
    says_km = table.columns[Role.CHAINAGE].heading.lower() == "km"
    is_open = is_jumbled or says_km or table.parsed(Role.CHAINAGE).is_vague
    if is_open and nearly(reach, total) and not nearly(reach, extent.high):
        cause = f"ends at {metres(extent.high)} but adds up to {metres(total)}, as the track does"
        _ask_if_spacing(table, cause)


def settle_track(table: Table, extent: Extent, of_stops: str) -> None:
    """Leave the table with one way to place its rows. Columns left over are checked later."""
    columns = table.columns
    if Role.STOP in columns and not table.has_any(POSITIONS):
        return  # its rows are placed by the distances between the stops
    _drop_extra_positions(table)
    if Role.LENGTH not in columns and Role.CHAINAGE in columns and Role.STOP not in columns:
        _take_distance_as_length(table, extent)
    settle_positions(table, extent, of_stops)
    settle_length(table, extent, of_stops)
    if Role.CENTRE in columns and Role.LENGTH not in columns:
        cause = "gives the centre of each stretch, and no column gives its length"
        table.ask(f"{columns[Role.CENTRE].label} {cause}")
    elif Role.CHAINAGE in columns and not table.has_any((Role.START, Role.CENTRE)):
        role = _meaning_of_chainage(table, extent)
        columns[role] = columns[Role.CHAINAGE]
        if Role.STOP not in columns:
            del columns[Role.CHAINAGE]
    elif not table.has_any((*POSITIONS, *SEGMENT)):
        _check_chained_lengths(table, extent, of_stops)
    if table.is_stepwise and Role.START in columns and "curves" in table.kinds:
        _check_curves_end(table, extent)


def _check_chained_lengths(table: Table, extent: Extent, of_stops: str) -> None:
    total = sum(table.required(Role.LENGTH))
    if nearly(total, extent.high - extent.low):
        return
    for column in table.spare:
        if likely_role(column.heading) in POSITIONS and table.numbers(Role.START, column):
            table.columns[Role.START] = column
            settle_positions(table, extent, of_stops)
            table.ask_role(Role.START, _ANY_ANCHOR, *_SHARES_OF_OWN_LENGTH)
            return
    table.ask(
        f"the rows have lengths but no positions. They add up to {metres(total)}, and the stops "
        f"span {metres(extent.high - extent.low)}, so it is not clear where they start",
        "starts_at_m",
        (extent.high if extent.falls else extent.low,),
    )


def _check_curves_end(table: Table, extent: Extent) -> None:
    """A list of curves with no straight between them gives only a point of each."""
    starts = table.required(Role.START)
    begins_late = min(starts) > extent.low and max(starts) < extent.high
    if begins_late and all(each and each.number for each in table.figures(Role.RADIUS)):
        cause = "places each curve, but nothing says where the curve ends"
        table.ask(f"{table.columns[Role.START].label} {cause}")


def _drop_extra_positions(table: Table) -> None:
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
                columns[Role.LENGTH] = Column(column.index, column.heading, found.unit)


def _take_distance_as_length(table: Table, extent: Extent) -> None:
    column = table.columns[Role.CHAINAGE]
    figures = [each for each in table.figures(Role.CHAINAGE) if each]
    numbers = [each.si(column.unit or "m") for each in figures]
    is_vague = table.parsed(Role.CHAINAGE).is_vague
    is_ordered = sorted(set(numbers)) in (numbers, numbers[::-1])
    whole = extent.high - extent.low
    adds_up = min(numbers, default=0) > 0 and any(
        nearly(sum(numbers) * size, whole) for size in ([1] if column.unit else [1, 1e3])
    )
    has_end = table.has_any((Role.START, Role.END))
    may_be_length = is_vague if has_end else adds_up or (is_vague and not is_ordered)
    if not (may_be_length or table.has_any(SEGMENT)):
        return
    table.rename(Role.CHAINAGE, Role.LENGTH)
    may_be_curves = is_ordered and len(numbers) > 1 and Role.RADIUS in table.columns
    if table.has_any(SEGMENT):
        return
    if adds_up and is_vague and (has_end or not may_be_curves):
        cause = "was read as lengths, since it adds up to the length of the line"
        table.notes.assume(f"{column.label} in {table.sheet.label} {cause}.")
    else:
        others = (role for role in (Role.START, Role.END) if role not in table.columns)
        table.ask_role(Role.LENGTH, "may be a length or a position", Role.LENGTH, *others)


def repeats_positions(table: Table, column: Column) -> bool:
    """Whether a spare column only says again where the rows are, or how long they are."""
    if not table.numbers(Role.CHAINAGE, column):
        return False
    known = [
        [each or 0.0 for each in table.values(role)]
        for role in (*POSITIONS, *LENGTHS)
        if role in table.columns
    ]
    for own in list(known):
        steps = [abs(after - before) for before, after in pairwise(own)]
        known += [[0.0, *steps], [*steps, 0.0]]
    if Role.START in table.columns and Role.END in table.columns:
        starts, ends = (table.required(role) for role in (Role.START, Role.END))
        spans = list(zip(starts, ends, strict=True))
        known += [[abs(end - start) for start, end in spans], [sum(span) / 2 for span in spans]]
    figures = table.figures(Role.CHAINAGE, column)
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


def _meaning_of_chainage(table: Table, extent: Extent) -> Role:
    """For a position whose header does not say which part of the stretch it marks."""
    if Role.END in table.columns:
        return Role.START
    positions = table.required(Role.CHAINAGE)
    if Role.LENGTH in table.columns:
        return _beside_lengths(table, positions, extent)
    if _may_be_ends(table, positions, extent):
        choices = (Role.START, Role.END, *(() if Role.STOP in table.columns else (Role.LENGTH,)))
        table.ask_role(Role.CHAINAGE, "may be where each stretch ends or starts", *choices)
    return Role.START


def _beside_lengths(table: Table, positions: list[float], extent: Extent) -> Role:
    """The right reading is the one in which the stretches meet."""
    lengths = [each or 0.0 for each in table.values(Role.LENGTH)]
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
    is_clear = all_meet and (len(rows) > 2 or role is Role.START or meetings[role] == len(rows) > 1)
    if not (is_clear or (role is Role.START and meetings[role] and Role.STOP not in table.columns)):
        table.ask_role(Role.CHAINAGE, _ANY_ANCHOR, *_SHARES_OF_OWN_LENGTH)
    return role


def _may_be_ends(table: Table, positions: list[float], extent: Extent) -> bool:
    """A column of starts begins at the line's start. A column of ends finishes at its end."""
    columns = [
        [each.number if each else None for each in table.figures(role)]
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
    if Role.STOP in table.columns and first == _REPEATED:
        first = _ZERO  # a stop has a row of its own even where nothing changes
    reaches_end = beyond >= -_SAME_PLACE
    if reaches_end and not last:
        table.warn(
            f"The last row of {table.sheet.label} is at or beyond the end of the line, and has no "
            "effect. If its positions are where stretches end, call their column 'End'."
        )
    if late <= _SAME_PLACE:
        fits_exactly = max(abs(late), abs(beyond)) <= _SAME_PLACE
        return reaches_end and first > last and (fits_exactly or first == _EMPTY)
    if reaches_end and last < _REPEATED:
        return True
    if Role.RADIUS in table.columns and Role.GRADIENT not in table.columns:
        return not rows[0][-1]  # a list of curves has no need to start with a straight
    return late > -beyond / 2 or table.parsed(Role.CHAINAGE).is_vague


def _as_end_marker(rows: Sequence[Sequence[float | None]]) -> int:
    if all(value is None for value in rows[0]):
        return _EMPTY
    if len(rows) > 1 and rows[0] == rows[1]:
        return _REPEATED
    return _NOT_MARKER if rows[0][0] else _ZERO
