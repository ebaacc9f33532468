"""The DC load flow: the voltages and energies of a two-track line, second by second.

The substations and trains are the nodes of a ladder of resistors. Each track is a chain, and the
two are joined at the substations. At a voltage V, the current that leaves a node is

    substation:  (min(V - no_load, 0) + max(V - inverter, 0)) / source_ohm
    train:       P / max(V, lowest), times min((cut_ends - V) / (cut_ends - cut_starts), 1) if P < 0

Newton's method solves the nodal equations. Each step eliminates the trains and then the
substations by star-mesh transforms, so its cost is linear in the nodes. Full steps can cycle
among the corners of those curves. After a few, each step therefore ends just past the first corner
that it meets (Katzenelson 1965), and falling curves are taken as level. Each second is solved from
a cold start, so it depends on no other.
"""

from typing import NamedTuple

import numpy as np

import metarail
from metarail import Floats, InputError, Ints
from metarail_service.supply import Network

NET, SUPPLIED, SHORTFALL = range(3)
"""The columns of `totals`."""

_TOLERANCE = 1e-3
"""A: the most by which the currents of all nodes together may fail to balance."""
_FULL_STEPS = 16
_MOST_STEPS = 20_000
_LEAST_PIVOT = 1e-6
"""S. With every diode off, nothing else may tie the line to a voltage."""
_LEAST_GAP = 1e-3
"""m between two nodes, so that no conductance is infinite."""
_PAST_THE_CORNER = 1e-11
"""V: a few times the rounding of the highest voltage."""


class Trains(NamedTuple):
    """The trains on each track in each second, in order of place."""

    counts: Ints
    """Shape `(seconds, 2)`: how many slots are in use."""
    places: Floats
    """Shape `(seconds, 2, slots)`, m."""
    watts: Floats
    """The same shape. Negative where a train offers power."""


class Reading(NamedTuple):
    volts: float
    place: float
    second: int


class Flow(NamedTuple):
    """Where the energy went, J. What is drawn and offered is counted after a train's own use."""

    supplied: Floats
    """By each substation."""
    returned: Floats
    """Through each substation's inverter."""
    peaks: Floats
    """Of each substation, W."""
    drawn: float
    offered: float
    burnt: float
    power: Floats
    """What all substations supply in each second."""
    shortfall: float
    """The sum over the seconds of how far the voltage is under `lowest_v`, as a share of that."""
    lowest: Reading
    highest: Reading

    @property
    def energy(self) -> float:
        return float(self.supplied.sum() - self.returned.sum())

    @property
    def lost(self) -> float:
        """In the resistance of the track and of the substations."""
        return self.energy + self.offered - self.burnt - self.drawn


class Solved(NamedTuple):
    totals: Floats
    """Shape `(seconds, 3)`: the energy supplied less that returned, J; that supplied alone; and
    the shortfall, as in `Flow`."""
    substation_v: Floats
    """Shape `(seconds, substations)`."""
    train_v: Floats
    """Shaped like `Trains.places`."""


def trains_by_second(
    duration: int, seconds: Ints, tracks: Ints, places: Floats, watts: Floats
) -> Trains:
    """The arrays have an entry for each train in each second, in any order. Tracks are 0 and 1."""
    if len(seconds) and not 0 <= seconds.min() <= seconds.max() < duration:
        raise ValueError(f"A train runs outside the {duration} seconds.")
    trains = no_trains(duration, int(np.bincount(2 * seconds + tracks, minlength=1).max()))
    _add_trains(trains, seconds, tracks, places, watts)
    return trains


def solve(network: Network, trains: Trains) -> Solved:
    solved = unsolved(network, trains)
    solve_seconds(network, trains, np.arange(len(trains.counts)), solved)
    return solved


def totals(network: Network, trains: Trains) -> Floats:
    """See `Solved.totals`. This is quicker than `load_flow`."""
    return solve(network, trains).totals


