"""deap's selection and migration, applied to row numbers so that no genes are copied."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from deap import tools

from metarail import Floats
from metarail_ga.population import Population, Rows, joined


class _Candidate(NamedTuple):
    merit: float
    """Higher is better, since deap's selections maximise."""
    row: int


class _WheelSlot(float):
    """A width on deap's wheel, which sorts by `wheel` and adds up `wheel.values`."""

    __slots__ = ("values",)
    values: tuple[float]


class _OnWheel:
    __slots__ = ("row", "wheel")

    def __init__(self, row: int, width: float) -> None:
        self.row, self.wheel = row, _WheelSlot(width)
        self.wheel.values = (width,)


def tournament(population: Population) -> Rows:
    """As many winners as there are individuals, each the better of two drawn at random."""
    return population.places.argsort()[winning_places(len(population), len(population))]


def winning_places(size: int, tournaments: int) -> Rows:
    """The place of each binary tournament's winner, in a population of `size`."""
    # deap maximises an attribute of each entrant. A negated place has itself as its `real`.
    entrants = list(range(0, -size, -1))
    return -np.array(tools.selTournament(entrants, tournaments, 2, fit_attr="real"), np.intp)


def roulette(costs: Floats) -> Rows:
    """Draw rows with the weight s / (s + cost - best), where s is the median cost minus the best.

    The weight 1 / cost would change if a constant were added, and would fail on negative costs.
    """
    excess = costs - costs.min()
    ordered = np.sort(excess)
    spread = ordered[(len(costs) - 1) // 2] or ordered[-1] or 1.0
    slots = [_OnWheel(*each) for each in enumerate((spread / (spread + excess)).tolist())]
    return np.array([slot.row for slot in tools.selRoulette(slots, len(slots), fit_attr="wheel")])


def ring_migration(islands: Sequence[Population], migrants: int) -> list[Population]:
    """Copies of each island's best replace the worst of the next island."""
    first_rows = accumulate(map(len, islands), initial=0)
    ring = [_candidates(*each) for each in zip(islands, first_rows, strict=False)]
    best, worst = (partial(each, fit_attr="merit") for each in (tools.selBest, tools.selWorst))
    tools.migRing(ring, migrants, selection=best, replacement=worst)
    everyone = joined(islands)
    return [everyone[np.array([each.row for each in island])] for island in ring]


def _candidates(population: Population, first_row: int) -> list[_Candidate]:
    places = population.places.tolist()
    return [_Candidate(-place, row) for row, place in enumerate(places, first_row)]
