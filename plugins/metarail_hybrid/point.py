"""A scored point, as the two searches hand it to each other."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

_NEGLIGIBLE = 1e-7


class Point(NamedTuple):
    x: Floats
    fitness: float


def is_progress(new: float, old: float) -> bool:
    """Whether the gain is large enough to keep a search from being called stuck."""
    return new < old - _NEGLIGIBLE * abs(new)
