"""What `metarail show` says of a whole feed: its routes, days and stops."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from metarail import Answer, InputError, Table, counted
from metarail_service.gtfs.calendar import WEEKDAYS, date_text
from metarail_service.gtfs.feed import Feed
from metarail_service.gtfs.files import listed
from metarail_service.gtfs.stretch import Stretch, busiest_stretch
from metarail_service.gtfs.trips import parse_trips, read_rows

_MOST_ROUTES_WITH_STOPS = 6
"""With more routes than this, the stops are left to --route and to JSON."""


def describe(feed: Feed) -> Answer:
    trips = defaultdict(list)
    for key, entry in feed.trips.items():
        trips[entry.route].append(key)
    on_rails = [key for key, route in feed.routes.items() if route.is_on_rails]
    found = read_rows(feed, [trip for route in on_rails for trip in trips[route]])
    stretches: dict[str, Stretch] = {}
    faults = []
    for route in on_rails:
        try:
            stretches[route] = busiest_stretch(feed, parse_trips(feed, found, trips[route]), route)
        except InputError as error:
            faults.append(f"Route {route} cannot be used. {error}")
    routes: list[tuple[str | float | None, ...]] = [
        (
            key,
            route.long_name or route.short_name or None,
            route.mode or None,
            *_size(stretches.get(key)),
        )
        for key, route in feed.routes.items()
    ]
    days: list[tuple[str | int, ...]]
    days = [(route, *_trips_by_weekday(feed, trips[route])) for route in feed.routes]
    stops = [
        (route, number, stop.name, round(stop.chainage))
        for route, stretch in stretches.items()
        for number, stop in enumerate(stretch.line.stops, 1)
    ]
    services = {each.service for each in feed.trips.values()}
    first, last = feed.calendar.span(services & feed.calendar.services or feed.services_of(trips))
    is_short = 0 < len(stretches) <= _MOST_ROUTES_WITH_STOPS
    answer = Answer(
        figures=[
            ("agency", feed.publisher or None),
            ("first_day", date_text(first)),
            ("last_day", date_text(last)),
        ],
        tables=[
            Table("routes", "Routes", ("route", "name", "mode", "stops", "length_km"), routes),
            Table("days", "Trips on a usual day", ("route", *(d[:3] for d in WEEKDAYS)), days),
            Table("stops", "Stops", ("route", "number", "stop", "chainage_m"), stops, is_short),
        ],
        notes=[*faults, *_notes(feed, stretches)],
    )
    feed.files.warn()
    return answer


def _size(stretch: Stretch | None) -> tuple[int | None, float | None]:
    if stretch is None:
        return None, None
    return len(stretch.line.stops), round(stretch.line.length / 1000, 1)


def _trips_by_weekday(feed: Feed, trips: list[str]) -> Iterator[int]:
    counts: Counter[str] = Counter()
    for trip in trips:
        counts[feed.trips[trip].service] += feed.departures(trip)
    usual = feed.calendar.usual_days(counts) if counts.keys() & feed.calendar.services else {}
    for name in WEEKDAYS:
        running = feed.calendar.running(counts, usual[name]) if name in usual else ()
        yield sum(counts[service] for service in running)


def _notes(feed: Feed, stretches: dict[str, Stretch]) -> Iterator[str]:
    if sources := sorted({each for stretch in stretches.values() for each in stretch.measured_by}):
        yield f"Distances are from {' and '.join(sources)}."
    if dates := {day for days in feed.calendar.exceptions.values() for day in days}:
        yield f"calendar_dates.txt sets the service of {counted(len(dates), 'date')}."
    for route, stretch in stretches.items():
        if stretch.left_out:
            yield f"Route {route} also calls at {listed(stretch.left_out, 4)}, off the line listed."
    if absent := [name for name in ("agency.txt", "routes.txt") if name not in feed.files.names]:
        yield f"The feed lacks {' and '.join(absent)}, which GTFS requires but metarail does not."
    yield "Add --route NAME to see one route as a line, or to use it in any other command."
