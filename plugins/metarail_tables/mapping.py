"""The mapping file, which says what each column of a user's tables holds."""

import re
from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from metarail import Draft, InputError, Notes, expanded, validated
from metarail_tables import WORKBOOK_SUFFIXES
from metarail_tables.assembly import assemble, stop_tables
from metarail_tables.checks import check_line
from metarail_tables.columns import (
    FORCE,
    LENGTHS,
    POSITIONS,
    POWER,
    SEGMENT,
    SPACINGS,
    STOP_NAMES,
    VALUES,
    Role,
    Slope,
    plain,
    unit_in,
)
from metarail_tables.guess import propose
from metarail_tables.guess.tables import Proposal
from metarail_tables.headers import heading
from metarail_tables.sheets import MOST_SHEETS, Sheet, sheet_named, sheets_of, text_of
from metarail_tables.table import Column, Doubt, EmptyMeaning, Table, Towards, has_figures, quoted

_FORMAT = "metarail-mapping"
# `stop = "Name"` is short for `stop = { column = "Name" }`.
_COLUMN_ALONE = BeforeValidator(
    lambda value: value if isinstance(value, dict) else {"column": value}
)
# In these keys, "?" may be a real name.
_NAMES = {"name", "source", "path", "file", "sheet", "delimiter", "column", *Role}
_MOST_DOUBTS_LISTED = 20
_LONGEST_SHOWN = 32


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Column(_Keys):
    column: str | int


class _SignColumn(_Column):
    rise: list[str] = Field(default_factory=list)
    fall: list[str] = Field(default_factory=list)


class _Selection(_Column):
    values: list[str]


class _NumberColumn(_Column):
    unit: str | None = None
    empty: EmptyMeaning | None = None
    positive: Slope | None = None


_Names = Annotated[_Column, _COLUMN_ALONE]
_Numbers = Annotated[_NumberColumn, _COLUMN_ALONE]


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
    stop_where: list[_Selection] = Field(default_factory=list)
    checked: bool = False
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
    gradient: _Numbers | None = None
    rise_or_fall: _SignColumn | None = None
    limit: _Numbers | None = None
    radius: _Numbers | None = None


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
    if marks := list(_open_marks(keys, "")):
        raise InputError(
            f'{origin} is unfinished. Replace the "?" at {", ".join(marks)} with one of the '
            "choices beside it."
        )
    file = validated(_MappingFile, keys, origin)
    data = _beside(folder, file.path)
    draft.name, draft.source = file.name or draft.name, file.source
    draft.gradients_follow, draft.is_loop = file.gradients_follow, file.loop
    if not file.tables:
        return _guessed_draft(data, draft, file.encoding, shown=file.path)
    opened: dict[tuple[Path, str | None, str | None], list[Sheet]] = {}
    tables: list[Table] = []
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
        tables.append(
            _table(entry, sheet_named(opened[key], entry.sheet, place), draft.notes, place)
        )
        tables[-1].peers = tables
    of_stops = stop_tables(tables)
    if len(of_stops) != 1:
        raise InputError(
            f"{origin}: one table should give the stops, and {len(of_stops)} do. Such a table has "
            "the keys stop and chainage, or no gradient, limit or radius."
        )
    assemble(tables, of_stops[0], draft)
    check_line(tables, of_stops[0], draft)
    for table in tables:
        for doubt in table.doubts:
            table.warn(f"{doubt.text} The mapping was followed; set checked = true to confirm.")
    return draft


def _open_marks(value: object, path: str) -> Iterator[str]:
    for number, each in enumerate(value, 1) if isinstance(value, list) else ():
        yield from _open_marks(each, f"{path}[{number}]")
    for key, each in value.items() if isinstance(value, Mapping) else ():
        inner = f"{path}.{key}".lstrip(".")
        if str(key).startswith("?") or (each == "?" and key not in _NAMES):
            yield inner
        yield from _open_marks(each, inner)


def _beside(folder: Path, name: str) -> Path:
    # A mapping written on Windows should work elsewhere too.
    return folder / expanded(name.replace("\\", "/").replace("\0", ""))


