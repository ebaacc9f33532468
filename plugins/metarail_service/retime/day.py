"""One day of a feed on one stretch of track: the trips that may move, and all that they meet."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from metarail import InputError, InputWarning, Ints, Line, counted
from metarail_service.gtfs.calendar import WEEKDAYS, date_text, day_of, weekday
from metarail_service.gtfs.feed import Feed
from metarail_service.gtfs.files import listed
from metarail_service.gtfs.stretch import Stretch, busiest_stretch
from metarail_service.gtfs.trips import (
    FeedTrip,
    Times,
    parse_trips,
    read_rows,
    stops_called,
    times_of,
    written_out,
)

MOST_TRIPS = 20_000
LONGEST_DAY = 72 * 3600
FIXED = -1
"""Stands for the variable of a trip that does not move."""


class Working(NamedTuple):
    """A trip as the model uses it."""

    trip: FeedTrip
    variable: int
    times: Times
    places: list[tuple[int, int] | None]
    """For each run, the indices of its stops on the stretch, or `None` where it is off that."""


@dataclass(frozen=True)
class Day:
    source: Path
    routes: list[str]
    date: str
    stretch: Stretch
    trips: list[FeedTrip]
    """Those that may move, in order of departure."""
    passing: list[FeedTrip]
    """Those of other routes that run on the stretch on this day."""
    neighbours: list[FeedTrip]
    """The rest of those that share track, a platform or a vehicle with the first, on some day."""
    meetings: set[tuple[str, str, int]]
    """See `ServiceCalendar.meetings`."""
    links: list[tuple[str, str]]
    platform_stops: set[str]
    """The stops that are one platform of several."""
    remarks: list[str]

    @property
    def title(self) -> str:
        return f"route{'s' * (len(self.routes) > 1)} {listed(self.routes)} on {self.date}"

    def definition(self) -> object:
        """The times and the stops. The problem's own definition adds what follows from them."""
        index = {station: number for number, station in enumerate(self.stretch.stations)}
        return [
            [(index.get(call.station), call.arrival, call.departure) for call in trip.calls]
            for trip in self.trips
        ]

    def workings(self, line: Line, dwell: int) -> list[Working]:
        """Of `trips`, `passing` and `neighbours`, in that order. `line` gives the distances."""
        tracks, chainages = self.stretch.tracks, [stop.chainage for stop in line.stops]
        lengths = {ends: float(sum(tracks.lengths(path))) for ends, path in tracks.paths.items()}
        lengths |= {
            ends: abs(chainages[last] - chainages[first])
            for ends, (first, last) in self.stretch.places.items()
        }
        workings = []
        for index, trip in enumerate((*self.trips, *self.passing, *self.neighbours)):
            runs = list(pairwise(trip.stations))
            times = times_of(trip, [lengths.get(each, 1.0) for each in runs], dwell)
            places = [*map(self.stretch.places.get, runs)]
            workings.append(
                Working(trip, index if index < len(self.trips) else FIXED, times, places)
            )
        return workings


class Headways(NamedTuple):
    """An entry for each two trains that leave a stop of the stretch one after the other."""

    stop: Ints
    way: Ints
    """1 along the line, and -1 against it."""
    leaves: Ints
    """When the second train does so."""
    seconds: Ints
    leader: Ints
    follower: Ints
    """The trains' variables."""

    def after(self, shifts: Ints) -> Ints:
        moves: Ints = np.r_[shifts, 0]  # `FIXED` finds the last
        return self.seconds + moves[self.follower] - moves[self.leader]


def headways(workings: Sequence[Working], by_route: bool = False) -> Headways:
    """Between any two trains, or between two of one route."""
    departures = sorted(
        (trip.entry.route * by_route, place[0], 1 if place[1] > place[0] else -1, leaves, variable)
        for trip, variable, times, places in workings
        for place, leaves in zip(places, times.departures, strict=False)
        if place
    )
    rows = [
        (*second[1:4], second[3] - first[3], first[4], second[4])
        for first, second in pairwise(departures)
        if first[:3] == second[:3]
    ]
    return Headways(*np.array(rows, np.int64).reshape(-1, 6).T)


