"""The keys of a delay problem, its trains, and how a known delay passes from one to the next.

To *win back* a second is to run a section in one second less than the timetable gives.
"""

from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from metarail.core.driving.compiler import compiled
from metarail.core.driving.curves import SLOWEST_SHARE, EnergyCurve, energy_curves
from metarail.core.errors import InputError
from metarail.core.problems.rail_settings import SecondsRange
from metarail.core.problems.schedule import Schedule, ScheduleSettings
from metarail.core.problems.separation import least_separations
from metarail.core.units import KWH, Floats, Ints
from metarail.core.validation import Strict

MOST_TRAINS = 100

_KNOWN_ONLY = ("delay", "at", "by")
_RANDOM_ONLY = ("delays", "trains", "scenarios", "seed", "early", "lateness_cost")

LEAVE, ARRIVE = 0, 1
"""The first index of a *plan*, of shape `(2, trains, sections)`: how many seconds late each
train leaves and arrives."""

_USUAL_HEADWAY = 300
"""s, a choice."""

NO_VARIABLE = -1
_NO_LIMIT = 10**9


class Risk(Strict):
    """The chance that a departure is delayed by a number of seconds, uniform within a range."""

    chance: float = Field(ge=0, le=1)
    seconds: SecondsRange


class DelaySettings(ScheduleSettings):
    """Trains run with a headway of `gap` seconds. One leaves the stop `at`, `delay` seconds late.
    In the random form, any departure may be delayed, with the chances in `delays`."""

    form: Literal["by-stop", "punctual", "front", "random"] = Field(
        "by-stop", description='the aim: "by-stop", "punctual", "front" or "random"'
    )
    gap: int | None = Field(
        None, gt=0, le=86_400, description="the headway in s; by default 300, or twice the least"
    )

    delay: int | None = Field(None, gt=0, le=1800, description="the seconds that one train is late")
    at: str | int | None = Field(
        None, description="the stop that it leaves late; by default the first"
    )
    by: str | int | None = Field(
        None, description='"by-stop": where all are on time again; by default the last stop'
    )

    delays: list[Risk] = Field(
        [Risk(chance=0.2, seconds=[1, 10]), Risk(chance=0.1, seconds=[11, 120])],
        max_length=100,
        description='"random": the chances of delay at each departure',
    )
    trains: int = Field(4, ge=1, le=MOST_TRAINS, description='"random": trains in a scenario')
    scenarios: int = Field(200, ge=1, le=10_000, description='"random": scenarios in the score')
    seed: int = Field(0, ge=0, description='"random": the seed of the scenarios')
    early: int = Field(10, ge=0, le=60, description='"random": the most seconds early')
    lateness_cost: float = Field(
        0.2, gt=0, le=1000, description='"random": kWh per second late at a stop'
    )

    implied: ClassVar[dict[str, object]] = {
        "form": "by-stop",
        "delays": [Risk(chance=0.2, seconds=[1, 10]), Risk(chance=0.1, seconds=[11, 120])],
        "trains": 4,
        "scenarios": 200,
        "seed": 0,
        "early": 10,
        "lateness_cost": 0.2,
    }

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        not_allowed: tuple[str, ...] = _KNOWN_ONLY if self.form == "random" else _RANDOM_ONLY
        if self.form != "by-stop":
            not_allowed += ("by",)
        for key in not_allowed:
            if key in self.model_fields_set:
                raise ValueError(f'{key!r} is not a key of form = "{self.form}"')
        if self.form != "random" and self.delay is None:
            raise ValueError("give 'delay' in seconds, or form = \"random\"")
        chances = sum(risk.chance for risk in self.delays)
        if chances > 1 + 1e-9:
            raise ValueError(f"the chances in 'delays' add up to {chances:g}, which is over 1")
        if not any(risk.chance and risk.seconds[1] for risk in self.delays):
            raise ValueError("'delays' needs a chance above 0 of a delay above 0 s")
        return self