def _table(entry: _MappedTable, sheet: Sheet, notes: Notes, place: str) -> Table:
    first_row = entry.first_row or entry.header_row + 1
    table = Table(sheet, notes, entry.header_row, first_row, entry.last_row, entry.skip_rows)
    table.towards, table.starts_at, table.decimal = entry.towards, entry.starts_at_m, entry.decimal
    table.is_checked = entry.checked
    filled = sorted({at for row in sheet.head for at in row.cells} | {*table.header.cells})
    table.headings = {at: text_of(table.header.cells.get(at)) for at in filled}
    top = entry.header_row or first_row
    table.above = [row for row in sheet.head if row.number < top and not has_figures(row)]
    for role in Role:
        if (stated := getattr(entry, role)) is not None:
            table.columns[role] = _column(table, role, stated, f"{place}.{role}")
    table.where, table.stop_where = (
        {table.index(each.column, f"{place}.{key}"): each.values for each in getattr(entry, key)}
        for key in ("where", "stop_where")
    )
    if cause := _conflict_of_keys(table):
        raise InputError(f"{place}: {cause}.")
    if not table.rows and (entry.where or entry.last_row or table.outside_rows):
        raise InputError(f"{place}: no row of {sheet.label} is left to read.")
    for role, column in table.columns.items():
        if table.rows and not column.heading and not any(table.texts(column.index)):
            raise InputError(f"{place}.{role}: {column.label} of {sheet.label} is empty.")
    chosen = table.where | table.stop_where
    if spare := [each.label for each in table.spare if each.heading and each.index not in chosen]:
        notes.ignore(f"{', '.join(spare)} in {sheet.label}, as the mapping asks")
    return table


def _column(table: Table, role: Role, stated: _Column, place: str) -> Column:
    """What the mapping leaves out comes from the header, if that is understood."""
    index = table.index(stated.column, place)
    column = Column(index, text_of(table.header.cells.get(index)))
    found = heading(column.heading)
    if isinstance(stated, _SignColumn):
        column.rise, column.fall = stated.rise, stated.fall
    if isinstance(stated, _NumberColumn):
        of_header = role.find_unit(found.unit if found else unit_in(column.heading))
        column.unit = role.unit(stated.unit, place) if stated.unit else of_header
        column.empty = stated.empty
        column.positive = stated.positive or (found and found.positive) or "uphill"
        if (stated.empty and role not in VALUES) or (stated.positive and role is not Role.GRADIENT):
            raise InputError(f"{place}: positive is for gradient, and empty for values.")
    return column


def _conflict_of_keys(table: Table) -> str:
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
        return f"{', '.join(ends)} do not go together. Keep start and end, or one and length"
    if not (table.kinds or table.has_any((*POSITIONS, *LENGTHS, *SEGMENT))):
        return "no column places the rows. Add a key such as start, chainage or length"
    if Role.STOP in columns and not of_stop:
        return "stop needs chainage, from_previous or to_next"
    if table.stop_where and Role.STOP not in columns:
        return "stop_where needs stop"
    if table.starts_at is not None and table.has_any(POSITIONS):
        return "starts_at_m is for a table that has lengths and no positions"
    return ""


def read_tables(path: Path) -> Draft:
    """The line in a workbook, a CSV file or a folder of CSV files."""
    if path.is_dir():
        return _guessed_draft(path, Draft(str(path), "folder of CSV files", path.resolve().name))
    format = "workbook" if path.suffix.lower() in WORKBOOK_SUFFIXES else "CSV file"
    return _guessed_draft(path, Draft(str(path), format, path.stem))


def write_mapping(path: Path) -> str:
    """The mapping that metarail would guess, to be saved in the current folder."""
    proposal = propose(sheets_of(path), str(path), Draft(str(path), "", ""))
    doubts = (" ".join(f"# {line}".split()) + "\n" for line in _numbered(proposal))
    return "".join(doubts) + _mapping_toml(proposal, path, path.as_posix(), None)


def _guessed_draft(path: Path, draft: Draft, encoding: str | None = None, shown: str = "") -> Draft:
    """`shown` is the path as a mapping gives it, if one does."""
    sheets = sheets_of(path, encoding)
    proposal = propose(sheets, str(path), draft)
    if proposal.doubts:
        _refuse_other_things(proposal, sheets, path)
        mapping = _mapping_toml(proposal, path, shown or path.as_posix(), encoding)
        where = "in place of your mapping" if shown else "as mapping.toml in the current folder"
        raise InputError(
            f"{path} cannot be read with certainty.\n"
            + "".join(f"{line}\n" for line in _numbered(proposal))
            + f"\nTo leave your files as they are, save the text below {where}. Replace each "
            f'"?" with one of its choices, and name that file as the line.\n\n{mapping.rstrip()}'
        )
    if proposal.faults:
        raise proposal.faults[0]
    return draft


def _numbered(proposal: Proposal) -> list[str]:
    lines = [f"{number}. {text}" for number, text in enumerate(proposal.doubts, 1)]
    if (more := len(lines) - _MOST_DOUBTS_LISTED) > 0:
        lines[-more:] = [f"There are {more} more."]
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
    known = [table for table in proposal.tables if not table.has_unknown_header]
    is_one_file = path.is_file() and sheets and sheets[0].delimiter
    holds_little = len(known) == 1 and len(known[0].kinds) + known[0].has_any(STOP_NAMES) < 2
    is_asked = any(each.key == "role" and each.choices for table in known for each in table.doubts)
    if is_one_file and ((holds_little and not is_asked) or not sheets[0].head):
        raise InputError(f"{path} is one table of a line. Name its folder, {path.parent}, instead.")
    units = {unit_in(row.text, FORCE | POWER) for sheet in sheets for row in sheet.head[:50]}
    tables = known if units & {"kn", "dan", "kw", "кн"} else proposal.tables
    if proposal.tables and all(len(table.rows) < 2 for table in tables):
        raise InputError(
            f"{path} holds no line. If it describes a train, write one with `metarail show "
            "contest-2015 --format toml > my-train.toml`. That file may name a table of forces."
        )


