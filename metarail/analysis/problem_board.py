"""Every figure of one problem: each run against the reference, and each algorithm's summary."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metarail.analysis import statistics
from metarail.analysis.ranking import Ranking, rank
from metarail.analysis.statistics import HeadToHead, Sample, head_to_head
from metarail.core.problems import indicators
from metarail.core.units import Bools, Floats, Ints
from metarail.experiment.results import GapScale, ProblemRecord, Results, Run, feasible_steps

FIXED_TARGET = 0.01
"""What `target_share` and `ert` are measured to, unless a target is given; a choice."""
HYPERVOLUME, IGD_PLUS = INDICATORS = ("hypervolume", "igd+")
"""What a front can be ranked by."""
_ON_SOLVED_RUNS = ("allocation", "headway", "delay", "service", "retime")
"""These families add up runs of the exact solver, so their energies are no more accurate."""
_SOLVER_ACCURACY = 2e-4  # `exact.ACCURACY`, whose import would load numba


def tie_tolerance(problem: ProblemRecord, accuracy: float) -> float:
    """The largest difference of gaps that means nothing. `accuracy` is that of the reference."""
    if problem.objectives > 1:  # runs and baselines both record a front only so finely
        return max(accuracy, indicators.FRONT_ACCURACY)
    rests_on_solver = problem.family in _ON_SOLVED_RUNS and "kWh" in problem.unit
    return max(accuracy, _SOLVER_ACCURACY) if rests_on_solver else accuracy


class MeasuredRun(NamedTuple):
    """A run and its curve. Without an answer the curve is empty, and the gap infinite."""

    run: Run
    evaluations: Ints
    values: Floats
    gaps: Floats
    gap: float
    value: float
    """The objective, or the hypervolume: infinity or 0 without an answer."""


class ProblemReference(GapScale):
    """What a problem's gaps are measured to. `kind` is exact, best-known or best-found.

    `accuracy` is the tolerance for ties, and `own_accuracy` is that of the reference alone.
    `indicator` is `None` for one objective. By IGD+, a run's value and its gap are both its IGD+,
    which is a share of the reference front's extent.
    """

    def __init__(
        self, problem: ProblemRecord, runs: Sequence[Run], indicator: str = HYPERVOLUME
    ) -> None:
        super().__init__(problem, runs)
        self.problem = problem
        self.own_accuracy, self.accuracy = self.accuracy, tie_tolerance(problem, self.accuracy)
        self.kind: str = problem.reference.kind if problem.reference else "best-found"
        self.indicator = indicator if problem.objectives > 1 else None
        if self.scale and indicator == IGD_PLUS:
            self.value = 0.0

    @property
    def unit(self) -> str:
        return {HYPERVOLUME: "HV", IGD_PLUS: "IGD+"}.get(self.indicator or "", self.problem.unit)

    @property
    def is_maximised(self) -> bool:
        return self.indicator == HYPERVOLUME

    @property
    def relative(self) -> bool:
        """Whether gaps are fractions. To a reference of 0 they are plain differences."""
        return self.value != 0 or self.indicator == IGD_PLUS

    def values_of(self, gaps: Floats) -> Floats:
        """The objective values, or the hypervolumes, that have these gaps."""
        value = self.value or 0.0
        return value * (1 - gaps) if self.is_maximised else value + gaps * (abs(value) or 1.0)

    def measured(self, run: Run) -> MeasuredRun:
        if self.scale and self.indicator == IGD_PLUS:
            evaluations, points = feasible_steps(run)
            values = gaps = self.scale.igd_plus_curve(points)
        else:
            evaluations, values, gaps = self.curve(run)
        if len(gaps):
            return MeasuredRun(run, evaluations, values, gaps, float(gaps[-1]), float(values[-1]))
        no_value = 0.0 if self.is_maximised else np.inf
        return MeasuredRun(run, evaluations, values, gaps, np.inf, no_value)


def runs_by_problem(results: Results) -> dict[str, list[Run]]:
    grouped = defaultdict(list)
    for run in results.runs:
        grouped[run.problem].append(run)
    return grouped


class Summary(NamedTuple):
    """An algorithm's runs on one problem. The names are the keys of JSON and CSV.

    The mean, the deviation and the worst are of the runs that have an answer.
    """

    runs: int
    failed: int
    infeasible: int
    median_gap: float
    median_gap_low: float | None
    median_gap_high: float | None
    best_gap: float
    iqr_gap: float
    median_value: float
    best_value: float
    feasible_share: float
    target_share: float
    ert: float
    anytime: float
    cpu_seconds: float | None
    hypervolume: float | None
    igd_plus: float | None
    mean_value: float | None
    std_value: float | None
    worst_value: float | None
    mean_gap: float | None
    std_gap: float | None
    worst_gap: float | None
    problem_target_share: float
    problem_ert: float


class Scoring(NamedTuple):
    """How runs are summarised. Without a `target`, each problem gets one that suits it."""

    budget: int
    target: float | None
    cpu_comparable: bool
    indicator: str = HYPERVOLUME

    @property
    def fixed_target(self) -> float:
        return FIXED_TARGET if self.target is None else self.target


def suited_target(gaps: Iterable[float], accuracy: float) -> float:
    """The gap that the better half of the answers reach, rounded up to two digits."""
    answers = sorted(filter(math.isfinite, gaps))
    if not answers:
        return FIXED_TARGET
    middle = max(answers[(len(answers) - 1) // 2], accuracy)
    if middle <= 0:
        return 0.0
    decimals = 1 - math.floor(math.log10(middle))
    nearest = round(middle, decimals)
    return nearest if nearest >= middle else round(nearest + 10.0**-decimals, decimals)


def summarise(
    runs: Sequence[MeasuredRun], reference: ProblemReference, scoring: Scoring, own_target: float
) -> Summary:
    gaps = np.array([each.gap for each in runs])
    answered = [each for each in runs if len(each.gaps)]
    failed = sum(each.run.status != "ok" for each in runs)
    lower, upper = (float(statistics.quantile(gaps, share)) for share in (0.25, 0.75))
    low, high = statistics.median_interval(gaps) or (None, None)
    targets = np.maximum([scoring.fixed_target, own_target], reference.accuracy)
    hits = np.array([indicators.hitting_times(m.evaluations, m.gaps, targets) for m in runs]).T
    # A failed run counts with its whole budget, so that failing early does not improve the ERT.
    used = np.array([m.run.evaluations if m.run.status == "ok" else scoring.budget for m in runs])
    anytime = [
        indicators.anytime_score(each.evaluations, each.gaps, scoring.budget, reference.accuracy)
        for each in runs
    ]
    median_value = statistics.median([each.value for each in runs])
    mean_value, std_value = _mean_and_deviation([each.value for each in answered])
    mean_gap, std_gap = _mean_and_deviation([each.gap for each in answered])
    worst = max(answered, key=lambda each: each.gap, default=None)
    cpu_seconds = statistics.median([each.run.cpu_seconds for each in runs])
    hypervolume = igd_plus = None
    if scale := reference.scale:
        other = scale.igd_plus if reference.is_maximised else scale.hypervolume
        pair = median_value, statistics.median([other(feasible_steps(m.run)[1]) for m in runs])
        hypervolume, igd_plus = pair if reference.is_maximised else pair[::-1]
    return Summary(
        runs=len(runs),
        failed=failed,
        infeasible=len(runs) - failed - len(answered),
        median_gap=statistics.median(gaps),
        median_gap_low=low,
        median_gap_high=high,
        best_gap=float(gaps.min()),
        iqr_gap=upper - lower if np.isfinite(upper) else np.inf,
        median_value=median_value,
        best_value=runs[int(gaps.argmin())].value,
        feasible_share=len(answered) / len(runs),
        target_share=float(np.isfinite(hits[0]).mean()),
        ert=indicators.expected_running_time(hits[0], used),
        anytime=float(np.mean(anytime)),
        cpu_seconds=cpu_seconds if scoring.cpu_comparable else None,
        hypervolume=hypervolume,
        igd_plus=igd_plus,
        mean_value=mean_value,
        std_value=std_value,
        worst_value=worst.value if worst else None,
        mean_gap=mean_gap,
        std_gap=std_gap,
        worst_gap=worst.gap if worst else None,
        problem_target_share=float(np.isfinite(hits[1]).mean()),
        problem_ert=indicators.expected_running_time(hits[1], used),
    )


def _mean_and_deviation(values: Sequence[float]) -> tuple[float | None, float | None]:
    """The deviation is that of a sample, which needs two values."""
    if len(values) < 2:
        return (values[0] if values else None), None
    mean = math.fsum(each / len(values) for each in values)
    return mean, math.hypot(*(each - mean for each in values)) / math.sqrt(len(values) - 1)


@dataclass(frozen=True, eq=False)
class ProblemBoard:
    """`runs` are by label, in the order of the config. `skipped` gives a label's reason.

    `target` is the gap that counts as a hit here. The figures are computed when first asked for.
    """

    reference: ProblemReference
    runs: Mapping[str, Sequence[MeasuredRun]]
    skipped: Mapping[str, str]
    target: float
    scoring: Scoring
    focus: str | None

    @property
    def record(self) -> ProblemRecord:
        return self.reference.problem

    @property
    def name(self) -> str:
        return self.record.name

    @cached_property
    def head_to_head(self) -> HeadToHead:
        samples = {
            label: Sample(np.array([m.run.seed for m in runs]), np.array([m.gap for m in runs]))
            for label, runs in self.runs.items()
        }
        return head_to_head(samples, self.reference.accuracy)

    @cached_property
    def comparable(self) -> bool:
        """False if some runs were paced for a longer budget than others, and then cut."""
        return len({each.run.budget for runs in self.runs.values() for each in runs}) < 2

    @cached_property
    def ranking(self) -> Ranking | None:
        if not self.runs:
            return None
        return rank([self.head_to_head], self.focus, comparable=self.comparable)

    @property
    def ranked_runs(self) -> dict[str, Sequence[MeasuredRun]]:
        """By label, best first."""
        return {label: self.runs[label] for label in (self.ranking.rivals if self.ranking else ())}

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        """By label, best first."""
        return {
            label: summarise(runs, self.reference, self.scoring, self.target)
            for label, runs in self.ranked_runs.items()
        }

    @cached_property
    def median_gaps(self) -> dict[str, float]:
        return {
            label: statistics.median([each.gap for each in runs])
            for label, runs in self.runs.items()
        }

    @cached_property
    def best(self) -> MeasuredRun | None:
        """The run with the least gap, if any has an answer."""
        return min(filter(None, map(self.best_of, self.runs)), key=_gap, default=None)

    def best_of(self, label: str | None) -> MeasuredRun | None:
        answered = (each for each in self.runs.get(label or "", ()) if len(each.gaps))
        return min(answered, key=_gap, default=None)

    def quartile_curves(self, label: str, moments: Ints) -> Floats:
        """The lower quartile, the median and the upper quartile of the gap at each moment."""
        gaps = [indicators.gaps_at(m.evaluations, m.gaps, moments) for m in self.runs[label]]
        return np.array([statistics.quantile(gaps, share) for share in (0.25, 0.5, 0.75)])

    @property
    def record_run(self) -> MeasuredRun | None:
        """The best run, where it beats the reference by more than the reference's accuracy."""
        best = self.best
        return best if best and best.gap < -self.reference.own_accuracy else None

    @cached_property
    def dominated_points(self) -> dict[str, Bools]:
        """For each label whose runs dominate part of a best-known front, which of its points.

        An exact front may sample a steep curve, so only its hypervolume counts, in `record_run`.
        """
        front, found = self.reference.front, {}
        if front is not None and self.reference.kind == "best-known":
            for label, runs in self.runs.items():
                points = np.concatenate([feasible_steps(each.run)[1] for each in runs])
                found[label] = indicators.dominated(front, points, self.reference.own_accuracy)
        return {label: points for label, points in found.items() if points.any()}

    @cached_property
    def best_means(self) -> list[str]:
        """The labels with the best mean gap, of those with the largest share of feasible runs."""
        most = max((each.feasible_share for each in self.summaries.values()), default=0)
        gaps = {
            label: each.mean_gap
            for label, each in self.summaries.items()
            if each.feasible_share == most and each.mean_gap is not None
        }
        return least(gaps, self.reference.accuracy)

    def outcome(self, label: str, against: str) -> int | None:
        """1, 0 or -1 for a win, a tie or a loss in the rank-sum test; `None` without one."""
        if label == against or self.ranking is None or not {label, against} <= self.runs.keys():
            return None
        m, n = len(self.runs[label]), len(self.runs[against])
        least_p = 2 / math.comb(m + n, m)
        if least_p > statistics.LEVEL or not self.comparable:
            return None
        pair = tuple(self.ranking.among([label, against]))
        if self.ranking.p_alone[pair] > statistics.LEVEL:
            return 0
        return 1 if self.ranking.a12[pair] > 0.5 else -1


def problem_board(
    record: ProblemRecord,
    runs: Sequence[Run],
    labels: Sequence[str],
    skipped: Mapping[str, str],
    scoring: Scoring,
    focus: str | None,
) -> ProblemBoard:
    """Runs of other `labels` still count towards the best found, and towards the target."""
    reference = ProblemReference(record, runs, scoring.indicator)
    measured = defaultdict(list)
    for run in runs:
        measured[run.algorithm].append(reference.measured(run))
    if scoring.target is None:
        gaps = (each.gap for own in measured.values() for each in own)
        target = suited_target(gaps, reference.accuracy)
    else:
        target = max(scoring.target, reference.accuracy)
    shown = {label: measured[label] for label in labels if label in measured}
    return ProblemBoard(reference, shown, skipped, target, scoring, focus)


def _gap(run: MeasuredRun) -> float:
    return run.gap


def least(gaps: Mapping[str, float], accuracy: float) -> list[str]:
    """The labels whose gap is finite, and within `accuracy` of the least."""
    limit = min(gaps.values(), default=0.0) + accuracy
    return [label for label, gap in gaps.items() if gap <= limit and np.isfinite(gap)]
