"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).

A move changes one variable, or several by the same amount. If it is worse by d, it is accepted with
the chance exp(-d / T). T starts at `heat` times the median absolute deviation of a random sample,
and falls geometrically. The constants are design choices.
"""

import numpy as np

import metarail
from metarail import Floats, tunable

_SAMPLE = 20
_STEPS_PER_DRAW = 100
_LONGEST_STEP, _SHORTEST_REAL_STEP = 0.5, 1e-3  # as shares of the range, at the start
_REFINEMENT = 1e-3  # of the shortest real step, over a run
_NEIGHBOURS = (-2, -1, 1, 2)
_PENALTY_RATE = 0.02


class Annealing(metarail.Algorithm):
    """Simulated annealing with moves of one or two variables, and geometric cooling."""

    name = "annealing"
    revision = 2
    chains: int = tunable(1, low=1, high=100, log=True, help="scored together, as a batch")
    heat: float = tunable(0.1, low=1e-3, high=10, log=True, help="first temperature / spread")
    cooling: float = tunable(1e-3, low=1e-12, high=0.1, log=True, help="last / first temperature")
    moved: float = tunable(1.6, low=1, high=50, log=True, help="mean variables per move")
    culls: int = tunable(20, low=0, high=200, help="times the worse chains copy the better")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        penalty = metarail.AdaptivePenalty()
        sample = task.from_unit(rng.random((max(self.chains, _SAMPLE), task.dimension)))
        sample = np.where(task.integer, np.rint(sample), sample)
        scores = penalty.evaluate(task, sample)
        penalty.adapt(scores)
        heat = self.heat * _spread(scores[:, 0])
        best = penalty.merits(scores).argsort(kind="stable")[: self.chains]
        points, scores, culled = sample[best], scores[best], 0
        while True:
            moves = self._moves(task, rng)
            luck = rng.standard_exponential(moves.shape[:2])
            for move, allowed in zip(moves, heat * self.cooling**task.progress * luck, strict=True):
                trials = points + move
                trials = np.minimum(np.maximum(trials, task.lower), task.upper)
                # A move that a bound would stop goes the other way.
                if (stuck := (trials == points).all(axis=1)).any():
                    trials[stuck] = (points - move).clip(task.lower, task.upper)[stuck]
                reached = penalty.evaluate(task, trials)
                if penalty.weight:
                    # A chain alone has no rivals to be compared with, so its own state decides.
                    penalty.change(scores[0, 1] > 0, _PENALTY_RATE)
                elif reached[:, 1].any():
                    penalty.adapt(np.concatenate([scores, reached]))
                taken = penalty.merits(reached) - penalty.merits(scores) <= allowed
                points[taken], scores[taken] = trials[taken], reached[taken]
            if int(task.progress * (self.culls + 1)) > culled:
                culled += 1
                order = penalty.merits(scores).argsort(kind="stable")[np.arange(self.chains) // 2]
                points, scores = points[order], scores[order]

    def _moves(self, task: metarail.Task, rng: np.random.Generator) -> Floats:
        """Shape `(steps, chains, dimension)`. Many are drawn at once, since each call costs."""
        steps = max(min(_STEPS_PER_DRAW, task.budget // 100) // self.chains, 1)
        count, rows = steps * self.chains, np.arange(steps * self.chains)
        first = rng.integers(0, task.dimension, count)
        ranges, is_whole = task.upper - task.lower, task.integer[first]
        # Lengths are even on a log scale, so that both coarse and fine moves are tried.
        finest = _SHORTEST_REAL_STEP * _REFINEMENT**task.progress
        shortest = np.where(is_whole, 0.5 / np.maximum(ranges[first], 1), finest)
        shares = shortest * (np.maximum(_LONGEST_STEP, shortest) / shortest) ** rng.random(count)
        moves = np.zeros((count, task.dimension))
        sizes = np.floor(self.moved + rng.random(count))
        for extra in range(int(sizes.max())):
            near = (first + rng.choice(_NEIGHBOURS, count)) % task.dimension
            other = np.where(rng.random(count) < 0.5, near, rng.integers(0, task.dimension, count))
            variable = other if extra else first
            # Whole numbers move by the same count, so that a sum or a difference can be kept.
            unit = np.where(is_whole & task.integer[variable], ranges[first], ranges[variable])
            lengths = shares * unit
            lengths = np.where(task.integer[variable], np.maximum(np.rint(lengths), 1), lengths)
            chosen = sizes > extra
            moves[rows[chosen], variable[chosen]] = (rng.choice((-1, 1), count) * lengths)[chosen]
        return moves.reshape(steps, self.chains, -1)


def _spread(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values))) or values.std())
