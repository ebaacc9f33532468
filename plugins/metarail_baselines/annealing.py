"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).

Several chains run side by side, so that points are scored in batches. A move that is worse by d is
accepted with the chance exp(-d / T). T starts at `heat` times the median absolute deviation of a
random sample, and falls geometrically. The constants are design choices.
"""

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail import tunable

_TARGET_ACCEPTANCE = 0.3
_STEP_LEARNING_RATE = 0.1
_SMALLEST_STEP = 1e-9


class Annealing(metarail.Algorithm):
    """Simulated annealing in parallel chains, with geometric cooling and adaptive steps."""

    name = "annealing"
    revision = 1
    chains: int = tunable(8, low=1, high=100, log=True)
    heat: float = tunable(0.1, low=1e-3, high=10, log=True, help="first temperature / spread")
    cooling: float = tunable(1e-5, low=1e-12, high=0.1, log=True, help="last / first temperature")
    moved: float = tunable(2.0, low=1, high=50, log=True, help="mean variables per move")
    culls: int = tunable(20, low=0, high=200, help="times the worse half copies the better")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        shape = (self.chains, task.dimension)
        sample = rng.random((max(self.chains, 20), task.dimension))
        objectives, violation, fitness = task.evaluate(task.from_unit(sample))
        # Two temperatures: of the objective for feasible chains, and of the violation for others.
        heat = self.heat * np.array([_spread(objectives[:, 0]), _spread(violation)])
        best = fitness.argsort(kind="stable")[: self.chains]
        points, levels = sample[best], _levels(objectives, violation)[best]
        steps = np.full((self.chains, 1), 0.2)
        least_step = np.where(task.integer, 0.5 / (task.upper - task.lower + 1), 0)
        chains, culled = np.arange(self.chains), 0
        while True:
            moved = rng.random(shape) < (self.moved - 1) / task.dimension
            moved[chains, rng.integers(0, task.dimension, self.chains)] = True
            jumps = np.maximum(steps, least_step) * rng.standard_cauchy(shape)
            trials = np.abs((points + moved * jumps + 1) % 2 - 1)
            scores = task.evaluate(task.from_unit(trials))
            reached = _levels(scores.objectives, scores.violation)
            taken = accepted(levels, reached, heat * self.cooling**task.progress, rng)
            points[taken], levels[taken] = trials[taken], reached[taken]
            steps[:, 0] *= np.exp(_STEP_LEARNING_RATE * (taken - _TARGET_ACCEPTANCE))
            steps = np.minimum(np.maximum(steps, _SMALLEST_STEP), 0.5)
            if int(task.progress * (self.culls + 1)) > culled:
                culled += 1
                order = np.lexsort(levels.T)[chains // 2]
                points, levels, steps = points[order], levels[order], steps[order]


def accepted(
    old: NDArray[np.float64],
    new: NDArray[np.float64],
    temperatures: NDArray[np.float64],
    rng: np.random.Generator,
) -> NDArray[np.bool_]:
    """Metropolis's rule on rows of objective and violation. A feasible chain stays feasible."""
    passes = new - old <= temperatures * rng.standard_exponential((len(old), 1))
    return np.where(old[:, 1] > 0, passes[:, 1], passes[:, 0] & (new[:, 1] == 0))


def _levels(objectives: NDArray[np.float64], violation: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.concatenate([objectives, violation[:, None]], axis=1)


def _spread(values: NDArray[np.float64]) -> float:
    return float(np.median(np.abs(values - np.median(values))) or values.std())
