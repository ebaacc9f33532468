"""Finds a line or a train by its built-in name or its path, and reads it."""

import os
import re
import tomllib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from metarail.core.errors import InputError, InputWarning, Notes, suggestion
from metarail.core.rail.draft import MOST_STOPS, Draft, GradientReading, Reading
from metarail.core.rail.generator import generated_line
from metarail.core.rail.line import Line
from metarail.core.rail.line_file import LINE, TRAIN, UNITS, check_version, line_draft, line_toml
from metarail.core.rail.readers import Reader, installed_readers, no_routes, read_path, read_route
from metarail.core.rail.train import Train
from metarail.core.rail.train_file import check_train, train_draft, train_toml
from metarail.core.text_files import look_up, missing_file, read_toml, with_endings

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Line | Train
"""A built-in name, a path, the keys of a file in our own format, or the thing itself."""

_DATA = Path(__file__).parent / "data"
_GENERATED = re.compile(r"generated-([0-9]{1,18})-([0-9]{1,18})")


def line_names() -> list[str]:
    return sorted(path.stem for path in (_DATA / "lines").glob("*.toml"))


def train_names() -> list[str]:
    return sorted(path.stem for path in (_DATA / "trains").glob("*.toml"))


def load_line(
    source: Source,
    folder: Path = Path(),
    *,
    gradients: GradientReading | None = None,
    readers: Iterable[Reader] | None = None,
    route: str | None = None,
) -> Line:
    """A built-in line, `generated-<stops>-<seed>`, or a path relative to `folder`."""
    reading = read(source, folder, gradients=gradients, kind="line", readers=readers, route=route)
    if not isinstance(reading.subject, Line):
        raise InputError(f"{reading.origin} is a train, where a line is needed.")
    reading.warn()
    return reading.subject


def load_train(
    source: Source, folder: Path = Path(), readers: Iterable[Reader] | None = None
) -> Train:
    """A built-in train, or a path relative to `folder`."""
    reading = read(source, folder, kind="train", readers=readers)
    if not isinstance(reading.subject, Train):
        raise InputError(f"{reading.origin} is a line, where a train is needed.")
    reading.warn()
    return reading.subject


def read(
    source: Source,
    folder: Path = Path(),
    *,
    gradients: GradientReading | None = None,
    kind: str = "line or train",
    readers: Iterable[Reader] | None = None,
    route: str | None = None,
) -> Reading[Any]:
    """A line or a train, with its notes, but no warnings yet. `kind` is used in error messages."""
    if gradients not in (None, "chainage", "listed"):
        raise InputError(f"gradients is {gradients!r}, but should be 'chainage' or 'listed'.")
    readers = installed_readers() if readers is None else readers
    if route is not None:
        if isinstance(source, str) and is_built_in(source):
            raise no_routes(source, route)
        if not isinstance(source, str | os.PathLike):
            raise no_routes(f"this {kind}", route)
        path = _existing(os.fspath(source), folder, kind)
        return read_route(path, readers, route).checked(gradients)
    if isinstance(source, Line | Train):
        if isinstance(source, Line) and gradients == "listed":
            raise InputError("Give gradients to metarail.line, since a Line is already read.")
        return Reading[Any](source, source.name, "Python object", Notes())
    if isinstance(source, Mapping):
        draft = _read_keys(source, f"The {kind}", kind, folder, readers)
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"{source!r} is not the name or the path of a {kind}.")
    elif isinstance(source, str) and is_built_in(source):
        if (folder / source).exists():
            message = f"{source!r} is the built-in {kind}. Write ./{source} for the one on disk."
            warnings.warn(message, InputWarning, stacklevel=2)
        if found := _GENERATED.fullmatch(source):
            return _generated(int(found[1]), int(found[2]))
        draft = _read_keys(read_toml(_built_in()[source]), source, source, folder, ())
    else:
        path, offered = _existing(os.fspath(source), folder, kind), list(readers)

        def read_own(path: Path) -> Draft:
            return _read_keys(read_toml(path), str(path), path.stem, path.parent, offered)

        own = Reader("metarail's own", (".toml",), read_own)
        draft = read_path(path, [*offered, own], is_train=kind == "train")
    if draft.train is None:
        return draft.checked(gradients)
    check_train(draft.train, draft.origin, draft.notes)
    return Reading(draft.train, draft.origin, draft.format, draft.notes)


def _read_keys(
    keys: Mapping[str, Any], origin: str, name: str, folder: Path, readers: Iterable[Reader]
) -> Draft:
    """The keys of a TOML file, or of a table in a config. Their paths start from `folder`."""
    format = str(keys.get("format"))
    if format.startswith("metarail-"):
        check_version(keys, origin)
    if format == LINE:
        return line_draft(keys, origin, name)
    if format == TRAIN:
        return train_draft(keys, origin, name, folder)
    for read_keys in (reader.read_keys for reader in readers if reader.read_keys):
        if draft := read_keys(folder, keys, Draft(origin, format, name)):
            return draft
    raise InputError(
        f'{origin} is not a line or a train: it needs format = "{LINE}" or "{TRAIN}" at its '
        "top. `metarail show yizhuang --format toml` prints an example."
    )


def is_built_in(name: str) -> bool:
    """A built-in name always means the built-in line or train, whatever is on disk."""
    return name in _built_in() or bool(_GENERATED.fullmatch(name))


def path_entry(path: str | os.PathLike[str]) -> str:
    """A path as a config writes it, so that it cannot be taken for a built-in name."""
    text = Path(path).as_posix()
    return f"./{text}" if is_built_in(text) else text


def config_entry(subject: Line | Train) -> str | dict[str, Any]:
    """A line or a train as a config holds it: its built-in name, or the keys of its file."""
    if is_built_in(subject.name) and read(subject.name).subject == subject:
        return subject.name
    return tomllib.loads(line_toml(subject) if isinstance(subject, Line) else train_toml(subject))


def _built_in() -> dict[str, Path]:
    return {path.stem: path for path in _DATA.glob("*/*.toml")}


def _generated(stops: int, seed: int) -> Reading[Line]:
    if not 2 <= stops <= MOST_STOPS:
        raise InputError(f"A generated line has 2 to {MOST_STOPS:,} stops, not {stops:,}.")
    line = generated_line(stops, seed)
    return Reading(line, line.name, "generated", Notes(dict(UNITS)))


def _existing(name: str, folder: Path, kind: str) -> Path:
    if not name.strip() or re.search(r"[\x00-\x1f]", name):
        hint = " In TOML, write a Windows path with forward slashes." if name.strip() else ""
        raise InputError(f"{name!r} is not the name or the path of a {kind}.{hint}")
    path, exists = look_up(name, folder)
    if exists:
        return path
    if path.suffix or "/" in name or "\\" in name:
        raise missing_file(path)
    if name.startswith("generated") and kind != "train":
        raise InputError(
            f"There is no line {name!r}. A generated line is named generated-<stops>-<seed>, "
            "as in generated-20-1."
        )
    known = [
        *(line_names() if kind != "train" else []),
        *(train_names() if kind != "line" else []),
    ]
    if files := with_endings(path):
        raise InputError(f"There is no {kind} {name!r}. Did you mean {files[0].name!r}?")
    raise InputError(f"There is no {kind} {name!r}, built in or on disk. {suggestion(name, known)}")
