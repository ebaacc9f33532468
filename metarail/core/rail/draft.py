"""A line as a file gives it, the checks that every format shares, and what was understood."""

import re
import unicodedata
import warnings
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, chain, pairwise
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

from metarail.core.errors import InputError, InputWarning, Notes
from metarail.core.rail.line import Line, Stop, Stretch
from metarail.core.rail.train import Train
from metarail.core.units import KMH, PERMILLE

# The direction in which a positive gradient climbs: rising chainage, or the stops as listed.
GradientReading: TypeAlias = Literal["chainage", "listed"]
Subject = TypeVar("Subject", Line, Train)

# Chosen limits, in SI units. A file beyond them is too large, or probably has a wrong unit.
MOST_STOPS = 1_000
_LONGEST_LINE = 10_000e3
_FURTHEST_CHAINAGE = 100_000e3
_CLOSEST_STOPS = 50.0
_STEEPEST_GRADIENT = 0.15
_TIGHTEST_RADIUS = 10.0
_LOWEST_LIMIT, _HIGHEST_LIMIT = 1 * KMH, 1000 * KMH
_UNCOVERED_PARTS_LISTED = 5
_MOST_OVERLAPS_LISTED = 100


@dataclass(frozen=True)
class Reading(Generic[Subject]):
    subject: Subject
    origin: str
    format: str
    notes: Notes
    gradients: GradientReading = "chainage"

    def warn(self) -> None:
        for text in self.notes.warnings:
            warnings.warn(f"{self.origin}: {text}", InputWarning, stacklevel=3)


