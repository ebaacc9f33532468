"""The `retime` problem."""

import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail import KMH, Floats, Ints, clock_time, counted
from metarail_service.gtfs.trips import rounded_trips, usual_dwell
from metarail_service.retime.loads import LosslessDay, NetworkDay
from metarail_service.retime.rules import Margins, ShiftRules, headway_rules, safety_rules
from metarail_service.retime.runs import DayRuns
from metarail_service.retime.search import search
from metarail_service.retime.settings import RetimeSettings
from metarail_service.supply import power_section_of
from metarail_service.supply_answer import too_low

_REACHES = (10e3, 20e3, 40e3, np.inf)
"""m. The search for a network tries lossless sections of these lengths, each in three staggered
copies. On Hyderabad's and Kochi's routes, sections of 3 or 5 km did worse."""
_STAGGERS = np.arange(3)[:, None] / 3
_MANY_TOO_QUICK = 0.1
"""The share of the runs from which the train does not fit the timetable."""


class Retiming(metarail.Problem):
    """Move each trip of a real day by whole seconds, for the least net energy."""

    unit = "kWh"
    best_known = metarail.BestKnown(Path(__file__).with_name("best_known.json"))

    def __init__(self, settings: RetimeSettings) -> None:
        self.settings, self.day = settings, settings.load_day()
        day, line = self.day, settings.load_line()
        self.rounded_steps = {} if settings.exact_times else rounded_trips(day.trips + day.passing)
        exact = [trip for trip in day.trips if trip.id not in self.rounded_steps]
        self.dwell = usual_dwell(exact or day.trips) if settings.dwell is None else settings.dwell
        every = day.workings(line, self.dwell)
        self.workings = every[: len(day.trips) + len(day.passing)]
        """Those on the stretch."""
        self.runs = DayRuns(settings, self.workings, self.dwell)
        self.separation = settings.separation or self.runs.safe_separation()

        earliest, latest = settings.shift_range
        self.reach = max(-earliest, latest)
        self.held = self._beside_rounded_trips()
        # GTFS has no time before 00:00:00.
        lower = np.maximum([-each.times.arrivals[0] for each in every[: len(day.trips)]], earliest)
        margins = Margins(self.separation, settings.turnaround, latest - earliest)
        rules = safety_rules(day, every, margins)
        if settings.headway_change is not None:
            rules = chain(rules, headway_rules(self.workings, settings.headway_change))
        self.rules = ShiftRules(rules, lower * ~self.held, latest * ~self.held)

        self.fed_by = power_section_of(settings.power_sections, line, settings.sections())
        self.lossless = LosslessDay(self.runs, self.runs.trips, [self.fed_by], self.reach)
        self.supply = settings.supplies()[0] if settings.supply else None
        names = [trip.id for trip in day.trips]
        super().__init__(self.rules.lower, self.rules.upper, integer=True, variables=names)
        self.cautions = [*_rounding(self), *_misfit(self)]
        """What a user must know before any figure."""
        for each in self.cautions:
            warnings.warn(each, metarail.InputWarning, stacklevel=1)

    @cached_property
    def on_network(self) -> NetworkDay:
        return NetworkDay(self.runs, self.runs.trips)

    def shifts(self, points: Floats) -> Ints:
        """The valid day that each point stands for, in seconds, shape `(n, trips)`."""
        return self.rules.decode(points.astype(np.int64))

    def score(self, points: Floats) -> Floats | tuple[Floats, Floats]:
        if self.supply:
            return self.on_network.scores(self.supply.network, self.shifts(points))
        return self.lossless.energies(self.shifts(points))

    def definition(self) -> object:
        parts = [super().definition(), self.rules.pairs]
        # Otherwise the times of the trips that move decide every run.
        if self.day.passing or self.runs.too_quick or not all(all(e.places) for e in self.workings):
            parts.append([(each.departures, [*map(list, each.runs)]) for each in self.runs.trips])
        return parts

    def find_reference(self) -> metarail.Reference:
        stored, effort = self.best_known.reference(self), self.settings.effort
        if stored and effort <= 1:
            return stored
        found = self.search_reference(effort, seed=0)
        return min(stored or found, found, key=lambda each: each.value or 0.0)

    def search_reference(self, effort: float, seed: int) -> metarail.Reference:
        with metarail.working("Searching for the best day"):
            found = [search(model, self.rules, effort, seed) for model in self._quick_models()]
        days = np.array([*found, np.zeros(self.dimension)], dtype=float)
        scores = self.evaluate(days)
        best = scores.fitness.argmin()
        if self.supply and scores.violation[best]:
            flow = self.on_network.flow(self.supply.network, self.shifts(days)[-1])
            raise metarail.InputError(
                f"The published timetable cannot be fed: {too_low(self.supply, flow)}. No shifts "
                "were found that mend this. Check 'supply' and the train."
            )
        return metarail.Reference(float(scores.objectives[best, 0]), x=days[best])

    def explain(self, x: Floats) -> metarail.Answer:
        from metarail_service.retime.answer import answer_for

        return answer_for(self, self.shifts(x[None])[0])

    def _beside_rounded_trips(self) -> NDArray[np.bool_]:
        """Which trips run while one with rounded times does. Nobody knows what they would meet."""
        spans = np.array(
            [(e.departures[0], e.departures[-1] + e.runs[-1].span) for e in self.runs.trips]
        )
        is_rounded = [each.trip.id in self.rounded_steps for each in self.workings]
        margin = self.reach + max(self.rounded_steps.values(), default=0)
        starts, ends = np.sort(spans[is_rounded], axis=0).T
        first, last = spans[: len(self.day.trips)].T
        begun, over = starts.searchsorted(last + margin), ends.searchsorted(first - margin)
        return np.asarray(begun > over)

    def _quick_models(self) -> Iterator[LosslessDay]:
        """A network shares power over some distance, as overlapping lossless sections do."""
        if not self.supply:
            yield self.lossless
            return
        distances = np.array(self.runs.distances)
        middles = (distances[:-1] + distances[1:]) / 2
        models = []
        for reach in _REACHES:
            numbers = (middles / reach + _STAGGERS).astype(int)
            splits = np.unique(numbers - numbers[:, :1], axis=0).tolist()
            if splits not in models:
                models.append(splits)
                yield LosslessDay(self.runs, self.runs.trips, splits, self.reach)


