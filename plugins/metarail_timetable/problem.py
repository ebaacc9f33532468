"""The timetable problems, least travel time and its front against energy, solved exactly."""

import numpy as np

from metarail import (
    Answer,
    CheapestSplit,
    Floats,
    InputError,
    Ints,
    Problem,
    Reference,
    Saving,
    Table,
    TrainDiagram,
    TrainPath,
    clock_time,
)
from metarail_timetable.settings import (
    LEVEL_SHARES,
    TimetableRules,
    TimetableSettings,
)

_TIME_LIMIT = 120
"""s, a choice."""
_OUT_OF_TIME, _INFEASIBLE = 1, 2
"""Statuses of `scipy.optimize.milp`."""
_USUAL_LEVEL = 3
_TRAINS_ON_SCREEN = 6


def _quickest(rules: TimetableRules) -> tuple[Floats, bool]:
    """The best point, and whether the solver proved it so within its time limit."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    sections, levels, trains = len(rules.sections), len(LEVEL_SHARES), rules.trains
    # A train's unknowns: its departure and arrival on each section, then its choice of levels.
    events, width = 2 * sections, (2 + levels) * sections
    times = sparse.eye(events, width, format="csr")
    choices = sparse.eye(levels * sections, width, events, format="csr")
    by_section = sparse.kron(sparse.eye(sections), np.ones((1, levels)))
    running = by_section @ sparse.diags(rules.run_times.ravel().astype(float)) @ choices
    between = times[1:] - times[:-1]
    every = sparse.eye(trains, format="csr")
    constraints = [
        LinearConstraint(sparse.kron(of_trains, of_unknowns, format="csr"), low, high)
        for of_trains, of_unknowns, low, high in (
            (every, by_section @ choices, 1, 1),  # one level per section
            (every, between[::2] - running, 0, 0),  # a run takes the time of its level
            (every, between[1::2], rules.least_dwell, rules.most_dwell),
            (every[1:] - every[:-1], times, rules.headway, np.inf),
        )
        if of_trains.shape[0] and of_unknowns.shape[0]
    ]
    lower, upper, cost = np.zeros((3, trains, width))
    upper[:, :events], upper[:, events:] = np.inf, 1
    lower[:, 0], upper[:, 0] = rules.departure_windows.T
    lower[:, events - 1], upper[:, events - 1] = rules.arrival_windows.T
    cost[:, 0], cost[:, events - 1] = -1, 1
    solved = milp(
        cost.ravel(),
        constraints=constraints,
        integrality=1,
        bounds=Bounds(lower.ravel(), upper.ravel()),
        options={"mip_rel_gap": 0, "time_limit": _TIME_LIMIT},
    )
    if solved.x is None and solved.status != _INFEASIBLE:
        cause = (
            f"timed out after {_TIME_LIMIT} s"
            if solved.status == _OUT_OF_TIME
            else f"failed ({solved.message})"
        )
        raise InputError(
            f"The solver {cause} before it found any timetable for {trains} trains on {sections} "
            "sections. One may still exist: try fewer trains or stops, or wider windows."
        )
    if solved.x is None:
        raise _impossible(rules)
    best = np.rint(solved.x).reshape(trains, width)
    chosen = best[:, events:].reshape(trains, sections, levels).argmax(axis=2) + 1
    dwells = np.diff(best[:, :events])[:, 1::2]
    return np.r_[best[:, 0], np.hstack([chosen, dwells]).ravel()], bool(solved.success)


def _shared_pattern_front(rules: TimetableRules, energies: Floats) -> Floats:
    """The points of the front of travel time against energy, where all trains run one pattern."""
    shortest, longest = rules.trip_range
    spare = rules.run_times - rules.run_times[:, :1]
    costs = [np.full(row[-1] + 1, np.inf) for row in spare]
    for cost, extra_seconds, by_level in zip(costs, spare, energies, strict=True):
        cost[extra_seconds] = by_level
    split = CheapestSplit(costs, longest - shortest)
    stops, dwell_range = len(rules.sections) - 1, rules.most_dwell - rules.least_dwell
    points, least = [], np.inf
    # `extra` is the trip's seconds over the shortest, of which `running` go to the sections.
    for extra in range(longest - shortest + 1):
        fewest = max(extra - stops * dwell_range, 0)
        running = fewest + int(split.least[fewest : extra + 1].argmin())
        energy = split.least[running] + rules.auxiliary * extra
        if energy < least and (leaves := _departures(rules, shortest + extra)):
            levels = (spare == split.shares(running)[:, None]).argmax(axis=1) + 1
            longer = np.clip(extra - running - dwell_range * np.arange(stops), 0, dwell_range)
            points.append(np.r_[leaves, levels, rules.least_dwell + longer])
            least = energy
    if not points:
        raise _impossible(rules)
    return np.array(points, dtype=float)


def _departures(rules: TimetableRules, trip: int) -> list[int] | None:
    """The earliest departures that keep the windows and the headway, if there are any."""
    leaves = [-rules.headway]
    for departure, arrival in zip(rules.departure_windows, rules.arrival_windows, strict=True):
        leaves.append(max(leaves[-1] + rules.headway, departure[0], arrival[0] - trip))
        if leaves[-1] > min(departure[1], arrival[1] - trip):
            return None
    return leaves[1:]


def _impossible(rules: TimetableRules) -> InputError:
    shortest, longest = rules.trip_range
    return InputError(
        f"No levels and dwells meet the windows of all {rules.trains} trains with a headway of "
        f"{rules.headway} s; a trip takes {shortest} to {longest} s."
    )


def _explained(
    settings: TimetableSettings, rules: TimetableRules, events: Ints, levels: Ints
) -> Answer:
    """`events` holds each train's departures and arrivals in turn; `levels` count from 0."""
    names = [rules.sections[0].origin.name, *(each.destination.name for each in rules.sections)]
    places = np.cumsum([0.0, *(each.length for each in rules.sections)])
    stops = list(zip(names, places.tolist(), strict=True))
    travel = float((events[:, -1] - events[:, 0]).sum())
    figures = [("travel_time_s", travel), ("mean_trip_s", travel / rules.trains)]
    usual = rules.run_times[:, _USUAL_LEVEL - 1].sum() + rules.usual_dwells.sum()
    baseline = f"level {_USUAL_LEVEL} with the usual dwells"
    saving = Saving(baseline, float(usual * rules.trains), travel, "s")
    notes = []
    if rules.energies is None:
        notes.append("Nominal levels leave out starting and stopping, so no train can keep them.")
    else:
        energy = float(rules.energies[np.arange(len(rules.sections)), levels].sum())
        energy += rules.auxiliary * travel
        figures.append(("energy_kwh", energy))
        if settings.form == "front":
            quickest = rules.trip_range[0]
            saving = Saving("level 1 throughout", _energy(rules, 1, quickest), energy)
            if (trip := travel / rules.trains) > quickest:
                notes.append(
                    f"That saving costs time: a trip takes {trip:.0f} s, against {quickest} s at "
                    "level 1 with the shortest dwells."
                )
        elif energy > (usual_energy := _energy(rules, _USUAL_LEVEL, usual)):
            notes.append(
                f"That saving costs energy: {energy:.1f} kWh, against {usual_energy:.1f} kWh at "
                f"level {_USUAL_LEVEL}."
            )
        notes += settings.notes()
    times = [[clock_time(settings.clock + event) for event in row] for row in events.tolist()]
    distances = np.repeat(places, 2)[1:-1]
    paths = [TrainPath(str(n), row.astype(float), distances) for n, row in enumerate(events, 1)]
    return Answer(
        figures=figures,
        tables=(*_departure_tables(names, times), _calls(names, times, events, levels)),
        saving=saving,
        pictures=(TrainDiagram(stops, paths, clock=settings.clock),),
        notes=notes,
    )


