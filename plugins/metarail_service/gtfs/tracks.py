"""The track that some trips run on: which stations are neighbours, and how far apart.

A feed gives only runs from station to station. They are taken from the shortest to the longest. A
run that the sections found so far can make in about its own length passes their stations, as an
express does. Any other run is a new section. This is the greedy spanner of a graph.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from metarail import Floats
from metarail_service.gtfs.feed import EARTH_RADIUS, Feed, FeedStop, metres, position_of
from metarail_service.gtfs.files import number_of
from metarail_service.gtfs.trips import FeedTrip

STRAIGHT = "straight lines between the stops, which are shorter than the track"
_UNITS = {"m": 1.0, "km": 1000.0, "miles": 1609.344, "feet": 0.3048}
_TRACK_TO_STRAIGHT_RATIO = (0.95, 1.5)
"""Track length divided by straight-line length. The range is too narrow for two units to fit it."""
_FURTHEST_FROM_SHAPE = 200.0  # m; a shape further than this from a stop is not used
_SAME_TRACK_RATIO = 1.1
"""Two measured ways between two stations are one track, if their lengths differ by less."""

Ends = tuple[str, str]
"""Two stations."""


class Tracks:
    """The track of `trips`. The `others` add only runs that those do not make."""

    def __init__(
        self, feed: Feed, trips: Sequence[FeedTrip], others: Sequence[FeedTrip] = ()
    ) -> None:
        found = _lengths(feed, trips)
        patterns = {trip.stations: trip for trip in others}
        adding = [trip for each, trip in patterns.items() if not found.keys() >= {*pairwise(each)}]
        found = _lengths(feed, adding) | found
        self.sections: dict[str, dict[str, int]] = defaultdict(dict)
        """For each station, the metres to each of its neighbours."""
        self.sources = {ends: sources for ends, (_, sources) in found.items()}
        self.paths: dict[Ends, list[str]] = {}
        """For each run, its stations, with those that it passes."""
        for length, (first, last) in sorted((found[ends][0], ends) for ends in found):
            if first < last:
                path = self._path_of(first, last, length) or [first, last]
                self.paths[first, last], self.paths[last, first] = path, path[::-1]
                if len(path) == 2:
                    self.sections[first][last] = self.sections[last][first] = length

    def path(self, stations: Sequence[str]) -> list[str]:
        """The stations of a stopping pattern, with those that it passes."""
        return [
            stations[0],
            *(each for ends in pairwise(stations) for each in self.paths[ends][1:]),
        ]

    def lengths(self, path: Sequence[str]) -> list[int]:
        """The metres of each section of a path."""
        return [self.sections[first][second] for first, second in pairwise(path)]

    def _path_of(self, first: str, last: str, length: int) -> list[str] | None:
        loosest = _TRACK_TO_STRAIGHT_RATIO[1]
        path = shortest_paths(self.sections, first, loosest * length).get(last)
        if path is None:
            return None
        is_rough = any(STRAIGHT in self.sources[ends] for ends in ((first, last), *pairwise(path)))
        shorter, longer = sorted((length, sum(self.lengths(path))))
        return path if longer <= shorter * (loosest if is_rough else _SAME_TRACK_RATIO) else None


def shortest_paths(
    sections: Mapping[str, Mapping[str, int]], start: str, within: float = math.inf
) -> dict[str, list[str]]:
    """The path to each station that is `within` some metres, by Dijkstra's algorithm."""
    paths: dict[str, list[str]] = {}
    waiting = [(0, [start])]
    while waiting:
        length, path = heapq.heappop(waiting)
        if length <= within and paths.setdefault(path[-1], path) is path:
            for station, step in sections.get(path[-1], {}).items():
                heapq.heappush(waiting, (length + step, [*path, station]))
    return paths


def _lengths(feed: Feed, trips: Iterable[FeedTrip]) -> dict[Ends, tuple[int, set[str]]]:
    """Each run's metres, both ways, with their sources: the median over the kinds of trip."""
    kinds = {
        (trip.entry.shape, *((call.stop, call.distance) for call in trip.calls)): trip
        for trip in trips
    }
    found = defaultdict(list)
    for trip, (steps, source) in zip(
        kinds.values(), _measure(feed, [*kinds.values()]), strict=True
    ):
        for ends, length in zip(pairwise(trip.stations), steps.tolist(), strict=True):
            found[ends].append((length, source))
            found[ends[::-1]].append((length, source))
    lengths = {}
    for ends, every in found.items():
        best = [each for each in every if each[1] != STRAIGHT] or every
        lengths[ends] = round(median(length for length, _ in best)), {source for _, source in best}
    return lengths


