"""All that an algorithm sees of a problem."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metarail.problems.base import Scores
from metarail.search.ledger import Ledger
from metarail.units import Bools, Floats

Scalar = TypeVar("Scalar", bound=np.generic)


class Task:
    """Bounds, a budget and a way to score points. The harness keeps the best of them."""

    def __init__(self, ledger: Ledger) -> None:
        problem = ledger.problem
        self.__ledger = ledger
        self.lower: Floats = _frozen(problem.lower)
        self.upper: Floats = _frozen(problem.upper)
        self.integer: Bools = _frozen(problem.integer)
        """Which variables are whole numbers. The problem rounds those itself."""
        self.dimension: int = problem.dimension
        self.objectives: int = problem.objectives
        self._origin = problem.lower - 0.5 * problem.integer
        self._span = problem.upper - problem.lower + problem.integer

    @property
    def budget(self) -> int:
        return self.__ledger.budget

    @property
    def evaluations(self) -> int:
        """How many points have been scored so far."""
        return self.__ledger.evaluations

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        return self.__ledger.evaluations / self.__ledger.budget

    def evaluate(self, points: ArrayLike) -> Scores:
        """Score points of shape `(n, dimension)`.

        A batch that crosses the budget is scored up to it. That call, and any after the budget is
        spent, raises a stop signal that `except Exception` does not catch.
        """
        return self.__ledger.evaluate(points)

    def from_unit(self, points: ArrayLike) -> Floats:
        """Map points of the unit cube onto the bounds, clipping any that lie outside.

        Each value of a whole-number variable gets an equal share, the two ends too.
        """
        scaled: Floats = np.multiply(points, self._span)
        scaled += self._origin
        np.maximum(scaled, self.lower, out=scaled)
        return np.minimum(scaled, self.upper, out=scaled)


def _frozen(values: NDArray[Scalar]) -> NDArray[Scalar]:
    copy = values.copy()
    copy.flags.writeable = False
    return copy
