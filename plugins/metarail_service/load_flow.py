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

from typing import Any, NamedTuple, TypeAlias

import numpy as np

import metarail
from metarail import Floats, Ints
from metarail_service.supply import Network

NET, SUPPLIED, SHORTFALL = range(3)
"""The columns of `totals`."""

_TOLERANCE = 1e-3
"""A: the most by which the currents of all nodes together may fail to balance."""
_FULL_STEPS = 16
_MOST_STEPS = 20_000
_LEAST_PIVOT = 1e-6
"""S. With every diode off, nothing else may tie the line to a voltage."""
_LEAST_LOAD = 10.0
"""W. The exact solver leaves a few watts in a coasting train, which would each cost a node."""
_LEAST_GAP = 1e-3
"""m between two nodes, so that no conductance is infinite."""
_PAST_THE_CORNER = 1e-11
"""V: a few times the rounding of the highest voltage."""

# One array of records is quicker than an array for each field, whose references numba would count.
_NODE = np.dtype(
    (
        np.record,
        [
            ("place", float),
            ("watts", float),
            ("volts", float),
            ("before", np.uint64),  # for a train, the substation before it
            ("after", np.uint64),  # for a train, the next node along its track
            ("behind", float),  # S, from the first train after a substation to that
            ("ahead", float),  # S, to the next node; from a substation, by the empty tracks
            ("one_track", float),  # S, from a substation to the next
            ("slope", float),  # the current that leaves is about slope * volts - source
            ("source", float),
            # The last four again, as the elimination changes them, and the voltage that it finds.
            ("back", float),
            ("on", float),
            ("shunt", float),
            ("fed", float),
            ("target", float),
        ],
    )
)
_Nodes: TypeAlias = Any
"""Node 0 lies before the line, nodes 1 to `count` are the substations, the next lies beyond the
line, and the trains follow. Nothing connects to the two outer nodes."""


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
    check_converged(solve_seconds(network, trains, np.arange(len(trains.counts)), solved))
    return solved


def check_converged(converged: bool) -> None:
    if not converged:
        raise metarail.InputError("The load flow did not converge. Check the figures of 'supply'.")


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
    if abs(watts) >= _LEAST_LOAD:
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


@metarail.compiled
def solve_seconds(network: Network, trains: Trains, seconds: Ints, solved: Solved) -> bool:
    """Fill in those seconds of `solved`. Return whether all converged; see `check_converged`."""
    count, no_load, inverter = len(network.substations), network.no_load_v, network.inverter_v
    nodes: _Nodes = np.zeros(count + 2 + 2 * trains.places.shape[2], _NODE)
    for at in range(count):
        nodes[at + 1].place = network.substations[at]
    for at in range(1, count):
        nodes[at].one_track = _conductance(network.track_ohm_per_m, nodes[at], nodes[at + 1])
    failures = 0
    for second in seconds:
        size = count + 2
        for track in range(2):
            for slot in range(trains.counts[second, track]):
                nodes[size].place = trains.places[second, track, slot]
                nodes[size].watts = trains.watts[second, track, slot]
                size += 1
        _connect(nodes, count, size, count + 2 + trains.counts[second, 0], network.track_ohm_per_m)
        failures += not _converge(network, nodes, size)
        below, above, lowest = 0.0, 0.0, network.lowest_v
        for at in range(count):
            solved.substation_v[second, at] = volts = nodes[at + 1].volts
            below += max(no_load - volts, 0.0)
            above += max(volts - inverter, 0.0)
        at = count + 2
        for track in range(2):
            for slot in range(trains.counts[second, track]):
                solved.train_v[second, track, slot] = nodes[at].volts
                lowest = min(lowest, nodes[at].volts)
                at += 1
        solved.totals[second, NET] = (no_load * below - inverter * above) / network.source_ohm
        solved.totals[second, SUPPLIED] = no_load * below / network.source_ohm
        solved.totals[second, SHORTFALL] = 1 - lowest / network.lowest_v
    return failures == 0


@metarail.compiled
def _conductance(ohm_per_m: float, first: Any, last: Any) -> float:
    length: float = last.place - first.place
    return 1 / (ohm_per_m * max(length, _LEAST_GAP))


@metarail.compiled
def _connect(nodes: _Nodes, count: int, size: int, first_return: int, ohm_per_m: float) -> None:
    for at in range(count + 1):
        nodes[at].ahead = 2 * nodes[at].one_track
    before = 0
    for at in range(count + 2, size):
        train, previous = nodes[at], nodes[at - 1]
        is_first = (at == count + 2) | (at == first_return)
        before = 0 if is_first else before
        while before < count and nodes[before + 1].place <= train.place:
            before += 1
        train.before, train.after, train.behind, train.ahead = before, before + 1, 0.0, 0.0
        if not is_first and previous.before == train.before:
            previous.after, previous.ahead = at, _conductance(ohm_per_m, previous, train)
        elif before > 0:
            nodes[before].ahead -= nodes[before].one_track
            train.behind = _conductance(ohm_per_m, nodes[before], train)
        if before < count:
            train.ahead = _conductance(ohm_per_m, train, nodes[before + 1])


