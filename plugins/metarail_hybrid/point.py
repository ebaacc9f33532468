"""A scored point, as the searches hand it to each other."""

from typing import NamedTuple

from metarail import Floats

_LEAST_RELATIVE_GAIN = 1e-7


class Point(NamedTuple):
    x: Floats
    fitness: float

    def or_best_of(self, points: Floats, fitness: Floats) -> "Point":
        """This point, or the best of a batch if that is better."""
        best = fitness.argmin()
        return Point(points[best], float(fitness[best])) if fitness[best] < self.fitness else self


def is_progress(new: float, old: float) -> bool:
    """Whether the gain is large enough to keep a search from being called stuck."""
    return new < old - _LEAST_RELATIVE_GAIN * abs(new)
