"""Accounts for the columns, rows and notes that a table does not use."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from statistics import median

from metarail import Draft
from metarail_tables.columns import POSITIONS, SEGMENT, VALUES, Role
from metarail_tables.guess.positions import repeats_positions
from metarail_tables.guess.tables import FoundTable, Proposal
from metarail_tables.guess.values import is_unsigned
from metarail_tables.headers import (
    BEARS_ON_ENERGY,
    FALL_WORD,
    FOR_ALL_ROWS,
    MENTIONS_FALL,
    MENTIONS_SLOPE,
    SELECTS_ROWS,
    WITH_CHAINAGE,
    heading,
    likely_role,
    spaced,
    stated_signs,
)
from metarail_tables.layout import ColumnUse, looks_numeric
from metarail_tables.sheets import SheetRow, text_of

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
_OF_SIGNS = re.compile(
    r"positive|negative|\bsigns?\b|[+-]ve\b|unsigned|absolute|magnitude|reversed|inverted|opposite"
    r"|[正负][值数号]|为[正负]|符号|绝对值|相反|反号|取反"
)
_OF_GRADIENTS = re.compile(r"grad|slope|\bsigns?\b|坡|符号")
_OF_DIRECTIONS = re.compile(r"direction|bound\b|travell?ing|towards?\b|方向|面向|反向")
_SETS_A_LIMIT = re.compile(r"(reduc|restrict|lower|limit|max|slow|降|限|慢)\D{0,12}\d{2,3}(?!\d)")
_OF_CURVES = re.compile(r"left|right|radi|curve|[左右]|半径|曲线")
_QUALIFIER = re.compile(
    r"\b(not|towards?|direction|from|bound|except|travel\w*)\b|方向|[上下]行|不|除"
)
_UNIT = re.compile(
    r"(?<![a-z0-9.])(?<!\d )(km/h|kph|mph|m/s|per ?cent|per ?mille|%|‰|km|kilomet\w+"
    r"|met(?:re|er)s|miles|feet|ft|yards|chains|degrees|百分比|千分比|公里|千米|英里|英尺|米)"
    r"(?![a-z标/])"
)
_UNKNOWN_UNITS = {"chains": POSITIONS, "degrees": (Role.GRADIENT, Role.RADIUS)}
_SPEED = r"\d ?(km/?h|kph|mph|公里/小?时)|限速 ?\d"
_CHANGES_THE_LINE = re.compile(
    rf"^(?=.*({_SPEED}))(?=.*(between|\bfrom \d|\bat \d|k\d+\+"
    r"|restrict|tempor|reduc|\bonly\b|至|~|临时|实际))"
    r"|chainage (break|equation|jump)|(long|short) chain|[断长短]链"
    r"|multipl(y|ied)|divided? by|[×x] ?10+\b"
    r"|in (tens|tenths|hundreds|thousands)"
)
_PLACES_ROWS = re.compile(
    r"^(?=.*(chainage|position|distance|\bkm\b|\brows?\b|values?|里程|位置|距离))"
    r"(?=.*(\bends?\b|up to|cent(re|er)|mid|length|between|previous|终点|中心|中点|长度|间距))"
)
_LONGEST_EMPTY_HEADER = 3
_LONGEST_QUOTED = 60
_LONGEST_READ = 1000


def account_for_columns(proposal: Proposal, table: FoundTable) -> None:
    for column in table.spare:
        cells = [text for text in table.texts(column.index) if text]
        warn = False
        if cells and column.index not in table.explained:
            is_numeric = 2 * sum(map(looks_numeric, cells)) > len(cells)
            if is_numeric and _is_redundant(proposal, table, column, cells):
                table.explained.add(column.index)
            elif not _overflows(proposal, table, column, cells):
                cause = _doubt_of_hidden_signs(proposal, table, column) or (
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


def _doubt_of_hidden_signs(proposal: Proposal, table: FoundTable, column: ColumnUse) -> str:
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
    if table.is_stepwise:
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


def account_for_prose(
    proposal: Proposal,
    table: FoundTable,
    shared: Iterable[tuple[str, str]],
    stops: Sequence[Draft.Stop],
) -> None:
    """`shared` is the place and the text of each note that may apply to any table."""
    own = {text: place for place, text in _notes(table)}
    beside_rows = {text: place for place, text in _remarks_in_cells(table)}
    for text, place in ({text: place for place, text in shared} | beside_rows | own).items():
        said = re.sub(WITH_CHAINAGE, "", spaced(text[:_LONGEST_READ]))
        is_on_gradients = text in own or (text not in beside_rows and _OF_GRADIENTS.search(said))
        may_give_sign = is_on_gradients or text in beside_rows or stated_signs(said)[0]
        of_sign = _doubt_of_sign(table, said) if may_give_sign else None
        cause, key = of_sign or _doubt_of_unit(table, said) or ("", "")
        if not cause and is_on_gradients and _may_turn_signs(table, said, stops):
            cause, key = "may say which way the gradients are measured", Role.GRADIENT
        sets_a_limit = text in beside_rows and table.has_values and _SETS_A_LIMIT.search(said)
        if not cause and (sets_a_limit or _CHANGES_THE_LINE.search(said)):
            cause = "may change the line, and is not understood"
        if not cause and _has_guessed_anchor(table) and _PLACES_ROWS.search(said):
            cause = "may say what the positions mean"
        if cause:
            quoted = text if len(text) <= _LONGEST_QUOTED else text[:_LONGEST_QUOTED] + "..."
            proposal.doubt(f"{place}: {quoted!r} {cause}.", table, key)
    if table.above:
        note = f"the text above the header of {table.sheet.label} (row {table.above[0].number})"
        if note not in proposal.notes.ignored:
            proposal.notes.ignore(note)


def account_for_rows(proposal: Proposal, table: FoundTable) -> None:
    sheet, used = table.sheet, {column.index for column in table.columns.values()}
    for row in (*table.above, *table.outside_rows):
        figures = [
            at for at, cell in row.cells.items() if at in table.headings and looks_numeric(cell)
        ]
        is_comment = text_of(next(iter(row.cells.values()))).startswith("#")
        is_above = row.number < table.header_row
        if len(figures) > 1 and not is_comment and (not is_above or used <= row.cells.keys()):
            where = "above the header" if is_above else "outside the columns that are read"
            proposal.doubt(
                f"{sheet.at(row.number)}: this row has numbers {where}.", table, "first_row"
            )
    numbers = {row.number for row in table.rows}
    if struck := sorted({row for row, at in sheet.struck_cells if row in numbers and at in used}):
        table.skip_rows = struck
        cause = "a cell is struck through, so the row may no longer hold"
        proposal.doubt(f"{sheet.at(struck[0])}: {cause}.", table, "skip_rows")
    if hidden := sorted(numbers & sheet.hidden_rows):
        proposal.notes.assume(
            f"The hidden rows of {sheet.label}, from row {hidden[0]}, were read like the rest.",
            warn=True,
        )


def text_in(row: SheetRow) -> str:
    return " ".join(map(text_of, row.cells.values()))


def _notes(table: FoundTable) -> Iterator[tuple[str, str]]:
    sheet = table.sheet
    yield sheet.place, sheet.title
    yield from ((sheet.place, comment) for comment in sheet.comments)
    yield from ((sheet.at(row.number), text_in(row)) for row in table.above)
    for number, cells in (*table.remarks, *table.outside_rows):
        own = {at: cell for at, cell in cells.items() if at in table.headings}
        if any(cell != table.header.cells.get(at) for at, cell in own.items()):
            yield sheet.at(number), text_in(SheetRow(number, own))
    for column in table.spare:
        if len(column.heading) > _LONGEST_EMPTY_HEADER and not any(table.texts(column.index)):
            yield table.top, column.heading  # a note beside the header


def _remarks_in_cells(table: FoundTable) -> Iterator[tuple[str, str]]:
    for column in table.spare:
        for row in table.rows if column.index not in table.explained else ():
            cell = row.cells.get(column.index)
            if isinstance(cell, str) and len(cell) > 3 and not looks_numeric(cell):
                yield table.sheet.at(row.number), cell


def _may_turn_signs(table: FoundTable, said: str, stops: Sequence[Draft.Stop]) -> bool:
    """Whether a note mentions slopes, a direction, or running towards falling chainage."""
    if Role.GRADIENT not in table.columns or table.has_any((Role.RISE_OR_FALL, *SEGMENT)):
        return False
    slopes, rest = stated_signs(said)
    if _OF_DIRECTIONS.search(rest) or (not slopes and MENTIONS_SLOPE.search(said)):
        return True
    ends = [
        re.escape(spaced(pick(stops, key=lambda stop: stop.chainage).name))
        for pick in (max, min)
        if stops
    ]
    return bool(
        ends
        and re.search(rf"from {ends[0]} to {ends[1]}|[从自由]{ends[0]}站?[至到往向]{ends[1]}", said)
    )


def _doubt_of_sign(table: FoundTable, said: str) -> tuple[str, str] | None:
    column = table.columns.get(Role.GRADIENT)
    slopes, rest = stated_signs(re.sub(r"(?<=\w) - (?=\w)", ", ", said))
    if column is None or not (slopes or (_OF_SIGNS.search(said) and not _OF_CURVES.search(said))):
        return None
    if slopes == {column.positive} and not _QUALIFIER.search(rest):
        return None
    if len(slopes) == 1 and not table.parsed(Role.GRADIENT).positive:
        column.positive = slopes.pop()
    return "mentions the sign of the gradients. Check which way is positive", Role.GRADIENT


def _doubt_of_unit(table: FoundTable, said: str) -> tuple[str, str] | None:
    names = _UNIT.findall(re.sub(r"miles? ?(an?|per|/) ?h\w*|英里(/|每)小?时", "mph", said))
    for role, column in table.columns.items():
        units = [role.find_unit(name) for name in names]
        units += [name for name in names if role in _UNKNOWN_UNITS.get(name, ())]
        units = [unit for unit in units if unit and (role is not Role.RADIUS or unit != "km")]
        may_differ = column.is_unit_assumed or (role in VALUES and role is not Role.RADIUS)
        if units and column.unit and may_differ and column.unit not in units:
            column.unit = units[0] if column.is_unit_assumed else column.unit
            return f"may give the unit of {column.label}", role
    return None


def _has_guessed_anchor(table: FoundTable) -> bool:
    """Whether the header left open what a position marks, and no other column settled it."""
    if Role.START in table.columns:
        return table.is_stepwise and table.parsed(Role.START).role is Role.CHAINAGE
    return Role.CHAINAGE in table.columns and table.parsed(Role.CHAINAGE).is_vague
