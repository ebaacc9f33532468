"""Classes and objects from a script or a notebook: their identity, and how they reach a worker.

The identity is a hash of the compiled code, and of each function, class and value that the code
names. Line numbers, comments and addresses are left out, so a cell run again has the same identity.
"""

import copyreg
import dis
import hashlib
import io
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, lru_cache, reduce
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from metarail.core.digest import digest
from metarail.core.errors import InputError
from metarail.core.plugins import sources
from metarail.core.plugins.file_plugin import PluginFile
from metarail.core.plugins.identity import Code, module_digest, package_digest
from metarail.core.search.failures import one_line

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_CODE_FIELDS = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars"),
    *("co_argcount", "co_kwonlyargcount", "co_exceptiontable"),
)


# The names below are hashed with these modules, which held them in version 0.1.0.
_RELEASED_MODULES = {
    "driving.compiler": "compiled",
    "driving.curves": "energy_curves EnergyCurve",
    "driving.exact": "ExactSolver",
    "driving.leg": "Leg",
    "driving.power": "power_profiles",
    "driving.simulator": "Simulator",
    "errors": "InputError InputWarning",
    "problems.answer": "Answer Drawing Saving Table",
    "problems.base": "Problem Recipe Reference Scores",
    "rail.line": "Line Section Stop Stretch",
    "rail.train": "Piecewise PowerLimited Tabulated Train",
    "search.algorithm": "Algorithm",
    "search.parameters": "Parameter",
    "search.task": "Task",
}


class _Identity:
    """`digest` is the hash. It also lists the code to send, and what a worker must have already."""

    def __init__(self, value: object) -> None:
        self.local_modules: set[ModuleType] = set()
        """Single files of the user's. They are hashed and sent as they are in memory."""
        self.files: set[PluginFile] = set()
        self.needed: dict[str, str] = {}
        # Holds each value too, so that its address is not used again.
        self._seen: dict[int, tuple[object, str]] = {}
        self.digest = self._hash(value)

    def _hash(self, value: object) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            self._seen[id(value)] = value, digest(*map(self._hash, self._parts(value)))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[object]:
        if isinstance(value, ModuleType):
            if not self._is_live(value.__name__):
                return [value.__name__, self._imported(value.__name__)]
            return [value.__name__, {k: v for k, v in vars(value).items() if k[:2] != "__"}]
        if isinstance(value, type | FunctionType):
            if _is_importable(value) and not self._is_live(value.__module__):
                return [_home(value), value.__qualname__, self._imported(value.__module__)]
            return _class_parts(value) if isinstance(value, type) else self._function_parts(value)
        if isinstance(value, CodeType):
            return [getattr(value, field) for field in _CODE_FIELDS]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if type(value) in (list, tuple):
            return [type(value).__name__, *value]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self._hash, value))]
        if type(value) in (dict, type(vars(type))):
            return ["dict", *value.items()]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if hasattr(value, "__wrapped__"):  # a static method, or a cached or compiled function
            return [type(value), value.__wrapped__]
        return _object_parts(value)

    def _function_parts(self, function: FunctionType) -> list[object]:
        named: dict[str, object] = {}
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                named[step.argval] = function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                named[f"import {step.argval}"] = self._imported(step.argval)
        cells = [_content(cell) for cell in function.__closure__ or ()]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, named]

    def _is_live(self, name: str) -> bool:
        """Whether the module is a script, a notebook or a single local file."""
        module = sys.modules.get(name)
        if name == "__main__" or module is None:
            return True
        is_one_file = "." not in name and str(getattr(module, "__file__", "")).endswith(".py")
        if not is_one_file or hasattr(module, "__path__") or PluginFile.behind(name):
            return False
        if not _is_user_module(name) or name in sources.installed_plugins():
            return False
        self.local_modules.add(module)
        return True

    def _imported(self, module: str) -> str | None:
        """The hash of a module that the worker will import, unless it is a library's."""
        if file := PluginFile.behind(module):
            self.files.add(file)
            return module_digest(file.module_name)
        top = module.partition(".")[0]
        if top not in self.needed and _is_user_module(top):
            self.needed[top] = package_digest(top)
        return self.needed.get(top)


def _home(definition: Any) -> str:
    """Its module. For metarail's own names, one that stays the same when their files move."""
    module: str = definition.__module__
    if module.partition(".")[0] != "metarail":
        return module
    homes = (m for m, names in _RELEASED_MODULES.items() if definition.__name__ in names.split())
    return f"metarail.{next(homes, '')}"


def _is_user_module(module: str) -> bool:
    return bool(module) and module not in sources.UNHASHED_MODULES and sources.is_own(module)


def _is_importable(definition: Any) -> bool:
    module = sys.modules.get(definition.__module__)
    names = definition.__qualname__.split(".")
    found = reduce(lambda owner, name: getattr(owner, name, None), names, module)
    # Some of the interpreter's own types cannot be found by name.
    return found is definition or definition.__module__ == "builtins"


def _class_parts(cls: type) -> list[object]:
    members = {
        name: each
        for name, each in vars(cls).items()
        if name != "_abc_impl" and (not name.startswith("__") or callable(each))
    }
    hints = {name: str(hint) for name, hint in vars(cls).get("__annotations__", {}).items()}
    return [cls.__name__, cls.__bases__, members, hints]


def _object_parts(value: Any) -> list[object]:
    """What pickle would keep of the object, except its cached properties."""
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:
        return [type(value)]
    if isinstance(reduced, str):
        return [reduced]
    parts = [list(each) if isinstance(each, Iterator) else each for each in reduced]
    if len(parts) > 2 and isinstance(parts[2], Mapping):
        parts[2] = {
            name: each
            for name, each in parts[2].items()
            if not isinstance(getattr(type(value), str(name), None), cached_property)
        }
    return parts


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _content(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


class PickledObject(NamedTuple):
    """A value pickled for a worker, with the loose files and the installed code that it needs."""

    pickled: bytes
    identity: str = ""
    files: tuple[PluginFile, ...] = ()
    code: Code = ()

    @classmethod
    def of(cls, value: object, name: str) -> "PickledObject":
        """`name` is for the message, if the value cannot be sent."""
        identity, stream = _Identity(value), io.BytesIO()
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [each for each in identity.local_modules if each.__name__ not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(stream).dump(value)
        except Exception as error:
            raise InputError(
                f"{name} cannot be sent to a worker process ({one_line(error)}). Open files, "
                "locks and connections inside its methods, and not in a global or an attribute."
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        code = tuple(identity.needed.items())
        return cls(stream.getvalue(), identity.digest, tuple(identity.files), code)

    def opened(self) -> Any:
        for file in self.files:
            file.load()
        return pickle.loads(self.pickled)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle sends a function under functools.cache by its name, which a worker lacks.
        if isinstance(value, type(lru_cache(len))):
            return _with_cache, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    cached: Callable[..., Any] = lru_cache(**options)(function)
    return cached
