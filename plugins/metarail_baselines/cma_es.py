"""The cma package's evolution strategy, restarted with a growing population."""

import warnings
from importlib import import_module
from math import log
from typing import Any

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail import tunable

# These three are design choices.
_MARGIN = 0.05  # how far beyond each bound the search space is folded, as a share of the range
_LEAST_WHOLE_STEP = 0.2  # the least standard deviation of a whole-number variable
_LARGEST_POPULATION = 2000
_CONVERGED = 1e-12  # the tolerance for a restart, as a share of the best fitness


class CMAES(metarail.Algorithm):
    """CMA-ES, restarted with a growing population (Auger and Hansen 2005)."""

    name = "cma-es"
    revision = 1
    sigma: float = tunable(0.25, low=0.01, high=0.5, log=True, help="first step, share of range")
    population_factor: float = tunable(2.0, low=1, high=16, log=True, help="times 4 + 3 ln n")
    growth: float = tunable(2.0, low=1.0, high=4.0, help="of the population at each restart")
    diagonal_above: int = tunable(60, low=1, high=500, log=True, help="variables")

    def prepare(self) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import_module("cma")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        import cma

        # cma does not support one variable, so such a task gets a second, unused one.
        size = max(task.dimension, 2)
        population = self.population_factor * (4 + 3 * log(size))
        options = self._options(task, size, rng)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="cma")
            while True:
                options["popsize"] = int(population)
                strategy = cma.CMAEvolutionStrategy(rng.random(size), self.sigma, dict(options))
                while not strategy.stop():
                    asked = strategy.ask()
                    points = task.from_unit(folded(np.array(asked)[:, : task.dimension]))
                    fitness = task.evaluate(points).fitness
                    strategy.tell(asked, fitness.tolist())
                    # cma's own tolerances are absolute, so they depend on the objective's unit.
                    tolerance = _CONVERGED * abs(float(fitness.min()))
                    strategy.opts["tolfun"], strategy.opts["tolfunhist"] = tolerance, tolerance / 10
                population = min(population * self.growth, _LARGEST_POPULATION)

    def _options(self, task: metarail.Task, size: int, rng: np.random.Generator) -> dict[str, Any]:
        # Without a least step, a whole-number variable soon stops changing.
        floor = _LEAST_WHOLE_STEP * task.integer / (task.upper - task.lower + 1)
        return {
            "CMA_diagonal": size > self.diagonal_above,
            "minstd": np.resize(np.minimum(floor, self.sigma / 2), size),
            "maxstd": 1.0,
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": np.nan,
            # These two keep it from reading and writing files in the current folder.
            "verbose": -9,
            "signals_filename": "",
        }


def folded(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Mirror all space into the unit cube, rounding each fold so that a bound is a smooth minimum.

    cma's own bound handling does the same a point at a time, which costs more than the search.
    """
    width = 1 + 2 * _MARGIN
    inner = width - np.abs((points + _MARGIN) % (2 * width) - width)
    near = np.minimum(inner, width - inner)
    depth = np.where(near < 2 * _MARGIN, near**2 / (4 * _MARGIN), near - _MARGIN)
    return np.where(inner < width / 2, depth, 1 - depth)
