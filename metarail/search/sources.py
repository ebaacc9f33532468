"""Plugins' source code: loose files that travel as text, and hashes that notice any edit."""

import linecache
import sys
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType

from metarail.digest import digest
from metarail.text_files import read_text

_LOOSE = "metarail_loose_"


@dataclass(frozen=True)
class PluginFile:
    """A loose plugin. Its file's name and text are all that a worker needs to load it."""

    name: str
    source: str
    path: str | None = field(default=None, compare=False)
    """Becomes the module's `__file__`."""

    @classmethod
    def read(cls, path: Path) -> "PluginFile":
        return cls(path.name, read_text(path), str(path.resolve()))

    def load(self) -> ModuleType:
        """Run the text as a module, once a process."""
        name = _LOOSE + digest(self.name, self.source)
        if name not in sys.modules:
            module = ModuleType(name)
            module.__file__ = location = self.path or self.name
            vars(module)["__metarail_source__"] = self.source
            # Tracebacks then show the lines that ran, whether or not the file is here.
            linecache.cache[location] = (0, None, self.source.splitlines(keepends=True), location)
            sys.modules[name] = module
            try:
                exec(compile(self.source, location, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def source_digest(cls: type) -> str:
    """A hash of the file, or the whole package, that defines `cls`, and those of its parents.

    metarail's own classes and the standard library's do not count.
    """
    modules = dict.fromkeys(each.__module__ for each in cls.__mro__)
    ignored = {"metarail", *sys.stdlib_module_names}
    return digest([_digest_of(each) for each in modules if each.partition(".")[0] not in ignored])


@cache
def _digest_of(module_name: str) -> str:
    """Cached, since an edit after the import does not change the code that this process runs."""
    parts = module_name.split(".")
    for depth in range(len(parts)):
        module = sys.modules.get(".".join(parts[: depth + 1]))
        if module_name.startswith(_LOOSE):
            return digest(vars(module)["__metarail_source__"])
        # A namespace package has no file, and is shared with others.
        file = Path(getattr(module, "__file__", None) or "")
        if file.is_file():
            files = sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file]
            texts = (each.read_bytes().replace(b"\r\n", b"\n").decode("latin-1") for each in files)
            return digest(*texts)
    return module_name
