import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from metarail.analysis import statistics
from metarail.analysis.statistics import Sample

INF = np.inf


def a12_and_p(first, second, tolerance=0.0):
    samples = {
        "a": Sample(np.arange(len(first)), first),
        "b": Sample(np.arange(len(second)), second),
    }
    pair = statistics.head_to_head(samples, tolerance)
    return 0.5 + pair.lead[0, 1], statistics.rank_sum_test([pair])[1][0, 1]


@pytest.mark.parametrize("decimals", [9, 0])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 5), (5, 5), (8, 8), (9, 9), (8, 300), (60, 25)])
def test_one_problem_gets_scipys_rank_sum_test(m, n, decimals):
    rng = np.random.default_rng(m * n)
    for shift in (0, 0.5, -1, 2, 9):
        first, second = (rng.normal(*each).round(decimals) for each in ((0, 1, m), (shift, 1, n)))
        expected = stats.mannwhitneyu(second, first)
        a12 = expected.statistic / (m * n)
        assert a12_and_p(first, second) == pytest.approx((a12, expected.pvalue))


def test_van_elterens_test_by_the_textbooks_rank_sums():
    rng, excess, variance, strata = np.random.default_rng(0), 0, 0, []
    for m, n in [(5, 5), (3, 8), (10, 4), (1, 1)]:
        first, second = rng.integers(0, 5, m), rng.integers(1, 7, n)
        ranks, total = stats.rankdata(np.r_[first, second]), m + n
        excess += (ranks[m:].sum() - n * (total + 1) / 2) / (total + 1)
        variance += m * n / (12 * (total + 1)) * stats.tiecorrect(ranks)
        samples = {"a": Sample(np.arange(m), first), "b": Sample(np.arange(n), second)}
        strata.append(statistics.head_to_head(samples))
    lead, p = statistics.rank_sum_test(strata)
    assert lead[0, 1] == pytest.approx(excess)
    assert p[0, 1] == pytest.approx(2 * stats.norm.sf((excess - 0.5 / 15) / np.sqrt(variance)))


def test_the_signed_rank_test_is_exact_with_ties_and_zeros():
    differences = np.array([9.0, 4, -3, 4, 0, 7, -4, 1])
    expected = stats.wilcoxon(differences, method=stats.PermutationMethod())
    r_plus, r_minus, p = statistics.signed_rank_test(differences)
    assert (r_plus + r_minus, r_minus) == (28, expected.statistic)
    assert p == pytest.approx(expected.pvalue)
    assert statistics.signed_rank_test(np.zeros(2)) == (0, 0, 1)
    many = np.repeat([1.0, -1], [45, 27])
    sign_test = stats.binomtest(45, 72).pvalue
    assert statistics.signed_rank_test(many).p == pytest.approx(sign_test, 0.02)


@pytest.mark.parametrize(("count", "method"), [(6, "exact"), (25, "exact"), (80, "approx")])
def test_paired_test_is_scipys_wilcoxon(count, method):
    rng = np.random.default_rng(count)
    first, second = rng.normal(0, 1, count), rng.normal(0.5, 1, count)
    expected = stats.wilcoxon(first, second, method=method, correction=True).pvalue
    assert statistics.paired_test(first, second) == pytest.approx(expected)


def test_paired_test_drops_ties_and_counts_a_failure_as_the_largest_loss():
    assert statistics.paired_test([INF, 1, 5], [INF, 1, 5.01], tolerance=0.1) == 1
    # The signed ranks are -1, -2, -3 and +4: 14 of the 16 sign patterns sum as far from 0.
    assert statistics.paired_test([0, 0, 0, INF], [1, 2, 3, 0]) == pytest.approx(14 / 16)


def test_differences_within_the_tolerance_are_ties():
    first, second = np.linspace(0, 1e-5, 10), np.linspace(2e-5, 3e-5, 10)
    assert a12_and_p(first, second)[0] == 1
    assert a12_and_p(first, second, tolerance=1e-4) == (0.5, 1)
    assert statistics.ranks([3, 1, 1.05, INF, INF], 0.1).tolist() == [3, 1.5, 1.5, 4.5, 4.5]


@given(st.lists(st.integers(-9, 9).map(lambda n: n / 10) | st.just(INF), min_size=1))
def test_ranks_count_every_pair_once(values):
    expected = [sum((a + 0.1 < b) - (b + 0.1 < a) for b in values) for a in values]
    assert (len(values) + 1 - 2 * statistics.ranks(values, 0.1)).tolist() == expected


def test_holm_on_a_worked_example():
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm([0.6, 0.7]).tolist() == [1, 1]


def test_friedman_matches_scipy_with_ties():
    table = np.random.default_rng(0).integers(0, 4, (12, 5)) + np.arange(5) // 2
    assert statistics.friedman(table) == pytest.approx(tuple(stats.friedmanchisquare(*table.T)))


def test_friedman_on_a_worked_example():
    # Rank sums 5, 8 and 11: 12 / (4 * 3 * 4) * (25 + 64 + 121) - 3 * 4 * 4 = 4.5.
    table = [[1, 2, 3], [1, 2, 3], [1, 3, 2], [2, 1, 3]]
    assert statistics.friedman(table) == pytest.approx((4.5, np.exp(-4.5 / 2)))
    assert statistics.friedman([[1, 1, 1]] * 4) == (0, 1)


def test_friedman_of_two_rivals_is_the_sign_test():
    table = [[0, 1]] * 7 + [[1, 0]] + [[2, 2]]
    assert statistics.friedman(table).p == pytest.approx(stats.binomtest(7, 8).pvalue)


@pytest.mark.parametrize("count", [6, 10, 15, 31, 2000])
def test_median_interval_is_scipys(count):
    values = np.random.default_rng(count).exponential(size=count)
    expected = stats.quantile_test(values).confidence_interval(0.95)
    assert statistics.median_interval(values) == (expected.low, expected.high)


def test_five_values_give_no_interval():
    assert statistics.median_interval(range(5)) is None


def test_failures_stay_in_quantiles():
    assert statistics.median([1, 2, INF]) == 2
    assert statistics.median([1, 2, INF, INF]) == INF
    values = np.random.default_rng(0).normal(size=(10, 3))
    assert statistics.quantile(values, 0.25) == pytest.approx(np.quantile(values, 0.25, axis=0))
