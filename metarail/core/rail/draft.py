"""A line as a file gives it, the checks that every format shares, and what was understood."""

import re
import unicodedata
import warnings
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

from metarail.core.errors import InputError, InputWarning
from metarail.core.rail.line import Line, Stop, Stretch
from metarail.core.rail.train import Train
from metarail.core.units import KMH, PERMILLE

# The direction in which a positive gradient climbs: rising chainage, or the stops as listed.
GradientReading: TypeAlias = Literal["chainage", "listed"]
Subject = TypeVar("Subject", Line, Train)


@dataclass
class Notes:
    """`warnings` repeats the notes that may mean a wrong result. They are shown on every use."""

    units: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str, *, warn: bool = False) -> None:
        if text in self.assumed:
            return
        self.assumed.append(text)
        if warn:
            self.warnings.append(text)

    def ignore(self, text: str, *, warn: bool = False) -> None:
        self.ignored.append(text)
        if warn:
            self.warnings.append(f"Ignored {text}.")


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


# Chosen limits, in SI units. A file beyond them is too large, or probably has a wrong unit.
MOST_ROWS = 50_000
MOST_STOPS = 1_000
LONGEST_LINE = 10_000e3
FURTHEST_CHAINAGE = 100_000e3
CLOSEST_STOPS = 50.0
STEEPEST_GRADIENT = 0.15
TIGHTEST_RADIUS = 10.0
LOWEST_LIMIT, HIGHEST_LIMIT = 1 * KMH, 1000 * KMH
_UNCOVERED_PARTS_LISTED = 5


class StopRow(NamedTuple):
    name: str
    chainage: float
    place: str


class Row(NamedTuple):
    """A stretch in SI units, with its place in the file. Its ends may come in either order."""

    start: float
    end: float
    value: float
    place: str


@dataclass
class Draft:
    """A line before its checks. Each row keeps its place in the file, for error messages."""

    origin: str
    format: str
    name: str
    source: str = ""
    stops: list[StopRow] = field(default_factory=list)
    gradients: list[Row] = field(default_factory=list)
    limits: list[Row] = field(default_factory=list)
    curves: list[Row] = field(default_factory=list)
    stated_reading: GradientReading | None = None
    may_leave_track_uncovered: bool = False
    limits_only_on_curves: bool = False
    is_loop: bool = False
    notes: Notes = field(default_factory=Notes)

    def checked(self, option: GradientReading | None) -> Reading[Line]:
        """The line, with `option` overriding what the file says of its gradients' sign."""
        stops = self._checked_stops(option or self.stated_reading)
        self._check_values()
        gradients, limits, curves = map(stretches, (self.gradients, self.limits, self.curves))
        low, high = sorted((stops[0].chainage, stops[-1].chainage))
        self._note_uncovered(gradients, low, high, "gradient", "level", warn=True)
        should_cover = not (limits and self.limits_only_on_curves)
        self._note_uncovered(
            limits, low, high, "limit", "limited only by the train", warn=should_cover
        )
        self._note_uncovered(curves, low, high, "curve", "straight", warn=False)

        reading = option or self.stated_reading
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

    def _checked_stops(self, reading: GradientReading | None) -> tuple[Stop, ...]:
        check_stop_count(len(self.stops), self.origin)
        rows = [
            each._replace(name=_tidy(each.name), chainage=position(each.chainage, each.place))
            for each in self.stops
        ]
        if self.is_loop and rows[-1].name == rows[0].name:
            rows[-1] = rows[-1]._replace(name=f"{rows[0].name} (2)")
        seen: dict[str, StopRow] = {}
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
            if after.chainage - before.chainage < CLOSEST_STOPS:
                raise InputError(
                    f"{after.place}: {after.name} is {metres(after.chainage - before.chainage)} "
                    f"from {before.name}, and stops must be at least {metres(CLOSEST_STOPS)} "
                    "apart. Look for a repeated stop or a wrong unit."
                )
        length = ordered[-1].chainage - ordered[0].chainage
        if length > LONGEST_LINE:
            raise InputError(
                f"{ordered[-1].place}: the line is {length / 1e3:,.0f} km long, and the limit is "
                f"{LONGEST_LINE / 1e3:,.0f} km. Check the unit of chainage."
            )
        if rows not in (ordered, ordered[::-1]):
            rows = self._put_in_order(ordered, reading)
        return tuple(Stop(row.name, row.chainage) for row in rows)

    def _put_in_order(self, rows: list[StopRow], reading: GradientReading | None) -> list[StopRow]:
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
            if not abs(row.value) <= STEEPEST_GRADIENT:
                raise InputError(
                    f"{row.place}: a gradient of {row.value / PERMILLE:g} ‰ is beyond the limit "
                    f"of {STEEPEST_GRADIENT / PERMILLE:g} ‰. Check its unit."
                )
        for row in self.limits:
            check_limit(row.value, row.place)
        for row in self.curves:
            check_radius(row.value, row.place)

    def _note_uncovered(
        self,
        table: tuple[Stretch, ...],
        low: float,
        high: float,
        kind: str,
        taken_as: str,
        warn: bool,
    ) -> None:
        should_warn = warn and not self.may_leave_track_uncovered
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
                f"No {kind} lies between the stops, which run from {low:.10g} to {metres(high)}, "
                f"so the line is {taken_as}. Check the unit of chainage.",
                warn=True,
            )
            return
        if self.may_leave_track_uncovered and not warn:
            return
        listed = ", ".join(
            f"{start:.10g} to {metres(end)}" for start, end in uncovered[:_UNCOVERED_PARTS_LISTED]
        )
        if len(uncovered) > _UNCOVERED_PARTS_LISTED:
            listed += f" and {len(uncovered) - _UNCOVERED_PARTS_LISTED} more"
        total = metres(round(sum(end - start for start, end in uncovered), 3))
        count = "1 part" if len(uncovered) == 1 else f"{len(uncovered)} parts"
        self.notes.assume(
            f"The {kind}s leave {count} uncovered, {total} in all, taken as {taken_as}"
            + (f": {listed}." if warn else "."),
            warn=should_warn,
        )


