"""A paper's tables, in LaTeX: the mean and the deviation on each problem, and the tests."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeVar

from metarail.analysis.board import Board
from metarail.analysis.groups import ProblemGroup
from metarail.analysis.problem_board import ProblemBoard
from metarail.analysis.statistics import LEVEL
from metarail.core.errors import InputError
from metarail.core.words import counted
from metarail.output.leaderboard.markup import latex_line, latex_tabular, latex_text
from metarail.output.leaderboard.page import tables_of_tests
from metarail.output.leaderboard.verdict import early_clause, grouping_sentence, notices
from metarail.output.tables import file_stem, one_line

Item = TypeVar("Item")
# One table fits a page of a two-column journal. A larger experiment continues in more tables.
_MOST_ALGORITHMS = 6
_MOST_PROBLEMS = 36
_MOST_WAITING_TABLES = 12  # Older versions of LaTeX hold 18 floats at once.
_DIGITS = 6
_LAST_LATIN = "\u017f"
_SHRUNK = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_MARKS: dict[int | None, str] = {1: "$+$", 0: "$=$", -1: "$-$"}


def as_journal(board: Board) -> str:
    """Tables to `\\input`. The marks are against the board's focus, or else against the leader."""
    if not board.runs:
        raise InputError("There are no runs to put in a table.")
    blocks, labels_taken = [], set[str]()
    for objectives in sorted({each.record.objectives for each in board.problems if each.runs}):
        problems = [p for p in board.problems if p.record.objectives == objectives and p.runs]
        against, *others = _columns(board, problems)
        parts = [
            ([against, *labels], rows)
            for labels in (_pieces(others, _MOST_ALGORITHMS - 1) if others else [[]])
            for rows in _pieces(problems, _MOST_PROBLEMS)
        ]
        for number, (labels, rows) in enumerate(parts, 1):
            caption = _caption(board, problems, against)
            if len(parts) > 1:
                caption += f" Part {number} of {len(parts)}."
            closing = _totals(problems, labels, against) if rows[-1] is problems[-1] else []
            name = file_stem(board.results.name, labels_taken)
            blocks.append("\n".join(_table(rows, labels, against, closing, caption, name)))
    for group in board.overall:
        blocks += _test_tables(board, group, labels_taken)
    for index in range(_MOST_WAITING_TABLES - 1, len(blocks), _MOST_WAITING_TABLES):
        blocks[index] += "\n\\clearpage"
    body = "\n\n".join(blocks)
    comments = [r"Needs \usepackage{booktabs} and \usepackage{graphicx}.", *notices(board)]
    if max(body) > _LAST_LATIN:
        comments.append("Some names are not in Latin letters: use XeLaTeX, with ctex for Chinese.")
    return "".join(f"% {one_line(each)}\n" for each in comments) + body + "\n"


def _columns(board: Board, problems: Sequence[ProblemBoard]) -> list[str]:
    """The algorithm to compare with, which every table repeats, then the others, best first."""
    ranked = [g.ranking.rivals for g in board.overall if g.problems[0] in problems]
    labels = dict.fromkeys([board.focus or "", *(ranked[0] if ranked else board.labels)])
    return [label for label in labels if any(label in each.runs for each in problems)]


def _pieces(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]


def _table(
    problems: Sequence[ProblemBoard],
    labels: Sequence[str],
    against: str,
    closing: list[str],
    caption: str,
    name: str,
) -> Iterator[str]:
    yield from (r"\begin{table*}[tp]", r"\centering", rf"\caption{{{caption}}}")
    yield from (rf"\label{{tab:{name}}}", r"\smallskip\scriptsize\setlength{\tabcolsep}{3pt}")
    yield _SHRUNK
    yield from (rf"\begin{{tabular}}{{llr{'r@{~}c' * len(labels)}}}", r"\toprule")
    yield latex_line(
        ["Problem", "Unit", "Optimum", *(_wide_cell(latex_text(each)) for each in labels)]
    )
    yield r"\midrule"
    for problem in problems:
        unit = problem.reference.unit
        cells = [
            f"{_mean(problem, label)} & {_MARKS.get(problem.outcome(label, against), '')}"
            for label in labels
        ]
        yield latex_line([latex_text(problem.name), latex_text(unit), _optimum(problem), *cells])
    if closing:
        yield from (r"\midrule", latex_line(closing))
    yield from (r"\bottomrule", r"\end{tabular}}", r"\end{table*}")


def _test_tables(board: Board, group: ProblemGroup, labels_taken: set[str]) -> Iterator[str]:
    for table, test in zip(tables_of_tests(group), ("wilcoxon", "friedman"), strict=False):
        sentences = [f"{table.title}.", *table.notes, grouping_sentence(group, advice=False)]
        caption = latex_text(" ".join(filter(None, [*sentences, *_budget_notes(board, [group])])))
        name = file_stem(f"{board.results.name} {test}", labels_taken)
        opening = (r"\begin{table}[tp]", r"\centering", rf"\caption{{{caption}}}")
        label = rf"\label{{tab:{name}}}\smallskip\footnotesize"
        yield "\n".join([*opening, label, _SHRUNK, *latex_tabular(table)]) + "}\n\\end{table}"


