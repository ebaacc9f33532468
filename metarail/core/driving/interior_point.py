"""The least-energy run in a given time, by a primal-dual interior-point method.

The method is that of Nocedal and Wright, Numerical Optimization (2006), chapter 19.
docs/exact-solver.md derives the constraints and the Newton step.

Step `i` runs from node `i` to node `i + 1`. Its unknowns are e = v²/2 at those nodes, and `z[i]`,
an upper bound on its cost per metre. Each constraint is written as `value <= 0`.

Every constraint except the run time touches one step only. So the slacks, the multipliers and z
can be eliminated. What is left is a tridiagonal system in e, and one equation for the "price":
the multiplier of the run time, which is the energy that one more second saves.

Energies are per kilogram of inertia, so that the constants, which are choices, suit any train.
"""

import math
from typing import NamedTuple

import numpy as np

from metarail.core.driving.compiler import compiled_for_threads, inlined
from metarail.core.driving.discretisation import BRAKING_COLUMN, TRACTION_COLUMN, Course
from metarail.core.rail.physics import (
    cost_of_time,
    costs_per_metre,
    running_resistance,
    running_resistance_slope,
)
from metarail.core.units import Floats, Ints

_COST_ROWS = 3
"""The first rows say that z is at least each of the three `costs_per_metre`."""
_ROWS = _COST_ROWS + 6
_MOST_TRACTION, _MOST_BRAKING, _MOST_ACCELERATION, _MOST_DECELERATION = range(_COST_ROWS, _ROWS - 2)
_SPEED_LIMIT, _KEEP_MOVING = range(_ROWS - 2, _ROWS)

_LEAST_E = 1e-4
"""m²/s², or 0.05 km/h; a choice. The run time has no derivative at rest, so e stays above 0."""
_DIAGONAL_BOOST = 1 + 4e-15
"""About 20 rounding errors. The terms of active constraints are far larger than the rest of the
matrix. Without this factor, rounding could make the matrix indefinite."""
_TIME_TIE_BREAK = 1e-5
"""W/kg, or 2 W for 200 t. Among runs of equal energy, this small cost picks the fastest."""
_FIRST_BARRIER, _LAST_BARRIER = 0.05, 2e-9
"""J/kg per metre. The last leaves the energy within 0.01 Wh per km of its optimum for 200 t."""
_FIRST_COST, _LEAST_FIRST_SLACK = 2.0, 0.1
"""m/s². The first z is above most trains' traction, and no slack starts near 0."""
_TO_BOUNDARY = 0.99
"""The share of its value that a slack or a multiplier may lose in one iteration."""
_FEASIBLE = 1e-7
"""The largest residual of a constraint at the end: m/s² or m²/s², or a share of the run time."""
_FREEZE_CELLS_AFTER, _FREEZE_CELLS_BELOW = 60, 1e-5
"""After this many iterations, and below this complementarity, each step keeps its cell of speed."""
_MOST_ITERATIONS = 400


class _Constraints(NamedTuple):
    """The linearised constraints. Each array has shape `(steps, _ROWS)`.

    `by_start` and `by_end` are the derivatives with respect to e at the step's two nodes. After a
    small change, a constraint is `value + by_start de[i] + by_end de[i + 1]`, minus `dz[i]` if it
    is one of the `_COST_ROWS`.
    """

    value: Floats
    by_start: Floats
    by_end: Floats


class _Unknowns(NamedTuple):
    """`e` per node, `z` per step, and a slack and a multiplier for each constraint of each step."""

    e: Floats
    z: Floats
    slack: Floats
    multiplier: Floats


class _NewtonSystem(NamedTuple):
    """A symmetric tridiagonal matrix with a row per node, and the two right-hand sides.

    Row `i` of `z_terms`, (a, b, c), gives dz[i] = a de[i] + b de[i + 1] + c. `by_price` receives
    the solution for `time_gradient`.
    """

    diagonal: Floats
    upper: Floats
    right: Floats
    time_gradient: Floats
    z_terms: Floats
    by_price: Floats


