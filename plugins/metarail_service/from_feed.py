"""A route's usual headway, run times and dwells, for a `service` to start from."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import Any

from metarail import counted
from metarail_service.gtfs.feed import open_feed
from metarail_service.gtfs.stretch import Stretch, route_stretch
from metarail_service.gtfs.trips import FeedTrip, rounded_trips, times_of, usual_dwell, written_out
from metarail_service.settings import LONGEST_HEADWAY, ServiceSettings

_Seconds = dict[tuple[int, ...], list[int]]
"""For some stops in running order, by their indices, a figure for each train."""


def service_keys(settings: ServiceSettings) -> tuple[dict[str, Any], list[str]]:
    """The medians on the route's first weekday, for the keys that were not given, and notes."""
    if not (feed := open_feed(settings.path("line"))):
        return {}, []
    route, sections = feed.route(settings.route), settings.sections()
    named = [each for each in (settings.origin, settings.destination) if isinstance(each, str)]
    (stretch, trips), services = route_stretch(feed, route, named), feed.services_of([route])
    if not (days := feed.calendar.usual_days(services)):
        return {}, []
    weekday, day = next(iter(days.items()))
    running = feed.calendar.running(services, day)
    trips = [*written_out(feed, (trip for trip in trips if trip.entry.service in running))]
    leaving, seconds = _observed(stretch, trips)
    stops = [sections[0].origin, *(each.destination for each in sections)]
    path = [stretch.line.index(stop.name) for stop in stops]
    runs, dwells = [*pairwise(path)], [*zip(path, path[1:], path[2:], strict=False)]

    keys: dict[str, Any] = {}
    given, notes = settings.model_fields_set, []
    departures = (sorted(set(leaving[each[::way]])) for each in runs for way in (1, -1))
    gaps = [second - first for each in departures for first, second in pairwise(each)]
    if gaps and "headway" not in given:
        keys["headway"] = min(median_low(gaps), LONGEST_HEADWAY)
    if 2 * len(rounded_trips(trips)) > len(trips):
        notes.append(
            "The feed's times look rounded, so its run times and dwells are not used. Give those "
            "of the working timetable."
        )
    else:
        if "headway" in keys and given.isdisjoint(("offset", "fleet")):
            keys |= _offset(leaving[runs[0]], leaving[runs[-1][::-1]], keys["headway"])
        if given.isdisjoint(("dwell", "dwells", "return_dwells")):
            keys |= zip(("dwells", "return_dwells"), _medians(seconds, dwells), strict=False)
        if given.isdisjoint(("slack", "run_times", "return_times")):
            notes += _add_run_times(keys, _medians(seconds, runs), settings)
    if keys:
        taken = ", ".join(map(repr, keys))
        notes.insert(0, f"From the feed's usual {weekday.title()} come {taken}.")
    return keys, notes


def _observed(stretch: Stretch, trips: Sequence[FeedTrip]) -> tuple[_Seconds, _Seconds]:
    """When trains leave on each run; and how long each run takes, and each dwell between two."""
    leaving: _Seconds = defaultdict(list)
    seconds: _Seconds = defaultdict(list)
    dwell, tracks = usual_dwell(trips), stretch.tracks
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
    return leaving, seconds


def _medians(seconds: _Seconds, keys: Sequence[tuple[int, ...]]) -> list[list[int]]:
    """Outward and return, both in outward order. A route that runs one way has the same back."""
    if not keys or not all(seconds[key] or seconds[key[::-1]] for key in keys):
        return []
    return [
        [median_low(seconds[key[::way]] or seconds[key[::-way]]) for key in keys] for way in (1, -1)
    ]


def _offset(outward: list[int], back: list[int], headway: int) -> dict[str, int]:
    """Only where most return trips have the same one."""
    offsets = [
        (time - max(early)) % headway
        for time in back
        if (early := [e for e in outward if e <= time])
    ]
    usual = max(offsets, key=offsets.count, default=0)
    return {"offset": usual} if 2 * offsets.count(usual) > len(back) else {}


def _add_run_times(
    keys: dict[str, Any], medians: list[list[int]], settings: ServiceSettings
) -> list[str]:
    """Each is at least the train's fastest. Returns a note if that lengthens any."""
    raised, both = 0, (settings.legs(), settings.legs(returning=True)[::-1])
    for key, times, legs in zip(("run_times", "return_times"), medians, both, strict=False):
        fastest = [math.ceil(leg.at_the_wheel().solver.fastest.duration) for leg in legs]
        keys[key] = [*map(max, times, fastest)]
        raised += sum(time < least for time, least in zip(times, fastest, strict=True))
    note = (
        f"The train cannot keep {counted(raised, 'run time')} of the feed, and takes its fastest."
    )
    return [note] if raised else []
