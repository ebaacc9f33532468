"""Which timetables are valid: the rules that the keys give, and the decoder that keeps them.

A timetable is one row of whole seconds: the offset, the outward trip, and the return trip. A trip
lists its durations in running order: a run, a dwell, a run, and so on to the last run. A *place*
is an index into that row. A service that cannot be run is refused.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import metarail
from metarail import Floats, InputError, Ints
from metarail_service.settings import (
    LONGEST_HEADWAY,
    USUAL_DWELL_CHANGE,
    USUAL_HEADWAY,
    USUAL_SLACK,
    ServiceSettings,
)

OFFSET = 0
"""The offset's index in a timetable."""
_UNLIMITED_CYCLE = 2**40
_MOST_TIMES_FASTEST = 4
"""No run is lengthened beyond this many times the fastest, where the energy curves end too."""

Directions = tuple[Sequence[metarail.Leg], Sequence[metarail.Leg]]
"""The outward legs and the return legs, each in running order."""


class Rules(NamedTuple):
    """All in seconds. `start`, `lower` and `upper` are shaped like a timetable."""

    start: Ints
    """Today's timetable."""
    lower: Ints
    upper: Ints
    free: Ints
    """The places that are the problem's variables."""
    trip_limits: Ints
    """Shape `(2, 2)`: for each direction, the least and the most trip time."""
    headway: int
    turnaround: int
    cycle: int
    """The time that the fleet allows for a round trip with both its turnarounds."""


def trips(timetable: Ints) -> Ints:
    """A view of shape `(2, durations)`: the outward trip and the return trip."""
    return timetable[1:].reshape(2, -1)


def layovers(timetable: Ints, headway: int, turnaround: int) -> tuple[int, int]:
    """How long a train stands at the last stop, and then at the first, until it can leave."""
    outward, back = trips(timetable).sum(axis=1).tolist()
    offset = int(timetable[OFFSET])
    return (
        turnaround + (offset - outward - turnaround) % headway,
        turnaround + (-offset - back - turnaround) % headway,
    )


def fleet_needed(timetable: Ints, headway: int, turnaround: int) -> int:
    return (int(trips(timetable).sum()) + sum(layovers(timetable, headway, turnaround))) // headway


@metarail.compiled
def decode(rules: Rules, points: Floats) -> Ints:
    """A valid timetable for each point. A point that is valid already stays as it is."""
    size = len(rules.start)
    half = size // 2
    timetables = np.empty((len(points), size), np.int64)
    for row in range(len(points)):
        timetable = timetables[row]
        for place in range(size):
            timetable[place] = rules.start[place]
        for variable in range(len(rules.free)):
            timetable[rules.free[variable]] = int(points[row, variable])
        outward = _fit_trip(rules, timetable, 0, 1, half + 1)
        back = _fit_trip(rules, timetable, 1, half + 1, size)
        timetable[OFFSET] = nearest_offset(rules, timetable[OFFSET], outward, back)
    return timetables


@metarail.compiled
def _fit_trip(rules: Rules, timetable: Ints, direction: int, first: int, end: int) -> int:
    """Bring a trip's time within its limits, and return it.

    Each duration gives up, or gains, seconds in proportion to its distance from its bound.
    """
    requested = 0
    for place in range(first, end):
        requested += timetable[place]
    least, most = rules.trip_limits[direction, 0], rules.trip_limits[direction, 1]
    total: int = min(max(requested, least), most)
    if total == requested:
        return total
    bounds = rules.lower if total < requested else rules.upper
    room = -requested
    for place in range(first, end):
        room += bounds[place]
    # Rounding the running sum keeps the total exact, and no duration passes its bound.
    share, passed, moved = (total - requested) / room, 0, 0
    for place in range(first, end):
        passed += bounds[place] - timetable[place]
        due = int(np.floor(share * passed + 0.5))
        timetable[place] += due - moved
        moved = due
    return total