def least_energy(course: Course, run_time: float, guess: Floats) -> tuple[Floats, float, bool]:
    """Return e at the nodes, the cost that one more second saves, and whether it converged.

    The `guess` of e may break constraints.
    """
    # Each form of allocation would take numba time to compile, so NumPy makes the arrays.
    count = len(course.slope)
    nodes, steps = np.zeros((7, count + 1)), np.zeros((3, count))
    nodes[0], steps[0], steps[2] = guess, _FIRST_COST, np.diff(course.distance)
    rest = np.zeros((7, count, _ROWS)), np.zeros((count, 3)), np.zeros(count, np.int64)
    return nodes[0], *_iterate(course, run_time, nodes, steps, *rest)


@compiled_for_threads
def _iterate(
    course: Course,
    run_time: float,
    nodes: Floats,
    steps: Floats,
    rows: Floats,
    z_terms: Floats,
    cells: Ints,
) -> tuple[float, bool]:
    """Move the unknowns to the optimum. Return the price, and whether it converged."""
    now = _Unknowns(nodes[0], steps[0], rows[0], rows[1])
    move = _Unknowns(nodes[1], steps[1], rows[2], rows[3])
    constraints = _Constraints(rows[4], rows[5], rows[6])
    system = _NewtonSystem(nodes[2], nodes[3], nodes[4], nodes[5], z_terms, nodes[6])
    lengths, length = steps[2], course.distance[-1]
    time_cost = _TIME_TIE_BREAK + cost_of_time(course.vehicle, 1.0)
    # The run time has its own slack, and its multiplier is `price`. Its barrier term has the
    # weight of a step that is 1 % of the section.
    barrier, time_weight = _FIRST_BARRIER, length / 100
    price = length / run_time / 4
    time_slack = barrier * time_weight / price
    complementarity = 0.0

    for iteration in range(_MOST_ITERATIONS):
        # If a step's best speed is at a corner of an envelope, its cell could alternate between
        # the two sides without end. So late in the solve, the cells are no longer updated.
        if iteration <= _FREEZE_CELLS_AFTER or complementarity > _FREEZE_CELLS_BELOW:
            _locate(now.e, course.cells_per_speed, len(course.envelopes), cells)
        _linearise(course, now.e, now.z, cells, constraints)
        if iteration == 0:
            _start(now.slack, now.multiplier, constraints.value, lengths)
        time = _time_terms(
            now.e, lengths, price + time_cost, system.time_gradient, system.diagonal, system.upper
        )
        lateness = time - run_time + time_slack
        residual = _add_constraints(system, constraints, now, lengths, barrier)
        new_price, time_slack_move = _solve_speeds(
            system, move.e, time_cost, price, time_slack, barrier * time_weight, lateness
        )
        primal, dual = _complete_move(move, system.z_terms, constraints, now, lengths, barrier)
        primal_step = _step_size(max(primal, -time_slack_move / time_slack))
        dual_step = _step_size(max(dual, 1 - new_price / price))
        complementarity = _take_step(now, move, primal_step, dual_step) / (_ROWS * length)
        time_slack += primal_step * time_slack_move
        price += dual_step * (new_price - price)

        is_feasible = max(residual, abs(lateness) / run_time) < _FEASIBLE
        if is_feasible and complementarity < 2 * _LAST_BARRIER:
            return price, True
        barrier = _next_barrier(complementarity, min(primal_step, dual_step))
    return price, False


@inlined
def _start(slack: Floats, multiplier: Floats, value: Floats, lengths: Floats) -> None:
    """Set each multiplier so that slack × multiplier = the first barrier × the step's length."""
    for i in range(len(lengths)):
        for row in range(_ROWS):
            slack[i, row] = max(-value[i, row], _LEAST_FIRST_SLACK)
            multiplier[i, row] = _FIRST_BARRIER * lengths[i] / slack[i, row]


