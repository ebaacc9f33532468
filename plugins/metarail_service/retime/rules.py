"""Which shifts make a valid day, and the decoder that turns any point into one.

Every rule has one form. Two trips visit a place, such as a platform, one after the other. The
time from the first one's departure to the second one's arrival has a minimum, which is the
separation or the turnaround. The pair's *slack* is the published time minus that minimum, or 0 if
that is negative. The two trips may move closer by at most their slack.

So the rules are difference constraints: x[leader] - x[follower] <= slack, with slack >= 0. The
nearest valid days above and below a point are found by Bellman-Ford relaxation. Their mean,
rounded down, is valid too, and favours neither early nor late running. A valid point decodes to
itself, so every valid day can be reached.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

import metarail
from metarail import Ints
from metarail_service.gtfs.stretch import Stretch
from metarail_service.retime.day import FIXED, Day, Working, headways

_DAY = 86_400

Rule = tuple[int, int, int]
"""The leader's variable, the follower's, and their slack in s."""
_Place = tuple[str, Hashable]
_Side = tuple[str, str, bool]
"""A station, one of its neighbours, and whether a train leaves for that or comes from it."""


class Margins(NamedTuple):
    """Seconds: the least separation and turnaround, and the most by which two shifts differ."""

    separation: int
    turnaround: int
    spread: int


class _Occupant(NamedTuple):
    variable: int
    service: str
    days_later: int
    vehicles: tuple[tuple[str, int], ...]
    """Its block on that day, and its links in transfers.txt."""


class _Visit(NamedTuple):
    comes: int
    leaves: int
    trip_starts: int
    occupant: _Occupant
    may_lead: bool = True
    may_follow: bool = True


class ShiftRules:
    """`pairs` has a `Rule` in each row, between two trips that move. The bounds hold the others."""

    def __init__(self, rules: Iterable[Rule], lower: Ints, upper: Ints) -> None:
        self.lower, self.upper = lower.copy(), upper.copy()
        slacks: dict[tuple[int, int], int] = {}
        for leader, follower, slack in rules:
            if leader == follower:
                continue
            if leader == FIXED:
                self.lower[follower] = max(self.lower[follower], -slack)
            elif follower == FIXED:
                self.upper[leader] = min(self.upper[leader], slack)
            else:
                slacks[leader, follower] = min(slack, slacks.get((leader, follower), slack))
        pairs = [(*pair, slack) for pair, slack in sorted(slacks.items())]
        self.pairs: Ints = np.array(pairs, np.int64).reshape(-1, 3)
        # Once the bounds are valid days themselves, no point between them decodes beyond them.
        _delay_followers(self.lower, self.pairs)
        _advance_leaders(self.upper, self.pairs)

    def decode(self, points: Ints) -> Ints:
        """Valid shifts for points within the bounds, both of shape `(n, trips)`."""
        return _decoded(points, self.pairs)


def headway_rules(workings: Sequence[Working], change: int) -> Iterator[Rule]:
    """No headway on the stretch grows or shrinks by more than `change`."""
    for each in (headways(workings), headways(workings, by_route=True)):
        for first, second in set(zip(each.leader.tolist(), each.follower.tolist(), strict=True)):
            yield from ((first, second, change), (second, first, change))


def safety_rules(day: Day, workings: Sequence[Working], margins: Margins) -> Iterator[Rule]:
    """The separations and turnarounds, wherever a trip that moves runs."""
    moving = [each.times for each in workings if each.variable != FIXED]
    reach = max(margins.separation, margins.turnaround) + margins.spread
    first = min(each.arrivals[0] for each in moving) - reach
    last = max(each.departures[-1] for each in moving) + reach
    met = {(service, days_later) for _, service, days_later in day.meetings}
    ways = _ways(day.stretch, {each.trip.stations for each in workings})
    links = defaultdict(list)
    for link in day.links:
        for trip_id in link:
            links[trip_id].append((repr(link), 0))
    places: dict[_Place, list[_Visit]] = defaultdict(list)
    for working in workings:
        trip, variable, times, _ = working
        # After midnight, one service day's trains meet those of the next.
        for days_later in (-1, 0, 1):
            start, end = (days_later * _DAY + t for t in (times.arrivals[0], times.departures[-1]))
            if (trip.entry.service, days_later) in met and start < last and end > first:
                block = [(trip.entry.block, days_later)] if trip.entry.block else []
                vehicles = (*block, *links[trip.id])
                occupant = _Occupant(variable, trip.entry.service, days_later, vehicles)
                for place, visit in _visits(working, occupant, ways[trip.stations], day):
                    places[place].append(visit)
    least = {"turn": margins.turnaround, "end": margins.turnaround, "block": 0}
    for (kind, _), visits in places.items():
        visits.sort()
        for leader, follower, slack in _pairs(visits, least.get(kind, margins.separation), margins):
            if slack < margins.spread and _matters(leader, follower, kind, day):
                yield leader.variable, follower.variable, slack


def _ways(
    stretch: Stretch, patterns: Iterable[tuple[str, ...]]
) -> dict[tuple[str, ...], list[tuple[_Side, int, float]]]:
    """For each pattern, its track through each station, at a call or at a share of the run after.

    Two sides of a station are one track if any train goes through from the one to the other.
    """
    tracks, line = stretch.tracks, stretch.stations
    paths = {
        each: tracks.path(each) for each in patterns if tracks.paths.keys() >= {*pairwise(each)}
    }
    line = [*line, line[1]] if line[0] == line[-1] else line
    joined: dict[_Side, _Side] = {}

    def track(*side: str, leaves: bool) -> _Side:
        found = (side[0], side[1], leaves)
        while found in joined:
            found = joined[found]
        return found

    for path in (line, line[::-1], *paths.values()):
        for before, here, after in zip(path, path[1:], path[2:], strict=False):
            into, out_of = track(here, before, leaves=False), track(here, after, leaves=True)
            if before != after and into != out_of:
                joined[into] = out_of
    ways: dict[tuple[str, ...], list[tuple[_Side, int, float]]] = defaultdict(list)
    for pattern in paths:
        for call, run in enumerate(map(tracks.paths.__getitem__, pairwise(pattern))):
            *passed, length = accumulate(tracks.lengths(run))
            moments = [(call, 0.0), *((call, each / length) for each in passed)]
            for ends, moment in zip(pairwise(run), moments, strict=True):
                ways[pattern].append((track(*ends, leaves=True), *moment))
            ways[pattern].append((track(run[-1], run[-2], leaves=False), call + 1, 0.0))
        ways[pattern] = list(dict.fromkeys(ways[pattern]))
    return ways


def _visits(
    working: Working, occupant: _Occupant, way: Iterable[tuple[_Side, int, float]], day: Day
) -> Iterator[tuple[_Place, _Visit]]:
    calls = working.trip.calls
    arrivals, departures = ([t + occupant.days_later * _DAY for t in e] for e in working.times[:2])

    def visit(comes: int, leaves: int) -> _Visit:
        return _Visit(comes, leaves, departures[0], occupant)

    at_calls = [*map(visit, arrivals, departures)]
    for track, call, share in way:
        if share:
            time = departures[call] + round(share * (arrivals[call + 1] - departures[call]))
            yield ("track", track), visit(time, time)
        else:
            yield ("track", track), at_calls[call]
    for each, at_call in zip(calls, at_calls, strict=True):
        if each.stop in day.platform_stops:
            yield ("platform", each.stop), at_call
    for vehicle in occupant.vehicles:
        yield ("turn", vehicle), visit(departures[0], arrivals[-1])
        # GTFS also forbids the times of a vehicle's trips to overlap.
        yield ("block", vehicle), visit(arrivals[0], departures[-1])
    if not working.trip.entry.block:
        # Any train that ends at a station may be the one that starts from it later.
        ends, starts = visit(arrivals[-1], arrivals[-1]), visit(departures[0], departures[0])
        yield ("end", calls[-1].station), ends._replace(may_follow=False)
        yield ("end", calls[0].station), starts._replace(may_lead=False)


def _pairs(
    visits: Sequence[_Visit], least: int, margins: Margins
) -> Iterator[tuple[_Occupant, _Occupant, int]]:
    """`visits` are in order of arrival. Pairs that no shifts could bring too close are skipped."""
    for index, leader in enumerate(visits):
        for later in range(index + 1, len(visits)):
            follower = visits[later]
            slack = follower.comes - leader.leaves - least
            if slack >= margins.spread:
                break
            if leader.may_lead and follower.may_follow:
                yield leader.occupant, follower.occupant, max(slack, 0)
                if follower.leaves < leader.leaves:  # it overtakes, and must still leave first
                    ahead = leader.leaves - follower.leaves
                    yield follower.occupant, leader.occupant, max(ahead - least, 0)


def _matters(first: _Occupant, second: _Occupant, kind: str, day: Day) -> bool:
    if kind in ("track", "platform") and any(each in second.vehicles for each in first.vehicles):
        return False
    a, b, days_apart = first.service, second.service, second.days_later - first.days_later
    return (a, b, days_apart) in day.meetings or (b, a, -days_apart) in day.meetings


@metarail.compiled
def _decoded(points: Ints, pairs: Ints) -> Ints:
    shifts = points.copy()
    early = np.empty(points.shape[1], np.int64)
    for row in range(len(points)):
        late = shifts[row]
        if _delay_followers(late, pairs):
            for trip in range(len(early)):
                early[trip] = points[row, trip]
            _advance_leaders(early, pairs)
            for trip in range(len(early)):
                late[trip] = (early[trip] + late[trip]) >> 1
    return shifts


@metarail.compiled
def _delay_followers(shifts: Ints, pairs: Ints) -> int:
    """Returns how many passes changed a shift. Pairs are nearly in time order, so few do."""
    passes = 0
    while True:
        changes = 0
        for pair in range(len(pairs)):
            leader, follower = np.uint64(pairs[pair, 0]), np.uint64(pairs[pair, 1])
            needed = max(shifts[leader] - pairs[pair, 2], shifts[follower])
            changes += needed - shifts[follower]
            shifts[follower] = needed
        if not changes:
            return passes
        passes += 1


@metarail.compiled
def _advance_leaders(shifts: Ints, pairs: Ints) -> None:
    changes = 1
    while changes:
        changes = 0
        for pair in range(len(pairs) - 1, -1, -1):
            leader, follower = np.uint64(pairs[pair, 0]), np.uint64(pairs[pair, 1])
            allowed = min(shifts[follower] + pairs[pair, 2], shifts[leader])
            changes += shifts[leader] - allowed
            shifts[leader] = allowed
