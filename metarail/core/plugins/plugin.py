"""One plugin: what its hooks return, with a warning in place of whatever is broken."""

import inspect
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pluggy

from metarail.core.errors import InputError, InputWarning, suggestion
from metarail.core.plugins import hooks
from metarail.core.plugins.file_plugin import LOOSE, PluginFile
from metarail.core.plugins.hooks import Adapter, Launcher
from metarail.core.problems.family import Family
from metarail.core.problems.problem import Problem
from metarail.core.search.algorithm import Algorithm
from metarail.core.search.failures import located, one_line

if TYPE_CHECKING:
    from metarail.core.rail.readers import Reader

Item = TypeVar("Item")


def _defined_in(module: Any) -> dict[str, list[object]]:
    """What each hook would return. Imported classes and names that start with _ are left out."""
    public = {id(each): each for name, each in vars(module).items() if not name.startswith("_")}
    values = list(public.values())
    classes = [
        each for each in values if isinstance(each, type) and each.__module__ == module.__name__
    ]
    bases = {base for each in classes for base in each.__mro__[1:]}
    # An abstract class with no subclass is kept, so that its author is told what it lacks.
    classes = [each for each in classes if not (inspect.isabstract(each) and each in bases)]
    families = [each for each in values if isinstance(each, Family)]
    built = [each for each in values if isinstance(each, Problem) and type(each) in classes]
    problems = [
        each
        for each in classes
        if issubclass(each, Problem)
        and _needs_no_arguments(each)
        and not any(type(problem) is each for problem in built)
        and not (each in bases and not hasattr(each, "name"))
    ]
    # A file that defines a reader has imported this module; other files need not load it.
    readers = sys.modules.get("metarail.core.rail.readers")
    return {
        "metarail_algorithms": [named(each) for each in classes if issubclass(each, Algorithm)],
        "metarail_problems": [*built, *problems],
        "metarail_families": list(families),
        "metarail_launchers": [each for each in values if isinstance(each, Launcher)],
        "metarail_readers": [r for r in values if readers and isinstance(r, readers.Reader)],
    }


def named(cls: type[Algorithm]) -> type[Algorithm]:
    """Give a class with no name of its own one from its class name: MySearch is my-search."""
    if "name" not in vars(cls) and not inspect.isabstract(cls):
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", cls.__name__)
        cls.name = words.strip("_").replace("_", "-").lower()
    return cls


def _needs_no_arguments(cls: type) -> bool:
    try:
        inspect.signature(cls).bind()
    except TypeError:
        return False
    return True


