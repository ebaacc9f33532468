"""The following rule between two trains that make the same trip."""

from bisect import bisect_left

import numpy as np

from metarail.problems.schedule import Schedule, clear_distance_needed

_CHECKS_A_SECOND = 10
_ROUNDING = 1e-6
_SHORTEST_TRAIN = 0.01  # even a train with no length cannot share a platform


def least_safe_gap(schedule: Schedule, last_dwell: int) -> int:
    """The shortest whole gap at which a follower keeps the rule for the whole trip.

    A longer gap only puts the leader further ahead, so it is safe too. A train leaves the line
    `last_dwell` seconds after it reaches the last stop.
    """
    trip = int(schedule.arrivals[-1]) + last_dwell
    distance, speed = schedule.at(np.arange(trip * _CHECKS_A_SECOND) / _CHECKS_A_SECOND)
    length = max(schedule.train.length, _SHORTEST_TRAIN)
    claimed = distance + clear_distance_needed(speed, schedule.train) + length

    def is_safe(gap: int) -> bool:
        leader = distance[gap * _CHECKS_A_SECOND :]
        return bool((leader >= claimed[: len(leader)] - _ROUNDING).all())

    return bisect_left(range(trip), True, lo=1, key=is_safe)
