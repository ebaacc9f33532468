"""Costs that no day can beat. docs/problems/headway-references.md gives the proof.

A day's *gain* is how much less it costs than its trains would cost alone. It is at most the sum of
what each pair of trains would gain alone on the line. The headways must add up to the span.
Lagrangian relaxation (Fisher 1981) replaces that rule by a price per second. Every price gives a
valid bound, so the search for the best price need not be exact.
"""

import math
from collections.abc import Callable

import numpy as np

from metarail.core.driving.compiler import compiled
from metarail.core.problems.headway.loads import BRAKING, Profiles
from metarail.core.problems.headway.settings import Day, departures
from metarail.core.units import Floats, Ints

_GOLDEN = (math.sqrt(5) - 1) / 2
_JOINT_LAGS = 3
"""Pairs up to this many places apart are bounded together. `_best_chain` is written for 3."""
_CHEAP_TRIES, _COSTLY_TRIES = 32, 18
"""Choices. Each try multiplies the range of prices by 0.618, so these leave 2e-7 and 2e-4 of it."""


def least_cost(day: Day, profiles: Profiles, *, thorough: bool = False) -> int:
    """In the units of `profiles`. `thorough` adds bound 3, which is slow and needs one period."""
    pair_gains = profiles.pair_gains(0)
    most_gain = _all_offered(day, profiles)
    lags = range(1, min(day.trains, math.ceil(len(pair_gains) / day.least.min())))
    by_lag: list[float] = []
    for lag in lags:
        by_lag.append(_lag_gain(day, pair_gains, lag))
        if sum(by_lag) >= most_gain and not thorough:
            break
    most_gain = min(most_gain, sum(by_lag))
    if thorough and len(day.periods) == 1 and day.trains > _JOINT_LAGS:
        most_gain = min(most_gain, _near_gain(day, pair_gains) + sum(by_lag[_JOINT_LAGS:]))
    # A gain is a whole number, so the bound may be rounded down. The 0.5 covers rounding errors.
    return day.trains * profiles.alone - math.floor(most_gain + 0.5)


def _all_offered(day: Day, profiles: Profiles) -> float:
    """Bound 1: the gain if all braking were reused, or all traction were fed, whichever is less."""
    values = profiles.values.astype(np.int64)
    if profiles.overlap:
        sides = [values // BRAKING, values % BRAKING]
    else:
        sides = [np.maximum(-values, 0), np.maximum(values, 0)]
    return float(day.trains * np.sum(sides, axis=2).min(axis=0).sum())


def _lag_gain(day: Day, pair_gains: Ints, lag: int) -> float:
    """Bound 2, for one lag: the most that all pairs of trains `lag` places apart gain together."""
    earliest, latest = day.departure_windows()
    least, most = departures(day.least), departures(day.most)
    nearest = np.maximum(least[lag:] - least[:-lag], earliest[lag:] - latest[:-lag])
    furthest = np.minimum(most[lag:] - most[:-lag], latest[lag:] - earliest[:-lag])
    # Over all pairs, the times between the two trains sum to the last `lag` departures minus the
    # first `lag`.
    totals = (
        int(earliest[-lag:].sum() - latest[:lag].sum()),
        int(latest[-lag:].sum() - earliest[:lag].sum()),
    )
    if nearest.min() >= len(pair_gains):
        return 0.0
    ranges, counts = np.unique(np.column_stack([nearest, furthest + 1]), axis=0, return_counts=True)
    gains = np.zeros(max(len(pair_gains), ranges.max() + 1))
    gains[: len(pair_gains)] = pair_gains
    seconds = np.arange(len(gains))

    def bound(price: float) -> float:
        best = np.maximum.reduceat(gains - price * seconds, ranges.ravel())[::2]
        return float((best * counts).sum() + max(price * total for total in totals))

    return _least_over_prices(bound, pair_gains, _CHEAP_TRIES)


def _near_gain(day: Day, pair_gains: Ints) -> float:
    """Bound 3: the most that pairs up to three places apart gain, in a day of one period."""
    (period,) = day.periods
    gains = np.r_[pair_gains, np.zeros(_JOINT_LAGS * period.most + 1)]

    def bound(price: float) -> float:
        best = _best_chain(gains, period.least, period.most, period.count, price)
        return best + price * period.seconds

    return _least_over_prices(bound, pair_gains, _COSTLY_TRIES)


@compiled
def _best_chain(gains: Floats, least: int, most: int, count: int, price: float) -> float:
    """The greatest gain minus `price` per second, for `count` headways with any total.

    Dynamic programming: `a`, `b` and `c` are the last three headways minus `least`, oldest first.
    """
    size = most - least + 1
    newest = np.empty((size, size))
    best = np.empty((size, size))
    for b in range(size):
        for c in range(size):
            newest[b, c] = gains[least + c] + gains[2 * least + b + c] - price * (least + c)
            best[b, c] = newest[b, c] + gains[least + b] - price * (least + b)
    for _ in range(count - 2):
        before, best = best, np.full((size, size), -1e300)
        for b in range(size):
            # A state under this cannot be the best, even with the largest gain from `a + b + c`.
            threshold = before[:, b].max() - gains[3 * least + b :].max()
            for a in range(size):
                so_far, offset = before[a, b], np.uint64(3 * least + a + b)
                if so_far < threshold:
                    continue
                for c in range(np.uint64(size)):
                    best[b, c] = max(best[b, c], so_far + gains[offset + c])
        best += newest
    return float(best.max())


def _least_over_prices(bound: Callable[[float], float], pair_gains: Ints, tries: int) -> float:
    """The least `bound(price)` by golden-section search. A bound is convex in its price."""
    # One more second changes each lag's gain by at most the steepest step of `pair_gains`.
    high = _JOINT_LAGS * float(np.abs(np.diff(pair_gains, append=0)).max())
    low = -high
    inner = low + _GOLDEN * (high - low)
    least = bound(inner)
    for _ in range(tries):
        other = high - _GOLDEN * (high - low)
        if (value := bound(other)) < least:
            high, inner, least = inner, other, value
        else:
            low, high = high, other
    return least
