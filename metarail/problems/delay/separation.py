"""The following rule as two least separations in time for each section.

A faster least-energy run is nowhere slower than a slower one. So a section's quickest and
slowest runs bracket all the others, and separations that hold for both hold for whichever
runs two trains choose.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metarail.errors import InputError
from metarail.problems.schedule import clear_distance_needed
from metarail.problems.trajectory import Trajectory
from metarail.units import Floats, Ints

_SAMPLES = 2000


class Bracket(NamedTuple):
    """A section's extreme runs, each with the seconds booked for it."""

    quickest: tuple[Trajectory, int]
    slowest: tuple[Trajectory, int]


def least_separations(brackets: Sequence[Bracket]) -> Ints:
    """Whole seconds, shape `(2, sections)`: from the leader's departure to the follower's at the
    section's first stop, and from the leader's departure to the follower's arrival at its last.

    At the end of the line the leader's departure takes it off the track.
    """
    needed = np.zeros((2, len(brackets)))
    for index, bracket in enumerate(brackets):
        leader = bracket.slowest[0]
        for run, booked in bracket:
            times = np.linspace(0, run.duration, _SAMPLES)
            state = run.at(times)
            # Where the leader's nose must have got to at each time.
            nose = state.distance + clear_distance_needed(state.speed, run.train) + run.train.length
            beyond = nose - run.section.length
            inside = beyond < 0
            leaving = _passing_times(leader, nose[inside]) - times[inside]
            # The follower comes within reach of the platform somewhere between two samples.
            arriving = booked - times[~inside] + times[1]
            if index + 1 < len(brackets):
                onward = brackets[index + 1].slowest[0]
                _check_room(onward, beyond.max())
                arriving += _passing_times(onward, beyond[~inside])
            worst = [leaving.max(initial=0), arriving.max(initial=0)]
            needed[:, index] = np.maximum(needed[:, index], worst)
    return np.ceil(needed).astype(np.int64)


def _check_room(onward: Trajectory, needed: float) -> None:
    if needed >= onward.section.length:
        raise InputError(
            f"{onward.section.name} is {onward.section.length:.0f} m long, but {onward.train.name} "
            f"needs {needed:.0f} m to clear the platform behind it. Delay problems need longer "
            "sections; leave this one out with 'from' or 'to'."
        )


def _passing_times(run: Trajectory, distances: Floats) -> Floats:
    step = np.searchsorted(run.distance[1:-1], distances)
    speed = np.sqrt(np.interp(distances, run.distance, run.speed**2))
    mean_speed = np.maximum((run.speed[step] + speed) / 2, 1e-9)
    times: Floats = run.time[step] + (distances - run.distance[step]) / mean_speed
    return times
