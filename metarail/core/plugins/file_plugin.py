"""Plugins that are one .py file, with the modules beside it that it imports, sent as text.

They are imported into a package of the plugin's own. So two plugins may each have a `helpers.py`,
and an edited one takes effect without a restart of Python.
"""

import builtins
import linecache
import pickle
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import decode_source
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any, NamedTuple

from metarail.core.digest import digest
from metarail.core.plugins import sources
from metarail.core.text_files import read_text

LOOSE = "metarail_loose_"
"""Starts the name of each loose file's module, and of the package of its neighbours."""
_BESIDE = "_beside"
_loaded: dict[str, "PluginFile"] = {}


class Neighbour(NamedTuple):
    """A module or a package. `texts` pairs the relative path of each .py file with its bytes."""

    name: str
    digest: str
    texts: tuple[tuple[str, bytes], ...]

    def imports(self) -> set[str]:
        return sources.imported_in(text for _, text in self.texts)


def _neighbours_of(path: Path, source: str) -> tuple[Neighbour, ...]:
    """What a file imports from its own folder, directly or through another neighbour."""
    found: dict[str, Neighbour] = {}
    waiting, seen = sources.imported_in([source]), {path.stem}
    while waiting := waiting - seen:
        name = waiting.pop()
        seen.add(name)
        if neighbour := _read(name, path.parent):
            found[name] = neighbour
            waiting |= neighbour.imports()
    return tuple(found[name] for name in sorted(found))


def _read(name: str, folder: Path) -> Neighbour | None:
    root, file = folder / name, folder / f"{name}.py"
    if file.is_file() and not (root / "__init__.py").is_file():
        root = file
    elif not root.is_dir():
        return None
    # An installed library comes first, so that a user's file called cma.py does not hide it.
    if name in sources.installed_plugins() or (sources.root_of(name) and not sources.is_own(name)):
        return None
    files = sorted(each for each in sources.files_of(root) if each.suffix == ".py")
    texts = tuple((each.relative_to(folder).as_posix(), each.read_bytes()) for each in files)
    return Neighbour(name, sources.files_digest(name, root), texts) if texts else None


def _run_text(source: str, location: str, module: ModuleType) -> None:
    module.__file__ = location
    # Tracebacks then show the lines that ran, whether or not the file is here.
    linecache.cache[location] = (0, None, source.splitlines(keepends=True), location)
    exec(compile(source, location, "exec", dont_inherit=True), vars(module))


class _NeighbourImporter(MetaPathFinder, Loader):
    """Serves one plugin's neighbours as the modules of `package`."""

    def __init__(self, package: str, neighbours: Sequence[Neighbour], folder: Path) -> None:
        self._package, self._folder = package, folder
        self._names = {each.name for each in neighbours}
        self._texts = {path: text for each in neighbours for path, text in each.texts}
        self._folders = {str(up) for path in self._texts for up in PurePosixPath(path).parents}
        self.builtins = vars(builtins) | {"__import__": self._import}
        """As a module's `__builtins__`, these make `import helpers` find the neighbour."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if not name.startswith(f"{self._package}."):
            return None
        path = self._path(name)
        if path not in self._folders and f"{path}.py" not in self._texts:
            return None
        spec = ModuleSpec(name, self)
        if path in self._folders:
            spec.submodule_search_locations = [str(self._folder / path)]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self.builtins
        if file := next(self._files(self._path(module.__name__)), None):
            _run_text(decode_source(self._texts[file]), str(self._folder / file), module)

    def _path(self, name: str) -> str:
        return name.removeprefix(f"{self._package}.").replace(".", "/")

    def _files(self, path: str) -> Iterator[str]:
        return (each for each in (f"{path}/__init__.py", f"{path}.py") if each in self._texts)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self._names:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]


def loaded_files() -> tuple["PluginFile", ...]:
    return tuple(_loaded.values())


@dataclass(frozen=True)
class PluginFile:
    """A loose plugin, with all that a worker needs to load it."""

    name: str
    source: str
    path: str | None = field(default=None, compare=False)
    """Becomes the module's `__file__`."""
    neighbours: tuple[Neighbour, ...] = ()

    @classmethod
    def read(cls, path: Path) -> "PluginFile":
        source, path_in_full = read_text(path), path.resolve()
        return cls(path.name, source, str(path_in_full), _neighbours_of(path_in_full, source))

    @staticmethod
    def behind(module: str) -> "PluginFile | None":
        """The loaded file that is this module, or that has it as a neighbour."""
        return _loaded.get(module.partition(".")[0].removesuffix(_BESIDE))

    @cached_property
    def module_name(self) -> str:
        return LOOSE + digest(self.name, self.source, *(each.digest for each in self.neighbours))

    def texts(self) -> Iterator[tuple[str, str]]:
        """The name and the text of the file, and of each file of its neighbours."""
        yield self.name, self.source
        for neighbour in self.neighbours:
            yield from ((name, text.decode(errors="replace")) for name, text in neighbour.texts)

    def load(self) -> ModuleType:
        """Run the text as a module, once per process."""
        name, location = self.module_name, self.path or self.name
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            _loaded[name] = self
            if self.neighbours:
                package = sys.modules[name + _BESIDE] = ModuleType(name + _BESIDE)
                package.__path__ = []
                importer = _NeighbourImporter(
                    name + _BESIDE, self.neighbours, Path(location).parent
                )
                sys.meta_path.insert(0, importer)
                vars(module)["__builtins__"] = importer.builtins
            try:
                _run_text(self.source, location, module)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def write_importable(self, folder: Path) -> None:
        """Let a process that the plugin starts, as joblib does, import it from this folder."""
        text = (
            "import pickle, sys\ndel sys.modules[__name__]\n"
            f"pickle.loads({pickle.dumps(self)!r}).load()\n"
        )
        for name in (self.module_name, self.module_name + _BESIDE):
            (folder / f"{name}.py").write_text(text, encoding="ascii")
