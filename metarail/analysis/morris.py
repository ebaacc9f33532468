"""Morris's elementary effects: how each variable moves a function, averaged over its whole box."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metarail.units import Bools, Floats

_STEP_SHARE = 0.25


class Effects(NamedTuple):
    """Each has a row a variable and a column an output, scaled to the variable's whole range.

    `low` and `high` are the 95 % interval of `mean`; `size` is the mean of the effects' sizes.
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