@dataclass
class Draft:
    """A line or a train before its checks. A `Reader` may return one in place of a `Line` or a
    `Train`, so that errors name the user's own rows, and `metarail show` prints its notes.

    Args:
        origin: The file, as messages name it.
        format: What `metarail show` says that it was read as.
        name: The line's name.
        source: Where the figures come from.
        stops: Each a `Draft.Stop(name, chainage, place)`. A place reads as "a.csv, line 3".
        gradients: Each a `Draft.Row(start, end, value, place)`, in SI units and in any order.
        limits: The same for speed limits.
        curves: The same for radii. 0 is straight.
        more_limits: More lists of limits, which may overlap the others. The lowest holds.
        gradients_follow: "chainage" or "listed", if the file says which way its gradients climb.
        may_have_gaps: Whether track with no gradient or no limit needs no warning.
        limits_only_on_curves: The same for limits alone.
        is_loop: Whether the last stop may have the name of the first.
        train: The `Train`, if the file holds one in place of a line.
        notes: What was assumed or ignored.

    >>> draft = metarail.Draft("harbour.stops", "list of stops", "harbour")
    >>> draft.stops.append(draft.Stop("Park", 0.0, "harbour.stops, line 1"))
    """

    class Stop(NamedTuple):
        name: str
        chainage: float
        place: str

    class Row(NamedTuple):
        start: float
        end: float
        value: float
        place: str

    origin: str
    format: str
    name: str
    source: str = ""
    stops: list[Stop] = field(default_factory=list)
    gradients: list[Row] = field(default_factory=list)
    limits: list[Row] = field(default_factory=list)
    curves: list[Row] = field(default_factory=list)
    more_limits: list[list[Row]] = field(default_factory=list)
    gradients_follow: GradientReading | None = None
    may_have_gaps: bool = False
    limits_only_on_curves: bool = False
    is_loop: bool = False
    train: Train | None = None
    notes: Notes = field(default_factory=Notes)

    def checked(self, option: GradientReading | None) -> Reading[Line]:
        # `option` overrides what the file says of its gradients' sign.
        reading = option or self.gradients_follow
        stops = tuple(Stop(*row[:2]) for row in self._checked_stops(reading))
        self._check_values()
        tables = list(map(_sorted, (self.gradients, self.curves, self.limits, *self.more_limits)))
        if overlaps := list(dict.fromkeys(chain.from_iterable(map(_overlaps, tables)))):
            if (count := len(overlaps) - _MOST_OVERLAPS_LISTED) > 0:
                overlaps[-count:] = [f"There are {count:,} more."]
            raise InputError("\n".join(overlaps))
        gradients, curves, limits, *more = (
            tuple(Stretch(*row[:3]) for row in rows) for rows in tables
        )
        if more:
            self.notes.assume("Where two tables set a speed limit, the lower holds.")
            limits = _lowest([limits, *more])
        low, high = sorted((stops[0].chainage, stops[-1].chainage))
        self._note_uncovered(gradients, low, high, "gradient", "level", warn=True)
        should_cover = not (limits and self.limits_only_on_curves)
        self._note_uncovered(
            limits, low, high, "limit", "limited only by the train", warn=should_cover
        )
        self._note_uncovered(curves, low, high, "curve", "straight", warn=False)

        falls = stops[-1].chainage < stops[0].chainage
        if falls and reading is None and any(each.value for each in gradients):
            self.notes.assume(
                "Chainage falls along the stops, and positive gradients were read as uphill "
                f"towards rising chainage, that is towards {stops[0].name}. Set the gradients "
                f"option to 'listed' if they climb towards {stops[-1].name}, or to 'chainage' to "
                "confirm.",
                warn=True,
            )
        elif reading is None and any(row.end < row.start and row.value for row in self.gradients):
            self.notes.assume(
                "Some gradients run from a higher chainage to a lower, and were read like the "
                "rest, as positive uphill towards rising chainage. Set the gradients option to "
                "'chainage' to confirm.",
                warn=True,
            )
        if falls and reading == "listed":
            gradients = tuple(each._replace(value=0.0 - each.value) for each in gradients)
        curves = tuple(each._replace(value=abs(each.value)) for each in curves if each.value)
        line = Line(self.name, stops, gradients, limits, curves, self.source)
        return Reading(line, self.origin, self.format, self.notes, reading or "chainage")

    def _checked_stops(self, reading: GradientReading | None) -> list[Stop]:
        if not 2 <= len(self.stops) <= MOST_STOPS:
            raise InputError(
                f"{self.origin}: a line needs 2 to {MOST_STOPS:,} stops, and this has "
                f"{len(self.stops):,}."
            )
        rows = [
            each._replace(name=_tidy(each.name), chainage=_position(each.chainage, each.place))
            for each in self.stops
        ]
        if self.is_loop and rows[-1].name == rows[0].name:
            rows[-1] = rows[-1]._replace(name=f"{rows[0].name} (2)")
        seen: dict[str, Draft.Stop] = {}
        for row in rows:
            if not row.name:
                raise InputError(f"{row.place}: the stop has no name.")
            if row.name in seen:
                first = _short_place(seen[row.name].place, row.place)
                raise InputError(
                    f"{row.place}: the stop {row.name!r} is repeated from {first}. If trains call "
                    f"there twice, as on a loop, give it a second name such as '{row.name} (2)'."
                )
            seen[row.name] = row
        ordered = sorted(rows, key=lambda row: row.chainage)
        for before, after in pairwise(ordered):
            if after.chainage - before.chainage < _CLOSEST_STOPS:
                raise InputError(
                    f"{after.place}: {after.name} is {_metres(after.chainage - before.chainage)} "
                    f"from {before.name}, and stops must be at least {_metres(_CLOSEST_STOPS)} "
                    "apart. Look for a repeated stop or a wrong unit."
                )
        length = ordered[-1].chainage - ordered[0].chainage
        if length > _LONGEST_LINE:
            raise InputError(
                f"{ordered[-1].place}: the line is {length / 1e3:,.0f} km long, and the limit is "
                f"{_LONGEST_LINE / 1e3:,.0f} km. Check the unit of chainage."
            )
        if rows not in (ordered, ordered[::-1]):
            rows = self._put_in_order(ordered, reading)
        return rows

    def _put_in_order(self, rows: list[Stop], reading: GradientReading | None) -> list[Stop]:
        """`rows` rise in chainage. Names such as A1 and A2 show which end is the first."""
        found = [re.findall(r"[0-9]{1,9}", row.name) for row in rows]
        numbers = [int(each[-1]) for each in found if each]
        rising = sorted(set(numbers))
        is_numbered = len(numbers) == len(rows) and numbers in (rising, rising[::-1])
        if is_numbered and numbers != rising:
            rows = rows[::-1]
        if reading == "listed" and not is_numbered:
            raise InputError(
                f"{self.origin}: the gradients are to follow the listed order of the stops, but "
                "those are not listed in order along the line. Sort them."
            )
        self.notes.assume(
            "The stops are not listed in order along the line, so they were sorted by chainage, "
            f"from {rows[0].name} to {rows[-1].name}.",
            warn=not is_numbered,
        )
        return rows

    def _check_values(self) -> None:
        for row in self.gradients:
            if not abs(row.value) <= _STEEPEST_GRADIENT:
                raise InputError(
                    f"{row.place}: a gradient of {row.value / PERMILLE:g} ‰ is beyond the limit "
                    f"of {_STEEPEST_GRADIENT / PERMILLE:g} ‰. Check its unit."
                )
        for row in chain(self.limits, *self.more_limits):
            if not _LOWEST_LIMIT <= row.value <= _HIGHEST_LIMIT:
                raise InputError(
                    f"{row.place}: the speed limit is {row.value / KMH:g} km/h, but should be "
                    f"between {_LOWEST_LIMIT / KMH:g} and {_HIGHEST_LIMIT / KMH:g} km/h."
                )
        for row in self.curves:
            if row.value and not abs(row.value) >= _TIGHTEST_RADIUS:
                raise InputError(
                    f"{row.place}: a radius of {row.value:g} m is below the least of "
                    f"{_TIGHTEST_RADIUS:g} m. Check its unit; 0 means straight."
                )

    def _note_uncovered(
        self,
        table: tuple[Stretch, ...],
        low: float,
        high: float,
        kind: str,
        taken_as: str,
        warn: bool,
    ) -> None:
        should_warn = warn and not self.may_have_gaps
        if not table:
            self.notes.assume(f"No {kind}s are given, so the line is {taken_as}.", warn=should_warn)
            return
        starts = [low, *(max(low, each.end) for each in table)]
        ends = [*(min(high, each.start) for each in table), high]
        uncovered = [(start, end) for start, end in zip(starts, ends, strict=True) if end > start]
        if not uncovered:
            return
        if uncovered == [(low, high)]:
            self.notes.assume(
                f"No {kind} lies between the stops, which run from {low:.10g} to {_metres(high)}, "
                f"so the line is {taken_as}. Check the unit of chainage.",
                warn=True,
            )
            return
        if self.may_have_gaps and not warn:
            return
        listed = ", ".join(
            f"{start:.10g} to {_metres(end)}" for start, end in uncovered[:_UNCOVERED_PARTS_LISTED]
        )
        if len(uncovered) > _UNCOVERED_PARTS_LISTED:
            listed += f" and {len(uncovered) - _UNCOVERED_PARTS_LISTED} more"
        total = _metres(round(sum(end - start for start, end in uncovered), 3))
        count = "1 part" if len(uncovered) == 1 else f"{len(uncovered)} parts"
        self.notes.assume(
            f"The {kind}s leave {count} uncovered, {total} in all, taken as {taken_as}"
            + (f": {listed}." if warn else "."),
            warn=should_warn,
        )