def _energy(rules: TimetableRules, level: int, trip: int) -> float:
    """The kWh of all trains, each at one level throughout and with a trip of these seconds."""
    assert rules.energies is not None
    return float(rules.energies[:, level - 1].sum() + rules.auxiliary * trip) * rules.trains


def _departure_tables(stops: list[str], times: list[list[str]]) -> list[Table]:
    """The public timetable, split into tables that fit the screen's width."""
    tables = []
    for first in range(0, len(times), _TRAINS_ON_SCREEN):
        shown = [[*row[::2], row[-1]] for row in times[first : first + _TRAINS_ON_SCREEN]]
        columns = ("stop", *(f"train_{first + n + 1}" for n in range(len(shown))))
        name = f"departures_from_{first + 1}" if first else "departures"
        title = "Departures, and arrivals at the last stop"
        tables.append(Table(name, title, columns, list(zip(stops, *shown, strict=True))))
    return tables


def _calls(stops: list[str], times: list[list[str]], events: Ints, levels: Ints) -> Table:
    rows: list[tuple[str | int | None, ...]] = []
    for train, clock in enumerate(times):
        steps = np.diff(events[train]).tolist()
        rows += zip(
            [train + 1] * len(stops),
            stops,
            [None, *clock[1::2]],
            [*clock[::2], None],
            [None, *steps[1::2], None],
            [*(levels[train] + 1).tolist(), None],
            [*steps[::2], None],
            strict=True,
        )
    columns = ("train", "stop", "arrival", "departure", "dwell_s", "next_level", "next_run_s")
    return Table("timetable", "Every call", columns, rows, on_screen=False)


