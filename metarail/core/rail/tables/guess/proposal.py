"""The layouts that were guessed, and the doubts about them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from metarail.core.errors import InputError
from metarail.core.rail.draft import Notes
from metarail.core.rail.tables.cells import CellReader
from metarail.core.rail.tables.guess.headers import ColumnHeading, heading
from metarail.core.rail.tables.layout import ColumnUse, TableLayout
from metarail.core.rail.tables.roles import Role
from metarail.core.rail.tables.sheet import SheetRow


@dataclass(eq=False)
class FoundTable(TableLayout):
    """`headings` has every column of the table's part of the sheet, used or not."""

    headings: dict[int, str] = field(default_factory=dict)
    above: list[SheetRow] = field(default_factory=list)
    explained: set[int] = field(default_factory=set)

    @property
    def top(self) -> str:
        return self.sheet.at(self.header_row) if self.header_row else self.sheet.place

    @property
    def spare(self) -> list[ColumnUse]:
        used = {column.index for column in self.columns.values()}
        return [ColumnUse(*each) for each in self.headings.items() if each[0] not in used]

    def parsed(self, role: Role) -> ColumnHeading:
        return heading(self.columns[role].heading) or ColumnHeading(role)

    def rename(self, old: Role, new: Role) -> None:
        self.columns[new] = self.columns.pop(old)

    def set_aside(self, *roles: Role) -> None:
        """Stop using columns that are known to add nothing."""
        for role in roles:
            if role in self.columns:
                self.explained.add(self.columns.pop(role).index)


class Doubt(NamedTuple):
    """`key` is the line of the table's mapping that settles it."""

    text: str
    table: TableLayout | None
    key: str


class Proposal:
    """`rivals` are tables that the user may prefer. `faults` are errors in the data itself."""

    def __init__(self, origin: str, notes: Notes) -> None:
        self.origin = origin
        self.notes = notes
        self.tables: list[FoundTable] = []
        self.rivals: list[FoundTable] = []
        self.doubts: list[Doubt] = []
        self.faults: list[InputError] = []
        self.assumed_units: list[str] = []
        self.is_loop = False
        self.reader = CellReader(self.tables, notes)

    def doubt(self, text: str, table: TableLayout | None = None, key: str = "") -> None:
        # The first doubt about a line of the mapping is the cause of any others.
        if not any(text == each.text or (key and (table, key) == each[1:]) for each in self.doubts):
            self.doubts.append(Doubt(text, table, key))

    def numbers(self, table: TableLayout, role: Role, column: ColumnUse) -> list[float | None]:
        """A column as it is written, or nothing if it does not hold numbers."""
        try:
            figures = self.reader.figures(table, role, column)
        except InputError:
            return []
        return [each.number if each else None for each in figures] if any(figures) else []
