"""The identity of a plugin's code, which decides whether its stored runs are reused.

It is a hash of the files, so any edit changes it. An installed package of algorithms may instead
state a `revision` in each class, and then only a new revision changes it.
"""

import sys
from functools import cache
from typing import NamedTuple, TypeAlias

from metarail.core.digest import digest
from metarail.core.plugins import sources
from metarail.core.plugins.file_plugin import PluginFile
from metarail.core.plugins.hooks import HOOKS
from metarail.core.search.algorithm import Algorithm

Code: TypeAlias = tuple[tuple[str, str], ...]
"""Modules that are not sent to workers, each with the hash that a worker's copy must have."""


class _Revisions(NamedTuple):
    of_classes: dict[type[Algorithm], int]
    released_as: dict[str, str]
    """The hash that an algorithm, or the package, had before it stated revision 1."""


def algorithm_identity(cls: type[Algorithm]) -> str:
    stated = _revisions(cls.__module__.partition(".")[0])
    if not stated or cls not in stated.of_classes:
        return source_digest(cls)
    if (revision := stated.of_classes[cls]) == 1 and cls.name in stated.released_as:
        return stated.released_as[cls.name]
    return f"revision {revision}"


def source_digest(cls: object) -> str:
    """A hash of the file or the package that defines a function, or a class and its parents.

    A loose file's hash covers the plugins and the local modules that it imports. metarail's own
    classes and the standard library's do not count.
    """
    return digest([module_digest(each) for each in _modules(cls)])


def needed_code(*definitions: object) -> Code:
    """What a worker must already have, to run these classes and functions."""
    modules: set[str] = set()
    for module in (module for each in definitions for module in _modules(each)):
        file = PluginFile.behind(module)
        modules |= _own_imports(file) if file else {module}
    return tuple((each, module_digest(each)) for each in sorted(modules))


def imported_by(cls: type) -> set[str]:
    """The top-level modules that the code of `cls` is in or imports, even within a function."""
    found: set[str] = set()
    for index, module in enumerate(_modules(cls)):
        if file := PluginFile.behind(module):
            found |= _all_imports(file)
        else:
            found |= {module.partition(".")[0], *(_imports_of(module) if index == 0 else ())}
    return found


@cache
def module_digest(module: str) -> str:
    """Cached, since an edit after the import does not change the code that this process runs."""
    file = PluginFile.behind(module)
    if file is None:
        return package_digest(module)
    digests = {each.name: each.digest for each in file.neighbours}
    if module != file.module_name:
        return digests[module.split(".")[1]]
    digests |= {each: module_digest(each) for each in _own_imports(file)}
    return digest(file.source, *(digests[name] for name in sorted(digests)))


def package_digest(module: str) -> str:
    """The identity of the installed or local package that holds a module."""
    top = module.partition(".")[0]
    if stated := _revisions(top):
        # Revision 1 is left out, so that a new algorithm leaves variants of the others alone.
        later = {cls.name: number for cls, number in stated.of_classes.items() if number != 1}
        return digest(top, later) if later else stated.released_as.get(top, digest(top))
    plugin = sys.modules.get(top)
    if hasattr(plugin, "metarail_adapters") and (revision := getattr(plugin, "REVISION", None)):
        return digest(top, revision)
    # Of metarail itself only the code counts: a wheel and a checkout differ in their data.
    only = ".py" if module == "metarail" else ""
    return sources.files_digest(module, sources.root_of(module), only)


@cache
def _revisions(package: str) -> _Revisions | None:
    """`None` unless it is an installed plugin that offers only algorithms, each with a revision."""
    try:
        plugin = sources.installed_plugins()[package].load()
        if [hook for hook in HOOKS if hasattr(plugin, hook)] != ["metarail_algorithms"]:
            return None
        stated = {cls: vars(cls)["revision"] for cls in plugin.metarail_algorithms()}
        if not stated or any("revision" in cls.parameters() for cls in stated):
            return None
    except (Exception, SystemExit):  # discovery reports a broken plugin
        return None
    return _Revisions(stated, getattr(plugin, "RELEASED_AS", {}))


def _modules(cls: object) -> list[str]:
    classes = getattr(cls, "__mro__", [cls])
    # What metarail's classes inherit, such as pydantic's model, is no code of the plugin's.
    ours = [each for each in classes if each.__module__.partition(".")[0] == "metarail"]
    inherited = {parent for each in ours for parent in getattr(each, "__mro__", ())}
    modules = [each.__module__ for each in classes if each not in inherited]
    # A neighbour may import others, which only the hash of its plugin covers.
    modules += [file.module_name for each in modules if (file := PluginFile.behind(each))]
    return [
        m for m in dict.fromkeys(modules) if m.partition(".")[0] not in sources.UNHASHED_MODULES
    ]


def _own_imports(file: PluginFile) -> set[str]:
    return set(filter(sources.is_own, _all_imports(file)))


def _all_imports(file: PluginFile) -> set[str]:
    """What a loose file imports besides its neighbours, itself or through local modules."""
    beside = {each.name for each in file.neighbours}
    new = sources.imported_in([file.source]).union(*(each.imports() for each in file.neighbours))
    found: set[str] = set()
    while new := new - found - beside:
        found |= new
        new = set().union(*map(_imports_of, filter(sources.is_own, new)))
    return found


@cache
def _imports_of(module: str) -> set[str]:
    root = sources.root_of(module)
    files = sources.files_of(root) if root else ()
    return sources.imported_in(each.read_bytes() for each in files if each.suffix == ".py")
