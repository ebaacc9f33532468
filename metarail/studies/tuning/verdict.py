"""The loss of a run, and the winner against the defaults on runs that the study never saw."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Literal, TypeAlias

import numpy as np

from metarail.analysis import statistics
from metarail.core.problems import indicators
from metarail.core.units import Floats
from metarail.experiment.results import GapScale, ProblemRecord
from metarail.experiment.workers.job import RunResult
from metarail.studies.tuning.summary import Comparison, Validation, Verdict

_INFEASIBLE = {"gap": 2.0, "anytime": 1.0}
"""Upper limits on a feasible run's loss. An infeasible run adds violation / (1 + violation)."""
WORST_LOSS = max(_INFEASIBLE.values()) + 1
FEWEST_SEEDS = 6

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
    """Compares settings by their validation runs, on scales that the defaults and winner set."""

    def __init__(
        self,
        problems: Sequence[ProblemRecord],
        default: Runs,
        tuned: Runs,
        score: Score,
        budget: int,
    ) -> None:
        self.default, self.tuned, self._score = default, tuned, score
        self._scales = {
            problem.name: LossScale(problem, [*before, *after], score, budget)
            for problem, before, after in zip(problems, default, tuned, strict=True)
        }

    def loss(self, runs: Runs) -> float:
        pairs = zip(self._scales.values(), runs, strict=True)
        return fmean(scale.loss(run) for scale, own in pairs for run in own)

    def compare(self, default: Runs, tuned: Runs) -> Validation:
        problems, gains = {}, []
        for (name, scale), before, after in zip(self._scales.items(), default, tuned, strict=True):
            problems[name], gain = _compare(scale, before, after, self._score)
            gains.append(gain)
        by_seed = np.mean(gains, axis=0)
        p = _p(by_seed)
        a12 = fmean(each.a12 for each in problems.values())
        return Validation(
            default_gap=_mean([each.default_gap for each in problems.values()]),
            tuned_gap=_mean([each.tuned_gap for each in problems.values()]),
            p=p,
            a12=a12,
            relative=all(each.relative for each in problems.values()),
            verdict=_verdict(p, self.loss(default) - self.loss(tuned), a12),
            problems=problems,
            failed_runs=sum(run.status != "ok" for own in (*default, *tuned) for run in own),
        )


def _compare(
    scale: LossScale, default: Sequence[RunResult], tuned: Sequence[RunResult], score: str
) -> tuple[Comparison, Floats]:
    """Also returns each seed's gain in loss; 0 where the gaps differ by less than the accuracy."""
    gaps = np.array([[scale.gap(run) for run in side] for side in (default, tuned)])
    losses = np.array([[scale.loss(run) for run in side] for side in (default, tuned)])
    gain = losses[0] - losses[1]
    if score == "gap":
        gain[np.isfinite(gaps[0]) & np.isclose(gaps[0], gaps[1], rtol=0, atol=scale.accuracy)] = 0
        a12 = statistics.a12(gaps[1], gaps[0], scale.accuracy)
    else:
        a12 = statistics.a12(losses[1], losses[0])
    before, after = (gap if math.isfinite(gap) else None for gap in map(statistics.median, gaps))
    relative = scale.gap_scale.value != 0
    found = Comparison(default_gap=before, tuned_gap=after, p=_p(gain), a12=a12, relative=relative)
    return found, gain


def _p(gains: Floats) -> float:
    return statistics.paired_test(gains, np.zeros_like(gains))


def _verdict(p: float, gain: float, a12: float) -> Verdict:
    if p <= statistics.LEVEL and gain > 0 and a12 > 0.5:
        return "improved"
    if p <= statistics.LEVEL and gain < 0 and a12 < 0.5:
        return "worse"
    return "no real improvement"


def _mean(gaps: Sequence[float | None]) -> float | None:
    known = [gap for gap in gaps if gap is not None]
    return fmean(known) if len(known) == len(gaps) else None
