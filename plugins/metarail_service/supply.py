"""The keys that describe the power supply."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

import metarail

PowerSections = Annotated[int, Field(ge=1)] | list[str | int]
"""The number of power sections, or the stops at which a new one starts."""


def power_section_of(
    key: PowerSections, line: metarail.Line, sections: Sequence[metarail.Section]
) -> list[int]:
    """For each of the outward `sections`, the index of its power section."""
    count = len(sections)
    if isinstance(key, list):
        firsts = _named_boundaries(key, line, sections)
    elif key <= count:
        firsts = [count * part // key for part in range(1, key)]
    else:
        raise metarail.InputError(
            f"'power_sections' is {key}, but they meet at stops, so this trip has room for {count}."
        )
    return [bisect_right(firsts, index) for index in range(count)]


def _named_boundaries(
    stops: Sequence[str | int], line: metarail.Line, sections: Sequence[metarail.Section]
) -> list[int]:
    unused = {each.origin.name: index for index, each in enumerate(sections) if index}
    firsts = []
    for stop in stops:
        name = line.stops[line.index(stop)].name
        if name not in unused:
            raise metarail.InputError(
                f"'power_sections' cannot split the line at {name}: name each stop once, between "
                f"{sections[0].origin.name} and {sections[-1].destination.name}."
            )
        firsts.append(unused.pop(name))
    return sorted(firsts)