@inlined
def _locate(e: Floats, cells_per_speed: float, cell_count: int, cells: Ints) -> None:
    """Find the row of the envelopes' table that holds each step's speed."""
    for i in range(len(cells)):
        place = math.sqrt(e[i] + e[i + 1]) * cells_per_speed
        cells[i] = min(max(int(place), 0), cell_count - 1)


@inlined
def _linearise(
    course: Course, e: Floats, z: Floats, cells: Ints, constraints: _Constraints
) -> None:
    """Fill in `constraints` at the present unknowns. `x_by_y` is the derivative dx/dy."""
    vehicle, envelopes, last = course.vehicle, course.envelopes, len(z) - 1
    value, by_start, by_end = constraints
    for i in range(len(z)):
        per_length = 1 / (course.distance[i + 1] - course.distance[i])
        speed = math.sqrt(e[i] + e[i + 1])
        speed_by_e = 0.5 / speed
        place, cell = speed * course.cells_per_speed, cells[i]
        traction_rise = envelopes[cell, TRACTION_COLUMN + 1]
        braking_rise = envelopes[cell, BRAKING_COLUMN + 1]
        traction = envelopes[cell, TRACTION_COLUMN] + traction_rise * (place - cell)
        braking = envelopes[cell, BRAKING_COLUMN] + braking_rise * (place - cell)
        traction_by_e = traction_rise * course.cells_per_speed * speed_by_e
        braking_by_e = braking_rise * course.cells_per_speed * speed_by_e
        acceleration = (e[i + 1] - e[i]) * per_length
        force = acceleration + running_resistance(vehicle, speed) + course.slope[i]
        force_by_e = running_resistance_slope(vehicle, speed) * speed_by_e

        costs = costs_per_metre(vehicle, force, braking - vehicle.friction_braking)
        costs_by_force = costs_per_metre(vehicle, 1.0, 0.0)
        costs_by_e = costs_per_metre(vehicle, force_by_e, braking_by_e)
        # Each tuple: the constraint, its value, its derivative with respect to the acceleration,
        # and the derivative with respect to e that comes through the middle speed.
        rows = (
            (0, costs[0] - z[i], costs_by_force[0], costs_by_e[0]),
            (1, costs[1] - z[i], costs_by_force[1], costs_by_e[1]),
            (2, costs[2] - z[i], costs_by_force[2], costs_by_e[2]),
            (_MOST_TRACTION, force - traction, 1.0, force_by_e - traction_by_e),
            (_MOST_BRAKING, -force - braking, -1.0, -force_by_e - braking_by_e),
            (_MOST_ACCELERATION, acceleration - vehicle.max_acceleration, 1.0, 0.0),
            (_MOST_DECELERATION, -acceleration - vehicle.max_deceleration, -1.0, 0.0),
        )
        for index in range(len(rows)):
            row, own_value, by_acceleration, by_e = rows[index]
            value[i, row] = own_value
            by_start[i, row] = by_e - by_acceleration * per_length
            by_end[i, row] = by_e + by_acceleration * per_length
        if i < last:
            limit = min(course.limit[i], course.limit[i + 1])
            value[i, _SPEED_LIMIT], by_end[i, _SPEED_LIMIT] = e[i + 1] - limit, 1.0
            value[i, _KEEP_MOVING], by_end[i, _KEEP_MOVING] = _LEAST_E - e[i + 1], -1.0
        else:  # the speed at the last node is given, so these two always hold
            value[i, _SPEED_LIMIT] = value[i, _KEEP_MOVING] = -1.0


