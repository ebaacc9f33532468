"""A feed's short tables, each read when it is first needed: stops, routes, trips and links."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from metarail import InputError
from metarail_service.gtfs.calendar import CALENDARS, ServiceCalendar
from metarail_service.gtfs.files import FeedFiles, listed, number_of, seconds_of

EARTH_RADIUS = 6_371_000.0  # m, the mean radius
_SAME_STATION_WITHIN = 300.0
"""Stops with one name and no parent are one station, if they are within this many metres."""
_PARTS_OF_A_BUILDING = ("2", "3", "4")
"""The values of location_type at which no train stops."""
_SAME_VEHICLE = ("4", "5")
"""The values of transfer_type by which one vehicle goes on as another trip."""
_MODES = {
    0: "tram", 1: "metro", 2: "rail", 3: "bus", 4: "ferry", 5: "cable tram", 6: "aerial lift",
    7: "funicular", 11: "bus", 12: "monorail",
}  # fmt: skip
_EXTENDED_MODES = {
    1: "rail", 2: "bus", 3: "rail", 4: "metro", 5: "metro", 6: "metro", 7: "bus", 8: "bus",
    9: "tram", 10: "ferry", 11: "air", 12: "ferry", 13: "aerial lift", 14: "funicular", 15: "taxi",
}  # fmt: skip
"""By the hundreds of an extended route_type."""


class FeedStop(NamedTuple):
    name: str
    position: tuple[float, float] | None
    """Latitude and longitude, in radians."""
    station: str
    """The id of the stop that stands for its whole station."""
    is_one_of_several_platforms: bool = False
    """Whether it is one of several platforms of a parent station."""


class FeedRoute(NamedTuple):
    short_name: str = ""
    long_name: str = ""
    mode: str = ""

    @property
    def is_on_rails(self) -> bool:
        return self.mode not in ("bus", "ferry", "air", "aerial lift", "taxi")


class TripEntry(NamedTuple):
    route: str
    service: str
    direction: str
    block: str
    shape: str


class Repeats(NamedTuple):
    """A row of frequencies.txt."""

    departures: range
    is_exact: bool


class Feed:
    def __init__(self, files: FeedFiles) -> None:
        self.files, self.path = files, files.path
        for name in ("stops.txt", "trips.txt", "stop_times.txt"):
            if name not in files.names:
                raise InputError(f"{self.path} has no {name}, which a GTFS feed needs.")

    @cached_property
    def stops(self) -> dict[str, FeedStop]:
        return _read_stops(self.files)

    @cached_property
    def calendar(self) -> ServiceCalendar:
        calendar = ServiceCalendar(self.files)
        for each in sorted({each.service for each in self.trips.values()} - calendar.services):
            cause = f"neither calendar.txt nor calendar_dates.txt has the service_id {each}"
            self.files.drop("calendar.txt", None, each, cause)
        return calendar

    @cached_property
    def trips(self) -> dict[str, TripEntry]:
        trips: dict[str, TripEntry] = {}
        columns = ("trip_id", "route_id", "service_id"), ("direction_id", "block_id", "shape_id")
        for line, (key, *cells) in self.files.rows("trips.txt", *columns):
            entry = TripEntry(*cells)
            if not (entry.route and entry.service):
                cause = f"trip {key!r} needs a route_id and a service_id"
                self.files.drop("trips.txt", line, key, cause)
            elif trips.setdefault(key, entry) != entry:
                self.files.drop("trips.txt", line, key, f"trip {key!r} is repeated")
        if not trips:
            self.files.warn()
            raise InputError(f"{self.files.place('trips.txt')} has no trips.")
        return trips

    @cached_property
    def routes(self) -> dict[str, FeedRoute]:
        """Those with trips. One that routes.txt lacks is still named in trips.txt."""
        used, routes = dict.fromkeys(each.route for each in self.trips.values()), {}
        columns = ("route_id",), ("route_short_name", "route_long_name", "route_type")
        for _, (key, short, long, kind) in self.files.rows("routes.txt", *columns):
            code = int(kind) if kind.isdecimal() and len(kind) < 5 else -1
            if key in used:
                mode = _MODES.get(code) or _EXTENDED_MODES.get(code // 100, "")
                routes[key] = FeedRoute(short, long, mode)
        return routes | {key: FeedRoute() for key in used if key not in routes}

    @cached_property
    def repeats(self) -> dict[str, list[Repeats]]:
        """For each trip of frequencies.txt, when it leaves."""
        repeats = defaultdict(list)
        columns = ("trip_id", "start_time", "end_time", "headway_secs"), ("exact_times",)
        for line, (trip, *ends, headway, exact) in self.files.rows("frequencies.txt", *columns):
            try:
                (start, end), every = map(seconds_of, ends), number_of(headway, "headway_secs")
                if trip not in self.trips:
                    raise ValueError(f"trips.txt has no trip {trip!r}")
                if start is None or end is None or end < start:
                    raise ValueError("the row needs a start_time, and a later end_time")
                if every < 1 or every % 1:
                    raise ValueError(f"headway_secs is {headway}, but should be whole seconds")
                repeats[trip].append(Repeats(range(start, end, int(every)), exact == "1"))
            except ValueError as error:
                self.files.drop("frequencies.txt", line, trip, error)
        return dict(repeats)

    @cached_property
    def links(self) -> list[tuple[str, str]]:
        """The pairs of trips that transfers.txt gives to one vehicle."""
        columns = ("transfer_type", "from_trip_id", "to_trip_id")
        found = self.files.rows("transfers.txt", (), columns)
        return [(first, second) for _, (kind, first, second) in found if kind in _SAME_VEHICLE]

    @cached_property
    def publisher(self) -> str:
        found = self.files.rows("agency.txt", (), ("agency_name",))
        return listed((name for _, (name,) in found if name), 3)

    def departures(self, trip: str) -> int:
        """How often a trip of trips.txt runs on each of its days."""
        return (
            sum(len(each.departures) for each in self.repeats[trip]) if trip in self.repeats else 1
        )

    def route(self, name: str | None) -> str:
        """The route_id for an id, a short name or a long name. One route needs no name."""
        if name in self.routes:
            return str(name)
        matching = [
            key
            for key, route in self.routes.items()
            if name is None
            or name.strip().casefold() in (each.casefold() for each in (key, *route[:2]) if each)
        ]
        if len(matching) == 1:
            return matching[0]
        if name is None:
            fault = f"holds {len(matching):,} routes"
        else:
            fault = f"has {'several routes' if matching else 'no route'} named {name!r}"
        known = listed(matching or self.routes)
        raise InputError(
            f"{self.path} {fault}. Choose one with --route (the key 'route'): {known}."
        )

    def trips_of(self, routes: Collection[str]) -> list[str]:
        return [key for key, entry in self.trips.items() if entry.route in routes]

    def services_of(self, routes: Collection[str]) -> set[str]:
        """The services of the routes' trips, each of which must have a sound calendar."""
        services = {entry.service for entry in self.trips.values() if entry.route in routes}
        _ = self.calendar  # read now, so that its faults are known
        for each in sorted(services):
            self.files.check(each, *CALENDARS)
        return services