def read_day(
    feed: Feed, names: Sequence[str | None], day_name: str, ends: Sequence[str | int | None]
) -> Day:
    """`names` are the routes that may move, and `ends` are the keys `from` and `to`."""
    routes = list(dict.fromkeys(map(feed.route, names)))
    name = "+".join(routes)
    day = _chosen_day(feed, name, feed.services_of(routes), day_name)
    running = feed.calendar.running(feed.calendar.services, day)
    wanted = [each for each in feed.trips_of(routes) if feed.trips[each].service in running]
    meetings = feed.calendar.meetings(
        {feed.trips[each].service for each in wanted}, {e.service for e in feed.trips.values()}
    )
    on_track = {key for key, route in feed.routes.items() if route.is_on_rails or key in routes}
    near = _neighbours(feed, wanted, on_track, {service for _, service, _ in meetings})
    for keys, most in ((wanted, MOST_TRIPS), (near, 10 * MOST_TRIPS)):
        if (count := sum(map(feed.departures, keys))) > most:
            raise InputError(
                f"{feed.path}, route {name} needs {count:,} trips, and the limit is {most:,}."
            )
    found = read_rows(feed, [*wanted, *near])
    stated, others, faults = parse_trips(feed, found, wanted), [], []
    for key in near:
        try:
            others += parse_trips(feed, found, [key])
        except InputError as error:
            faults.append(str(error))
    own, others = (
        sorted(written_out(feed, each), key=lambda trip: (trip.calls[0].departure, trip.id))
        for each in (stated, others)
    )
    trains = [trip for trip in others if trip.entry.route in on_track]
    through = [each for each in ends if isinstance(each, str)]
    stretch = busiest_stretch(feed, own, name, through, trains).between(*ends)

    def is_on_it(trip: FeedTrip) -> bool:
        return any(run in stretch.places for run in pairwise(trip.stations))

    trips = [*filter(is_on_it, own)]
    passing = [trip for trip in trains if trip.entry.service in running and is_on_it(trip)]
    if not trips:
        raise InputError(f"{feed.path}, route {name}: no trip calls at two stops of this stretch.")
    if late := [e.id for e in (*trips, *passing) if (e.calls[-1].departure or 0) > LONGEST_DAY]:
        raise InputError(f"{feed.path}: trip {late[0]!r} runs past the limit of 72:00:00.")
    placed = {trip.id for trip in (*trips, *passing)}
    remarks = [*_remarks(feed, routes, wanted, len(wanted) - len(stated), len(own) - len(trips))]
    if faults:
        remarks.append(f"Left out for faults: {counted(len(faults), 'other trip')}. {faults[0]}")
        warnings.warn(remarks[-1], InputWarning, stacklevel=2)
    # A trip of frequencies.txt stands for many vehicles.
    links = [link for link in feed.links if feed.repeats.keys().isdisjoint(link)]
    feed.files.warn()
    return Day(
        feed.path.absolute(),
        routes,
        f"{weekday(day).title()} {date_text(day)}",
        stretch,
        trips,
        passing,
        [trip for trip in (*own, *others) if trip.id not in placed],
        meetings,
        links,
        {key for key, stop in feed.stops.items() if stop.is_one_of_several_platforms},
        remarks,
    )


def _chosen_day(feed: Feed, route: str, services: Collection[str], name: str) -> int:
    usual = feed.calendar.usual_days(services)
    if weekdays := [each for each in WEEKDAYS if name in (each, each[:3])]:
        day = usual.get(weekdays[0])
    else:
        try:
            day = day_of(name)
        except ValueError:
            raise InputError(
                f"'day' is {name!r}, but should be a weekday such as monday, or a date such as "
                "2026-01-05."
            ) from None
    if day is None or not feed.calendar.running(services, day):
        first, last = map(date_text, feed.calendar.span(services))
        raise InputError(
            f"{feed.path}: route {route} has no trips on {name}. It usually runs on "
            f"{listed(usual) or 'no weekday'}, from {first} to {last}, except where "
            "calendar_dates.txt says otherwise. Choose another 'day'."
        )
    return day


def _neighbours(
    feed: Feed, trips: Collection[str], routes: Collection[str], services: Collection[str]
) -> list[str]:
    """Other trips of the services that share a vehicle with these, or a stop or two stations."""
    ours, blocks = set(trips), {feed.trips[each].block for each in trips} - {""}
    others = {k: e for k, e in feed.trips.items() if k not in ours and e.service in services}
    near = {trip for link in feed.links if not ours.isdisjoint(link) for trip in link}
    if candidates := [key for key, entry in others.items() if entry.route in routes]:
        called = stops_called(feed, [*ours, *candidates])
        stops = {stop for trip in ours for stop in called[trip]} & feed.stops.keys()
        stations = {feed.stops[each].station for each in stops}
        theirs = {key for key, stop in feed.stops.items() if stop.station in stations}
        for key in candidates:
            if not stops.isdisjoint(called[key]) or len(theirs.intersection(called[key])) > 1:
                near.add(key)
    return [key for key, entry in others.items() if key in near or entry.block in blocks]


def _remarks(
    feed: Feed, routes: Sequence[str], wanted: Sequence[str], empty: int, elsewhere: int
) -> Iterator[str]:
    if empty:
        yield f"Left out: {counted(empty, 'trip')} with fewer than two stops."
    if elsewhere:
        yield f"Not moved: {counted(elsewhere, 'trip')} with no run on this stretch."
    if repeats := [each for trip in wanted for each in feed.repeats.get(trip, ())]:
        yield "The trips of frequencies.txt move one by one, so the new feed writes them out."
        if not all(each.is_exact for each in repeats):
            yield "frequencies.txt gives only headways. Trains are taken to keep them exactly."
    if sum(1 for _ in feed.files.rows("transfers.txt", (), ("transfer_type",))) > len(feed.links):
        yield "Passengers' connections in transfers.txt were not checked."
    for route in routes:
        if not feed.routes[route].is_on_rails:
            yield f"The mode of route {route} is {feed.routes[route].mode}."
