"""The four papers, and their findings on the screen and as JSON."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from math import isfinite
from typing import Any, NamedTuple

from metarail import InputError, counted, print_table, print_text, suggestion
from metarail_papers import contest2015, huang2020, li2015, liu2019
from metarail_papers.findings import NEGLIGIBLE, Ablation, Claim, figure
from metarail_papers.repeats import BUDGET, Repeats

Findings = Mapping[str, Sequence[Claim | Ablation]]

_SURVIVES = {True: "yes", False: "no", None: None}


class Paper(NamedTuple):
    title: str
    findings: Callable[[Repeats], Iterator[Claim | Ablation]]
    readings: str = ""
    """What the readings of its ablations mean."""


_LIU_READINGS = (
    "The paper starts from feasible chromosomes, without saying what that means. Feasible start: "
    "no run time is under the fastest run, and the total is only penalised. Total kept: every "
    "chromosome also meets the total. Any start: random chromosomes, which is not the paper's way."
)
_HUANG_READINGS = (
    "The learning curve is read as printed, or as falling, which the prose describes. "
    "guangzhou-8 is the paper's problem; a13-a14-multi is a harder one of ours."
)

PAPERS = {
    "contest2015": Paper("China Graduate Mathematical Contest in Modeling", contest2015.findings),
    "liu2019": Paper("Liu et al., Urban Rapid Rail Transit 32(5)", liu2019.findings, _LIU_READINGS),
    "huang2020": Paper(
        "Huang and Cheng, J. East China Jiaotong University", huang2020.findings, _HUANG_READINGS
    ),
    "li2015": Paper("Li, Chen and Lin, timetables by genetic algorithm", li2015.findings),
}


def findings_of(paper: str | None, seeds: int) -> Findings:
    """One paper's findings, or every paper's."""
    if paper is not None and paper not in PAPERS:
        raise InputError(f"There is no paper {paper!r}. {suggestion(paper, PAPERS)}")
    repeats = Repeats(seeds)
    return {name: list(PAPERS[name].findings(repeats)) for name in ([paper] if paper else PAPERS)}


def print_json(findings: Findings, seeds: int) -> None:
    def with_no_infinity(fields: list[tuple[str, Any]]) -> dict[str, Any]:
        return {k: None if isinstance(v, float) and not isfinite(v) else v for k, v in fields}

    def rows(kind: type) -> list[dict[str, Any]]:
        return [
            {"paper": paper, **asdict(each, dict_factory=with_no_infinity)}
            for paper, found in findings.items()
            for each in found
            if type(each) is kind
        ]

    whole = {"seeds": seeds, "budget": BUDGET, "claims": rows(Claim), "ablations": rows(Ablation)}
    print(json.dumps(whole, indent=2))


def print_findings(findings: Findings, seeds: int) -> None:
    print_text(
        f"Ours is the median of {counted(seeds, 'seeded run')} of the paper's method, "
        f"{BUDGET:,} evaluations each. * marks a best-known value in place of an exact optimum. "
        "A verdict is firm if the other readings of the paper that we tried give it too."
    )
    for paper, found in findings.items():
        _print_claims(paper, [each for each in found if isinstance(each, Claim)])
        if tested := [each for each in found if isinstance(each, Ablation)]:
            _print_ablations(paper, tested)


def _print_claims(paper: str, claims: Sequence[Claim]) -> None:
    print()
    print_table(
        ("", "claim", "paper", "ours", "optimum", "verdict", "firm"),
        [_claim_row(number, each) for number, each in enumerate(claims, 1)],
        title=f"{paper}: {PAPERS[paper].title}",
        text_columns=(1, 5, 6),
    )
    for number, each in enumerate(claims, 1):
        low, high = figure(each.lowest, each.unit), figure(each.highest, each.unit)
        ranged = f" ({low} to {high})" if low != high else ""
        print()
        print_text(f"{each.why} Ours: {each.method}{ranged}.", f"{number:<3}")
        print_text(f"Assumes {each.assumes}.", "   ")
        for other in each.other_readings:
            print_text(f"With {other.reading}, {other.why}: {other.verdict}.", "   - ")


def _print_ablations(paper: str, tested: Sequence[Ablation]) -> None:
    for papers_problem in dict.fromkeys(each.papers_problem for each in tested):
        group = [each for each in tested if each.papers_problem == papers_problem]
        names = " and ".join(dict.fromkeys(each.problem.partition("/")[2] for each in group))
        print()
        print_table(
            ("change", "reading", "with", "without", "p", "A12", "verdict", "firm"),
            map(_ablation_row, group),
            title=f"Median gap (%) with and without each change, on {names}",
            text_columns=(0, 1, 6, 7),
        )
    print()
    print_text(
        f"{PAPERS[paper].readings} Negligible: the medians differ by under {100 * NEGLIGIBLE:g} %."
    )


def _claim_row(number: int, claim: Claim) -> tuple[object, ...]:
    mark = "*" if claim.optimum_kind != "exact" else ""
    return (
        number,
        f"{claim.claim}, {claim.unit}".removesuffix(", "),
        figure(claim.published, claim.unit),
        figure(claim.ours, claim.unit),
        None if claim.optimum is None else mark + figure(claim.optimum, claim.unit),
        claim.verdict,
        _SURVIVES[claim.survives],
    )


def _ablation_row(ablation: Ablation) -> tuple[object, ...]:
    return (
        ablation.change,
        ablation.reading,
        figure(100 * ablation.gap_with, "%"),
        figure(100 * ablation.gap_without, "%"),
        "<0.001" if ablation.p < 1e-3 else f"{ablation.p:.3f}",
        f"{ablation.a12:.2f}",
        ablation.verdict,
        _SURVIVES[ablation.survives],
    )
