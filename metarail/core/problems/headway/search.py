"""The dedicated search behind the references. docs/problems/headway-references.md describes it.

A move shifts a few consecutive trains, so only their seconds are summed again. The Metropolis rule
accepts it, and the temperature falls geometrically.

They serve tiny days, repeated groups and run times. In the last two, one move shifts every train.

It chooses among enumeration, beam search and simulated annealing. It is seeded, and it counts its
steps in place of timing them, so it gives the same result on any machine.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metarail.core.driving.compiler import compiled, inlined
from metarail.core.problems.headway.beam import beam_search
from metarail.core.problems.headway.loads import BRAKING, Profiles
from metarail.core.problems.headway.settings import Day, Period, SearchResult, departures
from metarail.core.progress import tracked, working
from metarail.core.units import Floats, Ints

_MEAN_EXTRA_TRAINS = 2.0
"""A choice. A move shifts one train and a random number behind it, as neighbours interact."""
_SMALL_SHIFT, _SHARE_OF_SMALL_SHIFTS = 3, 0.6
"""Choices. Braking and traction last about 20 s, so most shifts are small. Others have any size."""
_NS_PER_MOVE, _SECONDS_MOVED_PER_NS = 100, 3
"""The rough cost of a move on a core with AVX2. It only turns effort into a count."""

_CHAINS = 16
"""Independent annealing chains, scored as one batch so that NumPy's overhead is shared."""
_BATCH = 2000
"""Days scored at once in the enumeration, which keeps its memory small."""

_NOTICE = "Searching for the best headways"
_FIRST_TEMPERATURES, _LAST_TEMPERATURE = (0.6, 0.3, 0.1), 0.005
"""Choices, for three rounds of annealing. They are shares of the standard deviation of
`Profiles.pair_gains`."""
_MOST_SECONDS_HELD = 2e7
"""Annealing holds every second of the day twice for every power section: 160 MB at this limit."""
_NS_PER_DAY, _SECONDS_SUMMED_PER_NS = 5000, 14
"""The rough cost of scoring one day on a core with AVX2. It only turns effort into a count."""


def anneal(
    day: Day,
    profiles: Profiles,
    headways: Ints,
    temperatures: tuple[float, float],
    effort: float,
    rng: np.random.Generator,
) -> Ints:
    """Cool from the first of `temperatures` to the second, in roughly `effort` seconds."""
    seconds_summed = profiles.lengths.sum() + 2 * len(profiles.lengths) * day.even().mean()
    moves = int(effort * 1e9 / (_NS_PER_MOVE + seconds_summed / _SECONDS_MOVED_PER_NS))
    times = departures(headways)
    period = day.by_headway(range(len(day.periods)))
    _anneal(times, day.least, day.most, period, profiles, *temperatures, moves, rng)
    return np.diff(times)


@compiled
def _anneal(
    times: Ints,
    least: Ints,
    most: Ints,
    period: Ints,
    profiles: Profiles,
    hot: float,
    cold: float,
    moves: int,
    rng: np.random.Generator,
) -> None:
    values, lengths = profiles.values, profiles.lengths
    loads = np.zeros((len(lengths), times[-1] + lengths.max()), np.int32)
    for section in range(len(lengths)):
        for time in times:
            for t in range(lengths[section]):
                loads[section, time + t] += values[section, t]
    trial = np.empty_like(loads)
    temperature, cooling = hot, (cold / hot) ** (1 / max(moves, 1))
    for _ in range(moves):
        temperature *= cooling
        # The headway `before` grows by `shift`, and the headway `after` shrinks by the same.
        before = int(rng.random() * len(period))
        after = before + 1 + int(-_MEAN_EXTRA_TRAINS * math.log(1 - rng.random()))
        if after >= len(period) or period[before] != period[after]:
            continue
        first, second = times[before + 1] - times[before], times[after + 1] - times[after]
        low = max(least[before] - first, second - most[after])
        high = min(most[before] - first, second - least[after])
        if rng.random() < _SHARE_OF_SMALL_SHIFTS:
            low, high = max(low, -_SMALL_SHIFT), min(high, _SMALL_SHIFT)
        shift = low + int(rng.random() * (high - low + 1))
        if shift == 0:
            continue
        start = times[before + 1] + min(shift, 0)
        spread = times[after] + max(shift, 0) - start
        rise = 0
        for section in range(len(lengths)):
            length, offset = lengths[section], np.uint64(start)
            for t in range(np.uint64(spread + length)):
                trial[section, t] = loads[section, offset + t]
            for train in range(before + 1, after + 1):
                old, new = np.uint64(times[train] - start), np.uint64(times[train] - start + shift)
                for t in range(np.uint64(length)):
                    trial[section, old + t] -= values[section, t]
                for t in range(np.uint64(length)):
                    trial[section, new + t] += values[section, t]
            rise += _cost(trial, section, 0, spread + length, profiles.overlap)
            rise -= _cost(loads, section, start, spread + length, profiles.overlap)
        if rise <= -temperature * math.log(1 - rng.random()):
            for train in range(before + 1, after + 1):
                times[train] += shift
            for section in range(len(lengths)):
                for t in range(np.uint64(spread + lengths[section])):
                    loads[section, np.uint64(start) + t] = trial[section, t]


