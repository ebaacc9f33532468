"""Whether a change that a paper makes to an algorithm helps, under each reading of the paper."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

from metarail.analysis import statistics
from metarail.core.units import Floats

Effect: TypeAlias = Literal["helps", "hurts", "negligible", "no difference"]

NEGLIGIBLE = 1e-3
"""A choice: median gaps that differ by less are too close to matter. It is 5 × `ACCURACY`."""


class Trial(NamedTuple):
    """The final gaps of the runs with a change and without it, under one reading."""

    change: str
    problem: str
    reading: str
    gaps_with: Floats
    gaps_without: Floats
    papers_problem: bool = True


@dataclass(frozen=True)
class Ablation:
    """Median gaps with and without one change. `p` is Holm-corrected within the paper.

    `survives` says whether the other readings of the same change and problem agree.
    """

    change: str
    problem: str
    gap_with: float
    gap_without: float
    p: float
    a12: float
    verdict: Effect
    reading: str
    papers_problem: bool
    survives: bool | None = None


def ablations(trials: Sequence[Trial], tie: float) -> list[Ablation]:
    """Gaps that differ by no more than `tie` count as equal."""
    raw = [statistics.unpaired_test(each.gaps_with, each.gaps_without, tie) for each in trials]
    tested = zip(trials, statistics.holm(raw).tolist(), strict=True)
    found = [_judged(trial, p, tie) for trial, p in tested]
    return [replace(each, survives=_survives(each, found)) for each in found]


def _judged(trial: Trial, p: float, tie: float) -> Ablation:
    a12 = statistics.a12(trial.gaps_with, trial.gaps_without, tie)
    with_it, without = statistics.median(trial.gaps_with), statistics.median(trial.gaps_without)
    verdict: Effect = "helps" if a12 > 0.5 else "hurts"
    if p > statistics.LEVEL:
        verdict = "no difference"
    elif abs(with_it - without) < NEGLIGIBLE:
        verdict = "negligible"
    figures = with_it, without, p, a12
    return Ablation(
        trial.change, trial.problem, *figures, verdict, trial.reading, trial.papers_problem
    )


def _survives(ablation: Ablation, everything: Sequence[Ablation]) -> bool | None:
    """A negligible effect and no effect lead to the same advice, so those two agree."""
    verdicts = [
        "no difference" if each.verdict == "negligible" else each.verdict
        for each in everything
        if (each.change, each.papers_problem) == (ablation.change, ablation.papers_problem)
    ]
    return len(set(verdicts)) == 1 if len(verdicts) > 1 else None
