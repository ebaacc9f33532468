"""File formats of lines and trains: what a reader is, and how one is chosen."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from metarail.core.errors import InputError, Notes
from metarail.core.rail.draft import Draft
from metarail.core.rail.line import Line, Stretch
from metarail.core.rail.train import Train
from metarail.core.text_files import expanded

FOLDER = "/"


class PlainTable(Protocol):
    """What `read_table` returns."""

    headers: list[str]
    places: list[str]

    def has(self, column: str | int) -> bool: ...

    def texts(self, column: str | int) -> list[str]: ...

    def numbers(
        self,
        unit: str,
        column: str | int | None = None,
        *,
        given_in: str = "",
        empty: float | None = None,
    ) -> list[float]: ...


@dataclass(frozen=True)
class Reader:
    """A file format for lines or trains. A plugin offers it from `metarail_readers`.

    Args:
        name: What `metarail show` calls the format.
        suffixes: How its files' names end, in lower case; "/" stands for a folder.
        read: Takes a path and returns a `Line`, a `Train` or a `Draft` in SI units, which metarail
            then checks. It returns `None` for a file of another format, and the next reader tries.
        read_route: For a format whose files may hold several lines. It is called in place of
            `read` when the user gives `route`, with the path and that name.
        describe: For such a format too. Takes a path, and returns the `Answer` that
            `metarail show` prints when no route is named, or `None` to show what `read` gives.
        read_keys: For a `format` of TOML, in a file or inside a config. Takes the folder that its
            paths start from, its keys, and a `Draft` to fill. It returns that, or `None`.
        write_mapping: For a format of tables. Takes a path, and returns the text that
            `metarail show --format mapping` prints.
        read_branch: For a format whose lines may branch. When `from` or `to` names a stop, it is
            called in place of `read` and `read_route`: with the path, `route` and those names.
        read_table: For such a format too. It does the work of `metarail.read_table`.

    >>> def read_stops(path):
    ...     rows = [row.split() for row in path.read_text().splitlines()]
    ...     return metarail.Line(path.stem, tuple(metarail.Stop(n, float(m)) for n, m in rows))
    >>> reader = metarail.Reader("list of stops", (".stops",), read_stops)
    """

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path], Line | Train | Draft | None]
    read_route: Callable[[Path, str], Line | None] | None = None
    describe: Callable[[Path], Any] | None = None
    read_keys: Callable[[Path, Mapping[str, Any], Draft], Draft | None] | None = None
    write_mapping: Callable[[Path], str] | None = None
    read_branch: Callable[[Path, str | None, Sequence[str]], Line | None] | None = None
    read_table: Callable[[Path, str | None, Notes], PlainTable] | None = None

    def takes(self, path: Path) -> bool:
        """Whether `path` has one of this format's `suffixes`."""
        return (FOLDER if path.is_dir() else path.suffix.lower()) in self.suffixes


def installed_readers() -> Iterator[Reader]:
    """For callers that have no registry. No plugin loads until a reader is needed."""
    from metarail.core.plugins.registry import discover

    yield from discover(quiet=True).readers()


def read_table(
    path: str | os.PathLike[str], sheet: str | None = None, notes: Notes | None = None
) -> PlainTable:
    """Read one table from a CSV file or a workbook, as people save them.

    Args:
        path: The file. Its header is the row above its first figures.
        sheet: Which sheet, in a workbook that has several.
        notes: These are told what was assumed or ignored.

    Returns:
        A table with `headers`, the `places` of its rows for messages, `has(column)`,
        `texts(column)` and `numbers(unit, column=None, given_in="", empty=None)`. A column is a
        header, with or without its unit, or a number from 1. By default it is the one whose header
        has a unit of that kind. Lengths, speeds, forces and powers are converted to `unit`, from
        that of the header or from `given_in`. An empty cell is an error, unless `empty` is given.

    >>> from pathlib import Path
    >>> _ = Path("feeders.csv").write_text("Name;PK (km)\\nPark;0\\nMarket;1,25")
    >>> table = metarail.read_table("feeders.csv")
    >>> table.texts("name"), table.numbers("m")
    (['Park', 'Market'], [0.0, 1250.0])
    """
    file = expanded(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder, where one table is needed.")
    reader = reader_of_tables(file, installed_readers())
    assert reader.read_table
    return reader.read_table(file, sheet, notes or Notes())


def reader_of_tables(path: Path, readers: Iterable[Reader]) -> Reader:
    """A file with an unknown ending may hold a table too."""
    found = [each for each in readers if each.read_table and each.write_mapping]
    if not found:
        raise InputError("No plugin that reads tables is installed. Install metarail again.")
    return next((each for each in found if each.takes(path)), found[-1])


def read_route(path: Path, readers: Iterable[Reader], route: str) -> Draft:
    """One line of a file that may hold several."""
    route = str(route)  # from Python, route 7 may come as a number
    for reader in readers:
        if reader.read_route and reader.takes(path) and (line := reader.read_route(path, route)):
            return _as_draft(line, str(path), reader.name)
    raise no_routes(str(path), route)


def through(stops: Sequence[str], readers: Iterable[Reader]) -> Iterator[Reader]:
    """The readers. Those of branched lines now give the line that has these stops."""
    for reader in readers:
        if stops and (read := reader.read_branch):

            def chosen(path: Path, route: str | None = None, read: Any = read) -> Any:
                return read(path, route, stops)

            reader = replace(reader, read=chosen, read_route=chosen)
        yield reader


def no_routes(origin: str, route: str) -> InputError:
    return InputError(f"'route' is {route!r}, but {origin} has no routes to choose from.")


def read_path(path: Path, readers: Iterable[Reader], is_train: bool) -> Draft:
    """The result of the first reader that knows the file's format."""
    known = []
    for reader in readers:
        endings = ("a folder" if each == FOLDER else each for each in reader.suffixes)
        known.append(f"{reader.name} ({', '.join(endings)})")
        if not reader.takes(path):
            continue
        if is_train and reader.write_mapping:
            raise InputError(
                f"{path} cannot be a train. Write one with `metarail show contest-2015 --format "
                "toml > my-train.toml`, and name this table in its [traction] or [braking]."
            )
        if (found := reader.read(path)) is not None:
            return _as_draft(found, str(path), reader.name)
    if not path.is_dir() and (suffix := path.suffix.lower()) in (".xlsb", ".numbers", ".et"):
        raise InputError(f"{path}: {suffix} workbooks are not read. Save it as .xlsx.")
    hint = f" If it holds a table, `metarail show {path} --format mapping` writes a mapping for it."
    raise InputError(
        f"{path} is of no known kind. The formats are: {'; '.join(known)}."
        + ("" if is_train else hint)
    )


def _as_draft(found: object, origin: str, format: str) -> Draft:
    """A plugin's line or train passes the same checks as any other."""

    def rows(kind: str, table: Iterable[Stretch]) -> list[Draft.Row]:
        return [Draft.Row(*each, f"{origin}, {kind} {n}") for n, each in enumerate(table, 1)]

    if isinstance(found, Draft):
        return found
    if isinstance(found, Train):
        return Draft(origin, format, found.name, train=found)
    if not isinstance(found, Line):
        raise InputError(f"The reader {format!r} returned no Line or Train for {origin}.")
    return Draft(
        origin,
        format,
        found.name,
        found.source,
        [Draft.Stop(*each, f"{origin}, stop {n}") for n, each in enumerate(found.stops, 1)],
        rows("gradient", found.gradients),
        rows("limit", found.limits),
        rows("curve", found.curves),
        gradients_follow="chainage",
        may_have_gaps=True,
    )
