"""Accounts for each column that a table does not use."""

import math
import re
from itertools import pairwise
from statistics import median

from metarail.core.rail.tables.cells import looks_numeric
from metarail.core.rail.tables.guess.headers import heading, likely_role
from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.guess.track_positions import is_stepwise, repeats_positions
from metarail.core.rail.tables.guess.values import is_unsigned
from metarail.core.rail.tables.guess.wording import (
    BEARS_ON_ENERGY,
    FALL_WORD,
    FOR_ALL_ROWS,
    MENTIONS_FALL,
    SELECTS_ROWS,
    spaced,
)
from metarail.core.rail.tables.layout import ColumnUse
from metarail.core.rail.tables.roles import VALUES, Role

_HEIGHT = re.compile(r"elev|altitude|height|\blevel|高程|标高|海拔")
_HARMLESS = re.compile(
    rf"{_HEIGHT.pattern}|\b(id|no|nr|num|number|index|seq|sequence|order|code|lat|latitude|lon|lng"
    r"|longitude|[xyz]|cant|superelevation|dwell|time|date|year|angle|transition|spiral|tangent"
    r"|vertical|platforms?|passengers|average speed|rise)\b|^#$"
    r"|序号|编号|代码|经度|纬度|坐标|超高|时间|时分"
    r"|日期|[偏转]角|缓和|切线|竖曲线|站台|客流|高差|(平均|旅行)速度"
)
_NO_STOP = re.compile(
    r"no|n|false|pass(ing)?|non stop|signal|junction|crossover|tunnel|bridge|closed"
    r"|否|通过|不停[车站]?"
    r"|信号机|线路所|道岔|隧道|桥梁?|预留|未开通"
)
_REMARKS = re.compile("remark|note|comment|description|name|备注|说明|名")
_FEW_VALUES = 3


def account_for_columns(proposal: Proposal, table: FoundTable) -> None:
    for column in table.spare:
        cells = [text for text in table.texts(column.index) if text]
        warn = False
        if cells and column.index not in table.explained:
            is_numeric = 2 * sum(map(looks_numeric, cells)) > len(cells)
            if is_numeric and _is_redundant(proposal, table, column, cells):
                table.explained.add(column.index)
            elif not _overflows(proposal, table, column, cells):
                cause = _doubt_of_sign(proposal, table, column) or (
                    _doubt_of_numbers(proposal, table, column)
                    if is_numeric
                    else _doubt_of_words(table, column)
                )
                if cause:
                    proposal.doubt(f"{table.top}: {cause}", table)
                warn = _may_matter(table, column, cells, is_numeric)
        if column.heading or cells:
            name = f"the column {column.label}" if column.heading else column.label
            proposal.notes.ignore(f"{name} of {table.sheet.label}", warn=warn)


def _is_redundant(
    proposal: Proposal, table: FoundTable, column: ColumnUse, cells: list[str]
) -> bool:
    """Whether a column counts the rows, or says again what others say."""
    role = likely_role(column.heading)
    if role in VALUES:
        return _repeats_values(proposal, table, column, role)
    is_serial = cells in ([str(first + n) for n in range(len(cells))] for first in (0, 1))
    if (
        is_serial
        and not role
        and len(cells) == len(table.rows)
        and (len(cells) > 1 or column.index == 0)
    ):
        return True
    is_flag = {*cells} <= {"0", "1", "-1"}
    return not is_flag and repeats_positions(proposal, table, column)


def _overflows(proposal: Proposal, table: FoundTable, column: ColumnUse, cells: list[str]) -> bool:
    """A comma inside a name or a number makes one cell into two."""
    is_beyond = table.sheet.delimiter == "," and column.index > max(table.header.cells)
    if not is_beyond or column.heading or cells[0].startswith("#"):
        return False
    row = next(row for row in table.rows if column.index in row.cells)
    proposal.doubt(
        f"{table.sheet.at(row.number)}: there are more cells than headers. Put quotes around a "
        "name or a number that holds a comma.",
        table,
    )
    return True


def _may_matter(table: FoundTable, column: ColumnUse, cells: list[str], is_numeric: bool) -> bool:
    title, words = spaced(column.heading), {spaced(cell) for cell in cells}
    if _are_left_or_right(words):
        return False
    if is_numeric and _HARMLESS.search(title):
        return bool(re.search("transition|spiral|缓和|speed|速", title))
    marks = SELECTS_ROWS if table.has_values else _NO_STOP
    return (
        bool(BEARS_ON_ENERGY.search(title))
        or (is_numeric and table.has_values)
        or any(map(marks.fullmatch, words))
    )


def _are_left_or_right(words: set[str]) -> bool:
    """A column of these does not matter, since left and right curves have equal resistance."""
    return all(
        re.fullmatch(r"(left|right|[lr]h?)( hand)?|[左右][偏转]?|[-/]", word) for word in words
    )


def _doubt_of_sign(proposal: Proposal, table: FoundTable, column: ColumnUse) -> str:
    if not (is_unsigned(proposal, table) and _may_hide_signs(proposal, table, column)):
        return ""
    return (
        f"no gradient is negative, and {column.label} may say which of them fall. If it does, "
        f"map it as rise_or_fall = {{ column = {column.index + 1}, rise = [...], fall = [...] }}."
    )


