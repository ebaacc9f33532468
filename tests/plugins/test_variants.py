"""Each step of the GAs and swarms can be overridden, and a wrong result is named."""

import doctest
from importlib import import_module

import numpy as np
import pytest

import metarail
from metarail.core.search.execute import RunFailed, execute
from metarail_baselines import Diagonal
from metarail_ga import NSGA2, BinaryGA, IslandGA, Population
from metarail_pso import MOPSO, PSO, AdaptivePSO
from tests.search.functions import Function, sphere, zdt1

GA_STEPS = {
    "first_population": lambda usual, count: 1 - usual,
    "selection": lambda usual, population, progress: np.arange(len(population)),
    "crossover_chance": lambda usual, parents, progress: parents.places / len(parents),
    "crossover": lambda usual, first, second, progress: (second, first),
    "mutation_chance": lambda usual, parents, progress: parents.places / len(parents),
    "mutation": lambda usual, genes, progress: 1 - genes,
    "survival": lambda usual, parents, children, progress: children,
}
SWARM_STEPS = {
    "first_population": lambda usual, count: 1 - usual,
    "inertia": lambda usual, swarm, progress: np.linspace(0, 1, swarm.n_particles),
    "learning_factors": lambda usual, swarm, progress: (1, np.linspace(0, 1, swarm.n_particles)),
    "leaders": lambda usual, swarm, progress: np.roll(swarm.pbest_pos, 1, axis=0),
    "velocity": lambda usual, swarm, progress: usual / 2,
    "speed_limit": lambda usual, swarm, progress: 0.01,
    "position": lambda usual, swarm, progress: usual + 0.01,
    "bounds": lambda usual, swarm, progress: swarm.position % 1,
}
FRONT_STEPS = {
    "mutation": lambda usual, positions, progress: 1 - usual,
    "replaces_best": lambda usual, swarm, progress: ~usual,
    "archived": lambda usual, front, progress: usual[::2],
}
CASES = [
    *((cls, *each) for cls in (BinaryGA, IslandGA, NSGA2) for each in GA_STEPS.items()),
    (IslandGA, "migration", lambda usual, islands, progress: islands),
    *((cls, *each) for cls in (PSO, AdaptivePSO) for each in SWARM_STEPS.items()),
    *((MOPSO, *each) for each in (SWARM_STEPS | FRONT_STEPS).items()),
]
every_step = pytest.mark.parametrize(
    ("parent", "step", "change"), CASES, ids=[f"{cls.name}-{step}" for cls, step, _ in CASES]
)


def variant(parent, step, change):
    def method(self, *arguments):
        return change(getattr(parent, step)(self, *arguments), *arguments)

    return type("Variant", (parent,), {step: method})


def asked(cls):
    problem, points = zdt1(), []
    if 2 not in cls.objectives:
        problem = Function(lambda x: x.sum(axis=1), [0] * 5, [1] * 5)
    function = problem.function
    problem.function = lambda x: points.append(x) or function(x)
    execute(problem, cls(), 500, 0)
    return np.concatenate(points)


@every_step
def test_overriding_a_step_changes_the_run_and_calling_the_parents_does_not(parent, step, change):
    usual = asked(parent)
    assert np.array_equal(asked(variant(parent, step, lambda result, *_: result)), usual)
    assert not np.array_equal(asked(variant(parent, step, change)), usual)


@every_step
def test_a_step_that_returns_nothing_is_named(parent, step, change):
    with pytest.raises(RunFailed, match=rf"^Variant\.{step} .*should return"):
        asked(variant(parent, step, lambda *_: None))


@pytest.mark.parametrize("parent", [BinaryGA, IslandGA, NSGA2, PSO, AdaptivePSO, MOPSO])
def test_a_subclass_may_add_a_parameter_and_call_its_parents_search(parent):
    class Extended(parent):
        extra: float = metarail.tunable(0.5, low=0, high=1)

        def search(self, task, rng):
            super().search(task, rng)

    assert np.array_equal(asked(Extended), asked(parent))


@pytest.mark.parametrize(
    ("parent", "step"), [(PSO, "inertia"), (MOPSO, "mutation"), (NSGA2, "mutation")]
)
def test_a_parameter_that_hides_a_step_is_named(parent, step):
    with pytest.raises(RunFailed, match=f"The parameter '{step}' hides the step"):
        asked(type("Variant", (parent,), {step: metarail.tunable(0.5, low=0, high=1)}))


@pytest.mark.parametrize("parent", [IslandGA, NSGA2])
def test_genes_that_leave_the_unit_cube_are_put_on_its_edge(parent):
    seen = []
    wild = variant(parent, "mutation", lambda usual, genes, progress: 3 * usual - 1)
    asked(
        variant(wild, "selection", lambda usual, them, progress: seen.append(them.genes) or usual)
    )
    assert (np.min(seen), np.max(seen)) == (0, 1)


@pytest.mark.parametrize("parent", [BinaryGA, IslandGA, NSGA2])
def test_the_best_of_a_larger_first_population_stay(parent):
    opposed = variant(parent, "first_population", lambda usual, count: np.r_[usual, 1 - usual])
    problem = sphere()
    execute(problem, opposed(), 500, 0)
    assert (
        problem.batches[0]
        == 2 * opposed().params.get("population", 50)
        > 2 * problem.batches[1] - 1
    )


@pytest.mark.parametrize(
    "cls", [BinaryGA, IslandGA, NSGA2, PSO, AdaptivePSO, MOPSO, Population, Diagonal]
)
def test_a_docstrings_example_holds_and_its_variant_runs(cls):
    (examples, *_) = doctest.DocTestFinder().find(cls, globs=vars(import_module(cls.__module__)))
    result = doctest.DocTestRunner().run(examples, clear_globs=False)
    assert result.attempted and not result.failed
    for each in examples.globs.values():
        if isinstance(each, type) and each.__bases__ == (cls,):
            assert not np.array_equal(asked(each), asked(cls))
