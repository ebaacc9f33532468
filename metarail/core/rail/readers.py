"""File formats of lines and trains: what a reader is, and the built-in ones."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metarail.core.errors import InputError
from metarail.core.rail import line_file
from metarail.core.rail.draft import Draft, Notes, Reading, Row, StopRow
from metarail.core.rail.line import Line, Stretch
from metarail.core.rail.line_file import line_draft
from metarail.core.rail.tables import CSV_SUFFIXES, WORKBOOK_SUFFIXES
from metarail.core.rail.train import Train
from metarail.core.rail.train_file import check_train, train_reading
from metarail.core.rail.ttobench import read_ttobench
from metarail.core.text_files import read_toml

FOLDER = "/"


@dataclass(frozen=True)
class Reader:
    """A file format for lines or trains. A plugin offers it from `metarail_readers`.

    Args:
        name: What `metarail show` calls the format.
        suffixes: How its files' names end, in lower case; "/" stands for a folder.
        read: Takes a path and returns a `Line` or a `Train` in SI units, which metarail then
            checks. It returns `None` for a file of another format, and the next reader tries.
        read_route: For a format whose files may hold several lines. It is called in place of
            `read` when the user gives `route`, with the path and that name.
        describe: For such a format too. Takes a path, and returns the `Answer` that
            `metarail show` prints when no route is named, or `None` to show what `read` gives.

    >>> def read_stops(path):
    ...     rows = [row.split() for row in path.read_text().splitlines()]
    ...     return metarail.Line(path.stem, tuple(metarail.Stop(n, float(m)) for n, m in rows))
    >>> reader = metarail.Reader("list of stops", (".stops",), read_stops)
    """

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path], Line | Train | Draft | Reading[Train] | None]
    read_route: Callable[[Path, str], Line | None] | None = None
    describe: Callable[[Path], Any] | None = None

    def takes(self, path: Path) -> bool:
        """Whether `path` has one of this format's `suffixes`."""
        return (FOLDER if path.is_dir() else path.suffix.lower()) in self.suffixes


def read_route(path: Path, readers: Iterable[Reader], route: str) -> Draft:
    """One line of a file that may hold several."""
    route = str(route)  # from Python, route 7 may come as a number
    for reader in readers:
        if reader.read_route and reader.takes(path) and (line := reader.read_route(path, route)):
            return _as_draft(line, str(path), reader.name)
    raise no_routes(str(path), route)


def no_routes(origin: str, route: str) -> InputError:
    return InputError(f"'route' is {route!r}, but {origin} has no routes to choose from.")


def read_path(path: Path, readers: Iterable[Reader]) -> Draft | Reading[Train]:
    """The result of the first reader that knows the file's format."""
    known = []
    for reader in readers:
        known.append(f"{reader.name} ({', '.join(reader.suffixes)})".replace(" (/)", ""))
        found = reader.read(path) if reader.takes(path) else None
        if isinstance(found, Line):
            return _as_draft(found, str(path), reader.name)
        if isinstance(found, Train):
            check_train(found, str(path), notes := Notes())
            return Reading(found, str(path), reader.name, notes)
        if isinstance(found, Draft | Reading):
            return found
        if found is not None:
            raise InputError(f"The reader {reader.name!r} returned no Line or Train for {path}.")
    if not path.is_dir() and (suffix := path.suffix.lower()) in (".xlsb", ".numbers", ".et"):
        raise InputError(f"{path}: {suffix} workbooks are not read. Save it as .xlsx.")
    raise InputError(f"{path} is of no known kind. The formats are: {'; '.join(known)}.")


def read_own_format(
    table: dict[str, Any], origin: str, name: str, folder: Path = Path()
) -> Draft | Reading[Train]:
    """The paths in a mapping are relative to `folder`."""
    format = line_file.format_of(table, origin)
    if format == line_file.MAPPING:
        from metarail.core.rail.tables.mapping_file import mapped_draft

        return mapped_draft(table, origin, name, folder)
    return (line_draft if format == line_file.LINE else train_reading)(table, origin, name)


def _as_draft(line: Line, origin: str, format: str) -> Draft:
    """A plugin's line passes the same checks as any other."""

    def rows(kind: str, table: Iterable[Stretch]) -> list[Row]:
        return [Row(*each, f"{origin}, {kind} {number}") for number, each in enumerate(table, 1)]

    return Draft(
        origin,
        format,
        line.name,
        line.source,
        [StopRow(*each, f"{origin}, stop {number}") for number, each in enumerate(line.stops, 1)],
        rows("gradient", line.gradients),
        rows("limit", line.limits),
        rows("curve", line.curves),
        stated_reading="chainage",
        may_leave_track_uncovered=True,
    )


def read_tables(path: Path) -> Draft:
    from metarail.core.rail.tables import reader

    return reader.read_tables(path)


def _read_toml(path: Path) -> Draft | Reading[Train]:
    return read_own_format(read_toml(path), str(path), path.stem, path.parent)


READERS = (
    Reader("metarail's own", (".toml",), _read_toml),
    Reader("TTOBench", (".json",), read_ttobench),
    Reader("workbook", WORKBOOK_SUFFIXES, read_tables),
    Reader("CSV file", CSV_SUFFIXES, read_tables),
    Reader("folder of CSV files", (FOLDER,), read_tables),
)
