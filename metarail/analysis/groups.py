"""Rankings over several problems, overall and by family, and where one algorithm stands."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metarail.analysis import statistics
from metarail.analysis.dependence import Clusters, clusters_of
from metarail.analysis.problem_board import ProblemBoard, least
from metarail.analysis.ranking import Ranking, rank
from metarail.core.problems import indicators
from metarail.core.units import Floats, Ints

_FULL_USE = 0.95
"""Of the budget; a choice. A search may leave its last, incomplete generation."""


class Tally(NamedTuple):
    """An algorithm's results against each rival on each problem, and its runs without an answer."""

    wins: int
    ties: int
    losses: int
    failed: int
    infeasible: int


@dataclass(frozen=True, eq=False)
class ProblemGroup:
    """Problems with one number of objectives, on each of which the same algorithms have runs.

    `name` is that of the family or the problem, and empty for the overall ranking.
    """

    name: str
    problems: Sequence[ProblemBoard]
    independent_seeds: bool

    @property
    def objectives(self) -> int:
        return self.problems[0].record.objectives

    @property
    def relative(self) -> bool:
        """Whether gaps are fractions, and not plain differences from a reference of 0."""
        return any(each.reference.relative for each in self.problems)

    @cached_property
    def accuracy(self) -> float:
        return statistics.median([each.reference.accuracy for each in self.problems])

    @cached_property
    def clusters(self) -> Clusters:
        return clusters_of([each.record for each in self.problems], self.independent_seeds)

    @property
    def counted_once(self) -> list[list[ProblemBoard]]:
        """Each set of several problems that the tests count as one."""
        return [[self.problems[i] for i in each] for each in self.clusters.related if len(each) > 1]

    @cached_property
    def ranking(self) -> Ranking:
        problems = [each.head_to_head for each in self.problems]
        comparable = all(each.comparable for each in self.problems)
        return rank(problems, self.problems[0].focus, self.clusters, comparable)

    @property
    def control(self) -> str:
        """The algorithm that a paper's tables compare with the others: the focus, or the first."""
        focus, rivals = self.problems[0].focus, self.ranking.rivals
        return focus if focus is not None and focus in rivals else rivals[0]

    @cached_property
    def families(self) -> list["ProblemGroup"]:
        members = defaultdict(list)
        for problem in self.problems:
            members[problem.record.family].append(problem)
        return [replace(self, name=name, problems=own) for name, own in members.items()]

    @property
    def has_families(self) -> bool:
        """Whether a summary by family says more than one by problem, or than the whole."""
        return 1 < len(self.families) < len(self.problems)

    @cached_property
    def singles(self) -> list["ProblemGroup"]:
        """Each problem as a group of its own."""
        return [replace(self, name=each.name, problems=[each]) for each in self.problems]

    @cached_property
    def median_gaps(self) -> dict[str, float]:
        """By label, the median over the problems of the median gap on each."""
        return {
            label: statistics.median([each.median_gaps[label] for each in self.problems])
            for label in self.problems[0].runs
        }

    def shown_gap(self, label: str) -> float:
        """The median gap in per cent, or as a difference; 0 within the reference's accuracy."""
        gap = self.median_gaps[label]
        return 0.0 if abs(gap) <= self.accuracy else gap * (100 if self.relative else 1)

    @cached_property
    def least_gaps(self) -> list[str]:
        return least(self.median_gaps, self.accuracy)

    def weakest_family(self, label: str) -> "ProblemGroup | None":
        """Where the algorithm's median gap is furthest above the least, if there are several."""
        behind = [
            each
            for each in self.families
            if len(self.families) > 1 and each.relative and each.least_gaps
            if label not in each.least_gaps
        ]
        return max(
            behind,
            key=lambda each: each.median_gaps[label] - min(each.median_gaps.values()),
            default=None,
        )

    @property
    def problems_are_tested(self) -> bool:
        """Whether any problem has enough seeds for tests of its own."""
        return any(each.ranking and each.ranking.is_tested for each in self.problems)

    @cached_property
    def tallies(self) -> dict[str, Tally]:
        rivals = self.ranking.rivals
        rankings = [each.ranking for each in self.problems if each.ranking]
        wins = np.sum([each.beats[np.ix_(*[each.among(rivals)] * 2)] for each in rankings], axis=0)
        comparisons = len(self.problems) * (len(rivals) - 1)
        tallies = {}
        for index, label in enumerate(rivals):
            won, lost = int(wins[index].sum()), int(wins[:, index].sum())
            tallies[label] = Tally(won, comparisons - won - lost, lost, *self.unanswered(label))
        return tallies

    def unanswered(self, label: str) -> tuple[int, int]:
        """How many of an algorithm's runs failed, and how many ended infeasible."""
        lost = [m.run for each in self.problems for m in each.runs[label] if not len(m.gaps)]
        failed = sum(run.status != "ok" for run in lost)
        return failed, len(lost) - failed

    @cached_property
    def ended_early(self) -> dict[str, float]:
        """By label, the share of the budget that its runs used, where they left much of it."""
        shares = {}
        for label in self.problems[0].runs:
            runs = (m.run for each in self.problems for m in each.runs[label])
            if used := [run.evaluations for run in runs if run.status == "ok"]:
                shares[label] = sum(used) / len(used) / self.problems[0].scoring.budget
        return {label: share for label, share in shares.items() if share < _FULL_USE}

    def convergence(self, label: str, moments: Ints) -> Floats:
        """An algorithm's gap after each of `moments` evaluations, as a geometric mean of its runs.

        Each gap is first clipped to lie between the reference's accuracy and 100 %.
        """
        logs = []
        for problem in self.problems:
            floor = indicators.narrowest_gap(problem.reference.accuracy)
            gaps = [indicators.gaps_at(m.evaluations, m.gaps, moments) for m in problem.runs[label]]
            logs.append(np.log(np.clip(gaps, floor, indicators.WIDEST_GAP)).mean(axis=0))
        return np.asarray(np.exp(np.mean(logs, axis=0)))

    def targets_reached(self, label: str, moments: Ints, targets: int) -> Floats:
        """The share of (run, target) pairs reached after each of `moments` evaluations.

        This is the empirical distribution function (ECDF) of the running times. The targets are
        equally spaced on a log scale, and each problem has the same weight.
        """
        shares = []
        for problem in self.problems:
            floor = indicators.narrowest_gap(problem.reference.accuracy)
            gaps, runs = np.geomspace(indicators.WIDEST_GAP, floor, targets), problem.runs[label]
            hits = [indicators.hitting_times(each.evaluations, each.gaps, gaps) for each in runs]
            ordered = np.sort(hits, axis=None)
            shares.append(np.searchsorted(ordered, moments, side="right") / len(ordered))
        return np.asarray(np.mean(shares, axis=0))


