"""Finds the algorithms, problems and families of a name or a file, and the checks for each."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from metarail.checks.conformance import each_algorithm_check
from metarail.checks.probes import Check, Heartbeat
from metarail.checks.problems import problem_checks
from metarail.core.errors import InputError, unknown
from metarail.core.plugins.plugin import Plugin
from metarail.core.plugins.registry import Registry, discover
from metarail.core.problems.family import Family
from metarail.core.problems.problem import Problem
from metarail.core.search.algorithm import Algorithm
from metarail.core.text_files import expanded
from metarail.experiment.config import AlgorithmEntry, is_python_file, read_config
from metarail.experiment.plan import PlannedAlgorithm, plan_algorithms

_EXAMPLE_RAILWAY = {"line": "guangzhou-8", "train": "guangzhou-a"}

Kind: TypeAlias = Literal["plugin", "algorithm", "problem", "family"]


class Pending(NamedTuple):
    """Something to check. Its checks run as they are iterated."""

    name: str
    kind: Kind
    checks: Iterable[Check]


def examine(target: str, heartbeat: Heartbeat, params: Mapping[str, Any]) -> list[Pending]:
    """`target` is a loose file, a config, a program's file, or the name of something installed."""
    path = expanded(target)
    if params:
        registry = discover([path] * is_python_file(target))
        entry = AlgorithmEntry(name=target, params=dict(params))
        return _planned(plan_algorithms([entry], registry, Path()), heartbeat)
    if is_python_file(target):
        registry = discover([path], quiet=True)
        return _plugin(registry.plugins[-1], registry, heartbeat)
    if path.suffix == ".toml":
        config = read_config(target)
        registry = discover(config.plugin_paths)
        return _planned(
            plan_algorithms(config.settings.algorithms, registry, config.folder), heartbeat
        )
    registry = discover()
    if target in registry.algorithm_names() or any(x.takes(target) for x in registry.launchers):
        return _planned(plan_algorithms([target], registry, Path()), heartbeat)
    plugins = {plugin.origin: plugin for plugin in registry.plugins}
    if target in plugins:
        return _plugin(plugins[target], registry, heartbeat)
    if target in registry.family_names():
        return _family(registry.family(target), registry, heartbeat)
    if registry.has_problem(target):
        return [Pending(target, "problem", problem_checks(registry.problem(target), heartbeat))]
    if path.is_dir():
        raise InputError(
            f"{target} is a folder, and no installed algorithm has that name. Install it with "
            "`pip install -e`, or name its .py file."
        )
    known = [*registry.algorithm_names(), *plugins, *registry.problem_names()]
    raise unknown("algorithm, plugin or problem", target, known)


def _algorithm(name: str, algorithm: type[Algorithm] | Algorithm, heartbeat: Heartbeat) -> Pending:
    return Pending(name, "algorithm", each_algorithm_check(algorithm, heartbeat, habits=True))


def _planned(algorithms: Iterable[PlannedAlgorithm], heartbeat: Heartbeat) -> list[Pending]:
    return [_algorithm(each.label, each.cls(**each.given), heartbeat) for each in algorithms]


def _family(family: Family, registry: Registry, heartbeat: Heartbeat) -> list[Pending]:
    """Each instance is checked as a problem. Without one, the family's defaults are tried."""
    tables: Mapping[str, Mapping[str, Any]] = dict(family.instances)
    if not tables:
        rail = {
            key: each
            for key, each in _EXAMPLE_RAILWAY.items()
            if key in family.settings.model_fields
        }
        tables = {f"{family.name} with its defaults": rail}
    built: dict[str, Problem | InputError] = {}

    def build(name: str) -> Problem | InputError:
        heartbeat.begin(f"builds {name}")
        try:
            table = {"family": family.name, **tables[name], "name": name}
            return built.get(name) or built.setdefault(name, registry.build(table, Path()))
        except InputError as error:
            return built.setdefault(name, error)

    def build_checks() -> Iterator[Check]:
        hint = "" if family.instances else " Give the family an instance to check."
        for name in tables:
            result = build(name)
            yield Check(
                f"builds {name}", None if isinstance(result, Problem) else f"{result}{hint}"
            )

    def checks_of(name: str) -> Iterator[Check]:
        if isinstance(problem := build(name), Problem):
            yield from problem_checks(problem, heartbeat)

    problems = (Pending(name, "problem", checks_of(name)) for name in tables)
    return [Pending(family.name, "family", build_checks()), *problems]


def _plugin(plugin: Plugin, registry: Registry, heartbeat: Heartbeat) -> list[Pending]:
    subjects = [
        *(_algorithm(each.name, each, heartbeat) for each in plugin.algorithms),
        *(
            Pending(each.name, "problem", problem_checks(each, heartbeat))
            for each in plugin.problems
        ),
        *(subject for each in plugin.families for subject in _family(each, registry, heartbeat)),
    ]
    others = [*plugin.readers, *plugin.launchers]
    faults = list(plugin.faults)
    named = [(subject.kind, subject.name) for subject in subjects]
    for kind, name in dict.fromkeys(each for each in named if named.count(each) > 1):
        faults.append(f"More than one {kind} is called {name!r}. Give each a name of its own.")
    if not (subjects or others or faults):
        faults.append("Its hooks return nothing. List your classes there.")
    loading = [Check("loads", fault) for fault in faults] or [Check("loads")]
    return [Pending(plugin.origin, "plugin", loading), *subjects]
