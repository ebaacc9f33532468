"""Populations that evolve apart, and now and then send their best round a ring."""

from itertools import count
from math import ceil

import numpy as np

import metarail
from metarail import tunable
from metarail_ga.population import Population, joined
from metarail_ga.real import RealCoded


class IslandGA(RealCoded):
    """Real-coded GAs on a ring of islands that exchange their best (2015 contest).

    Override `migration`, or any step of `RealCoded`, to make a variant. `first_population`,
    `selection` and `survival` get one island at a time; the others get all islands at once.

    >>> class ToEveryIsland(IslandGA):
    ...     name = "broadcast-ga"
    ...
    ...     def migration(self, islands, progress):
    ...         best = sum(islands[1:], islands[0]).best(1)
    ...         return [best + each.best(len(each) - 1) for each in islands]
    >>> ToEveryIsland(islands=3).islands
    3
    """

    name = "island-ga"
    revision = 1
    islands: int = tunable(5, low=2, high=20)
    island_size: int = tunable(10, low=4, high=100, log=True)
    migration_interval: int = tunable(5, low=1, high=100, log=True, help="generations")
    migration_rate: float = tunable(0.2, low=0.0, high=0.5, help="share of an island that is sent")

    def migration(self, islands: list[Population], progress: float) -> list[Population]:
        """The islands, each of the same size, after their best replace the worst of the next."""
        from metarail_ga.picking import ring_migration

        # Any rate above 0 sends at least one.
        return ring_migration(islands, ceil(round(self.migration_rate * self.island_size, 9)))

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        self._begin(task, rng)
        size = self.island_size
        first = self.scored(np.concatenate([self._first(size) for _ in range(self.islands)]))
        # All islands are held, bred and scored together, one after another in `everyone`.
        everyone = joined([each.best(size) for each in self._split(first)])
        pairs = np.add.outer(size * np.arange(self.islands), np.arange(0, size - 1, 2)).ravel()
        for generation in count(1):
            children = self.scored(self._bred(self._all_selected(everyone), pairs))
            everyone = self._all_survivors(everyone, children)
            if generation % self.migration_interval == 0:
                everyone = joined(self._migrated(self._split(everyone)))

    # A step that a variant overrides is called for each island. Otherwise the next two methods
    # give the same result for all islands at once, which is faster than many small arrays.

    def _all_selected(self, everyone: Population) -> Population:
        from metarail_ga.picking import winning_places

        if type(self).selection is not RealCoded.selection or self.task.objectives > 1:
            return joined([self._selected(each) for each in self._split(everyone)])
        starts = np.arange(len(everyone)) // self.island_size * self.island_size
        best_first = np.lexsort((everyone.fitness, starts))
        return everyone[best_first[starts + winning_places(self.island_size, len(everyone))]]

    def _all_survivors(self, parents: Population, children: Population) -> Population:
        if type(self).survival is not RealCoded.survival or self.task.objectives > 1:
            islands = zip(self._split(parents), self._split(children), strict=True)
            return joined([self._survivors(*each) for each in islands])
        both = children + parents
        best_first = np.lexsort(
            (both.fitness, np.arange(len(both)) % len(parents) // self.island_size)
        )
        return both[best_first.reshape(self.islands, -1)[:, : self.island_size].ravel()]

    def _split(self, everyone: Population) -> list[Population]:
        size = len(everyone) // self.islands
        return [everyone[start : start + size] for start in range(0, len(everyone), size)]

    def _migrated(self, islands: list[Population]) -> list[Population]:
        after = self.migration(islands, self.task.progress)
        sizes = [len(each) if isinstance(each, Population) else 0 for each in after or ()]
        if sizes != [self.island_size] * self.islands:
            raise metarail.InputError(
                f"{type(self).__name__}.migration should return a list of {self.islands} "
                f"Populations, each of {self.island_size}."
            )
        return after
