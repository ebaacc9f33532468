"""The keys of a headway table, and the day that they describe."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from metarail.core.driving.power import USUAL_REGENERATION
from metarail.core.errors import InputError, InputWarning
from metarail.core.problems.rail_settings import SecondsRange
from metarail.core.problems.schedule import ScheduleSettings
from metarail.core.problems.totals import apportion
from metarail.core.rail.line import Section
from metarail.core.units import Floats, Ints

MOST_TRAINS = 5000
LONGEST_HEADWAY = 7200
_LONGEST_SPAN = 30 * 86_400
"""These three limits are choices, which keep time and memory small. Times are in s."""

_Count = Annotated[int, Field(ge=1, le=MOST_TRAINS)]


@dataclass(frozen=True)
class Period:
    """A train leaves at `start` and another at `end`, with `count` headways between them.

    The headways lie from `least` to `most` seconds, and repeat a pattern of `group` headways.
    """

    start: int
    end: int
    is_peak: bool
    least: int
    most: int
    count: int
    group: int

    @property
    def seconds(self) -> int:
        return self.end - self.start

    @property
    def pattern_seconds(self) -> int:
        """The sum of the headways of one group."""
        return round(self.seconds * self.group / self.count)

    def decode(self, proposed: Floats | Ints) -> Ints:
        """Fit each row to the pattern's sum and repeat it. Then fit that to the whole period."""
        pattern = self._fitted(proposed, self.pattern_seconds)
        if self.group == self.count:
            return pattern
        return self._fitted(pattern[:, np.arange(self.count) % self.group], self.seconds)

    def even(self) -> Ints:
        """Equal headways. If seconds are left over, the first headways get one more each."""
        return _evenly(self.seconds, self.count)

    def even_pattern(self) -> Ints:
        return _evenly(self.pattern_seconds, self.group)

    def _fitted(self, proposed: Floats | Ints, total: int) -> Ints:
        lower, upper = (np.full(proposed.shape[1], end) for end in (self.least, self.most))
        return apportion(np.ascontiguousarray(proposed, float), lower, upper, total)


