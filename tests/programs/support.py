import shutil
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import metarail
from metarail.core.search.execute import execute
from metarail_programs.entries import algorithm_class, read_command, read_script
from tests.test_docs import BLOCK, ROOT

SAMPLES = Path(__file__).with_name("samples")


def needs_octave(test):
    reason = "Octave is not installed (Debian's package octave)"
    return pytest.mark.slow(pytest.mark.skipif(not shutil.which("octave-cli"), reason=reason)(test))


class Bowl(metarail.Problem):
    """Remembers every point. The second objective is the first variable, negated."""

    name = "bowl"

    def __init__(self, dimension=3, objectives=1):
        lower = np.arange(dimension) - 5.0
        super().__init__(lower, lower + 10, integer=np.arange(dimension) == 1)
        self.objectives, self.seen = objectives, []

    def score(self, points):
        self.seen += points.tolist()
        both = np.column_stack([((points - 1) ** 2).sum(axis=1), -points[:, 0]])
        return both[:, : self.objectives], np.maximum(points[:, 0] - 4, 0)


def read(table, folder):
    return (read_script if "script" in table else read_command)(table, folder)


def perform(table, folder, problem=None, budget=100, seed=0):
    algorithm = algorithm_class(read(table, folder))(**table.get("params", {}))
    return execute(problem or Bowl(), algorithm, budget, seed)


RELEASED = {
    "walk": (
        {
            "script": "walk.m",
            "tunable": {"share": {"default": 1.0, "low": 0.1, "high": 1.0}},
            "params": {"sizes": [1, 2.5]},
        },
        "9195a78d0d186c4dcc71",
    ),
    "go": ({"command": ["./go", "{n}"], "params": {"n": 3}}, "ee51eaa792017d3a443f"),
}
"""Entries for the files of `write_released`, each with its fingerprint in version 0.1.0."""


def write_released(folder):
    for name, text in {
        "walk.m": "function walk(f, a, b, n, p)\nwhile true, f(step(a, b, p)); end\n",
        "step.m": "function x = step(a, b, p)\nx = a + p.share * rand(size(a)) .* (b - a);\n",
        "go": "#!/bin/sh\ncat table.txt\n",
        "table.txt": "1 2\n",
    }.items():
        (folder / name).write_text(text)
    (folder / "go").chmod(0o700)


def write_manual_files(folder):
    for _, title, text in BLOCK.findall((ROOT / "docs" / "programs.md").read_text("utf-8")):
        if title:
            (folder / title).write_text(text, "utf-8")


def wait_until(condition, seconds=20):
    end = time.monotonic() + seconds
    while not condition() and time.monotonic() < end:
        time.sleep(0.02)
    return condition()


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
