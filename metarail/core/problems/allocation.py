"""Run-time allocation: share a total of whole seconds among sections."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from metarail.core.driving.compiler import compiled
from metarail.core.driving.curves import energy_curves
from metarail.core.driving.exact import Leg
from metarail.core.errors import InputError
from metarail.core.problems.answer import AllocatedCurve, Allocation, Answer, Saving, Table
from metarail.core.problems.family import Family
from metarail.core.problems.problem import Problem, Reference
from metarail.core.problems.rail_settings import RailSettings, SecondsRange
from metarail.core.problems.schedule import check_run_times
from metarail.core.problems.section import SectionFront, SectionSettings
from metarail.core.problems.settings import Keys
from metarail.core.problems.totals import CheapestSplit, apportion
from metarail.core.progress import tracked
from metarail.core.rail.line import Section
from metarail.core.units import KWH, Floats, Ints


class FrontSearch(Keys):
    """The run that finds each section's time-energy front, in place of the exact solver."""

    algorithm: str
    budget: int = Field(5000, ge=1, le=10_000_000)
    seed: int = Field(1, ge=0)

    implied: ClassVar[dict[str, object]] = {"budget": 5000, "seed": 1}


class AllocationSettings(RailSettings):
    """The trip takes `total` seconds, dwells included. With `slack` it takes the fastest runs
    times (1 + `slack`), and with neither the `operated` times; both add the shortest dwells."""

    form: Literal["fixed-total", "free-total"] = Field(
        "fixed-total", description='"fixed-total", or "free-total" with a penalty for missing it'
    )
    total: int | None = Field(None, gt=0, description="the trip's seconds, dwells included")
    slack: float | None = Field(
        None, ge=0, le=2, description="or the extra time, as a share of the fastest runs"
    )
    operated: list[Annotated[int, Field(gt=0, le=1_000_000)]] | None = Field(
        None, description="today's seconds for each section, to compare with"
    )
    dwell: SecondsRange | None = Field(None, description="seconds at a stop, or [least, most]")
    run_time: SecondsRange | None = Field(None, description="[least, most] for every section")
    alpha: float = Field(1.0, gt=0, description='the weight of the energy in "free-total"')
    sigma: float = Field(1.0, ge=0, description='kWh per second off the total in "free-total"')
    fronts: FrontSearch | None = Field(
        None, description="{ algorithm, budget, seed } that finds the sections' energy curves"
    )

    implied: ClassVar[dict[str, object]] = {"form": "fixed-total", "alpha": 1.0, "sigma": 1.0}
    alternatives: ClassVar[tuple[set[str], ...]] = ({"total", "slack"},)
    along_the_route: ClassVar[set[str]] = {"operated"}

    @model_validator(mode="before")
    @classmethod
    def _no_run_times(cls, table: object) -> object:
        # The nearest key by spelling, `run_time`, means something else.
        if isinstance(table, dict) and "run_times" in table:
            raise ValueError("unknown key 'run_times'. Give today's run times as 'operated'")
        return table

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        given = (self.total is not None) + (self.slack is not None)
        if given > 1 or (not given and self.operated is None):
            raise ValueError("give either 'total' in seconds or 'slack' over the fastest runs")
        if self.form == "fixed-total" and self.model_fields_set & {"alpha", "sigma"}:
            raise ValueError("'alpha' and 'sigma' need form = \"free-total\"")
        return self


class SectionCosts(NamedTuple):
    """`energies[k]`, kWh, is the cost of `shortest + k` seconds."""

    fastest: float
    shortest: int
    energies: Floats

    @property
    def longest(self) -> int:
        return self.shortest + len(self.energies) - 1

    def at(self, seconds: Floats) -> Floats:
        """A time outside the range gets the energy of the range's nearer end."""
        return np.interp(seconds, np.arange(self.shortest, self.longest + 1), self.energies)


def _exact_costs(legs: Sequence[Leg]) -> list[SectionCosts]:
    return [
        SectionCosts(curve.fastest, curve.whole_seconds()[0], curve(curve.whole_seconds()) / KWH)
        for curve in energy_curves(legs)
    ]


