"""What a run draws from the power supply and offers back to it, second by second."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metarail.core.driving import solved
from metarail.core.driving.curves import in_threads
from metarail.core.driving.exact import Leg
from metarail.core.driving.trajectory import Trajectory
from metarail.core.rail.physics import vehicle_of
from metarail.core.units import Floats

USUAL_REGENERATION = 0.95
"""The share of braking work that is offered, for a train that states none. It is an assumption."""


class _Energies(NamedTuple):
    drawn: Floats
    offered: Floats


class PowerProfile(_Energies):
    """The energy in each second of a run, J. Auxiliaries are not included."""

    distance: Floats
    """m, at the middle of each second. It is outside the tuple, which users unpack as a pair."""


def power_profiles(
    legs: Sequence[Leg], run_times: Sequence[Iterable[int]], regeneration: float | None = None
) -> list[dict[int, PowerProfile]]:
    """The energy that each leg draws from the supply, and offers back to it, in each second.

    Each run is the one with the least traction energy. Runs that are not in the cache on disk are
    solved, with progress shown.

    Args:
        legs: From `RailSettings.legs()`. An `electrical` leg uses the train's own efficiencies.
        run_times: For each leg, the run times that are wanted, in whole seconds.
        regeneration: For the other legs, the share of the electric brake's work that is offered.
            By default it is the train's regeneration efficiency, or 0.95 if it states none.

    Returns:
        For each leg, a dictionary from a run time to the pair `(drawn, offered)`. Both are in J
        and have shape `(seconds,)`. Auxiliaries are not included. The pair's attribute `distance`
        is how far the train has run by the middle of each second, in m.

    >>> legs = metarail.RailSettings(line="yizhuang", train="contest-2015").legs()[5:6]
    >>> drawn, offered = metarail.power_profiles(legs, [[110]])[0][110]
    >>> drawn.shape, round(float(drawn.sum()) / 3.6e6, 2)
    ((110,), 10.26)
    """
    shares = [supply_shares(leg, regeneration) for leg in legs]
    wheels, wanted = [leg.at_the_wheel() for leg in legs], [[*map(int, each)] for each in run_times]
    keys = [solved.key(leg) for leg in wheels]
    works = [_read(key) for key in keys]
    missing = [
        (index, seconds)
        for index, (work, times) in enumerate(zip(works, wanted, strict=True))
        for seconds in times
        if seconds not in work
    ]
    last_missing = dict(missing)
    notice = "Computing power use (saved for next time)"
    for (index, seconds), run in in_threads(lambda x: wheels[x[0]].run(x[1]), missing, notice):
        distance = run.at(np.arange(0.5, seconds, dtype=np.float64)).distance
        works[index][seconds] = np.vstack([work_by_second(run, seconds), distance])
        if seconds == last_missing[index]:
            solved.write("power", keys[index], list(works[index].values()))
    return [
        {each: _profile(work[each], *share) for each in times}
        for share, work, times in zip(shares, works, wanted, strict=True)
    ]


def _profile(rows: Floats, drawn: float, offered: float) -> PowerProfile:
    profile = PowerProfile(drawn * rows[0], offered * rows[1])
    profile.distance = rows[2]
    return profile


def supply_shares(leg: Leg, regeneration: float | None) -> tuple[float, float]:
    """What is drawn per joule of traction, and offered per joule of electric braking."""
    if leg.electrical:
        vehicle = vehicle_of(leg.train, electrical=True)
        return vehicle.traction_cost, vehicle.braking_credit
    if regeneration is None:
        regeneration = leg.train.regeneration_efficiency
    return 1.0, USUAL_REGENERATION if regeneration is None else regeneration


def work_by_second(run: Trajectory, seconds: int) -> Floats:
    """Traction work and the electric brake's work at the wheel, J, shape `(2, seconds)`."""
    if run.train.friction_braking:  # the electric brake acts first, and friction adds the rest
        electric = run.train.braking((run.speed[:-1] + run.speed[1:]) / 2)
        run = replace(run, force=np.maximum(run.force, -electric))
    # The run may end slightly late, within the solver's tolerance. The last second includes that.
    return np.diff(run.work_until(np.r_[np.arange(seconds), np.inf]))


def _read(key: str) -> dict[int, Floats]:
    """By run time: the traction work, the electric brake's work and the distance in each second."""
    return {len(row) // 3: row.reshape(3, -1) for row in solved.read("power", key)}
