"""Builds a line from tables whose layout is known. Nothing here guesses what a column is."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple, Self, TypeAlias

from metarail import Draft, InputError, Notes, suggestion
from metarail_tables.columns import POSITIONS, SEGMENT, SPACINGS, Role, plain
from metarail_tables.layout import CellReader, TableLayout, check_calculated

Span: TypeAlias = tuple[float, float]
_REMARKS_LISTED = 10


def stop_tables(tables: Sequence[TableLayout]) -> list[TableLayout]:
    """The tables that list stops, or else those that run from stop to stop."""
    lists = [
        table
        for table in tables
        if Role.STOP in table.columns or not (table.has_values or table.has_any(SEGMENT))
    ]
    segments = [table for table in tables if table.has_any(SEGMENT)]
    return lists or [table for table in segments if table.has_any((Role.LENGTH, Role.END))][:1]


def read_stops(table: TableLayout, reader: CellReader) -> list[Draft.Stop]:
    places = [table.sheet.at(row.number) for row in table.rows]
    if Role.STOP not in table.columns and not table.has_any((Role.CHAINAGE, *SPACINGS)):
        stops = _ends_of_rows(table, reader, places)
    else:
        chainages = row_chainages(table, reader)
        stops = list(map(Draft.Stop, _names(table, Role.STOP), chainages, places))
        if table.has_values:  # the other rows are places where the track changes
            stops = [stop for stop in stops if stop.name]
    if len(stops) < 2:
        raise InputError(
            f"{table.sheet.place}: a line needs 2 stops or more, and this has {len(stops)}."
        )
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


def _ends_of_rows(table: TableLayout, reader: CellReader, places: list[str]) -> list[Draft.Stop]:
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
    stops = [Draft.Stop(pairs[0][0], starts[0], places[0])]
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
        stops.append(Draft.Stop(destination, ends[index], places[index]))
    return stops


class Extent(NamedTuple):
    """The chainage of the first and the last stop."""

    low: float
    high: float
    falls: bool

    @classmethod
    def of(cls, stops: Sequence[Draft.Stop]) -> Self:
        chainages = [stop.chainage for stop in stops]
        return cls(min(chainages), max(chainages), chainages[0] > chainages[-1])


def metres(length: float) -> str:
    return f"{length:.10g} m"


def nearly(length: float, other: float) -> bool:
    """Whether two lengths agree within 10 m plus 0.5 %, which allows for rounded figures."""
    return abs(length - other) <= 10 + 0.005 * abs(other)


def read_spans(
    table: TableLayout, reader: CellReader, stops: Sequence[Draft.Stop], notes: Notes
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
    table: TableLayout, reader: CellReader, stops: Sequence[Draft.Stop], notes: Notes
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


def _between_stops(
    table: TableLayout, reader: CellReader, stops: Sequence[Draft.Stop]
) -> list[Span]:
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


def limits_by_radius(
    curves: list[Draft.Row], rules: list[tuple[float, float, str]]
) -> list[Draft.Row]:
    """`rules` are radius, limit and place. A curve takes the rule of the next smaller radius."""
    rules = sorted(rule for rule in rules if rule[0])
    for before, after in pairwise(rules):
        if before[0] == after[0] and before[1] != after[1]:
            raise InputError(f"{after[2]}: the radius {after[0]:g} m is given two limits.")
    radii = [radius for radius, _, _ in rules]
    limits = []
    for curve in curves if rules else ():
        if curve.value:
            index = bisect_right(radii, abs(curve.value)) - 1
            if index < 0:
                raise InputError(
                    f"{curve.place}: the radius {abs(curve.value):g} m has no speed limit, since "
                    f"the smallest that has one is {radii[0]:g} m ({rules[0][2]})."
                )
            limits.append(Draft.Row(curve.start, curve.end, *rules[index][1:]))
    return limits


def assemble(tables: Sequence[TableLayout], reader: CellReader, draft: Draft) -> Draft:
    """Fill `draft`. `tables` must include exactly one that gives the stops."""
    (of_stops,) = stop_tables(tables)
    draft.stops = read_stops(of_stops, reader)
    found: dict[str, list[list[Draft.Row]]] = {}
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
    draft.limits, *draft.more_limits = [rows for rows in limits if rows] or [[]]
    return draft


def _stretches(table: TableLayout, role: Role, reader: CellReader, draft: Draft) -> list[Draft.Row]:
    spans = read_spans(table, reader, draft.stops, draft.notes)
    values = _values(table, role, reader)
    if role is Role.GRADIENT:
        values = _signed(table, values)
    rows = [
        Draft.Row(start, end, value, table.sheet.at(row.number))
        for (start, end), value, row in zip(spans, values, table.rows, strict=True)
        if value is not None
    ]
    if role is Role.GRADIENT and not table.has_any(POSITIONS):
        # Such a row has no chainage, so it climbs in the direction in which it runs.
        falls = Extent.of(draft.stops).falls
        draft.gradients_follow = draft.gradients_follow or ("listed" if falls else "chainage")
        runs_down = falls and draft.gradients_follow == "listed"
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


def _by_radius(table: TableLayout, reader: CellReader, draft: Draft) -> list[Draft.Row]:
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
    for text in sheet.decoding.assumed:
        notes.assume(f"{text} Or set encoding in a mapping.")
    if table.remarks:
        numbers = ", ".join(str(row.number) for row in table.remarks[:_REMARKS_LISTED])
        notes.ignore(f"remarks and repeated headers in {sheet.label} (rows {numbers})")
