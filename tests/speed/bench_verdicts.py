"""How often each claim of a verdict is false, and how often a real lead is found, on real runs.

One pool of short runs of `pso` is computed once, and kept in `results/verdicts-pool`. A trial deals
the pool's seeds out to copies of that algorithm, which therefore differ only in their random
numbers. The figures in docs/verdicts.md come from here.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

import metarail
from metarail.analysis import baselines
from metarail.analysis.board import build_board
from metarail.analysis.dependence import clusters_of
from metarail.analysis.ranking import rank
from metarail.analysis.statistics import Sample, head_to_head
from metarail.core.problems.indicators import gaps_at
from metarail.experiment.config import read_config
from tests.conftest import ROOT
from tests.speed.timing import Row

BUDGET, SHORTER_BUDGET = 400, 250
# By chance, a small pool's seeds are correlated between problems. That matters most for the suite,
# whose twelve instances count apart although they share their seeds.
POOL_SEEDS = {"suite": 750, "copies": 150, "lines": 150, "families": 150}
SEEDS, TRIALS, TRIALS_OF_POWER = (2, 3, 5, 10), 1000, 300
SECTION = {"family": "section", "train": "contest-2015", "form": "multi-phase", "phases": 4}
PROBLEMS = {
    "suite": [
        f"suite/{family}-{k}"
        for family in ("section", "allocation", "delay")
        for k in (1, 3, 6, 10)
    ],
    "copies": [
        SECTION | {"line": "yizhuang", "from": "A6", "to": "A7", "time": 105 + k} for k in range(12)
    ],
    "lines": [SECTION | {"line": f"generated-2-{k}", "slack": 0.15} for k in range(1, 13)],
    "families": read_config("quick").settings.problems,
}


class Case(NamedTuple):
    """`change` takes the gaps by problem and seed, and gives the first copy's and the others'."""

    problems: str
    independent_seeds: bool = False
    copies: int = 2
    count: int = 12
    change: object = None
    is_limit: bool = False


def three_values(gaps):
    """Seven runs in ten are tied for the best."""
    return [np.digitize(places(gaps), (0.2, 0.4))] * 2


def half_infeasible(gaps):
    return [np.where(places(gaps) > 0, np.inf, gaps)] * 2


def one_steady(gaps):
    """The first copy's runs lie a hundred times nearer to the median, so its A12 stays 0.5."""
    return [places(gaps), 100 * places(gaps)]


def places(gaps):
    """Each run's place among those of its problem, evenly from -0.5 to 0.5."""
    return gaps.argsort().argsort() / (gaps.shape[1] - 1) - 0.5


CASES = {
    "12 suite instances": Case("suite"),
    "12 near copies": Case("copies"),
    "12 lines": Case("lines"),
    "12 near copies, independent seeds": Case("copies", independent_seeds=True),
    "12 lines, independent seeds": Case("lines", independent_seeds=True),
    "6 families, as in quick": Case("families", count=6),
    "12 suite instances, 6 copies": Case("suite", copies=6),
    "12 suite instances, three values": Case("suite", change=three_values),
    "12 suite instances, half infeasible": Case("suite", change=half_infeasible),
    "12 suite instances, spreads 1 to 100": Case("suite", change=one_steady, is_limit=True),
    "1 problem, spreads 1 to 100": Case("suite", count=1, change=one_steady, is_limit=True),
}
CASES_OF_POWER = ("12 suite instances", "12 lines", "12 lines, independent seeds")


def pools():
    """By set of problems: their records, their tolerances, and the gaps at the two budgets."""
    config = {"algorithms": ["pso"], "budget": BUDGET}
    moments, found = np.array([BUDGET, SHORTER_BUDGET]), {}
    for name, problems in PROBLEMS.items():
        folder = ROOT / "results" / "verdicts-pool" / name
        keys = {"problems": problems, "seeds": POOL_SEEDS[name]}
        board = build_board(metarail.run(config | keys, folder, jobs=1))
        gaps = [
            [gaps_at(run.evaluations, run.gaps, moments) for run in each.runs["pso"]]
            for each in board.problems
        ]
        tolerances = [each.reference.accuracy for each in board.problems]
        found[name] = board.results.problems, tolerances, np.array(gaps)
    return found


def ranked(gaps, tolerances, clusters):
    seeds = np.arange(gaps.shape[2])
    problems = [
        head_to_head({str(copy): Sample(seeds, own) for copy, own in enumerate(each)}, tolerance)
        for each, tolerance in zip(gaps, tolerances, strict=True)
    ]
    return rank(problems, clusters=clusters)


def claim_counts(case, pool, seeds, trials, has_lead=False):
    """The trials with each claim. With a lead, the second copy stops sooner, and must lose."""
    records, tolerances, both = (each[: case.count] for each in pool)
    full, shorter = both.transpose(2, 0, 1)
    sides = np.array(case.change(full) if case.change else [full, shorter if has_lead else full])
    side = (np.arange(case.copies) > 0).astype(int)[:, None]
    clusters = clusters_of(records, case.independent_seeds)
    rng, counts, rows = np.random.default_rng(seeds), np.zeros(2, int), np.arange(case.count)
    for _ in range(trials):
        draws = case.count if case.independent_seeds else 1
        dealt = rng.random((draws, full.shape[1])).argsort()[:, : case.copies * seeds]
        dealt = dealt.reshape(draws, case.copies, seeds)
        gaps = sides[side, rows[:, None, None], dealt].astype(float)
        ranking = ranked(gaps, tolerances, clusters)
        winners = ranking.rivals.index("0") if has_lead else slice(None)
        counts += [ranking.beats[winners].any(), ranking.beats_across[winners].any()]
    return counts


def shares(counts, trials):
    return ", ".join(
        f"{100 * here / trials:.1f}/{100 * across / trials:.1f}" for here, across in counts
    )


def ties_of_a_clear_winner(seeds, trials=20):
    """Among the 14 baselines on 20 of their problems, with the first made to win every run."""
    problems = build_board(baselines.shipped()).problems
    pool = np.array([[[m.gap for m in runs] for runs in each.runs.values()] for each in problems])
    rng, ties = np.random.default_rng(0), 0
    for size in np.repeat(seeds, trials):
        gaps = rng.choice(rng.choice(pool, 20, replace=False), size, axis=2)
        gaps[:, 0] = -1 - rng.random((20, size))
        ties += ranked(gaps, [0] * 20, None).winner_claim != "across-problems"
    return ties, len(seeds) * trials


def measure():
    found = pools()
    yield Row(f"% of trials, on these problems/across problems, with {SEEDS} seeds", "")
    for name, case in CASES.items():
        counts = np.array([claim_counts(case, found[case.problems], n, TRIALS) for n in SEEDS])
        met = bool(counts.max() <= stats.binom.ppf(0.99, TRIALS, 0.05))
        target = () if case.is_limit else ("about 5 %", met)
        yield Row(f"false claims: {name}", shares(counts, TRIALS), *target)
    for name in CASES_OF_POWER:
        case, trials = CASES[name], TRIALS_OF_POWER
        counts = [claim_counts(case, found[case.problems], n, trials, True) for n in SEEDS]
        yield Row(f"power: {name}", shares(counts, trials))
    ties, trials = ties_of_a_clear_winner((1, *SEEDS))
    yield Row("ties of one that wins every run", f"{ties} of {trials}", "none", not ties)
