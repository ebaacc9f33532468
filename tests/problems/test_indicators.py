import numpy as np
import pytest
from hypothesis import given, strategies as st

from metarail.core.problems import indicators
from metarail.core.problems.indicators import FrontScale

INF = np.inf
FRONT = np.array([[100.0, 30.0], [150.0, 20.0], [200.0, 10.0]])
GRID_POINTS = st.lists(st.tuples(st.integers(-2, 13), st.integers(-2, 13)), min_size=1, max_size=25)


@pytest.mark.parametrize(
    ("value", "reference", "gap"), [(11, 10, 0.1), (-9, -10, 0.1), (-11, -10, -0.1), (0.3, 0, 0.3)]
)
def test_a_worse_value_has_a_positive_gap_whatever_the_references_sign(value, reference, gap):
    assert indicators.gap(value, reference) == pytest.approx(gap)


def test_hypervolume_and_igd_plus_on_a_worked_example():
    scale = FrontScale(FRONT)
    assert scale.reference_hypervolume == pytest.approx(0.5 * 0.1 + 0.5 * 0.6 + 0.1 * 1.1)
    assert scale.hypervolume(FRONT[1:2]) == pytest.approx(0.36)
    assert scale.igd_plus(FRONT[1:2]) == pytest.approx((0.5 + 0 + 0.5) / 3)
    assert scale.igd_plus(FRONT) == 0
    assert (scale.hypervolume(FRONT[:0]), scale.igd_plus(FRONT[:0])) == (0, INF)


def test_indicators_do_not_depend_on_units_or_signs():
    points, change = np.array([[120.0, 28.0], [190.0, 13.0]]), lambda p: p * [3.6, 1e6] - 1e9
    for name in ("hypervolume", "igd_plus"):
        expected = getattr(FrontScale(FRONT), name)(points)
        assert getattr(FrontScale(change(FRONT)), name)(change(points)) == pytest.approx(expected)


def test_a_front_of_one_point_still_measures():
    scale = FrontScale(np.array([[0.0, -4.0]]))
    assert scale.reference_hypervolume == pytest.approx(1.21)
    assert scale.hypervolume(np.array([[0.1, -2.0]])) == pytest.approx(1.0 * 0.6)


@given(GRID_POINTS)
def test_the_hypervolume_curve_is_moocores_of_each_prefix(cells):
    scale, points = FrontScale(np.array([[0.0, 10.0], [10.0, 0.0]])), np.array(cells, float)
    expected = [scale.hypervolume(points[: end + 1]) for end in range(len(points))]
    assert scale.hypervolume_curve(points) == pytest.approx(expected)


@given(GRID_POINTS)
def test_nondominated_keeps_just_the_front(cells):
    front = {a for a in cells if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in cells)}
    assert list(map(tuple, indicators.nondominated(np.array(cells, float)))) == sorted(front)


def test_a_curve_is_read_at_moments_and_at_targets():
    curve = np.array([3, 10]), np.array([0.5, 0.01])
    assert indicators.gaps_at(*curve, np.array([2, 3, 9, 10])).tolist() == [INF, 0.5, 0.5, 0.01]
    assert indicators.hitting_times(*curve, np.array([1, 0.01, 0.001])).tolist() == [3, 10, INF]


def test_ert_charges_the_misses_to_the_hits():
    spent = np.full(3, 1000.0)
    assert indicators.expected_running_time(np.array([100, 300, INF]), spent) == 700
    assert indicators.expected_running_time(np.full(3, INF), spent) == INF


def test_anytime_score_is_the_area_over_log_gaps():
    # Of six decades: none for 20 evaluations, three for 30 and all for 50.
    curve = np.array([11, 21, 51]), np.array([5.0, 1e-3, -0.1])
    assert indicators.anytime_score(*curve, 100) == pytest.approx(0.3 * 0.5 + 0.5)
    assert indicators.anytime_score(*curve, 100, accuracy=1e-3) == pytest.approx(0.8)
    assert indicators.anytime_score(curve[0][:0], curve[1][:0], 100) == 0
    assert indicators.anytime_score(np.array([1]), np.array([0.0]), 100) == 1
