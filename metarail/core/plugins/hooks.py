"""The hooks that a plugin implements."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import pluggy

from metarail.core.problems.family import Family
from metarail.core.problems.problem import Problem
from metarail.core.search.algorithm import Algorithm

if TYPE_CHECKING:
    from metarail.core.rail.readers import Reader


Adapter: TypeAlias = Callable[[ModuleType, str], list[type[Algorithm]]]
"""Takes a loose file's module and its name, and makes algorithms of the code in it."""


class Launch(Protocol):
    """What a launcher's `read` returns. It is pickled for the workers, and never stored."""

    @property
    def identity(self) -> str:
        """A hash of all that decides the runs, besides the values of the parameters."""

    @property
    def origin(self) -> str:
        """Where the algorithm comes from, such as a file's name."""

    def entry(self, moved: Callable[[str], str]) -> Mapping[str, Any]:
        """The config's entry again, without label or params, with `moved` applied to each path."""


@dataclass(frozen=True)
class Launcher:
    """A kind of entry in a config's `algorithms`. A plugin offers it from `metarail_launchers`.

    Args:
        key: An entry with this key is the launcher's, as `script` in `{ script = "gwo.m" }`.
        read: Takes the entry, without its label, and the config's folder. It checks the keys, and
            returns picklable data that holds any files which workers need. That has an
            `identity` (a hash), an `origin` (a few words) and `entry(moved)`, which gives the
            entry again with the function `moved` applied to each path. It may have `files`: the
            names of the files that it needs, relative to its path, which `metarail share` copies.
        build: Makes the `Algorithm` class from that data. Workers call it too.
        suffixes: A name with one of these endings is short for `{ key = name }`.

    >>> def read(entry, folder): ...
    >>> def build(data): ...
    >>> metarail.Launcher("julia", read, build, suffixes=(".jl",)).takes("gwo.jl")
    True
    """

    key: str
    read: Callable[[Mapping[str, Any], Path], Any]
    build: Callable[[Any], type[Algorithm]]
    suffixes: tuple[str, ...] = ()

    def takes(self, name: str) -> bool:
        """Whether the file name `name` ends in one of `suffixes`."""
        return name.lower().endswith(tuple(self.suffixes))


PROJECT = "metarail"
HOOKS = (
    "metarail_algorithms",
    "metarail_problems",
    "metarail_families",
    "metarail_readers",
    "metarail_launchers",
    "metarail_adapters",
)


class _HookMarker(pluggy.HookimplMarker):  # type: ignore[misc]
    """Mark a function as one of a plugin's hooks. A loose file needs none.

    The function takes no arguments and returns a list. Its name must be one of
    `metarail_algorithms`, `metarail_problems`, `metarail_families`, `metarail_readers`,
    `metarail_launchers` or `metarail_adapters`.

    >>> class Walk(metarail.Algorithm):
    ...     name = "walk"
    ...     def search(self, task, rng): ...
    >>> @metarail.hookimpl
    ... def metarail_algorithms():
    ...     return [Walk]
    >>> metarail_algorithms()[0].name
    'walk'
    """


hookimpl = _HookMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec
def metarail_algorithms() -> Iterable[type[Algorithm]]:  # type: ignore[empty-body]
    """Return the plugin's algorithms, as classes."""


@_hookspec
def metarail_problems() -> Iterable[Problem | type[Problem]]:  # type: ignore[empty-body]
    """Return the plugin's problems: instances, or classes that take no arguments."""


@_hookspec
def metarail_families() -> Iterable[Family]:  # type: ignore[empty-body]
    """Return the plugin's families of problems."""


@_hookspec
def metarail_readers() -> Iterable["Reader"]:  # type: ignore[empty-body]
    """Return the plugin's formats of line and train files."""


@_hookspec
def metarail_launchers() -> Iterable[Launcher]:  # type: ignore[empty-body]
    """Return the plugin's ways to make an algorithm of something else, such as a program."""


@_hookspec
def metarail_adapters() -> Iterable[Adapter]:  # type: ignore[empty-body]
    """Return the plugin's ways to find algorithms in a loose file that offers nothing itself."""
