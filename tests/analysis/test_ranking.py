from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from metarail.analysis import statistics
from metarail.analysis.ranking import rank, seeds_needed
from metarail.analysis.statistics import Sample, head_to_head
from tests.analysis.simulated import World, claim_shares


def problems(gaps, tolerance=0.0):
    """From gaps by problem, algorithm and seed."""
    return [
        head_to_head(
            {f"r{i}": Sample(np.arange(len(g)), np.array(g, float)) for i, g in enumerate(problem)},
            tolerance,
        )
        for problem in gaps
    ]


def within_the_level(share, trials):
    return share * trials <= stats.binom.ppf(0.999, trials, 0.05)


def test_one_problem_is_the_unpaired_test_under_holm():
    gaps = np.random.default_rng(0).normal([[3], [0], [1]], 1, (3, 30))
    ranking = rank(problems([gaps]))
    assert ranking.rivals == ("r1", "r2", "r0")
    raw = [statistics.unpaired_test(a, b) for a, b in combinations(gaps, 2)]
    upper = np.triu_indices(3, 1)
    assert np.sort(ranking.p_alone[upper]) == pytest.approx(np.sort(raw))
    assert np.sort(ranking.p[upper]) == pytest.approx(np.sort(statistics.holm(raw)))


def test_copies_of_one_problem_add_no_evidence():
    gaps = np.random.default_rng(1).normal([[0], [0.5]], 1, (2, 40))
    once, copied = (rank(problems([gaps] * copies)) for copies in (1, 20))
    assert once.p[0, 1] <= copied.p[0, 1] <= copied.p_across[0, 1] < 2 * once.p[0, 1]


def test_mean_rank_is_the_mean_over_every_draw_of_one_run_each():
    gaps = np.random.default_rng(2).integers(0, 5, (2, 3, 4)).astype(float)
    gaps[0, 1, :2] = np.inf
    draws = [np.stack(np.meshgrid(*problem)).reshape(3, -1) for problem in gaps]
    expected = stats.rankdata(np.hstack(draws), axis=0).mean(axis=1)
    ranking = rank(problems(gaps))
    assert ranking.mean_ranks[ranking.among(["r0", "r1", "r2"])] == pytest.approx(expected)


def test_rivals_that_cannot_be_separated_share_a_place():
    runs = np.arange(10.0)
    ranking = rank(problems([[runs, runs + 0.5, runs + 100]]))
    assert [ranking.place(each) for each in ranking.rivals] == [1, 1, 3]
    assert [ranking.position(each) for each in ranking.rivals] == [1, 2, 3]
    assert (ranking.tied_with("r0"), ranking.tied_with("r2")) == (["r1"], [])


def test_with_one_seed_both_claims_are_the_sign_test():
    gaps = np.random.default_rng(3).normal([[0], [1], [3]], 1, (18, 3, 1))
    wins = [int((a < b).sum()) for a, b in combinations(gaps[:, :, 0].T, 2)]
    raw = [stats.binomtest(each, 18).pvalue for each in wins]
    for focus, asked in ((None, raw), ("r0", raw[:2])):
        ranking = rank(problems(gaps), focus)
        assert ranking.p[0, 2] == ranking.p_across[0, 2] == pytest.approx(statistics.holm(asked)[1])


@pytest.mark.parametrize(("algorithms", "count"), [(2, 1), (6, 1), (14, 1), (6, 5), (14, 12)])
def test_the_seeds_needed_are_the_fewest_that_can_give_a_winner(algorithms, count):
    def winner(seeds):
        # Each seed is the best on some problem, so that none is lucky.
        gaps = (np.arange(count)[:, None, None] + np.arange(seeds)) % seeds / seeds
        return rank(problems(gaps + np.arange(algorithms)[:, None])).winner_claim

    needed = seeds_needed(algorithms, count, algorithms * (algorithms - 1) // 2)
    assert winner(needed)
    assert needed == 1 or not winner(needed - 1)


@pytest.mark.parametrize(
    "world",
    [
        World(2, 1, (10, 10), spreads=(1, 100)),
        World(6, 1, (30, 10), spreads=(1, 100)),
        World(2, 4, (20, 3), spreads=(1, 100)),
        World(3, 6, (5, 5), spreads=(1, 10), luck=0.5),
        World(2, 6, (5, 8), interaction=1, balanced=True),
        World(4, 12, (1, 5), spreads=(100, 1), focus=True),
    ],
    ids=str,
)
def test_equal_algorithms_are_rarely_said_to_differ_in_either_sense(world):
    assert within_the_level(max(claim_shares(world, 300)), 300)


def test_luck_in_the_choice_of_problems_gives_only_the_weaker_claim():
    here, across = claim_shares(World(2, 8, (15, 10), (1, 2), interaction=1.5), 300)
    assert here > 0.3
    assert within_the_level(across, 300)


def test_a_few_small_wins_do_not_rule_out_a_rare_large_loss():
    runs = np.arange(100.0)
    rng = np.random.default_rng(0)
    ranking = rank(
        problems([[rng.permutation(runs), rng.permutation(runs) + 10] for _ in range(8)])
    )
    assert ranking.winner_claim == "these-problems"


def test_ties_and_failures_keep_the_level():
    gaps = np.random.default_rng(0).choice([0, 0.04, 0.08, 1, np.inf], (300, 3, 3, 8))
    assert within_the_level(np.mean([rank(problems(g, 0.05)).beats.any() for g in gaps]), 300)


def test_seeds_that_differ_between_problems_keep_the_level_and_find_a_lead():
    rng = np.random.default_rng(0)

    def separated(shift):
        sizes = [(3, 3), (8, 9), (6, 60)]
        gaps = [[rng.normal(size=a), rng.normal(shift, size=b)] for a, b in sizes]
        return rank(problems(gaps)).beats.any()

    assert within_the_level(np.mean([separated(0) for _ in range(300)]), 300)
    assert separated(3)


def test_a_real_lead_is_found():
    assert claim_shares(World(6, 5, (10, 10), lead=1), 20)[0] > 0.5
    assert min(claim_shares(World(14, 72, (5, 5), interaction=1, lead=1.5), 5)) > 0.5
