"""The energy that a day takes, for many sets of shifts: with no losses, or on a DC network.

With no losses, the day is cut into windows. Each window adds up only the few trains that can be in
it, while their loads are in the processor's cache, so the cost is linear in the trips. Loads are
whole numbers of a small unit, so a sum is exact in any order and the same on every processor.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail import KWH, Floats, Ints
from metarail_service.load_flow import (
    NET,
    SHORTFALL,
    Flow,
    Trains,
    load_flow,
    totals,
    trains_by_second,
)
from metarail_service.retime.day import FIXED
from metarail_service.retime.runs import DayRuns, DrivenTrip, Run
from metarail_service.retime.settings import LARGEST_SHIFT
from metarail_service.supply import Network

Loads = NDArray[np.int32]

WINDOW = 256
"""Seconds. Shorter windows take more time to set up, and longer ones add more zeros."""
_AT_ONCE = 4
"""Loads that are added in one pass over a window."""
_MARGIN = LARGEST_SHIFT + 60
"""Seconds before and after the day, for any shift and any error in keeping time."""


class _Piece(NamedTuple):
    """A load in one power section, which starts later by the shift of its variable."""

    variable: int
    power_section: int
    start: int
    profile: int


class LosslessDay:
    """The day on isolated power sections. No shift is larger than `reach` seconds.

    Each of `splits` gives a power section for each section of track. Their energies are added.
    """

    def __init__(
        self, runs: DayRuns, trips: Sequence[DrivenTrip], splits: Sequence[list[int]], reach: int
    ) -> None:
        self.reach = reach
        pieces, profiles = _pieces(runs, trips, splits)
        self.variables, sections, starts, kinds = np.array(sorted(pieces), np.int64).T.copy()
        sizes = np.array([len(each) for each in profiles])
        self.lengths: Ints = sizes[kinds]
        # The power sections lie end to end on one axis of time, with room for any shift.
        self.first_second = int(starts.min()) - reach
        self.seconds = int((starts + self.lengths).max()) + reach + WINDOW - self.first_second
        self.power_sections = int(sections.max()) + 1
        self.positions: Ints = sections * self.seconds + starts - self.first_second
        # Zeros around each profile let a window read it whole, wherever it starts.
        margin = WINDOW + 2 * reach
        self.offsets: Ints = (np.cumsum(sizes + margin) - sizes)[kinds]
        values = np.concatenate(
            [*(np.r_[np.zeros(margin), each] for each in profiles), np.zeros(margin)]
        )

        windows, members = self._windows()
        peaks = np.array([np.abs(each).max(initial=0) for each in profiles])[kinds]
        self.unit = _unit(np.bincount(windows, peaks[members]).max())
        self.values: Loads = np.rint(values / self.unit).astype(np.int32)
        self._lay_out_windows(windows, members)

    def energies(self, shifts: Ints) -> Floats:
        """kWh for each row of shifts."""
        if self.variables[0] == FIXED:
            shifts = np.c_[shifts, np.zeros(len(shifts), np.int64)]
        sums = _window_sums(self.values, self._bounds, self._variables, self._readings, shifts)
        return sums.astype(np.float64) * (self.unit / KWH)

    def loads(self, shifts: Ints) -> Loads:
        """The sum of all trains, in `unit`, of shape `(power_sections, seconds)`."""
        total = np.zeros(self.power_sections * self.seconds, np.int32)
        starts = self.positions + np.r_[shifts, 0][self.variables]
        for start, offset, length in zip(starts, self.offsets, self.lengths, strict=True):
            total[start : start + length] += self.values[offset : offset + length]
        return total.reshape(self.power_sections, -1)

    def _windows(self) -> tuple[Ints, Ints]:
        """Each pair of a window and a piece that may reach into it, in the windows' order."""
        first = (self.positions - self.reach) // WINDOW
        counts = (self.positions + self.lengths + self.reach - 1) // WINDOW - first + 1
        members = np.repeat(np.arange(len(first)), counts)
        windows = np.arange(len(members)) + (first - (counts.cumsum() - counts))[members]
        order = np.argsort(windows, kind="stable")
        return windows[order], members[order]

    def _lay_out_windows(self, windows: Ints, members: Ints) -> None:
        """Fill each window's list up to a multiple of `_AT_ONCE`, with entries that read zeros."""
        _, firsts, counts = np.unique(windows, return_index=True, return_counts=True)
        self._bounds: Ints = np.r_[0, (-(-counts // _AT_ONCE) * _AT_ONCE).cumsum()]
        slots = np.arange(len(members)) + np.repeat(self._bounds[:-1] - firsts, counts)
        self._variables = np.zeros(self._bounds[-1], np.uint64)
        self._readings = np.full(self._bounds[-1], self.reach, np.int64)
        self._variables[slots] = self.variables[members] % (self.variables[-1] + 2)
        self._readings[slots] = (self.offsets - self.positions)[members] + windows * WINDOW


class NetworkDay:
    """Each train in each second, for the load flow."""

    def __init__(self, runs: DayRuns, trips: Sequence[DrivenTrip]) -> None:
        loads = {run: runs.load(run) for run in runs.counts}
        variables, departures, driven = zip(
            *(
                (trip.variable, leaves, run)
                for trip in trips
                for leaves, run in zip(trip.departures, trip.runs, strict=True)
            ),
            strict=True,
        )
        self._watts, self._places = np.hstack([loads[run] for run in driven])
        lengths = np.array([len(loads[run][0]) for run in driven])
        self._variables = np.repeat(variables, lengths)
        self._tracks = np.repeat([int(run.origin > run.destination) for run in driven], lengths)
        self.first_second = min(departures) - _MARGIN
        starts = np.array(departures) - self.first_second - (lengths.cumsum() - lengths)
        self._seconds = np.repeat(starts, lengths) + np.arange(lengths.sum())
        self._duration = int(self._seconds.max()) + _MARGIN + 1

    def scores(self, network: Network, shifts: Ints) -> tuple[Floats, Floats]:
        """For each row of shifts, the kWh at the substations, and the shortfall of voltage."""
        sums = np.array([totals(network, self._trains(row)).sum(axis=0) for row in shifts])
        return sums[:, NET] / KWH, sums[:, SHORTFALL]

    def flow(self, network: Network, shifts: Ints) -> Flow:
        return load_flow(network, self._trains(shifts))

    def _trains(self, shifts: Ints) -> Trains:
        seconds = self._seconds + np.r_[shifts, 0][self._variables]
        return trains_by_second(self._duration, seconds, self._tracks, self._places, self._watts)


def run_by_run(trips: Iterable[DrivenTrip]) -> list[DrivenTrip]:
    """Each run as a trip with a variable of its own, in the order of the trips."""
    every = (each for trip in trips for each in zip(trip.departures, trip.runs, strict=True))
    return [DrivenTrip(index, [leaves], [run]) for index, (leaves, run) in enumerate(every)]


def _pieces(
    runs: DayRuns, trips: Sequence[DrivenTrip], splits: Sequence[list[int]]
) -> tuple[list[_Piece], list[Floats]]:
    """Trips with the same times between their stops share their profiles, in J per second."""
    parts = {run: [*_parts(runs, run, splits)] for run in runs.counts}
    profiles: list[Floats] = []
    known: dict[tuple[tuple[int, Run], ...], list[tuple[int, int, int]]] = {}
    pieces = []
    for variable, departures, driven in trips:
        pattern = tuple(zip((each - departures[0] for each in departures), driven, strict=True))
        if pattern not in known:
            known[pattern], by_section = [], defaultdict(list)
            for leaves, run in pattern:
                for section, start, load in parts[run]:
                    by_section[section].append((leaves + start, load))
            for section, loads in by_section.items():
                first = loads[0][0]
                known[pattern].append((section, first, len(profiles)))
                profiles.append(np.zeros(max(start + len(load) for start, load in loads) - first))
                for start, load in loads:
                    profiles[-1][start - first :][: len(load)] += load
        pieces += [
            _Piece(variable, section, departures[0] + start, profile)
            for section, start, profile in known[pattern]
        ]
    return pieces, profiles


def _parts(
    runs: DayRuns, run: Run, splits: Sequence[list[int]]
) -> Iterator[tuple[int, int, Floats]]:
    """A run's load in each power section, with its start. An express may have several."""
    load, places = runs.load(run)
    low, high = sorted(run[:2])
    sections, first = (np.searchsorted(runs.distances, places) - 1).clip(low, high - 1), 0
    for split in splits:
        fed_by = first + np.array(split)[sections]
        starts = [0, *(np.flatnonzero(np.diff(fed_by)) + 1).tolist()]
        for start, part in zip(starts, np.split(load, starts[1:]), strict=True):
            yield int(fed_by[start]), start, part
        first += split[-1] + 1


def _unit(peak: float) -> float:
    """The least power of two, in J, in which a window at the peak load sums within 32 bits."""
    return float(2 ** np.ceil(np.log2(max(1.01 * peak * WINDOW / 2**31, 1))))


@metarail.compiled
def _window_sums(
    values: Loads, bounds: Ints, variables: NDArray[np.uint64], readings: Ints, shifts: Ints
) -> Ints:
    """`readings` says where in `values` each entry's window starts, before its shift."""
    sums = np.zeros(len(shifts), np.int64)
    others = np.zeros(WINDOW, np.int32)
    zero, seconds = np.int32(0), np.uint64(WINDOW)
    for window in range(len(bounds) - 1):
        last = bounds[window + 1] - _AT_ONCE
        for row in range(len(shifts)):
            for entry in range(bounds[window], last + 1, _AT_ONCE):
                # Unsigned indices and 32-bit sums let the compiler vectorise the loops.
                a = np.uint64(readings[entry] - shifts[row, variables[entry]])
                b = np.uint64(readings[entry + 1] - shifts[row, variables[entry + 1]])
                c = np.uint64(readings[entry + 2] - shifts[row, variables[entry + 2]])
                d = np.uint64(readings[entry + 3] - shifts[row, variables[entry + 3]])
                if entry < last:
                    for t in range(seconds):
                        others[t] += values[a + t] + values[b + t] + values[c + t] + values[d + t]
                else:
                    total = zero
                    for t in range(seconds):
                        four = values[a + t] + values[b + t] + values[c + t] + values[d + t]
                        total = np.int32(total + max(np.int32(others[t] + four), zero))
                        others[t] = 0
                    sums[row] += total
    return sums
