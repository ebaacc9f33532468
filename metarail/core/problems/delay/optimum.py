"""The exact least-energy plan for a known delay.

Each second won back costs at least as much as the one before, so the problem is a linear program.
Every rule bounds the difference of two times, so its matrix is totally unimodular. The simplex
method therefore ends on whole seconds, without branching.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from metarail.core.problems.delay.trains import ARRIVE, LEAVE, RegularTrains
from metarail.core.progress import tracked
from metarail.core.units import Ints


def cheapest_plan(service: RegularTrains, earliest: Ints, latest: Ints) -> Ints:
    """The cheapest plan whose times all lie between those of two other plans."""
    leave, arrive = np.arange(earliest.size).reshape(earliest.shape)
    section = np.broadcast_to(np.arange(leave.shape[1]), leave.shape).ravel()
    fewest = np.maximum(earliest[LEAVE] - latest[ARRIVE], 0).ravel()
    most = np.minimum(latest[LEAVE] - earliest[ARRIVE], service.reserves).ravel()
    # Beside the times, there is one variable from 0 to 1 for each second that a run may win.
    run = np.repeat(np.arange(leave.size), most - fewest)
    second = fewest[run] + np.arange(len(run)) - np.searchsorted(run, run)
    prices = np.diff(service.costs)[section[run], second]
    time_prices = np.zeros(earliest.size)
    time_prices[arrive[:, -1]] = service.auxiliary

    cleared = np.column_stack([leave[:, 1:], arrive[:, -1]])
    # Each rule is `first - other >= least`. The first kind is an equation, and also subtracts the
    # seconds won. The others are the dwells, and the two separations from the train ahead.
    rules = [
        (leave, arrive, fewest.reshape(leave.shape)),
        (leave[:, 1:], arrive[:, :-1], 0),
        (leave[1:], leave[:-1], -service.buffers[LEAVE]),
        (arrive[1:], cleared[:-1], -service.buffers[ARRIVE]),
    ]
    first, other, least = np.hstack([np.reshape(np.broadcast_arrays(*r), (3, -1)) for r in rules])
    rows = np.arange(len(first))
    entries = np.r_[np.ones(len(rows)), -np.ones(len(rows) + len(run))]
    places = np.r_[rows, rows, run], np.r_[first, other, earliest.size + np.arange(len(run))]
    matrix = sparse.csc_array((entries, np.array(places, np.int32)))
    result = milp(
        np.r_[time_prices, prices],
        bounds=Bounds(
            np.r_[earliest.ravel(), np.zeros(len(run))], np.r_[latest.ravel(), np.ones(len(run))]
        ),
        constraints=LinearConstraint(matrix, least, np.where(rows < leave.size, least, np.inf)),
    )
    if not result.success or np.abs(result.x - np.rint(result.x)).max() > 1e-6:
        raise RuntimeError(f"No whole-second recovery plan was found: {result.message}")
    plan: Ints = np.rint(result.x[: earliest.size]).astype(np.int64).reshape(earliest.shape)
    return plan


def cheapest_plans(service: RegularTrains, flat_out: Ints, no_recovery: Ints) -> Iterator[Ints]:
    """The cheapest plan for each lateness at the last stop, from the greatest to the least."""
    # With auxiliaries, winning back the first seconds can save more than it costs.
    plan = cheapest_plan(service, flat_out, no_recovery) if service.auxiliary else no_recovery
    yield plan
    greatest, least = (int(each[ARRIVE, :, -1].max()) for each in (plan, flat_out))
    for allowed in tracked(range(greatest - 1, least - 1, -1), "Solving the exact front"):
        # The cost is a sum of convex functions of differences of times ("L-natural convex"). So if
        # the bounds fall by one second, there is an optimum in which no time falls by more.
        latest = plan.copy()
        latest[ARRIVE, :, -1] = np.minimum(latest[ARRIVE, :, -1], allowed)
        plan = cheapest_plan(service, np.maximum(plan - 1, flat_out), latest)
        yield plan
