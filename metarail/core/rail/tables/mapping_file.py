"""The mapping file, which says what each column of a user's tables holds."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from metarail.core.errors import InputError, suggestion
from metarail.core.rail import line_file
from metarail.core.rail.draft import Draft, GradientReading
from metarail.core.rail.tables import sources
from metarail.core.rail.tables.assembly import assemble
from metarail.core.rail.tables.cells import CellReader
from metarail.core.rail.tables.guess.headers import heading
from metarail.core.rail.tables.layout import ColumnUse, EmptyMeaning, Slope, TableLayout, Towards
from metarail.core.rail.tables.reader import guessed_draft
from metarail.core.rail.tables.roles import LENGTHS, POSITIONS, SEGMENT, SPACINGS, VALUES, Role
from metarail.core.rail.tables.sheet import MOST_COLUMNS, MOST_SHEETS, RawSheet, text_of
from metarail.core.rail.tables.stops import stop_tables
from metarail.core.text_files import expanded
from metarail.core.units import plain
from metarail.core.validation import Strict, validated

# `stop = "Name"` is short for `stop = { column = "Name" }`.
_COLUMN_ALONE = BeforeValidator(
    lambda value: value if isinstance(value, dict) else {"column": value}
)


class _TextColumn(Strict):
    column: str | int


class _SignColumn(_TextColumn):
    rise: list[str] = Field(default_factory=list)
    fall: list[str] = Field(default_factory=list)


class _Selection(_TextColumn):
    values: list[str]


class _NumberColumn(_TextColumn):
    unit: str | None = None


class _ValueColumn(_NumberColumn):
    empty: EmptyMeaning | None = None


class _GradientColumn(_ValueColumn):
    positive: Slope | None = None


_Names = Annotated[_TextColumn, _COLUMN_ALONE]
_Numbers = Annotated[_NumberColumn, _COLUMN_ALONE]
_Values = Annotated[_ValueColumn, _COLUMN_ALONE]


class _MappedTable(Strict):
    file: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    header_row: int = Field(1, ge=0)
    first_row: int | None = Field(None, ge=1)
    last_row: int | None = Field(None, ge=1)
    skip_rows: list[int] = Field(default_factory=list)
    where: list[_Selection] = Field(default_factory=list)
    towards: Towards | None = None
    starts_at_m: float | None = None
    stop: _Names | None = None
    from_stop: _Names | None = None
    to_stop: _Names | None = None
    chainage: _Numbers | None = None
    from_previous: _Numbers | None = None
    to_next: _Numbers | None = None
    start: _Numbers | None = None
    centre: _Numbers | None = None
    end: _Numbers | None = None
    length: _Numbers | None = None
    gradient: Annotated[_GradientColumn, _COLUMN_ALONE] | None = None
    rise_or_fall: _SignColumn | None = None
    limit: _Values | None = None
    radius: _Values | None = None


class _MappingFile(line_file.Heading):
    path: str = "."
    encoding: str | None = None
    gradients_follow: GradientReading | None = None
    loop: bool = False
    tables: list[_MappedTable] = Field(default_factory=list, max_length=MOST_SHEETS)


def mapped_draft(content: Mapping[str, Any], origin: str, name: str, folder: Path) -> Draft:
    """The line that a mapping in `folder` describes. With no tables listed, they are guessed."""
    file = validated(_MappingFile, content, origin)
    data = beside(folder, file.path)
    draft = Draft(origin, line_file.MAPPING, file.name or name, file.source)
    draft.stated_reading, draft.is_loop = file.gradients_follow, file.loop
    if not file.tables:
        return guessed_draft(data, draft, file.encoding, shown_path=file.path)
    opened: dict[tuple[Path, str | None, str | None], list[RawSheet]] = {}
    tables = []
    for number, entry in enumerate(file.tables, 1):
        place = f"{origin}, tables[{number}]"
        if entry.file is None and data.is_dir():
            raise InputError(f"{place}: the key 'file' is missing.")
        path = beside(data.parent if data.is_file() else data, entry.file) if entry.file else data
        key = path, entry.encoding or file.encoding, entry.delimiter
        if path.is_dir() or entry.delimiter in ("\n", "\r", '"'):
            raise InputError(f"{place}: 'file' should name a file, and 'delimiter' a separator.")
        if key not in opened:
            opened[key] = sources.sheets_of(*key)
        tables.append(_layout(entry, _sheet(opened[key], entry.sheet, place), place))
        _note_unused(tables[-1], draft)
    count = len(stop_tables(tables))
    if count != 1:
        raise InputError(
            f"{origin}: one table should give the stops, and {count} do. Such a table has the keys "
            "stop and chainage, or no gradient, limit or radius."
        )
    return assemble(tables, CellReader(tables, draft.notes), draft)


def beside(folder: Path, name: str) -> Path:
    # A mapping written on Windows should work elsewhere too.
    return folder / expanded(name.replace("\\", "/").replace("\0", ""))


def _sheet(sheets: list[RawSheet], title: str | None, place: str) -> RawSheet:
    if title is None and len(sheets) == 1:
        return sheets[0]
    for sheet in sheets:
        if sheet.title == title and not sheet.delimiter:
            return sheet
    if sheets and sheets[0].delimiter:
        raise InputError(f"{place}: {sheets[0].label} is a CSV file, which has no sheets.")
    cause = f"there is no sheet {title!r}" if title else "the key 'sheet' is missing"
    raise InputError(
        f"{place}: {cause}. {suggestion(title or '', (each.title for each in sheets))}"
    )


def _layout(entry: _MappedTable, sheet: RawSheet, place: str) -> TableLayout:
    table = TableLayout(
        sheet,
        {},
        entry.header_row,
        entry.first_row or entry.header_row + 1,
        entry.last_row,
        entry.skip_rows,
        towards=entry.towards,
        starts_at=entry.starts_at_m,
        decimal=entry.decimal,
    )
    for role in Role:
        if (stated := getattr(entry, role)) is not None:
            table.columns[role] = _column(table, role, stated, f"{place}.{role}")
    for each in entry.where:
        table.where[_index(table, each.column, f"{place}.where")] = each.values
    if cause := _conflict_of_keys(table):
        raise InputError(f"{place}: {cause}.")
    if not table.rows and (entry.where or entry.last_row or table.outside_rows):
        raise InputError(f"{place}: no row of {sheet.label} is left to read.")
    for role, column in table.columns.items():
        if table.rows and not column.heading and not any(table.texts(column.index)):
            raise InputError(f"{place}.{role}: {column.label} of {sheet.label} is empty.")
    return table


def _column(table: TableLayout, role: Role, stated: _TextColumn, place: str) -> ColumnUse:
    """What the mapping leaves out comes from the header, if that is understood."""
    index = _index(table, stated.column, place)
    column = ColumnUse(index, text_of(table.header.cells.get(index)))
    found = heading(column.heading)
    if isinstance(stated, _SignColumn):
        column.rise, column.fall = stated.rise, stated.fall
    if isinstance(stated, _NumberColumn):
        of_header = role.find_unit(found.unit) if found else ""
        column.unit = role.unit(stated.unit, place) if stated.unit else of_header
    if isinstance(stated, _ValueColumn):
        column.empty = stated.empty
    if isinstance(stated, _GradientColumn):
        column.positive = stated.positive or (found and found.positive) or "uphill"
    return column


def _index(table: TableLayout, column: str | int, place: str) -> int:
    if isinstance(column, int):
        if not 1 <= column <= MOST_COLUMNS:
            raise InputError(
                f"{place}: columns count from 1 to {MOST_COLUMNS}, so there is no {column}."
            )
        return column - 1
    headings = {at: text_of(cell) for at, cell in table.header.cells.items()}
    found = [at for at, text in headings.items() if plain(text) == plain(column)]
    if len(found) == 1:
        return found[0]
    hint = "" if found or not headings else f" {suggestion(column, headings.values())}"
    raise InputError(
        f"{place}: row {table.header_row} of {table.sheet.label} has {len(found) or 'no'} columns "
        f"headed {column!r}.{hint} A column may also be given by its number, counted from 1."
    )


def _conflict_of_keys(table: TableLayout) -> str:
    """Why these keys do not place the rows in exactly one way, if they do not."""
    columns = table.columns
    ends = [role for role in (Role.START, Role.CENTRE, Role.END, Role.LENGTH) if role in columns]
    of_stop = [role for role in (Role.CHAINAGE, *SPACINGS) if role in columns]
    if (Role.FROM_STOP in columns) != (Role.TO_STOP in columns):
        return "from_stop and to_stop go together"
    if Role.RISE_OR_FALL in columns and Role.GRADIENT not in columns:
        return "rise_or_fall needs a gradient"
    for one, other in combinations([*ends, *(role for role in VALUES if role in columns)], 2):
        if columns[one].index == columns[other].index:
            return f"'{one}' and '{other}' are the same column"
    if len(of_stop) > 1:
        return f"give {of_stop[0]} or {of_stop[1]}, but not both"
    if len(ends) > 2 or (len(ends) == 2 and Role.CENTRE in ends and Role.LENGTH not in ends):
        return (
            f"{', '.join(ends)} do not go together. Keep start and end, or one position and length"
        )
    if not (table.kinds or table.has_any((*POSITIONS, *LENGTHS, *SEGMENT))):
        return "no column places the rows. Add a key such as start, chainage or length"
    if Role.STOP in columns and not of_stop:
        return "stop needs chainage, from_previous or to_next"
    if table.starts_at is not None and table.has_any(POSITIONS):
        return "starts_at_m is for a table that has lengths and no positions"
    return ""


def _note_unused(table: TableLayout, draft: Draft) -> None:
    used = {column.index for column in table.columns.values()} | table.where.keys()
    spare = [repr(text_of(cell)) for at, cell in table.header.cells.items() if at not in used]
    if spare:
        draft.notes.ignore(f"{', '.join(spare)} in {table.sheet.label}, as the mapping asks")