def overall_groups(problems: Sequence[ProblemBoard], independent_seeds: bool) -> list[ProblemGroup]:
    """For each number of objectives, the problems on which all of its algorithms have runs."""
    groups = []
    for objectives in sorted({each.record.objectives for each in problems}):
        alike = [each for each in problems if each.record.objectives == objectives and each.runs]
        rivals = {label for each in alike for label in each.runs}
        if shared := [each for each in alike if each.runs.keys() == rivals]:
            groups.append(ProblemGroup("", shared, independent_seeds))
    return groups


class FamilyStanding(NamedTuple):
    """`position` is by mean rank, from 1. The names are the keys of JSON."""

    family: str
    position: int
    mean_rank: float
    median_gap: float


class Standing(NamedTuple):
    """Each rival is in one of the five lists, best first. The names are the keys of JSON.

    `weakest_family` is where its median gap is furthest above the least, if it is anywhere.
    """

    algorithm: str
    position: int
    mean_rank: float
    better_across_problems: list[str]
    better_on_these_problems: list[str]
    tied: list[str]
    worse_on_these_problems: list[str]
    worse_across_problems: list[str]
    families: list[FamilyStanding]
    weakest_family: FamilyStanding | None


def standing(group: ProblemGroup, label: str) -> Standing:
    """`label` is one of `group.ranking.rivals`."""
    ranking = group.ranking
    wins = {each: ranking.claim(label, each) for each in ranking.rivals}
    losses = {each: ranking.claim(each, label) for each in ranking.rivals}
    weakest = group.weakest_family(label)
    return Standing(
        algorithm=label,
        position=ranking.position(label),
        mean_rank=ranking.mean_rank(label),
        better_across_problems=[each for each in wins if wins[each] == "across-problems"],
        better_on_these_problems=[each for each in wins if wins[each] == "these-problems"],
        tied=ranking.tied_with(label),
        worse_on_these_problems=[each for each in losses if losses[each] == "these-problems"],
        worse_across_problems=[each for each in losses if losses[each] == "across-problems"],
        families=[_family_standing(each, label) for each in group.families],
        weakest_family=_family_standing(weakest, label) if weakest else None,
    )


def _family_standing(family: ProblemGroup, label: str) -> FamilyStanding:
    ranking = family.ranking
    return FamilyStanding(
        family.name, ranking.position(label), ranking.mean_rank(label), family.median_gaps[label]
    )
