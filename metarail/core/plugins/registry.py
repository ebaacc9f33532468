"""Finds algorithms, problems, families and readers, in installed plugins and loose files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from importlib.metadata import distribution, entry_points
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeAlias, TypeVar

from metarail.core.errors import InputError, unknown
from metarail.core.plugins import built_in
from metarail.core.plugins.file_plugin import PluginFile
from metarail.core.plugins.hooks import PROJECT, Launcher, hookimpl
from metarail.core.plugins.plugin import Plugin
from metarail.core.problems.family import Family
from metarail.core.problems.problem import Problem
from metarail.core.search.algorithm import Algorithm
from metarail.core.search.execute import RunFailed, execute
from metarail.core.units import Floats

if TYPE_CHECKING:
    from metarail.core.rail.readers import Reader

BUILT_IN = "metarail"
"""The origin of the core's own families."""
PYTHON = "Python"
"""The origin of classes and objects from a script or a notebook."""

PluginPaths: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]]

Value = TypeVar("Value")


class Entry(NamedTuple, Generic[Value]):
    name: str
    origin: str
    value: Value


class Registry:
    """A name that two plugins share is listed for both, and is an error only when it is used."""

    def __init__(
        self, plugins: Sequence[Plugin], load_all: Callable[[], "Registry"] | None = None
    ) -> None:
        """`load_all` gives the full registry, if `plugins` are only some. It is called on need."""
        self.plugins = plugins
        self._full: Callable[[], Registry] = cache(load_all) if load_all else lambda: self

    @cached_property
    def algorithms(self) -> list[Entry[type[Algorithm]]]:
        """Every algorithm, in the order of their names."""
        entries = [
            Entry(cls.name, plugin.origin, cls)
            for plugin in self.plugins
            for cls in dict.fromkeys(plugin.algorithms)
        ]
        taken = {each.name for each in entries if not each.value._gives_way}
        kept = (each for each in entries if not (each.value._gives_way and each.name in taken))
        return sorted(kept, key=lambda entry: entry.name)

    @cached_property
    def families(self) -> list[Entry[Family]]:
        return [Entry(f.name, plugin.origin, f) for plugin in self.plugins for f in plugin.families]

    @cached_property
    def problems(self) -> list[Entry[Problem | Family]]:
        """Every listed problem. An instance is not built yet, so its entry holds its family."""
        entries: list[Entry[Problem | Family]] = []
        for plugin in self.plugins:
            entries += [Entry(n, plugin.origin, f) for f in plugin.families for n in f.instances]
            entries += [Entry(each.name, plugin.origin, each) for each in plugin.problems]
        return entries

    @cached_property
    def launchers(self) -> list[Launcher]:
        return [launcher for plugin in self.plugins for launcher in plugin.launchers]

    @cached_property
    def files(self) -> tuple[PluginFile, ...]:
        """The loose plugins."""
        return tuple(plugin.file for plugin in self.plugins if plugin.file)

    def offering(self, objects: Sequence[object]) -> "Registry":
        """This registry with more algorithm classes and problems, unless it has them already."""
        distinct = list({id(each): each for each in objects}.values())
        known = [entry.value for entry in self.algorithms] if distinct else []
        classes = [each for each in distinct if isinstance(each, type) and each not in known]
        problems = [
            each
            for each in distinct
            if isinstance(each, Problem) and not (self.has_problem(each.name) and self._has(each))
        ]
        if not (classes or problems):
            return self
        module = ModuleType(PYTHON)
        vars(module)["metarail_algorithms"] = hookimpl(lambda: classes)
        vars(module)["metarail_problems"] = hookimpl(lambda: problems)
        return Registry([*self.plugins, Plugin(PYTHON, lambda: module)])

    def algorithms_in(self, path: Path) -> list[str]:
        """The names of the algorithms of one of the loose plugins."""
        file = PluginFile.read(path)
        plugin = next(each for each in self.plugins if each.file == file)
        if not plugin.algorithms:
            advice = "Define a subclass of metarail.Algorithm in it."
            raise InputError(" ".join(plugin.faults) or f"{path.name} has no algorithm. {advice}")
        return [each.name for each in plugin.algorithms]

    def readers(self) -> list["Reader"]:
        """Later plugins come first, so that one can take over some of a built-in format's files."""
        plugins = sorted(self.plugins, key=lambda plugin: not plugin.reads_last)
        return [reader for plugin in reversed(plugins) for reader in plugin.readers]

    def algorithm_names(self) -> list[str]:
        return list(dict.fromkeys(entry.name for entry in self.algorithms))

    def family_names(self) -> list[str]:
        return list(dict.fromkeys(entry.name for entry in self.families))

    def problem_names(self) -> list[str]:
        return list(dict.fromkeys(entry.name for entry in self.problems))

    def has_problem(self, name: str) -> bool:
        return name in self.problem_names() or any(name in f.value.instances for f in self.families)

    def algorithm(self, name: str) -> type[Algorithm]:
        return _only("algorithm", name, self.algorithms).value

    def family(self, name: str) -> Family:
        return _only("family", name, self.families).value

    def problem(self, name: str) -> Problem:
        found = self._problem(name).value
        if isinstance(found, Problem):
            return found
        return self.build({"family": found.name, **found.instances[name], "name": name}, Path())

    def table(self, name: str) -> dict[str, Any] | None:
        """The table of a family's instance; `None` for a problem that has no family."""
        found = self._problem(name).value
        return (
            {"family": found.name, **found.instances[name]} if isinstance(found, Family) else None
        )

    def table_to_change(self, name: str) -> dict[str, Any]:
        if (table := self.table(name)) is None:
            raise InputError(f"{name} belongs to no family, so it has no keys to set.")
        return table

    def changed(
        self, table: Mapping[str, Any], keys: Mapping[str, Any], folder: Path
    ) -> dict[str, Any]:
        """`table` with `keys` set, in the way of its family."""
        from metarail.core.problems.settings import Context

        settings = self.family(str(table["family"])).settings
        return settings.changed(table, keys, Context(folder, lambda: self._full().readers()))

    def build(self, table: Mapping[str, Any], folder: Path) -> Problem:
        """The problem that a config's table describes. Its paths are relative to `folder`."""
        from metarail.core.problems.settings import Context

        keys = dict(table)
        if "family" not in keys:
            names = ", ".join(self.family_names())
            raise InputError(f"A problem's table needs a 'family': one of {names}.")
        name, origin, family = _only("family", str(keys.pop("family")), self.families)
        plugin = next(each for each in self.plugins if each.origin == origin)
        context = Context(folder, lambda: self._full().readers(), self._feasible_objectives)
        with plugin.reporting_errors(f"build a problem of the family {name}"):
            return family.problem(keys, context)

    def algorithm_origin(self, name: str) -> str:
        return _only("algorithm", name, self.algorithms).origin

    def family_origin(self, name: str) -> str:
        return _only("family", name, self.families).origin

    def problem_origin(self, name: str) -> str:
        return self._problem(name).origin

    def _has(self, problem: Problem) -> bool:
        same_name = self.problem(problem.name)
        return type(same_name) is type(problem) and same_name.fingerprint == problem.fingerprint

    def _problem(self, name: str) -> Entry[Problem | Family]:
        unlisted: list[Entry[Problem | Family]] = [
            Entry(name, origin, family)
            for _, origin, family in self.families
            if name in family.instances and name not in list(family.instances)
        ]
        return _only("problem", name, [*self.problems, *unlisted])

    def _feasible_objectives(self, problem: Problem, name: str, budget: int, seed: int) -> Floats:
        try:
            trace = execute(problem, self._full().algorithm(name)(), budget, seed).trace
        except RunFailed as failure:
            raise InputError(f"{name} failed on {problem.name}: {failure}") from failure
        feasible: Floats = trace.objectives[trace.violation == 0]
        return feasible


