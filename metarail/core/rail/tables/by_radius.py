"""Speed limits that follow from curves, and their merging with the line's other limits."""

from bisect import bisect_right
from itertools import pairwise

from metarail.core.errors import InputError
from metarail.core.rail.draft import Row, check_limit, check_radius, stretches


def limits_by_radius(curves: list[Row], rules: list[tuple[float, float, str]]) -> list[Row]:
    """`rules` are radius, limit and place. A curve takes the rule of the next smaller radius."""
    rules = sorted(rule for rule in rules if rule[0])
    for _, limit, place in rules:
        check_limit(limit, place)
    for before, after in pairwise(rules):
        if before[0] == after[0] and before[1] != after[1]:
            raise InputError(f"{after[2]}: the radius {after[0]:g} m is given two limits.")
    radii = [radius for radius, _, _ in rules]
    limits = []
    for curve in curves if rules else ():
        if curve.value:
            check_radius(curve.value, curve.place)
            index = bisect_right(radii, abs(curve.value)) - 1
            if index < 0:
                raise InputError(
                    f"{curve.place}: the radius {abs(curve.value):g} m has no speed limit, since "
                    f"the smallest that has one is {radii[0]:g} m ({rules[0][2]})."
                )
            limits.append(curve._replace(value=rules[index][1]))
    return limits


def lowest(tables: list[list[Row]], place: str) -> list[Row]:
    """At each chainage, the lowest limit that any of the tables sets."""
    for table in tables:
        for row in table:
            check_limit(row.value, row.place)
    ordered = [stretches(table) for table in tables]
    edges = sorted({edge for table in ordered for each in table for edge in each[:2]})
    rows = []
    for start, end in pairwise(edges):
        limits = [
            table[index - 1].value
            for table in ordered
            if (index := bisect_right(table, start, key=lambda each: each.start))
            and table[index - 1].end > start
        ]
        if limits:
            rows.append(Row(start, end, min(limits), place))
    return rows
