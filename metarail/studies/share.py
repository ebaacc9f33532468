"""`metarail share`: a folder from which someone else can run an experiment again."""

import ast
import os
import posixpath
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeAlias

import tomli_w

from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins import sources
from metarail.core.plugins.file_plugin import PluginFile
from metarail.core.plugins.identity import needed_code
from metarail.core.plugins.registry import PYTHON
from metarail.core.plugins.sources import installed_plugins, is_own
from metarail.core.rail.line_file import TRAIN
from metarail.core.rail.train_file import with_moved_tables
from metarail.core.system import command_line
from metarail.core.text_files import MOST_BYTES, expanded, look_up, missing_file, read_toml
from metarail.core.words import listed
from metarail.experiment.comparison import load
from metarail.experiment.config import Config, read_config
from metarail.experiment.plan import (
    Plan,
    PlannedAlgorithm,
    PlannedProblem,
    make_plan,
    may_name_tables,
)
from metarail.experiment.results import Results
from metarail.experiment.runner import provenance
from metarail.experiment.store import FILE_NAME
from metarail.experiment.workers.process import WorkerLost, WorkerProcess
from metarail.experiment.workers.worker import send
from metarail.studies.rank import RIVALS, marker_of

_MOST_SHARED_BYTES = 1_000_000_000

_Fingerprints: TypeAlias = dict[str, dict[str, str]]
"""Of the "problems" and of the "algorithms", each by its name."""

_CONFIG_NAME = "experiment.toml"


class GatheredFiles:
    """Files under the config's folder keep their layout in `files/`.

    Those from each other folder go to `files-2/`, `files-3/` and so on, which hides where they
    were. `contents` holds each file by its new path: a file to copy, or the text to write.
    """

    def __init__(self, config_folder: Path) -> None:
        self._roots = [_normal(config_folder)]
        self._folders: set[Path] = set()
        self.contents: dict[str, Path | str] = {}

    def add(self, path: Path, companions: Iterable[Path] = ()) -> str:
        """The new path of a file or a folder. Of a folder, only `companions` are copied.

        The companions keep their places relative to it.
        """
        path = _normal(path)
        files = [*([] if path.is_dir() else [path]), *map(_normal, companions)]
        home = path if path.is_dir() else path.parent
        root = Path(os.path.commonpath([home, *(each.parent for each in files)]))
        if root.is_relative_to(self._roots[0]):
            root = self._roots[0]
        elif root not in self._roots:
            self._roots.append(root)
        number = self._roots.index(root) + 1
        top = Path("files" if number == 1 else f"files-{number}")
        self._folders.add(top / home.relative_to(root))
        for file in files:
            self.contents.setdefault((top / file.relative_to(root)).as_posix(), file)
        return (top / path.relative_to(root)).as_posix()

    def add_whole(self, path: Path) -> str:
        """A file, or a folder with all that it holds."""
        return self.add(path, _files_under(path))

    def add_plugin(self, path: Path) -> str:
        """A loose plugin, the modules beside it that it imports, and the files that they name."""
        plugin, path = PluginFile.read(path), path.resolve()
        files = {file for each in plugin.neighbours for file in _module_files(path, each.name)}
        for code in [path, *(each for each in files if each.suffix == ".py")]:
            files.update(_named_in(code))
        # Under its own name, which is part of its identity even where that is a link's.
        new = Path(self.add(path, sorted(files)))
        self.contents[new.with_name(plugin.name).as_posix()] = path
        return new.with_name(plugin.name).as_posix()

    def write(self, folder: Path) -> None:
        sizes = {f: f.stat().st_size for f in self.contents.values() if isinstance(f, Path)}
        if sum(sizes.values()) > _MOST_SHARED_BYTES:
            raise InputError(
                f"The files hold over {_MOST_SHARED_BYTES // 10**9} GB, which is too much to "
                f"share. The largest is {max(sizes, key=sizes.__getitem__)}."
            )
        for each in self._folders:
            (folder / each).mkdir(parents=True, exist_ok=True)
        for name, content in self.contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                (folder / name).write_text(content, "utf-8")
            else:
                shutil.copy(content, folder / name)


