"""Accounts for the words around a table: titles, comments, notes and the name of its sheet."""

import re
from collections.abc import Iterable, Iterator, Sequence

from metarail.core.rail.draft import StopRow
from metarail.core.rail.tables.cells import looks_numeric
from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.guess.track_positions import is_stepwise
from metarail.core.rail.tables.guess.wording import (
    MENTIONS_SLOPE,
    WITH_CHAINAGE,
    spaced,
    stated_signs,
)
from metarail.core.rail.tables.roles import POSITIONS, SEGMENT, VALUES, Role
from metarail.core.rail.tables.sheet import SheetRow, text_of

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


def account_for_prose(
    proposal: Proposal,
    table: FoundTable,
    shared: Iterable[tuple[str, str]],
    stops: Sequence[StopRow],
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


def _may_turn_signs(table: FoundTable, said: str, stops: Sequence[StopRow]) -> bool:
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
        return is_stepwise(table) and table.parsed(Role.START).role is Role.CHAINAGE
    return Role.CHAINAGE in table.columns and table.parsed(Role.CHAINAGE).is_vague
