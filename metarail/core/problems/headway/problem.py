"""The headway problem: its variables, its score and its reference."""

from bisect import bisect_left
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from metarail.core.driving.power import supply_shares
from metarail.core.problems.answer import (
    Answer,
    Cell,
    PowerDay,
    Saving,
    Table,
    TrainDiagram,
    TrainPath,
    clock_time,
)
from metarail.core.problems.best_known import BestKnown
from metarail.core.problems.headway.bounds import least_cost
from metarail.core.problems.headway.loads import Supply, train_loads
from metarail.core.problems.headway.search import search
from metarail.core.problems.headway.settings import Day, HeadwaySettings, SearchResult, departures
from metarail.core.problems.problem import Problem, Reference
from metarail.core.problems.schedule import Schedule
from metarail.core.units import KW, KWH, Floats, Ints

_CHECKS_PER_SECOND = 10  # a choice
_ROUNDING = 1e-6  # m
_SHORTEST_TRAIN = 0.01  # m. Even two trains with no length cannot share a platform.

_ROWS_ON_SCREEN = 30
_FIRST_ROWS = 12

_SHORT_SEARCH = 1.5
"""A choice: roughly the seconds of search for the reference of a user's own instance."""
_THOROUGH_EFFORT = 10
"""A choice: a search of this effort takes about as long as the slowest bound, so it gets that."""


def least_safe_headway(schedule: Schedule, last_dwell: int) -> int:
    """The shortest whole headway at which a follower keeps the rule for the whole trip.

    A longer headway only puts the leader further ahead, so it is safe too. A train leaves the line
    `last_dwell` seconds after it reaches the last stop.
    """
    trip = int(schedule.arrivals[-1]) + last_dwell
    times = np.arange(trip * _CHECKS_PER_SECOND) / _CHECKS_PER_SECOND
    distance = schedule.at(times)[0]
    needed = schedule.needed_leader_position(times)
    needed += max(_SHORTEST_TRAIN - schedule.legs[0].train.length, 0)

    def is_safe(headway: int) -> bool:
        leader = distance[headway * _CHECKS_PER_SECOND :]
        return bool((leader >= needed[: len(leader)] - _ROUNDING).all())

    return bisect_left(range(trip), True, lo=1, key=is_safe)


class _Flows(NamedTuple):
    """Energy, J, in each second of the day, and the reused energy that each train takes."""

    drawn: Floats
    reused: Floats
    taken: Floats


def _flows(supply: Supply, times: Ints) -> _Flows:
    """Trains that draw together share the reused energy, in proportion to what each draws."""
    last = supply.loads[-1]
    drawn, reused = np.zeros((2, times[-1] + last.start + len(last.drawn)))
    taken = np.zeros(len(times))
    for load in supply.loads:
        own_drawn, own_offered = supply.stepped(load.drawn), supply.stepped(load.offered)
        stays = [slice(start, start + len(own_drawn)) for start in times + load.start]
        wanted, offered = np.zeros((2, len(drawn)))
        for stay in stays:
            wanted[stay] += own_drawn
            offered[stay] += own_offered
        fed = np.minimum(wanted, offered)
        share = np.divide(fed, wanted, out=np.zeros_like(fed), where=wanted > 0)
        taken += [(share[stay] * own_drawn).sum() for stay in stays]
        drawn += wanted
        reused += fed
    return _Flows(drawn, reused, taken)


def _explain_day(
    schedule: Schedule, day: Day, supply: Supply, headways: Ints, safe_headway: int
) -> Answer:
    times = departures(headways)
    flow, even_flow = _flows(supply, times), _flows(supply, departures(day.even()))
    drawn, reused, even_reused = (
        float(each.sum()) / KWH for each in (flow.drawn, flow.reused, even_flow.reused)
    )
    offered = day.trains * sum(float(supply.stepped(each.offered).sum()) for each in supply.loads)
    offered /= KWH
    overlap, even_overlap = -supply.profiles(overlap=True).costs(np.array([headways, day.even()]))
    figures: list[tuple[str, Cell]] = [
        ("trains", day.trains),
        ("drawn_kwh", drawn),
        ("offered_kwh", offered),
        ("reused_kwh", reused),
        ("net_energy_kwh", drawn - reused),
        ("reused_percent", 100 * reused / drawn if drawn else None),
        ("even_gaps_reused_percent", 100 * even_reused / drawn if drawn else None),
        ("overlap_s", int(overlap)),
        ("even_gaps_overlap_s", int(even_overlap)),
        ("shortest_gap_s", int(headways.min())),
        ("least_safe_gap_s", safe_headway),
    ]
    path = schedule.path("")
    paths = [TrainPath(str(i), path.times + at, path.distances) for i, at in enumerate(times, 1)]
    return Answer(
        figures,
        [
            _periods(day, headways, flow.taken, drawn / day.trains),
            *_departures(times, flow.taken, drawn / day.trains, offered / day.trains),
        ],
        Saving("even headways", drawn - even_reused, drawn - reused),
        [PowerDay(flow.drawn / KW, flow.reused / KW), TrainDiagram(schedule.stops, paths)],
    )


def _departures(times: Ints, taken: Floats, drawn: float, offered: float) -> list[Table]:
    columns: tuple[str, ...] = ("train", "departure", "departure_s", "gap_after_s")
    columns += ("drawn_kwh", "offered_kwh", "reused_kwh")
    after = [*np.diff(times).tolist(), None]
    rows: list[list[Cell]] = [
        [index + 1, clock_time(time), time, after[index], drawn, offered, float(taken[index]) / KWH]
        for index, time in enumerate(times.tolist())
    ]
    fits = len(rows) <= _ROWS_ON_SCREEN
    whole = Table("departures", "Departures", columns, rows, on_screen=fits)
    title = f"The first {_FIRST_ROWS} of {len(rows)} departures"
    return (
        [whole] if fits else [Table("first_departures", title, columns, rows[:_FIRST_ROWS]), whole]
    )


