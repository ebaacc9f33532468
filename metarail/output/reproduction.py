"""The papers' figures beside ours."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from metarail.core.words import counted
from metarail.output import console
from metarail.output.tables import print_table, wrapped
from metarail.studies.reproduction import PAPERS
from metarail.studies.reproduction.ablation import NEGLIGIBLE, Ablation
from metarail.studies.reproduction.findings import Claim, figure
from metarail.studies.reproduction.repeats import BUDGET

Findings = Mapping[str, Sequence[Claim | Ablation]]

_SURVIVES = {True: "yes", False: "no", None: None}


def as_json(findings: Findings, seeds: int) -> dict[str, Any]:
    def rows(kind: type) -> list[dict[str, Any]]:
        return [
            {"paper": paper, **asdict(each)}
            for paper, found in findings.items()
            for each in found
            if type(each) is kind
        ]

    return {"seeds": seeds, "budget": BUDGET, "claims": rows(Claim), "ablations": rows(Ablation)}


def print_findings(findings: Findings, seeds: int) -> None:
    _print_text(
        f"Ours is the median of {counted(seeds, 'seeded run')} of the paper's method, "
        f"{BUDGET:,} evaluations each. * marks a best-known value in place of an exact optimum. "
        "A verdict is firm if the other readings of the paper that we tried give it too."
    )
    for paper, found in findings.items():
        _print_claims(paper, [each for each in found if isinstance(each, Claim)])
        if tested := [each for each in found if isinstance(each, Ablation)]:
            _print_ablations(paper, tested)


def _print_claims(paper: str, claims: Sequence[Claim]) -> None:
    console.stdout().print()
    print_table(
        ("", "claim", "paper", "ours", "optimum", "verdict", "firm"),
        [_claim_row(number, each) for number, each in enumerate(claims, 1)],
        title=f"{paper}: {PAPERS[paper].title}",
        text_columns=(1, 5, 6),
    )
    for number, each in enumerate(claims, 1):
        low, high = figure(each.lowest, each.unit), figure(each.highest, each.unit)
        ranged = f" ({low} to {high})" if low != high else ""
        console.stdout().print()
        _print_text(f"{each.why} Ours: {each.method}{ranged}.", f"{number:<3}")
        _print_text(f"Assumes {each.assumes}.", "   ")
        for other in each.other_readings:
            _print_text(f"With {other.reading}, {other.why}: {other.verdict}.", "   - ")


def _print_ablations(paper: str, tested: Sequence[Ablation]) -> None:
    for papers_problem in dict.fromkeys(each.papers_problem for each in tested):
        group = [each for each in tested if each.papers_problem == papers_problem]
        names = " and ".join(dict.fromkeys(each.problem.partition("/")[2] for each in group))
        console.stdout().print()
        print_table(
            ("change", "reading", "with", "without", "p", "A12", "verdict", "firm"),
            map(_ablation_row, group),
            title=f"Median gap (%) with and without each change, on {names}",
            text_columns=(0, 1, 6, 7),
        )
    console.stdout().print()
    _print_text(
        f"{PAPERS[paper].readings} Negligible: the medians differ by under {100 * NEGLIGIBLE:g} %."
    )


def _print_text(text: str, margin: str = "") -> None:
    screen = console.stdout()
    lines = wrapped(text, screen.width - len(margin))
    screen.print(margin + f"\n{' ' * len(margin)}".join(lines))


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
