"""Rank statistics of samples in which lower is better and infinity is a failure.

A *lead* is Vargha and Delaney's A12 minus one half. The test compares the sum of the problems'
leads with its standard error, where the problems are fixed and only the seeds are random:

    z = |sum of leads| / sqrt(design effect * sum of variances)

Each problem's variance is the larger of two:
- Mann and Whitney's, which is exact if the two algorithms' gaps have one distribution;
- Brunner and Munzel's, which allows unequal spreads. It shrinks as the lead grows, and so it is
  scaled to a lead of 0, as in a score test.

The design effect measures how alike a seed's runs are on different problems. It is 1 if they are
independent, and the number of problems if those are copies of each other. With e[s, p] the lead of
an algorithm's run with seed s over its other runs on problem p:

    design effect = sum over s of (sum over p of e[s, p])**2 / sum over s and p of e[s, p]**2

docs/verdicts.md gives the sources, and the error rates that simulations found.

Values that differ by no more than `tolerance` are ties. All tests are two-sided.
docs/verdicts.md gives their sources.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metarail.core.units import Floats, Ints

_OWN_EFFECT_LEVEL = 0.01
"""An algorithm's own design effect is noisy, so it is used only at a p below this; a choice."""


class Sample(NamedTuple):
    """An algorithm's gap on one problem with each seed; infinite for a run without an answer."""

    seeds: Ints
    gaps: Floats


class HeadToHead(NamedTuple):
    """One problem. Each matrix holds the result of a row's algorithm against a column's.

    `seed_effects` holds, for each algorithm, the lead of each of its runs over its other runs.
    """

    labels: tuple[str, ...]
    seeds: Sequence[Ints]
    sizes: Ints
    lead: Floats
    variance: Floats
    seed_effects: Sequence[Floats]


def head_to_head(samples: Mapping[str, Sample], tolerance: float = 0.0) -> HeadToHead:
    """Gaps within `tolerance` of each other are ties."""
    sizes = np.array([len(each.gaps) for each in samples.values()])
    starts, owners = sizes.cumsum() - sizes, np.repeat(np.arange(len(sizes)), sizes)
    wins = _net_wins(np.concatenate([each.gaps for each in samples.values()]), owners, tolerance)
    own_wins = wins[np.arange(len(owners)), owners]
    rows, columns = sizes[:, None].astype(float), sizes.astype(float)
    lead = np.add.reduceat(wins, starts) / (2 * rows * columns)

    squares = np.add.reduceat((wins + own_wins[:, None]) ** 2, starts)
    both = rows + columns
    mann_whitney = (squares + squares.T) / (4 * rows * columns * both * (both - 1))

    spread = np.add.reduceat((wins / (2 * columns)) ** 2, starts) / rows - lead**2
    of_row = spread / np.maximum(rows - 1, 1)
    brunner_munzel = (of_row + of_row.T) / np.maximum(1 - 4 * lead**2, 1e-6)
    # One run shows no spread, so the whole lead may be noise.
    unequal = np.where(np.minimum(rows, columns) > 1, brunner_munzel, lead**2)

    seed_effects = own_wins / (2 * sizes[owners])
    return HeadToHead(
        tuple(samples),
        [each.seeds for each in samples.values()],
        sizes,
        lead,
        np.maximum(mann_whitney, unequal),
        [seed_effects[start : start + size] for start, size in zip(starts, sizes, strict=True)],
    )


def over_seeds(problems: Sequence[HeadToHead]) -> tuple[Floats, Floats]:
    """Each pair's two-sided p-value, uncorrected, and how many independent runs it rests on."""
    sizes = np.array([each.sizes for each in problems])
    lead = np.abs(np.sum([each.lead for each in problems], axis=0))
    # The correction for continuity is half of the step by which a lead can change.
    lead -= 0.5 / (sizes[:, :, None] * sizes[:, None, :]).min(axis=0)
    effects, freedoms = _design_effects(problems)
    row_is_larger = effects[:, None] > effects
    effect = np.where(row_is_larger, effects[:, None], effects)
    variance = effect * np.sum([each.variance for each in problems], axis=0)
    z = lead.clip(min=0) / np.sqrt(np.maximum(variance, 1e-300))
    runs = np.minimum(sizes[:, :, None], sizes[:, None, :]).sum(axis=0) / effect
    if effects.max() == 1:
        return np.vectorize(math.erfc)(z / math.sqrt(2)), runs
    from scipy.special import stdtr

    # Satterthwaite's degrees of freedom: only the design effect's excess over 1 is estimated.
    estimated_share = np.maximum(1 - 1 / effect, 1e-3)
    freedom = np.where(row_is_larger, freedoms[:, None], freedoms) / estimated_share**2
    return 2 * stdtr(freedom, -z), runs


def _net_wins(gaps: Floats, owners: Ints, tolerance: float) -> Floats:
    """For each run and each algorithm, the runs that it beats minus those that beat it."""
    order = np.argsort(gaps)
    ordered = gaps[order]
    counts = np.zeros((len(gaps) + 1, owners[-1] + 1))
    counts[np.arange(1, len(gaps) + 1), owners[order]] = 1
    counts = counts.cumsum(axis=0)
    # Both counts make the same rounded comparison, so that every win is another's loss.
    worse = counts[-1] - counts[np.searchsorted(ordered, gaps + tolerance, side="right")]
    return np.asarray(worse - counts[np.searchsorted(ordered + tolerance, gaps, side="left")])