def _searched_costs(
    settings: AllocationSettings,
    search: FrontSearch,
    legs: Sequence[Leg],
) -> list[SectionCosts]:
    """The cost of a run time is the least energy among the front's points that are not slower."""
    find_front = settings._context.search
    if find_front is None:
        raise InputError("A table with 'fronts' runs an algorithm; build it by metarail.problem.")
    front_settings = SectionSettings(line=settings.line, train=settings.train, form="front")
    costs = []
    for leg in tracked(legs, f"Searching fronts with {search.algorithm}"):
        problem = SectionFront(front_settings, leg.without_auxiliaries())
        problem.name = f"the front of {leg.section.name}"
        points = find_front(problem, search.algorithm, search.budget, search.seed)
        if not len(points):
            raise InputError(
                f"{search.algorithm} found no feasible run from {leg.section.name} in "
                f"{search.budget} evaluations. Raise the budget under 'fronts'."
            )
        times, energies = points[points[:, 0].argsort()].T
        seconds = np.arange(math.ceil(times[0]), problem.run_time + 1)
        on_time = np.searchsorted(times, seconds, side="right") - 1
        cheapest = np.minimum.accumulate(energies)[on_time]
        cheapest += leg.train.auxiliary_power * seconds / KWH
        costs.append(SectionCosts(problem.solver.fastest.duration, int(seconds[0]), cheapest))
    return costs


