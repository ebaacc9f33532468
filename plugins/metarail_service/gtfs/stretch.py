"""One stretch of a route's track, as a line.

It starts as the route's busiest stopping pattern, which is the one with the most runs. A loop is
cut open where the pattern first comes back to a station. Where other trips of the route go on past
an end, so does the stretch.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

from metarail import InputError, InputWarning, Line, Stop
from metarail_service.gtfs import SOURCE
from metarail_service.gtfs.feed import Feed
from metarail_service.gtfs.files import listed
from metarail_service.gtfs.tracks import STRAIGHT, Ends, Tracks, shortest_paths
from metarail_service.gtfs.trips import FeedTrip, parse_trips, read_rows

_CLOSEST_STATIONS = 50.0
"""m, as for any line."""


@dataclass(frozen=True)
class Stretch:
    line: Line
    stations: list[str]
    """The station id of each of the line's stops."""
    tracks: Tracks
    names: dict[str, str]
    """The name of each station at which the route calls, on the stretch or off it."""

    @property
    def measured_by(self) -> list[str]:
        """The words for each source of its distances."""
        return _sources(self.tracks, self.stations)

    @property
    def left_out(self) -> list[str]:
        return [name for station, name in self.names.items() if station not in self.stations]

    @cached_property
    def places(self) -> dict[Ends, tuple[int, int]]:
        """For each run that lies on the stretch, the indices of its two stops."""
        sections = {ends: (index, index + 1) for index, ends in enumerate(pairwise(self.stations))}
        sections |= {(b, a): (j, i) for (a, b), (i, j) in sections.items()}
        places = {}
        for ends, path in self.tracks.paths.items():
            steps = [sections[each] for each in pairwise(path) if each in sections]
            if len(steps) == len(path) - 1 and all(a[1] == b[0] for a, b in pairwise(steps)):
                places[ends] = steps[0][0], steps[-1][1]
        return places

    def between(self, origin: str | int | None, destination: str | int | None) -> "Stretch":
        """The part from one stop to another, each given as for `Line.sections`."""
        sections = self.line.sections(origin, destination)
        stops = (sections[0].origin, *(each.destination for each in sections))
        stations = [self.stations[self.line.stops.index(stop)] for stop in stops]
        return replace(self, line=replace(self.line, stops=stops), stations=stations)


def route_line(feed: Feed, name: str | None, through: Sequence[str] = ()) -> Line:
    """A route as a line for any family."""
    route = feed.route(name)
    stretch, _ = route_stretch(feed, route, through)
    feed.files.warn()
    remarks = ["A feed has no gradients or speed limits, so the line is level, with no limit."]
    if STRAIGHT in stretch.measured_by:
        remarks.append(f"Distances are {STRAIGHT}.")
    if stretch.left_out and not through:
        remarks.append(
            f"This is the route's busiest stretch, without {listed(stretch.left_out, 4)}. Choose "
            "another with --from and --to."
        )
    if not feed.routes[route].is_on_rails:
        remarks.append(f"The mode of route {route} is {feed.routes[route].mode}.")
    warnings.warn(f"{feed.path}: {' '.join(remarks)}", InputWarning, stacklevel=2)
    return stretch.line


def route_stretch(feed: Feed, route: str, through: Sequence[str]) -> tuple[Stretch, list[FeedTrip]]:
    """The stretch of a route's trips of all days, with those trips."""
    wanted = feed.trips_of([route])
    trips = parse_trips(feed, read_rows(feed, wanted), wanted)
    return busiest_stretch(feed, trips, route, through), trips


