"""The following rule, as two least times between a leader and its follower in each section.

This assumes that a least-energy run with a shorter run time is at least as fast at every place.
Then every run lies between the section's quickest and slowest runs. So times that are safe for
those two runs are safe for any runs that the two trains choose.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metarail.core.driving import solved
from metarail.core.driving.exact import Leg
from metarail.core.driving.trajectory import Trajectory
from metarail.core.errors import InputError
from metarail.core.problems.schedule import clear_distance_needed
from metarail.core.units import Floats, Ints

_SAMPLES = 2000
"""Moments at which a run is checked. A choice: about 20 per second for a metro section."""


class _ExtremeRuns(NamedTuple):
    """A section's two extreme runs, each with its run time in the timetable, s."""

    quickest: tuple[Trajectory, int]
    slowest: tuple[Trajectory, int]


def least_headway(
    legs: Sequence[Leg], shortest: Sequence[int], longest: Sequence[int], dwell: int
) -> int:
    """The least headway that keeps the following rule for any timetable within the given ranges.

    The rule is v <= sqrt(2 L B), where L is the clear distance to the tail ahead, and B is the
    train's greatest deceleration. All trains keep the same timetable, and each run is the one with
    the least traction energy.

    Args:
        legs: One direction, from `RailSettings.legs()`.
        shortest: Each leg's shortest run time, s.
        longest: Each leg's longest run time, s.
        dwell: The longest dwell, s.

    Returns:
        Whole seconds between departures.

    >>> legs = metarail.RailSettings(line="yizhuang", train="contest-2015", to="A3").legs()
    >>> metarail.least_headway(legs, [100, 100], [120, 120], dwell=30)
    61
    """
    wheels = [leg.at_the_wheel() for leg in legs]
    leaving, arriving = least_separations(wheels, shortest, longest, dwell)
    return int(max(leaving.max(), arriving.max() + dwell))


def least_separations(
    legs: Sequence[Leg], shortest: Sequence[int], longest: Sequence[int], dwell: int
) -> Ints:
    """The least times between two trains in each section: whole seconds, shape `(2, sections)`.

    Row 0 is at the section's first stop, from the leader's departure to the follower's departure.
    Row 1 is at its last stop, from the leader's departure to the follower's arrival. At the end
    of the line, the leader leaves the track when it departs.
    """
    times = np.array([shortest, longest], dtype=np.int64)
    key = solved.key(list(legs), times, dwell)
    if rows := solved.read("separations", key):
        return np.array(rows, dtype=np.int64)
    needed = _separations(legs, times[0].tolist(), times[1].tolist(), dwell)
    solved.write("separations", key, list(needed))
    return needed


def _separations(legs: Sequence[Leg], shortest: list[int], longest: list[int], dwell: int) -> Ints:
    extremes = [
        _ExtremeRuns((leg.run(low), low), (leg.run(high), high))
        for leg, low, high in zip(legs, shortest, longest, strict=True)
    ]
    needed = np.zeros((2, len(extremes)), np.int64)
    for index, runs in enumerate(extremes):
        onward = extremes[index + 1].slowest[0] if index + 1 < len(extremes) else None
        arriving = math.ceil(max(_arrival_separation(*follower, onward) for follower in runs))
        # When the follower has passed `covered`, `arriving` ensures that the leader has reached
        # the next platform. So the departures only have to protect the track before `covered`.
        leader, run_time = runs.slowest
        (covered,) = leader.at(np.array([run_time - arriving - dwell], dtype=float)).distance
        leaving = math.ceil(max(_departure_separation(run, leader, covered) for run, _ in runs))
        needed[:, index] = leaving, arriving
    return needed


def _departure_separation(follower: Trajectory, leader: Trajectory, covered: float) -> float:
    times, distances, fronts = _needed_leader_positions(follower)
    return float((_passing_times(leader, fronts) - times)[distances <= covered].max())


def _arrival_separation(follower: Trajectory, run_time: int, onward: Trajectory | None) -> float:
    times, _, fronts = _needed_leader_positions(follower)
    beyond = fronts - follower.section.length
    near = beyond >= 0
    needed = run_time - times[near]
    if onward:
        _check_room(onward, beyond.max())
        needed += _passing_times(onward, beyond[near])
    return float(needed.max(initial=0))


def _needed_leader_positions(run: Trajectory) -> tuple[Floats, Floats, Floats]:
    """Cut a follower's run into short steps. Return when and where each starts, and how far along
    the leader's front must be during that step."""
    times = np.linspace(0, run.duration, _SAMPLES)
    state = run.at(times)
    fronts = state.distance + clear_distance_needed(state.speed, run.train) + run.train.length
    return times[:-1], state.distance[:-1], np.maximum(fronts[:-1], fronts[1:])


def _check_room(onward: Trajectory, needed: float) -> None:
    if needed >= onward.section.length:
        raise InputError(
            f"{onward.section.name} is {onward.section.length:.0f} m long, but {onward.train.name} "
            f"needs {needed:.0f} m to clear the platform behind it. This problem needs longer "
            "sections; leave this one out with 'from' or 'to'."
        )


def _passing_times(run: Trajectory, distances: Floats) -> Floats:
    """When the run passes each distance, s."""
    distances = np.minimum(distances, run.distance[-1])
    step = np.searchsorted(run.distance[1:-1], distances)
    speed = np.sqrt(np.interp(distances, run.distance, run.speed**2))
    mean_speed = np.maximum((run.speed[step] + speed) / 2, 1e-9)
    times: Floats = run.time[step] + (distances - run.distance[step]) / mean_speed
    return times
