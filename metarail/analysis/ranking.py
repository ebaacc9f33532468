"""Ranks algorithms over one problem or several, and says which claim the runs support.

All is based on one quantity: A12, the chance that a run of one algorithm beats a run of another
on the same problem. Mean ranks add it up, and two tests compare it with one half:

- **Better on these problems.** The seeds are the sample: van Elteren's stratified rank-sum test.
- **Better across problems like these.** The problems are the sample too: Wilcoxon's signed-rank
  test. A pair must pass the first test as well, so the second claim always includes the first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, count
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from metarail.analysis import statistics
from metarail.analysis.dependence import Clusters
from metarail.analysis.statistics import LEVEL, HeadToHead, Sample
from metarail.core.units import Bools, Floats, Ints

Claim: TypeAlias = Literal["across-problems", "these-problems"]

FEWEST_PROBLEMS = 3
"""For the tables of Wilcoxon's and Friedman's tests."""
_DIGITS = 10  # Rounding errors must not break a tie.


class WilcoxonRow(NamedTuple):
    """The control against one algorithm; `r_plus` favours the control. These are JSON's keys."""

    algorithm: str
    r_plus: float
    r_minus: float
    p: float
    holm_p: float


class FriedmanRow(NamedTuple):
    """A mean rank, and its test against the control's, which has none. These are JSON's keys."""

    algorithm: str
    mean_rank: float
    z: float | None = None
    p: float | None = None
    holm_p: float | None = None


@dataclass(frozen=True, eq=False)
class Ranking:
    """Algorithms, best first. Each matrix holds a row's result against a column.

    `p` tests "on these problems" and `p_wilcoxon` tests across them, both with Holm's correction
    for `comparisons` pairs. `p_alone` is `p` without it. `leads` has a matrix for each set of
    related problems. `seeds` is the most that two algorithms both have, and `strata` is the number
    of problems that count apart in the first test. Unless the runs are `comparable`, every p is 1.
    """

    rivals: tuple[str, ...]
    a12: Floats
    leads: Floats
    p: Floats
    p_wilcoxon: Floats
    p_alone: Floats
    seeds: int
    strata: int
    comparisons: int
    comparable: bool

    @cached_property
    def p_across(self) -> Floats:
        return np.maximum(self.p, self.p_wilcoxon)

    @cached_property
    def mean_ranks(self) -> Floats:
        return _mean_ranks(self.a12)

    @cached_property
    def beats(self) -> Bools:
        return (self.p <= LEVEL) & (self.a12 > 0.5)

    @cached_property
    def beats_across(self) -> Bools:
        return (self.p_across <= LEVEL) & (self.a12 > 0.5)

    @property
    def seeds_needed(self) -> int:
        return seeds_needed(self.strata, self.comparisons)

    @property
    def problems_needed(self) -> int:
        """The fewest unrelated problems with which a win on every one holds across problems."""
        return next(n for n in count(1) if self.comparisons * 2.0 ** (1 - n) <= LEVEL)

    @property
    def enough_seeds(self) -> bool:
        """False if there are so few seeds that every pair must be a tie."""
        return len(self.rivals) > 1 and (self.seeds >= self.seeds_needed or bool(self.beats.any()))

    @property
    def enough_problems(self) -> bool:
        return len(self.rivals) > 1 and len(self.leads) >= self.problems_needed

    @property
    def is_tested(self) -> bool:
        """Whether a tie means anything."""
        return self.comparable and self.enough_seeds

    @property
    def has_tables(self) -> bool:
        """Whether there are tables of Wilcoxon's and Friedman's tests."""
        return self.comparable and len(self.rivals) > 1 and len(self.leads) >= FEWEST_PROBLEMS

    @property
    def winner_claim(self) -> Claim | None:
        """The strongest claim that holds for the first algorithm against every other."""
        if len(self.rivals) < 2 or not self.beats[0, 1:].all():
            return None
        return "across-problems" if self.beats_across[0, 1:].all() else "these-problems"

    def claim(self, better: str, worse: str) -> Claim | None:
        """The strongest sense in which one algorithm is shown to beat another."""
        pair = self.rivals.index(better), self.rivals.index(worse)
        if self.beats_across[pair]:
            return "across-problems"
        return "these-problems" if self.beats[pair] else None

    def mean_rank(self, rival: str) -> float:
        return float(self.mean_ranks[self.rivals.index(rival)])

    def position(self, rival: str) -> int:
        """1 plus the number of algorithms with a better mean rank, however slightly."""
        return 1 + int((self.mean_ranks < self.mean_rank(rival)).sum())

    def place(self, rival: str) -> int:
        """1 plus the number of algorithms that beat this one."""
        return 1 + int(self.beats[:, self.rivals.index(rival)].sum())

    def tied_with(self, rival: str, across: bool = False) -> list[str]:
        index, beats = self.rivals.index(rival), self.beats_across if across else self.beats
        apart = beats[index] | beats[:, index]
        return [each for i, each in enumerate(self.rivals) if i != index and not apart[i]]

    def among(self, rivals: Sequence[str]) -> Ints:
        """Where each of `rivals` stands in this ranking's rows."""
        return np.array([self.rivals.index(each) for each in rivals], np.int64)

    def wilcoxon_rows(self, control: str) -> list[WilcoxonRow]:
        row = self.rivals.index(control)
        return [
            WilcoxonRow(
                label,
                *statistics.signed_rank_test(self.leads[:, row, column]),
                float(self.p_wilcoxon[row, column]),
            )
            for column, label in enumerate(self.rivals)
            if column != row
        ]

    @cached_property
    def friedman(self) -> statistics.Friedman:
        return statistics.friedman(self._problem_ranks)

    def friedman_rows(self, control: str) -> list[FriedmanRow]:
        """Best first. The post hoc test is Holm's against one control (Demšar 2006)."""
        problems, algorithms = self._problem_ranks.shape
        means = dict(zip(self.rivals, self._problem_ranks.mean(axis=0).tolist(), strict=True))
        own = means.pop(control)
        error = math.sqrt(algorithms * (algorithms + 1) / (6 * problems))
        z = [(each - own) / error for each in means.values()]
        p = statistics.normal_p(z).tolist()
        rows = map(FriedmanRow, means, means.values(), z, p, statistics.holm(p).tolist())
        return sorted([FriedmanRow(control, own), *rows], key=lambda each: each.mean_rank)

    @cached_property
    def _problem_ranks(self) -> Floats:
        """The order of the algorithms on each problem, by the mean rank of their runs."""
        return np.array([statistics.ranks(-each.sum(axis=1), 1e-8) for each in self.leads])


