"""Where a timetable's saving comes from, and how much of it survives inexact dwells."""

from typing import NamedTuple

import numpy as np

from metarail_service.arrays import KWH, Floats, Ints
from metarail_service.loads import LoadTable, energies_and_peaks, period_loads
from metarail_service.rules import OFFSET, Rules, nearest_offset, trips

SAMPLES = 200
TRAINS_PER_SAMPLE = 12
"""Each sample is this many round trips in a row, each with its own errors."""


class SavingParts(NamedTuple):
    """kWh per period. The three parts add up to `baseline` minus the timetable's energy."""

    baseline: float
    offset: float
    run_times: float
    dwells: float


def saving_parts(rules: Rules, table: LoadTable, timetable: Ints) -> SavingParts:
    """Change the starting timetable in three steps, and choose the best offset after each.

    What the timetable loses by not having its best offset is taken from the offset's part.
    """

    def energies(timetables: Ints) -> Floats:
        return energies_and_peaks(table, timetables, rules.headway)[:, 0] / KWH

    new_runs = rules.start.copy()
    trips(new_runs)[:, ::2] = trips(timetable)[:, ::2]
    start = energies(_at_each_offset(rules, rules.start, rules.start))
    halfway, best = (
        energies(_at_each_offset(rules, each, timetable)).min() for each in (new_runs, timetable)
    )
    missed = energies(timetable[None])[0] - best
    parts = start.mean() - start.min() - missed, start.min() - halfway, halfway - best
    return SavingParts(float(start.mean()), *map(float, parts))


def surviving_saving(
    rules: Rules, table: LoadTable, timetable: Ints, error: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The saving and its standard error, kWh per period, with dwell errors of up to `error` s.

    Each dwell of each train has its own error, and no train recovers time. The starting timetable
    has the same errors, at offsets spread evenly over those allowed.
    """
    starts = _at_each_offset(rules, rules.start, rules.start)
    on_time = energies_and_peaks(table, starts, rules.headway)[:, 0] / KWH
    is_dwell = np.zeros_like(timetable)
    trips(is_dwell)[:, 1::2] = 1
    savings = np.empty(SAMPLES)
    for sample in range(SAMPLES):
        errors = is_dwell * rng.integers(-error, error + 1, (TRAINS_PER_SAMPLE, len(timetable)))
        chosen = int((sample + 0.5) * len(starts) / SAMPLES)
        before, after = (
            period_loads(table, np.maximum(each + errors, 0), rules.headway).clip(min=0).sum()
            for each in (starts[chosen], timetable)
        )
        # A control variate: subtract this offset's known difference from the mean.
        usual = on_time[chosen] - on_time.mean()
        savings[sample] = (before - after) / TRAINS_PER_SAMPLE / KWH - usual
    return float(savings.mean()), float(savings.std(ddof=1) / np.sqrt(SAMPLES))


def _at_each_offset(rules: Rules, timetable: Ints, judged_by: Ints) -> Ints:
    """Copies of `timetable`, at each offset that the fleet allows the trips of `judged_by`."""
    outward, back = trips(judged_by).sum(axis=1).tolist()
    requested = range(rules.lower[OFFSET], rules.upper[OFFSET] + 1)
    offsets = sorted({nearest_offset(rules, each, outward, back) for each in requested})
    timetables = np.tile(timetable, (len(offsets), 1))
    timetables[:, OFFSET] = offsets
    return timetables
