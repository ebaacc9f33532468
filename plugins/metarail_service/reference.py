"""A service problem's reference: proved where that is quick, and otherwise the best known."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np

import metarail
from metarail import KWH, Floats, Ints
from metarail_service.load_flow import load_flow
from metarail_service.loads import LoadTable
from metarail_service.rules import OFFSET, Rules, trips
from metarail_service.search import searched
from metarail_service.supply_answer import too_low

if TYPE_CHECKING:
    from metarail_service.problem import Service


_MOST_SECONDS_SUMMED = 10**9
"""Enumeration is used if it adds up at most this many one-second loads, at an effort of 1."""
_MOST_NODES_SOLVED = 3 * 10**8
"""The same on a network; see `Meter.network_size`."""
_BATCH = 20_000


def find_reference(problem: "Service") -> metarail.Reference:
    rules, meter, effort = problem.rules, problem.meter, problem.settings.effort
    if meter.network:
        work, most = meter.network_size(rules.start), _MOST_NODES_SOLVED
    else:
        work = int(rules.trip_limits[:, 1].sum()) + problem.net.power_sections * rules.headway
        most = _MOST_SECONDS_SUMMED
    if (count := timetable_count(rules)) * work <= most * max(effort, 1):
        best = []
        with metarail.working("Trying every timetable", -(-count // _BATCH)) as advance:
            for batch in every_timetable(rules):
                best.append(_best_points(problem, batch[:, rules.free].astype(float)))
                advance()
        return _reference(problem, np.vstack(best), is_exact=True)
    if problem.objectives == 2:
        return _reference(problem, _known_or_searched(problem), is_exact=False)
    joules, timetable = with_full_reuse(rules, problem.net)
    # Only inverters can take the energy below zero.
    bound = (joules if meter.network and meter.network.has_inverters else max(joules, 0)) / KWH
    plain = timetable[None, rules.free].astype(float)
    if problem.evaluate(plain).fitness[0] == bound:  # as it does where nothing is offered
        return _reference(problem, plain, is_exact=True)
    points = np.vstack([_known_or_searched(problem), plain])
    return _reference(problem, points, problem.evaluate(points).fitness.min() == bound, bound)


def searched_points(
    problem: "Service", effort: float, seed: int = 0, known: Floats | None = None
) -> Floats:
    """The best of `known` and of what the dedicated search finds."""
    rules = problem.rules
    rivals = [rules.start] if known is None else list(problem.timetables(known))
    found = searched(rules, problem.meter, problem.settings.form, rivals, effort, seed)
    return _best_points(problem, found[:, rules.free].astype(float))


def _best_points(problem: "Service", points: Floats) -> Floats:
    """The one best row, or the feasible rows that no other dominates, by rising energy."""
    objectives, violation, fitness = problem.evaluate(points)
    if problem.objectives == 1 or violation.all():
        return points[[fitness.argmin()]]
    points, objectives = points[violation == 0], objectives[violation == 0]
    order = np.lexsort((objectives[:, 1], objectives[:, 0]))
    second_objective = objectives[order, 1]
    least_so_far = np.minimum.accumulate(np.r_[np.inf, second_objective[:-1]])
    kept: Floats = points[order[second_objective < least_so_far]]
    return kept


def _known_or_searched(problem: "Service") -> Floats:
    """A table that restates a named instance has that instance's points."""
    if problem.settings.best_known is not None:
        return np.array([problem.settings.best_known], dtype=float)
    stored = problem.best_known.reference(problem)
    if stored is None or stored.x is None:
        return searched_points(problem, problem.settings.effort)
    return np.atleast_2d(stored.x)


def _reference(
    problem: "Service", points: Floats, is_exact: bool, bound: float | None = None
) -> metarail.Reference:
    timetables = problem.timetables(_best_points(problem, points))
    x = timetables[:, problem.rules.free].astype(float)
    objectives, violation, _ = problem.evaluate(x)
    if violation.any():
        (supply,) = problem.settings.supplies()
        flow = load_flow(supply.network, problem.meter.trains(timetables[0]))
        raise metarail.InputError(
            f"'supply' cannot feed these trains. Even with the best timetable that was found, "
            f"{too_low(supply, flow)}. Check its figures, or add a substation there."
        )
    if problem.objectives == 2:
        kind: Literal["exact", "best-known"] = "exact" if is_exact else "best-known"
        return metarail.Reference(kind=kind, front=objectives, x=x)
    value = float(objectives[0, 0])
    if is_exact:
        return metarail.Reference(value, "exact", x=x[0])
    return metarail.Reference(value, "best-known", x=x[0], bound=bound)