@inlined
def _cost(loads: NDArray[np.int32], section: int, start: int, seconds: int, overlap: bool) -> int:
    total, offset = 0, np.uint64(start)
    if overlap:
        for t in range(np.uint64(seconds)):
            load = loads[section, offset + t]
            total -= (load >= BRAKING) & (load % BRAKING != 0)
    else:
        for t in range(np.uint64(seconds)):
            total += max(loads[section, offset + t], np.int32(0))
    return total


class Pools(NamedTuple):
    """Whole numbers within bounds. Each slice of `columns` is a *pool*, whose sum never changes.

    `weights` multiplies the temperature of a move in each variable.
    """

    least: Ints
    most: Ints
    columns: Sequence[slice]
    weights: Floats


def pattern_count(day: Day, enough: int) -> int:
    """How many different points there are. Counting stops above `enough`."""
    return math.prod(_count(period, enough + 1) for period in day.periods)


def best_of_all(day: Day, profiles: Profiles) -> Ints:
    """Try every pattern of each period with every pattern of the others."""
    patterns = [_patterns(period) for period in day.periods]
    shape = [len(each) for each in patterns]

    def points(first: int, last: int) -> Ints:
        rest, parts = np.arange(first, min(last, math.prod(shape))), []
        for each in patterns:
            rest, pick = np.divmod(rest, len(each))
            parts.append(each[pick])
        return np.hstack(parts)

    costs = [
        profiles.costs(day.decode(points(first, first + _BATCH)))
        for first in range(0, math.prod(shape), _BATCH)
    ]
    best = int(np.concatenate(costs).argmin())
    point: Ints = points(best, best + 1)[0]
    return point


def anneal_patterns(
    day: Day,
    profiles: Profiles,
    temperatures: tuple[float, float],
    evaluations: int,
    rng: np.random.Generator,
) -> Ints:
    """The best pattern of headways that each of several chains finds."""
    groups = day.by_variable([each.group for each in day.periods])
    pools = Pools(
        day.by_variable([each.least for each in day.periods]),
        day.by_variable([each.most for each in day.periods]),
        day.columns,
        day.by_variable([each.count for each in day.periods]) / groups,  # how often each repeats
    )
    even = np.concatenate([each.even_pattern() for each in day.periods])
    return anneal_pools(
        lambda points: profiles.costs(day.decode(points)),
        pools,
        even,
        temperatures,
        evaluations,
        rng,
    )


