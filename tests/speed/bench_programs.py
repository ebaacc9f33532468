"""What the exchange with Octave costs, beside the same requests made from Python."""

import os
import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import metarail
from metarail.core.search.execute import execute
from metarail_programs.entries import algorithm_class, read_script
from tests.speed.timing import Row

CALLS, WINDOW = 1000, 20
SCRIPT = """function same(fun, lb, ub, budget, params)
X = lb + rand(params.batch, numel(lb)) .* (ub - lb);
while true
    fun(X);
end
end
"""


class Stopwatch(metarail.Problem):
    """Costs almost nothing, and notes when each batch arrives."""

    name = "stopwatch"

    def __init__(self, dimension):
        super().__init__(np.zeros(dimension), np.ones(dimension))
        self.times = []

    def score(self, points):
        self.times.append(time.perf_counter())
        return points[:, 0].copy()


class SamePoints(metarail.Algorithm):
    name = "same"
    batch: int = 1

    def search(self, task, rng):
        points = rng.random((self.batch, task.dimension))
        while True:
            task.evaluate(points)


def measure():
    if not shutil.which("octave-cli"):
        yield Row("exchange with Octave", "skipped: Octave is not installed")
        return
    starts = []
    cases = [(50, size, "pipes") for size in (2, 60, 290)] + [(1, 60, "pipes"), (50, 60, "files")]
    for batch, dimension, exchange in cases:
        start, *octave = _timed(_in_octave(batch, exchange), dimension, batch)
        _, *python = _timed(SamePoints(batch=batch), dimension, batch)
        starts.append(start)
        clock, cpu = np.subtract(octave, python) * 1e6
        has_target = (batch, exchange) == (50, "pipes")
        yield Row(
            f"Octave, batches of {batch}, {dimension} variables, {exchange}",
            f"{clock:.1f} µs more per point ({cpu:.1f} µs of CPU)",
            *(("about 20 µs", clock < 22) if has_target else ()),
        )
    yield Row("Octave's start, once per run", f"{min(starts):.2f} to {max(starts):.2f} s")


def _in_octave(batch, exchange):
    with TemporaryDirectory() as folder:
        Path(folder, "same.m").write_text(SCRIPT)
        table = {"script": "same.m", "params": {"batch": batch}, "exchange": exchange}
        return algorithm_class(read_script(table, Path(folder)))()


def _timed(algorithm, dimension, batch):
    """Seconds to the first point; then the seconds per point on the clock, and of CPU."""
    problem, began = Stopwatch(dimension), time.perf_counter()
    whole = _cpu_seconds(problem, algorithm, CALLS * batch)
    start_only = _cpu_seconds(Stopwatch(dimension), algorithm, batch)
    clock = np.median(np.diff(problem.times[::WINDOW])) / WINDOW / batch
    return problem.times[0] - began, clock, (whole - start_only) / (CALLS - 1) / batch


def _cpu_seconds(problem, algorithm, budget):
    """Of this process and of Octave."""
    before = sum(os.times()[:4])
    execute(problem, algorithm, budget, 0)
    return sum(os.times()[:4]) - before
