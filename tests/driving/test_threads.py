import threading

import numpy as np
import pytest

import metarail
from metarail.core.driving import curves
from metarail.core.driving.curves import solve_curve


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(curves, "usable_cores", lambda: 2)


def test_items_are_solved_at_the_same_time_and_come_back_in_order():
    both = threading.Barrier(2, timeout=60)

    def solve(item):
        if item:
            both.wait()
        return -item

    assert list(curves.in_threads(solve, range(5), "")) == [(n, -n) for n in range(5)]


def test_the_first_error_is_raised_after_the_results_before_it():
    def solve(item):
        if item > 1:
            raise metarail.InputError(str(item))

    solved = []
    with pytest.raises(metarail.InputError, match=r"^2$"):
        solved.extend(item for item, _ in curves.in_threads(solve, range(9), ""))
    assert solved == [0, 1]


def test_threads_change_no_bit_of_a_curve(tmp_path, monkeypatch):
    legs = metarail.RailSettings(line="yizhuang", train="beijing", to="A4").legs()
    alone = [solve_curve(leg.solver) for leg in legs]
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))
    monkeypatch.setattr("metarail.core.driving.solved.REVISION", "none that is shipped")
    for together, expected in zip(metarail.energy_curves(legs), alone, strict=True):
        assert np.array_equal(together.energies, expected.energies)