@metarail.compiled
def nearest_offset(rules: Rules, offset: int, outward: int, back: int) -> int:
    """The nearest offset at which the fleet can turn round at both ends, given the trip times."""
    spare = rules.cycle - outward - back - 2 * rules.turnaround
    wait = (offset - outward - rules.turnaround) % rules.headway
    if wait > spare:
        offset += spare - wait if wait - spare <= rules.headway - wait else rules.headway - wait
    least: int = rules.lower[OFFSET]
    return least + (offset - least) % rules.headway


def service_rules(settings: ServiceSettings, directions: Directions) -> tuple[Rules, int]:
    """The rules, and the least headway that is safe for every timetable within them."""
    dwells = [_dwell_bounds(settings, len(legs) - 1, way) for way, legs in enumerate(directions)]
    both = [_trip_bounds(settings, legs, way, dwells[way]) for way, legs in enumerate(directions)]
    start, lower, upper = np.hstack([np.zeros((3, 1), np.int64), *both])
    usual = settings.dwell[1] if "dwells" in settings.vary else settings.starting_dwell
    longest_dwell = max(np.ravel(dwells).tolist(), default=usual)
    safe = max(
        metarail.least_headway(legs, low[::2].tolist(), high[::2].tolist(), longest_dwell)
        for legs, (_, low, high) in zip(directions, both, strict=True)
    )
    headway = _checked_headway(settings, safe, longest_dwell)
    cycle = settings.fleet * headway if settings.fleet else _UNLIMITED_CYCLE
    start[OFFSET], lower[OFFSET], upper[OFFSET] = _offset_bounds(settings, start, headway, cycle)
    limits = np.column_stack([trips(start).sum(axis=1)] * 2)
    if settings.form == "time-front":
        limits[:, 0] = trips(lower).sum(axis=1)
        room = _room_to_grow(settings, start, headway, cycle)
        limits[:, 1] = np.minimum(trips(upper).sum(axis=1), limits[:, 1] + room)
    free = np.flatnonzero(lower < upper)
    if not len(free) or (settings.form == "time-front" and not np.ptp(limits, axis=1).any()):
        raise InputError(
            f"Nothing can change, although 'vary' is {settings.vary}. Widen 'dwell' or "
            "'run_time_change', or choose more stops: each direction keeps its trip time."
        )
    return Rules(start, lower, upper, free, limits, headway, settings.turnaround, cycle), safe


def _dwell_bounds(settings: ServiceSettings, stops: int, way: int) -> Ints:
    """Shape `(3, stops)`: today's dwells in running order, their least and their most."""
    key = "return_dwells" if way and settings.return_dwells is not None else "dwells"
    listed = getattr(settings, key)
    if isinstance(listed, list) and len(listed) != stops:
        raise InputError(
            f"{key!r} has {len(listed)} times, but needs {stops}: one for each stop between the "
            "two ends."
        )
    today = np.full(stops, settings.starting_dwell if listed is None else listed, np.int64)
    today = today[::-1] if way else today
    if "dwells" not in settings.vary:
        return np.array([today] * 3)
    least, most = settings.dwell
    usual_change = [most, most] if listed is None else USUAL_DWELL_CHANGE
    shorter, longer = settings.dwell_change or usual_change
    # A dwell that is outside `dwell` today may stay so, but may not move further out.
    lower, upper = np.clip(least, today - shorter, today), np.clip(most, today, today + longer)
    return np.array([today, lower, upper])


def _trip_bounds(
    settings: ServiceSettings, legs: Sequence[metarail.Leg], way: int, dwells: Ints
) -> Ints:
    """Shape `(3, durations)`: one trip's starting durations, their least and their most."""
    fastest = np.array([leg.at_the_wheel().solver.fastest.duration for leg in legs])
    bounds = np.empty((3, 2 * len(legs) - 1), np.int64)
    bounds[:, 1::2] = dwells
    bounds[:, ::2] = run_times = _starting_run_times(settings, legs, way, fastest.tolist())
    if "run_times" in settings.vary:
        shorter, longer = settings.run_time_change
        bounds[1, ::2] = np.clip(np.ceil(fastest), run_times - shorter, run_times)
        bounds[2, ::2] = np.clip(
            np.floor(_MOST_TIMES_FASTEST * fastest), run_times, run_times + longer
        )
    if settings.form != "time-front":
        # With the trip time fixed, a duration can only gain what the others can give up.
        start, lower, upper = bounds
        bounds[1:] = (
            np.maximum(lower, upper - (upper - start).sum()),
            np.minimum(upper, lower + (start - lower).sum()),
        )
    return bounds


