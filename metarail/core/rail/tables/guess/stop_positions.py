"""Whether a table of stops gives their positions, or the distances between them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from metarail.core.rail.draft import StopRow, metres
from metarail.core.rail.tables.guess.headers import heading
from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.guess.units import settle_unit_of_stops
from metarail.core.rail.tables.roles import LENGTHS, POSITIONS, SEGMENT, SPACINGS, Role
from metarail.core.rail.tables.spans import Extent, Span, nearly

_ROWS_THAT_SHOW_A_TREND = 3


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
    proposal: Proposal, table: FoundTable, stops: Sequence[StopRow], spans: Sequence[Span]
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


def check_loop(proposal: Proposal, stops: Sequence[StopRow]) -> None:
    if len(stops) > 2 and stops[0].name == stops[-1].name != "":
        proposal.is_loop = True
        proposal.doubt(
            f"{stops[-1].place}: the stop {stops[-1].name!r} is repeated. If the line is a loop, "
            f"give its last stop another name, such as '{stops[-1].name} (2)', or set loop = true "
            "in a mapping.",
            key="loop",
        )
