"""The day's runs from stop to stop, as the train drives them."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import metarail
from metarail import Floats
from metarail_service.retime.day import Working
from metarail_service.retime.settings import RetimeSettings

SLOWEST = 4
"""A run is driven in at most this many times its fastest time. The train then waits."""


class Run(NamedTuple):
    """The stops are counted from 0. `span` adds the dwell that follows to the run's `seconds`."""

    origin: int
    destination: int
    seconds: int
    span: int


class DrivenTrip(NamedTuple):
    variable: int
    departures: list[int]
    runs: list[Run]


class DayRuns:
    """Drives the workings on the stretch, and solves each different run once.

    A train that arrives late still makes its stop, of up to `dwell` seconds, or its turnaround. It
    makes up the time in its next runs, as far as it can.
    """

    def __init__(self, settings: RetimeSettings, workings: Sequence[Working], dwell: int) -> None:
        outward, back = settings.legs(), settings.legs(returning=True)
        lengths = [leg.section.length for leg in outward]
        self.distances: list[float] = np.cumsum([0, *lengths]).tolist()
        self.legs = {(index, index + 1): leg for index, leg in enumerate(outward)}
        self.legs |= {(index + 1, index): leg for index, leg in enumerate(reversed(back))}
        used = sorted({place for each in workings for place in each.places if place})
        for first, last in set(used) - set(self.legs):
            loaded = self.legs[first, first + (1 if last > first else -1)]
            self.legs[first, last] = settings.leg_between(first, last, loaded)
        self.fastest = {
            ends: math.ceil(self.legs[ends].at_the_wheel().solver.fastest.duration) for ends in used
        }
        self.booked = Counter[tuple[tuple[int, int], int]]()
        """How often the timetable has each pair of stops with each run time."""
        self.latest = 0
        """The most seconds by which a train arrives late."""
        self.trips = self._drive(workings, dwell, settings.turnaround)
        self.counts = Counter(run for trip in self.trips for run in trip.runs)
        self.times: dict[tuple[int, int], set[int]] = defaultdict(set)
        for run in sorted(self.counts):
            self.times[run.origin, run.destination].add(run.seconds)
        legs, times = [self.legs[ends] for ends in self.times], [*map(sorted, self.times.values())]
        solved = metarail.power_profiles(legs, times, settings.regeneration)
        self._profiles = dict(zip(self.times, solved, strict=True))

    @property
    def too_quick(self) -> dict[tuple[tuple[int, int], int], int]:
        """The part of `booked` that the train cannot achieve."""
        return {key: n for key, n in sorted(self.booked.items()) if key[1] < self.fastest[key[0]]}

    def drawn_and_offered(self, run: Run) -> tuple[Floats, Floats]:
        """J in each second, without auxiliaries."""
        return self._profiles[run.origin, run.destination][run.seconds]

    def load(self, run: Run) -> tuple[Floats, Floats]:
        """The train's net J in each second, and its place then, in m from the first stop."""
        profile = self._profiles[run.origin, run.destination][run.seconds]
        auxiliary = self.legs[run.origin, run.destination].train.auxiliary_power
        load = np.full(run.span if auxiliary else run.seconds, float(auxiliary))
        load[: run.seconds] += profile.drawn - profile.offered
        places = np.full(len(load), self.distances[run.destination])
        way = np.sign(run.destination - run.origin)
        places[: run.seconds] = self.distances[run.origin] + way * profile.distance
        return load, places

    def safe_separation(self) -> int:
        """The least seconds from a train's leaving a platform to the next one's arrival there.

        It keeps the following rule at every stop, for all of the day's run times.
        """
        least = 1
        for way in (1, -1):
            stretches: list[list[tuple[int, int]]] = [[]]
            for first in range(len(self.distances))[::way]:
                if (first, first + way) in self.times:
                    stretches[-1].append((first, first + way))
                else:
                    stretches.append([])
            expresses = [[ends] for ends in self.times if (ends[1] - ends[0]) * way > 1]
            for stretch in filter(None, stretches + expresses):
                least = max(least, self._separation_on(stretch))
        return least

    def _separation_on(self, stretch: Sequence[tuple[int, int]]) -> int:
        shortest, longest = ([pick(self.times[ends]) for ends in stretch] for pick in (min, max))
        try:
            return metarail.least_headway([self.legs[e] for e in stretch], shortest, longest, 0)
        except metarail.InputError as error:
            cause = str(error).partition(" This problem")[0]
            raise metarail.InputError(
                f"The safe separation cannot be worked out. {cause} Set 'separation', in seconds."
            ) from None

    def _drive(self, workings: Sequence[Working], dwell: int, turnaround: int) -> list[DrivenTrip]:
        trips = {}
        ended: dict[str, tuple[int, int]] = {}  # each block's last arrival, and its lateness
        for index in sorted(range(len(workings)), key=lambda at: workings[at].times.departures[0]):
            trip, variable, (arrivals, departures, _, _), places = workings[index]
            arrived, late = ended.get(trip.entry.block, (0, 0))
            late = max(late - max(departures[0] - arrived - turnaround, 0), 0)
            trips[index] = driven = DrivenTrip(variable, [], [])
            for call, place in enumerate(places):
                if not place:
                    continue
                leaves, due = departures[call] + late, arrivals[call + 1]
                self.booked[place, due - departures[call]] += 1
                fastest = self.fastest[place]
                seconds = min(max(due - leaves, fastest), SLOWEST * fastest)
                late = max(leaves + seconds - due, 0)
                self.latest = max(self.latest, late)
                stands = departures[call + 1] - due if call + 1 < len(places) else 0
                late = max(late - max(stands - dwell, 0), 0)
                driven.departures.append(leaves)
                driven.runs.append(Run(*place, seconds, due + stands + late - leaves))
            if trip.entry.block:
                ended[trip.entry.block] = arrivals[-1], late
        return [trips[index] for index in range(len(workings))]
