"""The form in which the run times are chosen together with the headways.

It alternates between two blocks. With the headways fixed, simulated annealing passes seconds
between the run times. With the run times fixed, `search` finds the headways. This soon stops at a
local optimum, so the search starts from several sets of headways. The constants are choices.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metarail.core.driving.compiler import compiled
from metarail.core.driving.power import PowerProfile, power_profiles
from metarail.core.errors import InputError
from metarail.core.problems.answer import Answer, Saving, Table
from metarail.core.problems.headway.loads import PADDING, Profiles, day_costs, quantum_for
from metarail.core.problems.headway.problem import Headway
from metarail.core.problems.headway.search import Pools, anneal_pools, evaluations_in, search
from metarail.core.problems.headway.settings import Day, HeadwaySettings, SearchResult
from metarail.core.problems.separation import least_headway
from metarail.core.problems.totals import CheapestSplit, apportion
from metarail.core.progress import tracked
from metarail.core.units import KWH, Floats, Ints

_START_SHARES = (0.0, 1.0, 0.5, 0.75, 0.25)
"""One per start: most headways begin at this share of the way from even to the longest allowed."""
_EFFORT_PER_START = 8.0
"""Seconds. With less, a start's annealing ends before it has converged."""
_TEMPERATURES = 0.004, 0.00005
"""The first and the last temperature, as shares of the day's energy. One second more or less in a
section changes that by about 0.001."""
_TURNS_OF_THE_BEST = 3
"""After one turn from each start, the best result gets this many more."""

_MOST_RUNS = 10_000
"""A choice. Each run takes about 30 ms to solve, and is then cached."""


class RunTable(NamedTuple):
    """`net[section, k]` is the load in each second of a run of `shortest[section] + k` seconds.

    Loads are whole numbers of `unit` J, and `standing` is that of a train in a dwell.
    `power_section` holds each section's power section. No train stays in one for longer than
    `reach` seconds.
    """

    net: NDArray[np.int32]
    shortest: Ints
    longest: Ints
    power_section: Ints
    dwell: int
    standing: int
    reach: int
    unit: float

    def profiles(self, run_times: Ints) -> Profiles:
        """One train's loads for one choice of run times."""
        values, lengths = _trip_loads(self, np.ascontiguousarray(run_times))
        return Profiles(values, lengths, False, self.unit)

    def least_net(self, total: int) -> int:
        """The least that one trip draws minus what it offers, if its runs take `total` seconds."""
        choices = self.longest - self.shortest + 1
        sums = [each[:count].sum(axis=1) for each, count in zip(self.net, choices, strict=True)]
        spare = total - int(self.shortest.sum())
        dwelling: int = self.standing * self.dwell * (len(sums) - 1)
        return (
            int(CheapestSplit([each.astype(float) for each in sums], spare).least[spare]) + dwelling
        )


def _run_table(
    runs: Sequence[dict[int, PowerProfile]],
    starts: Sequence[int],
    dwell: int,
    auxiliary: float,
    least_headway: int,
) -> RunTable:
    """`starts` holds the index of the first run in each power section, and `auxiliary` is in W."""
    shortest, longest = (np.array([end(each) for each in runs]) for end in (min, max))
    power_section = np.searchsorted(starts, np.arange(len(runs)), side="right") - 1
    reach = int(np.bincount(power_section, longest + dwell).max())
    largest = [max(float(np.sum(run)) for run in each.values()) for each in runs]
    most = float(np.bincount(power_section, largest).max()) + auxiliary * reach
    unit = quantum_for(most, reach, least_headway)
    net = np.zeros((len(runs), (longest - shortest).max() + 1, longest.max()), np.int32)
    for section, each in enumerate(runs):
        for seconds, (drawn, offered) in each.items():
            steps = np.rint((drawn + auxiliary) / unit) - np.rint(offered / unit)
            net[section, seconds - shortest[section], :seconds] = steps
    return RunTable(
        net, shortest, longest, power_section, dwell, round(auxiliary / unit), reach, unit
    )


