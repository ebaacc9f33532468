"""Says who won, which claim the runs support, and what to know before trusting the ranks."""

import math
from collections.abc import Iterator

from metarail.analysis.board import Board
from metarail.analysis.groups import ProblemGroup, Standing
from metarail.analysis.problem_board import IGD_PLUS
from metarail.analysis.ranking import Ranking
from metarail.core.search.ledger import CLIP
from metarail.core.words import counted, gap_text, listed, p_value, significant

KINDS = {1: "one-objective", 2: "two-objective"}
ACROSS = "across problems like these"
_LEAST_P = 1e-6  # The tests approximate, and smaller figures would claim too much.


def verdicts(board: Board) -> list[str]:
    """One for the one-objective problems, and one for the two-objective ones."""
    return [" ".join(each) for each in verdict_sentences(board)]


def verdict_sentences(board: Board) -> list[list[str]]:
    """The same by sentence. Each speaks of the board's focus, or else of the winner."""
    if not board.runs:
        return [["There are no runs to rank."]]
    if not board.overall:
        return [["There is no winner, as no problem has runs of every algorithm."]]
    return [_sentences(board, group, board.standing(group)) for group in board.overall]


def verdict(board: Board, group: ProblemGroup) -> str:
    """Who won, whatever the focus."""
    return " ".join(_sentences(board, group, None))


def notices(board: Board) -> list[str]:
    """What a reader must know before trusting the ranks."""
    groupings = filter(None, map(grouping_sentence, board.overall))
    return [
        *_beaten_references(board),
        *_missing_runs(board),
        *groupings,
        *clipping_sentences(board),
    ]


def clipping_sentences(board: Board) -> Iterator[str]:
    algorithms = board.results.algorithms
    if clipping := [each.label for each in algorithms if each.params.get(CLIP) is True]:
        yield (
            f"For {listed(clipping)}, any point outside the bounds was clipped to them, and cost "
            "one evaluation."
        )


def grouping_sentence(group: ProblemGroup, advice: bool = True) -> str | None:
    """Says which problems the tests count as one, if any."""
    if len(group.ranking.rivals) < 2 or not group.counted_once:
        return None
    families = listed(list(dict.fromkeys(each[0].record.family for each in group.counted_once)))
    counts = f"these {len(group.problems)} problems as {len(group.clusters.related)}"
    if group.independent_seeds:
        return f"The test across problems counts {counts}: in {families}, some share a line."
    return (
        f"The tests count {counts}: within {families}, runs with one seed share their luck."
        + " To prevent that, set independent_seeds = true in the config." * advice
    )


def early_clause(group: ProblemGroup) -> str | None:
    """As in "short used only 10 % of its budget"."""
    if not (early := group.ended_early):
        return None
    ends = dict.fromkeys(significant(100 * pick(early.values())) for pick in (min, max))
    shares = " to ".join(each.removesuffix(".0") for each in ends)
    return f"{listed(list(early))} used only {shares} % of the budget"


def name_of_test(ranking: Ranking, across: bool = False) -> str:
    if across:
        return "Wilcoxon's signed-rank test"
    return "van Elteren's test" if ranking.strata > 1 else "the Wilcoxon rank-sum test"


def _scope(board: Board, group: ProblemGroup) -> str:
    """As in "these 16 one-objective problems"."""
    mixed = len({each.objectives for each in board.results.problems}) > 1
    kind = f"{KINDS[group.objectives]} " if mixed else ""
    count = len(group.problems)
    where = f"these {count} {kind}problems" if count > 1 else group.problems[0].name
    if group.problems[0].reference.indicator == IGD_PLUS:
        where += " by IGD+"
    if board.is_cut and group.ranking.comparable:
        where += f", after {board.results.budget:,} of {board.paced_for:,} evaluations"
    return where


def _ordinal(number: int) -> str:
    ending = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10)
    return f"{number}{ending or 'th'}"


def _sentences(board: Board, group: ProblemGroup, own: Standing | None) -> list[str]:
    """One or two. The first can stand alone."""
    ranking, where = group.ranking, _scope(board, group)
    if not any(problem.best for problem in group.problems):
        return [f"There is no winner on {where}: every run failed or ended infeasible."]
    place = f"{_leaders(ranking)} on {where}"
    if own:
        place = (
            f"{own.algorithm} ranks {_ordinal(own.position)} of {len(ranking.rivals)} on {where}"
        )
    if len(ranking.rivals) == 1:
        parts = [f"Only {ranking.rivals[0]} ran on {where}, so it has no rival there"]
    elif not ranking.comparable:
        parts = _unequal_budgets(board)
    elif not ranking.enough_seeds:
        parts = [f"{place}, but {_too_few_seeds(ranking)}"]
    elif own:
        parts = list(_standing(own, group, place))
    else:
        parts = list(_winner(group, where) if ranking.winner_claim else _no_winner(ranking, where))
    if early := early_clause(group):
        parts[0] += f"; note that {early}"
    return [f"{each}." for each in parts]


def _unequal_budgets(board: Board) -> list[str]:
    budget = board.results.budget
    return [
        f"No verdict: some runs were paced for {board.paced_for:,} evaluations and are cut at "
        f"{budget:,}, which is unfair to them",
        f"To run the rivals with a budget of {budget:,} too, use `metarail rank --budget "
        f"{budget}`, or add them to your config",
    ]


