"""Commands from an empty cache, beside the same commands with a full one. It needs two cores."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.speed.timing import Row

BATCH_SEARCH = """
import metarail

class Batch(metarail.Algorithm):
    name = "batch"

    def search(self, task, rng):
        centre = rng.random(task.dimension)
        while True:
            step = 0.3 * 0.01 ** (task.evaluations / task.budget)
            points = (centre + rng.normal(0, step, (50, task.dimension))).clip(0, 1)
            centre = points[task.fitness(task.from_unit(points)).argsort()[:10]].mean(axis=0)
"""
DRIVE = "drive --line yizhuang --train contest-2015 --from A6 --to A7 --time 110"


def cold_and_warm(command):
    """The seconds that a user waits, twice. Each time, the results go to a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "batch.py").write_text(BATCH_SEARCH, "utf-8")
        # pip stores the bytecode of what it installs. A checkout must store its own too.
        variables = {"METARAIL_CACHE": str(Path(folder, "cache")), "PYTHONDONTWRITEBYTECODE": ""}
        for out in ("cold", "warm"):
            words = [sys.executable, "-m", "metarail", *command.split(), "--out", out]
            start = time.perf_counter()
            subprocess.run(
                words, cwd=folder, env=os.environ | variables, check=True, capture_output=True
            )
            yield time.perf_counter() - start


def measure():
    for name, command in (
        ("run quick", "run quick --jobs 2"),
        ("rank --quick", "rank batch.py --quick --jobs 2"),
    ):
        cold, warm = cold_and_warm(command)
        yield Row(f"{name}, cold against warm", against(cold, warm), "2×", cold <= 2 * warm)
        yield Row(f"{name}, cold", f"{cold:.0f} s", "30 s", cold <= 30)
    yield Row("drive, cold against warm", against(*cold_and_warm(DRIVE)))


def against(cold, warm):
    return f"{cold / warm:.1f}× ({cold:.1f} against {warm:.1f} s)"
