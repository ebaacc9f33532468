"""The unit of a column that states none: taken where only one is plausible, or else a doubt."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from statistics import median

from metarail.core.rail.draft import STEEPEST_GRADIENT
from metarail.core.rail.tables.assembly import unit_label
from metarail.core.rail.tables.cells import Figure
from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.roles import LENGTHS, POSITIONS, SPACINGS, Role
from metarail.core.rail.tables.spans import Extent, nearly
from metarail.core.units import PERCENT, PERMILLE

_IMPERIAL = ("ft", "yd", "mi")
_WIDEST_SPACING_KM = 50
_CLOSEST_SPACING_M = 200
_SHORTEST_LINE_M = 500
_SHORTEST_STRETCH_M = 10
_STEEPEST_RATIO = 0.06
_STEEPEST_PERCENT = 4
_STEEPEST_PERMILLE = 80
_FASTEST_M_S = 35
_ROWS_THAT_SHOW_A_UNIT = 4
_EXAMPLES = {Role.GRADIENT: "Gradient (‰)", Role.LIMIT: "Limit (km/h)", Role.RADIUS: "Radius (m)"}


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
    if _STEEPEST_PERCENT < steepest <= STEEPEST_GRADIENT / PERCENT:
        proposal.notes.assume(
            f"The gradients of {sheet.label} reach {steepest:g} %, which is {10 * steepest:g} ‰ "
            "and very steep for a railway. If ‰ is meant, say so in the header.",
            warn=True,
        )
    sizes = [abs(each.number) for each in figures if each.number and not each.unit]
    if not sizes or column.unit not in ("%", "‰"):
        return
    # A cell that shows 0.8 % holds 0.008.
    if max(sizes) <= (STEEPEST_GRADIENT if sheet.may_hide_per_cent else _STEEPEST_RATIO):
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
    ceiling = STEEPEST_GRADIENT if says_ratio else _STEEPEST_RATIO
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
