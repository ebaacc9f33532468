"""A route's usual headway, run times and dwells, for a regular service to start from."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from metarail_service.gtfs.feed import Feed
from metarail_service.gtfs.stretch import route_stretch
from metarail_service.gtfs.trips import rounded_trips, times_of, usual_dwell, written_out


class UsualService(NamedTuple):
    """Medians in seconds. Each pair is outward and return, both in outward order."""

    weekday: str
    headway: int | None
    run_times: tuple[list[int], list[int]] | None
    dwells: tuple[list[int], list[int]] | None
    is_rounded: bool


def usual_service(
    feed: Feed, name: str | None, through: Sequence[str], stops: Sequence[str]
) -> UsualService | None:
    """On the first weekday that the route runs, along the `stops` of its line."""
    route = feed.route(name)
    stretch, trips = route_stretch(feed, route, through)
    services = feed.services_of([route])
    if not (days := feed.calendar.usual_days(services)):
        return None
    weekday, day = next(iter(days.items()))
    running = feed.calendar.running(services, day)
    trips = [*written_out(feed, (trip for trip in trips if trip.entry.service in running))]
    dwell, tracks = usual_dwell(trips), stretch.tracks
    # Each is filed under the indices of the stops that the train comes from, is at, or goes to.
    leaving, seconds = defaultdict(list), defaultdict[tuple[int, ...], list[int]](list)
    for trip in trips:
        runs = list(pairwise(trip.stations))
        lengths = [sum(tracks.lengths(tracks.paths[each])) for each in runs]
        (arrivals, departures, _, _), before = times_of(trip, lengths, dwell), None
        for call, place in enumerate(map(stretch.places.get, runs)):
            if place:
                leaving[place].append(departures[call])
                seconds[place].append(arrivals[call + 1] - departures[call])
                if before:
                    seconds[before[0], *place].append(departures[call] - arrivals[call])
            before = place

    def both_ways(keys: Sequence[tuple[int, ...]]) -> tuple[list[int], list[int]] | None:
        """A route that runs one way only has the same times back."""
        if not all(seconds[key] or seconds[key[::-1]] for key in keys):
            return None
        outward, back = (
            [median_low(seconds[key[::way]] or seconds[key[::-way]]) for key in keys]
            for way in (1, -1)
        )
        return outward, back

    path = [*map(stretch.line.index, stops)]
    sections = [*pairwise(path), *pairwise(path[::-1])]
    gaps = [b - a for each in sections for a, b in pairwise(sorted(set(leaving[each])))]
    return UsualService(
        weekday.title(),
        median_low(gaps) if gaps else None,
        both_ways([*pairwise(path)]),
        both_ways([*zip(path, path[1:], path[2:], strict=False)]),
        2 * len(rounded_trips(trips)) > len(trips),
    )
