"""The code behind a plugin's class: a hash that changes with any edit, and what it imports."""

from functools import cache
from typing import TypeAlias

from metarail.core.digest import digest
from metarail.core.plugins import sources
from metarail.core.plugins.file_plugin import PluginFile

Code: TypeAlias = tuple[tuple[str, str], ...]
"""Modules that are not sent to workers, each with the hash that a worker's copy must have."""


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
        # Of metarail itself only the code counts: a wheel and a checkout differ in their data.
        only = ".py" if module == "metarail" else ""
        return sources.files_digest(module, sources.root_of(module), only)
    digests = {each.name: each.digest for each in file.neighbours}
    if module != file.module_name:
        return digests[module.split(".")[1]]
    digests |= {each: module_digest(each) for each in _own_imports(file)}
    return digest(file.source, *(digests[name] for name in sorted(digests)))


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