class Plugin:
    """`origin` is its package or file; `faults` holds a sentence for each thing left out."""

    def __init__(
        self,
        origin: str,
        load: Callable[[], object],
        *,
        quiet: bool = False,
        installed: Sequence["Plugin"] = (),
    ) -> None:
        """A loose file that offers nothing is tried with the adapters of `installed`."""
        self.origin = origin
        self.faults: list[str] = []
        self.file: PluginFile | None = None
        self._quiet = quiet
        self._defined: dict[str, list[object]] = {}
        # One manager per plugin, so that a fault in one hook cannot hide another's results.
        self._manager = pluggy.PluginManager(hooks.PROJECT)
        self._manager.add_hookspecs(hooks)
        try:
            module = load()
            self._manager.register(module, origin)
        except pluggy.PluginValidationError as error:
            self._report(f"was not loaded, since hooks take no arguments: {one_line(error)}")
        except (Exception, SystemExit) as error:
            self._report(f"failed to import: {located(error)}")
        else:
            self._check_hooks(module, installed)

    @cached_property
    def algorithms(self) -> list[type[Algorithm]]:
        return self._collect("metarail_algorithms", checked_algorithm)

    @cached_property
    def problems(self) -> list[Problem]:
        return self._collect("metarail_problems", checked_problem)

    @cached_property
    def families(self) -> list[Family]:
        return self._collect("metarail_families", _family)

    @cached_property
    def readers(self) -> list["Reader"]:
        return self._collect("metarail_readers", self._reader)

    @property
    def reads_last(self) -> bool:
        """Whether its hook for readers is marked `hookimpl(trylast=True)`."""
        return any(each.trylast for each in self._manager.hook.metarail_readers.get_hookimpls())

    @cached_property
    def launchers(self) -> list[Launcher]:
        return self._collect("metarail_launchers", _launcher)

    @cached_property
    def adapters(self) -> list[Adapter]:
        return self._collect("metarail_adapters", lambda adapter: adapter)

    @contextmanager
    def reporting_errors(self, action: str) -> Iterator[None]:
        """Turn a crash in the plugin's code into an error that names the plugin and its line."""
        try:
            yield
        except (InputError, OSError):
            raise
        except (Exception, SystemExit) as error:
            message = f"The plugin {self.origin} failed to {action}: {located(error)}"
            raise InputError(message) from error

    def _reader(self, item: Any) -> "Reader":
        from metarail.core.rail.readers import Reader

        if not isinstance(item, Reader):
            raise InputError("it is not a metarail.Reader.")
        suffixes = [item.suffixes] if isinstance(item.suffixes, str) else item.suffixes

        def guarded(read: Any) -> Any:
            def call(path: Path, *more: object) -> Any:
                with self.reporting_errors(f"read {path}"):
                    return read(path, *more)

            return call

        steps = {name: guarded(step) for name, step in vars(item).items() if callable(step)}
        return replace(item, suffixes=tuple(each.lower() for each in suffixes), **steps)

    def _check_hooks(self, module: Any, installed: Sequence["Plugin"]) -> None:
        implemented = [each.name for each in self._manager.get_hookcallers(module) or ()]
        for name in implemented:
            if name not in hooks.HOOKS:
                self._report(f"has an unknown hook {name!r}. {suggestion(name, hooks.HOOKS)}")
        for name in hooks.HOOKS:
            if hasattr(module, name) and name not in implemented:
                self._report(f"needs @metarail.hookimpl above {name}")
        if implemented or self.faults:
            return
        if getattr(module, "__name__", "").startswith(LOOSE):
            self._defined = _defined_in(module)
            if not any(self._defined.values()):
                self._adapt(module, installed)
        else:
            self._report(
                f"has no hook; add one, such as {hooks.HOOKS[0]}, under @metarail.hookimpl"
            )

    def _adapt(self, module: Any, installed: Sequence["Plugin"]) -> None:
        advice = "Define a subclass of metarail.Algorithm in it."
        taken = {each.name for plugin in installed for each in plugin.algorithms}
        for adapter in (each for plugin in installed for each in plugin.adapters):
            try:
                classes = adapter(module, Path(self.origin).name)
            except Exception as error:
                advice = str(error) if isinstance(error, InputError) else located(error)
                continue
            # A published file is often called pso.py, and should need no edit.
            for cls in (each for each in classes if each.name in taken):
                cls.name = f"my-{cls.name}"
            if classes:
                self._defined["metarail_algorithms"] = [*classes]
                return
        self._report(f"offers nothing. {advice}")

    def _collect(self, hook: str, accept: Callable[[Any], Item]) -> list[Item]:
        caller = getattr(self._manager.hook, hook)
        try:
            results = caller()
            if caller.get_hookimpls() and not (results and isinstance(results[0], Iterable)):
                raise InputError(f"it must return a list, not {(results or [None])[0]!r}.")
            offered = [item for result in results for item in result]
        except (Exception, SystemExit) as error:
            self._report(f"failed in {hook}: {located(error)}")
            return []
        accepted = []
        for item in offered or self._defined.get(hook, []):
            try:
                accepted.append(accept(item))
            except (Exception, SystemExit) as error:
                label = getattr(item, "__name__", type(item).__name__)
                self._report(f"offers {label}, which was left out: {located(error)}")
        return accepted

    def _report(self, fault: str) -> None:
        message = f"The plugin {self.origin} {fault}{'' if fault[-1] in '.?' else '.'}"
        self.faults.append(message)
        if not self._quiet:
            # Later lines hold code to copy, which the error shows if the plugin is needed.
            warnings.warn(message.partition("\n")[0], InputWarning, stacklevel=2)


def checked_algorithm(item: Any) -> type[Algorithm]:
    """The item, if it is a correctly declared algorithm."""
    if isinstance(item, Algorithm):
        raise InputError("return the class itself, not an instance of it.")
    if not (isinstance(item, type) and issubclass(item, Algorithm)):
        raise InputError("it is not a subclass of metarail.Algorithm.")
    if inspect.isabstract(item):
        raise InputError("it needs a method search(self, task, rng).")
    _check_name(item)
    counts = item.objectives
    if not (isinstance(counts, tuple | list | set) and counts and set(counts) <= {1, 2}):
        raise InputError(f"objectives is {counts!r}, but should be (1,), (2,) or (1, 2).")
    if not hasattr(item(), "params"):
        raise InputError("its __init__ must take **params and call super().__init__(**params).")
    return item


def checked_problem(item: Any) -> Problem:
    """The item or, for a class, an instance of it, if that is a correctly declared problem."""
    problem = item() if Problem in getattr(item, "__mro__", ()) else item
    if not isinstance(problem, Problem):
        raise InputError("it is not a metarail.Problem.")
    _check_name(problem)
    if not hasattr(problem, "variables"):
        raise InputError("its __init__ must call super().__init__(lower, upper).")
    if problem.objectives not in (1, 2):
        raise InputError(f"objectives is {problem.objectives!r}, but should be 1 or 2.")
    return problem


def _launcher(item: Any) -> Launcher:
    if not isinstance(item, Launcher):
        raise InputError("it is not a metarail.Launcher.")
    return item


def _family(item: Any) -> Family:
    from metarail.core.problems.settings import Settings

    if not isinstance(item, Family):
        raise InputError("it is not a metarail.Family.")
    _check_name(item)
    if not (isinstance(item.settings, type) and issubclass(item.settings, Settings)):
        raise InputError("its settings must be a subclass of metarail.Settings or RailSettings.")
    if not isinstance(item.instances, Mapping) or not all(
        isinstance(name, str) and isinstance(table, Mapping)
        for name, table in item.instances.items()
    ):
        raise InputError("its instances must be a dict of names, each with a dict of keys.")
    return item


def _check_name(item: object) -> None:
    name = getattr(item, "name", None)
    if not (isinstance(name, str) and name and name.isprintable() and name == name.strip()):
        raise InputError('it needs a name on one line, such as name = "my-name".')
