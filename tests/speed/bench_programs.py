"""What the glue around published code costs, and what the exchange with Octave does."""

import os
import shutil
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import metarail
from metarail import execute
from metarail.core.plugins.registry import discover
from metarail_programs import conventions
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
BUDGET = 10_000
# Among the lightest of published optimisers, so that the glue's share is at its largest.
PUBLISHED_PYTHON = """import numpy as np
def de(objf, lb, ub, dim, N, iters):
    lb, ub = np.full(dim, lb), np.full(dim, ub)
    x = np.random.uniform(lb, ub, (N, dim))
    scores = [objf(each) for each in x]
    for _ in range(iters):
        for i in range(N):
            a, b, c = x[np.random.randint(N, size=3)]
            trial = np.clip(np.where(np.random.rand(dim) < 0.7, a + 0.5 * (b - c), x[i]), lb, ub)
            if (score := objf(trial)) < scores[i]:
                x[i], scores[i] = trial, score
"""
PUBLISHED_OCTAVE = """function de(N, T, lb, ub, dim, fobj)
X = lb + rand(N, dim) .* (ub - lb);
scores = inf(N, 1);
for t = 1:T
    for i = 1:N
        k = ceil(N * rand(1, 3));
        trial = min(max(X(k(1), :) + 0.5 * (X(k(2), :) - X(k(3), :)), lb), ub);
        score = fobj(trial);
        if score < scores(i), X(i, :) = trial; scores(i) = score; end
    end
end
"""
BY_HAND = "function by_hand(fun, lb, ub, budget)\nde(30, budget, lb, ub, numel(lb), fun);"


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
    with TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = Path(name)
        (folder / "de.py").write_text(PUBLISHED_PYTHON)
        (published,) = discover([folder / "de.py"]).plugins[-1].algorithms
        for problem in ("allocation/a1-a14", "section/a6-a7", "headway/20-trains"):
            yield from _glue(f"Python, {problem}", problem, published(), Direct(), 2000, 15)
        if not shutil.which("octave-cli"):
            yield Row("Octave", "skipped: it is not installed")
            return
        (folder / "de.m").write_text(PUBLISHED_OCTAVE)
        (folder / "by_hand.m").write_text(BY_HAND)
        scripts = (read_script({"script": each}, folder) for each in ("de.m", "by_hand.m"))
        pair = (algorithm_class(each)() for each in scripts)
        yield from _glue("Octave, allocation/a1-a14", "allocation/a1-a14", *pair, BUDGET, 3)
    yield from _exchange()


class Direct(metarail.Algorithm):
    """The published code with no glue: it is given the task's own function and bounds."""

    name = "direct"

    def search(self, task, rng):
        exec(PUBLISHED_PYTHON, code := {})
        code["de"](task.fitness, task.lower, task.upper, task.dimension, 30, task.budget)


def _glue(case, name, published, direct, budget, rounds):
    """Its median share of the CPU time of a run of `BUDGET`. Only a first run is rehearsed."""
    problem, times = metarail.problem(name), []
    for _ in range(rounds):
        conventions._rehearsed.clear()
        times.append([_cpu_seconds(problem, x, budget) for x in (published, published, direct)])
    first, later, without = np.transpose(times)
    share = np.median(1 - without / later)
    first_share = np.median(1 - without / (later + (first - later) * budget / BUDGET))
    yield Row(
        f"glue, {case}",
        f"{share:.1%} of {later.min() / budget * 1e6:.0f} µs a point; "
        f"{first_share:.1%} in a first run",
        "under 10%",
        share < 0.1,
    )


def _exchange():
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
    before = time.process_time() + sum(os.times()[2:4])
    execute(problem, algorithm, budget, 0)
    return time.process_time() + sum(os.times()[2:4]) - before
