"""The unit of a column that states none, its empty cells, and the sign of its gradients."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from statistics import median

from metarail_tables.assembly import Extent, Span, nearly
from metarail_tables.columns import LENGTHS, POSITIONS, Role
from metarail_tables.headers import FALL_WORD, RISE_WORD, spaced
from metarail_tables.table import Column, Figure, Table

_IMPERIAL = ("ft", "yd", "mi")
_WIDEST_SPACING_KM = 50
_CLOSEST_SPACING_M = 200
_SHORTEST_LINE_M = 500
_SHORTEST_STRETCH_M = 10
_STEEPEST_READ = 0.15
_STEEPEST_RATIO = 0.06
_STEEPEST_PERCENT = 4
_STEEPEST_PERMILLE = 80
_FASTEST_M_S = 35
_ROWS_THAT_SHOW_A_UNIT = 4
_OF_TRACKS = re.compile(r"line|track|road|curve|hand|side|turn|行别|线别|曲线|偏")
_MOST_SLOPE_WORDS = 20
_CLIMBS_BEFORE_WARNING = 3


def settle_hundreds(table: Table) -> None:
    """A chainage such as 52+80 is in hundreds of feet in America, and of metres elsewhere."""
    for role, column in table.columns.items():
        figures = table.figures(role) if role in POSITIONS and column.unit != "ft" else []
        if odd := next((each for each in figures if each and each.is_in_hundreds), None):
            column.unit = "m"
            cause = "two digits after + may mean hundreds of ft or of m, or a km that lost a zero"
            table.ask(cause, "unit", ("ft", "m"), column, odd.row)


def settle_unit_of_stops(table: Table, role: Role) -> str:
    """The result is the unit, or "?" if it is in doubt."""
    column, numbers = table.columns[role], _without_unit(table, role)
    if numbers:
        chainages = sorted(set(accumulate(numbers, initial=0) if role in LENGTHS else numbers))
        spacing = median([after - before for before, after in pairwise(chainages)] or [1e3])
        # Stops that are close together are in km if two of these hold.
        signs = (len(chainages) > 2) + any(each % 1 for each in chainages)
        signs += chainages[-1] - chainages[0] < _SHORTEST_LINE_M
        is_km = spacing < _WIDEST_SPACING_KM or (spacing < _CLOSEST_SPACING_M and signs > 1)
        others = {each.unit for peer in table.peers for each in peer.columns.values()}
        in_miles = is_km and ("mph" in others or "milepost" in spaced(column.heading))
        if not is_km and spacing < _CLOSEST_SPACING_M:
            _ambiguous(table, role, f"stops {spacing:g} apart may be in m or km")
        elif in_miles or others.intersection(_IMPERIAL):
            _ambiguous(table, role, f"{column.label} may be in miles or feet")
        _assume(table, role, "km" if is_km else "m")
    if any(each.key == "unit" and each.column is column for each in table.doubts):
        return "?"
    stated = (each.unit for each in table.figures(role) if each and each.unit)
    return next(stated, column.unit or "m")


def settle_positions(table: Table, extent: Extent, of_stops: str) -> None:
    """Take the unit that puts the table on the line."""
    bare = {role: _without_unit(table, role) for role in POSITIONS if role in table.columns}
    chainages = sorted({number for numbers in bare.values() for number in numbers})
    if not chainages:
        return
    # A table of one row may start at 0, which has no unit.
    first, last = (0.0 if len(chainages) == 1 and len(bare) > 1 else chainages[0]), chainages[-1]
    fits = [
        name
        for name, size in (("m", 1), ("km", 1e3))
        if first * size < extent.high and last * size > extent.low
    ]
    unit = fits[0] if fits else of_stops.replace("?", "m")
    if len(fits) == 2:
        step = median([after - before for before, after in pairwise(chainages)] or [last])
        ends_near_the_line = last * 1e3 <= 2 * extent.high - extent.low
        unit = "km" if ends_near_the_line or step < _SHORTEST_STRETCH_M else "m"
    for role in bare:
        if not bare[role]:  # it has a unit, or holds only zeros
            table.columns[role].unit = table.columns[role].unit or unit
            continue
        _assume(table, role, unit, of_stops, is_expected=unit == of_stops)


def settle_length(table: Table, extent: Extent, of_stops: str) -> None:
    lengths = _without_unit(table, Role.LENGTH)
    if not lengths:
        return
    whole = extent.high - extent.low
    is_tiny = max(lengths) < _SHORTEST_STRETCH_M and sum(lengths) < whole / 100
    is_km = nearly(1e3 * sum(lengths), whole) or is_tiny
    _assume(table, Role.LENGTH, "km" if is_km else "m", of_stops)


def settle_value(table: Table, role: Role, of_stops: str) -> None:
    figures = [each for each in table.figures(role) if each]
    if role is Role.GRADIENT and _changes_unit(table, figures):
        return
    if numbers := _without_unit(table, role):
        stated = {each.unit for each in figures if each.unit}
        if len(stated) == 1 and role is not Role.RADIUS:
            _assume(table, role, stated.pop())
        elif role is Role.GRADIENT:
            steepest = max(map(abs, numbers))
            if _STEEPEST_RATIO < steepest <= _STEEPEST_PERCENT:
                _ambiguous(table, role, f"gradients up to {steepest:g} may be in % or ‰")
            elif min(abs(each) for each in numbers if each) > _STEEPEST_PERMILLE:
                _ambiguous(table, role, f"{steepest:g} may be ‰ or 1 in {steepest:g}")
            _assume(table, role, "ratio" if steepest <= _STEEPEST_RATIO else "‰")
        else:
            _assume(table, role, role.usual_units[0], of_stops)
            # A limit of zero is refused later, in plainer words.
            if role is Role.LIMIT and min(numbers) > 0 and max(numbers) <= _FASTEST_M_S:
                _ambiguous(table, role, f"limits up to {max(numbers):g} may be in m/s or km/h")
    if role is Role.GRADIENT:
        _check_steepness(table, figures)


def _without_unit(table: Table, role: Role) -> list[float]:
    """The numbers that have no unit, unless it makes no difference."""
    if role not in table.columns or table.columns[role].unit:
        return []
    numbers = [each.number for each in table.figures(role) if each and not each.unit]
    return numbers if any(numbers) or role is Role.LIMIT else []


def _assume(
    table: Table, role: Role, unit: str, of_stops: str = "", is_expected: bool = False
) -> None:
    column = table.columns[role]
    column.unit, column.is_unit_assumed, column.is_unit_expected = unit, True, is_expected
    if of_stops in _IMPERIAL:
        _ambiguous(table, role, f"with stops in {of_stops}, {column.label} may not be metric")
    elif of_stops == "?" or (table.has_unknown_header and not is_expected):
        table.ask_unit(role, f"{column.label} states no unit")


def _ambiguous(table: Table, role: Role, cause: str) -> None:
    table.ask_unit(role, f"no unit is stated, and {cause}")


def _check_steepness(table: Table, figures: Sequence[Figure]) -> None:
    """Gradients that are hard to believe in the unit that their header states."""
    column, sheet = table.columns[Role.GRADIENT], table.sheet
    steepest = max(
        (abs(each.number) for each in figures if (each.unit or column.unit) == "%"), default=0
    )
    if _STEEPEST_PERCENT < steepest <= 100 * _STEEPEST_READ:
        table.warn(
            f"The gradients of {sheet.label} reach {steepest:g} %, which is {10 * steepest:g} ‰ "
            "and very steep for a railway. If ‰ is meant, say so in the header."
        )
    sizes = [abs(each.number) for each in figures if each.number and not each.unit]
    if not sizes or column.unit not in ("%", "‰"):
        return
    # A cell that shows 0.8 % holds 0.008.
    if sheet.is_xls and (min(sizes) <= _STEEPEST_RATIO or max(sizes) <= _STEEPEST_READ):
        cause = "may be a cell formatted as per cent, which cannot be seen in an .xls file"
        table.ask_unit(Role.GRADIENT, f"the gradient {min(sizes):g} {cause}. Save it as .xlsx")
    elif max(sizes) <= _STEEPEST_RATIO:
        cause = f"the gradients reach only {max(sizes):g} {column.unit}, so they may be ratios"
        table.ask_unit(Role.GRADIENT, cause)


def _changes_unit(table: Table, figures: Sequence[Figure]) -> bool:
    """Whether the first or the last rows of the column are ratios, and the others are not."""
    column = table.columns[Role.GRADIENT]
    sloped = [each for each in figures if each.number]
    units = {each.unit or column.unit for each in sloped}
    if len(units) != 1:
        return False
    sizes = [abs(each.number) for each in sloped]
    says_ratio = units == {"ratio"}
    least = 1 if says_ratio else _ROWS_THAT_SHOW_A_UNIT
    ceiling = _STEEPEST_READ if says_ratio else _STEEPEST_RATIO
    for backwards in (False, True):
        ordered = sizes[::-1] if backwards else sizes
        ratios = sum(size <= ceiling for size in accumulate(ordered, max))
        others = ordered[ratios:]
        if min(ratios, len(others)) < least:
            continue
        if says_ratio or median(others) > 10 * median(ordered[:ratios]):
            odd = sloped[len(others) if backwards else ratios]
            cause = f"the gradient {odd.number:g} is out of scale with those above it"
            column.unit = column.unit or "‰"
            rest = replace(table, first_row=odd.row, doubts=[], columns=dict(table.columns))
            table.last_row = odd.row - 1
            table.peers.append(rest)
            for part in (table, rest):
                part.ask_unit(Role.GRADIENT, f"{cause}, so the unit probably changes here", odd.row)
            return True
    return False


def settle_empty_cells(table: Table, role: Role, spans: list[Span]) -> None:
    """In a table of several things, an empty cell may mean "none" or "as above"."""
    figures, column = table.figures(role), table.columns[role]
    has_length = [span[0] != span[1] for span, each in zip(spans, figures, strict=True) if not each]
    is_shared = len(table.kinds) > 1 or Role.STOP in table.columns
    if not has_length or (any(has_length) and not is_shared):
        return
    column.empty = "nothing"
    given = {span for span, each in zip(spans, figures, strict=True) if each}
    unclear = _empty_below_a_value(table, role, spans)
    if not unclear or _are_covered([spans[index] for index in unclear], given):
        return
    has_zeros = any(each and not each.number for each in figures)
    lists_changes = (
        table.is_stepwise
        and Role.START in table.columns
        and Role.LIMIT in table.columns
        and "limits" in table.kinds
        and _empty_below_a_value(table, Role.LIMIT, spans)
    )
    subject = f"Empty cells under {column.label} in {table.sheet.label}"
    if lists_changes and (role is not Role.RADIUS or has_zeros):
        column.empty = "above"
        table.warn(f"{subject} were taken to repeat the value above.")
    elif role is Role.LIMIT and "limits on curves" in table.kinds:
        table.warn(f"{subject} were taken to set no limit.")
    elif role is Role.RADIUS and not has_zeros and not lists_changes:
        table.warn(f"{subject} were taken as straight track.")
    else:
        none = {Role.GRADIENT: "level", Role.RADIUS: "straight"}.get(role, "no limit")
        cause = f"the cell under {column.label} is empty, which may mean as above, or {none}"
        table.ask(cause, "empty", ("above", "nothing"), column, table.rows[unclear[0]].number)


def _empty_below_a_value(table: Table, role: Role, spans: list[Span]) -> list[int]:
    found, above = [], 0.0
    for index, each in enumerate(table.figures(role)):
        if each:
            above = each.number
        elif above and spans[index][0] != spans[index][1]:
            found.append(index)
    return found


def _are_covered(spans: list[Span], given: set[Span]) -> bool:
    """Whether other rows give a value there, so that these rows are about something else."""
    ordered = sorted(sorted(span) for span in given)
    has_holes = any(after[0] > before[1] for before, after in pairwise(ordered))
    edges = [edge for span in spans for edge in span]
    return not has_holes and ordered[0][0] <= min(edges) and max(edges) <= ordered[-1][1]


def is_unsigned(table: Table) -> bool:
    """Whether the gradients may be absolute values, with their sign somewhere else."""
    if Role.GRADIENT not in table.columns or Role.RISE_OR_FALL in table.columns:
        return False
    numbers = [each.number for each in table.figures(Role.GRADIENT) if each]
    return any(numbers) and min(numbers) >= 0


def settle_sign(table: Table) -> None:
    """Use a column whose words say, for every slope, whether it rises or falls."""
    figures = table.figures(Role.GRADIENT)
    for column in table.spare:
        texts = table.texts(column.index)
        words = sorted(
            {text for text, each in zip(texts, figures, strict=True) if each and each.number}
        )
        if len(words) > _MOST_SLOPE_WORDS:
            continue
        column.rise = [word for word in words if RISE_WORD.fullmatch(spaced(word))]
        column.fall = [word for word in words if FALL_WORD.fullmatch(spaced(word))]
        if len(column.rise + column.fall) != len(words) or not (
            words and _gives_signs(table, column)
        ):
            continue
        if (other := table.columns.setdefault(Role.RISE_OR_FALL, column)) is not column:
            table.ask(f"both {other.label} and {column.label} could say which gradients fall")
        unclear = (word for word in words if word.lower() not in ("rise", "fall"))
        table.notes.assume(
            f"The signs of the gradients in {table.sheet.label} come from {column.label}, in "
            f"which {' or '.join(map(repr, column.fall)) or 'no word'} means a fall.",
            warn=any(word.isascii() and len(word) < 5 for word in unclear),
        )
    climbs = sum(1 for each in figures if each and each.number)
    if climbs >= _CLIMBS_BEFORE_WARNING and is_unsigned(table):
        table.warn(
            f"No gradient in {table.sheet.label} is negative, so the line slopes one way "
            "throughout. If some of them fall, give them a minus sign."
        )


def _gives_signs(table: Table, column: Column) -> bool:
    """Whether the column's words really are signs.

    Short words are ambiguous: "Up" may be a track, "R" a right-hand curve, "1" a number, and "-"
    an empty cell.
    """
    title, words = spaced(column.heading), [spaced(word) for word in column.rise + column.fall]
    if any(len(word) > 1 and word not in ("up", "down", "dn", "+1", "-1") for word in words):
        return True
    starts = [table.texts(table.columns[role].index) for role in POSITIONS if role in table.columns]
    if _OF_TRACKS.search(title) or any(len(set(each)) < len(each) for each in starts):
        return False
    figures = table.figures(Role.GRADIENT)
    has_negatives = any(each and each.number < 0 for each in figures)
    if column.rise and column.fall:
        pairs = zip(figures, table.texts(column.index), strict=True)
        agree = all(
            (each.number < 0) == (word in column.fall)
            for each, word in pairs
            if each and each.number
        )
        return agree or not has_negatives or "dir" not in title
    return bool(re.search(r"\bsign|rise|fall|坡向|符号", title)) and not has_negatives
