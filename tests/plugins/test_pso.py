import numpy as np
import pytest
from scipy.stats import chisquare

import metarail
from metarail.core.search.execute import execute
from metarail_pso import PSO, AdaptivePSO, adaptive
from metarail_pso.backend import Swarm
from tests.search.functions import Function, sphere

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
