"""Least energy against run time, E(t), as a spline through runs of the exact solver."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from metarail.core.driving import solved
from metarail.core.driving.exact import ExactSolver, Leg
from metarail.core.errors import InputError
from metarail.core.progress import working
from metarail.core.rail.line import Section
from metarail.core.rail.train import Train
from metarail.core.system import usable_cores
from metarail.core.units import Floats

Item = TypeVar("Item")
Result = TypeVar("Result")

SLOWEST_SHARE = 4.0
"""A curve runs from the fastest run to this many times as long."""

_FIRST_KNOTS = np.array([0.02, 0.1, 0.2, 0.35, 0.6, 1.0])
"""A choice, as shares of the largest root. They are closer together where the curve bends most."""
_TOLERANCE = 1e-4
"""A share of the energy: half of the exact solver's `ACCURACY`."""
_CLOSEST_ROOTS = 0.05
"""√s, a choice. Halving stops at this width, or it would never end at a corner of the curve."""
_MOST_THREADS = 4
"""A choice. The solver's steps in Python run one at a time, which limits the gain."""


@dataclass(frozen=True, eq=False)
class EnergyCurve:
    """Call it with run times, s, for energies, J.

    Near the fastest run, E falls in proportion to the "root", sqrt(run time − `fastest`). So the
    curve is a cubic Hermite spline in the root. At the knots, `roots`, it has the solved `energies`
    and `slopes`, dE/d(root). `auxiliary_power`, W, is added for the whole run time, because a
    train that arrives early uses it at the platform.
    """

    fastest: float
    roots: Floats
    energies: Floats
    slopes: Floats
    auxiliary_power: float = 0.0

    @property
    def slowest(self) -> float:
        return self.fastest + float(self.roots[-1]) ** 2

    def whole_seconds(self) -> range:
        """The run times in whole seconds that the curve covers."""
        return range(math.ceil(self.fastest), math.floor(self.slowest) + 1)

    def __call__(self, run_times: ArrayLike) -> Floats:
        """A time outside the curve gets the energy of the curve's nearer end."""
        times = np.clip(run_times, self.fastest, self.slowest)
        root = np.sqrt(times - self.fastest)
        left = np.searchsorted(self.roots[1:-1], root, side="right")
        width = self.roots[left + 1] - self.roots[left]
        share = (root - self.roots[left]) / width
        first, last = self.energies[left], self.energies[left + 1]
        bends = [self.slopes[left + side] * width - (last - first) for side in (0, 1)]
        bend = share * (1 - share) * ((1 - share) * bends[0] - share * bends[1])
        energy: Floats = np.clip(first + share * (last - first) + bend, last, first)
        return energy + self.auxiliary_power * times


def energy_curves(
    sections: Sequence[Leg] | Sequence[Section],
    train: Train | None = None,
    *,
    electrical: bool = False,
) -> list[EnergyCurve]:
    """Each section's least energy against its run time.

    Curves that are not in the cache on disk are solved, with progress shown.

    Args:
        sections: The legs of `RailSettings.legs()`; or sections, if `train` is given.
        train: The train that runs all the sections.
        electrical: With `train`, count energy drawn minus regenerated, not work at the wheel.

    Returns:
        A curve for each section. Call it with run times in s to get energies in J, which include
        the auxiliaries for the whole time. It has `fastest`, `slowest` and `whole_seconds()`.

    >>> section = metarail.line("yizhuang").section("A6", "A7")
    >>> (curve,) = metarail.energy_curves([section], metarail.train("contest-2015"))
    >>> round(float(curve(110)) / 3.6e6, 2)
    10.26
    """
    legs = [_as_leg(each, train, electrical) for each in sections]
    moving = [leg.without_auxiliaries() for leg in legs]
    keys = [solved.key(leg) for leg in moving]
    curves = {key: curve for key in keys if (curve := _read(key))}
    missing = {key: leg for key, leg in zip(keys, moving, strict=True) if key not in curves}
    notice = "Computing energy curves (saved for next time)"
    for key, found in in_threads(lambda key: solve_curve(missing[key].solver), [*missing], notice):
        curves[key] = found
        solved.write("curves", key, [found.fastest, found.roots, found.energies, found.slopes])
    return [
        replace(curves[key], auxiliary_power=leg.train.auxiliary_power)
        for key, leg in zip(keys, legs, strict=True)
    ]


def _as_leg(given: Leg | Section, train: Train | None, electrical: bool) -> Leg:
    if isinstance(given, Leg) and train is None and not electrical:
        return given
    if isinstance(given, Section) and train is not None:
        return Leg(given, train, electrical)
    raise InputError("energy_curves takes legs alone, or sections together with a train.")


def solve_curve(solver: ExactSolver) -> EnergyCurve:
    """Halve each interval until the spline predicts the solved energy at its midpoint."""
    fastest = solver.fastest
    knots: dict[float, tuple[float, float]] = {}

    def solve(root: float) -> float:
        energy, slope = solver.energy_and_slope(fastest.duration + root**2)
        knots[root] = energy, 2 * root * slope
        return energy

    def curve() -> EnergyCurve:
        roots = sorted(knots)
        energies, slopes = np.array([knots[root] for root in roots]).T
        # The slope at the fastest run is that of a parabola with the first knot's value and slope.
        first_slope = 2 * (energies[0] - fastest.energy) / roots[0] - slopes[0]
        return EnergyCurve(
            fastest.duration,
            np.r_[0.0, roots],
            np.minimum.accumulate(np.r_[fastest.energy, energies]),
            np.r_[first_slope, slopes],
        )

    first_roots = (_FIRST_KNOTS * math.sqrt((SLOWEST_SHARE - 1) * fastest.duration)).tolist()
    for root in first_roots:
        solve(root)
    unchecked = list(zip([0.0, *first_roots], first_roots, strict=False))
    while unchecked:
        low, high = unchecked.pop()
        middle = (low + high) / 2
        expected = float(curve()(fastest.duration + middle**2))
        error = abs(solve(middle) - expected)
        # The energy can be near 0, downhill or with regeneration, so the scale has a floor.
        scale = max(abs(expected), 0.05 * abs(fastest.energy))
        if error > _TOLERANCE * scale and middle - low > _CLOSEST_ROOTS:
            unchecked += [(low, middle), (middle, high)]
    return curve()


def _read(key: str) -> EnergyCurve | None:
    if not (rows := solved.read("curves", key)):
        return None
    fastest, roots, energies, slopes = rows
    return EnergyCurve(fastest.item(), roots, energies, slopes)


def in_threads(
    solve: Callable[[Item], Result], items: Sequence[Item], description: str
) -> Iterator[tuple[Item, Result]]:
    """Each item with its result, in order, with progress shown."""
    if not items:
        return
    threads = ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS))
    try:
        with working(description, len(items)) as advance:
            # The first may compile the solver, which only this thread can show on screen.
            yield items[0], solve(items[0])
            advance()
            for pair in zip(items[1:], threads.map(solve, items[1:]), strict=True):
                yield pair
                advance()
    finally:
        threads.shutdown(cancel_futures=True)
