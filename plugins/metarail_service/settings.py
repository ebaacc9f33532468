"""The keys of a `service` table."""

import os
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from metarail_service import gtfs
from metarail_service.supply import PowerSections, SupplySettings

MODEL = 1
"""Part of every definition. Raise it with any change to this package that moves a score."""
LONGEST_HEADWAY = 7200
USUAL_HEADWAY = 300
USUAL_SLACK = 0.2
USUAL_DWELL_CHANGE = [10, 10]

_CHOICES = ("offset", "dwells", "run_times")
# These change how the reference is found, but they change no score.
_SEARCH_KEYS = ("effort", "best_known")


def _as_pair(given: object) -> object:
    if isinstance(given, list) and len(given) != 2:
        raise ValueError(f"{given} should be one number of seconds, or a list of two")
    return [given, given] if type(given) is int else given


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


def _in_usual_order(choices: list[str]) -> list[str]:
    return [each for each in _CHOICES if each in choices]


_Seconds = Annotated[int, Field(ge=0, le=3600)]
_Pair = Annotated[list[_Seconds], BeforeValidator(_as_pair)]
_RunTimes = list[Annotated[int, Field(gt=0, le=100_000)]]
_Choices = Annotated[
    list[Literal["offset", "dwells", "run_times"]],
    Field(min_length=1),
    BeforeValidator(_as_list),
    AfterValidator(_in_usual_order),
]


class ServiceSettings(SupplySettings):
    """Trains leave both ends every `headway` seconds. All times are whole seconds."""

    headway: int | None = Field(
        None, ge=1, le=LONGEST_HEADWAY, description="seconds between trains; 300 if that is safe"
    )
    vary: _Choices = Field(
        ["offset", "dwells", "run_times"], description="what the optimiser may change"
    )
    form: Literal["energy", "peak-front", "time-front"] = Field(
        "energy", description="least energy, or its front against peak power or trip time"
    )
    run_times: _RunTimes | None = Field(None, description="today's outward run times")
    return_times: _RunTimes | None = Field(
        None, description="the same for the return, in outward order; by default run_times"
    )
    slack: float | None = Field(
        None, ge=0, le=2, description="without run_times: each run's slack; by default 0.2"
    )
    run_time_change: _Pair = Field(
        [10, 10], description="seconds by which a run may get [shorter, longer]"
    )
    dwell: _Pair = Field([20, 40], description="[least, most] seconds; today's is the middle")
    dwells: list[_Seconds] | _Seconds | None = Field(
        None, description="today's outward dwells, one for each stop between the ends"
    )
    return_dwells: list[_Seconds] | _Seconds | None = Field(
        None, description="the same for the return, in outward order; by default dwells"
    )
    dwell_change: _Pair | None = Field(
        None, description="seconds by which a dwell may get [shorter, longer]; 10 with dwells"
    )
    offset: int | None = Field(
        None, ge=0, le=LONGEST_HEADWAY, description="today's offset in seconds; 0 if it stays"
    )
    fleet: int | None = Field(None, ge=1, le=10_000, description="the trains that are available")
    turnaround: _Seconds = Field(120, description="the least seconds at each end of the line")
    power_sections: PowerSections = Field(
        1, description="their number, or the stops at which a new one starts"
    )
    regeneration: float | None = Field(
        None, ge=0, le=1, description="the share of braking work offered; the train's, or 0.95"
    )
    effort: float = Field(
        1.0, gt=0, le=10_000, description="multiplies the work of the search for the reference"
    )
    best_known: list[int] | None = Field(
        None, description="a point to take as the reference, in place of that search"
    )

    two_way: ClassVar[bool] = True
    counts_supply: ClassVar[bool] = True
    along_the_route: ClassVar[set[str]] = {"run_times", "return_times", "dwells", "return_dwells"}
    alternatives: ClassVar[tuple[set[str], ...]] = (
        {"run_times", "slack"},
        {"return_times", "slack"},
        {"power_sections", "supply"},
    )
    implied: ClassVar[dict[str, object]] = {
        "vary": ["offset", "dwells", "run_times"],
        "form": "energy",
        "run_time_change": [10, 10],
        "dwell": [20, 40],
        "turnaround": 120,
        "power_sections": 1,
    }

    _from_feed: dict[str, Any] = PrivateAttr(default_factory=dict)
    _feed_notes: list[str] = PrivateAttr(default_factory=list)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.dwell[0] > self.dwell[1]:
            raise ValueError(f"'dwell' is {self.dwell}, but should be [least, most]")
        for key in ("run_times", "return_times"):
            if getattr(self, key) is not None and self.slack is not None:
                raise ValueError(f"give {key!r} or 'slack', not both")
        if self.supply and self.power_sections != 1:
            raise ValueError("give 'supply' or 'power_sections', not both: a network is connected")
        if self.form == "time-front" and self.vary == ["offset"]:
            raise ValueError('the time front needs "dwells" or "run_times" in \'vary\'')
        if self.best_known is not None and self.form != "energy":
            raise ValueError("'best_known' is one point, so it does not suit a front")
        return self

    @property
    def starting_dwell(self) -> int:
        return sum(self.dwell) // 2

    def with_times_of_feed(self) -> Self:
        """Where the line is a route of a GTFS feed, today's times are by default the feed's."""
        if isinstance(self.line, str | os.PathLike) and self.load_line().source.startswith(
            gtfs.SOURCE
        ):
            from metarail_service.from_feed import service_keys

            self._from_feed, self._feed_notes = service_keys(self)
        return self.model_copy(update=self._from_feed) if self._feed_notes else self

    def notes(self, regeneration: float | None = None) -> list[str]:
        return [*self._feed_notes, *super().notes(regeneration)]

    def own_keys(self) -> dict[str, Any]:
        # Where the offset varies, today's is only what the saving is measured from.
        unscored = (*_SEARCH_KEYS, "offset") if "offset" in self.vary else _SEARCH_KEYS
        return {key: value for key, value in super().own_keys().items() if key not in unscored}

    def definition(self) -> object:
        return [MODEL, super().definition(), *filter(None, [self._from_feed])]
