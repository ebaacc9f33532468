"""The simulator, the exact solver and the families that are table look-ups."""

import re

import numba
import numpy as np

import metarail
from metarail.core.driving import compiler
from metarail.core.driving.curves import solve_curve
from metarail.core.driving.exact import ExactSolver
from metarail.core.driving.simulator import simulate
from metarail.core.rail.library import load_line
from metarail.core.units import KWH
from tests.speed import numpy_kernel
from tests.speed.timing import Row, ratio, side_by_side


def random_points(problem, count):
    return np.random.default_rng(0).uniform(
        problem.lower, problem.upper, (count, problem.dimension)
    )


def measure():
    problem = metarail.problem("section/a6-a7")
    course, points = problem.course, random_points(problem, 50)
    peer_kwh = numpy_kernel.simulate(course, points)[0] * problem.train.inertia / KWH
    np.testing.assert_allclose(problem.evaluate(points).objectives[:, 0], peer_kwh, rtol=5e-4)
    times = side_by_side(
        lambda: problem.evaluate(points), lambda: numpy_kernel.simulate(course, points)
    )
    yield ratio("evaluate 50, against NumPy", *times, 50, per=50)

    many, one = (problem.encoding.decode(random_points(problem, count)) for count in (1024, 1))
    together, alone = side_by_side(lambda: simulate(course, *many), lambda: simulate(course, *one))
    yield ratio("batch of 1024, against 1", together / 1024, alone, 4)

    # Cached code cannot be inspected, so this compiles it afresh.
    fresh = numba.njit(**compiler.OPTIONS)(simulate.py_func)
    fresh(course, *one)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    packed = len(re.findall(r"\b(?:v?(?:sqrt|div)pd\b|f(?:sqrt|div)\s+v\d+\.2d)", assembly))
    yield Row("vector roots and divisions", str(packed), "some", packed > 0)

    def exact(section=problem.section):
        return ExactSolver(section, problem.train)

    once, curve = side_by_side(lambda: exact().least_energy(110), lambda: solve_curve(exact()))
    yield Row("exact solver, one time", f"{once * 1e3:.1f} ms", "300 ms", once < 0.3)
    yield Row("exact solver, whole curve", f"{curve * 1e3:.0f} ms", "2000 ms", curve < 2)

    line = load_line("generated-100-1")
    short, long = exact(line.section(1, 4)), exact(line.section(1, 31))
    per_km = np.array(
        side_by_side(
            lambda: short.least_energy(1.15 * short.fastest.duration),
            lambda: long.least_energy(1.15 * long.fastest.duration),
        )
    ) / [short.section.length / 1e3, long.section.length / 1e3]
    lengths = f"{long.section.length / 1e3:.0f} km against {short.section.length / 1e3:.0f} km"
    growth = per_km[1] / per_km[0]
    yield Row(f"exact solver's cost a km, {lengths}", f"{growth:.2f}×", "about 1×", growth < 2)

    for name in ("allocation/a1-a14", "allocation/100-stops"):
        family = metarail.problem(name)
        batch = random_points(family, 50)
        (seconds,) = side_by_side(lambda family=family, batch=batch: family.evaluate(batch))
        yield Row(f"{name}, batch of 50", f"{seconds / 50e-6:.2f} µs", "2 µs", seconds < 100e-6)
