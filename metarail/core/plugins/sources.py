"""Where a module's files are, a hash of them, and what they import."""

import ast
import hashlib
import sys
from collections.abc import Iterable
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path

from metarail.core.digest import digest
from metarail.core.plugins.hooks import PROJECT
from metarail.core.search.failures import LIBRARY_FOLDERS

UNHASHED_MODULES = {"metarail", "__main__", *sys.stdlib_module_names}
"""Modules that are part of no plugin's identity."""
_CACHE_SUFFIXES = (".pyc", ".nbi", ".nbc", ".swp", "~")


def files_digest(module: str, root: Path | None, only: str = "") -> str:
    """A hash of the files of a module at `root`, or of those whose names end in `only`."""
    hashes = None
    if root:
        files = [file for file in files_of(root) if file.name.endswith(only)]
        hashes = {file.relative_to(root.parent).as_posix(): _hash(file) for file in files}
    return digest(module.partition(".")[0], hashes)


def _hash(file: Path) -> str:
    if file.suffix == ".py":
        return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def root_of(module: str) -> Path | None:
    """The module's file, or the folder of its outermost package."""
    parts = module.split(".")
    for depth in range(len(parts)):
        try:
            spec = find_spec(".".join(parts[: depth + 1]))
        except (ImportError, ValueError):
            return None
        if spec is None:
            return None
        if spec.has_location and spec.origin:
            file = Path(spec.origin)
            return file.parent if spec.submodule_search_locations else file
        # A namespace package is shared with others, so it counts only when it is itself named.
        if depth == len(parts) - 1 and spec.submodule_search_locations:
            return Path(next(iter(spec.submodule_search_locations)))
    return None


def files_of(root: Path) -> list[Path]:
    if not root.is_dir():
        return [root] if root.is_file() else []
    files = [
        file
        for file in root.rglob("*")
        if file.is_file()
        and not file.name.endswith(_CACHE_SUFFIXES)
        and not any(
            part[0] == "." or part == "__pycache__" for part in file.relative_to(root).parts
        )
    ]
    if any(root.glob("__init__.*")):
        return files
    # A plain folder that happens to be importable may hold anything, results too.
    return [file for file in files if file.name.endswith((".py", *EXTENSION_SUFFIXES))]


def is_own(module: str) -> bool:
    """Whether this is a plugin or a local module, and not an installed library."""
    root = root_of(module)
    if root is None:
        return False
    return LIBRARY_FOLDERS.isdisjoint(root.parts) or module in installed_plugins()


@cache
def installed_plugins() -> dict[str, EntryPoint]:
    """By the name of their top-level package."""
    return {point.module.partition(".")[0]: point for point in entry_points(group=PROJECT)}


def imported_in(sources: Iterable[str | bytes]) -> set[str]:
    """The top-level modules that these texts import, even within a function."""
    names: set[str] = set()
    for source in sources:
        try:
            tree = ast.parse(source)
        except (SyntaxError, ValueError):
            continue
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - UNHASHED_MODULES
