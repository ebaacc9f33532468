"""The keys of a `retime` table."""

import os
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

import metarail
from metarail_service.supply import PowerSections, SupplySettings, path_as_text

if TYPE_CHECKING:
    from metarail_service.retime.day import Day

MODEL = 1
"""Part of every definition. Raise it with any change to gtfs/ or retime/ that moves a score."""
LARGEST_SHIFT = 600

# The fingerprint holds the timetable, the track and the rules that these give, and not their text.
_KEYS_NOT_HASHED = ("day", "track", "headway_change", "exact_times", "effort")


def _day_as_text(given: object) -> object:
    """TOML reads 2026-01-05 as a date, and 20260105 as a number."""
    return str(given).strip().lower() if type(given) in (str, int, date) else given


def _routes_as_text(given: object) -> object:
    if isinstance(given, list):
        return [*map(_routes_as_text, given)]
    return str(given) if type(given) is int else given


def _checked_shift(given: int | list[int]) -> int | list[int]:
    """A range that is the same both ways is its one number."""
    ends = [-given, given] if isinstance(given, int) else given
    if (
        len(ends) != 2
        or not -LARGEST_SHIFT <= ends[0] <= 0 <= ends[1] <= LARGEST_SHIFT
        or not any(ends)
    ):
        raise ValueError(
            f"{given} should be 1 to {LARGEST_SHIFT} seconds either way, or [earliest, latest] "
            "around 0, such as [-10, 30]. With [0, 30], no trip leaves early"
        )
    return given if sum(ends) else ends[1]


_Seconds = Annotated[int, Field(ge=0, le=3600)]
_Routes = Annotated[
    str | Annotated[list[str], Field(min_length=1)], BeforeValidator(_routes_as_text)
]


class RetimeSettings(SupplySettings):
    """`line` is a GTFS feed. All times are whole seconds."""

    route: _Routes | None = Field(  # type: ignore[assignment]
        None, description="the route whose trips may move, or a list of routes"
    )
    day: Annotated[str, BeforeValidator(_day_as_text)] = Field(
        "monday", description="a weekday, or a date such as 2026-01-05"
    )
    shift: Annotated[int | list[int], AfterValidator(_checked_shift)] = Field(
        30, description="the most seconds that a trip may move either way, or [earliest, latest]"
    )
    headway_change: _Seconds | None = Field(
        None, description="the most seconds by which a headway may grow or shrink"
    )
    exact_times: bool = Field(
        False, description="trains really leave at the feed's times, although those look rounded"
    )
    dwell: _Seconds | None = Field(
        None, description="seconds, where the feed gives none; by default its usual dwell"
    )
    separation: Annotated[_Seconds, Field(ge=1)] | None = Field(
        None, description="least seconds from a departure to the next arrival at that platform"
    )
    turnaround: _Seconds = Field(120, description="the least seconds between a train's trips")
    track: Annotated[str, BeforeValidator(path_as_text)] | None = Field(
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
    alternatives: ClassVar[tuple[set[str], ...]] = ({"power_sections", "supply"},)
    implied: ClassVar[dict[str, object]] = {"shift": 30, "turnaround": 120, "power_sections": 1}

    _day: Any = PrivateAttr(None)
    _fitted_line: metarail.Line | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.supply and self.power_sections != 1:
            raise ValueError("give 'supply' or 'power_sections', not both: a network is connected")
        if self.gradients and not self.track:
            raise ValueError("a feed has no gradients, so 'gradients' needs a 'track'")
        return self

    @property
    def shift_range(self) -> tuple[int, int]:
        shift = self.shift
        return (-shift, shift) if isinstance(shift, int) else (shift[0], shift[1])

    def load_day(self) -> "Day":
        """The day's trips, read once."""
        from metarail_service.gtfs.feed import open_feed
        from metarail_service.retime.day import read_day

        if self._day is None:
            is_path = isinstance(self.line, str | os.PathLike)
            hint = "For retime, 'line' is a GTFS feed: a .zip, or a folder with stop_times.txt."
            try:
                path = self.path("line") if is_path else None
            except metarail.InputError as error:
                raise metarail.InputError(f"{error} {hint}") from None
            feed = open_feed(path) if path else None
            if feed is None:
                raise metarail.InputError(f"{path or 'This line'} is not a feed. {hint}")
            routes = self.route if isinstance(self.route, list) else [self.route]
            self._day = read_day(feed, routes, self.day, (self.origin, self.destination))
        found: Day = self._day
        return found

    def load_line(self) -> metarail.Line:
        """The stretch, on level track or on that of `track`."""
        if self._fitted_line is None:
            line = self.load_day().stretch.line
            if self.track:
                line = _on_track(line, metarail.line(self.path("track"), gradients=self.gradients))
            self._fitted_line = line
        return self._fitted_line

    def sections(self) -> list[metarail.Section]:
        # `from` and `to` have already cut the line.
        return metarail.RailSettings.sections(self._between(None, None))

    def leg_between(self, first: int, last: int, loaded: metarail.Leg) -> metarail.Leg:
        """The run of a train that passes the stops between two, which are counted from 0."""
        return replace(loaded, section=self._between(first + 1, last + 1).through_section())

    def own_keys(self) -> dict[str, Any]:
        keys = super().own_keys()
        return {key: value for key, value in keys.items() if key not in _KEYS_NOT_HASHED}

    def definition(self) -> object:
        return [MODEL, super().definition(), self.load_day().definition()]

    def _between(self, origin: int | None, destination: int | None) -> Self:
        self.load_line()  # so that the copy has it too
        return self.model_copy(update={"origin": origin, "destination": destination})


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