@inlined
def _time_terms(
    e: Floats, lengths: Floats, price: float, gradient: Floats, diagonal: Floats, upper: Floats
) -> float:
    """Return the run time. Fill in its gradient, and its Hessian times the `price` of a second."""
    _clear(gradient)
    _clear(diagonal)
    time = 0.0
    for i in range(len(lengths)):
        # The two fixed ends may be at rest; their derivatives are never used.
        start, end = math.sqrt(2 * e[i]), math.sqrt(2 * e[i + 1])
        per_start, per_end, per_sum = 1 / (start + 1e-30), 1 / (end + 1e-30), 1 / (start + end)
        duration = 2 * lengths[i] * per_sum
        time += duration
        first = duration * per_sum  # minus d(duration)/dv, for the speed v at either node
        second = 2 * first * per_sum  # d²(duration)/dv²
        gradient[i] -= first * per_start
        gradient[i + 1] -= first * per_end
        diagonal[i] += price * per_start * per_start * (second + first * per_start)
        diagonal[i + 1] += price * per_end * per_end * (second + first * per_end)
        upper[i] = price * second * per_start * per_end
    return time


@inlined
def _add_constraints(
    system: _NewtonSystem,
    constraints: _Constraints,
    now: _Unknowns,
    lengths: Floats,
    barrier: float,
) -> float:
    """Add the steps' constraints to a matrix that holds the time's Hessian. Return the largest
    residual of `value + slack = 0`."""
    diagonal, upper, right, _, z_terms, _ = system
    value, by_start, by_end = constraints
    slack, multiplier = now.slack, now.multiplier
    _clear(right)
    largest_residual = 0.0
    for i in range(len(lengths)):
        z_start, z_end, z_weight, z_right = 0.0, 0.0, 0.0, -lengths[i]
        for row in range(_ROWS):
            residual = value[i, row] + slack[i, row]
            largest_residual = max(largest_residual, abs(residual))
            inverse = 1 / slack[i, row]
            weight = multiplier[i, row] * inverse
            estimate = barrier * lengths[i] * inverse + weight * residual  # of the new multiplier
            start, end = by_start[i, row], by_end[i, row]
            diagonal[i] += _DIAGONAL_BOOST * weight * start * start
            diagonal[i + 1] += _DIAGONAL_BOOST * weight * end * end
            upper[i] += weight * start * end
            right[i] -= estimate * start
            right[i + 1] -= estimate * end
            if row < _COST_ROWS:
                z_start += weight * start
                z_end += weight * end
                z_weight += weight
                z_right += estimate
        # z appears in its own step alone, so it is eliminated here.
        z_terms[i, 0], z_terms[i, 1] = z_start / z_weight, z_end / z_weight
        z_terms[i, 2] = z_right / z_weight
        diagonal[i] -= z_start * z_terms[i, 0]
        diagonal[i + 1] -= z_end * z_terms[i, 1]
        upper[i] -= z_start * z_terms[i, 1]
        right[i] += z_start * z_terms[i, 2]
        right[i + 1] += z_end * z_terms[i, 2]
    return largest_residual


@inlined
def _solve_speeds(
    system: _NewtonSystem,
    e_move: Floats,
    time_cost: float,
    price: float,
    time_slack: float,
    time_barrier: float,
    lateness: float,
) -> tuple[float, float]:
    """Fill in the move of e. Return the new price, and the move of the run time's slack.

    `time_cost` is what a second costs in the objective. `lateness` is the residual of the run
    time's constraint, with its slack.
    """
    diagonal, upper, right, gradient, _, by_price = system
    _solve_tridiagonal(diagonal, upper, right, gradient, e_move, by_price)
    # The run time changes by `time_change - new_price * saved_per_price`.
    time_change, saved_per_price = 0.0, 0.0
    for i in range(1, len(e_move) - 1):
        e_move[i] -= time_cost * by_price[i]
        time_change += gradient[i] * e_move[i]
        saved_per_price += gradient[i] * by_price[i]
    new_price = (time_barrier / price + lateness + time_change) / (
        time_slack / price + saved_per_price
    )
    for i in range(1, len(e_move) - 1):
        e_move[i] -= new_price * by_price[i]
    return new_price, -lateness - time_change + new_price * saved_per_price


