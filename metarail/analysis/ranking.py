"""Ranks algorithms over one problem or several, and says which claim the runs support.

All is based on one quantity: A12, the chance that a run of one algorithm beats a run of another
on the same problem. Mean ranks add it up, and two tests compare its mean with one half:

- **Better on these problems.** The problems are fixed and the seeds are the sample. The test is in
  head_to_head.py.
- **Better across problems like these.** The problems are the sample too. Fisher's sign-flip test
  takes one lead from each problem. A pair must pass the first test as well, so the second claim
  always includes the first.

With one seed, noise and a problem's own effect look the same, so the second test is used for both.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Literal, TypeAlias

import numpy as np

from metarail.analysis import statistics
from metarail.analysis.statistics import LEVEL, HeadToHead, over_seeds
from metarail.core.units import Bools, Floats, Ints

Claim: TypeAlias = Literal["across-problems", "these-problems"]

_DIGITS = 10  # Rounding errors must not break a tie.
_LEAD_STEPS = 200  # The sign-flip test counts in whole numbers: here, steps of 0.005 in A12.


@dataclass(frozen=True, eq=False)
class Ranking:
    """Algorithms, best first. Each matrix holds a row's result against a column.

    `p` tests "on these problems", and `p_across` tests "across problems like these"; both have
    Holm's correction. `p_alone` is `p` as if the pair were the only one. `seeds` is the most that
    two algorithms both have, and `comparisons` is the number of pairs corrected together.
    `independent_problems` is less than `problems` where a seed's runs are alike on several.
    """

    rivals: tuple[str, ...]
    a12: Floats
    p: Floats
    p_across: Floats
    p_alone: Floats
    seeds: int
    problems: int
    independent_problems: float
    comparisons: int

    @cached_property
    def mean_ranks(self) -> Floats:
        return _mean_ranks(self.a12)

    @cached_property
    def beats(self) -> Bools:
        return (self.p <= LEVEL) & (self.a12 > 0.5)

    @cached_property
    def beats_across(self) -> Bools:
        return (self.p_across <= LEVEL) & (self.a12 > 0.5)

    @cached_property
    def seeds_needed(self) -> int:
        return seeds_needed(len(self.rivals), self.independent_problems, self.comparisons)

    @property
    def problems_needed(self) -> int:
        """The fewest problems with which a win on every one holds across problems."""
        return next(n for n in count(1) if self.comparisons * 2.0 ** (1 - n) <= LEVEL)

    @property
    def enough_seeds(self) -> bool:
        """False if there are so few seeds that every pair must be a tie."""
        return len(self.rivals) > 1 and (self.seeds >= self.seeds_needed or bool(self.beats.any()))

    @property
    def enough_problems(self) -> bool:
        return len(self.rivals) > 1 and self.problems >= self.problems_needed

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


def rank(problems: Sequence[HeadToHead], focus: str | None = None) -> Ranking:
    """Rank the algorithms. Every problem must have the same ones, in the same order.

    `focus` is an algorithm that was chosen before the runs. Its pairs are corrected apart from
    the rest, as they are the question that was asked.
    """
    labels = problems[0].labels
    leads = np.array([each.lead for each in problems])
    a12 = (0.5 + leads.mean(axis=0)).round(_DIGITS + 2)
    seeds = np.max([each.sizes for each in problems], axis=0)
    across = _over_problems(leads)
    here, runs = over_seeds(problems)
    here = np.where(np.minimum.outer(seeds, seeds) == 1, across, here)

    in_focus = np.array([each == focus for each in labels])
    asked = in_focus[:, None] | in_focus
    rivals = len(labels) - 1
    p = statistics.with_streak_limit(_corrected(here, asked), a12, runs, rivals)
    p_across = statistics.with_streak_limit(_corrected(across, asked), a12, len(problems), rivals)
    p_alone = statistics.with_streak_limit(here, a12, runs, 1)

    order = np.argsort(_mean_ranks(a12), kind="stable")
    ordered = np.ix_(order, order)
    return Ranking(
        rivals=tuple(labels[each] for each in order),
        a12=a12[ordered],
        p=p[ordered],
        p_across=np.maximum(p, p_across)[ordered],
        p_alone=p_alone[ordered],
        seeds=int(seeds[in_focus].min(initial=np.sort(seeds)[-2:][0])),
        problems=len(problems),
        independent_problems=max(float((runs.diagonal() / seeds).max()), 1.0),
        comparisons=rivals if in_focus.any() else math.comb(len(labels), 2),
    )


def seeds_needed(algorithms: int, problems: float, comparisons: int) -> int:
    """The fewest seeds with which an algorithm that wins with every run is shown to be better."""

    def passes(seeds: int) -> bool:
        if seeds == 1:
            p = 2.0 ** (1 - problems)
        else:
            # Mann and Whitney's variance of A12, and a lead of 1/2 on each problem.
            variance = problems * (2 * seeds + 1) / (12 * seeds**2)
            p = math.erfc((problems - seeds**-2) / 2 / math.sqrt(2 * variance))
        corrected = statistics.with_streak_limit(
            p * comparisons, 1.0, seeds * problems, algorithms - 1
        )
        return bool(corrected <= LEVEL)

    return next(filter(passes, count(1)))


def _over_problems(leads: Floats) -> Floats:
    p = np.ones(leads.shape[1:])
    if len(leads) > 1:
        steps = np.rint(leads * _LEAD_STEPS).astype(np.int64)
        for row, column in zip(*np.triu_indices(len(p), 1), strict=True):
            p[row, column] = p[column, row] = statistics.sign_flip_test(steps[:, row, column])
    return p


def _mean_ranks(a12: Floats) -> Floats:
    """A run's expected rank among one run of each algorithm."""
    return np.asarray(0.5 + (1 - a12).sum(axis=1)).round(_DIGITS)


def _corrected(raw: Floats, asked: Bools) -> Floats:
    """Holm's correction among the pairs that were `asked` about, and among the rest."""
    p = np.ones_like(raw)
    for group in (np.triu(asked, 1), np.triu(~asked, 1)):
        p[group] = statistics.holm(raw[group])
    return np.minimum(p, p.T)
