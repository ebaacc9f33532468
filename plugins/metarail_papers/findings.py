"""A published figure beside ours, whether a paper's change helps, and the rules for verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from metarail import Floats

Verdict: TypeAlias = Literal[
    "reproduced", "bettered", "not reached", "impossible", "not comparable"
]
Effect: TypeAlias = Literal["helps", "hurts", "negligible", "no difference"]

CLOSE = 0.02
"""A choice: two figures agree if they differ by at most this share."""
ACCURACY = 2e-4
"""That of the exact solver, as a share. Gaps that differ by no more count as equal."""
NEGLIGIBLE = 5 * ACCURACY
"""A choice: median gaps that differ by less are too close to matter."""
_LEVEL = 0.05


@dataclass(frozen=True)
class OtherReading:
    """Another reasonable way to read the paper, and the verdict that it would give."""

    reading: str
    verdict: Verdict
    why: str


@dataclass(frozen=True)
class Claim:
    """`ours` is the median over the seeds, which range from `lowest` to `highest`.

    `survives` says whether every other reading gives the same verdict; `None` if none was tried,
    or if the figure is not comparable.
    """

    claim: str
    unit: str
    published: float
    method: str
    ours: float
    lowest: float
    highest: float
    optimum: float | None
    optimum_kind: str
    verdict: Verdict
    why: str
    assumes: str = ""
    other_readings: tuple[OtherReading, ...] = ()
    survives: bool | None = None

    def because(self, *sentences: str) -> "Claim":
        return replace(self, why=" ".join([self.why, *sentences]))

    def not_comparable(self, why: str) -> "Claim":
        """For a figure that depends on inputs which the paper does not give."""
        return replace(self, verdict="not comparable", why=why)

    def assuming(self, assumes: str, *others: OtherReading) -> "Claim":
        """Add the readings. A figure is impossible only if every one of them rules it out."""
        survives = all(each.verdict == self.verdict for each in others)
        verdict = self.verdict
        if verdict == "impossible" and not survives:
            verdict = "not reached"
        tried = bool(others) and verdict != "not comparable"
        firm = survives if tried else None
        return replace(self, verdict=verdict, assumes=assumes, other_readings=others, survives=firm)

    def if_we_got(
        self, reading: str, runs: Floats, *, higher_is_better: bool = False
    ) -> OtherReading:
        """Another reading, under which the paper's method gives `runs`."""
        other = judged(
            "", self.unit, self.published, "", runs, None, higher_is_better=higher_is_better
        )
        return OtherReading(reading, other.verdict, f"we get {shown(other.ours, self.unit)}")

    def if_optimum(self, reading: str, optimum: float) -> OtherReading:
        """Another reading, judged by its exact least value alone."""
        other = judged("", self.unit, self.published, "", np.array([optimum]), optimum)
        why = f"the optimum is {shown(optimum, self.unit)}"
        if other.verdict == "impossible":
            why += f", and the figure is {100 * (1 - self.published / optimum):.1f} % below it"
        return OtherReading(reading, other.verdict, why)


def figure(value: float, unit: str) -> str:
    """A value with as many decimals as the papers give for its unit."""
    if not np.isfinite(value):
        return "infeasible"
    decimals = {"kWh": 3 if abs(value) < 100 else 2, "%": 2}.get(unit, 0)
    return f"{value:z.{decimals}f}"


def shown(value: float, unit: str) -> str:
    return f"{figure(value, unit)} {unit}".strip()


def judged(
    claim: str,
    unit: str,
    published: float,
    method: str,
    runs: Floats,
    optimum: float | None,
    *,
    kind: str = "exact",
    bound: float | None = None,
    higher_is_better: bool = False,
) -> Claim:
    """The verdict under one reading. Only an exact optimum or a proven `bound` rules it out."""
    ours, sign = float(median(runs)), -1 if higher_is_better else 1
    limit = optimum if kind == "exact" else bound
    margin = CLOSE * abs(published)
    beyond = "above" if higher_is_better else "below"
    verdict: Verdict
    if limit is not None and sign * (limit - published) > margin / 10:
        name = "optimum" if kind == "exact" else f"proven bound, {limit:.3g} {unit}"
        distance = f"{100 * abs(published / limit - 1):.1f} % " if unit != "%" else ""
        verdict, why = "impossible", f"As we read it, the figure is {distance}{beyond} the {name}."
    elif abs(ours - published) <= margin:
        verdict, why = "reproduced", f"Our median is within {100 * CLOSE:g} % of the figure."
    else:
        verdict = "bettered" if sign * (published - ours) > 0 else "not reached"
        as_good = int((sign * (runs - published) <= 0).sum())
        why = f"{as_good} of {len(runs)} seeds did as well as the figure."
    spread = float(np.min(runs)), float(np.max(runs))
    return Claim(claim, unit, published, method, ours, *spread, optimum, kind, verdict, why)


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


def ablations(trials: Sequence[Trial]) -> list[Ablation]:
    a12, raw = np.array([_rank_sum_test(each.gaps_with, each.gaps_without) for each in trials]).T
    found = list(map(_ablation, trials, _holm(raw).tolist(), a12.tolist()))
    return [replace(each, survives=_survives(each, found)) for each in found]


def _ablation(trial: Trial, p: float, a12: float) -> Ablation:
    with_it, without = float(median(trial.gaps_with)), float(median(trial.gaps_without))
    verdict: Effect = "helps" if a12 > 0.5 else "hurts"
    if p > _LEVEL:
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


def _holm(raw: Floats) -> Floats:
    """Holm's step-down correction, which keeps the chance of any false finding at the level."""
    order, adjusted = np.argsort(raw), np.empty_like(raw)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return adjusted.clip(max=1.0)


def _rank_sum_test(first: Floats, second: Floats) -> tuple[float, float]:
    """A12 and the two-sided p of Wilcoxon's test. Gaps are rounded to `ACCURACY`, so some tie."""
    from scipy.stats import mannwhitneyu

    wins, p = mannwhitneyu(np.rint(second / ACCURACY), np.rint(first / ACCURACY))
    return float(wins) / (len(first) * len(second)), float(np.nan_to_num(p, nan=1.0))
