"""Ranks rivals over one problem or several, and tests which of them really differ.

One quantity underlies it all: how often a run of one rival beats a run of another on the same
problem. Mean ranks add it up, A12 states it, and the pairwise test holds it against a half.

That test's null hypothesis is that two rivals' gaps have the same distribution, which is more than
an A12 of a half. Like Mann-Whitney's, it can exceed its level where only their spreads differ.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from metarail.analysis import statistics
from metarail.units import Bools, Floats, Ints

FEWEST_PROBLEMS = 3
"""For Friedman's test."""
_DIGITS = 10  # Rounding errors must not break a tie.


class Sample(NamedTuple):
    """A rival's gap on one problem with each seed; infinite for a run without an answer."""

    seeds: Ints
    gaps: Floats


class Contest(NamedTuple):
    """One problem. Gaps within `tolerance` of each other are ties."""

    samples: Mapping[str, Sample]
    tolerance: float


@dataclass(frozen=True, eq=False)
class Ranking:
    """Rivals, best first. Each matrix holds a row's result against a column; `p` is Holm's.

    `seeds` is the most that any two rivals both have.
    """

    rivals: tuple[str, ...]
    a12: Floats
    p: Floats
    seeds: int

    @cached_property
    def mean_ranks(self) -> Floats:
        return _mean_ranks(self.a12)

    @cached_property
    def beats(self) -> Bools:
        return (self.p <= statistics.LEVEL) & (self.a12 > 0.5)

    @property
    def seeds_needed(self) -> int:
        return statistics.seeds_needed(len(self.rivals) * (len(self.rivals) - 1) // 2)

    @property
    def testable(self) -> bool:
        return len(self.rivals) > 1 and self.seeds >= self.seeds_needed

    def place(self, rival: str) -> int:
        """1, and 1 more for each rival that beats this one."""
        return 1 + int(self.beats[:, self.rivals.index(rival)].sum())

    def tied_with(self, rival: str) -> list[str]:
        index = self.rivals.index(rival)
        apart = self.beats[index] | self.beats[:, index]
        return [each for i, each in enumerate(self.rivals) if i != index and not apart[i]]

    def among(self, rivals: Sequence[str]) -> Ints:
        """Where each of `rivals` stands in this ranking's rows."""
        return np.array([self.rivals.index(each) for each in rivals])


class Generality(NamedTuple):
    """Tests that take the problems as the sample: would the order hold on others like them?"""

    friedman: statistics.Friedman
    p: Floats


def rank(contests: Sequence[Contest]) -> Ranking:
    """Rank the rivals of contests that all have the same ones."""
    rivals = list(contests[0].samples)
    seeds = [
        np.unique(np.concatenate([each.samples[rival].seeds for each in contests]))
        for rival in rivals
    ]
    # For each rival, each seed's net wins against each rival, summed over the problems.
    wins = [np.zeros((len(own), len(rivals)), np.int64) for own in seeds]
    a12 = np.full((len(rivals), len(rivals)), 0.5)
    for samples, tolerance in contests:
        gaps = [samples[rival].gaps for rival in rivals]
        pooled, sizes = np.concatenate(gaps), np.array([len(each) for each in gaps])
        scores = np.column_stack([statistics.net_wins(pooled, tolerance, each) for each in gaps])
        for index, own in enumerate(np.split(scores, sizes.cumsum()[:-1])):
            wins[index][np.searchsorted(seeds[index], samples[rivals[index]].seeds)] += own
            a12[index] += own.sum(axis=0) / (2 * sizes[index] * sizes * len(contests))
    a12 = a12.round(_DIGITS + 2)
    # A seed's runs on like problems may be alike, so whole seeds are permuted, not runs.
    among_both = [own + own[:, [index]] for index, own in enumerate(wins)]
    complete = [
        all(len(each.samples[rival].seeds) == len(own) for each in contests)
        for rival, own in zip(rivals, seeds, strict=True)
    ]
    raw = []
    for i, j in combinations(range(len(rivals)), 2):
        if complete[i] and complete[j]:
            scores = np.concatenate((among_both[i][:, j], among_both[j][:, i]))
            lead, p = wins[i][:, j].sum(), statistics.permutation_test(scores, len(seeds[i]))
        else:
            lead, p = statistics.stratified_test(_like_seeds(contests, rivals[i], rivals[j]))
        # The test weighs problems by their runs and A12 weighs them alike; they must agree.
        raw.append(p if (a12[i, j] - 0.5) * lead > 0 else 1.0)
    order = np.argsort(_mean_ranks(a12), kind="stable")
    return Ranking(
        tuple(rivals[each] for each in order),
        a12[np.ix_(order, order)],
        _corrected(raw, len(rivals))[np.ix_(order, order)],
        sorted(map(len, seeds))[-2:][0],
    )


def generality(overall: Ranking, by_problem: Sequence[Ranking]) -> Generality | None:
    """Friedman's test of the problems' ranks, and Wilcoxon's of each pair's A12 on each problem."""
    rivals = overall.rivals
    if len(by_problem) < FEWEST_PROBLEMS or len(rivals) < 2:
        return None
    a12 = np.array([each.a12[np.ix_(*[each.among(rivals)] * 2)] for each in by_problem])
    leads = (a12 - 0.5).round(_DIGITS)
    raw = [
        statistics.paired_test(leads[:, i, j], np.zeros(len(leads)))
        for i, j in combinations(range(len(rivals)), 2)
    ]
    ranks = [_mean_ranks(each) for each in a12]
    return Generality(statistics.friedman(ranks), _corrected(raw, len(rivals)))


def _like_seeds(contests: Sequence[Contest], first: str, second: str) -> list[tuple[Ints, int]]:
    """Two rivals' net wins by seed, in groups of seeds that cover the same problems.

    Only such seeds are exchangeable. A group starts with the seeds of `first`, and counts them.
    """
    wins: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
    for problem, (samples, tolerance) in enumerate(contests):
        pair = [samples[first], samples[second]]
        common = np.intersect1d(pair[0].seeds, pair[1].seeds)
        if len(common) == min(len(each.seeds) for each in pair):
            # Runs that only one has would part its seeds from their like in the other.
            pair = [_on_seeds(each, common) for each in pair]
        scores = statistics.net_wins(np.concatenate([each.gaps for each in pair]), tolerance)
        owners = [(side, seed) for side, each in enumerate(pair) for seed in each.seeds.tolist()]
        for owner, score in zip(owners, scores.tolist(), strict=True):
            wins[owner][problem] = score
    groups: dict[tuple[int, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for (side, _), by_problem in wins.items():
        groups[tuple(by_problem)][side].append(sum(by_problem.values()))
    return [(np.array(own + other), len(own)) for own, other in groups.values()]


def _on_seeds(sample: Sample, seeds: Ints) -> Sample:
    kept = np.isin(sample.seeds, seeds)
    return Sample(sample.seeds[kept], sample.gaps[kept])


def _mean_ranks(a12: Floats) -> Floats:
    """A run's expected rank among one run of each rival."""
    return np.asarray(0.5 + (1 - a12).sum(axis=1)).round(_DIGITS)


def _corrected(raw: Sequence[float], rivals: int) -> Floats:
    p = np.ones((rivals, rivals))
    p[np.triu_indices(rivals, 1)] = statistics.holm(raw)
    return np.minimum(p, p.T)
