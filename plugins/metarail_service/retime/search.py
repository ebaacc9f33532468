"""The search for the reference: simulated annealing with heat-bath moves (Gibbs sampling).

One trip at a time is taken out of the day. The day's energy E is found for each shift that the
rules allow it, and one is drawn with probability proportional to exp(-E / temperature).

Annealing gets some hours of the day right and others wrong, and trips far apart in time do not
affect each other. So this is a memetic algorithm. Several days are annealed. Then a two-point
crossover copies some trips' shifts from one day into another. The child is annealed briefly at a
low temperature, and replaces its parent if it is better. The constants are design choices.
"""

from typing import NamedTuple

import numpy as np

import metarail
from metarail import Floats, Ints
from metarail_service.retime.day import FIXED
from metarail_service.retime.loads import WINDOW, Loads, LosslessDay
from metarail_service.retime.rules import ShiftRules

_USUAL_WORK = 5e10
"""Seconds of load that a search of effort 1 adds up, which takes 5 to 15 s of one core."""
_FEWEST_SWEEPS, _MOST_SWEEPS = 60, 4000
_SWEEPS_PER_TRIP = 2
"""For each day of the first population. If the effort is too small for two, one gets it all."""
_LARGEST_POPULATION = 60
_SPLICES = 40
_SWEEPS_PER_CHILD, _CHILD_HEAT = 6, 0.3
_HOTTEST, _COLDEST = 0.12, 0.005
"""Temperatures, as shares of the mean range of energy over one trip's shifts. Hotter ones did
worse on Hyderabad's routes."""


