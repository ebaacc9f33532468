"""The baselines' mechanisms, and their results beside a library's version of each."""

from unittest.mock import patch

import moocore
import numpy as np
import pytest
from scipy import optimize, stats

import metarail
from metarail.core.search.execute import execute
from metarail.core.search.ledger import Ledger
from metarail.core.search.task import Task
from metarail_baselines import CMAES, SMSEMOA, Annealing, LShade, annealing, sms_emoa
from metarail_baselines.diagonal import Diagonal
from metarail_baselines.l_shade import Memory
from metarail_ga import NSGA2
from tests.search.functions import Function, rastrigin, rosenbrock, scripted, sphere, zdt1
from tests.speed.pymoo_peers import PymooNSGA2, PymooSMSEMOA


def median_best(problem, algorithm, budget, seeds=5):
    traces = (execute(problem, algorithm, budget, seed).trace for seed in range(seeds))
    return np.median([trace.objectives[-1, 0] for trace in traces])


def scipy_evolution(task, rng):
    optimize.differential_evolution(
        lambda x: task.evaluate(x.T).fitness,
        optimize.Bounds(task.lower, task.upper),
        rng=rng,
        tol=0,
        vectorized=True,
        updating="deferred",
        polish=False,
    )


def scipy_annealing(task, rng):
    bounds = optimize.Bounds(task.lower, task.upper)
    optimize.dual_annealing(
        lambda x: task.evaluate([x]).fitness[0], bounds, rng=rng, no_local_search=True
    )


def plain_cma(task, rng):
    import cma

    options = {"bounds": [0, 1], "verbose": -9, "signals_filename": "", "seed": np.nan}
    strategy = cma.CMAEvolutionStrategy(rng.random(task.dimension), 0.25, options)
    while not strategy.stop():
        asked = strategy.ask()
        strategy.tell(asked, task.evaluate(task.from_unit(asked)).fitness.tolist())


@pytest.mark.parametrize("problem", [sphere(10), rosenbrock(), rastrigin()])
def test_l_shade_does_as_well_as_scipys_differential_evolution(problem):
    peer = median_best(problem, scripted(scipy_evolution)(), 5000, 3)
    assert median_best(problem, LShade(), 5000, 3) <= peer


@pytest.mark.slow
def test_annealing_is_near_scipys():
    # scipy's has one chain, so one chain is the like-for-like setting.
    for problem, slack in ((sphere(), 0), (rastrigin(), 1)):  # 1 is one local minimum away
        peer = median_best(problem, scripted(scipy_annealing)(), 3000, 3)
        assert median_best(problem, Annealing(chains=1), 3000, 3) <= peer + slack


def test_cma_es_needs_about_as_many_evaluations_as_the_package_with_its_own_bounds():
    def evaluations_to_target(algorithm):
        traces = [execute(sphere(), algorithm, 1200, seed).trace for seed in range(3)]
        return np.median([each.evaluations[each.objectives[:, 0] < 1e-8][0] for each in traces])

    peer = evaluations_to_target(scripted(plain_cma)())
    assert evaluations_to_target(CMAES(population_factor=1)) == pytest.approx(peer, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("ours", "peer"), [(NSGA2, PymooNSGA2), (SMSEMOA, PymooSMSEMOA)])
def test_fronts_are_within_two_per_cent_of_pymoos(ours, peer):
    def volume(cls):
        traces = (execute(zdt1(), cls(), 6000, seed).trace for seed in range(2))
        return np.mean([moocore.hypervolume(each.objectives, ref=[1, 1]) for each in traces])

    assert volume(ours) > 0.98 * volume(peer)


def test_cma_es_restarts_with_a_doubled_population():
    problem = sphere(2)
    execute(problem, CMAES(), 5000, 0)
    assert list(dict.fromkeys(problem.batches))[:3] == [12, 24, 48]


@pytest.mark.parametrize("scale", [2.0**-47, 2.0**47])
def test_cma_es_does_not_depend_on_the_objectives_scale(scale):
    plain = sphere(3)
    scaled = Function(lambda x: plain.function(x) * scale, plain.lower, plain.upper)
    scaled.worst = 1e30
    assert np.array_equal(*(execute(each, CMAES(), 1200, 0).x for each in (plain, scaled)))


def test_cma_es_reaches_both_bounds_of_whole_numbers_and_leaves_a_fixed_one():
    problem = Function(
        lambda x: x[:, 0] - x[:, 1] + abs(x[:, 2] - 3), [-4, 0, 0, 7], [5, 9, 9, 7], integer=True
    )
    assert execute(problem, CMAES(), 300, 0).x.tolist() == [-4, 9, 3, 7]


@pytest.mark.parametrize("cls", [CMAES, LShade, Annealing])
def test_with_the_penalty_a_search_crosses_the_boundary_and_ends_on_it(cls):
    excess = []

    def score(x):
        excess.append(np.maximum(3 - x.sum(axis=1), 0))
        return (x**2).sum(axis=1), excess[-1]

    trace = execute(Function(score, [-2] * 6, [2] * 6), cls(), 3000, 0).trace
    assert trace.violation[-1] == 0 and trace.objectives[-1, 0] == pytest.approx(1.5, rel=0.02)
    assert (np.concatenate(excess)[-1000:] > 0).mean() > 0.2


