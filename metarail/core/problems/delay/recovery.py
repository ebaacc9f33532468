"""The problems with one known delay: on time by a stop, punctual first, and the front."""

from itertools import pairwise

import numpy as np

from metarail.core.errors import InputError
from metarail.core.problems.answer import Answer, Cell, Saving, Table, TrainDiagram, TrainPath
from metarail.core.problems.delay.trains import (
    ARRIVE,
    LEAVE,
    MOST_TRAINS,
    NO_VARIABLE,
    DelaySettings,
    Incident,
    RegularTrains,
    latest_plan,
    plan_at_pace,
    spread_delay,
)
from metarail.core.problems.indicators import FRONT_ACCURACY, nondominated
from metarail.core.problems.problem import Problem, Reference
from metarail.core.rail.line import Line
from metarail.core.units import Floats, Ints

MOST_ROWS_ON_SCREEN = 30
_MOST_TRAINS_ON_SCREEN = 7
_CHECK_STEP = 0.5  # s

_MOST_RUNS = 5000
"""Trains times sections. A choice, which keeps the linear program small."""
_SOLVER_TOLERANCE = 1e-7
"""The default feasibility tolerance of HiGHS, which SciPy's `milp` calls."""


def _plan_figures(service: RegularTrains, plan: Ints) -> list[tuple[str, Cell]]:
    late = plan[LEAVE] > 0
    return [
        ("trains_affected", int(late.any(axis=1).sum())),
        ("sections_affected", int(late.any(axis=0).sum())),
        ("on_time_from", _on_time_from(service, plan.max(axis=1))),
        ("total_lateness_s", int(plan[ARRIVE].sum())),
        ("final_lateness_s", int(plan[ARRIVE, :, -1].max())),
        ("least_margin_m", round(least_margin(service, plan), 1)),
    ]


def _plan_tables(service: RegularTrains, plan: Ints) -> tuple[Table, ...]:
    """A row for each train affected, one for each late run, and a grid where those are many."""
    leave, arrive = plan
    energy, won = service.extra_energy(plan), leave - arrive
    held = leave - np.pad(arrive[:, :-1], ((0, 0), (1, 0)))
    by_train: list[tuple[Cell, ...]] = [
        (
            train + 1,
            service.stops[np.flatnonzero(leave[train])[0]],
            _on_time_from(service, plan[:, train]),
            int(held[train].sum()),
            int(won[train].sum()),
            round(float(energy[train].sum()), 3),
        )
        for train in np.flatnonzero(leave.any(axis=1)).tolist()
    ]
    by_stop: list[tuple[Cell, ...]] = [
        (
            train + 1,
            service.stops[section],
            int(held[train, section]),
            int(leave[train, section]),
            int(service.schedule.run_times[section] - won[train, section]),
            int(won[train, section]),
            round(float(energy[train, section]), 3),
        )
        for train, section in np.argwhere(leave).tolist()
    ]
    train_columns = ("train", "late_from", "on_time_from", "held_s", "won_back_s", "extra_kwh")
    stop_columns = ("train", "stop", "held_s", "leaves_late_s", "run_s", "won_back_s", "extra_kwh")
    return (
        Table("trains", "Trains affected", train_columns, by_train, _fits(by_train)),
        Table("plan", "Recovery plan", stop_columns, by_stop, _fits(by_stop)),
        _won_back(service, plan, on_screen=not _fits(by_stop)),
    )


def diagram(service: RegularTrains, plan: Ints) -> TrainDiagram:
    def paths(of: Ints) -> list[TrainPath]:
        trips = (service.trip(of, train) for train in range(of.shape[1]))
        return [trip.path(f"train {k + 1}", start) for k, (trip, start) in enumerate(trips)]

    return TrainDiagram(service.schedule.stops, paths(plan), planned=paths(0 * plan))


def least_margin(service: RegularTrains, plan: Ints) -> float:
    """The least clear distance beyond what the following rule needs, m, on the real runs."""
    trips = [service.trip(plan, train) for train in range(plan.shape[1])]
    least = service.schedule.stops[-1][1]
    for (leader, leader_start), (follower, start) in pairwise(trips):
        times = np.arange(start, leader_start + leader.arrivals[-1] + service.dwell, _CHECK_STEP)
        needed = follower.needed_leader_position(times - start)
        margins = leader.at(times - leader_start)[0] - needed
        least = margins.min(initial=least)
    return float(least)