def _design_effects(problems: Sequence[HeadToHead]) -> tuple[Floats, Floats]:
    """Each algorithm's design effect, at least 1, and the degrees of freedom of that estimate."""
    count = len(problems[0].labels)
    effects, freedoms = np.ones(count), np.zeros(count)
    for index in range(count if len(problems) > 1 else 0):
        seed_effects = np.concatenate([each.seed_effects[index] for each in problems])
        seeds = np.concatenate([each.seeds[index] for each in problems])
        if seed_effects.any():
            by_seed = np.bincount(np.unique(seeds, return_inverse=True)[1], seed_effects)
            effects[index], freedoms[index] = (
                by_seed @ by_seed / (seed_effects @ seed_effects),
                len(by_seed) - 1,
            )
    if not freedoms.any():
        return effects, np.ones(count)
    from scipy.special import chdtrc

    pooled = max(effects @ freedoms / freedoms.sum(), 1.0)
    # This is Friedman's test of whether some seeds are better than others on every problem.
    stands_out = chdtrc(np.maximum(freedoms, 1), effects * freedoms) < _OWN_EFFECT_LEVEL
    own = stands_out & (effects > pooled) & ~np.isclose(effects, pooled)
    return np.where(own, effects, pooled), np.where(own, freedoms, freedoms.sum())


LEVEL = 0.05
_MOST_COUNTED_EXACTLY = 40  # a choice, to limit the time
_MOST_STREAK_CHANCE = 1 / 16
"""The chance of five heads or five tails. It is just above LEVEL, so five seeds can be enough."""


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
    outside = int(np.searchsorted(_binomial_cdf(len(ordered)), level / 2, side="right"))
    return (float(ordered[outside - 1]), float(ordered[-outside])) if outside else None


def net_wins(values: ArrayLike, tolerance: float = 0.0) -> Ints:
    """For each value, how many of the others it beats minus how many beat it."""
    sample = np.asarray(values, dtype=float)
    ordered = np.sort(sample)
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
    """The p-value for an A12 of one half. The samples may differ in spread and in size."""
    samples = {
        name: Sample(np.arange(np.size(values)), np.asarray(values, dtype=float))
        for name, values in (("first", first), ("second", second))
    }
    pair = head_to_head(samples, tolerance)
    p, runs = over_seeds([pair])
    return float(with_streak_limit(p, 0.5 + pair.lead, runs, 1)[0, 1])


def paired_test(first: ArrayLike, second: ArrayLike, tolerance: float = 0.0) -> float:
    """The p-value of Wilcoxon's signed-rank test, without the tied pairs."""
    left, right = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    untied = (left + tolerance < right) | (right + tolerance < left)
    differences = left[untied] - right[untied]
    doubled_ranks = 2 * ranks(np.abs(differences))
    return sign_flip_test(np.rint(doubled_ranks * np.sign(differences)).astype(np.int64))


def sign_flip_test(scores: Ints) -> float:
    """Fisher's test: how often the scores, with random signs, sum as far from 0 as they do.

    It is exact for up to 40 scores other than 0, and uses the normal approximation for more.
    """
    sizes, observed = np.abs(scores[scores != 0]), abs(int(scores.sum()))
    if len(sizes) > _MOST_COUNTED_EXACTLY:
        # The sum moves in steps of twice this; half a step corrects for continuity.
        lead = max(observed - int(np.gcd.reduce(sizes)), 0)
        return math.erfc(lead / math.sqrt(2 * np.square(sizes, dtype=float).sum()))
    total = int(sizes.sum())
    ways = np.zeros(total + 1)
    ways[0] = 1
    for size in sizes.tolist():
        ways[size:] = ways[size:] + ways[:-size]
    return min(2 * float(ways[(total + observed) // 2 :].sum()) / 2.0 ** len(sizes), 1.0)


def with_streak_limit(p: ArrayLike, a12: ArrayLike, trials: ArrayLike, rivals: int) -> Floats:
    """Raise the p of a lead that rests on so few trials that a lucky streak could explain it.

    An erratic algorithm that is no better than a steady one wins all of n runs with a chance of
    0.5 ** n, and no variance shows that. In general, an A12 of a arises from a true mean of one
    half with a chance of up to (0.5 / a) ** n. That may happen either way, and to each of `rivals`.
    """
    chance = 2 * rivals * (0.5 / (0.5 + np.abs(np.subtract(a12, 0.5)))) ** np.asarray(trials)
    return np.where(chance > _MOST_STREAK_CHANCE, np.maximum(p, np.minimum(chance, 1.0)), p)


def holm(p_values: Sequence[float] | Floats) -> Floats:
    """Holm's step-down correction, which keeps the chance of any false finding at the level."""
    raw = np.asarray(p_values, dtype=float)
    order = np.argsort(raw)
    adjusted = np.empty_like(raw)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return adjusted.clip(max=1.0)


def friedman(table: ArrayLike) -> Friedman:
    """Friedman's test, corrected for ties, on one row per problem and one column per algorithm."""
    from scipy.special import chdtrc

    scores = np.array([net_wins(row) for row in np.asarray(table, dtype=float)], dtype=float)
    if not scores.any():
        return Friedman(0.0, 1.0)
    rivals = scores.shape[1]
    statistic = float((rivals - 1) * (scores.sum(axis=0) ** 2).sum() / (scores**2).sum())
    if rivals == 2:
        # This is the sign test, for which chi-squared would give too small a p.
        return Friedman(statistic, paired_test(scores[:, 0], scores[:, 1]))
    return Friedman(statistic, float(chdtrc(rivals - 1, statistic)))


@cache
def _binomial_cdf(tosses: int) -> Floats:
    """The chance of at most 0, 1, 2 ... heads with a fair coin."""
    heads = np.arange(1, tosses + 1)
    log_ways = np.concatenate(([0.0], np.cumsum(np.log((tosses + 1 - heads) / heads))))
    return np.cumsum(np.exp(log_ways - tosses * math.log(2)))
