"""All that an algorithm sees of a problem."""

from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metarail.core.problems.problem import Scores
from metarail.core.search.ledger import OTHER_PROCESS, Ledger
from metarail.core.units import Bools, Floats

_Scalar = TypeVar("_Scalar", bound=np.generic)


class Task:
    """What an algorithm's `search` is given: bounds, a budget and a way to score points.

    The harness counts the points and keeps the best, so a search returns nothing.

    Attributes:
        lower, upper: The bounds of the variables, shape `(dimension,)`.
        integer: Booleans of that shape, true for a whole-number variable. The problem rounds those.
        dimension: The number of variables.
        objectives: The number of objectives, 1 or 2.

    >>> class Guess(metarail.Algorithm):
    ...     def search(self, task, rng):
    ...         while task.progress < 0.5:
    ...             task.fitness(rng.uniform(task.lower, task.upper))
    >>> metarail.solve("allocation/a6-a8", Guess, budget=100).summary["evaluations"]
    50
    """

    def __init__(self, ledger: Ledger) -> None:
        problem = ledger.problem
        self.__ledger = ledger
        self.lower: Floats = _frozen(problem.lower)
        self.upper: Floats = _frozen(problem.upper)
        self.integer: Bools = _frozen(problem.integer)
        self.dimension: int = problem.dimension
        self.objectives: int = problem.objectives
        self._origin = problem.lower - 0.5 * problem.integer
        self._span = problem.upper - problem.lower + problem.integer

    @property
    def budget(self) -> int:
        """How many points the run may score."""
        return self.__ledger.budget

    @property
    def evaluations(self) -> int:
        """How many points have been scored so far."""
        return self.__ledger.evaluations

    @property
    def progress(self) -> float:
        """The share of the budget that is used, from 0 to 1."""
        return self.__ledger.evaluations / self.__ledger.budget

    def fitness(self, x: ArrayLike) -> Any:
        """Score one point or a batch, as one number to minimise that allows for the constraints.

        Args:
            x: One point of shape `(dimension,)`, or a batch of shape `(n, dimension)`.

        Returns:
            A float for one point, and an array of shape `(n,)` for a batch. Each point counts
            as one evaluation, and the run stops as it does in `evaluate`.

        >>> class Bounds(metarail.Algorithm):
        ...     def search(self, task, rng):
        ...         assert isinstance(task.fitness(task.lower), float)
        ...         assert task.fitness([task.lower, task.upper]).shape == (2,)
        >>> metarail.solve("allocation/a6-a8", Bounds).summary["evaluations"]
        3
        """
        return self.__ledger.fitness(x)

    def evaluate(self, points: ArrayLike) -> Scores:
        """Score a batch, giving the objectives and the violation as well as the fitness.

        A batch that crosses the budget is scored up to it. That call, and any after the budget is
        used up, raises a stop signal that `except Exception` does not catch.

        Args:
            points: Shape `(n, dimension)`. One outside the bounds fails the run, unless the
                algorithm declares `clip_to_bounds: bool = True`.

        Returns:
            `objectives` of shape `(n, objectives)`, and `violation` and `fitness` of shape `(n,)`.

        >>> class Bounds(metarail.Algorithm):
        ...     def search(self, task, rng):
        ...         objectives, violation, fitness = task.evaluate([task.lower, task.upper])
        ...         assert objectives.shape == (2, 1) and violation.shape == (2,)
        >>> metarail.solve("allocation/a6-a8", Bounds).summary["evaluations"]
        2
        """
        return self.__ledger.evaluate(points)

    def from_unit(self, points: ArrayLike) -> Floats:
        """Map points of the unit cube onto the bounds, clipping any that lie outside.

        Each value of a whole-number variable gets an equal share, the two ends too.

        Args:
            points: Values from 0 to 1, of shape `(dimension,)` or `(n, dimension)`.

        Returns:
            An array of the same shape, from `lower` to `upper`. This counts as no evaluation.

        >>> class Guess(metarail.Algorithm):
        ...     def search(self, task, rng):
        ...         task.fitness(task.from_unit(rng.random((10, task.dimension))))
        >>> metarail.solve("allocation/a6-a8", Guess).summary["evaluations"]
        10
        """
        scaled: Floats = np.multiply(points, self._span)
        scaled += self._origin
        np.maximum(scaled, self.lower, out=scaled)
        return np.minimum(scaled, self.upper, out=scaled)

    def __copy__(self) -> "Task":
        """A library that copies its settings must not get a second budget."""
        return self

    def __deepcopy__(self, memo: object) -> "Task":
        return self

    def __reduce__(self) -> NoReturn:
        self.__ledger.was_pickled = True
        raise TypeError(OTHER_PROCESS)


def _frozen(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    copy = values.copy()
    copy.flags.writeable = False
    return copy
