"""Machine code kept in metarail's cache folder, one file for each function and its content.

It covers the function's bytecode, every function that it reaches, and the constants that they
read. It leaves out file names, line numbers, comments and docstrings.

This takes the place of numba's own cache, which does not notice a change in another file and
fails on a damaged or unwritable one. Here such a file only costs the time to compile again.
"""

import contextlib
import dis
import enum
import functools
import hashlib
import itertools
import os
import pickle
import sys
from collections.abc import Iterator
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types.containers import BaseNamedTuple, BaseTuple

import metarail.core.cache as cache
from metarail.core.digest import digest

# These are covered by the versions of Python, NumPy and numba.
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}


def code_key(dispatcher: Any, argument_types: tuple[Any, ...]) -> str | None:
    """The key for these types of argument; `None` where a value differs from process to process."""
    try:
        return digest(_describe(dispatcher, (), {}), [_type(each) for each in argument_types])
    except (TypeError, ValueError):
        return None


def _describe(value: Any, names: tuple[str, ...], seen: dict[object, int]) -> object:
    """`value` as JSON. `names` are the attributes that the code at hand may take from a module."""
    if isinstance(value, FunctionType):
        return _function(value, seen)
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] in _LIBRARIES or (value, names) in seen:
            return value.__name__
        seen[value, names] = len(seen)
        return [[name, _describe(vars(value)[name], names, seen)] for name in _in(value, names)]
    if hasattr(value, "py_func"):
        return [_describe(value.targetoptions, (), seen), _function(value.py_func, seen)]
    if isinstance(value, CodeType):
        return _instructions(value, seen)
    if isinstance(value, dict):
        return [[key, _describe(value[key], names, seen)] for key in sorted(value)]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, tuple):
        return [getattr(value, "_fields", ()), *(_describe(each, names, seen) for each in value)]
    return _constant(value)


def _constant(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, np.generic):
        return [str(value.dtype), value.tobytes().hex()]
    if isinstance(value, enum.EnumType):
        return repr(list(value))
    if isinstance(value, type) and hasattr(value, "_fields"):
        return repr([value, value._fields, getattr(value, "_field_defaults", {})])
    if isinstance(value, type) and value.__module__.partition(".")[0] not in _LIBRARIES:
        raise TypeError("The methods of a class are not followed.")
    if " at 0x" in repr(value):
        raise TypeError("An address differs in each process.")
    return repr(value)


def _function(function: FunctionType, seen: dict[object, int]) -> object:
    name = f"{function.__module__}.{function.__qualname__}"
    if function in seen or name.partition(".")[0] in _LIBRARIES:
        return [name, seen.get(function)]
    seen[function] = len(seen)
    codes = list(_nested(function.__code__))
    names = tuple(sorted({each for code in codes for each in code.co_names}))
    read = {
        each: function.__globals__[each]
        for code in codes
        for each in _loaded_by(code).global_names
        if each in function.__globals__
    }
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    parts = (function.__code__, read, enclosed, function.__defaults__, function.__kwdefaults__)
    return [name, _describe(parts, names, seen)]


def _instructions(code: CodeType, seen: dict[object, int]) -> object:
    # Only the constants that are loaded count, which leaves out the docstring.
    used = _loaded_by(code).constant_indices
    constants = tuple(each for index, each in enumerate(code.co_consts) if index in used)
    bytecode = (code.co_code + code.co_exceptiontable).hex()
    return [bytecode, code.co_names, code.co_varnames, _describe(constants, (), seen)]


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


def _in(module: ModuleType, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name in vars(module)]


def _type(kind: Any) -> object:
    """numba's name for a named tuple leaves out its fields, whose order the machine code fixes."""
    if isinstance(kind, BaseNamedTuple):
        return [_constant(kind.instance_class), *map(_type, kind.types)]
    if isinstance(kind, BaseTuple):
        return [*map(_type, kind.types)]
    return _constant(str(kind))


# numba names a function's machine code by a counter, which starts at 1 in each process. Two
# versions of a function, as in a notebook, could then be stored under one name and be mixed up.
FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(6)))


def load_runtime() -> None:
    """Load the parts of numba that cached machine code needs, ahead of its first call."""
    rtsys.initialize(cpu_target.target_context)
    import_module("numba.np.arrayobj")


class CodeCache(NullCache):  # type: ignore[misc]
    """What a numba dispatcher asks before it compiles, and tells afterwards."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        key = self._key(sig, target_context)
        stored = cache.read_bytes("compiled", key) if key else None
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

    def save_overload(self, sig: Any, cres: Any) -> None:
        key = self._key(sig, cres.target_context)
        # Code that holds addresses is right in this process only.
        if key and not (cres.lifted or cres.library.has_dynamic_globals):
            with contextlib.suppress(pickle.PicklingError, TypeError):
                stored = dumps((_outside_symbols(cres.library), cres._reduce()))
                cache.write_bytes("compiled", key, stored)

    def _key(self, sig: Any, target_context: Any) -> str | None:
        content = code_key(self._dispatcher, tuple(getattr(sig, "args", sig)))
        versions = (sys.version, np.__version__, numba.__version__, llvm.llvm_version_info)
        settings = (str(numba.config.OPT), numba.config.BOUNDSCHECK)
        processor = target_context.codegen().magic_tuple()
        return content and digest(content, versions, settings, processor)


def _outside_symbols(library: Any) -> list[str]:
    """The functions and variables that the machine code expects to find in the process."""
    module = library._final_module
    needed = (each for each in (*module.functions, *module.global_variables) if each.is_declaration)
    return [each.name for each in needed if not each.name.startswith("llvm.")]