def discover(files: Sequence[Path | PluginFile] = (), *, quiet: bool = False) -> Registry:
    """Load the installed plugins and these loose ones. A broken one warns, unless `quiet`."""
    installed = {point.value: point for point in entry_points(group=PROJECT)}
    loose = dict.fromkeys(PluginFile.read(f) if isinstance(f, Path) else f for f in files)
    names = [file.name for file in loose]
    plugins = [_core(quiet)]
    plugins += [Plugin(name, installed[name].load, quiet=quiet) for name in sorted(installed)]
    packages = tuple(plugins)
    for file in loose:
        origin = file.path if file.path and names.count(file.name) > 1 else file.name
        plugins.append(Plugin(origin, file.load, quiet=quiet, installed=packages))
        plugins[-1].file = file
    return Registry(plugins)


def problem(
    name: str | Mapping[str, Any],
    *,
    keys: Mapping[str, Any] | None = None,
    plugins: PluginPaths = (),
) -> Problem:
    """Build a problem, to score points on it or to explain them.

    Args:
        name: A name from `metarail list problems`, or a table like those of a config.
        keys: Keys of its table to set, as `metarail solve --set` does.
        plugins: A loose plugin file, or several, to look in too.

    Returns:
        A `Problem`.

    >>> metarail.problem("allocation/a6-a8").evaluate([[112, 108]]).fitness.round(1)
    array([18.7])
    """
    registry = _registry_with(name, plugin_paths(plugins))
    if isinstance(name, Mapping):
        return registry.build({**name, **(keys or {})}, Path())
    if not keys:
        return registry.problem(name)
    return registry.build(registry.changed(registry.table_to_change(name), keys, Path()), Path())


def _registry_with(problem: str | Mapping[str, Any], files: Sequence[Path]) -> Registry:
    """Other people's plugins load last, so that one may itself build on a built-in problem."""
    for plugin in () if files else _built_in_plugins():
        one = Registry([plugin], load_all=lambda: discover(quiet=True))
        if isinstance(problem, Mapping):
            if problem.get("family") in one.family_names():
                return one
        elif one.has_problem(problem):
            return one
    return discover(files)


def _built_in_plugins() -> Iterator[Plugin]:
    yield _core()
    for point in distribution(PROJECT).entry_points.select(group=PROJECT):
        yield Plugin(point.value, point.load)


def plugin_paths(plugins: PluginPaths) -> list[Path]:
    return [Path(each) for each in ([plugins] if isinstance(plugins, str | PathLike) else plugins)]


def _core(quiet: bool = False) -> Plugin:
    return Plugin(BUILT_IN, lambda: built_in, quiet=quiet)


def _only(kind: str, name: str, entries: Sequence[Entry[Value]]) -> Entry[Value]:
    matches = [entry for entry in entries if entry.name == name]
    if not matches:
        raise unknown(kind, name, (entry.name for entry in entries))
    if len(matches) > 1:
        origins = " and by ".join(entry.origin for entry in matches)
        raise InputError(f"The {kind} {name!r} is defined by {origins}. Rename or remove one.")
    return matches[0]
