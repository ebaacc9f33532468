"""The load of all trains in each second of one period, on power sections or on a network.

A load is the energy that a train draws, minus what its electric brake offers. The service repeats,
so one round trip, with its times taken modulo the headway, gives the load of all trains together.
Loads are whole joules, which makes the sum on a power section exact in any order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import metarail
from metarail import Floats, Ints
from metarail_service.load_flow import (
    NET,
    SHORTFALL,
    SUPPLIED,
    Trains,
    add_train,
    check_converged,
    no_trains,
    solve_seconds,
    totals,
    unsolved,
)
from metarail_service.rules import OFFSET, Directions, Rules, trips
from metarail_service.supply import Network

PADDING = 16
"""Runs are added in multiples of this many seconds, so that the whole loop is vectorised.
So each run is followed by this many zeros, and each row of loads by this many unused seconds."""


class LoadTable(NamedTuple):
    """One train's load in each second of each run that it may make, with its auxiliaries.

    Legs are numbered through the outward trip and on through the return trip.
    """

    joules: Ints
    """All the runs, end to end."""
    firsts: Ints
    """`firsts[leg, seconds - shortest[leg]]` is where that run starts in `joules`."""
    shortest: Ints
    power_section: Ints
    """For each leg. The dwell after it belongs there too."""
    power_sections: int
    auxiliary: int
    """W."""


class Places(NamedTuple):
    """Where the train is, in m from the first stop."""

    running: Floats
    """At the middle of each second of `LoadTable.joules`."""
    standing: Floats
    """In the dwell after each leg."""


class Meter(NamedTuple):
    """Measures timetables on a network, or without one on the lossless power sections."""

    table: LoadTable
    places: Places
    headway: int
    network: Network | None

    def readings(self, timetables: Ints) -> tuple[Floats | Ints, Floats | Ints, Floats]:
        """For each row: the energy of one period, J; the peak power, W; and the shortfall."""
        if self.network is None:
            energies, peaks = _energies_and_peaks(self.table, timetables, self.headway).T
            return energies, peaks, np.zeros(len(timetables))
        trains = no_trains(self.headway, self._slots(timetables))
        found, converged = _network_readings(
            self.table, self.places, self.network, timetables, trains
        )
        check_converged(converged)
        return found[0], found[1], found[2]

    def energy_in_turn(self, timetables: Ints) -> float:
        """J for each headway, when the rows of `timetables` are run in turn for ever."""
        if self.network is None:
            energy = period_loads(self.table, timetables, self.headway).clip(min=0).sum()
        else:
            energy = totals(self.network, self.trains(timetables))[:, NET].sum()
        return float(energy) / len(timetables)

    def network_size(self, timetable: Ints) -> int:
        """The nodes in all seconds of a period. The load flow's cost is linear in them."""
        substations = len(self.network.substations) if self.network else 0
        return substations * self.headway + int(self.trains(timetable).counts.sum())

    def trains(self, timetables: Ints) -> Trains:
        """For one timetable, or for rows that are run in turn, each for one headway."""
        timetables = np.atleast_2d(timetables)
        trains = no_trains(len(timetables) * self.headway, self._slots(timetables))
        for index, timetable in enumerate(timetables):
            add_round_trip(self.table, self.places, timetable, index * self.headway, trains)
        return trains

    def _slots(self, timetables: Ints) -> int:
        """More than the trains that can be on one track at once."""
        trip_times = timetables[:, 1:].reshape(len(timetables), 2, -1).sum(axis=2)
        return int(trip_times.max()) // self.headway + 2


def load_tables(
    directions: Directions, rules: Rules, power_section: Sequence[int], regeneration: float | None
) -> tuple[LoadTable, LoadTable, Places]:
    """The net load, the draw alone, and the places. `power_section` is for each outward leg."""
    legs = [*directions[0], *directions[1]]
    shortest, longest = (trips(each)[:, ::2].ravel() for each in (rules.lower, rules.upper))
    choices = [range(low, high + 1) for low, high in zip(shortest, longest, strict=True)]
    profiles = metarail.power_profiles(legs, choices, regeneration)
    auxiliary = round(legs[0].train.auxiliary_power)
    size = sum(sum(each) + PADDING * len(each) for each in choices)
    drawn, offered = np.zeros((2, size), np.int64)
    stops = np.cumsum([0.0, *(leg.section.length for leg in directions[0])])
    calls = np.r_[stops, stops[-2::-1]]
    places = Places(np.zeros(size), calls[1:])
    firsts, first = np.zeros((len(legs), max(map(len, choices))), np.int64), 0
    for leg, profile in enumerate(profiles):
        way = np.sign(calls[leg + 1] - calls[leg])
        for choice, seconds in enumerate(choices[leg]):
            run = slice(first, first + seconds)
            drawn[run], offered[run] = np.rint(profile[seconds])
            drawn[run] += auxiliary
            places.running[run] = calls[leg] + way * profile[seconds].distance
            firsts[leg, choice], first = first, run.stop + PADDING
    fed_by = np.array([*power_section, *reversed(power_section)])
    net = LoadTable(drawn - offered, firsts, shortest, fed_by, power_section[-1] + 1, auxiliary)
    return net, net._replace(joules=drawn), places


