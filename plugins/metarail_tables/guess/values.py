"""The unit of a column that states none, its empty cells, and the sign of its gradients."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from statistics import median

from metarail_tables.assembly import Extent, Span, nearly, unit_label
from metarail_tables.columns import LENGTHS, PERCENT, PERMILLE, POSITIONS, SPACINGS, Role
from metarail_tables.guess.tables import FoundTable, Proposal
from metarail_tables.headers import FALL_WORD, RISE_WORD, spaced
from metarail_tables.layout import ColumnUse, Figure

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
_EXAMPLES = {Role.GRADIENT: "Gradient (‰)", Role.LIMIT: "Limit (km/h)", Role.RADIUS: "Radius (m)"}
_OF_TRACKS = re.compile(r"line|track|road|curve|hand|side|turn|行别|线别|曲线|偏")
_MOST_SLOPE_WORDS = 20
_CLIMBS_BEFORE_WARNING = 3


def settle_unit_of_stops(proposal: Proposal, table: FoundTable, role: Role) -> str:
    numbers = _without_unit(proposal, table, role)
    if numbers:
        chainages = sorted(set(accumulate(numbers, initial=0) if role in LENGTHS else numbers))
        spacing = median([after - before for before, after in pairwise(chainages)] or [1e3])
        # Three stops, or a fraction, within a few hundred metres cannot be a railway.
        is_too_short = chainages[-1] - chainages[0] < _SHORTEST_LINE_M and (
            len(chainages) > 2 or any(each % 1 for each in chainages)
        )
        is_km = spacing < _WIDEST_SPACING_KM or (spacing < _CLOSEST_SPACING_M and is_too_short)
        _assume(proposal, table, role, "km" if is_km else "m", subject="stations")
        if not is_km and spacing < _CLOSEST_SPACING_M:
            _ambiguous(proposal, table, role, f"stops {spacing:g} apart may be in m or km")
    stated = (each.unit for each in proposal.reader.figures(table, role) if each and each.unit)
    return next(stated, table.columns[role].unit or "m")


def settle_positions(proposal: Proposal, table: FoundTable, extent: Extent, of_stops: str) -> None:
    """Take the unit that puts the table on the line."""
    bare = {
        role: _without_unit(proposal, table, role) for role in POSITIONS if role in table.columns
    }
    chainages = sorted({number for numbers in bare.values() for number in numbers})
    if not chainages:
        return
    first, last = chainages[0], chainages[-1]
    fits = [
        name
        for name, size in (("m", 1), ("km", 1e3))
        if first * size < extent.high and last * size > extent.low
    ]
    unit = fits[0] if fits else of_stops
    if len(fits) == 2:
        step = median([after - before for before, after in pairwise(chainages)] or [last])
        ends_near_the_line = last * 1e3 <= 2 * extent.high - extent.low
        unit = "km" if ends_near_the_line or step < _SHORTEST_STRETCH_M else "m"
    for role in bare:
        if not bare[role]:  # it has a unit, or holds only zeros
            table.columns[role].unit = table.columns[role].unit or unit
            continue
        _assume(proposal, table, role, unit, is_expected=unit == of_stops)
        _doubt_metric(proposal, table, role, of_stops)


def settle_length(proposal: Proposal, table: FoundTable, extent: Extent, of_stops: str) -> None:
    lengths = _without_unit(proposal, table, Role.LENGTH)
    if not lengths:
        return
    whole = extent.high - extent.low
    is_tiny = max(lengths) < _SHORTEST_STRETCH_M and sum(lengths) < whole / 100
    is_km = nearly(1e3 * sum(lengths), whole) or is_tiny
    _assume(proposal, table, Role.LENGTH, "km" if is_km else "m")
    _doubt_metric(proposal, table, Role.LENGTH, of_stops)


def settle_value(proposal: Proposal, table: FoundTable, role: Role, of_stops: str) -> None:
    figures = [each for each in proposal.reader.figures(table, role) if each]
    if role is Role.GRADIENT and _changes_unit(proposal, table, figures):
        return
    if numbers := _without_unit(proposal, table, role):
        stated = {each.unit for each in figures if each.unit}
        if len(stated) == 1 and role is not Role.RADIUS:
            _assume(proposal, table, role, stated.pop())
        elif role is Role.GRADIENT:
            steepest = max(map(abs, numbers))
            _assume(proposal, table, role, "ratio" if steepest <= _STEEPEST_RATIO else "‰")
            if _STEEPEST_RATIO < steepest <= _STEEPEST_PERCENT:
                _ambiguous(proposal, table, role, f"gradients up to {steepest:g} may be in % or ‰")
            elif min(abs(each) for each in numbers if each) > _STEEPEST_PERMILLE:
                table.columns[role].unit = "1 in"
                _ambiguous(proposal, table, role, f"{steepest:g} may be ‰ or 1 in {steepest:g}")
        else:
            _assume(proposal, table, role, "km/h" if role is Role.LIMIT else "m")
            _doubt_metric(proposal, table, role, of_stops)
            # A limit of zero is refused later, in plainer words.
            if role is Role.LIMIT and min(numbers) > 0 and max(numbers) <= _FASTEST_M_S:
                cause = f"limits up to {max(numbers):g} may be in m/s or km/h"
                _ambiguous(proposal, table, role, cause)
    if role is Role.GRADIENT:
        _check_steepness(proposal, table, figures)


def _without_unit(proposal: Proposal, table: FoundTable, role: Role) -> list[float]:
    """The numbers that have no unit, unless it makes no difference."""
    if role not in table.columns or table.columns[role].unit:
        return []
    numbers = [
        each.number for each in proposal.reader.figures(table, role) if each and not each.unit
    ]
    return numbers if any(numbers) or role is Role.LIMIT else []


def _assume(
    proposal: Proposal,
    table: FoundTable,
    role: Role,
    unit: str,
    subject: str = "",
    is_expected: bool = False,
) -> None:
    table.columns[role].unit, table.columns[role].is_unit_assumed = unit, True
    if not is_expected:
        label = unit_label(table, role, subject)
        proposal.assumed_units.append(
            f"{label} as a ratio" if unit == "ratio" else f"{label} in {unit}"
        )


def _ambiguous(proposal: Proposal, table: FoundTable, role: Role, cause: str) -> None:
    example = _EXAMPLES.get(
        role, "Length (m)" if role in (Role.LENGTH, *SPACINGS) else "Chainage (km)"
    )
    proposal.doubt(
        f"{table.sheet.place}: no unit is stated, and {cause}. State it in the header, as in "
        f"{example!r}.",
        table,
        role,
    )


def _doubt_metric(proposal: Proposal, table: FoundTable, role: Role, of_stops: str) -> None:
    if of_stops in _IMPERIAL:
        column = table.columns[role]
        column.unit = {Role.LIMIT: "mph", Role.RADIUS: "ft"}.get(role, of_stops)
        cause = f"with stops in {of_stops}, {column.label} may not be metric"
        _ambiguous(proposal, table, role, cause)


def _check_steepness(proposal: Proposal, table: FoundTable, figures: Sequence[Figure]) -> None:
    """Gradients that are hard to believe in the unit that their header states."""
    column, sheet = table.columns[Role.GRADIENT], table.sheet
    steepest = max(
        (abs(each.number) for each in figures if (each.unit or column.unit) == "%"), default=0
    )
    if _STEEPEST_PERCENT < steepest <= _STEEPEST_READ / PERCENT:
        proposal.notes.assume(
            f"The gradients of {sheet.label} reach {steepest:g} %, which is {10 * steepest:g} ‰ "
            "and very steep for a railway. If ‰ is meant, say so in the header.",
            warn=True,
        )
    sizes = [abs(each.number) for each in figures if each.number and not each.unit]
    if not sizes or column.unit not in ("%", "‰"):
        return
    # A cell that shows 0.8 % holds 0.008.
    if max(sizes) <= (_STEEPEST_READ if sheet.may_hide_per_cent else _STEEPEST_RATIO):
        cause = f"the gradients reach only {max(sizes):g} {column.unit}, so they may be ratios"
        if sheet.may_hide_per_cent:
            cause += " in cells formatted as per cent, which cannot be seen in an .xls file"
        column.unit = "ratio"
        proposal.doubt(f"{sheet.place}: {cause}.", table, Role.GRADIENT)
    elif sheet.may_hide_per_cent and min(sizes) <= _STEEPEST_RATIO:
        proposal.doubt(
            f"{sheet.place}: the gradient {min(sizes):g} may be a cell formatted as per cent, "
            "which cannot be seen in an .xls file. Save it as .xlsx, or confirm the unit.",
            table,
            Role.GRADIENT,
        )


def _changes_unit(proposal: Proposal, table: FoundTable, figures: Sequence[Figure]) -> bool:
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
            other = "%" if max(others) * PERCENT <= 60 * PERMILLE else "‰"
            before, after = (other, "ratio") if backwards else ("ratio", other)
            index = len(others) if backwards else ratios
            words = {"%": "per cent", "‰": "‰", "ratio": "ratios"}
            rest = _split(proposal, table, sloped[index].row)
            column.unit, rest.columns[Role.GRADIENT].unit = before, after
            proposal.doubt(
                f"{table.sheet.at(sloped[index].row)}: the gradient {sloped[index].number:g} is "
                f"out of scale with those above it, which reach {max(sizes[:index]):g}; the unit "
                f"probably changes here from {words[before]} to {words[after]}. Use one unit "
                "throughout, and state it in the header.",
                rest,
                Role.GRADIENT,
            )
            return True
    return False


def _split(proposal: Proposal, table: FoundTable, row: int) -> FoundTable:
    """Make the rows from `row` on a table of their own."""
    gradient = {Role.GRADIENT: replace(table.columns[Role.GRADIENT])}
    rest = replace(table, columns=table.columns | gradient, first_row=row)
    table.last_row = row - 1
    proposal.tables.insert(proposal.tables.index(table) + 1, rest)
    return rest


def settle_empty_cells(
    proposal: Proposal, table: FoundTable, role: Role, spans: list[Span]
) -> None:
    """In a table of several things, an empty cell may mean "none" or "as above"."""
    figures, column = proposal.reader.figures(table, role), table.columns[role]
    has_length = [span[0] != span[1] for span, each in zip(spans, figures, strict=True) if not each]
    is_shared = len(table.kinds) > 1 or Role.STOP in table.columns
    if not has_length or (any(has_length) and not is_shared):
        return
    column.empty = "nothing"
    given = {span for span, each in zip(spans, figures, strict=True) if each}
    unclear = _empty_below_a_value(proposal, table, role, spans)
    if not unclear or _are_covered([spans[index] for index in unclear], given):
        return
    place = table.sheet.at(table.rows[unclear[0]].number)
    has_zeros = any(each and not each.number for each in figures)
    lists_changes = (
        table.is_stepwise
        and Role.START in table.columns
        and Role.LIMIT in table.columns
        and "limits" in table.kinds
        and _empty_below_a_value(proposal, table, Role.LIMIT, spans)
    )
    subject = f"Empty cells under {column.label} in {table.sheet.label}"
    if lists_changes and (role is not Role.RADIUS or has_zeros):
        column.empty = "above"
        proposal.notes.assume(f"{subject} were taken to repeat the value above.", warn=True)
    elif role is Role.LIMIT and "limits on curves" in table.kinds:
        proposal.notes.assume(f"{subject} were taken to set no limit.", warn=True)
    elif role is Role.RADIUS and not has_zeros and not lists_changes:
        proposal.notes.assume(f"{subject} were taken as straight track.", warn=True)
    else:
        column.empty = "above"
        none = {Role.GRADIENT: "level", Role.RADIUS: "straight"}.get(role, "no limit")
        proposal.doubt(
            f"{place}: the cell under {column.label} is empty. That may mean the same as above "
            f'(empty = "above") or {none} (empty = "nothing").',
            table,
            role,
        )


def _empty_below_a_value(
    proposal: Proposal, table: FoundTable, role: Role, spans: list[Span]
) -> list[int]:
    found, above = [], 0.0
    for index, each in enumerate(proposal.reader.figures(table, role)):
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


def is_unsigned(proposal: Proposal, table: FoundTable) -> bool:
    """Whether the gradients may be absolute values, with their sign somewhere else."""
    if Role.GRADIENT not in table.columns or Role.RISE_OR_FALL in table.columns:
        return False
    numbers = [each.number for each in proposal.reader.figures(table, Role.GRADIENT) if each]
    return any(numbers) and min(numbers) >= 0


def settle_sign(proposal: Proposal, table: FoundTable) -> None:
    """Use a column whose words say, for every slope, whether it rises or falls."""
    figures = proposal.reader.figures(table, Role.GRADIENT)
    for column in table.spare:
        texts = table.texts(column.index)
        words = sorted(
            {text for text, each in zip(texts, figures, strict=True) if each and each.number}
        )
        if len(words) > _MOST_SLOPE_WORDS:
            continue
        column.rise = [word for word in words if RISE_WORD.fullmatch(spaced(word))]
        column.fall = [word for word in words if FALL_WORD.fullmatch(spaced(word))]
        if (
            words
            and len(column.rise + column.fall) == len(words)
            and _gives_signs(proposal, table, column)
        ):
            if Role.RISE_OR_FALL in table.columns:
                other = table.columns[Role.RISE_OR_FALL].label
                cause = f"both {other} and {column.label} could say which gradients fall"
                proposal.doubt(f"{table.top}: {cause}.", table, Role.RISE_OR_FALL)
                continue
            table.columns[Role.RISE_OR_FALL] = column
            said = [
                f"{', '.join(map(repr, each))} as {name}"
                for name, each in (("rise", column.rise), ("fall", column.fall))
                if each
            ]
            proposal.notes.assume(
                f"The signs of the gradients in {table.sheet.label} come from {column.label}: "
                f"{' and '.join(said)}.",
                warn=any(
                    word.isascii() and len(word) < 5 and word.lower() not in ("rise", "fall")
                    for word in words
                ),
            )
    climbs = sum(1 for each in figures if each and each.number)
    if climbs >= _CLIMBS_BEFORE_WARNING and is_unsigned(proposal, table):
        proposal.notes.assume(
            f"No gradient in {table.sheet.label} is negative, so the line slopes one way "
            "throughout. If some of them fall, give them a minus sign.",
            warn=True,
        )


def _gives_signs(proposal: Proposal, table: FoundTable, column: ColumnUse) -> bool:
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
    figures = proposal.reader.figures(table, Role.GRADIENT)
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