def _won_back(service: RegularTrains, plan: Ints, on_screen: bool) -> Table:
    leave, arrive = plan[:, plan[LEAVE].any(axis=1)]
    cells = np.where(leave > 0, leave - arrive, np.array(None)).T.tolist()
    rows = [(service.stops[index], *cells[index]) for index in np.flatnonzero(leave.any(axis=0))]
    columns = ("stop", *(f"train_{k + 1}" for k in range(len(leave))))
    on_screen &= _fits(rows) and len(leave) <= _MOST_TRAINS_ON_SCREEN
    return Table("won_back", "Seconds to win back from each stop", columns, rows, on_screen)


def _on_time_from(service: RegularTrains, late: Ints) -> str | None:
    """The stop from which all of `late`, of shape `(2, sections)`, is zero."""
    return None if late[ARRIVE, -1] else service.stops[np.flatnonzero(late[LEAVE])[-1] + 1]


def _fits(rows: list[tuple[Cell, ...]]) -> bool:
    return len(rows) <= MOST_ROWS_ON_SCREEN


class Recovery(Problem):
    """The least extra energy with which a late train and those behind it are on time again."""

    family = "delay"
    unit = "kWh"
    objective_names: tuple[str, ...] = ("extra energy",)

    def __init__(self, settings: DelaySettings) -> None:
        self.settings = settings
        self.service = service = RegularTrains(settings)
        sections = service.sections
        first, self._due = _incident_ends(settings, settings.load_line(), service.stops)
        self.incident = Incident(first, settings.delay or 0)

        no_recovery = self._no_recovery()
        flat_out = plan_at_pace(service, self.incident, no_recovery.shape[1], service.reserves)
        latest = latest_plan(service, self._limits(flat_out, no_recovery))
        trains = latest.any(axis=(0, 2)).sum()
        self.flat_out, self.latest = flat_out[:, :trains].copy(), latest[:, :trains].copy()

        most = np.minimum(self.latest[LEAVE] - self.flat_out[ARRIVE], service.reserves)
        if not most.any():
            raise InputError(
                f"There is no time to win back after {service.stops[first]}: every section is "
                "timetabled at its fastest run. Give more 'slack', or longer 'run_times'."
            )
        free = (most > 0) & (self.flat_out[ARRIVE] < self.latest[ARRIVE])
        # An aim can leave a single plan, but a problem needs a variable.
        self._free = free if free.any() else most > 0
        self._columns = np.full(most.shape, NO_VARIABLE)
        self._columns[self._free] = np.arange(self._free.sum())
        names = [f"train {k + 1}, {sections[j].name}" for k, j in np.argwhere(self._free)]
        super().__init__(np.zeros(len(names)), most[self._free], integer=True, variables=names)
        most_energy = service.extra_energy(np.array([most, 0 * most])).sum()
        self.worst = 2 * float(most_energy) + self.incident.delay
        self.worst += service.auxiliary * float(self.latest[ARRIVE, :, -1].sum())

    @property
    def description(self) -> str:
        stops = self.service.stops
        aim = {
            "by-stop": f"on time by {stops[self._due]} with the least energy",
            "punctual": "punctual first, then least energy",
            "front": f"lateness at {stops[-1]} against energy",
        }[self.settings.form]
        late = f"{self.incident.delay} s late at {stops[self.incident.section]}"
        return f"{late}, trains {self.service.headway} s apart: {aim}."

    def definition(self) -> object:
        return [super().definition(), self.incident, self._due, self.service.buffers]

    def score(self, points: Floats) -> Floats:
        return self._spread(points, np.empty_like(self.latest))[:, 1]

    def plan(self, x: Floats) -> Ints:
        """How late each train leaves and arrives in each section, shape `(2, trains, sections)`."""
        plan = np.empty_like(self.latest)
        self._spread(self.rounded(self._checked([x])), plan)
        return plan

    def find_reference(self) -> Reference:
        from metarail.core.problems.delay.optimum import cheapest_plan

        leave, arrive = cheapest_plan(self.service, self.flat_out, self.latest)
        x = (leave - arrive)[self._free].astype(float)
        return Reference(float(self.score(x[None])[0]), "exact", accuracy=_SOLVER_TOLERANCE, x=x)

    def explain(self, x: Floats) -> Answer:
        service, plan = self.service, self.plan(x)
        energy, flat_out = (float(service.extra_energy(p).sum()) for p in (plan, self.flat_out))
        # The first train that stays on time shows where the delay stops spreading.
        with_next = np.pad(plan[:, : plan.any(axis=(0, 2)).sum()], ((0, 0), (0, 1), (0, 0)))
        notes = []
        late, flat_out_late = (int(each[ARRIVE].sum()) for each in (plan, self.flat_out))
        if late > flat_out_late:
            notes.append(
                f"That saving costs time: the arrivals are {late} s late in all, against "
                f"{flat_out_late} s with flat-out recovery."
            )
        notes += ["Energy is what the trains use beyond the timetable's.", *self.settings.notes()]
        if (self.flat_out == self.latest)[ARRIVE].all():
            notes.append("Only flat-out recovery meets this aim, so every point gives this plan.")
        return Answer(
            figures=(("extra_energy_kwh", energy), *_plan_figures(service, with_next)),
            tables=_plan_tables(service, plan),
            saving=Saving("flat-out recovery", flat_out, energy),
            pictures=(diagram(service, with_next),),
            notes=notes,
        )

    def _spread(self, points: Floats, plan: Ints) -> Floats:
        buffers, costs, latest = self.service.buffers, self.service.costs, self.latest[ARRIVE]
        auxiliary = self.service.auxiliary
        return spread_delay(
            points, self._columns, latest, buffers, costs, auxiliary, *self.incident, plan
        )

    def _no_recovery(self) -> Ints:
        """The plan in which no time is won back, for all the trains that are delayed."""
        service = self.service
        most = min(MOST_TRAINS, _MOST_RUNS // len(service.sections))
        plan = plan_at_pace(service, self.incident, most + 1, 0 * service.reserves)
        if plan[:, -1].any():
            raise InputError(
                f"A delay of {self.incident.delay} s can hold up over {most} trains, the most "
                f"that is supported on {len(service.sections)} sections: the headway ('gap') is "
                f"{service.headway} s, and the following rule needs {service.least_headway} s."
            )
        return plan[:, : plan.any(axis=(0, 2)).sum()]

    def _limits(self, flat_out: Ints, no_recovery: Ints) -> Ints:
        """The most lateness that the aim accepts."""
        limits = no_recovery.copy()
        if self.settings.form == "punctual":
            limits[flat_out == 0] = 0
            limits[ARRIVE, :, -1] = flat_out[ARRIVE, :, -1]
        elif self.settings.form == "by-stop":
            self._check_recoverable(flat_out[ARRIVE].max(axis=0))
            limits[ARRIVE, :, self._due - 1 :] = 0
        return limits

    def _check_recoverable(self, least_late: Ints) -> None:
        left, stops = least_late[self._due - 1], self.service.stops
        if not left:
            return
        advice = 'No stop is far enough; form = "punctual" wins back all that can be.'
        if not least_late[-1]:
            advice = f"The first stop that works is {stops[np.flatnonzero(least_late)[-1] + 2]}."
        raise InputError(
            f"A delay of {self.incident.delay} s at {stops[self.incident.section]} cannot be "
            f"recovered by {stops[self._due]}: flat out, the train is still {left} s late there. "
            + advice
        )


class RecoveryFront(Recovery):
    """The greatest lateness of any train at the last stop, against extra energy."""

    objectives = 2
    unit = "s, kWh"
    objective_names = ("lateness", "extra energy")

    def score(self, points: Floats) -> Floats:
        return self._spread(points, np.empty_like(self.latest))

    def find_reference(self) -> Reference:
        from metarail.core.problems.delay.optimum import cheapest_plans

        plans = cheapest_plans(self.service, self.flat_out, self.latest)
        points = np.array([(leave - arrive)[self._free] for leave, arrive in plans], dtype=float)
        scores = self.score(points)
        front = nondominated(scores)
        chosen = [(scores == each).all(axis=1).argmax() for each in front]
        return Reference(kind="exact", front=front, accuracy=FRONT_ACCURACY, x=points[chosen])


def _incident_ends(settings: DelaySettings, line: Line, stops: list[str]) -> tuple[int, int]:
    """The indices in `stops` of the delay, and of the stop by which it must be recovered."""
    places = []
    for key, stop, usual in ("at", settings.at, stops[0]), ("by", settings.by, stops[-1]):
        name = usual if stop is None else line.stops[line.index(stop)].name
        if name not in stops:
            raise InputError(f"{key!r} is {name}, but the trains run {stops[0]} to {stops[-1]}.")
        places.append(stops.index(name))
    first, due = places
    if first == len(stops) - 1:
        raise InputError(f"'at' is {stops[first]}, the last stop, which no train leaves.")
    if due <= first:
        raise InputError(f"'by' is {stops[due]}, but must come after the delay at {stops[first]}.")
    return first, due
