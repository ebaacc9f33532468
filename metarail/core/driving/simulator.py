"""The simulator: drives a batch of candidates over a course, with the candidates in the inner loop.

A candidate is a row of commands, and the sorted distances at which the command changes. A command
is a share of full traction (positive) or of full braking (negative), `ROLL` to coast, or `HOLD` to
cruise. A train that meets the course's ceiling (the braking curve) follows it whatever the command,
and so stops at the platform. A *lane* holds one candidate's state during the loop.

Each step uses the explicit midpoint rule, which is second order. A switching point splits its step
in two, so the result is continuous in it.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metarail.core.driving.compiler import compiled, inlined
from metarail.core.driving.discretisation import Course, Grid, lay_course
from metarail.core.driving.trajectory import BRAKE, COAST, CRUISE, TRACTION, Trajectory
from metarail.core.errors import InputError
from metarail.core.rail.line import Section
from metarail.core.rail.physics import Vehicle, cost_of_time, costs_per_metre, running_resistance
from metarail.core.rail.train import Train
from metarail.core.units import Floats

GRID = Grid(step=5.0, share=0.25, shortest=0.1)
"""A choice. docs/exact-solver.md says how its accuracy is checked."""

HOLD = 2.0
ROLL = 0.0
COST, TIME, STALL, OVERRULED = range(4)

# A stalled train is pushed up to this e (m²/s²) at this rate (m/s²), and the push is its violation.
# Both are choices.
CRAWL = 1e-3
CRAWL_ACCELERATION = 1e-2

# All lanes share one flat array at constant offsets. That proves to LLVM that its rows do not
# overlap, without which it will not vectorise.
_LANES = 64
_ROWS = 11
_E, _SPEED, _MIDDLE, _TRACTION, _BRAKING, _COMMAND, _AT, _COST, _TIME, _STALL, _OVERRULED = (
    row * _LANES for row in range(_ROWS)
)
_NOBODY = -1
_BRAKING_CURVE = 0.05
"""m/s², a choice. A train must brake where the ceiling falls faster than this."""


class _Step(NamedTuple):
    end: float
    slope: float
    ceiling_end: float
    ceiling_fall: float
    ceiling_cost: float
    cells_per_speed: float


@compiled
def simulate(course: Course, switches: Floats, commands: Floats) -> Floats:
    """Return four rows, with a column for each candidate.

    `COST` is energy per kilogram of inertia and `TIME` is seconds. `STALL` is the e that
    pushes had to supply. `OVERRULED` is the metres over which traction was commanded while the
    train had to brake.
    """
    vehicle, envelopes, distance = course.vehicle, course.envelopes.ravel(), course.distance
    totals = np.empty((4, len(commands)))
    lanes = np.empty(_ROWS * _LANES)
    # The lanes whose next switch falls in a step form a linked list from `waiting[step]`.
    waiting = np.full(len(distance), _NOBODY)
    behind, phase = np.empty(_LANES, np.int64), np.empty(_LANES, np.int64)
    for first in range(0, len(commands), _LANES):
        count = min(_LANES, len(commands) - first)
        for lane in range(count):
            command = commands[first + lane, 0]
            _depart(course.fastest[0], course.cells_per_speed, envelopes, lanes, lane, command)
            phase[lane] = 0
            if switches.shape[1]:
                due = _step_of(distance, switches[first + lane, 0])
                behind[lane], waiting[due] = waiting[due], lane
        for index in range(len(distance) - 1):
            step = _step(course, index)
            while waiting[index] != _NOBODY:
                lane = waiting[index]
                waiting[index] = behind[lane]
                _advance(vehicle, envelopes, step, lanes, lane, switches[first + lane, phase[lane]])
                phase[lane] += 1
                lanes[_COMMAND + lane] = commands[first + lane, phase[lane]]
                if phase[lane] < switches.shape[1]:
                    due = _step_of(distance, switches[first + lane, phase[lane]])
                    behind[lane], waiting[due] = waiting[due], lane
            # Table look-ups do not vectorise, so they have a loop of their own.
            for lane in range(count):
                _predict(vehicle, step, lanes, lane, step.end)
            for lane in range(count):
                _look_up(step.cells_per_speed, envelopes, lanes, lane)
            for lane in range(count):
                _move(vehicle, step, lanes, lane, step.end)
        for lane in range(count):
            for row in range(4):
                totals[row, first + lane] = lanes[_COST + row * _LANES + lane]
            totals[COST, first + lane] += cost_of_time(vehicle, lanes[_TIME + lane])
    return totals


@compiled
def record(course: Course, switches: Floats, commands: Floats) -> Floats:
    """Drive one candidate, and return a row per node.

    A row holds the distance and e. Then, for the step that ends there, it holds the force, the
    command, and whether the train followed the ceiling.
    """
    vehicle, envelopes = course.vehicle, course.envelopes.ravel()
    rows = np.zeros((2 * (len(course.distance) + len(switches)), 5))
    lanes = np.empty(_ROWS * _LANES)
    _depart(course.fastest[0], course.cells_per_speed, envelopes, lanes, 0, commands[0])
    rows[0, 1] = lanes[_E]
    count, phase, index = 1, 0, 0
    while index < len(course.slope):
        step, start = _step(course, index), lanes[_AT]
        switching = phase < len(switches) and switches[phase] < step.end
        end = switches[phase] if switching else step.end
        force, free_share = _advance(vehicle, envelopes, step, lanes, 0, end)
        met = start + free_share * (end - start)
        for on_ceiling in range(2):
            node = end if on_ceiling else met
            if node > rows[count - 1, 0] + 1e-9:
                rows[count, 0] = node
                rows[count, 1] = lanes[_E] if free_share == 1 else _ceiling(step, node)
                rows[count, 2] = course.ceiling_force[index] if on_ceiling else force
                rows[count, 3] = commands[phase]
                rows[count, 4] = on_ceiling
                count += 1
        if switching:
            phase += 1
            lanes[_COMMAND] = commands[phase]
        else:
            index += 1
    return rows[:count]


@inlined
def _step(course: Course, index: int) -> _Step:
    end = course.distance[index + 1]
    fall = course.ceiling_start[index] - course.ceiling_end[index]
    return _Step(
        end,
        course.slope[index],
        course.ceiling_end[index],
        fall / (end - course.distance[index]),
        course.ceiling_cost[index],
        course.cells_per_speed,
    )


@inlined
def _step_of(distance: Floats, position: float) -> int:
    low, high = 0, len(distance) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if distance[middle] <= position else (low, middle)
    return low


@inlined
def _ceiling(step: _Step, position: float) -> float:
    return step.ceiling_end + step.ceiling_fall * (step.end - position)


@inlined
def _depart(
    e: float, cells_per_speed: float, envelopes: Floats, lanes: Floats, lane: int, command: float
) -> None:
    for row in range(_ROWS):
        lanes[row * _LANES + lane] = 0.0
    lanes[_E + lane] = e
    lanes[_SPEED + lane] = lanes[_MIDDLE + lane] = math.sqrt(2 * e)
    lanes[_COMMAND + lane] = command
    _look_up(cells_per_speed, envelopes, lanes, lane)


@inlined
def _advance(
    vehicle: Vehicle, envelopes: Floats, step: _Step, lanes: Floats, lane: int, end: float
) -> tuple[float, float]:
    _predict(vehicle, step, lanes, lane, end)
    _look_up(step.cells_per_speed, envelopes, lanes, lane)
    return _move(vehicle, step, lanes, lane, end)


@inlined
def _forces(
    vehicle: Vehicle, step: _Step, lanes: Floats, lane: int, speed: float
) -> tuple[float, float]:
    """The acceleration that the lane's command gives, and the force at the wheel."""
    command = lanes[_COMMAND + lane]
    traction, braking = lanes[_TRACTION + lane], lanes[_BRAKING + lane]
    drag = step.slope + running_resistance(vehicle, speed)
    commanded = command * (traction if command > 0 else braking)
    holding = min(max(drag, -braking), traction)
    net = (holding if command == HOLD else commanded) - drag
    acceleration = min(max(net, -vehicle.max_deceleration), vehicle.max_acceleration)
    return acceleration, acceleration + drag


