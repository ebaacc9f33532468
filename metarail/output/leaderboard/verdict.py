"""Says who won, which claim the runs support, and what to know before trusting the ranks."""

from collections.abc import Iterator

from metarail.analysis.board import Board
from metarail.analysis.groups import FEWEST_PROBLEMS, ProblemGroup, Standing, standing
from metarail.analysis.ranking import Ranking
from metarail.analysis.statistics import LEVEL
from metarail.core.words import counted, listed, p_value, significant

KINDS = {1: "one-objective", 2: "two-objective"}
ACROSS = "across problems like these"
_LEAST_P = 1e-6  # The tests approximate, and smaller figures would claim too much.


def verdicts(board: Board) -> list[str]:
    """A paragraph for the one-objective problems, one for the two-objective ones, and the focus."""
    return [" ".join(each) for each in verdict_sentences(board)]


def verdict_sentences(board: Board) -> list[list[str]]:
    """The same paragraphs by sentence. The first sentence of each is its summary."""
    if not board.runs:
        return [["There are no runs to rank."]]
    if not board.overall:
        return [["There is no winner, as no problem has runs of every algorithm."]]
    paragraphs = [list(_verdict(board, group)) for group in board.overall]
    for group in board.overall:
        if (own := board.standing(group)) and _has_answers(group):
            paragraphs.append(list(_standing(own, group, scope(board, group))))
    return paragraphs


def verdict(board: Board, group: ProblemGroup) -> str:
    return " ".join(_verdict(board, group))


def notices(board: Board) -> list[str]:
    """What a reader must know before trusting the ranks."""
    return [*_beaten_references(board), *_missing_runs(board)]


def friedman_sentence(group: ProblemGroup) -> str:
    if (friedman := group.friedman) is None:
        return f"A Friedman test needs {FEWEST_PROBLEMS} problems or more."
    reading = (
        "some algorithms rank consistently above others"
        if friedman.p <= LEVEL
        else "no evidence that the order holds beyond these problems"
    )
    return (
        f"Friedman test over {counted(len(group.problems), 'problem')}: chi-squared = "
        f"{friedman.statistic:.1f}, p = {p_value(friedman.p)}; {reading}."
    )


def scope(board: Board, group: ProblemGroup) -> str:
    """As in "these 16 one-objective problems"."""
    if len(group.problems) == 1:
        return group.problems[0].name
    mixed = len({each.objectives for each in board.results.problems}) > 1
    kind = f"{KINDS[group.objectives]} " if mixed else ""
    return f"these {len(group.problems)} {kind}problems"


def ordinal(number: int) -> str:
    ending = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10)
    return f"{number}{ending or 'th'}"


def _has_answers(group: ProblemGroup) -> bool:
    return any(problem.best for problem in group.problems)


def _verdict(board: Board, group: ProblemGroup) -> Iterator[str]:
    ranking, where = group.ranking, scope(board, group)
    leader, *others = ranking.rivals
    beaten = others[0] if len(others) == 1 else f"each of the other {len(others)} algorithms"
    if not _has_answers(group):
        yield f"There is no winner on {where}: every run failed or ended infeasible."
    elif not others:
        yield f"Only {leader} ran on {where}, so it has no rival there."
    elif not ranking.enough_seeds:
        yield f"{_leaders(ranking)} on {where}, but {_too_few_seeds(ranking)}."
    elif ranking.winner_claim == "across-problems":
        p = p_value(ranking.p_across[0, 1:].max(initial=_LEAST_P))
        yield f"{leader} is better {ACROSS}: it beats {beaten} on {where} (p at most {p})."
        yield "Expect it to lead on new problems from the same mix of families too."
        if weakest := standing(group, leader).weakest_family:
            place = ordinal(weakest.position)
            yield f"It does not lead in every family: in {weakest.family} its mean rank is {place}."
    elif ranking.winner_claim:
        p = p_value(ranking.p[0, 1:].max(initial=_LEAST_P))
        yield f"{leader} is better on {where}: it beats {beaten} (p at most {p})."
        if ranking.enough_problems:
            tied = listed(ranking.tied_with(leader, across=True))
            yield f"{ACROSS.capitalize()}, it is not shown to be better than {tied}."
        else:
            yield _too_few_problems(ranking)
    else:
        yield from _no_winner(ranking, where)


