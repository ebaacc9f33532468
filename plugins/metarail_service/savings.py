"""What a timetable saves on today's, where that comes from, and how much survives late dwells."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from metarail import KWH, Floats, Ints
from metarail_service.load_flow import Flow, load_flow
from metarail_service.loads import Meter
from metarail_service.rules import OFFSET, Rules, nearest_offset, trips
from metarail_service.supply import Network

_SAMPLES, _NETWORK_SAMPLES = 200, 30
_TRAINS_PER_SAMPLE = 12
"""Each sample is this many round trips in a row, each with its own errors."""


class SavingParts(NamedTuple):
    """kWh per period. They add up to the whole saving."""

    offset: float
    run_times: float
    dwells: float


class Baseline:
    """Today's timetable on one meter. Unless its offset is known, it is the mean over all."""

    def __init__(self, rules: Rules, meter: Meter, offset_is_known: bool) -> None:
        self.rules, self.meter = rules, meter
        self.timetables = (
            rules.start[None] if offset_is_known else self._at_each_offset(rules.start, rules.start)
        )

    @cached_property
    def energies(self) -> Floats:
        """kWh for each of `timetables`."""
        return self._energies(self.timetables)

    @property
    def energy(self) -> float:
        return float(self.energies.mean())

    @property
    def typical(self) -> Ints:
        """The one of `timetables` whose energy is nearest the mean."""
        timetable: Ints = self.timetables[np.abs(self.energies - self.energy).argmin()]
        return timetable

    def flow(self, network: Network) -> Flow:
        """The mean energies, with the peaks and voltages of the `typical` timetable.

        If the voltage is too low at any offset, the lowest is that of the worst one.
        """
        flows = [load_flow(network, self.meter.trains(each)) for each in self.timetables]
        keys = ("supplied", "returned", "drawn", "offered", "burnt", "shortfall")
        means = {key: np.mean([getattr(each, key) for each in flows], axis=0) for key in keys}
        flow = load_flow(network, self.meter.trains(self.typical))._replace(**means)
        return flow._replace(lowest=min(each.lowest for each in flows)) if flow.shortfall else flow

    def saving_parts(self, timetable: Ints) -> SavingParts:
        """Change today's timetable in three steps, and choose the best offset after each.

        What the timetable loses by not having its best offset is taken from the offset's part.
        """
        today = self.rules.start
        new_runs = today.copy()
        trips(new_runs)[:, ::2] = trips(timetable)[:, ::2]
        start, halfway, best = (
            self._energies(self._at_each_offset(each, judged_by)).min()
            for each, judged_by in ((today, today), (new_runs, timetable), (timetable, timetable))
        )
        missed = self._energies(timetable[None])[0] - best
        parts = self.energy - start - missed, start - halfway, halfway - best
        return SavingParts(*map(float, parts))

    def surviving_saving(
        self, timetable: Ints, error: int, rng: np.random.Generator
    ) -> tuple[float, float]:
        """The saving and its standard error, kWh per period, with dwell errors up to `error` s.

        Each dwell of each train has its own error, and no train recovers time. Today's timetable
        has the same errors, at offsets spread evenly over its `timetables`.
        """
        is_dwell = np.zeros_like(timetable)
        trips(is_dwell)[:, 1::2] = 1
        savings = np.empty(_NETWORK_SAMPLES if self.meter.network else _SAMPLES)
        for sample in range(len(savings)):
            shape = (_TRAINS_PER_SAMPLE, len(timetable))
            errors = is_dwell * rng.integers(-error, error + 1, shape)
            chosen = int((sample + 0.5) * len(self.timetables) / len(savings))
            before, after = (
                self.meter.energy_in_turn(np.maximum(each + errors, 0))
                for each in (self.timetables[chosen], timetable)
            )
            # A control variate: subtract this offset's known difference from the mean.
            savings[sample] = (before - after) / KWH - (self.energies[chosen] - self.energy)
        return float(savings.mean()), float(savings.std(ddof=1) / np.sqrt(len(savings)))

    def _energies(self, timetables: Ints) -> Floats:
        return self.meter.readings(timetables)[0] / KWH

    def _at_each_offset(self, timetable: Ints, judged_by: Ints) -> Ints:
        """Copies of `timetable`, at each offset that the fleet allows the trips of `judged_by`."""
        rules = self.rules
        outward, back = trips(judged_by).sum(axis=1).tolist()
        requested = range(rules.lower[OFFSET], rules.upper[OFFSET] + 1)
        offsets = sorted({nearest_offset(rules, each, outward, back) for each in requested})
        timetables = np.tile(timetable, (len(offsets), 1))
        timetables[:, OFFSET] = offsets
        return timetables
