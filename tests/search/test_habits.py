"""What `plugin check` says of ignored constraints, fixed schedules and biased steps."""

import numpy as np
import pytest

from metarail.checks import bias
from metarail.checks.conformance import algorithm_checks
from metarail.checks.probes import Heartbeat
from metarail.core.plugins.registry import discover
from tests.search.functions import scripted


def notes(cls):
    return {name: note for name, _, note in bias.habit_checks(cls(), Heartbeat()) if note}


def climber(score=lambda task, x: task.fitness(x), rounds=10**9, step=None, start=None):
    """A hill climber in the unit cube. `step(best, task, round)` is the spread of its trials."""

    def search(task, rng):
        best = rng.random(task.dimension) if start is None else np.full(task.dimension, start)
        for index in range(rounds):
            spread = step(best, task, index) if step else 0.1 * (1 - task.progress)
            trials = np.clip(rng.normal(best, spread, (20, task.dimension)), 0, 1)
            trials[0] = best
            best = trials[score(task, task.from_unit(trials)).argmin()]

    return search


def test_minimising_the_objective_alone_fails_the_constraints_check():
    blind = climber(lambda task, x: task.evaluate(x).objectives[:, 0])
    for search, failed in ((blind, ["constraints"]), (climber(), [])):
        checks = [each for each in algorithm_checks(scripted(search), 20) if each.failure]
        assert [each.name for each in checks] == failed
        assert all("ignores the violation" in each.failure for each in checks)


def test_a_schedule_of_its_own_length_is_noted():
    fixed = climber(rounds=200, step=lambda best, task, index: 0.1 * (1 - index / 200))
    assert "ends after 4,000 evaluations" in notes(scripted(fixed))["budget pacing"]
    declared = scripted(fixed, max_iter=200, __annotations__={"max_iter": int})
    assert "max_iter = 200" in notes(declared)["budget pacing"]
    assert not notes(scripted(climber()))


def grey_wolves(in_unit_cube):
    """The grey wolf optimiser, whose steps grow with the distance from its coordinates' origin."""

    def search(task, rng):
        low, high = (0, 1) if in_unit_cube else (task.lower, task.upper)
        pack, leaders = rng.uniform(low, high, (20, task.dimension)), []
        while True:
            values = task.fitness(task.from_unit(pack) if in_unit_cube else pack)
            leaders = sorted([*leaders, *zip(values, pack, strict=True)], key=lambda x: x[0])[:3]
            reach, moves = 2 - 2 * task.progress, []
            for _, leader in leaders:
                distance = abs(rng.uniform(0, 2, pack.shape) * leader - pack)
                moves.append(leader - rng.uniform(-reach, reach, pack.shape) * distance)
            pack = np.clip(np.mean(moves, axis=0), low, high)

    return search


@pytest.mark.parametrize(
    ("search", "place"),
    [
        (grey_wolves(in_unit_cube=False), "the origin:"),
        (climber(start=0.5), "the centre"),
        (grey_wolves(in_unit_cube=True), "the lower bounds"),
    ],
)
def test_a_pull_to_one_place_is_noted(search, place):
    assert f"pulled to {place}" in notes(scripted(search))["centre and origin bias"]


@pytest.mark.parametrize("name", ["pso", "random"])
def test_a_method_with_no_schedule_and_no_bias_gets_no_note(name):
    assert not notes(discover().algorithm(name))
