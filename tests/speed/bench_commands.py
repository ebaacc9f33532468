"""Whole commands, as a user waits for them, beside starting Python and importing NumPy."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.speed.timing import Row, side_by_side

TEN = 'problems = ["section/a6-a7"]\nalgorithms = ["random"]\nseeds = 1\nbudget = 10\n'


def python(*arguments):
    # pip stores NumPy's bytecode. A checkout must store its own too, or each start compiles it.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)


def ten_evaluations():
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "ten.toml")
        config.write_text(TEN)
        python("-m", "metarail", "run", str(config), "--out", folder)


def measure():
    bare, *times = side_by_side(
        lambda: python("-c", "import numpy"),
        lambda: python("-m", "metarail", "--help"),
        lambda: python("-m", "metarail", "list", "algorithms"),
    )
    for name, seconds in zip(("--help", "list algorithms"), times, strict=True):
        measured = f"{seconds:.2f} s ({seconds / bare:.1f}× importing NumPy)"
        yield Row(f"metarail {name}", measured, "0.5 s", seconds < 0.5)
    imports, short = side_by_side(lambda: python("-c", "import numpy, numba"), ten_evaluations)
    measured = f"{short:.2f} s ({short / imports:.1f}× importing NumPy and numba)"
    yield Row("metarail run, ten evaluations", measured, "3.5×", short <= 3.5 * imports)
