"""The dedicated search behind the references: seeded, and with its effort counted, not timed."""

from collections.abc import Iterable

import numpy as np

from metarail.problems.headway.annealing import anneal
from metarail.problems.headway.beam import beam_search
from metarail.problems.headway.loads import Profiles
from metarail.problems.headway.patterns import anneal_patterns, best_of_all, pattern_count
from metarail.problems.headway.periods import Day, Found
from metarail.progress import tracked, working
from metarail.units import Ints

_NOTICE = "Searching for the best gaps"
_HEATS = (0.6, 0.3, 0.1)
_COLD = 0.005
# Annealing holds every second of the day for every power section.
_MOST_SECONDS_HELD = 2e7


def search(day: Day, profiles: Profiles, effort: float, seed: int = 0) -> Found:
    """`effort` is roughly in seconds of one core."""
    evaluations = int(effort * 1e9 / (5000 + day.trains * int(profiles.lengths.sum()) / 14))
    if pattern_count(day, evaluations) <= evaluations:
        with working(_NOTICE):
            return Found(best_of_all(day, profiles), True)
    rng = np.random.default_rng(seed)
    # Temperatures are shares of how much a pair of trains gains or loses by its gap.
    swing = max(float(profiles.pair_gains(0).std()), 1.0)
    if day.is_grouped:
        with working(_NOTICE):
            heat = _HEATS[0] * swing, _COLD * swing
            best, *others = anneal_patterns(day, profiles, heat, evaluations, rng)
        return Found(_spliced(day, profiles, best, others), False)

    # Dynamic programming is the stronger where few trains meet, and annealing where many do.
    best, is_optimal = beam_search(day, profiles, effort / 2)
    if is_optimal or len(profiles.lengths) * day.periods[-1].end > _MOST_SECONDS_HELD:
        return Found(best, is_optimal)
    for hot in tracked(_HEATS, _NOTICE):
        heat = hot * swing, _COLD * swing
        annealed = anneal(day, profiles, best, heat, effort / 2 / len(_HEATS), rng)
        best = _spliced(day, profiles, best, [annealed])
    return Found(best, False)


def _spliced(day: Day, profiles: Profiles, best: Ints, others: Iterable[Ints]) -> Ints:
    """Periods hardly affect each other, so take each from whichever point does it best."""
    for other in others:
        for columns in [slice(None), *day.columns]:
            pair = np.array([best, best])
            pair[1, columns] = other[columns]
            best = pair[profiles.costs(day.decode(pair)).argmin()]
    return best
