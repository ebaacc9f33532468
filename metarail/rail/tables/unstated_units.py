"""The unit of a column that states none: taken where only one is believable, or else refused."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import median

from metarail.errors import InputError
from metarail.rail.draft import STEEPEST_GRADIENT
from metarail.rail.tables.cells import Figure
from metarail.rail.unit_names import PERCENT
from metarail.units import KMH, PERMILLE

METRE, KILOMETRE = 1.0, 1e3
_WIDEST_SPACING_KM = 50
_CLOSEST_SPACING_M = 200
_SHORTEST_STRETCH_M = 10
_STEEPEST_RATIO = 0.06
_STEEPEST_PERCENT = 4
_FASTEST_M_S = 35
_ROWS_THAT_SHOW_A_UNIT = 4


def of_stops(figures: Sequence[Figure], place: str) -> float:
    chainages = sorted({each.number for each in figures})
    if len(chainages) < 2:
        return METRE
    spacing = median(after - before for before, after in pairwise(chainages))
    if spacing < _WIDEST_SPACING_KM:
        return KILOMETRE
    if spacing < _CLOSEST_SPACING_M:
        raise _ambiguous(place, f"stops {spacing:g} apart may be in m or km", "Chainage (km)")
    return METRE


def of_stretches(figures: Sequence[Figure], low: float, high: float, of_stops: float) -> float:
    """The unit that puts the table on the line from `low` to `high`."""
    chainages = sorted({each.number for each in figures})
    first, last = chainages[0], chainages[-1]
    if last == 0:
        return of_stops
    fits = [unit for unit in (METRE, KILOMETRE) if first * unit < high and last * unit > low]
    if len(fits) < 2:
        return fits[0] if fits else of_stops
    step = median([after - before for before, after in pairwise(chainages)] or [last])
    ends_near_the_line = last * KILOMETRE <= high + (high - low)
    return KILOMETRE if ends_near_the_line or step < _SHORTEST_STRETCH_M else METRE


def of_gradients(figures: Sequence[Figure], place: str) -> float:
    steepest = max(abs(each.number) for each in figures)
    if steepest <= _STEEPEST_RATIO:
        return 1.0
    if steepest <= _STEEPEST_PERCENT:
        raise _ambiguous(place, f"gradients up to {steepest:g} may be in % or ‰", "Gradient (‰)")
    return PERMILLE


def of_limits(figures: Sequence[Figure], place: str) -> float:
    speeds = [each.number for each in figures]
    # A limit of zero is refused later, in plainer words.
    if min(speeds) > 0 and max(speeds) <= _FASTEST_M_S:
        raise _ambiguous(
            place, f"limits up to {max(speeds):g} may be in m/s or km/h", "Limit (km/h)"
        )
    return KMH


def check_one_gradient_unit(figures: Sequence[Figure]) -> None:
    """Refuse a column that runs in ratios for a while and in another unit before or after."""
    sloped = [each for each in figures if each.number]
    if len({each.unit for each in sloped}) != 1:
        return
    sizes = [abs(each.number) for each in sloped]
    says_ratio = sloped[0].unit == 1.0
    least = 1 if says_ratio else _ROWS_THAT_SHOW_A_UNIT
    ceiling = STEEPEST_GRADIENT if says_ratio else _STEEPEST_RATIO
    for backwards in (False, True):
        ordered = sizes[::-1] if backwards else sizes
        ratios = sum(size <= ceiling for size in accumulate(ordered, max))
        others = ordered[ratios:]
        if ratios < least or len(others) < least:
            continue
        if says_ratio or median(others) > 10 * median(ordered[:ratios]):
            other = "per cent" if max(others) * PERCENT <= _STEEPEST_RATIO else "‰"
            units = f"{other} to ratios" if backwards else f"ratios to {other}"
            index = len(others) if backwards else ratios
            raise InputError(
                f"{sloped[index].place}: the gradient {sloped[index].number:g} is out of scale "
                f"with those above it, which reach {max(sizes[:index]):g}; the unit probably "
                f"changes here from {units}. Use one unit throughout, and state it in the header."
            )


def _ambiguous(place: str, cause: str, example: str) -> InputError:
    return InputError(
        f"{place}: no unit is stated, and {cause}. State it in the header, as in {example!r}."
    )