def _files_under(folder: Path) -> Iterator[Path]:
    """Except hidden files, Python's caches, and folders of results."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(
            each
            for each in folders
            if each[0] != "."
            and each != "__pycache__"
            and not Path(parent, each, FILE_NAME).exists()
        )
        files = (Path(parent, each) for each in sorted(names) if each[0] != ".")
        yield from filter(Path.is_file, files)


def _normal(path: Path) -> Path:
    # Only its folder is resolved, so that a link to a file keeps its name.
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _module_files(plugin: Path, name: str) -> list[Path]:
    package, file = plugin.with_name(name), plugin.with_name(f"{name}.py")
    is_file = file.is_file() and not (package / "__init__.py").is_file()
    return sources.files_of(file if is_file else package)


def _named_in(code: Path) -> Iterator[Path]:
    """Files at or below the folder of this code that its strings name, as in `"data" / "w.csv"`."""
    try:
        nodes = ast.walk(ast.parse(code.read_bytes()))
    except (SyntaxError, ValueError):
        return
    texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    waiting = [code.parent]
    while waiting:
        folder = waiting.pop()
        for text in texts:
            path = folder / text
            if not text or Path(text).anchor or any(x[0] == "." for x in Path(text).parts or "."):
                continue
            if os.path.isfile(path):  # noqa: PTH113 (Path's raises on a name that is too long)
                yield path
            elif os.path.isdir(path) and not path.is_symlink():  # noqa: PTH112
                waiting.append(path)


def _portable_table(
    plan: Plan, holdout: Sequence[PlannedProblem], files: GatheredFiles
) -> dict[str, Any]:
    """Patterns are replaced by names, since elsewhere they could match other names."""
    config, folder = plan.config, plan.config.folder
    table = config.settings.model_dump(include={"seeds", "budget", "timeout"}, exclude_none=True)
    table = {"name": config.name, **table}
    if config.settings.independent_seeds:
        table["independent_seeds"] = True
    if config.plugin_paths:
        table["plugins"] = list(dict.fromkeys(map(files.add_plugin, config.plugin_paths)))
    table["problems"] = [_problem(each, folder, files) for each in plan.problems]
    table["algorithms"] = [_algorithm(each, folder, files) for each in plan.algorithms]
    if tune := config.settings.tune:
        table["tune"] = tune.model_dump(exclude_defaults=True)
        if holdout:
            table["tune"]["holdout"] = [_problem(each, folder, files) for each in holdout]
    for text in _texts([table["problems"], table["algorithms"]]):
        path = os.path.expanduser(text)  # noqa: PTH111 (Path's raises on "~nobody")
        if len(Path(path).parts) > 1 and Path(path).is_absolute() and os.path.exists(path):  # noqa: PTH110
            raise InputError(
                f"{config.place} holds {text}, a path that only this machine has. Name a program "
                "as the PATH finds it, and a file by its path from the config's folder."
            )
    return table


def _algorithm(algorithm: PlannedAlgorithm, folder: Path, files: GatheredFiles) -> object:
    launched = algorithm.packed.source.launch
    names = getattr(launched[1], "files", None) if launched else None
    entry = algorithm.config_entry(lambda path: _launched(path, names, folder, files))
    return entry["name"] if entry.keys() == {"name"} else entry


def _launched(typed: str, names: Sequence[str] | None, folder: Path, files: GatheredFiles) -> str:
    """`names` are the files that the launcher needs, relative to its script or its folder."""
    path = folder / expanded(typed)
    if names is None:
        return files.add_whole(path)
    if path.is_dir():
        return files.add(path, [path / each for each in names]) if names else "."
    if path.name in names:
        return files.add(path, [path.parent / each for each in names])
    return path.name  # an interpreter, which the other machine must have on its PATH


def _problem(problem: PlannedProblem, folder: Path, files: GatheredFiles) -> object:
    return problem.config_entry(
        lambda key, path: _data(key, path, folder, files),
        lambda mapping: _moved_mapping(mapping, folder, ".", files),
    )


def _data(key: str, path: Path, folder: Path, files: GatheredFiles) -> str:
    if not path.exists():
        path = folder / os.path.relpath(path, folder).replace("\\", "/")  # as typed on Windows
    if key == "line" and folder.resolve().is_relative_to(path.resolve()):
        return _add_tables(path, files)  # the config lies among the line's tables
    new = files.add_whole(path)
    is_toml = key in ("line", "train") and path.suffix.lower() == ".toml"
    if is_toml and may_name_tables(old := read_toml(path)):
        moved = _moved_mapping(old, path.parent, posixpath.dirname(new), files)
        if moved != old:
            files.contents[new] = tomli_w.dumps(moved)
    return new


def _moved_mapping(
    mapping: Mapping[str, Any], old: Path, new: str, files: GatheredFiles
) -> dict[str, Any]:
    """A mapping or a train in the folder `old`, for the folder `new`. Its tables are gathered."""
    if mapping["format"] == TRAIN:
        return with_moved_tables(
            mapping, lambda typed: posixpath.relpath(files.add(look_up(typed, old)[0]), new)
        )
    data, tables = look_up(mapping.get("path", "."), old)[0], mapping.get("tables", [])
    home = data if data.is_dir() else data.parent
    copies = {t["file"]: files.add(look_up(t["file"], home)[0]) for t in tables if "file" in t}
    if tables and data.is_dir():
        new_data = new_home = files.add(data)
        if not any(each.startswith(f"{new_home}/") for each in copies.values()):
            new_data = new_home = new  # an empty folder would be lost in git or a zip file
    else:
        new_data = _add_tables(data, files)
        new_home = posixpath.dirname(new_data)
    moved = dict(mapping)
    if (path := posixpath.relpath(new_data, new)) != mapping.get("path", "."):
        moved["path"] = path
    if copies:
        names = {name: posixpath.relpath(copy, new_home) for name, copy in copies.items()}
        moved["tables"] = [t | {"file": names[t["file"]]} if "file" in t else t for t in tables]
    return moved


def _add_tables(path: Path, files: GatheredFiles) -> str:
    """A file, or only the CSV files of a folder that may hold much else."""
    inside = sorted(path.iterdir()) if path.is_dir() else []
    tables = [
        f for f in inside if f.suffix.lower() in (".csv", ".tsv", ".txt") and f.name[0] not in ".~"
    ]
    return files.add(path, filter(Path.is_file, tables))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(each)


def _fingerprints_of(plan: Plan, holdout: Sequence[PlannedProblem]) -> _Fingerprints:
    return {
        "problems": {each.name: each.fingerprint for each in (*plan.problems, *holdout)},
        "algorithms": {each.label: each.fingerprint for each in plan.algorithms},
    }


def _check_unchanged(results: Results, now: _Fingerprints, tuned: bool) -> None:
    known = {mark for named in now.values() for mark in named.values()}
    changed = [each.name for each in results.problems if each.fingerprint not in known]
    if not tuned:  # a tuning's runs have parameters that its config does not state
        changed += [each.label for each in results.algorithms if each.fingerprint not in known]
    if changed:
        raise InputError(
            f"{listed(changed)} changed after these runs, so a rerun would not repeat them. Run "
            "the experiment again first, or share its config."
        )


def _check_copy(path: Path, originals: _Fingerprints) -> None:
    """Plan the copied config at `path`, as a co-author's machine will."""
    try:
        config = read_config(path)
        if config.plugin_files:
            # This process has loaded the originals, and would use them in place of the copies.
            with closing(WorkerProcess()) as process:
                (copies,) = process.call(_send_planned, path)
        else:
            copies = _planned(config)
    except (InputError, WorkerLost) as error:
        cause = str(error).replace(f"{path.parent}{os.sep}", "")
        raise InputError(
            "The copy does not work, so nothing is shared. If it lacks a file, add that with "
            f"--include. {cause}"
        ) from None
    differing = [n for kind in copies for n, _ in originals[kind].items() - copies[kind].items()]
    if differing:
        raise InputError(f"The copy of {listed(sorted(differing))} differs, so nothing is shared.")


