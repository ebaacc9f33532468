"""A sheet as one table of named columns, for `metarail.read_table`."""

import re
from pathlib import Path

from metarail import InputError, Notes
from metarail_tables.checks import note_unread
from metarail_tables.columns import FORCE, LENGTH, POWER, SPEED, Role, plain, size_of, unit_in
from metarail_tables.sheets import sheet_named, sheets_of, text_of
from metarail_tables.table import Column, table_below_header

_KINDS = (LENGTH, SPEED, FORCE, POWER)
_UNITS = LENGTH | SPEED | FORCE | POWER


class PlainTable:
    def __init__(self, path: Path, title: str | None, notes: Notes) -> None:
        sheet = sheet_named(sheets_of(path), title, str(path))
        if not (sheet.rows and (table := table_below_header(sheet, notes)).rows):
            raise InputError(f"{sheet.place} is empty. It needs a header, and rows below that.")
        texts = [each for each in table.headings.values() if each]
        if table.above and all(
            unit_in(each, _UNITS) == plain(each).strip("()[]-") for each in texts
        ):
            for at, name in table.above.pop().cells.items():  # the header's row holds only units
                table.headings[at] = f"{text_of(name)} {table.headings.get(at, '')}".strip()
        if table.header_row and sheet.delimiter == "," and not table.headings[max(table.headings)]:
            raise InputError(f"{sheet.place}: there are more cells than headers. Look for commas.")
        note_unread(table)
        self._table, self.headers = table, list(table.headings.values())
        self.places = [sheet.at(row.number) for row in table.rows]

    def has(self, column: str | int) -> bool:
        return bool(self._found(column))

    def texts(self, column: str | int) -> list[str]:
        return self._table.texts(self._column(column).index)

    def numbers(
        self,
        unit: str,
        column: str | int | None = None,
        *,
        given_in: str = "",
        empty: float | None = None,
    ) -> list[float]:
        table, units = self._table, next((each for each in _KINDS if unit in each), {unit: 1.0})
        stated = {at: unit_in(text, _UNITS | units) for at, text in table.headings.items()}
        fitting = [at for at, name in stated.items() if name in map(plain, units)]
        if column is None and len(fitting) != 1:
            raise InputError(
                f"{table.top}: {len(fitting) or 'no'} headers state a unit such as {unit}. Say "
                f"which column to read, of {', '.join(map(repr, self.headers))}."
            )
        used, numbers = self._column(fitting[0] + 1 if column is None else column), []
        default = given_in or stated.get(used.index) or ("" if units in _KINDS else unit)
        role = Role.LIMIT if units is SPEED else Role.CHAINAGE
        for figure, place in zip(table.figures(role, used), self.places, strict=True):
            if figure and (own := figure.unit or default):
                numbers.append(figure.number * (size_of(own, units, place) / units[unit]))
            elif not figure and empty is not None:
                numbers.append(empty)
            else:
                cause = (
                    f"has no unit. Put one in the header, as in ({unit})" if figure else "is empty"
                )
                raise InputError(f"{place}: the cell under {used.label} {cause}.")
        return numbers

    def _found(self, column: str | int) -> list[int]:
        """A header matches with its unit or without."""
        return [
            at
            for at, text in self._table.headings.items()
            if plain(str(column)) in (plain(text), plain(re.split("[([（,]", text)[0]))
            or column == at + 1
        ]

    def _column(self, column: str | int) -> Column:
        found = self._found(column)
        at = found[0] if len(found) == 1 else self._table.index(column, self._table.sheet.place)
        return Column(at, self._table.headings.get(at, ""))
