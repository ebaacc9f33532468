from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from metarail.analysis.ranking import Contest, Sample, generality, rank
from metarail.analysis.statistics import stratified_test


def contests(gaps, tolerance=0.0):
    """From an array by problem, rival and seed."""
    return [
        Contest({f"r{i}": Sample(np.arange(len(g)), g) for i, g in enumerate(problem)}, tolerance)
        for problem in np.asarray(gaps, dtype=float)
    ]


def test_one_problem_is_mann_whitney_under_holm():
    gaps = np.random.default_rng(0).normal([[3], [0], [1]], 1, (3, 12))
    ranking = rank(contests([gaps]))
    assert ranking.rivals == ("r1", "r2", "r0")
    raw = [stats.mannwhitneyu(a, b, method="exact").pvalue for a, b in combinations(gaps, 2)]
    expected = np.maximum.accumulate(np.sort(raw) * [3, 2, 1])
    assert np.sort(ranking.p[np.triu_indices(3, 1)]) == pytest.approx(expected)


def test_several_problems_match_scipys_permutation_of_whole_seeds():
    gaps = np.random.default_rng(1).normal([[0], [0.6]], 1, (4, 2, 6))
    by_seed = stats.rankdata(gaps.reshape(4, 12), axis=1).sum(axis=0)
    expected = stats.permutation_test((by_seed[:6], by_seed[6:]), lambda a, b: a.sum() - b.sum())
    assert rank(contests(gaps)).p[0, 1] == pytest.approx(expected.pvalue)


def test_mean_rank_is_the_mean_over_every_draw_of_one_run_each():
    gaps = np.random.default_rng(2).integers(0, 5, (2, 3, 4)).astype(float)
    gaps[0, 1, :2] = np.inf
    draws = [np.stack(np.meshgrid(*problem)).reshape(3, -1) for problem in gaps]
    expected = stats.rankdata(np.hstack(draws), axis=0).mean(axis=1)
    ranking = rank(contests(gaps))
    assert ranking.mean_ranks[ranking.among(["r0", "r1", "r2"])] == pytest.approx(expected)


def test_rivals_that_cannot_be_separated_share_a_place():
    runs = np.arange(10.0)
    ranking = rank(contests([[runs, runs + 0.5, runs + 100]]))
    assert [ranking.place(each) for each in ranking.rivals] == [1, 1, 3]
    assert (ranking.tied_with("r0"), ranking.tied_with("r2")) == (["r1"], [])


def test_generality_is_friedman_and_wilcoxon_over_problems():
    gaps = np.random.default_rng(3).normal([[0], [1], [2]], 1, (9, 3, 1))
    overall, each = rank(contests(gaps)), [rank([one]) for one in contests(gaps)]
    found = generality(overall, each)
    assert found.friedman == pytest.approx(tuple(stats.friedmanchisquare(*gaps[:, :, 0].T)))
    # With one run a problem every A12 is 0 or 1, and Wilcoxon's test is the sign test.
    wins = [int((a < b).sum()) for a, b in combinations(gaps[:, :, 0].T, 2)]
    assert found.p.min() == pytest.approx(3 * min(stats.binomtest(w, 9).pvalue for w in wins))
    assert generality(overall, each[:2]) is None


def independent(rng, shape):
    return rng.exponential(size=shape)


def alike_across_problems(rng, shape):
    """A seed that is lucky on one problem is lucky on all, as it is on near copies."""
    return rng.exponential(size=shape[1:]) + 0.1 * rng.exponential(size=shape)


def tied_and_failing(rng, shape):
    return rng.choice([0, 0.04, 0.08, 1, np.inf], shape)


@pytest.mark.parametrize("draw", [independent, alike_across_problems, tied_and_failing])
@pytest.mark.parametrize("shape", [(5, 2, 10), (1, 2, 4), (3, 2, 30), (2, 3, 8)])
def test_copies_of_one_algorithm_are_separated_no_more_often_than_the_level(draw, shape):
    rng, trials = np.random.default_rng(0), 600
    alarms = sum(rank(contests(draw(rng, shape), 0.05)).beats.any() for _ in range(trials))
    assert alarms <= stats.binom.ppf(0.999, trials, 0.05)


def test_a_real_lead_is_found_with_few_problems():
    rng, shift = np.random.default_rng(0), np.array([0, 1, 1, 1, 1, 1])[:, None]
    found = [rank(contests(rng.normal(shift, 1, (5, 6, 10)))).beats[0, 1:].all() for _ in range(50)]
    assert np.mean(found) > 0.5


def uneven(rng, sizes, shift=0.0):
    """A problem for each two numbers of seeds."""
    return [
        Contest(
            {
                "a": Sample(np.arange(a), rng.normal(size=a)),
                "b": Sample(np.arange(b), rng.normal(shift, size=b)),
            },
            0.0,
        )
        for a, b in sizes
    ]


def test_extra_seeds_on_one_problem_change_no_p():
    found = uneven(np.random.default_rng(0), [(10, 10)] * 20 + [(10, 50)], 0.3)
    common = [[each.gaps[:10] for each in one.samples.values()] for one in found]
    assert rank(found).p[0, 1] == pytest.approx(rank(contests(common)).p[0, 1])
    assert rank(found).beats[0, 1]


@pytest.mark.parametrize("sizes", [[(6, 6)] * 4 + [(6, 60)], [(3, 3), (8, 9)], [(5, 5), (30, 30)]])
def test_uneven_seeds_keep_the_level_and_find_a_lead(sizes):
    rng, trials = np.random.default_rng(0), 400
    alarms = sum(rank(uneven(rng, sizes)).beats.any() for _ in range(trials))
    assert alarms <= stats.binom.ppf(0.999, trials, 0.05)
    assert rank(uneven(rng, sizes, 3.0)).beats[0, 1]


def test_the_stratified_test_counts_every_choice_within_groups():
    one, other, unmixed = np.array([9, 4, -3, 4, 0]), np.array([7, -2, 1, -8]), np.array([50, 60])
    sums = np.array([sum(a + b) for a in combinations(one, 2) for b in combinations(other, 1)])
    lead = 9 + 4 + 7 - sums.mean()
    p = np.mean(abs(sums - sums.mean()) >= lead - 1e-9)
    assert stratified_test([(one, 2), (other, 1), (unmixed, 2)]) == pytest.approx((lead, p))
