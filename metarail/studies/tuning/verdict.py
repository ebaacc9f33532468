"""The loss of a run, and the winner against the defaults on runs that the study never saw."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any, Literal, TypeAlias

import numpy as np

from metarail.analysis import statistics
from metarail.analysis.dependence import clusters_of
from metarail.analysis.problem_board import tie_tolerance
from metarail.analysis.ranking import Ranking, rank
from metarail.core.problems import indicators
from metarail.experiment.config import ConfigKeys
from metarail.experiment.results import GapScale, ProblemRecord
from metarail.experiment.workers.job import RunResult
from metarail.studies.tuning.summary import Comparison, Validation

_INFEASIBLE = {"gap": 2.0, "anytime": 1.0}
"""Upper limits on a feasible run's loss. An infeasible run adds violation / (1 + violation)."""
WORST_LOSS = max(_INFEASIBLE.values()) + 1

Score: TypeAlias = Literal["gap", "anytime"]
Runs: TypeAlias = Sequence[Sequence[RunResult]]
"""One setting's runs: for each problem, one for each seed."""


class LossScale:
    """If the problem has no reference, the best of `runs` is used as one."""

    def __init__(
        self, problem: ProblemRecord, runs: Sequence[RunResult], score: Score, budget: int
    ) -> None:
        self.gap_scale = GapScale(problem, runs)
        self.accuracy = self.gap_scale.accuracy
        self._score, self._budget = score, budget
        self._floor = indicators.narrowest_gap(self.accuracy)
        if problem.reference is None:
            # The best run is not an optimum, so a gap very close to 0 deserves no extra reward.
            gaps = [gap for gap in map(self.gap, runs) if math.isfinite(gap)]
            self._floor = max(self._floor, statistics.median(gaps or [0]))

    def gap(self, run: RunResult) -> float:
        gap = self.gap_scale.measure(run)[1]
        return math.inf if gap is None else gap

    def loss(self, run: RunResult) -> float:
        if run.status != "ok":
            return _INFEASIBLE[self._score] + 1
        if violation := float(run.trace.violation[-1]):
            return _INFEASIBLE[self._score] + violation / (1 + violation)
        if self._score == "anytime":
            evaluations, _, gaps = self.gap_scale.curve(run)
            return 1 - indicators.anytime_score(evaluations, gaps, self._budget, self.accuracy)
        return _log_gap(self.gap(run), self._floor)


def _log_gap(gap: float, floor: float) -> float:
    """About log10(gap), but defined for any gap, and always below an infeasible run's loss.

        d = log10(floor) + asinh(gap / (2 floor)) / ln 10
        loss = d if d <= 0, and 2 d / (2 + d) otherwise

    d is log10(gap) well above `floor`. It is linear near a gap of 0, so beating a reference counts.
    """
    decades = math.log10(floor) + math.asinh(gap / (2 * floor)) / math.log(10)
    limit = _INFEASIBLE["gap"]
    return decades if decades <= 0 else limit * decades / (limit + decades)


class Judge:
    """Compares settings by their validation runs, with the leaderboard's tests.

    The runs of the defaults and of the winner set the scales. Only held-out problems can support
    a claim across problems.
    """

    def __init__(
        self,
        problems: Sequence[ProblemRecord],
        default: Runs,
        tuned: Runs,
        settings: ConfigKeys,
    ) -> None:
        assert settings.tune
        self.default, self.tuned = default, tuned
        self._problems, self._tune = problems, settings.tune
        self._clusters = clusters_of(problems, settings.independent_seeds)
        self._scales = [
            LossScale(problem, [*before, *after], settings.tune.score, settings.budget)
            for problem, before, after in zip(problems, default, tuned, strict=True)
        ]

    def loss(self, runs: Runs) -> float:
        pairs = zip(self._scales, runs, strict=True)
        return fmean(scale.loss(run) for scale, own in pairs for run in own)

    def compare(self, default: Runs, tuned: Runs) -> Validation:
        problems, contests = {}, []
        for problem, scale, *sides in zip(
            self._problems, self._scales, default, tuned, strict=True
        ):
            contests.append(self._head_to_head(problem, scale, sides))
            before, after = (_median_gap(scale, each) for each in sides)
            problems[problem.name] = Comparison(
                default_gap=before,
                tuned_gap=after,
                relative=scale.gap_scale.value != 0,
                **_p_and_a12(rank(contests[-1:])),
            )
        ranking = rank(contests, clusters=self._clusters)
        # Ranks ignore sizes, so the loss must agree: many small gains may hide a few large losses.
        gain = self.loss(default) - self.loss(tuned)
        claim = ranking.winner_claim if gain * (_p_and_a12(ranking)["a12"] - 0.5) > 0 else None
        across = bool(self._tune.holdout) and ranking.enough_problems
        return Validation(
            default_gap=_mean([each.default_gap for each in problems.values()]),
            tuned_gap=_mean([each.tuned_gap for each in problems.values()]),
            relative=all(each.relative for each in problems.values()),
            **_p_and_a12(ranking),
            verdict="no real improvement" if not claim else "improved" if gain > 0 else "worse",
            claim="these-problems" if claim and not across else claim,
            p_across=float(ranking.p_across[0, 1]) if across else None,
            problems=problems,
            failed_runs=sum(run.status != "ok" for own in (*default, *tuned) for run in own),
        )

    def _head_to_head(
        self, problem: ProblemRecord, scale: LossScale, sides: Sequence[Sequence[RunResult]]
    ) -> statistics.HeadToHead:
        by_gap = self._tune.score == "gap"
        measure = scale.gap if by_gap else scale.loss
        samples = {
            label: statistics.Sample(np.arange(len(runs)), np.array(list(map(measure, runs))))
            for label, runs in zip(("default", "tuned"), sides, strict=True)
        }
        tolerance = tie_tolerance(problem, scale.accuracy) if by_gap else 0.0
        return statistics.head_to_head(samples, tolerance)


def _p_and_a12(ranking: Ranking) -> dict[str, Any]:
    pair = tuple(ranking.among(["tuned", "default"]))
    return {"p": float(ranking.p[pair]), "a12": float(ranking.a12[pair])}


def _median_gap(scale: LossScale, runs: Sequence[RunResult]) -> float | None:
    gap = statistics.median(list(map(scale.gap, runs)))
    return gap if math.isfinite(gap) else None


def _mean(gaps: Sequence[float | None]) -> float | None:
    known = [gap for gap in gaps if gap is not None]
    return fmean(known) if len(known) == len(gaps) else None