def _budget_notes(board: Board, groups: Sequence[ProblemGroup]) -> Iterator[str]:
    if board.is_cut:
        yield (
            f"Runs with a budget of {board.paced_for:,} evaluations are scored as they stood after "
            f"{board.results.budget:,}."
        )
    yield from (f"Note that {early}." for early in filter(None, map(early_clause, groups)))


def _totals(problems: Sequence[ProblemBoard], labels: Sequence[str], against: str) -> list[str]:
    cells = [r"\multicolumn{3}{l}{Wins/ties/losses ($+$/$=$/$-$)}"]
    for label in labels:
        counts = Counter(each.outcome(label, against) for each in problems)
        tested = counts.keys() & _MARKS.keys()
        cells.append(_wide_cell("/".join(str(counts[each]) for each in _MARKS) if tested else "--"))
    return cells


def _mean(problem: ProblemBoard, label: str) -> str:
    if label not in problem.runs:
        return "--"
    summary = problem.summaries[label]
    text = "no answer" if summary.mean_value is None else _number(summary.mean_value, problem)
    if summary.std_value is not None:
        text += rf"\,$\pm$\,{_number(summary.std_value, problem)}"
    if label in problem.best_means:
        text = rf"\textbf{{{text}}}"
    lost = {"F": summary.failed, "I": summary.infeasible}
    if counts := ", ".join(f"{count} {letter}" for letter, count in lost.items() if count):
        text += rf"\textsuperscript{{({counts})}}"
    return text


def _optimum(problem: ProblemBoard) -> str:
    reference = problem.reference
    if reference.value is None:
        return "--"
    sign = {"best-known": r"$^\dagger$", "best-found": r"$^\ddagger$"}.get(reference.kind, "")
    return sign + _number(reference.value, problem)


def _number(value: float, problem: ProblemBoard) -> str:
    """With the decimals that give the reference six digits, so that a row's numbers line up."""
    size = abs(problem.reference.value or 0.0)
    if 1e-2 <= size < 1e7 and abs(value) < 1e7:
        text = f"{value:.{max(_DIGITS - 1 - math.floor(math.log10(size)), 0)}f}"
    else:
        text = f"{value:.{4 if size else 2}e}" if value else "0"
    return text.replace("-", "$-$")


def _caption(board: Board, problems: Sequence[ProblemBoard], against: str) -> str:
    summaries = [each for problem in problems for each in problem.summaries.values()]
    fewest, most = min(each.runs for each in summaries), max(each.runs for each in summaries)
    runs = f"{fewest} to " * (fewest < most) + counted(most, "run")
    what = "final value (lower is better)"
    if problems[0].reference.is_maximised:
        what = "final hypervolume, HV (higher is better),"
    elif problems[0].reference.indicator:
        what = "final IGD+ (lower is better)"
    sentences = [
        rf"Mean $\pm$ standard deviation of the {what} over {runs} of "
        f"{counted(board.results.budget, 'evaluation')}. Bold marks the best mean, and any "
        "mean that is equal to it within the accuracy of the problem."
    ]
    groups = [each for each in board.overall if each.problems[0] in problems]
    sentences += map(latex_text, _budget_notes(board, groups))
    labels = {label for each in problems for label in each.runs} - {against}
    outcomes = {each.outcome(label, against) for each in problems for label in labels}
    if outcomes - {None}:
        sentences.append(
            f"$+$ is better than {latex_text(against)}, $-$ is worse, and $=$ is a tie. Each mark "
            rf"is a two-sided Wilcoxon rank-sum test at the {LEVEL * 100:g}\,\% level, and is not "
            "corrected for the other marks."
        )
    if not all(each.comparable for each in problems):
        sentences.append("Runs with different budgets are not tested against each other.")
    elif None in outcomes:
        sentences.append("Where a mark is missing, there are too few runs for a test.")
    if any(each.feasible_share < 1 for each in summaries):
        sentences.append(
            "Small brackets count the runs that failed (F) or ended infeasible (I). They rank last "
            "in the tests and are left out of the mean. Only algorithms with the fewest such runs "
            "can be bold."
        )
    kinds = {each.reference.kind for each in problems}
    sentences += [r"$\dagger$: best known value."] * ("best-known" in kinds)
    sentences += [r"$\ddagger$: best value found by any run."] * ("best-found" in kinds)
    return " ".join(sentences)


def _wide_cell(text: str) -> str:
    """A cell over an algorithm's two columns: its figures and its mark."""
    return rf"\multicolumn{{2}}{{c}}{{{text}}}"