@dataclass(frozen=True)
class Day:
    """Consecutive periods. A point holds each period's pattern, in time order."""

    periods: Sequence[Period]

    @cached_property
    def least(self) -> Ints:
        """The lower bound of each headway."""
        return self.by_headway([each.least for each in self.periods])

    @cached_property
    def most(self) -> Ints:
        """The upper bound of each headway."""
        return self.by_headway([each.most for each in self.periods])

    @cached_property
    def columns(self) -> list[slice]:
        """Where each period's variables lie in a point."""
        edges = accumulate((each.group for each in self.periods), initial=0)
        return [slice(*pair) for pair in pairwise(edges)]

    @property
    def trains(self) -> int:
        return len(self.least) + 1

    @property
    def is_grouped(self) -> bool:
        return any(each.group < each.count for each in self.periods)

    def by_headway(self, values: Sequence[int]) -> Ints:
        """Each period's value, once for each of its headways."""
        return np.repeat(values, [each.count for each in self.periods])

    def by_variable(self, values: Sequence[int]) -> Ints:
        """Each period's value, once for each of its variables."""
        return np.repeat(values, [each.group for each in self.periods])

    def decode(self, points: Floats | Ints) -> Ints:
        """Whole headways within their bounds that fill every period. Valid ones do not change."""
        parts = [
            period.decode(points[:, columns])
            for period, columns in zip(self.periods, self.columns, strict=True)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def even(self) -> Ints:
        return np.concatenate([each.even() for each in self.periods])

    def departure_windows(self) -> tuple[Ints, Ints]:
        """The earliest and the latest second at which each train can leave."""
        earliest, latest = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
        for each in self.periods:
            done = np.arange(1, each.count + 1)
            left = each.count - done
            earliest.append(np.maximum(each.start + done * each.least, each.end - left * each.most))
            latest.append(np.minimum(each.start + done * each.most, each.end - left * each.least))
        return np.concatenate(earliest), np.concatenate(latest)


class SearchResult(NamedTuple):
    """The result of a search: a point, and whether it is proved to be the best."""

    x: Ints
    is_optimal: bool


def departures(headways: Ints) -> Ints:
    """When each train leaves, from the first departure."""
    return np.concatenate([[0], np.cumsum(headways)])


def _evenly(seconds: int, count: int) -> Ints:
    headway, longer = divmod(seconds, count)
    return headway + (np.arange(count) < longer).astype(np.int64)


class _PeriodLimits(NamedTuple):
    """A `Period` before its number of trains is known."""

    start: int
    end: int
    is_peak: bool
    least: int
    most: int


class HeadwaySettings(ScheduleSettings):
    """Times are whole seconds from the first departure; the last train leaves at `span`."""

    form: Literal["headways", "run-times"] = Field(
        "headways", description='choose the "headways", or with "run-times" those too'
    )
    longer_by: int = Field(
        30,
        ge=1,
        le=120,
        description='"run-times": how many seconds longer a section may take',
    )
    trains: int = Field(50, ge=2, le=MOST_TRAINS, description="the number of trains")
    span: int | None = Field(
        None, ge=1, le=_LONGEST_SPAN, description="seconds from the first departure to the last"
    )
    gap: SecondsRange = Field([120, 660], description="the [least, most] headway in s")
    peaks: list[SecondsRange] = Field(
        [], description="[[start, end], ...] in seconds from the first departure"
    )
    peak_gap: SecondsRange = Field([120, 150], description="the [least, most] headway in a peak")
    period_trains: list[_Count] | None = Field(
        None, description="the trains that leave in each period, off-peak and peak in time order"
    )
    group: _Count | list[_Count] | None = Field(
        None, description="headways in a repeated pattern: one number, or one per period"
    )
    objective: Literal["energy", "overlap"] = Field(
        "energy", description='net "energy", or the seconds of "overlap" of braking and traction'
    )
    regeneration: float = Field(
        USUAL_REGENERATION,
        ge=0,
        le=1,
        description="the share of braking work offered; a train's own replaces this default",
    )
    power_sections: _Count | list[str | int] = Field(
        1, description="their number, or the stops at which a new one starts"
    )

    counts_supply: ClassVar[bool] = True
    implied: ClassVar[dict[str, object]] = {
        "form": "headways",
        "longer_by": 30,
        "trains": 50,
        "gap": [120, 660],
        "peaks": [],
        "peak_gap": [120, 150],
        "objective": "energy",
        "regeneration": 0.95,
        "power_sections": 1,
    }

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.form == "headways" and "longer_by" in self.model_fields_set:
            raise ValueError("'longer_by' needs form = \"run-times\"")
        if self.form == "run-times" and self.objective == "overlap":
            raise ValueError('form = "run-times" needs objective = "energy"')
        for key, (_, most) in (("gap", self.gap), ("peak_gap", self.peak_gap)):
            if most > LONGEST_HEADWAY:
                raise ValueError(f"{key!r} allows {most} s, but {LONGEST_HEADWAY} s is the limit")
        if not self.peaks:
            if unused := sorted({"peak_gap", "period_trains"} & self.model_fields_set):
                raise ValueError(f"{unused[0]!r} needs 'peaks', a list of [start, end] in seconds")
            return self
        if self.span is None:
            raise ValueError("'peaks' needs 'span', the seconds from first to last departure")
        edges = [edge for peak in self.peaks for edge in peak]
        if any(later <= earlier for earlier, later in pairwise(edges)) or edges[-1] > self.span:
            raise ValueError(
                f"the peaks {self.peaks} must each be [start, end], in order, apart, and within "
                f"the span of {self.span} s"
            )
        return self

    @property
    def stated_regeneration(self) -> float | None:
        """The key `regeneration`; `None` if it is not set, so that the train's own applies."""
        return self.regeneration if "regeneration" in self.model_fields_set else None

    def own_keys(self) -> dict[str, Any]:
        """The identity holds the share that is offered, whether a key or the train gave it."""
        keys = super().own_keys()
        own = self.stated_train().regeneration_efficiency
        if self.electrical:
            keys.pop("regeneration", None)
        elif self.objective == "energy" and self.stated_regeneration is None:
            keys |= {} if own in (None, self.implied["regeneration"]) else {"regeneration": own}
        return keys

    def day(self, safe_headway: int) -> Day:
        """The periods, with no headway under `safe_headway`. An impossible day is refused."""
        periods = self._period_limits(safe_headway)
        counts = self._headway_counts(periods)
        groups = self.group if isinstance(self.group, list) else [self.group] * len(counts)
        _check_one_per_period("group", groups, periods)
        for each, count in zip(periods, counts, strict=True):
            if not count * each.least <= each.end - each.start <= count * each.most:
                raise InputError(
                    f"{count} headways of {each.least} to {each.most} s cover "
                    f"{count * each.least} to {count * each.most} s, so they cannot fill the "
                    f"{each.end - each.start} s from {each.start} to {each.end} s."
                )
        return Day(
            tuple(
                Period(*each, count, min(group or count, count))
                for each, count, group in zip(periods, counts, groups, strict=True)
            )
        )

    def power_section_starts(self, sections: Sequence[Section]) -> list[int]:
        """The index of the first run in each power section."""
        if isinstance(self.power_sections, int):
            if self.power_sections > len(sections):
                raise InputError(
                    f"'power_sections' is {self.power_sections}, but they meet at stops, so this "
                    f"trip has room for {len(sections)}."
                )
            return [len(sections) * i // self.power_sections for i in range(self.power_sections)]
        line = self.load_line()
        origins = [each.origin.name for each in sections]
        names = [line.stops[line.index(stop)].name for stop in self.power_sections]
        for name in names:
            if name not in origins[1:] or names.count(name) > 1:
                raise InputError(
                    f"'power_sections' cannot split the line at {name}: name each stop once, "
                    f"between {origins[0]} and {sections[-1].destination.name}."
                )
        return [0, *sorted(origins.index(name) for name in names)]

    def _period_limits(self, safe_headway: int) -> list[_PeriodLimits]:
        span = self.span or (self.trains - 1) * sum(self._safe_range("gap", safe_headway)) // 2
        if span > _LONGEST_SPAN:
            raise InputError(f"The day would span {span} s, but {_LONGEST_SPAN} s is the limit.")
        edges = [0, *(edge for peak in self.peaks for edge in peak), span]
        return [
            _PeriodLimits(
                start,
                end,
                bool(i % 2),
                *self._safe_range("peak_gap" if i % 2 else "gap", safe_headway),
            )
            for i, (start, end) in enumerate(pairwise(edges))
            if start < end
        ]

    def _safe_range(self, key: str, safe_headway: int) -> tuple[int, int]:
        least, most = getattr(self, key)
        rule = f"The following rule keeps trains at least {safe_headway} s apart on this trip"
        if most < safe_headway:
            raise InputError(f"{rule}, but {key!r} allows at most {most} s.")
        if least < safe_headway and key in self.model_fields_set:
            message = f"{rule}, so {key!r} starts there and not at {least} s."
            warnings.warn(message, InputWarning, stacklevel=1)
        return max(least, safe_headway), most

    def _headway_counts(self, periods: Sequence[_PeriodLimits]) -> list[int]:
        """A period has one headway after each of its trains, except after the day's last."""
        if len(periods) == 1 and self.period_trains is None:
            return [self.trains - 1]
        if self.period_trains is None:
            return _proportional_counts(periods, self.trains - 1)
        _check_one_per_period("period_trains", self.period_trains, periods)
        if sum(self.period_trains) != self.trains:
            raise InputError(
                f"'period_trains' sums to {sum(self.period_trains)}, but 'trains' is {self.trains}."
            )
        return [*self.period_trains[:-1], self.period_trains[-1] - 1]


def _check_one_per_period(
    key: str, values: Sequence[object], periods: Sequence[_PeriodLimits]
) -> None:
    if len(values) != len(periods):
        times = ", ".join(f"{each.start} to {each.end} s" for each in periods)
        raise InputError(f"{key!r} has {len(values)} entries, but needs one per period: {times}.")


def _proportional_counts(periods: Sequence[_PeriodLimits], total: int) -> list[int]:
    """Start each period at the middle of its range of headways; then fit the counts to `total`."""
    fewest, most, usual = [], [], []
    for each in periods:
        seconds = each.end - each.start
        fewest.append(math.ceil(seconds / each.most))
        most.append(seconds // each.least)
        usual.append(2 * seconds / (each.least + each.most))
        if fewest[-1] > most[-1]:
            raise InputError(
                f"No number of headways of {each.least} to {each.most} s fills the {seconds} s "
                f"from {each.start} to {each.end} s."
            )
    if not sum(fewest) <= total <= sum(most):
        raise InputError(
            f"These periods and headways need {sum(fewest) + 1} to {sum(most) + 1} trains, but "
            f"'trains' is {total + 1}."
        )
    proposed = np.clip([usual], fewest, most).astype(float)
    counts: list[int] = apportion(proposed, np.array(fewest), np.array(most), total)[0].tolist()
    return counts
