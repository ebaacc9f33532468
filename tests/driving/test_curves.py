from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from metarail.core.driving import curves
from metarail.core.driving.exact import ExactSolver
from metarail.core.progress import shown_by
from metarail.core.rail.library import load_line, load_train
from tests.driving.random_cases import random_section, random_train


@pytest.mark.parametrize("seed", range(6))
def test_a_curve_agrees_with_the_solver_between_its_knots(seed):
    rng = np.random.default_rng(seed)
    solver = ExactSolver(random_section(rng), random_train(rng))
    curve = curves.solve_curve(solver)
    times = curve.fastest + rng.uniform(0.03, 1, 15) ** 2 * (curve.slowest - curve.fastest)
    exact = [solver.least_energy(each).energy for each in times]
    assert curve(times) == pytest.approx(exact, rel=2e-4)
    assert (np.diff(curve(curve.whole_seconds())) <= 0).all()


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Returns A6 to A7's cost in 110 s, and whether it had to be solved."""
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))
    monkeypatch.setattr("metarail.core.driving.solved.REVISION", "none that is shipped")
    solve, solved = curves.solve_curve, []
    monkeypatch.setattr(curves, "solve_curve", lambda solver: solved.append(1) or solve(solver))

    def ask(**changes):
        solved.clear()
        train = replace(load_train("contest-2015"), **changes)
        (curve,) = curves.energy_curves([load_line("yizhuang").section("A6", "A7")], train)
        return float(curve(110)), bool(solved)

    return ask


def test_the_cache_goes_by_content(ask):
    energy, solved = ask()
    assert solved
    assert ask(name="another name") == (energy, False)
    heavier, solved = ask(mass=200e3)
    assert solved
    assert heavier > energy


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:50],
        lambda text: b"",
        lambda text: b"\xff\x00",
        lambda text: b"[]",
        lambda text: text[:-1] + bytes([text[-1] ^ 1]),
    ],
)
def test_a_damaged_cache_is_rebuilt(ask, tmp_path, damage):
    energy, _ = ask()
    (path,) = tmp_path.glob("curves/*")
    path.write_bytes(damage(path.read_bytes()))
    assert ask() == (energy, True)
    assert ask() == (energy, False)


def test_another_solver_s_curves_are_not_used(ask, monkeypatch):
    ask()
    monkeypatch.setattr("metarail.core.driving.solved.REVISION", "changed")
    assert ask()[1]


def test_a_cache_that_cannot_be_written_only_costs_time(ask, tmp_path):
    (tmp_path / "curves").write_text("a file in the way")
    assert ask() == ask()


def test_only_a_first_use_shows_progress(ask):
    shown = []
    with shown_by(lambda text, steps: shown.append((text, steps)) or nullcontext(lambda: None)):
        ask(), ask()
    assert [steps for text, steps in shown if "curves" in text] == [1]
