import numpy as np
import pytest

from metarail.core.driving.discretisation import lay_course
from metarail.core.driving.simulator import COST, GRID, HOLD, STALL, TIME, record, simulate
from tests.conftest import slow
from tests.driving.random_cases import random_section, random_train
from tests.driving.time_domain import drive


def random_controls(rng, length, count, phases=6):
    switches = np.sort(rng.uniform(0, length, (count, phases - 1)), axis=1)
    commands = rng.choice([1, 1, 0.6, HOLD, 0, 0, -0.3], (count, phases))
    commands[:, 0] = rng.uniform(0.6, 1, count)
    return switches, commands


def random_course(seed, electrical=False):
    rng = np.random.default_rng(seed)
    section, train = random_section(rng), random_train(rng)
    return rng, section, train, lay_course(section, train, GRID, electrical=electrical)


@pytest.mark.parametrize("seed", [0, 1, *map(slow, range(2, 20))])
def test_energy_and_time_match_a_time_domain_simulator(seed):
    electrical = seed % 2 == 1
    rng, section, train, course = random_course(seed, electrical)
    switches, commands = random_controls(rng, section.length, 20)
    totals = simulate(course, switches, commands)
    compared = 0
    for row in range(len(commands)):
        energy, seconds, lowest = drive(section, train, switches[row], commands[row], electrical)
        if lowest == 0:
            assert totals[STALL, row] > 0
        elif lowest > 3:  # near a stall, the time depends without bound on the last digit
            compared += 1
            # Drawn less regenerated can be near zero, so its error is set against what is drawn.
            drawn = drive(section, train, switches[row], commands[row])[0] if electrical else energy
            assert totals[STALL, row] == 0
            assert totals[COST, row] * train.inertia == pytest.approx(energy, abs=5e-4 * drawn)
            assert totals[TIME, row] == pytest.approx(seconds, rel=5e-4)
    assert compared >= 3


@pytest.mark.parametrize("seed", range(10))
def test_every_run_stops_at_the_platform_within_limits_envelopes_and_caps(seed):
    rng, section, train, course = random_course(seed)
    for switches, commands in zip(*random_controls(rng, section.length, 20), strict=True):
        distance, e, force, _, _ = record(course, switches, commands).T
        assert (distance[-1], e[-1]) == (section.length, 0)
        limit = np.array(section.limits)[section.piece((distance[1:] + distance[:-1]) / 2)]
        speed = np.sqrt(2 * e)
        assert (
            np.maximum(speed[1:], speed[:-1]) <= np.minimum(limit, train.max_speed) + 1e-9
        ).all()
        acceleration = np.diff(e) / np.diff(distance)
        assert acceleration.max() <= train.max_acceleration + 1e-4
        assert acceleration.min() >= -train.max_deceleration - 1e-4
        # A force belongs to the middle of its whole step, which is at most 2.5 m away.
        slower = np.sqrt(np.maximum(2 * np.minimum(e[1:], e[:-1]) - 1.5 * GRID.step, 0))
        assert (force[1:] * train.inertia <= train.traction(slower) * 1.0001).all()
        assert (-force[1:] * train.inertia <= train.braking_force(slower) * 1.0001).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_score_does_not_depend_on_its_batch(seed):
    rng, section, _, course = random_course(seed)
    switches, commands = random_controls(rng, section.length, 150)
    together = simulate(course, switches, commands)
    alone = [simulate(course, switches[[row]], commands[[row]]) for row in range(150)]
    assert np.array_equal(together, np.hstack(alone))
    order = rng.permutation(150)[:77]
    assert np.array_equal(together[:, order], simulate(course, switches[order], commands[order]))


@pytest.mark.parametrize("seed", range(5))
def test_scores_are_continuous_where_a_switch_crosses_a_node(seed):
    *_, course = random_course(seed)
    nodes = course.distance[20:-1]
    commands = np.tile([1, HOLD], (len(nodes), 1))
    before, at, after = (
        simulate(course, (nodes + shift)[:, None], commands)[[COST, TIME]]
        for shift in (-1e-7, 0, 1e-7)
    )
    np.testing.assert_allclose(before, at, rtol=1e-7)
    np.testing.assert_allclose(after, at, rtol=1e-7)


def test_switches_at_the_ends_and_on_each_other_are_empty_phases():
    _, section, _, course = random_course(0)
    plain = simulate(course, np.array([[400.0]]), np.array([[1, HOLD]]))
    switches = np.array([[0, 0, 400, 400, section.length, section.length]])
    padded = simulate(course, switches, np.array([[-1, 0, 1, -1, HOLD, 0, 1.0]]))
    np.testing.assert_allclose(padded, plain, rtol=1e-12)
