"""Trips with their times, from stop_times.txt and frequencies.txt.

A *call* is one trip's halt at one stop, and a *run* leads from one call to the next.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from operator import attrgetter, itemgetter
from statistics import median_low
from sys import intern
from typing import NamedTuple

import numpy as np

from metarail import InputError, clock_time
from metarail_service.gtfs.feed import Feed, TripEntry
from metarail_service.gtfs.files import number_of, seconds_of

MOST_KEPT_ROWS = 3_000_000
STOP_TIMES = "stop_times.txt"
_REQUIRED = ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time")
_OPTIONAL = ("shape_dist_traveled", "pickup_type", "drop_off_type")
_LONGEST_USUAL_DWELL = 30
_ROUNDED_IN_A_ROW = {60: 6, 30: 9, 15: 12, 10: 200}
"""For each step in seconds, how many times in a row on that step show that they are rounded. In a
timetable that is planned to 5 s, each such row has a chance of about 1 in 200,000 or less.
Rounding to 10 s misleads least, so it needs a long row."""

TripRows = dict[str, list[tuple[int, tuple[str, ...]]]]
"""For each trip, its rows: the line number, and the cells after trip_id."""


class Call(NamedTuple):
    """Times are seconds into the service day. Both are `None` between timepoints."""

    stop: str
    station: str
    arrival: int | None
    departure: int | None
    distance: float | None
    """shape_dist_traveled, in a unit that the feed does not state."""


class FeedTrip(NamedTuple):
    id: str
    entry: TripEntry
    calls: list[Call]
    copy_of: tuple[str, int] | None = None
    """For a departure of frequencies.txt: the trip that it repeats, and by how many s later."""

    @property
    def stations(self) -> tuple[str, ...]:
        return tuple(map(attrgetter("station"), self.calls))


class Times(NamedTuple):
    """A trip's seconds at each call, with what the feed leaves out filled in."""

    arrivals: list[int]
    departures: list[int]
    assumed_dwells: int
    interpolated: int


def stops_called(feed: Feed, wanted: Collection[str]) -> dict[str, list[str]]:
    """The stops of each trip, in any order. It needs far less memory than `read_rows`."""
    called = defaultdict(list)
    found = feed.files.rows(STOP_TIMES, ("trip_id", "stop_id"), keep=set(wanted).__contains__)
    for _, (trip, stop) in found:
        called[trip].append(intern(stop))
    return called


def read_rows(feed: Feed, wanted: Collection[str]) -> TripRows:
    unwanted = feed.trips.keys() - wanted
    found: TripRows = defaultdict(list)
    kept = feed.files.rows(STOP_TIMES, _REQUIRED, _OPTIONAL, lambda trip: trip not in unwanted)
    for count, (line, (trip, *cells)) in enumerate(kept, 1):
        if count > MOST_KEPT_ROWS:
            raise InputError(
                f"{feed.files.place(STOP_TIMES)}: these trips have more calls than the limit of "
                f"{MOST_KEPT_ROWS:,}. Name one route with --route."
            )
        if trip in feed.trips:
            found[trip].append((line, tuple(map(intern, cells))))
        else:
            feed.files.drop(STOP_TIMES, line, trip, f"trips.txt has no trip {trip!r}")
    return found


def parse_trips(feed: Feed, found: TripRows, wanted: Iterable[str]) -> list[FeedTrip]:
    """The trips, checked. One that calls at fewer than two stations is left out."""
    _ = feed.repeats  # read now, so that its faults are known
    trips = []
    for key in wanted:
        feed.files.check(key, "trips.txt", "frequencies.txt", STOP_TIMES)
        trips.append(FeedTrip(key, feed.trips[key], _calls(feed, key, found)))
    return [trip for trip in trips if len(trip.calls) > 1]


def written_out(feed: Feed, trips: Iterable[FeedTrip]) -> Iterator[FeedTrip]:
    """The trips, with one for each departure that frequencies.txt gives."""
    for trip in trips:
        if trip.id not in feed.repeats:
            yield trip
            continue
        starts = sorted({start for each in feed.repeats[trip.id] for start in each.departures})
        for start in starts:
            # The first keeps the id, which other files may name.
            suffix = clock_time(start).replace(":", "")
            name = trip.id if start == starts[0] else f"{trip.id}_{suffix}"
            while name != trip.id and name in feed.trips:
                name += "_"
            later = start - (trip.calls[0].departure or 0)
            calls = [
                call._replace(
                    arrival=max(call.arrival + later, 0), departure=call.departure + later
                )
                if call.arrival is not None and call.departure is not None
                else call
                for call in trip.calls
            ]
            # The copies overlap in time, so they cannot be one block.
            yield FeedTrip(name, trip.entry._replace(block=""), calls, (trip.id, later))