def _no_winner(ranking: Ranking, where: str) -> Iterator[str]:
    leader = ranking.rivals[0]
    if above := [each for each in ranking.rivals if ranking.claim(each, leader)]:
        loss = f"{leader} loses to {listed(above)}"
        yield f"No single winner on {where}: {_leaders(ranking)}, but {loss}."
        return
    tied = ranking.tied_with(leader)
    first = "ranks first but " if ranking.mean_ranks[0] < ranking.mean_ranks[1] else ""
    closest = p_value(ranking.p[0, ranking.among(tied)].min())
    yield (
        f"No single winner on {where}: {leader} {first}is tied with {listed(tied)} "
        f"(p {'=' if len(tied) == 1 or closest == '1' else 'at least'} {closest})."
    )
    here, across = int(ranking.beats[0].sum()), int(ranking.beats_across[0].sum())
    rest = f"the other {here}" if here > 1 else ranking.rivals[int(ranking.beats[0].argmax())]
    if here and across == here:
        yield f"It is better than {rest} {ACROSS}."
    elif across:
        yield f"It is better than {rest} on these problems."
        yield f"{ACROSS.capitalize()}, it is better than {across} of them."
    elif here:
        yield f"It is better than {rest} on {_here(ranking)}; other problems may differ."


def _standing(own: Standing, group: ProblemGroup, where: str) -> Iterator[str]:
    ranking = group.ranking
    yield f"{own.algorithm} ranks {ordinal(own.position)} of {len(ranking.rivals)} on {where}."
    for sense, better, worse in (
        (ACROSS.capitalize(), own.better_across_problems, own.worse_across_problems),
        (
            f"On {_here(ranking)} (other problems may differ)",
            own.better_on_these_problems,
            own.worse_on_these_problems,
        ),
    ):
        sides = (("better", better), ("worse", worse))
        if claims := [f"{word} than {listed(names)}" for word, names in sides if names]:
            yield f"{sense}, it is {'; and '.join(claims)}."
    if own.tied and ranking.enough_seeds:
        yield f"It is tied with {listed(own.tied)}."
    if weakest := own.weakest_family:
        if group.has_families:
            yield f"By family, it is {_places(own)}."
        yield f"It is weakest in {weakest.family}, where it is {ordinal(weakest.position)}."
    elif group.has_families:
        yield f"It is {ordinal(own.families[0].position)} in every family."


def _places(own: Standing) -> str:
    """As in "1st in section and delay, 3rd in headway"."""
    families: dict[int, list[str]] = {}
    for each in sorted(own.families, key=lambda each: each.position):
        families.setdefault(each.position, []).append(each.family)
    return ", ".join(f"{ordinal(place)} in {listed(names)}" for place, names in families.items())


def _here(ranking: Ranking) -> str:
    return "this problem" if ranking.problems == 1 else "these problems"


def _leaders(ranking: Ranking) -> str:
    first = [each for each in ranking.rivals if ranking.position(each) == 1]
    return f"{listed(first)} {'has' if len(first) == 1 else 'share'} the best mean rank"


def _too_few_seeds(ranking: Ranking) -> str:
    return (
        f"{counted(ranking.seeds, 'seed')} {'is' if ranking.seeds == 1 else 'are'} too few to test "
        f"a winner among {len(ranking.rivals)} algorithms: you need {ranking.seeds_needed} or more"
    )


def _too_few_problems(ranking: Ranking) -> str:
    return (
        f"To show that it is better {ACROSS}, you need at least {ranking.problems_needed} problems."
    )


def _beaten_references(board: Board) -> Iterator[str]:
    for problem in board.problems:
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
