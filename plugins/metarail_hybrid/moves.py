"""Moves of one or two variables, drawn more often the more their kind and size have gained."""

from collections import deque
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail_hybrid.point import Floats

_SIZES = 8
_BATCH = 8
_BATCHES_A_DRAW = 12
_EXPLORATION = 0.2
_MEMORY = 0.9
_NEAR_LAGS = (-2, -1, -1, 1, 1, 2)


class Kind(IntEnum):
    """A trade gives one variable what another loses. A lag is how far apart the two are."""

    SINGLE = 0
    TRADE_ANY = 1
    TRADE_NEAR = 2
    TRADE_AT_LEARNT_LAG = 3
    BOTH_AT_LEARNT_LAG = 4
    COPY_OR_SWAP = 5


class Batch(NamedTuple):
    steps: Floats
    arms: NDArray[np.int64]
    """Each move's kind and size, as one number."""
    lags: NDArray[np.int64]


class Moves:
    def __init__(self, task: metarail.Task, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng
        self._gains, self._tries = np.zeros(len(Kind) * _SIZES), np.ones(len(Kind) * _SIZES)
        self._lags = deque(_NEAR_LAGS, maxlen=20)

    def learn(self, batch: Batch, gains: Floats) -> None:
        np.add.at(self._tries, batch.arms, 1)
        won = gains > 0
        if won.any():
            np.add.at(self._gains, batch.arms[won], gains[won])
            self._lags.extend(batch.lags[won & (batch.arms // _SIZES != Kind.SINGLE)].tolist())

    def draw(self, x: Floats) -> list[Batch]:
        """Several batches at once, since NumPy's cost is mostly by the call."""
        task, rng, count = self._task, self._rng, _BATCH * _BATCHES_A_DRAW
        arms = self._choose_arms(count)
        kind, size = np.divmod(arms, _SIZES)
        # Copies and swaps have no size, so that number picks among their four variants.
        copies = kind == Kind.COPY_OR_SWAP
        anywhere = (kind == Kind.TRADE_ANY) | (copies & (size % 2 == 0))
        lags = np.select(
            [anywhere, kind == Kind.TRADE_NEAR],
            [rng.integers(1, max(task.dimension, 2), count), rng.choice(_NEAR_LAGS, count)],
            rng.choice(self._lags, count),
        )
        first = rng.integers(0, task.dimension, count)
        second = (first + lags) % task.dimension
        amounts = np.where(copies, x[second] - x[first], self._amounts(x, first, size))
        alone = (kind == Kind.SINGLE) | (copies & (size >= _SIZES // 2))
        rows, steps = np.arange(count), np.zeros((count, task.dimension))
        steps[rows, second] = np.where(kind == Kind.BOTH_AT_LEARNT_LAG, amounts, -amounts) * ~alone
        steps[rows, first] = amounts
        useful = (amounts != 0) & (task.lower < task.upper)[first]
        useful[0] = True  # so that even a problem with a single point spends its budget
        steps, arms, lags = steps[useful], arms[useful], lags[useful]
        cuts = (slice(start, start + _BATCH) for start in range(0, len(arms), _BATCH))
        return [Batch(steps[cut], arms[cut], lags[cut]) for cut in cuts]

    def _choose_arms(self, count: int) -> NDArray[np.int64]:
        yields = self._gains / self._tries
        shares = yields / (yields.sum() or 1)
        chances = _EXPLORATION / len(shares) + (1 - _EXPLORATION) * shares
        self._gains *= _MEMORY
        self._tries = _MEMORY * self._tries + (1 - _MEMORY)
        return self._rng.choice(len(chances), count, p=chances / chances.sum())

    def _amounts(self, x: Floats, first: NDArray[np.int64], size: NDArray[np.int64]) -> Floats:
        """Sizes fall geometrically from the whole range; for whole numbers, down to 1."""
        lower, upper = self._task.lower[first], self._task.upper[first]
        depth = size + self._rng.random(len(size))
        whole = np.ceil((upper - lower) ** np.maximum(1 - depth / (_SIZES - 2), 0))
        lengths = np.where(self._task.integer[first], whole, (upper - lower) * 3.0**-depth)
        rises = (x[first] <= lower) | ((x[first] < upper) & (self._rng.random(len(size)) < 0.5))
        return np.where(rises, lengths, -lengths)
