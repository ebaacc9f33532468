"""Every figure of a leaderboard, before any format."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from metarail.analysis.groups import ProblemGroup, Standing, overall_groups, standing
from metarail.analysis.problem_board import (
    HYPERVOLUME,
    INDICATORS,
    ProblemBoard,
    Scoring,
    problem_board,
    runs_by_problem,
)
from metarail.analysis.selection import matching
from metarail.core.errors import InputError, unknown
from metarail.experiment.results import Results, Run


@dataclass(frozen=True, eq=False)
class Board:
    """`labels` are the algorithms shown, in the order of the config.

    `overall` holds a ranking for each number of objectives. `focus` is the algorithm asked about.
    """

    results: Results
    labels: Sequence[str]
    scoring: Scoring
    focus: str | None
    problems: Sequence[ProblemBoard]
    overall: Sequence[ProblemGroup]

    @cached_property
    def runs(self) -> list[Run]:
        return [each.run for one in self.problems for runs in one.runs.values() for each in runs]

    @cached_property
    def shipped_runs(self) -> int:
        """How many of the runs are baselines."""
        return sum(map(_is_shipped, self.runs))

    @property
    def planned_runs(self) -> int:
        pairs = sum(len(self.labels) - len(each.skipped) for each in self.problems)
        return pairs * len(self.results.seeds)

    @cached_property
    def paced_for(self) -> int:
        """The longest budget that a run was started with."""
        return max((run.budget for run in self.runs), default=self.results.budget)

    @property
    def is_cut(self) -> bool:
        """Whether the runs are ranked as they stood before their end."""
        return self.paced_for > self.results.budget

    @property
    def unranked(self) -> list[str]:
        """The problems that no overall ranking takes, as some algorithms lack runs on them."""
        ranked = {each.name for group in self.overall for each in group.problems}
        return [each.name for each in self.problems if each.runs and each.name not in ranked]

    def standing(self, group: ProblemGroup) -> Standing | None:
        """Where the `focus` algorithm stands, if it has runs and rivals in this ranking."""
        rivals = group.ranking.rivals
        if self.focus is None or self.focus not in rivals or len(rivals) < 2:
            return None
        return standing(group, self.focus)


def build_board(
    results: Results,
    algorithms: Sequence[str] = (),
    target: float | None = None,
    focus: str | None = None,
    indicator: str = HYPERVOLUME,
) -> Board:
    """Measure and rank the runs.

    `algorithms` are labels or patterns. `target` is the gap that counts as a hit, as a fraction;
    without it each problem gets its own. `focus` is a label to compare with each of the others.
    """
    if indicator not in INDICATORS:
        raise unknown("indicator", str(indicator), INDICATORS)
    known = [each.label for each in results.algorithms]
    labels = matching("algorithm", algorithms, known)
    if focus is not None and focus not in known:
        raise unknown("algorithm", focus, known)
    if focus is not None and focus not in labels:
        raise InputError(
            f"{focus} is to be compared with the others, but is not among those chosen."
        )
    scoring = Scoring(results.budget, target, _on_one_machine(results), indicator)
    runs = runs_by_problem(results)
    skipped: dict[str, dict[str, str]] = defaultdict(dict)
    for problem, label, reason in results.skipped:
        if label in labels:
            skipped[problem][label] = reason
    problems = [
        problem_board(each, runs[each.name], labels, skipped[each.name], scoring, focus)
        for each in results.problems
    ]
    overall = overall_groups(problems, results.independent_seeds)
    return Board(results, labels, scoring, focus, problems, overall)


def _is_shipped(run: Run) -> bool:
    """The baselines come without their times."""
    return math.isnan(run.cpu_seconds)


def _on_one_machine(results: Results) -> bool:
    if any(map(_is_shipped, results.runs)):
        return False
    machine = results.provenance.get("machine")
    return all(each.get("machine") == machine for each in results.provenance.get("earlier", ()))
