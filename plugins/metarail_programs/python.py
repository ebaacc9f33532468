"""Finds published optimisers in a Python file, and calls them: functions, and callable classes."""

import inspect
import math
import random
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import metarail
from metarail_programs import conventions
from metarail_programs.conventions import Argument, BoxedTask

# NumPy 2 removed these, and much published code is older.
_OLD_NAMES = [(np, "Inf", np.inf), (np, "infty", np.inf), (np, "NaN", np.nan), (np, "math", math)]
_SEEDING_ADVICE = "metarail seeds `random` and `np.random` for each run, so draw from those."


def algorithms_in(module: ModuleType, file: str) -> list[type[metarail.Algorithm]]:
    """The optimiser that has the file's name, or else all. A lone one is named after the file."""
    stem = Path(file).stem
    defined = {
        name: [Argument(each.name, each.default) for each in _parameters(*_steps(code))]
        for name, code in vars(module).items()
        if (inspect.isfunction(code) or inspect.isclass(code))
        and code.__module__ == module.__name__
        and code.__name__ == name
        and name[0] != "_"
    }
    found = {name: each for name in defined if (each := conventions.recognised(defined[name]))}
    found = {name: each for name, each in found.items() if name.lower() == stem.lower()} or found
    if defined and not found:
        raise _not_understood(module, stem, defined)
    classes = []
    for name, arguments in found.items():
        conventions.announce(file, name, arguments)
        code = vars(module)[name]
        members = {
            "name": stem if len(found) == 1 else name,
            "seeding_advice": _SEEDING_ADVICE,
            "__doc__": inspect.cleandoc(code.__doc__ or f"Runs {name} of {file}."),
            "__module__": module.__name__,
        }
        parent = conventions.parent_class(arguments, _caller(code), code)
        classes.append(type(name, (parent,), members))
    return classes


def _steps(code: Any) -> list[Callable[..., Any]]:
    """What is called, in order: a function, or a class and then its instance."""
    if inspect.isfunction(code):
        return [code]
    methods = (getattr(code, name) for name in ("__init__", "__call__"))
    # Binding drops `self` from the signature.
    return [each.__get__(code) for each in methods if inspect.isfunction(each)]


def _parameters(*steps: Callable[..., Any]) -> list[inspect.Parameter]:
    named = {
        each.name: each
        for step in steps
        for each in inspect.signature(step).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
    return list(named.values())


def _not_understood(
    module: ModuleType, stem: str, defined: Mapping[str, list[Argument]]
) -> metarail.InputError:
    def likeness(name: str) -> tuple[bool, int]:
        known = sum(bool(conventions.role_of(each.name)) for each in defined[name])
        return name.lower() == stem.lower(), known

    name = max(defined, key=likeness)
    arguments, call = defined[name], f"{name}({{call}})"
    if inspect.isclass(code := vars(module)[name]):
        arguments = [Argument(each.name, each.default) for each in _parameters(*_steps(code)[:1])]
        call += "(fobj)" if "__call__" in dir(code) else ".<method>(<arguments>)"
    wrapper = f"from {stem} import {name}\n\ndef run_{name.lower()}({{head}}):\n    {call}"
    return conventions.not_understood(name, arguments, wrapper)


def _caller(code: Any) -> conventions.Call:
    def call(_: BoxedTask, values: Mapping[str, Any], seed: int) -> None:
        with ExitStack() as undo:
            for owner, name, value in (*_seeding_functions(code.__module__, seed), *_OLD_NAMES):
                if name in vars(owner):
                    undo.callback(setattr, owner, name, vars(owner)[name])
                else:
                    undo.callback(delattr, owner, name)
                setattr(owner, name, value)
            made = _called(code, values)
            if inspect.isclass(code):
                _called(made, values)

    return call


def _called(code: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    signature = inspect.signature(code)
    given = signature.bind_partial()
    given.arguments.update({name: values[name] for name in signature.parameters if name in values})
    return code(*given.args, **given.kwargs)


def _seeding_functions(module: str, seed: int) -> Iterator[tuple[ModuleType, str, object]]:
    """Versions with which the seeds that `module` and its neighbours set give way to the run's.

    Those of any other code stand, since the problem's score may depend on them.
    """
    default_rng, seeds = np.random.default_rng, np.random.SeedSequence(seed)

    def is_called_by_module() -> bool:
        return str(sys._getframe(2).f_globals.get("__name__")).startswith(module)

    def skipped(set_seed: Callable[..., None]) -> Callable[..., None]:
        return lambda *given, **named: None if is_called_by_module() else set_seed(*given, **named)

    def new_generator(seed: Any = None) -> np.random.Generator:
        is_replaced = seed is None or (isinstance(seed, int) and is_called_by_module())
        return default_rng(seeds.spawn(1)[0] if is_replaced else seed)

    yield random, "seed", skipped(random.seed)
    yield np.random, "seed", skipped(np.random.seed)
    yield np.random, "default_rng", new_generator
