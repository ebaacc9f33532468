"""The search for a reference: seeded simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).

A move changes a few legs. So only those legs and their power sections are summed again, or on a
network, only the seconds that they change are solved again. The chances of the kinds of move are
design choices.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import metarail
from metarail import Floats, Ints
from metarail_service.load_flow import (
    NET,
    SHORTFALL,
    SUPPLIED,
    Solved,
    Trains,
    no_trains,
    solve_seconds,
    unsolved,
)
from metarail_service.loads import PADDING, LoadTable, Meter, Places, add_round_trip, change_loads
from metarail_service.rules import OFFSET, Rules, nearest_offset
from metarail_service.supply import Network

_MOVES_PER_VARIABLE = 20_000
"""At an effort of 1."""
_NETWORK_WORK = 1.5e9
"""At an effort of 1, the most moves on a network, times its `Meter.network_size`."""
_NETWORK_MOVES_FOR_ONE_RUN = 300
"""Per variable. With more, several runs do better than one."""

# Temperatures and penalties are in units of the starting timetable's energy per leg. The values
# come from trials on Yizhuang and on a generated line of 25 stops.
_HOTTEST, _WARM, _COLDEST = 0.05, 0.015, 0.003
_NETWORK_HOTTEST, _NETWORK_COLDEST = 0.01, 0.001
_PENALTY_PER_SECOND = 0.1
_PENALTY_FOR_WHOLE_PEAK = 10.0
_PENALTY_FOR_LOW_VOLTAGE = 0.05
"""For each second under `lowest_v`, and again for each per cent under it."""
_FEWEST_MOVES = 40
_BANDS = 10_000
_CAPS = 12
_EMPTY = np.iinfo(np.int64).max
_INFEASIBLE = 2**60
"""Added in the archive, so that any feasible timetable comes first."""

NOTHING, PEAK, TRIP_TIME = range(3)
"""What the second objective is."""


class Cooling(NamedTuple):
    """One run. It minimises energy plus `penalty` times the second objective's excess over `cap`.

    Temperatures are in J, and fall geometrically.
    """

    moves: int
    hottest: float
    coldest: float
    second: int = NOTHING
    cap: float = 0.0
    penalty: float = 0.0


class Archive(NamedTuple):
    """The least energy found in each band of the second objective, with its timetable."""

    energies: Ints
    timetables: Ints
    lowest: float
    band: float


class _Flows(NamedTuple):
    """The load flow of the timetable that the annealer holds, and room for that of a trial."""

    network: Network
    places: Places
    held: Trains
    held_totals: Floats
    trial: Trains
    solved: Solved
    voltage_penalty: float


_Annealer = Callable[[Ints, Cooling], None]


def searched(
    rules: Rules, meter: Meter, form: str, known: Sequence[Ints], effort: float, seed: int
) -> Ints:
    """Good timetables, one per row, among which the best or the front is to be found."""
    rng = np.random.default_rng(seed)
    energy, peak, _ = (float(each[0]) for each in meter.readings(rules.start[None]))
    scale = max(energy / len(meter.table.shortest), 1.0)
    # More effort gives both more runs and longer ones.
    runs, moves = math.ceil(2 * math.sqrt(effort)), effort * _MOVES_PER_VARIABLE * len(rules.free)
    start, flows, hottest, coldest = rules.start, None, _HOTTEST, _COLDEST
    if meter.network:
        # A lossless move is a hundred times cheaper, and its search finds good run times.
        start = searched(rules, meter._replace(network=None), "energy", [], effort / 4, seed)[-1]
        most = effort * _NETWORK_WORK / meter.network_size(start) / (1 if form == "energy" else 3)
        moves = min(moves / 2, most)
        runs = math.ceil(math.sqrt(moves / len(rules.free) / _NETWORK_MOVES_FOR_ONE_RUN))
        flows = _no_flows(rules, meter, meter.network, _PENALTY_FOR_LOW_VOLTAGE * scale)
        hottest, coldest = _NETWORK_HOTTEST, _NETWORK_COLDEST
    cooling = Cooling(max(round(moves / runs), _FEWEST_MOVES), hottest * scale, coldest * scale)
    if form == "energy":
        archive = _archive(rules, 1, 0, 1)
    else:
        if form == "peak-front":
            second, penalty = PEAK, _PENALTY_FOR_WHOLE_PEAK / max(peak, 1)
            archive = _archive(rules, _BANDS, 0, 2 * peak)
        else:
            second, penalty = TRIP_TIME, _PENALTY_PER_SECOND
            archive = _archive(rules, _BANDS, *rules.trip_limits.sum(axis=0).tolist())
        cooling = cooling._replace(moves=cooling.moves // 4, second=second, penalty=penalty * scale)

    def anneal(timetable: Ints, cooling: Cooling) -> None:
        _anneal(rules, meter.table, flows, timetable.copy(), cooling, archive, rng)

    with metarail.working("Searching for the best timetable", runs) as advance:
        for _ in range(runs):
            if form == "energy":
                anneal(start, cooling)
            else:
                _sweep(anneal, start, cooling, archive)
            advance()
        if form == "energy":
            polish = Cooling(cooling.moves // 10, cooling.coldest, cooling.coldest / 20)
            for timetable in (archive.timetables[0], *known):
                anneal(timetable, polish)
        else:
            for timetable in known:  # one move only scores it, which enters it in the archive
                anneal(timetable, cooling._replace(moves=1))
            _polish_front(anneal, cooling._replace(moves=cooling.moves * runs * _CAPS), archive)
    return np.vstack([*known, archive.timetables[_front(archive)]])


def _archive(rules: Rules, bands: int, lowest: float, highest: float) -> Archive:
    timetables = np.zeros((bands, len(rules.start)), np.int64)
    band = max((highest - lowest) / max(bands - 1, 1), 1.0)
    return Archive(np.full(bands, _EMPTY), timetables, float(lowest), band)


def _no_flows(rules: Rules, meter: Meter, network: Network, voltage_penalty: float) -> _Flows:
    slots = int(rules.trip_limits.max()) // rules.headway + 2
    held, trial = (no_trains(rules.headway, slots) for _ in range(2))
    solved = unsolved(network, trial)
    return _Flows(network, meter.places, held, solved.totals.copy(), trial, solved, voltage_penalty)


def _sweep(anneal: _Annealer, start: Ints, cooling: Cooling, archive: Archive) -> None:
    """The ε-constraint method: find both ends of the front, then cap the second objective."""
    for cap in (1e300, 0.0):
        anneal(start, cooling._replace(cap=cap))
    first = np.flatnonzero(archive.energies < _EMPTY)[0]
    warm = cooling._replace(hottest=cooling.hottest * _WARM / _HOTTEST)
    for band in np.linspace(first, archive.energies.argmin(), _CAPS).round().astype(int):
        best = archive.timetables[archive.energies[: band + 1].argmin()]
        anneal(best, warm._replace(cap=_cap(archive, band)))


def _polish_front(anneal: _Annealer, cooling: Cooling, archive: Archive) -> None:
    """Share the moves among all the front's members: each is reheated a little, under its cap."""
    bands = _front(archive)
    moves = max(cooling.moves // (2 * len(bands)), _FEWEST_MOVES)
    cool = cooling._replace(moves=moves, hottest=2 * cooling.coldest, coldest=cooling.coldest / 10)
    # A gain is handed on to the next member, so the front is swept in both directions.
    for band in (*bands, *bands[::-1]):
        best = archive.timetables[archive.energies[: band + 1].argmin()]
        anneal(best, cool._replace(cap=_cap(archive, band)))


def _front(archive: Archive) -> Ints:
    """The bands whose energy is below that of every lower band."""
    return np.flatnonzero(np.diff(np.minimum.accumulate(np.r_[_EMPTY, archive.energies])))


def _cap(archive: Archive, band: int) -> float:
    return float(archive.lowest + (band + 0.5) * archive.band)


@metarail.compiled
def _anneal(
    rules: Rules,
    table: LoadTable,
    flows: _Flows | None,
    timetable: Ints,
    cooling: Cooling,
    archive: Archive,
    rng: np.random.Generator,
) -> None:
    """Move `timetable` in place, and enter every timetable that is tried in the archive."""
    size = len(timetable)
    loads = np.zeros((table.power_sections, rules.headway + PADDING), np.int64)
    supplied, stale = np.zeros(len(loads), np.int64), np.zeros(len(loads), np.int64)
    line = np.zeros(rules.headway, np.int64)
    # `summed` is the timetable that `loads` holds. A refused move is undone by the next change.
    trial, summed = np.zeros(size, np.int64), np.zeros(size, np.int64)
    cost, temperature = 1e300, cooling.hottest
    decay = (cooling.coldest / cooling.hottest) ** (1 / cooling.moves)
    for move in range(cooling.moves):
        temperature *= decay
        for place in range(size):
            trial[place] = timetable[place]
        # The first pass scores the timetable as it is.
        round_trip = _propose(rules, trial, rng, move > 0)
        if round_trip < 0:
            continue
        if flows is None:
            change_loads(table, loads, summed, trial, np.int64(0), stale)
            energy = entry = _energy(loads, supplied, stale)
            second = _peak(loads, line) if cooling.second == PEAK else round_trip
        else:
            energy, peak, is_feasible = _solve_trial(table, flows, trial)
            entry = energy if is_feasible else energy + _INFEASIBLE
            second = peak if cooling.second == PEAK else round_trip
        band = int(min(max(second - archive.lowest, 0) / archive.band, len(archive.energies) - 1))
        if entry < archive.energies[band]:
            archive.energies[band] = entry
            for place in range(size):
                archive.timetables[band, place] = trial[place]
        trial_cost = energy + cooling.penalty * max(second - cooling.cap, 0)
        if trial_cost < cost - temperature * np.log(1 - rng.random()):
            cost = trial_cost
            for place in range(size):
                timetable[place] = trial[place]
            if flows is not None:
                _hold_trial(flows)
        for place in range(size):
            summed[place] = trial[place]


@metarail.compiled
def _propose(rules: Rules, trial: Ints, rng: np.random.Generator, change: bool) -> int:
    """Change `trial` at random. Return the time of both its trips, or -1 if it breaks a rule."""
    half, count = len(trial) // 2, len(rules.free)
    if change:
        chosen = int(rng.random() * count)
        place, kind = rules.free[chosen], rng.random()
        # Steps are log-uniform, so most are small but any is possible.
        step = int((rules.upper[place] - rules.lower[place] + 1.0) ** rng.random())
        step = step if rng.random() < 0.5 else -step
        if place == OFFSET:
            trial[OFFSET] += step
        else:
            # Seconds move between two durations, usually near ones; the legs between them shift.
            reach = int((count / 2 + 1) ** (rng.random() ** 2))
            other = rules.free[(chosen + (reach if rng.random() < 0.5 else -reach)) % count]
            step = min(
                max(step, rules.lower[place] - trial[place], trial[other] - rules.upper[other]),
                rules.upper[place] - trial[place],
                trial[other] - rules.lower[other],
            )
            if step == 0:
                return -1
            trial[place] += step
            trial[other] -= step if other != place else 0
            if kind < 0.15 and other != OFFSET:
                # The other direction shifts equally there, so the trains meet as before.
                trial[len(trial) - other] += step
                trial[len(trial) - place] -= step
            elif kind < 0.25 and rules.free[0] == OFFSET:
                trial[OFFSET] += step if rng.random() < 0.5 else -step
            elif kind > 0.7 and rules.trip_limits[0, 0] < rules.trip_limits[0, 1]:
                trial[other] += step
    outward, back = 0, 0
    for place in range(1, len(trial)):
        if not rules.lower[place] <= trial[place] <= rules.upper[place]:
            return -1
        outward += trial[place] if place <= half else 0
        back += trial[place] if place > half else 0
    limits = rules.trip_limits
    if not (limits[0, 0] <= outward <= limits[0, 1] and limits[1, 0] <= back <= limits[1, 1]):
        return -1
    trial[OFFSET] = nearest_offset(rules, trial[OFFSET], outward, back)
    return outward + back


@metarail.compiled
def _energy(loads: Ints, supplied: Ints, stale: Ints) -> int:
    energy = 0
    for section in range(len(loads)):
        if stale[section]:
            total = 0
            for second in range(loads.shape[1] - PADDING):
                total += max(loads[section, second], 0)
            supplied[section], stale[section] = total, 0
        energy += supplied[section]
    return energy


@metarail.compiled
def _peak(loads: Ints, line: Ints) -> int:
    for section in range(len(loads)):
        for second in range(len(line)):
            line[second] += max(loads[section, second], 0)
    peak = 0
    for second in range(len(line)):
        peak = max(peak, line[second])
        line[second] = 0
    return peak


@metarail.compiled
def _solve_trial(table: LoadTable, flows: _Flows, timetable: Ints) -> tuple[int, int, bool]:
    """The energy with any penalty, J; the peak, W; and whether the voltage is high enough."""
    held, trial, totals = flows.held, flows.trial, flows.solved.totals
    trial.counts.fill(0)
    add_round_trip(table, flows.places, timetable, np.int64(0), trial)
    changed, count = np.empty(len(totals), np.int64), 0
    for second in range(len(totals)):
        is_same = True
        for track in range(2):
            is_same &= trial.counts[second, track] == held.counts[second, track]
            for slot in range(trial.counts[second, track]):
                is_same &= trial.places[second, track, slot] == held.places[second, track, slot]
                is_same &= trial.watts[second, track, slot] == held.watts[second, track, slot]
        changed[count], count = second, count + (not is_same)
        for column in range(3):
            totals[second, column] = flows.held_totals[second, column]
    if not solve_seconds(flows.network, trial, changed[:count], flows.solved):
        return _INFEASIBLE, 0, False
    energy, peak, faults = 0.0, 0.0, 0.0
    for second in range(len(totals)):
        energy += totals[second, NET]
        peak = max(peak, totals[second, SUPPLIED])
        faults += 100 * totals[second, SHORTFALL] + (totals[second, SHORTFALL] > 0)
    return int(energy + flows.voltage_penalty * faults), int(peak), faults == 0


@metarail.compiled
def _hold_trial(flows: _Flows) -> None:
    held, trial = flows.held, flows.trial
    for second in range(len(trial.counts)):
        for track in range(2):
            held.counts[second, track] = trial.counts[second, track]
            for slot in range(trial.counts[second, track]):
                held.places[second, track, slot] = trial.places[second, track, slot]
                held.watts[second, track, slot] = trial.watts[second, track, slot]
        for column in range(3):
            flows.held_totals[second, column] = flows.solved.totals[second, column]
