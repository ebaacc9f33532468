"""A leaderboard for programs: JSON and CSV. Gaps and shares are fractions."""

from itertools import combinations
from typing import Any

from metarail.analysis.board import Board
from metarail.analysis.groups import ProblemGroup, Standing
from metarail.analysis.problem_board import ProblemBoard, Summary
from metarail.analysis.ranking import FEWEST_PROBLEMS, Ranking
from metarail.analysis.statistics import LEVEL
from metarail.output.leaderboard.verdict import notices, verdict, verdicts

FORMAT_VERSION = 1
# Programs may read CSV by position, so new columns go after those of the first release.
_RELEASED_FIGURES = Summary._fields.index("igd_plus") + 1
_COLUMNS = (
    *("problem", "algorithm", "reference", "reference_kind", "place", "rank"),
    *Summary._fields[:_RELEASED_FIGURES],
    *("overall_place", "overall_mean_rank", "skipped"),
    *Summary._fields[_RELEASED_FIGURES:],
    *("problem_target", "family"),
)


def as_json(board: Board) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "name": board.results.name,
        "budget": board.results.budget,
        "seeds": list(board.results.seeds),
        "target": board.scoring.fixed_target,
        "level": LEVEL,
        "cpu_comparable": board.scoring.cpu_comparable,
        "verdict": " ".join(verdicts(board)),
        "notices": notices(board),
        "overall": [_overall(board, group) for group in board.overall],
        "problems": [_problem(problem) for problem in board.problems],
    }


def as_rows(board: Board) -> tuple[list[str], list[list[object]]]:
    """The columns, and a row for each problem and algorithm, the skipped pairs too."""
    rows = []
    for problem in board.problems:
        facts, records = _facts(problem), _entries(problem)
        if group := next((each for each in board.overall if problem in each.problems), None):
            for record in records:
                record["overall_place"] = group.ranking.place(record["algorithm"])
                record["overall_mean_rank"] = group.ranking.mean_rank(record["algorithm"])
        records += [{"algorithm": label, "skipped": why} for label, why in problem.skipped.items()]
        rows += [list(map((facts | record).get, _COLUMNS)) for record in records]
    return list(_COLUMNS), rows


def _overall(board: Board, group: ProblemGroup) -> dict[str, Any]:
    ranking, own = group.ranking, board.standing(group)
    pairs = _pairs(ranking)
    for pair, cell in zip(pairs, combinations(range(len(ranking.rivals)), 2), strict=True):
        first, second = pair["first"], pair["second"]
        several = len(group.problems) >= FEWEST_PROBLEMS
        pair["p_across_problems"] = ranking.p_across[cell] if several else None
        pair["claim"] = ranking.claim(first, second) or ranking.claim(second, first)
    return {
        "objectives": group.objectives,
        "problems": [each.name for each in group.problems],
        "verdict": verdict(board, group),
        "winner": ranking.rivals[0] if ranking.winner_claim else None,
        "claim": ranking.winner_claim,
        "enough_seeds": ranking.enough_seeds,
        "enough_problems": ranking.enough_problems,
        "comparable": ranking.comparable,
        "counted_once": [[each.name for each in related] for related in group.counted_once],
        "ended_early": group.ended_early,
        **_tests(group),
        "algorithms": [
            {
                "algorithm": label,
                "place": ranking.place(label),
                "mean_rank": ranking.mean_rank(label),
                **group.tallies[label]._asdict(),
                "tied_with": ranking.tied_with(label),
                "tied_across_problems": ranking.tied_with(label, across=True),
            }
            for label in ranking.rivals
        ],
        "pairs": pairs,
        "families": [_family(each) for each in group.families],
        "standing": _standing(own) if own else None,
    }


def _tests(group: ProblemGroup) -> dict[str, Any]:
    ranking, control = group.ranking, group.control
    if not ranking.has_tables:
        return {"control": control, "friedman": None, "friedman_ranks": [], "wilcoxon": []}
    return {
        "control": control,
        "friedman": ranking.friedman._asdict(),
        "friedman_ranks": [each._asdict() for each in ranking.friedman_rows(control)],
        "wilcoxon": [each._asdict() for each in ranking.wilcoxon_rows(control)],
    }


def _family(family: ProblemGroup) -> dict[str, Any]:
    ranking = family.ranking
    return {
        "family": family.name,
        "problems": [each.name for each in family.problems],
        "algorithms": [
            {
                "algorithm": label,
                "position": ranking.position(label),
                "mean_rank": ranking.mean_rank(label),
                "median_gap": family.median_gaps[label],
            }
            for label in ranking.rivals
        ],
    }


def _standing(own: Standing) -> dict[str, Any]:
    return {
        **own._asdict(),
        "families": [each._asdict() for each in own.families],
        "weakest_family": own.weakest_family.family if own.weakest_family else None,
    }


def _problem(problem: ProblemBoard) -> dict[str, Any]:
    return {
        **_facts(problem),
        "objectives": problem.record.objectives,
        "unit": problem.record.unit,
        "accuracy": problem.reference.accuracy,
        "reference_beaten": bool(problem.record_run or problem.dominated_points),
        "indicator": problem.reference.indicator,
        "algorithms": _entries(problem),
        "pairs": _pairs(problem.ranking) if problem.ranking else [],
        "skipped": [{"algorithm": label, "reason": why} for label, why in problem.skipped.items()],
    }


def _facts(problem: ProblemBoard) -> dict[str, Any]:
    return {
        "problem": problem.name,
        "family": problem.record.family,
        "reference": problem.reference.value,
        "reference_kind": problem.reference.kind,
        "problem_target": problem.target,
    }


def _entries(problem: ProblemBoard) -> list[dict[str, Any]]:
    if (ranking := problem.ranking) is None:
        return []
    return [
        {"algorithm": label, "place": ranking.place(label), "rank": ranking.mean_rank(label)}
        | summary._asdict()
        for label, summary in problem.summaries.items()
    ]


def _pairs(ranking: Ranking) -> list[dict[str, Any]]:
    return [
        {
            "first": ranking.rivals[row],
            "second": ranking.rivals[column],
            "a12": ranking.a12[row, column],
            "p": ranking.p[row, column],
            "tied": not (ranking.beats[row, column] or ranking.beats[column, row]),
        }
        for row, column in combinations(range(len(ranking.rivals)), 2)
    ]
