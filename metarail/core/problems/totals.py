"""Whole seconds that must add up to a total: scaling a point to it, and the cheapest split."""

from collections.abc import Sequence

import numpy as np

from metarail.core.driving.compiler import compiled
from metarail.core.units import Floats, Ints


@compiled
def apportion(proposed: Floats, lower: Ints, upper: Ints, total: int) -> Ints:
    """Turn each row of `proposed` into whole numbers within the bounds that sum to `total`.

    The rows must be within the bounds. A valid row does not change. Any other shrinks towards its
    lower bounds, or grows towards its upper ones, in proportion.
    """
    shares = np.empty(proposed.shape, np.int64)
    least, most = lower.sum(), upper.sum()
    for row in range(len(proposed)):
        row_sum = 0.0
        for column in range(len(lower)):
            row_sum += proposed[row, column]
        anchor, anchor_sum = (lower, least) if row_sum > total else (upper, most)
        scale = 1.0 if row_sum == total else (total - anchor_sum) / (row_sum - anchor_sum)
        # Rounding the running sum keeps the total, and moves no share by a whole second.
        running, given = 0.0, 0
        for column in range(len(lower)):
            running += anchor[column] + scale * (proposed[row, column] - anchor[column])
            share = min(max(int(running + 0.5) - given, lower[column]), upper[column])
            shares[row, column] = share
            given += share
    return shares


class CheapestSplit:
    """The cheapest way to share a whole number among parts, by dynamic programming.

    Its array `least` holds the least cost of each total from 0 to `most`.

    Args:
        costs: `costs[i][k]` is the cost if part `i` gets `k`; infinite where it may not.
        most: The greatest total.

    >>> split = metarail.CheapestSplit([np.array([9.0, 5, 4]), np.array([7.0, 4, 2])], most=3)
    >>> split.least, split.shares(3)
    (array([16., 12.,  9.,  7.]), array([1, 2]))
    """

    def __init__(self, costs: Sequence[Floats], most: int) -> None:
        self.least = np.r_[0.0, np.full(most, np.inf)]
        self._choices = np.zeros((len(costs), most + 1), np.int32)
        for choice, part in zip(self._choices, costs, strict=True):
            before, self.least = self.least, np.full(most + 1, np.inf)
            for share, cost in enumerate(part[: most + 1]):
                offer = before[: most + 1 - share] + cost
                better = offer < self.least[share:]
                np.copyto(self.least[share:], offer, where=better)
                choice[share:][better] = share

    def shares(self, total: int) -> Ints:
        """What each part gets in the cheapest split of `total`."""
        shares = np.zeros(len(self._choices), np.int64)
        for part in reversed(range(len(shares))):
            shares[part] = self._choices[part, total - shares.sum()]
        return shares
