"""Reads GTFS timetables, as a zip or a folder, and writes them back with trips moved."""

from collections.abc import Sequence
from pathlib import Path

import metarail

SOURCE = "A GTFS feed"
"""How the `source` of a route's line starts."""


def readers() -> list["metarail.Reader"]:
    return [
        metarail.Reader(name, (suffix,), _read, _read, _describe, read_branch=_read)
        for name, suffix in (("GTFS feed", ".zip"), ("GTFS folder", "/"))
    ]


def _read(
    path: Path, route: str | None = None, through: Sequence[str] = ()
) -> "metarail.Line | None":
    from metarail_service.gtfs.feed import open_feed
    from metarail_service.gtfs.stretch import route_line

    feed = open_feed(path)
    return route_line(feed, route, through) if feed else None


def _describe(path: Path) -> "metarail.Answer | None":
    from metarail_service.gtfs.description import describe
    from metarail_service.gtfs.feed import open_feed

    feed = open_feed(path)
    return describe(feed) if feed else None
