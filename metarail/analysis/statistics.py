"""Rank statistics of samples in which lower is better and infinity is a failure.

Values that differ by no more than `tolerance` are ties. All tests are two-sided.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metarail.units import Floats, Ints

LEVEL = 0.05
_MOST_COUNTED_EXACTLY = 40
_ROUNDING = 1e-6


class Friedman(NamedTuple):
    statistic: float
    p: float


def quantile(values: ArrayLike, share: float) -> Floats:
    """NumPy's linear quantile along the first axis, which here may hold infinities."""
    ordered = np.sort(np.asarray(values, dtype=float), axis=0)
    position = share * (len(ordered) - 1)
    low, high = ordered[math.floor(position)], ordered[math.ceil(position)]
    weight = position % 1
    return np.asarray((1 - weight) * low + weight * high if weight else low)


def median(values: ArrayLike) -> float:
    return float(quantile(values, 0.5))


def median_interval(values: ArrayLike, level: float = LEVEL) -> tuple[float, float] | None:
    """Two of the values that enclose the true median with probability `1 - level` or more.

    It assumes no distribution. At 95 % it takes six values, and is `None` with fewer.
    """
    ordered = np.sort(np.asarray(values, dtype=float))
    outside = int(np.searchsorted(_coin_tail(len(ordered)), level / 2, side="right"))
    return (float(ordered[outside - 1]), float(ordered[-outside])) if outside else None


def net_wins(values: ArrayLike, tolerance: float = 0.0, rivals: Floats | None = None) -> Ints:
    """For each value, how many of `rivals`, or of the others, it beats less how many beat it."""
    sample = np.asarray(values, dtype=float)
    ordered = np.sort(sample if rivals is None else rivals)
    # Both counts make the same rounded comparison, so that every win is another's loss.
    beaten = len(ordered) - np.searchsorted(ordered, sample + tolerance, side="right")
    return beaten - np.searchsorted(ordered + tolerance, sample, side="left")


def ranks(values: ArrayLike, tolerance: float = 0.0) -> Floats:
    """1 for the lowest value. Ties share their ranks."""
    scores = net_wins(values, tolerance)
    return (len(scores) + 1 - scores) / 2


def a12(first: ArrayLike, second: ArrayLike, tolerance: float = 0.0) -> float:
    """Vargha and Delaney's chance that `first` gives the lower value, a tie counting half."""
    count = np.size(first)
    scores = net_wins(np.concatenate((first, second)), tolerance)
    return 0.5 + float(scores[:count].sum()) / (2 * count * (len(scores) - count))


def unpaired_test(first: ArrayLike, second: ArrayLike, tolerance: float = 0.0) -> float:
    """The p-value of the Mann-Whitney test."""
    return permutation_test(net_wins(np.concatenate((first, second)), tolerance), np.size(first))


def paired_test(first: ArrayLike, second: ArrayLike, tolerance: float = 0.0) -> float:
    """The p-value of Wilcoxon's signed-rank test, without the tied pairs."""
    left, right = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    untied = (left + tolerance < right) | (right + tolerance < left)
    differences = left[untied] - right[untied]
    doubled = np.rint(2 * ranks(np.abs(differences))).astype(np.int64)
    observed = abs(int(doubled @ np.sign(differences)))
    if len(doubled) > _MOST_COUNTED_EXACTLY:
        return _normal_tails(observed / math.sqrt(np.square(doubled, dtype=float).sum()))
    ways = np.zeros(doubled.sum() + 1)
    ways[0] = 1
    for rank in doubled:
        ways[rank:] = ways[rank:] + ways[:-rank]
    return float(_tails(ways, 2 * np.arange(len(ways)) - doubled.sum())[observed])


def permutation_test(scores: Ints, count: int) -> float:
    """How often `count` of the scores, which sum to 0, sum as far from 0 as the first `count`.

    Every choice is counted for up to 40 scores, and the normal approximation serves beyond.
    """
    size, observed = len(scores), abs(int(scores[:count].sum()))
    if not observed:
        return 1.0
    count = min(count, size - count)
    if size > _MOST_COUNTED_EXACTLY:
        variance = count * (size - count) / (size * (size - 1)) * (scores.astype(float) ** 2).sum()
        # Tied scores make the sums jump, by this step; half of it corrects for continuity.
        step = max(int(np.gcd.reduce(scores - scores.min())), 2)
        return _normal_tails(max(observed - step / 2, 0) / math.sqrt(variance))
    return float(_tails_of_choices(tuple(sorted(scores.tolist())), count)[observed])


