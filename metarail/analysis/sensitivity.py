"""Morris's elementary effects: how much each variable changes a function, on average.

From a random point x, the effect of variable i is (f(x + step_i) - f(x)) * range_i / step_i.
M. D. Morris, "Factorial sampling plans for preliminary computational experiments", Technometrics 33
(1991). Here the points are independent, and not Morris's paths, so Student's t gives an interval.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metarail.core.units import Bools, Floats

_STEP_SHARE = 0.25  # of each variable's range; a choice


class Effects(NamedTuple):
    """Each array has one row per variable and one column per output of the function.

    `low` and `high` are the 95 % interval of `mean`; `size` is the mean absolute effect.
    """

    mean: Floats
    low: Floats
    high: Floats
    size: Floats


def elementary_effects(
    function: Callable[[Floats], Floats],
    lower: Floats,
    upper: Floats,
    integer: Bools,
    samples: int,
    rng: np.random.Generator,
) -> Effects:
    """Step each variable in turn by a quarter of its range, from independent random points."""
    from scipy.special import stdtrit

    span = upper - lower
    step = np.where(integer, np.ceil(span * _STEP_SHARE), span * _STEP_SHARE)

    def drawn(highest: Floats) -> Floats:
        shares = rng.random((samples, len(lower)))
        whole = np.floor(shares * (highest - lower + 1))
        return lower + np.where(integer, whole, shares * (highest - lower))

    points, starts = drawn(upper), drawn(upper - step)
    effects = []
    for variable in range(len(lower)):
        before, after = points.copy(), points.copy()
        before[:, variable] = starts[:, variable]
        after[:, variable] = np.minimum(starts[:, variable] + step[variable], upper[variable])
        scale = span[variable] / step[variable] if span[variable] else 0.0
        effects.append((function(after) - function(before)) * scale)
    mean = np.mean(effects, axis=1)
    margin = stdtrit(samples - 1, 0.975) * np.std(effects, axis=1, ddof=1) / np.sqrt(samples)
    return Effects(mean, mean - margin, mean + margin, np.abs(effects).mean(axis=1))