def _winner(group: ProblemGroup, where: str) -> Iterator[str]:
    ranking = group.ranking
    leader, *others = ranking.rivals
    beaten = others[0] if len(others) == 1 else f"each of the other {len(others)} algorithms"
    if ranking.winner_claim == "across-problems":
        p = p_value(ranking.p_across[0, 1:].max(initial=_LEAST_P))
        yield f"{leader} is better {ACROSS}: it beats {beaten} on {where} (p at most {p})"
        if weakest := _weakest(group, leader):
            yield f"It is {weakest}"
        return
    p = p_value(ranking.p[0, 1:].max(initial=_LEAST_P))
    yield f"{leader} is better on {where}: it beats {beaten} (p at most {p})"
    if ranking.enough_problems:
        tied = listed(ranking.tied_with(leader, across=True))
        yield f"{ACROSS.capitalize()}, it is not shown to be better than {tied}"
    else:
        needed = f"{ranking.problems_needed} {'unrelated ' * bool(group.counted_once)}problems"
        yield f"To show that it is better {ACROSS}, you need at least {needed}"


def _no_winner(ranking: Ranking, where: str) -> Iterator[str]:
    leader = ranking.rivals[0]
    if above := [each for each in ranking.rivals if ranking.claim(each, leader)]:
        loss = f"{leader} loses to {listed(above)}"
        yield f"No single winner on {where}: {_leaders(ranking)}, but {loss}"
        return
    tied = ranking.tied_with(leader)
    first = "ranks first but " if ranking.mean_ranks[0] < ranking.mean_ranks[1] else ""
    closest = p_value(ranking.p[0, ranking.among(tied)].min())
    yield (
        f"No single winner on {where}: {leader} {first}is tied with {listed(tied)} "
        f"(p {'=' if len(tied) == 1 or closest == '1' else 'at least'} {closest})"
    )
    here, across = int(ranking.beats[0].sum()), int(ranking.beats_across[0].sum())
    rest = f"the other {here}" if here > 1 else ranking.rivals[int(ranking.beats[0].argmax())]
    if here and across == here:
        yield f"It is better than {rest} {ACROSS}"
    elif across:
        yield f"It is better than {rest} here, and than {across} of them {ACROSS}"
    elif here:
        yield f"It is better than {rest} here; other problems may differ"


def _standing(own: Standing, group: ProblemGroup, place: str) -> Iterator[str]:
    wins = own.better_across_problems + own.better_on_these_problems
    losses = own.worse_across_problems + own.worse_on_these_problems
    yield f"{place}: it {_record(wins, own.tied, losses)}"
    across = _record(own.better_across_problems, [], own.worse_across_problems)
    if not (own.better_on_these_problems or own.worse_on_these_problems):
        reach = f"That holds {ACROSS} too" if across else "More seeds may separate them"
    else:
        reach = f"{ACROSS.capitalize()} it {across}" if across else "Other problems may differ"
    weakest = _weakest(group, own.algorithm)
    yield f"{reach}; it is {weakest}" if weakest else reach


def _record(wins: list[str], ties: list[str], losses: list[str]) -> str:
    """As in "beats 9 rivals, is tied with pso and loses to 3". The table names them all."""
    clauses, noun = [], " rivals"
    for verb, names in (("beats", wins), ("is tied with", ties), ("loses to", losses)):
        if len(names) > 1:
            clauses.append(f"{verb} {len(names)}{noun}")
            noun = ""
        elif names:
            clauses.append(f"{verb} {names[0]}")
    return listed(clauses)


def _weakest(group: ProblemGroup, label: str) -> str | None:
    if (family := group.weakest_family(label)) is None:
        return None
    own, least = family.shown_gap(label), min(map(family.shown_gap, family.least_gaps))
    if math.isinf(own):
        return f"weakest in {family.name}, where most of its runs have no answer"
    return f"weakest in {family.name}, with a gap of {gap_text(own)} % against {gap_text(least)} %"


def _leaders(ranking: Ranking) -> str:
    first = [each for each in ranking.rivals if ranking.position(each) == 1]
    return f"{listed(first)} {'has' if len(first) == 1 else 'share'} the best mean rank"


def _too_few_seeds(ranking: Ranking) -> str:
    return (
        f"{counted(ranking.seeds, 'seed')} {'is' if ranking.seeds == 1 else 'are'} too few to test "
        f"a winner among {len(ranking.rivals)} algorithms: you need {ranking.seeds_needed} or more"
    )


def _beaten_references(board: Board) -> Iterator[str]:
    for problem in board.problems:
        if by_label := problem.dominated_points:
            points = [any(each) for each in zip(*by_label.values(), strict=True)]
            yield (
                f"New best: runs of {listed(list(by_label))} dominate {sum(points)} of the "
                f"{len(points)} points of the best-known front of {problem.name}."
            )
        if (best := problem.record_run) is None:
            continue
        reference = problem.reference
        margin = significant(-best.gap * 100) + " %" if reference.relative else f"{-best.gap:.3g}"
        finding = (
            f"{best.run.algorithm} with seed {best.run.seed} beats the {reference.kind} reference "
            f"of {problem.name} by {margin}: {best.value:.8g} against {reference.value:.8g}."
        )
        if reference.kind == "exact":
            yield f"{finding} That should be impossible: check the reference and its accuracy."
        else:
            yield f"New best: {finding}"


def _missing_runs(board: Board) -> Iterator[str]:
    if len(board.runs) < board.planned_runs:
        yield (
            f"Incomplete: {len(board.runs):,} of the {board.planned_runs:,} runs that these "
            "problems, algorithms and seeds call for are stored."
        )
    if failed := sum(run.status != "ok" for run in board.runs):
        yield f"{counted(failed, 'run')} of {len(board.runs):,} failed; failed runs rank last."
    if left := board.unranked:
        yield f"Left out of the overall ranking, as some algorithms lack runs: {listed(left)}."