@inlined
def _predict(vehicle: Vehicle, step: _Step, lanes: Floats, lane: int, end: float) -> None:
    # The last step's envelopes are near enough for a first-order guess.
    acceleration, _ = _forces(vehicle, step, lanes, lane, lanes[_SPEED + lane])
    squared = 2 * lanes[_E + lane] + acceleration * (end - lanes[_AT + lane])
    lanes[_MIDDLE + lane] = math.sqrt(max(squared, 0.0))


@inlined
def _look_up(cells_per_speed: float, envelopes: Floats, lanes: Floats, lane: int) -> None:
    place = min(lanes[_MIDDLE + lane] * cells_per_speed, len(envelopes) // 4 - 1.0)
    cell = np.int64(place)
    fraction = place - cell
    row = np.uint64(4 * cell)  # unsigned, to avoid the check for a negative index
    one = np.uint64(1)
    lanes[_TRACTION + lane] = envelopes[row] + envelopes[row + one] * fraction
    lanes[_BRAKING + lane] = (
        envelopes[row + one + one] + envelopes[row + one + one + one] * fraction
    )


@inlined
def _move(
    vehicle: Vehicle, step: _Step, lanes: Floats, lane: int, end: float
) -> tuple[float, float]:
    """Take the lane to `end`. Return its force, and the share of the way below the ceiling."""
    e, start = lanes[_E + lane], lanes[_AT + lane]
    length = end - start
    acceleration, force = _forces(vehicle, step, lanes, lane, lanes[_MIDDLE + lane])
    unaided = e + acceleration * length
    free = max(unaided, min(CRAWL, e + CRAWL_ACCELERATION * length))
    ceiling = _ceiling(step, end)
    room, excess = max(_ceiling(step, start) - e, 1e-100), max(free - ceiling, 0.0)
    free_share = room / (room + excess)
    costs = costs_per_metre(vehicle, force, lanes[_BRAKING + lane] - vehicle.friction_braking)
    cost = max(costs[0], costs[1], costs[2])
    reached = min(free, ceiling)
    speed = math.sqrt(2 * reached)
    command = lanes[_COMMAND + lane]
    overruled = (command > 0) & (command != HOLD) & (step.ceiling_fall > _BRAKING_CURVE)

    lanes[_COST + lane] += length * (free_share * cost + (1 - free_share) * step.ceiling_cost)
    lanes[_TIME + lane] += 2 * length / (lanes[_SPEED + lane] + speed + 1e-100)
    lanes[_STALL + lane] += max(reached - unaided, 0.0)
    lanes[_OVERRULED + lane] += length * (1 - free_share) * (1.0 if overruled else 0.0)
    lanes[_E + lane], lanes[_SPEED + lane], lanes[_AT + lane] = reached, speed, end
    return force, free_share


class Simulated(NamedTuple):
    """The results of `n` runs. Each field has shape `(n,)`."""

    energy: Floats
    """J: traction work at the wheel, or electrical energy."""
    time: Floats
    """s."""
    stall: Floats
    """0 unless the train stopped short. It is then pushed on, and this is the push in J/kg."""
    overruled: Floats
    """The metres over which traction was commanded while the train had to brake."""


class Simulator:
    """Drives many runs over one section at once.

    A run is a row of commands, and the distances at which the command changes. A command
    is a share of full traction (up to 1) or of full braking (down to -1), `COAST`, or `CRUISE`
    to hold the speed. The train always keeps the limits and stops at the platform.

    Args:
        section: The track, from `Line.section`.
        train: The train.
        electrical: Count energy drawn minus regenerated, in place of work at the wheel.

    >>> section = metarail.line("yizhuang").section("A6", "A7")
    >>> simulator = metarail.Simulator(section, metarail.train("contest-2015"))
    >>> simulator.run([[150], [300]], [1, simulator.COAST]).time.round()
    array([126.,  98.])
    """

    COAST: ClassVar[float] = ROLL
    CRUISE: ClassVar[float] = HOLD

    def __init__(self, section: Section, train: Train, *, electrical: bool = False) -> None:
        self.section, self.train = section, train
        self.course = lay_course(section, train, GRID, electrical=electrical)

    def run(self, switches: ArrayLike, commands: ArrayLike) -> Simulated:
        """Drive `n` runs. Return their `energy` in J, `time` in s, `stall` and `overruled`.

        `switches` has shape `(n, k)`, in m. `commands` has shape `(n, k + 1)` or `(k + 1,)`. Each
        result has shape `(n,)`. `stall` is above 0 if the train stopped short. `overruled` is the
        metres over which traction was commanded while the train had to brake.
        """
        totals = simulate(self.course, *self._checked(switches, commands))
        energy = totals[COST] * self.train.inertia
        return Simulated(energy, totals[TIME], totals[STALL], totals[OVERRULED])

    def trajectory(self, switches: ArrayLike, commands: ArrayLike) -> Trajectory:
        """One run as a `Trajectory`. `switches`, m, has shape `(k,)`, and `commands` `(k + 1,)`."""
        places, orders = self._checked(np.asarray(switches)[None], commands)
        distance, e, force, command, on_ceiling = record(self.course, places[0], orders[0]).T
        mode = np.select(
            [command == HOLD, command > 0, command < 0], [CRUISE, TRACTION, BRAKE], COAST
        )
        slowing = np.diff(e, prepend=0) < -1e-3 * np.diff(distance, prepend=0)
        mode = np.where(on_ceiling, np.where(slowing, BRAKE, CRUISE), mode)
        energy = float(self.run(places, orders).energy[0])
        wheel = force[1:] * self.train.inertia
        return Trajectory(
            self.section, self.train, distance, np.sqrt(2 * e), wheel, mode[1:], energy
        )

    def _checked(self, switches: ArrayLike, commands: ArrayLike) -> tuple[Floats, Floats]:
        """The compiled loop checks no index, so bad shapes and values are refused here."""
        places, orders = np.array(switches, float, order="C"), np.asarray(commands, float)
        shape = (len(places), places.shape[1] + 1) if places.ndim == 2 else None
        if shape is None or orders.shape not in (shape, shape[1:]):
            raise InputError(
                f"The switches have shape {places.shape} and the commands {orders.shape}; "
                "expected (n, k), and (n, k + 1) or (k + 1,)."
            )
        if not (np.diff(places, prepend=0.0) >= 0).all():
            raise InputError("Each run's switches must be distances from 0 up, in rising order.")
        if not ((np.abs(orders) <= 1) | (orders == HOLD)).all():
            raise InputError("A command is a share from -1 to 1, or Simulator.CRUISE.")
        return np.minimum(places, self.section.length), np.broadcast_to(orders, shape).copy()
