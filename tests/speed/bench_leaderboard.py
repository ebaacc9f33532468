"""Printing the leaderboard of 20,000 runs in several shapes, and that of the standard suite."""

import io
import time
from contextlib import redirect_stdout

import numpy as np

from metarail.analysis.board import build_board
from metarail.core.problems.problem import Reference
from metarail.output.leaderboard import print_leaderboard
from metarail.output.leaderboard.screen import Terminal, screen
from tests.output.made_up import TEN, results, suite_outcomes
from tests.speed.timing import Row

SECONDS = 5
IMPROVEMENTS = 20


def made_up(problems, algorithms, seeds, objectives):
    rng = np.random.default_rng(0)

    def steps():
        values = 10 + np.sort(rng.exponential(size=IMPROVEMENTS))[::-1]
        if objectives == 2:
            values = rng.dirichlet((1, 1), IMPROVEMENTS) + (values[:, None] - 10) / 10
        return dict(enumerate(values, 1))

    outcomes = {
        f"p{problem}": {f"a{n}": [steps() for _ in range(seeds)] for n in range(algorithms)}
        for problem in range(problems)
    }
    front = Reference(front=np.linspace((0, 1), (1, 0), 1000))
    return results(outcomes, TEN if objectives == 1 else front)


def measure():
    taken = []
    for shape in ((2, 2, 5000, 1), (50, 40, 10, 1), (5, 4, 1000, 1), (5, 4, 1000, 2)):
        found = made_up(*shape)
        start = time.process_time()
        with redirect_stdout(io.StringIO()):
            print_leaderboard(found)
        seconds = time.process_time() - start
        name = "{} problems × {} algorithms × {} seeds, {}-objective".format(*shape)
        yield Row(name, f"{seconds:.1f} s of CPU", f"{SECONDS} s", seconds <= SECONDS)
        taken.append(seconds)
    one, two = taken[-2:]
    yield Row("two objectives against one", f"{two / one:.1f}×", "3×", two <= 3 * one)
    found = results(suite_outcomes([f"a{n}" for n in range(14)]))
    start = time.process_time()
    screen(build_board(found), Terminal(80, 38))
    seconds = time.process_time() - start
    name = "one screen of 72 problems × 14 algorithms × 5 seeds"
    yield Row(name, f"{seconds:.2f} s of CPU", "1 s", seconds <= 1)
