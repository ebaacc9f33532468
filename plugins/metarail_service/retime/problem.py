"""The `retime` problem."""

from pathlib import Path

import numpy as np

import metarail
from metarail_service.arrays import Floats, Ints
from metarail_service.retime.conflicts import Margins, slacks
from metarail_service.retime.decoding import ShiftRules
from metarail_service.retime.loading import supply_by_trip
from metarail_service.retime.runs import DayRuns
from metarail_service.retime.search import search
from metarail_service.retime.settings import RetimeSettings
from metarail_service.retime.workings import usual_dwell, working_of


class Retiming(metarail.Problem):
    """Move each trip of a real day by whole seconds, for the least net energy."""

    unit = "kWh"
    best_known = metarail.BestKnown(Path(__file__).with_name("best_known.json"))

    def __init__(self, settings: RetimeSettings) -> None:
        self.settings, self.day = settings, settings.route_day()
        line = settings.load_line()
        index = {station: number for number, station in enumerate(self.day.layout.stations)}
        distances = [abs(stop.chainage - line.stops[0].chainage) for stop in line.stops]
        self.dwell = usual_dwell(self.day.trips) if settings.dwell is None else settings.dwell
        self.workings, staying = (
            [working_of(trip, index, distances, self.dwell) for trip in trips]
            for trips in (self.day.trips, self.day.neighbours)
        )
        self.runs = DayRuns(settings, self.workings)
        self.separation = settings.separation or self.runs.safe_separation()
        margins = Margins(self.separation, settings.turnaround, settings.shift)
        self.rules = ShiftRules(
            slacks(self.day, self.workings, staying, distances, margins),
            [each.arrivals[0] for each in self.workings],
            settings.shift,
        )
        self.supply = supply_by_trip(self.workings, self.runs, settings.shift)
        names = [trip.id for trip in self.day.trips]
        super().__init__(self.rules.lower, self.rules.upper, integer=True, variables=names)

    def shifts(self, points: Floats) -> Ints:
        """The valid day that each point stands for, in seconds, shape `(n, trips)`."""
        return self.rules.decode(points.astype(np.int64))

    def score(self, points: Floats) -> Floats:
        return self.supply.energies(self.shifts(points))

    def definition(self) -> object:
        return [super().definition(), self.rules.pairs]

    def find_reference(self) -> metarail.Reference:
        stored, effort = self.best_known.reference(self), self.settings.effort
        if stored and effort <= 1:
            return stored
        found = self.search_reference(effort, seed=0)
        return min(stored or found, found, key=lambda each: each.value or 0.0)

    def search_reference(self, effort: float, seed: int) -> metarail.Reference:
        x = search(self.supply, self.rules, effort, seed).astype(float)
        return metarail.Reference(float(self.score(x[None])[0]), x=x)

    def explain(self, x: Floats) -> metarail.Answer:
        from metarail_service.retime.answer import answer_for

        return answer_for(self, self.shifts(x[None])[0])