def _sorted(rows: list[Draft.Row]) -> list[Draft.Row]:
    """Rows of no length say nothing, and are dropped."""
    spans = []
    for row in rows:
        start, end = sorted((_position(row.start, row.place), _position(row.end, row.place)))
        if end > start:
            spans.append(Draft.Row(start, end, row.value + 0.0, row.place))
    return sorted(spans, key=lambda row: row.start)


def _overlaps(rows: list[Draft.Row]) -> Iterator[str]:
    furthest: Iterator[Draft.Row] = accumulate(rows, lambda a, b: b if b.end > a.end else a)
    for before, after in zip(furthest, rows[1:], strict=False):
        if after.start < before.end:
            yield (
                f"{after.place}: the stretch from {after.start:.10g} to {_metres(after.end)} "
                f"overlaps the one from {before.start:.10g} to {_metres(before.end)} at "
                f"{_short_place(before.place, after.place)}."
            )


def _lowest(tables: list[tuple[Stretch, ...]]) -> tuple[Stretch, ...]:
    """At each chainage, the lowest limit that any of the tables sets."""
    edges = sorted({edge for table in tables for each in table for edge in each[:2]})
    lowest = []
    for start, end in pairwise(edges):
        limits = [
            table[index - 1].value
            for table in tables
            if (index := bisect_right(table, start, key=lambda each: each.start))
            and table[index - 1].end > start
        ]
        if limits:
            lowest.append(Stretch(start, end, min(limits)))
    return tuple(lowest)


def _metres(length: float) -> str:
    return f"{length:.10g} m"


def _tidy(name: str) -> str:
    """On one line, with no control or invisible characters, in Unicode normal form C."""
    visible = re.sub("[\x00-\x1f\x7f-\x9f\u200b\ufeff]", " ", name)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def _position(chainage: float, place: str) -> float:
    """To the millimetre, so that the same place in km and in m is the same number."""
    if not abs(chainage) <= _FURTHEST_CHAINAGE:
        raise InputError(
            f"{place}: a chainage of {chainage / 1e3:g} km is beyond the limit of "
            f"{_FURTHEST_CHAINAGE / 1e3:,.0f} km."
        )
    return round(chainage, 3) + 0.0


def _short_place(other: str, place: str) -> str:
    """`other` without the file and sheet that it shares with `place`."""
    shared, _, rest = other.rpartition(", ")
    return rest if place.startswith(shared) else other
