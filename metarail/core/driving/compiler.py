"""How everything is compiled: once, cached on disk, and with the same sums on every processor."""

import inspect
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar, cast
from weakref import WeakSet

import numba
from numba.core import event
from numba.extending import register_jitable

from metarail.core.driving import code_cache
from metarail.core.progress import working
from metarail.core.rail import physics

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering or fusing arithmetic would make a score depend on its batch and on the processor.
OPTIONS = {"error_model": "numpy", "fastmath": {"nnan", "ninf", "nsz"}}

_announced: WeakSet[Any] = WeakSet()


def compiled(function: Function) -> Function:
    """Compile a function with numba on its first call, and keep the machine code on disk.

    It may call compiled functions of any file. It is compiled again when its own code changes,
    or that of a function that it calls, or a constant that one of them reads. Arithmetic is never
    reordered, so a result is the same in any batch. The code must not meet NaN or infinity. A
    function that uses `numba.vectorize`, an `@overload` or a class is compiled in each process.

    Args:
        function: Plain loops over numbers, NumPy arrays and named tuples of those.

    Returns:
        A function with the same arguments.

    >>> import metarail, numpy as np
    >>> @metarail.compiled
    ... def supplied(loads):
    ...     total = 0.0
    ...     for load in loads:
    ...         total += max(load, 0.0)
    ...     return total
    >>> supplied(np.array([2.0, -1.0, 3.0]))
    5.0
    """
    return _cached(function, numba.njit(**OPTIONS)(function))


def compiled_for_threads(function: Function) -> Function:
    """As `compiled`, but other threads run while it does. They must not share what it changes."""
    return _cached(function, numba.njit(nogil=True, **OPTIONS)(function))


def _cached(function: Function, dispatcher: Any) -> Function:
    if dispatcher is not function:  # it is, where NUMBA_DISABLE_JIT is set for debugging
        code_cache.attach(dispatcher)
        _announced.add(dispatcher)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A part of a compiled function, pasted into its caller so that the loop can vectorise.

    Python runs it as plain Python, so numba compiles no wrapper for it.
    """
    register_jitable(forceinline=True, no_cfunc_wrapper=True, **OPTIONS)(function)
    return function


class _Announcer(event.Listener):  # type: ignore[misc]
    """Tells the user why a first run pauses. numba sends no event for cached code."""

    def __init__(self) -> None:
        self._outermost: object = None
        self._notice = ExitStack()

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self._outermost is None and dispatcher in _announced:
            self._outermost = dispatcher
            self._notice.enter_context(working("Compiling (saved for next time)"))

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._outermost:
            self._outermost = None
            self._notice.close()


event.register("numba:compile", _Announcer())
# The physics is below this layer, so it cannot mark its own formulas.
for _, _formula in inspect.getmembers(physics, inspect.isfunction):
    inlined(_formula)
