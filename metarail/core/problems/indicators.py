"""How good a run is: its gap to a reference, and how quickly that gap closed.

A run's *curve* is two arrays: the evaluations at which it improved, and its gap after each.
Before the first of them it had no feasible point, and its gap is infinite.
"""

from bisect import bisect_left
from typing import overload

import numpy as np

from metarail.core.units import Bools, Floats, Ints

_CORNER = 1.1
"""A choice: hypervolume is measured up to here, where the reference front spans 0 to 1."""
FRONT_ACCURACY = 5e-4
"""The accuracy of a gap to an exact front. A run records its own only to about 1 part in 4000."""
WIDEST_GAP = 1.0
_NARROWEST_GAP = 1e-6
"""Choices: the two ends of the log scale of gaps."""


@overload
def gap(value: float, reference: float) -> float: ...
@overload
def gap(value: Floats, reference: float) -> Floats: ...
def gap(value: float | Floats, reference: float) -> float | Floats:
    """(value − reference) / |reference|. If the reference is 0, the gap is the value itself."""
    return (value - reference) / (abs(reference) or 1.0)


def front_rows(points: Floats) -> Ints:
    """The rows that no other dominates, each point once, by rising first objective."""
    order = np.lexsort((points[:, 1], points[:, 0]))
    second = points[order, 1]
    rows: Ints = order[second < np.minimum.accumulate(np.concatenate(([np.inf], second[:-1])))]
    return rows


def nondominated(points: Floats) -> Floats:
    return points[front_rows(points)]


def dominated(front: Floats, points: Floats, accuracy: float = 0.0) -> Bools:
    """For each point of `nondominated(front)`, whether one of `points` is as good in both
    objectives, and better in one by more than the fraction `accuracy`."""
    front = nondominated(front)
    better = np.nextafter(front - accuracy * np.abs(front), -np.inf)
    found = np.zeros(len(front), bool)
    for firsts, seconds in ((better[:, 0], front[:, 1]), (front[:, 0], better[:, 1])):
        least = np.full(len(front) + 1, np.inf)
        np.minimum.at(least, firsts.searchsorted(points[:, 0]), points[:, 1])
        found |= np.minimum.accumulate(least[:-1]) <= seconds
    return found


class FrontScale:
    """The one normalisation of a two-objective problem: its reference front spans 0 to 1."""

    def __init__(self, reference_front: Floats) -> None:
        front = np.asarray(reference_front, dtype=float)
        self._ideal: Floats = front.min(axis=0)
        # A front of one point has no extent, so its absolute value is used.
        size = np.where(self._ideal == 0, 1.0, np.abs(self._ideal))
        extent = np.ptp(front, axis=0)
        self._span: Floats = np.where(extent > 0, extent, size)
        self._front = self._scaled(front)
        self.reference_hypervolume = self.hypervolume(front)

    def hypervolume(self, points: Floats) -> float:
        if not len(points):
            return 0.0
        import moocore  # only fronts need it, and it is slow to import

        return float(moocore.hypervolume(self._scaled(points), ref=[_CORNER, _CORNER]))

    def igd_plus(self, points: Floats) -> float:
        """IGD+ (Ishibuchi et al. 2015): the mean distance from a point of the reference front to
        the region that `points` dominate."""
        if not len(points):
            return np.inf
        import moocore

        return float(moocore.igd_plus(self._scaled(nondominated(points)), ref=self._front))

    def igd_plus_curve(self, points: Floats) -> Floats:
        """The IGD+ of each prefix of `points`."""
        first, second = self._scaled(points).T[:, :, None]
        squares = np.maximum(first - self._front[:, 0], 0) ** 2
        squares += np.maximum(second - self._front[:, 1], 0) ** 2
        curve: Floats = np.sqrt(np.minimum.accumulate(squares)).mean(axis=1)
        return curve

    def hypervolume_curve(self, points: Floats) -> Floats:
        """The hypervolume of each prefix of `points`, from the area that each point adds."""
        # The staircase so far, between two sentinels: xs rise and ys fall.
        xs, ys = [-np.inf, _CORNER], [_CORNER, -np.inf]
        added = []
        for x, y in self._scaled(points).tolist():
            area = 0.0
            start = end = bisect_left(xs, x)
            if x < _CORNER and y < ys[start - 1] and (x < xs[start] or y < ys[start]):
                left, height = x, ys[start - 1]
                while ys[end] >= y:
                    area += (xs[end] - left) * (height - y)
                    left, height = xs[end], ys[end]
                    end += 1
                area += (xs[end] - left) * (height - y)
                xs[start:end], ys[start:end] = [x], [y]
            added.append(area)
        return np.cumsum(added)

    def _scaled(self, points: Floats) -> Floats:
        return (points - self._ideal) / self._span


@overload
def hypervolume_gap(volume: float, reference_volume: float) -> float: ...
@overload
def hypervolume_gap(volume: Floats, reference_volume: float) -> Floats: ...
def hypervolume_gap(volume: float | Floats, reference_volume: float) -> float | Floats:
    """The share of the reference front's hypervolume that is missing."""
    return 1 - volume / reference_volume


def gaps_at(evaluations: Ints, gaps: Floats, moments: Ints) -> Floats:
    """A curve's gap after each of `moments` evaluations."""
    return np.concatenate(([np.inf], gaps))[np.searchsorted(evaluations, moments, side="right")]


def hitting_times(evaluations: Ints, gaps: Floats, targets: Floats) -> Floats:
    """The evaluations that a curve took to reach each target; infinite where it never did."""
    return np.concatenate((evaluations, [np.inf]))[np.searchsorted(-gaps, -targets)]


def expected_running_time(hits: Floats, used: Floats) -> float:
    """ERT: the evaluations of all runs, divided by the number of runs that reached the target.

    A run counts until its hit. One that never reached the target counts all that it `used`.
    """
    reached = np.isfinite(hits)
    return float(np.where(reached, hits, used).sum() / reached.sum()) if reached.any() else np.inf


def narrowest_gap(accuracy: float) -> float:
    """Where log scales end: gaps below the reference's accuracy mean nothing."""
    return min(max(accuracy, _NARROWEST_GAP), WIDEST_GAP / 10)


def anytime_score(evaluations: Ints, gaps: Floats, budget: int, accuracy: float = 0.0) -> float:
    """The mean, over all evaluations, of log(gap) / log(narrowest gap), with the gap clipped.

    It is 0 if the gap is never under 100 %, and 1 if the first evaluation reaches the reference.
    """
    floor = narrowest_gap(accuracy)
    clipped = np.minimum(np.maximum(gaps, floor), WIDEST_GAP)
    heights = np.log(clipped / WIDEST_GAP) / np.log(floor / WIDEST_GAP)
    widths = np.concatenate((evaluations[1:], [budget + 1])) - evaluations
    return abs(float(heights @ widths)) / budget


def knee(objectives: Floats) -> int:
    """The point furthest below the line between a front's two ends."""
    spread = np.ptp(objectives, axis=0)
    return int((objectives / np.where(spread > 0, spread, 1)).sum(axis=1).argmin())