@inlined
def _complete_move(
    move: _Unknowns,
    z_terms: Floats,
    constraints: _Constraints,
    now: _Unknowns,
    lengths: Floats,
    barrier: float,
) -> tuple[float, float]:
    """Fill in the moves of z, the slacks and the multipliers from that of e.

    Return the largest relative decrease that a full step gives to a slack, and to a multiplier.
    """
    e_move, z_move, slack_move, multiplier_move = move
    e, _, slack, multiplier = now
    value, by_start, by_end = constraints
    primal_loss, dual_loss = 0.0, 0.0
    for i in range(len(lengths)):
        dz = z_terms[i, 2] + (z_terms[i, 0] * e_move[i] + z_terms[i, 1] * e_move[i + 1])
        z_move[i] = dz
        if i > 0:  # e may at most halve, because the time is far from linear in it
            primal_loss = max(primal_loss, -2 * e_move[i] / e[i])
        for row in range(_ROWS):
            change = by_start[i, row] * e_move[i] + by_end[i, row] * e_move[i + 1]
            if row < _COST_ROWS:
                change -= dz
            slack_move[i, row] = -(value[i, row] + slack[i, row]) - change
            inverse = 1 / slack[i, row]
            relative = slack_move[i, row] * inverse
            centred = barrier * lengths[i] * inverse
            multiplier_move[i, row] = centred - multiplier[i, row] * (1 + relative)
            primal_loss = max(primal_loss, -relative)
            dual_loss = max(dual_loss, -multiplier_move[i, row] / multiplier[i, row])
    return primal_loss, dual_loss


@inlined
def _take_step(now: _Unknowns, move: _Unknowns, primal_step: float, dual_step: float) -> float:
    """Move the unknowns. Return the sum of each slack times its multiplier."""
    e, z, slack, multiplier = now
    e_move, z_move, slack_move, multiplier_move = move
    products = 0.0
    for i in range(len(z)):
        e[i] += primal_step * e_move[i]
        z[i] += primal_step * z_move[i]
        for row in range(_ROWS):
            slack[i, row] += primal_step * slack_move[i, row]
            multiplier[i, row] += dual_step * multiplier_move[i, row]
            products += slack[i, row] * multiplier[i, row]
    return products


@inlined
def _solve_tridiagonal(
    diagonal: Floats, upper: Floats, first: Floats, second: Floats, x: Floats, y: Floats
) -> None:
    """The Thomas algorithm on the inner nodes, for two right-hand sides.

    Put the solutions for `first` and `second` in `x` and `y`, whose ends are 0.
    """
    last = len(diagonal) - 1
    for i in range(1, last):
        factor = upper[i - 1] / diagonal[i - 1] if i > 1 else 0.0
        diagonal[i] -= factor * upper[i - 1]
        x[i] = first[i] - factor * x[i - 1]
        y[i] = second[i] - factor * y[i - 1]
    for i in range(last - 1, 0, -1):
        x[i] = (x[i] - upper[i] * x[i + 1]) / diagonal[i]
        y[i] = (y[i] - upper[i] * y[i + 1]) / diagonal[i]


@inlined
def _clear(values: Floats) -> None:
    """Quicker to compile than a slice."""
    for i in range(len(values)):
        values[i] = 0.0


@inlined
def _step_size(largest_loss: float) -> float:
    """The fraction-to-the-boundary rule: the longest step, up to 1, that keeps all positive."""
    return _TO_BOUNDARY / max(largest_loss, _TO_BOUNDARY)


@inlined
def _next_barrier(complementarity: float, step: float) -> float:
    """A tenth of the complementarity after a long step, and nearly all of it after a short one."""
    return max(complementarity * max(0.1, (1 - step) ** 2), _LAST_BARRIER)