def load_flow(network: Network, trains: Trains) -> Flow:
    sums, substation_v, train_v = solve(network, trains)
    no_load, inverter = network.no_load_v, network.inverter_v
    supplied = no_load * np.maximum(no_load - substation_v, 0) / network.source_ohm
    returned = inverter * np.maximum(substation_v - inverter, 0) / network.source_ohm
    present = np.arange(train_v.shape[2]) < trains.counts[:, :, None]
    volts, watts, places = train_v[present], trains.watts[present], trains.places[present]
    uncut = (network.cut_ends_v - volts) / (network.cut_ends_v - network.cut_starts_v)
    exchanged = watts * np.minimum(volts / network.lowest_v, 1)
    offered = -watts[watts < 0].sum()
    # The extremes of the line are at trains, unless they are the no-load voltage.
    readings = [Reading(no_load, float(network.substations[0]), 0)] * 2
    if len(volts):
        passed = trains.counts.sum(axis=1).cumsum()
        readings = [
            Reading(float(volts[at]), float(places[at]), int(np.searchsorted(passed, at, "right")))
            for at in (volts.argmin(), volts.argmax())
        ]
    return Flow(
        supplied.sum(axis=0),
        returned.sum(axis=0),
        supplied.max(axis=0),
        float(exchanged[watts > 0].sum()),
        float(offered),
        float(offered + (exchanged * uncut.clip(0, 1))[watts < 0].sum()),
        sums[:, SUPPLIED],
        float(sums[:, SHORTFALL].sum()),
        *readings,
    )


@metarail.compiled
def no_trains(duration: int, slots: int) -> Trains:
    shape = (duration, 2, slots)
    return Trains(np.zeros((duration, 2), np.int64), np.zeros(shape), np.zeros(shape))


@metarail.compiled
def unsolved(network: Network, trains: Trains) -> Solved:
    duration = len(trains.counts)
    substation_v = np.zeros((duration, len(network.substations)))
    return Solved(np.zeros((duration, 3)), substation_v, np.zeros(trains.places.shape))


@metarail.compiled
def add_train(trains: Trains, second: int, track: int, place: float, watts: float) -> None:
    """A train with no load is left out. Adding trains in order of place is quickest."""
    if watts != 0:
        slot = trains.counts[second, track]
        trains.counts[second, track] = slot + 1
        while slot > 0 and trains.places[second, track, slot - 1] > place:
            trains.places[second, track, slot] = trains.places[second, track, slot - 1]
            trains.watts[second, track, slot] = trains.watts[second, track, slot - 1]
            slot -= 1
        trains.places[second, track, slot], trains.watts[second, track, slot] = place, watts


@metarail.compiled
def _add_trains(trains: Trains, seconds: Ints, tracks: Ints, places: Floats, watts: Floats) -> None:
    for at in range(len(seconds)):
        add_train(trains, seconds[at], tracks[at], places[at], watts[at])


class _Ladder(NamedTuple):
    """The nodes of one second. Node 0 lies before the line, nodes 1 to `n` are the substations,
    node `n + 1` lies beyond it, and the trains follow. Nothing connects to the two outer nodes."""

    volts: Floats
    watts: Floats
    before: Ints
    """For a train, the substation before it."""
    after: Ints
    """For a train, the next node along its track."""
    behind: Floats
    """S. For the first train after a substation, the conductance to that."""
    ahead: Floats
    """S. For a train, to the next node. For a substation, to the next by the empty tracks."""
    slope: Floats
    source: Floats
    """The current that leaves a node is about `slope * V - source`."""


