"""A small CMA-ES (Hansen and Ostermeier 2001) in the unit cube.

Samples come in mirrored pairs (Brockhoff and others 2010). Diagonal decoding (Akimoto and Hansen
2020) learns each variable's scale quickly, and their correlations slowly. The cma package is not
used, because it takes longer per generation than most problems here do.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail import AdaptivePenalty, Floats
from metarail_hybrid.point import Point, is_progress

_MOST_CORRELATED_VARIABLES = 100
_LEAST_WHOLE_STEP = 0.15
_LONGEST_STEP = 0.5
_MARGIN_BEYOND_BOUNDS = 0.05
_PENALTY_RATE = 0.2
# Budgets here are short, so the covariance is learnt faster than the method's authors advise.
_LEARNING_SPEED_UP = 2


class _Rates(NamedTuple):
    rank_one: float
    rank_mu: float
    path: float


class EvolutionStrategy:
    """A sample is `mean + sigma * scales * (z @ root)`, with `z` standard normal.

    `best` is its best point by the task's fitness, and `leader` the best scores by the penalty.
    """

    def __init__(
        self,
        task: metarail.Task,
        penalty: AdaptivePenalty,
        mean: Floats,
        steps: Floats,
        size: int,
        rng: np.random.Generator,
    ) -> None:
        self._task, self._penalty, self._rng = task, penalty, rng
        self._mean, self._sigma, self._size = mean, 1.0, size
        n = task.dimension
        ranks = log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        self._positive_weights = ranks.clip(min=0) / ranks.clip(min=0).sum()
        self._negative_weights = ranks.clip(max=0) / ranks.clip(max=0).sum()
        self._mu_eff = float(1 / (self._positive_weights @ self._positive_weights))
        self._scales = steps.copy()
        self._least_steps = _LEAST_WHOLE_STEP * task.integer / (task.upper - task.lower + 1)
        self._sigma_path, self._scale_path, self._shape_path = np.zeros((3, n))
        self._scale_rates, self._shape_rates = self._rates(n), self._rates(n * (n + 1) // 2)
        self._correlated = n <= _MOST_CORRELATED_VARIABLES
        self._root = self._inverse = np.eye(n if self._correlated else 0)
        self._change = np.zeros_like(self._root)
        self._damping = 1.0
        self._without_progress = 0
        self.evaluations = 0
        self.leader = np.empty((0, 3))
        self.best = Point(task.lower, np.inf)

    @property
    def stuck(self) -> bool:
        return self._without_progress > 20 * self._size + 60 * self._task.dimension

    def step(self) -> None:
        """Sample one generation, and update the distribution from its ranking."""
        z = self._rng.standard_normal((self._size, self._task.dimension))
        z[1::2] = -z[:-1:2]
        y = z @ self._root if self._correlated else z
        self._scales = self._scales.clip(
            self._least_steps / self._sigma, _LONGEST_STEP / self._sigma
        )
        order = self._rank(self._mean + self._sigma * self._scales * y)
        z, shift = z[order], self._positive_weights @ y[order] * self._scales
        self._mean = self._mean + self._sigma * shift
        if not self._adapt_sigma(self._positive_weights @ z):
            shift = 0 * shift
        weights = self._positive_weights - self._negative_weights * z.shape[1] / np.einsum(
            "ij,ij->i", z, z
        )
        self._update_path(self._scale_path, self._scale_rates.path, shift)
        self._update_path(self._shape_path, self._shape_rates.path, shift)
        one, mu, _ = self._scale_rates
        growth = one * (self._whitened(self._scale_path) ** 2 - 1) + mu * (weights @ z**2)
        self._scales *= np.exp(np.minimum(growth / (2 * self._damping), 1))
        if self._correlated:
            self._adapt_shape(z, weights)

    def _rank(self, samples: Floats) -> NDArray[np.intp]:
        task = self._task
        # Space is mirrored a little beyond each bound, so that the bound itself is easy to hit.
        width = 1 + 2 * _MARGIN_BEYOND_BOUNDS
        points = task.from_unit(
            1
            + _MARGIN_BEYOND_BOUNDS
            - np.abs((samples + _MARGIN_BEYOND_BOUNDS) % (2 * width) - width)
        )
        scores = AdaptivePenalty.evaluate(task, points)
        self._penalty.adapt(scores, _PENALTY_RATE)
        best = self.best.or_best_of(points, scores[:, 2])
        self.evaluations += self._size
        self._without_progress = (
            0
            if is_progress(best.fitness, self.best.fitness)
            else self._without_progress + self._size
        )
        self.best = best
        scores_so_far = np.vstack([scores, *self.leader])
        self.leader = scores_so_far[self._penalty.merits(scores_so_far).argmin(), None]
        return self._penalty.merits(scores).argsort(kind="stable")

    def _adapt_sigma(self, direction: Floats) -> bool:
        """Cumulative step-size adaptation. Returns whether the step size is about right."""
        n, mu_eff = self._task.dimension, self._mu_eff
        rate = (mu_eff + 2) / (n + mu_eff + 5)
        damping = 1 + rate + 2 * max(0, sqrt((mu_eff - 1) / (n + 1)) - 1)
        self._update_path(self._sigma_path, rate, direction)
        expected = sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        length = sqrt(self._sigma_path @ self._sigma_path) / expected
        self._sigma *= exp(min(rate / damping * (length - 1), 1))
        return length < 1.4 + 2 / (n + 1)

    def _adapt_shape(self, z: Floats, weights: Floats) -> None:
        n = self._task.dimension
        one, mu, _ = self._shape_rates
        path = self._whitened(self._shape_path)
        self._change += one * (np.outer(path, path) - np.eye(n)) + mu * (z.T * weights) @ z
        # The eigendecomposition costs O(n³), so the changes of several generations are added first.
        if self.evaluations // self._size % max(n // 15, 1):
            return
        shrinkage = max(-np.linalg.eigvalsh(self._change)[0] / 0.75, 1)
        covariance = self._root @ (np.eye(n) + self._change / shrinkage) @ self._root
        spreads = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / spreads / spreads[:, None])
        roots = np.sqrt(np.maximum(values, 1e-14))
        self._scales *= spreads
        self._root, self._inverse = (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T
        self._damping = max(1, roots[-1] / roots[0] - 1)
        self._change[:] = 0

    def _update_path(self, path: Floats, rate: float, step: Floats) -> None:
        path *= 1 - rate
        path += sqrt(rate * (2 - rate) * self._mu_eff) * step

    def _whitened(self, path: Floats) -> Floats:
        return path / self._scales @ self._inverse if self._correlated else path / self._scales

    def _rates(self, degrees_of_freedom: int) -> _Rates:
        n, mu_eff = self._task.dimension, self._mu_eff
        one = min(
            _LEARNING_SPEED_UP / (2 * (degrees_of_freedom / n + 1) * (n + 1) ** 0.75 + mu_eff / 2),
            0.3,
        )
        mu = min((mu_eff + 1 / mu_eff - 2 + self._size / (2 * (self._size + 5))) * one, 1 - one)
        return _Rates(one, mu, min(sqrt(mu_eff * one) / 2, 1))
