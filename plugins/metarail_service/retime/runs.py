"""The day's runs from stop to stop, and the load that each puts on the power supply."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import metarail
from metarail_service.arrays import Floats
from metarail_service.retime.settings import RetimeSettings
from metarail_service.retime.workings import Working
from metarail_service.supply import power_section_of

SLOWEST = 4
"""A run is driven in at most this many times its fastest time. The train then waits."""


class BookedRun(NamedTuple):
    """A run as the timetable gives it. The stops are counted from 0, and the times are in seconds.

    `seconds` is the run time. `span` adds the dwell that follows, if the trip goes on.
    """

    origin: int
    destination: int
    seconds: int
    span: int


class RunLoad(NamedTuple):
    """J in each second, from `start` seconds after the departure, in one power section."""

    power_section: int
    start: int
    load: Floats


def runs_of(working: Working) -> Iterator[tuple[int, BookedRun]]:
    """Each run of a trip, with its departure."""
    _, stops, arrivals, departures, _, _ = working
    ends = [*departures[1:-1], arrivals[-1]]
    for call, end in enumerate(ends):
        leaves = departures[call]
        seconds = arrivals[call + 1] - leaves
        yield leaves, BookedRun(stops[call], stops[call + 1], seconds, end - leaves)


class DayRuns:
    """Solves each different run once."""

    def __init__(self, settings: RetimeSettings, workings: Sequence[Working]) -> None:
        outward, back = settings.legs(), settings.legs(returning=True)
        sections = [leg.section for leg in outward]
        self.distances: list[float] = np.cumsum([0, *(each.length for each in sections)]).tolist()
        self.fed_by = power_section_of(settings.power_sections, settings.load_line(), sections)
        self.legs = {(index, index + 1): leg for index, leg in enumerate(outward)}
        self.legs |= {(index + 1, index): leg for index, leg in enumerate(reversed(back))}
        booked = sorted({run for working in workings for _, run in runs_of(working)})
        for first, last in {run[:2] for run in booked} - set(self.legs):
            loaded = self.legs[first, first + (1 if last > first else -1)]
            self.legs[first, last] = settings.leg_between(first, last, loaded)
        self.fastest = {
            ends: math.ceil(self.legs[ends].at_the_wheel().solver.fastest.duration)
            for ends in dict.fromkeys((run.origin, run.destination) for run in booked)
        }
        self.times: dict[tuple[int, int], set[int]] = defaultdict(set)
        for run in booked:
            self.times[run.origin, run.destination].add(self.driven(run))
        legs, times = [self.legs[ends] for ends in self.times], [*map(sorted, self.times.values())]
        solved = metarail.power_profiles(legs, times, settings.regeneration)
        self._profiles = dict(zip(self.times, solved, strict=True))
        self.loads = {run: list(self._loads(run)) for run in booked}

    def driven(self, run: BookedRun) -> int:
        """The seconds in which a run is driven: the timetable's, if the train can achieve that."""
        fastest = self.fastest[run.origin, run.destination]
        return min(max(run.seconds, fastest), SLOWEST * fastest)

    def drawn_and_offered(self, run: BookedRun) -> tuple[Floats, Floats]:
        """J in each second, without auxiliaries."""
        return self._profiles[run.origin, run.destination][self.driven(run)]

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

    def _loads(self, run: BookedRun) -> Iterator[RunLoad]:
        leg, seconds = self.legs[run.origin, run.destination], self.driven(run)
        drawn, offered = self.drawn_and_offered(run)
        load = np.zeros(max(seconds, run.span))
        load[:seconds] = drawn - offered
        load[: run.span] += leg.train.auxiliary_power
        if not leg.train.auxiliary_power:
            load = load[:seconds]
        low, high = sorted(run[:2])
        if self.fed_by[low] == self.fed_by[high - 1]:
            yield RunLoad(self.fed_by[low], 0, load)
            return
        # A train that passes a stop may change power section there.
        covered = (
            leg.at_the_wheel().run(seconds).at(np.linspace(0.5, seconds - 0.5, seconds)).distance
        )
        places = self.distances[run.origin] + np.sign(run.destination - run.origin) * covered
        sections = (np.searchsorted(self.distances, places) - 1).clip(low, high - 1)
        fed_by = np.array(self.fed_by)[sections]
        starts = [0, *(np.flatnonzero(np.diff(fed_by)) + 1).tolist()]
        for start, part in zip(starts, np.split(load, starts[1:]), strict=True):
            yield RunLoad(int(fed_by[start]), start, part)
