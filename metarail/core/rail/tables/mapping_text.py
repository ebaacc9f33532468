"""Writes a proposal as a mapping file, with its doubts marked."""

from collections.abc import Iterator
from pathlib import Path

from metarail.core.rail import line_file
from metarail.core.rail.line_file import figure, inline_toml
from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.layout import ColumnUse
from metarail.core.rail.tables.roles import Role
from metarail.core.rail.tables.sheet import text_of
from metarail.core.units import plain

_LONGEST_SHOWN = 24
_ROWS_SHOWN = 2


def mapping_toml(proposal: Proposal, path: Path, shown_path: str, encoding: str | None) -> str:
    """`shown_path` leads from the place where the mapping will be saved to `path`."""
    top = {"format": line_file.MAPPING, "version": line_file.VERSION, "path": shown_path}
    lines = line_file.entries(top | {"encoding": encoding}).splitlines()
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
        "starts_at_m": None if table.starts_at is None else figure(table.starts_at),
    }
    entries |= {role: _column(table, role) for role in Role if role in table.columns}
    entries = {key: value for key, value in entries.items() if value is not None}
    elsewhere = {each.key for each in proposal.doubts} - entries.keys()
    yield "[[tables]]" + _marks(proposal, table, *elsewhere)
    assumed = {role.value for role, column in table.columns.items() if column.is_unit_assumed}
    for key, value in entries.items():
        mark = _marks(proposal, table, key) or ("  # check the unit" if key in assumed else "")
        yield f"{key} = {inline_toml(value)}{mark}"
    for column in table.spare:
        if sample := _sample(table, column):
            yield f"# not used: column {column.index + 1}{sample}"


def _name(table: FoundTable, index: int) -> str | int:
    """A column's header if that is unique and short, and otherwise its number."""
    headings = [plain(text_of(cell)) for cell in table.header.cells.values()]
    text = text_of(table.header.cells.get(index))
    is_readable = 0 < len(text) <= _LONGEST_SHOWN and text.isprintable()
    return text if is_readable and headings.count(plain(text)) == 1 else index + 1


def _column(table: FoundTable, role: Role) -> object:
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
