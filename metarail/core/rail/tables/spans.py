"""The stretch of line that each row of a table describes."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple, Self, TypeAlias

from metarail.core.errors import InputError, suggestion
from metarail.core.rail.draft import Notes, StopRow, metres
from metarail.core.rail.tables.cells import CellReader
from metarail.core.rail.tables.layout import TableLayout
from metarail.core.rail.tables.roles import SEGMENT, SPACINGS, Role
from metarail.core.rail.tables.stops import chained, lengths_of, row_chainages, segment_names
from metarail.core.units import plain

Span: TypeAlias = tuple[float, float]


class Extent(NamedTuple):
    """The chainage of the first and the last stop."""

    low: float
    high: float
    falls: bool

    @classmethod
    def of(cls, stops: Sequence[StopRow]) -> Self:
        chainages = [stop.chainage for stop in stops]
        return cls(min(chainages), max(chainages), chainages[0] > chainages[-1])


def nearly(length: float, other: float) -> bool:
    """Whether two lengths agree within 10 m plus 0.5 %, which allows for rounded figures."""
    return abs(length - other) <= 10 + 0.005 * abs(other)


def read_spans(
    table: TableLayout, reader: CellReader, stops: Sequence[StopRow], notes: Notes
) -> list[Span]:
    columns, extent = table.columns, Extent.of(stops)
    if Role.START in columns and Role.END in columns:
        starts, ends = (reader.required(table, role) for role in (Role.START, Role.END))
        return list(zip(starts, ends, strict=True))
    roles = (Role.START, Role.END, Role.CENTRE, Role.CHAINAGE)
    anchor = next((role for role in roles if role in columns), None)
    if anchor is None:
        return _without_positions(table, reader, stops, notes)
    positions = reader.required(table, anchor)
    follows_stops = extent.falls and positions == sorted(positions, reverse=True)
    runs_down = table.towards == "falling" if table.towards else follows_stops
    if Role.LENGTH in columns:
        if runs_down and not table.towards and anchor is not Role.CENTRE:
            notes.assume(
                f"The lengths in {table.sheet.label} were measured towards falling chainage.",
                warn=True,
            )
        lengths = [-each if runs_down else each for each in lengths_of(table, reader)]
        before = {Role.CENTRE: 0.5, Role.END: 1.0}.get(anchor, 0.0)
        return [
            (at - before * length, at + (1 - before) * length)
            for at, length in zip(positions, lengths, strict=True)
        ]
    if anchor is Role.CENTRE:
        raise InputError(f"{table.sheet.place}: a stretch needs a length beside its centre.")
    if not table.towards:
        runs_down = runs_down and positions[0] > extent.low
    notes.assume(
        f"Each row of {table.sheet.label} applies "
        f"{'from the row before' if anchor is Role.END else 'until the next row'}, towards "
        f"{'falling' if runs_down else 'rising'} chainage.",
        warn=not table.towards and stops[0].chainage > extent.low,
    )
    if anchor is Role.END:
        return [(start, end) for end, start in _steps(positions, extent, not runs_down)]
    return _steps(positions, extent, runs_down)


def _steps(positions: list[float], extent: Extent, runs_down: bool) -> list[Span]:
    """From each position to the next one, or to the end of the line."""
    ordered = sorted(set(positions), reverse=runs_down)
    last = min(extent.low, ordered[-1]) if runs_down else max(extent.high, ordered[-1])
    following = dict(pairwise([*ordered, last]))
    return [(at, following[at]) for at in positions]


def _without_positions(
    table: TableLayout, reader: CellReader, stops: Sequence[StopRow], notes: Notes
) -> list[Span]:
    if table.has_any(SEGMENT):
        return _between_stops(table, reader, stops)
    if table.has_any(SPACINGS):  # a row's values go with its distance
        edges = row_chainages(table, reader)
        looks_back = Role.FROM_PREVIOUS in table.columns
        return list(pairwise([edges[0], *edges] if looks_back else [*edges, edges[-1]]))
    extent = Extent.of(stops)
    runs_down = table.towards == "falling" if table.towards else extent.falls
    first = extent.high if runs_down else extent.low
    first = first if table.starts_at is None else table.starts_at
    edges = chained(lengths_of(table, reader), first, runs_down)
    notes.assume(
        f"The lengths in {table.sheet.label} were laid end to end, from {first:.10g} to "
        f"{metres(edges[-1])}."
    )
    return list(pairwise(edges))


def _between_stops(table: TableLayout, reader: CellReader, stops: Sequence[StopRow]) -> list[Span]:
    """Rows that name the same two stops share the run between them, by their lengths."""
    names = [plain(stop.name) for stop in stops]
    lengths = lengths_of(table, reader) if Role.LENGTH in table.columns else []
    spans: list[Span] = []
    for pair, same in groupby(segment_names(table)):
        count, place = len(list(same)), table.sheet.at(table.rows[len(spans)].number)
        for name in pair:
            if plain(name) not in names:
                hint = suggestion(name, (stop.name for stop in stops))
                raise InputError(f"{place}: there is no stop {name!r}. {hint}")
        origin, destination = (names.index(plain(name)) for name in pair)
        if names[0] == names[-1] and (origin, destination) == (len(names) - 2, 0):
            destination = -1  # the run that closes a loop
        start, end = stops[origin].chainage, stops[destination].chainage
        parts = lengths[len(spans) : len(spans) + count]
        if not parts:
            spans += [(start, end)] * count
        elif nearly(sum(parts), abs(end - start)):
            spans += pairwise([*chained(parts, start, end < start)[:-1], end])
        else:
            raise InputError(
                f"{place}: the length from {pair[0]} to {pair[1]} is {metres(sum(parts))}, but "
                f"those stops are {metres(abs(end - start))} apart. Correct one of them, or leave "
                "the length out of a mapping."
            )
    return spans