def _measure(feed: Feed, trips: Sequence[FeedTrip]) -> list[tuple[Floats, str]]:
    """For each trip, the length of each run in m, and the words for where that comes from."""
    stops = [[feed.stops[call.stop] for call in trip.calls] for trip in trips]
    straight = [np.array([metres(*pair) for pair in pairwise(each)]) for each in stops]
    stated = [_stated(trip, lengths) for trip, lengths in zip(trips, straight, strict=True)]
    wanted = {trip.entry.shape for trip, found in zip(trips, stated, strict=True) if not found}
    shapes = _read_shapes(feed, wanted - {""})
    return [
        found or _along_shape(shapes.get(trip.entry.shape), calls, lengths) or (lengths, STRAIGHT)
        for trip, found, calls, lengths in zip(trips, stated, stops, straight, strict=True)
    ]


def _fits(lengths: Floats, straight: Floats) -> bool:
    least, most = (each * straight.sum() for each in _TRACK_TO_STRAIGHT_RATIO)
    return bool((lengths > 0).all() and least <= lengths.sum() <= most)


def _stated(trip: FeedTrip, straight: Floats) -> tuple[Floats, str] | None:
    """GTFS leaves the unit open, so take the one that fits the stops' positions."""
    steps = np.diff(np.array([call.distance for call in trip.calls], dtype=float))
    for unit, size in _UNITS.items():
        if _fits(steps * size, straight):
            return steps * size, f"shape_dist_traveled, read in {unit}"
    return None


def _read_shapes(feed: Feed, wanted: Collection[str]) -> dict[str, Floats]:
    if not wanted:
        return {}
    points = defaultdict(list)
    columns = ("shape_id", "shape_pt_sequence", "shape_pt_lat", "shape_pt_lon")
    found = feed.files.rows("shapes.txt", columns, keep=wanted.__contains__)
    for line, (shape, order, lat, lon) in found:
        try:
            points[shape].append((number_of(order, columns[1]), *position_of(lat, lon, "shape_pt")))
        except ValueError as error:
            feed.files.drop("shapes.txt", line, shape, error)
    return {shape: np.array(sorted(each))[:, 1:] for shape, each in points.items() if each[1:]}


def _along_shape(
    shape: Floats | None, stops: Sequence[FeedStop], straight: Floats
) -> tuple[Floats, str] | None:
    """Put each stop at the shape's nearest point. Each of its short pieces is taken as flat."""
    if shape is None:
        return None
    latitudes = (shape[:-1, 0] + shape[1:, 0]) / 2
    scale = EARTH_RADIUS * np.c_[np.ones(len(latitudes)), np.cos(latitudes)]
    pieces = np.diff(shape, axis=0) * scale
    lengths = np.hypot(*pieces.T)
    starts, along = np.r_[0, lengths.cumsum()], list[float]()
    for stop in stops:
        offsets = (np.array(stop.position) - shape[:-1]) * scale
        shares = np.clip((offsets * pieces).sum(axis=1) / np.maximum(lengths**2, 1e-9), 0, 1)
        misses = np.hypot(*(offsets - shares[:, None] * pieces).T)
        # A loop passes a place twice, so look only ahead of the stop before.
        if along:
            misses[starts[1:] < along[-1]] = np.inf
        elif metres(stop, stops[-1]) < _FURTHEST_FROM_SHAPE:
            misses[starts[:-1] > starts[-1] / 2] = np.inf
        nearest = misses.argmin()
        if misses[nearest] > _FURTHEST_FROM_SHAPE:
            return None
        along.append(starts[nearest] + shares[nearest] * lengths[nearest])
    steps = np.diff(along)
    is_sound = (steps > 0).all() and steps.sum() >= _TRACK_TO_STRAIGHT_RATIO[0] * straight.sum()
    return (steps, "the route's shape in shapes.txt") if is_sound else None
