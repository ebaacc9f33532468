"""Whole commands, as a user waits for them, beside starting Python and importing NumPy."""

import subprocess
import sys
import tempfile
import time

from tests.speed.timing import Row, side_by_side


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def measure():
    bare, *times = side_by_side(
        lambda: python("-c", "import numpy"),
        lambda: python("-m", "metarail", "--help"),
        lambda: python("-m", "metarail", "list", "algorithms"),
    )
    for name, seconds in zip(("--help", "list algorithms"), times, strict=True):
        measured = f"{seconds:.2f} s ({seconds / bare:.1f}× importing NumPy)"
        yield Row(f"metarail {name}", measured, "0.5 s", seconds < 0.5)
    for _ in range(2):  # the first fills the caches
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            python("-m", "metarail", "run", "quick", "--jobs", "2", "--out", folder)
            seconds = time.perf_counter() - start
    yield Row("metarail run quick, two cores", f"{seconds:.1f} s", "30 s", seconds < 30)
