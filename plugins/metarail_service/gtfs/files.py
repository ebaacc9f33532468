"""The files of a feed, in a zip or a folder: their rows, and the values in them.

Files are read as streams, and never unpacked. A faulty row is dropped and noted under its key, such
as its stop_id. That is an error where the key is used, and otherwise a warning.
"""

import csv
import lzma
import math
import re
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from io import TextIOWrapper
from itertools import chain, islice
from pathlib import Path
from typing import IO

from metarail import InputError, InputWarning, counted

MOST_BYTES = 4_000_000_000
MOST_FILES = 1000
MOST_ROWS = 5_000_000
MOST_STREAMED_ROWS = 50_000_000
"""For the two long tables, of which only one route's rows are kept."""
TIME = re.compile(r"([0-9]{1,3}):([0-5][0-9]):([0-5][0-9])")

_STREAMED = ("stop_times.txt", "shapes.txt")
_FILES_THAT_MARK_A_FEED = ("stop_times.txt", "trips.txt")
_CHUNK = 1 << 20
_PLAIN_NAME = re.compile(r"[^./\\:][^/\\:]*")
# zipfile raises RuntimeError for a password, and its subclass for an unknown compression.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, UnicodeError)


class FeedFiles:
    """`names` is empty where the path holds no feed."""

    def __init__(self, path: Path) -> None:
        self.path, self._prefix = path, ""
        self._checked: set[str] = set()
        self._faults: dict[str, dict[str, str]] = defaultdict(dict)
        with self._reading(str(path)):
            sizes = self._in_folder() if path.is_dir() else self._in_zip()
        self.sizes = sizes
        self.names = list(sizes) if any(name in sizes for name in _FILES_THAT_MARK_A_FEED) else []
        if len(self.names) > MOST_FILES:
            raise InputError(f"{path} holds more files than the limit of {MOST_FILES:,}.")
        if self.names and sum(sizes.values()) > MOST_BYTES:
            raise InputError(
                f"{path} holds {sum(sizes.values()) / 1e9:.1f} GB unpacked, and the limit is "
                f"{MOST_BYTES / 1e9:g} GB."
            )

    def place(self, name: str, line: int | None = None) -> str:
        return f"{self.path}, {name}" + (f", line {line}" if line else "")

    def rows(
        self,
        name: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        keep: Callable[[str], bool] | None = None,
    ) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and the named cells, trimmed. A file that is absent has no rows.

        The first column is the key. Rows whose key `keep` rejects are skipped.
        """
        if name not in self.names:
            return
        found = records(self.lines(name), self.place(name))
        header = column_names(next((cells for _, cells in found if not is_blank(cells)), []))
        if not header:
            return
        _check_header(header, required, optional, self.place(name))
        width, wanted = len(header), (*required, *optional)
        columns = [header.index(each) if each in header else width for each in wanted]
        first = columns[0]
        for line, cells in found:
            if (count := len(cells)) != width:
                cells += [""] * (width - count)  # a row may omit its last empty cells
                if not is_blank(cells[width:]):
                    cause = f"the row has {count} cells, and the header has {width}"
                    self.drop(name, line, cells[first].strip() if required else "", cause)
                    continue
            cells.append("")
            key = cells[first].strip()
            if not key and is_blank(cells):
                continue
            if not key and required:
                self.drop(name, line, key, f"{required[0]} is blank")
            elif keep is None or keep(key):
                yield line, [cells[column].strip() for column in columns]

    def drop(self, name: str, line: int | None, key: str, cause: object) -> None:
        """Note the fault of a row that is left out."""
        self._faults[name].setdefault(key, f"{self.place(name, line)}: {cause}.")

    def check(self, key: str, *names: str) -> None:
        """Refuse a key that is needed, if one of its rows in these files was dropped."""
        for name in names:
            if key in self._faults[name]:
                raise InputError(self._faults[name][key])

    def warn(self) -> None:
        """Tell of the dropped rows, once it is known that none was needed."""
        for first, *others in (each.values() for each in self._faults.values() if each):
            more = f", and the file has {counted(len(others), 'more fault')}" if others else ""
            warnings.warn(f"{first} That was left out{more}.", InputWarning, stacklevel=2)

    def chunks(self, name: str) -> Iterator[bytes]:
        with self._opened(name) as stream:
            while chunk := stream.read(_CHUNK):
                yield chunk

    def lines(self, name: str) -> Iterator[str]:
        """Exactly as they are written, with their line ends and any byte-order mark."""
        self._check_text(name)
        with self._opened(name) as stream:
            try:
                yield from TextIOWrapper(stream, "utf-8", newline="")
            except UnicodeDecodeError:
                raise self._not_utf8(name) from None

    def _in_folder(self) -> dict[str, int]:
        # A folder may hold other things, such as the results of an earlier run.
        files = (each for each in self.path.iterdir() if each.suffix in (".txt", ".geojson"))
        return {
            each.name: each.stat().st_size
            for each in sorted(files)
            if _PLAIN_NAME.fullmatch(each.name) and each.is_file()
        }

    def _in_zip(self) -> dict[str, int]:
        with zipfile.ZipFile(self.path) as archive:
            members = archive.infolist()
        # People often zip the feed's folder, in place of its files.
        ends = [each.filename.rpartition("/") for each in members]
        prefixes = {
            folder + slash for folder, slash, name in ends if name in _FILES_THAT_MARK_A_FEED
        }
        if len(prefixes) > 1 and "" not in prefixes:
            raise InputError(f"{self.path} holds {len(prefixes)} feeds. Unpack it, and name one.")
        self._prefix = min(prefixes, default="")
        sizes: dict[str, int] = {}
        for member, (folder, slash, name) in zip(members, ends, strict=True):
            if prefixes and folder + slash == self._prefix and _PLAIN_NAME.fullmatch(name):
                if name in sizes:
                    raise InputError(f"{self.path} holds two files named {name}.")
                sizes[name] = member.file_size
        return sizes

    @contextmanager
    def _opened(self, name: str) -> Iterator[IO[bytes]]:
        with self._reading(self.place(name)):
            if self.path.is_dir():
                with (self.path / name).open("rb") as file:
                    yield file
            else:
                with (
                    zipfile.ZipFile(self.path) as archive,
                    archive.open(self._prefix + name) as member,
                ):
                    yield member

    @contextmanager
    def _reading(self, place: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{place} cannot be read: {error.strerror or error}.") from None
        except _DAMAGE as error:
            cause = "it needs a password" if "password" in str(error) else error
            raise InputError(f"{place} cannot be unpacked: {cause}.") from None

    def _check_text(self, name: str) -> None:
        """Count the rows before any is parsed, which is much quicker than parsing."""
        if name in self._checked:
            return
        rows, most = 0, MOST_STREAMED_ROWS if name in _STREAMED else MOST_ROWS
        for chunk in self.chunks(name):
            ends = chunk.count(b"\n") or chunk.count(b"\r")
            rows += ends
            if b"\0" in chunk:
                raise self._not_utf8(name)
            if not ends and len(chunk) == _CHUNK:
                raise InputError(f"{self.place(name)} has a row longer than the limit of 1 MB.")
            if rows > most + 1:
                raise InputError(f"{self.place(name)} has more rows than the limit of {most:,}.")
        self._checked.add(name)

    def _not_utf8(self, name: str) -> InputError:
        return InputError(f"{self.place(name)} is not UTF-8, as GTFS requires. Save it as UTF-8.")


def records(lines: Iterable[str], place: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's cells, with the number of its last line."""
    rest = iter(lines)
    first = [line.lstrip("\ufeff") for line in islice(rest, 1)]
    # The strict reader would refuse a space after a closing quote.
    reader, last, width = csv.reader(chain(first, rest), skipinitialspace=True), 0, 0
    try:
        for cells in reader:
            if reader.line_num > last + 1 and _has_swallowed_rows(cells, width):
                raise csv.Error("a quote is not closed")
            last, width = reader.line_num, width or len(cells)
            yield last, cells
    except csv.Error as error:
        raise InputError(f"{place}, line {last + 1}: not valid CSV ({error}).") from None