def _rounding(problem: Retiming) -> Iterator[str]:
    steps, held = problem.rounded_steps, problem.held
    if not held.any():
        return
    rounded = [each.times for each in problem.workings if each.trip.id in steps]
    first, last = min(e.departures[0] for e in rounded), max(e.arrivals[-1] for e in rounded)
    step = Counter(steps.values()).most_common(1)[0][0]
    outcome = (
        "No trip was moved, and no saving can be given"
        if held.all()
        else f"So the {counted(int(held.sum()), 'trip')} that run then were not moved"
    )
    yield (
        f"The times of {counted(len(steps), 'trip')} from {clock_time(first)} to "
        f"{clock_time(last)} look rounded to {'whole minutes' if step == 60 else f'{step} s'}. "
        "Trains then seem to start together, and any shift would seem to save energy. "
        f"{outcome}. This needs the working timetable, in seconds. If trains really leave at these "
        "times, set exact_times = true."
    )


def _misfit(problem: Retiming) -> Iterator[str]:
    runs = problem.runs
    count, total = sum(runs.too_quick.values()), runs.booked.total()
    if count < _MANY_TOO_QUICK * total or problem.held.all():  # rounding shortens many runs
        return
    top_speed, changes = problem.settings.stated_train().max_speed, []
    if any(runs.legs[ends].section.length > top_speed * time for ends, time in runs.too_quick):
        changes.append(f"a train that is faster than {top_speed / KMH:.0f} km/h")
    else:
        changes.append(
            "a quicker train" + ", or a lighter 'load_t'" * bool(np.any(problem.settings.load_t))
        )
    if problem.dwell and any(each.times.assumed_dwells for each in problem.workings):
        changes.append(f"a 'dwell' under the {problem.dwell} s that is taken out of the runs")
    changes.append(
        f"{'a corrected' if problem.settings.track else 'the true distances in a'} 'track'"
    )
    yield (
        f"This train does not fit the timetable, so do not rely on these figures. It cannot keep "
        f"the time of {count:,} of the {total:,} runs, and arrives up to {runs.latest} s late. Try "
        f"{', or '.join(changes)}."
    )