class TimeAllocation(Problem):
    """The variables are each section's seconds, then each dwell's where dwells have a range."""

    family = "allocation"
    unit = "kWh"
    objective_names = ("energy",)

    def __init__(
        self, settings: AllocationSettings, legs: list[Leg], costs: list[SectionCosts]
    ) -> None:
        self.settings, self.legs, self.costs = settings, legs, costs
        self.sections = sections = [leg.section for leg in legs]
        self.train = settings.stated_train()
        self._dwell_cost = legs[0].train.auxiliary_power / KWH  # kWh per second of dwell
        if settings.operated is not None:
            check_run_times("operated", settings.operated, legs)
            for section, each, seconds in zip(sections, costs, settings.operated, strict=True):
                if seconds > each.longest:
                    raise InputError(
                        f"'operated' gives {section.name} {seconds} s, beyond the {each.longest} s "
                        "at which its energy curve ends."
                    )
        self._shortest = np.array([each.shortest for each in costs])
        self._dwell = settings.dwell or [0, 0]
        self._least_dwelling = self._dwell[0] * (len(sections) - 1)
        self.total = settings.total or self._usual_running() + self._least_dwelling
        names = [f"run_{each.origin.name}_{each.destination.name}_s" for each in sections]
        bounds = [self._run_time_bounds(*pair) for pair in zip(sections, costs, strict=True)]
        self._variables_total = self.total - self._least_dwelling
        if self._dwell[0] < self._dwell[1]:
            names += [f"dwell_{each.origin.name}_s" for each in sections[1:]]
            bounds += [(self._dwell[0], self._dwell[1])] * (len(sections) - 1)
            self._variables_total = self.total
        self._least, self._most = np.array(bounds).T.copy()
        self._check_total()
        self._narrow()
        super().__init__(self._least, self._most, integer=True, variables=names)
        parts = [
            costs[part].at(np.arange(low, high + 1.0))
            if part < len(costs)
            else self._dwell_cost * np.arange(low, high + 1.0)
            for part, (low, high) in enumerate(zip(self._least, self._most, strict=True))
        ]
        # Dwells that are not variables use their auxiliaries too.
        parts[0] = parts[0] + self._dwell_cost * (self.total - self._variables_total)
        self._parts, self._table = parts, np.concatenate(parts)
        self._offsets = np.cumsum([0, *map(len, parts[:-1])]) - self._least
        self._layout = np.array([self._least, self._most, self._offsets])
        self.worst = 1 + 2 * sum(float(part.max()) for part in parts)

    @abstractmethod
    def seconds(self, points: Floats) -> Ints:
        """The run times, then any dwells, that each point stands for."""

    @property
    def description(self) -> str:
        ends = f"{self.sections[0].origin.name} to {self.sections[-1].destination.name}"
        fronts = f", on {self.settings.fronts.algorithm}'s fronts" if self.settings.fronts else ""
        return (
            f"Share {self.total} s ({self.settings.form.replace('-', ' ')}) among "
            f"{len(self.sections)} sections, {ends}, {self.train.name}{fronts}."
        )

    def definition(self) -> object:
        searched = self._table.round(6) if self.settings.fronts else None
        return [super().definition(), searched]

    def energy(self, seconds: Ints) -> Floats:
        """The kWh of each row of `seconds`."""
        energies: Floats = self._table[seconds + self._offsets].sum(axis=1)
        return energies

    def explain(self, x: Floats) -> Answer:
        seconds = self.seconds(self.rounded(np.array([x], dtype=float)))[0].tolist()
        count = len(self.sections)
        dwells = seconds[count:] or [self._dwell[0]] * (count - 1)
        baseline_name, baseline = self._baseline()
        rows, curves, energy, baseline_energy = [], [], 0.0, 0.0
        shown_dwells = [*dwells, None] if self.settings.dwell else [None] * count
        for section, costs, given, usual, dwell in zip(
            self.sections, self.costs, seconds[:count], baseline[:count], shown_dwells, strict=True
        ):
            ours, theirs = costs.at(np.array([given, usual], dtype=float)).tolist()
            energy, baseline_energy = energy + ours, baseline_energy + theirs
            times = (round(costs.fastest, 1), given, dwell)
            rows.append((section.name, *times, round(ours, 3), usual, round(theirs, 3)))
            shown = np.arange(costs.shortest, 1 + min(costs.longest, 1.3 * max(given, usual)))
            curves.append(AllocatedCurve(section.name, shown, costs.at(shown), given, usual))
        columns = ("fastest_s", "run_s", "dwell_s", "energy_kwh", "baseline_s", "baseline_kwh")
        total = sum(seconds[:count]) + sum(dwells)
        notes = self.settings.notes()
        energy += self._dwell_cost * sum(dwells)
        baseline_energy += self._dwell_cost * (sum(baseline[count:]) or self._least_dwelling)
        if self._dwell_cost and sum(dwells):
            notes.append(
                f"Of the energy, {self._dwell_cost * sum(dwells):.3f} kWh is used in dwells."
            )
        if longer := total - sum(baseline) - (0 if baseline[count:] else self._least_dwelling):
            notes.append(
                f"The saving is not a fair comparison: this answer takes {abs(longer)} s "
                f"{'more' if longer > 0 else 'less'} than the baseline."
            )
        return Answer(
            figures=(("energy_kwh", energy), ("total_s", total)),
            tables=(Table("run_times", "Run times", ("section", *columns), rows),),
            saving=Saving(baseline_name, baseline_energy, energy),
            pictures=(Allocation(curves),),
            notes=notes,
        )

    def _baseline(self) -> tuple[str, list[int]]:
        """The baseline's name, and its run times and then any dwells, in whole seconds."""
        if self.settings.operated:
            return "operated times", list(self.settings.operated)
        fastest = np.array([each.fastest for each in self.costs])
        least, proposed = self._least.copy(), self._least.astype(float)
        least[: len(fastest)] = np.maximum(least[: len(fastest)], self._shortest)
        proposed[: len(fastest)] = fastest * (self.total - self._least_dwelling) / fastest.sum()
        within = np.clip(proposed, least, self._most)[None]
        return "even slack", apportion(within, least, self._most, self._variables_total)[0].tolist()

    def _usual_running(self) -> int:
        if self.settings.slack is None:
            return sum(self.settings.operated or ())
        fastest = sum(int(np.ceil(each.fastest)) for each in self.costs)
        return round(fastest * (1 + self.settings.slack))

    def _run_time_bounds(self, section: Section, costs: SectionCosts) -> tuple[int, int]:
        low, high = self.settings.run_time or (costs.shortest, costs.longest)
        if high < costs.shortest or low > costs.longest:
            raise InputError(
                f"'run_time' is {low} to {high} s, but {section.name} can be given only "
                f"{costs.shortest} to {costs.longest} s."
            )
        return max(low, costs.shortest), min(high, costs.longest)

    def _check_total(self) -> None:
        count = len(self.sections)
        running = int(np.maximum(self._least[:count], self._shortest).sum())
        dwelling = f" and {self._least_dwelling} s of dwells" if self._least_dwelling else ""
        if self.total < running + self._least_dwelling:
            raise InputError(
                f"A total of {self.total} s is below the least possible, "
                f"{running + self._least_dwelling} s: the fastest runs allowed take {running} s "
                f"in whole seconds{dwelling}."
            )
        most = int(self._most.sum()) + self.total - self._variables_total
        if self.total > most:
            raise InputError(
                f"A total of {self.total} s is above the {most} s that the longest run times and "
                "dwells add up to."
            )

    def _narrow(self) -> None:
        """No part can take more than all the spare seconds."""
        self._most = np.minimum(self._most, self._least + self._variables_total - self._least.sum())


@compiled
def _costs_by_part(points: Floats, layout: Ints, table: Floats, total: int) -> Floats:
    """Decode and look up in one call, because for one point a call costs more than its work."""
    seconds, costs = apportion(points, layout[0], layout[1], total), np.empty(points.shape)
    for row in range(len(points)):
        for part in range(points.shape[1]):
            costs[row, part] = table[seconds[row, part] + layout[2, part]]
    return costs