def timetable_count(rules: Rules) -> int:
    """How many timetables keep the bounds and the trip times."""
    count = int(rules.upper[OFFSET] - rules.lower[OFFSET]) + 1
    for lower, upper, limits in zip(
        trips(rules.lower), trips(rules.upper), rules.trip_limits, strict=True
    ):
        ways = np.ones(1)
        for width in (upper - lower).tolist():
            # The cap prevents overflow, and is far beyond what could be enumerated.
            ways = np.minimum(np.convolve(ways, np.ones(width + 1)), 1e30)
        least, most = limits - lower.sum()
        count *= int(ways[least : most + 1].sum())
    return count


def every_timetable(rules: Rules) -> Iterator[Ints]:
    """Those timetables, in batches of rows."""
    offsets = np.arange(rules.lower[OFFSET], rules.upper[OFFSET] + 1)[:, None]
    parts = [offsets, *map(_every_trip, trips(rules.lower), trips(rules.upper), rules.trip_limits)]
    shape = [len(part) for part in parts]
    count = math.prod(shape)
    for first in range(0, count, _BATCH):
        choices = np.unravel_index(np.arange(first, min(first + _BATCH, count)), shape)
        yield np.hstack([part[rows] for part, rows in zip(parts, choices, strict=True)])


def _every_trip(lower: Ints, upper: Ints, limits: Ints) -> Ints:
    """Grow the trips one duration at a time, keeping those that can still end within `limits`."""
    rows = np.zeros((1, 0), np.int64)
    for place in range(len(lower)):
        choices = np.arange(lower[place], upper[place] + 1)
        totals = rows.sum(axis=1)[:, None] + choices
        least, most = totals + lower[place + 1 :].sum(), totals + upper[place + 1 :].sum()
        kept, chosen = np.nonzero((least <= limits[1]) & (most >= limits[0]))
        rows = np.column_stack([rows[kept], choices[chosen]])
    return rows


def with_full_reuse(rules: Rules, table: LoadTable) -> tuple[int, Ints]:
    """The least energy, J, if every joule that is offered were reused, and its timetable.

    No timetable can do better. With full reuse the legs do not affect each other, so dynamic
    programming finds the best way to divide each trip's time among its runs and dwells.
    """
    timetable, bound = rules.start.copy(), 0
    sections = len(table.shortest) // 2
    for way, (lower, upper) in enumerate(zip(trips(rules.lower), trips(rules.upper), strict=True)):
        costs = []
        for place in range(len(lower)):
            seconds = np.arange(lower[place], upper[place] + 1)
            if place % 2:
                costs.append(table.auxiliary * seconds)
            else:
                firsts = table.firsts[way * sections + place // 2]
                runs = zip(firsts, seconds, strict=False)
                costs.append(np.array([table.joules[at : at + run].sum() for at, run in runs]))
        cost, shares = _cheapest_shares(costs, int(rules.trip_limits[way, 0] - lower.sum()))
        trips(timetable)[way] = lower + shares
        bound += cost
    return bound, timetable


def _cheapest_shares(costs: list[Ints], total: int) -> tuple[int, Ints]:
    """`costs[i][k]` is what part `i` costs when it gets `k` of the `total` seconds."""
    least, picks = np.where(np.arange(total + 1) == 0, 0.0, np.inf), []
    for cost in costs:
        padded = np.r_[np.full(len(cost) - 1, np.inf), least]
        offers = np.lib.stride_tricks.sliding_window_view(padded, len(cost))[:, ::-1] + cost
        least = offers.min(axis=1)
        picks.append(offers.argmin(axis=1))
    shares: list[int] = []
    for pick in reversed(picks):
        shares.append(pick[total - sum(shares)])
    return int(least[total]), np.array(shares[::-1])
