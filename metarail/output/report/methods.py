"""A paragraph for the methods section of a paper, and how to run an experiment again."""

import json
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from metarail.analysis import baselines
from metarail.analysis.board import Board
from metarail.analysis.statistics import LEVEL
from metarail.core.system import command_line
from metarail.core.words import counted
from metarail.experiment.results import Results
from metarail.output.leaderboard.page import TextTable
from metarail.output.leaderboard.verdict import (
    clipping_sentences,
    early_clause,
    grouping_sentence,
    name_of_test,
)
from metarail.studies.rank import marker_of

_REFERENCES = {
    "exact": "the exact optimum",
    "best-known": "the best known solution",
    "best-found": "the best solution found by any run",
}
_ABOUT_PARAMETERS = "For the meaning of a built-in algorithm's parameters, run: metarail show NAME"


def methods_paragraph(board: Board) -> str:
    """It describes what is ranked, after any filter."""
    if not board.runs:
        return "There are no runs to describe."
    return " ".join([*_experiment(board), *_measures(board), *_tests(board)])


def _experiment(board: Board) -> Iterator[str]:
    results, problems = board.results, [each for each in board.problems if each.runs]
    version = results.provenance.get("versions", {}).get("metarail", "")
    families = list(dict.fromkeys(each.record.family for each in problems))
    sizes = _span([each.record.dimension for each in problems], "variable")
    yield (
        f"We ran {counted(len(board.labels), 'algorithm')} ({', '.join(board.labels)}) on "
        f"{counted(len(problems), 'problem')} ({', '.join(families)}; {sizes}), using "
        f"metarail{f' {version}' * bool(version)}."
    )
    seeds = _span([len(runs) for each in problems for runs in each.runs.values()], "seed")
    budget = counted(results.budget, "evaluation")
    stop = f"had a budget of {budget}"
    if board.is_cut:
        stop = f"is scored as it stood after {budget}, of a budget of up to {board.paced_for:,}"
    yield f"Each algorithm ran with {seeds} on each problem that suits it, and each run {stop}."
    if results.independent_seeds:
        yield "No two problems shared a seed."
    yield from (f"Note that {early}." for early in filter(None, map(early_clause, board.overall)))
    yield from clipping_sentences(board)
    if board.shipped_runs:
        yield (
            f"Of these {len(board.runs):,} runs, {board.shipped_runs:,} are the baselines that "
            "ship with metarail, which were computed beforehand."
        )


def _measures(board: Board) -> Iterator[str]:
    kinds = [each.reference.kind for each in board.problems if each.runs]
    references = [
        words + f" for {counted(kinds.count(kind), 'problem')}" * (len(set(kinds)) > 1)
        for kind, words in _REFERENCES.items()
        if kind in kinds
    ]
    yield (
        "A run's score is its gap: the excess of its best feasible value over the reference, "
        f"divided by the reference unless that is 0. The reference is {', and '.join(references)}."
    )
    if any(each.reference.is_maximised for each in board.problems):
        yield "For two objectives, the gap is the missing share of the reference's hypervolume."
    elif any(each.reference.indicator for each in board.problems):
        yield "For two objectives, the gap is IGD+, with the reference front scaled from 0 to 1."
    lost = sum(not run.feasible for run in board.runs)
    yield (
        "Gaps within the problem's accuracy count as ties. Runs that failed or ended infeasible "
        f"({lost:,} of {len(board.runs):,}) rank last."
    )


def _tests(board: Board) -> Iterator[str]:
    if all(len(group.ranking.rivals) < 2 for group in board.overall):
        return
    if not all(group.ranking.comparable for group in board.overall):
        yield "The runs had different budgets, so no difference is tested."
        return
    tests = " or ".join(dict.fromkeys(name_of_test(each.ranking) for each in board.overall))
    yield (
        "Algorithms are ordered by mean rank, and each pair is compared by Vargha and Delaney's "
        f"A12, averaged over the problems. A difference on these problems must pass {tests}, with "
        "the seeds as the sample. A difference across problems like these must also pass "
        "Wilcoxon's signed-rank test on the problems' A12 minus 0.5."
    )
    yield from filter(None, (grouping_sentence(each, advice=False) for each in board.overall))
    if any(group.ranking.strata < len(group.problems) for group in board.overall):
        yield "There, each seed counts once, with its mean rank over the problems (O'Brien 1984)."
    apart = f", applied separately to the pairs that include {board.focus}" * bool(board.focus)
    yield f"Tests are two-sided at the {LEVEL * 100:g} % level, with Holm's correction{apart}."


def _span(counts: list[int], noun: str) -> str:
    return f"{min(counts):,} to " * (min(counts) < max(counts)) + counted(max(counts), noun)


class Rerun(NamedTuple):
    config_name: str
    config: str
    commands: list[str]
    """Empty for the baselines, which nobody needs to run."""
    tables: list[TextTable]


def rerun(results: Results, tuned: bool) -> Rerun:
    """Only the config's name is given: a report is passed on, and its author's paths are not."""
    provenance = results.provenance
    name = PurePath(provenance.get("config_file") or f"{results.name}.toml").name
    algorithms = [
        [
            each.label,
            f"{each.name} ({each.origin})",
            ", ".join(f"{key} = {json.dumps(value)}" for key, value in each.params.items()),
        ]
        for each in results.algorithms
    ]
    facts = {
        "seeds": _seeds(list(results.seeds)),
        "evaluations per run": f"{results.budget:,}",
        **{key: provenance[key] for key in ("started", "workers") if key in provenance},
        "versions": _versions(provenance),
        **provenance.get("machine", {}),
    }
    setting = [[key.replace("_gb", ", GB"), str(value)] for key, value in facts.items()]
    earlier = [
        f"Some runs were computed in another setting, from {each['started']}: "
        f"{_versions(each)}, on {each['machine']['processor']}."
        for each in provenance.get("earlier", ())
    ]
    columns = ("label", "algorithm (its package or file)", "parameters")
    return Rerun(
        name,
        provenance.get("config", ""),
        [command_line(each) for each in _commands(results, name, tuned)],
        [
            TextTable("Algorithms", columns, algorithms, [_ABOUT_PARAMETERS], (0, 1, 2)),
            TextTable("Setting", ("what", "value"), setting, earlier, (0, 1)),
        ],
    )


def _commands(results: Results, config_name: str, tuned: bool) -> list[list[object]]:
    if results.folder is None and results.name in baselines.NAMES.values():
        return []
    commands: list[list[object]] = [["metarail", "tune" if tuned else "run", config_name]]
    if marker := marker_of(results):
        commands += marker.commands(f"results/{results.name}", len(results.seeds))
    return commands


def _versions(provenance: Mapping[str, Any]) -> str:
    return ", ".join(map(" ".join, provenance.get("versions", {}).items()))


def _seeds(seeds: list[int]) -> str:
    if len(seeds) > 3 and seeds == list(range(seeds[0], seeds[0] + len(seeds))):
        return f"{seeds[0]} to {seeds[-1]}"
    return ", ".join(map(str, seeds))