@metarail.compiled
def _converge(network: Network, nodes: _Nodes, size: int) -> bool:
    count, no_load = len(network.substations), network.no_load_v
    corners = (network.lowest_v, no_load, network.inverter_v, network.cut_starts_v)
    total = 0.0
    for at in range(count + 2, size):
        total += nodes[at].watts
    # Power that no train needs lifts the line until something takes it.
    start = min(network.inverter_v, network.cut_starts_v) + 1e-6 if total < 0 else no_load
    for at in range(size):
        nodes[at].volts = start
    was_whole_step = False
    for step in range(_MOST_STEPS):
        is_careful = step >= _FULL_STEPS
        # After a whole step the tangents balance, so their error is all that does not.
        if _linearise(network, nodes, size, is_careful) < _TOLERANCE and was_whole_step:
            return True
        _solve_tangents(nodes, count, size)
        share = 1.0
        for at in range(size if is_careful else 0):
            volts, target = nodes[at].volts, nodes[at].target
            for corner in corners:
                if (volts > corner) != (target > corner):
                    way = abs(corner - volts) + _PAST_THE_CORNER
                    share = min(share, way / abs(target - volts))
        was_whole_step = share == 1
        for at in range(size):
            volts, target = nodes[at].volts, nodes[at].target
            wanted = target if share == 1 else volts + share * (target - volts)
            # No solution lies above the cut. A slow fall avoids a second solution at low voltage.
            least = volts - max(0.2 * no_load, no_load - volts)
            nodes[at].volts = min(max(wanted, least), network.cut_ends_v + 1)
            was_whole_step &= nodes[at].volts == wanted
    return False


@metarail.compiled
def _linearise(network: Network, nodes: _Nodes, size: int, is_careful: bool) -> float:
    """Replace each node's curve by its tangent. Return how far off the last tangents were, A."""
    count, error = len(network.substations), 0.0
    conductance, steepness = 1 / network.source_ohm, 1 / (network.cut_ends_v - network.cut_starts_v)
    for at in range(1, count + 1):
        node = nodes[at]
        inverts = node.volts > network.inverter_v
        slope = conductance if inverts | (node.volts <= network.no_load_v) else 0.0
        source = slope * (network.inverter_v if inverts else network.no_load_v)
        error += abs((slope - node.slope) * node.volts - (source - node.source))
        node.slope = node.shunt = slope
        node.source = node.fed = source
        node.on = node.ahead
    for at in range(count + 2, size):
        node = nodes[at]
        per_volt = 1 / max(node.volts, network.lowest_v)
        current = node.watts * per_volt
        slope = -current * per_volt if node.volts > network.lowest_v else 0.0
        if (current < 0) & (node.volts > network.cut_starts_v):
            slope *= network.cut_ends_v * steepness
            current *= (network.cut_ends_v - node.volts) * steepness
        error += abs(current - (node.slope * node.volts - node.source))
        node.slope = node.shunt = max(slope, 0.0) if is_careful else slope
        node.source = node.fed = node.slope * node.volts - current
        node.back, node.on = node.behind, node.ahead
    return error


@metarail.compiled
def _solve_tangents(nodes: _Nodes, count: int, size: int) -> None:
    """Set each `target`. `back` and `on` end as the weights of a node's neighbours in that."""
    for at in range(count + 2, size):
        node = nodes[at]
        before, after, back, on = nodes[node.before], nodes[node.after], node.back, node.on
        shunt, fed = _steadied(node, back + on, node.shunt, node.fed)
        share = 1 / (back + on + shunt)
        node.back, node.on, node.target = back * share, on * share, fed * share
        before.shunt += node.back * shunt
        before.fed += node.back * fed
        after.shunt += node.on * shunt
        after.fed += node.on * fed
        if node.after > np.uint64(count + 1):
            after.back = back * on * share
        else:
            before.on += back * on * share
    shunt, fed = 0.0, 0.0
    for at in range(1, count + 1):
        node, on = nodes[at], nodes[at].on
        shunt, fed = _steadied(node, on, shunt + node.shunt, fed + node.fed)
        share = 1 / (on + shunt)
        node.on, node.target = on * share, fed * share
        shunt, fed = on * shunt * share, on * fed * share
    nodes[0].target = nodes[count + 1].target = nodes[0].volts
    onward = 0.0
    for at in range(count, 0, -1):
        nodes[at].target = onward = nodes[at].target + nodes[at].on * onward
    for at in range(size - 1, count + 1, -1):
        node = nodes[at]
        node.target += node.back * nodes[node.before].target
        node.target += node.on * nodes[node.after].target


@metarail.compiled
def _steadied(node: Any, links: float, shunt: float, fed: float) -> tuple[float, float]:
    """Constant power is a negative conductance. Cancel it where it would turn a step round."""
    if links + shunt >= _LEAST_PIVOT:
        return shunt, fed
    added = _LEAST_PIVOT - shunt
    node.slope += added
    node.source += added * node.volts
    return _LEAST_PIVOT, fed + added * node.volts