def _has_swallowed_rows(cells: Sequence[str], width: int) -> bool:
    """Whether a record of several lines looks like a part of a table, and not like one row."""
    later_lines = (line for cell in cells for line in cell.splitlines()[1:])
    return len(cells) != width or any(line.count(",") >= width - 1 for line in later_lines)


def column_names(cells: Sequence[str]) -> list[str]:
    return [each.strip().lower() for each in cells]


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip().strip("\x1a")


def _check_header(
    header: list[str], required: Sequence[str], optional: Sequence[str], place: str
) -> None:
    for column in (*required, *optional):
        if header.count(column) > 1:
            raise InputError(f"{place} has two columns named {column}.")
        if column in required and column not in header:
            hint = "Its first row must name the columns, with commas between them."
            raise InputError(f"{place} has no column {column}. {hint}")


@lru_cache(maxsize=1 << 17)
def seconds_of(text: str) -> int | None:
    """Seconds into the service day, which runs on past 24:00:00. `None` for a blank."""
    if not text:
        return None
    if not (found := TIME.fullmatch(text)):
        raise ValueError(f"{text!r} is not a time such as 08:05:00")
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3])


@lru_cache(maxsize=1 << 12)
def number_of(text: str, column: str, largest: float = math.inf) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{column} is {text!r}, but should be a number")
    if abs(number) > largest:
        raise ValueError(f"{column} is {text}, but should be from -{largest:g} to {largest:g}")
    return number


def listed(names: Iterable[str], most: int = 12) -> str:
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if every[most:] else "")
