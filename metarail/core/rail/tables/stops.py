"""The stops of a line, from the table that gives them."""

from collections.abc import Sequence
from itertools import accumulate

from metarail.core.errors import InputError
from metarail.core.rail.draft import StopRow, check_stop_count
from metarail.core.rail.tables.cells import CellReader, check_calculated
from metarail.core.rail.tables.layout import TableLayout
from metarail.core.rail.tables.roles import SEGMENT, SPACINGS, Role


def stop_tables(tables: Sequence[TableLayout]) -> list[TableLayout]:
    """The tables that list stops, or else those that run from stop to stop."""
    lists = [
        table
        for table in tables
        if Role.STOP in table.columns or not (table.has_values or table.has_any(SEGMENT))
    ]
    segments = [table for table in tables if table.has_any(SEGMENT)]
    return lists or [table for table in segments if table.has_any((Role.LENGTH, Role.END))][:1]


def read_stops(table: TableLayout, reader: CellReader) -> list[StopRow]:
    places = [table.sheet.at(row.number) for row in table.rows]
    if Role.STOP not in table.columns and not table.has_any((Role.CHAINAGE, *SPACINGS)):
        stops = _ends_of_rows(table, reader, places)
    else:
        chainages = row_chainages(table, reader)
        stops = list(map(StopRow, _names(table, Role.STOP), chainages, places))
        if table.has_values:  # the other rows are places where the track changes
            stops = [stop for stop in stops if stop.name]
    check_stop_count(len(stops), table.sheet.place)
    if table.has_any((Role.STOP, *SEGMENT)):
        return stops
    return [stop._replace(name=f"S{number}") for number, stop in enumerate(stops, 1)]


def row_chainages(table: TableLayout, reader: CellReader) -> list[float]:
    """Where each row of a list of stops is."""
    if Role.CHAINAGE in table.columns:
        return reader.required(table, Role.CHAINAGE)
    role = next((role for role in SPACINGS if role in table.columns), None)
    if role is None:
        raise InputError(
            f"{table.sheet.place}: the stops have no position. A mapping gives it as chainage, "
            "from_previous or to_next."
        )
    spacings, rows = reader.values(table, role), table.rows
    inner = slice(1, None) if role is Role.FROM_PREVIOUS else slice(-1)
    for row, spacing in zip(rows[inner], spacings[inner], strict=True):
        if spacing is None or spacing <= 0:
            raise InputError(
                f"{table.sheet.at(row.number)}: {table.columns[role].label} should give a distance "
                "above 0."
            )
    first = table.starts_at or 0.0
    return chained([each or 0.0 for each in spacings[inner]], first, table.towards == "falling")[
        : len(rows)
    ]


def chained(lengths: list[float], first: float, runs_down: bool) -> list[float]:
    """The edges of stretches that follow one another."""
    return list(accumulate((-each if runs_down else each for each in lengths), initial=first))


def lengths_of(table: TableLayout, reader: CellReader) -> list[float]:
    lengths = reader.required(table, Role.LENGTH)
    for row, length in zip(table.rows, lengths, strict=True):
        if length < 0:
            raise InputError(f"{table.sheet.at(row.number)}: the length {length:g} m is negative.")
    return lengths


def _names(table: TableLayout, role: Role) -> list[str]:
    if role not in table.columns:
        return [""] * len(table.rows)
    names = table.texts(table.columns[role].index)
    for row, name in zip(table.rows, names, strict=True):
        check_calculated(name, table.sheet.at(row.number))
    return names


def segment_names(table: TableLayout) -> list[tuple[str, str]]:
    return list(zip(_names(table, Role.FROM_STOP), _names(table, Role.TO_STOP), strict=True))


def _ends_of_rows(table: TableLayout, reader: CellReader, places: list[str]) -> list[StopRow]:
    """Each row runs from one stop to the next. Rows that name the same two stops share a run."""
    if not table.rows:
        return []
    if Role.START in table.columns and Role.END in table.columns:
        starts, ends = reader.required(table, Role.START), reader.required(table, Role.END)
    elif Role.LENGTH in table.columns:
        edges = chained(lengths_of(table, reader), table.starts_at or 0, table.towards == "falling")
        starts, ends = edges[:-1], edges[1:]
    else:
        raise InputError(
            f"{table.sheet.place}: the stops have no position. A mapping gives it as chainage, "
            "as start and end, or as length."
        )
    pairs = segment_names(table)
    stops = [StopRow(pairs[0][0], starts[0], places[0])]
    for index, (origin, destination) in enumerate(pairs):
        last = stops[-1]
        goes_on = index > 0 and bool(origin) and pairs[index] == pairs[index - 1]
        if abs(starts[index] - last.chainage) > 1e-3 or not (goes_on or origin == last.name):
            raise InputError(
                f"{places[index]}: this row does not start where the one above ends, at "
                f"{last.name or f'{last.chainage:.10g} m'}. List one direction, in order; a "
                "mapping can choose the rows."
            )
        if goes_on:
            stops.pop()
        stops.append(StopRow(destination, ends[index], places[index]))
    return stops