def usual_dwell(trips: Sequence[FeedTrip]) -> int:
    """The median of the dwells that the feed states between the ends of trips.

    It is capped, since a feed in whole minutes states only its longest dwells.
    """
    dwells = [
        call.departure - call.arrival
        for trip in trips
        for call in trip.calls[1:-1]
        if call.arrival is not None and call.departure is not None and call.departure > call.arrival
    ]
    return min(median_low(dwells), _LONGEST_USUAL_DWELL) if dwells else _LONGEST_USUAL_DWELL


def times_of(trip: FeedTrip, lengths: Sequence[float], dwell: int) -> Times:
    """Blank times are shared out by `lengths`. A missing dwell is taken from the run before."""
    arrivals = [call.arrival or 0 for call in trip.calls]
    departures = [call.departure or 0 for call in trip.calls]
    timed = [number for number, call in enumerate(trip.calls) if call.arrival is not None]
    if len(timed) < len(arrivals):
        run = np.r_[0, np.cumsum(lengths)]
        for before, after in pairwise(timed):
            ends = run[[before, after]], (departures[before], arrivals[after])
            for blank in range(before + 1, after):
                arrivals[blank] = departures[blank] = round(float(np.interp(run[blank], *ends)))
    assumed = [each for each in range(1, len(lengths)) if arrivals[each] == departures[each]]
    for each in assumed:
        arrivals[each] = max(arrivals[each] - dwell, departures[each - 1])
    return Times(arrivals, departures, len(assumed), len(arrivals) - len(timed))


def rounded_trips(trips: Iterable[FeedTrip]) -> dict[str, int]:
    """The trips whose times look rounded, each with the step in seconds.

    A route's departures are read trip after trip. Many in a row with one remainder are no chance.
    """
    ordered = sorted(trips, key=lambda trip: (trip.entry.route, trip.calls[0].departure, trip.id))
    times = [
        (call.departure, trip.id)
        for trip in ordered
        for call in trip.calls
        if call.departure is not None
    ]
    rounded: dict[str, int] = {}
    for step, enough in sorted(_ROUNDED_IN_A_ROW.items()):
        for _, alike in groupby(((time % step, trip) for time, trip in times), itemgetter(0)):
            if len(row := list(alike)) >= enough:
                rounded |= {trip: step for _, trip in row}
    return rounded


def _calls(feed: Feed, trip: str, found: TripRows) -> list[Call]:
    parsed: list[tuple[float, int, Call, bool]] = []
    line = 0
    try:
        # A row that is repeated in full counts once.
        for cells, line in {cells: line for line, cells in found.get(trip, ())}.items():
            is_closed = cells[5] == cells[6] == "1"  # nobody may get on or off
            parsed.append(
                (number_of(cells[0], "stop_sequence"), line, _call(feed, cells), is_closed)
            )
        parsed.sort(key=lambda each: each[:2])
        for before, after in pairwise(parsed):
            if before[0] == after[0]:
                line = after[1]
                raise ValueError(f"trip {trip!r} repeats the stop_sequence {after[0]:g}")
        calls: list[Call] = []
        latest = 0
        for index, (_, line, call, is_closed) in enumerate(parsed):  # noqa: B007 (for the error)
            is_inner = 0 < index < len(parsed) - 1
            latest = _checked_time(trip, call, latest, is_inner)
            if calls and calls[-1].station == call.station:  # it changes platform
                calls[-1] = _joined(calls[-1], call)
            elif not (is_closed and is_inner and call.arrival == call.departure):
                calls.append(call)
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{feed.files.place(STOP_TIMES, line)}: {error}.") from None
    return calls


def _call(feed: Feed, cells: tuple[str, ...]) -> Call:
    _, stop, arrival, departure, distance, _, _ = cells
    if not stop:
        raise ValueError("stop_id is blank. Trips on demand (GTFS-Flex) are not supported")
    if not (found := feed.stops.get(stop)):
        feed.files.check(stop, "stops.txt")
        raise ValueError(f"stops.txt has no stop {stop!r}")
    return Call(
        stop,
        found.station,
        seconds_of(arrival or departure),
        seconds_of(departure or arrival),
        number_of(distance, "shape_dist_traveled") if distance else None,
    )


def _checked_time(trip: str, call: Call, latest: int, is_inner: bool) -> int:
    """The trip's latest time, after this call."""
    if call.arrival is None or call.departure is None:
        if not is_inner:
            raise ValueError(f"trip {trip!r} needs a time at its first and its last stop")
        return latest
    for time in (call.arrival, call.departure):
        if time < latest:
            hint = ". After midnight, write 24:05:00 for 00:05:00" if latest - time > 43_200 else ""
            times = f"from {clock_time(latest)} to {clock_time(time)}"
            raise ValueError(f"trip {trip!r} goes back {times}{hint}")
        latest = time
    return latest


def _joined(first: Call, second: Call) -> Call:
    times = [time for time in (*first[2:4], *second[2:4]) if time is not None]
    return first._replace(arrival=min(times, default=None), departure=max(times, default=None))