def _periods(day: Day, headways: Ints, taken: Floats, drawn_by_one: float) -> Table:
    """A train counts in the period in which it leaves. The day's last is in the last."""
    period_of_headway = day.by_headway(range(len(day.periods)))
    period_of_train = np.r_[period_of_headway, period_of_headway[-1]]
    rows: list[list[Cell]] = []
    for index, period in enumerate(day.periods):
        own_headways, own = headways[period_of_headway == index], taken[period_of_train == index]
        rows.append(
            [
                "peak" if period.is_peak else "off-peak",
                clock_time(period.start),
                len(own),
                int(own_headways.min()),
                int(own_headways.max()),
                float(own.sum()) / KWH,
                100 * float(own.mean()) / KWH / drawn_by_one if drawn_by_one else None,
            ]
        )
    columns: tuple[str, ...] = ("period", "start", "trains", "least_gap_s", "most_gap_s")
    columns += ("reused_kwh", "reused_percent")
    return Table("periods", "Periods", columns, rows, on_screen=len(rows) <= _ROWS_ON_SCREEN)


class Headway(Problem):
    """Space the departures so that braking trains feed accelerating ones."""

    family = "headway"
    best_known = BestKnown(Path(__file__).with_name("best_known.json"))

    def __init__(self, settings: HeadwaySettings) -> None:
        legs = settings.legs()
        self.settings = settings
        self._starts = settings.power_section_starts([leg.section for leg in legs])
        self._shares = supply_shares(legs[0], settings.stated_regeneration)
        self._auxiliary = legs[0].train.auxiliary_power
        self.schedule = settings.schedule([leg.at_the_wheel() for leg in legs])
        self.safe_gap = self._least_safe_headway()  # `safe_gap` and `gaps` are released names
        self.day = settings.day(self.safe_gap)
        self.supply = self._supply(self.schedule)
        overlap = settings.objective == "overlap"
        self.profiles = self.supply.profiles(overlap)
        self.unit = "s" if overlap else "kWh"
        self.objective_names = ("negative overlap" if overlap else "net energy",)
        self.scale = self.profiles.unit / (1 if overlap else KWH)
        self.worst = self.day.trains * self.profiles.alone * self.scale
        lower, upper, names = self._variables()
        super().__init__(lower, upper, integer=True, variables=names)

    @property
    def description(self) -> str:
        aim = "Most overlap" if self.profiles.overlap else "Least net energy"
        stops, count = self.schedule.stops, len(self._starts)
        details = [
            f"{aim} of {self.day.trains} trains",
            f"{stops[0][0]} to {stops[-1][0]}",
            *(["with peaks"] if self.settings.peaks else []),
            *([f"{count} power sections"] if count > 1 else []),
            "in repeated groups" if self.day.is_grouped else "every headway free",
        ]
        return f"{', '.join(details)}."

    def gaps(self, x: Floats) -> Ints:
        """The headways, s, that one point stands for."""
        headways: Ints = self._headways(self.rounded(np.array([x], dtype=float)))[0]
        return headways

    def costs(self, points: Floats | Ints) -> Ints:
        """Each point's score as a whole number. Times `scale`, it is in the problem's unit."""
        return self.profiles.costs(self._headways(points))

    def score(self, points: Floats) -> Floats:
        return self.costs(points).astype(np.float64) * self.scale

    def search(self, effort: float, seed: int = 0) -> SearchResult:
        """The dedicated search, for roughly `effort` seconds."""
        return search(self.day, self.profiles, effort, seed)

    def least_cost(self, *, thorough: bool = False) -> int:
        """A cost that no point can beat."""
        return least_cost(self.day, self.profiles, thorough=thorough)

    def find_reference(self) -> Reference:
        return self.best_known.reference(self) or self.search_reference(1, seed=0)

    def search_reference(self, effort: float, seed: int) -> Reference:
        found = self.search(effort * _SHORT_SEARCH, seed)
        x = found.x.astype(float)
        cost = int(self.costs(x[None])[0])
        least = cost if found.is_optimal else self.least_cost(thorough=effort >= _THOROUGH_EFFORT)
        if cost == least:
            return Reference(cost * self.scale, "exact", x=x)
        return Reference(cost * self.scale, "best-known", x=x, bound=least * self.scale)

    def explain(self, x: Floats) -> Answer:
        return self._explained(self.schedule, self.supply, x)

    def _explained(self, schedule: Schedule, supply: Supply, x: Floats) -> Answer:
        answer = _explain_day(schedule, self.day, supply, self.gaps(x), self.safe_gap)
        return replace(answer, notes=self.settings.notes(self.settings.stated_regeneration))

    def _supply(self, schedule: Schedule) -> Supply:
        loads = train_loads(schedule, self._starts, self._shares, self._auxiliary)
        return Supply(loads, int(self.day.least.min()))

    def _least_safe_headway(self) -> int:
        return least_safe_headway(self.schedule, self.settings.dwell)

    def _variables(self) -> tuple[Ints, Ints, list[str]]:
        """The lower bounds, the upper bounds and the names."""
        day = self.day
        firsts = np.cumsum([1, *(each.count for each in day.periods)])
        names = [
            f"headway after train {first + place}"
            for first, each in zip(firsts, day.periods, strict=False)
            for place in range(each.group)
        ]
        lower = day.by_variable([each.least for each in day.periods])
        return lower, day.by_variable([each.most for each in day.periods]), names

    def _headways(self, points: Floats | Ints) -> Ints:
        return self.day.decode(points)
