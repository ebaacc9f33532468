"""Rank statistics of samples in which lower is better and infinity is a failure.

A *lead* is Vargha and Delaney's A12 minus one half. Values that differ by no more than `tolerance`
are ties. All tests are two-sided, and docs/verdicts.md gives their sources. They are written out
here because SciPy's take no tolerance, and `scipy.stats` takes most of a second to import.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metarail.core.units import Floats, Ints

LEVEL = 0.05
_MOST_RUNS_COUNTED_EXACTLY = 8  # as in scipy.stats.mannwhitneyu
_MOST_SIGNS_COUNTED_EXACTLY = 40  # a choice, to limit the time
_ROUNDING = 1e-10


class Sample(NamedTuple):
    """An algorithm's gap on one problem with each seed; infinite for a run without an answer."""

    seeds: Ints
    gaps: Floats


class HeadToHead(NamedTuple):
    """One problem. Each matrix holds the result of a row's algorithm against a column's.

    `variance` is that of the lead if the two are alike, corrected for ties. `ranked` holds each
    run's rank among all the runs, scaled to lie between -1 and 1.
    """

    ranked: Mapping[str, Sample]
    sizes: Ints
    lead: Floats
    variance: Floats


class SignedRanks(NamedTuple):
    """Wilcoxon's sums of the ranks of the positive and of the negative differences."""

    r_plus: float
    r_minus: float
    p: float


class Friedman(NamedTuple):
    statistic: float
    p: float


def head_to_head(samples: Mapping[str, Sample], tolerance: float = 0.0) -> HeadToHead:
    sizes = np.array([len(each.gaps) for each in samples.values()])
    starts, owners = sizes.cumsum() - sizes, np.repeat(np.arange(len(sizes)), sizes)
    wins = _net_wins(np.concatenate([each.gaps for each in samples.values()]), owners, tolerance)
    pairs, both = np.outer(sizes, sizes).astype(float), np.add.outer(sizes, sizes)
    own_wins = wins[np.arange(len(owners)), owners]
    squares = np.add.reduceat((wins + own_wins[:, None]) ** 2, starts)
    scaled = -wins.sum(axis=1) / len(owners)
    ranked = {
        label: Sample(each.seeds, scaled[start : start + len(each.seeds)])
        for (label, each), start in zip(samples.items(), starts, strict=True)
    }
    lead = np.add.reduceat(wins, starts) / (2 * pairs)
    return HeadToHead(ranked, sizes, lead, (squares + squares.T) / (4 * pairs * both * (both - 1)))


def as_one_problem(problems: Sequence[HeadToHead]) -> HeadToHead:
    """O'Brien's method for outcomes that are related: a seed counts once, with its mean rank."""
    if len(problems) == 1:
        return problems[0]
    samples = {}
    for label in problems[0].ranked:
        own = [each.ranked[label] for each in problems]
        seeds, index = np.unique(np.concatenate([s.seeds for s in own]), return_inverse=True)
        totals = np.bincount(index, np.concatenate([s.gaps for s in own]))
        samples[label] = Sample(seeds, totals / np.bincount(index))
    return head_to_head(samples, _ROUNDING)


def rank_sum_test(strata: Sequence[HeadToHead]) -> tuple[Floats, Floats]:
    """Each pair's weighted lead, and its p, by van Elteren's stratified rank-sum test.

    A stratum with m and n runs has the weight w = m n / (m + n + 1), and

        z = sum(w lead) / sqrt(sum(w**2 variance)),

    with a correction for continuity. On one stratum this is the Wilcoxon-Mann-Whitney test, which
    is exact for small samples without ties.
    """
    sizes = np.array([each.sizes for each in strata], dtype=float)
    rows, columns = sizes[:, :, None], sizes[:, None, :]
    steps = 1 / (rows + columns + 1)
    weights = rows * columns * steps
    lead = (weights * [each.lead for each in strata]).sum(axis=0)
    variance = (weights**2 * [each.variance for each in strata]).sum(axis=0)
    excess = (np.abs(lead) - steps.min(axis=0) / 2).clip(min=0)
    p = normal_p(excess / np.sqrt(np.maximum(variance, 1e-300)))
    if len(strata) == 1:
        is_small = np.minimum(rows, columns)[0] <= _MOST_RUNS_COUNTED_EXACTLY
        is_untied = np.isclose(12 * weights[0] * strata[0].variance, 1, rtol=0, atol=_ROUNDING)
        for row, column in np.argwhere(is_small & is_untied).tolist():
            m, n = sorted(strata[0].sizes[[row, column]].tolist())
            losses = round((0.5 - abs(strata[0].lead[row, column])) * m * n)
            p[row, column] = min(2 * _mann_whitney_cdf(m, n)[losses], 1.0)
    return lead, p


