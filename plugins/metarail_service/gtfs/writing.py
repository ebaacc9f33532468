"""Writes a feed again with some trips moved. Every other byte of its files stays as it was.

A moved trip of frequencies.txt leaves that file, and each of its departures is written out.
"""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from metarail import InputError, clock_time, replace_file
from metarail_service.gtfs.files import (
    TIME,
    FeedFiles,
    column_names,
    is_blank,
    records,
    seconds_of,
)
from metarail_service.gtfs.trips import STOP_TIMES, FeedTrip

_CELL = re.compile(r',(?: *"(?:[^"]|"")*")?[^,]*')
"""One cell as it is written, with its quotes and the comma before it."""
_ZIP64_ABOVE_BYTES = 1 << 30
"""Files near 2 GB need the zip64 format, which old programs cannot read."""
_FREQUENCIES = "frequencies.txt"


class _Version(NamedTuple):
    """A trip's rows, some seconds later. A departure of frequencies.txt has an id of its own."""

    later: int
    id: str | None


def write_moved(source: Path, moves: Sequence[tuple[FeedTrip, int]], target: Path) -> None:
    """Write the feed at `source` as a zip, with each trip of `moves` later by its seconds."""
    files = FeedFiles(source)
    if STOP_TIMES not in files.names:
        raise InputError(f"{source} no longer holds the feed that was retimed.")
    if target.exists() and target.samefile(source):
        raise InputError(f"{target} is the feed that was read. Give --out another folder.")
    contents = _contents(files, moves)
    # The zip appears whole or not at all.
    unfinished = target.with_name(f".{target.name}.part")
    try:
        with zipfile.ZipFile(unfinished, "w") as archive:
            for name, content in contents.items():
                member = zipfile.ZipInfo(name)  # with a fixed date, so that equal feeds are equal
                member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
                is_large = files.sizes[name] > _ZIP64_ABOVE_BYTES
                with archive.open(member, "w", force_zip64=is_large) as stream:
                    stream.writelines(content)
        replace_file(unfinished, target)
    finally:
        unfinished.unlink(missing_ok=True)


def _contents(
    files: FeedFiles, moves: Sequence[tuple[FeedTrip, int]]
) -> dict[str, Iterator[bytes]]:
    moved = {trip.copy_of[0] if trip.copy_of else trip.id for trip, shift in moves if shift}
    versions = defaultdict(list)
    for trip, shift in moves:
        key, later = trip.copy_of or (trip.id, 0)
        if key in moved:
            versions[key].append(_Version(later + shift, trip.id if trip.copy_of else None))
    contents = {name: files.chunks(name) for name in files.names}
    contents[STOP_TIMES] = _rewritten(files, STOP_TIMES, versions)
    if copied := {key: each for key, each in versions.items() if each[0].id}:
        contents["trips.txt"] = _rewritten(files, "trips.txt", copied)
        contents[_FREQUENCIES] = _rewritten(files, _FREQUENCIES, dict.fromkeys(copied, ()))
        if all(key in copied for _, (key,) in files.rows(_FREQUENCIES, ("trip_id",))):
            del contents[_FREQUENCIES]
    return contents


def _rewritten(
    files: FeedFiles, name: str, versions: Mapping[str, Sequence[_Version]]
) -> Iterator[bytes]:
    """The file, with each row of a trip replaced by its versions."""
    written: list[str] = []  # the lines of the record that was last parsed

    def noted(lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            written.append(line)
            yield line

    header, column = list[str](), 0
    for _, cells in records(noted(files.lines(name)), files.place(name)):
        text = "".join(written)
        written.clear()
        if not header and not is_blank(cells):
            header = column_names(cells)
            column = header.index("trip_id")
        elif (trip := "".join(cells[column : column + 1]).strip()) in versions:
            row = text.rstrip("\r\n")
            rows, end = [_row(row, header, each) for each in versions[trip]], text[len(row) :]
            text = (end or "\n").join(rows) + end if rows else ""
        yield text.encode()


def _row(text: str, header: Sequence[str], version: _Version) -> str:
    def later(time: re.Match[str]) -> str:
        text = clock_time(max((seconds_of(time[0]) or 0) + version.later, 0))
        return text if time[1][1:] else text.removeprefix("0")  # as it was written

    cells = _CELL.findall(f",{text}")
    for index, column in enumerate(header[: len(cells)]):
        if column in ("arrival_time", "departure_time"):
            cells[index] = TIME.sub(later, cells[index])
        elif version.id and column == "trip_id":
            quoted = version.id.replace('"', '""')
            cells[index] = f',"{quoted}"' if {",", '"'} & {*quoted} else f",{quoted}"
        elif version.id and column == "block_id":
            cells[index] = ","
    return "".join(cells)[1:]
