"""Scored individuals, held in arrays with one row each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metarail import Floats

Rows: TypeAlias = NDArray[np.intp]
Genes: TypeAlias = NDArray[Any]


@dataclass(eq=False)
class Population:
    """`n` individuals and their scores. `a + b` joins two, and `a[rows]` picks from one.

    Attributes:
        genes: Shape `(n, length)`. Numbers from 0 to 1, or bits in `binary-ga`.
        objectives: Shape `(n, m)`. Each is minimised.
        violation: Shape `(n,)`. It is 0 for a feasible individual.
        fitness: Shape `(n,)`. One number to minimise, as `task.evaluate` gives it.

    >>> costs = np.array([3.0, 1.0, 2.0])
    >>> population = Population(np.eye(3), costs[:, None], np.zeros(3), costs)
    >>> population.places
    array([2, 0, 1])
    >>> (population[:1] + population.best(1)).fitness
    array([3., 1.])
    """

    genes: Genes
    objectives: Floats
    violation: Floats
    fitness: Floats

    def __len__(self) -> int:
        return len(self.fitness)

    def __getitem__(self, rows: ArrayLike | slice) -> "Population":
        if isinstance(rows, np.ndarray) and rows.dtype.kind == "i":
            # `take` is several times faster than indexing, on arrays as small as these.
            return Population(*[each.take(rows, 0) for each in self._arrays()])
        index: Any = [rows] if isinstance(rows, int | np.integer) else rows
        return Population(
            self.genes[index], self.objectives[index], self.violation[index], self.fitness[index]
        )

    def __setitem__(self, rows: ArrayLike | slice, others: "Population") -> None:
        index: Any = rows
        for own, new in zip(self._arrays(), others._arrays(), strict=True):
            own[index] = new
        vars(self).pop("places", None)

    def __add__(self, other: "Population") -> "Population":
        return Population(*map(np.concatenate, zip(self._arrays(), other._arrays(), strict=True)))

    @cached_property
    def places(self) -> Rows:
        """Each individual's place in the order of `best`, from 0 for the best. Shape `(n,)`."""
        return self._best_rows(len(self)).argsort()

    def best(self, count: int) -> "Population":
        """The `count` best, in order. Of two equals, the earlier comes first.

        With two objectives the order is NSGA-II's: by front, and then by crowding distance.
        """
        kept = self[self._best_rows(count)]
        # NSGA-II's tournament uses the crowding distances from before the others were dropped.
        kept.places = np.arange(len(kept))
        return kept

    def _best_rows(self, count: int) -> Rows:
        if self.objectives.shape[1] == 1:
            return self.fitness.argsort(kind="stable")[:count]
        from metarail_ga.fronts import best_by_front

        return best_by_front(self.objectives, self.violation, count)

    def _arrays(self) -> tuple[Genes, Floats, Floats, Floats]:
        return self.genes, self.objectives, self.violation, self.fitness


def joined(populations: Sequence[Population]) -> Population:
    arrays = zip(*(each._arrays() for each in populations), strict=True)
    return Population(*map(np.concatenate, arrays))
