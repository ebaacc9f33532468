"""Beam search over departures: dynamic programming that keeps only the best states.

It needs every headway to be free. Trains are added one at a time. What later trains can gain
depends only on a state: when the newest train left, and the ages of the others on the line. Of two
partial days with the same state, only the better is kept. At most `width` states are kept for each
departure second. If that limit is never reached and every second is tried, the result is optimal.

A train's *age* is the time since it left. A day's *gain* is how much less it costs than its trains
would cost alone. Two trains that are `reach` or more seconds apart never share a power section.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metarail.core.driving.compiler import compiled, inlined
from metarail.core.problems.headway.loads import BRAKING, PADDING, Profiles, padded
from metarail.core.problems.headway.settings import Day, SearchResult, departures
from metarail.core.units import Ints

_WIDEST = 128
"""A choice: the most states per departure second. The time to sort them grows with their number."""
_EMPTY = -1
_LEAST_EFFORT_IF_EXACT = 4
"""Seconds, a choice. Where a train meets only its neighbours the search finds the optimum, which is
worth a longer wait."""
_NS_PER_STATE, _NS_PER_PAIR, _NS_PER_TEST, _SECONDS_SUMMED_PER_NS = 20, 2, 4, 15
"""Rough costs on a core with AVX2. They only turn effort into a count of states."""
_CROWDED = 10
"""An estimate: with this many trains on the line, the bound by pairs excludes almost no headway."""


class _Stage(NamedTuple):
    """The partial days that end with one train, by its departure second and then by rank.

    `ages` holds the age of each train on the line when this one leaves, newest first. Unused places
    hold `reach`. `parents` holds the second and rank of the partial day that was extended.
    """

    earliest: int
    gains: Ints
    ages: NDArray[np.int32]
    parents: NDArray[np.int32]


def beam_search(day: Day, profiles: Profiles, effort: float) -> SearchResult:
    """The best headways found in roughly `effort` seconds, which are estimated and never timed."""
    reach, least = int(profiles.lengths.max()), int(day.least.min())
    neighbours_only = reach <= 2 * least
    earliest, latest = day.departure_windows()
    even = departures(day.even())
    possible = int((latest - earliest + 1).sum())
    states = _affordable_states(day, profiles, effort, neighbours_only)
    # Trying every second matters more than keeping many partial days for each.
    if possible > states:
        radius = max(states // (2 * day.trains), 1)
        earliest, latest = np.maximum(earliest, even - radius), np.minimum(latest, even + radius)
    width = 1 if neighbours_only else int(np.clip(states // possible, 1, _WIDEST))

    pair_gains = profiles.pair_gains(int(day.most.max()))
    # Zobrist hashing: each age gets a random key, and their sum identifies the set of ages.
    # A train that the next one cannot meet adds nothing.
    keys = np.random.default_rng(0).integers(1, 2**50, len(pair_gains))
    keys[max(reach - least, 0) :] = 0
    ages = np.full((1, 1, max(-(-reach // least), 1)), reach, np.int32)
    ages[0, 0, 0] = 0
    stage = _Stage(0, np.zeros((1, 1), np.int64), ages, np.zeros((1, 1), np.int32))
    history, is_full = [], False
    for train in range(1, day.trains):
        shape = (int(latest[train] - earliest[train]) + 1, width)
        before, stage = (
            stage,
            _Stage(
                int(earliest[train]),
                np.full(shape, _EMPTY),
                np.empty((*shape, ages.shape[2]), np.int32),
                np.zeros(shape, np.int32),
            ),
        )
        bounds = int(day.least[train - 1]), int(day.most[train - 1])
        _extend(before, stage, *bounds, profiles, pair_gains, keys)
        is_full |= bool((stage.gains[:, -1] != _EMPTY).any())
        history.append((stage.parents, before.gains.shape[1], before.earliest))

    times, second, rank = [int(even[-1])], 0, 0
    for parents, parent_width, first in reversed(history):
        second, rank = divmod(int(parents[second, rank]), parent_width)
        times.append(first + second)
    return SearchResult(
        np.diff(times[::-1]), possible <= states and (neighbours_only or not is_full)
    )


def _affordable_states(day: Day, profiles: Profiles, effort: float, neighbours_only: bool) -> int:
    choices = int((day.most - day.least).max()) + 1
    if neighbours_only:
        effort = max(effort, _LEAST_EFFORT_IF_EXACT)
        return int(effort * 1e9 / (_NS_PER_STATE + _NS_PER_PAIR * choices))
    together = profiles.lengths.max() / day.even().mean()
    summing = profiles.lengths.sum() / _SECONDS_SUMMED_PER_NS
    share_summed = min(together / _CROWDED, 1) ** 2
    nanoseconds = choices * (_NS_PER_TEST + summing * share_summed) + together * summing
    return int(effort * 1e9 / nanoseconds)


@compiled
def _extend(
    before: _Stage,
    after: _Stage,
    least: int,
    most: int,
    profiles: Profiles,
    pair_gains: Ints,
    keys: Ints,
) -> None:
    """Fill `after` with the best ways to add one train to the partial days `before`."""
    seconds, width = after.gains.shape
    reach = profiles.lengths.max()
    hashes = np.zeros((seconds, width), np.int64)
    to_beat = np.full(seconds, _EMPTY)
    upper_bounds = np.empty(most + 1, np.int64)
    background = np.empty_like(profiles.values)
    # Extend the best partial days first. The bound by pairs then excludes most of the others.
    for rank in range(before.gains.shape[1]):
        for second in range(len(before.gains)):
            gained, ages = before.gains[second, rank], before.ages[second, rank]
            if gained == _EMPTY:
                continue
            shift = before.earliest + second - after.earliest
            low, high = max(least, -shift), min(most, seconds - 1 - shift) + 1
            present = 1
            while present < len(ages) and ages[present] + low < reach:
                present += 1
            # A train gains at most what it would with each of the others alone.
            upper_bounds[low:high] = gained
            for other in range(present):
                for t in range(np.uint64(low), np.uint64(max(low, high))):
                    upper_bounds[t] += pair_gains[np.uint64(ages[other]) + t]
            is_summed = False
            for headway in range(low, high):
                gain, slot = upper_bounds[np.uint64(headway)], np.uint64(shift + headway)
                if gain <= to_beat[slot]:
                    continue
                if present > 1:
                    if not is_summed:
                        _sum_present(background, profiles, ages, present)
                        is_summed = True
                    gain = gained + _gain(background, profiles, headway)
                    if gain <= to_beat[slot]:
                        continue
                state = 0
                for other in range(present):
                    state += keys[ages[other] + headway]
                _keep(after, hashes, slot, state, gain, second * before.gains.shape[1] + rank)
                to_beat[slot] = after.gains[slot, width - 1]
    _inherit_ages(before, after, reach)


@inlined
def _inherit_ages(before: _Stage, after: _Stage, reach: int) -> None:
    seconds, width, most_present = after.ages.shape
    for second in range(seconds):
        for rank in range(width):
            parent, parent_rank = divmod(after.parents[second, rank], before.gains.shape[1])
            headway = after.earliest + second - before.earliest - parent
            after.ages[second, rank, 0] = 0
            for other in range(1, most_present):
                age = before.ages[parent, parent_rank, other - 1] + headway
                after.ages[second, rank, other] = min(age, reach)


@inlined
def _keep(stage: _Stage, hashes: Ints, slot: np.uint64, state: int, gain: int, parent: int) -> None:
    """Insert in order of gain. This replaces a worse day with the same state, or else the worst."""
    gains, parents = stage.gains, stage.parents
    place = 0
    while place < gains.shape[1] - 1 and hashes[slot, place] != state:
        place += 1
    if gain <= gains[slot, place]:
        return
    while place > 0 and gains[slot, place - 1] < gain:
        gains[slot, place] = gains[slot, place - 1]
        hashes[slot, place] = hashes[slot, place - 1]
        parents[slot, place] = parents[slot, place - 1]
        place -= 1
    gains[slot, place], hashes[slot, place], parents[slot, place] = gain, state, parent


@inlined
def _sum_present(
    background: NDArray[np.int32], profiles: Profiles, ages: NDArray[np.int32], present: int
) -> None:
    """Sum the loads of the trains on the line, for each second after the newest one left."""
    values = profiles.values
    for section, length in enumerate(profiles.lengths):
        for t in range(np.uint64(length + PADDING)):
            background[section, t] = values[section, t]
        for other in range(1, present):
            age = np.uint64(ages[other])
            for t in range(padded(length - ages[other])):
                background[section, t] += values[section, age + t]


@inlined
def _gain(background: NDArray[np.int32], profiles: Profiles, headway: int) -> int:
    """How much less a train that leaves `headway` seconds later costs than it would alone."""
    values, shift = profiles.values, np.uint64(headway)
    zero, total = np.int32(0), 0
    for section, length in enumerate(profiles.lengths):
        gain = zero
        if profiles.overlap:
            for t in range(padded(length - headway)):
                others = background[section, shift + t]
                gain = np.int32(
                    gain + _overlaps(np.int32(others + values[section, t])) - _overlaps(others)
                )
        else:
            for t in range(padded(length - headway)):
                others, own = background[section, shift + t], values[section, t]
                apart = np.int32(max(others, zero) + max(own, zero))
                gain = np.int32(gain + apart - max(np.int32(others + own), zero))
        total += int(gain)
    return total


@inlined
def _overlaps(activity: np.int32) -> np.int32:
    return np.int32((activity >= np.int32(BRAKING)) & (np.int16(activity) != 0))
