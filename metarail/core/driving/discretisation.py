"""A section and a train, cut into steps for the simulator and the exact solver.

The state is kinetic energy per kilogram, e = v²/2, so that de/ds is the acceleration.
Forces are divided by the train's inertia, so their unit is m/s². The "ceiling" is the braking
curve, as e: the highest value from which the train can keep every limit ahead, and stop.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metarail.core.driving.compiler import compiled, inlined
from metarail.core.errors import InputError
from metarail.core.rail.line import Section
from metarail.core.rail.physics import Vehicle, costs_per_metre, running_resistance, vehicle_of
from metarail.core.rail.train import Train
from metarail.core.units import KMH, PERMILLE, Floats

TRACTION_COLUMN, BRAKING_COLUMN = 0, 2
"""Where each envelope is in `Course.envelopes`. The next column holds its rise across the cell."""

_SPEED_CELLS = 512
"""A choice. An envelope is linear within a cell, which is 0.16 km/h wide for 80 km/h at most."""
_SHORTEST_STEP = 0.01
"""m, a choice. No node is added nearer than this to another: such a step is badly scaled."""
_MIDPOINT_ROUNDS = 12
"""Fixed-point iterations for the speed at a step's middle. Each gains about two digits."""


class Grid(NamedTuple):
    """How a section is cut. `step` is the longest step, m, and `nodes` are extra nodes, m.

    Speed changes fastest with distance near a platform. So a step is also at most `share` of its
    distance from the platform, but this rule makes no step shorter than `shortest`, m.
    """

    step: float
    share: float
    shortest: float
    nodes: tuple[float, ...] = ()


class Course(NamedTuple):
    """The arrays that compiled code reads.

    `envelopes` has a row per cell of speed: the traction at the cell's start, its rise across the
    cell, and the same two for braking. `distance`, and e of the `fastest` run, have a value per
    node. The other arrays have a value per step: `slope` is the resistance of gradient and curve,
    and `limit` is the speed limit as e. The ceiling is linear within a step, and a train that
    follows it has `ceiling_force` and pays `ceiling_cost` per metre.
    """

    vehicle: Vehicle
    cells_per_speed: float
    envelopes: Floats
    distance: Floats
    slope: Floats
    limit: Floats
    ceiling_start: Floats
    ceiling_end: Floats
    ceiling_force: Floats
    ceiling_cost: Floats
    fastest: Floats


def lay_course(
    section: Section,
    train: Train,
    grid: Grid,
    *,
    electrical: bool = False,
    end_speeds: tuple[float, float] = (0.0, 0.0),
) -> Course:
    """Cut the section into steps, or refuse a train that cannot run it."""
    if not all(0 <= speed < math.inf for speed in end_speeds):
        raise InputError("The speeds at the start and the end must be numbers, 0 or more.")
    vehicle, cells_per_speed = vehicle_of(train, electrical), _SPEED_CELLS / train.max_speed
    speeds = np.arange(_SPEED_CELLS + 2) / cells_per_speed
    forces = np.array([train.traction(speeds), train.braking_force(speeds)]) / train.inertia
    envelopes = np.column_stack([part for row in forces for part in (row[:-1], np.diff(row))])
    dynamics = vehicle, cells_per_speed, envelopes
    first, last = (speed**2 / 2 for speed in end_speeds)
    distance = _nodes(section, grid)
    # The first round adds a node where the ceiling leaves a speed limit, and the second where the
    # fastest run meets the ceiling. The third only computes the arrays on the final nodes.
    for corners_of in ("ceiling", "fastest", None):
        piece = section.piece((distance[:-1] + distance[1:]) / 2)
        gradients, curvatures = np.array(section.gradients), np.array(section.curvatures)
        slope = (train.track_resistance(gradients, curvatures) / train.inertia)[piece]
        limit = np.minimum(section.limits, train.max_speed)[piece] ** 2 / 2
        lengths = np.diff(distance)
        if last > limit[-1]:
            raise InputError(f"The end speed is above the limit at {section.destination.name}.")
        ceiling, unlimited = _sweep(*dynamics, -lengths, slope, limit, last, -1)
        start = np.minimum(unlimited, limit)
        _refuse_standstill(section, train, distance, unlimited, "stop", -1)
        if first > ceiling[0]:
            raise InputError(
                f"The start speed is above the {math.sqrt(2 * ceiling[0]) / KMH:.1f} km/h that "
                f"is allowed at {section.origin.name}."
            )
        fastest, free = _sweep(*dynamics, lengths, slope, ceiling[1:], first, 1)
        _refuse_standstill(section, train, distance, free, "climb", 1)
        if corners_of == "ceiling":
            distance = _with_crossings(distance, unlimited - limit, limit - ceiling[1:])
        elif corners_of == "fastest":
            distance = _with_crossings(distance, start - fastest[:-1], free - ceiling[1:])
    if fastest[-1] < last - 1e-9:
        raise InputError(f"{train.name} cannot reach the end speed at {section.destination.name}.")
    end = ceiling[1:].copy()
    course = Course(*dynamics, distance, slope, limit, start, end, start, start, fastest)
    force, cost = step_forces(course, start, end)
    return course._replace(ceiling_force=force, ceiling_cost=cost)


