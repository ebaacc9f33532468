"""An outside optimiser with its files: finding them, hashing them, and copying them for a run."""

import glob
import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from metarail import InputError
from metarail_programs import REVISION
from metarail_programs.conventions import Argument

_MOST_BYTES = 100_000_000
_COMMENT_LINE = re.compile(r"^\s*[%#].*", re.MULTILINE)
# MATLAB finds these by their name without the suffix.
_MATLAB_SUFFIXES = (".m", ".p", ".mex", ".oct", ".mat")


class CopiedFile(NamedTuple):
    content: bytes
    executable: bool


@dataclass(frozen=True)
class Program:
    """An entry of `algorithms`, checked, with the content of its files.

    For a script, `command` starts the interpreter and `function` is the function to call.
    `files` are copied for each run, under names relative to the working folder. `installed`
    holds the hash of each file that runs where it is.
    """

    name: str
    origin: str
    command: tuple[str, ...]
    files: Mapping[str, CopiedFile] = field(repr=False)
    tunable: Mapping[str, Mapping[str, Any]]
    fixed: Mapping[str, Any]
    objectives: tuple[int, ...]
    patience: float
    exchange: str | None
    table: Mapping[str, Any]
    function: str | None = None
    arguments: tuple[Argument, ...] = ()
    installed: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_published(self) -> bool:
        """Whether its function follows a convention other than metarail's own."""
        return any(each.role for each in self.arguments)

    @property
    def is_matlab(self) -> bool:
        return self.function is not None and "octave" not in Path(self.command[0]).name.lower()

    @cached_property
    def identity(self) -> str:
        """A hash of what decides a run, apart from the parameters' values."""
        start = self.command if self.function is None else (self.function, self.is_matlab)
        copied = {name: _content_hash(file.content) for name, file in self.files.items()}
        parts = [start, copied, self.installed, *[REVISION] * self.is_published]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def check_installed(self) -> None:
        """Refuse to run other code than `identity` stands for."""
        for name, wanted in self.installed.items():
            with suppress(OSError):
                if hash_of_file(name) == wanted:
                    continue
            raise InputError(
                f"The worker has other code for {self.name} than the experiment started with: "
                f"{name} differs or is missing. Install the same file everywhere, and run again."
            )

    def entry(self, moved: Callable[[str], str]) -> dict[str, Any]:
        """The entry for a config in another folder; `moved` rewrites a path to hold there."""
        table = {key: value for key, value in self.table.items() if key != "params"}
        if self.function is None:
            return table | {"folder": moved(table.get("folder", "."))}
        if "interpreter" in table and Path(table["interpreter"]).name != table["interpreter"]:
            table["interpreter"] = moved(table["interpreter"])
        return table | {"script": moved(table["script"])}


def _content_hash(content: bytes) -> str:
    """Text has the same hash with Windows' line ends as with others."""
    plain = content if b"\0" in content else content.replace(b"\r\n", b"\n")
    return hashlib.sha256(plain).hexdigest()


def hash_of_file(name: str) -> str:
    """`name` is an absolute path, or that of a program on the PATH."""
    path = Path(name if Path(name).is_absolute() else shutil.which(name) or name)
    status = path.stat()
    return _hash_of_version(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@cache
def _hash_of_version(path: Path, *_: int) -> str:
    """A large program is read again only after a change."""
    return _content_hash(path.read_bytes())


def with_named_files(sources: Iterable[Path]) -> set[Path]:
    """The files, and the nearby files that their text names, directly or through other files.

    So an edit to a helper is noticed, and an edit to another optimiser in the folder is not.
    """
    found = set(sources)
    for source in sorted(found):
        waiting = [source]
        while waiting:
            named = set(_named_in(waiting.pop(), source.parent)) - found
            found |= named
            waiting += [file for file in named if file.suffix == source.suffix]
    return found


def _named_in(source: Path, home: Path) -> Iterator[Path]:
    with source.open("rb") as stream:
        content = stream.read(_MOST_BYTES)
    if b"\0" in content:
        return
    text = _COMMENT_LINE.sub("", plain_text(content))
    words = set(re.findall(r"\w+", text))

    def is_code(file: Path) -> bool:
        if source.suffix == ".m":
            return file.suffix.startswith(".mex") or file.suffix in _MATLAB_SUFFIXES
        return bool(file.suffix) and file.suffix == source.suffix

    def is_named(file: Path) -> bool:
        whole_name = bool(file.suffix) and file.name in text
        return whole_name or (is_code(file) and file.stem in words)

    for path in {*home.iterdir(), *source.parent.iterdir()}:
        if path.name.startswith("."):
            continue
        if path.is_file() and is_named(path):
            yield path
        elif path.is_dir() and path.name == "private":
            yield from (file for file in _files_under(path) if is_named(file))
        elif path.is_dir() and path.name.lstrip("+@") in words:
            # A package, a class or a folder for `addpath`. Its other files may be results.
            inside = _files_under(path)
            yield from (f for f in inside if is_code(f) or f"{f.parent.name}/{f.name}" in text)


def plain_text(content: bytes) -> str:
    """For finding names in code, whatever its line ends and the code page of its comments."""
    return re.sub(r"\r\n?", "\n", content.decode("utf-8-sig", errors="replace"))


def listed_files(patterns: Iterable[str], folder: Path) -> set[Path]:
    """What the `files` key matches. A folder stands for all that it holds."""
    found: set[Path] = set()
    for pattern in patterns:
        matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        if not matches:
            raise InputError(f"'files' lists {pattern!r}, which matches nothing in {folder}.")
        for path in (folder / match for match in matches):
            found.update(_files_under(path) if path.is_dir() else [path])
    return found


def _files_under(folder: Path) -> Iterator[Path]:
    for file in folder.rglob("*"):
        parts = file.relative_to(folder).parts
        if file.is_file() and not any(part[0] == "." or part == "__pycache__" for part in parts):
            yield file


def relative_name(file: Path, folder: Path) -> str:
    return Path(os.path.relpath(file, folder)).as_posix()


def read_files(files: set[Path], folder: Path) -> dict[str, CopiedFile]:
    """Each file's content, by its path from `folder`."""
    if sum(file.stat().st_size for file in files) > _MOST_BYTES:
        largest = max(files, key=lambda file: file.stat().st_size)
        raise InputError(
            f"its files hold over {_MOST_BYTES // 10**6} MB, too much to copy for each run. Keep "
            f"{largest.name} in another folder, and name it by its absolute path."
        )
    return {
        relative_name(file, folder): CopiedFile(file.read_bytes(), os.access(file, os.X_OK))
        for file in sorted(files)
    }


def write_files(files: Mapping[str, CopiedFile], root: Path) -> Path:
    """Write the files under `root`, even those whose names start with "..". Return their folder."""
    depth = max((name.split("/").count("..") for name in files), default=0)
    folder = root.joinpath(*["work"] * (depth + 1))
    folder.mkdir(parents=True)
    for name, (content, executable) in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        if executable:
            path.chmod(0o700)
    return folder
