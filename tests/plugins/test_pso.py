import moocore
import numpy as np
import pytest
from scipy.stats import chisquare

import metarail
from metarail.core.problems.indicators import nondominated
from metarail.core.search.execute import execute
from metarail_pso import MOPSO, PSO, AdaptivePSO, adaptive
from metarail_pso.backend import Swarm
from tests.search.functions import Function, sphere, zdt1

OFF = {"adaptive_inertia": False, "dynamic_learning": False, "third_pull": False}


@pytest.fixture
def swarm():
    """Particles at distances 0, 0.05 and 0.1 from the best."""
    return Swarm(
        position=np.array([[0.5, 0.5], [0.53, 0.54], [0.4, 0.5]]),
        velocity=np.array([[0.01, -0.02], [0.0, 0.03], [0.02, 0.01]]),
        pbest_pos=np.array([[0.5, 0.5], [0.52, 0.57], [0.45, 0.48]]),
        pbest_cost=np.array([1.0, 2.0, 4.0]),
        best_pos=np.array([0.5, 0.5]),
    )


def test_plain_inertia_falls_linearly(swarm):
    inertias = [PSO().inertia(swarm, p) for p in (0, 0.5, 1)]
    assert inertias == pytest.approx([0.9, 0.65, 0.4])


def test_adaptive_inertia_grows_with_the_distance_to_the_best(swarm):
    assert AdaptivePSO().inertia(swarm, 0.2) == pytest.approx([0.4, 0.6, 0.8])
    swarm.position[:] = swarm.best_pos
    assert AdaptivePSO().inertia(swarm, 0.2) == pytest.approx([0.4] * 3)


@pytest.mark.parametrize(
    ("params", "start_middle_end"),
    [
        ({}, [(1.2, 1.9), (2.3, 0.8), (1.2, 1.9)]),
        ({"learning_curve": "falling"}, [(2.3, 0.8), (1.977817, 1.122183), (1.2, 1.9)]),
        ({"dynamic_learning": False}, [(2, 2)] * 3),
    ],
)
def test_learning_factors(params, start_middle_end):
    factors = [AdaptivePSO(**params).learning_factors(None, p) for p in (0, 0.5, 1)]
    assert np.array(factors) == pytest.approx(np.array(start_middle_end))


@pytest.mark.parametrize("third_pull", [False, True])
def test_the_velocity_is_the_papers_formula(swarm, third_pull):
    r1, r2 = np.random.RandomState(0).uniform(0, 1, (2, 3, 2))
    guides = swarm.pbest_pos[adaptive.roulette(swarm.pbest_cost, np.random.default_rng(0))]
    x = swarm.position
    expected = (
        np.array([[0.4], [0.525], [0.65]]) * swarm.velocity
        + 2.3 * r1 * (swarm.pbest_pos - x)
        + 0.8 * r2 * (swarm.best_pos - x)
        + third_pull * 0.3 * np.minimum(2.3 * r1, 0.8 * r2) * (guides - x)
    )
    np.random.seed(0)  # noqa: NPY002
    pso = AdaptivePSO(third_pull=third_pull, particles=4)
    pso.particles, pso.rng = 3, np.random.default_rng(0)
    assert pso.velocity(swarm, 0.5) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("costs", "shares"), [([1, 2, 4], [4, 2, 1]), ([-4, -2, 0], [6, 4, 3]), ([0, 0, 0], [1, 1, 1])]
)
def test_the_roulette_draws_in_inverse_proportion_to_cost(costs, shares):
    drawn = adaptive.roulette(np.repeat(np.array(costs, float), 5000), np.random.default_rng(0))
    expected = np.divide(shares, sum(shares)) * len(drawn)
    assert chisquare(np.bincount(drawn // 5000), expected).pvalue > 1e-3


def test_no_particle_moves_further_than_a_tenth_of_each_range():
    seen = []
    execute(Function(lambda x: seen.append(x) or x[:, 0], [0, 0], [1, 500]), PSO(), 1000, 0)
    assert np.abs(np.diff(seen, axis=0)).max(axis=(0, 1)) == pytest.approx([0.1, 50])


def test_each_switch_changes_the_run_and_all_off_is_the_baseline():
    def best(algorithm):
        return tuple(execute(sphere(), algorithm, 500, 0).x)

    assert best(AdaptivePSO(**OFF)) == best(PSO())
    assert len({best(PSO()), *(best(AdaptivePSO(**OFF | {key: True})) for key in OFF)}) == 4


def test_rising_inertia_is_refused():
    with pytest.raises(metarail.InputError, match="inertia_end, 1, is above"):
        PSO(inertia_end=1)


@pytest.mark.parametrize("seed", range(3))
def test_mopso_covers_a_known_front(seed):
    front = execute(zdt1(), MOPSO(), 10_000, seed).trace.objectives
    assert moocore.hypervolume(front, ref=[1, 1]) > 0.98 * 2 / 3


def test_mopso_keeps_an_own_best_only_if_it_dominates_or_violates_less(swarm):
    swarm.pbest_cost, swarm.pbest_violation = np.ones((7, 2)), np.array([0, 0, 0, 0, 0, 1, 1])
    swarm.current_cost = np.array([[0, 2], [1, 1], [1, 2], [2, 2], [0, 0], [9, 9], [0, 0]])
    swarm.current_violation = np.array([0, 0, 0, 0, 1, 0.5, 2])
    assert MOPSO().replaces_best(swarm, 0).tolist() == [1, 1, 0, 0, 0, 1, 0]


def test_mopso_archives_a_small_feasible_front_from_an_infeasible_start():
    archives = []

    class Watched(MOPSO):
        def leaders(self, swarm, progress):
            archives.append((swarm.archive_pos, swarm.archive_cost))
            return super().leaders(swarm, progress)

    def score(x):
        return np.c_[x[:, 0], 1 - x[:, 0] + x[:, 1]], np.maximum(7.5 - x[:, 2:].sum(axis=1), 0)

    execute(Function(score, [0] * 10, [1] * 10, objectives=2), Watched(archive=10), 3000, 0)
    (first, _), (last, costs) = archives[0], archives[-1]
    assert len(first) == 1 and score(first)[1] > 0
    assert len(last) == 10 and not score(last)[1].any()
    assert costs == pytest.approx(score(last)[0]) and np.array_equal(costs, nondominated(costs))