def period_loads(table: LoadTable, timetables: Ints, headway: int) -> Ints:
    """J, shape `(power sections, seconds)`, when the rows of `timetables` are run in turn for ever.

    The period lasts one headway for each row.
    """
    timetables = np.atleast_2d(timetables)
    period = len(timetables) * headway
    loads = np.zeros((table.power_sections, period + PADDING), np.int64)
    no_trains, touched = np.zeros_like(timetables[0]), np.zeros(len(loads), np.int64)
    for index, timetable in enumerate(timetables):
        change_loads(table, loads, no_trains, timetable, index * headway, touched)
    return loads[:, :period]


@metarail.compiled
def _energies_and_peaks(table: LoadTable, timetables: Ints, headway: int) -> Ints:
    """Shape `(n, 2)`: the energy supplied in one period, J, and the whole line's peak, W."""
    results = np.zeros((len(timetables), 2), np.int64)
    loads = np.zeros((table.power_sections, headway + PADDING), np.int64)
    line = np.zeros(headway, np.int64)
    no_trains, touched = np.zeros(timetables.shape[1], np.int64), np.zeros(len(loads), np.int64)
    for row in range(len(timetables)):
        change_loads(table, loads, no_trains, timetables[row], np.int64(0), touched)
        for section in range(len(loads)):
            for second in range(headway):
                line[second] += max(loads[section, second], 0)
                loads[section, second] = 0
        energy, peak = 0, 0
        for second in range(headway):
            energy += line[second]
            peak = max(peak, line[second])
            line[second] = 0
        results[row, 0], results[row, 1] = energy, peak
    return results


@metarail.compiled
def change_loads(
    table: LoadTable, loads: Ints, old: Ints, new: Ints, departure: int | np.int64, touched: Ints
) -> None:
    """Replace one round trip in `loads` by another. Only the legs that differ are summed.

    A timetable of zeros has no trains. The outward train leaves in the second `departure`.
    `touched` is set to 1 for each power section that changes.
    """
    joules, auxiliary = table.joules, table.auxiliary
    sections, period = len(table.shortest) // 2, loads.shape[1] - PADDING
    was = now = departure
    for leg in range(2 * sections):
        if leg == sections:
            was, now = departure + old[OFFSET], departure + new[OFFSET]
        place = 2 * leg + (leg < sections)
        is_last = leg + 1 == sections or leg + 1 == 2 * sections
        old_dwell, new_dwell = (0, 0) if is_last else (old[place + 1], new[place + 1])
        if was != now or old[place] != new[place] or (auxiliary > 0 and old_dwell != new_dwell):
            section = table.power_section[leg]
            touched[section] = 1
            for is_new in range(int(old[place] == 0), 2):
                second = (now if is_new else was) % period
                run, dwell = (new[place], new_dwell) if is_new else (old[place], old_dwell)
                source = table.firsts[leg, run - table.shortest[leg]]
                while run > 0:
                    length = min(run, period - second)
                    # Signed indices would be tested for sign, which prevents vectorising.
                    into, out_of = np.uint64(second), np.uint64(source)
                    for step in range(np.uint64((length + PADDING - 1) // PADDING * PADDING)):
                        load = joules[out_of + step]
                        loads[section, into + step] += load if is_new else -load
                    run, source, second = run - length, source + length, second + length
                    second = 0 if second == period else second
                for _ in range(dwell if auxiliary > 0 else 0):
                    loads[section, second] += auxiliary if is_new else -auxiliary
                    second = 0 if second + 1 == period else second + 1
        was += old[place] + old_dwell
        now += new[place] + new_dwell


@metarail.compiled
def _network_readings(
    table: LoadTable, places: Places, network: Network, timetables: Ints, trains: Trains
) -> tuple[Floats, bool]:
    found, solved = np.zeros((3, len(timetables))), unsolved(network, trains)
    seconds, converged = np.arange(len(trains.counts)), True
    for row in range(len(timetables)):
        trains.counts.fill(0)
        add_round_trip(table, places, timetables[row], np.int64(0), trains)
        converged &= solve_seconds(network, trains, seconds, solved)
        for second in seconds:
            found[0, row] += solved.totals[second, NET]
            found[1, row] = max(found[1, row], solved.totals[second, SUPPLIED])
            found[2, row] += solved.totals[second, SHORTFALL]
    return found, converged


@metarail.compiled
def add_round_trip(
    table: LoadTable, places: Places, timetable: Ints, departure: int | np.int64, trains: Trains
) -> None:
    """The outward train leaves in the second `departure`."""
    sections, period = len(table.shortest) // 2, len(trains.counts)
    starts = np.empty(2 * sections, np.int64)
    now = departure
    for leg in range(2 * sections):
        place = 2 * leg + (leg < sections)
        starts[leg] = now = departure + timetable[OFFSET] if leg == sections else now
        now += timetable[place] + timetable[min(place + 1, len(timetable) - 1)]
    for index in range(2 * sections):
        # The return trip goes in from its end, so that the places rise on both tracks.
        track = index // sections
        leg = 3 * sections - 1 - index if track else index
        place, second = 2 * leg + (leg < sections), starts[leg] % period
        first = table.firsts[leg, timetable[place] - table.shortest[leg]]
        for at in range(first, first + timetable[place]):
            add_train(trains, second, track, places.running[at], float(table.joules[at]))
            second = 0 if second + 1 == period else second + 1
        if table.auxiliary > 0 and (leg + 1) % sections:
            for _ in range(timetable[place + 1]):
                add_train(trains, second, track, places.standing[leg], float(table.auxiliary))
                second = 0 if second + 1 == period else second + 1
