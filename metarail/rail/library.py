"""Finds a line or a train by its built-in name or its path, and reads it."""

import os
import re
from pathlib import Path
from typing import Any

from metarail.errors import InputError, suggestion
from metarail.rail import own_format
from metarail.rail.draft import MOST_STOPS, Draft
from metarail.rail.generator import generated_line
from metarail.rail.line import Line
from metarail.rail.line_file import UNITS, line_draft
from metarail.rail.reading import GradientReading, Notes, Reading
from metarail.rail.tables import csv_folder, workbook
from metarail.rail.tables.assembly import tables_draft
from metarail.rail.train import Train
from metarail.rail.train_file import train_reading
from metarail.rail.ttobench import read_ttobench
from metarail.text_files import missing_file, read_toml

_DATA = Path(__file__).parent / "data"
_GENERATED = re.compile(r"generated-([0-9]{1,18})-([0-9]{1,18})")


def line_names() -> list[str]:
    return sorted(path.stem for path in (_DATA / "lines").glob("*.toml"))


def train_names() -> list[str]:
    return sorted(path.stem for path in (_DATA / "trains").glob("*.toml"))


def load_line(
    name_or_path: str, folder: Path = Path(), *, gradients: GradientReading | None = None
) -> Line:
    """A built-in line, `generated-<stops>-<seed>`, or a path relative to `folder`."""
    reading = read(name_or_path, folder, gradients=gradients, kind="line")
    if not isinstance(reading.subject, Line):
        raise InputError(f"{reading.origin} is a train, where a line is needed.")
    reading.warn()
    return reading.subject


def load_train(name_or_path: str, folder: Path = Path()) -> Train:
    """A built-in train, or a path relative to `folder`."""
    reading = read(name_or_path, folder, kind="train")
    if not isinstance(reading.subject, Train):
        raise InputError(f"{reading.origin} is a line, where a train is needed.")
    reading.warn()
    return reading.subject


def read(
    name_or_path: str,
    folder: Path = Path(),
    *,
    gradients: GradientReading | None = None,
    kind: str = "line or train",
) -> Reading[Any]:
    """Whichever of the two it is, with no warning given. `kind` words the error for neither."""
    name = os.fspath(name_or_path)
    if gradients not in (None, "chainage", "listed"):
        raise InputError(f"gradients is {gradients!r}, but should be 'chainage' or 'listed'.")
    if found := _GENERATED.fullmatch(name):
        return _generated(int(found[1]), int(found[2]))
    built_in = {path.stem: path for path in _DATA.glob("*/*.toml")}
    if name in built_in:
        result = _from_toml(built_in[name], name)
    else:
        result = _from_path(_existing(name, folder, kind))
    return result.checked(gradients) if isinstance(result, Draft) else result


def _generated(stops: int, seed: int) -> Reading[Line]:
    if not 2 <= stops <= MOST_STOPS:
        raise InputError(f"A generated line has 2 to {MOST_STOPS:,} stops, not {stops:,}.")
    line = generated_line(stops, seed)
    return Reading(line, line.name, "generated", Notes(dict(UNITS)))


def _existing(name: str, folder: Path, kind: str) -> Path:
    if not name.strip() or re.search(r"[\x00-\x1f]", name):
        hint = " In TOML, write a Windows path with forward slashes." if name.strip() else ""
        raise InputError(f"{name!r} is not the name or the path of a {kind}.{hint}")
    # A config written on Windows should run elsewhere too.
    for spelling in (name, name.replace("\\", "/")):
        path = folder / os.path.expanduser(spelling)  # noqa: PTH111 (Path's raises on "~nobody")
        if os.path.exists(path):  # noqa: PTH110 (Path's raises on a name that is too long)
            return path
    if path.suffix or "/" in spelling:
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
    raise InputError(f"There is no {kind} {name!r}, built in or on disk. {suggestion(name, known)}")


def _from_path(path: Path) -> Draft | Reading[Train]:
    suffix = path.suffix.lower()
    if path.is_dir():
        grids = csv_folder.csv_grids(path)
        return tables_draft(grids, str(path), "folder of CSV files", path.resolve().name)
    if suffix in workbook.SUFFIXES:
        return tables_draft(workbook.workbook_grids(path), str(path), "workbook", path.stem)
    if suffix == ".json":
        return read_ttobench(path)
    if suffix == ".toml":
        return _from_toml(path, str(path))
    if suffix in (".xls", ".xlsb", ".ods", ".numbers", ".et"):
        raise InputError(f"{path}: {suffix} workbooks are not read. Save it as .xlsx.")
    if suffix in (".csv", ".tsv"):
        raise InputError(f"{path} is one table of a line. Name its folder, {path.parent}, instead.")
    raise InputError(
        f"{path} is of no known kind. A line or a train is a .toml or TTOBench .json file; a line "
        "may also be an .xlsx workbook or a folder of CSV files."
    )


def _from_toml(path: Path, origin: str) -> Draft | Reading[Train]:
    table = read_toml(path)
    is_line = own_format.format_of(table, origin) == own_format.LINE
    return (line_draft if is_line else train_reading)(table, origin, path.stem)