def _mapping_toml(proposal: Proposal, path: Path, shown_path: str, encoding: str | None) -> str:
    """`shown_path` leads from the place where the mapping will be saved to `path`."""
    top = {"format": _FORMAT, "version": 1, "path": shown_path, "encoding": encoding}
    top |= {"loop": proposal.is_loop}
    lines = [f"{key} = {_inline(value)}" for key, value in top.items() if value]
    if "encoding" in proposal.missing and not encoding:
        lines += ['# 1. encoding: "cp1250" | "cp1251" | "shift_jis" | "big5"', 'encoding = "?"']
    for table in proposal.tables:
        lines += ["", *_table_lines(table, path, proposal.doubts)]
    for table in proposal.rivals:
        lines += ["", *(f"# {line}" for line in _table_lines(table, path, proposal.doubts))]
    return "\n".join(lines) + "\n"


def _table_lines(table: Table, path: Path, texts: list[str]) -> Iterator[str]:
    sheet, columns = table.sheet, table.columns
    entries = {
        "file": sheet.path.name if path.is_dir() else None,
        "sheet": None if sheet.delimiter else sheet.title,
        "header_row": table.header_row,
        "first_row": table.first_row if table.first_row != table.header_row + 1 else None,
        "last_row": table.last_row,
    }
    yield "[[tables]]"
    yield from (f"{key} = {_inline(value)}" for key, value in entries.items() if value is not None)

    def marked(key: str, value: object, doubts: list[Doubt]) -> Iterator[str]:
        for doubt in doubts:
            names = list(map(str if doubt.key == "role" else _inline, doubt.choices))
            may_go = doubt.entry != "?" or (doubt.column and doubt.column not in columns.values())
            names += ["delete the line"] if may_go and doubt is doubts[0] else []
            subject = key if doubt.key == "role" else doubt.key
            yield f"# {texts.index(doubt.text) + 1}. {subject}: {' | '.join(names)}"
        yield f"{key} = {_inline(value)}"

    offered = {each.column.index: each.column for each in table.doubts if each.column}
    spare = [(None, offered.get(each.index, each)) for each in table.spare]
    # A start that is the stops' chainage goes without saying.
    implied = None if Role.END in columns else columns.get(Role.CHAINAGE)
    for role, column in sorted([*columns.items(), *spare], key=lambda pair: pair[1].index):
        own = [each for each in table.doubts if each.column is column]
        own = [each for each in own if each.key != "role" or not role or role in each.choices]
        number = next((texts.index(each.text) + 1 for each in own if each.key == "role"), 0)
        if number or (role and not (role is Role.START and column is implied)):
            entry = _column_entry(table, role, column)
            entry |= {each.key: "?" for each in own if each.key != "role"}
            key = f'"?{number}"' if number else str(role)
            yield from marked(key, entry if len(entry) > 1 else entry["column"], own)
        elif not role and (cells := [text for text in table.texts(column.index) if text][:2]):
            shown = f"{quoted(column.heading)} ({quoted(', '.join(cells))[1:-1]})"
            yield f"# not used: column {column.index + 1}, {shown}"
    for key in dict.fromkeys(each.key for each in table.doubts if each.key and not each.column):
        own = [each for each in table.doubts if each.key == key]
        joined = [item for each in own if isinstance(each.entry, list) for item in each.entry]
        yield from marked(key, joined or own[0].entry, own)


def _name(table: Table, index: int) -> str | int:
    """A column's header if that is unique and short, and otherwise its number."""
    headings = [plain(text_of(cell)) for cell in table.header.cells.values()]
    text = text_of(table.header.cells.get(index))
    is_readable = 0 < len(text) <= _LONGEST_SHOWN and text.isprintable()
    return text if is_readable and headings.count(plain(text)) == 1 else index + 1


def _column_entry(table: Table, role: Role | None, column: Column) -> dict[str, object]:
    """With no role, the column is one that the user may add."""
    entry: dict[str, object] = {"column": _name(table, column.index)}
    if column.unit:
        entry["unit"] = column.unit
    if role is Role.GRADIENT:
        entry["positive"] = column.positive
    if column.empty:
        entry["empty"] = column.empty
    if role is Role.RISE_OR_FALL:
        entry |= {"rise": column.rise, "fall": column.fall}
    return entry


def _inline(value: object) -> str:
    """A value on one line, which tomli-w does not do for tables and lists."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
