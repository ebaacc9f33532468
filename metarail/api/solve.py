"""`metarail.solve`."""

from collections.abc import Mapping
from contextlib import closing
from numbers import Integral
from pathlib import Path
from typing import Any

from metarail.core.errors import InputError
from metarail.core.plugins.plugin import checked_problem
from metarail.core.plugins.registry import PluginPaths, Registry, plugin_paths
from metarail.core.problems.problem import Problem
from metarail.core.search.algorithm import Algorithm
from metarail.core.search.execute import check_run
from metarail.core.text_files import expanded
from metarail.core.validation import validated
from metarail.experiment.config import (
    LARGEST_BUDGET,
    AlgorithmEntry,
    Config,
    ConfigSource,
    algorithm_entry,
    is_python_file,
)
from metarail.experiment.plan import PlannedAlgorithm, PlannedProblem, swept
from metarail.experiment.workers.job import Job, RunKey
from metarail.experiment.workers.process import WorkerProcess
from metarail.studies import solution
from metarail.studies.lookup import ProblemLookup
from metarail.studies.solution import Solution


def solve(
    problem: str | Mapping[str, Any] | Problem,
    algorithm: str | Mapping[str, Any] | type[Algorithm] | Algorithm | None = None,
    seed: int = 0,
    budget: int = 10_000,
    *,
    params: Mapping[str, Any] | None = None,
    keys: Mapping[str, Any] | None = None,
    config: ConfigSource | None = None,
    plugins: PluginPaths = (),
) -> Solution:
    """Run one algorithm once, or take the reference solution, and explain it in railway terms.

    Args:
        problem: A problem's or a family's name, a table like those of a config, or a `Problem`.
        algorithm: A name, a file, an entry like those of a config, a class or an instance.
            Without it, the reference solution.
        seed: The run's seed.
        budget: The most evaluations that the run may make.
        params: Parameters of the algorithm.
        keys: Keys of the problem's table to set, such as `{"line": "my-line.xlsx"}`.
        config: A config whose problems, labels and plugins to look in too.
        plugins: Loose plugin files to look in too.

    Returns:
        A `Solution` with `value`, `gap`, `x`, `tables` and `plot()`.

    >>> found = metarail.solve("section/a6-a7", "pso", seed=1, budget=2000)
    >>> round(found.value, 1), found.gap < 0.01
    (10.3, True)
    """
    for name, number in (("seed", seed), ("budget", budget)):
        if not isinstance(number, Integral):
            raise InputError(f"The {name} is {number!r}, but should be a whole number.")
    if budget > LARGEST_BUDGET:
        raise InputError(f"The budget is {budget:,}, above the limit of {LARGEST_BUDGET:,}.")
    files = plugin_paths(plugins)
    if isinstance(algorithm, str) and is_python_file(algorithm):
        files.append(expanded(algorithm))
    if algorithm is None:
        if params:
            raise InputError("Parameters need an algorithm. The reference solution has none.")
        planned = _planned(problem, keys or {}, ProblemLookup(config, files))
        _ = planned.record  # names a fault in a plugin's reference
        return solution.reference_solution(planned.problem)
    with closing(WorkerProcess()) as process:
        process.start()  # it loads while the problem is built
        lookup = ProblemLookup(config, files)
        optimiser = _optimiser(algorithm, params or {}, lookup.registry, lookup.config)
        planned = _planned(problem, keys or {}, lookup)
        check_run(planned.problem, optimiser.cls, budget, seed)
        key = RunKey(planned.record.fingerprint, optimiser.fingerprint, int(budget), int(seed))
        job = Job(key, planned.packed, optimiser.packed, lookup.registry.files, None)
        return solution.solve(planned.problem, job._replace(is_logged=False), process)


def _optimiser(
    given: object, params: Mapping[str, Any], registry: Registry, config: Config | None
) -> PlannedAlgorithm:
    """A name may be a label of the config, whose parameters `params` then add to."""
    objects = list(config.objects) if config else []
    table = algorithm_entry({"name": given} if isinstance(given, str) else given, objects)
    if not isinstance(table, Mapping):
        raise InputError(f"{given!r} is not an algorithm: give a name, a class or an instance.")
    registry, folder = registry.offering(objects), Path()
    entry = validated(AlgorithmEntry, table, "The algorithm")
    if config and isinstance(given, str) and (listed := _labelled(given, config, registry)):
        entry, folder = listed, config.folder
    entry = entry.model_copy(update={"params": {**entry.params, **params}})
    return PlannedAlgorithm.of(entry, registry, folder)


def _labelled(label: str, config: Config, registry: Registry) -> AlgorithmEntry | None:
    entries = (
        AlgorithmEntry(name=each) if isinstance(each, str) else each
        for each in config.settings.algorithms
    )
    for entry in (one for each in entries for one in swept(each, registry, config.folder)):
        if label == (entry.label or entry.name):
            return entry
        # A program takes its name from its file, so that must be read.
        is_program = entry.model_extra or any(x.takes(entry.name or "") for x in registry.launchers)
        if is_program and PlannedAlgorithm.of(entry, registry, config.folder).label == label:
            return entry
    return None


def _planned(given: object, keys: Mapping[str, Any], lookup: ProblemLookup) -> PlannedProblem:
    if isinstance(given, str):
        return lookup.problem(given, keys)
    if isinstance(given, Mapping):
        return PlannedProblem.of({**given, **keys}, lookup.registry, Path())
    if not isinstance(given, Problem):
        raise InputError(f"{given!r} is not a problem: give a name, a table or a Problem.")
    if keys:
        raise InputError("A Problem is already built, so it has no keys to set.")
    return PlannedProblem.of_object(checked_problem(given), lookup.registry)
