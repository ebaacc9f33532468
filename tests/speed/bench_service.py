"""A two-way service: lossless and on a network, against NumPy and as the line grows."""

import random
import time

import numpy as np

import metarail
from metarail_service.family import FAMILY, INSTANCES
from metarail_service.rules import trips
from tests.speed.bench_headway import BATCH, batch, evaluating
from tests.speed.timing import Row, ratio, side_by_side


def numpy_across_the_batch(problem, points):
    """The peer is handed its timetables, while our time includes checking and decoding points."""
    table, headway = problem.net, problem.rules.headway
    timetables = problem.timetables(problem.rounded(points))
    durations = np.array([trips(each) for each in timetables])
    longest = trips(problem.rules.upper)[:, ::2].ravel()
    # For each leg, a row of loads per run time, all as long as the slowest run.
    profiles = []
    for firsts, low, high in zip(table.firsts, table.shortest, longest, strict=True):
        runs = zip(firsts, range(low, high + 1), strict=False)
        rows = [np.pad(table.joules[at : at + run], (0, high - run)) for at, run in runs]
        profiles.append(np.array(rows, dtype=float))
    candidates = np.arange(BATCH)[:, None]

    def energies():
        starts = durations.cumsum(axis=2) - durations
        starts[:, 1] += timetables[:, :1]
        starts = starts[:, :, ::2].reshape(BATCH, -1) % headway
        choices = durations[:, :, ::2].reshape(BATCH, -1) - table.shortest
        loads = np.zeros((table.power_sections, BATCH * 2 * headway))
        for leg, rows in enumerate(profiles):
            seconds = candidates * 2 * headway + starts[:, leg, None] + np.arange(rows.shape[1])
            loads[table.power_section[leg]][seconds] += rows[choices[:, leg]]
        folded = loads.reshape(-1, BATCH, 2, headway).sum(axis=2)
        return np.maximum(folded, 0).sum(axis=(0, 2)) / 3.6e6

    np.testing.assert_allclose(energies(), problem.evaluate(points).fitness, rtol=1e-9)
    return energies


def dense_newton(network, places, watts):
    """One second's energy at the substations. `places` and `watts` have an array for each track."""
    substations, no_load, source_ohm, ohm_per_m, cut_starts, cut_ends, lowest, _ = network
    count, power = len(substations), np.concatenate(watts)
    size, first = count + len(power), count
    matrix = np.zeros((size, size))
    for own in places:
        at, nodes = np.r_[substations, own], np.r_[:count, first : first + len(own)]
        order, first = at.argsort(), first + len(own)
        a, b = nodes[order[:-1]], nodes[order[1:]]
        np.add.at(matrix, (a, b), -1 / (ohm_per_m * np.maximum(np.diff(at[order]), 1e-3)))
    matrix += matrix.T
    matrix -= np.diag(matrix.sum(axis=1))

    def currents(volts):
        own, trains = volts[:count], volts[count:]
        share = np.where(power < 0, ((cut_ends - trains) / (cut_ends - cut_starts)).clip(0, 1), 1)
        drawn = share * power / np.maximum(trains, lowest)
        return np.concatenate([np.minimum(own - no_load, 0) / source_ohm, drawn])

    volts = np.full(size, no_load)
    for attempt in range(500):
        leaving = currents(volts)
        residual = matrix @ volts + leaving
        if (error := np.abs(residual).sum()) < 1e-3:
            return -no_load * leaving[:count].sum()
        slopes = (leaving - currents(volts - 1e-6)) / 1e-6
        # Plain steps cycle, so each node gets a conductance that shrinks with the residual.
        damping = error / size / 100 * (1 + attempt // 10)
        step = np.linalg.solve(matrix + np.diag(slopes + damping), residual)
        volts = np.minimum(volts - step, cut_ends)
    raise AssertionError("The peer did not converge.")


def numpy_second_by_second(problem, points):
    """The peer is handed each second's trains, while our time includes placing them."""
    periods = [
        [
            [[row[:count] for row, count in zip(each, counts, strict=True)] for each in both]
            for counts, *both in zip(*problem.meter.trains(timetable), strict=True)
        ]
        for timetable in problem.timetables(points)
    ]

    def energies():
        network = problem.meter.network
        return [sum(dense_newton(network, *second) for second in each) / 3.6e6 for each in periods]

    np.testing.assert_allclose(energies(), problem.evaluate(points).fitness, rtol=1e-5)
    return energies


def growth(measure, keys_for):
    sizes = (12, 25, 50, 100)
    table = {"train": "contest-2015", "headway": 180, "vary": ["offset", "dwells"]}
    tables = [table | {"line": f"generated-{n}-8"} | keys_for(n) for n in sizes]
    times = side_by_side(*(evaluating(FAMILY.problem(each)) for each in tables))
    per_stop = [time / BATCH / stops * 1e6 for time, stops in zip(times, sizes, strict=True)]
    most = max(per_stop) / per_stop[0]
    return Row(
        f"{measure}, cost per stop at 12, 25, 50 and 100 stops",
        f"{most:.2f}× ({', '.join(f'{time:.3g}' for time in per_stop)} µs)",
        "linear: at most 1.25×",
        most <= 1.25,
    )


def solving_a_new_line():
    """CPU seconds. The load makes the runs new to the cache, while compiled code is kept."""
    metarail.solve(
        "service/a6-a9", keys={"supply": "750V", "vary": ["dwells", "run_times"], "effort": 0.001}
    )
    table = {"family": "service", "line": "yizhuang", "train": "contest-2015", "supply": "750V"}
    start = time.process_time()
    metarail.solve(table | {"load_t": random.uniform(1, 2)})
    return time.process_time() - start


def measure():
    problem = FAMILY.problem(INSTANCES["service/yizhuang"])
    peer = numpy_across_the_batch(problem, batch(problem))
    ours, theirs = side_by_side(evaluating(problem), peer)
    yield ratio("Service on Yizhuang, against NumPy across the batch", ours, theirs, 10, BATCH)
    each = ours / BATCH * 1e6
    yield Row("Service on Yizhuang, per candidate", f"{each:.1f} µs", "about 10 µs", each <= 12)
    yield growth("Service", lambda stops: {"power_sections": stops // 4})

    problem = FAMILY.problem(INSTANCES["service/yizhuang-750v"])
    points = problem.rounded(batch(problem)[:10])
    ours, alone, theirs = side_by_side(
        lambda: problem.evaluate(points),
        lambda: [problem.evaluate(point[None]) for point in points],
        numpy_second_by_second(problem, points),
        rounds=3,
    )
    yield ratio("A period at 750 V, against dense Newton steps in NumPy", ours, theirs, 300, 10)
    yield ratio("The same, with one candidate in each call", alone, theirs, 300, 10)
    yield Row("A period at 750 V", f"{100 * ours:.2f} ms", "about 0.5 ms", 100 * ours <= 0.6)
    yield growth("Service at 750 V", lambda _: {"supply": "750V"})
    seconds = solving_a_new_line()
    yield Row(
        "`solve` at 750 V, 14 new stops", f"{seconds:.0f} s of CPU", "about 60 s", seconds <= 75
    )