class Timetable(Problem):
    """The variables are the departures, then each train's levels and its dwells."""

    family = "timetable"
    unit = "s"
    objective_names: tuple[str, ...] = ("travel time",)

    def __init__(self, settings: TimetableSettings, rules: TimetableRules) -> None:
        self.settings, self.service = settings, rules
        self._patterns = 1 if settings.form == "front" else rules.trains
        stops = [each.origin.name for each in rules.sections]
        pattern = [(f"level_{stop}", 1, len(LEVEL_SHARES)) for stop in stops]
        pattern += [(f"dwell_{stop}_s", rules.least_dwell, rules.most_dwell) for stop in stops[1:]]
        variables = [
            (f"train_{train + 1}_departure_s", *window)
            for train, window in enumerate(rules.departure_windows)
        ] + [
            (f"train_{train + 1}_{name}" if self._patterns > 1 else name, *bounds)
            for train in range(self._patterns)
            for name, *bounds in pattern
        ]
        names, lower, upper = zip(*variables, strict=True)
        super().__init__(lower, upper, integer=True, variables=names)
        self._first_cell = np.arange(len(stops)) * len(LEVEL_SHARES) - 1
        self.worst = float(rules.trains * rules.trip_range[1])
        # Only the solver can tell whether the windows leave any timetable at all.
        _ = self.reference

    @property
    def description(self) -> str:
        rules = self.service
        aim = "Travel time against energy" if self.objectives == 2 else "Least travel time"
        trains = "one train" if rules.trains == 1 else f"{rules.trains} trains"
        ends = f"{rules.sections[0].origin.name} to {rules.sections[-1].destination.name}"
        return f"{aim} of {trains}, {ends}, at {self.settings.levels} running levels."

    def score(self, points: Floats) -> tuple[Floats, Floats]:
        events, _ = self._decode(points)
        return _travel_time(events), self._violation(events)

    def find_reference(self) -> Reference:
        x, proved = _quickest(self.service)
        return Reference(float(self.score(x[None])[0][0]), "exact" if proved else "best-known", x=x)

    def explain(self, x: Floats) -> Answer:
        events, cells = self._decode(self.rounded(np.array([x], dtype=float)))
        levels = np.broadcast_to(cells[0] % len(LEVEL_SHARES), events[0, :, ::2].shape)
        return _explained(self.settings, self.service, events[0], levels)

    def _decode(self, points: Floats) -> tuple[Ints, Ints]:
        """Each train's departures and arrivals, in turn, and its flat indices in `run_times`."""
        trains, sections = self.service.trains, len(self.service.sections)
        whole = points.astype(np.int64)
        patterns = whole[:, trains:].reshape(len(points), self._patterns, -1)
        cells = patterns[:, :, :sections] + self._first_cell
        steps = np.empty((len(points), trains, 2 * sections), np.int64)
        steps[:, :, 0] = whole[:, :trains]
        steps[:, :, 1::2] = self.service.run_times.take(cells)
        steps[:, :, 2::2] = patterns[:, :, sections:]
        return steps.cumsum(axis=2), cells

    def _violation(self, events: Ints) -> Floats:
        """Seconds short of the headway or outside an arrival window, divided by 100."""
        too_close = np.maximum(self.service.headway - np.diff(events, axis=1), 0).sum(axis=(1, 2))
        earliest, latest = self.service.arrival_windows.T
        outside = np.maximum(np.maximum(earliest - events[:, :, -1], events[:, :, -1] - latest), 0)
        violation: Floats = (too_close + outside.sum(axis=1)) / 100
        return violation


class TimetableFront(Timetable):
    """All trains run one pattern of levels and dwells, each from its own departure."""

    objectives = 2
    unit = "s, kWh"
    objective_names = ("travel time", "energy")

    def __init__(self, settings: TimetableSettings, rules: TimetableRules) -> None:
        assert rules.energies is not None  # the settings refuse a front of nominal levels
        self._energies = rules.energies
        super().__init__(settings, rules)
        self.worst *= 1 + rules.auxiliary
        self.worst += 2 * rules.trains * float(self._energies.max(axis=1).sum())

    def score(self, points: Floats) -> tuple[Floats, Floats]:
        events, cells = self._decode(points)
        energy = self._energies.take(cells[:, 0]).sum(axis=1) * self.service.trains
        travel = _travel_time(events)
        objectives = np.column_stack([travel, energy + self.service.auxiliary * travel])
        return objectives, self._violation(events)

    def find_reference(self) -> Reference:
        points = _shared_pattern_front(self.service, self._energies)
        return Reference(kind="exact", front=self.score(points)[0], x=points)


def _travel_time(events: Ints) -> Floats:
    total: Floats = (events[:, :, -1] - events[:, :, 0]).sum(axis=1, dtype=float)
    return total
