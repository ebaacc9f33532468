"""Builds a line from tables whose layout is known. Nothing here guesses what a column is."""

from collections.abc import Sequence

from metarail.core.errors import InputError
from metarail.core.rail.draft import Draft, Row
from metarail.core.rail.tables.by_radius import limits_by_radius, lowest
from metarail.core.rail.tables.cells import CellReader
from metarail.core.rail.tables.layout import TableLayout
from metarail.core.rail.tables.roles import POSITIONS, Role
from metarail.core.rail.tables.spans import Extent, read_spans
from metarail.core.rail.tables.stops import read_stops, stop_tables
from metarail.core.units import plain

_REMARKS_LISTED = 10


def assemble(tables: Sequence[TableLayout], reader: CellReader, draft: Draft) -> Draft:
    """Fill `draft`. `tables` must include exactly one that gives the stops."""
    (of_stops,) = stop_tables(tables)
    draft.stops = read_stops(of_stops, reader)
    found: dict[str, list[list[Row]]] = {}
    for table in sorted(tables, key=lambda table: table is not of_stops):
        _note_reading(table, "stations" if table is of_stops else "", reader, draft)
        for kind, role in table.kinds.items() if table.rows else ():
            if kind != "limits by radius":
                found.setdefault(kind, []).append(_stretches(table, role, reader, draft))
    draft.gradients = [row for rows in found.get("gradients", []) for row in rows]
    draft.curves = [row for rows in found.get("curves", []) for row in rows]
    limits = [*found.get("limits", []), *found.get("limits on curves", [])]
    draft.limits_only_on_curves = not any(found.get("limits", []))
    limits += [
        _by_radius(each, reader, draft) for each in tables if "limits by radius" in each.kinds
    ]
    limits = [rows for rows in limits if rows]
    if len(limits) > 1:
        draft.notes.assume("Where two tables set a speed limit, the lower holds.")
        limits = [lowest(limits, draft.origin)]
    draft.limits = limits[0] if limits else []
    return draft


def _stretches(table: TableLayout, role: Role, reader: CellReader, draft: Draft) -> list[Row]:
    spans = read_spans(table, reader, draft.stops, draft.notes)
    values = _values(table, role, reader)
    if role is Role.GRADIENT:
        values = _signed(table, values)
    rows = [
        Row(start, end, value, table.sheet.at(row.number))
        for (start, end), value, row in zip(spans, values, table.rows, strict=True)
        if value is not None
    ]
    if role is Role.GRADIENT and not table.has_any(POSITIONS):
        # Such a row has no chainage, so it climbs in the direction in which it runs.
        falls = Extent.of(draft.stops).falls
        draft.stated_reading = draft.stated_reading or ("listed" if falls else "chainage")
        runs_down = falls and draft.stated_reading == "listed"
        return [
            row if (row.end < row.start) == runs_down else row._replace(value=-row.value)
            for row in rows
        ]
    return rows


def _values(table: TableLayout, role: Role, reader: CellReader) -> Sequence[float | None]:
    empty = table.columns[role].empty
    if empty is None:
        return reader.required(table, role)
    values = reader.values(table, role)
    if empty == "above":
        for index in range(1, len(values)):
            values[index] = values[index - 1] if values[index] is None else values[index]
    return values


def _signed(table: TableLayout, values: Sequence[float | None]) -> Sequence[float | None]:
    """Gradients that are positive uphill."""
    has_signs = any(value and value < 0 for value in values)
    if table.columns[Role.GRADIENT].positive == "downhill":
        values = [value and -value for value in values]
    column = table.columns.get(Role.RISE_OR_FALL)
    if column is None:
        return values
    signs = {plain(word): 1 for word in column.rise} | {plain(word): -1 for word in column.fall}
    signed, above = [], None
    for row, value, word in zip(table.rows, values, table.texts(column.index), strict=True):
        sign = signs.get(plain(word))
        if not word and table.columns[Role.GRADIENT].index not in row.cells:
            sign = above  # the gradient is that of the row above, and so is its sign
        if value and sign is None:
            raise InputError(
                f"{table.sheet.at(row.number)}: {word!r} under {column.label} says neither rise "
                "nor fall, and the gradient is not 0."
            )
        if value and sign and has_signs and sign * value < 0:
            raise InputError(
                f"{table.sheet.at(row.number)}: {word!r} under {column.label} contradicts the "
                "sign of the gradient. Correct one of them, or say in a mapping which holds."
            )
        signed.append(sign * abs(value) if value and sign else value)
        above = sign
    return signed


def _by_radius(table: TableLayout, reader: CellReader, draft: Draft) -> list[Row]:
    radii, limits = (reader.required(table, role) for role in (Role.RADIUS, Role.LIMIT))
    places = [table.sheet.at(row.number) for row in table.rows]
    draft.notes.assume(f"Speed limits were taken from the curves' radii, by {table.sheet.label}.")
    return limits_by_radius(draft.curves, list(zip(radii, limits, places, strict=True)))


def unit_label(table: TableLayout, role: Role, subject: str = "") -> str:
    """How notes name a column, as in "chainage of curves"."""
    if "limits by radius" in table.kinds:
        return "radius of limits" if role is Role.RADIUS else "limit by radius"
    if role in table.kinds.values():
        return role.value
    subject = subject or next(iter(table.kinds), "stations")
    return f"{'chainage' if role in POSITIONS else 'length'} of {subject}"


def _note_reading(table: TableLayout, subject: str, reader: CellReader, draft: Draft) -> None:
    notes, sheet = draft.notes, table.sheet
    for role, column in table.columns.items():
        figures = reader.figures(table, role) if role.units else []
        shown = f"{column.unit} (assumed)" if column.is_unit_assumed else column.unit
        units = dict.fromkeys(each.unit or shown for each in figures if each)
        if any(units):
            notes.units[unit_label(table, role, subject)] = ", ".join(filter(None, units))
    if sheet.code_page:
        notes.assume(
            f"{sheet.label} is not Unicode, and was read as {sheet.code_page}. If names look "
            "wrong, set encoding in a mapping."
        )
    if table.remarks:
        numbers = ", ".join(str(row.number) for row in table.remarks[:_REMARKS_LISTED])
        notes.ignore(f"remarks and repeated headers in {sheet.label} (rows {numbers})")
