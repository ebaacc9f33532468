"""The mapping file, which says what each column of a user's tables holds."""

import re
from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from metarail import Draft, InputError, Notes, expanded, suggestion, validated
from metarail_tables.assembly import assemble, stop_tables
from metarail_tables.columns import (
    LENGTHS,
    POSITIONS,
    SEGMENT,
    SPACINGS,
    STOP_NAMES,
    VALUES,
    Role,
    Slope,
    plain,
)
from metarail_tables.guess.leftovers import text_in
from metarail_tables.guess.survey import propose
from metarail_tables.guess.tables import ROWS_ABOVE_HEADER, FoundTable, Proposal
from metarail_tables.headers import heading
from metarail_tables.layout import CellReader, ColumnUse, EmptyMeaning, TableLayout, Towards
from metarail_tables.sheets import MOST_COLUMNS, MOST_SHEETS, Sheet, format_of, sheets_of, text_of

_FORMAT = "metarail-mapping"
# `stop = "Name"` is short for `stop = { column = "Name" }`.
_COLUMN_ALONE = BeforeValidator(
    lambda value: value if isinstance(value, dict) else {"column": value}
)
_HOW_TO_GIVE_A_TRAIN = (
    "Trains are not read from tables. Write one with `metarail show contest-2015 --format toml > "
    "my-train.toml`, and put your own figures in that file."
)
_OF_TRAINS = re.compile(
    r"\bmass\b|tractive|traction|rotating|davis|axle|列车|车辆|质量|载荷|牵引|制动力|编组",
    re.IGNORECASE,
)
_MOST_DOUBTS_LISTED = 12
_LONGEST_SHOWN = 24
_ROWS_SHOWN = 2


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _TextColumn(_Keys):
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


class _MappedTable(_Keys):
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


class _MappingFile(_Keys):
    format: str
    version: int
    name: str = ""
    source: str = ""
    path: str = "."
    encoding: str | None = None
    gradients_follow: Literal["chainage", "listed"] | None = None
    loop: bool = False
    tables: list[_MappedTable] = Field(default_factory=list, max_length=MOST_SHEETS)


def read_mapping(folder: Path, keys: Mapping[str, Any], draft: Draft) -> Draft | None:
    """The line that a mapping in `folder` describes. With no tables listed, they are guessed."""
    if draft.format != _FORMAT:
        return None
    origin = draft.origin
    file = validated(_MappingFile, keys, origin)
    data = _beside(folder, file.path)
    draft.name, draft.source = file.name or draft.name, file.source
    draft.gradients_follow, draft.is_loop = file.gradients_follow, file.loop
    if not file.tables:
        return _guessed_draft(data, draft, file.encoding, shown_path=file.path)
    opened: dict[tuple[Path, str | None, str | None], list[Sheet]] = {}
    tables = []
    for number, entry in enumerate(file.tables, 1):
        place = f"{origin}, tables[{number}]"
        if entry.file is None and data.is_dir():
            raise InputError(f"{place}: the key 'file' is missing.")
        path = _beside(data.parent if data.is_file() else data, entry.file) if entry.file else data
        key = path, entry.encoding or file.encoding, entry.delimiter
        if path.is_dir() or entry.delimiter in ("\n", "\r", '"'):
            raise InputError(f"{place}: 'file' should name a file, and 'delimiter' a separator.")
        if key not in opened:
            opened[key] = sheets_of(*key)
        tables.append(_layout(entry, _sheet(opened[key], entry.sheet, place), place))
        _note_unused(tables[-1], draft)
    count = len(stop_tables(tables))
    if count != 1:
        raise InputError(
            f"{origin}: one table should give the stops, and {count} do. Such a table has the keys "
            "stop and chainage, or no gradient, limit or radius."
        )
    return assemble(tables, CellReader(tables, draft.notes), draft)


def _beside(folder: Path, name: str) -> Path:
    # A mapping written on Windows should work elsewhere too.
    return folder / expanded(name.replace("\\", "/").replace("\0", ""))