def check_limit(speed: float, place: str) -> None:
    if not LOWEST_LIMIT <= speed <= HIGHEST_LIMIT:
        raise InputError(
            f"{place}: the speed limit is {speed / KMH:g} km/h, but should be between "
            f"{LOWEST_LIMIT / KMH:g} and {HIGHEST_LIMIT / KMH:g} km/h."
        )


def check_radius(radius: float, place: str) -> None:
    if radius and not abs(radius) >= TIGHTEST_RADIUS:
        raise InputError(
            f"{place}: a radius of {radius:g} m is below the least of {TIGHTEST_RADIUS:g} m. "
            "Check its unit; 0 means straight."
        )


def check_stop_count(count: int, place: str) -> None:
    if not 2 <= count <= MOST_STOPS:
        raise InputError(
            f"{place}: a line needs 2 to {MOST_STOPS:,} stops, and this has {count:,}."
        )


def check_row_count(count: int, place: str) -> None:
    if count > MOST_ROWS:
        raise InputError(f"{place} has more rows than the limit of {MOST_ROWS:,}.")


def stretches(rows: list[Row]) -> tuple[Stretch, ...]:
    """Sorted, with overlaps refused. Rows of no length say nothing, and are dropped."""
    spans = []
    for row in rows:
        start, end = sorted((position(row.start, row.place), position(row.end, row.place)))
        if end > start:
            spans.append(Row(start, end, row.value + 0.0, row.place))
    spans.sort(key=lambda row: row.start)
    for before, after in pairwise(spans):
        if after.start < before.end:
            raise InputError(
                f"{after.place}: the stretch from {after.start:.10g} to {metres(after.end)} "
                f"overlaps the one from {before.start:.10g} to {metres(before.end)} at "
                f"{_short_place(before.place, after.place)}."
            )
    return tuple(Stretch(*row[:3]) for row in spans)


def metres(length: float) -> str:
    return f"{length:.10g} m"


def _tidy(name: str) -> str:
    """On one line, with no control or invisible characters, in Unicode normal form C."""
    visible = re.sub("[\x00-\x1f\x7f-\x9f\u200b\ufeff]", " ", name)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def position(chainage: float, place: str) -> float:
    """To the millimetre, so that the same place in km and in m is the same number."""
    if not abs(chainage) <= FURTHEST_CHAINAGE:
        raise InputError(
            f"{place}: a chainage of {chainage / 1e3:g} km is beyond the limit of "
            f"{FURTHEST_CHAINAGE / 1e3:,.0f} km."
        )
    return round(chainage, 3) + 0.0


def _short_place(other: str, place: str) -> str:
    """`other` without the file and sheet that it shares with `place`."""
    shared, _, rest = other.rpartition(", ")
    return rest if place.startswith(shared) else other