def _send_planned(path: Path) -> None:
    send(_planned(read_config(path)))


def _planned(config: Config) -> _Fingerprints:
    """Warnings were shown for the original. Hide them, unless one explains a plugin's error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            plan = make_plan(config)
            return _fingerprints_of(plan, plan.held_out_problems())
        except InputError as error:
            names = [each.name for each in config.plugin_paths]
            messages = dict.fromkeys(str(each.message) for each in caught)
            causes = [each for each in messages if any(name in each for name in names)]
            raise InputError(" ".join(causes) or str(error)) from None


def _requirements(versions: Mapping[str, str]) -> str:
    pins = [f"{name}=={version}" for name, version in versions.items() if name != "python"]
    return "".join(f"{each}\n" for each in pins)


def _readme(
    name: str,
    versions: Mapping[str, str],
    fingerprints: Mapping[str, Mapping[str, str]],
    commands: Sequence[Sequence[object]],
    has_programs: bool,
) -> str:
    lines = [
        f"# {name}",
        "",
        f"This experiment was made with metarail {versions.get('metarail', '')} on Python "
        f"{versions['python']}.",
        "To run it again, work in this folder, in a new virtual environment:",
        "",
        "```console",
        "pip install -r requirements.txt",
        *map(command_line, commands),
        "```",
        "",
        "If pip cannot find metarail or one of its plugins, first install that from its source.",
        *["Programs such as Octave or MATLAB must be on the PATH."] * has_programs,
        "",
        "## Fingerprints",
        "",
        "A fingerprint is a hash of all that defines a problem or an algorithm. These were the",
        "author's. `metarail.load(FOLDER).problems` and `.algorithms` give those of your own runs.",
    ]
    for kind, named in fingerprints.items():
        lines += ["", f"The {kind}:", "", *(f"    {mark}  {each}" for each, mark in named.items())]
    return "\n".join(lines) + "\n"


class SharedFolder(NamedTuple):
    """`files` are relative to `folder`."""

    folder: Path
    files: Sequence[str]

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"<Shared folder {self.folder}, with {len(self.files)} files>"


def write_shared(
    config: Config, results: Results | None, include: Sequence[Path], out: Path
) -> SharedFolder:
    """`results` are the config's runs, if those are what is shared. All is written, or nothing."""
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(f"{out} already exists. Remove it, or choose another folder with --out.")
    plan = make_plan(config)
    _check_that_code_is_in_files(plan)
    holdout = plan.held_out_problems()
    fingerprints = _fingerprints_of(plan, holdout)
    if results:
        _check_unchanged(results, fingerprints, bool(config.settings.tune))
    files = GatheredFiles(config.folder)
    table = _portable_table(plan, holdout, files)
    for path in include:
        if not path.exists():
            raise missing_file(path)
        files.add_whole(path)
    versions = (results.provenance if results else provenance(plan, 1))["versions"]
    commands: list[list[object]] = [
        ["metarail", "tune" if config.settings.tune else "run", _CONFIG_NAME, "--out", "runs"]
    ]
    if results and results.folder and (marker := marker_of(results)):
        commands += marker.commands("runs", len(results.seeds))
        if marker.computed:
            files.contents[f"{RIVALS}.toml"] = load(results.folder / RIVALS).provenance["config"]
    has_programs = any(each.packed.source.launch for each in plan.algorithms)
    files.contents |= {
        _CONFIG_NAME: tomli_w.dumps(table),
        "requirements.txt": _requirements(versions),
        "README.md": _readme(config.name, versions, fingerprints, commands, has_programs),
    }
    out.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=out.parent, prefix=".") as scratch:
        draft = Path(scratch, "draft")
        files.write(draft)
        _check_copy(draft.absolute() / _CONFIG_NAME, fingerprints)
        if out.exists():
            out.rmdir()
        draft.rename(out)
    _warn_of_paths(out, list(files.contents), config.folder)
    return SharedFolder(out, sorted(files.contents))


