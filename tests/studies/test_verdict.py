import math

import numpy as np
import pytest
from scipy.stats import wilcoxon

from metarail.core.problems.problem import Reference
from metarail.core.search.ledger import Trace
from metarail.experiment.results import ProblemRecord
from metarail.experiment.workers.job import RunResult
from metarail.studies.tuning.verdict import Judge, LossScale


def problem(name="p", value=1.0, accuracy=1e-6):
    return ProblemRecord(name, "toy", name, 1, 1, (), "", Reference(value, accuracy=accuracy))


def run(value, violation=0.0, status="ok"):
    trace = Trace(np.array([1]), np.array([[value]]), np.array([violation]))
    return RunResult(status, 1, trace, None, 0, 0)


def runs(gaps):
    return [run(1 + gap) for gap in gaps]


def validate(pairs, score, budget):
    problems, default, tuned = zip(*pairs, strict=True)
    return Judge(problems, default, tuned, score, budget).compare(default, tuned)


@pytest.mark.parametrize("score", ["gap", "anytime"])
def test_a_gap_costs_the_same_on_any_problem_and_less_than_infeasibility(score):
    small, large = (LossScale(problem(value=value), [], score, 10) for value in (1, 5000))
    assert small.loss(run(1.01)) == pytest.approx(large.loss(run(5050)))
    assert small.loss(run(1.01)) == pytest.approx(-2 if score == "gap" else 2 / 3)
    worsening = [*runs([0, 1e-3, 0.5, 1e9]), run(0, 1e-6), run(0, 1e6), run(1, status="failed")]
    assert (np.diff([small.loss(each) for each in worsening]) > 0).all()


def test_beating_a_best_known_value_is_rewarded():
    scale = LossScale(problem(), [], "gap", 10)
    assert scale.loss(run(0.9)) < scale.loss(run(0.99)) < scale.loss(run(1)) == -6


def test_the_p_value_is_scipys_on_each_seeds_mean_log_gap():
    default, tuned = np.random.default_rng(0).lognormal([[[-4]], [[-5]]], 1, (2, 2, 15))
    pairs = [(problem(name), runs(default[i]), runs(tuned[i])) for i, name in enumerate("ab")]
    found = validate(pairs, "gap", 10)
    assert found.p == pytest.approx(wilcoxon(np.log(default / tuned).mean(axis=0)).pvalue)
    assert found.default_gap == pytest.approx(np.median(default, axis=1).mean())
    assert found.problems["a"].a12 == pytest.approx((tuned[0][:, None] < default[0]).mean())
    assert found.verdict == "improved"
    assert validate([(each, b, a) for each, a, b in pairs], "gap", 10).verdict == "worse"


def test_a_steady_gain_below_the_references_accuracy_is_no_gain():
    found = validate([(problem(accuracy=1e-3), runs([9e-4] * 20), runs([1e-4] * 20))], "gap", 10)
    assert (found.verdict, found.p, found.a12) == ("no real improvement", 1, 0.5)


def test_failed_validation_runs_count_against_their_side():
    found = validate([(problem(), runs([0.1] * 9), [run(1, status="failed")] * 9)], "gap", 10)
    assert (found.verdict, found.tuned_gap, found.failed_runs) == ("worse", None, 9)


def test_equals_are_called_different_no_more_often_than_the_level_even_on_twin_problems():
    rng, repeats, different = np.random.default_rng(0), 300, 0
    for _ in range(repeats):
        default, tuned = (runs(rng.lognormal(-4, 1, 10)) for _ in range(2))
        found = validate([(problem(name), default, tuned) for name in "abc"], "gap", 10)
        different += found.verdict != "no real improvement"
    assert different / repeats <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / repeats)
