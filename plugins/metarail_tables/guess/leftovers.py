"""Accounts for the columns, rows and notes that a table does not use."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from metarail import Draft
from metarail_tables.columns import POSITIONS, SEGMENT, VALUES, Role, unit_in
from metarail_tables.guess.positions import repeats_positions
from metarail_tables.guess.tables import ask_which, missing_kinds
from metarail_tables.guess.values import is_unsigned
from metarail_tables.headers import (
    BEARS_ON_ENERGY,
    FALL_WORD,
    HARMLESS_COLUMN,
    HEIGHT,
    MENTIONS_FALL,
    MENTIONS_SLOPE,
    SELECTS_ROWS,
    WITH_CHAINAGE,
    heading,
    likely_role,
    spaced,
    stated_signs,
)
from metarail_tables.sheets import text_of
from metarail_tables.table import Column, Table, looks_numeric, quoted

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
_LONGEST_READ = 1000


def account_for_columns(table: Table) -> None:
    for column in table.spare:
        cells = [text for text in table.texts(column.index) if text]
        warn = False
        if cells and column.index not in table.explained:
            is_numeric = 2 * sum(map(looks_numeric, cells)) > len(cells)
            if is_numeric and _is_redundant(table, column, cells):
                table.explained.add(column.index)
            elif not _overflows(table, column, cells):
                warn = _may_mark_stops(table, column) or _may_matter(
                    table, column, cells, is_numeric
                )
                if is_unsigned(table) and _may_hide_signs(table, column):
                    cause = (
                        f"no gradient is negative, and {column.label} may say which of them fall"
                    )
                    entry = {"column": column.index + 1, "rise": "?", "fall": "?"}
                    table.ask(
                        cause,
                        Role.RISE_OR_FALL,
                        [[each] for each in sorted({*cells})][:9],
                        entry=entry,
                    )
                else:
                    (_doubt_of_numbers if is_numeric else _doubt_of_words)(table, column)
        if column.heading or cells:
            name = f"the column {column.label}" if column.heading else column.label
            table.notes.ignore(f"{name} of {table.sheet.label}", warn=warn)


def _may_mark_stops(table: Table, column: Column) -> bool:
    """Whether a few words, such as yes and no, sort the named rows into kinds."""
    if Role.STOP not in table.columns:
        return False
    pairs = zip(table.texts(table.columns[Role.STOP].index), table.texts(column.index), strict=True)
    words = [word for name, word in pairs if name]
    is_flag = not table.holds_numbers(column) or {*words} <= {"0", "1", ""}
    if not (is_flag and 1 < len({*words}) <= min(_FEW_VALUES, len(words) - 1) and words[0]):
        return False
    says_stop = heading(column.heading) and "stop" in spaced(column.heading)
    if says_stop or table.has_unknown_header:
        choices = [list(dict.fromkeys(each)) for each in (words[:1], words)]
        entry = [{"column": column.index + 1, "values": "?"}]
        cause = "may say which rows are stops"
        table.ask(f"{column.label} {cause}", "stop_where", choices, entry=entry)
    return words[0] == words[-1]  # both ends of a line are stops


def _is_redundant(table: Table, column: Column, cells: list[str]) -> bool:
    """Whether a column counts the rows, or says again what others say."""
    role = likely_role(column.heading)
    if role in VALUES:
        return _repeats_values(table, column, role)
    is_serial = cells in ([str(first + n) for n in range(len(cells))] for first in (0, 1))
    if (
        is_serial
        and not role
        and len(cells) == len(table.rows)
        and (len(cells) > 1 or column.index == 0)
    ):
        return True
    is_flag = {*cells} <= {"0", "1", "-1"}
    return not is_flag and repeats_positions(table, column)


def _overflows(table: Table, column: Column, cells: list[str]) -> bool:
    """A comma inside a name or a number makes one cell into two."""
    is_beyond = table.sheet.delimiter == "," and column.index > max(
        table.header.cells, default=math.inf
    )
    if not is_beyond or column.heading or cells[0].startswith("#"):
        return False
    row = next(row for row in table.rows if column.index in row.cells)
    advice = "Put quotes around a name or a number that holds a comma"
    table.ask(f"there are more cells than headers. {advice}", row=row.number)
    return True


def _may_matter(table: Table, column: Column, cells: list[str], is_numeric: bool) -> bool:
    title, words = spaced(column.heading), {spaced(cell) for cell in cells}
    if _are_left_or_right(words):
        return False
    if is_numeric and HARMLESS_COLUMN.search(title):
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


def _may_hide_signs(table: Table, column: Column) -> bool:
    """Where no gradient is negative, almost any column may hold their signs."""
    title, words = spaced(column.heading), set(map(spaced, table.texts(column.index)))
    numbers = [each for each in table.numbers(Role.LENGTH, column) if each is not None]
    if HEIGHT.search(title) and numbers:
        return len({after > before for before, after in pairwise(numbers) if after != before}) > 1
    if any(SELECTS_ROWS.fullmatch(word) for word in words - {"up", "down"}):
        return False  # these rows are for different trains, which is a doubt of its own
    if any(MENTIONS_FALL.search(word) or FALL_WORD.fullmatch(word) for word in words - {"-"}):
        return True
    if min(numbers, default=0) < 0:
        return not re.search("lat|lon|lng|^[xy]$", title)
    is_known = HARMLESS_COLUMN.search(title) or _REMARKS.search(title)
    if is_known and len(words) == len(table.rows):  # each row has a name or a figure of its own
        return False
    return 1 < len(words) <= _FEW_VALUES and not _are_left_or_right(words - {""})


def _doubt_of_numbers(table: Table, column: Column) -> None:
    title, found, role = (
        spaced(column.heading),
        heading(column.heading),
        likely_role(column.heading),
    )
    if not found and HARMLESS_COLUMN.search(title) and not re.search("limit|限", title):
        return
    unit, missing = unit_in(column.heading), list(missing_kinds(table.peers).values())
    may_be = [role] if role and role in VALUES and table.has_values else missing
    may_be += (
        [Role.END, Role.LENGTH] if table.is_stepwise and Role.STOP not in table.columns else []
    )
    may_be = [each for each in may_be if not unit or each.find_unit(unit)]
    if role and role in VALUES and role in table.columns:
        ask_which(table, role, column)
    elif may_be or not column.heading or (table.has_values and table.is_stepwise):
        cause = "is not understood" if column.heading else "holds numbers, but has no header"
        column.unit = may_be[0].find_unit(unit) if may_be else ""
        table.ask(f"{column.label} {cause}", "role", may_be, column)
        if may_be and not unit:
            units = dict.fromkeys(name for each in may_be for name in each.usual_units)
            table.ask(f"{column.label} states no unit", "unit", list(units), column)
        if may_be and may_be[0] in VALUES and None in table.numbers(Role.LENGTH, column):
            table.ask(f"{column.label} has empty cells", "empty", ("above", "nothing"), column)
    elif not table.has_values:
        is_rival = role is Role.CHAINAGE and not (found and found.is_vague)
        is_placed = Role.CHAINAGE in table.columns and role not in VALUES
        if is_placed and (is_rival or table.parsed(Role.CHAINAGE).is_vague):
            ask_which(table, Role.CHAINAGE, column)
    elif role and role.units and "limits by radius" not in table.kinds:
        table.ask(f"{column.label} does not agree with the positions in the other columns")
    else:
        size = _typical(table.numbers(Role.LENGTH, column))
        for value in (each for each in VALUES if each in table.columns):
            if (own := _typical(table.numbers(value))) / 2 < size < 2 * own:
                ask_which(table, value, column)


def _typical(numbers: list[float | None]) -> float:
    return median([abs(each) for each in numbers if each] or [0.0])


def _repeats_values(table: Table, column: Column, role: Role) -> bool:
    """The same values in another unit, perhaps rounded."""
    found = heading(column.heading)
    if not (found and found.unit and role in table.columns and table.numbers(role, column)):
        return False
    own, other = table.values(role), table.figures(role, column)
    tolerance = 1e-9 if found.unit == table.columns[role].unit else 0.02
    return all(
        math.isclose(value or 0, each.si(found.unit) if each else 0, rel_tol=tolerance)
        for value, each in zip(own, other, strict=True)
    )


def _doubt_of_words(table: Table, column: Column) -> None:
    words = list(dict.fromkeys(table.texts(column.index)))
    cells, likely = [word for word in words if word], likely_role(column.heading)
    for role, used in table.columns.items():
        units = set(map(role.find_unit, cells))
        if "" not in units and (used.is_unit_assumed or role in VALUES) and units != {used.unit}:
            table.ask_unit(role, f"{column.label} may give the unit of {used.label}")
    if likely and likely in VALUES and likely in table.columns and re.search(r"\d", "".join(cells)):
        ask_which(table, likely, column)
    marks = [word for word in words if SELECTS_ROWS.fullmatch(spaced(word))]
    if marks and len(words) > 1 and table.has_values:
        cause = f"{column.label} marks some rows as {marks[0]!r}, so they may not all hold"
        entry = [{"column": column.index + 1, "values": "?"}]
        common = [word for word in words if word not in marks]
        table.ask(
            f"{cause} for one train", "where", [[mark, *common] for mark in marks], entry=entry
        )


def account_for_prose(
    table: Table, shared: list[tuple[str, str]], stops: Sequence[Draft.Stop]
) -> None:
    """`shared` is the place and the text of each note that may apply to any table."""
    own = {table.sheet.title: 0} | {text: row for row, text in table.prose()}
    beside_rows = {text: row for row, text in table.remarks_in_cells()}
    elsewhere = {text: f" in {place}" for place, text in shared}
    for text, row in (dict.fromkeys(elsewhere, 0) | beside_rows | own).items():
        said = re.sub(WITH_CHAINAGE, "", spaced(text[:_LONGEST_READ]))
        note = quoted(text) + elsewhere.get(text, "")
        is_on_gradients = text in own or (text not in beside_rows and _OF_GRADIENTS.search(said))
        may_give_sign = is_on_gradients or text in beside_rows or stated_signs(said)[0]
        sets_a_limit = text in beside_rows and table.has_values and _SETS_A_LIMIT.search(said)
        if may_give_sign and _mentions_another_sign(table, said):
            table.ask_sign(f"{note} mentions the sign of the gradients", row)
        elif roles := _with_another_unit(table, said):
            for role in roles:
                table.ask_unit(
                    role, f"{note} may give the unit of {table.columns[role].label}", row
                )
        elif is_on_gradients and _may_turn_signs(table, said, stops):
            table.ask_sign(f"{note} may say which way the gradients are measured", row)
        elif sets_a_limit or _CHANGES_THE_LINE.search(said):
            table.ask(f"{note} may change the line, and is not understood", row=row)
        elif _has_guessed_anchor(table) and _PLACES_ROWS.search(said):
            table.ask(f"{note} may say what the positions mean", row=row)
        elif Role.GRADIENT in table.columns and re.search(r"(posit|n.gat)i[vf](?!e)", said):
            table.warn(f"{note} may give the sign of the gradients, and is not understood.")


def account_for_rows(table: Table) -> None:
    sheet, used = table.sheet, {column.index for column in table.columns.values()}
    for row in (*table.above, *table.outside_rows):
        figures = [
            at for at, cell in row.cells.items() if at in table.headings and looks_numeric(cell)
        ]
        is_comment = text_of(next(iter(row.cells.values()))).startswith("#")
        is_above = row.number < table.header_row
        if len(figures) > 1 and not is_comment and (not is_above or used <= row.cells.keys()):
            where = "above the header" if is_above else "outside the columns that are read"
            table.ask(f"this row has numbers {where}", row=row.number)
    numbers = {row.number for row in table.rows}
    if struck := sorted({row for row, at in sheet.struck_cells if row in numbers and at in used}):
        cause = "a cell is struck through, so the row may no longer hold"
        table.ask(cause, "skip_rows", (struck, []), row=struck[0])


def _may_turn_signs(table: Table, said: str, stops: Sequence[Draft.Stop]) -> bool:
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


def _mentions_another_sign(table: Table, said: str) -> bool:
    column = table.columns.get(Role.GRADIENT)
    slopes, rest = stated_signs(re.sub(r"(?<=\w) - (?=\w)", ", ", said))
    if column is None or not (slopes or (_OF_SIGNS.search(said) and not _OF_CURVES.search(said))):
        return False
    return slopes != {column.positive} or bool(_QUALIFIER.search(rest))


def _with_another_unit(table: Table, said: str) -> list[Role]:
    roles = []
    names = _UNIT.findall(re.sub(r"miles? ?(an?|per|/) ?h\w*|英里(/|每)小?时", "mph", said))
    for role, column in table.columns.items():
        units = [role.find_unit(name) for name in names]
        units += [name for name in names if role in _UNKNOWN_UNITS.get(name, ())]
        units = [unit for unit in units if unit and (role is not Role.RADIUS or unit != "km")]
        may_differ = column.is_unit_assumed or (role in VALUES and role is not Role.RADIUS)
        if units and column.unit and may_differ and column.unit not in units:
            roles.append(role)
    return roles


def _has_guessed_anchor(table: Table) -> bool:
    """Whether the header left open what a position marks, and no other column settled it."""
    if Role.START in table.columns:
        return table.is_stepwise and table.parsed(Role.START).role is Role.CHAINAGE
    return Role.CHAINAGE in table.columns and table.parsed(Role.CHAINAGE).is_vague