def _may_hide_signs(proposal: Proposal, table: FoundTable, column: ColumnUse) -> bool:
    """Where no gradient is negative, almost any column may hold their signs."""
    title, words = spaced(column.heading), set(map(spaced, table.texts(column.index)))
    numbers = [each for each in proposal.numbers(table, Role.LENGTH, column) if each is not None]
    if _HEIGHT.search(title) and numbers:
        return len({after > before for before, after in pairwise(numbers) if after != before}) > 1
    if any(SELECTS_ROWS.fullmatch(word) for word in words - {"up", "down"}):
        return False  # these rows are for different trains, which is a doubt of its own
    if any(MENTIONS_FALL.search(word) or FALL_WORD.fullmatch(word) for word in words - {"-"}):
        return True
    if min(numbers, default=0) < 0:
        return not re.search("lat|lon|lng|^[xy]$", title)
    is_known = _HARMLESS.search(title) or _REMARKS.search(title)
    if is_known and len(words) == len(table.rows):  # each row has a name or a figure of its own
        return False
    return 1 < len(words) <= _FEW_VALUES and not _are_left_or_right(words - {""})


def _doubt_of_numbers(proposal: Proposal, table: FoundTable, column: ColumnUse) -> str:
    title, found = spaced(column.heading), heading(column.heading)
    role = likely_role(column.heading)
    if not column.heading:
        return f"column {column.index + 1} holds numbers, but has no header."
    if not found and _HARMLESS.search(title) and not re.search("limit|限", title):
        return ""
    if role in VALUES and role in table.columns:
        return _doubt_of_two_columns(table, column, role)
    if not table.has_values:
        if Role.CHAINAGE not in table.columns or role in VALUES:
            return ""
        is_rival = role is Role.CHAINAGE and not (found and found.is_vague)
        is_vague = table.parsed(Role.CHAINAGE).is_vague
        return _doubt_of_two_columns(table, column, Role.CHAINAGE) if is_rival or is_vague else ""
    if role in VALUES:
        return f"{column.label} may give a {role}, but its header is not understood."
    if is_stepwise(table):
        return (
            f"no column gives the end of a stretch. If {column.label} does, call it 'End'; if "
            "each row holds until the next, remove the columns that are not needed."
        )
    if role and role.units and "limits by radius" not in table.kinds:
        return f"{column.label} does not agree with the positions in the other columns."
    size = _typical(proposal.numbers(table, Role.LENGTH, column))
    for value in VALUES:
        if value not in table.columns and len(proposal.tables) == 1:
            return f"no column gives a {value}, and {column.label} is not understood."
        if value in table.columns:
            own = _typical(proposal.numbers(table, value, table.columns[value]))
            if own / 2 < size < 2 * own:
                return _doubt_of_two_columns(table, column, value)
    return ""


def _typical(numbers: list[float | None]) -> float:
    return median([abs(each) for each in numbers if each] or [0.0])


def _doubt_of_two_columns(table: FoundTable, column: ColumnUse, role: Role) -> str:
    return (
        f"both {table.columns[role].label} and {column.label} could be the {role}. Remove or "
        "rename one of them."
    )


def _repeats_values(proposal: Proposal, table: FoundTable, column: ColumnUse, role: Role) -> bool:
    """The same values in another unit, perhaps rounded."""
    found = heading(column.heading)
    if not (
        found and found.unit and role in table.columns and proposal.numbers(table, role, column)
    ):
        return False
    own, other = proposal.reader.values(table, role), proposal.reader.figures(table, role, column)
    tolerance = 1e-9 if found.unit == table.columns[role].unit else 0.02
    return all(
        math.isclose(value or 0, each.si(found.unit) if each else 0, rel_tol=tolerance)
        for value, each in zip(own, other, strict=True)
    )


def _doubt_of_words(table: FoundTable, column: ColumnUse) -> str:
    words = list(dict.fromkeys(table.texts(column.index)))
    cells = [word for word in words if word]
    for role, used in table.columns.items():
        units = set(map(role.find_unit, cells)) if all(map(role.find_unit, cells)) else set()
        if units and (used.is_unit_assumed or role in VALUES) and units != {used.unit}:
            if len(units) == 1:
                used.unit = units.pop()
            return f"{column.label} may give the unit of {used.label}. State it in that header."
    likely = likely_role(column.heading)
    if likely in VALUES and likely in table.columns and re.search(r"\d", "".join(cells)):
        return _doubt_of_two_columns(table, column, likely)
    marks = [word for word in words if SELECTS_ROWS.fullmatch(spaced(word))]
    if marks and len(words) > 1 and table.has_values:
        for_all = [word for word in words if FOR_ALL_ROWS.fullmatch(spaced(word))]
        table.where[column.index] = list(dict.fromkeys([words[0], *for_all]))
        return (
            f"{column.label} marks some rows as {marks[0]!r}, so they may not all hold for one "
            "train. Choose the rows with `where` in a mapping."
        )
    return ""