def _starting_run_times(
    settings: ServiceSettings, legs: Sequence[metarail.Leg], way: int, fastest: Sequence[float]
) -> Ints:
    key = "return_times" if way and settings.return_times is not None else "run_times"
    listed = getattr(settings, key)
    if listed is None:
        slack = USUAL_SLACK if settings.slack is None else settings.slack
        return np.array([math.ceil(seconds * (1 + slack)) for seconds in fastest])
    if len(listed) != len(legs):
        raise InputError(f"{key!r} has {len(listed)} times for {len(legs)} sections.")
    run_times = listed[::-1] if way else listed
    for leg, seconds in zip(legs, run_times, strict=True):
        try:
            leg.at_the_wheel().solver.check_time(seconds)
        except InputError as error:
            borrowed = way and key == "run_times"
            advice = " Give the return trip its own 'return_times'." if borrowed else ""
            raise InputError(f"In {key!r}: {error}{advice}") from None
    return np.array(run_times)


def _checked_headway(settings: ServiceSettings, safe: int, longest_dwell: int) -> int:
    headway = settings.headway or min(
        max(USUAL_HEADWAY, math.ceil(safe / 60) * 60), LONGEST_HEADWAY
    )
    if headway < safe:
        raise InputError(
            f"The headway is {headway} s, but the following rule keeps trains at least {safe} s "
            f"apart, with these run times and dwells of up to {longest_dwell} s."
        )
    return headway


def _offset_bounds(
    settings: ServiceSettings, start: Ints, headway: int, cycle: int
) -> tuple[int, int, int]:
    """Today's offset, the least and the most.

    A small fleet allows only a range of offsets, which may pass the end of the period.
    """
    outward, back = trips(start).sum(axis=1).tolist()
    turnaround = settings.turnaround
    needed = outward + back + 2 * turnaround
    if needed > cycle:
        raise InputError(
            f"A fleet of {settings.fleet} at a headway of {headway} s has {cycle} s for a round "
            f"trip, which takes {needed} s: {outward} s out, {back} s back and two turnarounds of "
            f"{turnaround} s. It needs {math.ceil(needed / headway)} trains."
        )
    first, spare = (outward + turnaround) % headway, cycle - needed
    offset = least = most = settings.offset or 0
    if "offset" in settings.vary:
        any_offset = spare >= headway - 1 or settings.form == "time-front"
        least, most = (0, headway - 1) if any_offset else (first, first + spare)
        if settings.offset is None:
            return least, least, most
    if offset >= headway:
        raise InputError(f"'offset' is {offset} s, but must be under the headway of {headway} s.")
    if (offset - first) % headway > spare:
        trains = fleet_needed(np.r_[offset, start[1:]], headway, turnaround)
        raise InputError(
            f"An offset of {offset} s needs {trains} trains. A fleet of {settings.fleet} can run "
            f"the offsets from {first} s to {(first + spare) % headway} s."
        )
    return least + (offset - least) % headway, least, most


def _room_to_grow(settings: ServiceSettings, start: Ints, headway: int, cycle: int) -> Ints:
    """By how many seconds each trip may grow, whatever the other does, within the fleet."""
    spare = cycle - int(trips(start).sum()) - 2 * settings.turnaround
    if "offset" in settings.vary:
        return np.array([spare // 2, spare - spare // 2])
    # A fixed offset fixes the departures, so a trip grows into its own layover or by whole trains.
    waits = np.array(layovers(start, headway, settings.turnaround)) - settings.turnaround
    spare_trains = (spare - int(waits.sum())) // headway
    room: Ints = waits + headway * np.array([spare_trains // 2, spare_trains - spare_trains // 2])
    return room