def anneal_pools(
    costs_of: Callable[[Ints], Ints],
    pools: Pools,
    start: Ints,
    temperatures: tuple[float, float],
    evaluations: int,
    rng: np.random.Generator,
) -> Ints:
    """Simulated annealing with geometric cooling. Return each chain's best point.

    `temperatures` holds the first and the last temperature.
    A move passes seconds between two variables of one pool, and the Metropolis rule accepts it.
    """
    least, most, columns, weights = pools
    sizes = [each.stop - each.start for each in columns]
    first, size = np.repeat([each.start for each in columns], sizes), np.repeat(sizes, sizes)
    points, chains = np.tile(start, (_CHAINS, 1)), np.arange(_CHAINS)
    costs = costs_of(points)
    best, best_costs = points.copy(), costs.copy()
    for temperature in np.geomspace(*temperatures, evaluations // _CHAINS):
        taker = rng.integers(len(start), size=_CHAINS)
        step = rng.integers(1, np.maximum(size[taker], 2))
        giver = first[taker] + (taker - first[taker] + step) % size[taker]
        room = np.minimum(most[taker] - points[chains, taker], points[chains, giver] - least[giver])
        # Steps of a second and of a minute both matter, so their logarithm is uniform.
        seconds = np.minimum(((room + 1.0) ** rng.random(_CHAINS)).astype(int), room)
        trial = points.copy()
        trial[chains, taker] += seconds
        trial[chains, giver] -= seconds
        trial_costs = costs_of(trial)
        taken = trial_costs - costs <= temperature * weights[taker] * rng.exponential(size=_CHAINS)
        points[taken], costs[taken] = trial[taken], trial_costs[taken]
        better = costs < best_costs
        best[better], best_costs[better] = points[better], costs[better]
    return best


def _count(period: Period, enough: int) -> int:
    """The number of patterns of one period, or `enough` if there are more."""
    room = period.most - period.least
    spare = period.pattern_seconds - period.group * period.least
    spare = min(spare, period.group * room - spare)
    # A quick lower bound: the ways to choose which headways get one more second.
    if math.comb(period.group, min(spare, period.group // 2)) >= enough:
        return enough
    ways = np.r_[1, np.zeros(spare, np.int64)]
    for _ in range(period.group):
        ways = ways.cumsum()
        ways[room + 1 :] -= ways[: max(spare - room, 0)].copy()
        ways = np.minimum(ways, enough)
    return int(ways[-1])


def _patterns(period: Period) -> Ints:
    """Every list of headways within bounds that has the pattern's sum."""
    patterns = np.zeros((1, 0), np.int16)
    for left in reversed(range(period.group)):
        rest = period.pattern_seconds - patterns.sum(axis=1)
        low = np.maximum(period.least, rest - left * period.most)
        choices = np.minimum(period.most, rest - left * period.least) - low + 1
        headway = np.arange(choices.sum()) + np.repeat(low - choices.cumsum() + choices, choices)
        patterns = np.column_stack([np.repeat(patterns, choices, axis=0), headway.astype(np.int16)])
    return patterns.astype(np.int64)


def evaluations_in(effort: float, day: Day, profiles: Profiles) -> int:
    """Roughly how many days can be scored in `effort` seconds."""
    summed = day.trains * int(profiles.lengths.sum())
    return int(effort * 1e9 / (_NS_PER_DAY + summed / _SECONDS_SUMMED_PER_NS))


def search(
    day: Day, profiles: Profiles, effort: float, seed: int = 0, known: Sequence[Ints] = ()
) -> SearchResult:
    """`effort` is roughly in seconds of one core. The result is no worse than any `known` point."""
    evaluations = evaluations_in(effort, day, profiles)
    if pattern_count(day, evaluations) <= evaluations:
        with working(_NOTICE):
            return SearchResult(best_of_all(day, profiles), True)
    rng = np.random.default_rng(seed)
    deviation = max(float(profiles.pair_gains(0).std()), 1.0)
    if day.is_grouped:
        with working(_NOTICE):
            temperatures = _FIRST_TEMPERATURES[0] * deviation, _LAST_TEMPERATURE * deviation
            best, *others = anneal_patterns(day, profiles, temperatures, evaluations, rng)
        return SearchResult(_spliced(day, profiles, best, [*others, *known]), False)

    # Beam search is better where few trains meet, and annealing where many do.
    best, is_optimal = beam_search(day, profiles, effort / 2)
    best = _spliced(day, profiles, best, known)
    if is_optimal or len(profiles.lengths) * day.periods[-1].end > _MOST_SECONDS_HELD:
        return SearchResult(best, is_optimal)
    for first in tracked(_FIRST_TEMPERATURES, _NOTICE):
        temperatures = first * deviation, _LAST_TEMPERATURE * deviation
        share = effort / 2 / len(_FIRST_TEMPERATURES)
        annealed = anneal(day, profiles, best, temperatures, share, rng)
        best = _spliced(day, profiles, best, [annealed])
    return SearchResult(best, False)


def _spliced(day: Day, profiles: Profiles, best: Ints, others: Iterable[Ints]) -> Ints:
    """Periods hardly affect each other, so take each period from the point that is best in it."""
    for other in others:
        for columns in [slice(None), *day.columns]:
            pair = np.array([best, best])
            pair[1, columns] = other[columns]
            best = pair[profiles.costs(day.decode(pair)).argmin()]
    return best
