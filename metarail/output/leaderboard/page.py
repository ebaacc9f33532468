"""The detailed leaderboard, as sentences and tables of text."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from metarail.analysis.board import Board
from metarail.analysis.groups import ProblemGroup, Tally
from metarail.analysis.problem_board import ProblemBoard, ProblemReference, Summary
from metarail.analysis.ranking import FEWEST_PROBLEMS, Ranking
from metarail.analysis.statistics import LEVEL
from metarail.core.words import MISSING, counted, gap_text, listed, p_value, significant, whole
from metarail.output.leaderboard.verdict import ACROSS, KINDS, name_of_test, notices, verdicts

_LONGEST_CAUSE = 200
_HUGE_GAP = 1000


class TextTable(NamedTuple):
    """The columns that `text_columns` lists hold names; the others hold numbers."""

    title: str
    columns: Sequence[str]
    rows: list[list[str]]
    notes: list[str]
    text_columns: tuple[int, ...] = (0,)


def overall_tables(group: ProblemGroup) -> list[TextTable]:
    """The ranking, the families where they sum up several problems, the pairs and the tests."""
    ranking = group.ranking
    by_family = [_families(group)] if group.has_families else []
    across = [_across(ranking)] if ranking.enough_problems and ranking.comparable else []
    return [_ranking(group), *by_family, _pairs(ranking), *across, *tables_of_tests(group)]


def tables_of_tests(group: ProblemGroup) -> list[TextTable]:
    """The two tables that papers print, where there are enough problems."""
    return [_wilcoxon(group), _friedman(group)] if group.ranking.has_tables else []


def _wilcoxon(group: ProblemGroup) -> TextTable:
    ranking, control = group.ranking, group.control
    rows = [
        [label, *(f"{each:.1f}" for each in (plus, minus)), p_value(p), p_value(holm_p)]
        for label, plus, minus, p, holm_p in ranking.wilcoxon_rows(control)
    ]
    note = (
        f"The differences are each problem's A12 minus 0.5, and zeros are dropped. R+ sums the "
        f"ranks of those in favour of {control}, and R- the others. Holm's correction is for "
        f"{counted(ranking.comparisons, 'pair')} of algorithms."
    )
    title = f"Wilcoxon's signed-rank test over {_sample(group)}: {control} against each"
    return TextTable(title, ("algorithm", "R+", "R-", "p", "Holm's p"), rows, [note])


def _friedman(group: ProblemGroup) -> TextTable:
    ranking, rows = group.ranking, []
    for label, mean_rank, z, p, holm_p in ranking.friedman_rows(group.control):
        tests = [MISSING if each is None else p_value(each) for each in (p, holm_p)]
        rows.append([label, f"{mean_rank:.2f}", MISSING if z is None else f"{z:.2f}", *tests])
    note = (
        f"Friedman's chi-squared is {ranking.friedman.statistic:.1f}, with p = "
        f"{p_value(ranking.friedman.p)}. On each problem, the algorithms are ranked by the mean "
        f"rank of their runs. Holm's post hoc test compares each with {group.control}."
    )
    title = f"Friedman's mean ranks over {_sample(group)}"
    return TextTable(title, ("algorithm", "mean rank", "z", "p", "Holm's p"), rows, [note])


def _sample(group: ProblemGroup) -> str:
    count = len(group.clusters.related)
    return f"{count} groups of problems" if group.counted_once else f"{count} problems"


def tied_rows(ranking: Ranking, label: str, across: bool = False) -> list[str]:
    """The rows that an algorithm is tied with, as in ["2", "4-7"]."""
    rows = (ranking.among(ranking.tied_with(label, across)) + 1).tolist()
    starts = [each for each in rows if each - 1 not in rows]
    ends = [each for each in rows if each + 1 not in rows]
    return [str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True)]


def _tie_cell(ranking: Ranking, label: str, across: bool = False) -> str:
    return ", ".join(f"#{each}" for each in tied_rows(ranking, label, across)) or MISSING


def _ranking(group: ProblemGroup) -> TextTable:
    ranking, tested = group.ranking, group.problems_are_tested
    rows = [
        [
            str(index + 1),
            label,
            f"{ranking.mean_ranks[index]:.2f}",
            _tie_cell(ranking, label) if ranking.is_tested else MISSING,
            *(
                str(count) if tested or key in ("failed", "infeasible") else MISSING
                for key, count in group.tallies[label]._asdict().items()
            ),
        ]
        for index, label in enumerate(ranking.rivals)
    ]
    notes = []
    if len(ranking.leads) < FEWEST_PROBLEMS:
        notes.append(f"A Friedman test needs {FEWEST_PROBLEMS} problems or more.")
    if not ranking.enough_seeds:
        notes.append(f"To show a difference, you need {ranking.seeds_needed} seeds or more.")
    elif ranking.comparable and not tested and (one := group.problems[0].ranking):
        notes.append(
            "To count wins on each problem, with Holm's correction, you need "
            f"{one.seeds_needed} seeds or more."
        )
    columns = ("#", "algorithm", "mean rank", "tied with", *Tally._fields)
    title = f"Overall, on {counted(len(group.problems), f'{KINDS[group.objectives]} problem')}"
    return TextTable(title, columns, rows, notes, text_columns=(1, 3))


def _families(group: ProblemGroup) -> TextTable:
    def cell(family: ProblemGroup, label: str) -> str:
        return f"{gap_text(family.shown_gap(label))} ({family.ranking.position(label)})"

    rows = [
        [label, *(cell(each, label) for each in group.families)] for label in group.ranking.rivals
    ]
    title = "By family: median gap in % (and position, by mean rank)"
    plain = [each.name for each in group.families if not each.relative]
    notes = [f"The references of {name} are 0, so its gaps are differences." for name in plain]
    return TextTable(title, ("algorithm", *(each.name for each in group.families)), rows, notes)


def _pairs(ranking: Ranking) -> TextTable:
    order, tested = range(len(ranking.rivals)), ranking.is_tested
    rows = [
        [
            f"#{row + 1} {ranking.rivals[row]}",
            *(p_value(ranking.p[row, column]) if tested else "" for column in order[:row]),
            "",
            *(f"{ranking.a12[row, column]:.2f}" for column in order[row + 1 :]),
        ]
        for row in order
    ]
    title = "Head to head: A12 at the upper right" + ", Holm-corrected p at the lower left" * tested
    notes = [f"Each p is that of {name_of_test(ranking)}."] if tested else []
    return TextTable(title, ("algorithm", *(f"#{each + 1}" for each in order)), rows, notes)


def _across(ranking: Ranking) -> TextTable:
    order = range(len(ranking.rivals))
    rows = [
        [
            f"#{row + 1} {label}",
            _tie_cell(ranking, label, across=True),
            *(p_value(ranking.p_across[row, each]) if each < row else "" for each in order[:-1]),
        ]
        for row, label in enumerate(ranking.rivals)
    ]
    columns = ("algorithm", "tied with", *(f"#{each + 1}" for each in order[:-1]))
    note = f"Each p is that of {name_of_test(ranking, across=True)}, or the one above if larger."
    return TextTable(f"{ACROSS.capitalize()}: Holm-corrected p", columns, rows, [note], (0, 1))


def reference_words(reference: ProblemReference) -> str:
    """The name of the reference, as in "the exact optimum"."""
    names = ("exact optimum", "best known value", "best value found by any run")
    if reference.problem.objectives > 1:
        names = ("exact front", "best known front", "best front found by all runs")
    return f"the {names[('exact', 'best-known', 'best-found').index(reference.kind)]}"


def gap_name(reference: ProblemReference) -> str:
    if not reference.indicator:
        return "gap"
    return "hypervolume gap" if reference.is_maximised else reference.unit


def problem_table(problem: ProblemBoard) -> TextTable:
    reference = problem.reference
    title = f"{problem.name}: {gap_name(reference)}{' in %' if reference.relative else ''}"
    title += f" to {reference_words(reference)}"
    if reference.value is not None and reference.is_maximised:
        title += f", HV {reference.value:.4f}"
    elif reference.value is not None and not reference.indicator:
        title += f", {reference.value:.6g} {reference.unit}"
    columns = ["algorithm", "median", "95 % interval", "best", "IQR", "feas%", "hit%"]
    columns += ["ERT", "anytime", "CPU s", *(["HV", "IGD+"] if reference.scale else [])]
    factor = 100 if reference.relative else 1
    rows = [[label, *_cells(summary, factor)] for label, summary in problem.summaries.items()]
    notes = [
        *_target_note(problem),
        *_leader_note(problem),
        *_near_zero_note(problem),
        *_failure_notes(problem),
        *_skip_notes(problem),
    ]
    return TextTable(title.rstrip(), columns, rows, notes if rows else ["No runs.", *notes])


def _cells(summary: Summary, factor: int) -> list[str]:
    def gap(value: float | None) -> str:
        return significant(None if value is None else value * factor)

    low, high, cpu = summary.median_gap_low, summary.median_gap_high, summary.cpu_seconds
    cells = [
        gap(summary.median_gap),
        MISSING if low is None else f"[{gap(low)}, {gap(high)}]",
        gap(summary.best_gap),
        gap(summary.iqr_gap),
        _share(summary.feasible_share),
        _share(summary.problem_target_share),
        whole(summary.problem_ert),
        f"{summary.anytime:.2f}",
        "<0.001" if cpu is not None and cpu < 0.001 else significant(cpu),
    ]
    if summary.hypervolume is not None:
        cells += [f"{summary.hypervolume:.4f}", significant(summary.igd_plus)]
    return cells


def _share(share: float) -> str:
    """A percentage that reads 0 or 100 only where it is that."""
    return f"{share * 100 if share in (0, 1) else min(max(share * 100, 1), 99):.0f}"


def _target_note(problem: ProblemBoard) -> Iterator[str]:
    if problem.best and problem.scoring.target is None:
        gap = f"{problem.target * 100:g} %" if problem.reference.relative else f"{problem.target:g}"
        yield f"Target for hit% and ERT: a gap of {gap}."


def _leader_note(problem: ProblemBoard) -> Iterator[str]:
    ranking = problem.ranking
    if ranking and ranking.is_tested and problem.best:
        first = [label for label in ranking.rivals if ranking.place(label) == 1]
        if len(first) == len(ranking.rivals):
            yield "All are tied."
        elif first:
            yield f"{'Best' if len(first) == 1 else 'Tied for best'}: {listed(first)}."


def _near_zero_note(problem: ProblemBoard) -> Iterator[str]:
    reference, gaps = problem.reference, (each.best_gap for each in problem.summaries.values())
    if (
        reference.kind == "best-found"
        and reference.value
        and any(_HUGE_GAP < g < inf for g in gaps)
    ):
        yield (
            "The best value found is near 0, so gaps in % are huge. With a reference of 0, the "
            "gaps would be plain differences."
        )


def _failure_notes(problem: ProblemBoard) -> Iterator[str]:
    budget = problem.scoring.budget
    most = max((each.runs for each in problem.summaries.values()), default=0)
    for label, summary in problem.summaries.items():
        runs = [each.run for each in problem.runs[label]]
        statuses = Counter(run.status for run in runs)
        counts = {
            "failed": statuses["failed"],
            "timed out": statuses["timeout"],
            "ended infeasible": summary.infeasible,
            "returned early": sum(r.status == "ok" and r.evaluations < budget for r in runs),
        }
        facts = [f"{count} {what}" for what, count in counts.items() if count]
        if facts:
            cause = next((run.error.strip() for run in runs if run.error), "").partition("\n")[0]
            cause = cause[:_LONGEST_CAUSE] + "..." * (len(cause) > _LONGEST_CAUSE)
            because = f" First cause: {cause}" if cause else ""
            yield f"{label}: of {counted(len(runs), 'run')}, {listed(facts)}.{because}"
        elif summary.runs < most:
            yield f"{label} has only {counted(summary.runs, 'run')}."


def _skip_notes(problem: ProblemBoard) -> Iterator[str]:
    by_reason = defaultdict(list)
    for label, reason in problem.skipped.items():
        by_reason[reason].append(label)
    for reason, labels in by_reason.items():
        yield f"Skipped ({reason.rstrip('.')}): {', '.join(labels)}."


class Page(NamedTuple):
    verdicts: list[str]
    notices: list[str]
    summary: str
    tables: list[TextTable]
    legend: list[str]


def page(board: Board) -> Page:
    contested = [group for group in board.overall if len(group.ranking.rivals) > 1]
    tables = [table for group in contested for table in overall_tables(group)]
    tables += map(problem_table, board.problems)
    summary = summary_sentence(board)
    if board.is_cut and board.scoring.cpu_comparable:
        summary += " CPU times are prorated."
    return Page(verdicts(board), notices(board), summary, tables, _legend(board))


def summary_sentence(board: Board) -> str:
    results = board.results
    return (
        f"{results.name}: {counted(len(board.problems), 'problem')}, "
        f"{counted(len(board.labels), 'algorithm')}, {counted(len(results.seeds), 'seed')}, "
        f"{'as if stopped at ' * board.is_cut}{counted(results.budget, 'evaluation')} per run."
    )


def _legend(board: Board) -> list[str]:
    if not board.runs:
        return []
    if board.scoring.target is None:
        target = "the problem's target, which is about the median gap of all its feasible runs"
    else:
        target = f"a gap of {board.scoring.target * 100:g} %"
    legend = [
        "Rows are in order of mean rank. median, best: of the runs' gaps. 95 % interval: where the "
        "true median probably lies. IQR: the spread of the middle half of the gaps. feas%: runs "
        "with a feasible answer; the others have an infinite gap, inf. hit%: runs that reached "
        f"{target}. ERT: the evaluations needed to reach it, on average. anytime: from 0 to 1, "
        "higher if the gap falls sooner. CPU s: seconds per run."
    ]
    if any(len(group.ranking.rivals) > 1 for group in board.overall):
        legend.append(
            "wins, ties, losses: against each other algorithm on each problem. A12: the chance "
            "that a run of the row's algorithm beats a run of the column's. A pair is tied if its "
            f"p is above {LEVEL:g}; 2e-6 means 0.000002. Each pair's p has Holm's correction. Gaps "
            "count as equal if they differ by less than the accuracy of the problem."
        )
    summaries = [each for problem in board.problems for each in problem.summaries.values()]
    if any(each.median_gap_low is None for each in summaries):
        legend.append("For a 95 % interval, you need 6 seeds or more.")
    if board.shipped_runs:
        legend.append(
            "CPU times are left out, as the baselines were computed beforehand. They are stored "
            "only at some numbers of evaluations, so ERT and anytime use only those for every run."
        )
    elif not board.scoring.cpu_comparable:
        legend.append("CPU times are left out, as the runs come from different machines.")
    return legend
