"""The keys of a `retime` table."""

import os
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

import metarail
from metarail_service.supply import PowerSections

if TYPE_CHECKING:
    from metarail_service.retime.route_day import RouteDay

MODEL = 1
"""Part of every definition. Raise it with any change to gtfs/ or retime/ that moves a score."""
LARGEST_SHIFT = 600

# The fingerprint holds the timetable and the track that the first two choose, and not their text.
_KEYS_NOT_HASHED = ("day", "track", "effort")


def _day_as_text(given: object) -> object:
    """TOML reads 2026-01-05 as a date, and 20260105 as a number."""
    return str(given).strip().lower() if type(given) in (str, int, date) else given


def _path_as_text(given: object) -> object:
    return os.fspath(given) if isinstance(given, os.PathLike) else given


_Seconds = Annotated[int, Field(ge=0, le=3600)]


class RetimeSettings(metarail.RailSettings):
    """`line` is a GTFS feed. All times are whole seconds."""

    day: Annotated[str, BeforeValidator(_day_as_text)] = Field(
        "monday", description="a weekday, or a date such as 2026-01-05"
    )
    shift: int = Field(
        30, ge=1, le=LARGEST_SHIFT, description="the most seconds that a trip may move either way"
    )
    dwell: _Seconds | None = Field(
        None, description="seconds, where the feed gives none; by default its usual dwell"
    )
    separation: Annotated[_Seconds, Field(ge=1)] | None = Field(
        None, description="least seconds from a departure to the next arrival at that platform"
    )
    turnaround: _Seconds = Field(120, description="the least seconds between a train's trips")
    track: Annotated[str, BeforeValidator(_path_as_text)] | None = Field(
        None, description="a line file with the same stops, for its gradients, limits and curves"
    )
    power_sections: PowerSections = Field(
        1, description="their number, or the stops at which a new one starts"
    )
    regeneration: float | None = Field(
        None, ge=0, le=1, description="the share of braking work offered; the train's, or 0.95"
    )
    effort: float = Field(
        1.0, gt=0, le=10_000, description="multiplies the work of the search for the reference"
    )

    two_way: ClassVar[bool] = True
    counts_supply: ClassVar[bool] = True
    implied: ClassVar[dict[str, object]] = {"shift": 30, "turnaround": 120, "power_sections": 1}

    _route_day: Any = PrivateAttr(None)
    _fitted_line: metarail.Line | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.origin is not None or self.destination is not None:
            raise ValueError("a whole route is retimed, so 'from' and 'to' do not apply")
        if self.gradients and not self.track:
            raise ValueError("a feed has no gradients, so 'gradients' needs a 'track'")
        return self

    def route_day(self) -> "RouteDay":
        """The route's trips on the day, read once."""
        from metarail_service.gtfs.feed import open_feed
        from metarail_service.retime.route_day import RouteDay, read_route_day

        if not isinstance(self._route_day, RouteDay):
            is_path = isinstance(self.line, str | os.PathLike)
            hint = "For retime, 'line' is a GTFS feed: a .zip, or a folder with stop_times.txt."
            try:
                path = self.path("line") if is_path else None
            except metarail.InputError as error:
                raise metarail.InputError(f"{error} {hint}") from None
            may_be_feed = path and (path.is_dir() or path.suffix.lower() == ".zip")
            feed = open_feed(path) if path and may_be_feed else None
            if feed is None:
                raise metarail.InputError(f"{path or 'This line'} is not a feed. {hint}")
            self._route_day = read_route_day(feed, self.route, self.day)
        found: RouteDay = self._route_day
        return found

    def load_line(self) -> metarail.Line:
        """The day's stations, on level track or on that of `track`."""
        if self._fitted_line is None:
            line = self.route_day().layout.line
            if self.track:
                line = _on_track(line, metarail.line(self.path("track"), gradients=self.gradients))
            self._fitted_line = line
        return self._fitted_line

    def leg_between(self, first: int, last: int, loaded: metarail.Leg) -> metarail.Leg:
        """The run of a train that passes the stops between two, which are counted from 0."""
        self.load_line()
        ends = self.model_copy(update={"origin": first + 1, "destination": last + 1})
        return replace(loaded, section=ends.through_section())

    def own_keys(self) -> dict[str, Any]:
        keys = super().own_keys()
        return {key: value for key, value in keys.items() if key not in _KEYS_NOT_HASHED}

    def definition(self) -> object:
        return [MODEL, super().definition(), self.route_day().definition()]


def _on_track(route: metarail.Line, track: metarail.Line) -> metarail.Line:
    """The track with the route's stops, which it must have under the same names."""
    stops = []
    for name, _ in route.stops:
        try:
            found = track.stops[track.index(name)]
        except metarail.InputError as error:
            raise metarail.InputError(f"'track' needs every stop of the route. {error}") from None
        stops.append(metarail.Stop(name, found.chainage))
    rises = stops[-1].chainage > stops[0].chainage
    for first, second in pairwise(stops):
        if second.chainage == first.chainage or (second.chainage > first.chainage) != rises:
            raise metarail.InputError(
                f"'track' has {first.name} and {second.name} in another order than the route."
            )
    return replace(track, name=route.name, stops=tuple(stops))