class FixedTotal(TimeAllocation):
    """Every point is scaled to the total, so every point is feasible."""

    def seconds(self, points: Floats) -> Ints:
        return apportion(points, self._least, self._most, self._variables_total)

    def score(self, points: Floats) -> Floats:
        costs: Floats = np.add.reduce(
            _costs_by_part(points, self._layout, self._table, self._variables_total), 1
        )
        return costs

    def find_reference(self) -> Reference:
        spare = self._variables_total - int(self._least.sum())
        best = self._least + CheapestSplit(self._parts, spare).shares(spare)
        return Reference(float(self.energy(best[None])[0]), "exact", x=best.astype(float))


class FreeTotal(TimeAllocation):
    """liu2019's form: alpha E + sigma |T - T*|. A time under the fastest run is a violation."""

    objective_names = ("energy and penalty",)

    def __init__(
        self, settings: AllocationSettings, legs: list[Leg], costs: list[SectionCosts]
    ) -> None:
        super().__init__(settings, legs, costs)
        self.worst = settings.alpha * self.worst + settings.sigma * int(self._most.sum())

    def seconds(self, points: Floats) -> Ints:
        return points.astype(np.int64)

    def score(self, points: Floats) -> tuple[Floats, Floats]:
        seconds = self.seconds(points)
        too_fast = np.maximum(self._shortest - points[:, : len(self._shortest)], 0).sum(axis=1)
        return self._penalised(self.energy(seconds), seconds.sum(axis=1)), too_fast / 100

    def find_reference(self) -> Reference:
        possible = [part.copy() for part in self._parts]
        for part, shortest, least in zip(possible, self._shortest, self._least, strict=False):
            part[: max(shortest - least, 0)] = np.inf
        split = CheapestSplit(possible, int((self._most - self._least).sum()))
        totals = self._least.sum() + np.arange(len(split.least))
        spare = int(self._penalised(split.least, totals).argmin())
        best = (self._least + split.shares(spare)).astype(float)
        return Reference(float(self.score(best[None])[0][0]), "exact", x=best)

    def explain(self, x: Floats) -> Answer:
        answer = super().explain(x)
        penalty = self.settings.sigma * abs(
            float(self.rounded(np.asarray(x, dtype=float)).sum()) - self._variables_total
        )
        return replace(
            answer,
            figures=(*answer.figures, ("penalty_kwh", penalty)),
            notes=("The objective is alpha times the energy, plus the penalty.", *answer.notes),
        )

    def _penalised(self, energy: Floats, total: Ints) -> Floats:
        missed = np.abs(total - self._variables_total)
        return self.settings.alpha * energy + self.settings.sigma * missed

    def _run_time_bounds(self, section: Section, costs: SectionCosts) -> tuple[int, int]:
        low, high = super()._run_time_bounds(section, costs)
        return (self.settings.run_time[0] if self.settings.run_time else low), high

    def _narrow(self) -> None:
        """Any total is allowed, so the bounds stay as given."""


_CONTEST = {"line": "yizhuang", "train": "contest-2015"}
_A1_A14 = {**_CONTEST, "total": 2086, "dwell": [30, 45]}
_OPERATED = {
    "line": "yizhuang",
    "train": "beijing",
    "operated": [102, 99, 137, 146, 158, 102, 99, 112, 84, 132, 153, 102, 194],
}

INSTANCES: dict[str, dict[str, Any]] = {
    "allocation/a6-a8": {**_CONTEST, "from": "A6", "to": "A8", "total": 220},
    "allocation/a1-a14": _A1_A14,
    "allocation/yizhuang": _OPERATED,
    # The paper gives no sigma. This is just enough for the optimum to keep the total.
    "allocation/yizhuang-free": {
        **_OPERATED,
        "form": "free-total",
        "run_time": [90, 217],
        "sigma": 0.3,
    },
    "allocation/30-stops": {"line": "generated-30-1", "train": "beijing", "slack": 0.2},
    "allocation/100-stops": {
        "line": "generated-100-1",
        "train": "beijing",
        "slack": 0.2,
        "dwell": [25, 45],
    },
    "holdout/allocation-20": {
        "line": "generated-20-103",
        "train": "contest-2015",
        "slack": 0.25,
        "dwell": [20, 40],
    },
    "holdout/allocation-50": {"line": "generated-50-104", "train": "guangzhou-a", "slack": 0.15},
}


def _build(settings: AllocationSettings) -> TimeAllocation:
    legs = settings.legs()
    if settings.fronts is None:
        costs = _exact_costs(legs)
    else:
        costs = _searched_costs(settings, settings.fronts, legs)
    return (FreeTotal if settings.form == "free-total" else FixedTotal)(settings, legs, costs)


FAMILY = Family(
    "allocation",
    AllocationSettings,
    _build,
    INSTANCES,
    "Share a trip's time among its sections.",
    stable=True,
)
