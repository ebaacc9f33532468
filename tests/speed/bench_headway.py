"""A day of trains: against adding NumPy slices, and as the number of trains grows."""

import numpy as np

from metarail.core.problems.headway import FAMILY, INSTANCES
from metarail.core.units import KWH
from tests.speed.timing import Row, ratio, side_by_side

BATCH = 50


def batch(problem):
    rng = np.random.default_rng(0)
    return rng.uniform(problem.lower, problem.upper, (BATCH, problem.dimension))


def adding_slices(problem, points):
    """The peer is handed its gaps, while our time includes checking and decoding the points."""
    (load,) = problem.supply.loads
    net = load.drawn - load.offered
    days = [np.r_[0, problem.gaps(x).cumsum()].tolist() for x in points]

    def energies():
        scores = []
        for departures in days:
            total = np.zeros(departures[-1] + len(net))
            for start in departures:
                total[start : start + len(net)] += net
            scores.append(np.maximum(total, 0).sum() / KWH)
        return scores

    np.testing.assert_allclose(energies(), problem.evaluate(points).fitness, rtol=1e-6)
    return energies


def evaluating(problem):
    points = batch(problem)
    return lambda: problem.evaluate(points)


def measure():
    for trains in (100, 240):
        problem = FAMILY.problem(INSTANCES[f"headway/{trains}-trains"])
        ours, peer = side_by_side(evaluating(problem), adding_slices(problem, batch(problem)))
        row = ratio(f"Headway, {trains} trains, against NumPy slices", ours, peer, 5, BATCH)
        yield row if trains == 100 else row._replace(target="", met=None)

    sizes = (100, 600, 2400)
    tables = [
        {**INSTANCES["headway/100-trains"], "trains": n, "span": 645 * (n - 1)} for n in sizes
    ]
    times = side_by_side(*(evaluating(FAMILY.problem(table)) for table in tables))
    each = [time / BATCH / trains * 1e9 for time, trains in zip(times, sizes, strict=True)]
    growth = max(each) / each[0]
    yield Row(
        "Headway, cost a train at 100, 600 and 2,400 trains",
        f"{growth:.2f}× ({', '.join(f'{time:.0f}' for time in each)} ns)",
        "linear: at most 1.25×",
        growth <= 1.25,
    )