def step_forces(course: Course, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The force that takes e from `start` to `end` in each step, and what a metre of it costs."""
    vehicle, brakes = course.vehicle, course.envelopes[:, BRAKING_COLUMN]
    speed = np.sqrt(start + end)
    acceleration = (end - start) / np.diff(course.distance)
    force = acceleration + course.slope + running_resistance(vehicle, speed)
    braking = np.interp(speed * course.cells_per_speed, np.arange(len(brakes)), brakes)
    costs = costs_per_metre(vehicle, force, braking - vehicle.friction_braking)
    return force, np.max(costs, axis=0)


def _nodes(section: Section, grid: Grid) -> Floats:
    """The nodes' distances: at each change of the track, and closer together near platforms."""
    edges, middle = np.array(section.edges), section.length / 2
    near = [0.0]
    while (step := max(grid.shortest, grid.share * near[-1])) < grid.step:
        if near[-1] + 1.5 * step > middle:
            near.append(middle)
            break
        near.append(near[-1] + step)
    extra = np.r_[near, section.length - np.array(near)]
    apart = np.abs(extra[:, None] - edges).min(axis=1) > _SHORTEST_STEP
    fixed = np.union1d(edges, extra[apart])
    pieces = [
        np.linspace(start, end, math.ceil((end - start) / grid.step - 1e-9), endpoint=False)
        for start, end in pairwise(fixed)
    ]
    distance = np.concatenate([*pieces, fixed[-1:]])
    wanted = np.array(grid.nodes)
    after = np.searchsorted(distance, wanted)
    clear = np.minimum(distance[after] - wanted, wanted - distance[after - 1]) > _SHORTEST_STEP
    return np.union1d(distance, wanted[clear])


def _with_crossings(distance: Floats, before: Floats, after: Floats) -> Floats:
    """Add a node in each step where two straight lines cross.

    The first line is above the second by `before` at the step's start, and below it by `after` at
    the step's end.
    """
    step = np.flatnonzero((before > 0) & (after > 0))
    length = distance[step + 1] - distance[step]
    offset = length * before[step] / (before[step] + after[step])
    clear = (offset > _SHORTEST_STEP) & (length - offset > _SHORTEST_STEP)
    return np.union1d(distance, (distance[step] + offset)[clear])


def _refuse_standstill(
    section: Section, train: Train, distance: Floats, reached: Floats, verb: str, direction: int
) -> None:
    failed = np.flatnonzero(reached <= 0)[::direction]
    if len(failed):
        middle = distance[failed[:1]] + _SHORTEST_STEP / 100
        gradient = section.gradients[section.piece(middle)[0]] / PERMILLE
        cause = "it stalls" if direction > 0 else "its brakes cannot hold it"
        raise InputError(
            f"{train.name} cannot {verb} on the way from {section.name}: {cause} on a gradient of "
            f"{gradient:.4g} ‰ at chainage {section.chainage(middle)[0]:.0f} m."
        )


@compiled
def _sweep(
    vehicle: Vehicle,
    cells_per_speed: float,
    envelopes: Floats,
    lengths: Floats,
    slope: Floats,
    cap: Floats,
    initial: float,
    direction: int,
) -> tuple[Floats, Floats]:
    """Go forwards at full traction, or backwards at full braking, with e at most `cap`.

    Each step uses the implicit midpoint rule. Returns e at the nodes, and the e that each step
    would have reached without `cap`.
    """
    count = len(lengths)
    nodes, unlimited = np.empty(count + 1), np.empty(count)
    node = 0 if direction > 0 else count
    nodes[node] = initial
    for _ in range(count):
        step = node if direction > 0 else node - 1
        if direction < 0:
            nodes[node] = min(nodes[node], cap[step])
        reached = nodes[node]
        for _ in range(_MIDPOINT_ROUNDS):
            speed = math.sqrt(nodes[node] + max(reached, 0.0))
            force = _greatest_force(envelopes, speed * cells_per_speed, direction)
            net = force - running_resistance(vehicle, speed) - slope[step]
            acceleration = min(max(net, -vehicle.max_deceleration), vehicle.max_acceleration)
            reached = nodes[node] + lengths[step] * acceleration
        node += direction
        unlimited[step] = reached
        nodes[node] = max(min(reached, cap[step]), 0.0)
    return nodes, unlimited


@inlined
def _greatest_force(envelopes: Floats, place: float, direction: int) -> float:
    """Full traction forwards, or full braking backwards, at the speed `place`, counted in cells."""
    place = min(place, len(envelopes) - 1.0)
    cell, column = int(place), TRACTION_COLUMN if direction > 0 else BRAKING_COLUMN
    force: float = envelopes[cell, column] + envelopes[cell, column + 1] * (place - cell)
    return direction * force