def _check_that_code_is_in_files(plan: Plan) -> None:
    if any(plugin.origin == PYTHON for plugin in plan.registry.plugins):
        raise from_python()
    classes = [*(each.cls for each in plan.algorithms), *(type(p.problem) for p in plan.problems)]
    modules = {module.partition(".")[0] for module, _ in needed_code(*classes)}
    if local := sorted(m for m in modules if is_own(m) and m not in installed_plugins()):
        message = (
            f"The module {listed(local)} is not installed and is not beside the plugin that "
            "imports it, so it is not shared. Move it there, and share again."
        )
        warnings.warn(message, InputWarning, stacklevel=1)


def from_python() -> InputError:
    return InputError(
        "This experiment has classes or objects from a script or a notebook, which cannot be "
        "shared. Save them in a .py file, and name that file in the config."
    )


def _warn_of_paths(folder: Path, names: Sequence[str], config_folder: Path) -> None:
    """The author's own files are copied as they are, since an edit would change fingerprints."""
    private = [str(each).encode() for each in (Path.home(), config_folder) if len(each.parts) > 1]
    found = []
    for name in names:
        with (folder / name).open("rb") as stream:
            content = stream.read(MOST_BYTES)
        if any(each + os.sep.encode() in content for each in private):
            found.append(name)
    if found:
        message = f"A path of this machine is written in {listed(found)}, and may fail elsewhere."
        warnings.warn(message, InputWarning, stacklevel=1)
