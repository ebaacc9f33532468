import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from metarail.core.problems.problem import Reference
from metarail.core.search.ledger import Trace
from metarail.experiment.config import ConfigKeys
from metarail.experiment.results import ProblemRecord
from metarail.experiment.workers.job import RunResult
from metarail.studies.tuning.ablation import ablation_path
from metarail.studies.tuning.verdict import Judge, LossScale


def problem(name="p", value=1.0, accuracy=1e-6):
    return ProblemRecord(name, "toy", name, 1, 1, (), "", Reference(value, accuracy=accuracy))


def run(value, violation=0.0, status="ok"):
    trace = Trace(np.array([1]), np.array([[value]]), np.array([violation]))
    return RunResult(status, 1, trace, None, 0, 0)


def runs(gaps):
    return [run(1 + gap) for gap in gaps]


def judge(pairs, **tune):
    keys = {"problems": ["p"], "algorithms": ["a"], "seeds": 1, "budget": 10}
    settings = ConfigKeys(**keys, tune={"trials": 2, "holdout": ["p"], **tune})
    return Judge(*zip(*pairs, strict=True), settings)


def validate(pairs, **tune):
    found = judge(pairs, **tune)
    return found.compare(found.default, found.tuned)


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


def test_one_problem_has_scipys_rank_sum_test():
    default, tuned = np.random.default_rng(0).lognormal([[-4], [-5]], 1, (2, 8))
    found = validate([(problem(), runs(default), runs(tuned))])
    assert found.p == pytest.approx(mannwhitneyu(default, tuned).pvalue)
    assert found.default_gap == pytest.approx(np.median(default))
    assert found.a12 == pytest.approx((tuned[:, None] < default).mean())


@pytest.mark.parametrize(
    ("factors", "independent", "holdout", "claim", "p_across"),
    [
        ([0.1] * 7, True, ["p"], "across-problems", 2 / 2**7),
        ([0.1] * 5 + [10] * 2, True, ["p"], "these-problems", 2 * (1 + 7 + 21) / 2**7),
        ([0.1] * 5, True, ["p"], "these-problems", None),
        ([0.1] * 7, False, ["p"], "these-problems", None),
        ([0.1] * 7, True, [], "these-problems", None),
    ],
)
def test_a_gain_holds_across_enough_unrelated_held_out_problems(
    factors, independent, holdout, claim, p_across
):
    gaps = np.linspace(0.01, 0.02, 10)
    pairs = [
        (replace(problem(str(index)), independent=independent), runs(gaps), runs(factor * gaps))
        for index, factor in enumerate(factors)
    ]
    found = validate(pairs, holdout=holdout)
    assert (found.verdict, found.claim) == ("improved", claim)
    assert found.p_across == pytest.approx(p_across)
    reverse = validate([(each, b, a) for each, a, b in pairs], holdout=holdout)
    assert (reverse.verdict, reverse.claim) == ("worse", claim)


def test_many_small_gains_do_not_hide_a_few_large_losses():
    found = validate([(problem(), runs([0.011] * 20), runs([0.01] * 17 + [10] * 3))])
    assert found.p < 0.05 and found.a12 > 0.5
    assert (found.verdict, found.claim) == ("no real improvement", None)


def test_a_steady_gain_below_the_references_accuracy_is_no_gain():
    found = validate([(problem(accuracy=1e-3), runs([9e-4] * 20), runs([1e-4] * 20))])
    assert (found.verdict, found.p, found.a12) == ("no real improvement", 1, 0.5)


def test_failed_validation_runs_count_against_their_side():
    found = validate([(problem(), runs([0.1] * 9), [run(1, status="failed")] * 9)])
    assert (found.verdict, found.tuned_gap, found.failed_runs) == ("worse", None, 9)


def test_equals_are_called_different_no_more_often_than_the_level_even_on_twin_problems():
    rng, repeats, different = np.random.default_rng(0), 300, 0
    for _ in range(repeats):
        default, tuned = (runs(rng.lognormal(-4, 1, 10)) for _ in range(2))
        found = validate([(problem(name), default, tuned) for name in "abc"])
        different += found.verdict != "no real improvement"
    assert different / repeats <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / repeats)


def path_of(size, winner, rng, valid=lambda setting: True):
    """The ablation of switches. `size` gives a setting's typical gap, and each run adds noise."""
    defaults = dict.fromkeys(winner, False)
    space = SimpleNamespace(defaults=defaults, setting=lambda values: defaults | values)

    def runs_of(setting):
        return [runs(size(setting) * rng.lognormal(0, 0.5, 20))]

    def best_of(settings):
        noisy = {size(each) * rng.lognormal(0, 0.2): each for each in settings if valid(each)}
        return noisy[min(noisy)] if noisy else None

    found = judge([(problem(), *runs_of(defaults), *runs_of(winner))])
    return ablation_path(space, winner, best_of, runs_of, found)


def test_a_change_that_only_stirs_the_noise_rarely_gets_a_share():
    rng, repeats, blamed = np.random.default_rng(0), 200, 0
    for _ in range(repeats):
        path = path_of(lambda s: 0.01 if s["a"] else 0.1, dict.fromkeys("bacd", True), rng)
        assert path[1].changes == {"a": True} and path[1].share > 0.7
        blamed += any(step.share is not None for step in path[2:])
    assert blamed / repeats <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / repeats)


def test_changes_that_are_valid_only_together_are_one_step():
    winner, rng = {"a": True, "b": True}, np.random.default_rng(0)
    _, both = path_of(lambda s: 0.01 if s["a"] else 0.1, winner, rng, lambda s: s["a"] == s["b"])
    assert (both.changes, both.share) == (winner, 1)