def open_feed(path: Path) -> Feed | None:
    """The feed in a zip or a folder, or `None` where that holds something else."""
    if not (path.is_dir() or path.suffix.lower() == ".zip"):
        return None
    files = FeedFiles(path)
    return Feed(files) if files.names else None


def position_of(latitude: str, longitude: str, prefix: str) -> tuple[float, float]:
    north, east = (
        number_of(latitude, f"{prefix}_lat", 90),
        number_of(longitude, f"{prefix}_lon", 180),
    )
    return math.radians(north), math.radians(east)


def metres(first: FeedStop, second: FeedStop) -> float:
    """The great-circle distance between two stops with positions, by the haversine formula."""
    assert first.position and second.position
    (lat1, lon1), (lat2, lon2) = first.position, second.position
    east_west = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return (
        2
        * EARTH_RADIUS
        * math.asin(min(1, math.sqrt(math.sin((lat2 - lat1) / 2) ** 2 + east_west)))
    )


def _read_stops(files: FeedFiles) -> dict[str, FeedStop]:
    stops: dict[str, FeedStop] = {}
    platforms: Counter[str] = Counter()
    columns = ("stop_id", "stop_name", "stop_lat", "stop_lon"), ("parent_station", "location_type")
    for line, (key, name, lat, lon, parent, kind) in files.rows("stops.txt", *columns):
        if kind in _PARTS_OF_A_BUILDING:
            continue
        try:
            position = position_of(lat, lon, "stop") if lat or lon else None
            stop = FeedStop(" ".join(name.split()) or key, position, parent or key)
            platforms[parent] += kind in ("", "0") and key not in stops
            if stops.setdefault(key, stop) != stop:
                del stops[key]
                raise ValueError(f"the stop_id {key!r} is repeated")
        except ValueError as error:
            files.drop("stops.txt", line, key, error)
    of_stations = {stop.station: stop.position for stop in stops.values() if stop.position}
    for key, stop in [*stops.items()]:
        position = stop.position or of_stations.get(stop.station)
        if stop.station not in stops:
            cause = f"the parent_station of {key!r} is {stop.station!r}, which has no sound row"
        elif position is None:
            cause = f"{key!r} has no stop_lat and stop_lon"
        else:
            stops[key] = stop._replace(position=position)
            continue
        files.drop("stops.txt", None, key, cause)
        del stops[key]
    namesakes: dict[str, list[FeedStop]] = defaultdict(list)
    for key, stop in stops.items():
        if stop.station != key:
            stops[key] = stop._replace(is_one_of_several_platforms=platforms[stop.station] > 1)
        elif not platforms[key]:
            near = (
                each for each in namesakes[stop.name] if metres(each, stop) < _SAME_STATION_WITHIN
            )
            if first := next(near, None):
                stops[key] = stop._replace(station=first.station)
            else:
                namesakes[stop.name].append(stop)
    return stops
