"""The kernel's four-phase model in NumPy, with each operation across the whole batch."""

import numpy as np

from metarail.core.driving.simulator import CRAWL, CRAWL_ACCELERATION
from metarail.core.rail.physics import running_resistance


def simulate(course, points):
    """Return each candidate's cost, time and stall. Only steps that hold a switch are split."""
    vehicle = course.vehicle
    speeds = np.arange(len(course.envelopes)) / course.cells_per_speed
    tractions, brakings = course.envelopes[:, 0].copy(), course.envelopes[:, 2].copy()
    switches = np.array([points[:, 0], points.max(axis=1)])
    holds_switch = np.histogram(switches, course.distance)[0] > 0
    e, speed, at, cost, time, stall = np.zeros((6, len(points)))
    traction, braking = tractions[0], brakings[0]

    def forces(speed):
        drag = slope + running_resistance(vehicle, speed)
        force = pulling * traction + holding * np.minimum(np.maximum(drag, -braking), traction)
        net = np.minimum(
            np.maximum(force - drag, -vehicle.max_deceleration), vehicle.max_acceleration
        )
        return net, net + drag

    for index in range(len(course.slope)):
        slope = course.slope[index]
        first, last = course.distance[index : index + 2]
        top = course.ceiling_end[index]
        fall = (course.ceiling_start[index] - top) / (last - first)
        for end in (*np.clip(switches, first, last), last) if holds_switch[index] else (last,):
            length, pulling = end - at, at < switches[0]
            holding = ~pulling & (at < switches[1])
            middle = np.sqrt(np.maximum(2 * e + forces(speed)[0] * length, 0))
            traction, braking = (
                np.interp(middle, speeds, tractions),
                np.interp(middle, speeds, brakings),
            )
            acceleration, force = forces(middle)
            unaided = e + acceleration * length
            free = np.maximum(unaided, np.minimum(CRAWL, e + CRAWL_ACCELERATION * length))
            ceiling = top + fall * (last - end)
            room = np.maximum(top + fall * (last - at) - e, 1e-100)
            share = room / (room + np.maximum(free - ceiling, 0))
            cost += length * (
                share * np.maximum(force, 0) + (1 - share) * course.ceiling_cost[index]
            )
            e = np.minimum(free, ceiling)
            stall += np.maximum(e - unaided, 0)
            before, speed, at = speed, np.sqrt(2 * e), end
            time += 2 * length / (before + speed + 1e-100)
    return cost, time, stall