def test_l_shades_population_shrinks_linearly_to_four():
    problem = sphere(3)
    execute(problem, LShade(), 6000, 0)
    sizes = np.array(problem.batches[:-1])
    assert sizes == pytest.approx(54 - 50 * (sizes.cumsum() - sizes) / 6000, abs=0.51)


def test_l_shade_remembers_the_weighted_lehmer_mean_of_successes():
    memory = Memory(2)
    memory.learn(np.array([0.2, 0.8]), np.array([0.5, 1.3]), np.array([3.0, 1.0]))
    assert memory.scale == pytest.approx([0.76 / 1.4, 0.5])
    assert memory.crossover == pytest.approx([1.75 / 2.5, 0.5])


def test_l_shades_terminal_crossover_rate_is_never_overwritten():
    memory = Memory(1)
    for rate in (0.0, 0.9):
        memory.learn(np.array([0.5]), np.array([rate]), np.array([1.0]))
    assert not memory.draw(100, np.random.default_rng(0))[1].any()


def test_l_shades_scale_factors_are_cauchy_above_zero_and_capped():
    scale, _ = Memory(1).draw(20_000, np.random.default_rng(0))
    cauchy = stats.cauchy(0.5, 0.1)
    edges = np.array([0.1, 0.4, 0.5, 0.7, 0.99])
    above = (scale[:, None] > edges).mean(axis=0)
    assert above == pytest.approx(cauchy.sf(edges) / cauchy.sf(0), abs=0.012)
    assert 0 < scale.min() < scale.max() == 1


def test_annealing_moves_one_variable_or_two_by_the_same_count():
    problem = Function(lambda x: x[:, 0], [0] * 40, [30] * 20 + [90] * 20, integer=True)
    moves = Annealing()._moves(Task(Ledger(problem, 10_000)), np.random.default_rng(0))[:, 0]
    sizes = [np.abs(each[each != 0]) for each in moves]
    assert {len(each) for each in sizes} == {1, 2}
    assert all(each.min() == each.max() == round(each[0]) for each in sizes)


def test_annealing_follows_metropolis():
    """At a steady temperature T, a slope of 1 gives an exponential density with the mean T."""
    seen = []
    problem = Function(lambda x: seen.append(x[0, 0]) or x[:, 0], [0], [1])

    class Steady(Annealing):
        def _moves(self, task, rng):
            return rng.choice((-0.01, 0.01), (1000, 1, 1))

    algorithm = Steady(heat=1e-1)
    with (
        patch.object(annealing, "_spread", lambda _: 0.5),
        patch.object(metarail.Task, "progress", 0),
    ):
        execute(problem, algorithm, 20_000, 0)
    assert np.mean(seen[2000:]) == pytest.approx(0.05, rel=0.3)


def test_annealing_does_not_depend_on_the_objectives_scale():
    plain = rastrigin()
    scaled = Function(lambda x: plain.function(x) * 1024, plain.lower, plain.upper)
    assert np.array_equal(*(execute(each, Annealing(), 1000, 0).x for each in (plain, scaled)))


def test_sms_emoa_drops_what_adds_least_hypervolume():
    x = np.random.default_rng(0).random(30)
    front, kept = np.c_[x, (1 - x) ** 2], list(range(30))
    while len(kept) > 8:
        del kept[moocore.hv_contributions(front[kept], ref=[1e9, 1e9]).argmin()]
    assert sorted(sms_emoa.thinned(front, 8)) == kept


def test_sms_emoa_keeps_better_fronts_and_then_the_least_violating():
    values = np.array([[0, 0], [5, 5], [1, 1], [9, 9], [2, 2]], float)
    kept = sms_emoa.survivors(values, np.array([2.0, 0, 1, 0, 0]), 4)
    assert sorted(kept) == [1, 2, 3, 4]


def test_sms_emoa_draws_good_and_bad_parents_alike():
    parents = []

    class Watched(SMSEMOA):
        def _children(self, first, second, rng):
            parents.append(np.r_[first, second].mean())
            return np.ones_like(first)

    # Each point dominates all above it, so a tournament would pick a mean near 1/3.
    problem = Function(lambda x: np.c_[x, x], [0], [1], objectives=2)
    execute(problem, Watched(population=500, offspring=200), 1500, 0)
    assert np.mean(parents) == pytest.approx(0.5, abs=0.05)


def test_the_diagonal_baseline_covers_the_diagonal_and_nothing_else():
    seen = []
    problem = Function(lambda x: seen.append(x) or x[:, 0], [0, -10, 5], [1, 10, 105])
    execute(problem, Diagonal(), 500, 0)
    shares = (np.concatenate(seen) - problem.lower) / (problem.upper - problem.lower)
    assert np.ptp(shares, axis=1).max() < 1e-12
    assert shares[:3, 0].tolist() == [0.5, 0, 1]
    assert np.diff(np.sort(shares[:, 0])).max() <= 0.02
