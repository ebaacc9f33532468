"""How the runner scales: with workers, and with the number of runs."""

import io
import tempfile
import time
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import psutil

import metarail
from metarail.core.progress import shown_by
from metarail.output.leaderboard import print_leaderboard
from tests.speed.timing import Row

MB = 1e6


def measure():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        yield from _two_workers(folder)
        yield from _many_runs(folder / "many")
        yield from _worker_memory(folder)


def _two_workers(folder):
    config = {
        "problems": ["section/a6-a7-multi"],
        "algorithms": ["pso", "island-ga"],
        "seeds": 32,
        "budget": 20_000,
    }
    metarail.run({**config, "seeds": 1, "budget": 1}, folder / "warm")
    seconds = []
    for jobs in (1, 2):
        start = time.perf_counter()
        metarail.run(config, folder / f"jobs-{jobs}", jobs=jobs)
        seconds.append(time.perf_counter() - start)
    one, two = seconds
    measured = f"{one / two:.2f}× ({two:.1f} against {one:.1f} s, start-up included)"
    yield Row("two workers against one", measured, "1.7×", one / two >= 1.7)


def _many_runs(folder):
    config = {
        "problems": ["section/a6-a7", "section/guangzhou-8"],
        "algorithms": ["random", "pso"],
        "seeds": 5000,
        "budget": 50,
    }
    sizes = []
    start = time.perf_counter()
    with _after_runs(1000, lambda: sizes.append(psutil.Process().memory_info().rss / MB)):
        metarail.run(config, folder)
    yield Row("20,000 runs of 50 evaluations", f"{time.perf_counter() - start:.1f} s")
    growth = max(sizes) - sizes[0]
    measured = f"{growth:+.1f} MB from {sizes[0]:.0f} MB"
    yield Row("parent's memory, run 1,000 to 20,000", measured, "under 10 MB", growth < 10)
    start = time.perf_counter()
    with redirect_stdout(io.StringIO()):
        print_leaderboard(metarail.load(folder))
    seconds = time.perf_counter() - start
    yield Row("load and print their leaderboard", f"{seconds:.1f} s", "5 s", seconds <= 5)


def _worker_memory(folder):
    def peak(name, problems, algorithms, budget):
        sizes = []
        config = {"problems": problems, "algorithms": algorithms, "seeds": 1, "budget": budget}
        with _after_runs(1, lambda: sizes.extend(map(_peak_mb, psutil.Process().children()))):
            metarail.run(config, folder / name, jobs=1)
        return max(sizes)

    most = peak("all", ["*"], ["*"], 100)
    yield Row(
        "a worker's peak, every problem and algorithm", f"{most:.0f} MB", "400 MB", most < 400
    )
    short, long = (peak(f"{n}", ["section/a6-a7"], ["pso"], n) for n in (10**4, 10**6))
    measured = f"{long:.0f} against {short:.0f} MB"
    yield Row("the same, budget 1,000,000 against 10,000", measured, "flat", long - short < 10)


def _peak_mb(process):
    """The high-water mark where the system keeps one, and otherwise the present size."""
    status = Path(f"/proc/{process.pid}/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / MB
    return process.memory_info().rss / MB


def _after_runs(every, sample):
    @contextmanager
    def display(description, _steps):
        done = 0

        def advance():
            nonlocal done
            done += 1
            if description.startswith("Running") and done % every == 0:
                sample()

        yield advance

    return shown_by(display)
