"""GTFS feeds: reading them, scoring a day against adding NumPy slices, and growth with size."""

import csv
import io
import tempfile
import time
import tracemalloc
import zipfile
from functools import partial
from pathlib import Path

import numpy as np

from metarail_service.gtfs.description import describe
from metarail_service.gtfs.feed import open_feed
from metarail_service.retime.family import FAMILY
from tests.feeds.small_feeds import WEEK, save, tables, trip
from tests.speed.timing import Row, ratio, side_by_side

HYDERABAD = Path(__file__).parents[3] / "shared" / "data" / "gtfs" / "hyderabad.zip"
BATCH = 50


def timed(call):
    start = time.process_time()
    return call(), time.process_time() - start


def batch(problem):
    random = np.random.default_rng(0)
    return random.uniform(problem.lower, problem.upper, (BATCH, problem.dimension))


def evaluating(problem):
    points = batch(problem)
    return lambda: problem.evaluate(points)


def adding_slices(problem):
    """One slice per trip. The peer is handed valid shifts, while our time includes decoding."""
    supply, points = problem.lossless, batch(problem)
    spans = list(zip(supply.offsets, supply.lengths, strict=True))
    shared = {span: supply.unit * supply.values[span[0] :][: span[1]] for span in spans}
    loads = [shared[span] for span in spans]
    days = (supply.positions + problem.shifts(np.rint(points))[:, supply.variables]).tolist()

    def energies():
        scores = []
        for starts in days:
            total = np.zeros(supply.seconds)
            for start, load in zip(starts, loads, strict=True):
                total[start : start + len(load)] += load
            scores.append(np.maximum(total, 0).sum() / 3.6e6)
        return scores

    np.testing.assert_allclose(energies(), problem.evaluate(points).fitness, rtol=1e-9)
    return energies


def real_feed():
    def plain_rows():
        with zipfile.ZipFile(HYDERABAD) as archive, archive.open("stop_times.txt") as file:
            return len(list(csv.DictReader(io.TextIOWrapper(file, "utf-8"))))

    ours = min(timed(lambda: describe(open_feed(HYDERABAD)))[1] for _ in range(2))
    peer = timed(plain_rows)[1]
    measured = f"{ours:.2f} s (csv.DictReader alone: {peer:.2f} s)"
    yield Row("Read and check all of Hyderabad's feed", measured, "about 2 s", ours <= 2.2)

    table = {"line": HYDERABAD, "route": "RED", "train": "beijing"}
    problem = FAMILY.problem(table)
    ours, peer = side_by_side(evaluating(problem), adding_slices(problem))
    yield ratio("Retime RED, 425 trips, against NumPy slices", ours, peer, 10, BATCH)

    for keys, what in (({}, "an assumed network"), ({"supply": "1500V"}, "a given network")):
        answer, seconds = timed(lambda keys=keys: retimed(table | keys))
        measured = f"{seconds:.0f} s, saving {dict(answer.figures)['network_saving_percent']} %"
        yield Row(f"Read, retime and score RED on {what}", measured, "about 60 s", seconds <= 75)


def retimed(table):
    problem = FAMILY.problem(table)
    return problem.explain(problem.reference.x)


def made_up_day(trips, folder):
    """A train each way every 200 s, for as long as it takes."""
    runs = [
        trip(f"t{n}", "ABCDEF"[:: (-1) ** n], 600 + 100 * n, block=f"b{n % 9}")
        for n in range(trips)
    ]
    # On Mondays only, so that the longer day does not also run into the next.
    calendar = WEEK + "WEEK,1,0,0,0,0,0,0,20260101,20261231"
    path = save(tables(*runs, calendar=calendar), folder / f"{trips}.zip")
    return {"line": path, "train": "beijing", "separation": 150, "exact_times": True}


def growth(folder):
    sizes = (250, 2500)
    feeds = [made_up_day(size, folder) for size in sizes]
    problems = [FAMILY.problem(each) for each in feeds]
    small, large = side_by_side(*map(evaluating, problems))
    measured = f"{large / small:.1f}× ({1e6 * small / BATCH:.0f} to {1e6 * large / BATCH:.0f} µs)"
    yield Row("Score 10 times the trips", measured, "linear: at most 12.5×", large <= 12.5 * small)

    explaining = [partial(each.explain, each.upper) for each in problems]
    small, large = (min(timed(call)[1] for _ in range(2)) for call in explaining)
    measured = f"{large / small:.1f}× ({small:.1f} to {large:.1f} s)"
    what = "Explain 10 times the trips, on the network"
    yield Row(what, measured, "linear: at most 12.5×", large <= 12.5 * small)

    def peak_memory(table):
        tracemalloc.start()
        FAMILY.problem(table)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return peak

    def seconds(table):
        return min(timed(lambda: FAMILY.problem(table))[1] for _ in range(3))

    for what, cost, unit in (("Time", seconds, "s"), ("Memory", peak_memory, "MB")):
        small, large = map(cost, feeds)
        measured = f"{large / small:.1f}× ({small:.2f} to {large:.2f} {unit})"
        yield Row(f"{what} to load 10 times the feed", measured, "at most 10×", large <= 10 * small)


def measure():
    if HYDERABAD.exists():
        yield from real_feed()
    else:
        yield Row("Hyderabad's feed", "skipped: it is not present beside the checkout")
    with tempfile.TemporaryDirectory() as folder:
        yield from growth(Path(folder))
