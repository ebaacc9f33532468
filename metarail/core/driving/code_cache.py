"""Machine code kept in metarail's cache folder, one file for each function and its content.

The key covers the function's bytecode, every function that it reaches, and the constants that they
read. It leaves out file names, line numbers, comments and docstrings. A function that reaches
anything else, which could change unseen, is not cached.

This takes the place of numba's own cache, which does not notice a change in another file and
fails on a damaged or unwritable one. Here such a file only costs the time to compile again.
"""

import dis
import enum
import functools
import hashlib
import itertools
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.extending import is_jitted

from metarail.core import cache, system
from metarail.core.digest import digest

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
_STANDARD_LIBRARY = f"{Path(os.__file__).parent}{os.sep}"
_OPERATORS = "any operator"

_first_keys: WeakKeyDictionary[FunctionType, str] = WeakKeyDictionary()
_numba_has_changed = False


def _private(use: Callable[Arguments, Result]) -> Callable[Arguments, Result | None]:
    """Marks a use of numba's private names. If one fails, all code is compiled without a cache."""

    @functools.wraps(use)
    def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result | None:
        global _numba_has_changed
        try:
            return None if _numba_has_changed else use(*arguments, **keywords)
        except Exception as error:
            _numba_has_changed = True
            message = (
                f"metarail cannot save compiled code with numba {numba.__version__} ({error}), so "
                "it starts more slowly. The results are the same. Upgrade metarail, or install an "
                "older numba."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=1)
            return None

    return guarded


@_private
def attach(dispatcher: Any) -> None:
    """Keep a numba function's machine code in the cache."""
    dispatcher._cache = _CodeCache(dispatcher, dispatcher._cache)


@_private
def load_runtime() -> None:
    """Load the parts of numba that cached machine code needs, which is far less than all."""
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    rtsys.initialize(cpu_target.target_context)
    import_module("numba.np.arrayobj")


@_private
def _name_code_uniquely() -> None:
    """numba names a function's machine code by a counter, which starts at 1 in each process. Two
    versions of a function, as in a notebook, could then be stored under one name and be mixed up.
    """
    from numba.core.bytecode import FunctionIdentity

    first = next(FunctionIdentity._unique_ids) + int.from_bytes(os.urandom(6))
    FunctionIdentity._unique_ids = itertools.count(first)


_name_code_uniquely()
system.after_fork(_name_code_uniquely)


