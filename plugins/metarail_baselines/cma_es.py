"""The cma package's evolution strategy, restarted with a growing population."""

import warnings
from copy import deepcopy
from importlib import import_module
from math import log

import numpy as np

import metarail
from metarail import tunable

# These three are design choices.
_MARGIN = 0.05  # of a whole number's range, beyond each bound, so that the bound is easy to hit
_LARGEST_POPULATION = 2000
_CONVERGED = 1e-12  # the tolerance for a restart, as a share of the best fitness


class CMAES(metarail.Algorithm):
    """CMA-ES, restarted with a growing population (Auger and Hansen 2005)."""

    name = "cma-es"
    revision = 2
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

        # cma rounds whole numbers, so those keep their unit. The others go from 0 to 1. It cannot
        # take one variable alone, so such a task gets a second, unused one.
        size = max(task.dimension, 2)
        is_whole = np.resize(task.integer & (task.lower < task.upper), size)
        ranges = np.where(is_whole, np.resize(task.upper - task.lower, size), 1)
        cells = ranges + is_whole
        margins = np.ceil(_MARGIN * ranges) * is_whole
        options = {
            "bounds": [-margins, ranges + margins],
            "integer_variables": np.flatnonzero(is_whole).tolist(),
            "CMA_stds": cells,
            "CMA_diagonal": size > self.diagonal_above,
            "maxstd": cells,
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": np.nan,
            # These two keep it from reading and writing files in the current folder.
            "verbose": -9,
            "signals_filename": "",
        }
        population = self.population_factor * (4 + 3 * log(size))
        penalty = metarail.AdaptivePenalty()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="cma")
            while True:
                start, sized = rng.random(size) * ranges, {"popsize": int(population)}
                strategy = cma.CMAEvolutionStrategy(start, self.sigma, deepcopy(options) | sized)
                while not strategy.stop():
                    asked = strategy.ask()
                    shares = (np.array(asked) + is_whole / 2) / cells
                    scores = penalty.evaluate(task, task.from_unit(shares[:, : task.dimension]))
                    penalty.adapt(scores)
                    merits = penalty.merits(scores)
                    strategy.tell(asked, merits.tolist())
                    # cma's own tolerances are absolute, so they depend on the objective's unit.
                    tolerance = _CONVERGED * abs(float(merits.min()))
                    strategy.opts["tolfun"], strategy.opts["tolfunhist"] = tolerance, tolerance / 10
                population = min(population * self.growth, _LARGEST_POPULATION)