@metarail.compiled
def solve_seconds(network: Network, trains: Trains, seconds: Ints, solved: Solved) -> None:
    """Fill in those seconds of `solved`."""
    count = len(network.substations)
    size = count + 2 + 2 * trains.places.shape[2]
    # fmt: off
    ladder = _Ladder(
        np.zeros(size), np.zeros(size), np.zeros(size, np.int64), np.zeros(size, np.int64),
        np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size),
    )
    # fmt: on
    empty_track, work = np.zeros(count + 1), np.zeros((5, size))
    for node in range(1, count):
        gap = network.substations[node] - network.substations[node - 1]
        empty_track[node] = _conductance(network.track_ohm_per_m, gap)
    no_load, inverter, volts = network.no_load_v, network.inverter_v, ladder.volts
    failures = 0
    for second in seconds:
        nodes = _connect(network, trains, second, empty_track, ladder)
        failures += not _converge(network, ladder, nodes, work)
        below, above, lowest = 0.0, 0.0, network.lowest_v
        for node in range(1, count + 1):
            solved.substation_v[second, node - 1] = volts[node]
            below += max(no_load - volts[node], 0.0)
            above += max(volts[node] - inverter, 0.0)
        node = count + 2
        for track in range(2):
            for slot in range(trains.counts[second, track]):
                solved.train_v[second, track, slot] = volts[node]
                lowest = min(lowest, volts[node])
                node += 1
        solved.totals[second, NET] = (no_load * below - inverter * above) / network.source_ohm
        solved.totals[second, SUPPLIED] = no_load * below / network.source_ohm
        solved.totals[second, SHORTFALL] = 1 - lowest / network.lowest_v
    if failures:
        raise InputError("The load flow did not converge. Check the figures of 'supply'.")


@metarail.compiled
def _conductance(ohm_per_m: float, length: float) -> float:
    return 1 / (ohm_per_m * max(length, _LEAST_GAP))


@metarail.compiled
def _connect(
    network: Network, trains: Trains, second: int, empty_track: Floats, ladder: _Ladder
) -> int:
    """Lay out one second's nodes, with the voltage to start from. Return their number."""
    substations, ohms = network.substations, network.track_ohm_per_m
    count, total = len(substations), 0.0
    for node in range(count + 1):
        ladder.ahead[node] = 2 * empty_track[node]
    node = count + 2
    for track in range(2):
        before = 0
        for slot in range(trains.counts[second, track]):
            place = trains.places[second, track, slot]
            while before < count and substations[before] <= place:
                before += 1
            ladder.behind[node] = ladder.ahead[node] = 0.0
            if slot > 0 and ladder.before[node - 1] == before:
                ladder.after[node - 1] = node
                gap = place - trains.places[second, track, slot - 1]
                ladder.ahead[node - 1] = _conductance(ohms, gap)
            elif before > 0:
                ladder.ahead[before] -= empty_track[before]
                ladder.behind[node] = _conductance(ohms, place - substations[before - 1])
            if before < count:
                ladder.ahead[node] = _conductance(ohms, substations[before] - place)
            ladder.before[node], ladder.after[node] = before, before + 1
            ladder.watts[node] = trains.watts[second, track, slot]
            total += ladder.watts[node]
            node += 1
    # Power that no train needs lifts the line until something takes it.
    lifted = min(network.inverter_v, network.cut_starts_v) + 1e-6
    start = lifted if total < 0 else network.no_load_v
    for each in range(node):
        ladder.volts[each] = start
    return node


@metarail.compiled
def _converge(network: Network, ladder: _Ladder, nodes: int, work: Floats) -> bool:
    count, volts, target = len(network.substations), ladder.volts, work[0]
    no_load = network.no_load_v
    was_whole_step = False
    for step in range(_MOST_STEPS):
        is_careful = step >= _FULL_STEPS
        # After a whole step the straight lines balance, so their error is all that does not.
        if _linearise(network, ladder, nodes, is_careful) < _TOLERANCE and was_whole_step:
            return True
        _solve_linear(ladder, count, nodes, work)
        share = 1.0
        if is_careful:
            for node in range(1, nodes):
                for corner in (network.lowest_v, no_load, network.inverter_v, network.cut_starts_v):
                    if node != count + 1 and (volts[node] > corner) != (target[node] > corner):
                        way = abs(corner - volts[node]) + _PAST_THE_CORNER
                        share = min(share, way / abs(target[node] - volts[node]))
        was_whole_step = share == 1
        for node in range(1, nodes):
            wanted = (
                target[node] if share == 1 else volts[node] + share * (target[node] - volts[node])
            )
            # No solution lies above the cut. A slow fall avoids a second solution at low voltage.
            least = volts[node] - max(0.2 * no_load, no_load - volts[node])
            volts[node] = min(max(wanted, least), network.cut_ends_v + 1)
            was_whole_step &= volts[node] == wanted
    return False