@compiled
def _day_costs_by_run_times(table: RunTable, run_times: Ints, headways: Ints) -> Ints:
    """The net energy, in units, of each row of `run_times` with the same row of `headways`."""
    costs = np.empty(len(headways), np.int64)
    for row in range(len(headways)):
        values, lengths = _trip_loads(table, run_times[row])
        costs[row] = day_costs(values, lengths, False, headways[row : row + 1])[0]
    return costs


@compiled
def _trip_loads(table: RunTable, run_times: Ints) -> tuple[NDArray[np.int32], Ints]:
    """Join the chosen runs and the dwells into the `values` and `lengths` of a `Profiles`."""
    values = np.zeros((table.power_section[-1] + 1, 2 * table.reach + PADDING), np.int32)
    lengths = np.zeros(len(values), np.int64)
    for section in range(len(run_times)):
        row, seconds = table.power_section[section], run_times[section]
        run = table.net[section, seconds - table.shortest[section]]
        loads = values[row, lengths[row] :]
        dwell = table.dwell if section < len(run_times) - 1 else 0
        for t in range(seconds):
            loads[t] = run[t]
        for t in range(dwell):
            loads[seconds + t] = table.standing
        lengths[row] += seconds + dwell
    return values, lengths


def _joint_search(day: Day, table: RunTable, timetable: Ints, effort: float, seed: int = 0) -> Ints:
    """The best run times and then headways found in roughly `effort` seconds of one core."""
    rng = np.random.default_rng(seed)
    starts = list(_starts(day, _START_SHARES[: max(int(effort / _EFFORT_PER_START), 1)]))
    turns = len(starts) + _TURNS_OF_THE_BEST
    share, count = effort / turns / 2, len(timetable)
    pools = Pools(table.shortest, table.longest, [slice(0, count)], np.ones(count))
    evaluations = evaluations_in(share, day, table.profiles(timetable))

    def costs(run_times: Ints, pattern: Ints) -> Ints:
        headways = np.repeat(day.decode(pattern[None]), len(run_times), axis=0)
        return _day_costs_by_run_times(table, run_times, headways)

    def take_turn(run_times: Ints, pattern: Ints) -> tuple[int, Ints, Ints]:
        energy = max(float(costs(run_times[None], pattern)[0]), 1.0)
        temperatures = _TEMPERATURES[0] * energy, _TEMPERATURES[1] * energy
        ends = anneal_pools(
            lambda rows: costs(rows, pattern), pools, run_times, temperatures, evaluations, rng
        )
        run_times = ends[costs(ends, pattern).argmin()]
        profiles = table.profiles(run_times)
        pattern = search(day, profiles, share, int(rng.integers(2**32)), [pattern]).x
        return int(costs(run_times[None], pattern)[0]), run_times, pattern

    tried: list[tuple[int, Ints, Ints]] = []
    for turn in tracked(range(turns), "Searching for the best run times and headways"):
        if turn < len(starts):
            tried.append(take_turn(timetable, starts[turn]))
        else:
            tried.append(take_turn(*tried[0][1:]))
        tried.sort(key=lambda each: each[0])
    return np.concatenate(tried[0][1:])


def _starts(day: Day, shares: tuple[float, ...]) -> Iterator[Ints]:
    """Patterns whose first headways are longer than even, and whose last few are shorter."""
    for share in shares:
        patterns = []
        for period in day.periods:
            even = period.even_pattern()
            longer = even + (share * (period.most - even)).astype(np.int64)
            excess = longer.sum() - period.pattern_seconds
            spare_behind = np.cumsum((longer - period.least)[::-1])[::-1] - (longer - period.least)
            patterns.append(longer - np.clip(excess - spare_behind, 0, longer - period.least))
        yield np.concatenate(patterns)