class RegularTrains:
    """A run may take up to `longer_by` seconds longer than timetabled, or `reserves` less.

    `costs[section, longer_by + won]` is the extra energy, kWh, of winning back `won` seconds.
    Auxiliaries use `auxiliary` kWh more for each second that a train ends its trip late.
    `buffers[LEAVE or ARRIVE, section]` is how late the train ahead may leave the section's first
    or last stop before it makes its follower leave or arrive late.
    """

    def __init__(self, settings: DelaySettings, longer_by: int = 0) -> None:
        legs = settings.legs()
        self.auxiliary = legs[0].train.auxiliary_power / KWH
        self.legs = legs = [leg.without_auxiliaries() for leg in legs]
        self.sections = sections = [leg.section for leg in legs]
        self.longer_by, self.dwell = longer_by, settings.dwell
        self.schedule = settings.schedule(legs)
        self.stops = [name for name, _ in self.schedule.stops]
        run_times = self.schedule.run_times
        curves = energy_curves(legs)
        quickest = np.minimum([curve.whole_seconds()[0] for curve in curves], run_times)
        self.reserves: Ints = run_times - quickest
        self.costs = np.zeros((len(sections), longer_by + self.reserves.max() + 1))
        for index, curve in enumerate(curves):
            self.costs[index] = self._costs(index, curve)
        separations = least_separations(
            legs, quickest.tolist(), (run_times + longer_by).tolist(), self.dwell
        )
        separations[ARRIVE] += self.dwell
        self.least_headway = int(separations.max())
        self.headway = settings.gap or max(_USUAL_HEADWAY, 2 * self.least_headway)
        if self.headway < self.least_headway:
            tightest = sections[separations.max(axis=0).argmax()]
            raise InputError(
                f"A headway ('gap') of {self.headway} s is too short: from {tightest.name} the "
                f"following rule needs {self.least_headway} s between trains."
            )
        self.buffers: Ints = self.headway - separations

    def trip(self, plan: Ints, train: int) -> tuple[Schedule, float]:
        """One train's run times and dwells in a plan, and its first departure, s."""
        leave, arrive = plan[:, train]
        run_times = self.schedule.run_times + arrive - leave
        dwells = self.schedule.dwells + leave[1:] - arrive[:-1]
        return Schedule(self.legs, run_times, dwells), float(train * self.headway + leave[0])

    def extra_energy(self, plan: Ints) -> Floats:
        """kWh over the timetable's, by train and section."""
        won = plan[LEAVE] - plan[ARRIVE]
        energy: Floats = self.costs[np.arange(len(self.sections)), self.longer_by + won]
        energy[:, -1] += self.auxiliary * plan[ARRIVE, :, -1]
        return energy

    def _costs(self, section: int, curve: EnergyCurve) -> Floats:
        longest = self.schedule.run_times[section] + self.longer_by
        if longest > curve.slowest:
            raise InputError(
                f"{self.sections[section].name} may take {longest} s, but delay problems support "
                f"at most {SLOWEST_SHARE:g} times its fastest run, {curve.slowest:.0f} s."
            )
        energies = curve(longest - np.arange(self.costs.shape[1])) / KWH
        # The linear program in optimum.py needs convex costs: each second costs at least as much
        # as the one before. Small errors of interpolation could break that.
        steps = np.maximum.accumulate(np.r_[0.0, np.diff(energies)])
        costs = np.cumsum(steps)
        return costs - float(costs[self.longer_by])


class Incident(NamedTuple):
    """The first train starts `section` late by `delay` seconds."""

    section: int
    delay: int


@compiled
def spread_delay(
    proposed: Floats,
    columns: Ints,
    latest: Ints,
    buffers: Ints,
    costs: Floats,
    auxiliary: float,
    first: int,
    delay: int,
    plan: Ints,
) -> Floats:
    """For each row of `proposed`: the greatest lateness at the last stop, and the extra energy.

    A train wins back the seconds in its column, `columns[train, section]`. But it wins no more than
    the timetable and the train ahead allow, and no less than it needs to arrive by `latest`. The
    last row's plan is written into `plan`.
    """
    trains, sections = columns.shape
    scores = np.empty((len(proposed), 2))
    ahead = np.empty(sections + 1, np.int64)  # how late the train ahead left each stop
    for row in range(len(proposed)):
        ahead[:] = 0
        # As if a train ahead were just late enough to cause the delay.
        ahead[first] = delay + buffers[0, first]
        energy, final = 0.0, 0
        for train in range(trains):
            late = 0
            for section in range(sections):
                soonest = max(ahead[section + 1] - buffers[1, section], 0) if train else 0
                leave = max(late, max(ahead[section] - buffers[0, section], soonest))
                column = columns[train, section]
                wanted = int(proposed[row, np.uint64(column)]) if column >= 0 else 0
                late = min(max(leave - wanted, soonest), latest[train, section])
                energy += costs[section, np.uint64(leave - late)]
                ahead[section] = leave
                if row == len(proposed) - 1:
                    plan[0, train, section], plan[1, train, section] = leave, late
            ahead[sections] = late
            energy += auxiliary * late
            final = max(final, late)
        scores[row, 0], scores[row, 1] = final, energy
    return scores


def plan_at_pace(service: RegularTrains, incident: Incident, trains: int, pace: Ints) -> Ints:
    """The plan in which every train wins back up to `pace` seconds in each section."""
    columns = np.tile(np.arange(len(pace)), (trains, 1))
    plan = np.empty((2, *columns.shape), np.int64)
    unlimited = np.full(columns.shape, _NO_LIMIT)
    proposed = pace[None].astype(float)
    spread_delay(proposed, columns, unlimited, service.buffers, service.costs, 0.0, *incident, plan)
    return plan


def latest_plan(service: RegularTrains, limits: Ints) -> Ints:
    """The latest plan in which no train is later than `limits`, found backwards from the last."""
    latest = limits.copy()
    leave, arrive = latest
    for train in reversed(range(len(leave))):
        if train + 1 < len(leave):
            clear_ahead = arrive[train + 1] + service.buffers[ARRIVE]
            leave[train] = np.minimum(leave[train], leave[train + 1] + service.buffers[LEAVE])
            leave[train, 1:] = np.minimum(leave[train, 1:], clear_ahead[:-1])
            arrive[train, -1] = min(arrive[train, -1], clear_ahead[-1])
        onward = _NO_LIMIT
        for section in reversed(range(leave.shape[1])):
            due = min(arrive[train, section], onward)
            onward = min(leave[train, section], due + service.reserves[section])
            leave[train, section], arrive[train, section] = onward, min(due, onward)
    return latest