@metarail.compiled
def _linearise(network: Network, ladder: _Ladder, nodes: int, is_careful: bool) -> float:
    """Replace each node's curve by its tangent. Return how far off the last tangents were, A."""
    count, error = len(network.substations), 0.0
    conductance, steepness = 1 / network.source_ohm, 1 / (network.cut_ends_v - network.cut_starts_v)
    for node in range(1, count + 1):
        volts = ladder.volts[node]
        inverts = volts > network.inverter_v
        slope = conductance if inverts | (volts <= network.no_load_v) else 0.0
        source = slope * (network.inverter_v if inverts else network.no_load_v)
        error += abs((slope - ladder.slope[node]) * volts - (source - ladder.source[node]))
        ladder.slope[node], ladder.source[node] = slope, source
    for node in range(count + 2, nodes):
        volts = ladder.volts[node]
        per_volt = 1 / max(volts, network.lowest_v)
        current = ladder.watts[node] * per_volt
        slope = -current * per_volt if volts > network.lowest_v else 0.0
        if (current < 0) & (volts > network.cut_starts_v):
            slope *= network.cut_ends_v * steepness
            current *= (network.cut_ends_v - volts) * steepness
        slope = max(slope, 0.0) if is_careful else slope
        error += abs(current - (ladder.slope[node] * volts - ladder.source[node]))
        ladder.slope[node], ladder.source[node] = slope, slope * volts - current
    return error


@metarail.compiled
def _solve_linear(ladder: _Ladder, count: int, nodes: int, work: Floats) -> None:
    """The voltages at which the tangents balance, in `work[0]`."""
    # `behind` and `ahead` end as the weights of a node's two neighbours in its voltage.
    volts, shunt, source, behind, ahead = work[0], work[1], work[2], work[3], work[4]
    for node in range(nodes):
        shunt[node], source[node] = ladder.slope[node], ladder.source[node]
        behind[node], ahead[node] = ladder.behind[node], ladder.ahead[node]
    for node in range(count + 2, nodes):
        before, after, back, on = ladder.before[node], ladder.after[node], behind[node], ahead[node]
        own, fed = shunt[node], source[node]
        if back + on + own < _LEAST_PIVOT:
            own, fed = _steadied(ladder, node, own, fed)
        share = 1 / (back + on + own)
        behind[node], ahead[node], volts[node] = back * share, on * share, fed * share
        shunt[before] += behind[node] * own
        source[before] += behind[node] * fed
        shunt[after] += ahead[node] * own
        source[after] += ahead[node] * fed
        if after > count + 1:
            behind[after] = back * on * share
        else:
            ahead[before] += back * on * share
    own, fed = 0.0, 0.0
    for node in range(1, count + 1):
        own, fed, on = own + shunt[node], fed + source[node], ahead[node]
        if on + own < _LEAST_PIVOT:
            own, fed = _steadied(ladder, node, own, fed)
        share = 1 / (on + own)
        ahead[node], volts[node] = on * share, fed * share
        own, fed = on * own * share, on * fed * share
    volts[0] = volts[count + 1] = ladder.volts[count + 1]
    onward = 0.0
    for node in range(count, 0, -1):
        volts[node] = onward = volts[node] + ahead[node] * onward
    for node in range(nodes - 1, count + 1, -1):
        volts[node] += behind[node] * volts[ladder.before[node]]
        volts[node] += ahead[node] * volts[ladder.after[node]]


@metarail.compiled
def _steadied(ladder: _Ladder, node: int, shunt: float, source: float) -> tuple[float, float]:
    """Constant power is a negative conductance, which can turn a step uphill. This cancels it."""
    added = _LEAST_PIVOT - shunt
    ladder.slope[node] += added
    ladder.source[node] += added * ladder.volts[node]
    return _LEAST_PIVOT, source + added * ladder.volts[node]