def search(supply: LosslessDay, rules: ShiftRules, effort: float = 1.0, seed: int = 0) -> Ints:
    """Valid shifts that are no worse than the published timetable."""
    if (rules.lower == rules.upper).all():
        return rules.lower
    random = np.random.default_rng(seed)
    annealer, published = _Annealer(supply, rules, random), np.zeros_like(rules.lower)
    sweeps = int(effort * np.clip(_USUAL_WORK / annealer.work, _FEWEST_SWEEPS, _MOST_SWEEPS))
    count = min(max(sweeps // 2 // (_SWEEPS_PER_TRIP * len(published)), 1), _LARGEST_POPULATION)
    if count > 1:
        sweeps //= 2  # the other half is for the children
    days = np.array([annealer.anneal(published, sweeps // count) for _ in range(count)])
    energies = supply.energies(days)
    for _ in range(sweeps // (2 * _SWEEPS_PER_CHILD) if count > 1 else 0):
        parent, donor = random.choice(count, 2, replace=False)
        child = _spliced(days[parent], days[donor], supply, rules, random)
        child = annealer.anneal(child, _SWEEPS_PER_CHILD, _CHILD_HEAT)
        if (energy := supply.energies(child[None])[0]) < energies[parent]:
            days[parent], energies[parent] = child, energy
    found = np.array([annealer.anneal(published, 0), days[energies.argmin()]])
    best: Ints = found[supply.energies(found).argmin()]
    return best


def _spliced(
    parent: Ints, donor: Ints, supply: LosslessDay, rules: ShiftRules, random: np.random.Generator
) -> Ints:
    """The best of some valid days in which a stretch of the donor's trips replaces the parent's."""
    trips = np.arange(len(parent))
    first, last = np.sort(random.integers(0, len(parent) + 1, (2, _SPLICES, 1)), axis=0)
    children = rules.decode(np.where((first <= trips) & (trips < last), donor, parent))
    energies = np.where((children != parent).any(axis=1), supply.energies(children), np.inf)
    child: Ints = children[energies.argmin()]
    return child


class _Trips(NamedTuple):
    """The pieces and the rules of trip i lie between entries i and i + 1 of their `ends`."""

    piece_ends: Ints
    positions: Ints
    offsets: Ints
    lengths: Ints
    rule_ends: Ints
    rules: Ints
    """Rows of (other trip, least, most) for this trip's shift minus the other's."""
    lower: Ints
    upper: Ints


class _Annealer:
    def __init__(self, supply: LosslessDay, rules: ShiftRules, random: np.random.Generator) -> None:
        self._supply, self._trips, self._random = supply, _trips(supply, rules), random
        published = np.zeros(len(rules.lower), np.int64)
        _, ranges = self._sweep(published, supply.loads(published).ravel(), 0.0)
        self._scale = ranges / len(published)

    @property
    def work(self) -> int:
        """About the seconds of load that one sweep over the trips adds up."""
        reach, moves = self._supply.reach, self._supply.variables != FIXED
        return int((self._supply.lengths[moves] + WINDOW + 2 * reach).sum()) * (2 * reach + 1)

    def anneal(self, start: Ints, sweeps: int, heat: float = 1.0) -> Ints:
        """From valid shifts, cool down to some that no single move improves.

        `heat` is the first temperature, as a share of the hottest.
        """
        shifts, load = start.copy(), self._supply.loads(start).ravel()
        for share in np.geomspace(heat * _HOTTEST, _COLDEST, sweeps):
            self._sweep(shifts, load, float(share * self._scale))
        while self._sweep(shifts, load, 0.0)[0] < 0:
            pass
        return shifts

    def _sweep(self, shifts: Ints, load: Loads, temperature: float) -> tuple[int, int]:
        supply, chances = self._supply, self._random.random(len(shifts))
        return _sweep(shifts, load, supply.values, self._trips, supply.reach, temperature, chances)


def _trips(supply: LosslessDay, rules: ShiftRules) -> _Trips:
    leader, follower, slack = rules.pairs.T
    free = np.full(len(slack), 2 * supply.reach)
    owners = np.r_[leader, follower]
    rows = np.r_[np.c_[follower, -free, slack], np.c_[leader, -slack, free]]
    order, ends = np.argsort(owners, kind="stable"), np.arange(len(rules.lower) + 1)
    return _Trips(
        np.searchsorted(supply.variables, ends),
        supply.positions,
        supply.offsets,
        supply.lengths,
        np.searchsorted(owners[order], ends),
        np.ascontiguousarray(rows[order]),
        rules.lower,
        rules.upper,
    )


@metarail.compiled
def _sweep(
    shifts: Ints,
    load: Loads,
    values: Loads,
    trips: _Trips,
    reach: int,
    temperature: float,
    chances: Floats,
) -> tuple[int, int]:
    """Move each trip once. Returns the change in energy, and the sum of the trips' ranges."""
    change, ranges = 0, 0
    costs = np.zeros(2 * reach + 1, np.int64)
    for trip in range(len(shifts)):
        low, high = trips.lower[trip], trips.upper[trip]
        for rule in range(trips.rule_ends[trip], trips.rule_ends[trip + 1]):
            other = shifts[trips.rules[rule, 0]]
            low, high = (
                max(low, other + trips.rules[rule, 1]),
                min(high, other + trips.rules[rule, 2]),
            )
        if low == high:
            continue
        _add_trip(load, values, trips, trip, shifts[trip], -1)
        least, most, chosen = 1 << 62, 0, shifts[trip] - low
        for option in range(high - low + 1):
            costs[option] = _cost(load, values, trips, trip, low + option, reach)
            least, most = min(least, costs[option]), max(most, costs[option])
        if temperature > 0 or costs[chosen] > least:
            chosen = _drawn(costs[: high - low + 1], least, max(temperature, 1e-3), chances[trip])
        change += costs[chosen] - costs[shifts[trip] - low]
        ranges += most - least
        shifts[trip] = low + chosen
        _add_trip(load, values, trips, trip, shifts[trip], 1)
    return change, ranges


@metarail.compiled
def _add_trip(load: Loads, values: Loads, trips: _Trips, trip: int, shift: int, sign: int) -> None:
    for piece in range(trips.piece_ends[trip], trips.piece_ends[trip + 1]):
        start, offset = np.uint64(trips.positions[piece] + shift), np.uint64(trips.offsets[piece])
        for t in range(np.uint64(trips.lengths[piece])):
            load[start + t] += np.int32(sign) * values[offset + t]


@metarail.compiled
def _cost(load: Loads, values: Loads, trips: _Trips, trip: int, shift: int, reach: int) -> int:
    """The energy supplied in all the seconds that the trip could touch, with it at this shift."""
    cost, zero = 0, np.int32(0)
    for piece in range(trips.piece_ends[trip], trips.piece_ends[trip + 1]):
        for second in range(-reach, trips.lengths[piece] + reach, WINDOW):
            start = np.uint64(trips.positions[piece] + second)
            offset = np.uint64(trips.offsets[piece] + second - shift)
            total = zero
            for t in range(np.uint64(WINDOW)):
                total = np.int32(total + max(np.int32(load[start + t] + values[offset + t]), zero))
            cost += int(total)
    return int(cost)


@metarail.compiled
def _drawn(costs: Ints, least: int, temperature: float, chance: float) -> int:
    """The option on which `chance`, from 0 to 1, falls when each has its Boltzmann weight."""
    totals, total = np.empty(len(costs)), 0.0
    for option in range(len(costs)):
        total += np.exp((least - costs[option]) / temperature)
        totals[option] = total
    option = 0
    while totals[option] <= chance * total and totals[option] < total:
        option += 1
    return option