class _CodeCache:
    """What a numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, dispatcher: Any, no_cache: object) -> None:
        self._dispatcher, self._no_cache = dispatcher, no_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    @_private
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        key = self._key(sig, target_context)
        stored = cache.read("compiled", key) if key else None
        if stored is None:
            return None
        try:
            symbols, parts = pickle.loads(stored)
        except Exception:  # it names a class or a module that cannot be imported here
            return None
        # Loading all of numba's compiler is slow, and most machine code needs only its runtime.
        rtsys.initialize(target_context)
        if not all(map(llvm.address_of_symbol, symbols)):
            target_context.refresh()
        return CompileResult._rebuild(target_context, *parts)

    @_private
    def save_overload(self, sig: Any, cres: Any) -> None:
        from numba.core.serialize import dumps

        key = self._key(sig, cres.target_context)
        # Code that holds addresses is right in this process only.
        if not key or cres.lifted or cres.library.has_dynamic_globals:
            return
        parts = _outside_symbols(cres.library), cres._reduce()
        try:
            stored = dumps(parts)
        except (pickle.PicklingError, TypeError):
            return
        cache.write("compiled", key, stored)

    def _key(self, sig: Any, target_context: Any) -> str | None:
        description = _Description()
        try:
            types = [_type(each) for each in getattr(sig, "args", sig)]
            content = digest(description.of(self._dispatcher), types)
        except (TypeError, ValueError):
            return None
        versions = (sys.version, np.__version__, numba.__version__, llvm.llvm_version_info)
        settings = (str(numba.config.OPT), numba.config.BOUNDSCHECK)
        return digest(content, versions, settings, target_context.codegen().magic_tuple())


def _outside_symbols(library: Any) -> list[str]:
    """The functions and variables that the machine code expects to find in the process."""
    module = library._final_module
    needed = (each for each in (*module.functions, *module.global_variables) if each.is_declaration)
    return [each.name for each in needed if not each.name.startswith("llvm.")]


class _Description:
    """Describes code as JSON, or raises `TypeError` at something that it cannot follow."""

    def __init__(self) -> None:
        from numba.core.typing.templates import builtin_registry

        self._functions: dict[FunctionType, str] = {}
        # The options of each function under `register_jitable`, whose own body is compiled.
        self._jitable: dict[object, object] = {}
        # The names of the functions and methods to which others have given an `@overload`.
        self._overloaded: set[str] = set()
        for template in (*builtin_registry.functions, *builtin_registry.attributes):
            overload = getattr(template, "_overload_func", None)
            owner = (
                getattr(overload, "__globals__", {}).get("__name__", "") if overload else "numba"
            )
            if owner == "numba.core.extending":
                self._jitable[template.key] = template._jit_options
            elif owner.partition(".")[0] not in ("numba", "numpy"):
                # An operator is used with no name, so any code may use it.
                is_operator = getattr(template.key, "__module__", None) == "_operator"
                name = getattr(template, "_attr", getattr(template.key, "__name__", ""))
                self._overloaded.add(_OPERATORS if is_operator else name)

    def of(
        self, value: Any, names: tuple[str, ...] = (), within: tuple[object, ...] = ()
    ) -> object:
        """`names` are what the code at hand may take from a module. `within` are those modules."""
        if isinstance(value, ModuleType):
            if _is_library(value) or value in within:
                return value.__name__
            taken = {name: getattr(value, name) for name in names if hasattr(value, name)}
            return self.of(taken, names, (*within, value))
        if isinstance(value, dict):
            return [[key, self.of(value[key], names, within)] for key in sorted(value)]
        if isinstance(value, tuple):
            return [getattr(value, "_fields", ()), *(self.of(x, names, within) for x in value)]
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, CodeType):
            # Only the constants that are loaded count, which leaves out the docstring.
            used = _loaded_by(value).constant_indices
            constants = tuple(each for index, each in enumerate(value.co_consts) if index in used)
            bytecode = (value.co_code + value.co_exceptiontable).hex()
            return [bytecode, value.co_names, value.co_varnames, self.of(constants)]
        if is_jitted(value):
            declared = [] if value._can_compile else value.nopython_signatures
            types = [[*map(_type, (each.return_type, *each.args))] for each in declared]
            options = self.of((value.targetoptions, dict(value.locals)))
            return [types, options, self._function(value.py_func)]
        if callable(value):
            self._refuse_overloaded(getattr(value, "__name__", ""))
        if isinstance(value, FunctionType) and value in self._jitable:
            return [self.of(self._jitable[value]), self._function(value)]
        return _constant(value)

    def _function(self, function: FunctionType) -> str:
        if function in self._functions:
            return self._functions[function]
        # Until its description is done, a call to itself finds its name.
        name = self._functions[function] = f"{function.__module__}.{function.__qualname__}"
        codes = list(_nested(function.__code__))
        names = tuple(sorted({each for code in codes for each in code.co_names}))
        self._refuse_overloaded(_OPERATORS, *names)
        read = {
            each: function.__globals__[each]
            for code in codes
            for each in _loaded_by(code).global_names
            if each in function.__globals__
        }
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
        parts = (function.__code__, read, enclosed, function.__defaults__, function.__kwdefaults__)
        key = self._functions[function] = digest(name, self.of(parts, names))
        if _first_keys.setdefault(function, key) != key:
            raise TypeError("Its machine code in this process holds constants that have changed.")
        return key

    def _refuse_overloaded(self, *names: str) -> None:
        if not self._overloaded.isdisjoint(names):
            raise TypeError("An overload is not followed.")


def _constant(value: Any) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, numba.types.Type):
        return _type(value)
    if isinstance(value, enum.EnumType):
        return repr(list(value))
    if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        return repr([value, value._fields, getattr(value, "_field_defaults", {})])
    if type(value) in _PLAIN or isinstance(value, enum.Enum | np.dtype):
        return repr(value)
    # NumPy's ufuncs may state no module.
    module = sys.modules.get(getattr(value, "__module__", "numpy"))
    name = getattr(value, "__name__", "")
    if module and _is_library(module) and getattr(module, name, None) is value:
        return f"{module.__name__}.{name}"
    raise TypeError("Only numbers, arrays, compiled functions and libraries are followed.")


def _type(kind: Any) -> object:
    """numba's name for a named tuple leaves out its fields, whose order the machine code fixes."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return [_constant(kind.instance_class), *map(_type, kind.types)]
    if isinstance(kind, numba.types.BaseTuple):
        return [*map(_type, kind.types)]
    name = str(kind)
    if not type(kind).__module__.startswith("numba.") or " at 0x" in name or "jitclass" in name:
        raise TypeError("A function or a class that is passed as an argument is not followed.")
    return name


def _is_library(module: ModuleType) -> bool:
    """Whether the versions of Python, NumPy and numba cover it. A user's profile.py is not one."""
    package = module.__name__.partition(".")[0]
    origin = getattr(module.__spec__, "origin", None) or ""
    is_pythons = origin.startswith(("built-in", "frozen", _STANDARD_LIBRARY))
    is_pythons |= origin.endswith(tuple(EXTENSION_SUFFIXES))
    return package in ("numba", "numpy") or (package in sys.stdlib_module_names and is_pythons)


class _Loaded(NamedTuple):
    global_names: set[str]
    constant_indices: set[int | None]


@functools.cache
def _loaded_by(code: CodeType) -> _Loaded:
    """Cached, because reading bytecode is slow and many functions call the same ones."""
    instructions = list(dis.get_instructions(code))
    return _Loaded(
        {each.argval for each in instructions if each.opname == "LOAD_GLOBAL"},
        {each.arg for each in instructions if each.opcode in dis.hasconst},
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