def busiest_stretch(
    feed: Feed,
    trips: Sequence[FeedTrip],
    route: str,
    through: Sequence[str] = (),
    others: Sequence[FeedTrip] = (),
) -> Stretch:
    """The busiest stretch of `trips` that has the stops named in `through`.

    It runs as direction_id 0 does. It includes any stations on it at which only `others` call.
    """
    place = f"{feed.path}, route {route}"
    if not trips:
        raise InputError(f"{place}: no trip calls at two stations.")
    # Sorted, so that the order of the feed's rows changes nothing.
    trips = sorted(trips, key=lambda trip: (trip.entry.direction == "1", -len(trip.calls), trip.id))
    tracks, patterns = Tracks(feed, trips, others), Counter[tuple[str, ...]]()
    for trip in trips:
        patterns[trip.stations] += 1 if trip.copy_of else feed.departures(trip.id)
    names = {each: feed.stops[each].name for pattern in patterns for each in pattern}
    lines = [(each, _line(feed, route, tracks, each)) for each in _candidates(tracks, patterns)]
    # A name that no stretch has is left to the line's own error, which offers the nearest.
    known = [stop for stop in through if any(_has(line, stop) for _, line in lines)]
    fitting = [each for each in lines if all(_has(each[1], stop) for stop in known)]
    if not fitting:
        raise InputError(f"{place}: {' and '.join(known)} are on different branches.")
    stations, line = fitting[0]
    for first, second in pairwise(line.stops):
        if (length := second.chainage - first.chainage) < _CLOSEST_STATIONS:
            raise InputError(
                f"{place}: {first.name} and {second.name} are {length:g} m apart, and stations "
                f"must be at least {_CLOSEST_STATIONS:g} m apart. Check them in stops.txt."
            )
    return Stretch(line, stations, tracks, names)


def _candidates(tracks: Tracks, patterns: Mapping[tuple[str, ...], int]) -> Iterator[list[str]]:
    """The stations of a stretch for each stopping pattern, the busiest first."""
    paths = {pattern: tracks.path(pattern) for pattern in patterns}
    runs, trains = Counter[tuple[str, ...]](), Counter[Ends]()
    sections: dict[str, dict[str, int]] = defaultdict(dict)
    for pattern, count in patterns.items():
        either_way = pattern[::-1] if pattern[::-1] in runs else pattern
        runs[either_way] += count * (len(pattern) - 1)
        for ends in pairwise(paths[pattern]):
            for first, second in (ends, ends[::-1]):
                trains[first, second] += count
                sections[first][second] = tracks.sections[first][second]
    in_order = [ends for path in paths.values() for ends in pairwise(path)]
    for pattern, _ in runs.most_common():
        stations = _cut_open(paths[pattern])
        for _ in range(2):
            stations = _extended(stations, sections, trains)[::-1]
        own = set(pairwise(stations))
        leading = next(ends for ends in in_order if ends in own or ends[::-1] in own)
        yield stations if leading in own else stations[::-1]


def _cut_open(path: list[str]) -> list[str]:
    """Up to where a train turns back, or has come round to a station again."""
    for index, station in enumerate(path):
        if station in path[:index]:
            return path[: index + (station != path[index - 2])]
    return path


def _extended(
    stations: list[str], sections: Mapping[str, Mapping[str, int]], trains: Counter[Ends]
) -> list[str]:
    """Go on along the busiest sections, but never to a station that has a shorter way to it."""
    shortest, stations = shortest_paths(sections, stations[0]), stations.copy()
    while stations.count(end := stations[-1]) == 1:
        onward = [e for e in sections[end] if e not in stations and shortest[e][-2] == end]
        if not onward:
            break
        stations.append(max(onward, key=lambda each: trains[end, each]))
    return stations


def _line(feed: Feed, route: str, tracks: Tracks, stations: Sequence[str]) -> Line:
    # Two stations may share a name, and a loop has one twice, but a line's stops must differ.
    uses = Counter(feed.stops[each].name for each in set(stations))
    names: list[str] = []
    for station in stations:
        name = feed.stops[station].name
        name += f" ({station})" if uses[name] > 1 else ""
        names.append(f"{name} (again)" if name in names else name)
    stops = tuple(map(Stop, names, accumulate(tracks.lengths(stations), initial=0.0)))
    credit = f" of {feed.publisher}" if feed.publisher else ""
    sources = " and ".join(_sources(tracks, stations))
    return Line(route, stops, source=f"{SOURCE}{credit}. Distances are from {sources}.")


def _sources(tracks: Tracks, stations: Sequence[str]) -> list[str]:
    return sorted({source for ends in pairwise(stations) for source in tracks.sources[ends]})


def _has(line: Line, stop: str) -> bool:
    try:
        line.index(stop)
    except InputError:
        return False
    return True