def _sheet(sheets: list[Sheet], title: str | None, place: str) -> Sheet:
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


def _layout(entry: _MappedTable, sheet: Sheet, place: str) -> TableLayout:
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


def read_tables(path: Path, encoding: str | None = None) -> Draft:
    """The line in a workbook, a CSV file or a folder of CSV files."""
    name = path.resolve().name if path.is_dir() else path.stem
    return _guessed_draft(path, Draft(str(path), format_of(path), name), encoding)


def write_mapping(path: Path, encoding: str | None = None) -> str:
    """The mapping that metarail would guess, to be saved in the current folder."""
    proposal = propose(sheets_of(path, encoding), str(path), Notes())
    doubts = (" ".join(f"# {line}".split()) + "\n" for line in _numbered(proposal))
    return "".join(doubts) + _mapping_toml(proposal, path, path.as_posix(), encoding)


def _guessed_draft(path: Path, draft: Draft, encoding: str | None, shown_path: str = "") -> Draft:
    sheets = sheets_of(path, encoding)
    proposal = propose(sheets, str(path), draft.notes)
    if draft.is_loop:
        proposal.doubts = [doubt for doubt in proposal.doubts if doubt.key != "loop"]
    if proposal.doubts:
        _refuse_other_things(proposal, sheets, path)
        mapping = _mapping_toml(proposal, path, shown_path or path.as_posix(), encoding)
        where = (
            "in place of your mapping" if shown_path else "as mapping.toml in the current folder"
        )
        raise InputError(
            f"{path} cannot be read with certainty.\n"
            + "".join(f"{line}\n" for line in _numbered(proposal))
            + f"\nTo leave your files as they are, save the text below {where}. Check the marked "
            f"lines, which are guesses, and name that file as the line.\n\n{mapping.rstrip()}"
        )
    if proposal.faults:
        raise proposal.faults[0]
    return assemble(proposal.tables, proposal.reader, draft)


def _numbered(proposal: Proposal) -> list[str]:
    texts = [doubt.text for doubt in proposal.doubts]
    lines = [f"{number}. {text}" for number, text in enumerate(texts[:_MOST_DOUBTS_LISTED], 1)]
    if len(texts) > len(lines):
        lines.append(f"There are {len(texts) - len(lines)} more.")
    return lines + [f"Also: {fault}" for fault in proposal.faults[:1]]


def _is_in_one_column(sheet: Sheet) -> bool:
    """Whether CSV text was pasted into a spreadsheet, which then put each line in one cell."""
    rows = [[*row.cells.values()] for row in sheet.head]
    return len(rows) > 2 and all(
        len(cells) == 1 and len(re.findall("[,;\t]", str(cells[0]))) > 1 for cells in rows
    )


def _refuse_other_things(proposal: Proposal, sheets: list[Sheet], path: Path) -> None:
    """A mapping is no help with a train, with unsplit rows, or with one file out of a folder."""
    if any(map(_is_in_one_column, sheets)):
        raise InputError(
            f"{path} has whole rows in its first column. In Excel, split them with Data > Text to "
            "Columns. Or paste the text into a plain text editor, and save it as a .csv file."
        )
    has_line = any(
        table.header_row and not table.explained >= table.headings.keys()
        for table in proposal.tables
    )
    texts = (
        f"{sheet.title} {text_in(row)}"
        for sheet in sheets
        for row in sheet.head[:ROWS_ABOVE_HEADER]
    )
    if any(map(_OF_TRAINS.search, texts)) and (
        not has_line or all(len(table.rows) < 2 for table in proposal.tables)
    ):
        raise InputError(f"{path} seems to describe a train. {_HOW_TO_GIVE_A_TRAIN}")
    is_one_file = path.is_file() and sheets and sheets[0].delimiter
    holds_little = len(proposal.tables) < 2 and not any(
        len(table.kinds) + table.has_any(STOP_NAMES) > 1 for table in proposal.tables
    )
    if is_one_file and holds_little and (has_line or not sheets[0].head):
        raise InputError(f"{path} is one table of a line. Name its folder, {path.parent}, instead.")