def stratified_test(groups: Sequence[tuple[Ints, int]]) -> tuple[float, float]:
    """How far the first `count` of each group's scores sum above their expectation, and its p.

    Scores are permuted only within their group, exactly for up to 40 scores in all.
    """
    mixed = [(scores - scores.min(), count) for scores, count in groups if 0 < count < len(scores)]
    expected = sum(count * float(scores.mean()) for scores, count in mixed)
    lead = sum(int(scores[:count].sum()) for scores, count in mixed) - expected
    if abs(lead) < _ROUNDING:
        return 0.0, 1.0
    if sum(len(scores) for scores, _ in mixed) > _MOST_COUNTED_EXACTLY:
        variance = sum(n * (len(s) - n) / (len(s) - 1) * float(s.var()) for s, n in mixed)
        step = max(int(np.gcd.reduce(np.concatenate([scores for scores, _ in mixed]))), 2)
        return lead, _normal_tails(max(abs(lead) - step / 2, 0) / math.sqrt(variance))
    ways = reduce(np.convolve, (_ways_to_sum(sorted(s.tolist()), count) for s, count in mixed))
    as_far = np.abs(np.arange(len(ways)) - expected) > abs(lead) - _ROUNDING
    return lead, float(ways[as_far].sum() / ways.sum())


def seeds_needed(comparisons: int, level: float = LEVEL) -> int:
    """The fewest runs a side with which one of so many unpaired tests can pass Holm's bar."""
    seeds = 2
    while 2 * comparisons / math.comb(2 * seeds, seeds) > level:
        seeds += 1
    return seeds


def holm(p_values: Sequence[float] | Floats) -> Floats:
    """Adjust p-values, so that the chance of any false finding among them stays at the level."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)
    adjusted = np.empty_like(raw)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return adjusted.clip(max=1.0)


def friedman(table: ArrayLike) -> Friedman:
    """Friedman's test, corrected for ties, of a table with a row a block and a column a rival."""
    from scipy.special import chdtrc

    scores = np.array([net_wins(row) for row in np.asarray(table, dtype=float)], dtype=float)
    if not scores.any():
        return Friedman(0.0, 1.0)
    rivals = scores.shape[1]
    statistic = float((rivals - 1) * (scores.sum(axis=0) ** 2).sum() / (scores**2).sum())
    if rivals == 2:
        # This is the sign test, for which chi-squared would be too bold.
        return Friedman(statistic, paired_test(scores[:, 0], scores[:, 1]))
    return Friedman(statistic, float(chdtrc(rivals - 1, statistic)))


@lru_cache(maxsize=64)
def _tails_of_choices(rising: tuple[int, ...], count: int) -> Floats:
    """The tails of the sum of `count` of the scores, drawn at random."""
    ways = _ways_to_sum([score - rising[0] for score in rising], count)
    return _tails(ways, np.arange(len(ways)) + count * rising[0])


def _ways_to_sum(steps: Sequence[int], count: int) -> Floats:
    """How many choices of `count` of the steps, which rise from 0, sum to 0, 1, 2 ..."""
    width = sum(steps[-count:]) + 1
    # A row for each number of scores chosen and a column for each sum, flattened for speed.
    ways = np.zeros((count + 1) * width)
    ways[0] = 1
    for step in steps:
        ways[width + step :] = ways[width + step :] + ways[: -width - step]
    return ways[-width:]


@cache
def _coin_tail(tosses: int) -> Floats:
    """The chance of at most 0, 1, 2 ... heads."""
    heads = np.arange(1, tosses + 1)
    log_ways = np.concatenate(([0.0], np.cumsum(np.log((tosses + 1 - heads) / heads))))
    return np.cumsum(np.exp(log_ways - tosses * math.log(2)))


def _tails(ways: Floats, sums: Ints) -> Floats:
    """The chance of a sum at least 0, 1, 2 ... away from 0, given the ways to make each sum."""
    beyond = np.bincount(np.abs(sums), ways)[::-1].cumsum()[::-1]
    return np.asarray(beyond / beyond[0])


def _normal_tails(deviations: float) -> float:
    return math.erfc(deviations / math.sqrt(2))
