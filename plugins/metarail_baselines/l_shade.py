"""Differential evolution that learns its own rates, a whole generation at a time."""

import numpy as np

import metarail
from metarail import Floats, tunable

_FINAL_POPULATION = 4  # the fewest points that the mutation needs
_RATE_SPREAD = 0.1  # of the Cauchy and normal draws around the remembered rates


class LShade(metarail.Algorithm):
    """Adaptive differential evolution with a shrinking population (Tanabe and Fukunaga 2014)."""

    name = "l-shade"
    revision = 2
    population_factor: float = tunable(18.0, low=2, high=50, log=True, help="size per variable")
    population_cap: float = tunable(0.01, low=0.002, high=0.1, log=True, help="share of the budget")
    memory: int = tunable(6, low=1, high=50, log=True, help="generations of rates remembered")
    elite: float = tunable(0.11, low=0.02, high=0.5, help="share that may lead a mutation")
    archive: float = tunable(2.6, low=0.0, high=4.0, help="beaten parents kept, times the size")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        # The published size assumes 10,000 evaluations per variable, so it is capped.
        cap = max(self.population_cap * task.budget, 5 * _FINAL_POPULATION)
        first_size = max(min(self.population_factor * task.dimension, cap), _FINAL_POPULATION)
        points = rng.random((round(first_size), task.dimension))
        penalty = metarail.AdaptivePenalty()
        scores = penalty.evaluate(task, task.from_unit(points))
        beaten = points[:0]
        memory = Memory(self.memory)
        while True:
            size = round(first_size + (_FINAL_POPULATION - first_size) * task.progress)
            penalty.adapt(scores)
            order = penalty.merits(scores).argsort(kind="stable")[:size]
            points, scores = points[order], scores[order]
            if len(beaten) > (room := round(self.archive * size)):
                beaten = beaten[rng.permutation(len(beaten))[:room]]
            scale, crossover = memory.draw(size, rng)
            mutants = self._mutants(points, beaten, scale, rng)
            crossed = rng.random(points.shape) < crossover[:, None]
            crossed[np.arange(size), rng.integers(0, task.dimension, size)] = True
            trials = np.where(crossed, mutants, points)
            scored = penalty.evaluate(task, task.from_unit(trials))
            gains = penalty.merits(scores) - penalty.merits(scored)
            better, kept = gains > 0, gains >= 0
            memory.learn(scale[better], crossover[better], gains[better])
            beaten = np.concatenate([beaten, points[better]])
            points[kept], scores[kept] = trials[kept], scored[kept]

    def _mutants(
        self, points: Floats, beaten: Floats, scale: Floats, rng: np.random.Generator
    ) -> Floats:
        """current-to-pbest/1, for points sorted from the best."""
        size = len(points)
        own = np.arange(size)
        pool = np.concatenate([points, beaten])
        leaders = rng.integers(0, max(2, round(self.elite * size)), size)
        first = (own + rng.integers(1, size, size)) % size
        second = rng.integers(0, len(pool) - 2, size)
        second += second >= np.minimum(own, first)
        second += second >= np.maximum(own, first)
        step = points[leaders] - points + points[first] - pool[second]
        mutants = points + scale[:, None] * step
        return np.where(mutants < 0, points / 2, np.where(mutants > 1, (points + 1) / 2, mutants))


class Memory:
    """The scale factors and crossover rates that succeeded in the last few generations."""

    def __init__(self, size: int) -> None:
        self.scale = np.full(size, 0.5)
        self.crossover = np.full(size, 0.5)
        self._updates = 0

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        slots = rng.integers(0, len(self.scale), count)
        centre, rate = self.scale[slots], self.crossover[slots]
        # A Cauchy variate, by inversion, from the part of its distribution above 0.
        angle = np.pi / 2 - rng.random(count) * (np.pi / 2 + np.arctan(centre / _RATE_SPREAD))
        scale = np.minimum(centre + _RATE_SPREAD * np.tan(angle), 1)
        crossover = (rate + _RATE_SPREAD * rng.standard_normal(count)) * (rate > 0)
        return scale, crossover

    def learn(self, scale: Floats, crossover: Floats, gains: Floats) -> None:
        if len(gains):
            slot = self._updates % len(self.scale)
            weights = gains / gains.max()
            self.scale[slot] = _lehmer_mean(scale, weights)
            # A rate of 0 is the paper's terminal value: its slot never learns another.
            if self.crossover[slot] > 0:
                self.crossover[slot] = _lehmer_mean(crossover.clip(0, 1), weights)
            self._updates += 1


def _lehmer_mean(values: Floats, weights: Floats) -> float:
    total = weights @ values
    return float(weights @ values**2 / total) if total > 0 else 0.0