def _mapping_toml(proposal: Proposal, path: Path, shown_path: str, encoding: str | None) -> str:
    """`shown_path` leads from the place where the mapping will be saved to `path`."""
    top = {"format": _FORMAT, "version": 1, "path": shown_path, "encoding": encoding}
    lines = [f"{key} = {_inline(value)}" for key, value in top.items() if value]
    if proposal.is_loop:
        lines.append("loop = true" + _marks(proposal, None, "loop"))
    for table in proposal.tables:
        lines += ["", *_table_lines(proposal, table, path)]
    for table in proposal.rivals:
        lines += ["", *(f"# {line}" for line in _table_lines(proposal, table, path))]
    return "\n".join(lines) + "\n"


def _marks(proposal: Proposal, table: FoundTable | None, *keys: str) -> str:
    numbers = [
        str(number)
        for number, doubt in enumerate(proposal.doubts, 1)
        if doubt.table is table and doubt.key in keys
    ]
    return f"  # check {', '.join(numbers)}" if numbers else ""


def _table_lines(proposal: Proposal, table: FoundTable, path: Path) -> Iterator[str]:
    sheet = table.sheet
    is_first_row_marked = bool(_marks(proposal, table, "first_row"))
    entries: dict[str, object] = {
        "file": sheet.path.name if path.is_dir() else None,
        "sheet": None if sheet.delimiter else sheet.title,
        "header_row": table.header_row,
        "first_row": table.first_row
        if table.first_row != table.header_row + 1 or is_first_row_marked
        else None,
        "last_row": table.last_row,
        "skip_rows": table.skip_rows or None,
        "where": [
            {"column": _name(table, at), "values": values} for at, values in table.where.items()
        ]
        or None,
        "starts_at_m": table.starts_at,
    }
    entries |= {role: _column_entry(table, role) for role in Role if role in table.columns}
    entries = {key: value for key, value in entries.items() if value is not None}
    elsewhere = {each.key for each in proposal.doubts} - entries.keys()
    yield "[[tables]]" + _marks(proposal, table, *elsewhere)
    assumed = {role.value for role, column in table.columns.items() if column.is_unit_assumed}
    for key, value in entries.items():
        mark = _marks(proposal, table, key) or ("  # check the unit" if key in assumed else "")
        yield f"{key} = {_inline(value)}{mark}"
    for column in table.spare:
        if sample := _sample(table, column):
            yield f"# not used: column {column.index + 1}{sample}"


def _name(table: FoundTable, index: int) -> str | int:
    """A column's header if that is unique and short, and otherwise its number."""
    headings = [plain(text_of(cell)) for cell in table.header.cells.values()]
    text = text_of(table.header.cells.get(index))
    is_readable = 0 < len(text) <= _LONGEST_SHOWN and text.isprintable()
    return text if is_readable and headings.count(plain(text)) == 1 else index + 1


def _column_entry(table: FoundTable, role: Role) -> object:
    column = table.columns[role]
    entry: dict[str, object] = {"column": _name(table, column.index)}
    if column.unit:
        entry["unit"] = column.unit
    if (
        role is Role.GRADIENT and Role.RISE_OR_FALL not in table.columns
    ) or column.positive != "uphill":
        entry["positive"] = column.positive
    if column.empty:
        entry["empty"] = column.empty
    if role is Role.RISE_OR_FALL:
        entry |= {"rise": column.rise, "fall": column.fall}
    return entry if len(entry) > 1 else entry["column"]


def _sample(table: FoundTable, column: ColumnUse) -> str:
    cells = [text for text in dict.fromkeys(table.texts(column.index)) if text][:_ROWS_SHOWN]
    title = f", {column.heading[:_LONGEST_SHOWN]!r}" if column.heading else ""
    shown = ", ".join(repr(text[:_LONGEST_SHOWN])[1:-1] for text in cells)
    return f"{title} ({shown})" if cells else ""


def _inline(value: object) -> str:
    """A value on one line, which tomli-w does not do for tables and lists."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
