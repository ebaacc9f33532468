"""The keys of a timetable's table, and the rules that follow from them."""

import warnings
from dataclasses import dataclass
from datetime import time
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from metarail import (
    KWH,
    Floats,
    InputError,
    InputWarning,
    Ints,
    Leg,
    RailSettings,
    SecondsRange,
    Section,
    energy_curves,
)

LEVEL_SHARES = np.array([1.0, 0.9, 0.75, 0.5])
"""The four running levels of li2015, as shares of full speed."""
_USUAL_DWELL = 30
"""s, as in li2015."""
_DEPARTURE_WINDOW, _MOST_CALLS = 60, 2000
"""Choices: seconds, and trains times sections."""


class TimetableSettings(RailSettings):
    """Windows are seconds after `start`, one per train. Without `departure_windows`, each train
    leaves within a minute after its multiple of `interval`."""

    form: Literal["travel-time", "front"] = Field(
        "travel-time", description='"travel-time", or "front" of travel time against energy'
    )
    levels: Literal["physical", "nominal"] = Field(
        "physical", description='run times from the train ("physical") or its top speed ("nominal")'
    )
    trains: int = Field(1, ge=1, le=200, description="the number of trains")
    interval: int = Field(180, ge=0, le=86_400, description="seconds between planned departures")
    headway: int = Field(120, ge=0, le=86_400, description="the least seconds between two trains")
    dwell: SecondsRange = Field(default=[10, 50], description="[least, most] seconds at a stop")
    usual_dwells: list[Annotated[int, Field(ge=0)]] | None = Field(
        None, description="the baseline's seconds at each stop between the ends; by default 30"
    )
    departure_windows: list[SecondsRange] | None = Field(
        None, description="[earliest, latest] for each train, in seconds after 'start'"
    )
    arrival_windows: list[SecondsRange] | None = Field(
        None, description="the same for the arrivals at the last stop"
    )
    start: str = Field("06:00:00", description="the clock time of second 0")

    implied: ClassVar[dict[str, object]] = {
        "form": "travel-time",
        "levels": "physical",
        "trains": 1,
        "interval": 180,
        "headway": 120,
        "dwell": [10, 50],
        "start": "06:00:00",
    }
    along_the_route: ClassVar[set[str]] = {"usual_dwells"}

    @property
    def clock(self) -> int:
        start = time.fromisoformat(self.start)
        return 3600 * start.hour + 60 * start.minute + start.second

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for key in ("departure_windows", "arrival_windows"):
            windows = getattr(self, key)
            if windows is not None and len(windows) != self.trains:
                raise ValueError(f"{key!r} has {len(windows)} windows for {self.trains} trains")
        if self.form == "front" and self.levels == "nominal":
            raise ValueError('a front needs levels = "physical": nominal times have no energy')
        try:
            time.fromisoformat(self.start)
        except ValueError:
            raise ValueError(f"'start' is {self.start!r}, not a time like \"06:00:00\"") from None
        return self


@dataclass(frozen=True, eq=False)
class TimetableRules:
    """`run_times` (s) and `energies` (kWh) have a row per section and a column per level.

    `auxiliary`, kWh per second of travel time, is added to those. Windows have a row per train: the
    earliest and the latest second.
    """

    sections: list[Section]
    auxiliary: float
    run_times: Ints
    energies: Floats | None
    least_dwell: int
    most_dwell: int
    usual_dwells: Ints
    headway: int
    departure_windows: Ints
    arrival_windows: Ints

    @property
    def trains(self) -> int:
        return len(self.departure_windows)

    @property
    def trip_range(self) -> tuple[int, int]:
        """The shortest and the longest trip, s."""
        stops = len(self.sections) - 1
        return (
            int(self.run_times[:, 0].sum()) + stops * self.least_dwell,
            int(self.run_times[:, -1].sum()) + stops * self.most_dwell,
        )


def rules_of(settings: TimetableSettings) -> TimetableRules:
    legs = settings.legs()
    sections = [leg.section for leg in legs]
    stops = len(sections) - 1
    if settings.trains * len(sections) > _MOST_CALLS:
        raise InputError(
            f"{settings.trains} trains over {len(sections)} sections is above the limit of "
            f"{_MOST_CALLS} train-sections in one timetable."
        )
    if settings.usual_dwells is not None and len(settings.usual_dwells) != stops:
        raise InputError(
            f"'usual_dwells' has {len(settings.usual_dwells)} dwells, but the trains call at "
            f"{stops} stops on the way."
        )
    least_dwell, most_dwell = settings.dwell
    if not all(least_dwell <= each <= most_dwell for each in settings.usual_dwells or ()):
        raise InputError(
            f"'usual_dwells' must lie within 'dwell', {least_dwell} to {most_dwell} s."
        )
    if settings.trains > 1 and stops and settings.headway <= most_dwell:
        warnings.warn(
            f"A 'headway' of {settings.headway} s is no longer than a dwell of {most_dwell} s, so "
            "two trains may be timetabled at one platform.",
            InputWarning,
            stacklevel=2,
        )
    usual = settings.usual_dwells or [min(max(_USUAL_DWELL, least_dwell), most_dwell)] * stops
    run_times, energies = _levels(settings, legs)
    departures = np.array(
        settings.departure_windows
        or np.arange(settings.trains)[:, None] * settings.interval + [0, _DEPARTURE_WINDOW]
    )
    no_limit = int(departures.max() + run_times[:, -1].sum()) + stops * most_dwell
    arrivals = np.array(settings.arrival_windows or [[0, no_limit]] * settings.trains)
    rules = TimetableRules(
        sections,
        legs[0].train.auxiliary_power / KWH,
        run_times,
        energies,
        least_dwell,
        most_dwell,
        np.array(usual, dtype=np.int64),
        settings.headway,
        departures,
        arrivals,
    )
    _check_windows(rules)
    return rules


def _levels(settings: TimetableSettings, legs: list[Leg]) -> tuple[Ints, Floats | None]:
    def by_level(at_full_speed: list[float]) -> Ints:
        exact: Floats = np.array(at_full_speed)[:, None] / LEVEL_SHARES
        return np.ceil(exact - 1e-6).astype(np.int64)

    if settings.levels == "nominal":
        return by_level([leg.section.length / leg.train.max_speed for leg in legs]), None
    curves = energy_curves([leg.without_auxiliaries() for leg in legs])
    run_times = by_level([curve.fastest for curve in curves])
    energies = [curve(times) / KWH for curve, times in zip(curves, run_times, strict=True)]
    return run_times, np.array(energies)


def _check_windows(rules: TimetableRules) -> None:
    """Give each train the earliest times that the one ahead allows, and check its windows."""
    shortest, longest = rules.trip_range
    leaves = arrives = -rules.headway
    for train in range(rules.trains):
        departure, arrival = rules.departure_windows[train], rules.arrival_windows[train]
        leaves = max(leaves + rules.headway, departure[0])
        arrives = max(arrives + rules.headway, arrival[0], leaves + shortest)
        for verb, earliest, window in (("leave", leaves, departure), ("arrive", arrives, arrival)):
            if earliest > window[1]:
                raise InputError(
                    f"Train {train + 1} must {verb} by {window[1]} s, but cannot before "
                    f"{earliest} s, given a headway of {rules.headway} s and a shortest trip "
                    f"of {shortest} s."
                )
        if departure[1] + longest < arrives:
            raise InputError(
                f"Train {train + 1} must not arrive before {arrives} s, but its slowest trip, "
                f"{longest} s, ends at {departure[1] + longest} s."
            )
