"""The service problem: its variables and its score."""

from pathlib import Path

import numpy as np

import metarail
from metarail import KW, KWH, Floats, Ints
from metarail_service.answer import explain_timetable
from metarail_service.loads import Meter, load_tables
from metarail_service.reference import find_reference, searched_points
from metarail_service.rules import Directions, decode, service_rules
from metarail_service.settings import ServiceSettings
from metarail_service.supply import power_section_of

_OBJECTIVES = {
    "energy": {"energy": "kWh"},
    "peak-front": {"energy": "kWh", "peak power": "kW"},
    "time-front": {"energy": "kWh", "round trip time": "s"},
}


class Service(metarail.Problem):
    """Time both directions so that braking trains feed accelerating ones."""

    best_known = metarail.BestKnown(Path(__file__).with_name("best_known.json"))

    def __init__(self, settings: ServiceSettings) -> None:
        self.settings = settings = settings.with_times_of_feed()
        self.directions: Directions = settings.legs(), settings.legs(returning=True)
        fed_by = power_section_of(
            settings.power_sections, settings.load_line(), settings.sections()
        )
        self.rules, self.safe_headway = service_rules(settings, self.directions)
        self.net, self.draw, places = load_tables(
            self.directions, self.rules, fed_by, settings.regeneration
        )
        network = settings.supplies()[0].network if settings.supply else None
        self.meter = Meter(self.net, places, self.rules.headway, network)
        units = _OBJECTIVES[settings.form]
        self.objectives, self.objective_names = len(units), tuple(units)
        self.unit = ", ".join(units.values())
        free, names = self.rules.free, self._place_names()
        super().__init__(
            self.rules.lower[free],
            self.rules.upper[free],
            integer=True,
            variables=[names[place] for place in free],
        )
        if settings.best_known is not None:
            try:
                self.evaluate([settings.best_known])
            except metarail.InputError as error:
                raise metarail.InputError(f"In 'best_known': {error}") from None

    @property
    def description(self) -> str:
        outward = self.directions[0]
        aim = " against ".join(self.objective_names) if self.objectives == 2 else "least energy"
        chosen = ", ".join(each.replace("_", " ") for each in self.settings.vary)
        supply = self.settings.supply and self.settings.supplies()[0]
        network = f", on {supply.title}" if supply else ""
        return (
            f"{aim.capitalize()}, {outward[0].section.origin.name} to "
            f"{outward[-1].section.destination.name} and back every {self.rules.headway} s"
            f"{network}: {chosen}."
        )

    def timetables(self, points: Floats) -> Ints:
        """The valid timetable that each point stands for; see `rules`."""
        return decode(self.rules, np.ascontiguousarray(points, dtype=float))

    def score(self, points: Floats) -> tuple[Floats, Floats]:
        timetables = self.timetables(points)
        joules, peaks, shortfall = self.meter.readings(timetables)
        energy = joules / KWH
        if self.settings.form == "peak-front":
            return np.column_stack([energy, peaks / KW]), shortfall
        if self.settings.form == "time-front":
            return np.column_stack([energy, timetables[:, 1:].sum(axis=1)]), shortfall
        return energy, shortfall

    def find_reference(self) -> metarail.Reference:
        return find_reference(self)

    def search_reference(self, effort: float, seed: int) -> metarail.Reference:
        assert self.reference and self.reference.x is not None
        known = np.atleast_2d(self.reference.x)
        return metarail.Reference(x=searched_points(self, effort, seed, known))

    def explain(self, x: Floats) -> metarail.Answer:
        return explain_timetable(self, self.timetables(self.rounded(np.array([x], float)))[0])

    def _place_names(self) -> list[str]:
        names = ["offset"]
        for way, legs in zip(("outward", "return"), self.directions, strict=True):
            for leg in legs:
                names += [f"run {leg.section.name}", f"{way} dwell {leg.section.destination.name}"]
            names.pop()
        return names
