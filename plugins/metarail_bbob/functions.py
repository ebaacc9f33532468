"""One BBOB function as a problem (Hansen, Finck, Ros and Auger 2009)."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

import metarail
from metarail_bbob.names import FUNCTIONS, LISTED_DIMENSION, has_ioh

# BBOB's final target: a function counts as solved once the error is below this.
_PRECISION = 1e-8


class BbobSettings(metarail.Settings):
    function: int = Field(ge=1, le=FUNCTIONS, description="the function's number, from 1 to 24")
    dimension: int = Field(LISTED_DIMENSION, ge=2, le=200, description="the number of variables")
    instance: int = Field(1, ge=1, le=100_000, description="chooses the shift and the rotation")


class BbobFunction(metarail.Problem):
    """Scores the error f - f_opt, since f_opt is an arbitrary offset that would scale the gaps."""

    # Near the corners, the function "bent cigar" exceeds the default of `worst`.
    worst = 1e100
    independent = True  # each has a random shift and rotation of its own

    def __init__(self, settings: BbobSettings) -> None:
        if not has_ioh():
            raise metarail.InputError(
                "The BBOB functions need the ioh library. Install it with "
                '`pip install "metarail[bbob]"`.'
            )
        self._key = (settings.function, settings.instance, settings.dimension)
        bounds = _function(*self._key).bounds
        super().__init__(bounds.lb, bounds.ub)

    @property
    def description(self) -> str:
        name = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", _function(*self._key).meta_data.name)
        return f"BBOB f{self._key[0]} ({name}), instance {self._key[1]}: the error f - f_opt."

    def definition(self) -> object:
        return self._key

    def score(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        function = _function(*self._key)
        values = np.asarray(function(points), dtype=float).reshape(len(points))
        # Rounding can put a point beside the optimum a little below it.
        errors: NDArray[np.float64] = np.maximum(values - function.optimum.y, 0)
        return errors

    def find_reference(self) -> metarail.Reference:
        x = np.array(_function(*self._key).optimum.x)
        return metarail.Reference(0.0, "exact", _PRECISION, x=x)


@lru_cache(128)
def _function(number: int, instance: int, dimension: int) -> Any:
    """Kept apart from the problem, which is pickled, since ioh's objects cannot be."""
    import ioh

    return ioh.get_problem(number, instance, dimension, ioh.ProblemClass.BBOB)
