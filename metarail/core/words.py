"""Numbers and lists as people read them."""

import math
from collections.abc import Sequence

MISSING = "-"
_MOST_LISTED = 6
_UNITS = {
    "s": "s",
    "m": "m",
    "km": "km",
    "t": "t",
    "kmh": "km/h",
    "kwh": "kWh",
    "kw": "kW",
    "kn": "kN",
    "v": "V",
    "percent": "%",
    "permille": "‰",
}
# These released keys say "gap" for the time between trains. People read "headway".
_SHOWN_AS = {
    "even_gaps_reused_percent": "reused_at_even_headways_percent",
    "even_gaps_overlap_s": "overlap_at_even_headways_s",
    "shortest_gap_s": "shortest_headway_s",
    "least_safe_gap_s": "least_safe_headway_s",
    "least_gap_s": "least_headway_s",
    "most_gap_s": "most_headway_s",
    "gap_after_s": "headway_after_s",
}


def counted(count: int, noun: str) -> str:
    """A count with its noun, for a message.

    Args:
        count: How many there are.
        noun: In the singular. Its plural must end in s.

    >>> metarail.counted(1, "trip"), metarail.counted(1200, "trip")
    ('1 trip', '1,200 trips')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_LISTED:
        names = [*names[: _MOST_LISTED - 1], f"{len(names) - _MOST_LISTED + 1} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def significant(value: float | None) -> str:
    """Up to three significant digits, in about five characters. Only 0 is printed as 0."""
    if value is None:
        return MISSING
    size = abs(value)
    if size == 0 or math.isinf(size):
        return f"{value + 0.0:g}"
    if size < 0.001:
        return _exponential(value, 0)
    if size >= 99_999.5:
        return _exponential(value, 1)
    return f"{value:.{sum(size < edge for edge in (0.9995, 9.995, 99.95))}f}"


def gap_text(gap: float) -> str:
    """For a gap that was set to 0 because it is within the accuracy of the reference."""
    return significant(gap) if gap else "~0"


def whole(value: float) -> str:
    return significant(value) if value >= 999_999.5 else f"{value:.0f}"


def p_value(p: float) -> str:
    """Rounded up, so that it never looks more significant than it is."""
    p = max(p, 1e-99)
    unit = 10.0 ** min(math.floor(math.log10(p)), -3)
    rounded = math.ceil(p / unit - 1e-9) * unit
    return "1" if rounded > 0.9995 else significant(rounded)


def words_and_unit(key: str) -> tuple[str, str]:
    *words, last = _SHOWN_AS.get(key, key).split("_")
    if words and last in _UNITS:
        return " ".join(words), _UNITS[last]
    return " ".join([*words, last]), ""


def heading(key: str) -> str:
    """A column's key as people read it: "from_kmh" is "from (km/h)"."""
    words, unit = words_and_unit(key)
    return f"{words} ({unit})" if unit else words


def _exponential(value: float, decimals: int) -> str:
    digits, _, exponent = f"{value:.{decimals}e}".partition("e")
    return f"{digits}e{int(exponent)}"