def signed_rank_test(differences: Floats) -> SignedRanks:
    """Wilcoxon's test, without the zeros. It is exact for up to 40 others, with ties too."""
    untied = differences[differences != 0]
    doubled = np.rint(2 * ranks(np.abs(untied))).astype(np.int64)
    plus, minus = int(doubled[untied > 0].sum()), int(doubled[untied < 0].sum())
    if len(untied) > _MOST_SIGNS_COUNTED_EXACTLY:
        # The difference moves in steps of twice this; half a step corrects for continuity.
        excess = max(abs(plus - minus) - int(np.gcd.reduce(doubled)), 0)
        p = float(normal_p(excess / math.sqrt(np.square(doubled, dtype=float).sum())))
    else:
        ways = np.zeros(plus + minus + 1)
        ways[0] = 1
        for size in doubled.tolist():
            ways[size:] = ways[size:] + ways[:-size]
        p = min(2 * float(ways[max(plus, minus) :].sum()) / 2.0 ** len(untied), 1.0)
    return SignedRanks(plus / 2, minus / 2, p)


def paired_test(first: ArrayLike, second: ArrayLike, tolerance: float = 0.0) -> float:
    """The p of Wilcoxon's signed-rank test, without the tied pairs."""
    left, right = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    untied = (left + tolerance < right) | (right + tolerance < left)
    return signed_rank_test(left[untied] - right[untied]).p


def friedman(table: ArrayLike) -> Friedman:
    """Friedman's test, corrected for ties, on one row per problem and one column per algorithm."""
    from scipy.special import chdtrc

    scores = np.apply_along_axis(ranks, 1, table)
    scores -= scores.mean()
    if not scores.any():
        return Friedman(0.0, 1.0)
    rivals = scores.shape[1]
    statistic = float((rivals - 1) * (scores.sum(axis=0) ** 2).sum() / (scores**2).sum())
    if rivals == 2:
        # This is the sign test, for which chi-squared would give too small a p.
        return Friedman(statistic, paired_test(scores[:, 0], scores[:, 1]))
    return Friedman(statistic, float(chdtrc(rivals - 1, statistic)))


def holm(p_values: Sequence[float] | Floats) -> Floats:
    """Holm's step-down correction, which keeps the chance of any false finding at the level."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)
    adjusted = np.empty_like(raw)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return adjusted.clip(max=1.0)


def normal_p(z: ArrayLike) -> Floats:
    return np.asarray(np.vectorize(math.erfc)(np.abs(z) / math.sqrt(2)))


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
    outside = int(np.searchsorted(_binomial_cdf(len(ordered)), level / 2, side="right"))
    return (float(ordered[outside - 1]), float(ordered[-outside])) if outside else None


def ranks(values: ArrayLike, tolerance: float = 0.0) -> Floats:
    """1 for the lowest value. Ties share their ranks."""
    sample = np.asarray(values, dtype=float)
    return (len(sample) + 1 - _net_wins(sample, np.zeros(len(sample), int), tolerance)[:, 0]) / 2


def _net_wins(gaps: Floats, owners: Ints, tolerance: float) -> Floats:
    """For each run and each algorithm, the runs that it beats minus those that beat it."""
    order = np.argsort(gaps)
    ordered = gaps[order]
    counts = np.zeros((len(gaps) + 1, owners.max(initial=0) + 1))
    counts[np.arange(1, len(gaps) + 1), owners[order]] = 1
    counts = counts.cumsum(axis=0)
    # Both counts make the same rounded comparison, so that every win is another's loss.
    worse = counts[-1] - counts[np.searchsorted(ordered, gaps + tolerance, side="right")]
    return np.asarray(worse - counts[np.searchsorted(ordered + tolerance, gaps, side="left")])


@cache
def _mann_whitney_cdf(m: int, n: int) -> Floats:
    """The chance that m runs lose at most 0, 1, 2 ... of their pairs with n runs that are alike.

    The counts are the coefficients of the product of (1 - q**(n + i)) / (1 - q**i) for i up to m.
    """
    ways = np.zeros(m * n // 2 + 1)
    ways[0] = 1
    for i in range(1, m + 1):
        ways[n + i :] = ways[n + i :] - ways[: -n - i]
        for start in range(i):
            ways[start::i] = ways[start::i].cumsum()
    return ways.cumsum() / float(math.comb(m + n, m))


@cache
def _binomial_cdf(tosses: int) -> Floats:
    """The chance of at most 0, 1, 2 ... heads with a fair coin."""
    heads = np.arange(1, tosses + 1)
    log_ways = np.concatenate(([0.0], np.cumsum(np.log((tosses + 1 - heads) / heads))))
    return np.cumsum(np.exp(log_ways - tosses * math.log(2)))
