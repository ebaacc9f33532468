"""One train's timetabled trip along a line, with the least-energy run in each section."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from metarail.core.driving.curves import energy_curves
from metarail.core.driving.exact import Leg, saved_run
from metarail.core.driving.trajectory import Trajectory
from metarail.core.errors import InputError
from metarail.core.problems.answer import TrainPath
from metarail.core.problems.rail_settings import RailSettings
from metarail.core.problems.totals import CheapestSplit
from metarail.core.rail.train import Train
from metarail.core.units import Floats, Ints

_USUAL_SLACK = 0.2
"""A choice: the share by which a trip is longer than its fastest runs, if no key says so."""


def clear_distance_needed(speed: Floats, train: Train) -> Floats:
    """The following rule, v <= sqrt(2 L B), solved for L, the distance to the tail ahead, m."""
    return speed**2 / (2 * train.greatest_deceleration)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Whole seconds: a run time per section, and a dwell per stop between two sections."""

    legs: Sequence[Leg]
    run_times: Ints
    dwells: Ints

    @cached_property
    def departures(self) -> Ints:
        """When each section starts, from the first departure."""
        return np.concatenate([[0], np.cumsum(self.run_times[:-1] + self.dwells)])

    @cached_property
    def arrivals(self) -> Ints:
        """When each section ends."""
        return self.departures + self.run_times

    @cached_property
    def stops(self) -> list[tuple[str, float]]:
        """Each stop's name and its distance from the first, m."""
        sections = [leg.section for leg in self.legs]
        names = [sections[0].origin.name, *(each.destination.name for each in sections)]
        distances = np.cumsum([0.0, *(each.length for each in sections)])
        return list(zip(names, distances.tolist(), strict=True))

    @cached_property
    def runs(self) -> list[Trajectory]:
        timed = zip(self.legs, self.run_times, strict=True)
        return [saved_run(leg.without_auxiliaries(), seconds) for leg, seconds in timed]

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """Distance from the first stop, and speed. Before and after its trip, the train stands."""
        distance, speed = np.zeros((2, len(times)))
        section = np.searchsorted(self.departures[1:], times, side="right")
        for index, run in enumerate(self.runs):
            here = section == index
            state = run.at(times[here] - self.departures[index])
            distance[here], speed[here] = self.stops[index][1] + state.distance, state.speed
        return distance, speed

    def needed_leader_position(self, times: Floats) -> Floats:
        """The least distance from the first stop, m, for the front of the train ahead."""
        distance, speed = self.at(times)
        section = np.searchsorted(self.departures[1:], times, side="right")
        for index, leg in enumerate(self.legs):
            here = section == index
            distance[here] += clear_distance_needed(speed[here], leg.train) + leg.train.length
        return distance

    def path(self, name: str, start: float = 0.0) -> TrainPath:
        corners = np.r_[self.departures, self.arrivals]
        times = np.union1d(np.arange(0.0, self.arrivals[-1], 5), corners)
        return TrainPath(name, start + times, self.at(times)[0])


class ScheduleSettings(RailSettings):
    """Without `run_times`, the `slack` is shared among the sections so as to use least energy."""

    run_times: list[Annotated[int, Field(gt=0, le=1_000_000)]] | None = Field(
        None, description="the seconds for each section"
    )
    slack: float | None = Field(
        None,
        ge=0,
        le=2,
        description="or the extra time, as a share of the fastest runs; by default 0.2",
    )
    dwell: int = Field(30, ge=0, le=3600, description="seconds at each stop")

    implied: ClassVar[dict[str, object]] = {"dwell": 30}
    alternatives: ClassVar[tuple[set[str], ...]] = ({"run_times", "slack"},)
    along_the_route: ClassVar[set[str]] = {"run_times"}

    @model_validator(mode="after")
    def _one_way_to_time(self) -> Self:
        if self.run_times is not None and self.slack is not None:
            raise ValueError("give 'run_times' or 'slack', not both")
        return self

    def schedule(self, legs: Sequence[Leg]) -> Schedule:
        if self.run_times is None:
            run_times = _allocated(legs, self.slack)
        else:
            check_run_times("run_times", self.run_times, legs)
            run_times = np.array(self.run_times)
        return Schedule(legs, run_times, np.full(len(legs) - 1, self.dwell))


def check_run_times(key: str, run_times: Sequence[int], legs: Sequence[Leg]) -> None:
    """Refuse a list unless it has one possible run time for each section."""
    if len(run_times) != len(legs):
        raise InputError(f"{key!r} has {len(run_times)} times for {len(legs)} sections.")
    for leg, seconds in zip(legs, run_times, strict=True):
        solver = leg.solver
        try:
            solver.check_time(seconds)
        except InputError as error:
            raise InputError(f"In {key!r}: {error}") from None


def _allocated(legs: Sequence[Leg], slack: float | None) -> Ints:
    curves = energy_curves([leg.without_auxiliaries() for leg in legs])
    least = np.array([curve.whole_seconds()[0] for curve in curves])
    spare = round(int(least.sum()) * (_USUAL_SLACK if slack is None else slack))
    split = CheapestSplit([curve(curve.whole_seconds()) for curve in curves], spare)
    return least + split.shares(spare)
