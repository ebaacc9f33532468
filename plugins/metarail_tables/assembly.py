"""Builds a line from tables whose layout is known. Nothing here guesses what a column is."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple, Self, TypeAlias

from metarail import Draft, InputError, suggestion
from metarail_tables.columns import POSITIONS, SEGMENT, SPACINGS, Role, plain
from metarail_tables.table import DASHES, Table, check_calculated

Span: TypeAlias = tuple[float, float]


def stop_tables(tables: Sequence[Table]) -> list[Table]:
    """The tables that list stops, or else those that run from stop to stop."""
    lists = [
        table
        for table in tables
        if Role.STOP in table.columns or not (table.has_values or table.has_any(SEGMENT))
    ]
    segments = [table for table in tables if table.has_any(SEGMENT)]
    return lists or [table for table in segments if table.has_any((Role.LENGTH, Role.END))][:1]


def read_stops(table: Table) -> list[Draft.Stop]:
    places = [table.sheet.at(row.number) for row in table.rows]
    if Role.STOP not in table.columns and not table.has_any((Role.CHAINAGE, *SPACINGS)):
        stops = _ends_of_rows(table, places)
    else:
        chainages = row_chainages(table)
        names = ["" if name in DASHES else name for name in _names(table, Role.STOP)]
        stops = [
            stop
            for stop, row in zip(map(Draft.Stop, names, chainages, places), table.rows, strict=True)
            # In a table of the track, a row with no name is a place where the track changes.
            if (stop.name or not table.has_values) and table.matches(row, table.stop_where)
        ]
    if len(stops) < 2:
        raise InputError(
            f"{table.sheet.place}: a line needs 2 stops or more, and this has {len(stops)}."
        )
    if table.has_any((Role.STOP, *SEGMENT)):
        return stops
    return [stop._replace(name=f"S{number}") for number, stop in enumerate(stops, 1)]


def row_chainages(table: Table) -> list[float]:
    """Where each row of a list of stops is."""
    if Role.CHAINAGE in table.columns:
        return table.required(Role.CHAINAGE)
    role = next((role for role in SPACINGS if role in table.columns), None)
    if role is None:
        raise InputError(
            f"{table.sheet.place}: the stops have no position. A mapping gives it as chainage, "
            "from_previous or to_next."
        )
    spacings, rows = table.values(role), table.rows
    inner = slice(1, None) if role is Role.FROM_PREVIOUS else slice(-1)
    for row, spacing in zip(rows[inner], spacings[inner], strict=True):
        if spacing is None or spacing <= 0:
            raise InputError(
                f"{table.sheet.at(row.number)}: {table.columns[role].label} should give a distance "
                "above 0."
            )
    steps = [each or 0.0 for each in spacings[inner]]
    return _chained(steps, table.starts_at or 0.0, table.towards == "falling")[: len(rows)]


def _chained(lengths: list[float], first: float, runs_down: bool) -> list[float]:
    """The edges of stretches that follow one another."""
    return list(accumulate((-each if runs_down else each for each in lengths), initial=first))


def _lengths_of(table: Table) -> list[float]:
    lengths = table.required(Role.LENGTH)
    for row, length in zip(table.rows, lengths, strict=True):
        if length < 0:
            raise InputError(f"{table.sheet.at(row.number)}: the length {length:g} m is negative.")
    return lengths


def _names(table: Table, role: Role) -> list[str]:
    if role not in table.columns:
        return [""] * len(table.rows)
    names = table.texts(table.columns[role].index)
    for row, name in zip(table.rows, names, strict=True):
        check_calculated(name, table.sheet.at(row.number))
    return names


def _segment_names(table: Table) -> list[tuple[str, str]]:
    return list(zip(_names(table, Role.FROM_STOP), _names(table, Role.TO_STOP), strict=True))


def _ends_of_rows(table: Table, places: list[str]) -> list[Draft.Stop]:
    """Each row runs from one stop to the next. Rows that name the same two stops share a run."""
    if not table.rows:
        return []
    if Role.START in table.columns and Role.END in table.columns:
        starts, ends = table.required(Role.START), table.required(Role.END)
    elif Role.LENGTH in table.columns:
        edges = _chained(_lengths_of(table), table.starts_at or 0, table.towards == "falling")
        starts, ends = edges[:-1], edges[1:]
    else:
        raise InputError(
            f"{table.sheet.place}: the stops have no position. A mapping gives it as chainage, "
            "as start and end, or as length."
        )
    pairs = _segment_names(table)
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


def is_in_order(numbers: list[float]) -> bool:
    return sorted(numbers) in (numbers, numbers[::-1])


def nearly(length: float, other: float) -> bool:
    """Whether two lengths agree within 10 m plus 0.5 %, which allows for rounded figures."""
    return abs(length - other) <= 10 + 0.005 * abs(other)


def read_spans(table: Table, stops: Sequence[Draft.Stop]) -> list[Span]:
    columns, extent = table.columns, Extent.of(stops)
    if Role.START in columns and Role.END in columns:
        starts, ends = (table.required(role) for role in (Role.START, Role.END))
        return list(zip(starts, ends, strict=True))
    roles = (Role.START, Role.END, Role.CENTRE, Role.CHAINAGE)
    anchor = next((role for role in roles if role in columns), None)
    if anchor is None:
        return _without_positions(table, stops)
    positions = table.required(anchor)
    follows_stops = extent.falls and positions == sorted(positions, reverse=True)
    runs_down = table.towards == "falling" if table.towards else follows_stops
    if Role.LENGTH in columns:
        if runs_down and not table.towards and anchor is not Role.CENTRE:
            table.notes.assume(
                f"The lengths in {table.sheet.label} were measured towards falling chainage.",
                warn=True,
            )
        lengths = [-each if runs_down else each for each in _lengths_of(table)]
        before = {Role.CENTRE: 0.5, Role.END: 1.0}.get(anchor, 0.0)
        return [
            (at - before * length, at + (1 - before) * length)
            for at, length in zip(positions, lengths, strict=True)
        ]
    if anchor is Role.CENTRE:
        raise InputError(f"{table.sheet.place}: a stretch needs a length beside its centre.")
    if not table.towards:
        runs_down = runs_down and positions[0] > extent.low
    table.notes.assume(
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


def _without_positions(table: Table, stops: Sequence[Draft.Stop]) -> list[Span]:
    if table.has_any(SEGMENT):
        return _between_stops(table, stops)
    if table.has_any(SPACINGS):  # a row's values go with its distance
        edges = row_chainages(table)
        looks_back = Role.FROM_PREVIOUS in table.columns
        return list(pairwise([edges[0], *edges] if looks_back else [*edges, edges[-1]]))
    extent = Extent.of(stops)
    runs_down = table.towards == "falling" if table.towards else extent.falls
    first = extent.high if runs_down else extent.low
    first = first if table.starts_at is None else table.starts_at
    edges = _chained(_lengths_of(table), first, runs_down)
    table.notes.assume(
        f"The lengths in {table.sheet.label} were laid end to end, from {first:.10g} to "
        f"{metres(edges[-1])}."
    )
    return list(pairwise(edges))


def _between_stops(table: Table, stops: Sequence[Draft.Stop]) -> list[Span]:
    """Rows that name the same two stops share the run between them, by their lengths."""
    names = [plain(stop.name) for stop in stops]
    lengths = _lengths_of(table) if Role.LENGTH in table.columns else []
    spans: list[Span] = []
    for pair, same in groupby(_segment_names(table)):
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
            spans += pairwise([*_chained(parts, start, end < start)[:-1], end])
        else:
            raise InputError(
                f"{place}: the length from {pair[0]} to {pair[1]} is {metres(sum(parts))}, but "
                f"those stops are {metres(abs(end - start))} apart. Correct one of them, or leave "
                "the length out of a mapping."
            )
    return spans


def _limits_by_radius(table: Table, curves: list[Draft.Row]) -> list[Draft.Row]:
    """A curve takes the limit of its radius, or of the next smaller one."""
    table.notes.assume(f"Speed limits were taken from the curves' radii, by {table.sheet.label}.")
    places = (table.sheet.at(row.number) for row in table.rows)
    given = zip(table.required(Role.RADIUS), table.required(Role.LIMIT), places, strict=True)
    rules = sorted(rule for rule in given if rule[0])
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


def assemble(tables: Sequence[Table], of_stops: Table, draft: Draft) -> None:
    draft.stops = read_stops(of_stops)
    found: dict[str, list[list[Draft.Row]]] = {}
    for table in sorted(tables, key=lambda table: table is not of_stops):
        _note_units(table, "stations" if table is of_stops else "")
        for kind, role in table.kinds.items() if table.rows else ():
            if kind != "limits by radius":
                found.setdefault(kind, []).append(_stretches(table, role, draft))
    draft.gradients = [row for rows in found.get("gradients", []) for row in rows]
    draft.curves = [row for rows in found.get("curves", []) for row in rows]
    limits = [*found.get("limits", []), *found.get("limits on curves", [])]
    draft.limits_only_on_curves = not any(found.get("limits", []))
    limits += [
        _limits_by_radius(each, draft.curves) for each in tables if "limits by radius" in each.kinds
    ]
    draft.limits, *draft.more_limits = [rows for rows in limits if rows] or [[]]


def _stretches(table: Table, role: Role, draft: Draft) -> list[Draft.Row]:
    spans = read_spans(table, draft.stops)
    values = _values(table, role)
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


def _values(table: Table, role: Role) -> Sequence[float | None]:
    empty = table.columns[role].empty
    if empty is None:
        return table.required(role)
    values = table.values(role)
    if empty == "above":
        for index in range(1, len(values)):
            values[index] = values[index - 1] if values[index] is None else values[index]
    return values


def _signed(table: Table, values: Sequence[float | None]) -> Sequence[float | None]:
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
        if value and (sign is None or (has_signs and sign * value < 0)):
            cause = "contradicts the gradient's sign" if sign else "says neither rise nor fall"
            raise InputError(
                f"{table.sheet.at(row.number)}: {word!r} under {column.label} {cause}."
            )
        signed.append(sign * abs(value) if value and sign else value)
        above = sign
    return signed


def unit_label(table: Table, role: Role, subject: str = "") -> str:
    """How notes name a column, as in "chainage of curves"."""
    if "limits by radius" in table.kinds:
        return "radius of limits" if role is Role.RADIUS else "limit by radius"
    if role in table.kinds.values():
        return role.value
    subject = subject or next(iter(table.kinds), "stations")
    return f"{'chainage' if role in POSITIONS else 'length'} of {subject}"


def _note_units(table: Table, subject: str) -> None:
    for role, column in table.columns.items():
        figures = table.figures(role) if role.units else []
        shown = f"{column.unit} (assumed)" if column.is_unit_assumed else column.unit
        units = dict.fromkeys(each.unit or shown for each in figures if each)
        if any(units):
            table.notes.units[unit_label(table, role, subject)] = ", ".join(filter(None, units))
