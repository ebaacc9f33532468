"""Ranks rivals over one problem or several, and tests which of them really differ.

One quantity underlies it all: how often a run of one rival beats a run of another on the same
problem. Mean ranks add it up, A12 states it, and the pairwise test asks whether it is a half.
"""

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
    rows = [
        [np.searchsorted(own, each.samples[rival].seeds) for each in contests]
        for rival, own in zip(rivals, seeds, strict=True)
    ]
    a12 = np.full((len(rivals), len(rivals)), 0.5)
    raw = []
    for i, j in combinations(range(len(rivals)), 2):
        # A seed's runs on like problems may be alike, so whole seeds are permuted, not runs.
        scores = np.zeros(len(seeds[i]) + len(seeds[j]), np.int64)
        lead = 0.0
        for contest, own, other in zip(contests, rows[i], rows[j], strict=True):
            pooled = np.concatenate([contest.samples[rivals[each]].gaps for each in (i, j)])
            wins = statistics.net_wins(pooled, contest.tolerance)
            scores[np.concatenate((own, other + len(seeds[i])))] += wins
            lead += wins[: len(own)].sum() / (2 * len(own) * len(other) * len(contests))
        a12[i, j], a12[j, i] = 0.5 + lead, 0.5 - lead
        # The test weighs problems by their runs and A12 alike; they must point the same way.
        agreed = lead * scores[: len(seeds[i])].sum() > 0
        raw.append(statistics.permutation_test(scores, len(seeds[i])) if agreed else 1.0)
    order = np.argsort(_mean_ranks(a12).round(12), kind="stable")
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
    leads = (a12 - 0.5).round(12)
    raw = [
        statistics.paired_test(leads[:, i, j], np.zeros(len(leads)))
        for i, j in combinations(range(len(rivals)), 2)
    ]
    ranks = [_mean_ranks(each).round(12) for each in a12]
    return Generality(statistics.friedman(ranks), _corrected(raw, len(rivals)))


def _mean_ranks(a12: Floats) -> Floats:
    """A run's expected rank among one run of each rival."""
    return np.asarray(0.5 + (1 - a12).sum(axis=1))


def _corrected(raw: Sequence[float], rivals: int) -> Floats:
    p = np.ones((rivals, rivals))
    p[np.triu_indices(rivals, 1)] = statistics.holm(raw)
    return np.minimum(p, p.T)