class FreeRunTimes(Headway):
    """A point holds the run times, which keep the trip's total, and then the headways.

    `schedule` and `profiles` are those of the timetable that the problem starts from.
    """

    def __init__(self, settings: HeadwaySettings) -> None:
        super().__init__(settings)
        legs, ranges = (
            settings.legs(),
            [range(a, b + 1) for a, b in zip(*self._run_time_bounds, strict=True)],
        )
        if (count := sum(map(len, ranges))) > _MOST_RUNS:
            raise InputError(
                f"A 'longer_by' of {settings.longer_by} s on {len(legs)} sections needs {count:,} "
                f"runs to be solved, above the limit of {_MOST_RUNS:,}."
            )
        runs = power_profiles(legs, ranges, settings.stated_regeneration)
        auxiliary, shortest_headway = legs[0].train.auxiliary_power, int(self.day.least.min())
        self.table = _run_table(runs, self._starts, settings.dwell, auxiliary, shortest_headway)
        self.profiles = self.table.profiles(self.schedule.run_times)
        self.scale = self.table.unit / KWH
        largest = (
            np.maximum(self.table.net, 0).sum(axis=2).max(axis=1)
            + self.table.standing * settings.dwell
        )
        self.worst = self.day.trains * int(largest.sum()) * self.scale

    @property
    def description(self) -> str:
        return f"{super().description.removesuffix('.')}, run times free."

    def run_times(self, points: Floats | Ints) -> Ints:
        """The seconds for each section that each point stands for."""
        proposed = np.ascontiguousarray(points[:, : len(self.schedule.legs)], float)
        return apportion(proposed, *self._run_time_bounds, int(self.schedule.run_times.sum()))

    def costs(self, points: Floats | Ints) -> Ints:
        return _day_costs_by_run_times(self.table, self.run_times(points), self._headways(points))

    def search(self, effort: float, seed: int = 0) -> SearchResult:
        return SearchResult(
            _joint_search(self.day, self.table, self.schedule.run_times, effort, seed), False
        )

    def least_cost(self, *, thorough: bool = False) -> int:
        """No day reuses more than its trains offer."""
        return self.day.trains * max(self.table.least_net(int(self.schedule.run_times.sum())), 0)

    def explain(self, x: Floats) -> Answer:
        (run_times,) = self.run_times(self.rounded(np.array([x], dtype=float)))
        before, after = self.schedule, replace(self.schedule, run_times=run_times)
        supply = replace(self._supply(after), least_quantum=self.table.unit)
        answer = self._explained(after, supply, x)
        assert answer.saving
        baseline = float(self.profiles.costs(self.day.even()[None])[0]) * self.scale
        rows = [
            (
                new.section.name,
                int(seconds),
                round(new.energy / KWH, 3),
                int(usual),
                round(old.energy / KWH, 3),
            )
            for new, seconds, old, usual in zip(
                after.runs, run_times, before.runs, before.run_times, strict=True
            )
        ]
        columns = ("section", "run_s", "traction_kwh", "baseline_s", "baseline_kwh")
        return replace(
            answer,
            tables=(Table("run_times", "Run times", columns, rows), *answer.tables),
            saving=Saving("the timetable with even headways", baseline, answer.saving.value),
        )

    @cached_property
    def _run_time_bounds(self) -> tuple[Ints, Ints]:
        """Each section's shortest and longest run time. The trip's total narrows both."""
        timetable = self.schedule.run_times
        fastest = [math.ceil(leg.solver.fastest.duration) for leg in self.schedule.legs]
        shortest = np.minimum(fastest, timetable)
        longest = np.minimum(
            timetable + self.settings.longer_by, shortest + (timetable - shortest).sum()
        )
        return np.maximum(shortest, timetable.sum() - (longest.sum() - longest)), longest

    def _least_safe_headway(self) -> int:
        shortest, longest = (each.tolist() for each in self._run_time_bounds)
        return least_headway(self.schedule.legs, shortest, longest, self.settings.dwell)

    def _variables(self) -> tuple[Ints, Ints, list[str]]:
        lower, upper, names = super()._variables()
        sections = [leg.section for leg in self.schedule.legs]
        runs = [f"run_{each.origin.name}_{each.destination.name}_s" for each in sections]
        return (
            np.r_[self._run_time_bounds[0], lower],
            np.r_[self._run_time_bounds[1], upper],
            runs + names,
        )

    def _headways(self, points: Floats | Ints) -> Ints:
        return self.day.decode(points[:, len(self.schedule.legs) :])