def rank(
    problems: Sequence[HeadToHead],
    focus: str | None = None,
    clusters: Clusters | None = None,
    comparable: bool = True,
) -> Ranking:
    """Rank the algorithms. Every problem must have the same ones, in the same order.

    `focus` is an algorithm that was chosen before the runs. Its pairs are corrected apart from
    the rest, as they are the question that was asked. Without `clusters`, each problem counts.
    """
    labels, alone = tuple(problems[0].ranked), [[each] for each in range(len(problems))]
    same_luck, related = clusters or (alone, alone)
    each_lead = np.array([each.lead for each in problems])
    a12 = (0.5 + each_lead.mean(axis=0)).round(_DIGITS + 2)
    leads = np.array([each_lead[list(each)].mean(axis=0) for each in related]).round(_DIGITS)
    strata = [statistics.as_one_problem([problems[i] for i in each]) for each in same_luck]

    def supporting(lead: Floats, p: Floats) -> Floats:
        """A test weighs the problems in its own way, and may then point against the A12."""
        return np.where(comparable & (lead * (a12 - 0.5) > 0), p, 1.0)

    here = supporting(*statistics.rank_sum_test(strata))
    across = supporting(*_signed_rank_tests(leads))
    in_focus = np.array([each == focus for each in labels])
    asked = in_focus[:, None] | in_focus
    seeds = np.max([each.sizes for each in strata], axis=0)
    order = np.argsort(_mean_ranks(a12), kind="stable")
    ordered = np.ix_(order, order)
    return Ranking(
        rivals=tuple(labels[each] for each in order),
        a12=a12[ordered],
        leads=leads[:, order][:, :, order],
        p=_corrected(here, asked)[ordered],
        p_wilcoxon=_corrected(across, asked)[ordered],
        p_alone=here[ordered],
        seeds=int(seeds[in_focus].min(initial=np.sort(seeds)[-2:][0])),
        strata=len(strata),
        comparisons=len(labels) - 1 if in_focus.any() else math.comb(len(labels), 2),
        comparable=comparable,
    )


@cache
def seeds_needed(strata: int, comparisons: int) -> int:
    """The fewest seeds with which an algorithm that wins with every run is shown to be better."""

    def passes(size: int) -> bool:
        seeds, gaps = np.arange(size), np.arange(size, dtype=float)
        samples = {"winner": Sample(seeds, gaps), "loser": Sample(seeds, gaps + size)}
        p = statistics.rank_sum_test([statistics.head_to_head(samples)] * strata)[1]
        return bool(p[0, 1] * comparisons <= LEVEL)

    return next(filter(passes, count(1)))


def _signed_rank_tests(leads: Floats) -> tuple[Floats, Floats]:
    """For each pair, R+ minus R-, and the p."""
    excess, p = np.zeros(leads.shape[1:]), np.ones(leads.shape[1:])
    for row, column in combinations(range(len(p) if len(leads) > 1 else 0), 2):
        test = statistics.signed_rank_test(leads[:, row, column])
        excess[row, column] = test.r_plus - test.r_minus
        p[row, column] = p[column, row] = test.p
    return excess - excess.T, p


def _mean_ranks(a12: Floats) -> Floats:
    """A run's expected rank among one run of each algorithm."""
    return np.asarray(0.5 + (1 - a12).sum(axis=1)).round(_DIGITS)


def _corrected(raw: Floats, asked: Bools) -> Floats:
    """Holm's correction among the pairs that were `asked` about, and among the rest."""
    p = np.ones_like(raw)
    for group in (np.triu(asked, 1), np.triu(~asked, 1)):
        p[group] = statistics.holm(raw[group])
    return np.minimum(p, p.T)
