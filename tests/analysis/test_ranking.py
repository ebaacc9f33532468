from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from metarail.analysis import statistics
from metarail.analysis.dependence import Clusters
from metarail.analysis.ranking import rank, seeds_needed
from metarail.analysis.statistics import Sample, head_to_head


def problems(gaps, tolerance=0.0):
    """From gaps by problem, algorithm and seed."""
    return [
        head_to_head(
            {f"r{i}": Sample(np.arange(len(g)), np.array(g, float)) for i, g in enumerate(problem)},
            tolerance,
        )
        for problem in gaps
    ]


def as_one(count):
    return Clusters([range(count)], [range(count)])


def within_the_level(share, trials):
    return share * trials <= stats.binom.ppf(0.999, trials, 0.05)


def test_one_problem_is_the_rank_sum_test_under_holm():
    gaps = np.random.default_rng(0).normal([[3], [0], [1]], 1, (3, 30))
    ranking = rank(problems([gaps]))
    assert ranking.rivals == ("r1", "r2", "r0")
    raw = [stats.mannwhitneyu(a, b).pvalue for a, b in combinations(gaps, 2)]
    upper = np.triu_indices(3, 1)
    assert np.sort(ranking.p_alone[upper]) == pytest.approx(np.sort(raw))
    assert np.sort(ranking.p[upper]) == pytest.approx(np.sort(statistics.holm(raw)))


def test_copies_of_one_problem_add_no_evidence():
    gaps = np.random.default_rng(1).normal([[0], [0.5]], 1, (2, 40))
    once, copied = (rank(problems([gaps] * n), clusters=as_one(n)) for n in (1, 20))
    assert once.p[0, 1] == pytest.approx(copied.p[0, 1])
    assert copied.p_across[0, 1] == 1 and not copied.enough_problems


def test_related_problems_get_the_rank_sum_test_of_each_seeds_mean_rank():
    gaps = np.random.default_rng(4).normal([[0], [0.3]], 1, (12, 2, 10))
    means = stats.rankdata(gaps.reshape(12, -1), axis=1).mean(axis=0).round(9)
    expected = stats.mannwhitneyu(means[:10], means[10:]).pvalue
    assert rank(problems(gaps), clusters=as_one(12)).p[0, 1] == pytest.approx(expected)


def test_no_claim_points_against_the_test_that_supports_it():
    # The first wins twelve related problems, and loses ten others.
    win = np.arange(20.0).reshape(2, 10)
    sets = [range(12), *([each] for each in range(12, 22))]
    ranking = rank(problems([win] * 12 + [win[::-1]] * 10), clusters=Clusters(sets, sets))
    assert ranking.rivals[0] == "r0" and not ranking.beats.any()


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


def test_with_one_seed_the_claim_across_problems_is_the_sign_test():
    gaps = np.random.default_rng(3).normal([[0], [1], [3]], 1, (18, 3, 1))
    wins = [int((a < b).sum()) for a, b in combinations(gaps[:, :, 0].T, 2)]
    raw = [stats.binomtest(each, 18).pvalue for each in wins]
    for focus, asked in ((None, raw), ("r0", raw[:2])):
        ranking = rank(problems(gaps), focus)
        assert ranking.p_wilcoxon[0, 2] == pytest.approx(statistics.holm(asked)[1])


@pytest.mark.parametrize(("algorithms", "count"), [(2, 1), (6, 1), (14, 1), (6, 5), (14, 12)])
def test_the_seeds_needed_are_the_fewest_that_can_give_a_winner(algorithms, count):
    def winner(seeds):
        gaps = np.arange(algorithms * seeds).reshape(algorithms, seeds)
        return rank(problems([gaps] * count)).winner_claim

    needed = seeds_needed(count, algorithms * (algorithms - 1) // 2)
    assert winner(needed)
    assert needed == 1 or not winner(needed - 1)


@pytest.mark.parametrize("seeds", [1, 2, 3, 5, 10])
def test_winning_every_run_on_20_problems_is_never_a_tie(seeds):
    # The losers' runs are in the same order on every problem, as if some seeds were lucky.
    gaps = np.tile(np.random.default_rng(seeds).random((14, seeds)), (20, 1, 1))
    gaps[:, 0] -= 1
    assert rank(problems(gaps)).winner_claim == "across-problems"


def test_luck_in_the_choice_of_problems_gives_only_the_weaker_claim():
    rng = np.random.default_rng(0)
    gaps = rng.normal(size=(200, 8, 2, 10)) + rng.normal(0, 1.5, (200, 8, 2, 1))
    rankings = [rank(problems(each)) for each in gaps]
    assert np.mean([each.beats.any() for each in rankings]) > 0.3
    assert within_the_level(np.mean([each.beats_across.any() for each in rankings]), 200)


def test_the_papers_tables_are_those_of_scipy_and_scikit_posthocs():
    import scikit_posthocs as posthocs

    gaps = np.random.default_rng(5).normal([[0], [0.2], [0.5], [1]], 1, (9, 4, 12))
    ranking = rank(problems(gaps), "r1")
    rows = sorted(ranking.wilcoxon_rows("r1"))
    for row, rival in zip(rows, (0, 2, 3), strict=True):
        wins = stats.mannwhitneyu(gaps[:, rival], gaps[:, 1], axis=1).statistic - 72
        exact = stats.PermutationMethod()
        assert row.r_plus == stats.wilcoxon(wins, alternative="greater", method="approx").statistic
        assert (
            row.r_minus == stats.wilcoxon(-wins, alternative="greater", method="approx").statistic
        )
        assert row.p == pytest.approx(stats.wilcoxon(wins, method=exact).pvalue)
    assert [row.holm_p for row in rows] == pytest.approx(statistics.holm([row.p for row in rows]))

    table = stats.rankdata(gaps.reshape(9, -1), axis=1).reshape(gaps.shape).mean(axis=2)
    assert ranking.friedman == pytest.approx(tuple(stats.friedmanchisquare(*table.T)))
    rows = sorted(ranking.friedman_rows("r1"))
    mean_ranks = stats.rankdata(table, axis=1).mean(axis=0)
    assert [row.mean_rank for row in rows] == pytest.approx(mean_ranks)
    assert rows.pop(1)[2:] == (None, None, None)
    expected = posthocs.posthoc_siegel_friedman(table).to_numpy()[1, [0, 2, 3]]
    assert [row.p for row in rows] == pytest.approx(expected)
    assert [row.holm_p for row in rows] == pytest.approx(statistics.holm(expected))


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
