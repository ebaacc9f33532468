"""Builds a line from its tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from metarail.errors import InputError
from metarail.rail import unit_names
from metarail.rail.draft import Draft, Row, StopRow, check_stop_count
from metarail.rail.tables import unstated_units
from metarail.rail.tables.by_radius import limits_by_radius, lowest
from metarail.rail.tables.cells import Cells, Figure, decimal_marks
from metarail.rail.tables.grid import Grid, Table
from metarail.rail.tables.headers import Role
from metarail.rail.tables.survey import tables_by_kind
from metarail.rail.tables.unstated_units import METRE

_Guess = Callable[[Sequence[Figure], str], float]
_GUESSES: dict[Role, _Guess] = {
    Role.CHAINAGE: unstated_units.of_stops,
    Role.GRADIENT: unstated_units.of_gradients,
    Role.LIMIT: unstated_units.of_limits,
    Role.RADIUS: lambda _figures, _place: METRE,
    Role.LENGTH: lambda _figures, _place: METRE,
}


def tables_draft(grids: list[Grid], origin: str, format: str, name: str) -> Draft:
    return _Assembly(grids, Draft(origin, format, name)).finished()


class _Assembly:
    def __init__(self, grids: list[Grid], draft: Draft) -> None:
        self.draft, self.notes = draft, draft.notes
        self.tables = tables_by_kind(grids, draft.origin, self.notes)
        self.marks = {table.grid.label: decimal_marks(table) for table in self.tables.values()}
        self.guesses: list[str] = []
        self.unit_of_stops = METRE

    def finished(self) -> Draft:
        draft = self.draft
        draft.stops = self._stops()
        draft.gradients = self._stretches("gradients", Role.GRADIENT)
        draft.curves = self._stretches("curves", Role.RADIUS)
        draft.limits = self._limits()
        if self.guesses:
            listed = ", ".join(dict.fromkeys(self.guesses))
            self.notes.assume(
                f"Some columns state no unit, and were read with {listed}. Put the units in the "
                "headers to confirm.",
                warn=True,
            )
        return draft

    def _stops(self) -> list[StopRow]:
        table = self.tables["stations"]
        check_stop_count(len(table.rows), table.grid.place)
        figures = self._cells(table).column(Role.CHAINAGE)
        unit = self._unit(figures, Role.CHAINAGE, "chainage of stations", table)
        self.unit_of_stops = figures[0].unit or unit
        chainages = [figure.si(unit) for figure in figures]
        heading = table.columns[Role.CHAINAGE].heading
        if heading.lower().startswith("distance") and sorted(chainages) not in (
            chainages,
            chainages[::-1],
        ):
            raise InputError(
                f"{table.grid.place}: {heading!r} goes up and down, so it may be the distance "
                "between stops. Give the distance along the line, under the header 'Chainage'."
            )
        names = (row.cells.get(table.columns[Role.NAME].position, "") for row in table.rows)
        return [
            StopRow(name if isinstance(name, str) else f"{name:.15g}", chainage, figure.place)
            for name, chainage, figure in zip(names, chainages, figures, strict=True)
        ]

    def _limits(self) -> list[Row]:
        found = [self._stretches(kind, Role.LIMIT) for kind in ("limits", "limits on curves")]
        self.draft.limits_only_on_curves = not found[0]
        if table := self.tables.get("limits by radius"):
            cells = self._cells(table)
            radii = self._values(cells, Role.RADIUS, "radius of limits")
            limits = self._values(cells, Role.LIMIT, "limit by radius")
            places = map(table.grid.at, table.rows)
            rules = list(zip(radii, limits, places, strict=True))
            found.append(limits_by_radius(self.draft.curves, rules))
            self.notes.assume(
                f"Speed limits were taken from the curves' radii, by {table.grid.label}."
            )
        found = [rows for rows in found if rows]
        if len(found) > 1:
            self.notes.assume("Where two tables set a speed limit, the lower holds.")
            return lowest(found, self.draft.origin)
        return found[0] if found else []

    def _stretches(self, kind: str, role: Role) -> list[Row]:
        table = self.tables.get(kind)
        if table is None or not table.rows:
            return []
        spans = self._spans(table, kind)
        # In a table of several things, an empty cell means that the row is about the others.
        position = table.columns[role].position
        is_shared = len(table.kinds) > 1
        given = [not is_shared or position in row.cells for row in table.rows]
        table = replace(
            table, rows=[row for row, keep in zip(table.rows, given, strict=True) if keep]
        )
        values = self._values(self._cells(table), role, role.value)
        kept = (span for span, keep in zip(spans, given, strict=True) if keep)
        return [
            Row(start, end, value, table.grid.at(row))
            for (start, end), value, row in zip(kept, values, table.rows, strict=True)
        ]

    def _spans(self, table: Table, kind: str) -> list[tuple[float, float]]:
        cells, columns = self._cells(table), table.columns
        starts = cells.column(Role.START if Role.START in columns else Role.CHAINAGE)
        ends = cells.column(Role.END) if Role.END in columns else []
        chainages = [stop.chainage for stop in self.draft.stops]
        low, high = min(chainages), max(chainages)
        unit = self._unit(
            starts + ends,
            Role.CHAINAGE,
            f"chainage of {kind}",
            table,
            lambda bare, _: unstated_units.of_stretches(bare, low, high, self.unit_of_stops),
            expected=self.unit_of_stops,
        )
        firsts = [figure.si(unit) for figure in starts]
        if ends:
            return [(first, end.si(unit)) for first, end in zip(firsts, ends, strict=True)]
        if Role.LENGTH in columns:
            lengths = self._values(cells, Role.LENGTH, f"length of {kind}")
            onward = -1 if self._runs_down(firsts) else 1
            return [(at, at + onward * length) for at, length in zip(firsts, lengths, strict=True)]
        return self._until_the_next(table, firsts, low, high)

    def _runs_down(self, starts: list[float]) -> bool:
        """Whether a table follows stops whose chainage falls."""
        stops = self.draft.stops
        return stops[0].chainage > stops[-1].chainage and starts == sorted(starts, reverse=True)

    def _until_the_next(
        self, table: Table, starts: list[float], low: float, high: float
    ) -> list[tuple[float, float]]:
        if table.other_columns:
            raise InputError(
                f"{table.grid.place}: no column gives the end of a stretch. If "
                f"{table.other_columns[0]!r} does, call it 'End'; if each row holds until the "
                "next, remove the columns that are not needed."
            )
        runs_down = self._runs_down(starts) and starts[0] > low
        ordered = sorted(set(starts), reverse=runs_down)
        last = min(low, ordered[-1]) if runs_down else max(high, ordered[-1])
        following = dict(zip(ordered, [*ordered[1:], last], strict=True))
        self.notes.assume(
            f"Each row of {table.grid.label} was taken to hold until the next, towards "
            f"{'falling' if runs_down else 'rising'} chainage.",
            warn=self.draft.stops[0].chainage > low,
        )
        return [(start, following[start]) for start in starts]

    def _cells(self, table: Table) -> Cells:
        alike = (
            self.marks[each.grid.label]
            for each in self.tables.values()
            if each.grid.delimiter == table.grid.delimiter
        )
        marks = self.marks[table.grid.label] or set().union(*alike)
        return Cells(table, marks, self.notes)

    def _values(self, cells: Cells, role: Role, label: str) -> list[float]:
        figures = cells.column(role)
        if role is Role.GRADIENT:
            unstated_units.check_one_gradient_unit(figures)
        unit = self._unit(figures, role, label, cells.table)
        return [figure.si(unit) for figure in figures]

    def _unit(
        self,
        figures: list[Figure],
        role: Role,
        label: str,
        table: Table,
        guess: _Guess | None = None,
        expected: float | None = None,
    ) -> float:
        """The unit for figures that have none. Any but the `expected` one is warned of."""
        stated = dict.fromkeys(figure.unit for figure in figures if figure.unit)
        names = [unit_names.name_of(unit, role.units) for unit in stated]
        bare = [figure for figure in figures if figure.unit is None]
        unit = 1.0
        if any(figure.number for figure in bare) or (bare and role is Role.LIMIT):
            if len(stated) == 1 and role in (Role.GRADIENT, Role.LIMIT):
                unit = next(iter(stated))
            else:
                unit = (guess or _GUESSES[role])(bare, table.grid.place)
            name = unit_names.name_of(unit, role.units)
            names = [*(each for each in names if each != name), f"{name} (assumed)"]
            if unit != expected:
                self.guesses.append(
                    f"{label} in {name}"
                    if unit != 1 or role != Role.GRADIENT
                    else "gradient as a ratio"
                )
        if names:
            self.notes.units[label] = ", ".join(names)
        return unit
